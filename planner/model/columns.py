"""Today's decisions for many items that take the walk, from columns to columns.

It gives what `solver.py` gives for one item at a time. The few items that floats cannot settle are left to that.
"""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

import numpy as np

from planner.model.array_horizons import carries, first_matches
from planner.model.array_walk import search_all, worth_making
from planner.model.batch import Batch, Costs, Flags, Floats, Indices, Wholes
from planner.model.cases import ENDLESS_DEMAND
from planner.model.curve_rows import COUNTABLE, PRICE, SLOPE, WIDTH
from planner.model.horizons import SIGHT

# What stands for None in a column of quantities.
MISSING = -1
_ENDLESS = float(ENDLESS_DEMAND)
# Items with up to so many periods are walked together, however their lengths differ.
_SHORT = 48
# Over more periods, fewer items than this are quicker to walk one by one.
_FEWEST_LONG = 24
_MOST_CELLS = 4_000_000


class Problems(NamedTuple):
    """The fields of many `Problem`s. Tables are items × periods from today, of any width, even none."""

    costs: Costs
    demand: Wholes
    """MISSING where there is no forecast, as in every period past the table."""
    stock: Wholes
    stock_min: Wholes
    safety_stock: Wholes
    receipts: Wholes
    ceilings: Wholes
    """MISSING where a period has none of its own."""
    max_demand: Wholes
    """MISSING where there is none."""

    @classmethod
    def of_demand(cls, costs: Costs, demand: Wholes, stock: Wholes) -> "Problems":
        """Return the problems of items with a certain stock, and no safety stock, receipts or ceilings."""
        items = len(demand)
        no_periods = np.empty((items, 0), np.int64)
        return cls(
            costs, demand, stock, stock, np.zeros(items, np.int64), no_periods, no_periods, np.full(items, MISSING)
        )

    def of(self, items: Indices) -> "Problems":
        """Return the problems of some of the items, which are given in rising order."""
        if len(items) == len(self.stock):
            return self
        return Problems(self.costs.of(items), *(column.take(items, axis=0) for column in self[1:]))

    def ceilings_used(self, item: int, through: int) -> list[int]:
        """Return one item's `Solution.ceilings_used`, given its `ceilings_through`."""
        if not through:
            return []
        forecasts = self.demand[item, :through].tolist()
        missing = [offset for offset, forecast in enumerate(forecasts) if forecast == MISSING]
        missing += range(len(forecasts), through)
        if self.max_demand[item] != MISSING:
            return missing
        ceilings = self.ceilings[item].tolist()
        return [offset for offset in missing if offset < len(ceilings) and ceilings[offset] != MISSING]


class Solutions(NamedTuple):
    """The fields of many `Solution`s."""

    quantity: Wholes
    quantity_max: Wholes
    """MISSING where nothing bounds it."""
    shortfall: Wholes
    needed: Wholes
    """MISSING while the quantity is provisional."""
    unmet_before_arrival: Wholes
    ceilings_through: Wholes
    """`quantity_max` rests on the ceilings of the missing forecasts among so many periods; 0 if on none."""
    proven_by_forecasts: Flags
    """Whether the lower bound alone proves the quantity."""
    settled: Flags
    """False where the other columns say nothing, and the item has to be solved as a `Problem`."""

    @classmethod
    def unsettled(cls, items: int) -> "Solutions":
        quantity, quantity_max, shortfall, needed, unmet, through = np.zeros((6, items), np.int64)
        proven, settled = np.zeros((2, items), np.bool_)
        return cls(quantity, quantity_max, shortfall, needed, unmet, through, proven, settled)

    def of(self, items: Indices) -> "Solutions":
        return Solutions._make(column.take(items) for column in self)

    def enter(self, items: Indices, solutions: "Solutions") -> None:
        """Put in the solutions of some of the items."""
        for column, part in zip(self, solutions, strict=True):
            column[items] = part


def solve_columns(problems: Problems) -> Solutions:
    """Return each item's least optimal quantity, and whether later demand could raise it."""
    solutions = lower_bounds_of(problems)
    unproven = np.flatnonzero(solutions.settled & ~solutions.proven_by_forecasts)
    if len(unproven):
        solutions.enter(unproven, _with_upper_bounds(problems.of(unproven), solutions.of(unproven)))
    return solutions


def lower_bounds_of(problems: Problems) -> Solutions:
    """Solve with missing demand at its least.

    Where the two walks met something unknown, `quantity_max` is MISSING and `needed` is as far as the last unit goes.
    """
    solutions = Solutions.unsettled(len(problems.stock))
    lengths = np.maximum(_extent(problems.demand != MISSING), problems.costs.lead_time + 1)
    for items in _of_like_length(lengths):
        solutions.enter(items, _lower_bounds(problems.of(items), lengths[items]))
    return solutions


def _lower_bounds(problems: Problems, lengths: Wholes) -> Solutions:
    lead_time = problems.costs.lead_time
    forecasts = _by_period(problems.demand, lengths.max(), MISSING)
    known_periods = lengths
    if forecasts.min() == MISSING:
        known_periods = _first(forecasts.T == MISSING, len(forecasts))
        forecasts = np.maximum(forecasts, 0)
    batch, unmet, countable = _cases(problems, forecasts, problems.stock, (lengths - lead_time).max())
    quantity, consumed_in, next_carried, sure = search_all(batch)

    # It is proven if no more can be made, or if the walk of one more unit met only what is known.
    met_only_known = (lead_time + next_carried <= known_periods) & (problems.stock == problems.stock_min)
    is_proven = (quantity == problems.costs.capacity) | met_only_known
    needed_today = np.clip(batch.net_demand[0] - batch.spare, 0, COUNTABLE).astype(np.int64)
    return Solutions(
        quantity,
        quantity_max=np.where(is_proven, quantity, MISSING),
        shortfall=np.maximum(0, needed_today - quantity),
        needed=lead_time + np.where(is_proven, np.maximum(consumed_in, next_carried), consumed_in),
        unmet_before_arrival=np.minimum(unmet, COUNTABLE).astype(np.int64),
        ceilings_through=np.zeros_like(quantity),
        proven_by_forecasts=is_proven,
        settled=sure & countable,
    )


def _with_upper_bounds(problems: Problems, lower: Solutions) -> Solutions:
    """Return the lower solutions, each with its upper bound, and with `needed` where the two meet."""
    solutions = Solutions.unsettled(len(problems.stock))
    lengths = _lengths_that_matter(problems)
    in_sight = np.flatnonzero(lengths < SIGHT)
    for alike in _of_like_length(lengths[in_sight].astype(np.int64)):
        items = in_sight[alike]
        bounds = _UpperBounds(problems.of(items), lengths[items].astype(np.int64))
        solutions.enter(items, bounds.added_to(lower.of(items)))
    return solutions


def _lengths_that_matter(problems: Problems) -> Floats:
    """Return how many periods from today settle the quantity, with any of the forecasts at their ceilings."""
    costs = problems.costs
    production = costs.production
    least_holding_cost = costs.holding.first_prices().min(axis=0)
    to_top = carries(costs, production.first.price[0], production.top_prices().max(axis=0), least_holding_cost)
    # No unit is carried further than this.
    lengths: Floats = costs.lead_time + np.nan_to_num(np.floor(to_top.periods + to_top.error), nan=inf) + 1

    listed = np.maximum(_extent(problems.demand != MISSING), _extent(problems.ceilings != MISSING))
    listed = np.maximum(listed, _extent(problems.receipts != 0))
    # Past what is listed an item may have no ceiling. Whatever reaches that period is consumed.
    is_endless = problems.max_demand == MISSING
    lengths = np.where(is_endless, np.minimum(lengths, np.maximum(listed, costs.lead_time) + 1), lengths)

    has_tail = ~is_endless & _has_steady_holding(costs) & (listed + costs.lead_time + 1 < lengths) & (lengths < SIGHT)
    with_tail = np.flatnonzero(has_tail & (problems.max_demand < COUNTABLE / SIGHT))
    for alike in _of_like_length(listed[with_tail], fewest_long=1):
        items = with_tail[alike]
        periods = range(listed[items].max() + 1, int(lengths[items].max()))
        turn = _lowest_point(costs.of(items), problems.max_demand[items], periods)
        lengths[items] = np.minimum(lengths[items], costs.lead_time[items] + turn)
    return lengths


def _has_steady_holding(costs: Costs) -> Flags:
    return np.asarray(costs.linear_holding & (costs.holding.index == costs.holding.index[0]).all(axis=0))


def _lowest_point(costs: Costs, ceiling: Wholes, periods: range) -> Wholes:
    """Return the one of the periods from which the tiers at today's first price keep ahead of each item's ceiling.

    No unit's stock falls any lower after it, as `tails.py` explains. It is always at the edge of a run of one phase.
    """
    production = costs.production
    cheapest_today = production.first.price[0]
    surplus = np.empty((len(ceiling), len(production.index)))
    for phase, curves in enumerate(production.index):
        tiers = production.table.take(curves, axis=2)
        is_as_cheap = np.logical_and.accumulate((tiers[PRICE] <= cheapest_today) & (tiers[SLOPE] == 0))
        surplus[:, phase] = (tiers[WIDTH] * is_as_cheap).sum(axis=0) - ceiling
    phases = np.take(production.order, np.arange(periods.start, periods.stop), mode="clip")
    edges = np.concatenate([[0], np.flatnonzero(np.diff(phases)) + 1, [len(phases)]])
    periods_in_phase = np.zeros((len(production.index), len(phases) + 1))
    np.cumsum(phases == np.arange(len(production.index))[:, None], axis=1, out=periods_in_phase[:, 1:])
    surplus_to_date = surplus @ periods_in_phase[:, edges]
    return np.asarray(periods.start + edges[surplus_to_date.argmin(axis=1)])


class _UpperBounds:
    """Problems with their missing demand at the ceilings, each of which has to be walked for about as long."""

    def __init__(self, problems: Problems, lengths: Wholes) -> None:
        self.problems = problems
        self.periods = (lengths - problems.costs.lead_time).max()
        """How many periods are walked, from each item's arrival on."""
        from_today = self.periods + problems.costs.lead_time.max()
        self.forecasts = _by_period(problems.demand, from_today, MISSING)
        own = _by_period(problems.ceilings, from_today, MISSING)
        default = np.where(problems.max_demand == MISSING, _ENDLESS, problems.max_demand)
        self.ceilings = np.where(own == MISSING, default, own)
        self.demand = np.where(self.forecasts == MISSING, self.ceilings, self.forecasts)

    def added_to(self, lower: Solutions) -> Solutions:
        problems = self.problems
        costs = problems.costs
        batch, _, countable = _cases(problems, self.demand, problems.stock_min, self.periods)
        quantity, _, next_carried, sure = search_all(batch, at_least=lower.quantity.astype(np.float64))
        # A unit that outlives the periods walked is in a tail, where its walk turns on prices alone.
        in_tail = np.flatnonzero(sure & (next_carried > self.periods))
        if len(in_tail):
            tails = costs.of(in_tail)
            price = tails.production.first.marginal(quantity[in_tail].astype(np.float64) + 1)
            matches, is_sure = first_matches(tails, price, tails.holding.first.price[0])
            sure[in_tail] = is_sure & (matches < SIGHT) & _has_steady_holding(tails)
            next_carried[in_tail] = np.fmin(matches, SIGHT)

        periods_read = costs.lead_time + next_carried
        is_capped = (self.forecasts == MISSING) & (self.ceilings != _ENDLESS)
        used_ceilings = (_first(is_capped.T, len(is_capped)) < periods_read) & (quantity != costs.capacity)
        is_proven = quantity == lower.quantity
        solutions = lower._replace(
            quantity_max=quantity,
            needed=np.where(is_proven, np.maximum(lower.needed, periods_read), MISSING),
            ceilings_through=np.where(used_ceilings, periods_read, 0),
            settled=sure & countable,
        )
        self._find_fewest_forecasts(np.flatnonzero(solutions.settled & is_proven & used_ceilings), lower, solutions)
        return solutions

    def _find_fewest_forecasts(self, items: Indices, lower: Solutions, solutions: Solutions) -> None:
        """Bisect `needed` down to the fewest forecasts that still prove a quantity once ceilings replace the rest."""
        too_few = lower.needed - 1
        enough = solutions.needed
        listed = _extent(self.problems.demand != MISSING)
        enough[items] = np.maximum(lower.needed, np.minimum(enough, listed))[items]
        at_ceilings = np.maximum(self.demand, self.ceilings)
        # Where the plant can keep up with its ceilings, the least that is possible is usually enough.
        trying = lower.needed
        while len(items := items[enough[items] - too_few[items] > 1]):
            is_forecast = np.arange(len(self.demand))[:, None] < trying[items]
            demand = np.where(is_forecast, self.demand.take(items, axis=1), at_ceilings.take(items, axis=1))
            problems = self.problems.of(items)
            batch, _, countable = _cases(problems, demand, problems.stock_min, self.periods)
            wants_more, sure = worth_making(batch, lower.quantity[items].astype(np.float64) + 1)
            solutions.settled[items] &= sure & countable
            too_few[items[wants_more]] = trying[items[wants_more]]
            enough[items[~wants_more]] = trying[items[~wants_more]]
            trying = (too_few + enough) // 2


def _cases(problems: Problems, demand: Floats, stock: Wholes, periods: int) -> tuple[Batch, Floats, Flags]:
    """Restate problems for the walk, given their opening stock and a demand with no gaps, as periods × items.

    Also return the demand that falls short within the lead time, and whether floats can count that far.
    """
    lead_time = problems.costs.lead_time
    net_demand = demand
    on_hand = stock.astype(np.float64)
    volume = on_hand + problems.safety_stock
    if problems.receipts.any():
        receipts = _by_period(problems.receipts, len(demand), 0)
        net_demand = demand - receipts
        volume += receipts.sum(axis=0)
    unmet = np.zeros(len(stock))
    if lead_time.any():
        for offset in range(lead_time.max()):
            closing = on_hand - np.where(offset < lead_time, net_demand[offset], 0)
            unmet -= np.minimum(closing, 0)
            on_hand = np.maximum(closing, 0)
        volume += demand.sum(axis=0, where=demand < _ENDLESS)
        with_zeros = np.concatenate([net_demand, np.zeros((periods, len(stock)))])
        net_demand = np.take_along_axis(with_zeros, np.arange(periods)[:, None] + lead_time, axis=0)
    floor = problems.safety_stock.astype(np.float64)
    return Batch(net_demand, on_hand - floor, floor, problems.costs), unmet, volume < COUNTABLE


def _by_period(table: Wholes, periods: int, filler: int) -> Floats:
    """Turn a table of items × periods into one of exactly so many periods × items."""
    turned = np.empty((periods, len(table)))
    turned[: table.shape[1]] = table[:, :periods].T
    turned[table.shape[1] :] = filler
    return turned


def _first(flags: Flags, otherwise: int) -> Wholes:
    """Return the place of each row's first flag."""
    return np.asarray(np.where(flags.any(axis=1), flags.argmax(axis=1), otherwise))


def _extent(flags: Flags) -> Wholes:
    """Return the number of periods up to and including each row's last flag."""
    items, periods = flags.shape
    if flags.all():
        return np.full(items, periods)
    return np.asarray(periods - _first(flags[:, ::-1], periods))


def _of_like_length(lengths: Wholes, fewest_long: int = _FEWEST_LONG) -> Iterator[Indices]:
    """Yield the items in sets, so that one long window does not pad all the others. A few long ones are left out."""
    doublings = np.ceil(np.log2(np.maximum(lengths, _SHORT) / _SHORT)).astype(np.int64)
    for doubling, size in enumerate(np.bincount(doublings).tolist()):
        if size >= (fewest_long if doubling else 1):
            cells = size * _SHORT << doubling
            yield from np.array_split(np.flatnonzero(doublings == doubling), cells // _MOST_CELLS + 1)
