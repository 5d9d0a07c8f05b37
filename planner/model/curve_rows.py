"""Cost curves as rows of floats, which is how the walk on arrays reads them."""

from collections.abc import Iterable, Sequence
from math import gcd, inf

from planner.model.costs import Curve

# An unlimited tier supplies so much that no demand consumes the walking unit afterwards.
FLOOD = 1e60
# Floats count whole units exactly up to 2⁵³; this leaves room for sums.
COUNTABLE = float(2**50)
# A tier is these four figures, in this order.
FIELDS = 4
START, WIDTH, PRICE, SLOPE = range(FIELDS)
UNUSED_TIER = [inf, 0, inf, 0]
# Whole prices under this can be added up over any window without rounding.
_MOST_WHOLE_PRICE = 2**40


def common_grain(curves: Iterable[Curve]) -> int | None:
    """Return the scaled price in whose multiples the curves' prices add up without rounding, if there is one.

    Undiscounted prices tie all the time. Counted in this grain, floats settle those ties exactly.
    """
    prices = [price for curve in curves for step in curve.steps for price in (step.price, step.slope)]
    grain = gcd(*prices)
    return grain if max(prices) < grain * _MOST_WHOLE_PRICE else None


def rows_of(curves: Sequence[Curve], grain: int) -> list[list[float]]:
    """Return each curve's tiers in one row, all of one length. A storage limit is a tier at an infinite price."""
    rows = []
    for curve in curves:
        row: list[float] = []
        limit: int | None = 0
        for start, width, price, slope, _ in curve.steps:
            row += (start, width or FLOOD, price // grain, slope // grain)
            limit = width and start + width
        if limit is not None:
            row += (limit, FLOOD, inf, 0)
        rows.append(row)
    longest = max(map(len, rows))
    return [row + UNUSED_TIER * ((longest - len(row)) // FIELDS) for row in rows]
