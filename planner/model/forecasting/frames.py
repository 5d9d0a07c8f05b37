"""What the columns of a history are, and the patterns that repeat in them."""

from typing import Any, NamedTuple

import numpy as np

from planner.model.forecasting.arrays import Floats, ratio


class Frame(NamedTuple):
    """What the columns of a history are."""

    first: int
    """The number of the first period."""
    cycle: int
    """The periods in a week, where that has several."""
    cells: Any
    """For each period, the number of the week or month of the year that it lies in, counted on from year to year."""
    cells_a_year: int
    per_year: int
    measured: int
    """How many of the last periods have figures of their own, and not a share of a month's."""
    holidays: Floats
    """Holidays × weeks around each × periods: the share of the period that lies in that week."""

    @property
    def pace(self) -> float:
        """How many periods are as telling as one week or month is. A few odd days are no new level."""
        return max(1.0, self.cycle / 2)

    def by_cell(self, demand: Floats, season: Floats) -> Floats:
        """Return the demand at an index of 1 in each week or month. The arrays may end before the frame does."""
        cell_starts = np.flatnonzero(np.diff(self.cells[: demand.shape[1]], prepend=-1))
        demand_by_cell = np.add.reduceat(np.nan_to_num(demand) * (season > 0), cell_starts, axis=1)
        return ratio(demand_by_cell, np.add.reduceat(season * ~np.isnan(demand), cell_starts, axis=1), np.nan)


class Seasons(NamedTuple):
    """What repeats in demand, with a row for each item."""

    week: Floats
    """An index for each period of the week."""
    year: Floats
    """An index for each week or month of the year, or a single 1."""
    holidays: Floats
    """Items × holidays × weeks around each: the share that demand rises by."""

    @classmethod
    def none(cls, items: int, frame: Frame) -> "Seasons":
        year = np.ones((items, max(1, frame.cells_a_year)))
        return cls(np.ones((items, frame.cycle)), year, np.zeros((items, *frame.holidays.shape[:2])))

    def indexes(self, frame: Frame) -> Floats:
        """Return the product of all three, for each period of the frame."""
        count = len(frame.cells)
        weekdays = (frame.first + np.arange(count)) % frame.cycle
        # A share of a month's figure has no weekly pattern.
        is_share_of_month = np.arange(count) < count - frame.measured
        season = np.where(is_share_of_month, 1.0, self.week[:, weekdays])
        season = season * self.year[:, frame.cells % self.year.shape[1]]
        if self.holidays.any():
            season = season * holiday_indexes(self.holidays, frame.holidays)
        return np.ascontiguousarray(season)


def holiday_indexes(lifts: Floats, shares: Floats) -> Floats:
    """Return an index for each item and period, given the items' lifts and the periods' shares of each holiday."""
    index = np.ones((len(lifts), shares.shape[2]))
    for holiday, week in np.argwhere(lifts.any(axis=0)):
        index += lifts[:, holiday, week, None] * shares[holiday, week]
    return index.clip(0)
