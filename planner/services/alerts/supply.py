"""Reading the supply on its way for what needs a planner. A cycle and the list of exceptions both ask here."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from planner.plant.assumptions import Assumptions
from planner.plant.exceptions.entries import PlanException
from planner.plant.exceptions.of_supply import counted_twice, overdue_receipts, overdue_supply
from planner.plant.notices import Notice
from planner.plant.orders.likeness import Arrival, ReadBack, open_arrivals
from planner.plant.orders.lines import SupplyLine, decision_key
from planner.plant.orders.names import name_of
from planner.plant.periods import Calendar, timestamp
from planner.plant.spoken import spoken
from planner.services.snapshot.shop_floor import NOW
from planner.store import decisions, doubtful_supply, series, supply_lines
from planner.store.transaction import Transaction

# A decision that arrived, or a receipt that was due, longer ago than this is history.
_PERIODS_BACK = 31


def about_supply(tx: Transaction, period: int, assumptions: Assumptions) -> Iterator[PlanException]:
    """The exceptions of all supply orders and receipts."""
    calendar = assumptions.calendar
    receipts = defaultdict(list)
    yield from _overdue_lines(tx, None, period, calendar)
    if tx.has_rows("receipts"):
        yield from _overdue_receipts(tx, period, calendar)
        for code, label, units in doubtful_supply.receipts_from(tx, calendar.label(period)):
            due = calendar.holding(label)
            receipts[code].append(ReadBack(due, units, f"the receipt for {spoken(calendar, due, period)}", True))
    if not assumptions.only_orders:
        yield from _counted_twice(tx, period, calendar, None, receipts)


def supply_notices(tx: Transaction, codes: list[str], period: int, assumptions: Assumptions) -> list[Notice]:
    """Only supply orders raise notices, since a receipt cannot be given a key or a status to settle one."""
    if not tx.has_rows("supply_orders"):
        return []
    calendar = assumptions.calendar
    exceptions = list(_overdue_lines(tx, codes, period, calendar))
    if not assumptions.only_orders:
        exceptions += _counted_twice(tx, period, calendar, codes, {})
    label = calendar.label(period)
    return [
        Notice(
            exception.subject,
            label,
            "counted_twice" if exception.kind == "counted_twice" else "overdue_supply",
            int(exception.quantity or 0),
            f"{exception.message} {exception.action}",
        )
        for exception in exceptions
    ]


def arrivals_not_on_order(
    tx: Transaction, records: list[int], calendar: Calendar, coming: Iterable[tuple[str, str | None]] = ()
) -> dict[str, list[Arrival]]:
    """By item, the deliveries of some decisions that no supply line stands in for.

    `coming` has the key and the supplier of each line that is about to be stored.
    """
    decided = {decision_key(each.period, each.item): each for each in decisions.by_records(tx, records)}
    suppliers = {key: [line.supplier for line in lines] for key, lines in supply_lines.by_key(tx, [*decided]).items()}
    for key, supplier in coming:
        suppliers.setdefault(key, []).append(supplier)
    arrivals: dict[str, list[Arrival]] = defaultdict(list)
    for key in sorted(decided):
        arrivals[decided[key].item] += open_arrivals(decided[key], suppliers.get(key, ()), calendar)
    return arrivals


def _overdue_lines(
    tx: Transaction, codes: list[str] | None, period: int, calendar: Calendar
) -> Iterator[PlanException]:
    due_before = doubtful_supply.lines_due_before(tx, codes, calendar.label(period))
    for lines in _by_item(line for line in due_before if calendar.holding(line.due) < period).values():
        yield overdue_supply(lines, calendar, period)


def _overdue_receipts(tx: Transaction, period: int, calendar: Calendar) -> Iterator[PlanException]:
    """A receipt has no status. All that shows one to be overdue is that it was listed again in this period."""
    span = calendar.label(period - _PERIODS_BACK), calendar.label(period - 1)
    by_item = defaultdict(list)
    for code, label, units in doubtful_supply.receipts_recorded_late(tx, span, timestamp(calendar.start(period))):
        by_item[code].append((calendar.holding(label), units))
    for code, receipts in by_item.items():
        yield overdue_receipts(code, receipts, calendar, period)


def _counted_twice(
    tx: Transaction, period: int, calendar: Calendar, codes: list[str] | None, receipts: Mapping[str, list[ReadBack]]
) -> Iterator[PlanException]:
    """Hold the named items' lines without a key, and the given receipts, against the decisions under way."""
    under_way = _under_way(tx, list({*doubtful_supply.items_without_key(tx, codes), *receipts}), period, calendar)
    lines = _by_item(doubtful_supply.lines_without_key(tx, list(under_way)))
    for code, arrivals in under_way.items():
        keyless = [ReadBack(calendar.holding(line.due), line.quantity, name_of(line)) for line in lines.get(code, ())]
        if twice := counted_twice(code, [*keyless, *receipts.get(code, ())], arrivals, calendar, period):
            yield twice


def _under_way(tx: Transaction, codes: list[str], period: int, calendar: Calendar) -> dict[str, list[Arrival]]:
    """By item, the arrivals of earlier decisions that no count has overtaken, and that no supply line stands in for."""
    counts = series.last_counts(tx, codes, calendar, period)
    firsts = {code: max(count.period, period - _PERIODS_BACK) for code, count in counts.items() if count}
    wanted = [(code, calendar.label(first), calendar.label(period), NOW) for code, first in firsts.items()]
    records = {
        record
        for packed in decisions.packed_arrivals(tx, wanted).values()
        for record in series.unpack(packed, calendar, period, False).rows
    }
    if not records:
        return {}
    return {
        code: [arrival for arrival in arrivals if arrival.arrives >= firsts[code]]
        for code, arrivals in arrivals_not_on_order(tx, list(records), calendar).items()
    }


def _by_item(lines: Iterable[SupplyLine]) -> dict[str, list[SupplyLine]]:
    by_item = defaultdict(list)
    for line in lines:
        by_item[line.item].append(line)
    return by_item
