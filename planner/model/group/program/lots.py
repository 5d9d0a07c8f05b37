"""Setups, minimum lots and packs."""

from math import inf

import numpy as np

from planner.model.group.program.capacity import Capacity
from planner.model.group.program.matrix import ABSENT, Matrix
from planner.model.group.program.routes import Routes
from planner.model.group.program.scope import Scope
from planner.model.group.program.sources import Sources
from planner.model.group.program.variables import Decision
from planner.model.network.network import SLIVER, Starts
from planner.model.network.tiers import Flags, Indexes, Numbers


class Lots:
    """For each item i, leg g and period s, with M the most that is worth starting:

        made[i, s] ≤ M × setup[i, s]                                      `setup` is 0 or 1, at the setup cost
        units[g, s] ≤ M × line_setup[g, s]                                `line_setup` is 0 or 1
        min_lot[i] × start[i, s] ≤ made[i, s] + bought[i, s] ≤ M × start[i, s]      `start` is 0 or 1
        made[i, s] + bought[i, s] = multiple[i] × packs[i, s]             `packs` is whole

    Each leg's setup hours load its line: by `setup` where its step has no other line, and else by `line_setup`.
    An item gets only the variables that its own rules call for. If it is never bought, its `setup` is its `start`.
    """

    def __init__(self, matrix: Matrix, scope: Scope, sources: Sources, routes: Routes, capacity: Capacity) -> None:
        self._matrix = matrix
        self._scope = scope
        self._items = np.arange(len(scope.instance.codes))
        self._started = np.concatenate([sources.made.columns, sources.bought.columns])
        self._is_only_made: Flags = scope.instance.most_bought.max(axis=1) == 0
        self.decisions: list[Decision] = []
        self.setups = self._add_setups(sources, routes, capacity)
        """Items × periods."""
        self.starts = self._add_minimum_lots()
        self.packs = self._add_packs()

    def _add_setups(self, sources: Sources, routes: Routes, capacity: Capacity) -> Indexes:
        instance = self._scope.instance
        leg_items, lines, hours, setup_hours = instance.leg_columns
        leg_room = np.maximum(instance.most_hours[lines] - setup_hours, 0) / hours
        most_made = np.minimum(self._scope.most_made, instance.most_made)
        if instance.legs:
            step_room = np.add.reduceat(leg_room, routes.first_legs)
            np.minimum.at(most_made, leg_items[routes.first_legs], step_room)
        pack = instance.multiple[:, None]
        most_made = np.where(self._is_only_made[:, None], np.floor(most_made / pack + SLIVER) * pack, most_made)

        setups = self._add_switches(
            Decision(sources.made.columns, self._items, lambda plan: plan.made),
            instance.has_setup,
            most_made,
            instance.setup * instance.start_discount,
        )
        line_setups = self._add_switches(
            Decision(routes.units, leg_items, lambda plan: plan.units),
            routes.has_choice & (setup_hours[:, 0] > 0),
            np.minimum(most_made[leg_items], leg_room),
        )
        by_leg = np.where(routes.has_choice[:, None], line_setups, setups[leg_items])
        self._matrix.add_terms(capacity.rows[lines], by_leg, setup_hours)
        return setups

    def _add_minimum_lots(self) -> Indexes:
        instance = self._scope.instance
        has_minimum = instance.least_lot > instance.multiple
        starts_with_setup = instance.has_setup & self._is_only_made
        starts = self._add_switches(
            Decision(self._started, self._items, _started_in),
            has_minimum & ~starts_with_setup,
            self._scope.most_started,
        )
        starts = np.where((starts_with_setup & (instance.least_lot > 1))[:, None], self.setups, starts)
        self._tie_to_starts(starts, instance.least_lot, slack=inf)
        return starts

    def _add_packs(self) -> Indexes:
        scope = self._scope
        multiple = scope.instance.multiple[:, None]
        packs = self._matrix.add_columns(0, np.ceil(scope.most_started / multiple), scope.is_planned & (multiple > 1))
        self.decisions.append(Decision(packs, self._items, lambda plan: np.round(_started_in(plan) / multiple)))
        self._tie_to_starts(packs, scope.instance.multiple, slack=0)
        return packs

    def _add_switches(self, amounts: Decision, applies: Flags, most: Numbers, cost: Numbers | float = 0) -> Indexes:
        """Add binary columns that must be 1 for the amounts to be above zero, in the rows to which they apply."""
        matrix = self._matrix
        scope = self._scope

        def is_on(plan: Starts) -> Numbers:
            return (amounts.value_in(plan) > SLIVER).astype(np.float64)

        exists = applies[:, None] & scope.is_planned[amounts.items]
        is_free = scope.free[amounts.items] & (most > 0)
        as_planned = is_on(scope.plan)
        switches = matrix.add_columns(cost, np.where(is_free, 1, as_planned), exists, np.where(is_free, 0, as_planned))
        rows = matrix.add_rows(-inf, np.zeros(most.shape), exists)
        matrix.add_terms(rows, amounts.columns)
        matrix.add_terms(rows, switches, -most)
        self.decisions.append(Decision(switches, amounts.items, is_on))
        return switches

    def _tie_to_starts(self, columns: Indexes, units_each: Numbers, slack: float) -> None:
        """Add the rows 0 ≤ made + bought − units_each × column ≤ slack."""
        rows = self._matrix.add_rows(0, slack, columns != ABSENT)
        self._matrix.add_terms(rows, self._started)
        self._matrix.add_terms(rows, columns, -units_each[:, None])


def _started_in(plan: Starts) -> Numbers:
    started: Numbers = plan.made + plan.bought
    return started
