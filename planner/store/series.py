"""Reading quantities by item and period: a range for each item, in one statement for all of them.

A row is never changed. A later version for the same period replaces it, or a withdrawal takes it away. To be quick, the
database packs all of an item's versions into one text (see `Transaction.packed`), which is unpacked here.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import orjson

from planner.plant.inputs import Count
from planner.plant.periods import Calendar
from planner.plant.series import NOTHING, Series
from planner.store.transaction import Transaction

Range = tuple[str, str, str]
"""An item, with the labels of its first and last period."""
Span = tuple[str, str]
"""The labels of a first and a last period."""
_ITEMS_A_QUERY = 500
# So many items with one span are worth a statement of their own.
_MANY_ALIKE = 200


class Breach(NamedTuple):
    """A figure that is above its ceiling."""

    item: str
    period: str
    quantity: int
    ceiling: int


class _Version(NamedTuple):
    row: int
    label: str
    quantity: str
    withdrawn: bool


def packing(tx: Transaction) -> str:
    """Make the aggregate that `unpack` reads. A withdrawal has its id negated."""
    return tx.packed("period", "quantity", "CASE WHEN withdrawn = 1 THEN -id ELSE id END")


def packed_rows(tx: Transaction, kind: str, ranges: list[Range]) -> dict[str, str]:
    """Read every version of the rows in each item's range, for `unpack`. Items without rows are left out."""
    if not ranges or not tx.has_rows(kind):
        return {}
    rows = tx.rows(
        f"""SELECT w.item, (SELECT {packing(tx)} FROM {kind}
                            WHERE item = w.item AND period BETWEEN w.low AND w.high)
            FROM {tx.wanted("item", "low", "high")}""",
        wanted=ranges,
    )
    return {item: packed for item, packed in rows if packed}


def packed_in_spans(tx: Transaction, kind: str, spans: Mapping[Span, list[str]]) -> dict[str, str]:
    """Read what `packed_rows` does, for the items that are listed under each span."""
    packed: dict[str, str] = {}
    rare: list[Range] = []
    for (first, last), codes in spans.items():
        if len(codes) < _MANY_ALIKE:
            rare += [(code, first, last) for code in codes]
            continue
        sql = f"""SELECT c.value, (SELECT {packing(tx)} FROM {kind}
                                   WHERE item = c.value AND period BETWEEN :low AND :high)
                  FROM {tx.listed("codes")} c"""
        packed |= {code: text for code, text in tx.rows(sql, codes=codes, low=first, high=last) if text}
    return packed | packed_rows(tx, kind, rare)


def unpack(packed: str, calendar: Calendar, period: int, latest_only: bool = True, signed: bool = False) -> Series:
    """Return the row that counts for each period, by offset from `period`. Raises ValueError for a bad row.

    Without `latest_only` it gives every version. Withdrawals are never among the rows. Only stock counts are `signed`.
    """
    labels, quantities, ids = packed.split(";")
    # A bad quantity is only possible past the constraints. A later, correct row for the period still replaces it.
    has_bad_quantity = not _are_whole(quantities, signed)
    has_withdrawal = "-" in ids
    if has_bad_quantity or has_withdrawal:
        repacked = _without_withdrawals(packed, latest_only or has_bad_quantity)
        if repacked is None:
            return NOTHING
        labels, quantities, ids = repacked
        if not _are_whole(quantities, signed):
            raise ValueError("a quantity is not a whole number, zero or more")

    offsets, is_one_a_period = _offsets(labels, calendar.kind, period)
    amounts, rows = orjson.loads(f"[[{quantities}],[{ids}]]")
    if is_one_a_period:
        return Series(offsets, amounts, rows)
    ordered = sorted(zip(offsets, rows, amounts, strict=True))
    if latest_only:
        ordered = list({version[0]: version for version in ordered}.values())
    offsets, rows, amounts = map(list, zip(*ordered, strict=True))
    return Series(offsets, amounts, rows)


def _without_withdrawals(packed: str, latest_only: bool) -> tuple[str, str, str] | None:
    """Pack the labels, quantities and ids again, leaving out withdrawals. None if no row is left."""
    versions = list(map(_Version._make, _rows(packed)))
    if latest_only:
        versions = list({version.label: version for version in versions}.values())
    versions = [version for version in versions if not version.withdrawn]
    if not versions:
        return None
    return (
        ",".join(version.label for version in versions),
        ",".join(version.quantity for version in versions),
        ",".join(str(version.row) for version in versions),
    )


def _are_whole(quantities: str, signed: bool) -> bool:
    if signed:
        quantities = f",{quantities}".replace(",-", ",")
    return quantities.replace(",", "").isdigit()


@lru_cache(maxsize=256)
def _offsets(labels: str, kind: str, period: int) -> tuple[list[int], bool]:
    """Convert labels to offsets, and say whether they are strictly ascending.

    Most items have the same periods, so the result is kept.
    """
    calendar = Calendar(kind)
    offsets = [calendar.index(label) - period for label in labels.split(",")]
    if ",".join([calendar.label(period + offset) for offset in offsets]) != labels:
        raise ValueError("a period is not the start of one")
    return offsets, offsets == sorted(set(offsets))


def last_counts(tx: Transaction, codes: list[str], calendar: Calendar, period: int) -> dict[str, Count | None]:
    """Read each item's latest count in or before a period. It may be negative, and is None if it is unusable."""
    rows = tx.rows(
        f"""SELECT item, period, {"CAST(quantity AS BIGINT)" if tx.postgres else "quantity"}, id FROM inventory
            WHERE id IN (
                SELECT (SELECT id FROM inventory r
                        WHERE item = c.value AND period <= :period AND withdrawn <> 1 AND NOT EXISTS (
                            SELECT 1 FROM inventory WHERE item = r.item AND period = r.period AND id > r.id)
                        ORDER BY period DESC, id DESC LIMIT 1)
                FROM {tx.listed("codes")} c)""",
        codes=codes,
        period=calendar.label(period),
    )
    periods = {}
    for label in {label for _, label, _, _ in rows}:
        with suppress(ValueError, TypeError):
            periods[label] = calendar.index(label)
    return {
        item: Count(periods[label], quantity, row) if label in periods and isinstance(quantity, int) else None
        for item, label, quantity, row in rows
    }


def current_rows(
    tx: Transaction, kind: str, codes: Sequence[str], first: str | None, last: str | None
) -> Iterator[tuple[str, str, int]]:
    """Yield the item, period and quantity of the rows that count, in order."""
    for begin in range(0, len(codes), _ITEMS_A_QUERY):
        yield from tx.rows(
            f"""SELECT item, period, quantity FROM current_{kind}
                WHERE item IN {tx.listed("codes")} AND period BETWEEN :low AND :high ORDER BY item, period""",
            codes=list(codes[begin : begin + _ITEMS_A_QUERY]),
            low=first or "0",
            high=last or "9",
        )


def with_rows(tx: Transaction, kind: str, codes: list[str], first: str) -> set[str]:
    """Find those of the items that have any version of a row for a period or a later one."""
    if not tx.has_rows(kind):
        return set()
    sql = f"""SELECT c.value FROM {tx.listed("codes")} c
              WHERE EXISTS (SELECT 1 FROM {kind} WHERE item = c.value AND period >= :low)"""
    return {code for (code,) in tx.rows(sql, codes=codes, low=first)}


def reported(tx: Transaction, codes: Sequence[str], period: str) -> dict[str, int]:
    """Read what the shop floor has reported as produced in a period."""
    packed = packed_rows(tx, "produced", [(code, period, period) for code in codes])
    return {code: units for code, text in packed.items() for units in by_label(text).values() if units >= 0}


def versions(
    tx: Transaction, kind: str, codes: list[str], first: str, last: str
) -> Sequence[tuple[str, str, Any, str, float | None]]:
    """Read the item, period, quantity, time and sd of every version, oldest first. A withdrawal's quantity is None."""
    return tx.rows(
        f"""SELECT item, period, CASE WHEN withdrawn <> 1 THEN CAST(quantity AS BIGINT) END, recorded_at,
                   {"sd" if kind == "forecasts" else "NULL"} FROM {kind}
            WHERE item IN {tx.listed("codes")} AND period BETWEEN :low AND :high ORDER BY id""",
        codes=codes,
        low=first,
        high=last,
    )


def extent(tx: Transaction, kind: str, codes: list[str]) -> dict[str, tuple[str, str]]:
    """Find the first and last period of each item that has any rows."""
    edge = f"SELECT period FROM current_{kind} WHERE item = w.item ORDER BY period"
    sql = f"SELECT w.item, ({edge} LIMIT 1), ({edge} DESC LIMIT 1) FROM {tx.wanted('item')}"
    return {item: (first, last) for item, first, last in tx.rows(sql, wanted=[(code,) for code in codes]) if first}


def highest(tx: Transaction, kind: str, codes: list[str], before: str = "9") -> dict[str, int]:
    """Find each item's largest figure in earlier periods, or in all, if it has any."""
    most = f"SELECT max(quantity) FROM current_{kind} WHERE item = w.item AND period < :before"
    sql = f"SELECT w.item, ({most}) FROM {tx.wanted('item')}"
    rows = tx.rows(sql, wanted=[(code,) for code in codes], before=before)
    return {item: units for item, units in rows if units is not None}


def usual_levels(tx: Transaction, kind: str, codes: list[str]) -> dict[str, float]:
    """Work out the mean of each item's latest twelve figures above zero, if it has any."""
    if not codes or not tx.has_rows(kind):
        return {}
    latest = f"SELECT quantity FROM current_{kind} WHERE item = w.item AND quantity > 0 ORDER BY period DESC LIMIT 12"
    sql = f"SELECT w.item, (SELECT avg(quantity) FROM ({latest}) AS latest) FROM {tx.wanted('item')}"
    return {item: float(mean) for item, mean in tx.rows(sql, wanted=[(code,) for code in codes]) if mean}


def has_ceilings(tx: Transaction) -> bool:
    """Say whether any item may have a ceiling: one for a period, or a `max_demand`."""
    return tx.has_rows("ceilings") or tx.has_rows("items")


def breaches(tx: Transaction, kind: str, ranges: list[Range]) -> list[Breach]:
    """Find the rows in the ranges that are above their ceiling. Only items that may have such a row are read."""
    if not ranges or not has_ceilings(tx):
        return []
    default = "(SELECT max_demand FROM items WHERE item = w.item ORDER BY id DESC LIMIT 1)"
    within = "item = w.item AND period BETWEEN w.low AND w.high"
    capped = tx.rows(
        f"""SELECT w.item, w.low, w.high, CAST({default} AS BIGINT) FROM {tx.wanted("item", "low", "high")}
            WHERE EXISTS (SELECT 1 FROM ceilings WHERE {within})
               OR ({default} IS NOT NULL AND (SELECT max(quantity) FROM {kind} WHERE {within}) > {default})""",
        wanted=ranges,
    )
    capped_ranges = [(item, first, last) for item, first, last, _ in capped]
    packed_demand = packed_rows(tx, kind, capped_ranges)
    packed_ceilings = packed_rows(tx, "ceilings", capped_ranges)
    above_ceiling = []
    for item, _, _, max_demand in capped:
        ceilings = by_label(packed_ceilings.get(item))
        for period, quantity in by_label(packed_demand.get(item)).items():
            ceiling = ceilings.get(period, max_demand)
            if ceiling is not None and quantity > ceiling:
                above_ceiling.append(Breach(item, period, quantity, ceiling))
    return above_ceiling


def by_label(packed: str | None) -> dict[str, int]:
    """Unpack the quantity that counts for each period label, passing over any that is not a number."""
    latest = {label: None if withdrawn else quantity for _, label, quantity, withdrawn in _rows(packed or ";;")}
    return {label: int(text) for label, text in latest.items() if text and text.removeprefix("-").isdecimal()}


def withdrawals(packed: str | None) -> dict[str, int]:
    """Unpack the id of the latest withdrawal for each period label that has one."""
    return {label: row for row, label, _, withdrawn in _rows(packed or ";;") if withdrawn}


def _rows(packed: str) -> list[tuple[int, str, str, bool]]:
    """Unpack each version, oldest first, with the fields of `_Version`. Plain tuples, as an import reads millions."""
    labels, quantities, ids = (part.split(",") for part in packed.rsplit(";", 2))
    rows = zip(map(int, filter(None, ids)), labels, quantities, strict=False)
    return sorted([(abs(row), label, quantity, row < 0) for row, label, quantity in rows])
