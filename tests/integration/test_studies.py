import random

import pytest

from tests.support.site import COST_HEADER, day, three_tiers


def policies(site, *arguments):
    return {each["policy"]: each for each in site.json("backtest", *arguments)["policies"]}


def test_a_backtest_sees_forecasts_as_they_stood_and_matches_the_live_decisions(site):
    site.go_to(-1)
    site.stock_item(demand=[80, 90, 100, 100, 100, 100, 100, 100], stock=0)
    actual, live = [80, 95, 170], []
    for today in range(3):
        live.append(site.plan(today)["PUMP"]["quantity"])
        # The spike becomes known only after the first decision.
        site.series("forecasts", "PUMP", [160], first=2)
        site.series("actuals", "PUMP", [actual[today]], first=today)
    found = policies(site)
    assert found["planner"]["production"] == live == [80, 120, 135]
    assert (found["planner"]["unmet"], found["planner"]["unmet_cost"]) == (10, 200)
    assert found["planner"]["tiers"] == {"regular": 2800, "overtime": 560, "contract": 300}
    assert policies(site, "--unmet-price", 50)["planner"]["unmet_cost"] == 500
    assert policies(site, "--perfect-foresight")["planner"]["production"] == found["hindsight"]["production"]
    assert site.verified() == 3


@pytest.mark.parametrize("seed", range(6))
def test_no_policy_beats_hindsight(sqlite_site, seed):
    site, rng = sqlite_site.configure(discount=0.97), random.Random(seed)
    site.go_to(-1)
    site.stock_item(demand=[rng.randint(0, 200) for _ in range(30)], stock=rng.randint(0, 300))
    site.load("items", "item,lead_time,safety_stock", f"PUMP,{seed % 3},{seed % 2 * 30}")
    site.series("actuals", "PUMP", [rng.randint(0, 200) for _ in range(15)])
    for arguments in ((), ("--perfect-foresight",)):
        found = policies(site, *arguments)
        assert found["hindsight"]["total"] == min(each["total"] for each in found.values())
    assert (found["planner"]["total"] == found["hindsight"]["total"]) == (seed % 2 == 0)


def test_a_backtest_says_what_it_lacks(sqlite_site):
    site = sqlite_site
    assert "needs a stock count" in site.refused("backtest")
    site.go_to(30)
    site.stock_item().costs(*three_tiers("UNCOUNTED"))
    assert "--perfect-foresight" in site.refused("backtest")
    result = site.json("backtest", "--perfect-foresight")
    assert [each["item"] for each in result["skipped"]] == ["UNCOUNTED"] and result["forecasts_as_actuals"] == 8


def test_what_if_shows_the_difference_and_commits_nothing(site):
    site.stock_item().stock_item("VALVE").plan()
    head = site.json("replay")["head"]
    forecasts = site.file("less.csv", f"item,period,quantity\nPUMP,{day(2)},100")
    (found,) = site.json("whatif", "--forecasts", forecasts)
    assert (found["item"], found["before"]["quantity"], found["after"]["quantity"]) == ("PUMP", 90, 70)
    assert found["before"]["cost"] - found["after"]["cost"] == 20 * 14 + 10 * 12 + 20 * 14
    assert [each["period"] for each in found["differences"]] == [day(0), day(1), day(2)]
    wider = site.file("wider.csv", f"{COST_HEADER}\nVALVE,production,regular,150,")
    assert site.json("whatif", "--capacity", wider)[0]["after"]["quantity"] == 70
    cheap = site.file("cheap.csv", f"{COST_HEADER}\nVALVE,production,only,,1\nVALVE,holding,yard,,1")
    assert site.json("whatif", "--costs", cheap)[0]["after"]["cost"] == 810
    assert "make 90 → 70" in site.run("whatif", "--forecasts", forecasts).out
    assert site.json("replay")["head"] == head


def test_the_worth_of_capacity_is_what_one_more_unit_saves(site):
    site.stock_item().plan()
    savings = site.json("whatif")[0]["capacity_savings"]
    assert savings[:2] == [{"period": day(n), "tier": "regular", "saving": saving} for n, saving in ((1, 2), (2, 4))]
    extra = site.file("extra.csv", f"{COST_HEADER}\nPUMP,production,regular,101,,,{day(2)},{day(2)},")
    (found,) = site.json("whatif", "--capacity", extra)
    assert found["before"]["cost"] - found["after"]["cost"] == 4
