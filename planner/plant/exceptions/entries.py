"""An exception, in the planner's sense: one thing that needs a person, with its cause and what to do about it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple

from typing_extensions import TypedDict

if TYPE_CHECKING:  # Pegging loads numpy, which a cycle without shortages does without.
    from planner.model.network.pegging import Run

Kind = Literal[
    "blocked",
    "shortage",
    "below_safety_stock",
    "bottleneck",
    "overload",
    "lost",
    "override_queried",
    "estimate_queried",
    "not_revised",
    "provisional",
    "stale_count",
    "cut_short",
    "fence",
    "overdue_supply",
    "counted_twice",
    "overdue_to_place",
]
Cause = Literal["line", "part", "capacity", "lead_time", "closure", "override", "fence", "count", "cost"]
StepKind = Literal[
    "forecast",
    "count",
    "costs",
    "capacity",
    "calendar",
    "shift",
    "delivery",
    "plan",
    "why",
    "load",
    "revise",
    "accept",
    "orders",
    "supply",
    "place",
    "answer",
    "history",
]
Rank = Literal["money", "units"]


class Step(NamedTuple):
    """A place in the pages where an exception can be dealt with."""

    kind: StepKind
    subject: str
    """The item or the line to deal with there."""


class LackingPart(NamedTuple):
    """The part for want of which an item goes without."""

    item: str
    through: tuple[str, ...]
    """The assemblies in between, from the top down."""
    runs_out: int
    """The period by which more of the part is needed."""
    start: int
    """The period of the start that lacks it."""
    is_lead_time: bool
    """Whether no more can arrive by then. Otherwise its own supply is limited."""


class Underpricing(NamedTuple):
    """A shortage price that makes going without cheaper than making."""

    item: str
    price: float
    cost: float
    """Of each unit of the cheapest further lot."""
    enough: float
    """A price above which none would go short for this reason."""
    is_variable: bool
    """Whether the cost has no setups and no holding in it."""
    is_default: bool

    @property
    def comparison(self) -> str:
        price, cost = _amounts(self.price, self.cost)
        if self.is_variable:
            making = f"at least {cost} to make one, with any parts and hours"
        else:
            making = f"about {cost} to make each of those that go short, with any parts, hours, setups and holding"
        name = "default shortage price" if self.is_default else "shortage price"
        return f"going without is cheaper than making it: its {name} is {price} a unit, against {making}"

    @property
    def cure(self) -> str:
        _, enough = _amounts(self.price, self.enough)
        if self.is_default:
            return f"To have it made, give it a shortage price above {enough}."
        return (
            f"To have it made, raise that price above {enough}, or use the default: a blank shortage_cost, or the "
            "tier 'default'."
        )

    @property
    def message(self) -> str:
        return f"{self.item} goes short because {self.comparison}. {self.cure}"


class Attention(TypedDict):
    """An exception, as `planner attention` and the API give it."""

    kind: Kind
    item: str | None
    line: str | None
    period: str
    quantity: int | float | None
    value: float | None
    cause: Cause | None
    cause_of: str | None
    action: str
    message: str


@dataclass(frozen=True, slots=True, kw_only=True)
class PlanException:
    """One thing that needs a planner. It is data, and is never raised."""

    kind: Kind
    item: str | None = None
    line: str | None = None
    """The line that it is about, or that holds its item up."""
    period: str
    """The first that it concerns."""
    quantity: int | float | None = None
    """In units; for an overload, in hours."""
    value: float | None = None
    """The quantity at the unit cost of its items."""
    cause: Cause | None = None
    cause_of: str | None = None
    """The line or the part that binds."""
    action: str
    message: str
    steps: tuple[Step, ...]
    run: "Run | None" = None
    """For a shortage or a dip under the safety stock: what is lacking in each period."""
    lacking: LackingPart | None = None
    underpricing: Underpricing | None = None
    supply_row: int | None = None
    """The supply line that its action would bring forward."""

    @property
    def subject(self) -> str:
        """Its item, or else its line."""
        return self.item or self.line or ""

    def as_json(self) -> Attention:
        return Attention(
            kind=self.kind,
            item=self.item,
            line=self.line,
            period=self.period,
            quantity=self.quantity,
            value=self.value,
            cause=self.cause,
            cause_of=self.cause_of,
            action=self.action,
            message=self.message,
        )


def ranked(exceptions: Iterable[PlanException], rank: Rank = "money") -> list[PlanException]:
    """Blocked items come first, since nothing is known of them, and then the largest."""

    def place(exception: PlanException) -> tuple[bool, float, str, str]:
        size = exception.value if rank == "money" else exception.quantity
        return exception.kind != "blocked", -(size or 0), exception.period, exception.subject

    return sorted(exceptions, key=place)


def _amounts(price: float, cost: float) -> tuple[str, str]:
    """Two amounts to the cent, or as much finer as shows them and tells them apart."""
    for places in range(2, 9):
        price_text = f"{price:,.{places}f}"
        cost_text = f"{cost:,.{places}f}"
        if price_text != cost_text and round(price, places):
            return price_text, cost_text
    return f"{price:,.2f}", f"{cost:,.2f}"
