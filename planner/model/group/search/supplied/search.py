"""The steps of the search for a group that has suppliers.

An item on its own takes the recursion over its supply. In a larger group, the usual search decides what is made, on a
stand-in whose suppliers are tiers. Each item then takes its cheapest orders for that, and the program with all the
suppliers' terms improves the whole, or a few items at a time.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from math import inf

import numpy as np

from planner.model.group.bounds.echelons import EchelonBound
from planner.model.group.bounds.gap import SAME
from planner.model.group.bounds.prices import Prices, shortened
from planner.model.group.instance import Instance
from planner.model.group.ordering.item_supply import best_alone, is_alone, with_best_orders
from planner.model.group.ordering.stand_in import StandIn, with_orders_placed
from planner.model.group.program.linear import LinearProgram
from planner.model.group.program.matrix import SolverError
from planner.model.group.search.draft import Draft
from planner.model.group.search.progress import Candidate, Progress, WarmStart, cheapest
from planner.model.group.search.relaxation import MOST_CELLS
from planner.model.group.search.supplied.plentiful_parts import WithoutPlentifulParts
from planner.model.group.search.supplied.program import OrderProgramSearch
from planner.model.network.evaluate import evaluate
from planner.model.network.network import Starts

# The search for an instance without offers. It returns the plan to take, which need not be the cheapest.
SearchWithoutOffers = Callable[[Progress, WarmStart], Starts]

# Beyond so many items × periods, a search for sequences does better without the parts that are plentiful.
_LARGEST_TO_SEQUENCE = 1000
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
        self.instance = progress.instance
        self._search_without_offers = search_without_offers
        self._program = OrderProgramSearch(progress)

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
            self._program.improve()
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
            self._program.search_whole(progress.budget.part(_SHARE_ALONE), whole_units=False)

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

        if warm.feasible:
            progress.offer(with_best_orders(instance, warm.feasible, progress.budget))
        start = WarmStart(earlier, warm.binds, feasible=feasible)
        narrow = WithoutPlentifulParts(simple, instance.is_only_ordered)
        is_mostly_parts = instance.size > _LARGEST_TO_SEQUENCE and 2 * len(narrow.kept) <= len(instance.codes)
        if instance.changeovers and is_mostly_parts and not (feasible or warm.binds):
            _, first = self._search(simple, start, 0.2)
            of_narrow, made = self._search(narrow.instance(first), WarmStart(narrow.narrowed(first)), 1)
            found = self._offer_with_orders(narrow.widened(made))
            self._offer_prices_of(simple, narrow.prices_for_all(of_narrow.prices), is_relaxation)
            return found

        of_simple, made = self._search(simple, start, 1 - self._program.share)
        found = self._offer_with_orders(made)
        if is_relaxation:
            progress.solver_bound = of_simple.solver_bound
        self._offer_prices_of(simple, of_simple.prices, is_relaxation)
        return found

    def _search(self, simple: Instance, warm: WarmStart, share: float) -> tuple[Progress, Starts]:
        """Search an instance without offers, with a share of the work that the orders and their bound leave."""
        budget = self.progress.budget
        for_orders = (1 + len(_HOLDING_SHARES)) * _WORK_AN_ORDER * self.instance.offers.most.size
        of_simple = Progress(simple, self.progress.effort)
        of_simple.budget = budget.part(most=share * max(0.6 * budget.left, budget.left - for_orders))
        plan = self._search_without_offers(of_simple, warm)
        self.progress.trouble = of_simple.trouble
        return of_simple, plan

    def _offer_prices_of(self, simple: Instance, prices: Prices, is_relaxation: bool) -> None:
        """Offer the stand-in's prices, and then some that suit the suppliers' lots, of which it knows nothing.

        Lots add to the bound only as far as their item counts its own holding cost, so larger shares are tried.
        """
        progress = self.progress
        instance = self.instance
        if progress.effort.slack:
            return  # A search that ranks orders claims no gap.
        if not is_relaxation:
            self._offer_linear_prices()
            return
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
            plan = self._program.fitted_to_orders(plan)
            best = cheapest(best, progress.offer(plan))
        return best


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
