"""What-ifs and backtests of items that share lines, against sums done by hand and a search of every plan."""

import random
from functools import cache
from itertools import product

import pytest

from tests.support.site import COST_HEADER, day, made_or_bought

LINES, ROUTES = "line,tier,hours,hourly_cost,from,to,days", "item,line,hours_per_unit"


def press(site, a=(60, 40, 90, 40), b=(60, 40, 40, 40)):
    """An hour a unit of 100 a day. Today 20 units are bought, and tomorrow 20 of A are made for the day after."""
    site.configure(look_ahead=4).costs(*made_or_bought("A", 1), *made_or_bought("B", 2))
    site.lines("press,regular,100,0", "press,extra,0,4")
    site.routes("A,press,1", "B,press,1")
    for item, demand in (("A", a), ("B", b)):
        site.series("forecasts", item, [*demand, *[40] * 12])
        site.series("inventory", item, [0])
    return site


# 410 units at 10, 30 of them bought for 10 more, and 20 held for a day.
STANDING = 4100 + 300 + 20


def table(site, flag, header, *rows):
    return f"--{flag}", site.file(f"try-{flag}.csv", "\n".join([header, *rows]) + "\n")


def whatif(site, *arguments):
    return {each["item"]: each for each in site.json("whatif", *arguments)}


def backtest(site, *arguments):
    result = site.json("backtest", "--perfect-foresight", "--from", day(0), *arguments)
    return result, {each["policy"]: each for each in result["policies"]}


@pytest.mark.parametrize("flag", ["hours", "capacity"])
def test_an_extra_shift_saves_the_purchases_less_its_own_cost(site, flag):
    press(site).stock_item().plan()
    head = site.json("replay")["head"]
    shift = table(site, flag, LINES, f"press,extra,15,,{day(0)},{day(0)},")
    found = whatif(site, *shift)
    group = found["A"]["group"]
    assert list(found) == ["A", "B"] and list(found["A"])[-2:] == ["group", "orders"] and found["B"]["group"] == group
    assert (group["name"], group["before"]["cost"], group["saving"]) == ("press", STANDING, 15 * (10 - 4))
    assert group["after"]["hours_cost"] == 60
    assert sum(each["after"]["cost"] for each in found.values()) + 60 == group["after"]["cost"] == STANDING - 90
    assert [(row["hours"], row["available"], row["hour_value"]) for row in group["after"]["lines"]] == [
        (115, 115, 10), (100, 100, 9), (100, 100, 10), (80, 100, 0),
    ]  # fmt: skip
    assert site.run("whatif", *shift).out.startswith("Group press: the change saves 90.00 over the look-ahead.")
    assert whatif(site)["PUMP"]["group"] is None and site.json("replay")["head"] == head


def test_a_change_to_one_member_shows_the_fellows_that_it_moves(sqlite_site):
    site = press(sqlite_site, a=(40, 40, 90, 40), b=(40, 40, 40, 40))
    found = whatif(site, *table(site, "forecasts", "item,period,quantity", f"B,{day(2)},45"))
    assert (found["A"]["before"]["quantity"], found["A"]["after"]["quantity"]) == (50, 55)
    assert found["A"]["group"]["saving"] == -5 * (10 + 2)
    assert list(whatif(site, *table(site, "forecasts", "item,period,quantity", f"B,{day(3)},45"))) == ["B"]
    found = whatif(site, *table(site, "costs", COST_HEADER, *made_or_bought("A", 3)), "--item", "A")
    assert found["B"]["after"]["quantity"] == 50 and found["B"]["group"]["saving"] == -40


def test_groups_split_and_merge_and_both_sides_cost_the_same_items(sqlite_site):
    site = press(sqlite_site)
    saw = table(site, "lines", LINES, "saw,regular,100,1")
    found = whatif(site, *saw, *table(site, "routes", ROUTES, "B,saw,1"))
    assert [found[item]["group"]["name"] for item in "AB"] == ["press", "saw"]
    assert [found["A"]["group"][side]["cost"] for side in ("before", "after")] == [STANDING, 4100 + 180]
    site.lines("saw,regular,100,1")
    site.routes("B,saw,1")
    group = whatif(site, *table(site, "routes", ROUTES, "B,press,1"))["B"]["group"]
    assert (group["before"]["groups"], group["saving"]) == (["press", "saw"], 4280 - STANDING)
    assert whatif(site, *table(site, "routes", ROUTES, "B,,"))["B"]["group"]["saving"] == 180


def test_an_override_keeps_its_quantity_and_its_hours(sqlite_site):
    site = press(sqlite_site, a=(40, 40, 90, 40), b=(40, 40, 40, 40))
    site.plan()
    site.json("override", "B", 60, "--reason", "trial run")
    found = whatif(site, *table(site, "hours", LINES, f"press,regular,70,,{day(0)},{day(0)},"))
    assert found["B"]["after"]["quantity"] == 60
    assert found["A"]["differences"][0]["after"]["tiers"] == {"own": 10, "contract": 30}


@pytest.mark.parametrize(
    ("flag", "header", "row", "message"),
    [
        ("hours", LINES, "pres,extra,10,4", "Did you mean 'press'?"),
        ("capacity", LINES, f"press,night,10,4,{day(0)},{day(0)},", "has no row without dates"),
        ("lines", LINES, "press,regular,-1,0", "row 2"),
        ("routes", ROUTES, "A,lathe,1", "lathe"),
        ("costs", COST_HEADER, "A,production,own,,10\nA,holding,store,,1", "no other source"),
    ],
)
def test_what_an_import_would_refuse_is_refused(sqlite_site, flag, header, row, message):
    assert message in press(sqlite_site).refused("whatif", *table(sqlite_site, flag, header, row))


@pytest.mark.slow
def test_a_backtest_counts_hours_and_purchases_and_adds_up_with_items_on_their_own(site):
    press(site).stock_item().lines("press,regular,100,0", "press,extra,5,4")
    result, found = backtest(site, "--to", day(3), "--item", "A", "--html", site.folder / "report.html")
    assert result["items"] == 2 and result["groups"] == [{"name": "press", "items": ["A", "B"]}]
    # Alone, days 0 and 2 lack 20 and 30 hours. Each takes the 5 extra, and buys the rest.
    assert found["lot for lot"]["tiers"] == {"own": 3700, "contract": 800}
    assert found["lot for lot"]["lines"] == {"press": {"regular": 0, "extra": 40}}
    # Day 1 has 20 spare hours and 5 extra, which make the 25 that day 2 would buy.
    assert found["planner"]["total"] == found["hindsight"]["total"] == 4100 + 150 + 15 * 4 + 25
    # 58 and 45 a day take 3 extra hours.
    assert found["level"]["production"] == [103] * 4 and found["level"]["lines"]["press"]["extra"] == 48
    assert found["level"]["unmet_cost"] == 20 * found["level"]["unmet"] > 0
    assert "press, extra" in (site.folder / "report.html").read_text()
    assert "whole group press" in site.run("backtest", "--perfect-foresight", "--item", "A").out
    alone, both = backtest(site, "--to", day(3), "--item", "PUMP")[1], backtest(site, "--to", day(3))[1]
    assert all(both[name]["total"] == alone[name]["total"] + found[name]["total"] for name in both)


def test_stock_left_is_worth_what_it_saves_the_group(sqlite_site):
    found = backtest(press(sqlite_site), "--to", day(1))[1]
    assert (found["planner"]["ending_stock"], found["planner"]["ending_stock_value"]) == (20, 20 * 20)
    assert found["lot for lot"]["total"] - found["planner"]["total"] == 20 * (20 - 11)


def test_the_planner_policy_is_the_live_decisions_on_the_forecasts_of_the_time(sqlite_site):
    site, live = sqlite_site, []
    site.go_to(-1)
    press(site, a=[40] * 4, b=[40] * 4)
    for today in range(3):
        live.append(sum(each["quantity"] for each in site.plan(today).values()))
        site.series("forecasts", "A", [90], first=2)
    found = site.json("backtest", "--from", day(0), "--to", day(2))["policies"]
    assert found[0]["production"] == live == [80, 100, 110] and found[-1]["production"] == [90, 100, 100]


def test_a_member_that_cannot_be_tested_takes_its_group_with_it(sqlite_site):
    site = press(sqlite_site).stock_item()
    site.costs(*made_or_bought("C"))
    site.routes("C,press,1")
    result = backtest(site, "--to", day(3))[0]
    reasons = {each["item"]: each["reason"] for each in result["skipped"]}
    assert result["items"] == 1 and reasons.keys() == {"A", "B", "C"} and "shares press with C" in reasons["A"]
    assert "no stock count" in site.refused("backtest", "--perfect-foresight", "--item", "A")


@pytest.mark.parametrize("seed", range(4))
def test_hindsight_is_the_best_of_all_plans_and_no_policy_beats_it(sqlite_site, seed):
    site, rng, lead = sqlite_site.configure(discount=0.9, group_gap=0.000001), random.Random(seed), seed % 2
    demand = {item: [0] * lead + [rng.randint(0, 4) for _ in range(5)] for item in "AB"}
    site.costs(*made_or_bought("A", 1), "B,production,own,,10", "B,shortage,lost,,40", "B,holding,store,,2")
    site.lines("press,regular,4,1", "press,extra,2,3", f"press,regular,0,,{day(2)},{day(2)},")
    site.routes("A,press,1", "B,press,2")
    site.load("items", "item,lead_time", f"A,{lead}", f"B,{lead}")
    for item, own in demand.items():
        site.series("forecasts", item, own)
        site.series("inventory", item, [0])

    @cache
    def least(n, stock_a, stock_b):
        if n == 5:
            return 0
        regular, costs = 0 if n == 2 else 4, []
        for a, b in product(range(7), range(4)):
            if (hours := a + 2 * b) <= regular + 2:
                left_a, left_b = stock_a + a - demand["A"][n + lead], stock_b + b - demand["B"][n + lead]
                cost = 10 * (a + b) + hours + 2 * max(0, hours - regular) - 20 * min(0, left_a) - 40 * min(0, left_b)
                left_a, left_b = max(0, left_a), max(0, left_b)
                costs.append(cost + (left_a + 2 * left_b) * 0.9**lead + 0.9 * least(n + 1, left_a, left_b))
        return min(costs)

    found = backtest(site, "--to", day(4 + lead))[1]
    assert found["hindsight"]["total"] == pytest.approx(least(0, 0, 0), abs=0.006)
    assert found["hindsight"]["total"] == min(each["total"] for each in found.values())
    assert all("extra" not in each["tiers"] for each in found.values())
