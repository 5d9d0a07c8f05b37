"""Reading the items' order books. Replay makes them again, from the rows as they then stood."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import orjson

from planner.plant.assumptions import Assumptions
from planner.plant.inputs import Count
from planner.plant.items import Item
from planner.plant.orders import making
from planner.plant.orders.book import NO_ORDERS, OrderBook
from planner.plant.orders.consumption import bearing_on
from planner.plant.orders.lines import UNRANKED, period_in_key
from planner.plant.orders.making import Decided, UnderWay
from planner.plant.orders.movements import Counted, Timeline, Version
from planner.plant.periods import Calendar, timestamp
from planner.services.snapshot.shop_floor import NOW
from planner.store import decisions, imports, order_books, starts
from planner.store.transaction import Transaction


class Frame(NamedTuple):
    """What an item's order book is made for."""

    item: Item
    period: int
    count: Count | None
    first: int
    """The period in which the projection of its stock begins."""
    under_way: UnderWay
    before_seq: int = NOW


class Rows(NamedTuple):
    """An item's order lines, but for its open sales."""

    shipping: Sequence[Version] = ()
    """All the versions of the sales lines that can have moved its stock."""
    receiving: Sequence[Version] = ()
    """The same of supply lines."""
    supply: Sequence[Version] = ()
    """The last version of each supply line that is open, or stands in for a decision."""


def read_sales(tx: Transaction, codes: list[str], period: int, calendar: Calendar) -> dict[str, OrderBook]:
    """Read the books of the items that have open sales lines, with nothing else in them."""
    if not tx.has_rows("sales_orders"):
        return {}
    offsets = making.DueOffsets(calendar, period)
    books = {}
    for code, packed in order_books.packed_sales(tx, codes):
        if packed:
            dues, figures = packed.split(";", 1)
            quantities, rows, priorities = orjson.loads(f"[[{figures.replace(';', '],[')}]]")
            books[code] = making.sales_book(dues.split(","), rows, quantities, priorities, offsets)
    return books


def sales_from(lines: Sequence[Version], period: int, calendar: Calendar) -> OrderBook:
    """Return what `read_sales` gives for an item, from the last version of each of its lines."""
    cells = [(line.due, line.row, line.open, line.priority or UNRANKED) for line in lines if line.open]
    if not cells:
        return NO_ORDERS
    dues, rows, quantities, priorities = map(list, zip(*cells, strict=True))
    return making.sales_book(dues, rows, quantities, priorities, making.DueOffsets(calendar, period))


def read_rows(tx: Transaction, firsts: Mapping[str, int], assumptions: Assumptions) -> dict[str, Rows]:
    """Read the rows of the items that have any. `firsts` has the period in which each item's projection begins."""
    calendar = assumptions.calendar
    periods = set(firsts.values())
    shipping: Mapping[str, list[Version]] = {}
    receiving: Mapping[str, list[Version]] = {}
    supply: Mapping[str, list[Version]] = {}
    if tx.has_rows("sales_orders"):
        since = {first: _recorded_from(tx, _first_shipping(first, assumptions), calendar) for first in periods}
        shipping = order_books.moved_since(tx, "sales_orders", [(code, since[at]) for code, at in firsts.items()])
    if tx.has_rows("supply_orders"):
        since = {first: _recorded_from(tx, first, calendar) for first in periods}
        receiving = order_books.moved_since(tx, "supply_orders", [(code, since[at]) for code, at in firsts.items()])
        projections = [(code, calendar.label(first), NOW) for code, first in firsts.items()]
        under_way = starts.earliest_under_way(tx, projections)
        keyed_from = [(code, min(low, under_way.get((code, low, seq), low))) for code, low, seq in projections]
        supply = order_books.standing_supply(tx, keyed_from)
    return {
        code: Rows(shipping.get(code, ()), receiving.get(code, ()), supply.get(code, ()))
        for code in {*shipping, *receiving, *supply}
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
    """Add supply and movements to some books that hold only their open sales."""
    calendar = assumptions.calendar
    keyed = {
        (frame.item.code, period_in_key(line.key), frame.before_seq)
        for frame, rows, _ in drafts
        for line in rows.supply
        if line.key and period_in_key(line.key) < calendar.label(frame.period)
    }
    decided = order_books.decided(tx, keyed)
    moving = [(frame, rows) for frame, rows, _ in drafts if frame.count and (rows.shipping or rows.receiving)]
    timelines = {}
    counted = {}
    if moving:
        times = {version.recorded_at for _, rows in moving for version in chain(rows.shipping, rows.receiving)}
        cycles = order_books.cycles(tx, ties=times)
        timelines = {period: Timeline(calendar, cycles, period) for period in {frame.period for frame, _ in moving}}
        counted = imports.recorded(tx, "inventory", [frame.count.row for frame, _ in moving if frame.count])

    for frame, rows, book in drafts:
        own = _decisions_named(frame, rows, decided)
        book = _with_supply(book, frame, rows, own, assumptions)
        if frame.count and frame.count.row in counted:
            count = Counted(frame.count.period, *counted[frame.count.row])
            book = _with_movements(book, frame, rows, count, timelines[frame.period], assumptions)
        yield book


def _decisions_named(frame: Frame, rows: Rows, decided: Mapping[starts.AsOf, Decided]) -> dict[str, Decided]:
    keys = ((frame.item.code, period_in_key(line.key), frame.before_seq) for line in rows.supply if line.key)
    return {key[1]: decided[key] for key in keys if key in decided}


def _part_of_a_start(frame: Frame, rows: Rows, calendar: Calendar) -> list[Version]:
    """Return the supply lines that are already counted: in today's start, or in a later firm order."""
    labels = {calendar.label(period) for period in (frame.period, *(order.period for order in frame.item.firm))}
    return [line for line in rows.supply if line.key and period_in_key(line.key) in labels]


def _with_supply(
    book: OrderBook, frame: Frame, rows: Rows, decided: Mapping[str, Decided], assumptions: Assumptions
) -> OrderBook:
    calendar = assumptions.calendar
    period = frame.period
    counted_already = _part_of_a_start(frame, rows, calendar)
    todays = [line for line in counted_already if period_in_key(line.key or "") == calendar.label(period)]
    others = [line for line in rows.supply if line not in counted_already]
    only_orders = assumptions.only_orders
    return book._replace(
        supply=making.open_supply(others, period, calendar),
        placed=making.placed(todays, period, calendar),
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
