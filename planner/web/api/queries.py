"""The routes that only read. A function's name and docstring are published, in the OpenAPI description."""

from typing import Annotated

from fastapi import Query, Response
from pydantic import Field

from planner.plant.exceptions.entries import Attention
from planner.services.audit import explaining
from planner.services.board.attention import attention
from planner.services.inputs import from_history as estimating
from planner.services.inputs.taking_back import undoing
from planner.services.studies.backtest import DEFAULT_WINDOWS, backtest
from planner.services.studies.backtesting.report import BacktestReport
from planner.services.views import adherence, history, load, purchases, sequence, status, steadiness, windows
from planner.services.views.look_ahead import ItemAhead, look_ahead_page
from planner.web.api import documents
from planner.web.api.parameters import From, Items, Page, Period, Periods, To, check_range, listing, new_router, page_of
from planner.web.auth import ThePlant
from planner.web.errors import naming
from planner.web.rendering import json_response

router = new_router()
_WindowLength = Annotated[int, Field(ge=1, le=9999)]


@router.get("/window", response_model=list[windows.Window])
def window(plant: ThePlant, period: Period, page: Page, items: Items = None) -> Response:
    """Which forecasts each decision takes, and which missing ones could change it."""
    with naming("item"):
        return listing(*windows.windows(plant, period, items, page))


@router.get("/decisions", response_model=list[documents.Decision])
def decisions(
    plant: ThePlant,
    page: Page,
    first: From = None,
    last: To = None,
    items: Items = None,
    all_revisions: bool = False,
) -> Response:
    """What was committed, by period, item and revision."""
    check_range(plant, first, last)
    with naming("item"):
        committed, total = history.committed(plant, first, last, items, all_revisions, page)
    return listing([decision.as_json(plant.calendar) for decision in committed], total)


@router.get("/adherence", response_model=adherence.Adherence)
def plan_adherence(plant: ThePlant, first: From = None, last: To = None, items: Items = None) -> Response:
    """Standing decisions against what was produced."""
    check_range(plant, first, last)
    with naming("item"):
        return json_response(adherence.adherence(plant, items, first, last))


@router.get("/steadiness", response_model=steadiness.Steadiness)
def plan_steadiness(plant: ThePlant, first: From = None, last: To = None, items: Items = None) -> Response:
    """How much plans change from period to period."""
    check_range(plant, first, last)
    with naming("item"):
        return json_response(steadiness.steadiness(plant, items, first, last))


@router.get("/ahead", response_model=list[ItemAhead])
def ahead(plant: ThePlant, period: Period, page: Page, items: Items = None, periods: Periods = None) -> Response:
    """Each item's plan for the coming periods. Nothing is committed."""
    with naming("item"):
        return listing(*look_ahead_page(plant, period, items, periods, page))


@router.get("/purchases", response_model=list[purchases.PurchaseRow])
def to_order(plant: ThePlant, period: Period, page: Page, items: Items = None, periods: Periods = None) -> Response:
    """What to order, and when."""
    with naming("item"):
        orders, blocked = purchases.purchases(plant, period, items, periods)
    return page_of(purchases.with_blocked(orders, blocked), page)


@router.get("/attention", response_model=list[Attention])
def exceptions(plant: ThePlant, page: Page, items: Items = None) -> Response:
    """What needs a planner, most costly first, with its cause and what to do."""
    with naming("item"):
        listed = [exception.as_json() for exception in attention(plant, items, plant.period())]
    return page_of(listed, page)


@router.get("/estimates", response_model=list[estimating.ForecastRow])
def from_history(plant: ThePlant, period: Period, page: Page, items: Items = None, periods: Periods = None) -> Response:
    """Forecasts from the actuals, for the periods that nobody else has forecast. Nothing is stored."""
    with naming("item"):
        estimates = estimating.forecast(plant, period, items, periods or plant.settings.look_ahead, None)
    return page_of(list(estimates.rows()), page)


@router.get("/backtest", response_model=BacktestReport)
def policies_compared(
    plant: ThePlant,
    first: From = None,
    last: To = None,
    items: Items = None,
    perfect_foresight: bool = False,
    windows: Annotated[list[_WindowLength] | None, Query(alias="window", max_length=50)] = None,
) -> Response:
    """What this policy and others would have cost, and how many periods of forecast were enough."""
    check_range(plant, first, last)
    with naming("item"):
        return json_response(backtest(plant, first, last, items, perfect_foresight, windows or DEFAULT_WINDOWS))


@router.get("/explain", response_model=documents.Explanation)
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


@router.get("/load", response_model=list[load.LoadRow])
def line_load(
    plant: ThePlant,
    period: Period,
    page: Page,
    lines: Annotated[list[str] | None, Query(alias="line", description="Only these lines.")] = None,
    periods: Periods = None,
) -> Response:
    """Hours used and available, by line and period."""
    with naming("line"):
        return listing(*load.load_page(plant, period, lines, periods, page))


@router.get("/sequence", response_model=list[sequence.RunRow])
def line_sequence(
    plant: ThePlant,
    period: Period,
    page: Page,
    lines: Annotated[list[str] | None, Query(alias="line", description="Only these lines.")] = None,
    periods: Periods = None,
) -> Response:
    """Each line's runs in order, with their changeovers."""
    with naming("line"):
        runs, _ = sequence.sequence(plant, period, lines, periods)
    return page_of(runs, page)


@router.get("/requests", response_model=list[documents.ForecastRequest])
def requests(plant: ThePlant, page: Page, items: Items = None) -> Response:
    """Forecasts that this period and the next still lack."""
    with naming("item"):
        return listing(*windows.open_requests(plant, items, page))


@router.get("/status", response_model=status.PlantStatus)
def plant_status(plant: ThePlant) -> Response:
    """How the plant is doing."""
    return json_response(status.status(plant))


@router.get("/imports", response_model=list[documents.Import])
def imports(plant: ThePlant, limit: Annotated[int, Query(ge=1, le=100_000)] = 20) -> Response:
    """The latest imports, newest first."""
    return json_response(undoing.recent_imports(plant, limit))
