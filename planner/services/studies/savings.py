"""What planning would have saved on the plant's own history: a backtest of a size that a page can wait for."""

from collections.abc import Sequence

from planner.plant.errors import InputError
from planner.services.runtime.open_plant import Plant
from planner.services.studies.backtest import DEFAULT_WINDOWS, backtest
from planner.services.studies.backtesting.report import BacktestReport
from planner.store import series

MOST_ITEMS = 50
_MOST_PERIODS = 120


class SavingsReport(BacktestReport):
    left_out: int
    """How many of the items with a history were not tested, as they sell less."""


def savings(plant: Plant, codes: Sequence[str]) -> SavingsReport:
    """A backtest of those of the items that have lately sold most."""
    with plant.read() as tx:
        usual_sales = series.usual_levels(tx, "actuals", list(codes))
        windows = DEFAULT_WINDOWS if tx.has_rows("forecasts") else ()
    if not usual_sales:
        raise InputError("There is no sales history to try it on. Upload some, or choose other items.")
    best_sellers = sorted(usual_sales, key=lambda code: -usual_sales[code])[:MOST_ITEMS]
    report = backtest(plant, None, None, best_sellers, windows=windows, latest=_MOST_PERIODS)
    return {**report, "left_out": len(usual_sales) - len(best_sellers)}
