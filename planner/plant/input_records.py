"""The form in which an audit record keeps a decision's inputs. docs/audit-format.md describes it.

Stored records outlive releases: add keys, and never change one. Offsets count from the period being decided.
"""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any, Literal, NotRequired, TypedDict, get_args

from planner.plant.assumptions import Assumptions, digest_of
from planner.plant.editions import RULES
from planner.plant.estimates.estimate import Estimate
from planner.plant.fences import Fence, FenceRecord
from planner.plant.input_columns import InputColumns
from planner.plant.inputs import Count, ItemInputs, StockPoint, Use
from planner.plant.items import Firm, Item
from planner.plant.offers import SupplierRule
from planner.plant.orders.book import NO_ORDERS, OrderBook
from planner.plant.orders.consumption import MARGIN_KINDS, Consumption
from planner.plant.periods import Calendar
from planner.plant.series import Series
from planner.plant.suppliers.sourcing import sourced

SeriesField = Literal["forecasts", "actuals", "receipts", "ceilings", "arrivals", "orders", "produced"]
SERIES_FIELDS: tuple[SeriesField, ...] = get_args(SeriesField)
_BOOK_SERIES = [name for name in OrderBook._fields if name != "priorities"]
_series_of_book = attrgetter(*_BOOK_SERIES)


class CostsRecord(TypedDict):
    row: int
    digest: str


class ItemRecord(TypedDict, total=False):
    """The item's row. The last five columns came with later releases, and are left out unless they are set."""

    row: int
    safety_stock: int
    lead_time: int
    max_demand: int | None
    safety_cover: str
    min_lot: int
    multiple: int
    service_level: str
    fence: int


class CountRecord(TypedDict):
    offset: int
    quantity: int
    row: int


class StartRecord(TypedDict):
    """A `StockPoint` that an earlier decision projected."""

    offset: int
    most: int
    least: int
    gap: int | None
    record: int
    opened: NotRequired[float]


class SeriesRecord(TypedDict):
    offsets: Sequence[int]
    quantities: Sequence[int]
    rows: Sequence[int]


# A member of a group names the group's first record, which alone holds `group`. "with" cannot be a field's name.
_GroupKeys = TypedDict("_GroupKeys", {"with": int, "group": Any}, total=False)


class _RequiredInputs(TypedDict):
    assumptions: str
    """The digest of the settings and the calendar."""
    costs: CostsRecord


class InputsRecord(_RequiredInputs, _GroupKeys, total=False):
    """`ItemInputs` as a JSON document. What the item does not have is left out."""

    rules: int
    """Records of the first edition do not name it."""
    item: ItemRecord
    firm: list[list[int]]
    """For each firm order: its offset, its quantity and its audit record."""
    suppliers: list[list[Any]]
    """The fields of each `SupplierRule`, in order."""
    fence: FenceRecord
    count: CountRecord
    start: StartRecord
    forecasts: SeriesRecord
    actuals: SeriesRecord
    receipts: SeriesRecord
    ceilings: SeriesRecord
    arrivals: SeriesRecord
    orders: SeriesRecord
    book: dict[str, Any]
    """The fields of its `OrderBook` that are not empty."""
    consumption: dict[str, Any]
    """`within`, and the series of its `Consumption` that are not empty."""
    produced: SeriesRecord
    produced_from: int
    replaced: Sequence[Sequence[int]]
    used: list[list[Any]]
    """The fields of each `Use`, in order."""
    backlog: bool
    unplanned: bool
    is_part: bool
    sds: list[list[Any]]
    """A list of offsets, and a list of their forecasts' standard deviations."""
    error: float
    estimate: Any
    fault: str


def inputs_record(inputs: ItemInputs, assumptions: Assumptions) -> InputsRecord:
    item = inputs.item.stated
    period = inputs.period
    record = _opening(item, inputs.rules, assumptions.digest)
    if item.suppliers:
        record["suppliers"] = list(map(list, item.suppliers))
    _add_fixed_starts(record, inputs)
    if inputs.produced_from is not None:
        record["produced_from"] = inputs.produced_from - period
        record["replaced"] = inputs.replaced
    if inputs.backlog:
        record["backlog"] = True
    if inputs.unplanned:
        record["unplanned"] = True
    if inputs.is_part:
        record["is_part"] = True
    _add_uncertainty(record, inputs)
    if inputs.used:
        record["used"] = [list(use) for use in inputs.used]
    if inputs.count:
        record["count"] = _count_record(inputs.count, period)
    if inputs.start and inputs.start.record:
        record["start"] = _start_record(inputs.start, inputs.start.record, period)
    for name in SERIES_FIELDS:
        series = getattr(inputs, name)
        if series.offsets:
            record[name] = _series_record(series)
    if inputs.book != NO_ORDERS:
        record["book"] = _book_record(inputs.book)
    if inputs.consumption:
        record["consumption"] = _consumption_record(inputs.consumption)
    if inputs.fault:
        record["fault"] = inputs.fault
    return record


def routine_records(items: Sequence[Item], inputs: InputColumns, assumptions: Assumptions) -> list[InputsRecord]:
    """Return what `inputs_record` gives for each routine item, a key at a time."""
    period = inputs.period
    records = {item.code: _opening(item, RULES, assumptions.digest) for item in items}
    for code in inputs.produced_from.keys() & records.keys():
        records[code]["produced_from"] = inputs.produced_from[code] - period
        records[code]["replaced"] = inputs.replaced[code]
    for code, record in records.items():
        record["count"] = _count_record(inputs.counts[code], period)
    for code, start in inputs.starts.items():
        if start.record and code in records:
            records[code]["start"] = _start_record(start, start.record, period)
    for name in SERIES_FIELDS:
        for code, series in inputs.series.get(name, {}).items():
            if series.offsets and code in records:
                records[code][name] = _series_record(series)
    for code in inputs.books.keys() & records.keys():
        records[code]["book"] = _book_record(inputs.books[code])
    for code in inputs.consumption.keys() & records.keys():
        records[code]["consumption"] = _consumption_record(inputs.consumption[code])
    return list(records.values())


def _opening(item: Item, rules: int, assumptions_digest: str) -> InputsRecord:
    """Return the keys that a record begins with."""
    record: InputsRecord = {
        "rules": rules,
        "assumptions": assumptions_digest,
        "costs": {"row": item.costs_row, "digest": digest_of(item.costs)},
    }
    if item.row is not None:
        record["item"] = _item_record(item, item.row)
    return record


def _item_record(item: Item, row: int) -> ItemRecord:
    record: ItemRecord = {
        "row": row,
        "safety_stock": item.safety_stock,
        "lead_time": item.lead_time,
        "max_demand": item.max_demand,
    }
    record.update(item.later_columns_set)  # type: ignore[typeddict-item]
    if item.fence is not None:
        record["fence"] = item.fence
    return record


def _add_fixed_starts(record: InputsRecord, inputs: ItemInputs) -> None:
    if firm := inputs.item.firm:
        record["firm"] = [[order.period - inputs.period, order.quantity, order.record] for order in firm]
    if inputs.fence.periods:
        record["fence"] = inputs.fence.as_record()


def _add_uncertainty(record: InputsRecord, inputs: ItemInputs) -> None:
    if inputs.item.has_sd:
        sds = inputs.sds or {}
        record["sds"] = [list(sds), list(sds.values())]
    if inputs.error is not None:
        record["error"] = inputs.error
    if inputs.estimate:
        record["estimate"] = inputs.estimate.as_record(inputs.period)


def _count_record(count: Count, period: int) -> CountRecord:
    return {"offset": count.period - period, "quantity": count.quantity, "row": count.row}


def _start_record(start: StockPoint, projected_in: int, period: int) -> StartRecord:
    record: StartRecord = {
        "offset": start.period - period,
        "most": start.most,
        "least": start.least,
        "gap": None if start.gap is None else start.gap - period,
        "record": projected_in,
    }
    if start.opened:
        record["opened"] = start.opened
    return record


def _series_record(series: Series) -> SeriesRecord:
    return {"offsets": series.offsets, "quantities": series.quantities, "rows": series.rows}


def _book_record(book: OrderBook) -> dict[str, Any]:
    record: dict[str, Any] = {"priorities": book.priorities} if book.priorities else {}
    for name, series in zip(_BOOK_SERIES, _series_of_book(book), strict=True):
        if series.offsets:
            record[name] = _series_record(series)
    return record


def _book_from(record: dict[str, Any]) -> OrderBook:
    series: dict[str, Any] = {name: Series(**fields) for name, fields in record.items() if name != "priorities"}
    return OrderBook(**series, priorities=record.get("priorities", ()))


def _consumption_record(consumption: Consumption) -> dict[str, Any]:
    margins = ((kind, getattr(consumption, kind)) for kind in MARGIN_KINDS)
    return {"within": consumption.within} | {kind: _series_record(series) for kind, series in margins if series.offsets}


def _consumption_from(record: dict[str, Any], calendar: Calendar) -> Consumption:
    within = record["within"]
    margins = {kind: Series(**record[kind]) for kind in MARGIN_KINDS if kind in record}
    return Consumption(tuple(within) if isinstance(within, list) else within, calendar, **margins)


def inputs_from_record(record: InputsRecord, code: str, period: int, costs: str, calendar: Calendar) -> ItemInputs:
    """Rebuild the inputs of an item's decision for a period. `costs` is the text that the record has a digest of."""
    firm = tuple(Firm(period + offset, quantity, seq) for offset, quantity, seq in record.get("firm", ()))
    item = Item(code, costs, record["costs"]["row"], **record.get("item", {}), has_sd="sds" in record, firm=firm)
    suppliers = tuple(map(SupplierRule._make, record.get("suppliers", ())))
    inputs = ItemInputs(
        sourced(item._replace(suppliers=suppliers), period, calendar) if suppliers else item,
        period,
        count=_count_from(record.get("count"), period),
        start=_start_from(record.get("start"), period),
        backlog=record.get("backlog", False),
        is_part=record.get("is_part", False),
        used=[Use._make(fields) for fields in record.get("used", ())],
        unplanned=record.get("unplanned", False),
        fault=record.get("fault"),
        rules=record.get("rules", 1),
        sds=dict(zip(*record.get("sds", ()), strict=True)) or None,
        error=record.get("error"),
    )
    if "fence" in record:
        inputs.fence = Fence.from_record(record["fence"])
    if "estimate" in record:
        inputs.estimate = Estimate.from_record(record["estimate"], calendar, period)
    if "book" in record:
        inputs.book = _book_from(record["book"])
    if "consumption" in record:
        inputs.consumption = _consumption_from(record["consumption"], calendar)
    if "produced_from" in record:
        inputs.produced_from = period + record["produced_from"]
        inputs.replaced = record["replaced"]
    for name in SERIES_FIELDS:
        if name in record:
            setattr(inputs, name, Series(**record[name]))
    return inputs


def _count_from(record: CountRecord | None, period: int) -> Count | None:
    return Count(period + record["offset"], record["quantity"], record["row"]) if record else None


def _start_from(record: StartRecord | None, period: int) -> StockPoint | None:
    if not record:
        return None
    return StockPoint(
        period + record["offset"],
        record["most"],
        record["least"],
        gap=None if record["gap"] is None else period + record["gap"],
        record=record["record"],
        opened=record.get("opened", 0),
    )
