"""Planning from history alone, through the product."""

import csv
import random
import re
import sqlite3

import pytest

from tests.support.site import day, three_tiers
from tests.support.web import client_of


def sales(count, seed=0, mean=90):
    rng = random.Random(seed)
    return [max(0, round(rng.gauss(mean, mean / 10))) for _ in range(count)]


def with_history(site, history=(90,) * 60, item="PUMP", costs=None):
    site.costs(*(costs or three_tiers(item)))
    site.series("actuals", item, history, first=-len(history))
    site.series("inventory", item, [10])
    return site


def test_with_history_on_a_plant_is_planned_day_after_day_and_asks_for_nothing(site):
    assert with_history(site).plan(status=1)["PUMP"]["status"] == "blocked"
    first = site.configure(forecast="history").plan()["PUMP"]
    assert (first["status"], first["quantity"], first["missing"]) == ("optimal", 80, [])
    assert first["estimated"] == first["needed"] and site.json("requests") == []
    assert "estimates, from actuals up to 3 January" in site.json("explain", "PUMP")["text"]
    later = [site.plan(n)["PUMP"] for n in (1, 2, 9)]
    assert [(each["status"], each["quantity"], each["opening_stock"]) for each in later] == [("optimal", 90, 0)] * 3
    assert site.sql("SELECT count(*) FROM forecasts") == [(0,)] and site.verified() == 5


@pytest.mark.slow
def test_estimates_fill_only_the_gaps_and_are_marked(site):
    with_history(site).configure(forecast="history").series("forecasts", "PUMP", [50, None, 300])
    rows = site.json("ahead", "PUMP", "--periods", 4)["periods"]
    assert [(row["demand"], row["estimated"]) for row in rows] == [(50, False), (90, True), (300, False), (90, True)]
    assert [row["period"] for row in site.json("forecast", "--periods", 4)] == [day(1), day(3)]
    assert site.plan()["PUMP"]["estimated"] == site.json("window")[0]["estimated"] > 0
    site.json("export", "plan", out := site.folder / "plan.csv")
    assert [row["estimated"] for row in csv.DictReader(out.open(encoding="utf-8-sig"))][:2] == ["", "yes"]
    with client_of(site) as client:
        assert "~90" in client.get("/item?item=PUMP").text and "On estimates" in client.get("/").text
        assert "Estimates" in client.get("/audit/decision?item=PUMP").text
        assert client.get("/api/v1/estimates?periods=2").json() == [
            {"item": "PUMP", "period": day(1), "quantity": 90, "sd": 0}
        ]
    site.series("forecasts", "PUMP", [90] * 5)
    assert site.plan()["PUMP"]["estimated"] == 0 and site.verified() == 2


def test_a_decision_uses_no_actual_of_its_own_period_or_recorded_after_it(site):
    with_history(site, sales(60)).configure(forecast="history")
    before = site.plan()["PUMP"]
    site.series("actuals", "PUMP", [5000, 5000])
    assert site.plan()["PUMP"] == before
    site.series("actuals", "PUMP", [200] * 30, first=-30)
    assert site.plan()["PUMP"]["quantity"] > 150 and site.verified() == 2
    assert "Estimate from history" in site.json("explain", "PUMP")["changes"][-1]["text"]


def test_replay_notices_that_the_history_has_been_changed(sqlite_site):
    site = with_history(sqlite_site).configure(forecast="history")
    site.sql(f"INSERT INTO actuals (item, period, quantity) VALUES ('PUMP', '{day(-5)}', 95)")
    site.plan()
    site.tamper("UPDATE actuals SET quantity = 96 WHERE import_seq IS NULL")
    assert "not made from the actuals" in site.json("replay", "--prove", status=1)["mismatches"][0]["message"]


def test_the_command_stores_estimates_that_can_be_taken_back(site):
    rows = with_history(site).json("forecast", "--dry-run", "--periods", 2)
    assert rows == [{"item": "PUMP", "period": day(n), "quantity": 90, "sd": 0} for n in (0, 1)]
    assert site.plan(status=1)["PUMP"]["status"] == "blocked"
    site.json("forecast"), site.json("forecast")
    assert site.sql("SELECT count(*) FROM estimates") == [(1,)] and site.plan()["PUMP"]["quantity"] == 80
    site.json("undo")
    assert site.plan(status=1)["PUMP"]["status"] == "blocked"
    site.json("forecast", "--periods", 2)
    assert site.plan(1)["PUMP"]["status"] == "provisional"
    assert site.json("withdraw", "estimates", "--item", "PUMP")["rows"] == 1
    assert site.plan(status=1)["PUMP"]["status"] == "blocked" and site.verified() == 5
    assert "no recent actuals" in site.refused("forecast", "--period", "2020-01-01")


def test_estimates_of_long_windows_take_under_2_kb_a_day(sqlite_site):
    site, codes = sqlite_site.configure(forecast="history", discount=None), [f"SKU-{n}" for n in range(20)]
    tiers = ("production,regular,130,10", "production,contract,,15", "holding,store,,0.0042")
    site.costs(*(f"{code},{tier}" for code in codes for tier in tiers))
    days = [n for n in range(-800, 0) if n % 7 < 5]
    rows = [
        f"{code},{day(n)},{round(units * (1 + 0.3 * (n % 365 < 90)))}"
        for seed, code in enumerate(codes)
        for n, units in zip(days, sales(800, seed), strict=False)
    ]
    site.load("actuals", "item,period,quantity", *rows)
    site.load("inventory", "item,period,quantity", *(f"{code},{day(0)},0" for code in codes))

    def size():
        return site.sql("SELECT sum(pgsize - unused) FROM dbstat")[0][0]

    assert site.plan()[codes[0]]["window"] > 600
    before = size()
    assert {each["status"] for n in range(1, 5) for each in site.plan(n).values()} == {"optimal"}
    assert (size() - before) / 4 / len(codes) < 2048


def test_ceilings_come_from_history_with_no_file(sqlite_site):
    site = with_history(sqlite_site, sales(90, mean=60)).configure(forecast="history")
    site.series("forecasts", "PUMP", [60])
    decision = site.plan()["PUMP"]
    assert (decision["status"], decision["needed"], decision["estimated"]) == ("optimal", 1, 0)
    assert decision["ceilings"][0]["estimated"] and 70 < decision["ceilings"][0]["quantity"] < 95
    assert "risk of 0.1% of being broken" in site.json("explain", "PUMP")["text"] and site.verified() == 1
    assert site.json("window")[0]["stands_up_to"] == 100


def test_a_file_of_ceilings_has_the_risk_that_is_asked_for(sqlite_site):
    site, tops = with_history(sqlite_site, sales(300)), {}
    for flags in ((), ("--risk", "0.2"), ("--margin", "0.5")):
        site.json("ceilings", out := site.folder / "tops.csv", "--periods", 1, *flags)
        tops[flags[:1]] = int(out.read_text().split(",")[-1])
    assert 115 < tops[()] < 128 and 94 < tops["--risk",] < 101 and tops["--margin",] > 160
    assert "not both" in site.refused("ceilings", out, "--risk", "0.1", "--margin", "1")


def test_a_provisional_decision_says_how_much_it_stands_up_to(site):
    site.stock_item(demand=(80, 50)).series("actuals", "PUMP", [70, 95], first=-2)
    window = site.json("window")[0]
    level, quantity = window["stands_up_to"], window["quantity"]
    sentence = f"That stands unless demand after 5 January is above {level} a day; the most ever seen is 95."
    assert site.plan()["PUMP"]["reason"].startswith(sentence) and sentence in site.json("explain", "PUMP")["text"]
    for units, stands in ((level, True), (level + 1, False)):
        site.series("forecasts", "PUMP", [units] * 9, first=2)
        assert (site.plan()["PUMP"]["quantity"] == quantity) == stands
    assert site.json("window")[0]["stands_up_to"] is None and site.verified() == 3


def test_so_does_a_group(sqlite_site):
    site = sqlite_site
    site.costs(*(f"{c},{row}" for c in "AB" for row in ("production,own,,10", "purchase,shop,,20", "holding,store,,2")))
    site.lines("press,day,100,0"), site.routes("A,press,1", "B,press,1")
    for code in "AB":
        site.series("forecasts", code, [30]), site.series("inventory", code, [0])
    assert [each["stands_up_to"] for each in site.json("window")] == [50, 50]


def test_accuracy_compares_forecasts_with_history_and_a_steady_bias_raises_an_alert(site):
    actuals = sales(60)
    with_history(site, actuals).series("forecasts", "PUMP", [120] * 26, first=-20)
    (row,) = site.json("accuracy")
    bias = (120 * 20 - sum(actuals[-20:])) / sum(actuals[-20:])
    assert (row["periods"], row["history_periods"], row["steadily_off"]) == (20, 20, True)
    assert row["bias"] == pytest.approx(bias, abs=1e-4) == row["error"] and row["history_error"] < 0.12
    site.plan(), site.plan(1)
    assert [("steadily too high" in message) for _, _, message in site.alerts("forecast_bias")] == [True]
    with client_of(site) as client:
        assert "Steadily off" in client.get("/accuracy").text and client.get("/accuracy/export").status_code == 200
        assert client.get(f"/api/v1/accuracy?period={day(0)}").json() == [row]


def test_a_forecast_that_is_overwritten_after_its_period_counts_as_it_stood(sqlite_site):
    site = with_history(sqlite_site)
    site.series("forecasts", "PUMP", [60])
    site.go_to(1)
    site.series("actuals", "PUMP", [100]), site.series("forecasts", "PUMP", [100])
    assert site.json("accuracy")[0]["bias"] == -0.4


def test_history_that_has_stopped_raises_an_alert(sqlite_site):
    site = with_history(sqlite_site).configure(forecast="history")
    site.plan(30), site.plan(70)
    assert [period for _, period, _ in site.alerts("stale_history")] == [day(-1)]


@pytest.mark.slow
def test_a_backtest_works_from_actuals_alone(sqlite_site):
    site = sqlite_site.configure(uncertainty="measured")
    site.costs(*three_tiers("PUMP"), "PUMP,shortage,,,60")
    site.series("actuals", "PUMP", sales(120), first=-120)
    found = site.json("backtest", "--html", site.folder / "report.html")
    policies = {each["policy"]: each for each in found["policies"]}
    planner, plain, hedged = (policies[name] for name in ("planner", "lot for lot", "MRP with safety stock"))
    assert (found["from"], found["estimated"], found["started_empty"]) == (day(-60), 60, 1)
    assert planner["saved"] == pytest.approx(plain["total"] - planner["total"], abs=0.02) and hedged["saved"] > 0
    assert plain["service_level"] < 0.7 < 0.85 < planner["service_level"] and planner["total"] < 1.01 * hedged["total"]
    assert re.search("Periods served in full", (site.folder / "report.html").read_text())


def test_only_the_command_writes_estimates(sqlite_site):
    with pytest.raises(sqlite3.IntegrityError, match="only_planner_forecast"):
        with_history(sqlite_site).sql(f"INSERT INTO estimates (item, period, quantity) VALUES ('PUMP', '{day(0)}', 1)")


def test_a_what_if_keeps_the_buffer_that_importing_its_forecasts_would_give(site):
    with_history(site, sales(60)).configure(forecast="history").load("items", "item,service_level", "PUMP,95%")
    site.plan()
    file = site.file("more.csv", f"item,period,quantity\nPUMP,{day(0)},110\n")
    tried = site.json("whatif", "--forecasts", file)[0]["after"]["quantity"]
    site.json("import", "forecasts", file)
    assert tried == site.plan()["PUMP"]["quantity"] > 110


def test_a_sale_that_has_moved_in_a_whole_list_is_queried(site):
    with_history(site, [90] * 6)
    rows = "".join(f"PUMP,{day(offset)},{units}\n" for offset, units in ((-3, 180), (-1, 90)))
    report = site.json("import", "actuals", site.file("sales.csv", f"item,period,quantity\n{rows}"), "--replace")
    (warning,) = report["warnings"]
    assert "lacks 1 earlier" in warning and f"90 of 'PUMP' in {day(-2)}" in warning and not report["withdrawn"]


@pytest.mark.parametrize(("peak", "queried"), [(5, ["PUMP"]), (1, [])])
def test_a_season_that_history_is_too_short_to_show_is_queried(site, peak, queried):
    history = [units * (peak if n < 60 or n >= 365 else 1) for n, units in enumerate(sales(425, mean=18))]
    with_history(site, history).configure(forecast="history")
    for offset in (0, 1):
        site.plan(offset)
        site.series("forecasts", "PUMP", [90], first=1)
        assert site.json("status")["estimate_queried"] == queried
    assert [item for item, _, _ in site.alerts("estimate_queried")] == queried
    with client_of(site) as client:
        for path in ("/", "/attention", "/item?item=PUMP"):
            assert ("a year ago the coming quarter sold 18 a day" in client.get(path).text) == bool(queried)
    assert site.verified() == 2


def test_a_typed_forecast_does_not_keep_an_item_out_of_a_backtest(sqlite_site):
    site = with_history(sqlite_site, sales(60)).configure(forecast="history")
    before = site.json("backtest")
    site.series("forecasts", "PUMP", [500], first=1)
    after = site.json("backtest")
    assert not after["skipped"] and after["policies"][0]["cost"] == before["policies"][0]["cost"]
