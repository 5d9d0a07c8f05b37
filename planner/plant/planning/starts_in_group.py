"""Choosing a group's later starts: one solution serves until the plan is overtaken, and then it is solved again."""

from collections.abc import Mapping, Sequence
from functools import partial
from math import floor
from typing import NamedTuple

from planner.model.costs import in_period
from planner.model.group.hour_worth import hour_worth
from planner.model.group.named_orders import kept_for_orders
from planner.model.group.problem import Earlier, GroupPlan
from planner.model.group.starts import placed
from planner.model.network.bill import waits_for_parts
from planner.model.network.group import Group, Start
from planner.model.network.lines import Line, Run
from planner.model.network.network import SLIVER
from planner.model.network.waiting import WithOrders
from planner.model.orders import still_open
from planner.model.orders_alone import with_more_demand
from planner.model.plans import counted_at
from planner.model.suppliers import Supplier, all_terms
from planner.plant.deciding.far_orders import reaching_far_orders
from planner.plant.deciding.groups import PosedGroup, Solve, as_reported
from planner.plant.deciding.sequencing import decided_sequences, in_standing_order
from planner.plant.groups.outlooks import group_outlook
from planner.plant.groups.sequences import LineSequence
from planner.plant.planning.certainty import Certainty
from planner.plant.planning.hour_values import HourValues, values_around_fixed_starts
from planner.plant.planning.placed import as_placed
from planner.plant.planning.plan import Plan, PlannedItem, plan_group

# A dip under safety stock is followed a period at a time, as the decisions will follow it, for so many solves.
# After those, and from the first where a solve is a search for lots, one solution makes up all that is missing.
_MOST_RESTARTS = 12


class _Stretch(NamedTuple):
    """A solution that the look-ahead follows from one of its periods on."""

    first: int
    model: Group
    plan: GroupPlan


def plan_group_ahead(
    posed: PosedGroup, members: Sequence[PlannedItem], periods: int, solve: Solve, sequences: Mapping[str, LineSequence]
) -> Plan:
    """The Plan of a group that has been decided for today. The members get their starts on the way.

    `sequences` has the lines' committed runs for today, whose order stands.
    """
    outlook = group_outlook(posed.membership, posed.period, posed.assumptions, periods)
    if not (posed.model and posed.solution):
        return plan_group(posed, members, periods, outlook)

    items = {item.code: item for item in members if item.code in posed.model.items}
    solved = {code: posed.solution.start(code, route, 0) for code, route in posed.model.routes.items()}
    decided = {code: item.standing.start if item.standing else solved[code] for code, item in items.items()}
    reported = _reported_starts(items, decided, posed.model)
    todays_starts = decided | reported
    suppliers = posed.model.suppliers | outlook.suppliers(items)
    is_placed_otherwise = _enter_placed(items, todays_starts, suppliers)
    problems = {code: item.problem or posed.model.items[code] for code, item in items.items()}
    model = posed.model.replace(items=problems, lines=outlook.lines.values(), fixed=todays_starts, suppliers=suppliers)

    if model.for_ever and any(item.verdict.inputs.book.sales.offsets for item in items.values()):
        model = reaching_far_orders(posed, model.replace(window=posed.outlook.window), periods)
        for code, item in items.items():
            item.problem = item.problem and model.items[code]

    # The look-ahead reads further than today's decision did.
    if reason := posed.why_too_large(model, periods):
        for item in items.values():
            item.problem = None
            item.reason = item.reason or reason
        return plan_group(posed, members, periods, outlook)

    for code, item in items.items():
        item.certainties = ["tentative"] * periods
        if code not in reported:
            item.certainties[0] = _first_certainty(item)

    solved_sequences = decided_sequences(posed)
    model = in_standing_order(placed(model), {**solved_sequences, **sequences})
    horizon = periods + _periods_for_parts(model)
    solved_orders = {line: [run.item for run in solved_sequences[line].runs] for line in model.first_runs}
    is_as_solved = all(_is_same_order(start, solved[code]) for code, start in todays_starts.items())
    follows_solution = is_as_solved and not is_placed_otherwise and model.first_runs == solved_orders
    solution = posed.solution
    solved_for = posed.model
    if not (follows_solution and model.is_network and horizon <= model.window):
        solution = solve(model, horizon, Earlier(solution.plan, 0, binds=follows_solution))
        solved_for = model
    today = _as_decided(posed, {code: model.fixed[code] for code in reported}, solve)

    runs: dict[str, list[list[Run]]] = {line: [] for line in model.changeovers}
    stretches: list[_Stretch] = []
    value_hours = partial(_hour_values, posed, today, stretches, periods)
    first = 0
    while True:
        kept = kept_for_orders(solved_for, solution.plan)
        for code, item in items.items():
            item.follow(solution, model, first, horizon)
            item.kept = [0.0] * first + kept.get(code, [])
        for line, by_period in solution.runs.items():
            runs[line][first:] = by_period
        stretches.append(_Stretch(first, model, solution.plan))
        plan = plan_group(posed, members, periods, outlook, value_hours, runs)
        after_dips = [] if model.rebuilds_floors or solution.plan.is_second_stage else _periods_after_dips(plan)
        overtaken = [period for period in (*_counted_otherwise(plan), *after_dips) if first < period < periods]
        if not overtaken:
            return plan
        restart = min(overtaken)
        model = _model_from(restart, plan, model)
        if restart in after_dips and (model.is_network or len(stretches) > _MOST_RESTARTS):
            model = model.replace(rebuilds_floors=True)
        solution = solve(model, horizon - restart, Earlier(solution.plan, restart - first))
        solved_for = model
        first = restart


def _enter_placed(
    items: Mapping[str, PlannedItem], starts: Mapping[str, Start], suppliers: Mapping[str, Sequence[Supplier]]
) -> bool:
    """Give the items' problems what has been placed for today's starts. Returns whether that changes any."""
    has_changed = False
    for code, item in items.items():
        if before := item.problem:
            item.problem = as_placed(before, item.verdict.inputs.book.placed, starts[code], suppliers.get(code, ()))
            has_changed |= item.problem is not before
    return has_changed


def _reported_starts(items: Mapping[str, PlannedItem], decided: Mapping[str, Start], model: Group) -> dict[str, Start]:
    """Today's starts of the items for which the shop floor has reported another quantity than was decided."""
    starts = {}
    for code, item in items.items():
        reported = item.verdict.inputs.started
        if reported is not None and reported != decided[code].quantity:
            starts[code] = as_reported(reported, decided[code], model.routes[code], code in model.suppliers)
    return starts


def _is_same_order(decided: Start, solved: Start) -> bool:
    """The decision of an item that is solved as a group of one says nothing about lines."""
    if decided.lines is None and not solved.lines:
        decided = Start(decided.quantity, solved.lines, decided.tiers or {})
    return decided == solved


def _first_certainty(item: PlannedItem) -> Certainty:
    fresh = item.verdict.decision
    standing = item.standing or fresh
    return "near optimal" if standing.shown_status == fresh.shown_status == "near_optimal" else "tentative"


def _periods_for_parts(model: Group) -> int:
    """How many more periods must be planned, because the last orders serve starts and demand beyond the look-ahead."""
    lead_times = {
        code: max([problem.lead_time, *(terms.lead_time for terms in all_terms(model.suppliers.get(code, ())))])
        for code, problem in model.items.items()
    }
    waits = waits_for_parts(lead_times, model.components)
    longest_wait = max(waits[code] + lead_times[code] - problem.lead_time for code, problem in model.items.items())
    return min(longest_wait, model.window - 1)


def _as_decided(posed: PosedGroup, reported: Mapping[str, Start], solve: Solve) -> _Stretch:
    """The solution of today's decision, in which today's starts can still change, unless they have been reported."""
    assert posed.model and posed.solution
    if not reported or posed.model.is_network:
        return _Stretch(0, posed.model, posed.solution.plan)
    model = posed.model.replace(fixed={**posed.model.fixed, **reported})
    return _Stretch(0, model, solve(model, 1).plan)


def _hour_values(posed: PosedGroup, today: _Stretch, stretches: Sequence[_Stretch], periods: int) -> HourValues:
    """The values of today's decision for the periods that it planned, and then the look-ahead's."""
    values = values_around_fixed_starts(hour_worth(today.model, today.plan, periods), posed)
    ends = [*(stretch.first for stretch in stretches[1:]), periods]
    for stretch, end in zip(stretches, ends, strict=True):
        if end > today.plan.periods:
            for line, worth in hour_worth(stretch.model, stretch.plan, end - stretch.first).items():
                values[line] += worth[len(values[line]) - stretch.first :]
    return values


def _counted_otherwise(plan: Plan) -> list[int]:
    """The periods that open with a count which differs from the plan's own stock."""
    trajectory = plan.trajectory
    return [
        period
        for period in plan.network.counts
        if (abs(trajectory.opening[:, period] - trajectory.stock[:, period - 1]) > SLIVER).any()
    ]


def _periods_after_dips(plan: Plan) -> list[int]:
    """The periods that open with safety stock missing. The solution takes that as bought, and never makes it up."""
    network = plan.network
    periods = []
    for item in plan.items.values():
        if item.problem and not item.problem.backlog:
            row = network.place[item.code]
            has_floor = network.floor[row, network.arrival[row]] > 0
            (dips,) = (has_floor & (plan.shortfall[row] > SLIVER)).nonzero()
            periods += [period + 1 for period in dips.tolist() if period]
    return periods


def _model_from(period: int, plan: Plan, model: Group) -> Group:
    """The group's problem as it stands when a later period of the plan opens."""
    assert plan.group and plan.group.model and plan.outlook
    todays_model = plan.group.model
    problems = {}
    fractions = {}
    for code in model.items:
        item = plan.items[code]
        problem = item.problem or todays_model.items[code]
        orders = problem.orders
        # Only the plan knows what the lines and the parts have left waiting.
        problem = problem.replace(orders=()) if orders else problem
        for offset in range(period):
            problem = counted_at(
                item.advanced(problem, offset, plan.model.suppliers.get(code, ())), item.counts.get(offset + 1)
            )
        row = plan.network.place[code]
        stock = float(plan.trajectory.opening[row, period])
        if orders and isinstance(plan.trajectory, WithOrders):
            waiting = still_open(orders, plan.trajectory.dispatch(row).shipped, period)
            if not problem.backlog:
                owed = sum(order.units for order in waiting if order.due < 0)
                problem = with_more_demand(problem, [owed])
                # What is counted is on hand. Otherwise the plan's stock is net of what is owed.
                stock += 0 if period in item.counts else owed
            problem = counted_at(problem, floor(stock + SLIVER)).replace(orders=waiting)
        if code in model.fractions:
            # A part's problem knows nothing of what its parents have used.
            problem = counted_at(problem, floor(stock + SLIVER))
            fractions[code] = max(0.0, round(stock - problem.stock, 9))
        problems[code] = problem
    lines = [
        Line(name, line.periods[period:] or [in_period(line.periods, period)])
        for name, line in plan.outlook.lines.items()
    ]
    window = max(1, todays_model.window - period) if model.is_network else model.window
    set_up_for = todays_model.set_up_for | plan.trajectory.set_up_after(period - 1)
    firm_starts = {
        code: {offset - period: start for offset, start in starts.items() if offset >= period}
        for code, starts in todays_model.firm_starts.items()
    }
    return model.replace(
        items=problems,
        firm_starts=firm_starts,
        settles=1,
        suppliers=plan.outlook.suppliers(problems, period),
        lines=lines,
        fixed={},
        fractions=fractions,
        window=window,
        set_up_for=set_up_for,
        first_runs={},
    )
