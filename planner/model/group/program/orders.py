"""Ordering from suppliers."""

from math import inf

import numpy as np

from planner.model.group.program.balance import Balance
from planner.model.group.program.matrix import ABSENT, Matrix, values_at
from planner.model.group.program.scope import Scope
from planner.model.group.program.variables import Decision
from planner.model.network.network import SLIVER, Starts
from planner.model.network.tiers import Numbers


class Orders:
    """For each offer o, period s and price band b, with M the most that is worth ordering:

        least[b, o, s] × placed[b, o, s] ≤ units[b, o, s] ≤ M × placed[b, o, s]     `placed` is 0 or 1
        Σ placed[b, o, s] ≤ 1,                           over the bands
        Σ units[b, o, s] = multiple[o, s] × packs[o, s],  over the bands             `packs` is whole

    `units` cost their band's price, and `placed` the ordering cost. They enter the balance of stock when they arrive.
    Prices fall from band to band, so a band needs no upper end. An offer gets only the variables that its terms call
    for, and where lots are ignored it has only its last band.
    """

    def __init__(self, matrix: Matrix, scope: Scope, balance: Balance) -> None:
        instance = scope.instance
        self._matrix = matrix
        self._scope = scope
        self._offers = offers = instance.offers
        exists = offers.has_band & scope.is_planned[offers.items]
        if not scope.counts_lots:
            exists &= offers.price == offers.lowest_price
        self.units = matrix.add_columns(offers.price * instance.start_discount, offers.most, exists)
        """Bands × offers × periods."""
        self._arrivals = (offers.items[:, None], offers.arrival.clip(max=instance.days - 1))
        matrix.add_terms(balance.rows[self._arrivals], self.units)

        self.quantities = [Decision(self.units, offers.items, self._units_by_band)]
        self.lot_decisions = [self._add_switches(), self._add_packs()] if scope.counts_lots else []

    def ordered_in(self, values: Numbers) -> Numbers:
        """Offers × periods: the orders of the planned items in a solution."""
        ordered: Numbers = values_at(values, self.units).sum(axis=0).clip(0)
        return ordered

    def _units_by_band(self, plan: Starts) -> Numbers:
        ordered = self._scope.instance.ordered_in(plan)
        bands = np.arange(len(self.units))[:, None, None]
        units: Numbers = ordered * (self._offers.band_of(ordered + SLIVER) == bands)
        return units

    def _add_switches(self) -> Decision:
        matrix = self._matrix
        scope = self._scope
        offers = self._offers

        def is_placed(plan: Starts) -> Numbers:
            return (self._units_by_band(plan) > SLIVER).astype(np.float64)

        exists = (self.units != ABSENT) & offers.has_lots
        is_free = scope.free[offers.items]
        as_planned = is_placed(scope.plan)
        cost = offers.order_cost * scope.instance.start_discount
        placed = matrix.add_columns(cost, np.where(is_free, 1, as_planned), exists, np.where(is_free, 0, as_planned))

        least = np.where(exists, offers.least, 0)
        useful = np.maximum(scope.still_of_use[self._arrivals] + offers.multiple - 1, least)
        most = np.minimum(offers.most, np.maximum(useful, self._units_by_band(scope.plan)))
        for lower, upper, size in ((0, inf, least), (-inf, 0, most)):
            rows = matrix.add_rows(lower, upper, exists)
            matrix.add_terms(rows, self.units)
            matrix.add_terms(rows, placed, -size)
        matrix.add_terms(matrix.add_rows(-inf, 1, exists.sum(axis=0) > 1), placed)
        return Decision(placed, offers.items, is_placed)

    def _add_packs(self) -> Decision:
        matrix = self._matrix
        offers = self._offers
        exists = (self.units[0] != ABSENT) & (offers.multiple > 1)
        packs = matrix.add_columns(0, offers.most / offers.multiple, exists)
        rows = matrix.add_rows(0, 0, exists)
        matrix.add_terms(rows, self.units)
        matrix.add_terms(rows, packs, -offers.multiple)
        return Decision(
            packs, offers.items, lambda plan: (self._scope.instance.ordered_in(plan) / offers.multiple).round()
        )
