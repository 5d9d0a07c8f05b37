"""What may be posted to the API. The rows of other tables are described by their kinds, in tables.py."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from planner.plant.tables import MAX_NAME_LENGTH, MAX_QUANTITY

Quantity = Annotated[int, Field(strict=True, ge=0, le=MAX_QUANTITY)]
ItemCode = Annotated[str, Field(min_length=1, max_length=MAX_NAME_LENGTH, examples=["PUMP"])]
Period = Annotated[str, Field(max_length=40, description="The period's start.", examples=["2027-01-04"])]


class _Posted(BaseModel):
    # A key with a slip in its name must not be dropped in silence.
    model_config = ConfigDict(extra="forbid")


class Figure(_Posted):
    item: ItemCode
    period: Period
    quantity: Quantity


class Forecast(Figure):
    sd: Annotated[float, Field(strict=True, ge=0, le=MAX_QUANTITY, allow_inf_nan=False)] | None = None


class FamilyForecast(_Posted):
    family: Annotated[str, Field(min_length=1, max_length=MAX_NAME_LENGTH, examples=["Pumps"])]
    period: Period
    quantity: Quantity


class Count(_Posted):
    item: ItemCode
    period: Period
    quantity: Annotated[
        int, Field(strict=True, ge=-MAX_QUANTITY, le=MAX_QUANTITY, description="Negative only with a backlog price.")
    ]


class Override(_Posted):
    item: ItemCode
    quantity: Quantity
    reason: Annotated[str, Field(min_length=1, max_length=1000)]
    period: Period | None = None


class FenceChange(_Posted):
    item: ItemCode
    period: Period | None = None
    quantity: Quantity | None = Field(
        None, description="The exception's. If it has changed since, nothing is accepted."
    )


class Retraction(_Posted):
    period: Period
    item: ItemCode | None = Field(None, description="Only this item and its group. Default: all but firm orders.")


class Withdrawal(_Posted):
    kind: Annotated[str, Field(max_length=40, examples=["forecasts"])]
    item: ItemCode
    first: Period | None = Field(None, alias="from", description="Default: now.")
    to: Period | None = None
    order: Annotated[str, Field(max_length=200)] | None = Field(
        None, repr=False, description="Of order lines: only this order's."
    )


class Undo(_Posted):
    seq: Annotated[int, Field(strict=True, ge=1, le=2**53)] | None = Field(None, description="Default: the last.")


class Acceptance(_Posted):
    hold: Annotated[str, Field(max_length=40, description="The id of a held pull, from the sources in /status.")]
