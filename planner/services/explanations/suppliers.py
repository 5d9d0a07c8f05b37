"""Why an order goes to its suppliers, and at those prices."""

from planner.model.costs import Number, exact
from planner.model.suppliers import Terms
from planner.plant.suppliers.purchases import Purchase, Sellers
from planner.services.explanations.phrases import Phrases


def about_suppliers(phrases: Phrases) -> list[str]:
    """Say what today's order buys from each supplier, what speaks against the others, and who is never asked."""
    sellers = phrases.verdict.sellers
    sourcing = phrases.verdict.inputs.item.sourcing
    if not (sellers and sourcing):
        return []
    offered = {supplier.name: terms for supplier in sellers.suppliers if (terms := supplier.at(0))}
    sentences = []
    for purchase in sellers.purchases(phrases.decision.tiers):
        sentences.append(_about_purchase(phrases, purchase))
        if purchase.supplier in offered and not phrases.verdict.is_given:
            sentences += _about_rivals(phrases, purchase, offered, sellers)
            if not sourcing.is_plain:
                sentences += _about_size(purchase, offered[purchase.supplier])
    sentences += [
        f"{worse} is never asked, since {better} is as quick, as cheap and as flexible."
        for worse, better in sourcing.passed_over
    ]
    return list(dict.fromkeys(sentences))


def _about_purchase(phrases: Phrases, purchase: Purchase) -> str:
    offset = phrases.calendar.index(purchase.arrives) - phrases.verdict.inputs.period
    arrival = f"to arrive for {phrases.when(offset)}" if offset else "to arrive at once"
    order_cost = f", plus {_money(purchase.order_cost)} for the order" if purchase.order_cost else ""
    return f"Buy {purchase.quantity:,} from {purchase.supplier} at {_money(purchase.unit_cost)}{order_cost}, {arrival}."


def _about_rivals(phrases: Phrases, purchase: Purchase, offered: dict[str, Terms], sellers: Sellers) -> list[str]:
    """A sentence on each supplier with a lower price; or, with none, that it is the cheapest."""
    chosen = offered[purchase.supplier]
    units = purchase.quantity
    sentences = []
    for name, rival in offered.items():
        price = rival.price(max(units, rival.least_lot))
        if price >= chosen.price(units):
            continue
        if rival.lead_time > chosen.lead_time:
            obstacle = f"cannot deliver before {phrases.when(rival.lead_time)}"
        elif rival.capacity is not None and units + phrases.decision.tiers.get(name, 0) > rival.capacity:
            obstacle = f"can supply at most {rival.capacity:,} a {sellers.calendar.noun}"
        elif rival.least_lot > units:
            obstacle = f"sells no fewer than {rival.least_lot:,}"
        elif units % rival.multiple:
            obstacle = f"sells only in packs of {rival.multiple:,}"
        elif rival.cost(units) >= chosen.cost(units):
            obstacle = f"an order with it costs {_money(rival.order_cost)}"
        else:
            continue
        sentences.append(f"{name} charges {_money(price)}, but {obstacle}.")
    if len(offered) > 1 and all(rival.price(units) >= chosen.price(units) for rival in offered.values()):
        sentences.append(f"No supplier charges less for {units:,}.")
    return sentences


def _about_size(purchase: Purchase, terms: Terms) -> list[str]:
    """The price breaks on either side of the quantity, and the lot rule that it rests on."""
    units = purchase.quantity
    sentences = []
    reached = [quantity for quantity, _ in terms.breaks if quantity <= units]
    if reached:
        price_below = _money(terms.price(reached[-1] - 1))
        sentences.append(f"That reaches its price break at {reached[-1]:,}, under which a unit costs {price_below}.")
    elif terms.min_lot > terms.multiple and units == terms.least_lot:
        sentences.append(f"That is the least that its minimum lot of {terms.min_lot:,} allows.")
    for quantity, price in terms.breaks[len(reached) :][:1]:
        sentences.append(
            f"Its price would fall to {_money(price)} at {quantity:,}, for {quantity - units:,} more units to hold."
        )
    return sentences


def _money(amount: Number) -> str:
    return f"{float(exact(amount)):,.6f}".rstrip("0").rstrip(".")
