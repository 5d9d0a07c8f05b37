"""Products' suppliers as the planner's `suppliers`."""

import json
from fractions import Fraction

from .ledger import Ledger
from .periods import Periods
from .planner_api import Planner, Row
from .problems import RefusedError, Report
from .products import Offer, Product


def send_suppliers(
    planner: Planner, items: dict[int, Product], periods: Periods, ledger: Ledger, report: Report
) -> None:
    """Post only terms that have changed in Tryton, so that what planners have added to the others stands."""
    sent = ledger.sent("suppliers")
    terms = {
        json.dumps([product.code, offer.supplier]): _rows(product, offer, periods)
        for product in items.values()
        for offer in product.offers
    }
    changes = {name: rows for name, rows in terms.items() if sent.get(name) != rows}
    for name in sent.keys() - terms.keys():
        item, supplier = json.loads(name)
        changes[name] = [{"item": item, "supplier": supplier}]

    def post(names: list[str]) -> None:
        planner.post("suppliers", [row for name in names for row in changes[name]])
        ledger.note_sent("suppliers", {name: terms[name] for name in names if name in terms})
        ledger.forget_sent("suppliers", [name for name in names if name not in terms])

    try:
        post(list(changes))
    except RefusedError:
        # One supplier's terms must not hold up the others.
        for name in changes:
            try:
                post([name])
            except RefusedError as error:
                report.problem(str(error))


def _rows(product: Product, offer: Offer, periods: Periods) -> list[Row]:
    """The terms, and a row for each price break. Tryton has no price below its least quantity, so that is the lot."""
    (min_lot, price), *breaks = (offer.prices or {0: Fraction(product.cost_price)}).items()
    source = {"item": product.code, "supplier": offer.supplier}
    terms = {
        "unit_cost": _money(price),
        "lead_time": None if offer.lead_time is None else periods.covering(offer.lead_time),
        "min_lot": min_lot if min_lot > 1 else None,
        "multiple": offer.pack if offer.pack > 1 else None,
    }
    return [source | terms, *(source | {"from_quantity": least, "unit_cost": _money(each)} for least, each in breaks)]


def _money(amount: Fraction) -> str:
    return f"{float(amount):.9f}".rstrip("0").rstrip(".")
