"""The distributions of many periods' demands, on the levels of their items' grids."""

from collections.abc import Sequence
from itertools import chain
from math import ceil
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from planner.model.spreads import Fitted, Gamma
from planner.model.uncertain.chances import (
    Chances,
    Demand,
    Floats,
    Ints,
    chances_of,
    convolved,
    finest_step,
    mean_and_sd,
    on_lattice,
)

# It stands in for the demands that are not gammas, and is never smooth.
_NO_GAMMA = Gamma(0, 0)


class Distributions(NamedTuple):
    """Distributions on multiples of their steps. They differ in length, so their probabilities lie end to end."""

    firsts: Ints
    """Each one's least quantity, in steps."""
    offsets: Ints
    """Where each one's probabilities begin."""
    counts: Ints
    chances: Floats

    @classmethod
    def of(cls, each: Sequence[Chances]) -> "Distributions":
        firsts = np.array([one.first // one.step for one in each], np.int64)
        counts = np.array([len(one.of) for one in each], np.int64)
        return cls(firsts, counts.cumsum() - counts, counts, np.concatenate([(), *(one.of for one in each)]))

    def each(self) -> list[Chances]:
        """Return them one by one, with quantities counted in steps."""
        spans = zip(self.firsts.tolist(), self.offsets.tolist(), self.counts.tolist(), strict=True)
        return [Chances(first, 1, self.chances[offset : offset + count]) for first, offset, count in spans]

    def table(self, width: int) -> Floats:
        """Return a row for each: the chances of 0, 1, 2 steps and so on, and last that of `width` or more."""
        order = np.argsort(self.offsets)
        counts = self.counts[order]
        columns = np.arange(len(self.chances)) + (self.firsts - self.offsets)[order].repeat(counts)
        cells = np.minimum(columns, width) + (order * (width + 1)).repeat(counts)
        table: Any = np.bincount(cells, self.chances, len(order) * (width + 1))
        return np.reshape(table, (-1, width + 1))


def on_grids(demands: Sequence[Demand], steps: Ints) -> Distributions:
    """Return each demand's distribution on multiples of its step."""
    gammas = [_as_gamma(demand) for demand in demands]
    means, sds, leasts = np.fromiter(chain.from_iterable(gammas), np.float64, 3 * len(gammas)).reshape(-1, 3).T
    is_smooth = (steps > 1) & (steps <= sds) & (sds <= means * 0.7) & (leasts == 0)
    smooth = np.flatnonzero(is_smooth)
    rough = np.flatnonzero(~is_smooth)
    sampled = _sampled(means[smooth], sds[smooth], steps[smooth])
    if not len(rough):
        return sampled
    pairs = zip(rough.tolist(), steps[rough].tolist(), strict=True)
    shared = Distributions.of([_shared_out(demands[place], step) for place, step in pairs])
    order = np.argsort(np.append(smooth, rough))
    return Distributions(
        np.append(sampled.firsts, shared.firsts)[order],
        np.append(sampled.offsets, shared.offsets + len(sampled.chances))[order],
        np.append(sampled.counts, shared.counts)[order],
        np.append(sampled.chances, shared.chances),
    )


def _as_gamma(demand: Demand) -> tuple[float, float, int]:
    if isinstance(demand, Fitted):
        return demand[:3] if demand.law == "gamma" else _NO_GAMMA
    return demand if isinstance(demand, Gamma) else _NO_GAMMA


def _sampled(means: Floats, sds: Floats, steps: Ints) -> Distributions:
    """Where a gamma's density is smooth at the scale of a step, its own values keep the mean and the spread."""
    rates = means / sds**2
    firsts = np.maximum(1, np.floor((means - 4 * sds) / steps))
    strides = steps / means
    highest_shares = 1 + (4 * sds + 8 / rates + steps) / means
    counts = np.ceil((highest_shares - firsts * steps / means) / strides).astype(np.int64)
    offsets = counts.cumsum() - counts

    shares_of_mean = np.arange(counts.sum(), dtype=np.float64)
    shares_of_mean += (firsts - offsets).repeat(counts)
    shares_of_mean *= strides.repeat(counts)
    # With a shape of k, the density at a share x of the mean goes as exp(k (ln x - x + 1)) / x.
    density = np.log(shares_of_mean)
    density -= shares_of_mean - 1
    density *= (means * rates).repeat(counts)
    np.exp(density, out=density)
    density /= shares_of_mean
    density /= np.add.reduceat(density, offsets).repeat(counts)
    return Distributions(firsts.astype(np.int64), offsets, counts, density)


def _shared_out(demand: Demand, step: int) -> Chances:
    """Take the distribution on finer points, and share each of them between the multiples of the step around it."""
    if step == 1:
        return chances_of(demand, 1)
    _, sd = mean_and_sd(demand)
    fine = chances_of(demand, max(finest_step([demand]), min(step, ceil(sd / 4))))
    return on_lattice(fine.units, fine.of, step, fine.first // step * step)


class DemandFromStock(NamedTuple):
    """Takes a demand from each level of stock, for many rows at once. A row's result does not depend on the others."""

    width: int
    is_direct: bool
    """Whether to sum term by term. A transform is quicker, but rounds every value as coarsely as the largest."""

    def empty(self, rows: int) -> Any:
        """Return room for so many prepared demands."""
        return np.empty((rows, self.width + 1), np.float64 if self.is_direct else np.complex128)

    def prepared(self, table: Floats) -> Any:
        """Return the demands of a `Distributions.table` in the form that `expected` takes."""
        return table if self.is_direct else fft.rfft(table[:, :-1], 2 * self.width)

    def expected(self, demands: Any, values: Floats, below: Floats) -> Floats:
        """For each level, return the mean of the value at what is left. Under the lowest level, that is `below`."""
        width = self.width
        if self.is_direct:
            return np.array([self._summed(*row) for row in zip(demands, values, below[:, 0], strict=True)])
        padded = np.zeros((len(values), 2 * width))
        np.subtract(values, below, out=padded[:, :width])
        spectra = np.fft.rfft(padded)
        spectra *= demands
        means: Floats = np.fft.irfft(spectra, out=padded)[:, :width] + below
        return means

    def _summed(self, chances: Floats, values: Floats, below: float) -> Floats:
        least, most = np.flatnonzero(chances)[[0, -1]]
        reached = np.append(np.full(most, below), values[: self.width - least])
        return convolved(reached, chances[least : most + 1])[most - least : len(reached)]
