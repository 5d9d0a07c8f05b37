"""An item's sources in one period, as the linear pieces of the recursion over its supply."""

from collections.abc import Iterator, Sequence
from math import inf

from planner.model.lots.recursion_over_supply import Piece
from planner.model.network.network import Network
from planner.model.network.tiers import Band


def pieces_of_offer(network: Network, offer: int, enough: float) -> list[list[Piece]]:
    """For each period, a piece for each price, discounted. An order of `enough` units would meet all demand."""
    offers = network.offers
    bands = zip(offers.least[:, offer].T.tolist(), offers.price[:, offer].T.tolist(), strict=True)
    rules = zip(
        *(figures[offer].tolist() for figures in (offers.most, offers.multiple, offers.order_cost)), strict=True
    )
    by_period = []
    for (sizes, prices), (most, multiple, order_cost), discount in zip(bands, rules, network.discount.tolist()):  # noqa: B905
        pieces = [
            Piece(int(least), most, int(multiple), order_cost * discount, price * discount)
            for least, price in zip(sizes, prices, strict=True)
            if least <= most and least < inf
        ]
        # A break that is far beyond all demand would only make the recursion longer.
        by_period.append([piece for piece in pieces if not _is_beyond_need(piece, pieces[0], enough)])
    return by_period


def pieces_of_tiers(network: Network, item: int, period: int, enough: int, *, may_make: bool) -> list[Piece]:
    """What the item's own tiers give under its lot rules, discounted. Slopes, hours and parts are left out."""
    bought = network.bought.at(item, period)
    own = network.own.at(item, period) if may_make else []
    setup = float(network.setup[item, period])
    both = sorted(own + bought, key=lambda band: band.price)
    curves = [(both, setup), (bought, 0.0)] if own and setup else [(both, 0.0)]
    least = int(network.least_lot[item])
    multiple = int(network.multiple[item])
    discount = float(network.discount[period])
    pieces = []
    for bands, fixed_cost in curves:
        for start, end, fixed, price in _segments(bands, fixed_cost):
            first = max(least, -(-int(start) // multiple) * multiple)
            last = inf if end == inf else end // multiple * multiple
            if first <= last and (not start or start < max(least, enough + multiple)):
                pieces.append(Piece(first, last, multiple, fixed * discount, price * discount))
    return pieces


def _segments(bands: Sequence[Band], cost: float) -> Iterator[tuple[float, float, float, float]]:
    """For each tier: where it starts and ends, and the fixed cost and the price of the line that it lies on."""
    start = 0.0
    for width, price, _ in bands:
        yield start, start + width, cost - price * start, float(price)
        if width == inf:
            return
        start += width
        cost += width * price


def _is_beyond_need(piece: Piece, first: Piece, enough: float) -> bool:
    """Whether an order for everything at the first price is smaller and cheaper than any at the piece's."""
    everything = first.lot_for(enough)
    return piece.least > everything and piece.least * piece.price >= everything * first.price
