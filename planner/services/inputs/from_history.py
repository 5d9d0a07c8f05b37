"""Forecasts and ceilings from history, for a planner who asks for them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import orjson
from typing_extensions import TypedDict

from planner.files.output.spreadsheets import OutputTable
from planner.plant.errors import InputError
from planner.plant.estimates.estimate import Estimate
from planner.plant.inputs import ItemInputs
from planner.plant.items import Item
from planner.plant.kinds import ESTIMATES
from planner.services.forecasting.history import made_from_history, rows_in
from planner.services.inputs.storage.appending import Appender, Difference, Source
from planner.services.runtime.open_plant import Plant, active_items
from planner.services.snapshot.reading import outlooks
from planner.store import estimates, series
from planner.store.imports import Change
from planner.store.transaction import Transaction

COLUMNS = ("item", "period", "quantity", "sd")


class ForecastRow(TypedDict):
    item: str
    period: str
    quantity: int
    sd: float


@dataclass
class Forecast:
    """The forecasts that were made from history, starting with one period."""

    period: int
    inputs: list[ItemInputs]
    """Of each item that has a history: its estimate, with the forecasts and ceilings that come before it."""
    without: list[str]
    """The items that have none."""
    seq: int | None = None

    def rows(self) -> Iterator[ForecastRow]:
        for inputs in self.inputs:
            yield from rows_of(inputs)


def rows_of(inputs: ItemInputs) -> Iterator[ForecastRow]:
    """Yield an item's estimated figures for the periods that nobody else has forecast."""
    estimate = inputs.estimate
    assert estimate and estimate.last is not None
    count = estimate.last + 1 - inputs.period
    quantities = inputs.estimates(0, count)
    sds = estimate.figures(inputs.period, count).sds
    for offset in inputs.estimated(count):
        label = estimate.calendar.label(inputs.period + offset)
        yield ForecastRow(item=inputs.item.code, period=label, quantity=quantities[offset], sd=round(sds[offset], 2))


def forecast(plant: Plant, period: int, codes: Sequence[str] | None, count: int | None, author: str | None) -> Forecast:
    """Forecast `count` periods, or all that the look-ahead can use. With an author, it is stored."""
    calendar = plant.calendar
    with plant.read() as tx:
        items = {item.code: item for item in active_items(tx, codes)}
        made = estimates_for(plant, tx, [*items.values()], period, count, plant.settings.ceiling_risk)
        result = Forecast(period, [], [code for code in items if code not in made])
        ranges = [
            (code, calendar.label(period), calendar.label(estimate.last or period)) for code, estimate in made.items()
        ]
        stored_forecasts = series.packed_rows(tx, "forecasts", ranges)
        stored_ceilings = series.packed_rows(tx, "ceilings", ranges)
    for code, estimate in made.items():
        forecasts = rows_in(stored_forecasts.get(code), calendar, period)
        ceilings = rows_in(stored_ceilings.get(code), calendar, period)
        result.inputs.append(ItemInputs(items[code], period, forecasts=forecasts, ceilings=ceilings, estimate=estimate))
    if author:
        with plant.write() as tx:
            _keep_pool(plant, tx, period)
            result.seq = _store(plant, tx, made, period, author)
    return result


def estimates_for(
    plant: Plant,
    tx: Transaction,
    items: list[Item],
    period: int,
    count: int | None,
    risk: float,
    history: int | None = None,
) -> dict[str, Estimate]:
    """Estimate each item that has a history, in order of item. Raises InputError if none has."""
    assumptions = plant.assumptions(period, tx)
    calendar = plant.calendar
    reaches = {}
    if not count:
        for item, outlook in outlooks(tx, items, period, assumptions, plant.settings.look_ahead):
            reaches[item.code] = outlook.reach
    made = dict(made_from_history(tx, [item.code for item in items], period, calendar, risk, history))
    if not made:
        raise InputError(f"There are no recent actuals before {calendar.label(period)} to go by. Import actuals first.")
    return {
        code: replace(made[code].estimate, last=period - 1 + (count or reaches.get(code, plant.settings.look_ahead)))
        for code in sorted(made)
    }


def _keep_pool(plant: Plant, tx: Transaction, period: int) -> None:
    """The estimates were made in a transaction that could not store their pool."""
    from planner.services.forecasting.pooling import pool_for  # Loads numpy.

    pool_for(tx, period, plant.calendar)


def _store(plant: Plant, tx: Transaction, made: dict[str, Estimate], period: int, author: str) -> int | None:
    label = plant.calendar.label
    difference = Difference()
    standing = estimates.standing(tx, list(made), label(period))
    for code, estimate in made.items():
        model = orjson.dumps(replace(estimate, last=None).as_record(period)).decode()
        row = code, label(period), (estimate.last or period) + 1 - period, model
        if code not in standing or standing[code][1:] != row:
            difference.rows.append((*row[:3], 0, model))
            difference.changes.append(
                Change(code, ESTIMATES.name, label(estimate.origin), label(estimate.last or period))
            )
    appender = Appender(plant, tx, Source("planner forecast", author))
    if difference.rows:
        appender.append(ESTIMATES.name, difference)
    return appender.seq


def estimates_table(plant: Plant, period: int, codes: Sequence[str] | None, count: int | None) -> OutputTable:
    rows = forecast(plant, period, codes, count, None).rows()
    return OutputTable(
        ESTIMATES.name, COLUMNS, ((row["item"], row["period"], row["quantity"], row["sd"]) for row in rows)
    )
