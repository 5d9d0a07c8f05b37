"""Small random plants with every kind of item, and a ledger that works out what given starts lead to.

It shares no code with the planner. It follows "What a plan costs" in the docs, one item and one day at a time.
"""

from collections import Counter
from dataclasses import dataclass, field
from fractions import Fraction
from math import ceil, floor

from tests.support.site import day

PERIODS = 5
CAPACITY = 30
OWN_PRICE = 10
SHOP_PRICE = 40
HOLDING = Fraction(1, 2)
SHORTAGE = 300
LATENESS = 6
HOURS_A_UNIT = Fraction(1, 2)
# Each line's tiers, as hours and the price of one.
LINES = {"L1": [(12, 1), (4, 5)], "L2": [(10, 2)]}


@dataclass
class Item:
    code: str
    stock: int
    demand: list[int]
    lead_time: int = 0
    safety_stock: int = 0
    multiple: int = 1
    setup: int = 0
    can_be_bought: bool = False
    has_backlog: bool = False
    setup_hours: dict[str, int] = field(default_factory=dict)
    """For each line that can make it."""
    parts: dict[str, Fraction] = field(default_factory=dict)
    counts: dict[int, int] = field(default_factory=dict)
    """The opening stock of later days."""


def random_items(rng):
    """A and B may share lines, A may be made of P, and X and Y are on their own."""
    has_lots = rng.random() < 0.5
    items = {}
    for code in "ABPXY":
        item = items[code] = Item(code, rng.choice([0, 15, 50]), [rng.choice([0, 10, 25, 45]) for _ in range(16)])
        item.lead_time = rng.choice([0, 0, 1, 2])
        item.safety_stock = rng.choice([0, 0, 8])
        item.can_be_bought = rng.random() < 0.4
        item.has_backlog = code != "P" and not item.can_be_bought and rng.random() < 0.35
        if has_lots and rng.random() < 0.5:
            item.multiple = rng.choice([1, 5])
            item.setup = rng.choice([0, 30])
    for code, lines in (("A", ["L1"]), ("B", rng.choice([["L1"], ["L1", "L2"]]))):
        items[code].setup_hours = {line: rng.choice([0, 2]) if has_lots else 0 for line in lines}
    if rng.random() < 0.6:
        items["A"].parts = {"P": Fraction(rng.choice(["1", "2", "0.3"]))}
        if items["P"].lead_time:
            # What it would lose after the look-ahead depends on starts that no view shows.
            items["P"].demand = [0] * 16
    return items


def store(site, items):
    """Import the plant."""
    costs = []
    for item in items.values():
        rows = [f"production,own,{CAPACITY},{OWN_PRICE}", f"holding,store,,{float(HOLDING)}"]
        rows.append(f"backlog,,,{LATENESS}" if item.has_backlog else f"shortage,,,{SHORTAGE}")
        if item.can_be_bought:
            rows.append(f"purchase,shop,,{SHOP_PRICE}")
        if item.setup:
            rows.append(f"setup,,,{item.setup}")
        costs += [f"{item.code},{row}" for row in rows]
    site.costs(*costs)
    everything = items.values()
    rules = [f"{item.code},{item.lead_time},{item.safety_stock},{item.multiple}" for item in everything]
    site.load("items", "item,lead_time,safety_stock,multiple", *rules)
    site.lines(*(f"{line},t{price},{hours},{price}" for line, tiers in LINES.items() for hours, price in tiers))
    routes = [
        f"{item.code},{line},{float(HOURS_A_UNIT)},{hours}"
        for item in everything
        for line, hours in item.setup_hours.items()
    ]
    site.load("routes", "item,line,hours_per_unit,setup_hours", *routes)
    if bill := [f"{item.code},{part},{float(rate)}" for item in everything for part, rate in item.parts.items()]:
        site.components(*bill)
    site.load("inventory", "item,period,quantity", *(f"{item.code},{day(0)},{item.stock}" for item in everything))
    forecasts = [f"{item.code},{day(n)},{units}" for item in everything for n, units in enumerate(item.demand)]
    site.load("forecasts", "item,period,quantity", *forecasts)


class Ledger:
    """What the starts in the rows of `planner ahead` lead to. It reads only `quantity`, `bought` and `lines`."""

    def __init__(self, items, rows, discount):
        self.items = items
        self.rows = rows
        self.discount = Fraction(str(discount))
        self.stock = {code: [] for code in items}
        self.unmet = {code: [] for code in items}
        self.hours = {(line, today): Counter() for line in LINES for today in range(PERIODS)}
        self.plain_cost = 0
        self.discounted_cost = 0
        for item in items.values():
            self._start(item)
            self._roll(item)
            self._pay_for_stock(item)
        for (line, today), by_item in self.hours.items():
            self._pay(today, _cost_of_hours(LINES[line], by_item.total()))

    def made(self, code, today):
        row = self.rows[code][today]
        return row["quantity"] - row["bought"].get("shop", 0)

    def _pay(self, today, amount):
        self.plain_cost += amount
        self.discounted_cost += amount * self.discount**today

    def _start(self, item):
        for today, row in enumerate(self.rows[item.code]):
            made = self.made(item.code, today)
            self._pay(today, made * OWN_PRICE + (row["quantity"] - made) * SHOP_PRICE + (item.setup if made else 0))
            for line, units in row["lines"].items():
                self.hours[line, today][item.code] = units * HOURS_A_UNIT + item.setup_hours[line]

    def _flows(self, item, today):
        """What arrives on a day, and what is wanted on it."""
        started = today - item.lead_time
        arriving = self.rows[item.code][started]["quantity"] if started >= 0 else 0
        wanted = item.demand[today]
        for parent in self.items.values():
            if item.code in parent.parts and today < PERIODS:
                wanted += parent.parts[item.code] * self.made(parent.code, today)
        return arriving, wanted

    def _roll(self, item):
        """In whole units, as the views show them."""
        stock = item.stock
        for today in range(PERIODS):
            arriving, wanted = self._flows(item, today)
            unmet = max(0, ceil(wanted - max(0, stock + arriving)))
            stock += arriving - wanted + (0 if item.has_backlog else unmet)
            stock = item.counts.get(today + 1, stock)
            self.unmet[item.code].append(unmet)
            self.stock[item.code].append(floor(stock))

    def _pay_for_stock(self, item):
        """Safety stock that is missing is paid for as if it had been bought at the shortage price, and then held."""
        stock = item.stock
        topped_up = item.stock
        for today in range(PERIODS + item.lead_time):
            arriving, wanted = self._flows(item, today)
            can_be_reached = today >= item.lead_time
            safety_stock = item.safety_stock if can_be_reached else 0
            stock = item.counts.get(today, stock) + arriving - wanted
            if item.has_backlog:
                if today < PERIODS:
                    self._pay(today, HOLDING * max(stock, safety_stock) + LATENESS * max(0, safety_stock - stock))
                continue
            lost = max(0, -stock)
            stock += lost
            topped_up = item.counts.get(today, topped_up) + arriving - wanted
            missing = max(0, safety_stock - topped_up)
            topped_up += missing
            if today < PERIODS:
                self._pay(today, HOLDING * topped_up)
            if can_be_reached:
                self._pay(today - item.lead_time, SHORTAGE * (missing if today < PERIODS else lost))


def _cost_of_hours(tiers, hours):
    cost = 0
    for width, price in tiers:
        cost += min(hours, width) * price
        hours = max(0, hours - width)
    return cost + hours * tiers[-1][1]
