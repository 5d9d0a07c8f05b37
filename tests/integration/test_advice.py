"""What a planner is told about shortages and full lines holds when it is acted on."""

import re

import pytest
from pytest import approx

from tests.support.two_lines import WEEKS, set_hours, two_lines, week, weekly
from tests.support.web import client_of


def cost(site):
    return site.json("whatif")[0]["group"]["before"]["cost"]


def unmet(site, codes):
    return sum(row["unmet"] for code in codes for row in site.json("ahead", code)["periods"])


def in_series(site, hours):
    """X goes over both lines, and Y, which is worth less, over the oven alone."""
    site.configure(period="week", look_ahead=WEEKS, group_window=WEEKS, group_gap=0, group_seconds=600)
    for code, price in (("X", 300), ("Y", 100)):
        site.costs(f"{code},production,own,,50", f"{code},holding,store,,1", f"{code},shortage,lost,,{price}")
        weekly(site, "forecasts", code, [30] * 15)
        weekly(site, "inventory", code, [0])
    set_hours(site, hours)
    site.routes("X,press,1,1", "X,oven,1,2", "Y,oven,1,1")
    return site


@pytest.mark.slow
@pytest.mark.parametrize("hours", [{"saw": 40, "bench": 50}, {"saw": 48, "bench": 70}, {"saw": 70, "bench": 52}])
def test_an_hour_is_worth_what_it_saves_where_safety_stock_gives_way(sqlite_site, hours):
    site = two_lines(sqlite_site, hours)
    shown = {(row["line"], row["period"]): row["hour_value"] for row in site.json("load")}
    before = cost(site)
    for line in hours:
        for offset in (0, 3, 5):
            set_hours(site, hours, [(line, offset, 1)])
            assert shown[line, week(offset)] == approx(max(0, before - cost(site))), (line, offset)


def test_load_and_explain_value_an_hour_without_the_penalty_on_a_part_s_safety_stock(sqlite_site):
    site = two_lines(sqlite_site, {"saw": 40, "bench": 50})
    site.plan()
    today = {row["line"]: row["hour_value"] for row in site.json("load") if row["period"] == week(0)}
    # An hour of the saw saves a rack, which is lost at 90 and made at 10, less two weeks of holding.
    assert today == {"saw": 79, "bench": 134}
    for code in ("RACK", "CART"):
        bottleneck = site.json("explain", code)["bottleneck"]
        assert bottleneck["hour_value"] == today[bottleneck["line"]]


@pytest.mark.slow
def test_with_a_setup_an_hour_is_still_worth_a_rack_and_no_penalty(sqlite_site):
    site = two_lines(sqlite_site, {"saw": 40, "bench": 50}).configure(group_gap=0.02)
    site.costs("CART,production,own,,40", "CART,holding,store,,1", "CART,shortage,lost,,200", "CART,setup,setup,,30")
    load = site.json("load")
    assert all(0 <= row["hour_value"] < 300 for row in load)
    assert next(row["hour_value"] for row in load if row["line"] == "saw") == approx(80, abs=2)


def test_an_hour_that_needs_one_of_another_line_is_worth_nothing_alone(sqlite_site):
    site = in_series(sqlite_site, {"press": 20, "oven": 20})
    weekly(site, "forecasts", "Y", [0] * 15)
    site.plan()
    assert {row["hour_value"] for row in site.json("load")} == {0}
    assert "hours to spare" not in site.json("explain", "X")["text"]


def test_following_the_advice_on_two_full_lines_leaves_less_short(sqlite_site):
    hours = {"press": 20, "oven": 50}
    site = in_series(sqlite_site, hours)
    short = unmet(site, "XY")
    set_hours(site, hours, [("press", 0, 5)])
    assert unmet(site, "XY") == short == 60
    set_hours(site, hours)
    listed = site.json("attention")
    assert {each["kind"] for each in listed} == {"shortage", "bottleneck"}
    for each in listed:
        set_hours(site, hours, [(line, 0, 5) for line in re.findall("on (press|oven)", each["action"])])
        assert unmet(site, "XY") == short - 5, each


def test_a_line_that_is_enough_by_itself_is_named_alone(sqlite_site):
    site = in_series(sqlite_site, {"press": 20, "oven": 80})
    assert not any("oven" in each["action"] + each["message"] for each in site.json("attention"))
    assert unmet(site, "X") == 60


def foreseen(site):
    """The units that each item goes short of, by the notices and by the list of exceptions."""
    noticed = {}
    for notice in site.run("status", "--json").json["notices"]:
        if notice["kind"] in ("unmet", "short_ahead", "lost"):
            units = notice["units"] or int(re.findall(r"(\d+) (?:short|in all)", notice["message"])[-1])
            noticed[notice["item"]] = noticed.get(notice["item"], 0) + units
    listed = {}
    for each in site.json("attention"):
        if each["kind"] == "shortage":
            listed[each["item"]] = listed.get(each["item"], 0) + each["quantity"]
    return noticed, listed


@pytest.mark.slow
def test_notices_follow_the_list_of_exceptions_after_a_report_sales_and_a_count(sqlite_site):
    site = two_lines(sqlite_site, {"saw": 48, "bench": 55})
    site.plan()
    assert foreseen(site) == ({"RACK": 3},) * 2
    site.go_to(4)
    weekly(site, "produced", "FRAME", [20])
    site.plan()
    assert foreseen(site) == ({"FRAME": 8, "RACK": 13},) * 2
    weekly(site, "actuals", "BIKE", [42])
    site.load("inventory", "item,period,quantity", f"FRAME,{week(1)},25", f"BIKE,{week(1)},20")
    assert "RACK is set to fall" not in site.run("plan").out
    assert foreseen(site) == ({"BIKE": 4, "FRAME": 8},) * 2
    alerts = site.sql("SELECT count(*) FROM alerts")
    site.plan()
    assert site.sql("SELECT count(*) FROM alerts") == alerts
    with client_of(site) as client:
        assert "is set to fall" not in client.get("/item?item=RACK").text


def test_sales_above_the_forecast_bring_a_notice_for_an_item_on_its_own(sqlite_site):
    site = sqlite_site.configure(period="week", look_ahead=WEEKS)
    site.costs("A,production,own,20,10", "A,holding,store,,1", "A,shortage,lost,,50")
    weekly(site, "forecasts", "A", [20, 20, 30, *[20] * 50])
    weekly(site, "inventory", "A", [10])
    site.plan()
    assert foreseen(site) == ({}, {})
    weekly(site, "actuals", "A", [26])
    site.plan()
    assert foreseen(site) == ({"A": 6},) * 2


@pytest.mark.slow
@pytest.mark.parametrize(("item", "reported"), [("FRAME", 20), ("FRAME", 44), ("BIKE", 25), ("CART", 30)])
def test_the_api_s_purchases_are_those_of_the_look_ahead_around_a_report(sqlite_site, item, reported):
    site = two_lines(sqlite_site, {"saw": 48, "bench": 55}).configure(group_gap=None)
    site.plan()

    def bought(client):
        ahead = [row["quantity"] for row in site.json("ahead", "TUBE")["periods"] if row["quantity"]]
        assert [row["quantity"] for row in client.get("/api/v1/purchases").json()] == ahead
        _, *exported = client.get("/purchases/export?format=csv").text.splitlines()
        assert [int(row.split(",")[4]) for row in exported] == ahead

    with client_of(site) as client:
        bought(client)
        weekly(site, "produced", item, [reported])
        bought(client)
        site.plan()
        bought(client)


def test_blank_shortage_prices_ask_for_the_default_and_lose_no_tier(sqlite_site):
    site = sqlite_site
    site.load("costs", "item,unit_cost,capacity,shortage_cost", "A,10,50,80", "B,10,50,90")
    assert site.load("costs", "item,shortage_cost", "A,", "B,300")["warnings"] == []
    assert site.load("costs", "item,capacity", "A,", "B,60")["warnings"] == []


def test_a_queried_firm_order_is_dated_as_its_overload_is(sqlite_site):
    site = in_series(sqlite_site, {"press": 40, "oven": 80})
    site.plan()
    site.json("override", "X", 60, "--period", week(2), "--reason", "a fair")
    dates = {each["kind"]: each["period"] for each in site.json("attention")}
    assert dates["override_queried"] == dates["overload"] == week(2)


def test_an_override_is_held_against_the_demand_of_earlier_periods_too(sqlite_site):
    site = sqlite_site.configure(period="week")
    site.costs("A,production,own,,10", "A,holding,store,,1")
    weekly(site, "forecasts", "A", [25, 25, *[20] * 9], first=-2)
    weekly(site, "inventory", "A", [0])
    assert "far above" not in site.run("override", "A", 70, "--reason", "a fair").out
    assert "far above its highest demand of 25." in site.run("override", "A", 200, "--reason", "a fair").out


FURNITURE_HOURS = {"saw": 40, "assy": 40}


def furniture(site):
    """Both lines are full for four weeks. A desk takes a top, which shares the saw with stools."""
    site.configure(period="week", look_ahead=WEEKS, group_window=WEEKS, group_gap=0, group_seconds=600)
    for code, cost, price, demand in (("DESK", 20, 100, 50), ("SHELF", 10, 45, 60), ("STOOL", 8, 30, 40)):
        site.costs(f"{code},production,own,,{cost}", f"{code},holding,store,,0.1", f"{code},shortage,lost,,{price}")
        weekly(site, "forecasts", code, [demand] * 4 + [demand // 2] * 12)
    site.costs("TOP,production,own,,5", "TOP,holding,store,,0.1")
    set_hours(site, FURNITURE_HOURS)
    site.components("DESK,TOP,1")
    site.routes("DESK,assy,0.5", "SHELF,assy,0.5", "TOP,saw,0.5", "STOOL,saw,0.5")
    site.load("items", "item,safety_stock", "DESK,10", "SHELF,10", "STOOL,5", "TOP,5")
    figures(site, "inventory", 0, DESK=10, SHELF=10, STOOL=5, TOP=0)
    site.plan()
    return site


def figures(site, kind, offset, **by_item):
    site.load(kind, "item,period,quantity", *(f"{code},{week(offset)},{units}" for code, units in by_item.items()))


def after_a_week_s_reports(site):
    furniture(site).go_to(4)
    figures(site, "produced", 0, DESK=40, SHELF=25, STOOL=40, TOP=40)
    figures(site, "actuals", 0, DESK=45, SHELF=60, STOOL=44)
    figures(site, "inventory", 1, DESK=5, SHELF=0, STOOL=0, TOP=0)
    return site


def told(site, subject, kind=None):
    """The exceptions of an item or a line, in the order of their periods."""
    about = [each for each in site.json("attention") if (each["item"] or each["line"]) == subject]
    return sorted((each for each in about if kind in (None, each["kind"])), key=lambda each: each["period"])


def causes(exceptions):
    return [(each["period"], each["quantity"], each["cause"]) for each in exceptions]


@pytest.mark.slow
def test_a_short_report_answers_for_its_own_week_and_the_full_line_for_the_rest(sqlite_site):
    site = after_a_week_s_reports(sqlite_site)
    assert "as of the last cycle" in site.run("status").out
    site.plan()
    today, later = told(site, "SHELF")
    assert causes([today, later]) == [(week(0), 25, "override"), (week(1), 85, "line")]
    assert "Start the other 15 " in today["action"] and "it lacks 10," in today["action"]
    assert "25 as lost already" in today["message"]
    assert causes(told(site, "assy")) == [(week(1), 85, "line")]
    status = site.run("status").out
    assert f"85 in all by {week(3)}, on top of 25 before {week(1)}. {later['action']}" in status
    assert "as of the last cycle" not in status

    figures(site, "produced", 0, SHELF=40)
    set_hours(site, FURNITURE_HOURS, [("assy", 1, 5)])
    assert unmet(site, ["SHELF"]) == 110 - 15 - 10


@pytest.mark.slow
def test_no_hours_are_asked_for_in_a_week_that_has_been_reported(sqlite_site):
    site = after_a_week_s_reports(sqlite_site)
    site.plan()
    assert {row["hour_value"] for row in site.json("load") if row["period"] == week(0)} == {0}
    for_hours = [each["action"] for each in site.json("attention") if "Add hours" in each["action"]]
    assert len(for_hours) == 6
    assert not any("4 January" in action for action in for_hours)

    (counted,) = told(site, "STOOL", "below_safety_stock")
    assert causes([counted]) == [(week(0), 5, "count")]
    assert site.json("ahead", "STOOL")["periods"][0]["stock"] == 0

    (dip,) = told(site, "TOP")
    assert dip["action"].startswith("Add hours on saw for the week of 11 January. The customers of STOOL wait")
    set_hours(site, FURNITURE_HOURS, [("saw", 1, 2)])
    assert (unmet(site, ["STOOL"]), causes(told(site, "TOP"))) == (25 - 4, causes([dip]))
    set_hours(site, FURNITURE_HOURS, [("saw", 1, 15)])
    assert site.json("ahead", "TOP")["periods"][1]["stock"] >= 5


def steady(site, on_a_line):
    """A makes 20 a week, and has room for more."""
    site.configure(period="week", look_ahead=WEEKS, group_window=WEEKS)
    site.costs("A,production,own,,10", "A,holding,store,,1", "A,shortage,lost,,50")
    weekly(site, "forecasts", "A", [20] * 15)
    weekly(site, "inventory", "A", [0])
    if on_a_line:
        set_hours(site, {"saw": 40})
        site.routes("A,saw,1")
    site.plan()
    return site


@pytest.mark.parametrize("on_a_line", [False, True])
def test_a_revision_is_advised_only_where_it_would_make_more(sqlite_site, on_a_line):
    site = steady(sqlite_site, on_a_line)
    weekly(site, "forecasts", "A", [24])
    assert [each["action"] for each in told(site, "A")] == ["Revise its decision on the new figures."]
    site.plan()
    assert told(site, "A") == []

    weekly(site, "actuals", "A", [30])
    assert site.plan()["A"]["quantity"] == 24
    (short,) = told(site, "A")
    assert (short["quantity"], short["action"][:21]) == (6, "Override its quantity")
    site.json("override", "A", 30, "--reason", "sales")
    assert told(site, "A", "shortage") == []


@pytest.mark.parametrize("on_a_line", [False, True])
def test_a_start_that_is_reported_in_full_is_raised_by_another_report(sqlite_site, on_a_line):
    site = steady(sqlite_site, on_a_line)
    weekly(site, "produced", "A", [20])
    weekly(site, "actuals", "A", [26])
    assert [each["action"] for each in told(site, "A")] == ["Enter a receipt, or make more and report the new total."]
    weekly(site, "produced", "A", [26])
    assert told(site, "A") == []


@pytest.mark.parametrize("price", ["shortage,lost,,50", "backlog,late,,5"])
def test_a_lead_time_does_not_answer_for_the_periods_after_it(sqlite_site, price):
    site = sqlite_site.configure(period="week", look_ahead=WEEKS)
    site.costs("A,production,own,15,10", "A,holding,store,,1", f"A,{price}")
    site.load("items", "item,lead_time", "A,1")
    weekly(site, "forecasts", "A", [4, 20, 20, *[0] * 50])
    weekly(site, "inventory", "A", [0])
    site.plan()
    first, later = told(site, "A", "shortage")
    assert causes([first, later]) == [(week(0), 4, "lead_time"), (week(1), unmet(site, "A") - 4, "capacity")]
