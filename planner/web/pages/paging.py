"""What the pages share: a page of a list, a search, the period on show, the plans and typed figures."""

import json
import re
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from fastapi import Depends, Query, Request
from starlette.datastructures import FormData

from planner.plant.errors import InputError
from planner.services.board.book import PlanBook
from planner.services.views.history import period_in_force
from planner.web.auth import ThePlant

PageNumber = Annotated[int, Query(alias="page", ge=1, le=10**9)]


@dataclass
class Pager:
    number: int
    size: int
    total: int = 0

    @property
    def pages(self) -> int:
        return max(1, -(-self.total // self.size))

    @property
    def slice(self) -> slice:
        return slice((self.number - 1) * self.size, self.number * self.size)

    @classmethod
    def over(cls, total: int, number: int, size: int) -> "Pager":
        """A list can shrink between two visits, so a page past its end is its last."""
        return cls(min(number, cls(number, size, total).pages), size, total)


def matching(descriptions: dict[str, str], search: str) -> list[str]:
    words = search.casefold().split()
    return [code for code, text in descriptions.items() if all(word in f"{code} {text}".casefold() for word in words)]


def _shown_period(plant: ThePlant, period: str = "") -> int:
    return plant.period(period) if period else period_in_force(plant)


ShownPeriod = Annotated[int, Depends(_shown_period)]


async def _book(request: Request) -> PlanBook:
    book: PlanBook = request.app.state.book
    return book


Book = Annotated[PlanBook, Depends(_book)]
Format = Literal["xlsx", "csv"]


def as_shown(form: FormData, shape: type) -> Any:
    """What was stored when the form was shown, from its field `was`. Raises InputError."""
    try:
        if isinstance(was := json.loads(str(form.get("was", ""))[: 2**22]), shape):
            return was
    except (ValueError, RecursionError):
        pass
    raise InputError("This form is incomplete. Go back, load the page again, and resend it.")


def import_number(form: FormData) -> int:
    """An undo is always by number, so that sending its form twice cannot undo two imports. Raises InputError."""
    if not re.fullmatch("[0-9]{1,15}", seq := str(form.get("seq", ""))):
        raise InputError("Choose the import to undo from the list.")
    return int(seq)


def units_in(text: str, signed: bool = False) -> int:
    """Written as the pages write them. Raises InputError."""
    if not re.fullmatch("-?" * signed + "([0-9]{1,12}|[1-9][0-9]{0,2}(,[0-9]{3}){1,3})", text.strip()):
        raise InputError("Give whole units, zero or more, in at most twelve digits, such as 1200.")
    return int(text.replace(",", ""))
