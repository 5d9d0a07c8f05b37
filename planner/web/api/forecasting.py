"""The routes about forecasts and history. Events are posted to /events, and items' forecasts to /forecasts."""

from collections.abc import Iterator
from typing import Annotated

from fastapi import Depends, Query, Response

from planner.plant.errors import Fault, InputError
from planner.plant.tables import MAX_NAME_LENGTH
from planner.services.admin.access import write_once
from planner.services.board.sharing import Total, share_out
from planner.services.forecasting import accuracy
from planner.services.inputs.storing import Source
from planner.services.runtime.open_plant import Plant
from planner.services.views.forecasts import ForecastView, forecast_view
from planner.web.api import documents, posted
from planner.web.api.bodies import Rows
from planner.web.api.parameters import Items, Page, Period, Periods, RetryKey, listing, new_router
from planner.web.auth import Planner, ThePlant
from planner.web.errors import naming
from planner.web.rendering import json_response

router = new_router()
_Name = Annotated[str | None, Query(max_length=MAX_NAME_LENGTH, description="Give either item or family.")]
_Judged = Annotated[int | None, Query(ge=1, le=1000, description="How many earlier periods to go by.")]


@router.get("/history", response_model=ForecastView)
def history_and_forecast(
    plant: ThePlant,
    period: Period,
    item: _Name = None,
    family: _Name = None,
    periods: Periods = None,
    back: Annotated[int | None, Query(ge=1, le=1100, description="How many earlier periods to show.")] = None,
) -> Response:
    """An item's or a family's sales, what was left out and why, its queries and events, and its forecast."""
    with naming("family" if family else "item"):
        return json_response(forecast_view(plant, item, family, period, periods, back))


@router.get("/accuracy", response_model=list[accuracy.Accuracy])
def forecast_accuracy(
    plant: ThePlant, period: Period, page: Page, items: Items = None, periods: _Judged = None
) -> Response:
    """Error and bias by item, of people's forecasts and of history's."""
    with naming("item"):
        return listing(*accuracy.accuracy(plant, period, items, periods, page))


@router.get("/accuracy/total", response_model=accuracy.TotalAccuracy)
def total_accuracy(plant: ThePlant, period: Period, items: Items = None, periods: _Judged = None) -> Response:
    """Whether people's forecasts were better than history's, over all the items."""
    with naming("item"):
        return json_response(accuracy.total_of(accuracy.accuracy(plant, period, items, periods)[0]))


@router.post("/share", response_model=documents.Shared)
def share_family_forecasts(
    plant: ThePlant,
    user: Planner,
    entries: Annotated[Iterator[posted.FamilyForecast], Depends(Rows(posted.FamilyForecast))],
    key: RetryKey = None,
) -> Response:
    """Share families' forecasts out over their items, all or nothing, and revise the decisions that this changes."""
    totals = _totals(plant, entries)
    source = Source("API", user.name)
    return json_response(
        write_once(plant, user.name, key, repr(totals), lambda turn: share_out(plant, turn, totals, source))
    )


def _totals(plant: Plant, entries: Iterator[posted.FamilyForecast]) -> list[Total]:
    totals: dict[tuple[str, str], Total] = {}
    for number, entry in enumerate(entries, 1):
        try:
            place = entry.family, plant.calendar.label(plant.calendar.parse(entry.period))
            if place in totals:
                raise InputError("An earlier entry has the same family and period. Keep one.")
        except InputError as error:
            fault = Fault(error.message, row=number, column="period", value=entry.period)
            raise InputError("Nothing was stored.", [fault]) from None
        totals[place] = Total(*place, entry.quantity)
    return list(totals.values())
