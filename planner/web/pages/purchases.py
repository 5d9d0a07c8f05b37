"""Purchases: what to order, and when."""

from fastapi import APIRouter, Request, Response

from planner.files.output.titles import readable
from planner.services.board.book import PlanBook
from planner.services.runtime.open_plant import Plant
from planner.services.views import history
from planner.services.views.purchases import Purchases, gathered, purchases, purchases_table, status_of, with_blocked
from planner.web.auth import ThePlant
from planner.web.pages.paging import PageNumber, Pager, matching
from planner.web.pages.parameters import Book, Format, ShownPeriod
from planner.web.rendering import page, table_download

router = APIRouter()
_ROWS = 200


@router.get("/purchases")
def show(
    request: Request, plant: ThePlant, book: Book, period: ShownPeriod, q: str = "", number: PageNumber = 1
) -> Response:
    listed = _purchases(plant, book, period, q)
    if listed is None:
        return page(request, "pending.html", title="Purchases")
    pager = Pager.over(len(listed.rows), number, _ROWS)
    return page(
        request,
        "purchases.html",
        period=plant.calendar.label(period),
        rows=listed.rows[pager.slice],
        blocked=sorted(listed.blocked),
        pager=pager,
        status_of=status_of,
    )


@router.get("/purchases/export")
def export(
    plant: ThePlant, book: Book, period: ShownPeriod, q: str = "", format: Format = "xlsx", titles: bool = False
) -> Response:
    listed = _purchases(plant, book, period, q, whole=True)
    table = purchases_table(with_blocked(*listed) if listed else [])
    return table_download(readable(table) if titles else table, f"purchases-{plant.calendar.label(period)}", format)


def _purchases(plant: Plant, book: PlanBook, period: int, search: str, whole: bool = False) -> Purchases | None:
    """The purchases of the items that match the search; None while they are being worked out."""
    codes = matching(history.catalogue(plant), search)
    if period != plant.period():
        return purchases(plant, period, codes) if codes else Purchases([], {})
    plans = book.plans(whole=whole)
    if plans.pending and not whole:
        return None
    return gathered(plant, [schedule.purchases for schedule in plans.schedules_of(codes) if schedule.purchases])
