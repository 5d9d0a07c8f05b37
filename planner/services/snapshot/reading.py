"""Reading what decisions are made from: each item's window, and no forecast beyond it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from planner.model.costs import CostError
from planner.plant.assumptions import Assumptions
from planner.plant.costs.sheet import Outlook
from planner.plant.costs.terms import has_backlog
from planner.plant.deciding.decide import outlook_of
from planner.plant.groups.membership import Membership, form_groups, joined, ties
from planner.plant.inputs import Count, ItemInputs, StockPoint
from planner.plant.items import Item
from planner.plant.periods import Calendar
from planner.services.forecasting import filling
from planner.services.snapshot import set_ups, shop_floor, usage
from planner.services.snapshot.batches import Batch, batches
from planner.services.snapshot.shop_floor import NOW
from planner.store import decisions, imports, item_state, lines, series
from planner.store import items as item_store
from planner.store.imports import Pending
from planner.store.item_state import ItemState
from planner.store.transaction import Transaction

READ_KINDS: tuple[str, ...] = ("forecasts", "actuals", "receipts", "ceilings", "orders", "produced")
"""The series that a decision reads, in the order in which they must be read."""
_NO_WINDOW = Outlook([], [], 0, 0, False, None)
# An item whose costs cannot be used is blocked, but what it lacks in its first period is still worked out.
_ONE_PERIOD = Outlook([], [], 1, 1, False, None)


class BatchInputs(NamedTuple):
    """What has been read for a batch."""

    inputs: list[ItemInputs]
    stock_points: dict[str, list[StockPoint]]
    """Each item's stored stock points that no change has made invalid."""


def has_groups(tx: Transaction) -> bool:
    """Say whether the plant has ever had routes or components, without which it has no groups."""
    return tx.has_rows("routes") or tx.has_rows("components")


def read_groups(tx: Transaction, items: Sequence[Item]) -> dict[str, Membership]:
    """Read the groups that the given items are in. The result has every member of those groups, by code."""
    if not has_groups(tx):
        return {}
    routes = lines.current_routes(tx)
    components = lines.current_components(tx)
    given = {item.code for item in items}
    connected = (codes for codes in joined(ties(routes, components)) if not given.isdisjoint(codes))
    other_members = item_store.current_items(tx, [code for codes in connected for code in codes if code not in given])
    # A retired item joins no group, so what is connected may fall into several groups, some without a given item.
    groups = form_groups(
        [*items, *other_members], routes, lines.current_lines(tx), components, lines.current_changeovers(tx)
    )
    return {code: group for group in groups if not given.isdisjoint(group.items) for code in group.items}


def outlooks(
    tx: Transaction, items: Sequence[Item], period: int, assumptions: Assumptions, periods: int = 1
) -> Iterator[tuple[Item, Outlook]]:
    """Yield the cost curves and the window of each item whose costs can be used."""
    codes = {item.code for item in items}
    for batch in batches(tx, items, read_groups(tx, items), period, assumptions.calendar):
        for item in batch.items:
            outlook = outlook_of(item, batch.groups.get(item.code), period, assumptions, periods)
            if item.code in codes and not isinstance(outlook, CostError):
                yield item, outlook


def surveys(
    tx: Transaction,
    items: Sequence[Item],
    period: int,
    assumptions: Assumptions,
    periods: int = 1,
    groups: dict[str, Membership] | None = None,
    firm: bool = True,
) -> Iterator[list[ItemInputs]]:
    """Read the inputs of some items and their whole groups, a batch at a time, for a use case that commits nothing.

    They reach far enough for the decisions of `periods` periods. `groups` replaces those that are stored.
    A study of policies leaves out the `firm` orders, which were people's.
    """
    if groups is None:
        groups = read_groups(tx, items)
    changes = imports.pending_changes(tx, [*(item.code for item in items), *groups])
    changes = usage.with_parents(changes, groups)
    for batch in batches(tx, items, groups, period if firm else None, assumptions.calendar):
        states = item_state.states(tx, [item.code for item in batch.items])
        yield read_inputs(tx, batch, period, assumptions, states, changes, periods).inputs


def read_inputs(
    tx: Transaction,
    batch: Batch,
    period: int,
    assumptions: Assumptions,
    states: dict[str, ItemState],
    changes: dict[str, Pending],
    periods: int = 1,
) -> BatchInputs:
    """Read enough for the decisions of `periods` periods. With 0, only for the closing stock of the period before."""
    calendar = assumptions.calendar
    counts = series.last_counts(tx, [item.code for item in batch.items], calendar, period if periods else period - 1)
    all_inputs = []
    stock_points = {}
    windows: list[Outlook | CostError] = []
    for item in batch.items:
        code = item.code
        count = counts.get(code)
        points = _valid_stock_points(item, states.get(code), count, changes.get(code), calendar, period)
        inputs = ItemInputs(item, period, count, points[-1] if points else None, group=batch.groups.get(code))
        inputs.backlog = has_backlog(item)
        if batch.failure:
            inputs.fault = batch.failure
        elif count is None and code in counts:
            inputs.fault = "Its latest row of inventory is unusable: insert a correct count."
        all_inputs.append(inputs)
        stock_points[code] = points
        windows.append(outlook_of(item, inputs.group, period, assumptions, periods) if periods else _NO_WINDOW)
    if not all_inputs:
        return BatchInputs([], {})

    if tx.has_rows("components") or any(group.components for group in batch.groups.values()):
        usage.attach(tx, all_inputs, calendar)
    _attach_series(tx, all_inputs, windows, assumptions)
    if periods:
        filling.attach(tx, all_inputs, windows, assumptions)
        set_ups.attach(tx, all_inputs, calendar)
    _attach_earlier_decisions(tx, all_inputs, calendar)
    return BatchInputs(all_inputs, stock_points)


def rows_ahead(
    tx: Transaction, kind: str, codes: Sequence[str], period: int, offsets: range, calendar: Calendar
) -> dict[str, dict[int, int]]:
    """Read figures that no decision for the period uses, by item and offset. An unusable row is passed over."""
    offset_of = dict(zip(calendar.labels(period + offsets.start, len(offsets)), offsets, strict=True))
    figures: dict[str, dict[int, int]] = {}
    for code, label, quantity in series.current_rows(tx, kind, codes, min(offset_of), max(offset_of)):
        if label in offset_of and isinstance(quantity, int):
            figures.setdefault(code, {})[offset_of[label]] = quantity
    return figures


def span_read(kind: str, inputs: ItemInputs, outlook: Outlook | CostError, calendar: Calendar) -> series.Range | None:
    """Return the periods of a table that a decision reads, if any. For ceilings, the forecasts must have been read."""
    if isinstance(outlook, CostError):
        outlook = _ONE_PERIOD
    period = inputs.period
    first = inputs.start.period if inputs.start else period
    if kind == "forecasts":
        last = period + outlook.window - 1
    elif kind == "actuals":
        last = period - 1
    elif kind == "ceilings":
        first, last = _span_of_ceilings(inputs, outlook, first)
    elif kind == "produced":
        if inputs.produced_from is None:
            return None
        first = inputs.produced_from
        last = period
    else:
        last = period + outlook.reach - 1
    return (inputs.item.code, calendar.label(first), calendar.label(last)) if first <= last else None


def pipeline_read(inputs: ItemInputs, calendar: Calendar, before_seq: int = NOW) -> decisions.Pipeline | None:
    """Say which earlier decisions a decision reads. It reads none if it has no stock to start from."""
    if not inputs.start:
        return None
    return inputs.item.code, calendar.label(inputs.start.period), calendar.label(inputs.period), before_seq


def _span_of_ceilings(inputs: ItemInputs, outlook: Outlook, projected_from: int) -> tuple[int, int]:
    """Ceilings matter only where demand is unknown, whether in the past or ahead."""
    period = inputs.period
    bounds_the_past = (
        projected_from < period and inputs.edition.ceilings_bound_past_demand and inputs.unknown_past(projected_from)
    )
    forecasts = inputs.forecasts.ahead(outlook.window)
    bounds_the_future = outlook.cut or len(forecasts) < outlook.window or None in forecasts
    first = projected_from if bounds_the_past else period
    last = period + outlook.reach - 1 if bounds_the_future else period - 1
    return first, last


def _valid_stock_points(
    item: Item, state: ItemState | None, count: Count | None, changes: Pending | None, calendar: Calendar, period: int
) -> list[StockPoint]:
    """Return the stored points from which a projection to the period may start, oldest first."""
    if state is None or count is None or state.count_row != count.row or count.period == period:
        return []
    # A range that was worked out before the item had a ceiling may be too wide.
    points = [point for point in state.points if point.period <= period and (not point.gap or item.max_demand is None)]
    if changes and changes.stock_from:
        return [point for point in points if calendar.label(point.period) <= changes.stock_from]
    return points


def _attach_series(
    tx: Transaction, batch: list[ItemInputs], windows: list[Outlook | CostError], assumptions: Assumptions
) -> None:
    """Give each item its rows of every series, and say which decisions its reported production stands in for."""
    calendar = assumptions.calendar
    reporting = [(inputs, NOW) for inputs in batch if inputs.start] if tx.has_rows("produced") else []
    for (inputs, _), first in zip(reporting, shop_floor.earliest_starts(tx, reporting, assumptions), strict=True):
        inputs.produced_from = first
    for kind in filter(tx.has_rows, READ_KINDS):
        spans = (span_read(kind, inputs, window, calendar) for inputs, window in zip(batch, windows, strict=True))
        _attach_packed(batch, kind, series.packed_rows(tx, kind, [span for span in spans if span]), calendar)
    for (inputs, _), rows in zip(reporting, shop_floor.replaced_decisions(tx, reporting, assumptions), strict=True):
        inputs.replaced = rows


def _attach_earlier_decisions(tx: Transaction, batch: list[ItemInputs], calendar: Calendar) -> None:
    pipelines = (pipeline_read(inputs, calendar) for inputs in batch)
    arrivals = decisions.packed_arrivals(tx, [pipeline for pipeline in pipelines if pipeline])
    _attach_packed(batch, "arrivals", {code: packed for (code, _, _, _), packed in arrivals.items()}, calendar)


def _attach_packed(batch: list[ItemInputs], kind: str, packed_by_item: dict[str, str], calendar: Calendar) -> None:
    if not packed_by_item:
        return
    latest_only = kind != "arrivals"  # Several decisions can arrive in one period.
    for inputs in batch:
        if packed := packed_by_item.get(inputs.item.code):
            try:
                setattr(inputs, kind, series.unpack(packed, calendar, inputs.period, latest_only))
            except ValueError as error:
                inputs.fault = f"Its {kind} hold an unusable row ({error}): insert a correct one."
