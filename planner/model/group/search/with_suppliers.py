"""The steps of the search for a group that has suppliers.

An item on its own takes the recursion over its supply. In a larger group, the usual search decides what is made, on a
stand-in whose suppliers are tiers. Each item then takes its cheapest orders for that, and the program with all the
suppliers' terms improves the whole, or a few items at a time.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from math import inf
from random import Random

import numpy as np

from planner.model.group.bounds.echelons import EchelonBound
from planner.model.group.bounds.gap import SAME
from planner.model.group.bounds.prices import Prices, shortened
from planner.model.group.effort import Budget
from planner.model.group.instance import Instance
from planner.model.group.ordering.item_supply import best_alone, is_alone, with_best_orders
from planner.model.group.ordering.stand_in import StandIn, with_orders_placed
from planner.model.group.program.formulation import Answer, Program
from planner.model.group.program.linear import LinearProgram
from planner.model.group.program.matrix import SolverError
from planner.model.group.program.mip import Limits, solve_mip
from planner.model.group.program.scope import Scope
from planner.model.group.search.draft import Draft
from planner.model.group.search.neighbourhoods import related_items
from planner.model.group.search.progress import Candidate, Progress, WarmStart, cheapest
from planner.model.group.search.relaxation import MOST_CELLS
from planner.model.group.search.repair import repair
from planner.model.group.search.sequencing.first_plan import forgone_by, offer_fitted, with_setups_instead
from planner.model.group.search.sequencing.windows import SequencedProgram, can_be_searched_whole
from planner.model.network.evaluate import evaluate
from planner.model.network.network import Starts

# The search for an instance without offers. It returns the plan to take, which need not be the cheapest.
SearchWithoutOffers = Callable[[Progress, WarmStart], Starts]

# Items and offers × periods: of the largest instance that is searched as one program, and of a part of a larger one.
_LARGEST_PROGRAM = 300
_PART = 150
_ITEMS_A_PART = 4
_WORK_A_PART = 0.3
# A plant may have thousands of items on their own, so one gets only this share of a group's work.
_SHARE_ALONE = 0.03
# The work of a recursion, for one offer in one period.
_WORK_AN_ORDER = 6e-5
_HOLDING_SHARES = (1, 0.6, 0.3, 0.1)
_MOST_FITTINGS = 4


class SupplierSearch:
    """Each step offers what it finds to `progress`, which already has a feasible plan."""

    def __init__(self, progress: Progress, search_without_offers: SearchWithoutOffers) -> None:
        self.progress = progress
        self.instance = instance = progress.instance
        self._search_without_offers = search_without_offers
        self._random = Random(progress.effort.seed)
        self._is_small = (len(instance.codes) + len(instance.offers)) * instance.periods <= _LARGEST_PROGRAM

    def run(self, warm: WarmStart) -> Starts:
        """The best plan; or the earlier one, if that is nearly as good."""
        progress = self.progress
        kept = progress.offer(warm.earlier) if warm.earlier else None
        if is_alone(self.instance):
            self._search_alone()
            leeway = 0.0
        else:
            found = self._search_stand_in(warm)
            if warm.binds and found.cost < inf:
                return (cheapest(kept, found) if kept else found).starts
            self._improve()
            leeway = progress.tolerance
        is_kept = kept and kept.cost <= progress.best.cost * (1 + SAME) + leeway
        return kept.starts if kept and is_kept else progress.best.starts

    def _search_alone(self) -> None:
        progress = self.progress
        progress.offer(best_alone(self.instance).starts)
        progress.offer_prices(progress.prices)
        if progress.bound < progress.best.cost * (1 - SAME) and not self.instance.offers.has_lots.any():
            self._offer_linear_prices()
        if not progress.is_done():
            self._search_whole(progress.budget.part(_SHARE_ALONE), whole_units=False)

    def _search_stand_in(self, warm: WarmStart) -> Candidate:
        """Decide what is made on the stand-in, and order for that."""
        progress = self.progress
        instance = self.instance
        stand_in = StandIn(instance)
        if stand_in.has_receipts:
            lot_for_lot = replace(instance.no_starts(), made=np.ceil(instance.need) * (instance.most_made > 0))
            stand_in = StandIn(instance, warm.feasible or with_best_orders(instance, lot_for_lot, progress.budget))
        simple = stand_in.instance
        earlier, feasible = (plan and stand_in.folded(plan) for plan in (warm.earlier, warm.feasible))
        is_relaxation = stand_in.is_relaxation
        if warm.feasible and feasible and not evaluate(simple, feasible).is_feasible:
            # The item's own lot rules refuse its orders as tiers, and a second stage needs a plan to start from.
            simple = with_orders_placed(instance, instance.ordered_in(warm.feasible))
            earlier, feasible = None, warm.feasible
            is_relaxation = False

        budget = progress.budget
        for_orders = min(0.4 * budget.left, (2 + len(_HOLDING_SHARES)) * _WORK_AN_ORDER * instance.offers.most.size)
        of_simple = Progress(simple, progress.effort)
        of_simple.budget = budget.part(0.35 if self._is_small else 0.8, budget.left - for_orders)
        made = self._search_without_offers(of_simple, WarmStart(earlier, warm.binds, feasible=feasible))
        progress.trouble = of_simple.trouble
        if warm.feasible:
            progress.offer(with_best_orders(instance, warm.feasible, budget))
        found = self._offer_with_orders(made)
        if is_relaxation:
            progress.solver_bound = of_simple.solver_bound
            self._offer_prices_of(simple, of_simple.prices)
        else:
            self._offer_linear_prices()
        return found

    def _offer_prices_of(self, simple: Instance, prices: Prices) -> None:
        """Offer the stand-in's prices, and then some that suit the suppliers' lots, of which it knows nothing.

        Lots add to the bound only as far as their item counts its own holding cost, so larger shares are tried.
        """
        progress = self.progress
        instance = self.instance
        has_lots = instance.offers.by_item(np.logical_or, instance.offers.has_lots, np.zeros_like(instance.is_part))
        has_lots &= instance.is_only_ordered
        if prices.echelons is None or not has_lots.any() or progress.budget.is_spent():
            progress.offer_prices(prices)
        echelons = EchelonBound(replace(simple, changeovers={}), prices.echelons)
        for share in _HOLDING_SHARES if has_lots.any() else ():
            before = progress.bound
            if progress.is_done():
                return
            progress.budget.spend(_WORK_AN_ORDER * instance.offers.most.size)
            progress.offer_prices(prices._replace(units=None, echelons=echelons.with_shares(has_lots, share)))
            if progress.bound == before > -inf:
                return

    def _offer_linear_prices(self) -> None:
        """Those of the program without lots or changeovers."""
        progress = self.progress
        progress.offer_prices(progress.prices)
        if self.instance.size <= MOST_CELLS:
            with suppress(SolverError):
                program = LinearProgram(replace(self.instance, changeovers={}), progress.budget.part(0.5))
                program.solve()
                hours, units = program.prices()
                progress.offer_prices(Prices(shortened(hours, 13), units))

    def _offer_with_orders(self, plan: Starts) -> Candidate:
        """Order for what the plan makes. Where that cannot be had, make what the orders allow, and order again."""
        progress = self.progress
        instance = self.instance
        best = Candidate(inf, plan)
        for _ in range(_MOST_FITTINGS):
            plan = with_best_orders(instance, _in_own_lots(instance, plan), progress.budget)
            candidate = progress.offer(plan)
            if candidate.cost < inf:
                return cheapest(best, candidate)
            plan = self._fitted_to_orders(plan)
            best = cheapest(best, progress.offer(plan))
        return best

    def _fitted_to_orders(self, plan: Starts) -> Starts:
        """The plan repaired, with its orders as they are."""
        placed = with_orders_placed(self.instance, plan.ordered)
        plain = with_setups_instead(placed)
        of_placed = Progress(placed, self.progress.effort)
        of_placed.budget = self.progress.budget
        fitted = offer_fitted(of_placed, plain, repair(plain, plan, forgone_by(plain, plan)))
        return replace(fitted.starts, ordered=plan.ordered)

    def _improve(self) -> None:
        progress = self.progress
        instance = self.instance
        if progress.is_done():
            return
        if self._is_small and not instance.changeovers:
            self._search_whole(progress.budget.part(0.9), whole_units=True)
        elif self._is_small and can_be_searched_whole(instance):
            self._search_whole_in_sequence()
        else:
            self._search_parts()

    def _search_whole(self, budget: Budget, *, whole_units: bool) -> None:
        progress = self.progress
        instance = self.instance
        everywhere = np.ones((len(instance.codes), instance.periods), np.bool_)
        with suppress(SolverError):
            program = Program(Scope(instance, progress.best.starts, free=everywhere))
            answer = solve_mip(program, Limits(budget, progress.tolerance / 2), whole_units=whole_units)
            progress.offer_solver_bound(answer.bound + float(instance.floor_cost.sum()))
            self._offer_answer(answer)

    def _search_whole_in_sequence(self) -> None:
        progress = self.progress
        instance = self.instance
        limits = Limits(progress.budget.part(0.9), progress.tolerance / 10)
        with suppress(SolverError):
            program = SequencedProgram(instance, progress.best.starts, range(instance.periods), instance.changeovers)
            answer, _ = program.search(limits, progress.best.cost, whole_units=True)
            if answer:
                self._offer_answer(answer)

    def _search_parts(self) -> None:
        """Search an item that is both made and ordered, with a few others, over some periods at a time.

        What is made on a line with changeovers stays as it is, since the program has no sequences.
        """
        progress = self.progress
        instance = self.instance
        in_sequence = {instance.legs[leg].item for table in instance.changeovers.values() for leg in table.legs}
        among = [item for item in range(len(instance.codes)) if item not in in_sequence]
        # The stand-in made ordering look cheaper than it is, so these may make too little.
        leaders = [item for item in among if instance.most_made[item].any() and instance.offers.of(item)]
        leaders = [item for item in leaders if instance.steps[item] or instance.parts[item]]
        searched_in_vain = 0
        while searched_in_vain < 4 * len(leaders) and not progress.is_done():
            before = progress.best.cost
            leader = self._random.choice(leaders)
            parts = [part for part, _ in instance.parts[leader] if part not in in_sequence]
            others = related_items(instance, parts or among, _ITEMS_A_PART - 1, self._random)
            self._search_part(sorted({leader, *others}))
            searched_in_vain = 0 if progress.best.cost < before - progress.tolerance / 50 else searched_in_vain + 1

    def _search_part(self, items: Sequence[int]) -> None:
        progress = self.progress
        instance = self.instance
        span = max(4, _PART // sum(1 + len(instance.offers.of(item)) for item in items))
        first = max(0, self._random.randint(-span, instance.periods - span // 2))
        is_free = np.zeros((len(instance.codes), instance.periods), np.bool_)
        is_free[:, first : first + span] = True
        plan = progress.best.starts
        plain = instance
        if instance.changeovers:
            plain = replace(instance, changeovers={})
            plain = replace(plain, hours=plain.hours.above(evaluate(instance, plan).load - evaluate(plain, plan).load))
        progress.budget.spend(0.15 + 4e-6 * instance.size)
        limits = Limits(progress.budget.part(most=_WORK_A_PART), progress.tolerance / 100)
        with suppress(SolverError):
            answer = solve_mip(Program(Scope(plain, plan, items, is_free)), limits, fixed=~is_free)
            self._offer_answer(answer._replace(starts=replace(answer.starts, sequences=plan.sequences)))

    def _offer_answer(self, answer: Answer) -> None:
        """As it is if it is whole, and otherwise repaired around its orders."""
        starts = answer.starts
        made, bought, units = (quantities.round() for quantities in starts)
        rounded = Starts(made, bought, units, starts.sequences, np.ceil(starts.ordered - 1e-4))
        if self.progress.offer(rounded).cost == inf:
            self.progress.offer(self._fitted_to_orders(replace(starts, ordered=rounded.ordered)))


def _in_own_lots(instance: Instance, plan: Starts) -> Starts:
    """The plan in which an item with suppliers makes whole lots of its own, and buys nothing yet.

    On the stand-in, its orders may have made up the rest of a lot.
    """
    draft = Draft(instance, plan)
    for item in np.unique(instance.offers.items).tolist():
        draft.bought[item] = 0
        whole = draft.made[item] // instance.multiple[item] * instance.multiple[item]
        whole *= (whole >= instance.least_lot[item]) & (instance.most_made[item] > 0)
        for period in np.flatnonzero(whole != draft.made[item]).tolist():
            draft.set_made(item, period, whole[period])
    return replace(draft.starts, sequences=plan.sequences)
