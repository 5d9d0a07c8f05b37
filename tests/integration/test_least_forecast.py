"""Asking planners for only a few periods, and measuring how few are enough."""

import pytest

from planner.services.inputs.ways_in.from_forecast_service import fetch_forecasts
from tests.support.http_peer import forecasts_of, http_peer
from tests.support.site import day
from tests.support.web import client_of

# With a demand of 10 a day, the best lot is for 5 days: the square root of 2 × 125 / 10.
LOTS = ("PUMP,production,own,,1", "PUMP,holding,store,,1", "PUMP,setup,,,125")


def with_lots(site, forecasts, history=(10,) * 30, **settings):
    site.configure(group_window=20, **settings).costs(*LOTS)
    if history:
        site.series("actuals", "PUMP", history, first=-len(history))
    site.series("forecasts", "PUMP", forecasts)
    site.series("inventory", "PUMP", [0])
    return site


def requested(site):
    """By item, what this period's decision and the next one's lack."""
    periods = {}
    for request in site.json("requests"):
        periods.setdefault(request["item"], []).extend(request["periods"])
    return periods


def test_history_fills_the_later_periods_and_the_decision_replays(site):
    short = with_lots(site, [10, 10, 10]).plan()["PUMP"]
    assert (short["status"], short["quantity"]) == ("provisional", 30)
    assert requested(site)["PUMP"] == [day(n) for n in range(3, 21)]

    filled = site.configure(forecast_periods=3).plan()["PUMP"]
    assert (filled["status"], filled["quantity"], filled["missing"]) == ("near_optimal", 50, [])
    assert filled["estimated"] == 17 and requested(site) == {"PUMP": [day(3)]}
    assert site.sql("SELECT item, period FROM open_forecast_requests") == [("PUMP", day(3))]
    assert "it is not proven" in site.json("explain", "PUMP")["text"]
    assert site.json("status")["forecast_periods"] == 3 and "not proven" in site.run("status").out

    site.series("actuals", "PUMP", [70] * 30, first=-30)
    assert site.configure(forecast_periods=None).verified() == 2


def test_history_never_stands_in_for_a_period_that_is_asked_for(sqlite_site):
    site = with_lots(sqlite_site, [10, None, 10], forecast_periods=3)
    decision = site.plan()["PUMP"]
    assert (decision["status"], decision["missing"]) == ("provisional", [day(1)])
    assert [stake["period"] for stake in site.json("window")[0]["could_change"]] == [day(1)]
    with client_of(site) as client:
        page = client.get("/forecasts").text
    assert f'aria-label="PUMP, {day(1)}"' in page and f"PUMP, {day(3)}" not in page and "it is not proven" in page
    assert site.plan(1, status=1)["PUMP"]["status"] == "blocked"
    assert site.verified() == 2


def test_a_forecast_that_was_not_asked_for_is_still_used(sqlite_site):
    site = with_lots(sqlite_site, [10, 10, None, 0], forecast_periods=2)
    rows = site.json("ahead", "PUMP", "--periods", 5)["periods"]
    assert [(row["demand"], row["estimated"]) for row in rows[2:]] == [(10, True), (0, False), (10, True)]


def test_an_item_with_no_history_is_asked_for_its_whole_window(sqlite_site):
    site = with_lots(sqlite_site, [10, 10, 10], history=(), forecast_periods=3)
    assert site.plan()["PUMP"]["status"] == "provisional"
    assert requested(site)["PUMP"] == [day(n) for n in range(3, 21)]


def test_the_periods_count_from_when_parts_and_item_can_arrive(sqlite_site):
    site = with_lots(sqlite_site, [10] * 6, forecast_periods=3)
    site.costs("SEAL,purchase,usual,,1", "SEAL,holding,store,,0.1")
    site.load("items", "item,lead_time", "PUMP,1", "SEAL,2")
    site.components("PUMP,SEAL,1")
    site.series("inventory", "SEAL", [100])
    site.series("inventory", "PUMP", [10])
    assert {decision["status"] for decision in site.plan().values()} == {"near_optimal"}
    assert requested(site) == {"PUMP": [day(6)]} and site.verified() == 2


@pytest.mark.parametrize(("history", "periods"), [((10,) * 30, 3), ((), 20)])
def test_a_forecast_service_is_asked_for_as_few(sqlite_site, history, periods):
    with http_peer(forecasts_of(7)) as peer:
        site = with_lots(sqlite_site, [10], history, forecast_periods=3, forecast_url=peer.url)
        with site.plant() as plant:
            assert fetch_forecasts(plant, plant.period(), None) == []
    assert site.sql("SELECT period FROM current_forecasts ORDER BY period") == [(day(n),) for n in range(periods)]


def backtest(site, *options):
    found = site.json("backtest", "--from", day(0), "--to", day(9), *options)
    return found, {policy["policy"]: policy for policy in found["policies"]}


def with_a_peak(site):
    """Only 10 a day can be made cheaply, and 5 are usually sold. So the 20 more on day 7 take four days to make."""
    demand = [5] * 7 + [25] + [5] * 60
    site.costs("PUMP,production,regular,10,1", "PUMP,production,contract,,3", "PUMP,holding,store,,0.1")
    site.series("actuals", "PUMP", [5] * 30, first=-30)
    site.go_to(-1)
    site.series("forecasts", "PUMP", demand)
    site.series("inventory", "PUMP", [0])
    site.go_to(10)
    site.series("actuals", "PUMP", demand[:10])
    return site


def test_enough_is_the_shortest_window_that_sees_a_peak_in_time(sqlite_site):
    site = with_a_peak(sqlite_site)
    found, policies = backtest(site, "--windows", "2,3,4,6")
    # Day 7 itself makes 5 of the 20, and the three days before it the rest. Each day too few buys 5 at 2 more.
    assert policies["window 4"]["total"] == policies["planner"]["total"] == 73
    assert policies["window 3"]["total"] == 73 + 5 * 2 - 5 * 3 * 0.1
    assert found["enough"] == 4 and "measured on these periods, not proven" in found["about_enough"]

    found, _ = backtest(site, "--windows", "2,3")
    assert found["enough"] is None and "8.50 more than with all the forecasts" in found["about_enough"]


@pytest.mark.slow
def test_enough_is_shown_in_the_terminal_the_api_and_the_pages(sqlite_site):
    site = with_a_peak(sqlite_site)
    advice = "set forecast_periods = 6."
    assert advice in site.run("backtest").out
    with client_of(site) as client:
        assert client.get("/api/v1/backtest").json() == site.json("backtest")
        assert client.get("/api/v1/backtest?window=4&window=9").json()["enough"] == 4
        assert client.get("/api/v1/backtest?window=0").status_code == 422
        assert advice in client.get("/audit/backtest").text
        savings = client.get("/savings?run=1").text
    assert advice in savings and "This planner, with 6 days of forecast" in savings


@pytest.mark.slow
def test_a_window_makes_what_a_plant_with_that_setting_decides(sqlite_site):
    site = sqlite_site
    demand = [10, 4, 25, 0, 12, 30, 8, 9, 2, 14, 10, 11]
    site.go_to(-1)
    with_lots(site, demand[:2], forecast_periods=2)
    decided = []
    for today in range(10):
        decided.append(site.plan(today)["PUMP"]["quantity"])
        site.series("actuals", "PUMP", [demand[today]], first=today)
        site.series("forecasts", "PUMP", [demand[today + 2]], first=today + 2)
    site.go_to(10)
    assert decided[0] > sum(demand[:2])
    assert backtest(site)[1]["planner"]["production"] == decided
    site.configure(forecast_periods=None).series("forecasts", "PUMP", [10] * 20, first=12)
    assert backtest(site, "--perfect-foresight")[1]["window 2"]["production"] == decided


def test_with_no_forecasts_nothing_is_said_to_be_enough(sqlite_site):
    site = sqlite_site.configure(group_window=20)
    site.costs(*LOTS)
    site.series("actuals", "PUMP", [10] * 40, first=-30)
    site.go_to(10)
    found, _ = backtest(site)
    assert (found["enough"], found["about_enough"]) == (None, None)


def test_later_periods_get_the_mean_of_the_past_and_not_its_latest_run(sqlite_site):
    site = with_lots(sqlite_site, [10, 10], history=[5, 15] * 4 + [10, 20, 30, 40], forecast_periods=2)
    rows = site.json("ahead", "PUMP", "--periods", 12)["periods"]
    assert [row["demand"] for row in rows[2:]] == [15] * 10


def test_a_window_builds_no_stock_for_periods_after_the_data_end(sqlite_site):
    site = sqlite_site
    site.configure(group_window=20).costs(*LOTS)
    site.series("actuals", "PUMP", [10] * 37, first=-30)
    site.series("inventory", "PUMP", [0])
    site.go_to(7)
    found = site.json("backtest", "--from", day(0), "--to", day(6), "--perfect-foresight", "--windows", "2")
    planner, window = (each for each in found["policies"] if each["policy"] in ("planner", "window 2"))
    assert window["production"] == planner["production"] and window["ending_stock"] == 0


@pytest.mark.parametrize(
    ("counted", "reports", "owed"), [(25, [], 0), (25, [10], 0), (-40, [10], 40), (25, [9] * 30, 5)]
)
def test_a_backtest_long_after_the_last_count_invents_no_backlog(sqlite_site, counted, reports, owed):
    site = sqlite_site
    site.costs("PUMP,production,own,,1", "PUMP,holding,store,,1", "PUMP,backlog,,,5")
    site.series("actuals", "PUMP", [10] * 40, first=-30)
    site.series("inventory", "PUMP", [counted], first=-30)
    if reports:
        site.series("produced", "PUMP", reports, first=-30)
    site.go_to(10)
    found, policies = backtest(site, "--perfect-foresight")
    assert policies["planner"]["production"] == [10 + owed] + [10] * 9
    assert ("PUMP" in (found["about_opening_stock"] or "")) == (len(reports) < 30)


def test_a_lacking_forecast_names_the_setting_that_asks_for_it(sqlite_site):
    site = with_lots(sqlite_site, [10, None, 10], forecast_periods=3)
    assert "has not been planned yet" in site.run("requests").out
    site.costs("SEAL,purchase,usual,,1", "SEAL,holding,store,,0.1")
    site.components("PUMP,SEAL,1")
    site.series("inventory", "SEAL", [0])
    assert "or shorten forecast_periods." in site.plan()["PUMP"]["reason"]


@pytest.mark.parametrize("seconds_left", [0.0, float("inf")])
def test_a_backtest_says_when_the_clock_has_cut_a_search_short(sqlite_site, monkeypatch, seconds_left):
    monkeypatch.setattr("planner.model.group.effort.Clock.seconds_left", seconds_left)
    site = with_lots(sqlite_site, [10] * 20, group_seconds=0.2)
    site.lines("bench,regular,100,0", "bench,overtime,,5")
    site.routes("PUMP,bench,1")
    site.go_to(2)
    found = site.json("backtest", "--from", day(0), "--to", day(1), "--perfect-foresight", "--windows", "2")
    assert bool(found["cut_short"]) == bool(found["about_cut_short"]) == (seconds_left == 0)
