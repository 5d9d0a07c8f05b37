"""Forecasts and ceilings from history, for a planner who asks for them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import orjson

from planner.files.output.spreadsheets import OutputTable
from planner.plant.errors import InputError
from planner.plant.estimates.estimate import Estimate
from planner.plant.inputs import ItemInputs
from planner.plant.items import Item
from planner.plant.kinds import ESTIMATES
from planner.services.forecasting.history import made_from_history, rows_in
from planner.services.inputs.appending import Appender, Difference, Source
from planner.services.runtime.open_plant import Plant, active_items
from planner.services.snapshot.reading import outlooks
from planner.store import estimates, series
from planner.store.imports import Change
from planner.store.transaction import Transaction

COLUMNS = ("item", "period", "quantity", "sd")


@dataclass
class Forecast:
    period: int
    inputs: list[ItemInputs]
    """Of each item that has a history: its estimate, with the forecasts and ceilings that come before it."""
    without: list[str]
    """The items that have none."""
    seq: int | None = None

    def rows(self) -> Iterator[dict[str, Any]]:
        for inputs in self.inputs:
            yield from rows_of(inputs)


def rows_of(inputs: ItemInputs) -> Iterator[dict[str, Any]]:
    """For the periods that nobody else has forecast."""
    estimate = inputs.estimate
    assert estimate and estimate.last is not None
    count = estimate.last + 1 - inputs.period
    quantities, sds = inputs.estimates(0, count), estimate.figures(inputs.period, count).sds
    for offset in inputs.estimated(count):
        label = estimate.calendar.label(inputs.period + offset)
        yield dict(zip(COLUMNS, (inputs.item.code, label, quantities[offset], round(sds[offset], 2)), strict=True))


def forecast(plant: Plant, period: int, codes: Sequence[str] | None, count: int | None, author: str | None) -> Forecast:
    """For `count` periods, or all that the look-ahead can use. With an author, it is stored. Raises InputError."""
    calendar = plant.calendar
    with plant.read() as tx:
        items = {item.code: item for item in active_items(tx, codes)}
        made = estimates_for(plant, tx, [*items.values()], period, count, plant.settings.ceiling_risk)
        found = Forecast(period, [], [code for code in items if code not in made])
        ranges = [(code, calendar.label(period), calendar.label(own.last or period)) for code, own in made.items()]
        given, tops = (series.packed_rows(tx, kind, ranges) for kind in ("forecasts", "ceilings"))
    for code, estimate in made.items():
        forecasts, ceilings = (rows_in(each.get(code), calendar, period) for each in (given, tops))
        found.inputs.append(ItemInputs(items[code], period, forecasts=forecasts, ceilings=ceilings, estimate=estimate))
    if author:
        with plant.write() as tx:
            found.seq = _store(plant, tx, made, period, author)
    return found


def estimates_for(
    plant: Plant,
    tx: Transaction,
    items: list[Item],
    period: int,
    count: int | None,
    risk: float,
    history: int | None = None,
) -> dict[str, Estimate]:
    """In order of item, each with its last period. Raises InputError if none of them has a history."""
    assumptions, calendar = plant.assumptions(period, tx), plant.calendar
    reaches = (
        {}
        if count
        else {i.code: o.reach for i, o in outlooks(tx, items, period, assumptions, plant.settings.look_ahead)}
    )
    made = dict(made_from_history(tx, [item.code for item in items], period, calendar, risk, history))
    if not made:
        raise InputError(f"There are no recent actuals before {calendar.label(period)} to go by. Import actuals first.")
    return {
        code: replace(made[code].estimate, last=period - 1 + (count or reaches.get(code, plant.settings.look_ahead)))
        for code in sorted(made)
    }


def _store(plant: Plant, tx: Transaction, made: dict[str, Estimate], period: int, author: str) -> int | None:
    label, difference = plant.calendar.label, Difference()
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
    return OutputTable(ESTIMATES.name, COLUMNS, (list(row.values()) for row in rows))
