"""Everything that one decision is made from, and the form in which its audit record keeps it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from planner.model.network.group import Start
from planner.model.spreads import Gamma
from planner.plant.assumptions import Assumptions, digest_of
from planner.plant.estimates.estimate import Estimate
from planner.plant.items import Firm, Item
from planner.plant.periods import Calendar
from planner.plant.series import NOTHING, Series

if TYPE_CHECKING:
    from planner.plant.groups.membership import Membership

# The edition of the rules that decide. A record names its own, so that it replays as it was made.
# In the first, there was no `unmet`, an override never caused a shortfall, and ceilings did not bound past demand.
# In the first two, a group's safety stock competed with its customers, and no quantity was too large for a group.
RULES = 3


class Use(NamedTuple):
    """What one earlier start of a parent took of a component."""

    offset: int
    parent: str
    quantity: float
    produced_row: int = 0
    """The report that stood in for the parent's decision, if any."""


SERIES_FIELDS = ("forecasts", "actuals", "receipts", "ceilings", "arrivals", "orders", "produced")


class StockPoint(NamedTuple):
    """The opening stock of one period: counted, or projected in an earlier decision's record."""

    period: int
    most: int
    least: int
    """Below `most` when a period on the way had neither an actual nor a forecast."""
    gap: int | None = None
    """The first such period."""
    record: int | None = None
    """The audit record that projected it; None for a count."""
    opened: float = 0
    """Of a component: what is left of a unit that parents have begun to use. It is not counted in the stock."""
    capped_from: int | None = None
    """The first period whose ceiling `least` rests on."""
    lost: int = 0
    """By how much the actual demand of the period before exceeded all that there was."""
    overdrawn: int = 0
    """Of a component: the same for what parents used."""


class Count(NamedTuple):
    period: int
    quantity: int
    row: int

    @property
    def point(self) -> StockPoint:
        return StockPoint(self.period, self.quantity, self.quantity)


@dataclass(slots=True)
class ItemInputs:
    item: Item
    period: int
    count: Count | None = None
    start: StockPoint | None = None
    """Where the projection of stock begins: the count, or a point worked out since."""
    forecasts: Series = NOTHING
    actuals: Series = NOTHING
    receipts: Series = NOTHING
    ceilings: Series = NOTHING
    arrivals: Series = NOTHING
    """Earlier decisions, by period of arrival. An offset may repeat."""
    orders: Series = NOTHING
    produced: Series = NOTHING
    """By the period of the start."""
    produced_from: int | None = None
    """The earliest start that can still arrive in the projection, if anything was ever reported as produced."""
    replaced: Sequence[Sequence[int]] = ()
    """For each row of `produced`, the offset of its arrival and the decided quantity that it stands in for."""
    backlog: bool = False
    """Whether unmet demand waits."""
    is_part: bool = False
    """Whether it is a component, which needs no forecast: one that is missing is zero."""
    used: Sequence[Use] = ()
    """Since the start of the projection."""
    unplanned: bool = False
    """For a firm order: the periods before it are undecided, so its stock says nothing."""
    fault: str | None = None
    """Why the stored rows could not be read."""
    rules: int = RULES
    group: "Membership | None" = None
    fixed: Start | None = None
    """In a group, a start that is not the solver's to choose."""
    estimate: Estimate | None = None
    """It stands in for the forecasts that nobody has made."""
    sds: Mapping[int, float] | None = None
    """Of the forecasts that have one, by offset."""
    error: float | None = None
    """The measured spread of the others, as a share of the forecast."""

    def __post_init__(self) -> None:
        if self.start is None and self.count:
            self.start = self.count.point

    @property
    def started(self) -> int | None:
        """What the shop floor has already reported for the period being decided."""
        return self.produced.quantities[-1] if self.produced.offsets and self.produced.offsets[-1] == 0 else None

    def unknown_past(self, first: int) -> list[int]:
        """The offsets, from a period until this one, that have neither an actual nor a forecast."""
        if self.is_part:
            return []
        known = {
            *self.forecasts.offsets[: self.period - (self.start.period if self.start else first)],
            *self.actuals.offsets,
        }
        return [offset for offset in range(first - self.period, 0) if offset not in known]

    def estimates(self, first: int, count: int) -> list[int]:
        """By offset from the first, as far as they go, and never above a ceiling that a person has set."""
        if not self.estimate:
            return []
        quantities = self.estimate.figures(self.period + first, count).quantities
        if not self.ceilings.offsets and self.item.max_demand is None:
            return quantities
        tops = self.ceilings.by_offset()
        capped = ((units, tops.get(n, self.item.max_demand)) for n, units in enumerate(quantities, first))
        return [units if top is None else min(units, top) for units, top in capped]

    def expected(self, count: int) -> list[int | None]:
        """The forecasts of the first periods, with estimates in their gaps."""
        given = self.forecasts.ahead(count)
        if not self.estimate:
            return given
        filled = self.estimates(0, count)
        both = [units if own is None else own for own, units in zip(given, filled, strict=False)]
        return [*both, *given[len(both) :], *filled[len(both) :]]

    def estimated(self, count: int) -> list[int]:
        """Which of the first periods have only an estimate."""
        given = set(self.forecasts.offsets) if self.estimate else ()
        return [offset for offset in range(len(self.estimates(0, count))) if offset not in given]

    def uncertain_demand(self, count: int) -> list[int | Gamma | None]:
        """As `demand`, with each spread that is known."""
        entries: list[int | Gamma | None] = list(self.demand(count))
        given, orders, sds = self.forecasts.by_offset(), self.orders.by_offset(), self.sds or {}
        filled, capped = self.estimate and self.estimate.figures(self.period, count), self.estimates(0, count)
        for offset in range(len(entries)):
            if offset in given:
                mean, sd = float(given[offset]), sds.get(offset, given[offset] * (self.error or 0))
            elif filled and offset < len(capped):
                is_capped = capped[offset] < filled.quantities[offset] or self.item.max_demand == 0
                mean, sd = capped[offset] if is_capped else filled.means[offset], filled.sds[offset]
            else:
                continue
            if mean and sd:
                entries[offset] = Gamma(mean, sd, orders.get(offset, 0))
        return entries

    def demand(self, count: int) -> list[int | None]:
        """The larger of forecast and orders, for the first periods as far as there are forecasts."""
        demand = self.expected(count) if self.estimate else self.forecasts.ahead(count)
        if self.is_part:
            demand = [*(given or 0 for given in demand), *[0] * (count - len(demand))]
        for offset, ordered in zip(self.orders.offsets, self.orders.quantities, strict=True):
            if 0 <= offset < len(demand) and (forecast := demand[offset]) is not None:
                demand[offset] = max(forecast, ordered)
        return demand

    def supply(self) -> dict[int, int]:
        """Receipts and earlier starts together, by offset."""
        total = self.receipts.by_offset() if self.receipts.offsets else {}
        for offset, quantity in zip(self.arrivals.offsets, self.arrivals.quantities, strict=True):
            total[offset] = total.get(offset, 0) + quantity
        for start, made, (offset, decided) in zip(
            self.produced.offsets, self.produced.quantities, self.replaced, strict=True
        ):
            if start < 0:
                total[offset] = total.get(offset, 0) + made - decided
        return total


def inputs_record(inputs: ItemInputs, assumptions: Assumptions) -> dict[str, Any]:
    """docs/audit-format.md describes this. Stored records outlive releases: add keys, never change one."""
    item, period, count, start = inputs.item, inputs.period, inputs.count, inputs.start
    record: dict[str, Any] = {
        "rules": inputs.rules,
        "assumptions": assumptions.digest,
        "costs": {"row": item.costs_row, "digest": digest_of(item.costs)},
    }
    if item.row is not None:
        record["item"] = {key: getattr(item, key) for key in ("row", "safety_stock", "lead_time", "max_demand")}
        record["item"] |= item.later_columns_set
    if item.firm:
        record["firm"] = [[each.period - period, each.quantity, each.record] for each in item.firm]
    if inputs.produced_from is not None:
        record["produced_from"], record["replaced"] = inputs.produced_from - period, inputs.replaced
    if inputs.backlog or inputs.unplanned or inputs.is_part:
        record |= {flag: True for flag in ("backlog", "unplanned", "is_part") if getattr(inputs, flag)}
    if item.has_sd:
        record["sds"] = [list(inputs.sds or ()), list((inputs.sds or {}).values())]
    if inputs.error is not None:
        record["error"] = inputs.error
    if inputs.estimate:
        record["estimate"] = inputs.estimate.as_record(period)
    if inputs.used:
        record["used"] = list(map(list, inputs.used))
    if count:
        record["count"] = {"offset": count.period - period, "quantity": count.quantity, "row": count.row}
    if start and start.record:
        record["start"] = {
            "offset": start.period - period,
            "most": start.most,
            "least": start.least,
            "gap": None if start.gap is None else start.gap - period,
            "record": start.record,
        }
        if start.opened:
            record["start"]["opened"] = start.opened
    for name in SERIES_FIELDS:
        if (series := getattr(inputs, name)).offsets:
            record[name] = series
    if inputs.fault:
        record["fault"] = inputs.fault
    return record


def inputs_from_record(record: dict[str, Any], code: str, period: int, costs: str, calendar: Calendar) -> ItemInputs:
    count = start = None
    if found := record.get("count"):
        count = Count(period + found["offset"], found["quantity"], found["row"])
    if found := record.get("start"):
        gap = None if found["gap"] is None else period + found["gap"]
        start = StockPoint(
            period + found["offset"], found["most"], found["least"], gap, found["record"], found.get("opened", 0)
        )
    firm = tuple(Firm(period + offset, quantity, seq) for offset, quantity, seq in record.get("firm", ()))
    inputs = ItemInputs(
        Item(code, costs, record["costs"]["row"], **record.get("item", {}), has_sd="sds" in record, firm=firm),
        period,
        count,
        start,
    )
    inputs.backlog, inputs.unplanned = record.get("backlog", False), record.get("unplanned", False)
    inputs.is_part, inputs.used = record.get("is_part", False), list(map(Use._make, record.get("used", ())))
    inputs.sds, inputs.error = dict(zip(*record.get("sds", ()), strict=True)) or None, record.get("error")
    if "estimate" in record:
        inputs.estimate = Estimate.from_record(record["estimate"], calendar, period)
    if "produced_from" in record:
        inputs.produced_from, inputs.replaced = period + record["produced_from"], record["replaced"]
    for name in SERIES_FIELDS:
        if name in record:
            setattr(inputs, name, Series(**record[name]))
    inputs.fault, inputs.rules = record.get("fault"), record.get("rules", 1)
    return inputs
