"""The HTTP API."""

from typing import Annotated, Any

from fastapi import APIRouter, Depends, Header, Query, Response

from planner.plant.exceptions.entries import Attention
from planner.services.admin.access import write_once
from planner.services.audit import explaining
from planner.services.board.attention import attention
from planner.services.cycle import overriding
from planner.services.forecasting import accuracy
from planner.services.inputs import from_history as estimating
from planner.services.runtime.open_plant import checked_text
from planner.services.solving.groups import Turn
from planner.services.views import adherence, history, load, purchases, status, steadiness, windows
from planner.services.views.look_ahead import look_ahead_page
from planner.web import schemas
from planner.web.auth import Planner, ThePlant
from planner.web.bodies import Record
from planner.web.errors import naming
from planner.web.rendering import json_response

router = APIRouter(
    prefix="/api/v1", responses={code: {"model": schemas.Error} for code in (400, 401, 403, 404, 413, 422, 503)}
)
Items = Annotated[list[str] | None, Query(alias="item", description="Only these items.")]
Override = Annotated[schemas.Override, Depends(Record(schemas.Override))]
RetryKey = Annotated[
    str | None,
    Header(alias="Idempotency-Key", max_length=200, description="A retry with the same key gets the first reply."),
]


def _page(
    limit: Annotated[int | None, Query(ge=1, le=100_000, description="Default: all.")] = None,
    offset: Annotated[int, Query(ge=0, le=10**12)] = 0,
) -> slice:
    return slice(offset, limit and offset + limit)


def _period(plant: ThePlant, period: Annotated[str | None, Query(description="Default: now.")] = None) -> int:
    with naming("period"):
        return plant.period(period)


Page = Annotated[Any, Depends(_page)]
Period = Annotated[int, Depends(_period)]


def _listing(entries: list[dict[str, Any]], total: int) -> Response:
    return json_response(entries, headers={"X-Total-Count": str(total)})


@router.get("/window", response_model=list[schemas.Window])
def window(plant: ThePlant, period: Period, page: Page, items: Items = None) -> Response:
    """Which forecasts each decision takes, and which missing ones could change it."""
    with naming("item"):
        return _listing(*windows.windows(plant, period, items, page))


@router.get("/decisions", response_model=list[schemas.Decision])
def decisions(
    plant: ThePlant,
    page: Page,
    first: Annotated[str | None, Query(alias="from")] = None,
    last: Annotated[str | None, Query(alias="to")] = None,
    items: Items = None,
    all_revisions: bool = False,
) -> Response:
    """What was committed, by period, item and revision."""
    _check_range(plant, first, last)
    with naming("item"):
        found, total = history.committed(plant, first, last, items, all_revisions, page)
    return _listing([decision.as_json(plant.calendar) for decision in found], total)


@router.get("/adherence", response_model=schemas.Adherence)
def plan_adherence(
    plant: ThePlant,
    first: Annotated[str | None, Query(alias="from")] = None,
    last: Annotated[str | None, Query(alias="to")] = None,
    items: Items = None,
) -> Response:
    """Standing decisions against what was produced."""
    _check_range(plant, first, last)
    with naming("item"):
        return json_response(adherence.adherence(plant, items, first, last))


@router.get("/steadiness", response_model=schemas.Steadiness)
def plan_steadiness(
    plant: ThePlant,
    first: Annotated[str | None, Query(alias="from")] = None,
    last: Annotated[str | None, Query(alias="to")] = None,
    items: Items = None,
) -> Response:
    """How much plans change from period to period."""
    _check_range(plant, first, last)
    with naming("item"):
        return json_response(steadiness.steadiness(plant, items, first, last))


@router.get("/ahead", response_model=list[schemas.Ahead])
def ahead(
    plant: ThePlant,
    period: Period,
    page: Page,
    items: Items = None,
    periods: Annotated[int | None, Query(ge=1, le=1000, description="Default: look_ahead.")] = None,
) -> Response:
    """Each item's plan for the coming periods. Nothing is committed."""
    with naming("item"):
        return _listing(*look_ahead_page(plant, period, items, periods, page))


@router.get("/purchases", response_model=list[schemas.Purchase])
def to_order(
    plant: ThePlant,
    period: Period,
    page: Page,
    items: Items = None,
    periods: Annotated[int | None, Query(ge=1, le=1000, description="Default: look_ahead.")] = None,
) -> Response:
    """What to order, and when."""
    with naming("item"):
        found = purchases.with_blocked(*purchases.purchases(plant, period, items, periods))
    rows: slice = page
    return _listing(found[rows], len(found))


@router.get("/attention", response_model=list[Attention])
def exceptions(plant: ThePlant, page: Page, items: Items = None) -> Response:
    """What needs a planner, most costly first, with its cause and what to do."""
    with naming("item"):
        listed = [exception.as_json() for exception in attention(plant, items)]
    rows: slice = page
    return _listing(listed[rows], len(listed))


@router.get("/estimates", response_model=list[schemas.Estimate])
def from_history(
    plant: ThePlant,
    period: Period,
    page: Page,
    items: Items = None,
    periods: Annotated[int | None, Query(ge=1, le=1000, description="Default: look_ahead.")] = None,
) -> Response:
    """Forecasts from the actuals, for the periods that nobody else has forecast. Nothing is stored."""
    with naming("item"):
        found = list(estimating.forecast(plant, period, items, periods or plant.settings.look_ahead, None).rows())
    rows: slice = page
    return _listing(found[rows], len(found))


@router.get("/accuracy", response_model=list[schemas.Accuracy])
def forecast_accuracy(
    plant: ThePlant,
    period: Period,
    page: Page,
    items: Items = None,
    periods: Annotated[int | None, Query(ge=1, le=1000, description="How many earlier periods to go by.")] = None,
) -> Response:
    """Error and bias by item, of people's forecasts and of history's."""
    with naming("item"):
        return _listing(*accuracy.accuracy(plant, period, items, periods, page))


def _check_range(plant: ThePlant, first: str | None, last: str | None) -> None:
    for field, span in (("from", (first, None)), ("to", (first, last))):
        with naming(field):
            plant.calendar.between(*span)


@router.get("/explain", response_model=schemas.Explanation)
def explain(
    plant: ThePlant,
    item: str,
    period: Period,
    revision: Annotated[int | None, Query(ge=1)] = None,
    against: Annotated[int | None, Query(ge=1)] = None,
) -> Response:
    """Why a decision is what it is."""
    with naming("item"):
        return json_response(explaining.explain(plant, item, period, revision, against))


@router.get("/load", response_model=list[schemas.Load])
def line_load(
    plant: ThePlant,
    period: Period,
    page: Page,
    lines: Annotated[list[str] | None, Query(alias="line", description="Only these lines.")] = None,
    periods: Annotated[int | None, Query(ge=1, le=1000, description="Default: look_ahead.")] = None,
) -> Response:
    """Hours used and available, by line and period."""
    with naming("line"):
        return _listing(*load.load_page(plant, period, lines, periods, page))


@router.get("/requests", response_model=list[schemas.ForecastRequest])
def requests(plant: ThePlant, page: Page, items: Items = None) -> Response:
    """Forecasts that this period and the next still lack."""
    with naming("item"):
        return _listing(*windows.open_requests(plant, items, page))


@router.get("/status", response_model=schemas.PlantStatus)
def plant_status(plant: ThePlant) -> Response:
    """How the plant is doing."""
    return json_response(status.status(plant))


@router.post("/overrides", response_model=schemas.Decision)
def post_override(plant: ThePlant, user: Planner, override: Override, key: RetryKey = None) -> Response:
    """Set a quantity, with a reason."""
    period, (item, quantity, reason) = (
        _period(plant, override.period),
        (override.item, override.quantity, override.reason),
    )
    with naming("item"):
        history.find_item(plant, item)
    with naming("reason"):
        checked_text("reason", reason)

    def work(turn: Turn) -> dict[str, Any]:
        with naming("period"):
            return overriding.override(plant, turn, item, period, quantity, reason, user.name).as_json(plant.calendar)

    return json_response(write_once(plant, user.name, key, repr(override), work))
