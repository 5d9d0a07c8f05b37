"""What the API's routes share: their prefix, their errors and their common parameters."""

from collections.abc import Sequence
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Header, Query, Response

from planner.services.runtime.open_plant import Plant
from planner.web.api.documents import Error
from planner.web.auth import ThePlant
from planner.web.errors import naming
from planner.web.rendering import json_response


def new_router() -> APIRouter:
    statuses = (400, 401, 403, 404, 413, 422, 503)
    return APIRouter(prefix="/api/v1", responses={status: {"model": Error} for status in statuses})


def _page(
    limit: Annotated[int | None, Query(ge=1, le=100_000, description="Default: all.")] = None,
    offset: Annotated[int, Query(ge=0, le=10**12)] = 0,
) -> slice:
    return slice(offset, limit and offset + limit)


def named_period(plant: ThePlant, period: Annotated[str | None, Query(description="Default: now.")] = None) -> int:
    with naming("period"):
        return plant.period(period)


Page = Annotated[Any, Depends(_page)]
"""The slice of a list that `limit` and `offset` ask for."""
Period = Annotated[int, Depends(named_period)]
Periods = Annotated[int | None, Query(ge=1, le=1000, description="Default: look_ahead.")]
From = Annotated[str | None, Query(alias="from")]
To = Annotated[str | None, Query(alias="to")]
Items = Annotated[list[str] | None, Query(alias="item", description="Only these items.")]
RetryKey = Annotated[
    str | None,
    Header(alias="Idempotency-Key", max_length=200, description="A retry with the same key gets the first reply."),
]


def check_range(plant: Plant, first: str | None, last: str | None) -> None:
    """Raise an InputError that names the parameter at fault."""
    with naming("from"):
        plant.calendar.between(first, None)
    with naming("to"):
        plant.calendar.between(first, last)


def listing(entries: Sequence[object], total: int) -> Response:
    """One page of a list, with the length of the whole list in a header."""
    return json_response(entries, headers={"X-Total-Count": str(total)})


def page_of(entries: Sequence[object], page: slice) -> Response:
    return listing(entries[page], len(entries))
