"""An item's forecast from history, in the few figures from which that of any period follows.

Records keep it in this form, and docs/audit-format.md gives the formulas. They take only operations that every
machine rounds alike. Never change them: stored decisions replay through them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import lru_cache
from math import ceil, isfinite
from typing import Any, NamedTuple

from planner.model.spreads import above_mean
from planner.plant.estimates.queries import Query
from planner.plant.periods import DAY_SECONDS, Calendar
from planner.plant.tables import MAX_QUANTITY

# Seasonal indexes are kept in thousandths.
INDEX_UNIT = 1000
# The days in four centuries, after which the seasons repeat.
_DAYS = 146_097
_YEARS = 400


class Figures(NamedTuple):
    """An estimate's forecasts, with an entry for each period."""

    quantities: list[int]
    """Whole units that keep the running total."""
    means: list[float]
    sds: list[float]


_NONE = Figures([], [], [])


@dataclass
class Estimate:
    """A fitted model. Its mean is the level with its trend, times the indexes of weekday, season and any lift."""

    calendar: Calendar
    origin: int
    """The period after the last that it was fitted to."""
    level: float
    sd: float
    growth: float
    trend: float = 0
    trend_for: int = 0
    """The periods after which the trend, and the growth of the variance, have stopped."""
    z: float = 0
    """The normal deviate of a ceiling."""
    week: Sequence[int] = ()
    year: Sequence[int] = ()
    by_month: bool = False
    """Whether it comes from monthly totals, in a daily plant."""
    zeros: bool = False
    """Whether its history leaves out the periods without demand."""
    first: int | None = None
    """The first coming period that it stands in for, if those before are the planners' to forecast."""
    last: int | None = None
    """The last period that it is for, if it was stored."""
    row: int | None = None
    seen: Sequence[Any] = ()
    """Of the rows of actuals that it was made from: how many versions, the highest id, and a digest."""
    damping: float = 0
    """The share of the trend that is left after each period; 0 if it is not damped."""
    lifts: Sequence[Sequence[int]] = ()
    """For holidays and promotions: runs of periods, each as its distance from the origin, its length and its index."""
    persistence: float = 0
    """The correlation between the errors of coming periods."""
    size: float = 0
    """Of the orders that make up demand: 1 for counts. The variance of their number goes with the mean itself."""
    chance: float = 0
    """For lumpy demand, the chance that a period at an index of 1 has any."""
    errors: int = 0
    """How many errors its spread rests on."""
    events: Sequence[int] = ()
    """The rows of `events` that it heeded."""
    queries: Sequence[Query] = field(default=(), compare=False)
    """What a planner should confirm. Not stored."""
    year_ago: float | None = field(default=None, compare=False)
    """Last year's mean for the coming quarter, if that hints at a season which it is too young to show. Not stored."""
    _ahead: Figures = field(default=_NONE, init=False, repr=False, compare=False)

    def figures(self, first: int, count: int) -> Figures:
        """Return the figures of `count` periods from the period `first`, as far as the estimate goes."""
        end = first + count if self.last is None else min(first + count, self.last + 1)
        if end - self.origin > len(self._ahead.means):
            self._ahead = self._worked_out(self.origin, max(end, self.origin + 1))
        span = slice(max(0, first - self.origin), max(0, end - self.origin))
        ahead = Figures(self._ahead.quantities[span], self._ahead.means[span], self._ahead.sds[span])
        before = min(end, self.origin) - first
        if before <= 0:
            return ahead
        if self.zeros:
            past = Figures([0] * before, [0.0] * before, [0.0] * before)
        else:
            past = self._worked_out(first, first + before)
        return Figures(past.quantities + ahead.quantities, past.means + ahead.means, past.sds + ahead.sds)

    def ceilings(self, first: int, count: int) -> list[int]:
        """Return what each period's demand stays under, but for the risk that the estimate was made for."""
        # A fall may stop, and a rise has been believed only by half.
        _, means, sds = replace(self, trend=self.trend + abs(self.trend), damping=0).figures(first, count)
        quantiles = (mean + max(above_mean(mean, sd, self.z), self.z * sd) for mean, sd in zip(means, sds, strict=True))
        return [min(MAX_QUANTITY, ceil(quantile)) for quantile in quantiles]

    def _worked_out(self, first: int, end: int) -> Figures:
        import numpy as np

        periods = np.arange(first, end)
        steps = (periods - self.origin).clip(0, self.trend_for)
        season = np.ones(end - first)
        if self.week:
            season = season * np.array(self.week)[periods % len(self.week)] / INDEX_UNIT
        if self.year:
            cells = cells_of(self.calendar, first, end - first, len(self.year), self.by_month)
            season = season * np.array(self.year)[cells % len(self.year)] / INDEX_UNIT
        for distance, length, index in self.lifts:
            begin = self.origin + distance - first
            season[max(0, begin) : max(0, begin + length)] *= index / INDEX_UNIT
        trends = steps + 1
        if self.damping:
            trends = (np.full(steps.max() + 1, self.damping).cumprod().cumsum() / self.damping)[steps]
        means = ((self.level + self.trend * trends) * season).clip(0, MAX_QUANTITY)
        sds = self.sd * np.sqrt(1 + self.growth * steps) * season
        if self.size:
            of_counts = min(self.sd * self.sd, self.size * self.level)
            sds = np.sqrt((sds * sds + of_counts * season * (1 - season)).clip(0))
        sds = sds.clip(0, MAX_QUANTITY)
        # Starting from the same part of a unit each day, a slow seller would round to nothing for ever.
        totals = np.floor(means.cumsum() + (0.5 + self.level * (first % 10_000)) % 1 * 0.98 + 0.01)
        return Figures(np.diff(totals, prepend=0).astype(np.int64).tolist(), means.tolist(), sds.tolist())

    def as_record(self, period: int) -> dict[str, Any]:
        """Return it as JSON, without the fields that are unset. Periods count from the given one."""
        values = vars(self)
        record = {name: values[name] for name in _STORED if values[name] or name in _ALWAYS}
        record["origin"] = self.origin - period
        if self.first is not None:
            record["first"] = self.first - period
        if self.last is not None:
            record["last"] = self.last - period
        return record

    @classmethod
    def from_record(cls, record: dict[str, Any], calendar: Calendar, period: int) -> "Estimate":
        """Read what `as_record` wrote for a period. Raises ValueError, TypeError or LookupError."""
        periods = {name: period + record[name] for name in ("origin", "first", "last") if name in record}
        estimate = cls(calendar, **record | periods)
        figures = [estimate.level, estimate.sd, estimate.growth, estimate.z, estimate.trend_for]
        figures += (*estimate.week, *estimate.year, estimate.size, estimate.errors)
        figures += (figure for _, length, index in estimate.lifts for figure in (length, index))
        if not all(0 <= share <= 1 for share in (estimate.damping, estimate.persistence, estimate.chance)):
            raise ValueError("a share is out of range")
        if not all(type(figure) is int for run in estimate.lifts for figure in run):
            raise ValueError("a lift is not whole")
        if not all(0 <= figure <= 1e15 for figure in figures) or not isfinite(estimate.trend):
            raise ValueError("a figure is out of range")
        if type(estimate.origin) is not int or not -100_000 < estimate.origin - period <= 0:
            raise ValueError("its origin is out of range")
        return estimate


_ALWAYS = ("level", "sd", "growth")
_NOT_STORED_AS_THEY_ARE = ("calendar", "origin", "first", "last", "queries", "year_ago", "_ahead")
_STORED = tuple(each.name for each in fields(Estimate) if each.name not in _NOT_STORED_AS_THEY_ARE)


@lru_cache(maxsize=256)
def cells_of(calendar: Calendar, first: int, count: int, a_year: int, by_month: bool = False) -> Any:
    """For each period, the number of its part of the year, counted on from year to year."""
    import numpy as np

    if calendar.kind == "month":
        return np.arange(first, first + count)
    if by_month:
        return np.array([day.year * 12 + day.month - 1 for day in map(calendar.first_day, range(first, first + count))])
    seconds = calendar.seconds or DAY_SECONDS * (7 if calendar.kind == "week" else 1)
    return np.array([n * seconds * a_year * _YEARS // (_DAYS * DAY_SECONDS) for n in range(first, first + count)])
