"""Inside a fence the plan stands, for items that share lines or parts, or have suppliers."""

import random

import pytest

from planner.plant.planning.shipping import shipments
from planner.services.solving.plans import plans_ahead
from tests.support.fences import changes, fixed
from tests.support.paint_shop import sequenced_paint_shop
from tests.support.site import day, made_or_bought
from tests.support.web import client_of

pytestmark = pytest.mark.slow


def stocked(site, demand, parts=()):
    rows = [f"{code},{day(n)},{units}" for code, by_day in demand.items() for n, units in enumerate(by_day)]
    site.load("forecasts", "item,period,quantity", *rows)
    site.load("inventory", "item,period,quantity", *(f"{code},{day(0)},0" for code in (*demand, *parts)))
    return site


def two_presses(site):
    """A is quicker on the new press, but B can be made nowhere else."""
    site.configure(fence=2, group_window=6, look_ahead=5)
    site.costs(*made_or_bought("A"), *made_or_bought("B"))
    site.lines("new,regular,10,1", "old,regular,10,1")
    site.routes("A,new,0.1", "A,old,0.125", "B,new,0.1")
    return stocked(site, {"A": [60] * 20, "B": [70] * 20})


def bikes(site):
    site.configure(fence=2, group_window=8, look_ahead=5)
    site.costs("BIKE,production,own,,10", "BIKE,holding,store,,1", "WHEEL,purchase,mill,,1", "WHEEL,holding,store,,0.1")
    site.components("BIKE,WHEEL,2")
    return stocked(site, {"BIKE": [10] * 20}, parts=["WHEEL"])


def test_starts_keep_their_lines(site):
    first = two_presses(site).plan()
    assert first["A"]["planned"][day(1)] == {"quantity": 60, "tiers": {"own": 60}, "lines": {"new": 30, "old": 30}}
    assert site.plan() == first and not changes(site)

    site.series("forecasts", "B", [10], first=1)
    second = site.plan(1)
    assert (second["A"]["lines"], second["A"]["suggested"]) == ({"new": 30, "old": 30}, 60)
    assert (second["B"]["quantity"], second["B"]["suggested"], second["B"]["gap"]) == (70, 10, None)
    assert fixed(second["B"]) == {1: 70, 2: 70, 3: 10}
    assert [row["quantity"] for row in site.json("ahead", "B")["periods"]] == [70, 70, 10, 70, 70]
    assert "The fence keeps this at 70" in site.json("explain", "B")["text"]

    accepted = {each["item"]: each for each in site.json("accept", "B")}
    assert (fixed(accepted["B"]), accepted["A"]["lines"]) == ({1: 10, 2: 70, 3: 70}, {"new": 60})
    assert not changes(site) and site.verified()


def test_a_start_on_a_closed_line_keeps_its_quantity_where_it_can(sqlite_site):
    site = two_presses(sqlite_site)
    site.plan()
    site.load("calendar", "from,to,line", f"{day(1)},{day(1)},old")
    planned = {code: each["planned"][day(1)] for code, each in site.plan().items()}
    assert planned["A"] == {"quantity": 60, "tiers": {"own": 30, "contract": 30}, "lines": {"new": 30}}
    assert planned["B"]["lines"] == {"new": 70}
    assert site.verified()


def test_a_member_without_a_fence_gets_the_hours_that_are_left(sqlite_site):
    site = two_presses(sqlite_site)
    site.load("items", "item,fence", "B,0")
    site.plan()
    site.series("forecasts", "B", [100], first=1)
    decided = site.plan(1)
    assert decided["A"]["lines"] == {"new": 30, "old": 30}
    assert (decided["B"]["tiers"], decided["B"]["suggested"], decided["B"]["planned"]) == (
        {"own": 70, "contract": 30},
        None,
        {},
    )
    assert site.verified()


def test_accepting_for_a_parent_changes_its_part_too(site):
    bikes(site).plan()
    site.series("forecasts", "BIKE", [10, 25])
    site.plan()
    listed = {(each["kind"], each["item"]): each for each in site.json("attention")}
    assert (listed["shortage", "BIKE"]["cause"], listed["fence", "WHEEL"]["quantity"]) == ("fence", 30)
    assert "Accepting it changes WHEEL as well" in listed["fence", "BIKE"]["action"]
    site.json("accept", "BIKE")
    assert {code: each["quantity"] for code, each in site.plan(1).items()} == {"BIKE": 25, "WHEEL": 50}
    assert site.json("attention") == [] and site.verified()


def test_a_start_whose_parts_are_gone_is_planned_again(sqlite_site):
    site = bikes(sqlite_site)
    site.load("items", "item,lead_time,fence", "WHEEL,3,0")
    site.series("inventory", "WHEEL", [60])
    assert fixed(site.plan()["BIKE"]) == {0: 10, 1: 10, 2: 10}
    site.series("inventory", "WHEEL", [46])
    bike = site.plan()["BIKE"]
    assert fixed(bike) == {0: 10, 1: 10, 2: 3} and "can no longer be made" in bike["reason"]
    assert [(each["kind"], each["cause"]) for each in site.json("attention")] == [("shortage", "part")]
    assert site.verified()


def test_a_part_of_a_blocked_parent_fixes_no_zero(sqlite_site):
    site = bikes(sqlite_site)
    site.json("withdraw", "inventory", "--item", "BIKE")
    assert [each["planned"] for each in site.plan(status=1).values()] == [{}, {}]
    site.series("inventory", "BIKE", [0])
    assert fixed(site.plan()["WHEEL"]) == {0: 20, 1: 20, 2: 20}


def test_an_override_takes_its_hours_from_fenced_starts(sqlite_site):
    site = two_presses(sqlite_site)
    site.plan()
    site.json("override", "B", 100, "--reason", "A rush")
    decided = site.plan()
    assert (decided["B"]["quantity"], fixed(decided["B"]), decided["A"]["quantity"]) == (100, {1: 70, 2: 70}, 60)
    assert not [each for each in site.json("attention") if each["kind"] == "overload"]
    site.json("accept", "B")
    assert site.plan(1)["B"]["quantity"] == 40 and site.verified()


def test_sequenced_starts_stand(sqlite_site):
    site = sequenced_paint_shop(sqlite_site, WHITE=[20] * 6, CREAM=[20] * 6, BLACK=[10] * 6).configure(fence=1)
    site.plan()
    sequence = site.json("sequence", "--periods", 1)
    site.series("forecasts", "WHITE", [5, 5])
    assert site.plan()["WHITE"]["suggested"] == 5 and site.json("sequence", "--periods", 1) == sequence
    assert {code: each["quantity"] for code, each in site.plan(1).items()} == {"WHITE": 20, "CREAM": 20, "BLACK": 10}
    assert site.verified()


def test_the_usual_drift_of_uncertain_sales_is_no_exception(sqlite_site):
    site = bikes(sqlite_site)
    site.load("items", "item,service_level", "BIKE,0.95")
    site.load("forecasts", "item,period,quantity,sd", *(f"BIKE,{day(n)},100,10" for n in range(20)))
    site.plan()
    site.series("actuals", "BIKE", [98])
    assert all(each["suggested"] < each["quantity"] for each in site.plan(1).values())
    assert not changes(site)
    site.load("forecasts", "item,period,quantity,sd", f"BIKE,{day(2)},20,2")
    assert {each["item"] for each in changes(site)} == {"BIKE", "WHEEL"}


def far_and_near(site):
    site.configure(fence=2, group_window=10, look_ahead=5)
    site.costs("BOLT,holding,store,,0.5")
    site.load("suppliers", "item,supplier,unit_cost,lead_time,to", "BOLT,far,8,3,", "BOLT,near,11,0,")
    return stocked(site, {"BOLT": [10] * 30})


def test_orders_keep_their_suppliers(site):
    first = far_and_near(site).plan()["BOLT"]
    assert [start["tiers"] for start in first["planned"].values()] == [{"far": 10, "near": 10}] * 3
    site.series("forecasts", "BOLT", [10, 4])
    second = site.plan(1)["BOLT"]
    assert (second["tiers"], second["deliveries"], second["suggested"]) == (
        {"far": 10, "near": 10},
        {"far": day(4)},
        14,
    )
    assert site.json("accept", "BOLT")[0]["tiers"] == {"far": 10, "near": 4}
    assert site.verified()


def test_an_order_leaves_a_supplier_that_takes_no_more(sqlite_site):
    site = far_and_near(sqlite_site)
    site.plan()
    site.load("suppliers", "item,supplier,unit_cost,lead_time,to", f"BOLT,far,8,3,{day(0)}")
    assert [start["tiers"] for start in site.plan()["BOLT"]["planned"].values()][1:] == [{"near": 20}] * 2
    assert site.verified()


def test_a_rush_order_is_late_for_the_fence_until_the_change_is_accepted(sqlite_site):
    site = bikes(sqlite_site)
    site.plan()
    site.load("sales_orders", "order,item,due,quantity", f"RUSH,BIKE,{day(1)},45")
    site.plan()

    def shipment():
        with site.plant() as plant:
            (plan,) = plans_ahead(plant, plant.period(), ["BIKE"])
            (line,) = shipments(plan)["BIKE"].values()
        return line.ships, line.cause

    assert shipment() == (3, "fence")
    site.json("accept", "BIKE")
    assert shipment() == (1, None) and site.verified()


def random_plant(site, dice, kind):
    codes = ["A", "B", "C"]
    site.configure(fence=dice.randint(1, 3), group_window=8, look_ahead=6, group_seconds=1)
    rows = [row for code in codes for row in made_or_bought(code, holding=dice.choice([1, 2]))]
    if kind == "lots":
        rows += [f"{code},setup,,,{dice.choice([40, 90])}" for code in codes]
    site.costs(*rows)
    site.lines(f"press,regular,{dice.randint(8, 12)},0")
    site.routes(*(f"{code},press,0.1" for code in codes))
    if kind == "parts":
        site.components("A,C,1", "B,C,1")
        site.load("items", "item,lead_time", "C,1")
    sold = codes[:2] if kind == "parts" else codes
    stocked(site, {code: [dice.randint(0, 50) for _ in range(30)] for code in sold}, parts=codes[len(sold) :])
    return sold


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", ["line", "lots", "parts"])
def test_whatever_the_forecasts_do_only_an_accepted_change_moves_a_start(sqlite_site, kind, seed):
    site = sqlite_site
    dice = random.Random(f"{kind} {seed}")
    sold = random_plant(site, dice, kind)
    promised = {}
    for today in range(5):
        site.go_to(today)
        if today > 1:
            site.series("forecasts", dice.choice(sold), [dice.randint(0, 70) for _ in range(3)], first=today)
        for code, decision in site.plan().items():
            assert (
                decision["quantity"] == fixed(decision)[today]
                and len(decision["planned"]) == site.settings["fence"] + 1
            )
            for period, start in decision["planned"].items():
                assert promised.setdefault((code, period), start) == start
        needed = changes(site)
        assert today > 1 or not needed
        if needed and dice.random() < 0.6:
            for decision in site.json("accept", needed[0]["item"]):
                promised |= {(decision["item"], period): start for period, start in decision["planned"].items()}
            assert not changes(site)
    assert site.verified()


def test_studies_of_a_group_honour_the_fence(sqlite_site):
    sqlite_site.go_to(-1)
    site = bikes(sqlite_site)
    site.plan(0)
    higher = site.file("higher.csv", f"item,period,quantity\nBIKE,{day(0)},25\n")
    assert site.json("whatif", "--forecasts", higher)[0]["after"]["quantity"] == 10

    site.series("forecasts", "BIKE", [25], first=1)
    site.go_to(4)
    site.series("actuals", "BIKE", [10, 25, 10, 10])
    unmet = {}
    for fence in (2, 0):
        report = site.configure(fence=fence).json("backtest", "--from", day(0), "--to", day(3))
        unmet[fence] = report["policies"][0]["unmet"]
    assert unmet == {2: 15, 0: 0}


def test_a_frozen_group_is_revised_only_by_accepting(sqlite_site):
    site = bikes(sqlite_site).configure(freeze_after="1h")
    site.plan()
    with client_of(site) as client:
        client.post("/api/v1/forecasts", json=[{"item": "BIKE", "period": day(0), "quantity": 30}]).raise_for_status()
        assert [each["revision"] for each in site.json("decisions")] == [1, 1]
        accepted = client.post("/api/v1/accept", json={"item": "WHEEL"}).json()
    assert [each["quantity"] for each in accepted] == [30, 60] and site.verified()
