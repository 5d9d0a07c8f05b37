"""Suppliers that a plain problem can stand for, and what an item's costs need once it has any."""

from functools import cache

import pytest

from planner.services.snapshot.purchases import decided_purchases
from planner.store import decisions
from tests.support.site import day
from tests.support.suppliers import HEADER, bought_item, row, supply


def purchases_today(site):
    with site.plant() as plant, plant.read() as tx:
        (decision,) = decisions.in_period(tx, day(0), ["BOLT"])
        return decided_purchases(tx, [decision])[decision.audit_seq]


def refusal(site, *rows):
    return site.refused("import", "suppliers", site.file("bad.csv", "\n".join([HEADER, *rows])))


def test_costs_with_only_holding_wait_for_a_supplier(site):
    report = site.costs("BOLT,holding,store,,0.5")
    assert "import their suppliers" in report["warnings"][0]
    site.series("forecasts", "BOLT", [10] * 9)
    site.series("inventory", "BOLT", [20])
    blocked = site.run("plan", "--json").json[0]
    assert blocked["status"] == "blocked" and "no supplier" in blocked["reason"]

    assert supply(site, row("acme", 8, lead_time=2))["warnings"] == []
    decision = site.plan()["BOLT"]
    assert (decision["status"], decision["horizon"], decision["group"]) == ("optimal", "infinite", None)
    assert (decision["tiers"], decision["arrives"], decision["deliveries"]) == ({"acme": 10}, day(2), {})
    assert purchases_today(site) == [("acme", 10, day(2), 8, 0, 80)]
    assert site.json("explain", "BOLT")["changes"][0]["what"] == "suppliers"
    assert site.verified() == 2


def test_a_holding_row_does_not_wipe_out_the_only_source(sqlite_site):
    site = sqlite_site.stock_item("BOLT")
    only_holding = site.file("holding.csv", "item,kind,tier,capacity,unit_cost\nBOLT,holding,store,,1\n")
    assert "no supplier" in site.refused("import", "costs", only_holding)
    assert "is a source too" in supply(site, row("acme", 25))["warnings"][0]
    site.json("import", "costs", only_holding)
    assert site.plan()["BOLT"]["tiers"] == {"acme": 70}
    assert "blocked" in supply(site, row("", ""))["warnings"][0]


def test_a_holding_percentage_follows_the_suppliers_price(sqlite_site):
    site = sqlite_site
    site.load("costs", "item,holding %", "BOLT,36.5")
    site.series("forecasts", "BOLT", [0] * 9)
    site.series("inventory", "BOLT", [1000])
    for price in (8, 20):
        supply(site, row("acme", price))
        assert site.json("ahead", "BOLT")["periods"][0]["plain_cost"] == pytest.approx(price, abs=0.02)

    site.json("export", "costs", site.folder / "out.csv")
    assert site.json("import", "costs", site.folder / "out.csv")["changed"] == 0


def test_suppliers_with_one_lead_time_fill_by_price_even_where_their_prices_cross(site):
    rows = (
        row("alpha", 8, lead_time=1, capacity=6),
        row("alpha", 9.2, first=day(1)),
        row("beta", 9, lead_time=1),
    )
    bought_item(site, *rows, stock=10, holding=2)
    decision = site.plan()["BOLT"]
    assert (decision["status"], decision["tiers"]) == ("optimal", {"alpha": 6, "beta": 4})
    assert "alpha charges 8, but can supply at most 6" in site.json("explain", "BOLT")["text"]
    assert site.plan(1)["BOLT"]["tiers"] == {"beta": 10}
    assert site.verified() == 2


def best_first_lot(demand, order_cost, holding):
    @cache
    def cheapest(first):
        if first == len(demand):
            return 0, 0
        ends = range(first + 1, len(demand) + 1)
        held = {end: sum(holding * n * units for n, units in enumerate(demand[first:end])) for end in ends}
        return min((order_cost + held[end] + cheapest(end)[0], sum(demand[first:end])) for end in ends)

    return cheapest(0)[1]


def test_one_supplier_with_an_ordering_cost_is_proven_and_ignores_the_plants_closures(site):
    demand = [10, 30, 5, 60, 10, 10, 80, 5, 20, 70] * 4
    bought_item(site, row("acme", 8, order_cost=40, capacity=500), demand=demand)
    site.load("calendar", "from,to", f"{day(0)},{day(1)}")
    decision = site.plan()["BOLT"]
    lot = best_first_lot(demand, 40, 0.5)
    assert (decision["tiers"], decision["gap"], decision["group"]) == ({"acme": lot}, 0, None)
    assert purchases_today(site) == [("acme", lot, day(0), 8, 40, 8 * lot + 40)]
    assert site.json("ahead", "BOLT")["periods"][0]["bought"] == {"acme": lot}
    text = site.json("explain", "BOLT")["text"]
    assert "plus 40 for the order" in text and "setup" not in text
    assert site.verified() == 1


def test_blank_terms_are_the_items(sqlite_site):
    site = bought_item(sqlite_site, row("acme", 8), stock=30)
    site.load("items", "item,lead_time,multiple", "BOLT,3,25")
    decision = site.plan()["BOLT"]
    assert (decision["status"], decision["quantity"], decision["arrives"]) == ("optimal", 25, day(3))
    supply(site, row("acme", 8, lead_time=4, multiple=1))
    decision = site.plan()["BOLT"]
    assert (decision["quantity"], decision["arrives"], decision["unmet_before_arrival"]) == (10, day(4), 10)
    assert site.verified() == 2


def test_a_supplier_that_is_never_worth_using_costs_no_proof(sqlite_site):
    site = bought_item(sqlite_site, row("good", 8, lead_time=1), row("slow", 9, lead_time=5, min_lot=50), stock=10)
    decision = site.plan()["BOLT"]
    assert (decision["status"], decision["tiers"]) == ("optimal", {"good": 10})
    assert "slow is never asked, since good" in site.json("explain", "BOLT")["text"]


def test_uncertain_demand_is_hedged_as_with_a_purchase_tier(sqlite_site):
    site = sqlite_site
    common = ["holding,store,,0.5", "shortage,,,30"]
    site.costs(*(f"{item},{cost}" for item in ("BOLT", "TWIN") for cost in common), "TWIN,purchase,acme,,8")
    site.load("items", "item,lead_time", "TWIN,1")
    supply(site, row("acme", 8, lead_time=1))
    forecasts = [f"{item},{day(n)},20,6" for item in ("BOLT", "TWIN") for n in range(80)]
    site.load("forecasts", "item,period,quantity,sd", *forecasts)
    site.load("inventory", "item,period,quantity", f"BOLT,{day(0)},20", f"TWIN,{day(0)},20")
    plan = site.plan()
    assert plan["BOLT"]["quantity"] == plan["TWIN"]["quantity"] > 20
    assert plan["BOLT"]["status"] == plan["TWIN"]["status"]
    assert site.verified() == 2


def test_the_last_suppliers_end_brings_a_last_order_and_is_said(site):
    site.costs("BOLT,holding,store,,1.5")
    assert "no supplier after" in supply(site, row("acme", 8, last=day(0)))["warnings"][0]
    site.series("forecasts", "BOLT", [10] * 12)
    site.series("inventory", "BOLT", [0])
    decision = site.plan()["BOLT"]
    # A lost sale costs 12, so a unit at 8 is worth holding for two days.
    assert decision["quantity"] == 30 and f"takes orders after {day(0)}" in decision["reason"]
    later = site.plan(3)["BOLT"]
    assert (later["quantity"], later["unmet"]) == (0, 10) and "any longer" in later["reason"]
    assert "any longer" in site.json("explain", "BOLT")["text"]
    assert "none of its suppliers takes an order" in site.run("attention", "--json").json[0]["message"]
    assert site.verified() == 2


def test_an_item_is_proven_again_once_its_other_supplier_has_ended(sqlite_site):
    site = bought_item(sqlite_site, row("old", 8, lead_time=3, last=day(-1)), row("new", 9, first=day(0)))
    decision = site.plan()["BOLT"]
    assert (decision["status"], decision["tiers"]) == ("optimal", {"new": 10})


def test_an_override_beyond_the_capacity_still_goes_to_the_supplier(sqlite_site):
    site = bought_item(sqlite_site, row("acme", 8, capacity=20))
    site.plan()
    site.json("override", "BOLT", "50", "--reason", "They will stretch")
    assert purchases_today(site) == [("acme", 50, day(0), 8, 0, 400)]
    assert site.verified() == 2


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([row("acme", 0)], "above zero"),
        ([row("acme", "", lead_time=2)], "price"),
        ([row("acme", 8), row("acme", 9, from_quantity=100)], "must lower the price"),
        ([row("acme", 8), row("acme", 7, from_quantity=1)], "same quantities"),
        ([row("acme", 8, lead_time=2), row("acme", 7, from_quantity=100, lead_time=3)], "another lead_time"),
        ([row("acme", 8, min_lot=50, capacity=20)], "none would ever fit"),
        ([row("acme", 8, first=day(5), last=day(2))], "in order"),
        ([row("regular", 8)], "name of a supplier and of a tier"),
        ([row("shortage", 8)], "Rename the supplier"),
    ],
)
def test_rows_that_make_no_sense_are_refused(sqlite_site, rows, words):
    assert words in refusal(sqlite_site.stock_item("BOLT"), *rows)
    assert sqlite_site.sql("SELECT count(*) FROM suppliers") == [(0,)]


def test_a_row_from_plain_sql_that_cannot_be_used_blocks_only_its_item(sqlite_site):
    site = bought_item(sqlite_site.stock_item(), row("acme", 8))
    site.sql("INSERT INTO suppliers (item, supplier, unit_cost) VALUES ('BOLT', 'shortage', '9')")
    plan = {each["item"]: each for each in site.run("plan", "--json").json}
    assert "Rename the supplier" in plan["BOLT"]["reason"] and plan["PUMP"]["status"] == "optimal"
    assert site.verified() == 2


def test_replay_finds_a_changed_price_and_a_bundle_needs_no_table(site):
    bought_item(site, row("acme", 8)).plan()
    site.json("export", "audit", site.folder / "audit.bundle")
    site.tamper("UPDATE suppliers SET unit_cost = '7'")
    mismatches = site.run("replay", "--json").json["mismatches"]
    assert any("of suppliers, which it used for 'BOLT'" in each["message"] for each in mismatches)
    assert site.json("replay", "--bundle", site.folder / "audit.bundle", "--prove")["checked"] == 1
