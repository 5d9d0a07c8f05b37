"""The hours of the lines."""

from math import inf

import numpy as np

from planner.model.group.program.matrix import Matrix
from planner.model.group.program.scope import Scope
from planner.model.group.program.variables import add_amount


class Capacity:
    """For each line l and period s:

        load[l, s] − shifts[l, s] ≤ 0

    `shifts` is what is taken of the hours that the fixed starts leave, at their hourly costs.
    `Routes` adds the load of the units, and `Lots` that of the setups.
    """

    def __init__(self, matrix: Matrix, scope: Scope) -> None:
        instance = scope.instance
        self.rows = matrix.add_rows(-inf, np.zeros(instance.most_hours.shape))
        hours_left = instance.hours.above(scope.others.load)
        self.shifts = add_amount(matrix, hours_left.times(instance.start_discount), np.array(inf))
        matrix.add_terms(self.rows, self.shifts.columns, -1)
