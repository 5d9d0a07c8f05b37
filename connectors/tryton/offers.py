"""The terms on which Tryton's suppliers sell each product."""

from collections import Counter, defaultdict
from dataclasses import replace
from fractions import Fraction
from math import ceil

from .problems import Report
from .products import Offer, Product
from .rpc import Record, Tryton
from .units import Units


def with_offers(tryton: Tryton, units: Units, products: dict[int, Product], report: Report) -> dict[int, Product]:
    """Return the products, each with its suppliers in Tryton's order."""
    fields = ["template", "product", "sequence", "lead_time", "unit", "currency.code", "currency.rate"]
    fields += ["party.rec_name", "party.code", "party.supplier_lead_time", "prices.quantity", "prices.unit_price"]
    domain = [("company", "=", tryton.company), ("template.purchasable", "=", True), ("party.active", "=", True)]
    records = tryton.find("purchase.product_supplier", domain, fields)
    (company,) = tryton.find("company.company", [("id", "=", tryton.company)], ["currency.rate"])
    names = _names({record["party."]["id"]: record["party."] for record in records})
    by_template = defaultdict(list)
    for record in sorted(records, key=_precedence):
        by_template[record["template"]].append(record)

    offered = {}
    for product in products.values():
        offers: dict[int, Offer] = {}
        for record in by_template[product.template]:
            party = record["party."]["id"]
            if record["product"] not in (None, product.id) or party in offers:
                continue
            exchange = _exchange_rate(record["currency."], company["currency."])
            if exchange:
                offers[party] = _offer(record, names[party], product, exchange, units)
            else:
                report.problem(
                    f"The supplier {names[party]} is left out: {record['currency.']['code']} or the company's "
                    "currency has no rate. Give both one in Tryton."
                )
        offered[product.id] = replace(product, offers=tuple(offers.values()))
    return offered


def _precedence(record: Record) -> tuple[bool, int, int]:
    """As in Tryton, a variant's own suppliers come before those of its template."""
    return record["product"] is None, record["sequence"] or 0, record["id"]


def _names(parties: dict[int, Record]) -> dict[int, str]:
    """The planner tells suppliers apart by name, so namesakes get their codes."""
    names = {party: " ".join(record["rec_name"].split()) for party, record in parties.items()}
    uses = Counter(name.casefold() for name in names.values())
    return {
        party: name if uses[name.casefold()] == 1 else f"{name} ({parties[party]['code']})"
        for party, name in names.items()
    }


def _exchange_rate(currency: Record, own: Record) -> Fraction | None:
    """What one of a currency is worth in the company's own."""
    if currency["id"] == own["id"]:
        return Fraction(1)
    return Fraction(own["rate"]) / Fraction(currency["rate"]) if own["rate"] and currency["rate"] else None


def _offer(record: Record, name: str, product: Product, exchange: Fraction, units: Units) -> Offer:
    size = units.convert(1, record["unit"], product.unit)
    prices: dict[int, Fraction] = {}
    for price in record["prices."]:
        if price["unit_price"] > 0:
            least = ceil(units.convert(price["quantity"], record["unit"], product.unit))
            # Tryton goes by the last price that applies, so this one hides earlier ones for as much or more.
            prices = {quantity: each for quantity, each in prices.items() if quantity < least}
            prices[least] = Fraction(price["unit_price"]) * exchange / size
    lead_time = record["lead_time"]
    return Offer(
        id=record["id"],
        party=record["party."]["id"],
        supplier=name,
        unit=record["unit"],
        pack=(units.least(record["unit"]) * size).numerator,
        lead_time=record["party."]["supplier_lead_time"] if lead_time is None else lead_time,
        prices=prices,
    )
