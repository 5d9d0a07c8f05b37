"""From Tryton to the planner."""

from math import ceil

from .figures import Figures
from .items import send_items
from .ledger import Ledger
from .periods import Periods
from .planner_api import Planner
from .problems import Report
from .productions import Supply
from .products import Product
from .rpc import Tryton
from .sales import add_open, add_shipped
from .settings import Settings
from .stock import opening_stock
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
    # Far enough back to see every start that is still on its way.
    pipelines = [periods.covering(product.lead_time) + 1 for product in items.values()]
    past = periods.past(max([settings.look_back, *pipelines]))
    counts = opening_stock(tryton, items, periods, report)
    actuals = Figures(items, round)
    orders = Figures(items, ceil)
    # In this order, a sale that ships between the two reads is missed until the next run, and never doubled.
    add_shipped(tryton, items, periods, past, actuals, orders)
    add_open(tryton, items, units, periods, orders)
    supply = Supply(items, periods, past, ledger)
    supply.read(tryton, orders)

    planner.post_figures("actuals", actuals.rows())
    planner.post_figures("produced", supply.produced.rows())
    _send_receipts(planner, supply.receipts, ledger, periods)
    planner.replace("orders", orders.rows())
    planner.post_figures("inventory", counts.rows())


def _send_receipts(planner: Planner, figures: Figures, ledger: Ledger, periods: Periods) -> None:
    """Post the receipts, and zeros for earlier ones that are gone. Replacing the table would drop people's own."""
    receipts = {(row["item"], row["period"]): row for row in figures.rows()}
    gone = ledger.note_receipts(receipts, periods.now) - receipts.keys()
    zeros = [{"item": item, "period": period, "quantity": 0} for item, period in sorted(gone)]
    planner.post_figures("receipts", [*receipts.values(), *zeros])
    ledger.forget_receipts(gone)
