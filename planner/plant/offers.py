"""An item's rows of the suppliers table, and the terms that they give each period."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from math import inf
from operator import itemgetter
from typing import NamedTuple, TypeVar

from planner.model.costs import CostError, exact
from planner.model.suppliers import Supplier, Terms
from planner.plant.errors import InputError
from planner.plant.periods import Calendar
from planner.plant.tables import Cells

_Key = TypeVar("_Key")


class SupplierRule(NamedTuple):
    """A row of the suppliers table, less its item. None is a blank cell."""

    supplier: str
    unit_cost: str | None = None
    lead_time: str | None = None
    min_lot: str | None = None
    multiple: str | None = None
    order_cost: str | None = None
    capacity: str | None = None
    from_quantity: str | None = None
    first: str | None = None
    last: str | None = None
    row: int = 0

    @classmethod
    def of(cls, cells: Cells, row: int = 0) -> "SupplierRule":
        _, supplier, *terms = cells
        return cls._make((supplier or "", *terms, row))

    @property
    def least_order(self) -> int:
        """The smallest order that gets this row's price."""
        return max(1, int(self.from_quantity or 0))


class OwnTerms(NamedTuple):
    """What an item's own rows say, before its suppliers are taken into account."""

    costs: str
    lead_time: int
    min_lot: int
    multiple: int


class Offer(NamedTuple):
    """One supplier's terms for one item, from some period on."""

    name: str
    changes: tuple[tuple[int, Terms | None], ...]
    """Each period in which its terms change, with the new ones. None is for no orders. The last hold for ever."""

    def at(self, period: int) -> Terms | None:
        place = bisect_right(self.changes, period, key=itemgetter(0))
        return self.changes[max(0, place - 1)][1]

    @property
    def terms(self) -> list[Terms]:
        """All those on which it takes orders, sooner or later."""
        return [terms for _, terms in self.changes if terms]


class Sourcing(NamedTuple):
    """How an item's suppliers enter its plan, from some period on."""

    own_terms: OwnTerms
    offers: tuple[Offer, ...] = ()
    """Those that are worth weighing."""
    has_own_tiers: bool = True
    is_plain: bool = True
    """Whether the item's tiers, lead time and lots say all about them. If not, it is solved as a group."""
    has_setup: bool = False
    """Whether their ordering cost is posed as a setup, and so they as tiers of production."""
    passed_over: tuple[tuple[str, str], ...] = ()
    """Each supplier that is never worth using, with one that is at least as good in every way."""
    closed_from: int | None = None
    """The period from which it has no source at all."""
    fault: str | None = None
    """Why its rows cannot be used."""


def offers_from(rules: Sequence[SupplierRule], own: OwnTerms, period: int, calendar: Calendar) -> list[Offer]:
    """Return each supplier's offer from a period on, in order of name. Raises CostError."""
    offers = []
    for name in sorted({rule.supplier for rule in rules}):
        try:
            offers.append(_offer(name, [rule for rule in rules if rule.supplier == name], own, period, calendar))
        except CostError:
            raise
        except (ValueError, InputError) as error:
            raise CostError(f"A row of its supplier {name!r} is unusable: {error} Import it again.") from None
    return offers


def scaled_to(parts: Mapping[_Key, int], total: int) -> dict[_Key, int]:
    """Return an order's parts in the same proportions for another total. The largest takes what rounding leaves."""
    scaled = {key: units * total // sum(parts.values()) for key, units in parts.items()}
    scaled[max(parts, key=parts.__getitem__)] += total - sum(scaled.values())
    return scaled


def reported_parts(reported: int, replaced: Sequence[int]) -> list[tuple[int, int, int]]:
    """Spread a reported start over its decision's deliveries, which `replaced` gives as arrivals and units in turn.

    Return for each its arrival, its part of the report and the units that were decided.
    """
    decided = dict(zip(replaced[::2], replaced[1::2], strict=True))
    parts = scaled_to(decided, reported) if len(decided) > 1 else dict.fromkeys(decided, reported)
    return [(arrival, parts[arrival], units) for arrival, units in decided.items()]


def periods_of(rule: SupplierRule, calendar: Calendar) -> tuple[float, float]:
    """Return the first and the last period in which the row's terms can be had. Raises InputError."""
    first = calendar.span(rule.first)[0] if rule.first else -inf
    last = calendar.span(rule.last)[1] if rule.last else inf
    return first, last


def _offer(name: str, rules: list[SupplierRule], own: OwnTerms, period: int, calendar: Calendar) -> Offer:
    spans = {rule: periods_of(rule, calendar) for rule in rules}
    # Of two rows for one quantity, the one that begins later counts, or else the one that ends sooner.
    by_precedence = sorted(rules, key=lambda rule: (rule.least_order, -spans[rule][0], spans[rule][1]))
    edges = {int(edge) for first, last in spans.values() for edge in (first, last + 1) if period < edge < inf}
    changes: list[tuple[int, Terms | None]] = []
    for edge in sorted({period, *edges}):
        in_force = [rule for rule in by_precedence if spans[rule][0] <= edge <= spans[rule][1]]
        terms = _terms(name, in_force, own) if in_force else None
        if not changes or terms != changes[-1][1]:
            changes.append((edge, terms))
    return Offer(name, tuple(changes))


def _terms(name: str, in_force: Sequence[SupplierRule], own: OwnTerms) -> Terms | None:
    """Each term comes from the first row that has it, or else from the item. None if no order fits them."""

    def first_given(term: str) -> str | None:
        return next(filter(None, (getattr(rule, term) for rule in in_force)), None)

    prices: dict[int, str] = {}
    for rule in in_force:
        prices.setdefault(rule.least_order, rule.unit_cost or "0")
    (least_order, unit_cost), *larger_orders = prices.items()
    # A special offer for a while may undercut the standing breaks.
    breaks = []
    lowest = exact(unit_cost)
    for quantity, price in larger_orders:
        if exact(price) < lowest:
            lowest = exact(price)
            breaks.append((quantity, lowest))

    # A break's row may repeat its quantity as its minimum lot, which says nothing about smaller orders.
    min_lots = (
        rule.min_lot
        for rule in in_force
        if rule.least_order == least_order or int(rule.min_lot or 0) > rule.least_order
    )
    capacity = first_given("capacity")
    terms = Terms(
        unit_cost=exact(unit_cost),
        lead_time=int(first_given("lead_time") or own.lead_time),
        min_lot=max(least_order, int(next(filter(None, min_lots), own.min_lot))),
        multiple=int(first_given("multiple") or own.multiple) or 1,
        order_cost=first_given("order_cost") or 0,
        capacity=None if capacity is None else int(capacity),
        breaks=breaks,
    )
    return Supplier(name, terms).at(0)
