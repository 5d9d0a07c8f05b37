"""History, one decision's inputs and proof, verifying a range, and the backtest."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import HTMLResponse

from planner.files.output.backtest_report import backtest_report
from planner.plant.errors import InputError
from planner.plant.input_records import SERIES_FIELDS
from planner.services.audit import explaining
from planner.services.audit.replay import replay
from planner.services.audit.verifier import Scope
from planner.services.runtime.open_plant import Plant
from planner.services.studies.backtest import backtest
from planner.services.views import history
from planner.web.auth import Form, ThePlant
from planner.web.pages.paging import PageNumber, Pager, ShownPeriod
from planner.web.rendering import page

router = APIRouter()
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
    pager, codes = Pager(number, 50), [item] if item else []
    values: dict[str, Any] = {"decisions": [], "verified": None, "error": None}
    try:
        values["decisions"], pager.total = history.committed(plant, first, last, codes, True, pager.slice, True)
        if verify:
            values["verified"] = replay(plant, Scope(plant.calendar.between(first, last), frozenset(codes), prove=True))
    except InputError as error:
        values["error"] = str(error)
    return page(request, "audit.html", **values, pager=pager, filters={"item": item, "from": first, "to": last})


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
    cells: dict[int, dict[str, float]] = {}
    for name in SERIES_FIELDS:
        series = getattr(evidence.inputs, name)
        for offset, quantity in zip(series.offsets, series.quantities, strict=True):
            row = cells.setdefault(offset, {})
            row[name] = row.get(name, 0) + quantity
    inputs, count = evidence.inputs, explanation["decision"]["needed"] or explanation["decision"]["window"] or 0
    estimates = inputs.estimates(0, count)
    for name, figures in (("estimates", {n: estimates[n] for n in inputs.estimated(count)}), ("sd", inputs.sds or {})):
        for offset, figure in figures.items():
            cells.setdefault(offset, {})[name] = figure
    return page(
        request,
        "decision.html",
        explanation=explanation,
        **evidence._asdict(),
        columns=[name for name in (*SERIES_FIELDS, "estimates", "sd") if any(name in row for row in cells.values())],
        rows={plant.calendar.label(period + offset): cells[offset] for offset in sorted(cells)},
    )


@router.get("/audit/backtest")
def report(
    plant: ThePlant, item: str = "", first: From = "", last: To = "", perfect_foresight: bool = False
) -> Response:
    result = backtest(plant, first, last, [item] if item else None, perfect_foresight)
    return HTMLResponse(backtest_report(result), headers={"Content-Security-Policy": _REPORT_POLICY})
