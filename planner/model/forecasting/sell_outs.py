"""Demand in the periods in which stock limited the sales."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from planner.model.forecasting.arrays import (
    Flags,
    Floats,
    mean_of_known,
    median_of_known,
    ratio,
    step_variance,
    weighted_sums,
)
from planner.model.forecasting.frames import Frame

# A period's expected demand comes from those around it, whose weights fall by this share a week or month.
_FADING = 0.12
_REACH = 26
# Sales that demand would exceed with this chance say nothing about it.
_UNINFORMATIVE = 0.9
_ROUNDS = 3
# A period that sold this share of the usual sold out in full. One that sold less was short of supply.
_IN_FULL = 0.9
# How far demand is taken to be above the sales, after 0, 1, 2... weeks or months in a row that sold out in full.
_ABOVE_SALES = (0, 0, 0, 0.08, 0.18, 0.3)
# So many in a row are no longer chance.
RUN = 3
# Two periods in stock that sold so many times the usual say more about the sell-outs after them than the usual does.
_RISE = 1.3


class Filled(NamedTuple):
    demand: Floats
    run: Any
    """For each item, how many periods in a row it has lately sold out in full."""
    least_level: Floats
    """What such a run says that its level is at least; 0 if the run is short."""


def expected_demand(demand: Floats, season: Floats, frame: Frame) -> Floats:
    """Return each period's demand as the known periods on both sides of it suggest."""
    reach = min(demand.shape[1], round(_REACH * frame.pace))
    weights = (1 - _FADING) ** (np.abs(np.arange(-reach, reach + 1)) / frame.pace)
    known_season = season * ~np.isnan(demand)
    overall = ratio(np.nansum(demand, axis=1), known_season.sum(axis=1), np.nan)[:, None]
    return ratio(weighted_sums(demand, weights), weighted_sums(known_season, weights), overall) * season


def with_lost_sales(sales: Floats, is_limited: Flags, season: Floats, frame: Frame) -> Filled:
    """Put an estimate of demand in place of each period that stock limited, or NaN if its sales say nothing."""
    demand = np.where(is_limited & (sales == 0), np.nan, sales)
    filled = Filled(demand, np.zeros(len(sales), np.intp), np.zeros(len(sales)))
    rows = np.flatnonzero((is_limited & (sales > 0)).any(axis=1))
    if len(rows):
        for column, figures in zip(filled, _filled(sales[rows], is_limited[rows], season[rows], frame), strict=True):
            column[rows] = figures
    return filled


def _filled(sold: Floats, is_limited: Flags, season: Floats, frame: Frame) -> Filled:
    is_bound = is_limited & (sold > 0)
    in_stock = np.where(is_limited, np.nan, sold)
    usual = expected_demand(in_stock, season, frame)
    # The first guess leaves out the periods that sold less than usual. The others are at least what they sold.
    demand = np.where(is_bound & ~(sold < usual), sold, in_stock)
    for _ in range(_ROUNDS):
        level = ratio(demand, season, np.nan)
        variance_a_unit = np.maximum(ratio(step_variance(level), mean_of_known(level), 0.0), 1e-3)
        mean = expected_demand(demand, season, frame)[is_bound]
        demand[is_bound] = _mean_above(sold[is_bound], mean, variance_a_unit[np.nonzero(is_bound)[0]])

    # That takes the level to be what it was. Periods in stock on either side of a run can show that it has risen.
    levels = ratio(in_stock, season, np.nan)
    previous = np.pad(_last_known(levels)[:, :-1], ((0, 0), (1, 0)), constant_values=np.nan)
    lower_of_last_two = _last_known(np.minimum(levels, previous)) * season
    typical = median_of_known(levels[:, -round(_REACH * frame.pace) :])[:, None] * season
    has_risen = is_bound & (lower_of_last_two > _RISE * typical + 3 * np.sqrt(typical + 1))
    demand = np.where(has_risen, np.fmax(demand, lower_of_last_two), demand)

    is_in_full = is_bound & ~(sold < _IN_FULL * np.fmin(usual, np.where(typical > 0, typical, np.nan)))
    is_break = ~np.isnan(in_stock) & (season > 0)
    run_so_far = _run_so_far(is_in_full, is_break)
    whole_run = run_so_far + _run_so_far(is_in_full[:, ::-1], is_break[:, ::-1])[:, ::-1] - 1
    after = _last_known(levels[:, ::-1])[:, ::-1] * season
    demand = np.where(is_in_full & (whole_run >= RUN * frame.pace), np.fmax(demand, after), demand)

    # With no other figure to go by, the bounds are better than none.
    demand = np.where(is_bound & np.isnan(demand).all(axis=1, keepdims=True), sold, demand)
    run = run_so_far[:, -1]
    lately = mean_of_known(ratio(np.where(is_in_full, sold, np.nan), season, np.nan)[:, -round(frame.pace) :])
    above = np.interp(run / frame.pace, range(len(_ABOVE_SALES)), _ABOVE_SALES)
    return Filled(demand, run, lately * (1 + above) * (run >= RUN * frame.pace))


def _last_known(figures: Floats) -> Floats:
    """Return each period's figure, or else the last known one before it."""
    columns = np.where(np.isnan(figures), 0, np.arange(figures.shape[1]))
    return np.take_along_axis(figures, np.maximum.accumulate(columns, axis=1), axis=1)


def _run_so_far(counts: Flags, is_break: Flags) -> Any:
    so_far = counts.cumsum(axis=1)
    return so_far - np.maximum.accumulate(np.where(is_break, so_far, 0), axis=1)


def _mean_above(sold: Floats, mean: Floats, scale: Floats) -> Floats:
    """Return the mean of a gamma, given that it rounds to at least what was sold; NaN if that says nothing."""
    shape = np.fmax(mean, 1e-6) / scale
    chance = special.gammaincc(shape, (sold - 0.5) / scale)
    above = ratio(mean * special.gammaincc(shape + 1, (sold - 0.5) / scale), chance - 1e-200, sold)
    means: Floats = np.where(chance > _UNINFORMATIVE, np.nan, np.fmax(sold, above))
    return means
