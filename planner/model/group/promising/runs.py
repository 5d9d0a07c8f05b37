"""The part of a promise's program that keeps lots whole, and lines within their hours."""

from math import inf

import numpy as np

from planner.model.group.program.matrix import Matrix
from planner.model.group.promising.request import Request
from planner.model.network.tiers import Flags, Indexes, Numbers


def add_lots(matrix: Matrix, request: Request, made: Indexes, bought: Indexes) -> list[Indexes]:
    """For each item i and period s, with `start` 0 or 1 and `packs` whole:

        min_lot[i] × start[i, s] ≤ made[i, s] + bought[i, s] ≤ M × start[i, s]
        made[i, s] + bought[i, s] = multiple[i] × packs[i, s]

    Returns the new columns.
    """
    network = request.network
    started = np.stack([made, bought])
    is_free = ~request.fixed & (request.most_useful > 0)
    has_minimum = is_free & (network.least_lot > network.multiple)[:, None]
    start = matrix.add_columns(0, 1, has_minimum)
    has_packs = is_free & (network.multiple > 1)[:, None]
    packs = matrix.add_columns(0, inf, has_packs)
    for exists, columns, units, lower, upper in (
        (has_minimum, start, network.least_lot[:, None], 0, inf),
        (has_minimum, start, np.minimum(request.most_useful, network.own.limit + network.bought.limit), -inf, 0),
        (has_packs, packs, network.multiple[:, None], 0, 0),
    ):
        rows = matrix.add_rows(lower, upper, exists)
        matrix.add_terms(rows, started)
        matrix.add_terms(rows, columns, -units)
    return [start, packs]


def add_hours(matrix: Matrix, request: Request, units: Indexes, keeps_sequences: bool) -> list[Indexes]:
    """For each leg g, line l and period s, with `run` 0 or 1:

        units[g, s] ≤ M × run[g, s]
        Σ hours[g] × units[g, s] + setup[g] × run[g, s] ≤ the hours that fixed starts leave,    over the legs on l

    On a line with changeovers, a run's setup is the longest change to its item, so that any order of the runs fits.
    Where the orders already taken leave no room for that, `keeps_sequences` leaves the standing changeovers in place,
    and a new run pays for changing to its item and away again. Returns the new columns.
    """
    network = request.network
    standing = request.standing
    items, lines, hours, setup_hours = network.leg_columns
    taken = standing.leg_hours * request.is_leg_fixed
    setup = np.repeat(setup_hours, network.periods, axis=1)
    for table in network.changeovers.values():
        legs = list(table.legs)
        setup[legs] += table.hours.max(axis=0)[:, None]
        if keeps_sequences:
            setup[legs] += table.hours[:-1].max(axis=1)[:, None]
            setup[legs] = np.where(standing.starts.units[legs] > 0, setup_hours[legs], setup[legs])
            taken[legs] += (standing.changeover_hours * ~request.is_leg_fixed)[legs]

    left = network.hours.limit.copy()
    np.subtract.at(left, lines, taken)
    left = left.clip(0)
    capacity = matrix.add_rows(-inf, left)
    matrix.add_terms(capacity[lines], units, hours)

    has_setup = (setup > 0) & ~request.is_leg_fixed & (request.most_useful[items] > 0)
    run = matrix.add_columns(0, 1, has_setup)
    matrix.add_terms(capacity[lines], run, setup)
    needs_run = matrix.add_rows(-inf, 0, has_setup)
    matrix.add_terms(needs_run, units)
    matrix.add_terms(needs_run, run, -np.minimum(request.most_useful[items], left[lines] / hours))
    if keeps_sequences:
        return [run]

    columns = [run]
    for line, table in network.changeovers.items():
        legs = list(table.legs)
        carried = _add_carry_over(matrix, request, line, run[legs], has_setup[legs])
        changes: Numbers = table.hours.max(axis=0)[:, None]
        matrix.add_terms(capacity[line], carried, -changes)
        columns.append(carried)
    return columns


def _add_carry_over(matrix: Matrix, request: Request, line: int, run: Indexes, may_run: Flags) -> Indexes:
    """Let a run of the ordered item, or of one of its parts, go on from the period before with no changeover.

    With `carried` 0 or 1, and n the line's items, a set-up lasts through a period only if nothing else runs in it:

        carried[g, s] ≤ run[g, s],    carried[g, s] ≤ run[g, s − 1],    Σ carried[g, s] ≤ 1
        n × (carried[g, s] + carried[g, s + 1]) + Σ run[h, s] ≤ 2 n + 1
    """
    network = request.network
    table = network.changeovers[line]
    legs = list(table.legs)
    items, _, _, _ = network.leg_columns
    is_opening = np.arange(len(legs)) == table.opening
    has_fixed_run = (request.committed.starts.units[legs] > 0).any(axis=0)
    exists = may_run & np.column_stack([is_opening, may_run[:, :-1]]) & request.is_in_bill[items[legs], None]
    exists &= ~has_fixed_run
    carried = matrix.add_columns(0, 1, exists)
    for place, runs in ((slice(None), run), (slice(1, None), run[:, :-1])):
        rows = matrix.add_rows(-inf, 0, exists[:, place])
        matrix.add_terms(rows, carried[:, place])
        matrix.add_terms(rows, runs, -1)
    matrix.add_terms(matrix.add_rows(-inf, 1, exists.any(axis=0)), carried)

    count = len(legs)
    alone = matrix.add_rows(-inf, 2 * count + 1, exists[:, :-1] & exists[:, 1:])
    matrix.add_terms(alone, np.stack([carried[:, :-1], carried[:, 1:]]), count)
    matrix.add_terms(alone, run[:, None, :-1])
    return carried
