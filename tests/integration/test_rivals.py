"""The rules that a backtest compares the planner with, against sums done by hand."""

import random

import pytest

from tests.support.site import day, made_or_bought

LOT_RULES = ("MRP", "EOQ", "Silver-Meal")


def policies(site, *arguments, last=7):
    report = site.json("backtest", "--from", day(0), "--to", day(last), "--windows", 2, *arguments)
    return {policy["policy"]: policy for policy in report["policies"]}


def sell(site, item, demand, stock=0):
    site.series("forecasts", item, demand)
    site.series("inventory", item, [stock])


def add_idle_item_with_a_setup(site):
    """It brings the lot rules into the backtest. It is never made, and its forecasts reach further than any others."""
    site.costs("CLIP,production,own,,1", "CLIP,holding,store,,0.01", "CLIP,setup,,,5")
    sell(site, "CLIP", [0] * 90)


@pytest.mark.parametrize("limited_by", ["its tier", "a line"])
def test_what_cannot_be_made_is_bought_in_its_own_period(sqlite_site, limited_by):
    site = sqlite_site
    capacity = 100 if limited_by == "its tier" else ""
    site.costs(f"PUMP,production,own,{capacity},10", "PUMP,purchase,contract,,20", "PUMP,holding,store,,0.2")
    if limited_by == "a line":
        site.lines("press,regular,100,0")
        site.routes("PUMP,press,1")
    sell(site, "PUMP", [150] * 40)
    add_idle_item_with_a_setup(site)
    found = policies(site, "--perfect-foresight")
    assert found.keys() >= {*LOT_RULES, "level"}
    for policy in found.values():
        assert (policy["production"], policy["total"]) == ([150] * 8, 8 * (100 * 10 + 50 * 20)), policy["policy"]


def test_only_what_cannot_be_bought_is_made_earlier(sqlite_site):
    site = sqlite_site
    site.costs(*made_or_bought("A"), "B,production,own,,10", "B,shortage,,,90", "B,holding,store,,1")
    site.lines("press,regular,100,0")
    site.routes("A,press,1", "B,press,1")
    sell(site, "A", [30] * 12)
    sell(site, "B", [40, 40, 150, *[40] * 9])
    add_idle_item_with_a_setup(site)
    mrp = policies(site, "--perfect-foresight", last=3)["MRP"]
    # On day 2, B takes the whole line and A is bought. B's other 50 take the 30 spare hours of day 1, and 20 of day 0.
    assert mrp["production"] == [90, 100, 130, 70]
    assert (mrp["tiers"], mrp["holding"], mrp["unmet"]) == ({"own": 3600, "contract": 600}, 20 + 50, 0)


def test_parts_are_bought_only_for_what_the_parent_can_make(sqlite_site):
    site = sqlite_site
    site.costs("BIKE,production,own,100,10", "BIKE,shortage,,,90", "BIKE,holding,store,,1")
    site.costs("WHEEL,purchase,supplier,,5", "WHEEL,holding,store,,0.1")
    site.components("BIKE,WHEEL,2")
    sell(site, "BIKE", [150] * 20)
    site.series("inventory", "WHEEL", [0])
    found = policies(site, "--perfect-foresight", last=3)
    for name in (*LOT_RULES, "level"):
        assert (found[name]["production"], found[name]["unmet"]) == ([100 + 200] * 4, 4 * 50), name


def test_a_level_rate_is_kept_in_whole_packs(sqlite_site):
    site = sqlite_site.configure(look_ahead=4)
    site.costs("PUMP,production,own,,10", "PUMP,holding,store,,1")
    site.load("items", "item,multiple", "PUMP,40")
    sell(site, "PUMP", [10, 10, 30, 70, *[30] * 8])
    # The rate is 30, and three packs of 40 cover four periods of it.
    assert policies(site, "--perfect-foresight", last=3)["level"]["production"] == [40, 40, 40, 0]


def add_random_item(site, item, rng):
    sources = [
        ["production,own,90,10", "purchase,contract,,20"],
        ["production,own,130,10", "shortage,,,40"],
        ["production,own,,10", "backlog,,,3"],
    ]
    rows = [*rng.choice(sources), f"holding,store,{rng.choice(['', 400])},1", *rng.choice([[], ["setup,,,300"]])]
    site.costs(*(f"{item},{row}" for row in rows))
    site.load("items", "item,lead_time,multiple", f"{item},{rng.randint(0, 2)},{rng.choice([1, 10])}")
    sell(site, item, [rng.randint(20, 160) for _ in range(rng.randint(10, 24))], stock=rng.randint(0, 200))
    site.series("actuals", item, [rng.randint(20, 160) for _ in range(6)])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_no_policy_plans_an_item_differently_beside_an_unrelated_one(sqlite_site, seed):
    site = sqlite_site
    site.go_to(-1)
    rng = random.Random(seed)
    add_random_item(site, "A", rng)
    add_random_item(site, "B", rng)
    add_idle_item_with_a_setup(site)
    site.go_to(6)
    first, second = (policies(site, "--item", item, "--item", "CLIP", last=5) for item in "AB")
    both = policies(site, last=5)
    # The safety factor is chosen for all the items that are tested.
    for name in both.keys() - {"MRP with safety stock"}:
        apart = map(sum, zip(first[name]["production"], second[name]["production"], strict=True))
        assert both[name]["production"] == list(apart), name
        assert both[name]["total"] == pytest.approx(first[name]["total"] + second[name]["total"], abs=0.02), name
    for name, policy in policies(site, "--item", "A", last=5).items():
        assert (policy["production"], policy["total"]) == (first[name]["production"], first[name]["total"]), name
