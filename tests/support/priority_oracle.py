"""Random plants with named orders, and a lexicographic MIP for them that shares nothing with the product."""

from dataclasses import dataclass, field

import highspy

from planner import Group, HoldingCost, Line, Order, Problem, ProductionCost, Tier
from planner.model.suppliers import Supplier, Terms

PRICE = 10


@dataclass
class Product:
    """Orders are (due, units, priority). Hours are those of a unit on the one line."""

    forecast: list
    orders: list
    shortage: int
    stock: int = 0
    lead: int = 0
    capacity: int | None = None
    receipts: list = field(default_factory=list)
    hours: float = 0
    uses: dict = field(default_factory=dict)
    extra: dict = field(default_factory=dict)
    far: tuple | None = None
    """A supplier beside its own tier: the price, the lead time and the capacity."""

    def problem(self):
        demand = list(self.forecast)
        for due, units, _ in self.orders:
            demand[max(0, due)] += units
        return Problem(
            demand,
            ProductionCost([Tier(PRICE, self.capacity)], self.shortage),
            HoldingCost([Tier(1)]),
            stock=self.stock,
            lead_time=self.lead,
            receipts=self.receipts,
            orders=[Order(*order) for order in self.orders],
            **self.extra,
        )


@dataclass
class Shop:
    products: dict
    periods: int
    hours: int = 0

    def group(self, **more):
        problems = {code: product.problem() for code, product in self.products.items()}
        routes = {code: {"line": product.hours} for code, product in self.products.items() if product.hours}
        lines = [Line("line", [[(0, self.hours)]])] if routes else []
        uses = {code: product.uses for code, product in self.products.items()}
        suppliers = {
            code: [Supplier("far", Terms(product.far[0], product.far[1], capacity=product.far[2]))]
            for code, product in self.products.items()
            if product.far
        }
        return Group(problems, lines, routes, window=self.periods, components=uses, suppliers=suppliers, **more)


def random_product(rng, periods, ranks, **given):
    """`ranks` holds the pairs of due period and priority that are still free, so that no two orders tie."""
    lead = rng.choice([0, 0, 1, 2])
    orders = [(due, rng.randint(1, 25), priority) for due, priority in (ranks.pop() for _ in range(rng.randint(1, 3)))]
    drawn = {
        "forecast": [rng.choice([0, 2, 5]) for _ in range(periods + lead)],
        "orders": orders,
        "shortage": rng.choice([12, 40, 900]),
        "stock": rng.choice([0, 0, 6, 20]),
        "lead": lead,
        "receipts": [rng.choice([0, 0, 0, 7]) for _ in range(4)],
    }
    return Product(**drawn | given)


def free_ranks(rng):
    ranks = [(due, priority) for due in range(-1, 5) for priority in (1, 2, 3)]
    rng.shuffle(ranks)
    return ranks


def best_service(shop, starts=None, purchases=None):
    """Return each order's units × periods of waiting, in order of rank, and then the least cost.

    Each is made as small as those before it allow. The last two fix each item's first quantities.
    """
    mip = highspy.Highs()
    mip.silent()
    mip.setOptionValue("mip_rel_gap", 0)
    made = {code: _starts(mip, shop, product) for code, product in shop.products.items()}
    far = {code: product.far or (0, 0, 0) for code, product in shop.products.items()}
    bought = {code: [mip.addIntegral(0, most) for _ in range(shop.periods)] for code, (_, _, most) in far.items()}
    for variables, given in ((made, starts), (bought, purchases)):
        for code, quantities in (given or {}).items():
            for variable, units in zip(variables[code], quantities, strict=False):
                mip.addConstr(variable == units)
    for period in range(shop.periods if shop.hours else 0):
        mip.addConstr(sum(each.hours * made[code][period] for code, each in shop.products.items()) <= shop.hours)

    waits = []
    cost = 0
    for code, product in shop.products.items():
        days = range(shop.periods + product.lead)
        sent = [0] * len(days)
        for due, units, priority in product.orders:
            parts = {day: mip.addIntegral(0, units) for day in days if day >= due}
            mip.addConstr(sum(parts.values()) <= units)
            waits.append(((priority, due), sum((len(days) - day) * -part for day, part in parts.items())))
            sent = [before + parts.get(day, 0) for day, before in enumerate(sent)]
        stock = product.stock
        price, lead, _ = far[code]
        for day in days:
            sold = mip.addVariable(0, product.forecast[day])
            stock = stock - sold - sent[day] + sum(product.receipts[day : day + 1])
            stock = stock + (made[code][day - product.lead] if day >= product.lead else 0)
            stock = stock + (bought[code][day - lead] if 0 <= day - lead < shop.periods else 0)
            for parent, each in shop.products.items():
                if code in each.uses and day < shop.periods:
                    stock = stock - each.uses[code] * made[parent][day]
            mip.addConstr(stock >= 0)
            cost = cost + stock + product.shortage * (product.forecast[day] - sold)
        cost = cost + PRICE * sum(made[code]) + price * sum(bought[code])

    least = []
    for objective in [*(wait for _, wait in sorted(waits, key=lambda entry: entry[0])), cost]:
        mip.minimize(objective)
        assert mip.getModelStatus() == highspy.HighsModelStatus.kOptimal
        least.append(round(mip.getObjectiveValue()))
        mip.addConstr(objective <= least[-1] + 0.01)
    return least[:-1], least[-1]


def _starts(mip, shop, product):
    most = 500 if product.capacity is None else product.capacity
    made = [mip.addIntegral(0, most) for _ in range(shop.periods)]
    if pack := product.extra.get("multiple"):
        for units in made:
            mip.addConstr(units == pack * mip.addIntegral(0, most))
    return made
