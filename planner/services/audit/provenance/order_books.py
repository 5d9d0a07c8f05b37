"""Checking a decision's order book against the history of `sales_orders` and `supply_orders`."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from planner.plant.assumptions import Assumptions
from planner.plant.orders.book import NO_ORDERS, OrderBook
from planner.plant.orders.lines import UNRANKED
from planner.plant.orders.making import UnderWay
from planner.plant.orders.movements import Version
from planner.plant.series import NOTHING, Series
from planner.services.audit.mismatches import Finding
from planner.services.audit.restoring import Derived
from planner.services.snapshot.order_books import Frame, Rows, completed, open_in, turned_away
from planner.store import order_books
from planner.store.transaction import Transaction

_SALES_FIELDS = ("sales", "priorities", "shipped")


def disagreements(tx: Transaction, batch: Sequence[Derived], assumptions: Assumptions) -> Iterator[Finding]:
    """Find the decisions that saw other order lines than the tables held. All were made under the given assumptions."""
    for entry, verdict, _ in batch:
        consumption = verdict.inputs.consumption
        if (consumption and consumption.within) != assumptions.consume_within:
            yield entry, "its forecasts were not consumed as its settings say"
    if not (order_books.has_orders(tx) or assumptions.only_orders):
        batch = [derived for derived in batch if derived.verdict.inputs.book != NO_ORDERS]
    if not batch:
        return

    codes = list({derived.entry.decision.item for derived in batch})
    sales = order_books.all_versions(tx, "sales_orders", codes)
    supply = order_books.all_versions(tx, "supply_orders", codes)
    drafts = [_draft(each, sales[each.entry.decision.item], supply[each.entry.decision.item]) for each in batch]
    label = assumptions.calendar.label
    spans = [(frame.item.code, label(frame.first), label(frame.period), frame.before_seq) for frame, _, _ in drafts]
    unserved = turned_away(tx, spans, assumptions.calendar)
    for derived, span, expected in zip(batch, spans, completed(tx, drafts, assumptions), strict=True):
        inputs = derived.verdict.inputs
        if inputs.book.turned_away != (unserved.get(span, NOTHING) if inputs.book.sales.offsets else NOTHING):
            yield derived.entry, "what it took earlier decisions to have left unserved is not what they say"
        for name, used, right in zip(OrderBook._fields, inputs.book, expected, strict=True):
            if used == right or name == "turned_away":
                continue
            table, versions = ("sales_orders", sales) if name in _SALES_FIELDS else ("supply_orders", supply)
            if not _is_possible(name, derived, versions[inputs.item.code]):
                yield derived.entry, f"the lines of {table} that it counted on are not those in the table"
                break


def _draft(derived: Derived, sales: Sequence[Version], supply: Sequence[Version]) -> tuple[Frame, Rows, OrderBook]:
    """Return what a decision's book is made from, if it saw every earlier import and no row from plain SQL."""
    entry, verdict, assumptions = derived
    inputs = verdict.inputs
    first = inputs.start.period if inputs.start else inputs.period
    under_way = UnderWay(inputs.arrivals, inputs.produced, inputs.replaced)
    frame = Frame(inputs.item, inputs.period, inputs.count, first, under_way, entry.seq)
    sales = [version for version in sales if _is_certain(version, entry.seq)]
    supply = [version for version in supply if _is_certain(version, entry.seq)]
    standing_supply = list(map(_standing, _lines(supply)))
    book = open_in(map(_standing, _lines(sales)), standing_supply, inputs.period, assumptions.calendar)
    return frame, Rows(sales, supply, [line for line in standing_supply if line.key]), book


def _is_certain(version: Version, seq: int) -> bool:
    return version.import_seq is not None and version.import_seq < seq


def _lines(versions: Sequence[Version]) -> Iterator[list[Version]]:
    return (list(line) for _, line in groupby(versions, lambda version: (version.order, version.position)))


def _standing(line: Sequence[Version]) -> Version:
    """Return a line's last version. A withdrawal keeps the key and the supplier, unless it undoes the line."""
    standing = line[0]
    for version in line[1:]:
        if version.withdrawn and not version.is_undone:
            version = version._replace(key=version.key or standing.key, supplier=version.supplier or standing.supplier)
        standing = version
    return standing._replace(key=None) if standing.is_undone else standing


def _is_possible(name: str, derived: Derived, versions: Sequence[Version]) -> bool:
    """Say whether rows from plain SQL can account for one field of a book. The decision may or may not have seen each.

    Open lines are checked one by one. For the rest it is enough that the rows exist.
    """
    if all(version.import_seq is not None for version in versions):
        return False
    seq = derived.entry.seq
    book = derived.verdict.inputs.book
    period = derived.verdict.inputs.period
    calendar = derived.assumptions.calendar
    possible = [version for version in versions if version.import_seq is None or version.import_seq < seq]
    by_row = {version.row: version for version in possible}
    if name in ("shipped", "received"):
        moved: Series = getattr(book, name)
        pairs = zip(moved.rows, moved.quantities, strict=True)
        return all(row in by_row and units <= by_row[row].done for row, units in pairs)
    if name in ("stood_in", "placed"):
        return any(version.key for version in possible)

    used = book.supply if name == "supply" else book.sales
    for offset, units, row in used.entries():
        line = by_row.get(row)
        if not line or line.open != units or calendar.holding(line.due or "") != period + offset:
            return False
    if name != "supply" and not _has_their_priorities(book, by_row):
        return False
    used_rows = set(used.rows)
    return all(_may_have_stood(line, used_rows, seq, calendar.label(period)) for line in _lines(possible))


def _has_their_priorities(book: OrderBook, by_row: dict[int, Version]) -> bool:
    stored = [by_row[row].priority or UNRANKED for row in book.sales.rows]
    return stored == (list(book.priorities) or [UNRANKED] * len(stored))


def _may_have_stood(line: Sequence[Version], used_rows: set[int], seq: int, today: str) -> bool:
    """Say whether what was used of one line, or its absence, fits a version that no certain one had replaced."""
    certain = [place for place, version in enumerate(line) if _is_certain(version, seq)]
    candidates = line[certain[-1] :] if certain else line
    used = [version for version in line if version.row in used_rows]
    if used:
        return len(used) == 1 and used[0] in candidates
    # A line with the key of today's or a later decision is part of that start.
    return not certain or any(not version.open or (version.key or "") >= today for version in candidates)
