"""Accuracy: people's forecasts and history's, against the actuals."""

from fastapi import APIRouter, Request, Response

from planner.files.output.titles import readable
from planner.services.forecasting.accuracy import accuracy, accuracy_table, how_measured, total_of, verdict_on
from planner.services.views import history
from planner.web.auth import ThePlant
from planner.web.pages.paging import PageNumber, Pager, matching
from planner.web.pages.parameters import ShownPeriod
from planner.web.rendering import page, table_download

router = APIRouter()
_ROWS = 50


@router.get("/accuracy")
def show(request: Request, plant: ThePlant, period: ShownPeriod, q: str = "", number: PageNumber = 1) -> Response:
    codes = matching(history.catalogue(plant), q)
    pager = Pager.over(len(codes), number, _ROWS)
    rows = accuracy(plant, period, codes[pager.slice])[0] if codes else []
    return page(
        request,
        "accuracy.html",
        period=plant.calendar.label(period),
        rows=rows,
        pager=pager,
        verdict=verdict_on(total_of(rows), plant.calendar),
        how_measured=how_measured(plant.calendar),
    )


@router.get("/accuracy/export")
def export(plant: ThePlant, period: ShownPeriod, q: str = "", titles: bool = False) -> Response:
    codes = matching(history.catalogue(plant), q)
    table = accuracy_table(accuracy(plant, period, codes)[0] if codes else [])
    return table_download(readable(table) if titles else table, "accuracy", "xlsx")
