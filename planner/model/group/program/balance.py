"""The balance of stock."""

from math import inf

import numpy as np

from planner.model.group.program.matrix import Matrix, values_at
from planner.model.group.program.scope import Scope
from planner.model.group.program.variables import add_amount
from planner.model.network.evaluate import evaluate
from planner.model.network.tiers import Flags, Indexes, Numbers


class Balance:
    """For each item i and calendar period t, with stock written as floor + held − owed:

        held[i, t−1] − owed[i, t−1] − held[i, t] + owed[i, t] + lost[i, t] + arrivals − usage = net[i, t]

    `held` is the stock above the safety stock, up to the storage limit, at the holding cost.
    `owed` is how far an item with a backlog is under its safety stock, at the price of lateness.
    `lost` is what any other item goes without, at the shortage price.
    `net` is the demand, plus the rise in the safety stock, less opening stock, receipts and the fixed starts' flows.
    `Sources` adds the arrivals and the usage.
    """

    def __init__(self, matrix: Matrix, scope: Scope) -> None:
        instance = scope.instance
        self._matrix = matrix
        self._scope = scope
        # The parts of a planned item must balance too, though their own starts are fixed.
        parents, parts, _ = instance.bill_columns
        has_balance = scope.is_planned.copy()
        has_balance[parts[scope.is_planned[parents, 0]]] = True
        exists = has_balance & instance.within

        net = np.diff(instance.floor - scope.others.position, prepend=0)
        self.rows = matrix.add_rows(net, net, exists)

        stores = instance.discounted_holding.above(instance.floor)
        self.held = add_amount(matrix, stores, np.where(exists, self._room(), 0), scope.usual_most)
        self._carry_over(self.held.columns, -1)

        waits = instance.has_backlog[:, None]
        self.owed = matrix.add_columns(instance.discounted_lateness, instance.floor - instance.lowest, exists & waits)
        self._carry_over(self.owed, 1)

        self.lost = self._add_losses(exists & ~waits)
        """2 × items × calendar periods: the columns for lost demand, and for a part's safety stock that is used up."""

    def lost_in(self, values: Numbers) -> Numbers:
        """Items × calendar periods: what a solution goes without."""
        lost: Numbers = values_at(values, self.lost).sum(axis=0)
        return lost

    def _room(self) -> Numbers:
        """The most that can be held. At the end that is little, so that nothing is made only to be rid of its parts."""
        instance = self._scope.instance
        room: Numbers = instance.storage_limit - instance.floor
        parents = [item for item, parts in enumerate(instance.parts) if parts and self._scope.is_planned[item, 0]]
        if parents and not self._scope.uses_up_parts:
            last = (parents, instance.ends[parents] - 1)
            idle = instance.idle[parents]
            floor = instance.floor[last]
            in_the_plan = evaluate(instance, self._scope.plan).costed_stock[last]
            left_over = np.maximum(idle[:, -1] - idle.min(axis=1).clip(max=0), in_the_plan)
            former_floor = instance.floor[parents].max(axis=1) - floor
            rest_of_a_lot = instance.largest_lot[parents] - 1 + instance.is_part[parents]
            room[last] = np.minimum(room[last], (left_over - floor).clip(0) + former_floor + rest_of_a_lot)
        return room

    def _carry_over(self, columns: Indexes, sign: int) -> None:
        """Enter closing stock in its own period, and with the opposite sign in the next."""
        self._matrix.add_terms(self.rows, columns, sign)
        self._matrix.add_terms(self.rows[:, 1:], columns[..., :-1], -sign)

    def _add_losses(self, exists: Flags) -> Indexes:
        matrix = self._matrix
        instance = self._scope.instance
        is_part = instance.is_part[:, None]
        # What parents use of a part cannot be gone without.
        most_lost = np.minimum(np.where(is_part, instance.demand + instance.reserved, inf), instance.most_lost)
        lost = matrix.add_columns(instance.discounted_shortage, most_lost, exists & (most_lost > 0))

        # Going under its safety stock frees that much of a part for parents, and no more.
        can_dip = exists & is_part & (instance.floor > 0)
        dips = matrix.add_columns(instance.discounted_shortage, instance.floor, can_dip)
        all_dips = matrix.add_rows(-inf, instance.floor.max(axis=1), can_dip.any(axis=1))
        matrix.add_terms(all_dips[:, None], dips)

        columns = np.stack([lost, dips])
        matrix.add_terms(self.rows, columns)
        return columns
