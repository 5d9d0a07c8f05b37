"""From an item's order lines to its order book."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

from planner.plant.offers import reported_parts
from planner.plant.orders.lines import period_in_key
from planner.plant.orders.movements import Counted, Timeline, Version, movements_of
from planner.plant.periods import Calendar
from planner.plant.series import NOTHING, Series

Entry = tuple[int, int, int]
"""An offset, a quantity and a row."""


class Decided(NamedTuple):
    """The decision that a supply order's key names, as it stands."""

    quantity: int
    arrives: str
    tiers: Mapping[str, int]
    deliveries: Mapping[str, str]
    record: int


class UnderWay(NamedTuple):
    """What an item counts on from its earlier decisions, before any supply order takes their place."""

    arrivals: Series
    produced: Series
    replaced: Sequence[Sequence[int]]


class DueOffsets(dict[str, int]):
    """The offset of each due date, worked out when it is first asked for. Many lines share a few dates."""

    def __init__(self, calendar: Calendar, period: int) -> None:
        self._calendar = calendar
        self._period = period

    def __missing__(self, due: str) -> int:
        offset = self[due] = self._calendar.holding(due) - self._period
        return offset


def as_series(entries: Iterable[Entry]) -> Series:
    ordered = sorted([entry for entry in entries if entry[1]])
    return Series(*map(list, zip(*ordered, strict=True))) if ordered else NOTHING


def movements(versions: Iterable[Version], first: int, count: Counted, timeline: Timeline) -> Series:
    """Return what moved from the period `first` on. The versions are one item's, line by line and then in order."""
    lines = groupby(versions, lambda version: (version.order, version.position))
    moved = (each for _, line in lines for each in movements_of(list(line), count, timeline))
    return as_series((period - timeline.period, units, row) for period, units, row in moved if period >= first)


def with_open(supply: Series, lines: Iterable[Version], offsets: DueOffsets) -> Series:
    """Return the open supply with what is open of some more lines."""
    more = [(offsets[line.due or ""], line.open, line.row) for line in lines if line.open]
    return as_series([*supply.entries(), *more]) if more else supply


def placed(lines: Iterable[Version], offsets: DueOffsets) -> Series:
    """Return all that is ordered by some lines, whether it has come yet or not."""
    standing = (line for line in lines if not line.withdrawn)
    return as_series((offsets[line.due or ""], line.open + line.done, line.row) for line in standing)


def stood_in(
    lines: Iterable[Version],
    decided: Mapping[str, Decided],
    under_way: UnderWay,
    period: int,
    calendar: Calendar,
    *,
    only_orders: bool,
) -> Series:
    """Return what must be taken off the supply of earlier decisions, and of the reports on them.

    `decided` has the decisions that the lines' keys name, by period. With `only_orders` no decision counts, and a
    report counts only once it has arrived, if no order was placed for it.
    """
    keyed: dict[str, list[Version]] = defaultdict(list)
    for line in lines:
        if line.key and period_in_key(line.key) in decided:
            keyed[period_in_key(line.key)].append(line)

    produced = under_way.produced
    reports = {
        calendar.label(period + start): (made, row, replaced)
        for (start, made, row), replaced in zip(produced.entries(), under_way.replaced, strict=True)
        if start < 0
    }
    entries = list(under_way.arrivals.entries()) if only_orders else []
    counted_on = {(offset, record) for offset, _, record in under_way.arrivals.entries()}
    for label in keyed if not only_orders else ():
        decision = decided[label]
        tiers = tiers_stood_for((line.supplier for line in keyed[label]), decision.tiers)
        parts = _deliveries(decision, decision.tiers if label in reports else tiers, period, calendar)
        entries += (entry for entry in parts if (entry[0], entry[2]) in counted_on)

    for label, (reported, row, replaced) in reports.items():
        if label not in keyed and not only_orders:
            continue
        # A report is a difference from its decision, which is taken off above. What no order covers is put back.
        parts_of_report = reported_parts(reported, replaced)
        entries += ((arrival, made - decided_units, row) for arrival, made, decided_units in parts_of_report)
        uncovered = reported_parts(_not_on_order(reported, keyed.get(label, ()), decided.get(label)), replaced)
        entries += ((arrival, -units, row) for arrival, units, _ in uncovered if not (only_orders and arrival >= 0))
    return as_series(entries)


def _not_on_order(reported: int, lines: Sequence[Version], decision: Decided | None) -> int:
    """Return the part of a reported start that came from sources for which no order stands in."""
    if not (lines and decision):
        return reported
    tiers = tiers_stood_for((line.supplier for line in lines), decision.tiers)
    if tiers == decision.tiers.keys():
        return 0
    on_order = max(sum(line.open + line.done for line in lines), sum(decision.tiers[tier] for tier in tiers))
    return max(0, reported - on_order)


def tiers_stood_for(suppliers: Iterable[str | None], tiers: Collection[str]) -> set[str]:
    """Return the tiers of a decision that the lines with its key stand in for, given the suppliers on those lines.

    Lines that each name one of its tiers leave the others under way. Any other line stands in for all of it.
    """
    by_name = {tier.casefold(): tier for tier in tiers}
    named = {(supplier or "").casefold() for supplier in suppliers}
    return {by_name[name] for name in named} if named <= by_name.keys() else set(tiers)


def _deliveries(decision: Decided, tiers: Iterable[str], period: int, calendar: Calendar) -> Iterator[Entry]:
    units_by_arrival: dict[str, int] = defaultdict(int)
    for tier in tiers:
        units_by_arrival[decision.deliveries.get(tier, decision.arrives)] += decision.tiers[tier]
    if not decision.tiers:
        units_by_arrival[decision.arrives] = decision.quantity
    for label, units in units_by_arrival.items():
        yield calendar.index(label) - period, units, decision.record
