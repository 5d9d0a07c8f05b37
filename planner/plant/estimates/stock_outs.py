"""Telling from an item's own counts, supply and sales when stock limited what it sold."""

from collections.abc import Mapping
from typing import NamedTuple

# It takes this many counts above zero to show that an item is usually in stock.
_LEAST_COUNTS = 3
# An item sells slowly if a quarter of its periods have fewer units than this.
_FEW_UNITS = 5
# An item is made to order if customers' orders account for this share of its sales.
_ORDERED_SHARE = 0.8


class Movements(NamedTuple):
    """An item's figures by offset. A count is its period's opening stock."""

    counts: Mapping[int, int]
    sales: Mapping[int, int]
    supply: Mapping[int, int]
    known_from: int
    """The first offset from which nothing has arrived but `supply`."""


def first_in_doubt(counts: Mapping[int, int], last: int) -> int | None:
    """Return the first offset, up to `last`, that the counts alone do not show to have closed with stock."""
    closing_empty = (offset - 1 for offset, units in counts.items() if units <= 0)
    uncounted = (offset for offset in counts if offset + 1 not in counts)
    return min((offset for offset in (*closing_empty, *uncounted) if offset <= last), default=None)


def sold_out(movements: Movements, offsets: range) -> list[int]:
    """Return the offsets of the periods that closed with nothing, and sold no more than there was."""
    counts, sales, supply, known_from = movements
    stocked = sum(units > 0 for units in counts.values())
    is_usually_stocked = stocked >= _LEAST_COUNTS and 2 * stocked > len(counts)
    limited = []
    times_above_stock = 0
    closing = None
    for offset in offsets:
        opening = counts.get(offset, closing)
        sold = sales.get(offset, 0)
        left = None if opening is None else opening + supply.get(offset, 0) - sold
        is_supply_known = offset >= known_from
        projected = max(0, left) if is_supply_known and left is not None else None
        closing = counts.get(offset + 1, projected)
        if closing != 0:
            continue
        if left is not None and left >= 0:
            # Stock that vanished in a period without an actual tells nothing of its sales.
            is_limited = offset in sales or left == 0
        elif is_usually_stocked and not (is_supply_known and left is not None):
            is_limited = True
        else:
            # An actual above all that there was is the demand itself.
            is_limited = False
            times_above_stock += left is not None
        if is_limited:
            limited.append(offset)
    # The actuals of such an item are not held down by its stock, and often match it by chance.
    return [] if times_above_stock > 1 and _sells_slowly(sales, offsets.stop) else limited


def _sells_slowly(sales: Mapping[int, int], end: int) -> bool:
    launch = min((offset for offset, units in sales.items() if units), default=end)
    return 4 * sum(sales.get(offset, 0) < _FEW_UNITS for offset in range(launch, end)) >= end - launch


def is_made_to_order(sales: Mapping[int, int], ordered: Mapping[int, int]) -> bool:
    """Say whether customers' orders have accounted for the sales since the first. Such an item needs no stock."""
    if not ordered:
        return False
    first = min(ordered)
    sold = sum(units for offset, units in sales.items() if offset >= first)
    covered = sum(min(units, sales.get(offset, 0)) for offset, units in ordered.items())
    return sold > 0 and covered >= _ORDERED_SHARE * sold
