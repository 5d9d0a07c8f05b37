"""A short method that beat VN2's winner: pooled seasons, a smoothed level, and a quantile of simulated need."""

import numpy as np
from scipy.ndimage import convolve1d

from benchmarks.vn2_rules import LEAD_TIME, History, Position

RATE, SPREAD, QUANTILE = 0.12, 0.3, 0.76
PLANT_WEIGHT = 100
YEAR = 52
PATHS = 4000


def sketch(position: Position) -> np.ndarray:
    history = position.history
    indexes = _seasons(history)[:, _calendar_weeks(history, history.weeks + LEAD_TIME + 1)]
    level, doubt = _level(history, indexes[:, : history.weeks])

    rng = np.random.default_rng(history.weeks)
    shape = 1 / (SPREAD**2 + doubt)
    # One level is drawn for each path, so that all the weeks of the lead time share its error.
    levels = rng.gamma(shape, level / shape, (PATHS, len(level)))
    stock = position.stock
    for ahead in range(LEAD_TIME):
        demand = rng.poisson(levels * indexes[:, history.weeks + ahead])
        stock = np.maximum(stock + position.arriving[:, ahead] - demand, 0)
    lacking = rng.poisson(levels * indexes[:, -1]) - stock
    return np.quantile(lacking, QUANTILE, axis=0, method="inverted_cdf").clip(min=0)[:, None]


def _calendar_weeks(history: History, count: int) -> np.ndarray:
    return np.array([min(history.monday(week).isocalendar().week, YEAR) - 1 for week in range(count)])


def _seasons(history: History) -> np.ndarray:
    """By item and calendar week, its family's sales over their centred yearly means, drawn towards the plant's."""

    def over_the_year_around(figures: np.ndarray) -> np.ndarray:
        return convolve1d(figures.astype(float), np.ones(YEAR + 1), mode="constant")

    sales = history.sales * history.in_stock
    means = over_the_year_around(sales) / over_the_year_around(history.in_stock).clip(min=1)
    is_calendar_week = np.eye(YEAR)[_calendar_weeks(history, history.weeks)]
    sold = sales @ is_calendar_week
    usual = (means * history.in_stock) @ is_calendar_week
    of_plant = (sold.sum(axis=0) + 1) / (usual.sum(axis=0) + 1)
    is_same_family = np.equal.outer(history.families, history.families)
    return (is_same_family @ sold + PLANT_WEIGHT * of_plant) / (is_same_family @ usual + PLANT_WEIGHT)


def _level(history: History, indexes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Smoothed sales over smoothed indexes, and the square of that level's relative error if sales are Poisson."""
    weeks_in_stock_since = history.in_stock[:, ::-1].cumsum(axis=1)[:, ::-1] - history.in_stock
    weights = (1 - RATE) ** weeks_in_stock_since * history.in_stock
    exposure = (weights * indexes).sum(axis=1).clip(min=1e-9)
    level = (weights * history.sales).sum(axis=1) / exposure
    variance = level * (weights**2 * indexes).sum(axis=1) / exposure**2
    return level, variance / (level**2).clip(min=1e-9)
