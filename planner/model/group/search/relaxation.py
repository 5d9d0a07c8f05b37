"""Planning from the linear relaxation: solve it, make it whole, and search a little if that cost too much."""

from contextlib import suppress
from math import inf

import numpy as np

from planner.model.group.bounds.gap import SAME
from planner.model.group.bounds.prices import Prices, shortened
from planner.model.group.named_orders import has_orders
from planner.model.group.program.formulation import Answer, Program
from planner.model.group.program.linear import LinearProgram
from planner.model.group.program.matrix import SolverError
from planner.model.group.program.mip import Limits, solve_mip
from planner.model.group.program.scope import Scope
from planner.model.group.search.progress import Candidate, Progress, have_same_first_period
from planner.model.group.search.repair import made_whole, repair
from planner.model.group.search.rounding import plan_backwards, round_answer
from planner.model.group.search.top_up import top_up
from planner.model.network.network import SLIVER, Starts
from planner.model.network.tiers import Flags, Numbers

# The most items × periods with lots or parts that are solved as one linear program.
MOST_CELLS = 30_000
# Beyond these sizes, a search among whole units takes seconds and seldom gains. Rounding loses less than repair does.
_MOST_CELLS_AFTER_ROUNDING = 400
_MOST_CELLS_AFTER_REPAIR = 1500
WHOLE_UNIT_NODES = 200


def plan_by_rounding(progress: Progress, standing: Starts | None) -> Starts:
    """The plan of a group without lots or parts, whose linear program is exact but for whole units."""
    instance = progress.instance
    try:
        program = LinearProgram(instance, progress.budget.overdraft())
        answer = program.solve()
        values = _offer_prices(progress, program)
    except SolverError as error:
        progress.trouble = str(error)
        _offer_or_repair(progress, plan_backwards(instance))
        return progress.best.starts

    _offer_or_repair(progress, round_answer(instance, answer, values))
    if not progress.is_done() and instance.need.size <= _MOST_CELLS_AFTER_ROUNDING:
        _branch(progress, program.program, progress.best)
    if standing:
        # The standing starts may no longer be feasible at all.
        with suppress(SolverError):
            return _keep_standing(progress, program, standing, values)
    return progress.best.starts


def relax(progress: Progress, feasible: Starts | None) -> Answer | None:
    """Solve with no lots, and offer the prices and the repaired plan. None if that could not be done."""
    instance = progress.instance
    if instance.size > MOST_CELLS and instance.group.is_network:
        return None
    try:
        budget = progress.budget.part(0.7) if instance.has_lots.any() else progress.budget.overdraft()
        program = LinearProgram(instance, budget)
        answer = program.solve()
        _offer_prices(progress, program)
    except SolverError as error:
        progress.trouble = None if instance.has_lots.any() else str(error)
        return None
    progress.offer(repair(instance, answer.starts, answer.forgone))
    if feasible:
        # Rounding may cost a customer a unit, which adding to a plan cannot.
        progress.offer(top_up(instance, feasible, answer.starts))
    return answer


def search_whole_units(progress: Progress, answer: Answer) -> None:
    """Without lots: if repairing the relaxation's answer has cost too much, search a small instance in whole units."""
    instance = progress.instance
    if progress.is_done() or instance.size > _MOST_CELLS_AFTER_REPAIR:
        return
    progress.offer(made_whole(instance, answer))
    if not progress.is_done():
        fixed = _idle_periods(answer.starts, progress.best.starts) if has_orders(instance.group) else None
        _branch(progress, Program(Scope(instance, progress.best.starts)), progress.best, fixed)


def _idle_periods(*plans: Starts) -> Flags:
    """Items × periods: those past twice as many periods as any of the plans needs for its starts.

    Named orders take many searches, and often need only the first weeks of a year's window. HiGHS spends seconds on
    the whole numbers of the idle periods, during which it counts no work and does not look at the clock.
    """
    is_started = np.any([plan.made + plan.bought > SLIVER for plan in plans], axis=0)
    end = np.flatnonzero(is_started.any(axis=0)).max(initial=0) + 1
    is_idle = np.zeros(is_started.shape, np.bool_)
    is_idle[:, 2 * end :] = True
    return is_idle


def _offer_prices(progress: Progress, program: LinearProgram) -> Numbers:
    """Returns the values of the units."""
    hours, units = program.prices()
    progress.offer_prices(Prices(shortened(hours, 13), units))
    return units


def _offer_or_repair(progress: Progress, starts: Starts) -> None:
    """Rounding can overfill a store, or go without, where starts arrive several periods apart."""
    candidate = progress.offer(starts)
    if candidate.cost == inf or (candidate.penalty and not progress.is_within_gap):
        progress.offer(repair(progress.instance, starts))


def _branch(progress: Progress, program: Program, start: Candidate, fixed: Flags | None = None) -> Candidate:
    """The given plan, or a cheaper one from a short search among whole units."""
    limits = Limits(progress.budget, progress.tolerance / 2, WHOLE_UNIT_NODES)
    try:
        answer = solve_mip(program, limits, start=start.starts, fixed=fixed, whole_units=True)
    except SolverError:
        return start
    found = progress.offer(made_whole(progress.instance, answer))
    return found if found.cost < start.cost * (1 - SAME) else start


def _keep_standing(progress: Progress, program: LinearProgram, standing: Starts, values: Numbers) -> Starts:
    """A plan that begins with the standing starts, unless the best plan's first period allows a lower cost."""
    instance = progress.instance
    best = progress.best
    if have_same_first_period(standing, best.starts):
        return best.starts
    first_period = np.zeros(standing.made.shape, np.bool_)
    first_period[:, 0] = True

    program.fix(best.starts, first_period)
    program.solve()
    cost_if_changed = program.objective
    program.fix(standing, first_period)
    answer = program.solve()
    if program.objective > cost_if_changed + SAME * best.cost:
        return best.starts

    kept = progress.offer(round_answer(instance, answer, values, first=1))
    if kept.cost == inf or kept.penalty > best.penalty * (1 + SAME):
        return best.starts
    if (
        kept.cost * (1 - SAME) - progress.bound > progress.tolerance
        and instance.need.size <= _MOST_CELLS_AFTER_ROUNDING
    ):
        kept = _branch(progress, program.program, kept, first_period)
    return kept.starts
