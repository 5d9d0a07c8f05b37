"""An independent check of a decision under uncertain demand. It shares no code with the solver.

The solver carries the value of single units. This adds up whole expected costs, for every level of stock, and tries
every quantity. A quantity passes if none costs less by more than the tolerance, both when nothing is sold after the
periods that it rests on, and when everything is.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from itertools import combinations, takewhile
from math import ceil, inf
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, linalg, ndimage, special

from planner.model.proof import Facts, Tiers

# The tolerances, as shares of what the arrival period's mean demand and spread cost to make.
EXACT = 1e-7
ON_A_GRID = 2e-3
_MOST_LEVELS = 6000
# The most pairs of a level and a quantity that are tried for one sloped tier.
_MOST_PAIRS = 4_000_000
_FAR_AWAY = 1e18
# One period's demand: whole units; quantities with their probabilities; a gamma's mean, spread and least; or those
# three and more, named `units`, `law`, `chance` and `persistence`, if it is fitted.
Entry = Any
Array = Any


@dataclass(frozen=True)
class Risks:
    """What a decision under uncertain demand was made from."""

    facts: Facts
    spreads: Sequence[Entry | None]
    shortage: Callable[[int], float]
    service_level: float | None


class Claim(NamedTuple):
    """What a decision says of itself."""

    quantity: int
    quantity_max: int | None
    needed: int | None
    leans_on_ceilings: bool
    is_exact: bool
    step: int
    """The units between the levels that were valued."""


def objections(risks: Risks, claim: Claim) -> list[str]:
    """Return every way in which the claim fails. An empty list is a proof."""
    facts = risks.facts
    quantity = claim.quantity
    most = claim.quantity_max
    if quantity < 0 or quantity > (inf if facts.capacity is None else facts.capacity):
        return ["the quantity is outside its capacity"]
    if claim.needed and not claim.leans_on_ceilings:
        lower_periods = upper_periods = max(claim.needed, facts.lead_time + 1)
    else:
        lower_periods = max(len(facts.forecasts), len(facts.orders), facts.lead_time + 1)
        upper_periods = facts.steady_from
    least_stock, most_stock = facts.stock_range

    failures = []
    least_demands = [_entry(risks, period, at_ceilings=False) for period in range(lower_periods)]
    lower = _ExpectedCosts(risks, least_demands, most_stock, max(quantity, most or 0), is_upper=False)
    tolerance = lower.tolerance(claim.is_exact)
    better = lower.of_each_start().better_than(quantity, tolerance, claim.step)
    if better is not None:
        direction = "high" if better < quantity else "low"
        failures.append(f"{better} is expected to cost less, so the quantity is too {direction}")
    if most is None or most == facts.capacity:
        return failures

    entries = (_entry(risks, period, at_ceilings=True) for period in range(upper_periods))
    most_demands = list(takewhile(lambda entry: entry is not None, entries))
    if len(most_demands) <= facts.lead_time + ceil(facts.cover):
        return [*failures, "nothing bounds the demand that it has to meet"]
    upper = _ExpectedCosts(risks, most_demands, least_stock, most, is_upper=True).of_each_start()
    if most < quantity or upper.better_than(most, tolerance, claim.step, least=most) is not None:
        failures.append(f"missing or later demand could raise the quantity above {most}")
    return failures


def _entry(risks: Risks, period: int, at_ceilings: bool) -> Entry | None:
    """Return a period's demand, or the least or the most that a missing one can be; None if nothing bounds it."""
    facts = risks.facts
    if period < len(facts.forecasts) and facts.forecasts[period] is not None:
        spread = risks.spreads[period] if period < len(risks.spreads) else None
        return spread or facts.forecasts[period]
    ordered = facts.orders[period] if period < len(facts.orders) else 0
    if not at_ceilings:
        return ordered
    ceiling = facts.ceiling(period)
    return None if ceiling is None else max(ceiling, ordered)


def _has_law(entry: Entry) -> bool:
    return not isinstance(entry, int) and len(entry) >= 3


def _persistence(entry: Entry) -> float:
    return getattr(entry, "persistence", 0)


def _chances_by_law(entry: Entry, size: int) -> Array:
    """Return the chances of each number of blocks."""
    mean, sd, least = entry[:3]
    law = getattr(entry, "law", "gamma")
    chance = 1.0
    if law == "lumps":
        chance = entry.chance
        second_moment = (sd**2 + mean**2) / chance
        mean /= chance
        sd = max(second_moment - mean**2, 1e-6 * mean**2) ** 0.5
    shape = (mean / sd) ** 2
    scale = sd**2 / mean
    most = mean + 8 * sd + 30 * max(1, scale) if law == "counts" else scale * special.gammainccinv(shape, 1e-12)
    most_blocks = min(max(least, most) / size, 20 * _MOST_LEVELS)
    midpoints = (np.arange(ceil(most_blocks) + 1) + 0.5) * size
    if law != "counts":
        cumulative = 1 - chance + chance * special.gammainc(shape, midpoints / scale)
    elif scale < 1 + 1e-6:
        cumulative = special.pdtr(np.floor(midpoints), mean)
    else:
        cumulative = 1 - special.betainc(np.floor(midpoints) + 1, mean / (scale - 1), 1 - 1 / scale)
    return np.diff(np.append(cumulative * (midpoints > least), 1), prepend=0)


def _widened(entry: Entry, variance_factor: float) -> Entry:
    return entry._replace(sd=entry.sd * variance_factor**0.5) if hasattr(entry, "law") else entry


def _with_covariances(entries: Sequence[Entry]) -> list[Entry]:
    """Return independent demands whose total varies as that of the given ones does."""
    fitted = [entry for entry in entries if hasattr(entry, "law")]
    variance = sum(entry.sd**2 for entry in fitted)
    pairs = combinations(fitted, 2)
    covariance = sum(one.sd * other.sd * (one.persistence * other.persistence) ** 0.5 for one, other in pairs)
    return [_widened(entry, 1 + 2 * covariance / (variance or 1)) for entry in entries]


def _by_level(entries: Sequence[Entry]) -> list[tuple[float, Sequence[Entry]]]:
    """Return each chance and its demands, where a factor with a gamma's moments multiplies those that persist."""
    sharing = [entry for entry in entries if _persistence(entry)]
    if len(sharing) < 2:
        return [(1, entries)]
    shape = (sum(entry.mean for entry in sharing) / sum(entry.sd * entry.persistence**0.5 for entry in sharing)) ** 2
    # The recurrence of Laguerre's polynomials gives the points of Gauss's rule.
    degrees = np.arange(min(9, 3 + int(2 * sum(map(_persistence, sharing)))))
    points, vectors = linalg.eigh_tridiagonal(2 * degrees + shape, np.sqrt(degrees[1:] * (degrees[:-1] + shape)))

    def scaled(entry: Entry, factor: float) -> Entry:
        if not _persistence(entry):
            return entry
        if entry.law != "lumps":
            variance = factor * max(entry.sd**2 - entry.mean**2 / shape, entry.sd**2 / 20)
            return entry._replace(mean=entry.mean * factor, sd=variance**0.5)
        chance = min(1, entry.chance * factor)
        second_moment = (entry.sd**2 + entry.mean**2) * factor**2 * entry.chance / chance
        variance = max(0, second_moment - (entry.mean * factor) ** 2)
        return entry._replace(mean=entry.mean * factor, sd=variance**0.5, chance=chance)

    factors = (points / shape).clip(1e-9)
    return [
        (root**2, [scaled(entry, factor) for entry in entries])
        for factor, root in zip(factors, vectors[0], strict=True)
    ]


def _mean_and_sd(entry: Entry) -> tuple[float, float]:
    if isinstance(entry, int):
        return entry, 0
    if _has_law(entry):
        mean, sd, least = entry[:3]
        return max(mean, least), sd
    quantities, chances = entry
    mean = float(np.dot(quantities, chances))
    return mean, float(np.dot((np.array(quantities) - mean) ** 2, chances)) ** 0.5


def _mean_of(chances: Array) -> Any:
    """Return the mean, given the chances of 0, 1, 2 and so on."""
    return chances @ np.arange(len(chances))


def _convolved(one: Array, other: Array) -> Array:
    count = len(one) + len(other) - 1
    if min(len(one), len(other)) < 64:
        return np.convolve(one, other)
    size = fft.next_fast_len(count, real=True)
    return fft.irfft(fft.rfft(one, size) * fft.rfft(other, size), size)[:count]


def _cost(tiers: Tiers, units: Array) -> Array:
    """Return the cost of each quantity. The last tier goes on for ever."""
    total = np.zeros(len(units))
    left = units.clip(0).astype(np.float64)
    for number, (width, price, slope) in enumerate(tiers, 1):
        used = left if width is None or number == len(tiers) else np.minimum(left, width)
        total = total + used * float(price) + float(slope) * used * (used - 1) / 2
        left = left - used
    return total


def _first_price(tiers: Tiers) -> float:
    _, price, _ = tiers[0]
    return float(price)


def _last_price(tiers: Tiers) -> float:
    _, price, _ = tiers[-1]
    return float(price)


def _costs_from_gains(gains: Array) -> Array:
    """Return the cost at each level, from what each further level saves. The lowest costs nothing."""
    return np.append(0, -gains.cumsum())


class _ExpectedCosts:
    """A backward recursion over levels of stock, which count all that is under way, in blocks of `size` units.

    In an upper run everything is sold after the last period, and in a lower run nothing is. Prices are for a unit.
    """

    def __init__(self, risks: Risks, demands: Sequence[Entry], stock: int, quantity: int, is_upper: bool) -> None:
        self.risks = risks
        self.facts = facts = risks.facts
        self.demands = demands
        self.stock = stock
        self.is_upper = is_upper
        self.lead_time = facts.lead_time
        self.alpha = float(facts.discount)
        self.for_ever = 1 / (1 - self.alpha) if self.alpha < 1 else facts.sight
        self.starts = len(demands) - self.lead_time - (ceil(facts.cover) if is_upper else 0)
        self.is_fitted = any(hasattr(spread, "law") for spread in risks.spreads)
        self.means, self.sds = zip(*map(_mean_and_sd, demands), strict=True)
        pairs = zip(demands, self.means, strict=True)
        self.planned = [max(entry.units, entry.least) if hasattr(entry, "law") else mean for entry, mean in pairs]
        """The demands over which floors and limits are kept."""

        most_stock, most_owed = self._range_of_stock(quantity)
        self.size = ceil((most_stock + most_owed) / _MOST_LEVELS)
        blocks = np.arange(-ceil(most_owed / self.size), ceil(most_stock / self.size) + 1, dtype=np.float64)
        self.units = blocks * self.size
        self.chances = cache(self._chances)

    def _range_of_stock(self, quantity: int) -> tuple[float, float]:
        """Return generous limits on what a good plan holds, and on what it owes."""
        facts = self.facts
        exposed = self.lead_time + 1
        pairs = exposed * (1 + self.lead_time * max(map(_persistence, self.demands)))
        peak_demand = (exposed + float(facts.cover)) * max(self.means) + 7 * pairs**0.5 * max(self.sds) + 4
        built_ahead = 0.0
        for start in range(self.starts):
            tiers = self._real_tiers(start)
            first_width = tiers[0][0] if tiers else 0
            arrival = start + self.lead_time
            if first_width is not None:
                built_ahead += max(0, self.means[arrival] + self.sds[arrival] / 2 - first_width)
        supply = max(0, self.stock) + sum(map(facts.receipt, range(len(self.demands) + 1))) + quantity
        most_stock = supply + facts.safety_stock + 1.5 * peak_demand + built_ahead
        most_owed = max(0, -self.stock) + peak_demand + built_ahead if facts.backlog else 0
        return most_stock, most_owed

    def tolerance(self, is_exact: bool) -> float:
        units = self.means[self.lead_time] + self.sds[self.lead_time] + 1
        return float(_first_price(self.facts.production(0)) * units) * (
            EXACT if is_exact and self.size == 1 else ON_A_GRID
        )

    def of_each_start(self) -> "_TodaysCosts":
        """Run the recursion from the last start period back to today."""
        cost_to_go = self._final_costs()
        for start in range(self.starts - 1, 0, -1):
            after_start, room, _ = self._after_start(cost_to_go, start)
            storable = max(1, int(np.searchsorted(self.units, room, "right")))
            tiers = self._real_tiers(start)
            cost_to_go = self._with_best_start(after_start[:storable], tiers)
            # A unit that is over the limit already is worth no more than one that could be made.
            block_price = _first_price(tiers) * self.size if tiers else inf
            gains_over_limit = np.minimum(-np.diff(after_start[storable - 1 :]), block_price)
            cost_to_go = np.append(cost_to_go, cost_to_go[-1] - gains_over_limit.cumsum())
        after_start, room, position = self._after_start(cost_to_go, 0)
        return _TodaysCosts(self, after_start, min(room, self.units[-1]) - position, position)

    def _real_tiers(self, start: int) -> Tiers:
        """Return a period's tiers without the one that stands for going without."""
        tiers = self.facts.production(start)
        return tiers if self.facts.hard_limit(start) is None else tiers[:-1]

    def _shortage_price(self, start: int) -> float:
        """Return the price of a unit that is lost, or late for a period. A service level stands for one."""
        facts = self.facts
        service_level = self.risks.service_level
        if not service_level:
            return float(facts.backlog) * self.alpha**self.lead_time if facts.backlog else self.risks.shortage(start)
        production = map(self._real_tiers, range(facts.steady_from))
        holding = map(facts.holding, range(self.lead_time, facts.steady_from))
        price = next((_first_price(tiers) for tiers in production if tiers), 0)
        holding_cost = next((_first_price(tiers) for tiers in holding if tiers), 0)
        left_over_cost = self.alpha**self.lead_time * holding_cost - self.alpha * price
        lost_price = (price + service_level * left_over_cost) / (1 - service_level)
        # A late unit still has to be made a period later.
        return lost_price - self.alpha * price if facts.backlog else lost_price

    def _floor_price(self, start: int) -> float:
        """Return the least that a unit under the floor is worth: just more than the dearest source."""
        lost_price = 0 if self.facts.backlog else self._shortage_price(start)
        return max(_last_price(self.facts.production(start)), lost_price) * 1.000001

    def _chances(self, entry: Entry) -> Array:
        """Return the chance that a demand takes no block, one block, and so on."""
        size = self.size
        mean, sd = _mean_and_sd(entry)
        if _has_law(entry) and (size == 1 or sd > 2 * size):
            return _chances_by_law(entry, size)
        # Each quantity is shared between the blocks on either side. A narrow gamma counts as its mean.
        units, chances = ([mean], [1.0]) if isinstance(entry, int) or _has_law(entry) else entry
        block_below, share_above = np.divmod(np.array(units) / size, 1)
        blocks = np.append(block_below, block_below + 1).astype(np.intp)
        return np.bincount(blocks, np.append(1 - share_above, share_above) * np.tile(chances, 2))

    def _mean_after(self, costs: Array, chances: Array, slope: float) -> Array:
        """Return the mean of the cost at what a demand leaves. Below the levels, each unit less costs `slope` more."""
        below = costs[0] + slope * self.size * np.arange(len(chances) - 1, 0, -1)
        return _convolved(np.append(below, costs), chances)[len(below) : len(below) + len(costs)]

    def _holding_cost(self, period: int) -> Array:
        return self.alpha**self.lead_time * _cost(self.facts.holding(period), self.units)

    def _most_worth(self, start: int) -> float:
        """Return the most that a unit can be worth as a period opens, which is when demand has no end."""
        facts = self.facts
        steady_from = max(start, facts.steady_from)
        unlimited_in = next(
            (period for period in range(start, steady_from + 1) if facts.hard_limit(period) is None), None
        )
        if unlimited_in is None:
            worth = self._shortage_price(steady_from) * (self.for_ever if facts.backlog else 1)
            limited_periods = range(start, steady_from + 1)
        else:
            worth = _last_price(facts.production(unlimited_in))
            limited_periods = range(start, unlimited_in)
        has_floor = facts.safety_stock or facts.cover or self.risks.service_level
        for period in reversed(limited_periods):
            shortage = self._shortage_price(period)
            worth = shortage + self.alpha * worth if facts.backlog else max(shortage, self.alpha * worth)
            worth = max(worth, self._floor_price(period) if has_floor else 0)
        return worth

    def _final_costs(self) -> Array:
        """Return the cost of each level once the last start period is over."""
        facts = self.facts
        if self.is_upper:
            return -self._most_worth(self.starts) * self.units
        first = self.starts + self.lead_time
        period_by_curve = {
            tuple(facts.holding(period)): period for period in range(first, max(first, facts.steady_from) + 1)
        }
        block_costs = (np.diff(self._holding_cost(period)) for period in period_by_curve.values())
        gains = -self.for_ever * reduce(np.maximum, block_costs)
        if facts.backlog:
            # What is still owed is made at the cheapest price, or is late for ever.
            prices = (_first_price(tiers) for tiers in map(self._real_tiers, range(facts.steady_from + 1)) if tiers)
            is_owed = self.units[1:] + sum(map(facts.receipt, range(first + 1, facts.received_by))) <= 0
            gains[is_owed] = min([*prices, self._shortage_price(0) * self.for_ever]) * self.size
        return _costs_from_gains(gains)

    def _lost_by_clustering(self, start: int) -> float:
        """Return what a left-over unit loses of its later gain, for each share of the risk of running out."""
        tiers = self._real_tiers(start)
        if not (tiers and self.is_fitted):
            return 0
        margin = max(0, self._shortage_price(start) - _first_price(tiers))
        # The correlation between running out in one period and in the next, as docs/model.md gives it.
        persistence = max(map(_persistence, self.risks.spreads))
        return margin * (1 - (1 - persistence) * (self.lead_time + 15) / (5 * self.lead_time + 15))

    def _until_arrival(self, start: int) -> tuple[Array, int]:
        """Return what is taken by the end of the period of arrival; and for today, the position it is taken from."""
        facts = self.facts
        periods = range(start, start + self.lead_time + 1)
        entries = self.demands[start : periods.stop]
        if start:
            entries = [_widened(entry, 1 + _persistence(entry) * self.lead_time) for entry in entries]
        elif facts.backlog or not self.lead_time:
            entries = _with_covariances(entries)
        else:
            return self._with_lost_sales(entries)
        return reduce(_convolved, map(self.chances, entries)), self.stock + sum(map(facts.receipt, periods))

    def _with_lost_sales(self, entries: Sequence[Entry]) -> tuple[Array, int]:
        """Sales can be lost on the way, so follow the chances of each number of blocks that is left."""
        facts = self.facts
        cases = []
        mean_position = 0.0
        for chance, demands in _by_level(entries):
            *on_the_way, on_arrival = map(self.chances, demands)
            left = np.append(np.zeros(round(self.stock / self.size)), 1)
            for period, demand in enumerate(on_the_way):
                left = np.append(np.zeros(round(facts.receipt(period) / self.size)), left)
                net = _convolved(left, demand[::-1])
                left = np.append(net[: len(demand)].sum(), net[len(demand) :])
            mean_position += chance * (_mean_of(left) + sum(map(_mean_of, on_the_way)))
            cases.append(chance * _convolved(left[::-1], on_arrival))
        position = round(mean_position)
        most_left = len(left) - 1
        taken = np.zeros(max(map(len, cases)))
        for case in cases:
            taken[: len(case)] += case
        taken = np.append(np.zeros(max(0, position - most_left)), taken)
        # Where more is left than the position, nothing counts as taken.
        surplus = max(0, most_left - position)
        taken = np.append(taken[: surplus + 1].sum(), taken[surplus + 1 :])
        return taken, position * self.size + facts.receipt(self.lead_time)

    def _after_start(self, next_costs: Array, start: int) -> tuple[Array, float, int]:
        """Return the expected cost from each level once a start is made, the highest allowed, and today's position."""
        taken, position = self._until_arrival(start)
        arrival = start + self.lead_time
        mean_taken = sum(self.means[start : arrival + 1]) if start else _mean_of(taken) * self.size
        mean_taken += sum(self.planned[start : arrival + 1]) - sum(self.means[start : arrival + 1])

        gains = -np.diff(self._costs_through_demand(next_costs, start, taken))
        is_under_floor = self.units[1:] <= self._least_level(arrival, taken, mean_taken)
        gains = np.where(is_under_floor, np.maximum(gains, self._floor_price(start) * self.size), gains)
        costs = _costs_from_gains(gains)

        widths = [width for width, _, _ in self.facts.holding(arrival)]
        room = inf if None in widths else round(mean_taken) + sum(filter(None, widths))
        return costs - costs.min(), room, position

    def _costs_through_demand(self, next_costs: Array, start: int, taken: Array) -> Array:
        """Return each level's expected cost in the period of arrival and from the next start on."""
        facts = self.facts
        arrival = start + self.lead_time
        shortage = self._shortage_price(start)
        first_demand = self.chances(self.demands[start])
        slopes = np.diff(next_costs) / self.size
        # Above the levels, the next period's cost goes on in a straight line.
        known_units = np.append(self.units, _FAR_AWAY)
        known_costs = np.append(next_costs, next_costs[-1] + slopes[-1] * _FAR_AWAY)
        later = self.alpha * np.interp(self.units + facts.receipt(arrival + 1), known_units, known_costs)
        on_arrival = self._holding_cost(arrival) + shortage * (-self.units).clip(0)

        if facts.backlog:
            slope_below = self._most_worth(start + 1) if self.is_upper else -slopes[0]
            expected_later = self._mean_after(later, first_demand, self.alpha * slope_below)
            return self._mean_after(on_arrival, taken, shortage) + expected_later
        if self.lead_time:
            # A block gains later only if it is left over on arrival.
            gains = np.minimum(-np.diff(later), shortage * self.size)
            chance_left_over = self._mean_after(np.append(0, np.ones(len(gains))), taken, 0)[1:]
            lost = self._lost_by_clustering(start) * self.size * (1 - chance_left_over)
            gains = (self._mean_after(gains, first_demand, 0) - lost) * chance_left_over
            return self._mean_after(on_arrival, taken, shortage) + _costs_from_gains(gains)
        # A unit that is worth more later is kept, as if it were bought back at the shortage price.
        if_sales_may_be_refused = self._with_best_start(later + on_arrival, [(None, shortage, 0)])
        return (
            self._mean_after(if_sales_may_be_refused, first_demand, shortage)
            + later
            + on_arrival
            - if_sales_may_be_refused
        )

    def _least_level(self, arrival: int, taken: Array, mean_taken: float) -> float:
        """Return the units that the safety stock and the service level ask a start to reach."""
        facts = self.facts
        covered_means = self.planned[arrival + 1 :][: ceil(facts.cover)]
        cover = sum(round(mean) * min(1, facts.cover - ahead) for ahead, mean in enumerate(covered_means))
        floor = max(facts.safety_stock, ceil(cover))
        least = round(mean_taken) + floor if floor else -inf
        if self.risks.service_level:
            quantile = int(np.searchsorted(taken.cumsum(), self.risks.service_level - 1e-10))
            least = max(least, self.size * quantile)
        return least

    def _with_best_start(self, costs: Array, tiers: Sequence[Any]) -> Array:
        """For each level, return the least that it costs to climb to any other by these tiers and go on from there."""
        for width, price, slope in tiers:
            blocks = len(costs) if width is None else min(len(costs), round(width / self.size))
            if not slope:
                # At one price it is a sliding minimum, once that price is added for all the units of each level.
                paid = float(price) * self.units[: len(costs)]
                lowest = ndimage.minimum_filter1d(costs + paid, blocks + 1, mode="nearest", origin=-((blocks + 1) // 2))
                costs = lowest - paid
            elif blocks:
                stride = ceil(blocks * len(costs) / _MOST_PAIRS)
                climbs = np.append(np.arange(stride, blocks, stride), blocks).clip(1, len(costs) - 1)
                best = costs.copy()
                for climb, paid in zip(climbs, _cost([(None, price, slope)], climbs * self.size), strict=True):
                    np.minimum(best[:-climb], costs[climb:] + paid, out=best[:-climb])
                costs = best
        return costs


class _TodaysCosts:
    """Today's quantities, each with its expected cost."""

    def __init__(self, recursion: _ExpectedCosts, after_start: Array, room: float, position: int) -> None:
        capacity = recursion.facts.capacity
        self.recursion = recursion
        self.after_start = after_start
        self.position = position
        self.most = max(0, min(room, inf if capacity is None else capacity))
        self.quantities = np.unique(np.append(np.arange(0, self.most, recursion.size), self.most))

    def cost(self, quantities: Array) -> Array:
        recursion = self.recursion
        production = _cost(recursion.facts.production(0), quantities)
        later = np.interp(self.position + quantities, recursion.units, self.after_start)
        return np.where(quantities > self.most + recursion.size - 1, inf, production + later)

    def better_than(self, quantity: int, tolerance: float, step: int, least: int = 0) -> int | None:
        """Return a quantity from `least` up that is expected to cost less, if there is one.

        On a grid, it has to cost less than all that are within two steps of the given one too.
        """
        size = self.recursion.size
        slack = 0 if step == size == 1 else 2 * (step + size)
        nearby = np.append(self.quantities[abs(self.quantities - quantity) <= slack], quantity)
        rivals = self.quantities[self.quantities >= least]
        rival_costs = self.cost(rivals)
        if len(rivals) and rival_costs.min() < self.cost(nearby).min() - tolerance:
            return int(rivals[rival_costs.argmin()])
        return None
