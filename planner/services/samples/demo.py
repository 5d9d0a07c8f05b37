"""Running the demo: a synthetic daily plant, decided day by day up to today."""

from datetime import datetime, timedelta
from pathlib import Path

from pydantic import SecretStr

from planner.plant.config import FILE_NAME
from planner.plant.deciding.stock import project
from planner.plant.errors import InputError
from planner.plant.periods import Calendar
from planner.plant.settings import Settings
from planner.plant.tables import SeriesTable, Table
from planner.services.cycle.planning import Cycle, plan_period
from planner.services.inputs.storing import Source, load
from planner.services.runtime.open_plant import Clock, Plant, active_items
from planner.services.samples.demo_plant import PRODUCTS, master_data, opening_stock
from planner.services.samples.demo_sales import Sales
from planner.services.snapshot.reading import surveys
from planner.store import decisions, outbox
from planner.store import items as item_store

DAYS = 7
"""How many days are decided before today."""
# With more, `planner backtest` would not start at the first stock count.
_EARLIER_SALES_DAYS = 42
_GROUP_WINDOW = 28
# The search ends by itself in a fraction of a second. This keeps a busy machine from cutting it short.
_GROUP_SECONDS = 60
_MARK = "# A synthetic plant, made by `planner demo`."
_HISTORY = 'forecast = "history"'
_SETTINGS = f"""{_MARK} Delete this folder to start again.
period = "day"
interest_rate = 0.10
{_HISTORY}
group_window = {_GROUP_WINDOW}
group_seconds = {_GROUP_SECONDS}
"""
_AUTHOR = "demo"
_SOURCE = Source("synthetic data", _AUTHOR)


def run_demo(folder: Path, clock: Clock) -> tuple[Cycle, Calendar]:
    """Build the plant, or carry an earlier demo on to today. Returns today's cycle."""
    uses_history = _HISTORY in _prepare_folder(folder)
    settings = _settings(folder, uses_history)
    calendar = settings.calendar
    moment = clock()
    today = calendar.at(moment)

    def simulated() -> datetime:
        return moment

    with Plant(settings, simulated) as plant:
        with plant.read() as tx:
            latest = decisions.last_cycle(tx, calendar.label(today))
        if latest:
            first = min(today, calendar.index(latest[0]) + 1)
            sales = _sales_so_far(plant)
        else:
            first = today - DAYS
            sales = Sales(calendar, today, PRODUCTS, uses_history)
        for period in range(first, today + 1):
            moment = calendar.due(period) - timedelta(hours=1)
            if latest is None and period == first:
                load(plant, _opening_tables(sales, period), _SOURCE)
            else:
                load(plant, [sales.forecasts(period), sales.actuals([period - 1])], _SOURCE)
                if calendar.first_day(period).weekday() == 0:
                    load(plant, [_weekly_count(plant, period)], _SOURCE)
            moment = calendar.due(period)
            cycle = plan_period(plant, period, None, _AUTHOR)
        with plant.write() as tx:
            # These were raised in simulated time, and would flood the log of a daemon started later.
            outbox.stamp(tx, outbox.to_log(tx, 10**6), logged_at=plant.now(), delivered_at=plant.now())
    return cycle, calendar


def _prepare_folder(folder: Path) -> str:
    """Write the demo's settings, unless an earlier demo has, and return their text. A real plant is never touched."""
    config = folder / FILE_NAME
    has_database = (folder / "planner.db").exists()
    try:
        text = config.read_text("utf-8", "replace") if config.is_file() else ""
        if not text.startswith(_MARK):
            if config.exists() or has_database:
                raise InputError(f"{folder} already holds a plant. Name another folder: planner demo FOLDER.")
        elif has_database or _HISTORY in text:
            return text
        folder.mkdir(parents=True, exist_ok=True)
        config.write_text(_SETTINGS, "utf-8")
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}. Name another folder.") from None
    return _SETTINGS


def _settings(folder: Path, uses_history: bool) -> Settings:
    """A demo from an earlier release has no forecasts from history, and carries on without them."""
    # Built without reading the environment, which may point at a real plant's database.
    return Settings.model_construct(
        database=SecretStr(f"sqlite:///{folder.resolve() / 'planner.db'}"),
        forecast="history" if uses_history else "off",
        group_window=_GROUP_WINDOW if uses_history else None,
        group_seconds=_GROUP_SECONDS,
    )


def _sales_so_far(plant: Plant) -> Sales:
    """The sales of an earlier demo: timed from the day it was built, and only of the products that it has."""
    with plant.read() as tx:
        known = set(item_store.item_codes(tx))
        [oldest] = decisions.history(tx, (None, None), None, all_revisions=True, page=(1, 0))
    products = [product for product in PRODUCTS if product.code in known]
    day_one = plant.calendar.index(oldest.period) + DAYS
    return Sales(plant.calendar, day_one, products, plant.settings.forecast == "history")


def _opening_tables(sales: Sales, period: int) -> list[Table]:
    stock = [(product.code, sales.calendar.label(period), opening_stock(product)) for product in PRODUCTS]
    return [
        *master_data(sales.calendar, sales.day_one),
        sales.actuals(range(period - _EARLIER_SALES_DAYS, period)),
        sales.forecasts(period),
        *sales.rush_order(),
        SeriesTable("inventory", stock),
    ]


def _weekly_count(plant: Plant, period: int) -> SeriesTable:
    """A count that finds what the books say."""
    with plant.read() as tx:
        batches = surveys(tx, active_items(tx, None), period, plant.assumptions(period, tx))
        counted = [survey for batch in batches for survey in batch if survey.start]
    label = plant.calendar.label(period)
    return SeriesTable("inventory", [(survey.item.code, label, project(survey, period)[-1].most) for survey in counted])
