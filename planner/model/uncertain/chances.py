"""Distributions on a lattice of whole units."""

from collections.abc import Sequence
from functools import lru_cache
from math import ceil, floor, sqrt
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, special

from planner.model.spreads import Fitted, Gamma, Outcomes, Spread

Floats = np.ndarray[Any, np.dtype[np.float64]]
Ints = np.ndarray[Any, np.dtype[np.int64]]
Demand = Spread | int
# What lies further out than this is put at the edge.
_TAIL = 1e-10
MOST_POINTS = 16_384
# Counts whose mean is more than this share of their variance are Poisson.
_POISSON = 1 - 1e-6
# Past this many products, a Fourier transform is the faster way to convolve.
_DIRECT = 150_000


class Chances(NamedTuple):
    """The distribution of a quantity, on evenly spaced points."""

    first: int
    step: int
    of: Floats
    """The probabilities of first, first + step, first + 2 × step and so on."""

    @property
    def units(self) -> Floats:
        return self.first + self.step * np.arange(len(self.of), dtype=np.float64)

    @property
    def mean(self) -> float:
        return float(self.units @ self.of)

    def plus(self, other: "Chances") -> "Chances":
        """Return the distribution of the sum with an independent quantity that has the same step."""
        total = convolved(self.of, other.of).clip(0)
        low, high = np.searchsorted(total.cumsum(), (_TAIL, 1 - _TAIL)).tolist()
        kept = total[low : high + 1]
        return Chances(self.first + other.first + low * self.step, self.step, kept / kept.sum())

    def negated(self) -> "Chances":
        return Chances(-self.first - self.step * (len(self.of) - 1), self.step, self.of[::-1])

    def moved(self, units: int) -> "Chances":
        return self._replace(first=self.first + units)

    def at_least(self, least: int) -> "Chances":
        """Return the distribution with every lower quantity raised to `least`."""
        return self if self.first >= least else on_lattice(self.units.clip(least), self.of, self.step, least)

    def quantile(self, level: float) -> int:
        return self.first + self.step * min(len(self.of) - 1, int(np.searchsorted(self.of.cumsum(), level - 1e-12)))


def on_lattice(units: Floats, chances: Floats, step: int, first: int) -> Chances:
    """Move quantities onto evenly spaced points. One between two is shared between them, which keeps the mean."""
    point_below, share_above = np.divmod((units - first) / step, 1)
    places = point_below.astype(np.intp)
    count = int(point_below.max()) + 2
    shared = np.bincount(places, chances * (1 - share_above), count) + np.bincount(
        places + 1, chances * share_above, count
    )
    return Chances(first, step, (shared if shared[-1] else shared[:-1]).astype(np.float64))


def mixed(parts: Sequence[tuple[float, Chances]]) -> Chances:
    """Return the distribution of a quantity that has each of several with a given chance. They have the same step."""
    _, leading = parts[0]
    if len(parts) == 1:
        return leading
    units = np.concatenate([part.units for _, part in parts])
    chances = np.concatenate([chance * part.of for chance, part in parts])
    return on_lattice(units, chances, leading.step, min(part.first for _, part in parts))


def mean_and_sd(demand: Demand) -> tuple[float, float]:
    if isinstance(demand, (Gamma, Fitted)):
        return max(demand.mean, demand.least), demand.sd
    return (demand.mean, demand.sd) if isinstance(demand, Outcomes) else (demand, 0)


def _support(demand: Demand) -> tuple[int, int]:
    """Return the least and the most that a demand is taken to be."""
    if isinstance(demand, Outcomes):
        return demand.quantities[0], demand.quantities[-1]
    if not isinstance(demand, (Gamma, Fitted)):
        return demand, demand
    if isinstance(demand, Fitted) and demand.law == "lumps":
        return demand.least, _support(demand.order)[1]
    # Bounds on a gamma's tails (Boucheron, Lugosi and Massart, 2013), at about _TAIL. They hold for counts too.
    mean, sd, least = demand[:3]
    if isinstance(demand, Fitted) and demand.law == "counts":
        sd = max(sd, sqrt(mean))
    return max(least, floor(mean - 6.8 * sd)), max(least, ceil(mean + 6.8 * sd + 23 * sd * sd / mean))


def finest_step(demands: Sequence[Demand], points: int = MOST_POINTS) -> int:
    """Return the least step at which none of the demands needs more than so many points."""
    return max(1, ceil(max(high - low for low, high in map(_support, demands)) / points))


@lru_cache(maxsize=2048)
def chances_of(demand: Demand, step: int) -> Chances:
    """Return a demand's distribution, on points that start from the least that it can be."""
    low, high = _support(demand)
    if isinstance(demand, Outcomes):
        return on_lattice(np.array(demand.quantities, np.float64), np.array(demand.chances), step, low)
    if not isinstance(demand, (Gamma, Fitted)) or low == high:
        return Chances(low, step, np.ones(1))
    midpoints = low + step * (np.arange(ceil((high - low) / step)) + 0.5)
    cumulative = _chance_under(demand, midpoints)
    cumulative = cumulative[: np.searchsorted(cumulative, 1 - _TAIL)]
    chances = np.append(cumulative, 1.0)
    chances[1:] -= cumulative
    return Chances(low, step, chances)


def _chance_under(demand: Gamma | Fitted, midpoints: Floats) -> Any:
    """Return the chance that a demand is under each of some quantities, which lie between those that it is put on."""
    mean = demand.mean
    rate = mean / demand.sd**2
    if isinstance(demand, Gamma) or demand.law == "gamma":
        return special.gammainc(mean * rate, midpoints * rate)
    if demand.law == "lumps":
        return 1 - demand.chance * (1 - _chance_under(demand.order, midpoints))
    if rate > _POISSON:
        return special.gammaincc(midpoints + 0.5, mean)
    return special.betainc(mean * rate / (1 - rate), midpoints + 0.5, rate)


def convolved(one: Floats, other: Floats) -> Floats:
    if len(one) * len(other) <= _DIRECT or min(len(one), len(other)) < 32:
        return np.convolve(one, other)
    count = len(one) + len(other) - 1
    size = fft.next_fast_len(count, real=True)
    product: Floats = fft.irfft(fft.rfft(one, size) * fft.rfft(other, size), size)[:count]
    return product
