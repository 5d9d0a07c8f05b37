"""Random suppliers, and their part of the tests' own mixed-integer program. It shares nothing with the product."""

from fractions import Fraction
from itertools import pairwise

from planner import Supplier, Terms

MOST = 500


def random_terms(rng, price, with_lots):
    terms = {
        "unit_cost": price + Fraction(rng.randint(0, 8), 2),
        "lead_time": rng.choice([0, 1, 1, 2, 3]),
        "capacity": rng.choice([None, None, rng.randint(3, 14)]),
    }
    if with_lots:
        terms |= {"min_lot": rng.choice([0, 0, 7]), "multiple": rng.choice([1, 1, 3])}
        terms["order_cost"] = rng.choice([0, 6, 15])
        sizes = sorted(rng.sample(range(2, 30), rng.choice([0, 1, 2])))
        terms["breaks"] = [(size, terms["unit_cost"] * Fraction(4 - n, 5)) for n, size in enumerate(sizes)]
    return terms


def add_suppliers(rng, works, share=0.6):
    """Give the last item suppliers, and some of the others. Those without parts or lines may have no other source."""
    with_lots = rng.random() < 0.75
    for code, part in works.parts.items():
        if code != list(works.parts)[-1] and rng.random() > share:
            continue
        price = part.own[0][1] + 4 * len(part.uses)
        for name in ("near", "far", "third")[: rng.randint(1, 3)]:
            usual, other = (random_terms(rng, price, with_lots) for _ in range(2))
            change = rng.randint(1, works.window)
            periods = rng.choice(
                [[usual]] * 4 + [[None] * change + [usual], [usual] * change + [rng.choice([other, None])]]
            )
            if any(map(takes_orders, periods)):
                part.suppliers[name] = periods
        if part.suppliers and not (part.uses or part.route) and rng.random() < 0.7:
            part.own, part.bought = [], []
            lead = quickest(part, own=False)
            part.demand = [*part.demand, 3, 4, 5][: works.window + lead]
            part.extra = {
                key: value for key, value in part.extra.items() if key not in ("setup", "min_lot", "multiple")
            }
            part.extra["lead_time"] = lead
    return works


def takes_orders(terms):
    return terms and any(allows(terms, units) for units in range(1, 40))


def allows(terms, units):
    fits = units <= (terms["capacity"] or MOST)
    return fits and units >= terms.get("min_lot", 0) and not units % terms.get("multiple", 1)


def price_of(terms, units):
    return min([terms["unit_cost"], *(price for size, price in terms.get("breaks", ()) if units >= size)])


def quickest(part, own=True):
    leads = [terms["lead_time"] for periods in part.suppliers.values() for terms in periods if takes_orders(terms)]
    return min(leads + [part.extra["lead_time"]] * own)


def offered(part, window):
    """Each supplier's name, period and terms, wherever it takes orders."""
    for name, periods in part.suppliers.items():
        for n in range(window):
            if takes_orders(terms := periods[min(n, len(periods) - 1)]):
                yield name, n, terms


def suppliers_of(part):
    return [Supplier(name, [terms and Terms(**terms) for terms in listed]) for name, listed in part.suppliers.items()]


def add_orders(model, amount, works, code, plan):
    """Returns what arrives in each period. An order has one range of sizes for each price."""
    part, arriving = works.parts[code], {}
    for name, n, terms in offered(part, works.window):
        factor = float(works.discount) ** n
        edges = [1, *(size for size, _ in terms.get("breaks", ())), MOST + 1]
        sizes, switches = [], []
        for low, high in pairwise(edges):
            sizes.append(amount(factor * price_of(terms, low), terms["capacity"], True))
            switches.append(amount(factor * terms.get("order_cost", 0), 1, True))
            model.addConstr(sizes[-1] >= max(low, terms.get("min_lot", 0)) * switches[-1])
            model.addConstr(sizes[-1] <= (high - 1) * switches[-1])
        units = model.qsum(sizes)
        model.addConstr(model.qsum(switches) <= 1)
        model.addConstr(units == terms.get("multiple", 1) * amount(whole=True))
        if plan:
            model.addConstr(units == plan.items[code].ordered[name][n])
        arriving[n + terms["lead_time"]] = arriving.get(n + terms["lead_time"], 0) + units
    return arriving
