"""The order in which a line with changeovers makes its items. Any starts can be put in order, with no solver.

A line keeps its set-up from period to period. In each period it visits some set-ups in turn, and makes each one's units
on its first visit. A last visit that makes nothing is a changeover made ahead.
"""

from collections.abc import Mapping, Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from planner.model.network.changeovers import Changeovers
from planner.model.network.lines import HOURS_TOLERANCE
from planner.model.network.network import SLIVER, Network, Starts
from planner.model.network.tiers import Numbers

_LEEWAY = HOURS_TOLERANCE / 2


class Visit(NamedTuple):
    """One entry of a line's sequence, with the changeover that leads to it."""

    period: int
    set_up: int
    is_ahead: bool
    hours: float
    cost: float


def visits_of(network: Network, starts: Starts, line: int) -> list[Visit]:
    """The line's whole sequence. Periods for which the starts give no order get a good one."""
    table = network.changeovers[line]
    units = starts.units[table.legs]
    is_run = (units > SLIVER) | network.fixed_runs[table.legs]
    runs = [tuple(np.flatnonzero(column).tolist()) for column in is_run.T]
    sequences = {**starts.sequences, **network.first_runs}
    given = {
        period: _matched(order, runs[period])
        for period in range(network.periods)
        if (order := sequences.get((line, period))) is not None
    }
    if len(given) == network.periods:
        return _visits(table, [given[period] for period in range(network.periods)], runs)

    orders = in_good_order(table, runs, given)
    _, _, hours, _ = network.leg_columns
    spare = network.hours.limit[line] + network.excused_hours[line] - (hours[table.legs] * units).sum(axis=0)
    _change_ahead_where_full(orders, _visits(table, orders, runs), spare, given)
    return _visits(table, orders, runs)


def orders_of(visits: Sequence[Visit], periods: int) -> list[list[int]]:
    """The set-ups that each period visits."""
    orders: list[list[int]] = [[] for _ in range(periods)]
    for visit in visits:
        orders[visit.period].append(visit.set_up)
    return orders


def in_good_order(
    table: Changeovers, runs: Sequence[tuple[int, ...]], given: Mapping[int, list[int]]
) -> list[list[int]]:
    """Each period's runs in order, but for those that are given, by a recursion over what each period ends on."""
    least_effort = np.full(len(table.effort), inf)
    least_effort[table.opening] = 0
    choices = []
    for period, set_ups in enumerate(runs):
        if given.get(period):
            paths, efforts = np.array([given[period]]), np.zeros(1)
        elif set_ups:
            paths, efforts = table.paths(set_ups)
        else:
            continue
        to_reach = least_effort[:, None] + table.effort
        totals = to_reach.min(axis=0)[paths[:, 0]] + efforts
        choices.append((period, paths, totals, to_reach.argmin(axis=0)))
        least_effort = np.full(len(table.effort), inf)
        np.minimum.at(least_effort, paths[:, -1], totals)

    orders: list[list[int]] = [[] for _ in runs]
    last = least_effort.argmin()
    for period, paths, totals, comes_from in reversed(choices):
        orders[period] = paths[np.where(paths[:, -1] == last, totals, inf).argmin()].tolist()
        last = comes_from[orders[period][0]]
    return orders


def _matched(order: Sequence[int], runs: tuple[int, ...]) -> list[int]:
    """A given order, less what does not run, and with any run that it lacks. A changeover made ahead stays last."""
    listed = [set_up for set_up in dict.fromkeys(order) if set_up in runs]
    ahead = [set_up for set_up in order[-1:] if set_up not in runs or set_up in order[:-1]]
    return [*listed, *(set_up for set_up in runs if set_up not in listed), *ahead]


def _visits(table: Changeovers, orders: Sequence[list[int]], runs: Sequence[tuple[int, ...]]) -> list[Visit]:
    visits = []
    current = table.opening
    for period, order in enumerate(orders):
        for place, set_up in enumerate(order):
            is_ahead = place >= len(runs[period])
            if not (is_ahead and set_up == current):
                hours = table.hours.item(current, set_up)
                visits.append(Visit(period, set_up, is_ahead, hours, table.cost.item(current, set_up)))
            current = set_up
    return visits


def _change_ahead_where_full(
    orders: list[list[int]], visits: Sequence[Visit], spare: Numbers, given: Mapping[int, list[int]]
) -> None:
    """A period's first changeover moves to the end of an earlier one, if that is what it takes to keep the hours.

    First all of them move that can, which makes room for the later ones. Then those go back that have room at home.
    """
    for visit in visits:
        spare[visit.period] -= visit.hours
    moved = []
    last_busy = -1
    for visit in visits:
        earlier = range(visit.period - 1, max(last_busy, 0) - 1, -1)
        last_busy = visit.period
        with_room = (period for period in earlier if period not in given and spare[period] + _LEEWAY >= visit.hours)
        if visit.hours and not visit.is_ahead and (period := next(with_room, None)) is not None:
            spare[period] -= visit.hours
            spare[visit.period] += visit.hours
            moved.append((period, visit))
    for period, visit in reversed(moved):
        if spare[visit.period] + _LEEWAY >= visit.hours:
            spare[period] += visit.hours
        else:
            orders[period].append(visit.set_up)
