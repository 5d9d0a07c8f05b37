"""Random groups with lots and parts, and a mixed-integer program for them that shares nothing with the product."""

from dataclasses import dataclass, field
from fractions import Fraction
from itertools import permutations, repeat
from math import ceil

import highspy

from planner import Group, HoldingCost, Line, Problem, ProductionCost, Tier
from tests.support.sequence_oracle import add_sequences
from tests.support.supplier_oracle import add_orders, offered, price_of, suppliers_of

HALF = Fraction(1, 2)


@dataclass
class Part:
    """Tiers are (capacity, unit cost). `extra` has more arguments of a problem."""

    demand: list
    own: list
    bought: list
    rent: Fraction
    storage: int | None
    shortage: Fraction
    route: list
    setup_hours: dict
    uses: dict = field(default_factory=dict)
    extra: dict = field(default_factory=dict)
    suppliers: dict = field(default_factory=dict)


@dataclass
class Works:
    parts: dict
    lines: dict
    discount: Fraction
    window: int
    changeovers: dict = field(default_factory=dict)
    set_up_for: dict = field(default_factory=dict)

    def group(self):
        def problem(part):
            own, bought = ([Tier(price, width) for width, price in rows] for rows in (part.own, part.bought))
            costs = ProductionCost(own, part.shortage, bought), HoldingCost([Tier(part.rent, part.storage)])
            return Problem(part.demand, *costs, discount=self.discount, **part.extra)

        def each(name):
            return {code: getattr(part, name) for code, part in self.parts.items()}

        items, lines = (
            {code: problem(part) for code, part in self.parts.items()},
            [Line(*e) for e in self.lines.items()],
        )
        return Group(
            items,
            lines,
            each("route"),
            window=self.window,
            setup_hours=each("setup_hours"),
            components=each("uses"),
            changeovers=self.changeovers,
            set_up_for=self.set_up_for,
            suppliers={code: suppliers_of(part) for code, part in self.parts.items()},
        )


def random_works(rng, periods=None, count=None):
    periods, codes = periods or rng.randint(3, 6), [f"P{n}" for n in range(count or rng.randint(1, 4))]
    lines = {
        f"L{n}": [(rng.choice([0, 1]), rng.choice([10, 18, 30]) * (1 + len(codes) // 5)), *[(3, 6)] * rng.randint(0, 1)]
        for n in range(rng.randint(0, 2))
    }
    parts, with_lots = {}, rng.random() < 0.8
    for place, code in enumerate(codes):
        is_used, price = any(code in part.uses for part in parts.values()), HALF * rng.randint(2, 8)
        names = rng.sample(list(lines), rng.randint(0, len(lines)))
        steps = [names] if rng.random() < 0.5 else [[name] for name in names]
        lead = rng.choice([0, 0, 1, 2])
        part = parts[code] = Part(
            [rng.choice([0, rng.randint(1, 9)]) * (not is_used or place % 3 == 0) for _ in range(periods + lead)],
            rng.choice([[(None, price)], [(rng.randint(4, 12), price)], [(5, price), (None, price + 1)]]),
            [(rng.choice([None, 4]), price + rng.randint(3, 30))] * (rng.random() < 0.4),
            HALF * rng.randint(1, 3),
            rng.choice([None, None, None, 12]),
            price + rng.choice([35, 90]),
            [{line: rng.choice([1, 2, Fraction(7, 10)]) for line in step} for step in steps if step],
            {line: rng.choice([0, 2, 3]) * with_lots for line in names},
            {other: rng.choice([1, 2, HALF, Fraction(3, 10)]) for other in codes[place + 1 :] if rng.random() < 0.45},
            {"stock": rng.choice([0, rng.randint(0, 12)]), "lead_time": lead},
        )
        part.extra["receipts"] = [rng.choice([0, 0, 0, 5]) * (part.storage is None) for _ in range(periods)]
        if with_lots:
            part.extra |= {
                "setup": rng.choice([0, 8, 20]),
                "min_lot": rng.choice([0, 0, 6]),
                "multiple": rng.choice([1, 1, 4]),
            }
        if not is_used:
            part.extra |= rng.choice([{}, {}, {}, {"safety_stock": 2}, {"backlog": 15}])
    return Works(parts, lines, rng.choice([Fraction(1), Fraction(19, 20)]), periods)


def waiting_works(rng, periods=None, count=None):
    """A random plant in which the first item has a backlog, and most other end items too, at prices worth paying."""
    works = random_works(rng, periods, count)
    for place, (code, part) in enumerate(works.parts.items()):
        if not any(code in other.uses for other in works.parts.values()) and (not place or rng.random() < 0.7):
            part.extra.pop("safety_stock", None)
            part.extra["backlog"] = rng.choice([2, 4, 15] if works.discount == 1 else [8, 15])
    return works


def sequenced_works(rng, periods=None, count=None):
    """A random plant in which most lines have changeovers. A detour may well be quicker than the direct one."""
    while True:
        works = rng.choice([random_works, waiting_works])(rng, periods or rng.randint(3, 4), count or rng.randint(2, 3))
        for line in works.lines:
            codes = [code for code, part in works.parts.items() if any(line in step for step in part.route)]
            if len(codes) > 1 and rng.random() < 0.85:
                hours, costs = rng.choice([([0], [10, 15]), ([3, 5], [10, 15]), ([0, 1, 6], [0, 4, 25])])
                pairs = permutations([*codes, "other"], 2)
                works.changeovers[line] = {pair: (rng.choice(hours), rng.choice(costs)) for pair in pairs}
                if rng.random() < 0.6:
                    works.set_up_for[line] = rng.choice([*codes, "other"])
        if works.changeovers:
            return works


def _supply(works, plan):
    """A program with the starts, lots and hours, and nothing yet about stock."""
    model, alpha, periods, loads, made = highspy.Highs(), float(works.discount), works.window, {}, {}
    model.silent()
    model.setOptionValue("mip_rel_gap", 0)

    def amount(cost=0.0, most=None, whole=False):
        return (model.addIntegral if whole else model.addVariable)(0, 500 if most is None else float(most), float(cost))

    def total(terms):
        return model.qsum([amount(0, 0), *terms])

    arrivals, runs = {}, {}
    for code, part in works.parts.items():
        arrivals[code] = add_orders(model, amount, works, code, plan)
        for n in range(periods):
            own, bought = (
                total(amount(alpha**n * p, width, True) for width, p in rows) for rows in (part.own, part.bought)
            )
            made[code, n], day = own, n + part.extra["lead_time"]
            arrivals[code][day] = arrivals[code].get(day, 0) + own + bought
            model.addConstr(own <= 500 * amount(alpha**n * part.extra.get("setup", 0), 1, True))
            model.addConstr(own + bought == part.extra.get("multiple", 1) * amount(whole=True))
            model.addConstr(own + bought <= 500 * (is_on := amount(0, 1, True)))
            model.addConstr(own + bought >= part.extra.get("min_lot", 0) * is_on)
            if plan:
                model.addConstr(own == plan.items[code].made[n])
                model.addConstr(bought == plan.items[code].bought[n])
            for step in part.route:
                shares = {line: amount(whole=True) for line in step}
                model.addConstr(total(shares.values()) == own)
                for line, share in shares.items():
                    model.addConstr(share <= 500 * (is_set_up := amount(0, 1, True)))
                    setup_hours = part.setup_hours[line] * (line not in works.changeovers)
                    loads.setdefault((line, n), []).append(float(step[line]) * share + setup_hours * is_set_up)
                    if line in works.changeovers:
                        model.addConstr(share >= is_set_up)
                        runs.setdefault(line, {}).setdefault(code, []).append(is_set_up)
    for line, by_item in runs.items():
        for n, hours in enumerate(add_sequences(model, works, line, by_item, plan)):
            loads[line, n].append(hours)
    for (line, n), hours in loads.items():
        model.addConstr(total(hours) <= total(amount(alpha**n * price, width) for price, width in works.lines[line]))
    return model, amount, total, made, arrivals


def _dearest(works, code):
    part = works.parts[code]
    hours = sum(step[line] * works.lines[line][-1][0] for step in part.route for line in step)
    parts = sum(rate * _dearest(works, other) for other, rate in part.uses.items())
    smallest = [(terms, max(1, terms.get("min_lot", 0))) for _, _, terms in offered(part, works.window)]
    ordered = [price_of(terms, least + -least % terms.get("multiple", 1)) for terms, least in smallest]
    return max([sum(price for _, price in part.own[-1:]) + hours + parts, *(p for _, p in part.bought), *ordered])


def _orders_in_lots(part, window):
    in_time = [terms for _, n, terms in offered(part, window) if n + terms["lead_time"] < len(part.demand)]
    rules = [(t.get("order_cost"), t.get("min_lot"), t.get("multiple", 1) > 1) for t in in_time]
    return any(map(any, rules)) or any(price_of(t, t["capacity"] or 500) < t["unit_cost"] for t in in_time)


def _price_of_owing_at_the_end(works, code):
    """It has yet to be made. With lots, and no more demand to bring another, it is also late for a second window."""
    alpha, parts = works.discount, works.parts.values()
    price = alpha**works.window * _dearest(works, code)
    rules = [(part.extra.get("setup"), part.extra.get("min_lot"), part.extra.get("multiple", 1) > 1) for part in parts]
    has_lots = any(map(any, rules)) or any(any(part.setup_hours.values()) for part in parts)
    has_lots = has_lots or works.changeovers or any(map(_orders_in_lots, parts, repeat(works.window)))
    if has_lots and not any(part.demand[-1] for part in parts):
        own = works.parts[code]
        price += own.extra["backlog"] * sum(alpha ** (len(own.demand) + n) for n in range(works.window))
    return float(price)


def _first_arrival(works, part):
    ordered = [n + terms["lead_time"] for _, n, terms in offered(part, works.window)]
    return min([*ordered, part.extra["lead_time"] if part.own else len(part.demand)])


def least_cost(works, plan=None):
    """Of any plan, or of the given one; None if that is not feasible."""
    model, amount, total, made, arrivals = _supply(works, plan)
    alpha, periods = float(works.discount), works.window
    for code, part in works.parts.items():
        first = _first_arrival(works, part)
        extra, before, idle = part.extra, part.extra["stock"], part.extra["stock"]
        lead, late, receipts = extra["lead_time"], extra.get("backlog"), [*extra["receipts"], 0, 0, 0]
        for n, demand in enumerate(part.demand):
            floor, idle = extra.get("safety_stock", 0) * (n >= first), idle + receipts[n] - demand
            if n < first and idle < 0 and not late:
                demand, idle = demand + idle, 0
            stock = floor + amount(alpha**n * part.rent, part.storage and part.storage - floor)
            model.changeObjectiveOffset(model.getObjectiveOffset()[1] + float(alpha**n * part.rent * floor))
            used = total(
                float(p.uses[code]) * made[c, n] for c, p in works.parts.items() if code in p.uses and n < periods
            )
            short = amount(alpha ** max(0, n - lead) * part.shortage, 0 if late else demand + floor)
            at_the_end = _price_of_owing_at_the_end(works, code) if late and n == len(part.demand) - 1 else 0
            stock -= amount(alpha**n * (late or 0) + at_the_end, None if late else 0)
            arriving = arrivals[code].get(n, 0)
            model.addConstr(stock + used - short - arriving - before == receipts[n] - demand)
            before = stock
    return _optimum(model)


def deliveries(works, plan):
    """What each item's customers have had by the end of each period. Parents take their parts first."""
    found = {}
    for code, part in works.parts.items():
        own, lead, receipts = plan.items[code], part.extra["lead_time"], [*part.extra["receipts"], 0, 0, 0]
        stock, waiting, delivered = part.extra["stock"], 0, [0]
        for n, demand in enumerate(part.demand[: plan.periods + lead]):
            stock += receipts[n] + (own.made[n - lead] + own.bought[n - lead] if n >= lead else 0)
            orders = offered(part, plan.periods)
            stock += sum(own.ordered[name][s] for name, s, terms in orders if s + terms["lead_time"] == n)
            stock -= sum(p.uses.get(code, 0) * sum(plan.items[c].made[n : n + 1]) for c, p in works.parts.items())
            assert stock >= 0, f"{code} is used before it is there"
            waiting = demand + (waiting if "backlog" in part.extra else 0)
            served = min(stock, waiting)
            stock, waiting = stock - served, waiting - served
            delivered.append(delivered[-1] + served)
        found[code] = delivered[1:]
    return found


def least_cost_after(works, delivered, plan=None):
    """As `least_cost`, among the plans that make those deliveries. Each period under safety stock has its price."""
    model, amount, total, made, arrivals = _supply(works, plan)
    alpha, periods = float(works.discount), works.window
    for code, part in works.parts.items():
        lead, late, receipts = part.extra["lead_time"], part.extra.get("backlog"), [*part.extra["receipts"], 0, 0, 0]
        supplied = total([]) + part.extra["stock"]
        for n, demand in enumerate(part.demand):
            supplied = supplied + receipts[n] + arrivals[code].get(n, 0)
            for parent, each in works.parts.items():
                if code in each.uses and n < periods:
                    supplied = supplied - float(each.uses[code]) * made[parent, n]
            model.addConstr(supplied >= float(delivered[code][n]) - 1e-7)
            cover = ceil(part.extra.get("safety_cover", 0) * sum(part.demand[n + 1 : n + 2]))
            floor, room = (
                max(part.extra.get("safety_stock", 0), cover) * (n >= _first_arrival(works, part)),
                part.storage,
            )
            if not late and delivered[code][n] - [0, *delivered[code]][n] < demand:
                floor = room = 0
            over = amount(alpha**n * part.rent, room and max(0, room - floor))
            under = amount(alpha**n * late if late else alpha ** max(0, n - lead) * part.shortage)
            gone = sum(part.demand[: n + 1]) if late else float(delivered[code][n])
            model.addConstr(supplied - gone == floor + over - under)
            model.changeObjectiveOffset(model.getObjectiveOffset()[1] + float(alpha**n * part.rent * floor))
    return _optimum(model)


def _optimum(model):
    model.run()
    return model.getObjectiveValue() if model.getModelStatus() == highspy.HighsModelStatus.kOptimal else None
