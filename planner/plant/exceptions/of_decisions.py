"""The exceptions of the plans that decisions rest on, for a cycle and for an explanation. No group is solved.

Plans and pegging load numpy, so they are imported only once some item may fall short.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import TYPE_CHECKING

from planner.model.cases import required_today
from planner.model.costs import in_period
from planner.model.lots.packs import is_convex
from planner.model.orders import units_due
from planner.model.orders_alone import earliest_dispatch, least_start, with_same_starts
from planner.model.plans import plan_all
from planner.model.problem import Problem
from planner.plant.assumptions import Assumptions
from planner.plant.deciding.fencing.alone import leaves_short
from planner.plant.deciding.groups import PosedGroup
from planner.plant.deciding.named_orders import named_orders
from planner.plant.deciding.results import ItemResult
from planner.plant.deciding.starts_ahead import starts_ahead
from planner.plant.deciding.verdicts import Verdict
from planner.plant.exceptions.entries import PlanException

if TYPE_CHECKING:
    from planner.model.network.pegging import Run
    from planner.plant.planning.plan import Plan, PlannedItem
    from planner.plant.planning.shipping import Shipment

Counts = Mapping[str, Mapping[int, int]]
"""For an item, the opening stock that has been counted in later periods."""
# The most starts that are followed, to find the end of a backlog or all the shortages that one lot would prevent.
_FARTHEST = 120
_ITEMS_AT_ONCE = 500


@dataclass
class ItemTrouble:
    """Where one item's plan leaves it short, late or under its floor."""

    days: int
    """How many calendar periods were looked at."""
    runs: list["Run"] = field(default_factory=list)
    """With today's start as it stands, or as it is reported."""
    exceptions: list[PlanException] = field(default_factory=list)
    """The runs of the plan as decided, with their causes. Empty if nothing past today's arrival was in doubt."""
    late_lines: Mapping[int, "Shipment"] = field(default_factory=dict)
    """The sales lines that are held up, by row."""


@dataclass(frozen=True)
class ServiceLevelGap:
    """How far today's start leaves an item under its service level."""

    units: int
    service_level: float
    risk: float
    """The chance of running out in the period of arrival."""


def trouble_in_cycle(
    results: Sequence[ItemResult], counts: Counts, assumptions: Assumptions, look_ahead: int
) -> dict[str, ItemTrouble]:
    """By item. An item that cannot fall short is passed over before anything is planned for it."""
    planned = [result for result in results if result.verdict.problem and not result.verdict.inputs.unplanned]
    groups: dict[PosedGroup, list[ItemResult]] = defaultdict(list)
    alone = []
    for result in planned:
        if result.verdict.group:
            groups[result.verdict.group].append(result)
        else:
            alone.append(result)
    trouble = _trouble_alone(alone, counts, assumptions, look_ahead)
    for posed, members in groups.items():
        if posed.solution and any(_is_in_doubt(member, counts, look_ahead) for member in members):
            trouble |= _trouble_in_group(posed, members, counts)
    return trouble


def trouble_ahead(plan: "Plan") -> tuple[list[ItemResult], dict[str, ItemTrouble]]:
    """The items of a look-ahead that have a decision, and their trouble as the list of exceptions has it."""
    results = []
    days = {}
    for code, item in plan.items.items():
        if item.problem and item.standing:
            results.append(ItemResult(item.verdict, None, False, item.standing))
            days[code] = max(plan.periods, item.problem.lead_time + 1)
    return results, _pegged(plan, days)


def exceptions_of(verdict: Verdict, assumptions: Assumptions) -> list[PlanException]:
    """The shortages and dips of the plan that one decision rests on, in the order of their periods."""
    if not verdict.problem or verdict.inputs.unplanned:
        return []
    code = verdict.decision.item
    if not verdict.group:
        result = ItemResult(verdict, None, False, verdict.decision)
        starts = _starts(result, {}, _FARTHEST)
        plan = _plan_alone([(result, starts)], {}, assumptions)
    elif verdict.group.solution:
        plan = _plan_of_group(verdict.group, [], {})
        plan.items[code].standing = verdict.decision
        for item in plan.items.values():
            # A start that the solver was given limits the others as an override does, whoever fixed it.
            if item.verdict.inputs.fixed:
                item.standing = replace(item.verdict.decision, status="overridden")
    else:
        return []
    return _pegged(plan, {code: _days_to_trust(plan)[code]})[code].exceptions


def service_level_gap(result: ItemResult) -> ServiceLevelGap | None:
    """For uncertain demand and a start that is at its capacity. A plan is rolled at the mean, and cannot show it."""
    problem = result.verdict.problem
    if not (problem and problem.service_level and problem.spreads) or result.verdict.inputs.unplanned:
        return None
    if result.standing.quantity is None or result.started != problem.production[0].capacity:
        return None
    from planner.model.uncertain.exposure import demands_of, exposure  # Loads scipy.

    exposed = exposure(problem, demands_of(problem, problem.lead_time + 1), problem.stock)
    lacking = exposed.demand.quantile(problem.service_level) - exposed.position - result.started
    if lacking <= 0:
        return None
    return ServiceLevelGap(lacking, problem.service_level, exposed.risk(result.started))


def _trouble_alone(
    results: Sequence[ItemResult], counts: Counts, assumptions: Assumptions, look_ahead: int
) -> dict[str, ItemTrouble]:
    tight = []
    short_by_arrival = []
    with_late_orders = []
    for result in results:
        if _keeps_orders_waiting(result):
            with_late_orders.append((result, _starts(result, counts, _FARTHEST)))
        elif result.standing.item in counts or _may_fall_short(result.verdict, look_ahead):
            tight.append(result)
        elif _is_short_by_arrival(result):
            short_by_arrival.append((result, [result.started]))
    trouble: dict[str, ItemTrouble] = {}
    for plan in _plans_alone(short_by_arrival, counts, assumptions):
        days = {code: problem.lead_time + 1 for code, problem in plan.model.items.items()}
        trouble |= _unpegged(plan, days)
    for plan in _plans_alone([*with_late_orders, *_starts_in_doubt(tight, counts, look_ahead)], counts, assumptions):
        trouble |= _pegged(plan, _days_to_trust(plan))
    return trouble


def _trouble_in_group(posed: PosedGroup, members: Sequence[ItemResult], counts: Counts) -> dict[str, ItemTrouble]:
    from planner.plant.planning.plan import plan_group

    plan = _plan_of_group(posed, members, counts)
    days = _days_to_trust(plan)
    trouble = _pegged(plan, days)

    # A revision plans for the whole of a start, though the shop floor may have reported less of it.
    items = dict(plan.items)
    for member in members:
        item = items[member.standing.item]
        if member.standing.quantity is not None and member.started != item.quantities[0]:
            made = min(member.started, item.made[0])
            items[item.code] = replace(
                item, quantities=[member.started, *item.quantities[1:]], made=[made, *item.made[1:]]
            )
    if any(items[code] is not item for code, item in plan.items.items()):
        as_started = plan_group(posed, list(items.values()), plan.periods, posed.outlook)
        for code, today in _unpegged(as_started, days).items():
            trouble[code].runs = today.runs
            trouble[code].late_lines = today.late_lines
    return trouble


def _is_in_doubt(member: ItemResult, counts: Counts, look_ahead: int) -> bool:
    """Whether a member of a group may fall short, so that the group's plan has to be evaluated."""
    verdict = member.verdict
    has_bill = bool(verdict.inputs.group and verdict.inputs.group.components)
    is_counted = member.standing.item in counts
    has_orders = bool(verdict.inputs.book.sales.rows)
    return has_bill or is_counted or has_orders or _may_fall_short(verdict, look_ahead) or _is_short_by_arrival(member)


def _keeps_orders_waiting(result: ItemResult) -> bool:
    """Whether an item on its own cannot ship all its named orders on time, so that their dates are to be found."""
    problem = result.verdict.problem
    assert problem
    if not problem.orders:
        return False
    shipped, _ = earliest_dispatch(problem)
    return shipped != units_due(problem.orders, len(shipped)) or result.started < least_start(problem)


def _is_short_by_arrival(result: ItemResult) -> bool:
    """Whether the decision itself says that something is lacking by the time that today's start arrives."""
    decision = result.verdict.decision
    assert result.verdict.problem
    if decision.unmet_before_arrival or decision.backlog:
        return True
    if result.standing is decision and result.started == decision.quantity:
        return decision.shortfall > 0
    return required_today(result.verdict.problem) > result.started


def _may_fall_short(verdict: Verdict, look_ahead: int) -> bool:
    """Whether making each period's demand in that period could run into a hard limit, or be worth putting off."""
    problem = verdict.problem
    assert problem
    if problem.backlog or problem.firm or problem.leads:
        return True
    if verdict.fenced and leaves_short(verdict):
        return True
    curves = problem.production[:look_ahead]
    if verdict.group or (problem.has_lots and not is_convex(problem)):
        return any(curve.shortage for curve in curves)
    if all(curve.capacity is None for curve in curves):
        return False
    lead = problem.lead_time
    for offset, demand in enumerate(problem.demand[lead : lead + look_ahead]):
        capacity = in_period(curves, offset).capacity
        if capacity is not None and (demand or 0) + problem.floor(lead + offset) > capacity:
            return True
    return False


def _starts_in_doubt(
    results: Sequence[ItemResult], counts: Counts, look_ahead: int
) -> Iterator[tuple[ItemResult, list[int]]]:
    """Items on their own with their starts, leaving out those whose solver says that it supplies everything."""
    as_solved = []
    for result in results:
        solution = result.verdict.solution
        if (
            solution
            and not result.verdict.fenced
            and result.started == solution.quantity
            and result.standing.item not in counts
        ):
            as_solved.append(result)
        else:
            yield result, _starts(result, counts, _FARTHEST if _needs_long_sight(result) else look_ahead)
    problems = [with_same_starts(result.verdict.problem.expected()) for result in as_solved if result.verdict.problem]
    for result, solved in zip(as_solved, plan_all(problems, look_ahead), strict=True):
        # A solver's shortfall leaves out the periods in which no start of its own choosing arrives.
        has_gaps = solved.problem.leads or solved.problem.firm or _is_short_by_arrival(result)
        if not (has_gaps or any(solved.shortfall) or min(solved.stock, default=0) < 0):
            continue
        if _needs_long_sight(result):
            yield result, _starts(result, counts, _FARTHEST)
        else:
            yield result, [result.started, *solved.production[1:]]


def _needs_long_sight(result: ItemResult) -> bool:
    """Whether it has lots to weigh against later shortages, or a backlog whose end is to be found."""
    problem = result.verdict.problem
    assert problem
    return not is_convex(problem) or bool(problem.backlog and _is_short_by_arrival(result))


def _starts(result: ItemResult, counts: Counts, most: int) -> list[int]:
    starts = starts_ahead(result.verdict, result.started, counts.get(result.standing.item))
    return [quantity for _, quantity in islice(starts, most)]


def _days_to_trust(plan: "Plan") -> dict[str, int]:
    """For each item, the calendar periods in which a shortage is real. They always include today's arrival."""
    has_lots = any(problem.has_lots for problem in plan.model.items.values())
    return {code: _days_of(item, has_lots) for code, item in plan.items.items() if item.problem}


def _days_of(item: "PlannedItem", has_lots: bool) -> int:
    verdict = item.verdict
    problem = verdict.problem
    assert problem
    starts = len(item.quantities)
    if window := _window_of_lots(verdict, problem, has_lots):
        # A window's last period goes short rather than start a lot, since the rest of that would never be sold.
        starts = min(starts, max(1, window - 1))
    if verdict.group and item.counts:
        # A group's plan was made without the count, so from then on its starts say nothing.
        starts = min(starts, *item.counts)
    days = min(len(problem.demand), starts + problem.lead(starts))
    return max(days, problem.lead_time + 1)


def _window_of_lots(verdict: Verdict, problem: Problem, has_lots: bool) -> int | None:
    """The starts that were searched for lots. None if there was no such search. `has_lots` is of its whole plan."""
    if verdict.group:
        return verdict.group.outlook.window if has_lots else None
    if is_convex(problem):
        return None
    return max(1, (verdict.decision.window or 0) - problem.lead_time - problem.cover_periods)


def _plans_alone(
    items: Sequence[tuple[ItemResult, list[int]]], counts: Counts, assumptions: Assumptions
) -> Iterator["Plan"]:
    # Items with about as many starts share a plan, whose arrays are as long as the longest.
    by_length = sorted(items, key=lambda item: len(item[1]))
    for first in range(0, len(by_length), _ITEMS_AT_ONCE):
        yield _plan_alone(by_length[first : first + _ITEMS_AT_ONCE], counts, assumptions)


def _plan_alone(items: Sequence[tuple[ItemResult, list[int]]], counts: Counts, assumptions: Assumptions) -> "Plan":
    from planner.plant.planning.plan import PlannedItem, plan_alone

    planned = [
        PlannedItem(
            result.verdict,
            result.verdict.problem,
            result.standing,
            counts=counts.get(result.standing.item, {}),
            quantities=starts,
        )
        for result, starts in items
    ]
    return plan_alone(planned, max(len(starts) for _, starts in items), assumptions)


def _plan_of_group(posed: PosedGroup, members: Sequence[ItemResult], counts: Counts) -> "Plan":
    from planner.plant.planning.plan import plan_as_decided

    plan = plan_as_decided(posed, counts)
    for member in members:
        plan.items[member.standing.item].standing = member.standing
    return plan


def _unpegged(plan: "Plan", days: Mapping[str, int]) -> dict[str, ItemTrouble]:
    from planner.model.network.pegging import find_runs
    from planner.plant.planning.scope import scope_of

    trouble = {code: ItemTrouble(count) for code, count in days.items()}
    for run in find_runs(plan.trajectory, scope_of(plan, days)):
        trouble[plan.network.codes[run.item]].runs.append(run)
    return _with_late_lines(plan, trouble)


def _pegged(plan: "Plan", days: Mapping[str, int]) -> dict[str, ItemTrouble]:
    from planner.model.network.pegging import Pegging
    from planner.plant.exceptions.of_items import shortages
    from planner.plant.planning.scope import scope_of

    trouble = {code: ItemTrouble(count) for code, count in days.items()}
    for exception in shortages(plan, Pegging(plan.trajectory, scope_of(plan, days))):
        assert exception.run
        trouble[exception.subject].runs.append(exception.run)
        trouble[exception.subject].exceptions.append(exception)
    return _with_late_lines(plan, trouble)


def _with_late_lines(plan: "Plan", troubles: dict[str, ItemTrouble]) -> dict[str, ItemTrouble]:
    from planner.plant.planning.shipping import Shipping

    shipping = Shipping(plan)
    for code, trouble in troubles.items():
        book = plan.items[code].verdict.inputs.book
        if book.sales.rows and any(run.kind == "late" for run in trouble.runs):
            shipments = zip(book.sales.entries(), shipping.of(code, named_orders(book)), strict=True)
            trouble.late_lines = {row: each for (due, _, row), each in shipments if each.cause and due < trouble.days}
    return troubles
