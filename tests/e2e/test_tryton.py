"""The Tryton connector, against a real trytond and a real planner."""

import json
import re
import signal
import time
from collections import Counter
from contextlib import closing
from datetime import UTC, date, datetime, timedelta

import pytest

from tests.support.postgres import free_port
from tests.support.site import ROOT, Site
from tests.support.tryton import PASSWORD, running_tryton
from tests.support.tryton_link import linked


def moves(order, side):
    return sorted((each["product."]["code"], each["quantity"]) for each in order[f"{side}."])


class Story:
    """Day 0 is Tryton's today. Only the planner's clock moves on."""

    def __init__(self, erp, site, link):
        self.erp, self.site, self.link = erp, site, link

    def day(self, offset):
        return self.erp.today + timedelta(days=offset)

    def go_to(self, offset):
        self.site.now = datetime.combine(self.day(offset), datetime.min.time(), UTC) + timedelta(hours=6)

    def table(self, kind):
        """The figures that stand, by item and day."""
        rows = self.site.sql(f"SELECT item, period, quantity FROM current_{kind}")
        return {(item, (date.fromisoformat(day) - self.day(0)).days): units for item, day, units in rows}

    def open(self, kind):
        """What is open of the order lines, by item and due day."""
        units = Counter()
        for item, due, rest in self.site.sql(f'SELECT item, due, "open" FROM latest_{kind} WHERE "open" > 0'):
            units[item, (date.fromisoformat(due) - self.day(0)).days] += rest
        return units

    def order(self, code, offset):
        (only,) = self.erp.orders(code, self.day(offset))
        return only

    def state(self, code, offset):
        order = self.order(code, offset)
        return order["state"], order["quantity"]

    def override(self, code, quantity):
        self.site.json("override", code, quantity, "--reason", "Asked for")

    def arriving(self, code):
        return [row["arriving"] for row in self.site.json("ahead", code, "--periods", 3)["periods"]]

    def set_up_the_plant(self):
        erp, line = self.erp, self.erp.line
        self.go_to(0)
        erp.product("STEEL", 2, "Kilogram")
        erp.product("BOLT", 1)
        erp.product("GREASE", 0, consumable=True)
        for code, lead_days in (("PUMP", 0), ("VALVE", 1), ("TANK", 2), ("FAN", 0)):
            erp.product(code, 10, lead_days=lead_days, salable=True, producible=True)
        erp.bom(line("PUMP", 2), line("STEEL", 3000, "Gram"), line("BOLT", 1, "Dozen"), line("GREASE", 1))
        kit = erp.phantom(2, line("BOLT", 4))
        erp.bom(line("VALVE", 1), {"phantom_bom": kit, "quantity": 2, "unit": erp.units["Unit"]})
        erp.bom(line("TANK", 1), line("STEEL", 5, "Kilogram"))
        erp.product("BLADE", 0)
        erp.bom(line("FAN", 1), line("BLADE", 3))
        for stock in (line("STEEL", 900_500, "Gram"), line("BOLT", 2000), line("PUMP", 30), line("VALVE", 10)):
            erp.receive(stock, self.day(-3))
        erp.ship(erp.sell(line("PUMP", 7), self.day(0)), self.day(-2))
        erp.ship(erp.sell(line("PUMP", 3), self.day(0)), self.day(0))
        self.open_sale = erp.sell(line("PUMP", 5, "Dozen"), self.day(0))
        self.later_sale = erp.sell(line("PUMP", 25), self.day(2))
        erp.sell(line("PUMP", 999), self.day(0), steps=["quote"])

    def figures_come_in(self):
        problems = self.link.run(status=1).err.splitlines()
        assert [each.split(":")[0] for each in problems] == [
            "BLADE is left out",
            "FAN is left out until its part BLADE is in.",
        ]
        assert "no cost price" in problems[0]
        self.link.settings["ignore"] = ["FAN"]
        counts = {"PUMP": 23, "VALVE": 10, "TANK": 0, "STEEL": 900, "BOLT": 2000}
        assert self.table("inventory") == {(code, 0): units for code, units in counts.items()}
        assert self.table("actuals") == {("PUMP", -2): 7, ("PUMP", -1): 0}
        assert self.open("sales_orders") == {("PUMP", 0): 60, ("PUMP", 2): 25} and not self.table("orders")
        shipped = self.site.sql("SELECT shipped, shipped_on, customer FROM current_sales_orders WHERE shipped > 0")
        assert shipped == [(3, str(self.day(0)), "Customer")]

    def a_kill_doubles_nothing(self):
        demand = {"PUMP": 20, "VALVE": 10, "TANK": 0}
        rows = [f"{code},{self.day(n)},{units}" for code, units in demand.items() for n in range(12)]
        self.site.load("forecasts", "item,period,quantity", *rows)
        decided = self.site.plan()
        assert (decided["PUMP"]["quantity"], decided["VALVE"]["quantity"]) == (40, 10)
        assert decided["PUMP"]["components"] == {"STEEL": 60, "BOLT": 240}
        assert decided["VALVE"]["components"] == {"BOLT": 40}
        self.first_files = {path: path.read_bytes() for path in self.link.outbox.iterdir()}
        with self.link.relay("create", after=lambda: (doomed.kill(), doomed.wait())) as relay:
            doomed = self.link.start(tryton_url=relay)
            self.link.outcome(doomed, -signal.SIGKILL)
        pump = self.order("PUMP", 0)
        assert not self.erp.orders("VALVE", self.day(0))

        # The delay keeps the two at the same point, were they not to take turns.
        with (
            self.link.relay("create", before=lambda: time.sleep(1.5)) as one,
            self.link.relay("create", before=lambda: time.sleep(1.5)) as other,
        ):
            copies = [self.link.start(tryton_url=each) for each in (one, other)]
            said = "".join(self.link.outcome(each).out for each in copies)
        assert said == f"{self.day(0)}/VALVE: drafted 10\n"
        assert self.order("PUMP", 0) == pump and self.state("PUMP", 0) == ("draft", 40)
        assert moves(pump, "inputs") == [("BOLT", 20), ("GREASE", 20), ("STEEL", 60_000)]
        assert moves(pump, "outputs") == [("PUMP", 40)]
        valve = self.order("VALVE", 0)
        assert valve["planned_date"] == self.day(1) and moves(valve, "inputs") == [("BOLT", 40)]
        assert not self.erp.orders("TANK", self.day(0)) and not list(self.link.outbox.iterdir())

    def revisions_change_the_same_order(self):
        first = self.order("PUMP", 0)
        self.erp.sell(self.erp.line("PUMP", 10), self.day(0))
        self.link.run()
        assert self.site.plan()["PUMP"]["quantity"] == 50
        self.override("VALVE", 0)
        self.override("TANK", 8)
        self.link.run()
        pump = self.order("PUMP", 0)
        assert (pump["id"], pump["quantity"], moves(pump, "outputs")) == (first["id"], 50, [("PUMP", 50)])
        assert moves(pump, "inputs") == [("BOLT", 25), ("GREASE", 25), ("STEEL", 75_000)]
        assert self.state("VALVE", 0) == ("cancelled", 10)

        for path, content in self.first_files.items():
            path.write_bytes(content)
        assert self.link.run().out == ""
        assert (self.state("PUMP", 0), self.state("VALVE", 0)) == (("draft", 50), ("cancelled", 10))

        self.override("VALVE", 12)
        self.erp.call("production", "copy", [pump["id"]], {"reference": pump["reference"]})
        assert "deleted a second draft" in self.link.run().out and self.order("PUMP", 0) == pump
        assert self.state("VALVE", 0) == ("draft", 12) and moves(self.order("VALVE", 0), "outputs") == [("VALVE", 12)]

    def a_started_order_is_left_alone(self):
        pump = self.order("PUMP", 0)
        self.override("PUMP", 70)
        with self.link.relay("write", before=lambda: self.erp.call("production", "wait", [pump["id"]])) as relay:
            assert "someone changed the record" in self.link.run(status=1, tryton_url=relay).err
        self.erp.start(pump, self.day(0))
        assert re.search(r"/PUMP: .* asks for 70\. Production \d+ is running, with 50,", self.link.run(status=1).err)
        assert self.state("PUMP", 0) == ("running", 50) and moves(self.order("PUMP", 0), "outputs") == [("PUMP", 50)]
        assert self.table("produced")["PUMP", 0] == 50

    def the_second_day_builds_on_what_was_made(self):
        erp = self.erp
        erp.finish(self.order("PUMP", 0), 48)
        erp.ship(self.open_sale, self.day(0))
        shipments = erp.find("sale.sale", [("id", "=", self.later_sale)], "shipments")[0]["shipments"]
        erp.call("stock.shipment.out", "write", shipments, {"planned_date": self.day(3)})
        # The valves will be late, and the tanks are early.
        erp.start(self.order("VALVE", 0), self.day(0))
        erp.start(self.order("TANK", 0), self.day(0))
        erp.finish(self.order("TANK", 0), 8)
        self.go_to(1)
        self.link.run()
        decided = self.site.plan()
        self.link.run()
        opening = {code: each["opening_stock"] for code, each in decided.items()}
        assert opening == {"PUMP": 8, "VALVE": 10, "TANK": 8, "STEEL": 785, "BOLT": 1652}
        assert (self.table("produced")["PUMP", 0], self.table("actuals")["PUMP", 0]) == (48, 63)
        assert self.open("sales_orders") == {("PUMP", 0): 10, ("PUMP", 3): 25}
        assert (self.arriving("VALVE")[0], self.arriving("TANK")) == (12, [0, 0, 0])
        assert decided["PUMP"]["quantity"] == 12 and self.state("PUMP", 1) == ("draft", 12)

        self.erp.sell(erp.line("PUMP", 16), self.day(1))
        self.link.run()
        assert self.site.plan()["PUMP"]["quantity"] == 18
        self.link.run()
        assert self.state("PUMP", 1) == ("draft", 18) and self.state("PUMP", 0) == ("done", 50)
        references = [each["reference"] for each in erp.find("production", [], "reference")]
        keys = [(0, "PUMP"), (0, "VALVE"), (0, "TANK"), (1, "PUMP")]
        assert references == [f"planner/{self.day(offset)}/{code}" for offset, code in keys]

    def late_work_is_not_lost_and_a_lapsed_draft_is_not_awaited(self):
        self.go_to(2)
        assert "cancelled the draft" in self.link.run().out and self.state("PUMP", 1) == ("cancelled", 18)
        self.site.plan()
        assert self.table("produced")["PUMP", 1] == 0
        assert self.open("supply_orders") == {("VALVE", 1): 12} and self.arriving("VALVE")[0] == 12
        self.erp.finish(self.order("VALVE", 0), 11)
        self.link.run()
        assert not self.open("supply_orders") and self.table("inventory")["VALVE", 2] == 21
        assert self.table("produced")["VALVE", 0] == 11

    def a_production_that_someone_else_released_is_supply(self):
        erp, places = self.erp, self.erp.places
        taken = erp.line("STEEL", 20, "Kilogram") | {"from_location": places["STO"], "to_location": places["PROD"]}
        given = erp.line("TANK", 4) | {"from_location": places["PROD"], "to_location": places["STO"]}
        given |= {"unit_price": 0, "currency": erp.currency}
        dates = {"planned_start_date": self.day(3), "planned_date": self.day(4)}
        moved = {"inputs": [("create", [taken])], "outputs": [("create", [given])]}
        erp.call("production", "wait", [erp.create("production", **erp.line("TANK", 4), **dates, **moved)])
        self.link.run()
        assert self.arriving("TANK") == [0, 0, 4] and self.table("orders")["STEEL", 3] == 20

    def costs_that_planners_gave_stand_and_only_what_is_made_is_drafted(self):
        self.site.costs("TANK,production,own,3,10", "TANK,purchase,contract,,40", "TANK,holding,store,,1")
        self.override("TANK", 10)
        assert "costs" not in self.link.run().out and self.state("TANK", 2) == ("draft", 3)
        self.erp.start(self.order("TANK", 2), self.day(0))

    def what_needs_a_person_holds_up_nothing_else(self):
        erp = self.erp
        erp.call("production", "cancel", [self.order("PUMP", 2)["id"]])
        self.override("PUMP", 77)
        erp.lose(erp.line("TANK", 9))
        result = self.link.run(status=1, refresh_costs=True)
        assert "TANK had a stock of -1" in result.err and self.table("inventory")["TANK", 2] == 0
        assert "is cancelled" in result.err and self.state("PUMP", 2)[0] == "cancelled"
        assert "costs: " in result.out
        # The 3 that were started, and the 7 that are bought.
        assert self.table("produced")["TANK", 2] == 10 and self.site.verified()

    def longer_periods_add_up(self, folder):
        for period in ("week", "month"):
            site = Site(folder / period).configure(period=period)
            site.now = self.site.now + timedelta(days=70)
            with closing(site), linked(site, self.erp.url) as link:
                link.run(period=period, ignore=["FAN", "TANK"])
            assert site.sql("SELECT item, sum(quantity) FROM current_sales_orders") == [("PUMP", 51)]
            assert site.sql("SELECT sum(quantity) FROM current_actuals") == [(70,)]

    def mistakes_are_named(self):
        assert "Tryton has: WH." in self.link.run(status=2, warehouse="NORTH").err
        assert "database" in self.link.run(status=2, database="other").err
        self.site.file("wrong", "not-the-password")
        assert "Check user and password_file" in self.link.run(status=2, password_file="wrong").err


def test_the_whole_loop_against_a_real_tryton(sqlite_site, tmp_path):
    """One test, so that Tryton is set up once however the tests are shared out."""
    with running_tryton(tmp_path / "tryton") as erp, linked(sqlite_site.configure(group_window=6), erp.url) as link:
        story = Story(erp, sqlite_site, link)
        story.set_up_the_plant()
        story.figures_come_in()
        story.a_kill_doubles_nothing()
        story.revisions_change_the_same_order()
        story.a_started_order_is_left_alone()
        story.the_second_day_builds_on_what_was_made()
        story.late_work_is_not_lost_and_a_lapsed_draft_is_not_awaited()
        story.a_production_that_someone_else_released_is_supply()
        story.costs_that_planners_gave_stand_and_only_what_is_made_is_drafted()
        story.what_needs_a_person_holds_up_nothing_else()
        story.longer_periods_add_up(tmp_path)
        story.mistakes_are_named()


@pytest.fixture
def link_without_tryton(sqlite_site):
    with linked(sqlite_site, f"http://127.0.0.1:{free_port()}") as link:
        yield link


def test_bad_settings_are_named_and_no_secret_is_shown(link_without_tryton):
    link = link_without_tryton
    link.site.file("stale", "revoked")
    for changes, status, cure in (
        ({}, 3, "Check tryton_url"),
        ({"planner_url": link.settings["tryton_url"]}, 3, "Check planner_url"),
        ({"token_file": "stale"}, 2, "role planner in token_file"),
        ({"password": PASSWORD}, 2, "password: Extra inputs"),
        ({"password_file": PASSWORD}, 2, "password_file names cannot be read"),
        ({"tryton_url": f"http://planner:{PASSWORD}@127.0.0.1"}, 2, "out of the address"),
        ({"period": "week"}, 2, "does not plan by the week"),
        ({"outbox": "nowhere"}, 2, "Set outbox"),
        ({"ledger": "token"}, 2, "move a damaged file away"),
    ):
        assert cure in link.run(status, **changes).err


def test_a_file_that_cannot_be_used_is_named_and_kept(link_without_tryton):
    link = link_without_tryton
    (link.outbox / "decisions-1.csv").write_text("key\n")
    (link.outbox / "decisions-2.json").write_text(json.dumps({"decisions": [{"item": "PUMP"}]}))
    problems = link.run(status=3).err
    assert 'decisions-1.csv is not JSON. Set outbox_format = "json"' in problems
    assert "decisions-2.json holds no usable decisions (decisions.0.period" in problems
    assert len(list(link.outbox.iterdir())) == 2


def test_it_imports_neither_the_planner_nor_tryton():
    source = "".join(path.read_text() for path in (ROOT / "connectors" / "tryton").glob("*.py"))
    imported = set(re.findall(r"^\s*(?:from|import) (\w+)", source, re.MULTILINE))
    assert "httpx" in imported and not imported & {"planner", "trytond", "proteus"}
