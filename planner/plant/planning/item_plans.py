"""One item's view of a Plan, in whole units. It is small, so that the pages can keep every item's."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from math import ceil, floor
from typing import TYPE_CHECKING, Annotated, NamedTuple

from pydantic import Field
from typing_extensions import TypedDict

from planner.model.costs import ProductionCost, in_period
from planner.model.group.usage import whole_units
from planner.model.plans import counted_at
from planner.model.problem import Problem
from planner.model.suppliers import Supplier
from planner.plant.periods import Calendar
from planner.plant.planning.certainty import Certainty
from planner.plant.suppliers.purchases import Purchase, Sellers
from planner.plant.suppliers.sourcing import suppliers_of

if TYPE_CHECKING:  # It loads numpy, which most commands do without.
    from planner.plant.planning.plan import Plan, PlannedItem

# Sums of fractional usage may be off by this many units.
_SLIVER = 1e-6


class PeriodRow(TypedDict):
    """One period of an item's plan, as `planner ahead --json` and the API give it."""

    period: str
    demand: int | None
    sd: float | None
    safety_stock: int
    arriving: int
    quantity: int
    tiers: dict[str, int]
    lines: dict[str, int]
    capacity: int | None
    shortfall: int
    unmet: int | None
    backlog: int
    firm: bool
    stock: int
    proven: bool
    status: Certainty
    arrives: str
    bought: dict[str, int]
    estimated: bool
    plain_cost: Annotated[
        float, Field(description="With the item's share of the lines' hours, in the period's own money.")
    ]
    discounted_cost: Annotated[float, Field(description="The plain cost in the first period's money.")]
    fenced: Annotated[bool, Field(description="Whether a fence keeps the quantity.")]
    deliveries: Annotated[dict[str, str], Field(description="By tier, the arrivals that are later than `arrives`.")]


@dataclass(frozen=True, slots=True)
class ItemPlan:
    """An item's figures, an entry a period. A blocked item has a `reason`, and none of the figures."""

    item: str
    calendar: Calendar
    period: int
    """The first."""
    reason: str | None = None
    is_in_group: bool = False
    opening_stock: int | None = None

    demand: Sequence[int | None] = ()
    """With what parents use of a part. None where a forecast is missing."""
    sd: Sequence[float | None] = ()
    estimated: Collection[int] = ()
    """The offsets whose demand is an estimate from history."""
    safety_stock: Sequence[int] = ()

    quantity: Sequence[int] = ()
    made: Sequence[int] = ()
    """The part of the quantity that is not bought."""
    units_by_line: Mapping[str, Sequence[int]] = field(default_factory=dict)
    sources: Sequence[ProductionCost] = ()
    """Each period's tiers. The last hold for the rest."""
    suppliers: Sequence[Supplier] = ()
    orders: Sequence[Mapping[str, int]] = ()
    """Each period's units by supplier, where the suppliers are not among the `sources`."""
    is_only_supplied: bool = False
    firm: Collection[int] = ()
    """The offsets of later quantities that a person has set."""
    fenced: Collection[int] = ()
    """The offsets of the quantities that a fence keeps."""
    certainty: Sequence[Certainty] = ()
    arrival: Sequence[int] = ()
    """The offset in which each start arrives, but for its `orders`, which have their suppliers' lead times."""

    arriving: Sequence[int] = ()
    """Receipts, and what was started in earlier periods."""
    shortfall: Sequence[int] = ()
    unmet: Sequence[int] = ()
    stock: Sequence[int] = ()
    """At the period's end, or as counted when the next opens. Below zero, it is what is owed."""
    plain_cost: Sequence[float] = ()
    """With the item's share of the lines' hours, in the period's own money."""
    discounted_cost: Sequence[float] = ()
    """The plain cost, in the first period's money."""

    @property
    def backlog(self) -> list[int]:
        return [max(0, -stock) for stock in self.stock]

    @property
    def periods(self) -> list[PeriodRow]:
        return [self._row(offset) for offset in range(len(self.quantity))]

    def tiers(self, offset: int) -> dict[str, int]:
        """A period's quantity by tier."""
        sources = in_period(self.sources, offset)
        orders = self.orders[offset] if self.orders else {}
        quantity = self.quantity[offset] - sum(orders.values())
        if self.is_only_supplied:
            return {**self._sellers(offset).split(quantity), **orders}
        if not self.is_in_group:
            return sources.split(quantity)
        from planner.model.group.starts import tiers_of  # It loads numpy.

        return {**tiers_of(sources, self.made[offset], quantity - self.made[offset]), **orders}

    def purchases(self, offset: int, tiers: Mapping[str, int] | None = None) -> list[Purchase]:
        """What is bought in a period, by supplier: of the plan's start, or of other tiers on the same terms."""
        if tiers is None and self.made[offset] == self.quantity[offset]:
            return []
        return self._sellers(offset).purchases(self.tiers(offset) if tiers is None else tiers)

    def bought(self, offset: int) -> dict[str, int]:
        """What is bought in a period, by tier."""
        return {purchase.supplier: purchase.quantity for purchase in self.purchases(offset)}

    def lines(self, offset: int) -> dict[str, int]:
        """What is made in a period, by line."""
        return {line: units[offset] for line, units in self.units_by_line.items() if units[offset]}

    def label(self, offset: int) -> str:
        return self.calendar.label(self.period + offset)

    def _sellers(self, offset: int) -> Sellers:
        sources = in_period(self.sources, offset)
        return Sellers(
            sources, self.suppliers, offset, self.period + offset, self.arrival[offset] - offset, self.calendar
        )

    def _row(self, offset: int) -> PeriodRow:
        tiers = self.tiers(offset)
        arrives = self.label(self.arrival[offset])
        deliveries: dict[str, str] = {}
        if self.orders and tiers:
            arrives, deliveries = self._sellers(offset).arrivals(tiers)
        return PeriodRow(
            period=self.label(offset),
            demand=self.demand[offset],
            sd=self.sd[offset],
            safety_stock=self.safety_stock[offset],
            arriving=self.arriving[offset],
            quantity=self.quantity[offset],
            tiers=tiers,
            lines=self.lines(offset),
            capacity=in_period(self.sources, offset).steps[-1].start,
            shortfall=self.shortfall[offset],
            unmet=self.unmet[offset],
            backlog=max(0, -self.stock[offset]),
            firm=offset in self.firm,
            stock=self.stock[offset],
            proven=self.certainty[offset] == "proven",
            status=self.certainty[offset],
            arrives=arrives,
            bought=self.bought(offset),
            estimated=offset in self.estimated,
            plain_cost=round(self.plain_cost[offset], 2),
            discounted_cost=round(self.discounted_cost[offset], 2),
            fenced=offset in self.fenced,
            deliveries=deliveries,
        )


def item_plans(plan: "Plan") -> dict[str, ItemPlan]:
    """Every item's view of the plan."""
    reader = _Reader(plan)
    return {code: reader.view_of(item) for code, item in plan.items.items()}


class _WholeUnits(NamedTuple):
    used: list[int]
    unmet: list[int]
    stock: list[int]


class _Reader:
    """Reads a plan's arrays for all its items at once, which is far quicker than for each by itself."""

    def __init__(self, plan: "Plan") -> None:
        network = plan.network
        trajectory = plan.trajectory
        shown = slice(None), slice(plan.periods)
        quantity = (plan.starts.made + plan.starts.bought)[shown]
        arrives_at_once = network.arrival[shown] == range(plan.periods)
        arriving = (network.receipts + trajectory.arriving)[shown] - quantity * arrives_at_once

        self._plan = plan
        self._period = plan.period
        self._arrival = network.arrival[shown].tolist()
        self._arriving = arriving.astype(int).tolist()
        self._shortfall = plan.shortfall[shown]
        self._unmet = trajectory.unmet[shown].astype(int).tolist()
        self._stock = trajectory.stock[shown].astype(int).tolist()
        self._plain_cost = plan.costs(discounted=False).tolist()
        self._discounted_cost = plan.costs(discounted=True).tolist()
        self._no_spread = (None,) * plan.periods

    def view_of(self, item: "PlannedItem") -> ItemPlan:
        plan = self._plan
        periods = plan.periods
        calendar = plan.assumptions.calendar
        if not item.problem:
            return ItemPlan(item.code, calendar, self._period, item.reason, bool(plan.group))

        row = plan.network.place[item.code]
        problem = plan.model.items[item.code]
        route = [line for step in plan.model.routes[item.code] for line in step]
        view = ItemPlan(
            item.code,
            calendar,
            self._period,
            is_in_group=bool(plan.group),
            opening_stock=problem.stock,
            demand=_own_demand(problem, periods),
            sd=_spreads(item.problem, periods) if item.problem.spreads else self._no_spread,
            estimated=item.estimated or (),
            safety_stock=_safety_stock(problem, periods),
            quantity=item.quantities[:periods],
            made=item.made[:periods],
            units_by_line={line: [units.get(line, 0) for units in item.lines[:periods]] for line in route},
            sources=problem.production[:periods],
            firm=tuple(offset for offset in problem.firm if offset not in item.verdict.fenced),
            fenced=tuple(item.verdict.fenced),
            certainty=item.certainties,
            arrival=self._arrival[row],
            arriving=self._arriving[row],
            shortfall=[ceil(units - _SLIVER) for units in self._shortfall[row].tolist()],
            unmet=self._unmet[row],
            stock=_as_counted(self._stock[row], item),
            plain_cost=self._plain_cost[row],
            discounted_cost=self._discounted_cost[row],
        )
        if item.verdict.inputs.item.sourcing:
            view = self._with_suppliers(view, item)
        if item.code not in plan.model.fractions:
            return view
        whole = self._in_whole_units(item, row)
        demand = [(own_demand or 0) + used for own_demand, used in zip(view.demand, whole.used, strict=True)]
        return replace(view, demand=demand, unmet=whole.unmet, stock=_as_counted(whole.stock, item))

    def _with_suppliers(self, view: ItemPlan, item: "PlannedItem") -> ItemPlan:
        plan = self._plan
        sourced = item.verdict.inputs.item
        view = replace(
            view,
            made=[0] * plan.periods if sourced.is_only_supplied else view.made,
            suppliers=suppliers_of(sourced, self._period, plan.assumptions, plan.periods),
            orders=item.orders[: plan.periods],
            is_only_supplied=sourced.is_only_supplied,
        )
        arriving = list(view.arriving)
        for offset, orders in enumerate(view.orders):
            at_once = (each for each in view.purchases(offset, orders) if each.arrives == view.label(offset))
            arriving[offset] -= sum(purchase.quantity for purchase in at_once)
        return replace(view, arriving=arriving)

    def _in_whole_units(self, item: "PlannedItem", row: int) -> _WholeUnits:
        """A part's figures. A unit leaves stock when a parent opens it, and customers take only whole ones."""
        trajectory = self._plan.trajectory
        periods = self._plan.periods
        whole = _WholeUnits([], [], [])
        counted = sorted(period for period in item.counts if period < periods)
        for first, after in pairwise([0, *counted, periods]):
            opened = float(trajectory.opening[row, first]) % 1
            whole.used.extend(whole_units(trajectory.used[row, first:after].tolist(), opened))
            lost = trajectory.lost[row, first:after]
            unmet = whole_units(lost.tolist())
            whole.unmet.extend(unmet)
            unsold_fractions = (unmet - lost).cumsum()
            stock = trajectory.stock[row, first:after] + unsold_fractions
            whole.stock.extend(floor(units + _SLIVER) for units in stock.tolist())
        return whole


def _own_demand(problem: Problem, periods: int) -> list[int | None]:
    forecasts = problem.demand[:periods]
    if len(forecasts) == periods and None not in forecasts:
        return forecasts
    return [problem.least(offset) or problem.forecast(offset) for offset in range(periods)]


def _spreads(problem: Problem, periods: int) -> list[float | None]:
    spreads = map(problem.spread, range(periods))
    return [round(spread.sd, 2) if spread else None for spread in spreads]


def _safety_stock(problem: Problem, periods: int) -> list[int]:
    if not problem.has_moving_floor:
        return [problem.safety_stock] * periods
    return problem.floors(problem.least_demand(periods + problem.cover_periods))[:periods]


def _as_counted(stock: list[int], item: "PlannedItem") -> list[int]:
    """The closing stock, with each count in the place of the figure that it corrects."""
    assert item.problem
    for period, units in item.counts.items():
        if period <= len(stock):
            stock[period - 1] = counted_at(item.problem, units).stock
    return stock
