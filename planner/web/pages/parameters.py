"""The parameters that several pages take: the period on show, the kept plans, and a download's format."""

from typing import Annotated, Literal

from fastapi import Depends, Request

from planner.services.board.book import PlanBook
from planner.services.views.history import period_in_force
from planner.web.auth import ThePlant


def _shown_period(plant: ThePlant, period: str = "") -> int:
    return plant.period(period) if period else period_in_force(plant)


ShownPeriod = Annotated[int, Depends(_shown_period)]


async def _book(request: Request) -> PlanBook:
    book: PlanBook = request.app.state.book
    return book


Book = Annotated[PlanBook, Depends(_book)]
Format = Literal["xlsx", "csv"]
