"""Random groups with every feature mixed, and a linear program for them that shares nothing with the product."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from fractions import Fraction
from math import ceil

import highspy

from planner import Group, HoldingCost, Line, Problem, ProductionCost, Tier
from tests.support.instances import rising_tiers
from tests.support.oracles import nth, unit_prices

HALF = Fraction(1, 2)


@dataclass
class Member:
    """Tiers are (capacity, unit cost, slope), by period; the last period repeats."""

    demand: list
    own: list
    bought: list
    holding: list
    route: list
    shortage: Fraction | None = None
    stock: int = 0
    safety_stock: int = 0
    lead_time: int = 0
    receipts: list = field(default_factory=list)
    max_demand: int | None = None
    backlog: Fraction | None = None
    safety_cover: Fraction = Fraction(0)
    firm: dict = field(default_factory=dict)
    demand_min: list = field(default_factory=list)
    leads: list = field(default_factory=list)

    def problem(self, discount):
        def tiers(rows):
            return [Tier(price, capacity, slope) for capacity, price, slope in rows]

        count = max(len(self.own), len(self.bought))
        made = [
            ProductionCost(tiers(nth(self.own, n)), self.shortage, tiers(nth(self.bought, n))) for n in range(count)
        ]
        rest = {
            key: value
            for key, value in vars(self).items()
            if key not in ("own", "bought", "holding", "route", "shortage")
        }
        return Problem(
            production=made, holding=[HoldingCost(tiers(rows)) for rows in self.holding], discount=discount, **rest
        )


@dataclass
class Factory:
    members: dict
    lines: dict
    """For each line and period, its (hourly cost, hours)."""
    discount: Fraction
    window: int
    fixed: dict = field(default_factory=dict)
    customers_first: bool = True

    def group(self):
        items = {code: member.problem(self.discount) for code, member in self.members.items()}
        routes = {code: member.route for code, member in self.members.items()}
        lines = [Line(*each) for each in self.lines.items()]
        return Group(items, lines, routes, window=self.window, fixed=self.fixed, customers_first=self.customers_first)

    def with_demand(self, demand):
        return replace(self, members={code: replace(each, demand=demand[code]) for code, each in self.members.items()})


def random_factory(rng, shop_floor):
    """Half have one line and steady prices, so that the claim for all later demand is often made."""
    periods, simple, scale = rng.randint(3, 9), rng.random() < 0.5, rng.choice([1, 1, 20])
    names = ["L0"] if simple else [f"L{n}" for n in range(rng.randint(1, 3))]

    def shifts():
        rows = [(rng.choice([0, 0, 1]), rng.choice([0, 8, 12, Fraction(35, 2), 30]) * scale)]
        return rows + [(rng.randint(1, 4), rng.choice([3 * scale, 6 * scale, None]))] * rng.randint(0, 1)

    def member():
        varying, price = 1 if simple else rng.choice([1, periods]), HALF * rng.randint(4, 8)
        own = [[(None, price, 0)]] if simple or rng.random() < 0.4 else [
            rising_tiers(rng, HALF * rng.randint(4, 8), rng.randint(1, 2), rng.random() < 0.5, HALF)
            for _ in range(varying)
        ]  # fmt: skip
        top = max(cost + slope * (width or 0) for rows in own for width, cost, slope in rows) + rng.randint(1, 5)
        bought = [[(rng.randint(1, 4), top - HALF, 0)] * (not simple and rng.random() < 0.3)]
        holding = [rising_tiers(rng, HALF * rng.randint(1, 3), rng.choice([1, 1, 2]), rng.random() < 0.75, HALF)]
        lines = rng.sample(names, rng.randint(1, len(names)))
        cut = rng.randint(1, len(lines))
        route = [
            {line: rng.choice([1, 1, 2, HALF, Fraction(7, 10)]) for line in step}
            for step in (lines[:cut], lines[cut:])
            if step
        ]
        found = Member(
            [rng.choice([0, rng.randint(0, 5), rng.randint(0, 14)]) * scale for _ in range(periods + 8)],
            own,
            bought,
            holding,
            route,
        )
        if rng.random() < 0.4:
            found.shortage = top
        else:
            bought[0].append((None, top, 0))
        found.stock, found.safety_stock = rng.choice([0, 0, rng.randint(0, 12)]) * scale, rng.choice([0, 0, 0, 2])
        found.lead_time, found.max_demand = (
            rng.choice([0, 0, 0, 1, 2]),
            rng.choice([None, 2 * scale, 5 * scale, 15 * scale]),
        )
        found.receipts = [rng.choice([0, 0, 0, 7 * scale]) for _ in range(rng.choice([0, periods]))]
        if shop_floor:
            _add_shop_floor(rng, found, scale)
        if rng.random() < 0.3:
            found.demand = found.demand[: rng.randint(1, periods + 3)]
        return found

    members = {f"I{n}": member() for n in range(rng.randint(1, 3))}
    lines = {name: [shifts() for _ in range(rng.choice([1, 1, periods]))] for name in names}
    fixed = {"I0": rng.randint(0, 10) * scale} if rng.random() < 0.2 else {}
    return Factory(members, lines, rng.choice([Fraction(1), Fraction(9, 10), Fraction(99, 100)]), periods, fixed)


def _add_shop_floor(rng, member, scale):
    member.safety_cover = rng.choice([0, 0, 1, HALF, 3 * HALF])
    member.demand_min = [rng.choice([0, 0, 4 * scale]) for _ in range(rng.choice([0, 9]))]
    member.firm = {rng.randint(1, 2): rng.randint(0, 8) * scale} if rng.random() < 0.2 else {}
    if member.shortage is None and rng.random() < 0.3:
        member.backlog, member.stock = Fraction(rng.randint(3, 6)), rng.randint(-6, 6) * scale
        member.holding = [[*rows[:-1], (None, rows[-1][1], 0)] for rows in member.holding]


def best_cost(factory, periods, today=None, firm=None, fixed=None):
    """The least cost in fractions of so many starts, with missing demand at its least; None if `today` is infeasible.

    `today`, `fixed` and the values of `firm` give starts as (quantity, units by line). The last two are sunk costs.
    """
    program = _Program(factory, periods)
    for code, member in factory.members.items():
        sunk = {**(firm or {}).get(code, {}), 0: (fixed or {}).get(code)}
        program.add_member(member, sunk, today[code] if today else None)
    program.add_lines()
    return program.least_cost()


class _Program:
    def __init__(self, factory, periods):
        self.factory = factory
        self.periods = periods
        self.alpha = float(factory.discount)
        self.model = highspy.Highs()
        self.model.silent()
        self.planned_hours = defaultdict(list)
        self.sunk_hours = Counter()

    def add_member(self, member, sunk, today):
        """Balance the member's stock in each period that a start can reach."""
        lead = member.lead_time
        count = self.periods + lead + 3
        given = [*member.demand, *[None] * count]
        demand = [nth([*member.demand_min, 0], n) if given[n] is None else given[n] for n in range(count)]
        receipts = [*member.receipts, *[0] * count]
        stock = member.stock
        for n in range(lead):
            stock = _left(member, stock + receipts[n] - demand[n])
        before = forced = stock
        for start in range(self.periods):
            n = start + lead
            cover = member.safety_cover
            coming = sum(demand[n + 1 + k] * min(1, cover - k) for k in range(ceil(cover)))
            floor = max(member.safety_stock, ceil(coming))
            net = demand[n] - receipts[n]
            if sunk.get(start):
                quantity, lines = sunk[start][:2]
                net -= quantity
                self._take_hours(member, start, lines)
                if not start:
                    before = forced = _left(member, stock - net)
                    continue
                supply = self._going_without(member, start)
            else:
                supply = self._supply(member, start, None if start else today)
            forced = max(floor, forced - net)
            # With a backlog, stock may fall under what would otherwise be forced.
            held = self._held(member, start, floor if member.backlog else forced)
            self.model.addConstr(supply + before - held == net)
            before = held

    def add_lines(self):
        """Planned starts get the hours that sunk ones leave."""
        for (line, start), parts in self.planned_hours.items():
            taken = self.sunk_hours[line, start]
            shifts = []
            for cost, hours in nth(self.factory.lines[line], start):
                left = highspy.kHighsInf if hours is None else float(max(0, hours - taken))
                shifts.append(self.model.addVariable(0, left, self.alpha**start * cost))
                taken = 0 if hours is None else max(0, taken - hours)
            self.model.addConstr(self._total(parts) - self._total(shifts) <= 1e-9)

    def least_cost(self):
        self.model.run()
        solved = highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kModelEmpty
        return self.model.getObjectiveValue() if self.model.getModelStatus() in solved else None

    def _take_hours(self, member, start, lines):
        for line, units in lines.items():
            self.sunk_hours[line, start] += units * next(step[line] for step in member.route if line in step)

    def _going_without(self, member, start):
        """What a firm order leaves short, unless customers wait for it."""
        if member.backlog:
            return self._total([])
        price = min(member.shortage or 1000 * nth(member.bought, start)[-1][1], 1000 * _top(member, start))
        return self._columns([(None, price, 0)], self.alpha**start)

    def _supply(self, member, start, decided):
        """What is made, bought or gone without. A `decided` start pins the quantity and its lines."""
        factor = self.alpha**start
        made = self._columns(nth(member.own, start), factor)
        bought = self._columns(nth(member.bought, start), factor)
        short = self._columns([(None, member.shortage, 0)] if member.shortage else [], factor)
        for step in member.route:
            shares = {line: self.model.addVariable(0) for line in step}
            self.model.addConstr(self._total(shares.values()) == made)
            for line, share in shares.items():
                self.planned_hours[line, start].append(float(step[line]) * share)
                if decided:
                    self.model.addConstr(share == decided[1].get(line, 0))
        if decided:
            self.model.addConstr(made + bought == decided[0])
        return made + bought + short

    def _held(self, member, start, base):
        """The closing stock: `base`, and what is held above it, less what is owed."""
        n = start + member.lead_time
        held = base + self._columns(nth(member.holding, n), self.alpha**n, base)
        if member.backlog:
            price = self.alpha**n * float(member.backlog)
            if start == self.periods - 1:
                price += self.alpha**self.periods * _dearest(self.factory, member, self.periods)
            held -= self.model.addVariable(0, highspy.kHighsInf, price)
        return held

    def _columns(self, tiers, factor, skip=0):
        """The units that are taken from the tiers, past the first `skip` of them."""
        columns = []
        for width, price, slope in tiers:
            used = skip if width is None else min(skip, width)
            skip -= used
            if slope:
                prices = unit_prices([(width, price, slope)], width)[used:]
                columns += [self.model.addVariable(0, 1, factor * float(each)) for each in prices]
            else:
                most = highspy.kHighsInf if width is None else width - used
                columns.append(self.model.addVariable(0, most, factor * float(price)))
        return self._total(columns)

    def _total(self, parts):
        return self.model.qsum([self.model.addVariable(0, 0), *parts])


def _left(member, stock):
    return stock if member.backlog else max(0, stock)


def _top(member, start):
    return min(
        price
        for width, price, _ in (*nth(member.own, start), *nth(member.bought, start), (None, 10**9, 0))
        if width is None
    )


def _dearest(factory, member, periods):
    hourly = {
        line: max((cost for rows in own[:periods] for cost, hours in rows if hours != 0), default=0)
        for line, own in factory.lines.items()
    }
    hours = sum(min(rate * hourly[line] for line, rate in step.items()) for step in member.route)
    made, bought = (
        max((p for rows in side[:periods] for width, p, _ in rows if width != 0), default=0)
        for side in (member.own, member.bought)
    )
    return float(max(made + hours, bought))
