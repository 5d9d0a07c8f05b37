"""Distributions on a lattice of whole units."""

from collections.abc import Sequence
from functools import lru_cache
from math import ceil, floor
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, special

from planner.model.spreads import Gamma, Outcomes, Spread

Floats = np.ndarray[Any, np.dtype[np.float64]]
Demand = Spread | int
# What lies further out than this is put at the edge.
_TAIL = 1e-10
MOST_POINTS = 16_384
# Past this many products, a Fourier transform is the faster way to convolve.
_DIRECT = 150_000


class Chances(NamedTuple):
    first: int
    step: int
    of: Floats

    @property
    def units(self) -> Floats:
        return self.first + self.step * np.arange(len(self.of), dtype=np.float64)

    @property
    def mean(self) -> float:
        return float(self.units @ self.of)

    def plus(self, other: "Chances") -> "Chances":
        """Of the sum, for one with the same step."""
        total = convolved(self.of, other.of).clip(0)
        low, high = np.searchsorted(total.cumsum(), (_TAIL, 1 - _TAIL)).tolist()
        kept = total[low : high + 1]
        return Chances(self.first + other.first + low * self.step, self.step, kept / kept.sum())

    def negated(self) -> "Chances":
        return Chances(-self.first - self.step * (len(self.of) - 1), self.step, self.of[::-1])

    def moved(self, units: int) -> "Chances":
        return self._replace(first=self.first + units)

    def at_least(self, least: int) -> "Chances":
        return self if self.first >= least else on_lattice(self.units.clip(least), self.of, self.step, least)

    def quantile(self, level: float) -> int:
        return self.first + self.step * min(len(self.of) - 1, int(np.searchsorted(self.of.cumsum(), level - 1e-12)))


def on_lattice(units: Floats, chances: Floats, step: int, first: int) -> Chances:
    """A quantity between two points is shared between them, which keeps the mean."""
    below, part = np.divmod((units - first) / step, 1)
    places, count = below.astype(np.intp), int(below.max()) + 2
    shared = np.bincount(places, chances * (1 - part), count) + np.bincount(places + 1, chances * part, count)
    return Chances(first, step, (shared if shared[-1] else shared[:-1]).astype(np.float64))


def mean_and_sd(demand: Demand) -> tuple[float, float]:
    if isinstance(demand, Gamma):
        return max(demand.mean, demand.least), demand.sd
    return (demand.mean, demand.sd) if isinstance(demand, Outcomes) else (demand, 0)


def _support(demand: Demand) -> tuple[int, int]:
    if isinstance(demand, Outcomes):
        return demand.quantities[0], demand.quantities[-1]
    if not isinstance(demand, Gamma):
        return demand, demand
    # Bounds on a gamma's tails (Boucheron, Lugosi and Massart, 2013), at about _TAIL.
    mean, sd, least = demand
    return max(least, floor(mean - 6.8 * sd)), max(least, ceil(mean + 6.8 * sd + 23 * sd * sd / mean))


def finest_step(demands: Sequence[Demand], points: int = MOST_POINTS) -> int:
    return max(1, ceil(max(high - low for low, high in map(_support, demands)) / points))


@lru_cache(maxsize=2048)
def chances_of(demand: Demand, step: int) -> Chances:
    low, high = _support(demand)
    if isinstance(demand, Outcomes):
        return on_lattice(np.array(demand.quantities, np.float64), np.array(demand.chances), step, low)
    if not isinstance(demand, Gamma) or low == high:
        return Chances(low, step, np.ones(1))
    rate = demand.mean / demand.sd**2
    below = special.gammainc(demand.mean * rate, (low + step * (np.arange(ceil((high - low) / step)) + 0.5)) * rate)
    below = below[: np.searchsorted(below, 1 - _TAIL)]
    chances = np.append(below, 1.0)
    chances[1:] -= below
    return Chances(low, step, chances)


def on_grid(demand: Demand, step: int) -> Chances:
    """At multiples of the step."""
    if step == 1:
        return chances_of(demand, 1)
    if isinstance(demand, Gamma) and step <= demand.sd <= demand.mean * 0.7 and not demand.least:
        return _sampled(demand, step)
    fine = chances_of(demand, max(finest_step([demand]), min(step, ceil(mean_and_sd(demand)[1] / 4))))
    return on_lattice(fine.units, fine.of, step, fine.first // step * step)


def _sampled(demand: Gamma, step: int) -> Chances:
    """Where the density is smooth at the scale of a step, its own values keep the mean and the spread."""
    mean, sd, _ = demand
    first, rate = max(1, floor((mean - 4 * sd) / step)), mean / sd**2
    shares = np.arange(first * step / mean, 1 + (4 * sd + 8 / rate + step) / mean, step / mean)
    density = np.exp((mean * rate - 1) * np.log(shares) - mean * rate * (shares - 1))
    return Chances(first * step, step, density / density.sum())


def convolved(one: Floats, other: Floats) -> Floats:
    if len(one) * len(other) <= _DIRECT or min(len(one), len(other)) < 32:
        return np.convolve(one, other)
    count = len(one) + len(other) - 1
    size = fft.next_fast_len(count, real=True)
    product: Floats = fft.irfft(fft.rfft(one, size) * fft.rfft(other, size), size)[:count]
    return product


class Taking:
    """A demand, ready to be taken from each of so many levels of stock."""

    def __init__(self, chances: Chances, levels: int) -> None:
        self.skipped = min(levels, chances.first // chances.step)
        self.chances, self.spectrum = chances.of, None
        if len(self.chances) > (room := levels - self.skipped + 1):
            self.chances = np.append(self.chances[: room - 1], self.chances[room - 1 :].sum())
        self.padding = self.skipped + len(self.chances) - 1
        self.padded = np.empty(self.padding + levels)
        self.length, self.backwards = levels + len(self.chances) - 1, self.chances[::-1].copy()
        if levels * len(self.chances) > _DIRECT:
            self.size = fft.next_fast_len(self.length, real=True)
            self.spectrum = fft.rfft(self.chances, self.size)

    def expected(self, values: Floats, below: float) -> Floats:
        """For each level, the mean of the value at what is left. Under the lowest level, that is `below`."""
        padded = self.padded
        padded[: self.padding], padded[self.padding :] = below, values
        if self.spectrum is None:
            return np.correlate(padded[: self.length], self.backwards)
        whole: Floats = fft.irfft(fft.rfft(padded[: self.length], self.size) * self.spectrum, self.size)
        return whole[len(self.chances) - 1 : self.length]
