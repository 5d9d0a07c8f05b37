"""What is known of an uncertain period's demand. Nothing here needs numpy."""

from collections.abc import Mapping
from math import isclose, sqrt
from operator import index
from typing import Any, Literal, NamedTuple

MOST_DEMAND = 10**15
# Past this ratio of spread to mean, the formula for a quantile turns down again.
_MOST_SKEWED = 3
# A mean or a spread up to this counts as none.
_NEGLIGIBLE = 1e-9
# An order's size has at least this spread, as a share of it.
_NARROWEST = 1e-3


class Gamma(NamedTuple):
    """A gamma with this mean and standard deviation, rounded to the nearest unit, and never under `least`."""

    mean: float
    sd: float
    least: int = 0


class Outcomes(NamedTuple):
    """Quantities in ascending order, with their probabilities."""

    quantities: tuple[int, ...]
    chances: tuple[float, ...]

    @property
    def mean(self) -> float:
        return sum(units * chance for units, chance in zip(*self, strict=True))

    @property
    def sd(self) -> float:
        mean = self.mean
        return sqrt(sum((units - mean) * (units - mean) * chance for units, chance in zip(*self, strict=True)))


Law = Literal["gamma", "counts", "lumps"]


class Fitted(NamedTuple):
    """A demand that is estimated from history. Like a `Gamma`, it has a mean and an sd, and is never under `least`."""

    mean: float
    sd: float
    least: int
    units: int
    """What stands for the mean in a plan. Rounding each period by itself would lose a slow seller's demand."""
    law: Law
    """Counts are negative binomial, or Poisson if the variance is no more than the mean. Lumps are one order, of a
    gamma's size, or none."""
    chance: float = 1.0
    """Of an order, for lumps."""
    persistence: float = 0.0
    """The share of its variance that is doubt about the level, which all periods have in common."""

    @property
    def shared_sd(self) -> float:
        return self.sd * sqrt(self.persistence)

    @property
    def is_unlikely(self) -> bool:
        """Whether it is a count or a lump that will probably not come at all."""
        return self.law != "gamma" and min(self.mean, self.chance) < 0.5

    @property
    def order(self) -> Gamma:
        """The demand, given that there is an order."""
        size = self.mean / self.chance
        variance = self.sd * self.sd / self.chance - size * (size - self.mean)
        return Gamma(size, max(sqrt(max(0, variance)), _NARROWEST * size), self.least)


Spread = Gamma | Fitted | Outcomes


def spread_of(entry: Any) -> tuple[Any, Spread | None]:
    """An entry of demand as its expected whole units, with its spread if it has one. Raises ValueError."""
    if type(entry) is Gamma or type(entry) is Fitted:
        mean, sd, least = entry[:3]
        if not (0 <= mean <= MOST_DEMAND and 0 <= sd <= MOST_DEMAND and 0 <= least <= MOST_DEMAND):
            raise ValueError(f"demand holds {entry!r}. Give a mean and a spread from 0 to 10^15.")
        is_uncertain = mean > _NEGLIGIBLE and sd > _NEGLIGIBLE
        units = entry.units if type(entry) is Fitted else round(mean)
        return max(units, least), entry if is_uncertain else None
    if isinstance(entry, Mapping):
        entry = _outcomes(entry)
    if isinstance(entry, Outcomes):
        return round(entry.mean), entry if len(entry.quantities) > 1 else None
    return entry, None


def _outcomes(given: Mapping[Any, Any]) -> Outcomes:
    try:
        # JSON has only text for keys.
        pairs = sorted(
            (int(key) if isinstance(key, str) else index(key), float(chance)) for key, chance in given.items()
        )
    except (TypeError, ValueError):
        pairs = []
    total = sum(chance for _, chance in pairs)
    is_in_range = all(0 <= units <= MOST_DEMAND and chance >= 0 for units, chance in pairs)
    if not (is_in_range and isclose(total, 1, abs_tol=1e-6)):
        raise ValueError(
            f"demand holds {dict(given)!r}. Map whole quantities from 0 to 10^15 to probabilities that add up to 1."
        )
    possible = [(units, chance) for units, chance in pairs if chance]
    return Outcomes(tuple(units for units, _ in possible), tuple(chance / total for _, chance in possible))


def above_mean(mean: float, sd: float, z: float) -> float:
    """How far a gamma's quantile lies over its mean, given the normal's z (Wilson and Hilferty, 1931).

    It takes only operations that every machine rounds alike, so it replays exactly.
    """
    if mean <= 0 or sd <= 0:
        return sd * z
    ratio = min(sd / mean, _MOST_SKEWED)
    root = 1 - ratio * ratio / 9 + z * ratio / 3
    return sd * (root * root * root - 1) / ratio
