"""Reading the supply on its way for what needs a planner. A cycle and the list of exceptions both ask here."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from planner.plant.assumptions import Assumptions
from planner.plant.exceptions.entries import PlanException
from planner.plant.exceptions.of_supply import Arrival, counted_twice, overdue_receipts, overdue_supply
from planner.plant.notices import Notice
from planner.plant.orders.lines import SupplyLine, decision_key
from planner.plant.periods import Calendar, timestamp
from planner.services.snapshot.shop_floor import NOW
from planner.store import decisions, doubtful_supply, series
from planner.store.transaction import Transaction

# A decision that arrived, or a receipt that was due, longer ago than this is history.
_PERIODS_BACK = 31


def about_supply_orders(
    tx: Transaction, codes: list[str] | None, period: int, assumptions: Assumptions
) -> Iterator[PlanException]:
    """The exceptions of the named items' supply orders, or of all."""
    if not tx.has_rows("supply_orders"):
        return
    calendar = assumptions.calendar
    due_before = doubtful_supply.lines_due_before(tx, codes, calendar.label(period))
    for lines in _by_item(line for line in due_before if calendar.holding(line.due) < period).values():
        yield overdue_supply(lines, calendar, period)
    if assumptions.only_orders:
        return
    under_way = _under_way(tx, doubtful_supply.items_without_key(tx, codes), period, calendar)
    for code, lines in _by_item(doubtful_supply.lines_without_key(tx, list(under_way))).items():
        if twice := counted_twice(lines, under_way[code], calendar, period):
            yield twice


def supply_notices(tx: Transaction, codes: list[str], period: int, assumptions: Assumptions) -> list[Notice]:
    label = assumptions.calendar.label(period)
    return [
        Notice(
            exception.subject,
            label,
            "counted_twice" if exception.kind == "counted_twice" else "overdue_supply",
            int(exception.quantity or 0),
            f"{exception.message} {exception.action}",
        )
        for exception in about_supply_orders(tx, codes, period, assumptions)
    ]


def about_receipts(tx: Transaction, period: int, calendar: Calendar) -> Iterator[PlanException]:
    """A receipt has no status. All that shows one to be overdue is that it was listed again in this period."""
    if not tx.has_rows("receipts"):
        return
    span = calendar.label(period - _PERIODS_BACK), calendar.label(period - 1)
    by_item = defaultdict(list)
    for code, label, units in doubtful_supply.receipts_recorded_late(tx, span, timestamp(calendar.start(period))):
        by_item[code].append((calendar.holding(label), units))
    for code, receipts in by_item.items():
        yield overdue_receipts(code, receipts, calendar, period)


def _under_way(tx: Transaction, codes: list[str], period: int, calendar: Calendar) -> dict[str, list[Arrival]]:
    """By item, the arrivals of earlier decisions that no count has overtaken, and that no supply line stands in for."""
    counts = series.last_counts(tx, codes, calendar, period)
    wanted = [
        (code, calendar.label(max(count.period, period - _PERIODS_BACK)), calendar.label(period), NOW)
        for code, count in counts.items()
        if count
    ]
    entries = [
        entry
        for packed in decisions.packed_arrivals(tx, wanted).values()
        for entry in series.unpack(packed, calendar, period, False).entries()
    ]
    if not entries:
        return {}
    decided = {each.audit_seq: each for each in decisions.by_records(tx, [record for _, _, record in entries])}
    keys = {record: decision_key(each.period, each.item) for record, each in decided.items()}
    stood_in = doubtful_supply.keys_in_use(tx, list(keys.values()), codes)
    arrivals = defaultdict(list)
    for offset, units, record in entries:
        started = calendar.index(decided[record].period)
        if keys[record] not in stood_in and period + offset > started:
            arrivals[decided[record].item].append(Arrival(keys[record], started, period + offset, units))
    return arrivals


def _by_item(lines: Iterable[SupplyLine]) -> dict[str, list[SupplyLine]]:
    by_item = defaultdict(list)
    for line in lines:
        by_item[line.item].append(line)
    return by_item
