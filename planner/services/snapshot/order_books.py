"""Reading the items' order books. Replay makes them again, from the rows as they then stood."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import timedelta
from itertools import chain
from typing import NamedTuple

import orjson

from planner.plant.assumptions import Assumptions
from planner.plant.inputs import Count
from planner.plant.items import Item
from planner.plant.orders import making
from planner.plant.orders.book import OrderBook
from planner.plant.orders.consumption import bearing_on
from planner.plant.orders.lines import UNRANKED, period_in_key
from planner.plant.orders.making import Decided, UnderWay
from planner.plant.orders.movements import Counted, Timeline, Version
from planner.plant.periods import Calendar, timestamp
from planner.plant.series import NOTHING, Series
from planner.services.snapshot.shop_floor import NOW
from planner.store import decisions, imports, order_books, starts
from planner.store.order_books import Span, Table
from planner.store.transaction import Transaction


class Frame(NamedTuple):
    """What an item's order book is made for."""

    item: Item
    period: int
    last_count: Count | None
    first: int
    """The period in which the projection of its stock begins."""
    under_way: UnderWay
    before_seq: int = NOW


class Rows(NamedTuple):
    """Those of an item's order lines that say more than what is open."""

    shipping: Sequence[Version] = ()
    """All the versions of the sales lines that can have moved its stock."""
    receiving: Sequence[Version] = ()
    """The same of supply lines."""
    keyed: Sequence[Version] = ()
    """The last version of each supply line that has a key."""


def read_open(tx: Transaction, codes: list[str], period: int, calendar: Calendar) -> dict[str, OrderBook]:
    """Read books that hold only the open lines without a key. Most lines are such, so this is the quick part."""
    offset_of = making.DueOffsets(calendar, period).__getitem__

    def lines_of(table: Table) -> Iterator[tuple[str, Series, list[list[int]]]]:
        for code, packed in order_books.packed_open(tx, table, codes) if tx.has_rows(table) else ():
            if packed:
                dues, _, figures = packed.partition(";")
                quantities, rows, *rest = orjson.loads(f"[[{figures.replace(';', '],[')}]]")
                yield code, Series(list(map(offset_of, dues.split(","))), quantities, rows), rest

    supply = {code: lines for code, lines, _ in lines_of("supply_orders")}
    books = {
        code: OrderBook(sales, _if_ranked(priorities), NOTHING, supply.pop(code, NOTHING))
        for code, sales, (priorities,) in lines_of("sales_orders")
    }
    return books | {code: OrderBook(supply=lines) for code, lines in supply.items()}


def open_in(sales: Iterable[Version], supply: Iterable[Version], period: int, calendar: Calendar) -> OrderBook:
    """Return what `read_open` gives for an item, from the last version of each of its lines."""

    def in_order(lines: Iterable[Version]) -> list[Version]:
        return sorted((line for line in lines if line.open and not line.key), key=lambda line: (line.due, line.row))

    def series_of(lines: list[Version]) -> Series:
        offsets = [calendar.holding(line.due or "") - period for line in lines]
        return Series(offsets, [line.open for line in lines], [line.row for line in lines]) if lines else NOTHING

    sold = in_order(sales)
    priorities = _if_ranked([line.priority or UNRANKED for line in sold])
    return OrderBook(series_of(sold), priorities, supply=series_of(in_order(supply)))


def _if_ranked(priorities: list[int]) -> Sequence[int]:
    return priorities if priorities and min(priorities) < UNRANKED else ()


def read_rows(tx: Transaction, firsts: Mapping[str, int], period: int, assumptions: Assumptions) -> dict[str, Rows]:
    """Read the rows of the items that have any. `firsts` has the period in which each item's projection begins."""
    calendar = assumptions.calendar
    alike: dict[int, list[str]] = defaultdict(list)
    for code, first in firsts.items():
        alike[first].append(code)

    def moved(table: Table, codes: list[str], first: int) -> dict[str, list[Version]]:
        # The dates of lines are local, and the labels of short periods are not.
        slack = timedelta(days=2 if calendar.seconds else 0)
        due = (calendar.first_day(first) - slack).isoformat(), (calendar.first_day(period) + slack).isoformat()
        return order_books.moved(tx, table, codes, _recorded_from(tx, first, calendar), due)

    shipping: dict[str, list[Version]] = {}
    for first, codes in alike.items() if tx.has_rows("sales_orders") else ():
        shipping |= moved("sales_orders", codes, _first_shipping(first, assumptions))
    receiving: dict[str, list[Version]] = {}
    for first, codes in alike.items() if tx.has_rows("supply_orders") else ():
        receiving |= moved("supply_orders", codes, first)
    keyed: dict[str, list[Version]] = {}
    if order_books.has_keys(tx):
        projections = [(code, calendar.label(first), NOW) for code, first in firsts.items()]
        under_way = starts.earliest_under_way(tx, projections)
        keyed_from = [(code, min(low, under_way.get((code, low, seq), low))) for code, low, seq in projections]
        keyed = order_books.keyed_supply(tx, keyed_from)
    return {
        code: Rows(shipping.get(code, ()), receiving.get(code, ()), keyed.get(code, ()))
        for code in {*shipping, *receiving, *keyed}
    }


def _first_shipping(first: int, assumptions: Assumptions) -> int:
    """What was shipped before a projection begins can still have used up forecasts within it."""
    within = assumptions.consume_within
    return bearing_on(within, assumptions.calendar, first, first)[0] if within else first


def _recorded_from(tx: Transaction, period: int, calendar: Calendar) -> str:
    """Return a time before which nothing can have been recorded that moved in or after a period."""
    cycle = decisions.last_cycle(tx, calendar.label(period - 1))
    return min(cycle.recorded_at, timestamp(calendar.start(period))) if cycle else ""


def completed(
    tx: Transaction, drafts: Sequence[tuple[Frame, Rows, OrderBook]], assumptions: Assumptions
) -> Iterator[OrderBook]:
    """Add keyed lines and movements to some books that hold only what `read_open` gives."""
    calendar = assumptions.calendar
    keyed = {
        (frame.item.code, period_in_key(line.key), frame.before_seq)
        for frame, rows, _ in drafts
        for line in rows.keyed
        if line.key and period_in_key(line.key) < calendar.label(frame.period)
    }
    decided = order_books.decided(tx, keyed)
    moving = [(frame, rows) for frame, rows, _ in drafts if frame.last_count and (rows.shipping or rows.receiving)]
    timelines = {}
    counted = {}
    if moving:
        times = {version.recorded_at for _, rows in moving for version in chain(rows.shipping, rows.receiving)}
        cycles = order_books.cycles(tx, ties=times)
        timelines = {period: Timeline(calendar, cycles, period) for period in {frame.period for frame, _ in moving}}
        counted = imports.recorded(tx, "inventory", [frame.last_count.row for frame, _ in moving if frame.last_count])

    for frame, rows, book in drafts:
        if rows.keyed or assumptions.only_orders:
            book = _with_keyed_lines(book, frame, rows, _decisions_named(frame, rows, decided), assumptions)
        if frame.last_count and (rows.shipping or rows.receiving):
            count = Counted(frame.last_count.period, *counted[frame.last_count.row])
            book = _with_movements(book, frame, rows, count, timelines[frame.period], assumptions)
        yield book


def turned_away(tx: Transaction, spans: Sequence[Span], calendar: Calendar) -> dict[Span, Series]:
    """Read what the decisions in each span left unserved, by offset from the span's end."""
    entries: dict[Span, list[making.Entry]] = defaultdict(list)
    for span, period, units, record in order_books.unmet(tx, spans):
        entries[span].append((calendar.index(period) - calendar.index(span[2]), units, record))
    return {span: making.as_series(of_span) for span, of_span in entries.items()}


def _decisions_named(frame: Frame, rows: Rows, decided: Mapping[starts.AsOf, Decided]) -> dict[str, Decided]:
    keys = ((frame.item.code, period_in_key(line.key), frame.before_seq) for line in rows.keyed if line.key)
    return {key[1]: decided[key] for key in keys if key in decided}


def _part_of_a_start(frame: Frame, rows: Rows, calendar: Calendar) -> list[Version]:
    """Return the supply lines that are already counted: in today's start, or in a later firm order."""
    labels = {calendar.label(period) for period in (frame.period, *(order.period for order in frame.item.firm))}
    return [line for line in rows.keyed if line.key and period_in_key(line.key) in labels]


def _with_keyed_lines(
    book: OrderBook, frame: Frame, rows: Rows, decided: Mapping[str, Decided], assumptions: Assumptions
) -> OrderBook:
    calendar = assumptions.calendar
    period = frame.period
    counted_already = _part_of_a_start(frame, rows, calendar)
    todays = [line for line in counted_already if period_in_key(line.key or "") == calendar.label(period)]
    others = [line for line in rows.keyed if line not in counted_already]
    only_orders = assumptions.only_orders
    offsets = making.DueOffsets(calendar, period)
    return book._replace(
        supply=making.with_open(book.supply, others, offsets),
        placed=making.placed(todays, offsets),
        stood_in=making.stood_in(others, decided, frame.under_way, period, calendar, only_orders=only_orders),
    )


def _with_movements(
    book: OrderBook, frame: Frame, rows: Rows, count: Counted, timeline: Timeline, assumptions: Assumptions
) -> OrderBook:
    counted_already = {(line.order, line.position) for line in _part_of_a_start(frame, rows, assumptions.calendar)}
    receiving = [version for version in rows.receiving if (version.order, version.position) not in counted_already]
    return book._replace(
        shipped=making.movements(rows.shipping, _first_shipping(frame.first, assumptions), count, timeline),
        received=making.movements(receiving, frame.first, count, timeline),
    )
