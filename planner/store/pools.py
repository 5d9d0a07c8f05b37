"""The cache of what items have in common, and what has changed since a pool was made."""

from typing import NamedTuple

from planner.store.transaction import Transaction

# Enough for the present period's to outlast some planning in advance.
MOST_KEPT = 12


class Marks(NamedTuple):
    """The highest id in each table that a pool is made from."""

    actuals: int
    items: int
    events: int


def marks(tx: Transaction) -> Marks:
    lasts = ", ".join(f"(SELECT coalesce(max(id), 0) FROM {table})" for table in Marks._fields)
    return Marks(*tx.rows(f"SELECT {lasts}")[0])


def latest(tx: Transaction, period: str) -> tuple[object, object] | None:
    """Read the checksum and the text of the last pool up to a period. SQLite lets them be of any type."""
    rows = tx.rows(
        "SELECT checksum, pool FROM pools WHERE period <= :period ORDER BY period DESC LIMIT 1", period=period
    )
    return rows[0] if rows else None


def save(tx: Transaction, period: str, asked_for: str, checksum: int, text: str) -> None:
    """Store a period's pool so that it is the `latest` for the period that was asked for, and drop the oldest."""
    turn = tx.value("SELECT coalesce(max(turn), 0) + 1 FROM pools")
    sql = "DELETE FROM pools WHERE period BETWEEN :low AND :high OR turn <= :oldest"
    tx.run(sql, low=period, high=asked_for, oldest=turn - MOST_KEPT)
    tx.insert("pools", ("period", "turn", "checksum", "pool"), [(period, turn, checksum, text)])


def sellers(tx: Transaction, first: str, last: str) -> list[tuple[str, str]]:
    """Read the family, or a blank, and the code of each active item with actuals in a span, in order."""
    sql = """SELECT coalesce(family, ''), item FROM current_items i WHERE retired = 0
             AND EXISTS (SELECT 1 FROM actuals WHERE item = i.item AND period BETWEEN :low AND :high)"""
    return sorted(tx.rows(sql, low=first, high=last))


def has_new_actuals(tx: Transaction, since: Marks, before: str, least: int) -> bool:
    """Say whether at least so many rows have come for the periods before one."""
    # Appending '' keeps the search on the ids.
    sql = "SELECT 1 FROM actuals WHERE id > :after AND period || '' < :before LIMIT 1 OFFSET :skipped"
    return bool(tx.value(sql, after=since.actuals, before=before, skipped=least - 1))


def has_new_families(tx: Transaction, since: Marks) -> bool:
    """Say whether an item with actuals is now in another family."""
    earlier = "SELECT family FROM items WHERE item = i.item AND id <= :after ORDER BY id DESC LIMIT 1"
    sql = f"""SELECT 1 FROM items i WHERE id > :after AND id = (SELECT max(id) FROM items WHERE item = i.item)
              AND coalesce(family, '') <> coalesce(({earlier}), '')
              AND EXISTS (SELECT 1 FROM actuals WHERE item = i.item) LIMIT 1"""
    return bool(tx.value(sql, after=since.items))


def has_new_shared_events(tx: Transaction, since: Marks, before: str) -> bool:
    """Say whether an event of a family, or of every item, has changed in the periods before one."""
    sql = """SELECT 1 FROM events e WHERE id > :after AND "from" < :before
             AND (item = '*' OR EXISTS (SELECT 1 FROM items WHERE family = e.item)) LIMIT 1"""
    return bool(tx.value(sql, after=since.events, before=before))
