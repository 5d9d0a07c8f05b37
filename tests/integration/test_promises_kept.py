"""A promise is kept, period after period, and no earlier one could have been. The plants are drawn at random."""

import random
from collections import Counter

import pytest

from tests.support.site import day

SALES = "order,item,due,quantity,shipped,priority,shipped_on"
NEW = "PROMISED"
DAYS = 60


class Works:
    """A small plant with an order book, and the test's own ledger of its stock."""

    def __init__(self, site, shape, seed, has_lots):
        self.site = site.configure(look_ahead=10, group_window=30, group_seconds=0.5)
        self.draw = draw = random.Random(f"{shape} {seed}")
        site.configure(fence=draw.choice([None, None, 2]))
        self.products = ["A"] if shape == "alone" else ["A", "B", "C"]
        self.bill = {"A": {"SUB": 1, "RAW": 2}, "B": {"RAW": 1}, "SUB": {"RAW": 1}} if shape == "bill" else {}
        codes = self.products + (["SUB", "RAW"] if self.bill else [])
        self.lead = {code: draw.choice([0, 0, 1, 2]) for code in codes} | ({"RAW": 3} if self.bill else {})
        self.stock = {code: draw.choice([0, 10, 40]) for code in codes}
        self.forecast = {code: draw.choice([0, 5, 12]) for code in self.products}
        self.arriving = Counter()
        self._enter_costs(codes, shape, has_lots)
        if draw.random() < 0.4:
            closed = draw.randint(1, 4)
            site.load("calendar", "from,to", f"{day(closed)},{day(closed + 1)}")
        forecasts = (f"{code},{day(n)},{units}" for code, units in self.forecast.items() for n in range(DAYS))
        site.load("forecasts", "item,period,quantity", *forecasts)
        self.count(0)
        self.lines = {
            f"S{n}": (draw.choice(self.products), draw.randint(-1, 8), draw.randint(5, 45), draw.choice(["", "", 1, 2]))
            for n in range(draw.randint(1, 5))
        }
        site.load("sales_orders", SALES, *(self.row(name) for name in self.lines))

    def _enter_costs(self, codes, shape, has_lots):
        site = self.site
        draw = self.draw
        costs = []
        details = []
        for code in codes:
            capacity = draw.choice([20, 30]) if shape == "alone" else draw.choice(["", "", 25])
            source = f"purchase,vendor,{draw.choice(['', 90])},2" if code == "RAW" else f"production,own,{capacity},10"
            costs += [f"{code},{source}", f"{code},holding,store,,0.5"]
            costs.append(f"{code},shortage,,,{draw.choice([40, 90])}")
            if has_lots and code != "RAW" and draw.random() < 0.6:
                costs.append(f"{code},setup,,,{draw.choice([30, 200])}")
            lots = (draw.choice([0, 10, 15]), draw.choice([1, 1, 5])) if has_lots else (0, 1)
            details.append(f"{code},{self.lead[code]},{draw.choice([0, 0, 15])},{lots[0]},{lots[1]}")
        site.costs(*costs)
        site.load("items", "item,lead_time,safety_stock,min_lot,multiple", *details)
        if shape != "alone":
            site.lines(f"press,regular,{draw.choice([40, 60])},0")
            setups = [0, 4] if has_lots else [0]
            routes = (f"{code},press,{draw.choice([1, 2])},{draw.choice(setups)}" for code in codes if code != "RAW")
            site.load("routes", "item,line,hours_per_unit,setup_hours", *routes)
        if self.bill:
            site.components(*(f"{code},{part},{rate}" for code in self.bill for part, rate in self.bill[code].items()))

    def row(self, name, shipped_on=None):
        code, due, units, priority = self.lines[name]
        if shipped_on is None:
            return f"{name},{code},{day(due)},{units},0,{priority},"
        return f"{name},{code},{day(due)},{units},{units},{priority},{day(shipped_on)}"

    def count(self, offset):
        rows = (f"{code},{day(offset)},{units}" for code, units in self.stock.items())
        self.site.load("inventory", "item,period,quantity", *rows)

    def dates(self):
        return {row["order"]: row["ships"] for row in self.site.json("orders")}

    def live(self, offset):
        """Start what is decided, ship what is to ship, and sell what the plan leaves. Returns the lines' dates."""
        decisions = self.site.plan(offset)
        dates = self.dates()
        for code, decision in decisions.items():
            self.arriving[code, offset + self.lead[code]] += decision["quantity"]
            for part, rate in self.bill.get(code, {}).items():
                self.stock[part] -= rate * decision["quantity"]
        for code in self.stock:
            self.stock[code] += self.arriving[code, offset]
        leaving = [name for name, ships in dates.items() if ships == day(offset)]
        for name in leaving:
            code, _, units, _ = self.lines[name]
            self.stock[code] -= units
        assert min(self.stock.values()) >= 0, "more was shipped or used than there was"

        for code in self.products:
            waiting = [self.lines[name] for name in dates if name not in leaving]
            owed = sum(units for item, due, units, _ in waiting if item == code and due <= offset)
            closing = self.site.json("ahead", code, "--periods", "1")["periods"][0]["stock"] + owed
            assert 0 <= self.stock[code] - closing <= self.forecast[code]
            self.stock[code] = closing
        if leaving:
            self.site.load("sales_orders", SALES, *(self.row(name, offset) for name in leaving))
        self.count(offset + 1)
        return dates


def offset_of(date):
    return next(offset for offset in range(-5, 400) if day(offset) == date)


@pytest.mark.slow
@pytest.mark.usefixtures("no_clock")
@pytest.mark.parametrize("has_lots", [False, True])
@pytest.mark.parametrize("shape", ["alone", "line", "bill"])
@pytest.mark.parametrize("seed", range(4))
def test_a_promised_order_ships_on_its_date_and_holds_up_no_other(sqlite_site, shape, seed, has_lots):
    works = Works(sqlite_site, shape, seed, has_lots)
    site = works.site
    site.plan()
    before = works.dates()
    units = works.draw.randint(10, 90)
    wanted = works.draw.choice([0, 0, 2, 5])
    answer = site.json("promise", "A", units, "--due", day(wanted))
    promised = offset_of(answer["date"])
    assert promised >= wanted and answer["on_time"] == (promised == wanted) == (answer["cause"] is None)
    assert sum(part["quantity"] for part in answer["deliveries"]) == units
    assert works.dates() == before

    if promised > wanted and not has_lots:
        # The planner itself, given the order a day sooner, leaves it or another late.
        sooner = site.file("sooner.csv", f"order,item,due,quantity\n{NEW},A,{day(promised - 1)},{units}\n")
        moved = [order for item in site.json("whatif", "--orders", sooner) for order in item["orders"]]
        assert any(order["change"] == "later" or (order["change"] == "new" and order["late"]) for order in moved)

    works.lines[NEW] = ("A", promised, units, "")
    site.load("sales_orders", SALES, works.row(NEW))
    for offset in range(promised + 1):
        dates = works.live(offset)
        assert dates.pop(NEW) == answer["date"], f"on day {offset}"
        assert {name: date for name, date in dates.items() if date > before[name]} == {}, f"on day {offset}"


@pytest.mark.parametrize("shares_a_line", [False, True])
def test_stock_that_is_kept_for_an_order_is_still_there_when_nothing_is_reported(site, shares_a_line):
    site.costs("A,production,own,10,5", "A,holding,store,,0.5", "A,shortage,,,40")
    if shares_a_line:
        site.lines("press,regular,10,0")
        site.load("routes", "item,line,hours_per_unit", "A,press,1")
    site.configure(group_window=20, look_ahead=10)
    site.load("inventory", "item,period,quantity", f"A,{day(0)},20")
    site.series("forecasts", "A", [8] * 40)
    promised = site.json("promise", "A", 60)["date"]
    assert promised == day(3)
    site.load("sales_orders", "order,item,due,quantity", f"SO-1,A,{promised},60")

    for offset in range(4):
        assert site.plan(offset)["A"]["opening_stock"] == 20 + 10 * offset
        assert [line["ships"] for line in site.json("orders")] == [promised]
    assert site.verified()
