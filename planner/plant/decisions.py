"""A decision, as it is stored and as it is shown."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NotRequired, TypedDict

from planner.model.network.group import Start
from planner.model.quality import Quality
from planner.plant.periods import Calendar

Status = Literal["optimal", "near_optimal", "provisional", "blocked", "overridden"]
STATUSES: tuple[Status, ...] = ("optimal", "provisional", "blocked", "overridden", "near_optimal")

# These three are stored in place of a fingerprint. They match no real one, so the next plan revises the decision.
RETIRED = "retired"
"""The zero of a retired item, which gives way if the item comes back."""
FIRM = "firm"
"""A firm order, which is committed again on real figures when its period is planned."""
RETRACTED = "retracted"
"""The zero that takes back a decision which was made in advance."""

# Zeros that only cancel an order. They are nobody's firm order, and the next plan replaces them.
CANCELLATIONS = (RETIRED, RETRACTED)
# With the quantity, these say what is to be started. A blocked revision repeats them.
ORDER_DETAILS = ("tiers", "lines", "components", "arrives", "deliveries")
NO_LIMIT = "Nothing limits how far it could rise."
CUT_SHORT = "ran out of time before its work was done, so the plan may cost more, and may differ from run to run."
# The work grows with group_seconds, so more seconds alone do not let a search finish.
CUT_SHORT_CURE = (
    "Free more cores for planner while it decides. If its periods are too short for all the groups' searches, lower "
    "group_seconds."
)

# Consecutive periods with one ceiling. Where they are an estimate's, the quantity is the highest of them.
CeilingRun = TypedDict("CeilingRun", {"from": str, "to": str, "quantity": int | None, "estimated": NotRequired[bool]})


class PlannedStart(TypedDict):
    """A later period's start, as a fence fixes it. Only a member of a group has `tiers` and `lines`."""

    quantity: int
    tiers: NotRequired[dict[str, int]]
    lines: NotRequired[dict[str, int]]


@dataclass
class Decision:
    """The fields are the columns of the table `decisions`, in order. docs/database.md describes them."""

    item: str
    period: str
    revision: int = 0
    status: Status = "blocked"
    quantity: int | None = None
    quantity_max: int | None = None
    shortfall: int = 0
    tiers: dict[str, int] = field(default_factory=dict)
    opening_stock: int | None = None
    stock_source: Literal["counted", "projected"] | None = None
    counted_in: str | None = None
    window: int | None = None
    needed: int | None = None
    closed_form: int | None = None
    through: str | None = None
    arrives: str | None = None
    missing: list[list[str]] = field(default_factory=list)
    """Runs of periods, each as its first and last."""
    ceilings: list[CeilingRun] = field(default_factory=list)
    """Runs of the ceilings that it leaned on."""
    unmet_before_arrival: int = 0
    unmet: int | None = None
    """Customers' demand that goes unserved in this period; None where the stock or the demand is unknown."""
    backlog: int | None = None
    """Units owed at the period's end."""
    group: str | None = None
    lines: dict[str, int] = field(default_factory=dict)
    gap: float | None = None
    horizon: Literal["infinite", "window"] | None = None
    components: dict[str, float] = field(default_factory=dict)
    """What it uses of each."""
    estimated: int = 0
    """How many of the forecasts that it needed came from history."""
    reason: str | None = None
    decided_at: str = ""
    decided_by: str = ""
    fingerprint: str = ""
    """Equal for two revisions when nothing that can matter has changed."""
    audit_seq: int = 0
    kept: int | None = None
    """Of a blocked revision: the quantity of an earlier one, which stays on order."""
    quality: Quality = "unproven"
    solver_gap: float | None = None
    """The gap by the solver's own bound. The chain covers it, but replay cannot check it."""
    cut_short: bool = False
    """Whether the clock stopped its group's search before its work was done."""
    suggested: int | None = None
    """Inside a fence, the quantity that it would otherwise be."""
    planned: dict[str, PlannedStart] = field(default_factory=dict)
    """The starts that it fixes, by period: its own, and those of the periods inside its fence."""
    deliveries: dict[str, str] = field(default_factory=dict)
    """By tier, the period in which its units arrive, only where that is not `arrives`."""

    @property
    def shown_status(self) -> str:
        return "fenced" if self.is_held_by_fence else shown_status(self.status, self.quality)

    @property
    def is_held_by_fence(self) -> bool:
        """Whether its quantity would be another without the fence."""
        return self.suggested not in (None, self.quantity)

    @property
    def ordered(self) -> int | None:
        """What the plant has been told to start. None if it has been told nothing."""
        return self.kept if self.quantity is None else self.quantity

    @property
    def order_details(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ORDER_DETAILS}

    @property
    def at_stake(self) -> int | None:
        if self.quantity is None or self.quantity_max is None:
            return None
        return self.quantity_max - self.quantity

    @property
    def start(self) -> Start:
        """What it starts. One that was made for an item on its own says nothing about lines."""
        if self.group or self.lines:
            return Start(self.ordered or 0, self.lines, self.tiers)
        return Start(self.ordered or 0, None, self.tiers or None)

    def missing_periods(self, calendar: Calendar) -> list[str]:
        return [
            calendar.label(period)
            for first, last in self.missing
            for period in range(calendar.index(first), calendar.index(last) + 1)
        ]

    def as_json(self, calendar: Calendar) -> dict[str, Any]:
        shown = vars(self) | {"missing": self.missing and self.missing_periods(calendar), "at_stake": self.at_stake}
        del shown["fingerprint"]
        return shown


def arrivals_of(
    ordered: int, arrives: str, tiers: Mapping[str, int], deliveries: Mapping[str, str]
) -> list[tuple[str, int]]:
    """Split an order into its deliveries, each as a period and its units. What has no date of its own comes last."""
    dated = [(period, tiers.get(tier, 0)) for tier, period in deliveries.items()]
    rest = ordered - sum(units for _, units in dated)
    return [(period, units) for period, units in (*dated, (arrives, rest)) if units > 0]


def kept_order_text(kept: int | None) -> str:
    """What a blocked item's reason adds about the order that it keeps. Blank if it keeps none."""
    return f"Its order for {kept:,} stays as it was. Override it to change that." if kept else ""


def shown_status(status: str, quality: Quality | None) -> str:
    """The status that a person is shown. It is `near_optimal` only where that is proven."""
    return "unproven" if status == "near_optimal" and quality == "unproven" else status


def tiers_text(tiers: Mapping[str, float]) -> str:
    """Write units by tier, as in "regular 40, overtime 5"."""
    if not tiers:
        return ""
    return ", ".join([f"{name} {str(units).removesuffix('.0')}" for name, units in tiers.items()])


def runs_of(offsets: Sequence[int], today: int, calendar: Calendar) -> list[list[str]]:
    """Return ascending offsets from today as runs of consecutive periods, each as its first and last label."""

    def periods_skipped(place: int) -> int:
        """This is constant within a run, and rises from one run to the next."""
        return offsets[place] - place

    runs = []
    start = 0
    while start < len(offsets):
        end = bisect_right(range(len(offsets)), periods_skipped(start), start, key=periods_skipped)
        runs.append([calendar.label(today + offsets[start]), calendar.label(today + offsets[end - 1])])
        start = end
    return runs


def runs_text(runs: list[list[str]], most: int = 3) -> str:
    """Write the first few runs of periods for a message."""
    parts = [first if first == last else f"{first} to {last}" for first, last in runs[:most]]
    return ", ".join(parts) + (" and more" if len(runs) > most else "")
