"""What the pages keep of a Plan. The Plan itself holds every forecast and curve, and so is too large to keep."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from planner.plant.exceptions.entries import PlanException
from planner.plant.orders.dates import DatedLine
from planner.plant.planning.item_plans import ItemPlan, item_plans
from planner.plant.planning.line_plans import LinePlan, line_plans
from planner.plant.planning.rescheduling import PastDue, Rescheduling, WaitingParent, past_due, reschedule
from planner.services.views.purchases import ItemPurchases, purchases_in

if TYPE_CHECKING:  # It loads numpy, which most commands do without.
    from planner.plant.planning.plan import Plan


@dataclass(frozen=True, slots=True)
class Schedule:
    """An item's plan, with the figures that a planner can change. Each list has an entry a period."""

    plan: ItemPlan
    forecasts: Sequence[int | None]
    estimates: Sequence[int | None]
    orders: Sequence[int | None]
    sales: Sequence[DatedLine]
    """Its open lines, however far ahead."""
    is_overridden: bool
    """Whether a person has set the first period's quantity."""
    group_members: Collection[str]
    """The items that are planned with it, itself included. An item on its own has none."""
    lines: Sequence[str]
    """Those that its route names."""
    purchases: ItemPurchases | None
    """None for an item with no price to buy in."""
    unit_cost: float | None
    """What its exceptions are valued at. None for a blocked item."""
    exceptions: Sequence[PlanException]
    reschedulings: Sequence[Rescheduling]
    """The changes that its supply orders need."""
    past_due: PastDue | None

    def is_set(self, offset: int) -> bool:
        """Whether a person has set a period's quantity."""
        return offset in self.plan.firm if offset else self.is_overridden


class Summary(NamedTuple):
    """All that is kept of one Plan."""

    schedules: dict[str, Schedule]
    lines: dict[str, LinePlan]
    line_exceptions: dict[str, list[PlanException]]


def summarize(plan: "Plan", sales: Mapping[str, Sequence[DatedLine]]) -> Summary:
    from planner.plant.exceptions.of_items import unit_cost  # These load numpy.
    from planner.plant.exceptions.of_orders import with_late_orders
    from planner.plant.exceptions.of_plan import exceptions

    views = item_plans(plan)
    purchases = purchases_in(plan, views)
    of_items: dict[str, list[PlanException]] = defaultdict(list)
    of_lines: dict[str, list[PlanException]] = defaultdict(list)
    listed = exceptions(plan)
    for exception in with_late_orders(plan, listed, sales):
        by_subject = of_items if exception.item else of_lines
        by_subject[exception.subject].append(exception)
    waiting = _waiting_parents(listed, plan.period)
    schedules = {}
    for code, item in plan.items.items():
        inputs = item.verdict.inputs
        group = inputs.group
        view = views[code]
        reschedulings = []
        if item.problem and (inputs.book.supply.offsets or inputs.book.placed.offsets):
            reschedulings = reschedule(view, plan.model.items[code], inputs.book, waiting.get(code))
        schedules[code] = Schedule(
            plan=view,
            forecasts=_padded(inputs.forecasts.ahead(plan.periods), plan.periods),
            estimates=_padded(inputs.estimates_ahead(plan.periods), plan.periods),
            orders=_padded(inputs.orders.ahead(plan.periods), plan.periods),
            sales=sales.get(code, ()),
            is_overridden=bool(item.standing and item.standing.status == "overridden"),
            group_members=group.items.keys() if group else (),
            lines=[rule.line for rule in group.routes[code]] if group else (),
            purchases=purchases.get(code),
            unit_cost=unit_cost(plan, code) if item.problem else None,
            exceptions=of_items.get(code, ()),
            reschedulings=reschedulings,
            past_due=past_due(view, waiting.get(code)) if item.problem and code in purchases else None,
        )
    return Summary(schedules, line_plans(plan), dict(of_lines))


def _waiting_parents(listed: Sequence[PlanException], period: int) -> dict[str, WaitingParent]:
    """Return, for each part that leaves a parent's customers short, the first parent to need it."""
    waiting: dict[str, WaitingParent] = {}
    for exception in listed:
        if exception.kind == "shortage" and exception.item and (part := exception.lacking):
            parent = WaitingParent(max(0, part.runs_out - period), exception.item)
            waiting[part.item] = min(parent, waiting.get(part.item, parent))
    return waiting


def _padded(figures: Sequence[int | None], periods: int) -> tuple[int | None, ...]:
    return (*figures, *[None] * (periods - len(figures)))
