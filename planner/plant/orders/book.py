"""What one item's named orders add to its inputs. Offsets count from the period being decided."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from planner.plant.series import NOTHING, Series


class OrderBook(NamedTuple):
    """Each series has an entry for each order line, so an offset may repeat. An open line below 0 is overdue."""

    sales: Series = NOTHING
    """What is open of customers' lines, by due period. They are in order of due date, and then of row."""
    priorities: Sequence[int] = ()
    """Of each of `sales`. It is empty if all are unranked."""
    shipped: Series = NOTHING
    """What has left the stock, by the period in which it did. Periods before the count bear only on consumption."""
    supply: Series = NOTHING
    """What is open of supply orders, by due period, but for those of `placed`."""
    received: Series = NOTHING
    """What has come in since the stock was counted, by the period in which it did."""
    placed: Series = NOTHING
    """What has been ordered with the key of the very decision being made, by due period. It is part of that start."""
    stood_in: Series = NOTHING
    """The arrivals of earlier decisions that do not count, since supply orders take their place."""
    turned_away: Series = NOTHING
    """What earlier decisions left unserved in their own periods. While orders are open, it has not left the stock."""

    def sold(self) -> Iterator[tuple[int, int]]:
        """Yield what customers take in each period. What is overdue is due now."""
        yield from _open(self.sales)
        yield from zip(self.shipped.offsets, self.shipped.quantities, strict=True)

    def supplied(self) -> Iterator[tuple[int, int]]:
        """Yield what it adds to each period's supply. What is overdue is expected now."""
        yield from _open(self.supply)
        yield from zip(self.received.offsets, self.received.quantities, strict=True)
        for offset, units in zip(self.stood_in.offsets, self.stood_in.quantities, strict=True):
            yield offset, -units

    @property
    def overdue_sales(self) -> int:
        return sum(self.sales.quantities[: bisect_left(self.sales.offsets, 0)])

    @property
    def has_supply(self) -> bool:
        return bool(self.supply.offsets or self.received.offsets or self.stood_in.offsets)


def _open(lines: Series) -> Iterator[tuple[int, int]]:
    return ((max(0, due), units) for due, units in zip(lines.offsets, lines.quantities, strict=True))


NO_ORDERS = OrderBook()
