"""From sales to ordinary demand: stock-outs are filled in, promotions taken out, and odd figures damped."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from planner.model.forecasting.arrays import Flags, Floats, mean_of_known, ratio, step_variance, weighted_sums
from planner.model.forecasting.frames import Frame, Seasons
from planner.model.forecasting.holidays import holiday_lifts
from planner.model.forecasting.odd_figures import Shifts, damped, is_sudden, shifts_in
from planner.model.forecasting.seasons import own_seasons

# A period's expected demand comes from those around it, whose weights fall by this share a week or month.
_FADING = 0.12
_REACH = 26
# Sales that demand would exceed with this chance say nothing about it.
_UNINFORMATIVE = 0.9
_ROUNDS = 3
# After so many sell-outs in a row, each one adds this share to the doubt about the level, up to the most.
_SELL_OUTS_BY_CHANCE = 2
_DOUBT_A_SELL_OUT = 0.08
_MOST_DOUBT = 0.3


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


class Cleaned(NamedTuple):
    demand: Floats
    """Ordinary demand, at the level that it then had."""
    is_odd: Flags
    shifts: Shifts
    is_sudden: Flags
    """For each item, whether its last few periods are far from those before, step or no step."""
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
    in_stock = np.where(sales.is_limited, np.nan, ordinary)
    own = own_seasons(in_stock, seasons, frame)
    lifts = holiday_lifts(ratio(in_stock, seasons._replace(week=own.week).indexes(frame), np.nan), frame)
    seasons = seasons._replace(holidays=seasons.holidays + lifts)

    # An item's own seasons of the year would bend towards the very figures that are to be judged.
    season = seasons._replace(week=own.week).indexes(frame)
    judged = ratio(_with_lost_sales(ordinary, sales.is_limited, season, frame), season, np.nan)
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
    shifts = Shifts.at(ratio(demand, season, np.nan), first, np.where(is_told, 1.0, shifts.belief))

    expected = _expected(demand, season, frame) if is_promoted.any() else demand
    is_measured = is_promoted & ~np.isnan(sales.figures + expected) & ~(sales.is_limited & (sales.figures < expected))
    excess = np.where(is_measured, sales.figures - expected, 0).sum(axis=1)
    base = np.where(is_measured, expected * sales.promoted, 0).sum(axis=1)
    return Cleaned(
        demand, is_odd & ~is_new_level, shifts, is_sudden(ratio(demand, season, np.nan), frame), seasons, excess, base
    )


def _begins_new_level(periods_since: Any, width: int) -> Flags:
    flags: Flags = (periods_since >= 0) & (periods_since <= width)
    return flags


def _expected(demand: Floats, season: Floats, frame: Frame) -> Floats:
    """Return each period's demand as the known periods on both sides of it suggest."""
    reach = min(demand.shape[1], round(_REACH * frame.pace))
    weights = (1 - _FADING) ** (np.abs(np.arange(-reach, reach + 1)) / frame.pace)
    known_season = season * ~np.isnan(demand)
    overall = ratio(np.nansum(demand, axis=1), known_season.sum(axis=1), np.nan)[:, None]
    return ratio(weighted_sums(demand, weights), weighted_sums(known_season, weights), overall) * season


def _with_lost_sales(sales: Floats, is_limited: Flags, season: Floats, frame: Frame) -> Floats:
    """Put the mean of demand, given that it was at least the sales, in place of each period that stock limited."""
    demand = np.where(is_limited & (sales == 0), np.nan, sales)
    rows = np.flatnonzero((is_limited & (sales > 0)).any(axis=1))
    if not len(rows):
        return demand
    sold = sales[rows]
    season = season[rows]
    is_bound = is_limited[rows] & (sold > 0)
    in_stock = np.where(is_limited[rows], np.nan, sold)
    # The first guess leaves out the periods that sold less than usual. The others are at least what they sold.
    usual = _expected(in_stock, season, frame)
    filled = np.where(is_bound & ~(sold < usual), sold, in_stock)
    doubt = _doubt_about_level(is_bound & ~(sold < (1 - _DOUBT_A_SELL_OUT) * usual))[is_bound]
    for _ in range(_ROUNDS):
        level = ratio(filled, season, np.nan)
        variance_a_unit = np.maximum(ratio(step_variance(level), mean_of_known(level), 0.0), 1e-3)
        mean = _expected(filled, season, frame)[is_bound]
        scale = variance_a_unit[np.nonzero(is_bound)[0]] + doubt**2 * sold[is_bound]
        filled[is_bound] = _mean_above(sold[is_bound], mean, scale)
    # With no other figure to go by, the bounds are better than none.
    demand[rows] = np.where(is_bound & np.isnan(filled).all(axis=1, keepdims=True), sold, filled)
    return demand


def _doubt_about_level(sold_out_in_full: Flags) -> Floats:
    """Return a spread, as a share of the sales. Selling out of a usual supply time after time is no longer noise."""
    so_far = sold_out_in_full.cumsum(axis=1)
    in_a_row = so_far - np.maximum.accumulate(np.where(sold_out_in_full, 0, so_far), axis=1)
    doubt: Floats = ((in_a_row - _SELL_OUTS_BY_CHANCE) * _DOUBT_A_SELL_OUT).clip(0, _MOST_DOUBT)
    return doubt


def _mean_above(sold: Floats, mean: Floats, scale: Floats) -> Floats:
    """Return the mean of a gamma, given that it rounds to at least what was sold; NaN if that says nothing."""
    shape = np.fmax(mean, 1e-6) / scale
    chance = special.gammaincc(shape, (sold - 0.5) / scale)
    above = ratio(mean * special.gammaincc(shape + 1, (sold - 0.5) / scale), chance - 1e-200, sold)
    means: Floats = np.where(chance > _UNINFORMATIVE, np.nan, np.fmax(sold, above))
    return means
