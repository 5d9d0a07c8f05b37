"""The program that finds a promise. It has no costs: only the new order's wait counts, so it is quick to solve."""

from math import inf
from typing import NamedTuple

import numpy as np

from planner.model.group.program.matrix import ABSENT, Matrix, values_at
from planner.model.network.network import Starts
from planner.model.network.tiers import Indexes, Numbers
from planner.model.promising.request import Request
from planner.model.promising.runs import add_hours, add_lots

# A search that has not proven its date the earliest by then gives the best that it has.
_MOST_NODES = 200


class Supply(NamedTuple):
    """A plan for the orders alone, the new one among them."""

    starts: Starts
    shipped: Numbers
    """Of the new order, by calendar period. It is less than the order if the rest cannot ship within the plan."""


def earliest_supply(request: Request) -> Supply | None:
    """Return the plan that ships the new order soonest. None if not even the orders already taken find room."""
    for keeps_sequences in (False, True) if request.network.changeovers else (False,):
        if supply := _Program(request, keeps_sequences).solve():
            return supply
    return None


class _Program:
    """For each item i and calendar period t:

        stock[i, t] = stock[i, t − 1] + arrivals + receipts − usage − reserved[i, t] − sold[i, t] − shipped[t]

    `shipped` is of the new order, and is to come as early as it can. `sold` goes to forecasts, which need get nothing.
    Stock lies between 0 and the storage limit, so safety stock is there to be used.
    """

    def __init__(self, request: Request, keeps_sequences: bool) -> None:
        network = request.network
        self._request = request
        self._matrix = matrix = Matrix()
        balance = self._add_balance()

        # Orders for other items keep their lots where they are, though those may change in size, or go.
        leg_items, _, _, setup_hours = network.leg_columns
        has_lots = network.least_lot > network.multiple
        has_lots[leg_items[setup_hours[:, 0] > 0]] = True
        has_lots[[leg_items[leg] for table in network.changeovers.values() for leg in table.legs]] = True
        may_start = (request.is_in_bill | ~has_lots)[:, None] | (request.standing.started > 0)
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

        periods_saved = np.arange(network.days, 0, -1)
        self._shipped = matrix.add_columns(-periods_saved, request.units, request.may_ship)
        matrix.add_terms(balance[request.item], self._shipped, -1)
        matrix.add_terms(matrix.add_rows(0, request.units), self._shipped)

        self._whole = [self._made, self._bought, self._units, self._shipped]
        self._whole += add_lots(matrix, request, self._made, self._bought)
        self._whole += add_hours(matrix, request, self._units, keeps_sequences)

    def solve(self) -> Supply | None:
        highs = self._matrix.to_model(1).to_highs()
        whole = np.concatenate([columns[columns != ABSENT] for columns in self._whole])
        highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
        highs.setOptionValue("mip_max_nodes", _MOST_NODES)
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
        forecasts = np.where(network.has_backlog[:, None], inf, network.demand)
        matrix.add_terms(rows, matrix.add_columns(0, forecasts, network.within & (room.min(axis=1) < inf)[:, None]), -1)
        return rows

    def _add_orders(self, balance: Indexes) -> Indexes:
        """A supplier takes neither hours nor parts, so all that counts is when it can deliver, and how much."""
        network = self._request.network
        offers = network.offers
        is_open = ~self._request.fixed[offers.items] & (offers.arrival < network.ends[offers.items, None])
        ordered = self._matrix.add_columns(0, offers.most, is_open)
        self._matrix.add_terms(balance[offers.items[:, None], offers.arrival * is_open], ordered)
        return ordered
