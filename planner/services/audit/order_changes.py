"""The order lines that differ between two revisions of a decision."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from planner.plant.inputs import ItemInputs
from planner.plant.orders.book import OrderBook
from planner.plant.orders.movements import Version
from planner.store import order_books
from planner.store.order_books import Table
from planner.store.transaction import Transaction

_Name = tuple[str, str]
"""An order, and a position in it."""


class LineChange(NamedTuple):
    """`before` and `after` each say what was open and when it was due, or are None where nothing was."""

    item: str
    what: str
    before: str | None
    after: str | None
    table: Table
    row: int


def changed_lines(
    tx: Transaction, pairs: Sequence[tuple[ItemInputs, ItemInputs]], before_seq: int
) -> Iterator[LineChange]:
    """Compare some items' earlier and later inputs. The later ones were read before the given audit record."""
    pairs = [(old, new) for old, new in pairs if old.book != new.book]
    tables: tuple[Table, ...] = ("sales_orders", "supply_orders") if pairs else ()
    for table in tables:
        versions = order_books.all_versions(tx, table, [new.item.code for _, new in pairs])
        for old, new in pairs:
            visible = {each.row: each for each in versions[new.item.code] if (each.import_seq or 0) < before_seq}
            last_rows = {(each.order, each.position): row for row, each in visible.items()}
            before = _lines_used(table, old.book, visible)
            after = _lines_used(table, new.book, visible)
            for name in sorted(before.keys() | after.keys()):
                texts = _described(before.get(name)), _described(after.get(name))
                if texts[0] != texts[1]:
                    row = after[name].row if name in after else last_rows[name]
                    what = f"{table.removesuffix('s').replace('_', ' ')} {'/'.join(filter(None, name))}"
                    yield LineChange(new.item.code, what, *texts, table, row)


def _lines_used(table: Table, book: OrderBook, versions: Mapping[int, Version]) -> dict[_Name, Version]:
    rows = book.sales.rows if table == "sales_orders" else [*book.supply.rows, *book.placed.rows]
    lines = (versions[row] for row in rows if row in versions)
    return {(line.order, line.position): line for line in lines}


def _described(line: Version | None) -> str | None:
    if line is None:
        return None
    priority = f", priority {line.priority}" if line.priority else ""
    return f"{line.open:,} open for {line.due}{priority}"
