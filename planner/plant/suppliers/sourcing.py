"""Restating an item with its suppliers, in the simplest form that loses nothing.

Suppliers that share a lead time and have no lots are tiers of purchase. One supplier at a time gives the item its lead
time and lots, and its ordering cost is a setup. Such an item stays a plain `Problem`, with all that can be proven of
one. In any other case the suppliers go to the group's solver. Decisions are replayed through these rules.
"""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import lru_cache
from itertools import pairwise

from planner.model.costs import SETUP, SHORTAGE, CostError, Number, exact, price_text, scaled
from planner.model.suppliers import Supplier, Terms
from planner.plant.assumptions import Assumptions
from planner.plant.costs.closures import leads, shares
from planner.plant.costs.plain import holding_price
from planner.plant.costs.rules import DEFAULT_SHORTAGE, PENALTIES, SOURCE_KINDS, parse_rules, rules_text, yearly_share
from planner.plant.items import Item
from planner.plant.offers import Offer, OwnTerms, Sourcing, SupplierRule, offers_from
from planner.plant.periods import Calendar
from planner.plant.tables import UNLIMITED, CostRule

# The model has these names among an item's tiers already.
_RESERVED = (SHORTAGE, SETUP, "extra")


def sourced(item: Item, period: int, calendar: Calendar, is_made: bool = False) -> Item:
    """Return the item as it is planned from a period on: with its suppliers in its costs, lead time and lots.

    `is_made` says that it has a route or components, which whatever is posed as production would use.
    """
    if not item.suppliers:
        return item
    stated = item.stated
    own = OwnTerms(stated.costs, stated.lead_time, stated.min_lot, stated.multiple)
    try:
        terms, sourcing = _restated(own, item.suppliers, period, calendar, is_made)
    except CostError as error:
        return stated._replace(sourcing=Sourcing(own, fault=str(error)))
    return item._replace(**terms._asdict(), sourcing=sourcing)


def suppliers_of(item: Item, period: int, assumptions: Assumptions, count: int) -> list[Supplier]:
    """Return a sourced item's suppliers as the model takes them, for `count` periods. Raises CostError."""
    offers = item.sourcing.offers if item.sourcing else ()
    return [Supplier(offer.name, _by_period(offer, item.code, period, assumptions, count)) for offer in offers]


def _by_period(offer: Offer, code: str, period: int, assumptions: Assumptions, count: int) -> list[Terms | None]:
    """A lead time in working days starts on one, so on other days such a supplier takes no orders."""
    lead_times = {terms.lead_time: leads(assumptions, code, terms.lead_time, period, count) for terms in offer.terms}
    if not any(lead_times.values()):
        last_change, _ = offer.changes[-1]
        return [offer.at(period + offset) for offset in range(min(count, max(1, last_change - period + 1)))]
    by_period = []
    for offset, share in enumerate(shares(assumptions, assumptions.closures_of(code), period, count)):
        terms = offer.at(period + offset)
        if terms and terms.lead_time:
            terms = terms._replace(lead_time=lead_times[terms.lead_time][offset]) if share else None
        by_period.append(terms)
    return by_period


@lru_cache(maxsize=20_000)
def _restated(
    own: OwnTerms, rows: tuple[SupplierRule, ...], period: int, calendar: Calendar, is_made: bool
) -> tuple[OwnTerms, Sourcing]:
    rules = list(parse_rules(own.costs))
    own_tiers = [rule for rule in rules if rule.kind in SOURCE_KINDS]
    _check_names(rows, own_tiers)
    every_offer = offers_from(rows, own, period, calendar)
    offers, passed_over = _worth_weighing([offer for offer in every_offer if offer.terms])
    all_terms = [terms for offer in offers for terms in offer.terms]
    by_stretch = _open_by_stretch(offers, period)

    is_plain = _is_plain(own, rules, all_terms, by_stretch, is_made)
    has_setup = is_plain and any(terms.order_cost for terms in all_terms)
    if has_setup and any(rule.kind == SETUP for rule in rules):
        raise CostError(
            "It has a setup cost, but nothing of it is made. Remove that row: its suppliers' order_cost counts."
        )
    # Where every supplier has ended, its last prices still say what the item is worth.
    prices = [exact(terms.unit_cost) for terms in all_terms] or [exact(row.unit_cost or 0) for row in rows]
    rules = [_priced(rule, min(prices), calendar) for rule in rules]
    if is_plain and offers:
        rules += _as_tiers(offers, by_stretch, has_setup, calendar)
    else:
        rules += [CostRule("purchase", offer.name, 0, _text(max(prices))) for offer in offers or every_offer]
    is_unlimited = _has_unlimited_tier(own_tiers, is_made) or all(map(_has_unlimited_supplier, by_stretch.values()))
    if not (is_unlimited or any(rule.kind in PENALTIES for rule in rules)):
        rules.append(DEFAULT_SHORTAGE)

    planned = own._replace(costs=rules_text(rules))
    if all_terms and not own_tiers:
        quickest = min(terms.lead_time for terms in all_terms)
        lots = all_terms[0] if is_plain else Terms(1)
        planned = OwnTerms(
            planned.costs, quickest, lots.least_lot if lots.least_lot > lots.multiple else 0, lots.multiple
        )
    last_change = max(by_stretch)
    closed_from = None if own_tiers or by_stretch[last_change] else last_change
    return planned, Sourcing(own, tuple(offers), bool(own_tiers), is_plain, has_setup, tuple(passed_over), closed_from)


def _check_names(rows: Sequence[SupplierRule], own_tiers: Sequence[CostRule]) -> None:
    taken = {*_RESERVED, *(rule.tier for rule in own_tiers)}
    if twice := sorted(taken.intersection(row.supplier for row in rows)):
        cure = "Rename the supplier" + ("." if twice[0] in _RESERVED else ", or take that tier out of its costs.")
        raise CostError(f"{twice[0]!r} is the name of a supplier and of a tier of its costs. {cure}")


def _worth_weighing(offers: list[Offer]) -> tuple[list[Offer], list[tuple[str, str]]]:
    """Return the offers that a best plan may need, and each other one's name with that of one that replaces it."""
    kept = list(offers)
    passed_over = []
    for offer in reversed(offers):
        if better := next((other for other in kept if other is not offer and _replaces(other, offer)), None):
            kept.remove(offer)
            passed_over.append((offer.name, better.name))
    return kept, sorted(passed_over)


def _replaces(better: Offer, worse: Offer) -> bool:
    """Whether any order with one supplier could go to another, to arrive in the same period at no more cost."""
    is_always_open = len(better.terms) == len(better.changes)
    has_one_lead_time = len({terms.lead_time for terms in better.terms}) == 1
    pairs = ((ours, theirs) for ours in better.terms for theirs in worse.terms)
    return is_always_open and has_one_lead_time and all(_is_no_worse(*pair) for pair in pairs)


def _is_no_worse(ours: Terms, theirs: Terms) -> bool:
    quantities = [theirs.least_lot, *(quantity for quantity, _ in theirs.breaks)]
    return (
        ours.capacity is None
        and ours.lead_time <= theirs.lead_time
        and ours.least_lot <= theirs.least_lot
        and theirs.multiple % ours.multiple == 0
        and exact(ours.order_cost) <= exact(theirs.order_cost)
        and all(ours.price(quantity) <= theirs.price(quantity) for quantity in quantities)
    )


def _open_by_stretch(offers: Sequence[Offer], period: int) -> dict[int, list[Terms]]:
    """For each period in which any terms change, return those of the suppliers that then take orders."""
    edges = sorted({period, *(edge for offer in offers for edge, _ in offer.changes)})
    return {edge: list(filter(None, (offer.at(edge) for offer in offers))) for edge in edges}


def _is_plain(
    own: OwnTerms, rules: list[CostRule], all_terms: list[Terms], by_stretch: dict[int, list[Terms]], is_made: bool
) -> bool:
    """Whether one lead time, one lot rule and convex tiers can stand for all the item's sources."""
    if not all_terms:
        return True
    own_tiers = [rule for rule in rules if rule.kind in SOURCE_KINDS]
    lead_times = {terms.lead_time for terms in all_terms} | ({own.lead_time} if own_tiers else set())
    dearest = max(exact(terms.unit_cost) for terms in all_terms)
    shortage_prices = [exact(rule.unit_cost) for rule in rules if rule.kind == SHORTAGE and rule.unit_cost]
    if len(lead_times) > 1 or any(price < dearest for price in shortage_prices):
        return False
    has_lots = any(terms.has_lots for terms in all_terms)
    if own_tiers:
        has_sloped_purchase = any(rule.slope for rule in own_tiers if rule.kind == "purchase")
        return not (has_lots or own.min_lot > 1 or own.multiple > 1 or has_sloped_purchase)
    if not has_lots:
        return True
    return (
        all(len(open_terms) <= 1 for open_terms in by_stretch.values())
        and len({(terms.least_lot, terms.multiple) for terms in all_terms}) == 1
        and not any(terms.breaks or (terms.order_cost and is_made) for terms in all_terms)
    )


def _has_unlimited_tier(own_tiers: Sequence[CostRule], is_made: bool) -> bool:
    limited = {rule.tier for rule in own_tiers if rule.width is not None or rule.slope}
    return any(rule.tier not in limited and (rule.kind == "purchase" or not is_made) for rule in own_tiers)


def _has_unlimited_supplier(open_terms: Sequence[Terms]) -> bool:
    return any(terms.capacity is None for terms in open_terms)


def _priced(rule: CostRule, unit_value: Number, calendar: Calendar) -> CostRule:
    """Return the rule, with a holding cost that is a share of the item's value as the figure that it comes to."""
    share = yearly_share(rule)
    if share is None:
        return rule
    return rule._replace(unit_cost=holding_price(Decimal(_text(unit_value)), share, calendar))


def _as_tiers(
    offers: Sequence[Offer], by_stretch: dict[int, list[Terms]], has_setup: bool, calendar: Calendar
) -> Iterator[CostRule]:
    """Yield a standing row for each supplier's last terms, and a dated one for each stretch before them."""
    kind = "production" if has_setup else "purchase"
    for offer in offers:
        edges = [edge for edge, _ in offer.changes]
        for (_, terms), dates in zip(offer.changes, _dates_of(edges, calendar), strict=True):
            capacity = terms.capacity if terms else 0
            price = _text((terms or offer.terms[-1]).unit_cost)
            yield CostRule(kind, offer.name, UNLIMITED if capacity is None else capacity, price, None, *dates)
    if has_setup:
        for open_terms, dates in zip(by_stretch.values(), _dates_of(list(by_stretch), calendar), strict=True):
            yield CostRule(SETUP, SETUP, None, _text(open_terms[0].order_cost if open_terms else 0), None, *dates)


def _dates_of(edges: Sequence[int], calendar: Calendar) -> list[tuple[str | None, str | None]]:
    """Return from and to for the stretches that begin at the edges. The first has no start, and the last no dates."""
    return [
        *(
            (calendar.label(first) if first > edges[0] else None, calendar.label(after - 1))
            for first, after in pairwise(edges)
        ),
        (None, None),
    ]


def _text(price: Number) -> str:
    return price_text(scaled(price))
