"""A group's plan as it is stored, and the decisions and the claim that follow from it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from planner.model.network.group import Start
from planner.model.network.lines import Run, Step
from planner.model.quality import CLOSE, Quality, grade, nearness

# A line's window longer than this is treated as having no end.
LINE_SIGHT = 10_000
DEFAULT_GAP = 0.005
DEFAULT_SECONDS = 10.0


@dataclass
class ItemSchedule:
    """One item's part of a plan, an entry a period. A fixed start is left out of it."""

    made: list[int]
    bought: list[int]
    split: dict[str, list[int]] = field(default_factory=dict)
    """Units by line, for the steps that have a choice."""
    values: list[list[float]] = field(default_factory=list)
    """Calendar periods in which a unit is worth other than its cheapest source, each with that worth, discounted."""
    terms: list[float] = field(default_factory=list)
    """In place of values, for the echelon bound: the item's Lagrangian multipliers."""
    ordered: dict[str, list[int]] = field(default_factory=dict)
    """Units by supplier, in the period of the order. They are neither in `made` nor in `bought`."""

    def orders(self, offset: int) -> dict[str, int]:
        """The suppliers that get an order in one period, each with its units."""
        return {name: units[offset] for name, units in self.ordered.items() if units[offset]}

    def quantity(self, offset: int) -> int:
        """All that is started in one period."""
        return self.made[offset] + self.bought[offset] + sum(self.orders(offset).values())

    def lines(self, route: Sequence[Step], offset: int) -> dict[str, int]:
        """The lines that one period's start takes, each with its units."""
        return {line: units[offset] for line, units in self.by_line(route).items() if units[offset]}

    def by_line(self, route: Sequence[Step]) -> dict[str, list[int]]:
        """Each line of the route, with its units in each period."""
        return {line: self.split[line] if len(step) > 1 else self.made for step in route for line in step}


@dataclass
class GroupPlan:
    """All that it takes to check a plan without a solver."""

    items: dict[str, ItemSchedule]
    prices: dict[str, list[float]]
    """What one more hour of each line is worth, in each period's own money."""
    trouble: str | None = None
    """Why the search ended early, if it did."""
    digest: str | None = None
    """A name for all that it was made from."""
    first_stage: "GroupPlan | None" = None
    """Where anything is short: the plan without safety stock. Customers get no less from this plan than from that."""
    is_second_stage: bool = False
    """Whether safety stock had to give way for that."""
    sequences: dict[str, list[list[str]]] = field(default_factory=dict)
    """For a line with changeovers, each period's items in order, fixed starts too. A last one that has no units left
    to make is a changeover made ahead. A first period whose order was given is empty."""
    cut_short: bool = False
    """Whether the clock ended the search before its work was done. The same inputs may then give another plan."""
    solver_bound: float | None = None
    """The least that any plan can cost, on the solver's word. No prices prove it, so replay cannot check it."""
    run_prices: dict[str, dict[str, list[float]]] = field(default_factory=dict)
    """By line with changeovers and item: what the bound has a run pay in each period, in that period's money."""

    @property
    def is_ranked(self) -> bool:
        """Whether named orders had to take turns. The first stage was then itself bound to ship them."""
        return bool(self.is_second_stage and self.first_stage and self.first_stage.is_second_stage)

    @property
    def periods(self) -> int:
        return len(next(iter(self.items.values())).made)


class ItemDecision(NamedTuple):
    """What one item starts in the first period."""

    quantity: int
    """Made, bought and ordered together."""
    tiers: dict[str, int]
    """A supplier's units go by its name."""
    lines: dict[str, int]
    shortfall: int
    ceilings_used: Sequence[int] = ()
    made: int = 0
    """The part of the quantity that is not bought."""


class Earlier(NamedTuple):
    """The plan that stands, and how many periods ago it was made."""

    plan: GroupPlan
    age: int
    binds: bool = False
    """Whether its lots stay where they are, whatever moving them would save."""


@dataclass
class GroupSolution:
    """The first decisions of a group, the plan behind them, and what is proven of them."""

    items: dict[str, ItemDecision]
    status: Literal["near_optimal", "provisional"]
    gap: float
    """The most by which the plan's cost can exceed the best, as a share of the cost that a plan can influence."""
    horizon: Literal["infinite", "window"] | None
    needed: int | None
    """The periods that had to be planned, lead times aside; None while forecasts are lacking."""
    wanted: int
    """The periods whose forecasts are enough, with ceilings for the rest."""
    cost: float
    bound: float
    plan: GroupPlan
    firm: dict[str, dict[int, Start]] = field(default_factory=dict)
    """Later firm orders, which the plan leaves out, by item and period."""
    firm_made: dict[tuple[str, int], int] = field(default_factory=dict)
    """The part of each of those that is not bought."""
    used: dict[str, list[float]] = field(default_factory=dict)
    """What its parents' starts use of each component, in each period."""
    floors: dict[str, list[int]] = field(default_factory=dict)
    """The safety stock of each component whose cover follows its parents, from its first arrival."""
    runs: dict[str, list[list[Run]]] = field(default_factory=dict)
    """For a line with changeovers, each period's runs in order, with fixed starts and firm orders."""
    solver_gap: float | None = None
    """The gap by the solver's own bound, if it has one."""
    accepted_gap: float = field(default=CLOSE, compare=False)
    """The gap that the search was asked for. It is no part of the plan."""

    @property
    def quality(self) -> Quality:
        return grade(self.status, self.gap, self.solver_gap, self.accepted_gap)

    def start(self, code: str, route: Sequence[Step], offset: int) -> Start:
        """What an item starts in a period. Its tiers name each supplier's part. Nothing is started after the plan."""
        if not offset:
            return Start(self.items[code].quantity, self.items[code].lines, self.items[code].tiers)
        if offset >= self.plan.periods:
            return Start(0, {})
        if firm := self.firm.get(code, {}).get(offset):
            return firm
        schedule = self.plan.items[code]
        return Start(schedule.quantity(offset), schedule.lines(route, offset), schedule.orders(offset) or None)

    def made(self, code: str, offset: int) -> int:
        """The part of an item's start in a period that is not bought."""
        if not offset:
            return self.items[code].made
        firm = self.firm.get(code, {}).get(offset)
        return self.firm_made[code, offset] if firm else sum(self.plan.items[code].made[offset : offset + 1])

    def summary(self) -> str:
        made = ", ".join(f"{decision.quantity} of {code}" for code, decision in self.items.items())
        if self.horizon is None:
            return f"Make {made}: provisional, since missing forecasts could change it."
        reach = "whatever demand comes later" if self.horizon == "infinite" else "over the periods planned"
        return f"Make {made}: {nearness(self, places=2)}, {reach}."
