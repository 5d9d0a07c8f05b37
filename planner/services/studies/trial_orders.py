"""A what-if's sales lines, laid over the stored ones, and the lines whose dates it changes."""

from collections.abc import Sequence
from itertools import count
from operator import attrgetter

from typing_extensions import TypedDict

from planner.plant.errors import InputError
from planner.plant.orders.book import OrderBook
from planner.plant.orders.dates import Cause, DatedLine
from planner.plant.orders.lines import UNRANKED, SalesLine
from planner.plant.orders.making import as_series
from planner.plant.periods import Calendar
from planner.plant.series import Series
from planner.plant.tables import OwnedTable
from planner.services.inputs.storage.order_lines import check_lines, with_stored_cells
from planner.store import imports, items, orders
from planner.store.transaction import Transaction


class MovedOrder(TypedDict):
    """A sales line that the change adds, alters, or makes ship in another period."""

    order: str
    position: str | None
    customer: str | None
    due: str
    open: int
    before: str | None
    after: str | None
    change: str
    """`later`, `earlier`, `new`, `closed` or `same`."""
    late: int | None
    cause: Cause | None
    cause_of: str | None


class TrialOrders:
    """The open lines of the items that a what-if's table names, as an import of it would leave them."""

    def __init__(self, tx: Transaction, table: OwnedTable | None) -> None:
        """Raises InputError as an import would."""
        self.by_item: dict[str, dict[tuple[str, str | None], SalesLine]] = {}
        self.by_row: dict[int, SalesLine] = {}
        """The table's own lines, under the rows that they would be stored in."""
        self._shipped: dict[str, int] = {}
        if table is None:
            return
        completed = with_stored_cells(tx, table)
        assert isinstance(completed, OwnedTable)
        check_lines(tx, completed, items.item_codes(tx))
        self.by_item = {code: {} for code in completed.by_owner()}
        if retired := self.by_item.keys() - items.active_descriptions(tx).keys():
            raise InputError(f"{min(retired)!r} is not an active item, so it has no plan to compare. Remove its rows.")
        for line in orders.open_sales(tx, list(self.by_item)):
            self.by_item[line.item][line.order, line.position] = line
        for row, cells in zip(count(imports.last_id(tx, table.kind) + 1), completed.rows):
            order, item, position, due, quantity, shipped, customer, priority, _ = cells
            rank = int(priority) if priority else None
            self._enter(SalesLine(order, item, position, due, int(quantity), int(shipped or 0), customer, rank, row))

    def _enter(self, line: SalesLine) -> None:
        lines = self.by_item[line.item]
        stored = lines.get((line.order, line.position))
        if stored and stored._replace(row=line.row) == line:
            return
        if stored and line.shipped > stored.shipped:
            self._shipped[line.item] = self._shipped.get(line.item, 0) + line.shipped - stored.shipped
        lines[line.order, line.position] = self.by_row[line.row] = line

    def book_of(self, code: str, stored: OrderBook, period: int, calendar: Calendar) -> OrderBook:
        if code not in self.by_item:
            return stored
        shipped = as_series([*stored.shipped.entries(), (0, self._shipped.get(code, 0), 0)])
        lines = sorted((line for line in self.by_item[code].values() if line.open), key=attrgetter("due", "row"))
        offsets = [calendar.holding(line.due) - period for line in lines]
        sales = Series(offsets, [line.open for line in lines], [line.row for line in lines])
        return stored._replace(sales=sales, priorities=[line.priority or UNRANKED for line in lines], shipped=shipped)


def moved_orders(before: Sequence[DatedLine], after: Sequence[DatedLine], calendar: Calendar) -> list[MovedOrder]:
    """Compare one item's lines, in order of due date."""
    old = {(each.line.order, each.line.position): each for each in before}
    new = {(each.line.order, each.line.position): each for each in after}
    moved = []
    for name, shown in sorted((old | new).items(), key=lambda pair: (pair[1].due, pair[1].line.row)):
        was = old.get(name)
        now = new.get(name)
        if was and now and (was.line, was.ships) == (now.line, now.ships):
            continue
        row = shown.as_json(calendar)
        moved.append(
            MovedOrder(
                order=row["order"],
                position=row["position"],
                customer=row["customer"],
                due=row["due"],
                open=row["open"] if now else 0,
                before=was.as_json(calendar)["ships"] if was else None,
                after=row["ships"] if now else None,
                change=_change(was, now),
                late=row["late"] if now else None,
                cause=row["cause"] if now else None,
                cause_of=row["cause_of"] if now else None,
            )
        )
    return moved


def _change(was: DatedLine | None, now: DatedLine | None) -> str:
    if not (was and now):
        return "closed" if was else "new"
    if was.ships == now.ships:
        return "same"
    return "later" if now.ships is None or (was.ships is not None and now.ships > was.ships) else "earlier"
