"""An item's own details, as they stand."""

from typing import NamedTuple


class Firm(NamedTuple):
    """An override for a later period."""

    period: int
    quantity: int
    record: int


class Item(NamedTuple):
    """An item's row of the items table, with its costs and firm orders."""

    code: str
    costs: str
    """Its cost rules, as stored."""
    costs_row: int = 0
    row: int | None = None
    """Its row in the items table, if it has one."""
    description: str = ""
    safety_stock: int = 0
    lead_time: int = 0
    max_demand: int | None = None
    retired: bool = False
    safety_cover: str = "0"
    """Periods, as decimal text."""
    min_lot: int = 0
    multiple: int = 1
    service_level: str | None = None
    family: str | None = None
    """Only changeovers read it, so only the record of a group that has some keeps it."""
    has_sd: bool = False
    """Whether any of its forecasts has a spread."""
    firm: tuple[Firm, ...] = ()
    fence: int | None = None
    """The periods that keep their planned starts. None leaves it to the setting."""

    def firm_orders(self, period: int, count: int) -> dict[int, int]:
        """Return the quantities of its firm orders after a period and within `count` of it, by offset."""
        return {order.period - period: order.quantity for order in self.firm if 0 < order.period - period < count}

    @property
    def later_columns(self) -> tuple[str, int, int, str | None]:
        """The values of the columns that came after the first release."""
        return self.safety_cover, self.min_lot, self.multiple, self.service_level

    @property
    def later_columns_set(self) -> dict[str, str | int | None]:
        """Those of the later columns that differ from their defaults."""
        if self.later_columns == _UNSET:
            return {}
        columns = zip(LATER_COLUMNS, self.later_columns, _UNSET, strict=True)
        return {name: value for name, value, default in columns if value != default}


# Left out of a record unless they are set.
LATER_COLUMNS = ("safety_cover", "min_lot", "multiple", "service_level")
_UNSET = tuple(map(Item._field_defaults.get, LATER_COLUMNS))
