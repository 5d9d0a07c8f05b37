"""Reading quantities by item and period: a range for each item, in one statement for all of them."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import orjson

from planner.plant.inputs import Count
from planner.plant.periods import Calendar
from planner.plant.series import NOTHING, Series
from planner.store.transaction import Transaction

# An item with the labels of its first and last period.
Range = tuple[str, str, str]


class Breach(NamedTuple):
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
    """The aggregate that `unpack` reads. A withdrawal has its id negated."""
    return tx.packed("period", "quantity", "CASE WHEN withdrawn = 1 THEN -id ELSE id END")


def packed_rows(tx: Transaction, kind: str, ranges: list[Range]) -> dict[str, str]:
    """Every version of the rows in each item's range, for `unpack`. Items without rows are left out."""
    if not ranges or not tx.has_rows(kind):
        return {}
    rows = tx.rows(
        f"""SELECT w.item, (SELECT {packing(tx)} FROM {kind}
                            WHERE item = w.item AND period BETWEEN w.low AND w.high)
            FROM {tx.wanted("item", "low", "high")}""",
        wanted=ranges,
    )
    return {item: packed for item, packed in rows if packed}


def unpack(packed: str, calendar: Calendar, period: int, latest_only: bool = True, signed: bool = False) -> Series:
    """The row that counts for each period, as offsets from `period`. Raises ValueError for a bad row.

    Withdrawals are never among the rows. Only stock counts are `signed`.
    """
    labels, quantities, ids = packed.split(";")
    # A bad quantity is only possible past the constraints. A later, correct row for the period still mends it.
    if not (sound := _are_whole(quantities, signed)) or "-" in ids:
        kept = _versions(packed)
        if latest_only or not sound:
            kept = list({each.label: each for each in kept}.values())
        if not (kept := [each for each in kept if not each.withdrawn]):
            return NOTHING
        labels, quantities, ids = map(",".join, zip(*((v.label, v.quantity, str(v.row)) for v in kept), strict=True))
        if not _are_whole(quantities, signed):
            raise ValueError("a quantity is not a whole number, zero or more")
    offsets, ascending = _offsets(labels, calendar.kind, period)
    amounts, rows = orjson.loads(f"[[{quantities}],[{ids}]]")
    if ascending:
        return Series(offsets, amounts, rows)
    found = sorted(zip(offsets, rows, amounts, strict=True))
    if latest_only:
        found = list({each[0]: each for each in found}.values())
    return Series([each[0] for each in found], [each[2] for each in found], [each[1] for each in found])


def _are_whole(quantities: str, signed: bool) -> bool:
    return (f",{quantities}".replace(",-", ",") if signed else quantities).replace(",", "").isdigit()


@lru_cache(maxsize=256)
def _offsets(labels: str, kind: str, period: int) -> tuple[list[int], bool]:
    """Most items have the same periods, so their labels are read once for all."""
    calendar = Calendar(kind)
    offsets = [calendar.index(label) - period for label in labels.split(",")]
    if ",".join([calendar.label(period + offset) for offset in offsets]) != labels:
        raise ValueError("a period is not the start of one")
    return offsets, offsets == sorted(set(offsets))


def last_counts(tx: Transaction, codes: list[str], calendar: Calendar, period: int) -> dict[str, Count | None]:
    """Each item's latest standing count in or before a period; None where that row is unusable. It may be negative."""
    rows = tx.rows(
        f"""SELECT w.item, (SELECT period || ';' || {"CAST(quantity AS BIGINT)" if tx.postgres else "quantity"}
                                   || ';' || id FROM inventory r
                            WHERE item = w.item AND period <= :period AND withdrawn <> 1 AND NOT EXISTS (
                                SELECT 1 FROM inventory WHERE item = r.item AND period = r.period AND id > r.id)
                            ORDER BY period DESC, id DESC LIMIT 1)
            FROM {tx.wanted("item")}""",
        wanted=[(code,) for code in codes],
        period=calendar.label(period),
    )
    return {item: _count(packed, calendar) for item, packed in rows if packed}


def _count(packed: str, calendar: Calendar) -> Count | None:
    try:
        label, quantity, row = packed.split(";")
        return Count(calendar.index(label), int(quantity), int(row)) if _are_whole(quantity, True) else None
    except ValueError:
        return None


def current_rows(
    tx: Transaction, kind: str, codes: Sequence[str], first: str | None, last: str | None
) -> Iterator[tuple[str, str, int]]:
    """The rows that count, by item and period, read a few items at a time."""
    for begin in range(0, len(codes), 500):
        yield from tx.rows(
            f"""SELECT item, period, quantity FROM current_{kind}
                WHERE item IN {tx.listed("codes")} AND period BETWEEN :low AND :high ORDER BY item, period""",
            codes=list(codes[begin : begin + 500]),
            low=first or "0",
            high=last or "9",
        )


def reported(tx: Transaction, codes: Sequence[str], period: str) -> dict[str, int]:
    """What the shop floor has produced in a period."""
    packed = packed_rows(tx, "produced", [(code, period, period) for code in codes]) if tx.has_rows("produced") else {}
    return {code: units for code, text in packed.items() for units in by_label(text).values() if units >= 0}


def versions(
    tx: Transaction, kind: str, codes: list[str], first: str, last: str
) -> Sequence[tuple[str, str, Any, str, float | None]]:
    """Item, period, quantity, time of recording and sd for every version, oldest first. A withdrawal's is None."""
    return tx.rows(
        f"""SELECT item, period, CASE WHEN withdrawn <> 1 THEN CAST(quantity AS BIGINT) END, recorded_at,
                   {"sd" if kind == "forecasts" else "NULL"} FROM {kind}
            WHERE item IN {tx.listed("codes")} AND period BETWEEN :low AND :high ORDER BY id""",
        codes=codes,
        low=first,
        high=last,
    )


def extent(tx: Transaction, kind: str, codes: list[str]) -> dict[str, tuple[str, str]]:
    """The first and last period of each item that has any."""
    edge = f"SELECT period FROM current_{kind} WHERE item = w.item ORDER BY period"
    sql = f"SELECT w.item, ({edge} LIMIT 1), ({edge} DESC LIMIT 1) FROM {tx.wanted('item')}"
    return {item: (first, last) for item, first, last in tx.rows(sql, wanted=[(code,) for code in codes]) if first}


def highest(tx: Transaction, kind: str, codes: list[str], before: str) -> dict[str, int]:
    """Each item's largest figure in earlier periods, if it has any."""
    most = f"SELECT max(quantity) FROM current_{kind} WHERE item = w.item AND period < :before"
    rows = tx.rows(f"SELECT w.item, ({most}) FROM {tx.wanted('item')}", wanted=[(c,) for c in codes], before=before)
    return {item: units for item, units in rows if units is not None}


def usual_levels(tx: Transaction, kind: str, codes: list[str]) -> dict[str, float]:
    """The mean of each item's latest figures above zero, if it has any."""
    if not codes or not tx.has_rows(kind):
        return {}
    latest = f"SELECT quantity FROM current_{kind} WHERE item = w.item AND quantity > 0 ORDER BY period DESC LIMIT 12"
    sql = f"SELECT w.item, (SELECT avg(quantity) FROM ({latest}) AS latest) FROM {tx.wanted('item')}"
    return {item: float(mean) for item, mean in tx.rows(sql, wanted=[(code,) for code in codes]) if mean}


def has_ceilings(tx: Transaction) -> bool:
    return tx.has_rows("ceilings") or tx.has_rows("items")


def breaches(tx: Transaction, kind: str, ranges: list[Range]) -> list[Breach]:
    """Rows in the ranges that stand above their ceiling. Only items that may have one are read."""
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
    ranges = [row[:3] for row in capped]
    demands, ceilings = packed_rows(tx, kind, ranges), packed_rows(tx, "ceilings", ranges)
    found = []
    for item, _, _, max_demand in capped:
        tops = by_label(ceilings.get(item))
        for period, quantity in by_label(demands.get(item)).items():
            if (top := tops.get(period, max_demand)) is not None and quantity > top:
                found.append(Breach(item, period, quantity, top))
    return found


def by_label(packed: str | None) -> dict[str, int]:
    """The quantity that counts for each period label, passing over any that is not a number."""
    latest = {label: None if gone else quantity for _, label, quantity, gone in _rows(packed or ";;")}
    return {label: int(text) for label, text in latest.items() if text and text.removeprefix("-").isdecimal()}


def withdrawals(packed: str | None) -> dict[str, int]:
    """The id of the latest withdrawal for each period label that has one."""
    return {label: row for row, label, _, withdrawn in _rows(packed or ";;") if withdrawn}


def _versions(packed: str) -> list[_Version]:
    return list(map(_Version._make, _rows(packed)))


def _rows(packed: str) -> list[tuple[int, str, str, bool]]:
    """Each version, oldest first, as a plain tuple: a large import reads millions."""
    labels, quantities, ids = (part.split(",") for part in packed.rsplit(";", 2))
    rows = zip(map(int, filter(None, ids)), labels, quantities, strict=False)
    return sorted([(abs(row), label, quantity, row < 0) for row, label, quantity in rows])
