"""Reading what decisions are made from: each item's window, and no forecast beyond it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from planner.model.costs import CostError
from planner.plant.assumptions import Assumptions
from planner.plant.costs.sheet import Outlook
from planner.plant.costs.terms import has_backlog
from planner.plant.deciding.decide import outlook_of
from planner.plant.groups.membership import Membership, form_groups, joined, ties
from planner.plant.groups.with_suppliers import with_suppliers
from planner.plant.input_columns import InputColumns
from planner.plant.inputs import Count, ItemInputs, StockPoint
from planner.plant.items import Item
from planner.plant.orders.book import NO_ORDERS
from planner.plant.orders.consumption import MARGIN_KINDS, Consumption, bearing_on, reach_of
from planner.plant.orders.making import UnderWay
from planner.plant.periods import Calendar
from planner.plant.series import NOTHING, Series
from planner.plant.setting_types import ConsumeWithin
from planner.services.forecasting import filling
from planner.services.snapshot import fences, order_books, set_ups, shop_floor, usage
from planner.services.snapshot.batches import Batch, batches
from planner.services.snapshot.shop_floor import NOW, Projection
from planner.store import decisions, estimates, imports, item_state, lines, parts, series
from planner.store import items as item_store
from planner.store.imports import Pending
from planner.store.item_state import ItemState
from planner.store.order_books import has_orders
from planner.store.transaction import Transaction

if TYPE_CHECKING:
    from planner.plant.costs.columns import Outlooks

READ_KINDS: tuple[str, ...] = ("forecasts", "actuals", "receipts", "ceilings", "orders", "produced")
"""The series that a decision reads."""
_NO_WINDOW = Outlook([], [], 0, 0, False, None)
# An item whose costs cannot be used is blocked, but what it lacks in its first period is still worked out.
_ONE_PERIOD = Outlook([], [], 1, 1, False, None)


def has_groups(tx: Transaction) -> bool:
    """Say whether the plant has ever had routes, components or suppliers, without which it has no groups."""
    return tx.has_rows("routes") or tx.has_rows("components") or tx.has_rows("suppliers")


def read_groups(tx: Transaction, items: Iterable[Item]) -> dict[str, Membership]:
    """Read the groups that the given items are in. The result has every member of those groups, by code."""
    if not has_groups(tx):
        return {}
    routes = lines.current_routes(tx)
    components = lines.current_components(tx)
    joined_codes = list(joined(ties(routes, components)))
    tied = {code for codes in joined_codes for code in codes}
    items = [item for item in items if item.code in tied]
    given = {item.code for item in items}
    connected = (codes for codes in joined_codes if not given.isdisjoint(codes))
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
    items, groups = with_suppliers(items, read_groups(tx, items), period, assumptions.calendar)
    for batch in batches(tx, items, groups, period, assumptions.calendar):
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
    items, groups = with_suppliers(items, groups, period, assumptions.calendar)
    changes = imports.pending_changes(tx, [*(item.code for item in items), *groups])
    changes = usage.with_parents(changes, groups)
    for batch in batches(tx, items, groups, period if firm else None, assumptions.calendar):
        states = item_state.states(tx, [item.code for item in batch.items])
        yield BatchReader(tx, batch, period, assumptions, states, changes, periods).inputs(batch.items)


class BatchReader:
    """Reads a batch's rows as columns, and puts together the inputs of those items that are needed as objects.

    It reads enough for the decisions of `periods` periods; with 0, only for the closing stock of the period before.
    `outlooks` gives the windows of some of the items, whose costs then need not be parsed.
    """

    def __init__(
        self,
        tx: Transaction,
        batch: Batch,
        period: int,
        assumptions: Assumptions,
        states: dict[str, ItemState],
        changes: dict[str, Pending],
        periods: int = 1,
        outlooks: "Outlooks | None" = None,
    ) -> None:
        self._tx = tx
        self._batch = batch
        self._period = period
        self._periods = periods
        self._assumptions = assumptions
        self._calendar = assumptions.calendar
        self._outlooks: dict[str, Outlook | CostError] = {}
        self._faults: dict[str, dict[str, str]] = defaultdict(dict)
        """For each table, what is wrong with the rows of some items."""

        codes = [item.code for item in batch.items]
        counts = self._read_counts(codes)
        self.stock_points = _valid_stock_points(batch.items, states, counts, changes, assumptions, period)
        """The stored stock points that no change has made invalid, of the items that have any."""
        starts = {code: points[-1] for code, points in self.stock_points.items()}
        self.columns = InputColumns(period, counts, starts)
        if codes:
            firsts = self.columns.projected_from(codes)
            self._read_series(codes, firsts, outlooks)
            self._read_reports(firsts)
            self._read_order_books(dict(zip(codes, firsts, strict=True)))

    def inputs(self, items: Sequence[Item]) -> list[ItemInputs]:
        """Return the whole inputs of some items, with what only objects hold: usage, ceilings and estimates."""
        tx = self._tx
        groups = self._batch.groups
        batch = [self.columns.inputs_of(item, groups.get(item.code)) for item in items]
        if not batch:
            return []
        outlooks = list(map(self._outlook, items))
        for inputs in batch:
            inputs.backlog = has_backlog(inputs.item)
        if tx.has_rows("components") or any(group.components for group in groups.values()):
            usage.attach(tx, batch, self._assumptions)
        if tx.has_rows("ceilings"):
            self._attach_ceilings(batch, outlooks)
        self._attach_faults(batch, "inventory", *READ_KINDS)
        if self._periods:
            filling.attach(tx, batch, outlooks, self._assumptions)
            set_ups.attach(tx, batch, self._calendar)
            fences.attach(tx, batch, self._assumptions)
        self._attach_faults(batch, "arrivals")
        return batch

    def beyond_columns(self, outlooks: "Outlooks") -> set[str]:
        """Find those of some items that have no count, or whose `inputs` may hold more than the columns do."""
        tx = self._tx
        assumptions = self._assumptions
        codes = [item.code for item in outlooks.items]
        if assumptions.forecast_periods:
            return set(codes)
        found = {item.code for item in outlooks.items if item.has_sd or item.code not in self.columns.counts}
        found.update(*self._faults.values())
        if tx.has_rows("components"):
            found.update(parts.parents_ever(tx, codes))
        if not (assumptions.ceiling_risk or tx.has_rows("estimates") or tx.has_rows("ceilings")):
            return found

        # Estimates and ceilings matter only where forecasts are missing. A gap in the past is no routine in any case.
        forecasts = self.columns.series.get("forecasts", {})
        with_gaps = [
            (code, reach)
            for code, window, reach, is_cut in zip(
                codes, outlooks.window.tolist(), outlooks.reach.tolist(), outlooks.cut.tolist(), strict=True
            )
            if is_cut or code not in forecasts or window - 1 not in forecasts[code].offsets[-1:]
        ]
        if assumptions.ceiling_risk:
            return found.union(code for code, _ in with_gaps)
        label = self._calendar.label
        found.update(estimates.standing(tx, [code for code, _ in with_gaps], label(self._period)))
        ranges = [(code, label(self._period), label(self._period + reach - 1)) for code, reach in with_gaps]
        return found.union(series.packed_rows(tx, "ceilings", ranges))

    def _outlook(self, item: Item) -> Outlook | CostError:
        if not self._periods:
            return _NO_WINDOW
        if item.code not in self._outlooks:
            group = self._batch.groups.get(item.code)
            self._outlooks[item.code] = outlook_of(item, group, self._period, self._assumptions, self._periods)
        return self._outlooks[item.code]

    def _read_counts(self, codes: list[str]) -> dict[str, Count]:
        last = self._period if self._periods else self._period - 1
        counts = series.last_counts(self._tx, codes, self._calendar, last)
        if self._batch.failure:
            self._faults["inventory"] = dict.fromkeys(codes, self._batch.failure)
        elif unusable := [code for code, count in counts.items() if count is None]:
            message = "Its latest row of inventory is unusable: insert a correct count."
            self._faults["inventory"] = dict.fromkeys(unusable, message)
        return {code: count for code, count in counts.items() if count}

    def _read_series(self, codes: list[str], firsts: list[int], outlooks: "Outlooks | None") -> None:
        """Read the series whose periods follow from the window alone, and what earlier decisions deliver."""
        tx = self._tx
        windows: dict[str, tuple[int, int]] = {}
        if outlooks:
            figures = zip(outlooks.window.tolist(), outlooks.reach.tolist(), strict=True)
            windows = dict(zip([item.code for item in outlooks.items], figures, strict=True))
        for item in self._batch.items:
            if item.code not in windows:
                outlook = _or_one_period(self._outlook(item))
                windows[item.code] = (outlook.window, outlook.reach)

        # Many items read the very same periods.
        alike: dict[tuple[int, tuple[int, int]], list[str]] = defaultdict(list)
        for code, first in zip(codes, firsts, strict=True):
            alike[first, windows[code]].append(code)
        label = self._calendar.label
        within = self._assumptions.consume_within
        if within:
            self.columns.consumption = dict.fromkeys(codes, Consumption(within, self._calendar))
        for kind in filter(tx.has_rows, ("forecasts", "actuals", "receipts", "orders")):
            spans: dict[series.Span, list[str]] = defaultdict(list)
            for (first, (window, reach)), members in alike.items():
                low, high = _periods_read(kind, first, self._period, window, reach, within, self._calendar)
                if low <= high:
                    spans[label(low), label(high)] += members
            self._enter(kind, series.packed_in_spans(tx, kind, spans))
            if within and kind in MARGIN_KINDS:
                for (first, (window, reach)), members in alike.items():
                    self._set_margins_apart(kind, members, first, _last_read(kind, self._period, window, reach))

        today = label(self._period)
        counted = (pair for pair in zip(codes, firsts, strict=True) if pair[0] in self.columns.counts)
        arrivals = decisions.packed_arrivals(tx, [(code, label(first), today, NOW) for code, first in counted])
        self._enter("arrivals", {code: packed for (code, _, _, _), packed in arrivals.items()})

    def _set_margins_apart(self, kind: str, codes: list[str], first: int, last: int) -> None:
        """Move the rows outside the periods from `first` to `last` to the items' consumption, which alone uses them."""
        column = self.columns.series.get(kind, {})
        consumption = self.columns.consumption
        for code in column.keys() & codes:
            column[code], margins = column[code].split(first - self._period, last - self._period)
            if margins.offsets:
                consumption[code] = consumption[code].with_margins(kind, margins)

    def _read_order_books(self, firsts: dict[str, int]) -> None:
        tx = self._tx
        columns = self.columns
        only_orders = self._assumptions.only_orders
        if not (only_orders or has_orders(tx)):
            return
        columns.books = order_books.read_open(tx, list(firsts), self._period, self._calendar)
        rows = order_books.read_rows(tx, firsts, self._period, self._assumptions)
        arrivals = columns.series.get("arrivals", {})
        produced = columns.series.get("produced", {})
        drafts = []
        for item in self._batch.items:
            code = item.code
            if code in rows or (only_orders and (code in arrivals or code in produced)):
                reports = produced.get(code, NOTHING)
                under_way = UnderWay(arrivals.get(code, NOTHING), reports, columns.replaced.get(code, ()))
                frame = order_books.Frame(item, self._period, columns.counts.get(code), firsts[code], under_way)
                drafts.append((frame, rows.get(code, order_books.Rows()), columns.books.get(code, NO_ORDERS)))
        for (frame, _, _), book in zip(drafts, order_books.completed(tx, drafts, self._assumptions), strict=True):
            if book != NO_ORDERS:
                columns.books[frame.item.code] = book
        self._read_turned_away(firsts)

    def _read_turned_away(self, firsts: dict[str, int]) -> None:
        books = self.columns.books
        label = self._calendar.label
        today = label(self._period)
        projected = (code for code, book in books.items() if book.sales.offsets and firsts[code] < self._period)
        spans = [(code, label(firsts[code]), today, NOW) for code in projected]
        for (code, *_), turned_away in order_books.turned_away(self._tx, spans, self._calendar).items():
            books[code] = books[code]._replace(turned_away=turned_away)

    def _read_reports(self, firsts: list[int]) -> None:
        """Read reported production, and which decisions it stands in for."""
        tx = self._tx
        if not tx.has_rows("produced"):
            return
        columns = self.columns
        label = self._calendar.label
        pairs = zip(self._batch.items, firsts, strict=True)
        counted = [Projection(item, first, self._period) for item, first in pairs if item.code in columns.counts]
        codes = [projection.item.code for projection in counted]
        earliest = shop_floor.earliest_starts(tx, counted, self._assumptions)
        columns.produced_from = dict(zip(codes, earliest, strict=True))
        ranges = [(code, label(first), label(self._period)) for code, first in columns.produced_from.items()]
        self._enter("produced", series.packed_rows(tx, "produced", ranges))
        produced = [columns.series.get("produced", {}).get(code, NOTHING) for code in codes]
        replaced = shop_floor.replaced_decisions(tx, counted, produced, self._assumptions)
        columns.replaced = dict(zip(codes, replaced, strict=True))

    def _attach_ceilings(self, batch: list[ItemInputs], outlooks: list[Outlook | CostError]) -> None:
        spans = (span_read("ceilings", *pair, self._calendar) for pair in zip(batch, outlooks, strict=True))
        ceilings = self._unpacked("ceilings", series.packed_rows(self._tx, "ceilings", list(filter(None, spans))))
        for inputs in batch:
            inputs.ceilings = ceilings.get(inputs.item.code, NOTHING)

    def _attach_faults(self, batch: list[ItemInputs], *kinds: str) -> None:
        for faults in filter(None, map(self._faults.get, kinds)):
            for inputs in batch:
                inputs.fault = faults.get(inputs.item.code, inputs.fault)

    def _enter(self, kind: str, packed_by_item: dict[str, str]) -> None:
        if packed_by_item:
            self.columns.series[kind] = self._unpacked(kind, packed_by_item)

    def _unpacked(self, kind: str, packed_by_item: dict[str, str]) -> dict[str, Series]:
        latest_only = kind != "arrivals"  # Several decisions can arrive in one period.
        column = {}
        for code, packed in packed_by_item.items():
            try:
                column[code] = series.unpack(packed, self._calendar, self._period, latest_only)
            except ValueError as error:
                self._faults[kind][code] = f"Its {kind} hold an unusable row ({error}): insert a correct one."
        return column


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
    outlook = _or_one_period(outlook)
    period = inputs.period
    first = inputs.start.period if inputs.start else period
    if kind == "ceilings":
        first, last = _span_of_ceilings(inputs, outlook, first)
    elif kind == "produced":
        if inputs.produced_from is None:
            return None
        first = inputs.produced_from
        last = period
    else:
        within = inputs.consumption.within if inputs.consumption else None
        first, last = _periods_read(kind, first, period, outlook.window, outlook.reach, within, calendar)
    return (inputs.item.code, calendar.label(first), calendar.label(last)) if first <= last else None


def _periods_read(
    kind: str, first: int, period: int, window: int, reach: int, within: ConsumeWithin | None, calendar: Calendar
) -> tuple[int, int]:
    """Return the first and the last period that is read of a table, with those that only consumption needs."""
    last = _last_read(kind, period, window, reach)
    if not (within and kind in MARGIN_KINDS):
        return first, last
    earliest, latest = bearing_on(within, calendar, first, period + max(window, 1) - 1)
    return earliest, last if kind == "actuals" else max(last, latest)


def _last_read(kind: str, period: int, window: int, reach: int) -> int:
    if kind == "actuals":
        return period - 1
    return period + (window if kind == "forecasts" else reach) - 1


def _or_one_period(outlook: Outlook | CostError) -> Outlook:
    return _ONE_PERIOD if isinstance(outlook, CostError) else outlook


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
    items: Sequence[Item],
    states: dict[str, ItemState],
    counts: dict[str, Count],
    changes: dict[str, Pending],
    assumptions: Assumptions,
    period: int,
) -> dict[str, list[StockPoint]]:
    """Return the stored points from which a projection to the period may start, oldest first, by item."""
    calendar = assumptions.calendar
    # A new order can still use up the forecasts of the periods just past, and so change the stock projected from them.
    latest = reach_of(assumptions.consume_within, calendar, period)[0] if assumptions.consume_within else period
    valid = {}
    for item in items if states else ():
        state = states.get(item.code)
        count = counts.get(item.code)
        if state is None or count is None or state.count_row != count.row or count.period == period:
            continue
        # A range that was worked out before the item had a ceiling may be too wide.
        points = [each for each in state.points if each.period <= latest and (not each.gap or item.max_demand is None)]
        change = changes.get(item.code)
        if change and change.stock_from:
            points = [point for point in points if calendar.label(point.period) <= change.stock_from]
        if points:
            valid[item.code] = points
    return valid
