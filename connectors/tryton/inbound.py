"""From Tryton to the planner."""

import json
from math import ceil

from .figures import Figures
from .items import send_items
from .ledger import Ledger
from .periods import Periods
from .planner_api import Planner, Row
from .problems import Report
from .productions import add_productions
from .products import Product
from .purchases import add_purchases
from .rpc import Tryton
from .sales import Sales
from .settings import Settings
from .stock import opening_stock
from .suppliers import send_suppliers
from .supply import Supply
from .units import Units


def send_to_planner(
    tryton: Tryton,
    planner: Planner,
    products: dict[int, Product],
    units: Units,
    periods: Periods,
    ledger: Ledger,
    settings: Settings,
    report: Report,
) -> None:
    items = send_items(planner, products, periods, settings, report)
    if settings.purchases:
        send_suppliers(planner, items, periods, ledger, report)
    # Far enough back to see every start that is still on its way.
    pipelines = [periods.covering(product.longest_lead_time) + 1 for product in items.values()]
    past = periods.past(max([settings.look_back, *pipelines]))
    counts = opening_stock(tryton, items, periods, report)
    orders = Figures(items, ceil)
    sales = Sales(items, units, periods)
    sales.read(tryton, past, orders)
    supply = Supply(items, periods, past, ledger, settings.purchases)
    add_productions(tryton, supply, orders)
    if settings.purchases:
        add_purchases(tryton, units, supply)

    # Lines go before the figures that they take the place of, so that a refusal leaves those standing.
    planner.replace("sales_orders", sales.lines)
    planner.replace("orders", orders.rows())
    planner.post_figures("actuals", sales.actuals.rows())
    _send_supply_orders(planner, supply.lines, ledger, is_all_supply=settings.purchases)
    _take_back_old_receipts(planner, ledger)
    planner.post_figures("produced", supply.produced.rows())
    planner.post_figures("inventory", counts.rows())


def _send_supply_orders(planner: Planner, lines: list[Row], ledger: Ledger, is_all_supply: bool) -> None:
    """Post the lines, and end earlier ones that are gone.

    While purchases are not read, buyers record theirs in the planner, and replacing the table would drop those.
    """
    by_name = {json.dumps([line["order"], line["item"], line["position"]]): line for line in lines}
    gone = {name: line for name, line in ledger.sent("supply_orders").items() if name not in by_name}
    ledger.note_sent("supply_orders", by_name)
    if is_all_supply:
        planner.post_supply_orders(lines, replace=True)
    else:
        closed = [line | {"quantity": line["received"], "key": None} for line in gone.values()]
        planner.post_supply_orders([*lines, *closed], replace=False)
    ledger.forget_sent("supply_orders", gone)


def _take_back_old_receipts(planner: Planner, ledger: Ledger) -> None:
    """What release 2.0 sent as receipts is in the supply orders now. People's own receipts stay."""
    zeros = [{"item": item, "period": period, "quantity": 0} for item, period in ledger.old_receipts()]
    planner.post_figures("receipts", zeros)
    ledger.forget_old_receipts()
