"""The API's types, for OpenAPI and for checking what is posted. Replies are the command line's own JSON."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from planner.plant.decisions import Status
from planner.plant.tables import MAX_NAME_LENGTH, MAX_QUANTITY

Quantity = Annotated[int, Field(strict=True, ge=0, le=MAX_QUANTITY)]
ItemCode = Annotated[str, Field(min_length=1, max_length=MAX_NAME_LENGTH, examples=["PUMP"])]
Period = Annotated[str, Field(max_length=40, description="The period's start.", examples=["2027-01-04"])]


class Figure(BaseModel):
    model_config = ConfigDict(extra="forbid")
    item: ItemCode
    period: Period
    quantity: Quantity


class Forecast(Figure):
    sd: Annotated[float, Field(strict=True, ge=0, le=MAX_QUANTITY, allow_inf_nan=False)] | None = None


class Estimate(BaseModel):
    item: str
    period: str
    quantity: int
    sd: float


class Accuracy(BaseModel):
    item: str
    periods: int
    error: float | None
    bias: float | None
    history_periods: int
    history_error: float | None
    history_bias: float | None
    steadily_off: bool


class Count(BaseModel):
    model_config = ConfigDict(extra="forbid")
    item: ItemCode
    period: Period
    quantity: Annotated[
        int, Field(strict=True, ge=-MAX_QUANTITY, le=MAX_QUANTITY, description="Negative only with a backlog price.")
    ]


class Withdrawal(BaseModel):
    model_config = ConfigDict(extra="forbid")
    kind: Annotated[str, Field(max_length=40, examples=["forecasts"])]
    item: ItemCode
    first: Period | None = Field(None, alias="from", description="Default: now.")
    to: Period | None = None


class Undo(BaseModel):
    model_config = ConfigDict(extra="forbid")
    seq: Annotated[int, Field(strict=True, ge=1, le=2**53)] | None = Field(None, description="Default: the last.")


class Acceptance(BaseModel):
    model_config = ConfigDict(extra="forbid")
    hold: Annotated[str, Field(max_length=40, description="The id of a held pull, from the sources in /status.")]


class Retraction(BaseModel):
    model_config = ConfigDict(extra="forbid")
    period: Period
    item: ItemCode | None = Field(None, description="Only this item and its group. Default: all but firm orders.")


class Override(BaseModel):
    model_config = ConfigDict(extra="forbid")
    item: ItemCode
    quantity: Quantity
    reason: Annotated[str, Field(min_length=1, max_length=1000)]
    period: Period | None = None


class _Answer(BaseModel):
    item: str
    period: str
    status: Status
    quantity: int | None


class _Horizons(_Answer):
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


class CeilingRun(BaseModel):
    first: str = Field(alias="from")
    to: str
    quantity: int
    estimated: bool = Field(False, description="From history, with the highest of the run as its quantity.")


class Decision(_Horizons):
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
    decided_at: str
    decided_by: str
    audit_seq: int
    kept: int | None = Field(description="Of a blocked revision: the earlier quantity, which stays on order.")


class Stake(BaseModel):
    period: str
    units: int | None


class Window(_Horizons):
    could_change: list[Stake]
    cannot_change: list[str]
    stands_up_to: int | None
    most_seen: int | None


class Margin(BaseModel):
    period: str
    cost: float
    tier: str
    price: float


class Change(BaseModel):
    item: str
    what: str
    period: str | None
    before: int | str | None
    after: int | str | None
    source: str | None
    by: str | None
    at: str
    text: str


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


class Purchase(BaseModel):
    item: str
    period: str | None
    arrives: str | None
    tier: str | None
    quantity: int | None
    cost: float | None
    committed: bool
    reported: int | None
    reason: str | None = Field(description="For a blocked item, which has no figures and may hide other purchases.")


class _Moved(BaseModel):
    planned: int
    changed: int
    lots_moved: int
    share: float | None


class PlanChange(_Moved):
    item: str
    period: str


class Steadiness(_Moved):
    periods: list[PlanChange]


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


class Load(BaseModel):
    line: str
    period: str
    hours: float
    available: float | None = Field(description="Null for unlimited.")
    tiers: dict[str, float]
    hour_value: float
    offered: dict[str, float | None]
    items: dict[str, float]
    committed: bool
    reason: str | None


class PlannedPeriod(BaseModel):
    period: str
    demand: int | None
    sd: float | None
    estimated: bool
    safety_stock: int
    arriving: int
    quantity: int
    tiers: dict[str, int]
    lines: dict[str, int]
    bought: dict[str, int]
    arrives: str
    capacity: int | None
    shortfall: int
    unmet: int | None
    backlog: int
    stock: int
    firm: bool
    proven: bool
    status: str
    plain_cost: float = Field(description="With the item's share of the lines' hours, in the period's own money.")
    discounted_cost: float = Field(description="The same in the first period's money.")


class Ahead(BaseModel):
    item: str
    reason: str | None = Field(description="Why the item has no plan.")
    periods: list[PlannedPeriod]


class ForecastRequest(BaseModel):
    item: str
    decision_period: str
    needed_by: str
    periods: list[str]


class AdvancePeriod(BaseModel):
    period: str
    items: int
    orders: int


class PlantStatus(BaseModel):
    ok: bool
    problems: list[str]
    period: str
    last_cycle: dict[str, str] | None
    next_cycle: str
    overdue: bool
    clock: str | None
    daemon: Literal["alive", "silent", "none"]
    not_deciding: str | None
    heartbeat: str | None
    daemons: list[dict[str, Any]]
    items: int
    decisions: dict[str, int]
    blocked: list[str]
    provisional: list[str]
    shortfall: list[str]
    unmet: list[str]
    late: list[str]
    short_ahead: list[str]
    underpriced: list[str]
    lost: list[str]
    below_safety_stock: list[str]
    override_queried: list[str]
    estimate_queried: list[str]
    not_revised: list[str]
    notices: list[dict[str, Any]]
    waiting: list[str]
    stale_counts: list[str]
    in_advance: list[AdvancePeriod]
    missed: list[dict[str, Any]]
    alerts: list[dict[str, Any]]
    alerts_undelivered: int
    head: str
    warnings: list[str]
    sources: list[dict[str, Any]]
    deliveries: list[dict[str, Any]]


class Stored(BaseModel):
    rows: int
    new: int
    changed: int
    same: int
    decisions: list[Decision]
    not_revised: list[dict[str, str]]
    warnings: list[str]
    withdrawn: int
    seq: int | None = Field(description="What undo takes. Null if nothing was stored.")


class _Corrected(BaseModel):
    rows: int
    seq: int | None
    message: str
    decisions: list[Decision]
    not_revised: list[dict[str, str]]


class Withdrawn(_Corrected):
    first: str | None = Field(alias="from")
    to: str | None


class Undone(_Corrected):
    undone: int = Field(alias="import")
    left: int
    retired: list[str]


class Accepted(BaseModel):
    source: str
    kind: str
    rows: int
    new: int
    changed: int
    withdrawn: int
    warnings: list[str]
    pulled_at: str
    decisions: list[Decision]
    not_revised: list[dict[str, str]]


class Import(BaseModel):
    seq: int
    at: str
    by: str
    file: str
    kinds: list[str]
    rows: int
    undoes: int | None
    undone_by: int | None


class _Followed(BaseModel):
    planned: int
    produced: int
    difference: int
    share: float | None
    compared: int
    unreported: int
    unplanned: int


class ItemAdherence(_Followed):
    item: str


class PeriodAdherence(BaseModel):
    item: str
    period: str
    status: Status | Literal["missed", "undecided"]
    planned: int | None
    produced: int | None
    difference: int | None


class Adherence(_Followed):
    items: list[ItemAdherence]
    periods: list[PeriodAdherence]
    missed: list[dict[str, Any]]


class Fault(BaseModel):
    message: str
    field: str | None
    row: int | None
    value: str | None


class Error(BaseModel):
    error: str
    faults: list[Fault]
