"""Buying through a real Tryton, against a ledger that the test keeps for itself. The plant is invented."""

import signal
import sqlite3
from collections import Counter
from contextlib import closing
from datetime import UTC, datetime, time, timedelta
from decimal import Decimal

import pytest

from tests.support.tryton import running_tryton
from tests.support.tryton_link import linked

DAYS = 8


@pytest.fixture
def erp(tmp_path):
    with running_tryton(tmp_path / "tryton") as erp:
        yield erp


class Shop:
    """It buys and sells. Its days end with Tryton's today, since Tryton takes no deliveries in the future."""

    def __init__(self, erp, link):
        self.erp = erp
        self.link = link
        self.site = link.site
        self.opening = Counter()
        """The stock with which the day began."""
        self.moved = Counter()
        self.arriving = Counter()
        """By item and day: what is on order, and what has come today."""
        self.go_to(0)

    def day(self, offset):
        return self.erp.today + timedelta(days=offset - DAYS)

    def go_to(self, today):
        self.today = today
        self.site.now = datetime.combine(self.day(today), time(6), UTC)
        self.opening.update(self.moved)
        self.moved.clear()

    def stock(self, code, units, daily_demand):
        self.erp.receive(self.erp.line(code, units), self.day(-1))
        self.opening[code] = units
        rows = (f"{code},{self.day(offset)},{daily_demand}" for offset in range(60))
        self.site.load("forecasts", "item,period,quantity", *rows)

    def override(self, code, quantity):
        self.site.json("override", code, quantity, "--reason", "Asked for")

    def go_round(self):
        self.link.run()
        decided = self.site.plan()
        self.link.run()
        return decided

    def lines(self, state):
        found = self.erp.purchase_lines(("purchase.state", "=", state))
        return sorted(
            (each["purchase."]["party."]["name"], each["product."]["code"], each["quantity"]) for each in found
        )

    def draft_of(self, supplier):
        domain = [("state", "=", "draft"), ("party.name", "=", supplier)]
        (purchase,) = self.erp.call("purchase.purchase", "search", domain)
        return purchase

    def confirm(self, supplier, due, **quantities):
        purchase = self.draft_of(supplier)
        self.erp.confirm(purchase)
        self.arriving.update({(code, due): units for code, units in quantities.items()})
        return purchase

    def take_delivery(self, purchase, code, units, due):
        self.erp.take_delivery(purchase, code, self.day(self.today), units)
        self.arriving[code, due] -= units
        self.moved[code] += units

    def check(self, decided):
        """The planner has the ledger's stock, and awaits just what is on order, besides what it has yet to order."""
        assert {code: each["opening_stock"] for code, each in decided.items()} == self.opening
        for code in decided:
            expected = Counter()
            for (item, due), units in self.arriving.items():
                if item == code:
                    expected[str(self.day(max(due, self.today)))] += units
            rows = self.site.json("ahead", code, "--periods", 10)["periods"]
            awaited = Counter({row["period"]: row["arriving"] for row in rows})
            for row in rows:
                if row["arrives"] in awaited:
                    awaited[row["arrives"]] -= row["quantity"]
            expected[rows[0]["period"]] += self.received_today(code)
            assert awaited == expected, (self.today, code)

    def received_today(self, code):
        domain = [("product.code", "=", code), ("from_location.type", "=", "supplier"), ("state", "=", "done")]
        moves = self.erp.find("stock.move", [*domain, ("effective_date", "=", self.day(self.today))], "quantity")
        return sum(move["quantity"] for move in moves)

    def next_day(self):
        self.go_to(self.today + 1)
        decided = self.go_round()
        self.check(decided)
        return decided


def test_purchases_live_through_a_week(erp, sqlite_site):
    category, tax = erp.taxed_category()
    erp.supplier("Mill")
    for code in ("BOLT", "NUT"):
        erp.product(code, 2, salable=True, purchasable=True, account_category=category)
        erp.offer(code, "Mill", 2, (0, 2))
    with linked(sqlite_site.configure(group_window=8), erp.url) as link:
        link.settings["purchases"] = True
        shop = Shop(erp, link)
        link.run()
        shop.stock("BOLT", 200, 100)
        shop.stock("NUT", 20, 10)
        link.run()
        shop.check(sqlite_site.plan())

        # A run is killed as soon as Tryton has stored the purchase.
        with link.relay("create", after=lambda: (doomed.kill(), doomed.wait()), model="purchase.purchase") as relay:
            doomed = link.start(tryton_url=relay)
            link.outcome(doomed, -signal.SIGKILL)
        assert link.run().out == f"{shop.day(0)}/NUT: drafted a purchase of 10 from Mill\n"
        assert shop.lines("draft") == [("Mill", "BOLT", 100), ("Mill", "NUT", 10)]
        terms = [(each["unit_price"]["decimal"], each["taxes"], each["delivery_date"]) for each in erp.purchase_lines()]
        assert terms == [("2.0000", [tax], shop.day(2))] * 2

        # A revision changes the draft, unless the buyer is quicker. It then drafts the difference.
        shop.override("BOLT", 206)
        link.run()
        assert shop.lines("draft") == [("Mill", "BOLT", 206), ("Mill", "NUT", 10)]
        shop.override("BOLT", 366)
        first = shop.draft_of("Mill")
        with link.relay(
            "write", before=lambda: shop.confirm("Mill", 2, BOLT=206, NUT=10), model="purchase.purchase"
        ) as relay:
            assert "someone changed the record" in link.run(status=1, tryton_url=relay).err
        link.run()
        assert shop.lines("draft") == [("Mill", "BOLT", 160)] and link.run().out == ""
        second = shop.confirm("Mill", 2, BOLT=160)
        link.run()
        assert sqlite_site.plan()["BOLT"]["quantity"] == 366 and not shop.lines("draft")
        keys = sqlite_site.sql('SELECT "key", supplier, sum(quantity) FROM current_supply_orders GROUP BY 1, 2')
        assert keys == [(f"{shop.day(0)}/BOLT", "Mill", 366), (f"{shop.day(0)}/NUT", "Mill", 10)]

        # The second is delayed. A sale of 150 is shipped in part, and the day's draft is left lying.
        shop.next_day()
        erp.call("stock.move", "write", [erp.awaited(second, "BOLT")], {"planned_date": shop.day(5)})
        shop.arriving.update({("BOLT", 2): -160, ("BOLT", 5): 160})
        sale = erp.sell(erp.line("BOLT", 150), None)
        (shipment,) = erp.find("sale.sale", [("id", "=", sale)], "shipments")[0]["shipments"]
        erp.call("stock.shipment.out", "write", [shipment], {"planned_date": shop.day(1)})
        link.run()
        sqlite_site.sql(
            'INSERT INTO sales_orders ("order", item, position, due, quantity, priority) '
            'SELECT "order", item, position, due, quantity, 1 FROM current_sales_orders'
        )
        erp.ship(sale, shop.day(1), 110)
        shop.moved["BOLT"] -= 110
        (back_order,) = erp.call("stock.shipment.out", "search", [("state", "=", "waiting")])
        erp.call("stock.shipment.out", "write", [back_order], {"planned_date": shop.day(1)})
        shop.override("NUT", 30)
        shop.check(shop.go_round())
        assert sqlite_site.json("ahead", "BOLT")["periods"][0]["demand"] == 150
        assert sqlite_site.sql('SELECT "open", priority FROM latest_sales_orders WHERE "open" > 0') == [(40, 1)]
        assert ("Mill", "NUT", 30) in shop.lines("draft")

        # The first comes in part, and the rest of it is overdue for a day.
        shop.next_day()
        assert ("Mill", "NUT", 30) in shop.lines("cancelled")
        shop.take_delivery(first, "BOLT", 120, due=2)
        shop.take_delivery(first, "NUT", 10, due=2)
        erp.ship(sale, shop.day(2))
        shop.moved["BOLT"] -= 40
        shop.check(shop.go_round())
        shop.next_day()
        assert sqlite_site.sql("SELECT quantity FROM current_actuals WHERE quantity > 0 ORDER BY period") == [
            (110,),
            (40,),
        ]

        # The delayed one is cancelled, the buyer cuts a draft, and somebody buys without the planner.
        erp.call("stock.move", "cancel", [erp.awaited(second, "BOLT")])
        shop.arriving["BOLT", 5] -= 160
        shop.override("NUT", 50)
        shop.override("BOLT", 0)
        link.run()
        (line,) = erp.purchase_lines(("purchase.state", "=", "draft"))
        erp.call("purchase.line", "write", [line["id"]], {"quantity": 45})
        link.run()
        third = shop.confirm("Mill", 5, NUT=45)
        erp.buy(erp.line("BOLT", 70), "Mill", shop.day(7))
        shop.arriving["BOLT", 7] += 70
        link.run()
        assert not shop.lines("draft")

        # The connector misses a day, in which one delivery comes early and the overdue one begins.
        shop.go_to(4)
        shop.take_delivery(third, "NUT", 45, due=5)
        shop.take_delivery(first, "BOLT", 50, due=2)
        shop.go_to(5)
        shop.take_delivery(first, "BOLT", 36, due=2)
        shop.check(shop.go_round())
        shop.next_day()
        assert +shop.arriving == {("BOLT", 7): 70} and sqlite_site.verified()


def test_suppliers_come_in_with_their_terms_and_each_gets_its_own_draft(erp, sqlite_site):
    dollar = erp.create("currency.currency", name="Dollar", code="USD", symbol="$")
    erp.supplier("Far", supplier_lead_time=timedelta(days=4), supplier_currency=dollar)
    erp.supplier("Near")
    erp.product("BOLT", 10, salable=True, purchasable=True, purchase_uom=erp.units["Dozen"])
    far = erp.offer("BOLT", "Far", None, (0, 192), (50, 180), currency=dollar)
    erp.offer("BOLT", "Near", 1, (2, 132))
    with linked(sqlite_site.configure(group_window=8), erp.url) as link:
        link.settings |= {"purchases": True, "holding_rate": 36.5 / 4}
        shop = Shop(erp, link)
        assert "Far is left out: USD" in link.run(status=1).err
        for currency, rate in ((erp.currency, 1), (dollar, 2)):
            erp.create("currency.currency.rate", currency=currency, rate=Decimal(rate), date=shop.day(-9))
        link.run()
        columns = "supplier, from_quantity, unit_cost, lead_time, min_lot, multiple"
        stored = sqlite_site.sql(f"SELECT {columns} FROM current_suppliers ORDER BY supplier, from_quantity")
        assert [(name, *(figure and float(figure) for figure in terms)) for name, *terms in stored] == [
            ("Far", None, 8, 4, None, 12),
            ("Far", 600, 7.5, None, None, None),
            ("Near", None, 11, 1, 24, 12),
        ]

        # The near one bridges the days until the far one can deliver.
        shop.stock("BOLT", 48, 48)
        tiers = shop.go_round()["BOLT"]["tiers"]
        assert tiers["Near"] == 48 and tiers["Far"] >= 48
        assert shop.lines("draft") == [("Far", "BOLT", tiers["Far"] / 12), ("Near", "BOLT", 4)]
        dates = {each["purchase."]["party."]["name"]: each["delivery_date"] for each in erp.purchase_lines()}
        assert dates == {"Near": shop.day(1), "Far": shop.day(4)}
        assert erp.find("purchase.purchase", [("party.name", "=", "Far")], "currency")[0]["currency"] == dollar

        # Only the near one's draft is taken up, and for more. The far one's is not awaited.
        (line,) = erp.purchase_lines(("purchase.party.name", "=", "Near"))
        erp.call("purchase.line", "write", [line["id"]], {"quantity": 5})
        shop.confirm("Near", 1, BOLT=60)
        erp.call("purchase.product_supplier", "write", [far], {"active": False})
        shop.next_day()
        assert sqlite_site.sql("SELECT supplier FROM current_suppliers") == [("Near",)]
        assert shop.lines("cancelled") == [("Far", "BOLT", tiers["Far"] / 12)] and sqlite_site.verified()


def test_a_link_from_the_last_release_counts_nothing_twice_and_buys_only_when_told_to(erp, sqlite_site):
    site = sqlite_site
    erp.supplier("Mill")
    erp.product("BOLT", 1, salable=True, purchasable=True)
    erp.offer("BOLT", "Mill", 2, (0, 1))
    erp.product("TANK", 10, salable=True, producible=True)
    erp.bom(erp.line("TANK", 1))
    with linked(site, erp.url) as link:
        shop = Shop(erp, link)
        shop.go_to(DAYS - 1)
        link.run()
        site.load("items", "item,lead_time", "BOLT,2")
        shop.stock("BOLT", 200, 100)
        shop.stock("TANK", 50, 0)
        assert shop.go_round()["BOLT"]["quantity"] == 100
        # The buyer types that purchase into Tryton, and the planner takes it to arrive on time.
        erp.buy(erp.line("BOLT", 100), "Mill", shop.day(DAYS + 1))
        shop.arriving["BOLT", DAYS + 1] += 100

        shop.go_to(DAYS)
        erp.sell(erp.line("TANK", 30), shop.day(DAYS + 1))
        given = erp.line("TANK", 4) | {"from_location": erp.places["PROD"], "to_location": erp.places["STO"]}
        outputs = [("create", [given | {"unit_price": 0, "currency": erp.currency}])]
        dates = {"planned_start_date": shop.day(DAYS + 2), "planned_date": shop.day(DAYS + 2)}
        production = erp.create("production", **erp.line("TANK", 4), **dates, outputs=outputs)
        erp.call("production", "wait", [production])
        # What release 2.0 stored for those two, and a receipt and a transfer that people entered.
        site.load("orders", "item,period,quantity", f"TANK,{shop.day(DAYS + 1)},30")
        site.load("receipts", "item,period,quantity", f"TANK,{shop.day(DAYS + 2)},4", f"TANK,{shop.day(DAYS + 3)},9")
        site.load("supply_orders", "order,item,due,quantity", f"T-1,TANK,{shop.day(DAYS + 4)},5")
        with closing(sqlite3.connect(site.folder / "tryton-ledger.db")) as ledger, ledger:
            ledger.execute("DROP TABLE sent")
            ledger.execute("UPDATE decisions SET message = json_remove(message, '$.tiers', '$.deliveries')")
            ledger.execute("INSERT INTO receipts VALUES ('TANK', ?)", [str(shop.day(DAYS + 2))])
        shop.arriving.update({("TANK", DAYS + 2): 4, ("TANK", DAYS + 3): 9, ("TANK", DAYS + 4): 5})
        shop.check(shop.go_round())
        assert [row["demand"] for row in site.json("ahead", "TANK", "--periods", 3)["periods"]] == [0, 30, 0]

        erp.call("production", "cancel", [production])
        shop.arriving["TANK", DAYS + 2] -= 4
        shop.override("BOLT", 80)
        shop.check(shop.go_round())
        assert not shop.lines("draft") and not site.sql("SELECT 1 FROM suppliers")

        # Tryton is now the record of all that is on order.
        link.settings["purchases"] = True
        shop.arriving["TANK", DAYS + 4] -= 5
        shop.check(shop.go_round())
        assert shop.lines("draft") == [("Mill", "BOLT", 80)] and site.verified()
