"""Restating a group without lots or parts as the plain one that the horizon tests are proven for.

The plain group has the same first decisions, and no firm orders, safety cover or varying lead times.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate, pairwise
from math import floor
from typing import NamedTuple

from planner.model.costs import SCALE, CostError, HoldingCost, Tier, in_period
from planner.model.group.starts import FixedStarts, fixed_starts, placed
from planner.model.network.group import Group
from planner.model.network.lines import Hours, Line, Shift, hours_taken
from planner.model.problem import Problem


def plain_equivalent(group: Group, periods: int = 1) -> Group:
    """The plain group, which is good for the decisions of so many periods."""
    problems = group.items.values()
    if not any(problem.firm or problem.has_moving_floor or problem.leads or problem.demand_min for problem in problems):
        return placed(group)
    fixed = fixed_starts(group)
    return group.replace(
        items={code: _plain(problem, group.window + periods) for code, problem in group.items.items()},
        lines=_lines_less_firm_orders(group, fixed),
        fixed={code: by_period[0].start for code, by_period in fixed.items() if 0 in by_period},
        # Varying lead times are restated only as far as the window.
        for_ever=group.for_ever and not any(problem.leads for problem in problems),
    )


def _lines_less_firm_orders(group: Group, fixed: FixedStarts) -> list[Line]:
    offered = {name: list(line.periods) for name, line in group.lines.items()}
    for code, by_period in fixed.items():
        for period in by_period.keys() - {0}:
            for line, hours in hours_taken(group.routes[code], None, by_period[period].start.lines).items():
                by_line = offered[line]
                by_line += [by_line[-1]] * (period + 2 - len(by_line))
                by_line[period] = _hours_left(by_line[period], hours)
    return [Line(name, hours) for name, hours in offered.items()]


def _hours_left(hours: Hours, taken: Fraction) -> Hours:
    shifts = []
    for width, price, name in hours.shifts:
        if width is None:
            shifts.append(Shift(price, None, name))
        else:
            shifts.append(Shift(price, max(Fraction(0), width - taken), name))
            taken = max(Fraction(0), taken - width)
    return Hours(shifts)


def _plain(problem: Problem, periods: int) -> Problem:
    if problem.firm:
        problem = _without_firm_orders(problem)
    if problem.demand_min:
        count = max(len(problem.ceilings), len(problem.demand_min))
        problem = problem.replace(ceilings=_highest_demand(problem, count))
    if problem.has_moving_floor:
        problem = _without_cover(problem)
    return _with_one_lead_time(problem, periods) if problem.leads else problem


def _without_firm_orders(problem: Problem) -> Problem:
    """A later firm order is a receipt, from a period in which nothing more can be had."""
    receipts = list(problem.receipts)
    curves = list(problem.production)
    for period, units in problem.firm.items():
        if period:
            arrival = period + problem.lead(period)
            receipts += [0] * (arrival + 1 - len(receipts))
            receipts[arrival] += units
            curves += [curves[-1]] * (period + 2 - len(curves))
            curves[period] = curves[period].closed()
    return problem.replace(receipts=receipts, production=curves, firm=None)


def _highest_demand(problem: Problem, count: int) -> list[int | None]:
    """The most that each period's demand can be; None where nothing bounds it."""
    highest: list[int | None] = []
    for period in range(count):
        ceiling = problem.ceiling(period) if problem.forecast(period) is None else 0
        highest.append(None if ceiling is None else max(ceiling, problem.least(period)))
    return highest


def _without_cover(problem: Problem) -> Problem:
    """A rise in the floor is demand, and the stock under it has the cheapest room."""
    lead = problem.lead_time
    cover = problem.cover_periods
    count = max(len(problem.demand), len(problem.demand_min), len(problem.ceilings), lead + 1)
    least = problem.least_demand(count)
    highest = _highest_demand(problem, count + cover)
    # How far each period's floor is above the constant safety stock.
    lifts = [0] * lead + [floor - problem.safety_stock for floor in problem.floors(least[lead:], lead)]
    rises = [lift - before for before, lift in pairwise([0, *lifts])]
    least = [units + rise for units, rise in zip(least, rises, strict=True)]

    # Part of a period's cover is rounded up to a whole unit.
    rounding = int(problem.safety_cover != cover)
    demand: list[int | None] = []
    ceilings: list[int | None] = []
    for period in range(count):
        after = period + 1 + (cover if period >= lead else 0)
        is_known = all(problem.forecast(covered) is not None for covered in range(period, after))
        demand.append(least[period] if is_known else None)
        # One period's demand enters the floor as another's leaves it.
        entering = highest[period:after]
        ceilings.append(None if None in entering else max(least[period], 0, *filter(None, entering)) + rounding)

    return problem.replace(
        demand=demand,
        demand_min=least,
        ceilings=ceilings,
        max_demand=None if problem.max_demand is None else problem.max_demand + rounding,
        holding=_holding_above(problem, lifts, known=[*demand, None].index(None)),
        safety_cover=0,
        buffers=(),
    )


def _holding_above(problem: Problem, lifts: list[int], known: int) -> Sequence[HoldingCost]:
    """The holding curves for stock above a lifted floor. Where that is not known, room is as cheap as it can be."""
    holding = problem.holding
    if all(curve.flat_price is not None for curve in set(holding)):
        return holding
    if problem.max_demand is not None or problem.ceilings:
        lifts = lifts[: max(known, problem.lead_time + 1)]
    lifted = [in_period(holding, period).above(lift) for period, lift in enumerate(lifts)]
    return [*lifted, *(holding[len(lifts) :] or holding[-1:])]


class _HeldDay(NamedTuple):
    """One of the calendar periods through which a start's stock is held."""

    curve: HoldingCost
    other_stock: int
    """What is in the store besides, for the periods up to the next arrival."""
    later: int
    """How many periods after the usual arrival it is."""


def _with_one_lead_time(problem: Problem, periods: int) -> Problem:
    """The calendar periods that each start serves become one period."""
    if problem.backlog:
        raise CostError("In a group, an item cannot have both a backlog and varying lead times.")
    lead = problem.lead_time
    served = _days_served(problem, periods + 2)
    highest = _highest_demand(problem, max(days.stop for days in served))
    demand = [problem.forecast(day) for day in range(lead)]
    least = problem.least_demand(lead)
    ceilings = highest[:lead]
    receipts = [problem.receipt(day) for day in range(lead)] + [0]
    holding = [problem.holding[0]] * lead
    for start, days in enumerate(served):
        drawn = list(accumulate(problem.least(day) - problem.receipt(day) for day in days))
        peak = max(drawn, default=0)
        least.append(max(0, peak))
        # Receipts that come after the peak serve the next start's periods.
        receipts[-1] += max(0, -peak)
        receipts.append(peak - drawn[-1] if drawn else 0)
        demand.append(None if any(problem.forecast(day) is None for day in days) else least[-1])
        tops = highest[days.start : days.stop]
        ceilings.append(None if None in tops else sum(filter(None, tops)))
        held = []
        for day, drawn_to_date in zip(days, drawn, strict=True):
            curve = in_period(problem.holding, day)
            other_stock = peak - drawn_to_date if curve.flat_price is None else 0
            held.append(_HeldDay(curve, other_stock, day - start - lead))
        holding.append(_holding_through(tuple(held), problem.discount))
    return problem.replace(
        demand=demand,
        demand_min=least,
        ceilings=ceilings,
        receipts=receipts,
        holding=holding,
        max_demand=None,
        leads=(),
    )


def _days_served(problem: Problem, starts: int) -> list[range]:
    """Each start serves the periods from its arrival to the next one. Of those that arrive together, the first does."""
    arrivals = [start + problem.lead(start) for start in range(starts)]
    ends = dict(pairwise([*dict.fromkeys(arrivals), arrivals[-1] + 1]))
    return [range(arrival, ends.pop(arrival, arrival)) for arrival in arrivals]


@lru_cache(maxsize=4096)
def _holding_through(days: Sequence[_HeldDay], discount: Fraction) -> HoldingCost:
    """One curve for the cost of holding stock through several periods."""
    curves = [(day.curve.above(day.other_stock), discount**day.later) for day in days]
    limit = min((curve.limit for curve, _ in curves if curve.limit is not None), default=None)
    edges = {step.start for curve, _ in curves for step in curve.steps if limit is None or step.start < limit}
    starts = sorted({0, *edges})
    tiers = []
    dearest = 0
    for start, end in zip(starts, [*starts[1:], limit], strict=True):
        price = slope = Fraction(0)
        for curve, weight in curves:
            if step := curve.step_of(start + 1):
                price += (step.price + step.slope * (start - step.start)) * weight
                slope += step.slope * weight
        first_price = max(dearest, floor(price))
        width = None if end is None else end - start
        tiers.append(Tier(Fraction(first_price, SCALE), width, Fraction(floor(slope), SCALE)))
        dearest = first_price + floor(slope) * max(0, (width or 0) - 1)
    return HoldingCost(tiers)
