"""Bills of materials, through the product."""

import re
import sqlite3

import psycopg
import pytest

from planner import Group, HoldingCost, Problem, ProductionCost, Tier
from planner.model.group.instance import build_instance
from planner.model.group.search.repair import repair
from tests.support.site import day
from tests.support.web import client_of

LEADS = {"U": 1, "B": 2, "T": 1, "S": 1, "W": 3, "C": 1, "H": 1, "P": 2, "L": 2}
BILL = "U,S,1 U,W,1 B,S,1 B,W,2 B,C,1 T,S,2 T,W,2 T,C,2 W,H,1 W,P,36 C,L,84"
STARTS = {
    "U": {7: 10}, "B": {7: 20}, "T": {8: 20}, "S": {6: 30, 7: 40}, "W": {4: 50, 5: 40}, "C": {6: 20, 7: 40},
    "H": {3: 50, 4: 40}, "P": {2: 1800, 3: 1440}, "L": {4: 1680, 5: 3360},
}  # fmt: skip


def ahead(site, item, key="quantity", periods=6):
    return [row[key] for row in site.json("ahead", item, "--periods", periods)["periods"]]


def bikes(site, demand=(10,) * 12, spokes=720):
    """A bike takes two wheels, a wheel 36 spokes that take two days to come, and a bike half a tin of paint."""
    site.costs(
        *("BIKE,production,own,,40", "BIKE,holding,store,,4", "WHEEL,production,own,,5", "WHEEL,holding,store,,1"),
        *(
            "SPOKE,purchase,mill,,0.1",
            "SPOKE,holding,store,,0.01",
            "PAINT,purchase,shop,,8",
            "PAINT,holding,store,,0.1",
        ),
    )
    site.load("items", "item,lead_time", "SPOKE,2")
    site.components("BIKE,WHEEL,2", "BIKE,PAINT,0.25", "WHEEL,SPOKE,36")
    site.series("forecasts", "BIKE", demand)
    stock = {"BIKE": 0, "WHEEL": 0, "SPOKE": 2 * spokes, "PAINT": 0}
    site.load("inventory", "item,period,quantity", *(f"{code},{day(0)},{units}" for code, units in stock.items()))
    return site.configure(group_window=8)


@pytest.mark.slow
def test_the_published_mrp_schedule_comes_out_day_by_day(site):
    """From the LINGO manual's example of material requirements planning."""
    site.costs(*(f"{code},{kind}" for code in LEADS for kind in ("production,own,,1", "holding,store,,1")))
    site.load("items", "item,lead_time", *(f"{code},{lead}" for code, lead in LEADS.items()))
    site.components(*BILL.split())
    site.load("inventory", "item,period,quantity", *(f"{code},{day(0)},0" for code in LEADS))
    for code, due, units in (("U", 8, 10), ("B", 9, 20), ("T", 9, 20)):
        site.series("forecasts", code, [units * (n == due) for n in range(1, 10)])
    expected = {code: [own.get(n, 0) for n in range(1, 10)] for code, own in STARTS.items()}
    assert {code: ahead(site, code, periods=9) for code in ("P", "W", "U")}.items() <= expected.items()
    days = [site.plan(n) for n in range(9)]
    assert {code: [each[code]["quantity"] for each in days] for code in LEADS} == expected
    assert not any(each["unmet"] for own in days for each in own.values()) and site.verified() == 81


@pytest.mark.slow
def test_components_need_no_forecast_and_their_stock_follows_their_parents(site):
    first = bikes(site).plan()
    assert {code: each["quantity"] for code, each in first.items()} == {
        "BIKE": 10,
        "PAINT": 3,
        "SPOKE": 720,
        "WHEEL": 20,
    }
    assert {(each["status"], each["group"], len(each["missing"])) for each in first.values()} == {
        ("near_optimal", "BIKE", 0)
    }
    assert first["BIKE"]["components"] == {"PAINT": 2.5, "WHEEL": 20} and site.json("requests") == []
    assert [site.plan(n)["PAINT"]["quantity"] for n in (1, 2, 3)] == [2, 3, 2]
    site.series("produced", "WHEEL", [30], first=2)
    site.series("forecasts", "WHEEL", [4], first=3)
    revised = site.plan()
    assert (revised["WHEEL"]["opening_stock"], revised["SPOKE"]["opening_stock"]) == (10, 0)
    assert ahead(site, "WHEEL", "demand", 2) == [24, 20] and site.verified() == 20


@pytest.mark.slow
def test_a_parent_is_never_planned_without_its_parts_and_says_which_is_lacking(site):
    first = bikes(site, spokes=180).plan()
    assert (first["BIKE"]["quantity"], first["BIKE"]["unmet"], ahead(site, "BIKE", periods=3)) == (5, 5, [5, 0, 10])
    why = site.json("explain", "BIKE")
    assert why["lacking"].items() >= {"item": "SPOKE", "through": ["WHEEL"], "cause": "lead time"}.items()
    assert "lacks SPOKE (for WHEEL), which runs out by 4 January: more takes 2 day(s) to arrive" in why["text"]
    assert site.alerts("shortfall")[0][0] == "BIKE" and site.alerts("shortfall_ahead") and site.verified() == 4


def test_a_component_s_quantity_is_traced_to_the_end_demand(sqlite_site):
    site = bikes(sqlite_site)
    site.load("items", "item,multiple", "SPOKE,1000")
    site.plan()
    why = site.json("explain", "SPOKE")
    assert why["serves"] == [
        {"item": "BIKE", "period": day(2), "quantity": 720, "through": ["WHEEL"]},
        {"item": "BIKE", "period": day(3), "quantity": 280, "through": ["WHEEL"]},
    ]
    assert "720 for BIKE's demand of 6 January (through WHEEL)" in why["text"]


@pytest.mark.slow
def test_buyers_get_a_list(sqlite_site):
    site = bikes(sqlite_site)
    site.plan()
    listed = site.json("purchases", "--periods", 2)
    spokes = {"item": "SPOKE", "period": day(0), "arrives": day(2), "tier": "mill", "quantity": 720, "cost": 72}
    to_order = {"key": f"{day(0)}/SPOKE", "supplier": "mill", "unit_cost": 0.1, "placed": 0, "to_order": 720}
    assert listed[1] == spokes | {"committed": True, "reported": None, "reason": None} | to_order
    assert [each["committed"] for each in listed[2:]] == [False, False]
    assert site.json("export", "purchases", site.folder / "out.csv", "--to", day(1))["rows"] == 4
    with client_of(site) as client:
        assert client.get("/api/v1/purchases", params={"periods": 2}).json() == listed
        assert "/purchases" in client.get("/").text and "mill" in client.get("/purchases").text
        assert client.get("/purchases/export").status_code == 200
        for path in ("/item", "/costs"):
            assert "It goes into" in client.get(path, params={"item": "WHEEL"}).text
        proof = client.get("/audit/decision", params={"item": "WHEEL", "period": day(0), "revision": 1}).text
        assert "keeps every limit" in proof


def test_a_part_with_unusable_data_blocks_its_parents_and_no_others(site):
    bikes(site).json("withdraw", "inventory", "--item", "SPOKE")
    decided = site.plan(status=1)
    assert [each["status"] for each in decided.values()] == ["blocked", "provisional", "blocked", "blocked"]
    assert "component WHEEL is blocked" in decided["BIKE"]["reason"] and site.verified() == 4
    site.series("inventory", "SPOKE", [5000])
    site.load("items", "item,retired", "PAINT,yes")
    assert "PAINT is retired" in site.plan(status=1)["BIKE"]["reason"] and site.verified()


@pytest.mark.slow
def test_overrides_and_firm_orders_take_their_parts(sqlite_site):
    site = bikes(sqlite_site, spokes=2000)
    site.plan()
    assert site.json("override", "BIKE", 16, "--reason", "a fair")["components"] == {"PAINT": 4, "WHEEL": 32}
    site.json("override", "BIKE", 40, "--period", day(3), "--reason", "a long run")
    assert ahead(site, "BIKE") == [16, 4, 10, 40, 0, 0] and ahead(site, "WHEEL") == [32, 8, 20, 80, 0, 0]
    assert [site.plan(n)["WHEEL"]["quantity"] for n in range(5)] == [32, 8, 20, 80, 0] and site.verified()


def test_parts_and_lines_are_planned_together(site):
    bikes(site, [10, 10, 10, 22, *[10] * 8], 2000).lines("bench,regular,30,0")
    site.routes("WHEEL,bench,1")
    assert site.plan()["WHEEL"]["group"] == "bench" and ahead(site, "WHEEL") == [20, 24, 30, 30, 20, 20]
    assert "bench" in site.json("explain", "WHEEL")["text"] and site.verified() == 4


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (["SPOKE,BIKE,1"], "row 2.*would be a part of itself: .*(BIKE → WHEEL → SPOKE → BIKE|SPOKE → BIKE → WHEEL)"),
        (["PAINT,PAINT,1"], "PAINT → PAINT"),
        (["BIKE,WHEL,2"], "Did you mean 'WHEEL'"),
        (["BIKE,WHEEL,0"], "how much of 'WHEEL'"),
        (["BIKE,WHEEL,"], "how much of 'WHEEL'"),
        (["BIKE,WHEEL,1", "BIKE,WHEEL,1"], "same item and component"),
    ],
)
def test_a_bad_bill_is_refused_with_nothing_stored(sqlite_site, rows, cause):
    site = bikes(sqlite_site)
    error = site.refused("import", "components", site.file("bom.csv", "\n".join(["item,component,quantity", *rows])))
    assert re.search(cause, error) and site.sql("SELECT count(*) FROM components") == [(3,)]


def test_plain_sql_the_api_exports_and_undo(site):
    bikes(site, spokes=2000).plan()
    for values in ("'SPOKE', 'BIKE', '1'", "'BIKE', 'BELL', '1'", "'BIKE', 'WHEEL', '0'", "'BIKE', 'WHEEL', 'two'"):
        with pytest.raises((sqlite3.IntegrityError, psycopg.IntegrityError)):
            site.sql(f"INSERT INTO components (item, component, quantity) VALUES ({values})")
    site.sql("INSERT INTO components (item, component, quantity) VALUES ('BIKE', 'WHEEL', '3')")
    assert site.plan()["WHEEL"]["quantity"] == 30
    assert "Components of BIKE changed, from plain SQL" in site.json("explain", "WHEEL")["changes"][0]["text"]
    site.json("export", "components", site.folder / "bom.xlsx")
    assert site.json("import", "components", site.folder / "bom.xlsx")["same"] == 3
    with client_of(site) as client:
        posted = client.post("/api/v1/components", json=[{"item": "BIKE", "component": "WHEEL", "quantity": 2}]).json()
    assert {each["item"]: each["status"] for each in posted["decisions"]}["PAINT"] == "blocked"
    site.json("undo")
    assert site.plan()["PAINT"]["quantity"] == 3 and site.verified()


@pytest.mark.parametrize(
    "statement", ["UPDATE components SET quantity = '3'", "UPDATE decisions SET components = '{}' WHERE item = 'BIKE'"]
)
def test_tampering_is_caught(sqlite_site, statement):
    site = bikes(sqlite_site)
    site.plan(), site.plan(1)
    site.tamper(statement)
    assert "inputs" in {each["check"] for each in site.json("replay", "--from", day(1), status=1)["mismatches"]}


@pytest.mark.slow
def test_what_if_and_backtests_follow_the_bill(sqlite_site):
    site = bikes(sqlite_site, spokes=2000)
    trike = site.file("bom.csv", "item,component,quantity\nBIKE,WHEEL,3\nBIKE,PAINT,0.25\n")
    changed = {each["item"]: each for each in site.json("whatif", "--components", trike)}
    assert changed["WHEEL"]["after"]["quantity"] == 30 and changed["BIKE"]["group"]["saving"] < 0
    packs = site.file("items.csv", "item,multiple\nWHEEL,50\n")
    assert site.json("whatif", "--items", packs)[0]["after"]["quantity"] == 50
    site.costs("WHEEL,production,own,,5", "WHEEL,holding,store,,1", "WHEEL,setup,,,90")
    found = site.json("backtest", "--perfect-foresight", "--from", day(0), "--to", day(3), "--windows", "2")["policies"]
    totals = {each["policy"]: each["total"] for each in found}
    assert totals["planner"] < totals["MRP"] == totals["lot for lot"] and not any(each["unmet"] for each in found)


@pytest.mark.slow
def test_a_backtest_values_what_is_left_at_about_its_cost(sqlite_site):
    site = bikes(sqlite_site)
    site.costs("BIKE,production,own,1000,40", "BIKE,shortage,,,5000", "BIKE,holding,store,,4")
    found = site.json("backtest", "--perfect-foresight", "--from", day(0), "--to", day(3), "--windows", "2")["policies"]
    usual = next(each for each in found if each["policy"] == "lot for lot")
    # Two days' spokes are on their way, and the paint comes out even.
    assert usual["ending_stock_value"] == 144 and all(each["total"] > 0 for each in found)


def test_buyers_see_what_was_decided_and_which_parents_are_blocked(sqlite_site):
    site = bikes(sqlite_site)
    site.plan(0)
    site.go_to(1)
    assert site.run("override", "PAINT", "9", "--reason", "a good price").status == 0
    site.plan()
    rows = site.json("purchases", "--period", day(0), "--periods", 3, "--item", "PAINT")
    assert [(row["period"], row["quantity"], row["committed"]) for row in rows] == [
        (day(0), 3, True),
        (day(1), 9, True),
    ]
    site.json("withdraw", "forecasts", "--item", "BIKE")
    result = site.run("purchases")
    assert result.status == 1 and "BIKE" in result.out + result.err


def test_a_longer_look_ahead_keeps_the_lots_of_the_plan(sqlite_site):
    site = bikes(sqlite_site, demand=[10, 25, 5, 30, 10, 15, 40, 5, 20, 35, 10, 25] * 2, spokes=5000)
    site.costs("WHEEL,production,own,,5", "WHEEL,holding,store,,1", "WHEEL,setup,,,150")
    site.plan()
    planned, longer = ahead(site, "WHEEL", periods=8), ahead(site, "WHEEL", periods=20)
    last = max(n for n, units in enumerate(planned) if units)
    assert list(map(bool, longer[: last + 1])) == list(map(bool, planned[: last + 1])) and any(longer[8:])


@pytest.mark.parametrize("limit", ["capacity", "route"])
def test_a_lot_that_never_fits_is_named_as_the_cause(sqlite_site, limit):
    site = bikes(sqlite_site)
    site.costs(
        f"WHEEL,production,own,{30 if limit == 'capacity' else ''},5", "WHEEL,shortage,,,90", "WHEEL,holding,s,,1"
    )
    if limit == "route":
        site.lines("jig,day,15,0")
        site.routes("WHEEL,jig,0.5")
    site.load("items", "item,min_lot", "WHEEL,50")
    assert f"least lot is 50, but its {limit} allows at most 30" in site.plan(status=1)["WHEEL"]["reason"]


def test_no_parts_are_got_for_a_lot_that_has_to_be_cut():
    made, held = ProductionCost([Tier(1)], shortage=50), HoldingCost([Tier(1)])
    items = {"JAM": Problem([0, 10, 0, 10], made, held), "PULP": Problem([], made, held)}
    items["JAR"] = Problem([], made, held, lead_time=3, stock=4)
    instance = build_instance(Group(items, window=4, components={"JAM": {"PULP": 1, "JAR": 1}}), 4)
    starts = repair(instance, instance.no_starts())
    assert starts.made[instance.place["PULP"]].tolist() == starts.made[instance.place["JAM"]].tolist()
    assert starts.made[instance.place["JAM"], :3].sum() == 4
