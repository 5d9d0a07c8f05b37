"""Reading the counts, supply and orders that show when items were sold out."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress

from planner.plant.errors import InputError
from planner.plant.estimates.stock_outs import Movements, first_in_doubt, is_made_to_order, sold_out
from planner.plant.items import Item
from planner.plant.periods import Calendar
from planner.plant.series import Series
from planner.store import decisions, estimates, series, starts
from planner.store.backlogs import prices_backlog
from planner.store.transaction import Transaction

# A record number that is later than all, for reading decisions as they stand.
_NOW = 2**63 - 1
_ByItem = dict[str, Counter[int]]


class StockOutReader:
    """Finds the stock-outs before one period, in a handful of statements for any number of items."""

    def __init__(self, tx: Transaction, period: int, calendar: Calendar, count: int) -> None:
        self._tx = tx
        self._period = period
        self._calendar = calendar
        self._count = count

    def read(self, items: Iterable[Item], actuals: Mapping[str, Series], reported: int) -> dict[str, list[int]]:
        """Return the periods, up to the last `reported`, of each item that has any."""
        period = self._period
        last = reported - period
        # What an item with a backlog cannot deliver waits, and is still its demand.
        by_code = {
            item.code: item
            for item in items
            if item.code in actuals and not ("backlog" in item.costs and prices_backlog(item.costs))
        }
        counts = self._figures("inventory", dict.fromkeys(by_code, -self._count), through=0)
        firsts = {code: first for code in counts if (first := first_in_doubt(counts[code], last)) is not None}
        if not firsts:
            return {}
        supply = self._supply(firsts, by_code)
        first_cycle = estimates.first_cycle(self._tx)
        planned_from = self._calendar.index(first_cycle) - period if first_cycle else 0

        limited = {}
        for code, first in firsts.items():
            known_from = min([planned_from, *supply[code]])
            movements = Movements(counts[code], actuals[code].by_offset(), supply[code], known_from)
            if offsets := sold_out(movements, range(first, last + 1)):
                limited[code] = offsets
        ordered = self._ordered(list(limited))
        return {
            code: [period + offset for offset in offsets]
            for code, offsets in limited.items()
            if not (ordered[code] and is_made_to_order(actuals[code].by_offset(), ordered[code]))
        }

    def _label(self, offset: int) -> str:
        return self._calendar.label(self._period + offset)

    def _figures(self, kind: str, firsts: Mapping[str, int], through: int = -1) -> dict[str, dict[int, int]]:
        """Read a series by offset. An item with an unusable row has none."""
        ranges = [(code, self._label(first), self._label(through)) for code, first in firsts.items()]
        figures = {}
        for code, packed in series.packed_rows(self._tx, kind, ranges).items():
            with suppress(ValueError):
                figures[code] = series.unpack(packed, self._calendar, self._period, signed=True).by_offset()
        return figures

    def _supply(self, firsts: Mapping[str, int], items: Mapping[str, Item]) -> _ByItem:
        """Add up what arrived in each period. A supply order with a key is counted as its decision."""
        supply: _ByItem = defaultdict(Counter)
        for code, receipts in self._figures("receipts", firsts).items():
            supply[code].update(receipts)
        pipelines = [(code, self._label(first), self._label(0), _NOW) for code, first in firsts.items()]
        for (code, *_), packed in decisions.packed_arrivals(self._tx, pipelines).items():
            with suppress(ValueError):
                for offset, units, _ in series.unpack(packed, self._calendar, self._period, False).entries():
                    supply[code][offset] += units
        self._add_lines(supply, estimates.received_without_key(self._tx, list(firsts)))

        # What the shop floor reported replaces what was decided.
        produced = self._figures("produced", {code: first - items[code].lead_time for code, first in firsts.items()})
        reports = {(code, self._label(offset), _NOW): offset for code in produced for offset in produced[code]}
        decided = starts.decided(self._tx, list(reports))
        for report, start in reports.items():
            code = report[0]
            arrival = start + items[code].lead_time
            for label, units in decided.get(report, {}).items():
                arrival = self._calendar.index(label) - self._period
                supply[code][arrival] -= units
            supply[code][arrival] += produced[code][start]
        return supply

    def _ordered(self, codes: list[str]) -> _ByItem:
        ordered: _ByItem = defaultdict(Counter)
        for code, totals in self._figures("orders", dict.fromkeys(codes, -self._count)).items():
            ordered[code].update(totals)
        self._add_lines(ordered, estimates.shipped_to_order(self._tx, codes))
        return ordered

    def _add_lines(self, totals: _ByItem, lines: Iterable[tuple[str, str, int]]) -> None:
        for code, day, units in lines:
            with suppress(InputError, TypeError):
                offset = self._calendar.holding(day) - self._period
                if -self._count <= offset < 0:
                    totals[code][offset] += units
