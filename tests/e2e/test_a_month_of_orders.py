"""A month of named orders under a real daemon, against a ledger that the test keeps for itself. All is invented.

Pumps are made to order from a bought casting. Flanges are bought, and sold both to order and over the counter.
"""

import random
from collections import Counter
from dataclasses import dataclass

import pytest

from tests.support import stepped_clock
from tests.support.site import day, events, wait_for

DAYS = 30
LEAD = {"own": 1, "Foundry": 3, "Far": 4, "Near": 1}
COUNTER_SALES = 20
COUNTED = (0, 3, 4, 9, 12, 17, 25)


@dataclass
class Line:
    order: str
    item: str
    due: int
    quantity: int
    others: dict
    """Its other columns."""
    done: int = 0
    done_on: str = ""

    @property
    def open(self):
        return self.quantity - self.done


class Works:
    """The plant as it really is, and its ERP, which exports the lines that are open or have just been closed."""

    def __init__(self, site, dates_movements):
        self.site = site
        self.dates_movements = dates_movements
        self.today = 0
        self.stock = Counter(PUMP=10, CASTING=70, FLANGE=90)
        self.opening = Counter()
        self.sales = []
        self.supply = []
        self.placed = Counter()
        self.promised = {}
        """The day by which each order is to have shipped."""
        self.shipped_in_full = {}

    def set_up(self):
        site = self.site
        site.costs(
            "PUMP,production,own,25,10", "PUMP,shortage,,,300", "PUMP,holding,store,,0.5",
            "CASTING,holding,store,,0.1", "FLANGE,holding,store,,0.1",
        )  # fmt: skip
        site.load(
            "suppliers",
            "item,supplier,unit_cost,lead_time,multiple",
            f"CASTING,Foundry,20,{LEAD['Foundry']},10",
            f"FLANGE,Far,8,{LEAD['Far']},",
            f"FLANGE,Near,11,{LEAD['Near']},",
        )
        site.load("items", "item,lead_time", f"PUMP,{LEAD['own']}")
        site.components("PUMP,CASTING,1")
        site.series("forecasts", "PUMP", [0] * 80)
        site.series("forecasts", "FLANGE", [COUNTER_SALES] * 80)

    def set_clock(self, hour):
        self.site.go_to(self.today, hour)
        self.site.file("next-clock", self.site.now.isoformat()).replace(self.site.folder / "clock")

    def export(self):
        self._export("sales_orders", self.sales, "shipped", ("customer", "priority"))
        self._export("supply_orders", self.supply, "received", ("supplier", "key"))

    def _export(self, kind, lines, done, others):
        columns = ["order", "item", "due", "quantity", done, *others, f"{done}_on"]
        rows = [
            [line.order, line.item, day(line.due), line.quantity, line.done]
            + [line.others.get(name, "") for name in others]
            + [line.done_on]
            for line in lines
            if line.open or line.done_on >= day(self.today - 1)
        ]
        width = len(columns) if self.dates_movements else -1
        text = "".join(",".join(map(str, row[:width])) + "\n" for row in [columns, *rows])
        if rows:
            self.site.json("import", kind, self.site.file(f"{kind}.csv", text), "--replace")

    def report(self, kind, period, figures):
        rows = (f"{item},{day(period)},{units}" for item, units in figures.items())
        self.site.load(kind, "item,period,quantity", *rows)

    def decisions(self):
        """Once the daemon has dealt with everything."""
        is_decided = f"SELECT 1 FROM cycles WHERE period = '{day(self.today)}'"
        wait_for(lambda: self.site.sql(is_decided) and not self.site.sql("SELECT 1 FROM changes"), 120)
        found = {each["item"]: each for each in self.site.json("decisions", "--from", day(self.today))}
        assert {item: each["opening_stock"] for item, each in found.items()} == self.opening, day(self.today)
        return found

    def check_what_is_awaited(self):
        """Besides what it has yet to order, the plan awaits just what is on order from earlier days."""
        expected = Counter()
        for line in self.supply:
            expected[line.item, max(0, line.due - self.today)] += line.open
        awaited = Counter()
        for item in self.stock:
            rows = self.site.json("ahead", item, "--periods", 10)["periods"]
            for offset, row in enumerate(rows):
                awaited[item, offset] += row["arriving"]
                for source, units in row["tiers"].items():
                    if offset + LEAD[source] < len(rows):
                        awaited[item, offset + LEAD[source]] -= units
        assert awaited == expected, day(self.today)

    def outlook(self):
        """The day on which each open order is to ship in full."""
        self.decisions()
        lines = self.site.json("orders")
        listed = {line["order"]: line["open"] for line in lines}
        assert listed == {line.order: line.open for line in self.sales if line.open}, day(self.today)
        return {line["order"]: line["ships"] for line in lines}

    def sell(self, item, quantity, due, **others):
        self.sales.append(Line(f"S-{len(self.sales) + 1}", item, due, quantity, {"customer": "A customer", **others}))
        self.export()
        return self.sales[-1]

    def promise(self, item, quantity):
        """Take an order for the earliest day that the planner gives. It must make no other order later."""
        before = self.outlook()
        date = self.site.json("promise", item, quantity)["date"]
        line = self.sell(item, quantity, next(offset for offset in range(99) if day(offset) == date))
        after = self.outlook()
        assert after.pop(line.order) == date and all(after[order] <= before[order] for order in before), date
        self.promised[line.order] = line.due
        return line

    def place_orders(self):
        """Order what today's decisions hold beyond what has been ordered for them."""
        for item, decision in self.decisions().items():
            key = f"{day(self.today)}/{item}"
            for source, units in decision["tiers"].items():
                more = units - self.placed[key, source]
                assert more >= 0, (key, source)
                if more:
                    others = {"key": key, "supplier": "" if source == "own" else source}
                    self.supply.append(
                        Line(f"P-{len(self.placed)}-{units}", item, self.today + LEAD[source], more, others)
                    )
                    self.placed[key, source] = units
                if source == "own":
                    self.stock["CASTING"] -= more
        self.export()

    def next_delivery(self, item, supplier):
        coming = (line for line in self.supply if line.open and line.due > self.today)
        return next(line for line in coming if (line.item, line.others["supplier"]) == (item, supplier))

    def move(self, line, units, sign):
        if units:
            line.done += units
            line.done_on = day(self.today)
            self.stock[line.item] += sign * units

    def receive(self, held_back):
        for line in self.supply:
            if line.due <= self.today:
                self.move(line, line.open - held_back.get(line.order, 0), +1)

    def ship(self, outlook, rng):
        """Ship what the planner says will ship today, and a rush order as far as the stock goes. Return the actuals."""
        flanges = self.stock["FLANGE"]
        for line in sorted(self.sales, key=lambda line: "priority" not in line.others):
            if line.open and outlook[line.order] == day(self.today):
                self.move(line, line.open, -1)
                self.shipped_in_full[line.order] = self.today
            elif line.open and "priority" in line.others:
                self.move(line, min(line.open, self.stock[line.item]), -1)
        assert min(self.stock.values()) >= 0, f"{day(self.today)}: the plan uses stock that is not there"
        unsold = COUNTER_SALES - (flanges - self.stock["FLANGE"])
        unreserved = self.stock["FLANGE"] - sum(line.open for line in self.sales if line.item == "FLANGE")
        self.stock["FLANGE"] -= max(0, min(unsold - rng.randint(0, 3), unreserved))
        return {"FLANGE": flanges - self.stock["FLANGE"]}


@pytest.mark.parametrize(("pipeline", "dates_movements"), [("decisions", False), ("orders", True)])
def test_no_unit_is_doubled_or_lost_and_promises_are_kept(site, pipeline, dates_movements):
    works = Works(site.configure(decide_at="05:00", group_window=14, pipeline=pipeline), dates_movements)
    rng = random.Random(0)
    works.set_clock(4)
    works.set_up()
    works.report("inventory", 0, works.stock)
    daemon = site.start("run", program=(stepped_clock.__file__, site.folder / "clock"))
    held_back = {}
    late = []
    for today in range(DAYS):
        works.opening = works.stock.copy()
        works.set_clock(6)
        works.decisions()

        if today % 2 == 0 and today < DAYS - 8:
            works.sell("PUMP", rng.randint(15, 30), today + 6)
        if today in (1, 20):
            works.promise("PUMP", 90)
        if today == 22:
            works.promise("PUMP", 15)
        if today in (2, 7, 19):
            works.promise("FLANGE", 150)
        if today == 9:
            delayed = works.next_delivery("CASTING", "Foundry")
            delayed.due += 3
        if today == 11:
            partial = works.next_delivery("FLANGE", "Far")
            held_back[partial.order] = partial.open // 2
        if today == 15:
            held_back.clear()
        if today == 14:
            works.supply.remove(works.next_delivery("FLANGE", "Far"))
        if today == 16:
            works.sales.remove(max(works.sales, key=lambda line: line.due))
            daemon.kill()
            daemon.wait()
            daemon = site.start("run", program=(stepped_clock.__file__, site.folder / "clock"))
        works.export()
        works.decisions()
        works.check_what_is_awaited()
        works.place_orders()
        if today == 13:
            rush = works.sell("PUMP", 60, today, priority=1)
            works.sell("FLANGE", 70, today + 1)
            works.place_orders()
        outlook = works.outlook()
        late += site.json("orders", "--late")

        works.set_clock(15)
        works.receive(held_back)
        sold = works.ship(outlook, rng)
        # On some days the ERP reports at once, and on the others with the next morning's figures.
        if today % 3 == 0:
            works.export()
            works.decisions()
        works.today += 1
        works.set_clock(4)
        if works.today in COUNTED:
            works.report("inventory", works.today, works.stock)
        works.export()
        works.report("actuals", today, sold)

    daemon.terminate()
    assert daemon.wait(30) == 0 and not any(events(each, "chore_failed") for each in site.processes)
    kept = {order: works.shipped_in_full.get(order) for order in works.promised}
    assert kept == works.promised
    assert not any(line.open for line in works.sales) and not delayed.open and not partial.open
    assert rush.order in {line["order"] for line in late}
    assert site.verified() >= 3 * DAYS
