"""What the lines of an order cost, without the ordering cost, which is not the supplier's to charge for a line."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from planner.plant.errors import InputError
from planner.plant.items import Item
from planner.plant.orders.lines import SupplyLine
from planner.plant.orders.placed import tier_of
from planner.plant.suppliers.purchases import Sellers, purchase_names, sellers_of
from planner.plant.suppliers.sourcing import sourced
from planner.services.buying.entries import OrderLine
from planner.services.runtime.open_plant import Plant
from planner.services.snapshot.purchases import decided_sellers
from planner.services.views.purchases import keyed_decisions
from planner.store.transaction import Transaction


class Total(NamedTuple):
    title: str
    value: float


def unit_prices(
    plant: Plant, tx: Transaction, lines: Sequence[SupplyLine], items: Mapping[str, Item]
) -> list[float | None]:
    """Return the price of each line of one order: on the terms that its decision had, or else on today's."""
    period = plant.period()
    assumptions = plant.assumptions(period, tx)
    as_decided = _sellers_by_key(tx, lines)
    # All of an item's lines count towards a price break.
    units = Counter[tuple[str, str | None]]()
    for line in lines:
        units[line.item, line.supplier] += line.quantity

    def price_of(line: SupplyLine) -> float | None:
        item = items[line.item]
        supplier = tier_of(line, purchase_names(item)) or line.supplier or ""
        # On its own, the supplier is not passed over for a better one.
        alone = item._replace(suppliers=tuple(rule for rule in item.suppliers if rule.supplier == supplier))
        today = sellers_of(sourced(alone, period, plant.calendar), period, assumptions)
        for sellers in filter(None, (as_decided.get(line.key or ""), today)):
            if purchases := sellers.purchases({supplier: units[line.item, line.supplier]}):
                return purchases[0].unit_cost
        return None

    return list(map(price_of, lines))


def total_of(lines: Sequence[OrderLine]) -> Total | None:
    """Return the value of an order, unless none of its prices is known."""
    values = [line["value"] for line in lines if line["value"] is not None]
    if not values:
        return None
    is_whole = all(line["value"] is not None for line in lines if line["quantity"])
    return Total("Total" if is_whole else "Total of the lines with a price", round(sum(values), 2))


def price_text(price: float | None) -> str | None:
    """Write a unit price to the cent, or finer if it has more places."""
    if price is None:
        return None
    whole, _, places = f"{price:,.6f}".partition(".")
    return f"{whole}.{places.rstrip('0'):0<2}"


def _sellers_by_key(tx: Transaction, lines: Sequence[SupplyLine]) -> dict[str, Sellers]:
    standing = keyed_decisions(tx, {line.key for line in lines if line.key})
    sellers: dict[int, Sellers] = {}
    # An order can still be printed once its decision's record has been archived.
    with suppress(InputError):
        sellers = decided_sellers(tx, list(standing.values()))
    return {key: sellers[each.audit_seq] for key, each in standing.items() if each.audit_seq in sellers}
