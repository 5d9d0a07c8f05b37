"""Reading what decisions are made from: each item's window, and no forecast beyond it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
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
from planner.services.runtime.open_plant import ITEMS_AT_ONCE
from planner.services.snapshot import shop_floor, usage
from planner.services.snapshot.shop_floor import NOW
from planner.store import decisions, imports, item_state, lines, series
from planner.store import items as item_store
from planner.store.imports import Pending
from planner.store.item_state import ItemState
from planner.store.transaction import Transaction, chunks

READ_KINDS: tuple[str, ...] = ("forecasts", "actuals", "receipts", "ceilings", "orders", "produced")
_NO_WINDOW = Outlook([], [], 0, 0, False, None)
# A line's window is long, so its items take more room.
_GROUPED_AT_ONCE = 500


@dataclass
class Survey:
    inputs: list[ItemInputs]
    points: dict[str, list[StockPoint]]
    """Each item's stock points that no change has overtaken."""


class Part(NamedTuple):
    """Items that are read and solved together: whole groups, or items on their own."""

    items: list[Item]
    groups: dict[str, Membership]
    failure: str | None = None
    """Why they could not be planned. They are then blocked, each on its own."""


def read_groups(tx: Transaction, items: Sequence[Item]) -> dict[str, Membership]:
    """For the given items that are in a group, and for all their fellows, that group."""
    if not has_groups(tx):
        return {}
    routes, components, given = lines.current_routes(tx), lines.current_components(tx), {i.code: i for i in items}
    touched = (codes for codes in joined(ties(routes, components)) if not given.keys().isdisjoint(codes))
    fellows = item_store.current_items(tx, [code for codes in touched for code in codes if code not in given])
    formed = form_groups([*items, *fellows], routes, lines.current_lines(tx), components)
    return {code: group for group in formed if not given.keys().isdisjoint(group.items) for code in group.items}


def has_groups(tx: Transaction) -> bool:
    return tx.has_rows("routes") or tx.has_rows("components")


def parts(
    tx: Transaction, items: Sequence[Item], groups: dict[str, Membership], period: int | None, calendar: Calendar
) -> Iterator[Part]:
    """The groups first. The items come with their firm orders after the period, if one is given."""
    for some in _by_size(dict.fromkeys(groups.values())):
        members = {
            item.code: item for item in _with_firm(tx, [i for g in some for i in g.items.values()], period, calendar)
        }
        for group in some:
            group.items = {code: members[code] for code in group.items}
        yield Part([*members.values()], {code: group for group in some for code in group.items})
        for group in some:
            group.worked_out.clear()
    for alone in chunks((item for item in items if item.code not in groups), ITEMS_AT_ONCE):
        yield Part(_with_firm(tx, alone, period, calendar), {})


def _by_size(groups: Iterable[Membership]) -> Iterator[list[Membership]]:
    some, size = [], 0
    for group in groups:
        some.append(group)
        if (size := size + len(group.items)) >= _GROUPED_AT_ONCE:
            yield some
            some, size = [], 0
    if some:
        yield some


def _with_firm(tx: Transaction, items: list[Item], period: int | None, calendar: Calendar) -> list[Item]:
    if period is None:
        return items
    found = shop_floor.firm_orders(tx, [(item.code, period, NOW) for item in items], calendar)
    return [item._replace(firm=firm) if firm else item for item, firm in zip(items, found, strict=True)]


def outlooks(
    tx: Transaction, items: Sequence[Item], period: int, assumptions: Assumptions, periods: int = 1
) -> Iterator[tuple[Item, Outlook]]:
    """For those of the items whose costs can be used."""
    codes = {item.code for item in items}
    for part in parts(tx, items, read_groups(tx, items), period, assumptions.calendar):
        for item in part.items:
            outlook = outlook_of(item, part.groups.get(item.code), period, assumptions, periods)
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
    """Inputs for a use case that commits nothing, a part at a time. An item of a group brings its fellows.

    They reach far enough for the decisions of `periods` periods. `groups` replaces those that are stored.
    A study of policies leaves out the `firm` orders, which were people's.
    """
    groups = read_groups(tx, items) if groups is None else groups
    changes = usage.with_parents(imports.pending_changes(tx, [*(item.code for item in items), *groups]), groups)
    for part in parts(tx, items, groups, period if firm else None, assumptions.calendar):
        states = item_state.states(tx, [item.code for item in part.items])
        yield survey(tx, part, period, assumptions, states, changes, periods).inputs


def survey(
    tx: Transaction,
    part: Part,
    period: int,
    assumptions: Assumptions,
    states: dict[str, ItemState],
    changes: dict[str, Pending],
    periods: int = 1,
) -> Survey:
    """Enough for the decisions of `periods` periods. With 0, only for the closing stock of the one before."""
    calendar, items = assumptions.calendar, part.items
    counts = series.last_counts(tx, [item.code for item in items], calendar, period if periods else period - 1)
    found, windows = Survey([], {}), []
    for item in items:
        code, count = item.code, counts.get(item.code)
        points = found.points[code] = _valid_points(item, states.get(code), count, changes.get(code), calendar, period)
        inputs = ItemInputs(item, period, count, points[-1] if points else None, group=part.groups.get(code))
        if count is None and code in counts:
            inputs.fault = "Its latest row of inventory is unusable: insert a correct count."
        inputs.fault = part.failure or inputs.fault
        inputs.backlog = has_backlog(item)
        found.inputs.append(inputs)
        windows.append(outlook_of(item, inputs.group, period, assumptions, periods) if periods else _NO_WINDOW)
    if found.inputs and (tx.has_rows("components") or any(group.components for group in part.groups.values())):
        usage.attach(tx, found.inputs, calendar)
    reporting = [(inputs, NOW) for inputs in found.inputs if inputs.start] if tx.has_rows("produced") else []
    for (inputs, _), first in zip(reporting, shop_floor.earliest_starts(tx, reporting, assumptions), strict=True):
        inputs.produced_from = first
    for kind in READ_KINDS:
        if tx.has_rows(kind):
            spans = (span_read(kind, *each, calendar) for each in zip(found.inputs, windows, strict=True))
            _attach(found.inputs, kind, series.packed_rows(tx, kind, list(filter(None, spans))), calendar)
    if found.inputs and periods:
        filling.attach(tx, found.inputs, windows, assumptions)
    for (inputs, _), rows in zip(reporting, shop_floor.replaced_decisions(tx, reporting, assumptions), strict=True):
        inputs.replaced = rows
    pipelines = filter(None, (pipeline_read(inputs, calendar) for inputs in found.inputs))
    arrivals = {key[0]: packed for key, packed in decisions.packed_arrivals(tx, list(pipelines)).items()}
    _attach(found.inputs, "arrivals", arrivals, calendar)
    return found


def rows_ahead(
    tx: Transaction, kind: str, codes: Sequence[str], period: int, offsets: range, calendar: Calendar
) -> dict[str, dict[int, int]]:
    """Figures that no decision for the period reads, by item and offset. An unusable row is left to one that does."""
    places = dict(zip(calendar.labels(period + offsets.start, len(offsets)), offsets, strict=True))
    found: dict[str, dict[int, int]] = {}
    for code, label, quantity in series.current_rows(tx, kind, codes, min(places), max(places)):
        if label in places and isinstance(quantity, int):
            found.setdefault(code, {})[places[label]] = quantity
    return found


def span_read(kind: str, inputs: ItemInputs, outlook: Outlook | CostError, calendar: Calendar) -> series.Range | None:
    """The periods of a table that a decision reads. For ceilings, the forecasts must be read first."""
    period = inputs.period
    first = inputs.start.period if inputs.start else period
    window, reach, cut = (
        (1, 1, False) if isinstance(outlook, CostError) else (outlook.window, outlook.reach, outlook.cut)
    )
    if kind == "ceilings":
        demand = inputs.forecasts.ahead(window)
        last = period + reach - 1 if cut or len(demand) < window or None in demand else period - 1
        first = first if inputs.rules > 1 and first < period and inputs.unknown_past(first) else period
    elif kind == "produced":
        first, last = period + 1 if inputs.produced_from is None else inputs.produced_from, period
    else:
        last = period - 1 + {"forecasts": window, "actuals": 0}.get(kind, reach)
    return (inputs.item.code, calendar.label(first), calendar.label(last)) if first <= last else None


def pipeline_read(inputs: ItemInputs, calendar: Calendar, before: int = NOW) -> decisions.Pipeline | None:
    """The earlier decisions that a decision reads."""
    label = calendar.label
    return inputs.start and (inputs.item.code, label(inputs.start.period), label(inputs.period), before)


def _valid_points(
    item: Item, state: ItemState | None, count: Count | None, changes: Pending | None, calendar: Calendar, period: int
) -> list[StockPoint]:
    if state is None or count is None or state.count_row != count.row or count.period == period:
        return []
    # A range that was worked out before the item had a ceiling may be too wide.
    points = [each for each in state.points if each.period <= period and (not each.gap or item.max_demand is None)]
    if changes and changes.stock_from:
        return [each for each in points if calendar.label(each.period) <= changes.stock_from]
    return points


def _attach(batch: list[ItemInputs], kind: str, packed: dict[str, str], calendar: Calendar) -> None:
    for inputs in batch if packed else ():
        if text := packed.get(inputs.item.code):
            try:
                setattr(inputs, kind, series.unpack(text, calendar, inputs.period, latest_only=kind != "arrivals"))
            except ValueError as error:
                inputs.fault = f"Its {kind} hold an unusable row ({error}): insert a correct one."
