"""From sales to ordinary demand: stock-outs are filled in, promotions taken out, and odd figures damped."""

from typing import Any, NamedTuple

import numpy as np

from planner.model.forecasting.arrays import Flags, Floats, is_sparse, mean_of_known, ratio
from planner.model.forecasting.frames import Frame, Seasons
from planner.model.forecasting.holidays import holiday_lifts
from planner.model.forecasting.odd_figures import Shifts, damped, is_sudden, shifts_in
from planner.model.forecasting.seasons import own_seasons
from planner.model.forecasting.sell_outs import expected_demand, with_lost_sales


class Sales(NamedTuple):
    """Some items' sales, with what is known of each period."""

    figures: Floats
    """NaN where they are unknown, or were a one-off."""
    is_limited: Flags
    """Whether stock ran out, so that the sales are only a lower bound."""
    promoted: Floats
    """The share of the period that was in a promotion."""
    new_level: Any
    """For each item, the column from which a person has said that the level is new; or 0."""

    @property
    def in_stock(self) -> Floats:
        """The figures of the periods that were neither limited by stock nor promoted, with NaN for the others."""
        return np.where(self.is_limited | (self.promoted > 0), np.nan, self.figures)


class Cleaned(NamedTuple):
    demand: Floats
    """Ordinary demand, at the level that it then had."""
    is_odd: Flags
    shifts: Shifts
    is_sudden: Flags
    """For each item, whether its last few periods are far from those before, step or no step."""
    sell_outs: Any
    """For each item, how many periods in a row it has lately sold out in full."""
    least_level: Floats
    """What that says of its level."""
    seasons: Seasons
    """Those that were given, with the items' own holidays."""
    promotion_excess: Floats
    """For each item, what promotions sold above its ordinary demand."""
    promotion_base: Floats
    """The ordinary demand of the same time."""


def clean(sales: Sales, seasons: Seasons, frame: Frame) -> Cleaned:
    """`seasons` are what the items are taken to have before their own sales are looked at."""
    is_promoted = sales.promoted > 0
    ordinary = np.where(is_promoted, np.nan, sales.figures)
    in_stock = sales.in_stock
    own = own_seasons(in_stock, seasons, frame)
    lifts = holiday_lifts(ratio(in_stock, seasons._replace(week=own.week).indexes(frame), np.nan), frame)
    # A slow seller's few sales can gather anywhere, so only its family can show it a holiday.
    lifts[is_sparse(in_stock)] = 0
    seasons = seasons._replace(holidays=seasons.holidays + lifts)

    own = own_seasons(in_stock, seasons, frame) if lifts.any() else own
    with_lost = with_lost_sales(ordinary, sales.is_limited, own.indexes(frame), frame)

    # An item's own seasons of the year would bend towards the very figures that are to be judged.
    season = seasons._replace(week=own.week).indexes(frame)
    judged = ratio(with_lost.demand, season, np.nan)
    drawn_in, is_odd = damped(judged, frame)
    filled = np.where(season > 0, judged * season, in_stock)
    demand = np.where(is_odd, drawn_in * season, filled)

    season = own_seasons(demand, seasons, frame).indexes(frame)
    # The last few odd figures may be the beginning of a new level.
    width = round(2 * frame.pace)
    is_in_last_run = np.flip(np.flip(is_odd | np.isnan(judged), axis=1).cumprod(axis=1), axis=1) > 0
    is_in_last_run &= (is_in_last_run & is_odd).sum(axis=1, keepdims=True) >= width
    shifts = shifts_in(ratio(np.where(is_in_last_run, filled, demand), season, np.nan), frame)
    columns = np.arange(demand.shape[1])
    is_new_level = is_in_last_run & (shifts.first[:, None] > 0)
    is_new_level |= (sales.new_level[:, None] > 0) & _begins_new_level(columns - sales.new_level[:, None], width)
    demand = np.where(is_new_level, filled, demand)
    is_told = (sales.new_level > 0) & (sales.new_level + width >= shifts.first)
    is_told &= (~np.isnan(demand) & (columns >= sales.new_level[:, None])).any(axis=1)
    first = np.where(is_told, sales.new_level, shifts.first)
    demand = _at_level_told(demand, in_stock, sales.is_limited, season, sales.new_level * is_told)
    shifts = Shifts.at(ratio(demand, season, np.nan), first, np.where(is_told, 1.0, shifts.belief))

    expected = expected_demand(demand, season, frame) if is_promoted.any() else demand
    is_measured = is_promoted & ~np.isnan(sales.figures + expected) & ~(sales.is_limited & (sales.figures < expected))
    excess = np.where(is_measured, sales.figures - expected, 0).sum(axis=1)
    base = np.where(is_measured, expected * sales.promoted, 0).sum(axis=1)
    sudden = is_sudden(ratio(demand, season, np.nan), frame)
    is_odd &= ~is_new_level
    return Cleaned(demand, is_odd, shifts, sudden, with_lost.run, with_lost.least_level, seasons, excess, base)


def _at_level_told(demand: Floats, in_stock: Floats, is_limited: Flags, season: Floats, first: Any) -> Floats:
    """Since a new level began, a period that sold out had at least the demand of those that did not."""
    is_since = (first[:, None] > 0) & (np.arange(demand.shape[1]) >= first[:, None])
    level = mean_of_known(np.where(is_since, ratio(in_stock, season, np.nan), np.nan), np.nan)
    return np.where(is_since & is_limited, np.maximum(demand, np.fmax(demand, level[:, None] * season)), demand)


def _begins_new_level(periods_since: Any, width: int) -> Flags:
    flags: Flags = (periods_since >= 0) & (periods_since <= width)
    return flags
