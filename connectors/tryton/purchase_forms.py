"""The fields of a new purchase and of its lines. Tryton works them out, as it does for its own forms."""

from fractions import Fraction

from .products import Offer, Product
from .rpc import Record, Tryton
from .units import Units


def new_purchase(tryton: Tryton, party: int, reference: str) -> Record:
    """A purchase without lines, with the supplier's address, currency and terms of payment."""
    values: Record = {"company": tryton.company, "warehouse": tryton.warehouse, "party": party}
    form: Record = values | {"id": -1, "lines": [], "invoice_party": None, "payment_term": None}
    changes = tryton.call("purchase.purchase", "on_change", form, ["party"])
    for name in ("invoice_address", "invoice_method", "currency", "payment_term"):
        if changes.get(name):
            values[name] = changes[name]
    return values | {"reference": reference}


def new_line(tryton: Tryton, units: Units, purchase: Record, product: Product, offer: Offer, quantity: int) -> Record:
    """A line for exactly that quantity, with its price and taxes. It is in the supplier's unit if that can hold it."""
    in_their_unit = units.convert(quantity, product.unit, offer.unit)
    fits = in_their_unit % units.least(offer.unit) == 0
    values: Record = {
        "type": "line",
        "product": product.id,
        "product_supplier": offer.id,
        "unit": offer.unit if fits else product.unit,
        "quantity": float(in_their_unit if fits else Fraction(quantity)),
    }
    form: Record = values | {"id": -1, "purchase": {"id": -1} | purchase, "company": tryton.company, "taxes": []}
    changes = tryton.call("purchase.line", "on_change", form, ["product"])
    taxes = [tax["id"] for _, tax in changes.get("taxes", {}).get("add", [])]
    return values | {"unit_price": changes.get("unit_price"), "taxes": [("add", taxes)]}
