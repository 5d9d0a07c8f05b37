"""Productions that have been released, as supply."""

from .deliveries import MOVE_FIELDS, delivery_of
from .figures import Figures
from .periods import Periods
from .references import period_in
from .rpc import Record, Tryton
from .supply import Supply

# A storage zone may be a view. Output is then bound for the view itself until somebody picks a place in it.
_IN_STOCK = ("storage", "view")


def add_productions(tryton: Tryton, supply: Supply, orders: Figures) -> None:
    is_open = ("state", "in", ["waiting", "assigned", "running"])
    is_recent = [("state", "=", "done"), ("effective_date", ">=", supply.past[0])]
    domain = [("company", "=", tryton.company), ("warehouse", "=", tryton.warehouse), ["OR", is_open, is_recent]]
    fields = ["number", "reference", "product", "state", "effective_start_date", "outputs.to_location.type"]
    fields += [f"{side}.{name}" for side in ("inputs", "outputs") for name in ("product", *MOVE_FIELDS)]
    for production in tryton.find("production", domain, fields):
        _add_outputs(production, supply)
        _add_parts(production, supply.periods, orders)


def _add_outputs(production: Record, supply: Supply) -> None:
    order = f"Production {production['number'] or production['id']}"
    started_on = production["effective_start_date"] if production["state"] in ("running", "done") else None
    outputs = sorted(production["outputs."], key=lambda move: move["id"])
    for position, move in enumerate(outputs, start=1):
        product = supply.items.get(move["product"])
        if not product or move["state"] == "cancelled" or move["to_location."]["type"] not in _IN_STOCK:
            continue
        delivery = delivery_of(move, str(position))
        is_main_product = product.id == production["product"]
        decided_for = period_in(production["reference"], product.code) if is_main_product else None
        supply.add_line(order, product, delivery, decided_for)
        if is_main_product and started_on:
            supply.add_start(product, delivery.quantity, supply.periods.of(started_on), decided_for)


def _add_parts(production: Record, periods: Periods, orders: Figures) -> None:
    """The planner takes parts only for the starts that it is deciding. Those of any other are demand."""
    decided_for = period_in(production["reference"])
    if decided_for and decided_for >= periods.now:
        return
    for move in production["inputs."]:
        taken = delivery_of(move, "")
        is_in_the_count = taken.done_on is not None and taken.done_on < periods.now
        if move["state"] != "cancelled" and not is_in_the_count:
            orders.add(move["product"], periods.due(taken.done_on or taken.planned), taken.quantity)
