"""Plans for the coming periods: today's standing decisions, and then each period's in turn."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from planner.model.cases import required_today
from planner.model.costs import CostError, ProductionCost, in_period
from planner.model.group.problem import Earlier
from planner.model.group.usage import with_usage
from planner.model.network.bill import waits_for_parts
from planner.model.network.group import Start
from planner.model.network.lines import Line
from planner.model.plans import (
    Roller,
    advance,
    count_on_the_way,
    counted_at,
    from_later_count,
    next_solutions,
    unserved,
)
from planner.model.problem import Problem, Solution
from planner.model.solver import solve_all
from planner.plant.assumptions import Assumptions
from planner.plant.deciding.decide import decide, outlook_of, pose_all
from planner.plant.deciding.groups import PosedGroup, Solve, as_reported, by_group, solve_at_once
from planner.plant.deciding.posing import problem_of
from planner.plant.deciding.verdicts import Verdict
from planner.plant.decisions import Decision, kept_order_text
from planner.plant.groups.outlooks import GroupOutlook, group_outlook
from planner.plant.inputs import ItemInputs

# Past this many, later dips under safety stock are shown without the production that would mend them.
_MOST_FRESH_STARTS = 12


@dataclass
class GroupSchedule:
    """What the members' plans share."""

    posed: PosedGroup
    outlook: GroupOutlook
    """As far as the plans reach."""
    price_hours: Callable[[], dict[str, list[float]]]
    units: dict[str, list[dict[str, int]]]
    """For each item and period, its units by line. A blocked item that a person has given a quantity is here too."""

    @cached_property
    def prices(self) -> dict[str, list[float]]:
        """What one more hour of each line is worth, by period."""
        return self.price_hours()


@dataclass
class ItemPlan:
    inputs: ItemInputs
    problem: Problem | None = None
    reason: str | None = None
    """Why there is no plan."""
    periods: list[dict[str, Any]] = field(default_factory=list)
    group: GroupSchedule | None = None
    counts: Mapping[int, int] = field(default_factory=dict)
    """Later opening stock that has been counted, by offset."""
    estimated: Collection[int] = ()
    """The offsets whose demand comes from history."""
    is_settled: bool = False
    """Whether no period's window lacks a forecast."""
    decided: Decision | None = None
    """For the first period, whose row follows the shop floor's report instead if there is one."""
    sources: ProductionCost | None = None
    """The first period's, which a blocked item has too if its costs can be used."""

    @property
    def item(self) -> str:
        return self.inputs.item.code


class Reported(NamedTuple):
    """What is already known of an item's coming periods, by offset. It stands in for what was expected."""

    actuals: Mapping[int, int] = {}
    counts: Mapping[int, int] = {}


def roll(
    batch: list[ItemInputs],
    count: int,
    assumptions: Assumptions,
    standing: Mapping[str, Decision],
    solve: Solve = solve_at_once,
    reported: Mapping[str, Reported] | None = None,
) -> list[ItemPlan]:
    """The batch's inputs must reach as far as the decisions of `count` periods read."""
    fix_overrides(batch, standing)
    # What the shop floor has already reported for this period stands in for its decision.
    made = {each.item.code: each.started for each in batch if each.started is not None}
    grouped = decide([each for each in batch if each.group], assumptions, solve)
    verdicts, plans = [*grouped, *pose_all([each for each in batch if not each.group], assumptions)], {}
    for verdict in verdicts:
        inputs = verdict.inputs
        plan = plans[inputs.item.code] = ItemPlan(inputs, decided=standing.get(inputs.item.code))
        plan.sources = verdict.outlook.production[0] if verdict.outlook else None
        outlook = outlook_of(inputs.item, inputs.group, inputs.period, assumptions, count)
        if verdict.problem and not isinstance(outlook, CostError):
            plan.problem = problem_of(inputs, outlook, verdict.trail[-1], assumptions)
            actuals, plan.counts = (reported or {}).get(plan.item, Reported())
            for offset in actuals.keys() & range(len(plan.problem.demand)):
                # Sales so far say only that a week or a month will have no fewer.
                so_far = plan.problem.demand[offset] if assumptions.calendar.kind in ("week", "month") else None
                plan.problem.demand[offset] = max(actuals[offset], so_far or 0)
                plan.problem.spreads[offset : offset + 1] = [None] * (offset < len(plan.problem.spreads))
            demand = plan.problem.demand
            plan.is_settled = not outlook.cut and len(demand) >= outlook.window and None not in demand
            plan.estimated = set(inputs.estimated(count)) - actuals.keys()
        else:
            kept = plan.decided.ordered if plan.decided else None
            plan.reason = f"{verdict.decision.reason} {kept_order_text(kept)}".strip()
    _roll_alone(
        [plans[each.decision.item] for each in verdicts if not each.group],
        batch[0].period,
        count,
        assumptions,
        standing,
        made,
    )
    for members in by_group(verdicts):
        _roll_group(members, plans, count, assumptions, standing, made, solve)
    for plan in plans.values():
        for offset, row in enumerate(plan.periods):
            row["estimated"] = offset in plan.estimated
    return [plans[each.item.code] for each in batch]


def fix_overrides(batch: list[ItemInputs], standing: Mapping[str, Decision]) -> None:
    """A person's quantity is not the solver's to choose. Nor is the order that a blocked item keeps."""
    for inputs in batch:
        decided = standing.get(inputs.item.code)
        if inputs.group and decided and (decided.status == "overridden" or decided.kept is not None):
            inputs.fixed = decided.start


def _row(
    assumptions: Assumptions,
    period: int,
    rest: Problem,
    counted: int | None,
    start: Start,
    tiers: dict[str, int],
    status: str,
) -> tuple[dict[str, Any], Problem]:
    later = counted_at(advance(rest, start.quantity), counted)
    row = {
        "period": assumptions.calendar.label(period),
        "demand": rest.least(0) or rest.forecast(0),
        "sd": round(spread.sd, 2) if (spread := rest.spread(0)) else None,
        "safety_stock": rest.floor(0),
        "arriving": rest.receipt(0),
        "quantity": start.quantity,
        "tiers": tiers,
        "lines": dict(start.lines or {}),
        "capacity": rest.production[0].steps[-1].start,
        "shortfall": max(0, required_today(rest) - start.quantity),
        "unmet": unserved(rest, start.quantity),
        "backlog": max(0, -later.stock),
        "firm": 0 in rest.firm,
        "stock": later.stock,
        "proven": status == "proven",
        "status": status,
        "arrives": assumptions.calendar.label(period + rest.lead_time),
        "bought": {step.name: tiers[step.name] for step in rest.production[0].bought if step.name in tiers},
    }
    return row, later


def _roll_alone(
    plans: list[ItemPlan],
    period: int,
    count: int,
    assumptions: Assumptions,
    standing: Mapping[str, Decision],
    made: Mapping[str, int],
) -> None:
    running, most = [(plan, Roller(plan.problem)) for plan in plans if plan.problem], assumptions.max_window

    def solve_each(problems: list[Problem]) -> list[Solution]:
        return solve_all([p if len(p.demand) <= most else p.replace(demand=p.entries[:most]) for p in problems])

    for offset in range(count):
        for plan, own in running:
            # Only a walk can prove a period whose window has gaps.
            is_settled = plan.is_settled and own.rest.stock == own.rest.stock_min
            if (
                not own.starts
                and (is_settled or (offset and not plan.periods[-1]["proven"]))
                and len(own.rest.demand) <= most
            ):
                own.plan_ahead(count - offset)
                own.is_settled = is_settled and bool(own.starts)
        for (plan, own), solution in zip(running, next_solutions([own for _, own in running], solve_each), strict=True):
            rest, quantity, proven, status = own.rest, solution.quantity, solution.status == "optimal", "tentative"
            if offset == 0 and ((solution.status == "near_optimal" and rest.spreads) or (proven and rest.buffers)):
                proven, status = False, "near optimal"
            if decided := standing.get(plan.item) if offset == 0 else None:
                # One that new figures did not revise is what will be made, but is not proven on them.
                proven = decided.status == "overridden" or (proven and decided.quantity == quantity)
                quantity, status = decided.ordered or 0, "near optimal" if decided.status == "near_optimal" else status
            if offset == 0 and made.get(plan.item, quantity) != quantity:
                quantity, proven, status = made[plan.item], False, "tentative"
            if proven and plan.counts and not (decided and decided.status == "overridden"):
                proven = _stands_after_count(rest, quantity, {n - offset: units for n, units in plan.counts.items()})
            # A period rests on all those before it, and means little without its own forecast.
            proven = proven and rest.forecast(0) is not None and (not offset or plan.periods[-1]["proven"])
            proven = proven and not (offset and plan.problem and (plan.problem.spreads or plan.problem.buffers))
            tiers, counted = rest.production[0].split(quantity), plan.counts.get(offset + 1)
            row, later = _row(
                assumptions, period + offset, rest, counted, Start(quantity), tiers, "proven" if proven else status
            )
            plan.periods.append(row)
            own.move_to(later, quantity, counted is None)


def _stands_after_count(rest: Problem, quantity: int, counts: Mapping[int, int]) -> bool:
    """A decision goes by its period's opening stock, though a count before it arrives says more."""
    if not (offset := count_on_the_way(rest, counts)):
        return True
    (solution,) = solve_all([from_later_count(rest, offset, counts[offset])])
    return solution.status == "optimal" and solution.quantity == quantity


def _roll_group(
    members: list[Verdict],
    plans: dict[str, ItemPlan],
    count: int,
    assumptions: Assumptions,
    standing: Mapping[str, Decision],
    made: Mapping[str, int],
    solve: Solve,
) -> None:
    """One plan serves until a count says otherwise; or, without lots or parts, until a dip under the floor."""
    from planner.model.group.starts import placed, tiers_of

    posed = members[0].group
    assert posed
    outlook = group_outlook(posed.membership, posed.period, assumptions, count)
    schedule = GroupSchedule(posed, outlook, lambda: {line: [0.0] * count for line in outlook.lines}, {})
    for verdict in members:
        plans[verdict.decision.item].group = schedule
    if not (posed.model and posed.solution):
        return
    problems = {code: plans[code].problem or problem for code, problem in posed.model.items.items()}
    fresh = {code: posed.solution.start(code, route, 0) for code, route in posed.model.routes.items()}
    fixed = fresh | {code: standing[code].start for code in problems.keys() & standing.keys()}
    reported = {code for code in problems.keys() & made.keys() if made[code] != fixed[code].quantity}
    fixed |= {code: as_reported(made[code], fixed[code], posed.model.routes[code]) for code in reported}
    free = posed.model.replace(items=problems, lines=outlook.lines.values())
    # The look-ahead reads further than today's decision did.
    if reason := posed.why_too_large(free.replace(fixed=fixed), count):
        for code in problems:
            plans[code].problem = None
            plans[code].reason = plans[code].reason or reason
        return
    model, offset, is_network = placed(free.replace(fixed=fixed)), 0, posed.model.is_network
    # An hour is worth what it saves once today's starts can change too. Only some views ask.
    priced = free.replace(fixed=free.fixed | {code: model.fixed[code] for code in reported})
    schedule.price_hours = lambda: {line: own[:count] for line, own in solve(priced, count).plan.prices.items()}
    # The last period's orders for parts are for starts that lie beyond it.
    waits = waits_for_parts({code: problem.lead_time for code, problem in problems.items()}, model.components)
    beyond = min(max(waits.values()), model.window - 1)
    solution, first = posed.solution, 0
    for fresh_start in range(_MOST_FRESH_STARTS + 1):
        if offset or not (is_network and fixed == fresh and count + beyond <= model.window):
            earlier = Earlier(solution.plan, offset - first, binds=not offset and fixed == fresh)
            solution = solve(model, count + beyond - offset, earlier)
        # A component's own demand, without what this plan's parents use.
        first, unused = offset, dict(problems)
        if is_network:
            prices = {line: [*own, *[0.0] * count][:count] for line, own in posed.solution.plan.prices.items()}
            schedule.price_hours = prices.copy
            for code, used in solution.used.items():
                problems[code] = with_usage(
                    problems[code], used, model.fractions.get(code, 0), solution.floors.get(code)
                )
                if plans[code].problem and not offset:
                    plans[code].problem = problems[code]
        while offset < count:
            step, is_overtaken = offset - first, False
            for code, rest in problems.items():
                start, own_units = solution.start(code, model.routes[code], step), solution.made(code, step)
                tiers = tiers_of(rest.production[0], own_units, start.quantity - own_units)
                decided = not offset and code not in reported
                status = _status(posed.verdicts[code].decision, standing.get(code)) if decided else "tentative"
                counted = plans[code].counts.get(offset + 1)
                row, problems[code] = _row(assumptions, posed.period + offset, rest, counted, start, tiers, status)
                schedule.units.setdefault(code, []).append(row["lines"])
                plans[code].periods += [row] if plans[code].problem else []
                is_overtaken |= counted is not None and counted != advance(rest, start.quantity).stock
                is_dip = offset and row["shortfall"] and not rest.backlog and rest.floor(rest.lead_time)
                is_overtaken |= bool(is_dip and not is_network and not solution.plan.is_second_stage)
            offset += 1
            if is_overtaken and fresh_start < _MOST_FRESH_STARTS:
                break
        if offset == count:
            return
        for code in solution.used:
            problems[code] = _without_usage(unused[code], problems[code], offset - first)
        lines = [_from(line, offset) for line in outlook.lines.values()]
        model = model.replace(
            items=problems,
            lines=lines,
            fixed={},
            fractions=dict.fromkeys(model.fractions, 0),
            window=max(1, model.window - (offset - first) * is_network),
        )


def _without_usage(own: Problem, used: Problem, periods: int) -> Problem:
    """A component so many periods on, with the stock and supply that its parents' use has left."""
    for _ in range(periods):
        own = advance(own, 0)
    return own.replace(stock=used.stock, stock_min=used.stock_min, receipts=used.receipts)


def _status(fresh: Decision, standing: Decision | None) -> str:
    return "near optimal" if (standing or fresh).status == "near_optimal" == fresh.status else "tentative"


def _from(line: Line, offset: int) -> Line:
    return Line(line.name, line.periods[offset:] or [in_period(line.periods, offset)])
