"""Packs, setups and minimum lots, through the product."""

import pytest

from tests.support.site import day, made_or_bought
from tests.support.web import client_of

FLAT = ("PUMP,production,own,,1", "PUMP,holding,store,,1")
DEMAND = [69, 29, 36, 61, 61, 26, 34, 67, 45, 67, 79, 56]
SETUPS = [85, 102, 102, 101, 98, 114, 105, 86, 119, 110, 98, 114]


def ahead(site, key, periods, item="PUMP"):
    return [row[key] for row in site.json("ahead", item, "--periods", periods)["periods"]]


def wagner_whitin(site):
    site.stock_item(demand=DEMAND, stock=0)
    site.costs(*FLAT, *(f"PUMP,setup,,,{price},,{day(n)},{day(n)}" for n, price in enumerate(SETUPS)))
    return site


def test_wagner_and_whitin_s_example_costs_864_when_it_is_rolled(site):
    assert ahead(wagner_whitin(site), "quantity", 12) == [98, 0, 97, 0, 121, 0, 0, 112, 0, 67, 135, 0]
    decided = [site.plan(n)["PUMP"] for n in range(12)]
    assert sum(each["opening_stock"] + SETUPS[n] * bool(each["quantity"]) for n, each in enumerate(decided)) == 864
    assert decided[0].items() >= {"status": "optimal", "horizon": "infinite", "gap": 0, "needed": 8}.items()
    assert decided[10].items() >= {"status": "provisional", "quantity_max": None}.items()
    assert (
        "may be too small" in decided[10]["reason"]
        and site.verified() == 12 == site.json("replay", "--prove")["proven"]
    )
    text = site.json("explain", "PUMP", "--period", day(0))["text"]
    assert "29 ahead through 5 January. The setup costs 85.00. The next lot, of 97, is planned for 6 January." in text
    moved = site.json("steadiness", "--from", day(1), "--to", day(11))
    assert (moved["changed"], moved["lots_moved"], len(moved["periods"])) == (0, 0, 11) and moved["planned"] > 0


def test_a_backtest_gains_the_usual_rules(sqlite_site):
    site = sqlite_site.stock_item(demand=DEMAND, stock=0)
    site.costs(*FLAT, "PUMP,setup,,,100")
    found = site.json("backtest", "--perfect-foresight", "--from", day(0), "--to", day(11))["policies"]
    policies = {each["policy"]: each for each in found}
    assert policies["MRP"]["production"] == DEMAND and policies["MRP"]["tiers"]["setup"] == 1200
    assert policies["Silver-Meal"]["production"][:5] == [98, 0, 97, 0, 87]
    assert policies["EOQ"]["production"][0] == 102
    # The level rate is 630 / 12, rounded up, and the first day wants 69.
    assert policies["level"]["production"] == [53] * 12
    assert {each["policy"]: each["unmet"] for each in found if each["unmet"]} == {"level": 69 - 53}
    assert policies["planner"]["total"] == policies["hindsight"]["total"] == min(each["total"] for each in found)


def test_packs_are_exact_and_are_not_a_rounding(site):
    site.stock_item(demand=[101, 0, 99, *[0] * 9], stock=0).load("items", "item,multiple", "PUMP,60")
    assert (
        site.plan()["PUMP"].items()
        >= {"status": "optimal", "quantity": 120, "tiers": {"regular": 100, "overtime": 20}}.items()
    )
    assert ahead(site, "quantity", 3) == [120, 0, 120] and "2 packs of 60" in site.json("explain", "PUMP")["text"]
    site.json("override", "PUMP", 130, "--reason", "a trial")
    assert "not in packs of 60" in site.alerts("override_queried")[0][2] and site.verified() == 2


def test_a_minimum_lot_claims_its_window_and_no_more(site):
    site.configure(group_window=20).stock_item(demand=[30] * 20, stock=0).load("items", "item,min_lot", "PUMP,100")
    claim = {"status": "near_optimal", "horizon": "window", "gap": 0, "quantity": 100, "needed": 20, "window": 20}
    assert site.plan()["PUMP"].items() >= claim.items() and site.json("window")[0]["could_change"] == []
    later = site.plan(1)["PUMP"]
    assert (later["status"], later["quantity"], later["missing"]) == ("provisional", 0, [day(20)])
    assert site.json("window")[0]["could_change"] == [{"period": day(20), "units": None}]
    assert site.json("replay", "--prove")["proven"] == 2


def test_a_lot_is_built_round_a_shutdown_and_a_firm_order(sqlite_site):
    site = sqlite_site.stock_item(demand=[10] * 30, stock=0)
    site.costs(*FLAT, "PUMP,setup,,,15")
    site.load("calendar", "from,to", f"{day(1)},{day(3)}")
    site.json("override", "PUMP", 50, "--period", day(4), "--reason", "a long run")
    assert site.plan()["PUMP"]["quantity"] == 40 and ahead(site, "quantity", 9) == [40, 0, 0, 0, 50, 0, 0, 0, 0]
    assert site.verified() == 2


def test_buying_a_few_saves_the_setup(sqlite_site):
    site = sqlite_site.stock_item(demand=[3, *[0] * 9, 300], stock=0)
    site.costs(*made_or_bought("PUMP"), "PUMP,setup,,,100")
    assert site.plan()["PUMP"]["tiers"] == {"contract": 3} and ahead(site, "tiers", 11)[-1] == {"own": 300}
    assert "saves a setup of 100.00" in site.json("explain", "PUMP")["text"] and site.verified() == 1


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ((*FLAT, "PUMP,setup,,40,100"), "one price"),
        (("PUMP,purchase,shop,,1", FLAT[1], "PUMP,setup,,,100"), "purchase pays no setup"),
    ],
)
def test_a_setup_that_makes_no_sense_is_refused(sqlite_site, rows, cause):
    file = sqlite_site.file("costs.csv", "\n".join(["item,kind,tier,capacity,unit_cost", *rows]))
    assert cause in sqlite_site.refused("import", "costs", file)


def on_a_press(site):
    for code in ("A", "B"):
        site.stock_item(code, [20] * 12, 0).costs(*made_or_bought(code, 1), f"{code},setup,,,30")
    site.lines("press,regular,70,0")
    site.load("routes", "item,line,hours_per_unit,setup_hours", "A,press,1,10", "B,press,1,10")
    return site.configure(group_window=8)


@pytest.mark.slow
def test_setups_take_hours_and_the_plan_stands_until_it_pays_to_move_it(site):
    first = on_a_press(site).plan()
    assert {each["status"] for each in first.values()} == {"near_optimal"}
    load = site.json("load", "--periods", 6)
    assert load[0]["hours"] == sum(d["lines"]["press"] + 10 for d in first.values()) <= 70
    assert all(row["hours"] <= 70 for row in load)
    planned = {code: ahead(site, "quantity", 4, code) for code in first}
    assert [site.plan(n)["A"]["quantity"] for n in range(4)] == planned["A"]
    assert site.json("steadiness", "--from", day(1))["share"] < 0.25 and site.verified() == 8
    extra = site.file("shift.csv", "line,tier,hours,hourly_cost\npress,regular,200,0\n")
    assert site.json("whatif", "--hours", extra)[0]["group"]["saving"] is not None


def test_the_pages_show_lots(sqlite_site):
    site = wagner_whitin(sqlite_site)
    site.load("items", "item,multiple", "PUMP,7")
    site.plan()
    with client_of(site) as client:
        assert "Pack" in client.get("/item", params={"item": "PUMP"}).text
        assert "setup" in client.get("/costs", params={"item": "PUMP"}).text
        proof = client.get("/audit/decision", params={"item": "PUMP", "period": day(0), "revision": 1}).text
        assert "No other lot starts a cheaper plan" in proof


def test_a_column_that_was_passed_over_before_changes_no_quantity_now(sqlite_site):
    report = sqlite_site.stock_item().load("items", "item,description,MOQ,Multiplier", "PUMP,Pump,500,7")
    assert (
        "If 'MOQ' is min_lot" in " ".join(report["tables"][0]["notes"]) and sqlite_site.plan()["PUMP"]["quantity"] == 90
    )


def in_packs_on_a_line(site):
    """The window ends 4 units past a whole pack, which would never be sold."""
    site.configure(group_window=4)
    site.costs("CAN,production,own,,38", "CAN,shortage,,,100", "CAN,holding,store,,1")
    site.load("items", "item,multiple", "CAN,12")
    site.lines("filler,regular,100,0")
    site.routes("CAN,filler,1")
    site.series("forecasts", "CAN", [60, 72, 48, 64, 80, 72, 60, 48])
    site.series("inventory", "CAN", [0])
    assert site.plan()["CAN"]["quantity"] == 60
    return site


def test_a_look_ahead_past_the_window_does_not_make_todays_lot_twice(sqlite_site):
    rows = in_packs_on_a_line(sqlite_site).json("ahead", "CAN", "--periods", "8")["periods"]
    assert [row["quantity"] for row in rows] == [60, 72, 48, 72, 72, 72, 60, 48]


def test_the_end_of_a_window_is_no_shortage(sqlite_site):
    rows = in_packs_on_a_line(sqlite_site).json("ahead", "CAN", "--periods", "4")["periods"]
    assert rows[-1]["unmet"] == 4 and not sqlite_site.alerts("shortfall_ahead")
