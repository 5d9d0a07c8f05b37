"""Confirmed purchases, as supply."""

from dataclasses import replace
from datetime import date

from .deliveries import MOVE_FIELDS, Delivery, deliveries_of
from .products import Product
from .references import PREFIX, period_in
from .rpc import Record, Tryton
from .supply import Supply
from .units import Units

LINE_FIELDS = (
    *("product", "quantity", "unit", "note", "purchase.lines", "purchase.reference", "moves_recreated"),
    *(f"moves.{name}" for name in MOVE_FIELDS),
)


def add_purchases(tryton: Tryton, units: Units, supply: Supply) -> None:
    is_open = ("purchase.state", "in", ["confirmed", "processing"])
    domain = [
        ("purchase.company", "=", tryton.company),
        ("purchase.warehouse", "=", tryton.warehouse),
        ["OR", is_open, ("moves.effective_date", ">=", supply.past[0])],
        ("product", "in", list(supply.items)),
        ("quantity", ">", 0),
    ]
    fields = [*LINE_FIELDS, "delivery_date", "delivery_date_store"]
    fields += [f"purchase.{name}" for name in ("number", "party.rec_name", "delivery_date", "purchase_date")]
    for line in tryton.find("purchase.line", domain, fields):
        product = supply.items[line["product"]]
        purchase = line["purchase."]
        party = purchase["party."]
        names = (offer.supplier for offer in product.offers if offer.party == party["id"])
        supplier = next(names, party["rec_name"])
        period = decided_for(line, product)
        for delivery in expected_of(line, product, units):
            dated = replace(delivery, planned=delivery.planned or _agreed_date(line))
            supply.add_line(f"Purchase {purchase['number']}", product, dated, period, supplier)
            supply.add_purchase(product, delivery.quantity, period)


def expected_of(line: Record, product: Product, units: Units) -> list[Delivery]:
    """The deliveries of a line, made and to come. One that was cancelled is not awaited until it is recreated."""
    cancelled = {move["id"] for move in line["moves."] if move["state"] == "cancelled"}
    ordered = units.convert(line["quantity"], line["unit"], product.unit)
    position = line["purchase."]["lines"].index(line["id"]) + 1
    return deliveries_of(line["moves."], position, ordered, cancelled - set(line["moves_recreated"]))


def decided_for(line: Record, product: Product) -> date | None:
    """The period of the decision that a line carries out. A copy of a purchase has its notes, but no reference."""
    is_the_planners = (line["purchase."]["reference"] or "").startswith(PREFIX)
    return period_in(line["note"], product.code) if is_the_planners else None


def _agreed_date(line: Record) -> date:
    """Tryton leaves a move undated if its line was already overdue, as the rest of a late delivery is."""
    purchase = line["purchase."]
    agreed: date | None = line["delivery_date_store"] or purchase["delivery_date"] or line["delivery_date"]
    return agreed or purchase["purchase_date"]
