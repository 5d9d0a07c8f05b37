"""Shipped sales as actuals, and open ones as orders."""

from datetime import date

from .figures import Figures
from .periods import Periods
from .products import Product
from .rpc import Tryton
from .units import Units, exact


def add_shipped(
    tryton: Tryton, items: dict[int, Product], periods: Periods, past: list[date], actuals: Figures, orders: Figures
) -> None:
    domain = [
        ("company", "=", tryton.company),
        ("state", "=", "done"),
        ("from_location", "child_of", [tryton.warehouse], "parent"),
        ("to_location.type", "=", "customer"),
        ("effective_date", ">=", past[0]),
    ]
    sold_since = {item.id: periods.of(item.created) for item in items.values() if item.is_sold}
    for move in tryton.find("stock.move", domain, ["product", "internal_quantity", "effective_date"]):
        product = move["product"]
        period = periods.of(move["effective_date"])
        # What has left since the period opened is still in the count, so it is still demand.
        table = actuals if period < periods.now else orders
        table.add(product, period, exact(move["internal_quantity"]))
        sold_since[product] = min(period, sold_since.get(product, period))
    # To the planner a missing figure is unknown, not zero.
    for product, first in sold_since.items():
        for period in past:
            if period >= first:
                actuals.add(product, period, 0)


def add_open(tryton: Tryton, items: dict[int, Product], units: Units, periods: Periods, orders: Figures) -> None:
    domain = [
        ("sale.company", "=", tryton.company),
        ("sale.warehouse", "=", tryton.warehouse),
        ("sale.state", "in", ["confirmed", "processing"]),
        ("type", "=", "line"),
        ("quantity", ">", 0),
    ]
    fields = ["product", "quantity", "unit", "shipping_date", "sale.shipping_date", "moves_ignored"]
    fields += ["moves.state", "moves.internal_quantity", "moves.planned_date"]
    for line in tryton.find("sale.line", domain, fields):
        if not (product := items.get(line["product"])):
            continue
        # Tryton plans a product that has no delivery time for today, whatever date the sale gives.
        earliest = periods.due(line["sale."]["shipping_date"])
        without_a_move = units.convert(line["quantity"], line["unit"], product.unit)
        for move in line["moves."]:
            if move["state"] != "cancelled" or move["id"] in line["moves_ignored"]:
                without_a_move -= exact(move["internal_quantity"])
            if move["state"] not in ("done", "cancelled"):
                orders.add(
                    product.id, max(earliest, periods.due(move["planned_date"])), exact(move["internal_quantity"])
                )
        # Moves are rounded to the product's unit, and the crumb that this leaves is no order.
        if without_a_move >= 0.5 or not line["moves."]:
            orders.add(product.id, max(earliest, periods.due(line["shipping_date"])), without_a_move)
