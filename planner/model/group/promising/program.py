"""The program that finds a promise. It has no costs: only the new order's wait counts, so it is quick to solve."""

from math import inf
from typing import NamedTuple

import numpy as np

from planner.model.group.program.matrix import ABSENT, Matrix, values_at
from planner.model.group.promising.request import Request
from planner.model.group.promising.runs import add_hours, add_lots
from planner.model.network.network import Starts
from planner.model.network.tiers import Indexes, Numbers

# A search that has not proven its date the earliest by then gives the best that it has.
_MOST_NODES = 200


class Supply(NamedTuple):
    """A plan for the orders alone, the new ones among them."""

    starts: Starts
    shipped: Numbers
    """Items × calendar periods, of the new orders. It leaves out what cannot ship within the plan."""


def earliest_supply(request: Request, most_wait: float = inf, seconds: float = inf) -> Supply | None:
    """Return the plan that ships the new orders soonest. None if not even the orders already taken find room.

    Args:
        most_wait: Only plans in which the new orders wait for no more units times periods than this are of use.
        seconds: The limit on the clock for each program.
    """
    for keeps_sequences in (False, True) if request.network.changeovers else (False,):
        if supply := _Program(request, keeps_sequences, most_wait).solve(seconds):
            return supply
    return None


class _Program:
    """For each item i and calendar period t:

        stock[i, t] = stock[i, t − 1] + arrivals + receipts − usage − reserved[i, t] − sold[i, t] − shipped[i, t]

    `shipped` is of the new orders, and comes as early as it can. `sold` goes to forecasts, which need get nothing.
    Stock lies between 0 and the storage limit, so safety stock is there to be used.
    """

    def __init__(self, request: Request, keeps_sequences: bool, most_wait: float) -> None:
        network = request.network
        self._request = request
        self._matrix = matrix = Matrix()
        balance = self._add_balance()

        # Orders for other items keep their lots where they are, though those may change in size, or go.
        leg_items, _, _, setup_hours = network.leg_columns
        has_lots = network.least_lot > network.multiple
        has_lots[leg_items[setup_hours[:, 0] > 0]] = True
        has_lots[[leg_items[leg] for table in network.changeovers.values() for leg in table.legs]] = True
        may_start = (request.is_in_bill | ~has_lots | request.moves_lots)[:, None] | (request.standing.started > 0)
        most = request.most_useful * (may_start & ~request.fixed)

        self._made = matrix.add_columns(0, np.minimum(most, network.own.limit), most > 0)
        self._bought = matrix.add_columns(0, np.minimum(most, network.bought.limit), most > 0)
        matrix.add_terms(np.take_along_axis(balance, network.arrival, axis=1), np.stack([self._made, self._bought]))
        parents, parts, rates = network.bill_columns
        matrix.add_terms(balance[parts, : network.periods], self._made[parents], -rates)
        self._ordered = self._add_orders(balance)

        self._units = matrix.add_columns(0, inf, most[leg_items] > 0)
        for item, steps in enumerate(network.steps):
            for step in steps:
                takes_each_step = matrix.add_rows(0, 0, most[item] > 0)
                matrix.add_terms(takes_each_step, self._units[step])
                matrix.add_terms(takes_each_step, self._made[item], -1)

        self._shipped = self._add_shipments(balance, most_wait)
        self._whole = [self._made, self._bought, self._units, self._shipped]
        self._whole += add_lots(matrix, request, self._made, self._bought)
        self._whole += add_hours(matrix, request, self._units, keeps_sequences)

    def solve(self, seconds: float) -> Supply | None:
        highs = self._matrix.to_model(1).to_highs()
        whole = np.concatenate([columns[columns != ABSENT] for columns in self._whole])
        highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
        highs.setOptionValue("mip_max_nodes", _MOST_NODES)
        # One unit that waits makes a whole order late, however large that is.
        highs.setOptionValue("mip_rel_gap", 0)
        highs.setOptionValue("time_limit", seconds)
        highs.run()
        if not highs.getSolution().value_valid:
            return None
        return self._supply(np.array(highs.getSolution().col_value))

    def _supply(self, values: Numbers) -> Supply:
        fixed = self._request.committed
        made, bought, units = (values_at(values, each).round() for each in (self._made, self._bought, self._units))
        starts = Starts(
            fixed.starts.made + made,
            fixed.starts.bought + bought,
            fixed.starts.units + units,
            ordered=fixed.ordered + values_at(values, self._ordered),
        )
        return Supply(starts, values_at(values, self._shipped).round())

    def _add_balance(self) -> Indexes:
        request = self._request
        network = request.network
        standing = request.standing
        matrix = self._matrix
        given = network.receipts + request.committed.arriving - request.committed.used - request.reserved
        # Fixed starts may use more of a part than there is, and a count may find less than there should be.
        given += (standing.used - standing.at_hand).clip(0)
        given[:, 0] += network.opening.clip(0)
        is_carried = np.ones(given.shape, np.bool_)
        for day, counts in network.counts.items():
            for item, counted in counts.items():
                given[item, day] += max(0, counted)
                is_carried[item, day] = False

        rows = matrix.add_rows(-given, -given, network.within)
        room = np.maximum(network.storage_limit, standing.stock)
        stock = matrix.add_columns(0, room, network.within)
        matrix.add_terms(rows, stock, -1)
        matrix.add_terms(rows[:, 1:], stock[:, :-1], is_carried[:, 1:])
        can_be_full = network.within & (room.min(axis=1) < inf)[:, None]
        matrix.add_terms(rows, matrix.add_columns(0, request.forecasts, can_be_full), -1)
        return rows

    def _add_shipments(self, balance: Indexes, most_wait: float) -> Indexes:
        request = self._request
        network = request.network
        matrix = self._matrix
        due_to_date = request.due.cumsum(axis=1)
        periods_saved = (network.ends[:, None] - np.arange(network.days)).clip(0)
        shipped = matrix.add_columns(-periods_saved, due_to_date, request.may_ship & (due_to_date > 0))
        matrix.add_terms(balance, shipped, -1)

        # Nothing ships before it is due. It is enough to say so on the eve of each order, and at the end.
        is_eve = np.column_stack([request.due[:, 1:] > 0, np.ones(len(due_to_date), np.bool_)])
        for item, day in np.argwhere(is_eve & (due_to_date > 0)).tolist():
            matrix.add_terms(matrix.add_rows(0, due_to_date[item, day]), shipped[item, : day + 1])
        if most_wait < inf:
            least_saved = (request.due * periods_saved).sum() - most_wait
            matrix.add_terms(matrix.add_rows(least_saved, inf), shipped, periods_saved)
        return shipped

    def _add_orders(self, balance: Indexes) -> Indexes:
        """A supplier takes neither hours nor parts, so all that counts is when it can deliver, and how much."""
        network = self._request.network
        offers = network.offers
        is_open = ~self._request.fixed[offers.items] & (offers.arrival < network.ends[offers.items, None])
        ordered = self._matrix.add_columns(0, offers.most, is_open)
        self._matrix.add_terms(balance[offers.items[:, None], offers.arrival * is_open], ordered)
        return ordered
