"""Appending inputs, and the queue of changes that tells the next cycle about them."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from hashlib import sha256
from typing import Any, NamedTuple

import orjson

from planner.plant.kinds import STORED_KINDS
from planner.store import audit
from planner.store.transaction import Transaction, chunks

_MANY_ITEMS = 2000
_MOVING_STOCK = ", ".join(f"'{kind.name}'" for kind in STORED_KINDS.values() if kind.moves_stock)
_PAGE = 50_000
_FIRST_ITEM_COLUMNS = 6


class Change(NamedTuple):
    """A row of the queue `changes`: an item's rows of some kind have changed, for a range of periods."""

    item: str
    kind: str
    first_period: str | None = None
    last_period: str | None = None


class Pending(NamedTuple):
    """An item's queued changes, taken together."""

    stock_from: str | None
    """The earliest period whose closing stock they can move. An order line can move that of any."""
    first_actual: str | None
    """The earliest period that has a new actual."""
    last_actual: str | None


def append(tx: Transaction, kind: str, rows: Iterable[Sequence[Any]], at: str, import_seq: int) -> None:
    """Insert rows for the import whose audit record, numbered `import_seq`, comes next.

    A series row ends with its last cell that says anything: the quantity, the 1 of a withdrawal, or a 0 and an extra.
    It is digested in that form too.
    """
    declared = STORED_KINDS[kind]
    columns = [column.name for column in declared.stored]
    # The cells that a series row may leave off its end: `withdrawn`, and then the extras.
    defaults = (0, *[None] * len(declared.extras)) if declared.shape == "series" else ()
    shortest = len(columns) - len(defaults)
    ending_by_length = {shortest + given: (*defaults[given:], at, import_seq) for given in range(len(defaults) + 1)}
    # The tables' guards let only this number pass. No other transaction ever sees it set.
    tx.run("UPDATE plant SET open_import = :seq", seq=import_seq)
    tx.insert(kind, [*columns, "recorded_at", "import_seq"], ((*row, *ending_by_length[len(row)]) for row in rows))
    tx.run("UPDATE plant SET open_import = NULL")


def last_id(tx: Transaction, kind: str) -> int:
    return int(tx.value(f"SELECT coalesce(max(id), 0) FROM {kind}"))


def digest_of_rows(kind: str, rows: Iterable[Sequence[Any]]) -> str:
    """Return the SHA-256 of the rows as JSON lists, each followed by a comma."""
    digest = sha256()
    if kind == "items":
        rows = map(_without_later_blanks, rows)
    for page in chunks(rows, _PAGE):
        digest.update(orjson.dumps(page)[1:-1] + b",")
    return digest.hexdigest()


def _without_later_blanks(row: Sequence[Any]) -> Sequence[Any]:
    """Drop the blanks in columns that were added later, so that a row keeps its digest."""
    while len(row) > _FIRST_ITEM_COLUMNS and row[-1] is None:
        row = row[:-1]
    return row


def stored_cells(tx: Transaction, kind: str) -> str:
    """List a kind's stored columns for a SELECT."""
    # On SQLite a cast would hide a value that is no longer whole.
    return ", ".join(
        f'CAST("{column.name}" AS BIGINT)' if column.holds == "whole" and tx.postgres else f'"{column.name}"'
        for column in STORED_KINDS[kind].stored
    )


def rows_of_import(tx: Transaction, kind: str, import_seq: int, after: int, last: int) -> Iterable[Sequence[Any]]:
    """Read what an import wrote, as it stands now, given the ids between which it lies."""
    cells = stored_cells(tx, kind)
    sql = f"SELECT {cells} FROM {kind} WHERE id > :low AND id <= :high AND import_seq = :seq ORDER BY id"
    for low in range(after, last, _PAGE):
        rows = tx.rows(sql, low=low, high=min(last, low + _PAGE), seq=import_seq)
        yield from map(as_written, rows) if STORED_KINDS[kind].shape == "series" else rows


def as_written(row: Sequence[Any]) -> Sequence[Any]:
    """Shorten a series row's stored cells (item, period, quantity, withdrawn, extra) to what `append` was given."""
    if len(row) > 4 and row[4] is not None:
        return row
    return row[:3] if row[3] == 0 else row[:4]


def imported_count(tx: Transaction, kind: str) -> int:
    """Count the rows of a table that name an import."""
    return int(tx.value(f"SELECT count(import_seq) FROM {kind}"))


def count_ahead_of_chain(tx: Transaction, kind: str) -> int:
    """Count the rows that claim an import which has not happened."""
    return int(tx.value(f"SELECT count(*) FROM {kind} WHERE import_seq > :head", head=audit.head(tx)[0]))


def recorded(tx: Transaction, kind: str, ids: list[int]) -> dict[int, tuple[str, int | None]]:
    """Read when each row was recorded, and the import that it claims."""
    sql = f"SELECT id, recorded_at, import_seq FROM {kind} WHERE id IN {tx.listed('ids', whole=True)}"
    return {row: (at, seq) for row, at, seq in tx.rows(sql, ids=ids)}


def origins(tx: Transaction, kind: str, ids: list[int]) -> dict[int, tuple[str, int | None]]:
    """Read when each row was recorded, and by which import. The import is None for plain SQL."""
    rows = recorded(tx, kind, ids)
    claimed = audit.records(tx, list({seq for _, seq in rows.values() if isinstance(seq, int)}))
    return {row: (at, seq if seq and _wrote(claimed.get(seq), kind, row) else None) for row, (at, seq) in rows.items()}


def _wrote(record: audit.Record | None, kind: str, row: int) -> bool:
    """Say whether an import wrote a row. The first schema let plain SQL claim one, so the row is not believed."""
    with suppress(ValueError, TypeError, LookupError):
        if record and record.kind == "import":
            body = orjson.loads(record.body)
            return bool(body["table"] == kind and body["after_id"] < row <= body["last_id"])
    return False


def queue_changes(tx: Transaction, changes: Iterable[Change]) -> None:
    tx.insert("changes", Change._fields, changes)


def items_queued_after(tx: Transaction, change: int) -> set[str]:
    """Find the items with a change queued after an earlier `last_id` of the table `changes`."""
    return {item for (item,) in tx.rows("SELECT DISTINCT item FROM changes WHERE id > :change", change=change)}


def pending_changes(tx: Transaction, codes: list[str] | None) -> dict[str, Pending]:
    """Sum up each item's queued changes. Like `clear_changes` it reads the whole queue, so call it once for all."""
    # A long list takes longer to match than the other items' changes take to sum up.
    only = "" if codes is None or len(codes) > _MANY_ITEMS else f"WHERE item IN {tx.listed('codes')}"
    rows = tx.rows(
        f"""SELECT item, min(CASE WHEN kind IN ({_MOVING_STOCK}) THEN first_period
                            WHEN kind IN ('sales_orders', 'supply_orders') THEN '0' END),
                   min(CASE WHEN kind = 'actuals' THEN first_period END),
                   max(CASE WHEN kind = 'actuals' THEN last_period END)
            FROM changes {only} GROUP BY item""",
        codes=codes,
    )
    wanted = None if codes is None else set(codes)
    return {item: Pending(stock, first, last) for item, stock, first, last in rows if wanted is None or item in wanted}


def clear_changes(tx: Transaction, codes: list[str]) -> None:
    """Remove the changes that this transaction can see. One that commits later stays for the next cycle."""
    if codes:
        tx.run(f"DELETE FROM changes WHERE item IN {tx.listed('codes')}", codes=codes)


def changed_items(tx: Transaction) -> dict[str, int]:
    """Count the queued changes of each item."""
    return dict(tx.rows("SELECT item, count(*) FROM changes GROUP BY item"))
