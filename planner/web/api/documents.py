"""The replies that the API puts together, or whose services give them no type. They serve to describe the API.

Every other reply is described by its service's own TypedDict.
"""

from typing import Literal

from pydantic import BaseModel, Field
from typing_extensions import TypedDict

from planner.model.quality import Quality
from planner.plant.decisions import Status
from planner.services.audit.revision_changes import Change
from planner.services.inputs.reports import ImportReport, UndoReport, WithdrawalReport


class _Answer(BaseModel):
    item: str
    period: str
    status: Status
    quality: Quality = Field(description="What is proven of the plan. `close` is within 5% of the best, or group_gap.")
    quantity: int | None


class CeilingRun(BaseModel):
    first: str = Field(alias="from")
    to: str
    quantity: int
    estimated: bool = Field(False, description="From history, with the highest of the run as its quantity.")


class PlannedStart(BaseModel):
    quantity: int
    tiers: dict[str, int] = {}
    lines: dict[str, int] = {}


class Decision(_Answer):
    quantity_max: int | None
    at_stake: int | None
    window: int | None
    needed: int | None
    closed_form: int | None
    through: str | None
    missing: list[str]
    group: str | None
    horizon: Literal["infinite", "window"] | None
    estimated: int
    reason: str | None
    revision: int
    shortfall: int
    tiers: dict[str, int]
    opening_stock: int | None
    stock_source: Literal["counted", "projected"] | None
    counted_in: str | None
    arrives: str
    ceilings: list[CeilingRun]
    unmet_before_arrival: int
    unmet: int | None
    backlog: int | None
    lines: dict[str, int]
    components: dict[str, float]
    gap: float | None
    solver_gap: float | None = Field(description="The gap by the solver's own bound, which replay cannot check.")
    cut_short: bool = Field(description="Whether the clock stopped its group's search before its work was done.")
    decided_at: str
    decided_by: str
    audit_seq: int
    kept: int | None = Field(description="Of a blocked revision: the earlier quantity, which stays on order.")
    suggested: int | None = Field(description="Inside a fence, the quantity that it would otherwise be.")
    planned: dict[str, PlannedStart] = Field(description="The starts that it fixes inside its fence, by period.")
    deliveries: dict[str, str] = Field(description="By tier, the period of arrival, where that is not `arrives`.")


class Margin(BaseModel):
    period: str
    cost: float
    tier: str
    price: float


class Bottleneck(BaseModel):
    line: str
    period: str
    hours: float
    available: float | None
    hour_value: float
    items: dict[str, float]


class Served(BaseModel):
    item: str
    period: str | None = Field(description="Null for what stays in stock.")
    quantity: float
    through: list[str]


class Lacking(BaseModel):
    item: str
    period: str
    through: list[str]
    cause: Literal["lead time", "supply"]
    start: str


class Explanation(_Answer):
    bottleneck: Bottleneck | None
    serves: list[Served] | None
    lacking: Lacking | None
    revision: int
    text: str
    for_today: int | None
    ahead: int | None
    buffer: int | None
    sd: float | None
    risk: float | None
    stands_up_to: int | None
    last_unit: Margin | None
    next_unit: Margin | None
    compared_with: int | None
    changes: list[Change]
    decision: Decision


class ForecastRequest(BaseModel):
    item: str
    decision_period: str
    needed_by: str
    periods: list[str]


class _Revised(TypedDict):
    decisions: list[Decision]
    not_revised: list[dict[str, str]]


class Stored(ImportReport, _Revised):
    """An import, and the decisions that it revised."""


class Share(TypedDict):
    item: str
    period: str
    quantity: int


class Shared(_Revised):
    """Families' forecasts as their items' shares, and the decisions of those that changed."""

    forecasts: list[Share]
    seq: int | None
    warnings: list[str]


class Withdrawn(WithdrawalReport, _Revised):
    """A withdrawal, and the decisions that it revised."""


class Undone(UndoReport, _Revised):
    """An undo, and the decisions that it revised."""


class Accepted(_Revised):
    source: str
    kind: str
    rows: int
    new: int
    changed: int
    withdrawn: int
    warnings: list[str]
    pulled_at: str


class Import(BaseModel):
    seq: int
    at: str
    by: str
    file: str
    kinds: list[str]
    rows: int
    undoes: int | None
    undone_by: int | None


class Fault(BaseModel):
    message: str
    field: str | None
    row: int | None
    value: str | None


class Error(BaseModel):
    error: str
    faults: list[Fault]
