"""Calendars, hard limits, lead times, ceilings and overrides, through the commands."""

import csv

import pytest

from tests.support.site import COST_HEADER, day, three_tiers


def ahead(site, key, periods=7, item="PUMP"):
    return [row[key] for row in site.json("ahead", item, "--periods", periods)["periods"]]


def test_weekends_and_dated_prices_layer_cell_by_cell(site):
    site.stock_item(demand=[50] * 20, stock=0).costs(
        *three_tiers("PUMP"),
        "*,production,regular,0,,,,,sat sun",
        "*,production,overtime,0,,,,,Sat-Sun",
        f"PUMP,production,regular,,11,,{day(5)},{day(9)},",
    )
    assert ahead(site, "quantity") == [50, 50, 50, 100, 100, 0, 0]
    assert ahead(site, "capacity") == [120] * 5 + [0, 0]
    assert [each["window"] for each in site.json("window", "--period", day(5))] == [1]


def test_rows_for_every_item_reach_items_that_the_file_does_not_name(site):
    site.stock_item("PUMP").stock_item("VALVE")
    shutdown = f"*,production,regular,0,,,{day(0)},{day(0)},"
    assert "also added to 2 item(s)" in site.costs(shutdown)["tables"][0]["notes"][-1]
    assert site.costs(shutdown)["same"] == 1
    assert {decision["tiers"].get("regular") for decision in site.plan().values()} == {None}
    assert "lose dated rows" in site.costs(*three_tiers("PUMP"))["tables"][0]["notes"][-1]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([f"PUMP,production,regular,,15,,{day(40)},{day(50)},sun"], ["PUMP", day(41), "'regular'", "'overtime'"]),
        (["PUMP,production,regular,,15,,2020-01-01,2020-01-05,"], ["2020-01-01", "falls from 15"]),
        ([f"PUMP,production,contract,50,,,{day(9)},,"], [day(9), "no unlimited source"]),
        (["PUMP,production,night,0,,,,,sat"], ["row 6", "no row without dates"]),
        (["*,production,reguler,0,,,,,sat"], ["row 6", "Did you mean 'regular'"]),
        (["PUMP,production,regular,5,10"], ["row 6", "two rows"]),
        (["PUMP,discount,line,,500"], ["row 6", "not convex"]),
        (["PUMP,shortage,,,15"], ["falls from 20", "'shortage'"]),
        (["PUMP,production,regular,0,,,,,holiday"], ["holiday_country"]),
        (["PUMP,production,regular,0,,,,,someday"], ["'someday' is not a day"]),
        ([f"PUMP,production,regular,0,,,{day(3)},{day(1)},"], ["put the dates in order"]),
        (["VALVE,production,only,,5"], ["VALVE", "no holding cost"]),
    ],
)
def test_unusable_costs_are_refused_with_place_and_cure(sqlite_site, rows, words):
    file = sqlite_site.file("costs.csv", "\n".join([COST_HEADER, *three_tiers("PUMP"), *rows]))
    message = sqlite_site.refused("import", "costs", file)
    assert all(word in message for word in words), message
    assert sqlite_site.sql("SELECT count(*) FROM costs") == [(0,)]


def test_holidays_are_stored_so_that_a_package_update_cannot_change_a_replay(site, monkeypatch):
    site.configure(holiday_country="DE", holiday_region="BY").stock_item(demand=[50] * 20, stock=0)
    site.costs(*three_tiers("PUMP"), "PUMP,production,regular,0,,,,,holiday")
    assert ahead(site, "quantity", 4) == [50, 100, 0, 50]  # Bavaria keeps 6 January.
    assert site.plan(1)["PUMP"]["quantity"] == 100
    monkeypatch.setattr("planner.plant.assumptions.public_holidays", lambda *_: frozenset())
    assert site.verified() == 1
    assert site.plan()["PUMP"]["quantity"] == 50


def test_an_unknown_region_is_named(sqlite_site):
    assert "BY" in sqlite_site.configure(holiday_country="DE", holiday_region="BV").refused("plan")


def test_a_shortfall_is_reported_foreseen_and_never_becomes_stock(site):
    site.stock_item(demand=[130, 100, 100, 180] + [0] * 30, stock=0)
    site.costs("PUMP,production,regular,100,10", "PUMP,shortage,,,50", "PUMP,holding,store,,2")
    assert site.plan()["PUMP"].items() >= {"quantity": 100, "shortfall": 30, "tiers": {"regular": 100}}.items()
    assert site.plan(1)["PUMP"]["opening_stock"] == 0
    assert site.alerts("shortfall") == [("PUMP", day(0), f"PUMP falls 30 short in {day(0)}.")]
    ((_, period, message),) = site.alerts("shortfall_ahead")
    assert period == day(3) and "80 short" in message


def test_a_storage_limit_stops_building_ahead_and_excess_is_alerted(site):
    site.stock_item(demand=[50, 300, 0, 0, 0, 0], stock=0).costs(*three_tiers("PUMP")[:3], "PUMP,holding,store,30,2")
    assert site.plan()["PUMP"]["quantity"] == 80
    assert "would not fit into storage" in site.json("explain", "PUMP")["text"]
    site.series("inventory", "PUMP", [200])
    assert site.plan()["PUMP"]["quantity"] == 0
    assert "200 in stock, with room for 30" in site.alerts("over_storage")[0][2]


@pytest.mark.slow
def test_lead_time_safety_stock_and_receipts_together(site):
    site.stock_item(demand=[60] * 20, stock=70).load("items", "item,lead_time,safety_stock", "PUMP,2,15")
    site.series("receipts", "PUMP", [None, 30, None, 25])
    first = site.plan()["PUMP"]
    expected = {"quantity": 75, "arrives": day(2), "unmet_before_arrival": 20, "window": 7, "closed_form": 8}
    assert first.items() >= expected.items()
    later = [site.plan(n)["PUMP"] for n in (1, 2, 3, 4)]
    assert [(each["opening_stock"], each["quantity"]) for each in later] == [(10, 35), (0, 60), (15, 60), (15, 60)]
    # What is on its way still arrives when it was due to.
    site.load("items", "item,lead_time", "PUMP,0")
    assert [site.plan(n)["PUMP"]["quantity"] for n in (5, 6, 7)] == [0, 0, 60]
    assert site.verified() == 8


def test_ceilings_prove_a_decision_and_a_breach_is_alerted(site):
    site.stock_item(demand=[80, 60]).load("items", "item,max_demand", "PUMP,110")
    site.series("ceilings", "PUMP", [None, None, 105])
    decision = site.plan()["PUMP"]
    assert (decision["status"], decision["quantity"], decision["needed"]) == ("optimal", 70, 2)
    runs = [{"from": day(2), "to": day(2), "quantity": 105}, {"from": day(3), "to": day(4), "quantity": 110}]
    assert decision["ceilings"] == runs and site.json("requests") == []
    site.series("forecasts", "PUMP", [106], first=2)
    site.sql(f"INSERT INTO actuals (item, period, quantity) VALUES ('PUMP', '{day(-1)}', 111)")
    site.plan()
    assert [period for _, period, _ in site.alerts("ceiling_broken")] == [day(2), day(-1)]
    assert site.verified() == 2


def test_a_ceiling_set_below_a_forecast_is_alerted(site):
    site.stock_item().series("ceilings", "PUMP", [79, 90])
    site.load("items", "item,max_demand", "PUMP,149")
    assert [period for _, period, _ in site.alerts("ceiling_broken")] == [day(0), day(2)]


def test_a_blocked_item_is_asked_only_for_forecasts_that_could_matter(site):
    site.stock_item(demand=[None, 50]).load("items", "item,max_demand", "PUMP,100")
    (window,) = site.json("window")
    assert (window["status"], window["could_change"]) == ("blocked", [{"period": day(0), "units": None}])


def test_proposed_ceilings_follow_the_season_and_import(site):
    site.configure(period="month").costs(*three_tiers("PUMP"))
    # 2025 ran at half the level of 2026, but with a peak in January and a dip in February.
    years = {2025: [80, 20] + [50] * 10, 2026: [100] * 12}
    rows = [f"PUMP,{year}-{month:02},{each}" for year in years for month, each in enumerate(years[year], 1)]
    site.load("actuals", "item,period,quantity", *rows, "PUMP,2027-02,99999")
    file = site.folder / "ceilings.csv"
    site.json("ceilings", file, "--periods", 14, "--margin", 0.5)
    proposed = [int(row["quantity"]) for row in csv.DictReader(file.read_text("utf-8-sig").splitlines())]
    assert proposed == [240, *[150] * 11, 240, 150]
    assert site.json("import", "ceilings", file)["new"] == 14


def test_an_override_stands_and_later_periods_plan_from_it(site):
    site.stock_item().plan()
    command = ("override", "PUMP", 200, "--reason", "Line trial", "--by", "shift lead")
    decision = site.json(*command)
    assert decision.items() >= {"status": "overridden", "revision": 2, "decided_by": "shift lead"}.items()
    assert site.json(*command) == decision
    site.series("forecasts", "PUMP", [85])
    assert site.plan()["PUMP"] == decision
    assert site.plan(1)["PUMP"]["opening_stock"] == 125
    site.json(*command)
    assert site.json("override", "PUMP", "--release").items() >= {"status": "optimal", "revision": 3}.items()
    assert "reason" in site.refused("override", "PUMP", 5, "--reason", " ")
    assert site.verified() == 5


def test_the_look_ahead_is_what_the_daemon_goes_on_to_decide(site):
    site.stock_item(demand=[80, 90, 150, 60, 170, 40, 90, 100]).load("items", "item,lead_time", "PUMP,1")
    planned, proven = ahead(site, "quantity"), ahead(site, "proven")
    decided = [site.plan(n)["PUMP"] for n in range(7)]
    assert planned == [each["quantity"] for each in decided]
    assert proven == [True] * (n := [each["status"] for each in decided].index("provisional")) + [False] * (7 - n)


def test_a_retired_item_keeps_its_history(site):
    site.stock_item("PUMP", [80]).stock_item("VALVE").plan()
    site.load("items", "item,retired", "PUMP,yes")
    assert list(site.plan(1)) == ["VALVE"] and site.json("requests", "--item", "VALVE") == site.json("requests")
    assert len(site.json("decisions", "--item", "PUMP")) == 1 and site.verified() == 3
    assert "retired" in site.refused("plan", "--item", "PUMP")
