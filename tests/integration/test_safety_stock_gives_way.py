"""On a full line, and for a scarce part, customers come before any other item's safety stock."""

import pytest

from planner.plant.editions import RULES
from planner.plant.inputs import ItemInputs
from tests.support.site import day


def sold(site, item, demand, *unmet):
    site.costs(f"{item},production,own,,10", f"{item},holding,store,,0.5", *(f"{item},{row}" for row in unmet))
    site.series("forecasts", item, demand)
    site.series("inventory", item, [0])


def two_items(site, unmet_b="shortage,,,20", demand_of_b=(50,) * 20):
    """Going without A costs far more than going without B."""
    site.configure(group_window=6, look_ahead=5)
    sold(site, "A", [20] * 20, "shortage,,,90")
    sold(site, "B", demand_of_b, unmet_b)
    return site


def on_a_mill(site, **changes):
    two_items(site, **changes).lines("mill,regular,100,0")
    site.routes("A,mill,1", "B,mill,1")
    return site


def quantities(site):
    return {code: each["quantity"] for code, each in site.plan().items()}


def test_an_order_is_served_and_safety_stock_gets_the_rest(site):
    on_a_mill(site).load("items", "item,safety_stock", "A,100")
    site.series("orders", "B", [60])
    decided = site.plan()
    assert [(each["quantity"], each["unmet"], each["shortfall"]) for each in decided.values()] == [
        (40, 0, 80),
        (60, 0, 0),
    ]
    assert (decided["A"]["status"], decided["A"]["horizon"], decided["A"]["gap"]) == ("near_optimal", "window", 0)
    assert "Customers come first" in site.json("explain", "A")["text"]
    assert "safety stock" not in site.json("explain", "B")["text"]
    ahead = {code: [row["quantity"] for row in site.json("ahead", code)["periods"]] for code in "AB"}
    assert ahead == {"A": [40, 50, 50, 40, 20], "B": [60, 50, 50, 50, 50]}
    assert [each["revision"] for each in site.plan().values()] == [1, 1]
    assert site.plan(1)["A"]["quantity"] == 50
    assert site.verified() == 4


@pytest.mark.parametrize(
    "rule", [("safety_cover", "A,5"), ("safety_stock,multiple", "A,100,10"), ("service_level", "A,0.999")]
)
@pytest.mark.parametrize("unmet_b", ["shortage,,,20", "backlog,,,1"])
def test_whatever_sets_the_safety_stock_and_whether_or_not_customers_wait(sqlite_site, rule, unmet_b):
    site = on_a_mill(sqlite_site, unmet_b=unmet_b)
    site.load("items", f"item,{rule[0]}", rule[1])
    if rule[0] == "service_level":
        site.load("forecasts", "item,period,quantity,sd", *(f"A,{day(n)},20,15" for n in range(20)))
    assert quantities(site) == {"A": 50, "B": 50}
    assert site.verified()


def test_it_takes_no_hours_that_a_later_order_needs(sqlite_site):
    site = on_a_mill(sqlite_site, demand_of_b=[0, 0, 240, *[0] * 17])
    site.load("items", "item,safety_stock", "A,100")

    assert [site.plan(n)["B"]["unmet"] for n in range(3)] == [0, 0, 0]
    assert [site.plan(n)["A"]["quantity"] for n in (3, 4)] == [100, 40]
    assert site.verified()


@pytest.mark.parametrize("kept", ["A", "CHIP"])
def test_a_scarce_part_goes_to_customers(sqlite_site, kept):
    site = two_items(sqlite_site)
    site.costs("CHIP,purchase,supplier,80,1", "CHIP,holding,store,,0.1", "CHIP,shortage,,,50")
    site.components("A,CHIP,1", "B,CHIP,1")
    site.series("inventory", "CHIP", [0])
    site.load("items", "item,safety_stock", f"{kept},100")
    assert quantities(site) == {"A": 30 if kept == "A" else 20, "B": 50, "CHIP": 80}
    assert site.verified()


def test_safety_stock_that_takes_nothing_keeps_its_claim(sqlite_site):
    site = on_a_mill(sqlite_site)
    site.load("items", "item,safety_stock,max_demand", "A,30,20", "B,0,50")
    decided = site.plan()["A"]
    assert (decided["quantity"], decided["horizon"], decided["needed"]) == (50, "infinite", 1)


def test_a_decision_of_the_second_edition_replays_as_it_was_made(sqlite_site, monkeypatch):
    site = on_a_mill(sqlite_site)
    site.load("items", "item,safety_stock", "A,100")
    with monkeypatch.context() as patch:
        defaults = tuple(2 if each == RULES else each for each in ItemInputs.__init__.__defaults__)
        patch.setattr(ItemInputs.__init__, "__defaults__", defaults)
        assert quantities(site) == {"A": 100, "B": 0}
    assert "80 of A are for safety stock" in site.json("explain", "B")["text"]
    assert site.plan(1)["B"]["quantity"] == 50
    assert site.verified() == 4


@pytest.mark.parametrize("has_a_part", [False, True])
@pytest.mark.parametrize("full_days", [2, 20])
def test_the_look_ahead_makes_up_safety_stock_once_the_line_has_room(sqlite_site, full_days, has_a_part):
    site = on_a_mill(sqlite_site, demand_of_b=[80] * full_days + [70] * 60).configure(look_ahead=30)
    site.series("forecasts", "A", [20] * 80)
    site.load("items", "item,safety_stock", "A,30")
    if has_a_part:
        site.costs("BOLT,purchase,usual,,1", "BOLT,holding,store,,0.1")
        site.components("A,BOLT,1")
        site.series("inventory", "BOLT", [0])
    site.plan()
    stock = [row["stock"] for row in site.json("ahead", "A")["periods"]]
    assert stock == [0] * full_days + [10, 20] + [30] * (28 - full_days)


def test_a_what_if_says_that_its_extra_cost_makes_up_safety_stock(sqlite_site):
    site = on_a_mill(sqlite_site, demand_of_b=[80] * 20)
    site.load("items", "item,safety_stock", "A,30")
    site.plan()
    lines = site.file("more.csv", "line,tier,hours,hourly_cost\nmill,regular,102,0\n")
    shown = site.run("whatif", "--lines", lines).out
    assert "with the change ends with 10 more unit(s) of its safety stock in place" in shown
    assert "The charge for dipping into safety stock is " in shown and " lower with the change" in shown


def test_a_dip_that_outlasts_the_look_ahead_is_given_no_end(sqlite_site):
    site = on_a_mill(sqlite_site, demand_of_b=[80] * 40).configure(look_ahead=10)
    site.series("forecasts", "A", [20] * 40)
    site.load("items", "item,safety_stock", "A,30")
    site.plan()
    assert " at least, stock is up to 30 under" in " ".join(site.run("attention").out.split())
