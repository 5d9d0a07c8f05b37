"""Which methods to use on an instance, and in what order."""

from dataclasses import replace
from math import inf
from typing import NamedTuple

from planner.model.group.bounds.gap import SAME
from planner.model.group.bounds.prices import Prices
from planner.model.group.effort import Effort
from planner.model.group.instance import Instance
from planner.model.group.named_orders import has_orders
from planner.model.group.program.matrix import OUT_OF_TIME
from planner.model.group.search.lot_search import LotSearch
from planner.model.group.search.progress import Progress, WarmStart
from planner.model.group.search.relaxation import MOST_CELLS, plan_by_rounding, relax, search_whole_units
from planner.model.group.search.repair import repair
from planner.model.group.search.sequencing.later_periods import after_first_period, joined
from planner.model.group.search.sequencing.search import SequenceSearch
from planner.model.group.search.sequencing.top_up import top_up_in_sequence
from planner.model.group.search.supplied.search import SupplierSearch
from planner.model.group.search.top_up import top_up
from planner.model.network.evaluate import evaluate
from planner.model.network.network import Starts

__all__ = ["Result", "WarmStart", "search", "search_later_periods"]


class Result(NamedTuple):
    """A feasible plan, and the prices that bound its cost."""

    starts: Starts
    prices: Prices
    trouble: str | None
    cut_short: bool
    solver_bound: float | None
    work: float


def search(instance: Instance, effort: Effort, warm: WarmStart) -> Result:
    """Always gives a feasible plan: one made by rule, if there is no time for anything better."""
    progress = Progress(_without_free_changeovers(instance), effort)
    return _result(progress, _choose(progress, warm))


def _choose(progress: Progress, warm: WarmStart) -> Starts:
    """The plan to take: the best that is found, or one that stands and is nearly as good."""
    instance = progress.instance
    is_roundable = not (instance.group.is_network or instance.is_second_stage)
    if not is_roundable:
        progress.offer(instance.no_starts())
    feasible = warm.feasible if warm.feasible and progress.offer(warm.feasible).cost < inf else None
    if instance.offers:
        return SupplierSearch(progress, _choose).run(warm._replace(feasible=feasible))
    if instance.changeovers:
        if feasible and instance.is_second_stage and has_orders(instance.group):
            progress.offer(top_up_in_sequence(instance, feasible))
        return SequenceSearch(progress, _search_plain).run(warm.earlier, warm.binds)
    if feasible:
        progress.offer(top_up(instance, feasible))

    lots = LotSearch(progress)
    kept = lots.keep(warm.earlier) if warm.earlier else None
    if warm.earlier and warm.binds and kept and kept.cost < inf and instance.has_lots.any():
        return lots.extend(warm.earlier, kept)

    if is_roundable:
        starts = plan_by_rounding(progress, warm.standing)
    else:
        _improve(progress, lots, feasible)
        starts = progress.best.starts

    leeway = progress.tolerance if instance.has_lots.any() else 0
    if kept and kept.cost <= progress.best.cost * (1 + SAME) + leeway:
        starts = kept.starts
    if not progress.effort.seconds:
        progress.trouble = OUT_OF_TIME
    return starts


def search_later_periods(instance: Instance, effort: Effort, plan: Starts) -> Starts:
    """The given plan, or a cheaper one with the same first period."""
    progress = Progress(instance, effort, frozen=plan)
    if progress.offer(plan).cost == inf:
        return plan
    if instance.offers:
        _search_later_orders(progress)
    elif instance.changeovers:
        SequenceSearch(progress, _search_plain).improve_later_periods()
    elif instance.has_lots.any():
        LotSearch(progress).improve()
    return progress.best.starts


def _search_later_orders(progress: Progress) -> None:
    """With suppliers, the periods after the first are searched as an instance of their own."""
    plan = evaluate(progress.instance, progress.best.starts).sequenced
    rest = after_first_period(progress.instance, plan)
    of_rest = Progress(rest, progress.effort)
    of_rest.budget = progress.budget
    later = joined(rest.no_starts(), plan)
    found = _choose(of_rest, WarmStart(earlier=later, feasible=later))
    progress.offer(joined(plan, evaluate(rest, found).sequenced))


def _without_free_changeovers(instance: Instance) -> Instance:
    """Where no changeover takes anything, as for an item alone on its line, there is no order to search for."""
    if any(table.hours.any() or table.cost.any() for table in instance.changeovers.values()):
        return instance
    return replace(instance, changeovers={}) if instance.changeovers else instance


def _search_plain(progress: Progress) -> None:
    _improve(progress, LotSearch(progress), None)


def _result(progress: Progress, starts: Starts) -> Result:
    budget = progress.budget
    solver_bound = progress.solver_bound if progress.solver_bound > -inf else None
    return Result(starts, progress.prices, progress.trouble, budget.clock.has_cut_in, solver_bound, budget.spent)


def _improve(progress: Progress, lots: LotSearch, feasible: Starts | None) -> None:
    """The steps for an instance with lots or parts, or a second stage."""
    instance = progress.instance
    if instance.size <= MOST_CELLS:
        by_rule = repair(instance, instance.no_starts())
        progress.offer(by_rule)
        if feasible and has_orders(instance.group):
            # The rule knows nothing of the orders that are settled, so it is followed only as far as they leave room.
            progress.offer(top_up(instance, feasible, by_rule))
    has_lots = instance.has_lots.any()
    if not has_lots and (answer := relax(progress, feasible)):
        search_whole_units(progress, answer)
        return
    if has_lots and instance.is_second_stage:
        # Planning item by item knows nothing of deliveries that are binding, so the relaxation must get its time.
        relax(progress, feasible)
    else:
        lots.construct()
        if has_lots and not progress.is_done():
            relax(progress, feasible)
    lots.improve()
