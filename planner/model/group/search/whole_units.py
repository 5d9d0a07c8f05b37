"""Rounding the quantities of a solution whose lots are whole. The program makes up for each step as best it can."""

from math import inf

import numpy as np

from planner.model.group.effort import Budget
from planner.model.group.program.formulation import Answer, Program
from planner.model.group.program.matrix import WHOLE, Model
from planner.model.group.program.variables import Decisions
from planner.model.group.program.warm import WarmProgram
from planner.model.network.tiers import Numbers

_MOST_STEPS_A_PERIOD = 3


def in_whole_units(program: Program, model: Model, values: Numbers, budget: Budget) -> Answer:
    """The solution with whole end items, and with hours to spare in which `repair` can round the parts up.

    The earliest period with a fraction goes first, since later fractions are often just the rest of it.
    """
    instance = program.scope.instance
    is_free = np.ones(len(values), np.bool_)
    is_free[Decisions(program.matrix, program.lot_decisions).columns] = False
    for each in (_with_hours_to_spare(program, model), model):
        warm = WarmProgram(each.restricted(is_free, values))
        if warm.solve(budget) < inf:
            break
    else:
        return program.answer(values)
    decisions = Decisions(program.matrix, program.quantities)
    is_end_item = ~instance.is_part[decisions.items]
    columns = (is_free.cumsum() - 1)[decisions.columns[is_end_item]]
    periods = decisions.periods[is_end_item]

    lower = warm.model.lower[columns]
    upper = warm.model.upper[columns]
    found = warm.values()
    for _ in range(_MOST_STEPS_A_PERIOD * instance.periods):
        quantities = found[columns]
        is_fraction = np.abs(quantities - quantities.round()) > WHOLE
        if not is_fraction.any():
            break
        # None in the period may rise, or the hours that rounding frees would just make another fraction.
        upper = np.where(periods == periods[is_fraction].min(), np.floor(quantities + WHOLE), upper)
        warm.set_bounds(columns, np.minimum(lower, upper), upper)
        if warm.solve(budget) == inf:
            break
        found = warm.values()
    values = values.copy()
    values[is_free] = found
    return program.answer(values)


def _with_hours_to_spare(program: Program, model: Model) -> Model:
    """Each line keeps back the hours of one more unit of each part that it may have to round."""
    scope = program.scope
    instance = scope.instance
    items, lines, hours, _ = instance.leg_columns
    is_rounded = (instance.is_part & scope.is_planned[:, 0] & (instance.multiple == 1))[items]
    spare = np.bincount(lines, hours[:, 0] * is_rounded, len(instance.lines))[:, None]
    has_room = instance.most_hours - scope.others.load > spare
    upper = model.rows.upper.copy()
    upper[program.capacity.rows] -= spare * has_room
    return model._replace(rows=model.rows._replace(upper=upper))
