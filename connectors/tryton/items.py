"""Products as the planner's items, costs and components."""

from decimal import Decimal

from .periods import Periods
from .planner_api import Planner, Row
from .problems import Report
from .products import Product
from .settings import Settings


def send_items(
    planner: Planner, products: dict[int, Product], periods: Periods, settings: Settings, report: Report
) -> dict[int, Product]:
    """Post costs, items and components. Returns the products that the planner now knows."""
    codes = [product.code for product in products.values() if product.code]
    known = planner.known(codes, since=periods.after(periods.now, -1))
    items = _plannable(products, known, report)
    costs = []
    components = []
    for product in items.values():
        if product.code not in known or (settings.refresh_costs and product.cost_price > 0):
            costs += _costs(product, settings.holding_rate / periods.in_a_year)
        if product.bom and product.parts.keys() <= items.keys():
            components += _components(product, items)
    planner.post("costs", costs)
    planner.post("items", [_item(product, periods) for product in items.values()])
    planner.post("components", components)
    return items


def _plannable(products: dict[int, Product], known: set[str], report: Report) -> dict[int, Product]:
    items = {}
    for product in products.values():
        if not product.code:
            report.problem(f"The product {product.name!r} is left out: it has no code. Give it one in Tryton.")
        elif product.code not in known and product.cost_price <= 0:
            report.problem(
                f"{product.code} is left out: it has no cost price. Give it one in Tryton, import its costs into the "
                "planner, or add it to ignore."
            )
        elif product.code not in known and product.is_made and not product.bom:
            report.problem(
                f"{product.code} is left out: it has no active BOM. Give it one in Tryton, or add it to ignore."
            )
        else:
            items[product.id] = product
    # A parent that is planned without one of its parts would look easier to make than it is.
    while lacking := [item for item in items.values() if item.code not in known and item.parts.keys() - items.keys()]:
        for product in lacking:
            report.problem(
                f"{product.code} is left out until its part {_missing_part(product, products, items)} is in."
            )
            del items[product.id]
    for product in items.values():
        if product.parts.keys() - items.keys():
            report.problem(
                f"{product.code} keeps its old bill until its part {_missing_part(product, products, items)} is in."
            )
    return items


def _missing_part(parent: Product, products: dict[int, Product], items: dict[int, Product]) -> str:
    part = products[min(parent.parts.keys() - items.keys())]
    return part.code or repr(part.name)


def _costs(product: Product, holding_share: Decimal) -> list[Row]:
    source = "production" if product.is_made else "purchase"
    holding = product.cost_price * holding_share
    regular = {"item": product.code, "kind": source, "tier": "regular", "unit_cost": f"{product.cost_price:f}"}
    store = {"item": product.code, "kind": "holding", "tier": "store", "unit_cost": f"{holding:.9f}"}
    return [store] if product.offers and not product.is_made else [regular, store]


def _item(product: Product, periods: Periods) -> Row:
    row: Row = {"item": product.code, "description": product.name}
    if product.is_made:
        row["lead_time"] = periods.covering(product.lead_time)
    elif product.offers and product.offers[0].lead_time is not None:
        # It is that of the item's own purchase tiers, whose quantities go to its first supplier.
        row["lead_time"] = periods.covering(product.offers[0].lead_time)
    return row


def _components(product: Product, items: dict[int, Product]) -> list[Row]:
    rows: list[Row] = [
        {"item": product.code, "component": items[part].code, "quantity": f"{max(float(quantity), 1e-6):.6f}"}
        for part, quantity in product.parts.items()
    ]
    return rows or [{"item": product.code}]
