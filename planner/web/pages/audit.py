"""History, one decision's inputs and proof, verifying a range, and the backtest."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import HTMLResponse

from planner.files.output.backtest_report import backtest_report
from planner.plant.decisions import Decision
from planner.plant.errors import InputError
from planner.plant.input_records import SERIES_FIELDS
from planner.plant.inputs import ItemInputs
from planner.services.audit import explaining
from planner.services.audit.replay import replay
from planner.services.audit.verifier import Scope, unproven_text
from planner.services.runtime.open_plant import Plant
from planner.services.studies.backtest import backtest
from planner.services.views import history
from planner.web.auth import Form, ThePlant
from planner.web.pages.paging import PageNumber, Pager
from planner.web.pages.parameters import ShownPeriod
from planner.web.rendering import page

router = APIRouter()
_ROWS = 50
From = Annotated[str, Query(alias="from")]
To = Annotated[str, Query(alias="to")]
# The report is a file of its own, with its style inside it and no script.
_REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'; frame-ancestors 'none'"


@router.get("/audit")
def show(
    request: Request, plant: ThePlant, item: str = "", first: From = "", last: To = "", number: PageNumber = 1
) -> Response:
    return _audit_page(request, plant, item, first, last, number, verify=False)


@router.post("/audit")
def verify(request: Request, plant: ThePlant, form: Form, item: str = "", first: From = "", last: To = "") -> Response:
    return _audit_page(request, plant, item, first, last, 1, verify=True)


def _audit_page(
    request: Request, plant: Plant, item: str, first: str, last: str, number: int, verify: bool
) -> Response:
    pager = Pager(number, _ROWS)
    codes = [item] if item else []
    decisions: list[Decision] = []
    verified = None
    refusal = None
    try:
        decisions, pager.total = history.committed(
            plant, first, last, codes, all_revisions=True, page=pager.slice, newest_first=True
        )
        if verify:
            verified = replay(plant, Scope(plant.calendar.between(first, last), frozenset(codes), prove=True))
    except InputError as error:
        refusal = str(error)
    return page(
        request,
        "audit.html",
        decisions=decisions,
        verified=verified,
        unproven=unproven_text(verified) if verified else None,
        error=refusal,
        pager=pager,
        filters={"item": item, "from": first, "to": last},
    )


@router.get("/audit/decision")
def decision(
    request: Request,
    plant: ThePlant,
    item: str,
    period: ShownPeriod,
    revision: Annotated[int | None, Query(ge=1)] = None,
) -> Response:
    explanation = explaining.explain(plant, item, period, revision)
    evidence = explaining.evidence(plant, item, period, explanation["revision"])
    periods_used = explanation["decision"]["needed"] or explanation["decision"]["window"] or 0
    columns = _input_columns(evidence.inputs, periods_used)
    rows = {}
    for offset in sorted(set().union(*columns.values())):
        label = plant.calendar.label(period + offset)
        rows[label] = {name: figures[offset] for name, figures in columns.items() if offset in figures}
    return page(
        request, "decision.html", explanation=explanation, **evidence._asdict(), columns=list(columns), rows=rows
    )


def _input_columns(inputs: ItemInputs, periods_used: int) -> dict[str, Mapping[int, float]]:
    """Each kind of figure that the decision had any of, by offset from its period."""
    columns: dict[str, Mapping[int, float]] = {}
    book = inputs.book
    named_orders = {
        "sales orders": book.sales,
        "shipped": book.shipped,
        "supply orders": book.supply,
        "received": book.received,
        "placed": book.placed,
        "arrivals replaced by orders": book.stood_in,
        "left unserved": book.turned_away,
    }
    for name, series in ({name: getattr(inputs, name) for name in SERIES_FIELDS} | named_orders).items():
        totals: dict[int, int] = defaultdict(int)
        for offset, quantity in zip(series.offsets, series.quantities, strict=True):
            totals[offset] += quantity
        columns[name] = totals
    estimates = inputs.estimates(0, periods_used)
    columns["estimates"] = {offset: estimates[offset] for offset in inputs.estimated(periods_used)}
    columns["forecast consumed"] = inputs.consumed(periods_used)
    columns["sd"] = inputs.sds or {}
    return {name: figures for name, figures in columns.items() if figures}


@router.get("/audit/backtest")
def report(
    plant: ThePlant, item: str = "", first: From = "", last: To = "", perfect_foresight: bool = False
) -> Response:
    result = backtest(plant, first, last, [item] if item else None, perfect_foresight)
    return HTMLResponse(backtest_report(result), headers={"Content-Security-Policy": _REPORT_POLICY})
