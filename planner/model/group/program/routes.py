"""The lines that each step of a route takes."""

from math import inf

import numpy as np

from planner.model.group.program.capacity import Capacity
from planner.model.group.program.matrix import Matrix, values_at
from planner.model.group.program.scope import Scope
from planner.model.group.program.sources import Sources
from planner.model.group.program.variables import Decision
from planner.model.network.tiers import Numbers


class Routes:
    """For each step of item i's route and each period s, with `units[g, s]` the units that go over leg g:

        Σ units[g, s] = made[i, s],                over the legs of the step
        load[l, s] = Σ hours[g] × units[g, s],     over the legs on line l

    A step with one line needs neither the column nor the row: what is made loads that line directly.
    """

    def __init__(self, matrix: Matrix, scope: Scope, sources: Sources, capacity: Capacity) -> None:
        instance = scope.instance
        self.leg_items, lines, hours, _ = instance.leg_columns
        steps = [step for route in instance.steps for step in route]
        step_sizes = np.array([len(step) for step in steps], np.intp)
        self.first_legs = np.array([step[0] for step in steps], np.intp)
        self.has_choice = np.repeat(step_sizes > 1, step_sizes)
        """For each leg, whether its step has another."""

        is_direct = ~self.has_choice
        made_on_one_line = sources.made.columns[:, self.leg_items[is_direct]]
        matrix.add_terms(capacity.rows[lines[is_direct]], made_on_one_line, hours[is_direct])

        is_chosen = self.has_choice[:, None] & scope.is_planned[self.leg_items]
        zeros = np.zeros(instance.periods)
        self.units = matrix.add_columns(zeros, inf, is_chosen)
        """Legs × periods."""
        matrix.add_terms(capacity.rows[lines], self.units, hours)

        self.rows = matrix.add_rows(zeros, zeros, is_chosen[self.first_legs])
        """Steps × periods."""
        matrix.add_terms(np.repeat(self.rows, step_sizes, axis=0), self.units)
        matrix.add_terms(self.rows, sources.made.columns[:, self.leg_items[self.first_legs]], -1)

    @property
    def decisions(self) -> list[Decision]:
        return [Decision(self.units, self.leg_items, lambda plan: plan.units)]

    def units_in(self, values: Numbers, made: Numbers) -> Numbers:
        """Legs × periods: the units in a solution that makes so much of the planned items."""
        chosen = values_at(values, self.units).clip(0)
        return np.where(self.has_choice[:, None], chosen, made[self.leg_items])
