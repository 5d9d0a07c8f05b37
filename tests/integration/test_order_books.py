"""Named orders in the stock and the demand: no unit is counted twice, and none is lost. All figures are invented."""

import random

import pytest

from tests.support.site import day

pytestmark = pytest.mark.slow

SUPPLY = "order,item,due,quantity,received,key"
SALES = "order,item,due,quantity,shipped"


def bought(site, demand=70, stock=140, lead_time=2, **settings):
    site.configure(**settings)
    site.costs("FLANGE,purchase,vendor,,3", "FLANGE,holding,store,,0.05")
    site.load("items", "item,lead_time", f"FLANGE,{lead_time}")
    site.series("forecasts", "FLANGE", [demand] * 40)
    site.series("inventory", "FLANGE", [stock])
    return site


def column(site, name, periods=5, item="FLANGE"):
    return [row[name] for row in site.json("ahead", item, "--periods", str(periods))["periods"]]


def decided(site, offset=None):
    return site.plan(offset)["FLANGE"]


@pytest.mark.parametrize(("key", "pipeline"), [(f"{day(0)}/FLANGE", "decisions"), ("", "orders")])
def test_its_own_order_read_back_counts_once(site, key, pipeline):
    bought(site, pipeline=pipeline)
    assert decided(site)["quantity"] == 70
    site.go_to(1)
    site.load("supply_orders", SUPPLY, f"P-77,FLANGE,{day(2)},70,0,{key}")
    assert decided(site)["quantity"] == 70
    assert column(site, "arriving", 2) == [0, 70]
    site.verified()


def test_a_delayed_order_shows_the_stock_out(site):
    bought(site).plan()
    site.go_to(1)
    site.load("supply_orders", SUPPLY, f"P-77,FLANGE,{day(4)},70,0,{day(0)}/FLANGE")
    assert decided(site)["unmet_before_arrival"] == 70
    assert column(site, "unmet", 4) == [0, 70, 0, 0]


def test_an_overdue_delivery_is_still_to_come(site):
    bought(site, demand=40, stock=80)
    site.load("supply_orders", SUPPLY, f"P-1,FLANGE,{day(-7)},200,0,")
    assert decided(site)["quantity"] == 0
    assert column(site, "arriving", 2) == [200, 0]
    assert decided(site, 1)["opening_stock"] == 40
    assert column(site, "arriving", 2) == [200, 0]
    site.verified()


def test_placing_todays_order_revises_nothing_and_a_count_raises_its_total(site):
    bought(site).plan()
    site.load("supply_orders", SUPPLY, f"P-1,FLANGE,{day(2)},70,0,{day(0)}/FLANGE")
    assert (decided(site)["quantity"], decided(site)["revision"]) == (70, 1)
    site.series("forecasts", "FLANGE", [100], first=2)
    assert decided(site)["quantity"] == 100
    site.plan(1)
    assert column(site, "arriving", 2) == [0, 70]
    site.verified()


def test_an_order_that_leaves_the_list_does_not_bring_its_decision_back(site):
    bought(site).plan()
    site.load("supply_orders", SUPPLY, f"P-1,FLANGE,{day(2)},70,0,{day(0)}/FLANGE")
    site.go_to(1)
    others = site.file("open.csv", f"{SUPPLY}\nP-9,FLANGE,{day(30)},5,0,\n")
    site.json("import", "supply_orders", others, "--replace")
    assert decided(site)["unmet_before_arrival"] == 70
    site.verified()


def test_an_order_from_one_source_leaves_the_rest_of_its_decision_under_way(site):
    bought(site)
    site.costs("FLANGE,production,own,50,2", "FLANGE,purchase,Mill,,3", "FLANGE,holding,store,,5")
    assert decided(site)["tiers"] == {"own": 50, "Mill": 20}
    site.go_to(1)
    site.load("supply_orders", f"{SUPPLY},supplier", f"P-1,FLANGE,{day(2)},15,0,{day(0)}/FLANGE,MILL")
    site.plan()
    assert column(site, "arriving", 2) == [0, 65]
    site.verified()


@pytest.mark.parametrize("pipeline", ["decisions", "orders"])
def test_a_report_and_an_order_for_one_decision_are_the_same_units(site, pipeline):
    bought(site, pipeline=pipeline).plan()
    site.series("produced", "FLANGE", [60])
    site.load("supply_orders", SUPPLY, f"P-1,FLANGE,{day(2)},65,0,{day(0)}/FLANGE")
    site.plan(1)
    assert column(site, "arriving", 2) == [0, 65]
    site.verified()


@pytest.mark.parametrize(("placed", "left"), [(False, 500), (True, 480)])
def test_where_only_orders_are_under_way_a_decision_that_is_not_placed_uses_no_parts(site, placed, left):
    site.configure(pipeline="orders", group_window=4)
    site.costs("KIT,production,own,,9", "KIT,holding,store,,1", "NUT,purchase,mill,,1", "NUT,holding,store,,0.01")
    site.components("KIT,NUT,2")
    site.series("forecasts", "KIT", [10] * 8)
    site.load("inventory", "item,period,quantity", f"KIT,{day(0)},0", f"NUT,{day(0)},500")
    assert site.plan()["KIT"]["quantity"] == 10
    if placed:
        site.load("supply_orders", SUPPLY, f"W-1,KIT,{day(0)},10,10,{day(0)}/KIT")
    assert site.plan(1)["NUT"]["opening_stock"] == left
    site.verified()


def test_lines_add_up_and_overdue_ones_are_due_now(site):
    bought(site, demand=0, stock=0, lead_time=0)
    site.series("orders", "FLANGE", [5], first=1)
    lines = [f"S-1,FLANGE,{day(-3)},70,20", f"S-2,FLANGE,{day(1)},30,0", f"S-3,FLANGE,{day(1)},8,0"]
    site.load("sales_orders", SALES, *lines, f"S-4,FLANGE,{day(2)},10,12")
    assert decided(site)["quantity"] == 50
    assert column(site, "demand", 3) == [50, 43, 0]
    site.verified()


def test_what_a_negative_count_owes_is_the_overdue_line(site):
    site.costs("FLANGE,purchase,vendor,,3", "FLANGE,holding,store,,0.05", "FLANGE,backlog,,,2")
    site.series("forecasts", "FLANGE", [10] * 9)
    site.series("inventory", "FLANGE", [-70])
    site.load("sales_orders", SALES, f"S-1,FLANGE,{day(-3)},70,0")
    assert decided(site)["quantity"] == 80
    site.verified()


def test_an_item_that_is_made_only_to_order_is_planned(site):
    site.costs("FLANGE,purchase,vendor,,3", "FLANGE,holding,store,,0.05")
    site.load("items", "item,lead_time", "FLANGE,2")
    site.series("inventory", "FLANGE", [0])
    site.load("sales_orders", SALES, f"S-1,FLANGE,{day(2)},25,0")
    assert site.run("plan", "--json").json[0]["quantity"] == 25
    site.verified()


@pytest.mark.parametrize("counts_first", [True, False])
def test_a_list_that_is_exported_with_the_count_is_in_it(site, counts_first):
    bought(site, pipeline="orders", demand=0, stock=0)
    site.load("supply_orders", SUPPLY, f"P-1,FLANGE,{day(0)},100,0,")
    site.plan()
    site.plan(1)
    steps = [
        lambda: site.series("inventory", "FLANGE", [40], first=1),
        lambda: site.load("supply_orders", SUPPLY, f"P-1,FLANGE,{day(0)},100,40,"),
    ]
    for step in steps if counts_first else reversed(steps):
        step()
        site.plan()
    assert column(site, "stock", 1) == [100]

    site.go_to(1, hour=14)
    site.load("supply_orders", SUPPLY, f"P-1,FLANGE,{day(0)},100,100,")
    assert decided(site, 2)["opening_stock"] == 100
    site.verified()


@pytest.mark.parametrize("seed", range(4))
def test_the_opening_stock_follows_a_ledger_whether_or_not_it_is_counted(site, seed):
    """Lines move early, late and in part. Odd seeds report each movement at once, and even ones the next morning."""
    rng = random.Random(seed)
    stock = 5000
    bought(site, demand=0, stock=stock, pipeline="orders")
    lines = {"sales_orders": {}, "supply_orders": {}}

    def report():
        for kind, header in (("sales_orders", SALES), ("supply_orders", SUPPLY.removesuffix(",key"))):
            rows = [f"{name},FLANGE,{day(due)},{units},{done}" for name, (due, units, done) in lines[kind].items()]
            site.load(kind, header, *rows)

    for today in range(14):
        site.go_to(today, hour=5)
        if today and rng.random() < 0.3:
            site.series("inventory", "FLANGE", [stock], first=today)
        for book in lines.values():
            book[f"N-{today}"] = [today + rng.randint(0, 3), rng.randint(10, 60), 0]
        report()
        assert decided(site, today)["opening_stock"] == stock

        site.go_to(today, hour=15)
        for sign, book in zip((-1, 1), lines.values(), strict=True):
            for line in book.values():
                if line[2] < line[1] and rng.random() < 0.35:
                    units = rng.choice([line[1] - line[2], rng.randint(1, line[1] - line[2])])
                    line[2] += units
                    stock += sign * units
        if seed % 2:
            report()
            site.plan()
    site.verified()


def test_rows_from_plain_sql_count_and_replay(site):
    bought(site, demand=0, stock=0, lead_time=0)
    insert = "INSERT INTO {} (\"order\", item, due, quantity) VALUES ('{}', 'FLANGE', '{}', {})"
    site.sql(insert.format("sales_orders", "S-1", day(0), 30))
    site.sql(insert.format("supply_orders", "P-1", day(0), 12))
    assert decided(site)["quantity"] == 18
    site.sql(insert.format("sales_orders", "S-1", day(0), 50))
    assert decided(site)["quantity"] == 38
    assert site.verified() == 2


@pytest.mark.parametrize("table", ["sales_orders", "supply_orders"])
def test_replay_finds_a_line_that_was_hidden_from_a_decision(site, table):
    bought(site)
    site.load(table, "order,item,due,quantity", f"N-1,FLANGE,{day(2)},90", f"N-2,FLANGE,{day(2)},10")
    site.tamper(f"""UPDATE latest_{table} SET "open" = 0 WHERE "order" = 'N-1'""")
    site.plan()
    assert f"the lines of {table} that it counted on" in site.run("replay").out


@pytest.mark.parametrize(("reported", "arriving"), [(70, 70), (55, 55), (20, 20)])
def test_a_report_leaves_what_no_order_covers(site, reported, arriving):
    bought(site)
    site.costs("FLANGE,production,own,50,2", "FLANGE,purchase,mill,,3", "FLANGE,holding,store,,5")
    site.plan()
    site.series("produced", "FLANGE", [reported])
    site.load("supply_orders", f"{SUPPLY},supplier", f"P-1,FLANGE,{day(2)},20,0,{day(0)}/FLANGE,mill")
    site.plan(1)
    assert column(site, "arriving", 2) == [0, arriving]
    site.verified()


def test_a_revision_names_the_lines_that_changed(site):
    bought(site, demand=0, stock=0, lead_time=0)
    site.load("sales_orders", SALES, f"S-1,FLANGE,{day(0)},30,0", f"S-2,FLANGE,{day(0)},5,0")
    site.plan()
    site.load("sales_orders", SALES, f"S-1,FLANGE,{day(1)},30,0", f"S-2,FLANGE,{day(0)},0,0", name="moved.csv")
    site.plan()
    text = " ".join(site.run("explain", "FLANGE").out.split())
    assert f"Sales order S-1: 30 open for {day(0)} → 30 open for {day(1)}, from moved.csv" in text
    assert f"Sales order S-2: 5 open for {day(0)} → none, from moved.csv" in text
