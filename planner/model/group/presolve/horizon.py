"""The periods to plan. Without lots or parts, the horizon tests find the fewest that settle the first."""

from collections.abc import Sequence
from itertools import chain, islice, repeat
from math import inf

import numpy as np

from planner.model.group.presolve.margins import CLOSE, Margins, demand_of, net_requirements
from planner.model.group.presolve.reduction import plain_equivalent
from planner.model.group.presolve.suppliers import days_that_settle_today
from planner.model.group.presolve.window import Reach, whole_window
from planner.model.group.problem import LINE_SIGHT
from planner.model.network.group import Group
from planner.model.network.tiers import Flags, Numbers


def reach_of(group: Group, at_least: int = 1) -> Reach:
    """The fewest periods that settle the decisions of the first so many, and what that proves."""
    if group.is_network:
        reach = whole_window(group, at_least)
        return _with_suppliers(group, reach) if group.suppliers and at_least == 1 else reach
    plain = plain_equivalent(group, at_least)
    window = _line_window(plain)
    settles = group.settles
    if window:
        window += settles - 1
    most = max(min(plain.window, window or plain.window), at_least)
    if at_least > 1:
        # Each later period is to be as good as a first.
        periods = _fewest(plain, most + at_least - 1, at_least, at_ceilings=False)
        return Reach(periods or most, horizon=None, tested=0, wanted=most)

    known = _periods_known(plain)
    for_any_demand = _fewest(plain, window, settles, at_ceilings=True) if window else None
    if window and for_any_demand and for_any_demand <= min(known, most):
        return Reach(for_any_demand, "infinite", tested=window, wanted=for_any_demand)
    for_the_window = for_any_demand if window == most else _fewest(plain, most, settles, at_ceilings=True)
    if for_the_window and for_the_window <= known:
        return Reach(for_the_window, "window", tested=most, wanted=for_the_window)
    periods = _fewest(plain, most, settles, at_ceilings=False)
    return Reach(periods or most, horizon=None, tested=0, wanted=for_the_window or most)


def _with_suppliers(group: Group, reach: Reach) -> Reach:
    """The whole window is still planned, but a few forecasts may settle its first orders for good."""
    days = days_that_settle_today(group, reach.periods)
    if days is None:
        return reach
    (problem,) = group.items.values()
    needed = max(1, days - problem.lead_time)
    read = range(needed + problem.lead_time + problem.cover_periods)
    if problem.stock == problem.stock_min and all(problem.forecast(day) is not None for day in read):
        return Reach(reach.periods, "infinite", tested=needed, wanted=needed)
    return reach._replace(wanted=min(needed, reach.wanted))


def line_window(group: Group) -> int | None:
    """The periods, lead times aside, past which no demand can change the first; None where that cannot be shown."""
    return _line_window(plain_equivalent(group))


def _line_window(plain: Group) -> int | None:
    """Follow the least price of an hour along a chain of carried stock, until unlimited sources end the chain."""
    problems = plain.items.values()
    if not plain.for_ever or len(plain.lines) > 1 or any(problem.backlog for problem in problems):
        return None
    schedules: list[Sequence[object]] = [line.periods for line in plain.lines.values()]
    schedules += [curves for problem in problems for curves in (problem.production, problem.holding)]
    margins = Margins(plain, min(LINE_SIGHT, max(map(len, schedules))) + 1)
    listed = list(zip(*(figures.tolist() for figures in margins.links()), strict=True))
    last_gain = listed[-1][0]
    links = islice(chain(listed, repeat(listed[-1])), LINE_SIGHT if last_gain > -inf else len(listed))

    cheapest = float(margins.cheapest_hour[0])
    hour_price = cheapest
    for periods, (gain, undercut, end) in enumerate(links, 1):
        before = hour_price
        # Where an item cannot be made, the chain starts afresh.
        hour_price = cheapest if gain == -inf else (min(hour_price, undercut) + gain) / margins.alpha
        if gain == inf or (gain > -inf and hour_price >= end - CLOSE * abs(end)):
            return periods
        if hour_price == before and periods >= len(listed):
            break  # Every later period is like this one.
    return None


def _periods_known(plain: Group) -> int:
    """The leading periods for which every item's stock and demand are known."""
    problems = plain.items.values()
    return min(
        [*problem.demand, None].index(None) - problem.lead_time if problem.stock == problem.stock_min else 0
        for problem in problems
    )


def _fewest(plain: Group, periods: int, at_least: int, at_ceilings: bool) -> int | None:
    """The fewest leading periods that make nothing for the later ones; None if some demand has no bound."""
    if any(problem.backlog for problem in plain.items.values()):
        return periods  # Any period could put its need off to a later one.
    needs = []
    for code, problem in plain.items.items():
        demand = demand_of(problem, periods, at_ceilings)
        if np.isnan(demand).any():
            return None
        needs.append(net_requirements(problem, demand, plain.fixed.get(code))[0])
    need = np.array(needs)
    margins = Margins(plain, periods)
    load = margins.hours_a_unit @ need
    may_end = _test_without_strain(margins, need, load)
    if len(plain.lines) == 1 and periods > 1:
        may_end |= _test_in_hours(margins, load[0])
    return at_least + int(may_end[at_least - 1 :].argmax())


def _test_without_strain(margins: Margins, need: Numbers, load: Numbers) -> Flags:
    """For each period, whether every later one can make its own need, at the least that it could ever cost."""
    least = margins.least_price()
    is_cheapest = margins.own_price() * margins.discount <= least + CLOSE * least.max(axis=1, keepdims=True)
    items_at_ease = (need == 0) | ((need <= margins.first_width) & is_cheapest)
    lines_at_ease = load <= margins.cheap_hours * (1 + CLOSE)
    at_ease = items_at_ease.all(axis=0) & lines_at_ease.all(axis=0)
    return _holds_from_then_on(at_ease[1:])


def _test_in_hours(margins: Margins, load: Numbers) -> Flags:
    """For each period, whether the cheapest hours after it can carry all the load after it."""
    links = margins.links()
    interest = (1 - margins.alpha) * margins.cheapest_hour[0]
    prices_rise = (links.gain + interest < 0) | (links.undercut < inf)
    excess = (load - np.minimum(margins.cheap_hours[0], load.sum())).cumsum()
    later_peak = np.maximum.accumulate(excess[::-1])[::-1]
    passes: Flags = _holds_from_then_on(~prices_rise) & (later_peak <= excess + CLOSE * load.sum())
    return passes


def _holds_from_then_on(flags: Flags) -> Flags:
    """For each place, and for the one past the end, whether no flag from there on is false."""
    return np.append(np.logical_and.accumulate(flags[::-1])[::-1], True)
