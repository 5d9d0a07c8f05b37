"""An item's look-ahead, boiled down to the figures that the pages show, so that every item's can be kept."""

from collections.abc import Collection, Generator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from sys import intern
from typing import Any, Literal, NamedTuple

from planner.model.costs import SCALE, in_period
from planner.model.network.bill import Walk
from planner.plant.costs.terms import has_default_shortage, left_over_periods
from planner.plant.deciding.groups import PosedGroup
from planner.plant.decisions import tiers_text
from planner.plant.rolling import ItemPlan
from planner.services.explanations.going_without import Course, PriceCheck, Underpricing
from planner.services.studies.plan_costs import scaled_costs
from planner.services.views.load import LinePlan, line_plans
from planner.services.views.purchases import in_the_way, planned_purchases

_KEPT = "demand sd safety_stock arriving quantity shortfall unmet backlog firm stock status estimated".split()  # noqa: SIM905
Cause = Literal["closed", "reported", "set"]


class LatePart(NamedTuple):
    part: str
    lead_time: int
    """0 if it is the part's capacity that holds it up."""


@dataclass(slots=True)
class Schedule:
    item: str
    reason: str | None
    """Why it has no plan."""
    figures: dict[str, Sequence[Any]]
    """By period: the look-ahead's, its own forecasts, estimates and orders, and its cost."""
    fellows: Collection[str] = ()
    lines: Sequence[str] = ()
    price: float = 0
    """The least that a unit costs."""
    lead_time: int = 0
    late_part: LatePart | None = None
    cause: Cause | None = None
    """Of its first shortage, where that is no lack of capacity."""
    underpricing: Underpricing | None = None
    purchases: list[dict[str, Any]] = field(default_factory=list)
    blocked: Mapping[str, str] = field(default_factory=dict)
    """The items without which its purchases may be too low."""


def summarize(
    plans: Mapping[str, ItemPlan], decided: Mapping[str, str], count: int
) -> tuple[dict[str, Schedule], dict[str, LinePlan]]:
    """For whole groups. `decided` has the status of each standing decision."""
    lines = line_plans(plans.values(), count)
    late_parts = _LateParts(plans)
    prices = _ShortagePrices(plans)
    schedules = {code: _schedule(plan, late_parts, prices, decided.get(code), count) for code, plan in plans.items()}
    for line in lines.values():
        for offset, each in enumerate(line.periods):
            # Hours are paid for by the items that take them.
            used = sum(each.taken.values())
            rate = float(each.hours.cost(used) / used) if used else 0
            for code, hours in each.taken.items() if rate else ():
                if isinstance(costs := schedules[code].figures.get("cost"), list):
                    costs[offset] += rate * float(hours)
    return schedules, lines


def _schedule(
    plan: ItemPlan, late_parts: "_LateParts", prices: "_ShortagePrices", status: str | None, count: int
) -> Schedule:
    inputs, rows, group = plan.inputs, plan.periods, plan.group and plan.group.posed.membership
    given = {"forecasts": inputs.forecasts.ahead(count), "orders": inputs.orders.ahead(count)}
    given["estimates"] = [*inputs.estimates(0, count)]
    figures: dict[str, Any] = {name: (*own, *[None] * (count - len(own))) for name, own in given.items()}
    found = Schedule(plan.item, plan.reason, figures, lead_time=inputs.item.lead_time)
    if group:
        found.fellows, found.lines = group.items.keys(), [rule.line for rule in group.routes[plan.item]]
    if "purchase" in inputs.item.costs:
        found.purchases, found.blocked = list(planned_purchases(plan, status is not None)), in_the_way(plan)
    if not (plan.problem and rows):
        return found
    figures |= {name: [row[name] for row in rows] for name in _KEPT}
    figures |= {name: [intern(tiers_text(row[name])) for row in rows] for name in ("tiers", "lines")}
    figures["bought"] = [sum(row["bought"].values()) for row in rows]
    figures["is_set"] = [status == "overridden", *figures["firm"][1:]]
    figures["cost"] = [float(cost / SCALE) for cost in scaled_costs(plan)]
    found.price = min(curve.steps[0].price for curve in plan.problem.production[:count]) / SCALE
    short = next((n for n, row in enumerate(rows) if row["unmet"] or row["backlog"]), None)
    found.underpricing = None if short is None else prices.too_low(plan)
    if short is not None and (start := short - plan.problem.lead_time) >= 0:
        found.cause = _cause(plan, start)
        found.late_part = late_parts.of(plan.item, start) if group and not found.cause else None
    return found


def _cause(plan: ItemPlan, offset: int) -> Cause | None:
    assert plan.problem
    row, decided = plan.periods[offset], None if offset else plan.decided
    if decided and row["quantity"] < (decided.quantity or 0):
        return "reported"
    if row["firm"] or (decided and decided.status == "overridden"):
        return "set"
    is_shut = plan.group and plan.group.outlook.is_closed(plan.item, offset)
    if is_shut or in_period(plan.problem.production, offset).capacity == 0:
        return "closed"
    return None


class _ShortagePrices:
    """Holds shortage prices against the look-ahead. The members of a group share the work."""

    def __init__(self, plans: Mapping[str, ItemPlan]) -> None:
        self._plans = plans
        self._checks: dict[PosedGroup, PriceCheck] = {}

    def too_low(self, plan: ItemPlan) -> Underpricing | None:
        assert plan.problem
        course_of = partial(_course, self._plans)
        if not (group := plan.group):
            check = PriceCheck(course_of, left_over_for=left_over_periods(plan.problem.discount))
        elif group.posed in self._checks:
            check = self._checks[group.posed]
        else:
            check = self._checks[group.posed] = PriceCheck(course_of, group.outlook, partial(_on_lines, group.units))
        return check.of(plan.item, len(plan.periods), has_default_shortage(plan.inputs.item))


def _course(plans: Mapping[str, ItemPlan], code: str) -> Course | None:
    plan = plans[code]
    if not (plan.problem and plan.periods):
        return None
    starts, stock, unmet = ([row[name] for row in plan.periods] for name in ("quantity", "stock", "unmet"))
    decided = plan.decided
    # A decision that stands may have been made on other figures.
    is_set = decided and (_cause(plan, 0) in ("reported", "set") or plan.periods[0]["shortfall"] != decided.shortfall)
    return Course(plan.problem, starts, stock, unmet, bool(is_set))


def _on_lines(units: Mapping[str, Sequence[Mapping[str, int]]], code: str, offset: int) -> Mapping[str, int]:
    return units[code][offset] if code in units else {}


class _LateParts:
    """Finds a part that has run out when its parent starts, and of which no more could have come by then."""

    def __init__(self, plans: Mapping[str, ItemPlan]) -> None:
        self._plans = plans
        self._walk = Walk[tuple[str, int], LatePart | None]()

    def of(self, code: str, start: int) -> LatePart | None:
        return self._walk.answer((code, start), self._search)

    def _search(self, lot: tuple[str, int]) -> Generator[tuple[str, int], LatePart | None, LatePart | None]:
        parent = self._plans[lot[0]]
        start = lot[1]
        assert parent.group and parent.problem
        for code, rate in parent.group.outlook.components.get(parent.item, {}).items():
            part = self._plans[code]
            # What is in stock may be spoken for, until more can come.
            rows = part.periods[start : max(start + 1, part.problem.lead_time)] if part.problem else []
            if not part.problem or all(row["stock"] >= rate * parent.problem.lot_for(1) for row in rows):
                continue
            if (ordered := start - part.problem.lead_time) < 0:
                return LatePart(code, part.problem.lead_time)
            capacity = in_period(part.problem.production, ordered).capacity
            if capacity and part.periods[ordered]["quantity"] + part.problem.multiple > capacity:
                return LatePart(code, 0)
            if deeper := (yield code, ordered):
                return deeper
        return None
