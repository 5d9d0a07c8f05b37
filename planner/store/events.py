"""Events, and the items that they concern: by name, by family, or by being like another."""

from collections import defaultdict
from typing import NamedTuple

from planner.plant.estimates.event_rows import EventRow
from planner.plant.tables import EVERY_ITEM
from planner.store.items import item_codes
from planner.store.transaction import Transaction

_CELLS = 'item, "from", kind, "to", uplift, note, id'
_IS_CURRENT = "i.id = (SELECT max(id) FROM items WHERE item = i.item)"


class Version(NamedTuple):
    """A row, whether or not a later one has replaced it."""

    event: EventRow
    withdrawn: bool
    import_seq: int | None


def current_events(tx: Transaction, names: list[str]) -> list[EventRow]:
    """Read the events that stand for some items, families or *, in order of date."""
    sql = f'SELECT {_CELLS} FROM current_events WHERE item IN {tx.listed("names")} ORDER BY "from", id'
    return list(map(_event_row, tx.rows(sql, names=names)))


def histories(tx: Transaction, rows: list[int], names: list[str]) -> dict[tuple[str, str, str], list[Version]]:
    """Read every version of the events that have one of some rows or names, oldest first, by their key."""
    sql = f"""SELECT {_CELLS}, withdrawn, import_seq FROM events WHERE id IN (
                  SELECT id FROM events WHERE item IN {tx.listed("names")}
                  UNION SELECT e.id FROM events r JOIN events e
                      ON e.item = r.item AND e."from" = r."from" AND e.kind = r.kind
                  WHERE r.id IN {tx.listed("ids", whole=True)}) ORDER BY id"""
    versions = defaultdict(list)
    for row in tx.rows(sql, ids=rows, names=names) if rows or names else ():
        event = _event_row(row)
        versions[event.item, event.first, event.kind].append(Version(event, row[-2] == 1, row[-1]))
    return versions


def family_and_like(tx: Transaction, items_row: int | None) -> tuple[str | None, str | None]:
    """Read them from a row of `items`, which an item need not have."""
    rows = tx.rows("""SELECT nullif(family, ''), nullif("like", '') FROM items WHERE id = :id""", id=items_row or 0)
    return rows[0] if rows else (None, None)


def _event_row(row: tuple[object, ...]) -> EventRow:
    """Whatever got past the constraints is left for `EventRow.fault` to refuse."""
    cells = tuple(None if cell is None else str(cell) or None for cell in row[:6])
    return EventRow.of(cells, int(str(row[6])))


def likes(tx: Transaction) -> dict[str, str]:
    """Read the item that each one is like, of those that have any."""
    sql = f"""SELECT item, "like" FROM items i WHERE "like" IS NOT NULL AND "like" <> '' AND {_IS_CURRENT}"""
    return dict(tx.rows(sql))


def items_concerned(tx: Transaction, names: list[str]) -> list[str]:
    """Find the items whose estimates heed the events of some items or families."""
    if EVERY_ITEM in names:
        return item_codes(tx)
    sql = f"""SELECT item FROM costs WHERE item IN {tx.listed("names")}
              UNION SELECT item FROM items i WHERE family IN {tx.listed("names")} AND {_IS_CURRENT}"""
    codes = {code for (code,) in tx.rows(sql, names=names)}
    like_of = likes(tx)
    while borrowers := {code for code, like in like_of.items() if like in codes} - codes:
        codes |= borrowers
    return sorted(codes)
