"""Order lines on their way in: finding the stored line that each row means, completing the row, and checking it."""

import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from itertools import islice

from planner.files.sheets import MOST_FAULTS, listed
from planner.plant.errors import Fault, InputError
from planner.plant.kinds import ITEM_MAKER, KINDS, ORDER_KINDS, Kind
from planner.plant.orders.lines import decision_key, period_in_key
from planner.plant.owned import (
    DELIVERED,
    DELIVERED_ON,
    DUE,
    ITEM,
    KEY,
    QUANTITY,
    SUPPLIER,
    contradictions,
    line_name,
    open_quantity,
    unknown_names,
)
from planner.plant.tables import Cells, OwnedTable, Table
from planner.store import order_rows, owned
from planner.store.transaction import Transaction

Line = tuple[str, ...]
"""An item, an order and a position."""
_GROUPED = re.compile(r"[1-9]\d{0,2}([,.' ]\d{3})+")


def stored_lines(tx: Transaction, kind: Kind, codes: list[str] | None) -> dict[Line, Cells]:
    by_item = owned.current_rows(tx, kind.name, codes)
    return {kind.unit_of(cells): cells for rows in by_item.values() for cells in rows.values()}


def with_stored_cells(tx: Transaction, table: Table) -> Table:
    """Name each order line as it is stored, and give it its stored values in the columns that its row lacks."""
    if not (isinstance(table, OwnedTable) and table.kind in ORDER_KINDS):
        return table
    kind = KINDS[table.kind]
    codes = list(table.by_owner())
    stored = stored_lines(tx, kind, codes)
    keyed = order_rows.standing_in(tx, codes) if "key" in kind.header else {}
    completed = replace(table, rows=[], row_numbers=[], lacks=frozenset(), row_lacks={})
    for position, cells in enumerate(_named_as_stored(table, stored) if stored else table.rows):
        line = kind.unit_of(cells)
        lacks = table.lacks_at(position)
        if line in stored:
            cells = _completed(kind, cells, stored[line], lacks)
        elif line in keyed and "key" in lacks:
            # It was withdrawn, and comes back to stand in for the same decision.
            cells = (*cells[:SUPPLIER], cells[SUPPLIER] or keyed[line][1], keyed[line][0], *cells[KEY + 1 :])
        if cells[DUE] is None and "due" in lacks:
            completed.skipped += 1
        else:
            completed.rows.append(cells)
            completed.row_numbers.append(table.number(position))
    return completed


def _completed(kind: Kind, given: Cells, stored: Cells, lacks: Collection[str]) -> Cells:
    if given == stored and "quantity" not in lacks:
        return stored
    cells = [old if name in lacks else new for name, old, new in zip(kind.header, stored, given, strict=True)]
    delivered = int(cells[DELIVERED] or 0)
    if "quantity" in lacks and (still_open := int(given[QUANTITY] or 0)) != open_quantity(cells):
        cells[QUANTITY] = str(delivered + still_open)
    # The stored date is that of an earlier delivery.
    if delivered != int(stored[DELIVERED] or 0):
        cells[DELIVERED_ON] = given[DELIVERED_ON]
    return tuple(cells)


def _named_as_stored(table: OwnedTable, stored: Mapping[Line, Cells]) -> list[Cells]:
    """Return the rows, with a stored line's order and position in each that names it in another way.

    A workbook drops the leading zeros that a text file has. And a buyer records an order under the ERP's number,
    without the position that the ERP's export then gives it.
    """
    kind = KINDS[table.kind]
    given = dict(enumerate(map(kind.unit_of, table.rows)))
    new = {position: line for position, line in given.items() if line not in stored}
    if not new:
        return table.rows
    unnamed = {_loosely(line): stored[line] for line in sorted(stored.keys() - given.values() - table.withdraws)}
    rows = list(table.rows)
    renamed = []
    for position, line in new.items():
        item, order, place = _loosely(line)
        old = unnamed.pop((item, order, place), None)
        placed = unnamed.get((item, order, "")) if "key" in kind.header and "key" in table.lacks_at(position) else None
        if not old and placed and placed[KEY]:
            old = unnamed.pop((item, order, ""))
        if old:
            rows[position] = (*old[:DUE], *rows[position][DUE:])
            renamed.append(f"{line_name(table.rows[position])} → {line_name(old)}")
    if renamed:
        table.notes.append(f"Matched to stored lines that are numbered differently: {listed(renamed)}.")
    return rows


def _loosely(line: Line) -> Line:
    item, order, position = line
    return item, _plain(order), _plain(position)


def _plain(number: str) -> str:
    """Return a number without what a spreadsheet adds or drops: leading zeros, a decimal 0, thousands separators."""
    text = unicodedata.normalize("NFKC", number).casefold().removesuffix(".0")
    if _GROUPED.fullmatch(text):
        text = re.sub(r"\D", "", text)
    return text.lstrip("0") or text[:1]


def check_lines(tx: Transaction, table: OwnedTable, known_items: Collection[str]) -> None:
    """Raise InputError for unknown items, for two rows of one line, and for keys that name no decision."""
    faults = [*unknown_names(table, {ITEM_MAKER: known_items}), *islice(contradictions(table), MOST_FAULTS)]
    if table.kind == "supply_orders":
        faults += islice(_unknown_keys(tx, table), MOST_FAULTS)
    if faults:
        raise InputError("Nothing was imported:", sorted(faults, key=lambda fault: fault.row or 0)[:MOST_FAULTS])


def _unknown_keys(tx: Transaction, table: OwnedTable) -> Iterator[Fault]:
    keyed = {position: (cells[KEY], cells[ITEM]) for position, cells in enumerate(table.rows) if cells[KEY]}
    decided = order_rows.existing_decisions(tx, list({(period_in_key(key), item) for key, item in keyed.values()}))
    for position, (key, item) in keyed.items():
        period, _, named = key.partition("/")
        if named and named != item:
            message = f"This is a key of {named!r}, but the line is for {item!r}. Correct one of the two."
            yield table.fault(message, position, "key")
        elif key != decision_key(period, item) or (period, item) not in decided:
            yield table.fault(
                f"This names no decision. A key is a decision's period and item, as in 2027-01-04/{item}. "
                "Correct it, or leave it blank for an order that planner did not decide.",
                position,
                "key",
            )
