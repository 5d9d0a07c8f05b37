"""The stock with which the current period opened."""

from datetime import timedelta
from math import floor

from .figures import Figures
from .periods import Periods
from .problems import Report
from .products import Product
from .rpc import Tryton
from .units import exact


def opening_stock(tryton: Tryton, items: dict[int, Product], periods: Periods, report: Report) -> Figures:
    counts = Figures(items, floor)
    eve = periods.now - timedelta(days=1)
    context = {"locations": [tryton.warehouse], "stock_date_end": eve, "active_test": False}
    for record in tryton.find("product.product", [("id", "in", list(items))], ["quantity"], **context):
        if (quantity := exact(record["quantity"])) < 0:
            report.problem(
                f"{items[record['id']].code} had a stock of {float(quantity):g} at the end of {eve}, and is counted as "
                "0. Correct it with an inventory in Tryton."
            )
        counts.add(record["id"], periods.now, quantity if quantity > 0 else 0)
    return counts
