"""Warnings about orders that would count twice, or not at all."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from planner.plant.kinds import KINDS
from planner.plant.orders.likeness import Arrival, ReadBack, twins
from planner.plant.owned import DELIVERED, DUE, ITEM, KEY, ORDER, POSITION, line_name, open_quantity
from planner.plant.tables import Cells, OwnedTable, SeriesTable
from planner.services.alerts.supply import arrivals_not_on_order
from planner.services.inputs.warnings.consumption import about_consumption
from planner.services.inputs.warnings.deliveries import about_excess, about_vanished
from planner.services.runtime.open_plant import Plant
from planner.store import doubtful_supply, order_rows, series
from planner.store.transaction import Transaction

# A decision that is older than this is not looked for among deliveries.
_PERIODS_BACK = 120


class _Delivery(NamedTuple):
    item: str
    period: str
    quantity: int


def about_series(plant: Plant, tx: Transaction, table: SeriesTable, new_rows: Sequence[Sequence[Any]]) -> Iterator[str]:
    """Warn of receipts, order totals or forecasts, given those of their rows that are new or changed."""
    if table.kind == "receipts":
        if like := _like_decisions(plant, tx, [_Delivery(*row[:3]) for row in new_rows], is_total=True):
            yield (
                f"{_about_likeness('figure(s) of receipts', like)} Receipts are added to the decisions that are under "
                "way. Import the open orders as supply_orders instead, each with the key of its decision, or with the "
                'setting pipeline = "orders".'
            )
    elif table.kind == "orders" and new_rows and tx.has_rows("sales_orders"):
        lines = order_rows.open_sales_by_date(tx, list({row[0] for row in new_rows}))
        yield from _about_adding_up(plant, [row[:3] for row in new_rows], lines)
    if table.kind in ("orders", "forecasts") and new_rows:
        codes = dict.fromkeys(row[0] for row in new_rows)
        yield from about_consumption(plant, tx, codes, table)


def about_lines(
    plant: Plant,
    tx: Transaction,
    table: OwnedTable,
    written: Sequence[Sequence[Any]],
    stored: Mapping[tuple[str, ...], Cells],
) -> Iterator[str]:
    """Warn of order lines, given the rows that will be written and the lines that they follow."""
    kind = KINDS[table.kind]
    changed = [tuple(row[:-1]) for row in written if not row[-1]]
    withdrawn = {kind.unit_of(row) for row in written if row[-1]}
    still_open = [cells for cells in changed if open_quantity(cells)]
    new = [cells for cells in still_open if kind.unit_of(cells) not in stored]
    yield from _about_positions(table, new, [cells for line, cells in stored.items() if line not in withdrawn])
    cut = [(stored[kind.unit_of(cells)], cells) for cells in changed if kind.unit_of(cells) in stored]
    yield from about_vanished(plant, [*((stored[line], None) for line in sorted(withdrawn)), *cut], table)
    yield from about_excess(changed, table)
    if table.kind == "supply_orders":
        yield from _about_unkeyed(plant, tx, new, table)
    elif still_open:
        codes = dict.fromkeys(str(cells[ITEM]) for cells in still_open)
        if tx.has_rows("orders"):
            totals = series.current_rows(tx, "orders", list(codes), plant.calendar.label(plant.period()), None)
            yield from _about_adding_up(plant, totals, [(cells[ITEM], cells[DUE]) for cells in still_open])
        yield from about_consumption(plant, tx, codes, table)


def _about_positions(table: OwnedTable, new: Sequence[Cells], kept: Sequence[Cells]) -> Iterator[str]:
    """A line that comes once with a position and once without is two lines."""
    if not (new and kept):
        return
    kind = KINDS[table.kind]
    named = set(map(kind.unit_of, table.rows))
    others = {
        (cells[ORDER], cells[ITEM], not cells[POSITION]): cells
        for cells in kept
        if kind.unit_of(cells) not in named and open_quantity(cells)
    }
    pairs = [(cells, others.get((cells[ORDER], cells[ITEM], bool(cells[POSITION])))) for cells in new]
    if doubles := [(cells, other) for cells, other in pairs if other]:
        cells, other = doubles[0]
        yield (
            f"{len(doubles):,} new line(s) differ from a stored one only in that one has no position, such as "
            f"{line_name(cells)} and {line_name(other)} of {cells[ITEM]!r}. Both count. If they are the same, import "
            "the whole list with --replace."
        )


def _about_unkeyed(plant: Plant, tx: Transaction, new: Sequence[Cells], table: OwnedTable) -> Iterator[str]:
    calendar = plant.calendar
    deliveries = [
        _Delivery(
            str(cells[ITEM]),
            calendar.label(calendar.holding(str(cells[DUE]))),
            open_quantity(cells) + int(cells[DELIVERED] or 0),
        )
        for cells in new
        if not cells[KEY]
    ]
    supplier = KINDS[table.kind].header.index("supplier")
    keyed = [(key, cells[supplier]) for cells in table.rows if (key := cells[KEY])]
    if like := _like_decisions(plant, tx, deliveries, keyed):
        yield (
            f"{_about_likeness('supply order(s) without a key', like)} Give each the key of its decision. If the list "
            'has everything that is on order, set pipeline = "orders" instead.'
        )


def _like_decisions(
    plant: Plant,
    tx: Transaction,
    deliveries: Sequence[_Delivery],
    keyed: Iterable[tuple[str, str | None]] = (),
    is_total: bool = False,
) -> list[tuple[_Delivery, str]]:
    """Pair deliveries with the keys of decisions that deliver as many units, which no supply order stands in for."""
    if plant.settings.pipeline != "decisions" or not deliveries:
        return []
    calendar = plant.calendar
    present = plant.period()
    read_back = defaultdict(list)
    for item, label, units in deliveries:
        read_back[item].append(ReadBack(calendar.holding(label), units, is_total=is_total))

    def fits(arrival: Arrival, due: int) -> bool:
        """A warning is given only once, so it can allow for any delay."""
        return arrival.decided < due and min(arrival.arrives, due) >= present

    periods = calendar.labels(present - _PERIODS_BACK, _PERIODS_BACK + 1)
    records = doubtful_supply.decisions_arriving(tx, periods, list(read_back), calendar.label(present))
    return [
        (_Delivery(item, calendar.label(supply.due), supply.quantity), arrival.key)
        for item, arrivals in arrivals_not_on_order(tx, records, calendar, keyed).items()
        for supply, arrival in twins(read_back[item], arrivals, fits)
    ]


def _about_likeness(what: str, like: Sequence[tuple[_Delivery, str]]) -> str:
    (item, period, quantity), key = like[0]
    return (
        f"{len(like):,} {what} look like planner's own orders, and would then count twice: {quantity:,} of {item!r} "
        f"for {period} is what the decision {key} ordered."
    )


def _about_adding_up(plant: Plant, totals: Iterable[Sequence[Any]], lines: Iterable[Sequence[Any]]) -> Iterator[str]:
    """Each total is an item, a period and a quantity. Each line begins with its item and due date."""
    calendar = plant.calendar
    due = {(line[0], calendar.label(max(plant.period(), calendar.holding(line[1])))) for line in lines}
    if both := [(item, period) for item, period, quantity in totals if quantity and (item, period) in due]:
        item, period = both[0]
        yield (
            f"{len(both):,} figure(s) of orders are for an item and period that also has sales_orders, such as "
            f"{item!r} in {period}. The two add up. If they are the same orders, take the totals back with "
            f"`planner withdraw orders --item {item!r}`."
        )
