"""Items whose suppliers differ in lead time, lots or price breaks, from their rows to decisions, plans and replay."""

import re
from collections import Counter

import pytest

from planner.services.links.messages import messages
from tests.support.site import day
from tests.support.suppliers import FAR_AND_NEAR, HEADER, bought_item, row, supply
from tests.support.web import client_of

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_clock")]
LEAD_TIMES = {"far": 4, "near": 1}


@pytest.fixture(autouse=True)
def _short_window(request):
    request.getfixturevalue("site" if "site" in request.fixturenames else "sqlite_site").configure(group_window=12)


def ahead(site, item="BOLT", periods=8):
    return site.json("ahead", item, "--periods", periods)["periods"]


def test_the_near_supplier_serves_only_what_the_far_one_cannot_reach(site):
    bought_item(site, *FAR_AND_NEAR, stock=10)
    stock = 10
    due = Counter()
    bought = Counter()
    for today in range(9):
        if today == 4:
            site.go_to(today)
            site.series("forecasts", "BOLT", [35], first=6)
        decision = site.plan(today)["BOLT"]
        assert decision["opening_stock"] == stock
        assert (decision["status"], decision["group"]) == ("near_optimal", None)
        for supplier, units in decision["tiers"].items():
            assert decision["deliveries"].get(supplier, decision["arrives"]) == day(today + LEAD_TIMES[supplier])
            due[today + LEAD_TIMES[supplier]] += units
            bought[supplier] += units
        stock += due[today] - (35 if today == 6 else 10)
        assert stock == 0

    # The near one covers days 1 to 3, and the 25 that came too late for the far one.
    assert bought == {"near": 30 + 25, "far": 9 * 10}
    assert site.verified() == 9


def test_the_plan_the_explanation_and_the_message_name_each_supplier(sqlite_site):
    site = bought_item(sqlite_site, *FAR_AND_NEAR, stock=10)
    decision = site.plan()["BOLT"]
    rows = ahead(site)
    assert [each["bought"] for each in rows[2:4]] == [{"far": 10, "near": 10}, {"far": 10}]
    assert [(each["arrives"], each["deliveries"]) for each in rows[2:4]] == [(day(3), {"far": day(6)}), (day(7), {})]
    assert [each["arriving"] for each in rows] == [0] + [10] * 7
    assert [each["plain_cost"] for each in rows[2:4]] == [190, 80]
    assert {each["stock"] for each in rows} == {0}

    text = site.json("explain", "BOLT")["text"]
    assert "Buy 10 from near at 11" in text and "far charges 8, but cannot deliver before 8 January" in text
    assert "group" not in text.lower() + site.run("plan").out.lower()
    with site.plant() as plant, plant.read() as tx:
        (message,) = messages(tx, [decision["audit_seq"]], plant.calendar)
    assert (message["made"], message["bought"]) == (0, 20)


def test_nothing_is_revised_until_a_term_changes(sqlite_site):
    site = bought_item(sqlite_site, *FAR_AND_NEAR, stock=10)
    site.plan()
    assert site.plan()["BOLT"]["revision"] == 1
    supply(site, row("far", 8, lead_time=3))
    assert site.plan()["BOLT"]["deliveries"] == {"far": day(3)}
    assert site.verified() == 2


@pytest.mark.parametrize(("break_price", "quantity"), [(6, 40), (7.9, 10)])
def test_a_price_break_is_taken_where_it_saves_more_than_holding_costs(sqlite_site, break_price, quantity):
    # Forty at once are held for 60 unit-days, at 0.5.
    site = bought_item(sqlite_site, row("acme", 8), row("acme", break_price, from_quantity=40))
    assert site.plan()["BOLT"]["tiers"] == {"acme": quantity}
    text = site.json("explain", "BOLT")["text"]
    assert ("reaches its price break at 40" if quantity == 40 else "would fall to 7.9 at 40") in text
    assert site.verified() == 1


def test_a_report_changes_each_delivery_in_proportion(site):
    bought_item(site, row("far", 8, lead_time=4), row("near", 11), demand=[10, 0, 0, 0, 30] + [0] * 30)
    assert site.plan()["BOLT"]["tiers"] == {"far": 30, "near": 10}
    site.series("produced", "BOLT", [20])
    assert [(each["unmet"], each["arriving"]) for each in ahead(site)[0:5:4]] == [(5, 0), (0, 15)]
    for today in range(1, 6):
        decision = site.plan(today)["BOLT"]
        assert decision["opening_stock"] == 0
        assert decision["tiers"] == ({"near": 15} if today == 4 else {})
    assert site.verified() == 6


def test_a_blocked_revision_keeps_every_delivery(sqlite_site):
    site = bought_item(sqlite_site, *FAR_AND_NEAR, stock=10)
    site.plan()
    site.sql("INSERT INTO suppliers (item, supplier, unit_cost) VALUES ('BOLT', 'shortage', '9')")
    (blocked,) = site.run("plan", "--json").json
    assert (blocked["kept"], blocked["deliveries"]) == (20, {"far": day(4)})
    supply(site, row("", ""), *FAR_AND_NEAR)
    site.plan(1)
    assert [each["arriving"] for each in ahead(site)[:4]] == [10] * 4
    assert site.verified() == 3


def test_overrides_and_firm_orders_go_to_suppliers_with_their_dates(site):
    bought_item(site, *FAR_AND_NEAR, stock=10).plan()
    site.json("override", "BOLT", "50", "--reason", "A strike is coming")
    today = site.plan()["BOLT"]
    assert (today["tiers"], today["deliveries"]) == ({"near": 10, "far": 40}, {"far": day(4)})

    site.json("override", "BOLT", "100", "--period", day(5), "--reason", "Agreed by contract")
    (firm,) = site.json("decisions", "--from", day(5), "--to", day(5))
    assert (firm["tiers"], firm["arrives"]) == ({"far": 100}, day(9))
    assert ahead(site)[5]["tiers"] == {"far": 100}
    site.verified()


def test_working_days_count_for_each_supplier(sqlite_site):
    site = sqlite_site.configure(lead_times="working_days")
    bought_item(site, row("far", 8, lead_time=6), row("near", 11, lead_time=1), stock=10)
    site.load("calendar", "days", "sat sun")
    decision = site.plan()["BOLT"]
    assert (decision["arrives"], decision["deliveries"]) == (day(1), {"far": day(8)})
    rows = ahead(site, periods=12)
    assert [each["quantity"] for each in rows[5:7]] == [0, 0] and not any(each["unmet"] for each in rows)
    assert site.verified() == 1


def test_a_parts_suppliers_serve_its_parent(site):
    site.costs("BIKE,production,own,,40", "BIKE,holding,store,,4", "BIKE,shortage,default", "BOLT,holding,store,,0.5")
    site.components("BIKE,BOLT,2")
    supply(site, *FAR_AND_NEAR)
    site.series("forecasts", "BIKE", [5] * 30)
    site.load("inventory", "item,period,quantity", f"BIKE,{day(0)},0", f"BOLT,{day(0)},10")
    for today in range(5):
        plan = site.plan(today)
        assert (plan["BIKE"]["quantity"], plan["BOLT"]["group"]) == (5, "BIKE")
        assert plan["BOLT"]["tiers"] == ({"far": 10, "near": 10} if today < 3 else {"far": 10})
    assert site.verified() == 10


def test_what_a_supplier_delivers_takes_no_hours(sqlite_site):
    site = sqlite_site
    site.costs("BOLT,production,own,,5", "BOLT,holding,store,,0.5")
    supply(site, row("acme", 8, lead_time=2, order_cost=1))
    site.lines("press,day,6,0")
    site.routes("BOLT,press,1")
    site.series("forecasts", "BOLT", [6, 6] + [10] * 30)
    site.series("inventory", "BOLT", [0])
    decision = site.plan()["BOLT"]
    assert (decision["tiers"], decision["lines"]) == ({"own": 6, "acme": 4}, {"press": 6})
    assert (decision["arrives"], decision["deliveries"], decision["unmet"]) == (day(0), {"acme": day(2)}, 0)
    assert site.verified() == 1


def test_a_later_count_replans_around_what_is_on_order(sqlite_site):
    site = bought_item(sqlite_site, *FAR_AND_NEAR, stock=10)
    site.plan()
    site.series("inventory", "BOLT", [20], first=2)
    rows = ahead(site)
    assert [each["tiers"].get("near", 0) for each in rows[:4]] == [10, 10, 0, 0]
    assert not any(each["unmet"] for each in rows)


def test_a_what_if_tries_another_supplier(sqlite_site):
    site = bought_item(sqlite_site.stock_item(), row("near", 11, lead_time=1), stock=10)
    scenario = site.file("far.csv", f"{HEADER}\n{FAR_AND_NEAR[0]}\n")
    bolt, pump = site.json("whatif", "--suppliers", scenario, "--item", "BOLT", "--item", "PUMP")
    assert bolt["group"] is None and pump["differences"] == []
    today = bolt["differences"][0]
    assert (today["before"]["tiers"], today["after"]["tiers"]) == ({"near": 10}, {"far": 10, "near": 10})
    assert site.sql("SELECT count(*) FROM suppliers") == [(1,)]


def test_a_backtest_pays_each_supplier_and_gives_mrp_the_cheapest(sqlite_site):
    site = bought_item(sqlite_site, row("far", 8, lead_time=4, order_cost=1), FAR_AND_NEAR[1], stock=10)
    site.series("actuals", "BOLT", [10] * 6)
    site.go_to(6)
    report = site.json("backtest", "--from", day(0), "--to", day(5), "--perfect-foresight")
    policies = {policy["policy"]: policy for policy in report["policies"]}
    assert report["groups"] == []
    assert (policies["planner"]["tiers"], policies["planner"]["unmet"]) == ({"far": 480, "near": 330, "setup": 6}, 0)
    assert policies["MRP"]["unmet"] == 30 and "near" not in policies["MRP"]["tiers"]


def test_a_shortage_is_valued_at_the_suppliers_price(sqlite_site):
    site = bought_item(sqlite_site, *FAR_AND_NEAR)
    site.plan()
    (shortage,) = site.run("attention", "--json").json
    assert (shortage["quantity"], shortage["value"], shortage["cause"]) == (10, 80, "lead_time")


def test_a_supply_order_stands_in_for_its_own_suppliers_part(site):
    bought_item(site, *FAR_AND_NEAR, stock=10).plan()
    site.load("supply_orders", "order,item,due,quantity,supplier,key", f"PO1,BOLT,{day(6)},10,far,{day(0)}/BOLT")
    site.plan(1)
    rows = ahead(site)
    assert [each["tiers"].get("near", 0) for each in rows[:4]] == [10, 10, 10, 0]
    assert not any(each["unmet"] or each["stock"] for each in rows)
    assert site.verified() == 2


def test_the_pages_show_suppliers_as_text_and_speak_of_no_group(sqlite_site):
    site = bought_item(
        sqlite_site, row("<b>far", 8, lead_time=4), FAR_AND_NEAR[1], row("dear", 12, lead_time=2), stock=10
    )
    site.plan()
    with client_of(site) as client:
        pages = {path: client.get(path, params={"item": "BOLT"}) for path in ("/costs", "/item", "/audit/decision")}
    for page in pages.values():
        words = re.sub(r"<[^>]*>", " ", page.text)
        assert page.status_code == 200 and "&lt;b&gt;far" in page.text and "group" not in words
    assert "dear is never asked, since near" in pages["/costs"].text
    assert "The plan for BOLT keeps every limit" in pages["/audit/decision"].text


def test_an_archive_holds_all_that_replay_needs(site):
    bought_item(site, *FAR_AND_NEAR, stock=10)
    for today in range(4):
        site.plan(today)
    archive = site.folder / "old.jsonl.gz"
    site.json("archive", "--before", day(2), archive)
    assert site.json("replay", "--bundle", archive, "--prove")["checked"] == 2
    assert site.plan(4)["BOLT"]["unmet"] == 0
    site.verified()


def test_named_orders_get_the_near_supplier_even_where_a_lost_sale_would_be_cheaper(sqlite_site):
    site = bought_item(sqlite_site, *FAR_AND_NEAR, demand=[0] * 30)
    site.costs("BOLT,holding,store,,0.5", "BOLT,shortage,,,9")
    lines = [f"S1,BOLT,{day(0)},7", f"S2,BOLT,{day(2)},5", f"S3,BOLT,{day(6)},9"]
    site.load("sales_orders", "order,item,due,quantity", *lines)
    site.plan()
    assert [each["tiers"] for each in ahead(site)[:4]] == [{"near": 7}, {"near": 5}, {"far": 9}, {}]
    assert site.verified() == 1


def test_a_fence_keeps_each_suppliers_part_and_is_named_as_the_cause(sqlite_site):
    site = bought_item(sqlite_site.configure(fence=2), *FAR_AND_NEAR, stock=10)
    site.plan()
    site.series("forecasts", "BOLT", [30], first=3)
    site.plan(1)
    shortages = [each for each in site.run("attention", "--json").json if each["kind"] == "shortage"]
    assert [(each["quantity"], each["cause"]) for each in shortages] == [(20, "fence")]
    held = site.plan(2)["BOLT"]
    assert (held["tiers"], held["deliveries"], held["suggested"]) == ({"far": 10, "near": 10}, {"far": day(6)}, 40)
    assert site.verified() == 3


@pytest.mark.parametrize(
    ("quantity", "doubt"), [(3, "under the least"), (25, None), (70, "far above"), (200, "more than the 80 that")]
)
def test_an_override_is_queried_against_all_the_suppliers(sqlite_site, quantity, doubt):
    rows = row("far", 8, lead_time=4, capacity=50, min_lot=10), row("near", 11, lead_time=1, capacity=30, min_lot=5)
    site = bought_item(sqlite_site, *rows, demand=[5] * 40, stock=10)
    site.plan()
    site.json("override", "BOLT", quantity, "--reason", "By hand")
    queries = [message for _, _, message in site.alerts("override_queried")]
    assert [doubt in message for message in queries] == ([True] if doubt else [])
