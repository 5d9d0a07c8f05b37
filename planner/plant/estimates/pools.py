"""What the items of each family, and of the whole plant, have in common."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from planner.model.forecasting.arrays import Floats, mean_of_known
from planner.model.forecasting.cleaning import clean
from planner.model.forecasting.frames import Frame, Seasons
from planner.model.forecasting.pooling import pooled_seasons
from planner.plant.estimates.backgrounds import NO_BACKGROUND, Background
from planner.plant.estimates.sales import ItemSales, Shape, all_sales, batches, frame_of
from planner.plant.periods import Calendar
from planner.plant.series import Series

_DIGITS = 4


class Pattern(NamedTuple):
    """What one family has in common, or the whole plant."""

    week: Sequence[float]
    year: Sequence[float]
    holidays: Sequence[Sequence[float]]
    uplift: float | None
    """The share that its past promotions added."""
    level: float
    """Its median item's demand in a period, over the last year."""
    sd: float
    """How far its items' periods are from that."""


class Pool(NamedTuple):
    plant: Pattern | None = None
    families: Mapping[str, Pattern] = {}
    by_month: bool = False
    """Whether it comes from monthly totals, in a daily plant."""

    def pattern_of(self, family: str | None) -> Pattern | None:
        return self.families.get(family or "", self.plant)

    def seasons_of(self, families: Sequence[str | None], shape: Shape, frame: Frame) -> Seasons:
        """Return a row for each of some items. A history in other columns than the pool's gets no seasons."""
        seasons = Seasons.none(len(families), frame)
        for row, pattern in enumerate(map(self.pattern_of, families if shape.by_month == self.by_month else ())):
            if pattern:
                seasons.week[row] = pattern.week
                seasons.year[row] = pattern.year
                seasons.holidays[row] = pattern.holidays
        return seasons

    def as_record(self) -> list[Any]:
        families = {name: list(pattern) for name, pattern in self.families.items()}
        return [self.plant and list(self.plant), families, self.by_month]

    @classmethod
    def from_record(cls, record: Sequence[Any]) -> "Pool":
        """Read what `as_record` wrote. Raises ValueError or TypeError."""
        plant, families, by_month = record
        return cls(plant and Pattern(*plant), {name: Pattern(*own) for name, own in families.items()}, by_month)


NO_POOL = Pool()


def make_pool(
    actuals: Mapping[str, Series], backgrounds: Mapping[str, Background], today: int, reported: int, calendar: Calendar
) -> Pool:
    """Pool all the given items' actuals, which lie before today."""
    sales = _of_usual_kind(all_sales(dict(sorted(actuals.items())), backgrounds, today, reported, calendar))
    if not sales:
        return NO_POOL
    shape = _covering([own.shape for own in sales.values()], calendar)
    row_of = {code: row for row, code in enumerate(sales)}
    demand = np.full((len(sales), shape.length), np.nan)
    promotions = np.zeros((2, len(sales)))
    for own_shape, codes, batch in batches(sales):
        frame = frame_of(own_shape, calendar)
        cleaned = clean(batch, Seasons.none(len(codes), frame), frame)
        rows = [row_of[code] for code in codes]
        first = shape.column_of(own_shape.period_of(0, calendar), calendar)
        # A figure that is odd for one item may be a peak that they all have.
        demand[rows, first : first + own_shape.length] = np.where(cleaned.is_odd, batch.figures, cleaned.demand)
        promotions[:, rows] = cleaned.promotion_excess, cleaned.promotion_base

    members: dict[str, list[int]] = defaultdict(list)
    for code, row in row_of.items():
        if family := backgrounds.get(code, NO_BACKGROUND).family:
            members[family].append(row)
    frame = frame_of(shape, calendar)
    seasons = pooled_seasons(demand, frame, members.values())
    patterns = [
        _pattern(seasons, group, demand[rows, -frame.per_year :], promotions[:, rows])
        for group, rows in enumerate([list(row_of.values()), *members.values()])
    ]
    return Pool(patterns[0], dict(zip(members, patterns[1:], strict=True)), shape.by_month)


def _of_usual_kind(sales: dict[str, ItemSales]) -> dict[str, ItemSales]:
    """Keep the histories by month, or those by period, whichever are more."""
    by_month = 2 * sum(own.history.by_month for own in sales.values()) > len(sales)
    return {code: own for code, own in sales.items() if own.history.by_month == by_month}


def _covering(shapes: Sequence[Shape], calendar: Calendar) -> Shape:
    last = max(shapes, key=lambda shape: shape.origin)
    count = last.length - min(last.column_of(shape.period_of(0, calendar), calendar) for shape in set(shapes))
    measured = min([count, *(shape.measured for shape in shapes if shape.measured < shape.length)])
    return Shape(last.origin, count, measured, last.by_month)


def _pattern(seasons: Seasons, group: int, last_year: Floats, promotions: Floats) -> Pattern:
    week, year, holidays = (np.round(figures[group], _DIGITS).tolist() for figures in seasons)
    excess, base = promotions.sum(axis=1)
    uplift = round(max(0.0, float(excess / base)), _DIGITS) if base > 0 else None
    levels = mean_of_known(last_year)
    level = float(np.median(levels[levels > 0])) if levels.any() else 0.0
    # The largest sellers of a family say little about a new item.
    distances = np.sqrt(mean_of_known((last_year - level) ** 2))
    return Pattern(week, year, holidays, uplift, round(level, _DIGITS), round(float(np.median(distances)), _DIGITS))
