"""Warnings about the items that a stock list lacks. Many systems list no row for a stock of 0."""

from collections.abc import Collection, Iterator

from planner.files.sheets import listed
from planner.plant.periods import Calendar
from planner.plant.tables import EVERY_ITEM, SeriesTable, Table
from planner.services.runtime.open_plant import Plant
from planner.store import import_log, items, series
from planner.store.transaction import Transaction

_MOST_NAMED = 20
# A count of a few items in a large plant must not have to read every other item's.
_MOST_LOOKED_UP = 1000


def about_unlisted_items(tx: Transaction, table: SeriesTable, known: Collection[str], calendar: Calendar) -> list[str]:
    """Returns a warning if the list seems meant to be whole. A count of a few items only gains a note.

    `known` includes the items that the same import creates.
    """
    if not (table.is_stock_list and table.rows):
        return []
    retired = set(items.item_codes(tx)).difference(items.active_descriptions(tx))
    counted = {row[0] for row in table.rows}
    unlisted = sorted(set(known) - retired - counted - {EVERY_ITEM})
    if not unlisted:
        return []
    if len(unlisted) > max(_MOST_LOOKED_UP, 10 * len(counted)):
        table.notes.append(f"The stock list lacks {len(unlisted):,} item(s): {listed(unlisted, _MOST_NAMED)}.")
        return []
    period = calendar.index(max(row[1] for row in table.rows))
    last_counts = series.last_counts(tx, unlisted, calendar, period)
    # Another list, such as that of a second store, may have counted them for the same period.
    current = {code for code, count in last_counts.items() if count and count.period == period}
    projected = [code for code in unlisted if code in last_counts and code not in current]
    uncounted = [code for code in unlisted if code not in last_counts]
    sentences = []
    if projected:
        sentences.append(
            f"The stock list lacks {len(projected):,} item(s) whose stock is projected from an earlier count: "
            f"{listed(projected, _MOST_NAMED)}."
        )
    if uncounted:
        sentences.append(
            f"The stock list lacks {len(uncounted):,} item(s) that cannot be planned without a count: "
            f"{listed(uncounted, _MOST_NAMED)}."
        )
    if not sentences:
        return []
    message = " ".join([*sentences, "List any that is out of stock with 0."])
    if len(projected) + len(uncounted) <= len(counted):
        return [message]
    table.notes.append(message)
    return []


def about_dropped_stock(plant: Plant, tx: Transaction, table: Table, source: str) -> Iterator[str]:
    """Warn of items that had stock when this source last listed them, and that it no longer lists."""
    if table.kind != "inventory":
        return
    last_counts = series.last_counts(tx, list(items.active_descriptions(tx)), plant.calendar, plant.period() + 1)
    counts = {code: count for code, count in last_counts.items() if count}
    from_source = import_log.rows_from(tx, "inventory", [count.row for count in counts.values()], source)
    before = {code: count.quantity for code, count in counts.items() if count.row in from_source}
    still_listed = {row[0] for row in table.rows}
    gone = sorted(code for code, quantity in before.items() if quantity > 0 and code not in still_listed)
    # A source that lists only its latest counts lacks most items each time.
    if gone and 2 * len(gone) <= len(before):
        yield (
            f"{len(gone):,} item(s) are no longer listed, so their stock is projected from their last count, such as "
            f"{gone[0]!r} from {before[gone[0]]:,}. If they have none, make the query give 0 for them."
        )
