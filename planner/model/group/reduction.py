"""A group with firm orders, safety cover or varying lead times, restated as an equal one with none."""

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate, pairwise
from math import floor

from planner.model.costs import SCALE, CostError, HoldingCost, Tier, in_period
from planner.model.group.starts import placed
from planner.model.network.group import Group, Start
from planner.model.network.lines import Hours, Line, Shift
from planner.model.problem import Problem

FirmStarts = dict[str, dict[int, Start]]


def reduced(group: Group, periods: int = 1) -> tuple[Group, FirmStarts]:
    """Good for the decisions of `periods` periods. Also gives the later firm orders, with the lines that they take."""
    if not any(p.firm or p.has_moving_floor or p.leads or p.demand_min for p in group.items.values()):
        return placed(group), {}
    today = {code: Start(problem.firm[0]) for code, problem in group.items.items() if 0 in problem.firm}
    lines, firm = _take_hours(group)
    items = {code: _plain(problem, group.window + periods) for code, problem in group.items.items()}
    # Varying lead times are restated only as far as the window.
    for_ever = group.for_ever and not any(problem.leads for problem in group.items.values())
    return placed(group.replace(items=items, lines=lines, fixed=today | group.fixed, for_ever=for_ever)), firm


def _take_hours(group: Group) -> tuple[list[Line], FirmStarts]:
    hours, firm = {name: list(line.periods) for name, line in group.lines.items()}, FirmStarts()
    for offset in sorted({offset for problem in group.items.values() for offset in problem.firm if offset}):
        ordered = {code: problem for code, problem in group.items.items() if offset in problem.firm}
        then = Group(
            {
                code: Problem((), in_period(p.production, offset), p.holding[0], backlog=p.backlog)
                for code, p in ordered.items()
            },
            [Line(name, [in_period(own, offset)]) for name, own in hours.items()],
            {code: group.routes[code] for code in ordered},
            fixed={code: problem.firm[offset] for code, problem in ordered.items()},
        )
        for code, start in placed(then).fixed.items():
            firm.setdefault(code, {})[offset] = start
            for line, units in (start.lines or {}).items():
                own, rate = hours[line], next(step[line] for step in group.routes[code] if line in step)
                own += [own[-1]] * (offset + 2 - len(own))
                own[offset] = _less(own[offset], rate * units)
    return [Line(name, own) for name, own in hours.items()], firm


def _less(hours: Hours, taken: Fraction) -> Hours:
    shifts = []
    for width, price, name in hours.shifts:
        shifts.append(Shift(price, width and max(Fraction(0), width - taken), name))
        taken = max(Fraction(0), taken - (width or taken))
    return Hours(shifts)


def _plain(problem: Problem, periods: int) -> Problem:
    if problem.firm:
        receipts, curves = [*problem.receipts], [*problem.production]
        for offset, units in problem.firm.items():
            if offset:
                receipts += [0] * (offset + problem.lead(offset) + 1 - len(receipts))
                receipts[offset + problem.lead(offset)] += units
                curves += [curves[-1]] * (offset + 2 - len(curves))
                curves[offset] = curves[offset].closed()
        problem = problem.replace(receipts=receipts, production=curves, firm=None)
    if problem.demand_min:
        problem = problem.replace(ceilings=_tops(problem, max(len(problem.ceilings), len(problem.demand_min))))
    if problem.has_moving_floor:
        problem = _without_cover(problem)
    return _by_start(problem, periods) if problem.leads else problem


def _tops(problem: Problem, count: int) -> list[int | None]:
    """The most that each period's demand can be."""
    tops = (problem.ceiling(n) if problem.forecast(n) is None else 0 for n in range(count))
    return [None if top is None else max(top, problem.least(n)) for n, top in enumerate(tops)]


def _without_cover(problem: Problem) -> Problem:
    """A rise in the floor is demand, and the stock under it has the cheapest room."""
    lead, cover = problem.lead_time, problem.cover_periods
    count = max(len(problem.demand), len(problem.demand_min), len(problem.ceilings), lead + 1)
    least, tops = [problem.least(n) for n in range(count)], _tops(problem, count + cover)
    lifts = [0] * lead + [each - problem.safety_stock for each in problem.floors(least[lead:], lead)]
    moved = [taken + lift - before for taken, lift, before in zip(least, lifts, [0, *lifts], strict=False)]
    rounding = int(problem.safety_cover != cover)
    demand: list[int | None] = []
    ceilings: list[int | None] = []
    for n in range(count):
        span = range(n, n + 1 + cover * (n >= lead))
        demand.append(None if any(problem.forecast(each) is None for each in span) else moved[n])
        # One period's demand enters the floor as another's leaves it.
        ceilings.append(
            None if None in tops[n : span.stop] else max(moved[n], *filter(None, tops[n : span.stop]), 0) + rounding
        )
    holding, known = problem.holding, [*demand, None].index(None)
    if any(curve.flat_price is None for curve in set(holding)):
        # Where the floor is not known, the room is taken to be as cheap as it can be.
        exact = lifts[: len(lifts) if problem.max_demand is None and not problem.ceilings else max(known, lead + 1)]
        holding = [
            *(in_period(holding, n).above(lift) for n, lift in enumerate(exact)),
            *(holding[len(exact) :] or holding[-1:]),
        ]
    most = None if problem.max_demand is None else problem.max_demand + rounding
    return problem.replace(
        demand=demand, demand_min=moved, ceilings=ceilings, max_demand=most, holding=holding, safety_cover=0, buffers=()
    )


def _by_start(problem: Problem, periods: int) -> Problem:
    """Each start serves the days from its arrival until that of the next start that has any capacity."""
    if problem.backlog:
        raise CostError("In a group, an item cannot have both a backlog and varying lead times.")
    lead = problem.lead_time
    arrivals = [start + problem.lead(start) for start in range(periods + 2)]
    later = [arrival for before, arrival in pairwise(arrivals) if arrival > before] + [arrivals[-1] + 1]
    tops = _tops(problem, later[-1])
    demand, least, ceilings = (
        [problem.forecast(n) for n in range(lead)],
        [problem.least(n) for n in range(lead)],
        tops[:lead],
    )
    receipts, holding, ends = [problem.receipt(n) for n in range(lead)] + [0], [problem.holding[0]] * lead, iter(later)
    for start, arrival in enumerate(arrivals):
        days = range(arrival, next(ends) if not start or arrival > arrivals[start - 1] else arrival)
        drawn = list(accumulate(problem.least(day) - problem.receipt(day) for day in days))
        peak = max(drawn, default=0)
        least.append(max(0, peak))
        receipts[-1] += max(0, -peak)
        receipts.append(peak - drawn[-1] if drawn else 0)
        demand.append(None if any(problem.forecast(day) is None for day in days) else least[-1])
        ceilings.append(
            None if None in tops[days.start : days.stop] else sum(filter(None, tops[days.start : days.stop]))
        )
        parts = (
            (in_period(problem.holding, day), peak - own, day - start - lead)
            for day, own in zip(days, drawn, strict=True)
        )
        holding.append(
            _summed(tuple((c, 0 if c.flat_price is not None else extra, n) for c, extra, n in parts), problem.discount)
        )
    changes = {"demand": demand, "demand_min": least, "ceilings": ceilings, "receipts": receipts, "holding": holding}
    return problem.replace(**changes, max_demand=None, leads=())


@lru_cache(maxsize=4096)
def _summed(days: Sequence[tuple[HoldingCost, int, int]], discount: Fraction) -> HoldingCost:
    """The rent of several days, each with its curve, the stock that is there besides, and how much later it is."""
    curves = [(curve.above(extra), discount**later) for curve, extra, later in days]
    limit = min((curve.limit for curve, _ in curves if curve.limit is not None), default=None)
    edges = sorted(
        {0, *(step.start for curve, _ in curves for step in curve.steps if limit is None or step.start < limit)}
    )
    tiers, dearest = [], 0
    for start, end in zip(edges, [*edges[1:], limit], strict=True):
        steps = [(step, weight) for curve, weight in curves if (step := curve.step_of(start + 1))]
        slope = floor(sum(step.slope * weight for step, weight in steps))
        price = max(
            dearest, floor(sum((step.price + step.slope * (start - step.start)) * weight for step, weight in steps))
        )
        width = None if end is None else end - start
        tiers.append(Tier(Fraction(price, SCALE), width, Fraction(slope, SCALE)))
        dearest = price + slope * max(0, (width or 0) - 1)
    return HoldingCost(tiers)
