"""The input tables as typed rows: what every importer hands over, whatever it read."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal, NamedTuple, TypedDict

from planner.model.costs import exact
from planner.plant.errors import Fault
from planner.plant.kinds import KINDS

MAX_QUANTITY = 10**12
MAX_LEAD_TIME = 1000
MAX_PRIORITY = 10**6
MAX_NAME_LENGTH = 200
EVERY_ITEM = "*"
UNLIMITED: Literal["unlimited"] = "unlimited"
WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
HOLIDAY = "holiday"
# An owned row: text under each column of its kind. None is a blank cell.
Cells = tuple[str | None, ...]


class CostRule(NamedTuple):
    """A row of the costs table, less its item. None is a blank cell.

    Prices are plain decimal text ("0.5"), so that nothing is rounded. `first` and `last` are the
    columns `from` and `to`: ISO dates, or UTC times in a plant with fixed-length periods.
    """

    kind: str
    tier: str
    capacity: int | Literal["unlimited"] | None = None
    unit_cost: str | None = None
    slope: str | None = None
    first: str | None = None
    last: str | None = None
    days: tuple[str, ...] = ()

    @property
    def width(self) -> int | None:
        return self.capacity if isinstance(self.capacity, int) else None

    @property
    def dated(self) -> bool:
        return bool(self.first or self.last or self.days)


class LineRule(NamedTuple):
    """A row of the lines table, less its line. Figures are plain decimal text, and dates are as in `CostRule`."""

    tier: str
    hours: str | None = None
    """A figure, or "unlimited", which is also what a blank means in a row without dates."""
    hourly_cost: str | None = None
    first: str | None = None
    last: str | None = None
    days: tuple[str, ...] = ()
    row: int = 0
    """Its id, once it is stored."""

    @classmethod
    def of(cls, cells: Cells, row: int = 0) -> "LineRule":
        _, tier, hours, hourly_cost, first, last, days = cells
        return cls(tier or "", hours, hourly_cost, first, last, tuple((days or "").split()), row)

    @property
    def dated(self) -> bool:
        return bool(self.first or self.last or self.days)


class RouteRule(NamedTuple):
    """A row of the routes table, less its item. It has one of the two rates."""

    line: str
    hours_per_unit: str | None = None
    units_per_hour: str | None = None
    step: str = ""
    row: int = 0
    setup_hours: str | None = None

    @classmethod
    def of(cls, cells: Cells, row: int = 0) -> "RouteRule":
        _, line, hours_per_unit, units_per_hour, setup_hours, step = cells
        return cls(line or "", hours_per_unit, units_per_hour, step or "", row, setup_hours)


class PartRule(NamedTuple):
    """A row of the components table, less its item."""

    component: str
    quantity: str | None = None
    row: int = 0

    @classmethod
    def of(cls, cells: Cells, row: int = 0) -> "PartRule":
        return cls(cells[1] or "", cells[2], row)


class ChangeoverRule(NamedTuple):
    """A row of the changeovers table, less its line. Each of its two names is an item, a family or *."""

    from_item: str
    to_item: str
    hours: str | None = None
    cost: str | None = None
    row: int = 0

    @classmethod
    def of(cls, cells: Cells, row: int = 0) -> "ChangeoverRule":
        _, from_item, to_item, hours, cost = cells
        return cls(from_item or "", to_item or "", hours, cost, row)

    @property
    def described(self) -> str:
        return f"from {self.from_item!r} to {self.to_item!r}"


class Closure(NamedTuple):
    """A row of the calendar, less its note. Dates are as in `CostRule`. With no item or line, it is the plant's."""

    first: str | None = None
    last: str | None = None
    days: tuple[str, ...] = ()
    item: str | None = None
    line: str | None = None
    open: str = "0"
    """The share of capacity that is left, as decimal text."""
    row: int = 0

    @property
    def never_ends(self) -> bool:
        """Whether it shuts everything that it covers, with no last day."""
        return not (self.last or self.days or exact(self.open))

    @classmethod
    def of(cls, cells: Cells, row: int = 0) -> "Closure":
        first, last, days, item, line, share, _ = cells
        return cls(first, last, tuple((days or "").split()), item, line, share or "0", row)


class ItemChanges(TypedDict, total=False):
    """The columns that an items table has. One that it lacks keeps its value."""

    description: str
    safety_stock: int
    lead_time: int
    max_demand: int | None
    retired: bool
    safety_cover: str
    min_lot: int
    multiple: int
    service_level: str | None
    family: str | None
    fence: int | None
    like: str | None


@dataclass
class Heading:
    """The header that a table had in its file, and what was made of it."""

    kind: str
    signature: str
    """The same for every file of this kind that has these names."""
    row: int
    cells: list[str]
    names: list[str]
    """The cells that are neither blank nor dates."""
    sample: list[list[str]]
    columns: dict[str, str] = field(default_factory=dict)
    """The cell over each of our columns."""
    confirmed: dict[str, Any] = field(default_factory=dict)
    """The choices to remember once the table is stored."""


@dataclass
class _FromSheet:
    """What every table keeps of how its sheet was read."""

    heading: Heading | None = field(default=None, kw_only=True, compare=False)
    warnings: list[str] = field(default_factory=list, kw_only=True)
    """What was accepted but may well be a mistake, in sentences."""


@dataclass
class CostTable(_FromSheet):
    """Rows of the costs table, each with its item."""

    rows: list[tuple[str, CostRule]]
    row_numbers: list[int] = field(default_factory=list)
    """Where each row stands in its file, if it came from one."""
    sheet: str | None = None
    notes: list[str] = field(default_factory=list)
    """How the table was read, in sentences."""
    kind: Literal["costs"] = "costs"
    is_plain: bool = False
    """Its file had one row for each item."""
    partial: dict[str, dict[str, Any]] = field(default_factory=dict)
    """If that file lacked columns: each item's figures in those that it had."""


@dataclass
class ItemTable(_FromSheet):
    """Rows of the items table, each as its item and the columns that it sets."""

    rows: list[tuple[str, ItemChanges]]
    sheet: str | None = None
    notes: list[str] = field(default_factory=list)
    skipped: int = 0
    """Rows passed over for naming an unknown item."""
    kind: Literal["items"] = "items"


@dataclass
class SeriesTable(_FromSheet):
    """Rows of a table that has a quantity for each item and period."""

    kind: str
    rows: list[tuple[str, str, int]]
    """Item, period label and quantity, with each item and period at most once."""
    sheet: str | None = None
    notes: list[str] = field(default_factory=list)
    skipped: int = 0
    missing: list[Fault] = field(default_factory=list)
    """Cells that held no figure, and so were left out."""
    taken_from: dict[tuple[str, str], datetime] = field(default_factory=dict)
    """By item and period, when a stock count stops lying in the future. By default, as its period starts."""
    sds: dict[tuple[str, str], float] = field(default_factory=dict)
    """Of the forecasts that have one, by item and period."""
    part_periods: list[str] = field(default_factory=list)
    """Those of which its sales seem to cover only some days."""
    is_stock_list: bool = False
    """It is a file of counts, which may be meant to have every item."""


@dataclass
class OwnedTable(_FromSheet):
    """Rows of a kind whose shape is owned, such as lines, suppliers or sales orders, as text."""

    kind: str
    rows: list[tuple[Any, ...]]
    """Each is `Cells`, and has its owner."""
    row_numbers: list[int] = field(default_factory=list)
    sheet: str | None = None
    notes: list[str] = field(default_factory=list)
    headers: dict[str, str] = field(default_factory=dict)
    """What its file calls each of our columns."""
    skipped: int = 0
    lacks: frozenset[str] = frozenset()
    """Of order lines: the columns that its file does not have. A line keeps its stored values in them.

    A line that lacks its quantity has in that cell what is still open, to which what was delivered is added.
    """
    row_lacks: dict[int, frozenset[str]] = field(default_factory=dict)
    """The same by position, for the rows that lack others."""
    withdraws: frozenset[tuple[str, ...]] = frozenset()
    """Of order lines: those that it takes away, each as its item, order and position."""

    def lacks_at(self, position: int) -> frozenset[str]:
        return self.row_lacks.get(position, self.lacks)

    def by_owner(self) -> dict[str, list[int]]:
        """Return the positions of each owner's rows."""
        kind = KINDS[self.kind]
        positions: dict[str, list[int]] = {"": []} if kind.is_one_list else {}
        for position, cells in enumerate(self.rows):
            positions.setdefault(kind.owner_of(cells), []).append(position)
        return positions

    def number(self, position: int) -> int:
        """Return the number that a row has in its file."""
        return self.row_numbers[position] if self.row_numbers else position + 1

    def fault(self, message: str, position: int, column: str) -> Fault:
        value = self.rows[position][KINDS[self.kind].header.index(column)]
        return Fault(message, self.sheet, self.number(position), self.headers.get(column, column), value)


Table = CostTable | ItemTable | SeriesTable | OwnedTable
