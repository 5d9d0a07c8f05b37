"""Spreads, service levels and measured errors, through the product."""

import csv

import pytest
from scipy import stats

from planner.model.uncertain import solver
from tests.integration.test_history import sales, with_history
from tests.support.site import day, made_or_bought, three_tiers
from tests.support.web import client_of

ONE_SOURCE = ("PUMP,production,own,,10", "PUMP,holding,store,,1")
# The 95% quantile of a gamma with a mean of 100 and a spread of 20.
LEVEL = round(stats.gamma.ppf(0.95, 25, scale=4))


def spread(site, sd=20, item="PUMP", count=12):
    return site.load("forecasts", "item,period,quantity,sd", *(f"{item},{day(n)},100,{sd}" for n in range(count)))


def pump(site, *costs, level="95%"):
    site.costs(*ONE_SOURCE, *costs)
    site.load("items", "item,service level", f"PUMP,{level}")
    site.series("inventory", "PUMP", [10])
    return site


@pytest.mark.parametrize(("costs", "level"), [((), "95%"), (("PUMP,shortage,,,29",), ""), (("PUMP,backlog,,,19",), "")])
def test_a_service_level_and_the_prices_that_stand_for_it_give_the_same_buffer(site, costs, level):
    spread(pump(site, *costs, level=level))
    decision, why = site.plan()["PUMP"], site.json("explain", "PUMP")
    assert (decision["quantity"], decision["status"], decision["horizon"]) == (LEVEL - 10, "optimal", "infinite")
    assert (why["for_today"], why["buffer"], why["sd"]) == (90, LEVEL - 100, 20) and 0.045 < why["risk"] <= 0.05
    assert f"{LEVEL - 100} as a buffer" in why["text"] and "chance of running out is 4." in why["text"]
    rows = site.json("ahead", "PUMP", "--periods", 3)["periods"]
    assert [(row["quantity"], row["sd"], row["proven"]) for row in rows] == [
        (LEVEL - 10, 20, True),
        *[(100, 20, False)] * 2,
    ]
    assert site.verified() == 1


def test_a_capacity_that_cannot_reach_the_service_level_is_alerted(sqlite_site):
    site = sqlite_site
    site.costs("PUMP,production,own,110,10", "PUMP,holding,store,,1", "PUMP,shortage,,,29")
    site.load("items", "item,service level", "PUMP,95%")
    site.series("inventory", "PUMP", [10])
    spread(site)
    assert site.plan()["PUMP"]["quantity"] == 110
    ((_, _, message),) = site.alerts("below_safety_stock")
    assert f"is {LEVEL - 120} short of its service level of 95%" in message
    assert f"is {stats.gamma.sf(120.5, 25, scale=4):.1%}." in message


def test_an_sd_goes_through_sql_the_api_exports_undo_and_what_if(site):
    spread(pump(site), "")
    assert "service_level is not assured" in site.plan()["PUMP"]["reason"] and site.alerts("no_buffer")
    site.sql(f"INSERT INTO forecasts (item, period, quantity, sd) VALUES ('PUMP', '{day(0)}', 100, 20)")
    assert site.plan()["PUMP"]["quantity"] == LEVEL - 10
    with client_of(site) as client:
        posted = client.post("/api/v1/forecasts", json=[{"item": "PUMP", "period": day(0), "quantity": 100, "sd": 40}])
        assert posted.json()["changed"] == 1 and posted.json()["decisions"][0]["quantity"] > LEVEL + 20
        assert "Chance of running out" in client.get("/item?item=PUMP").text
        assert "whole expected costs" in client.get("/audit/decision?item=PUMP").text
    assert "20 → 40" in site.json("explain", "PUMP")["changes"][-1]["text"]
    site.json("undo")
    assert site.plan()["PUMP"]["quantity"] == LEVEL - 10
    for kind in ("forecasts", "items"):
        site.json("export", kind, out := site.folder / "out.csv")
        assert site.json("import", kind, out)["changed"] == 0
    assert next(csv.DictReader(out.open(encoding="utf-8-sig")))["service_level"] == "0.95"
    calm = site.file("calm.csv", f"item,period,quantity,sd\nPUMP,{day(0)},100,0\n")
    assert site.json("whatif", "--forecasts", calm)[0]["after"]["quantity"] == 90 and site.verified() == 4


def test_an_sd_without_a_price_is_said_to_be_unused(sqlite_site):
    site = pump(sqlite_site, level="")
    assert "no price on unmet demand" in spread(site)["warnings"][0]
    decision = site.plan()["PUMP"]
    assert decision["quantity"] == 90 and "sd is not used" in decision["reason"] and site.verified() == 1


@pytest.mark.parametrize(
    ("kind", "content", "cause"),
    [
        ("forecasts", f"item,period,quantity,sd\nPUMP,{day(0)},100,-3\n", "row 2, column 'sd'"),
        ("forecasts", f"item,period,quantity,sd\nPUMP,{day(0)},100,20%\n", "in units"),
        ("items", "item,service_level\nPUMP,100%\n", "50% to 99.99%"),
        ("items", "item,service_level\nPUMP,95\n", "0.95 or 95%"),
    ],
)
def test_bad_figures_are_refused_by_place(sqlite_site, kind, content, cause):
    assert cause in pump(sqlite_site).refused("import", kind, sqlite_site.file("bad.csv", content))


def test_measured_uncertainty_takes_each_item_s_own_errors_and_is_off_until_asked_for(site):
    actuals = [80, 120] * 20
    with_history(site, actuals, costs=(*ONE_SOURCE, "PUMP,shortage,,,29")).series(
        "forecasts", "PUMP", [100] * 60, first=-40
    )
    assert site.plan()["PUMP"]["quantity"] == 90
    assert site.configure(uncertainty="measured").plan()["PUMP"]["quantity"] == LEVEL - 10
    assert site.verified() == 2


def test_history_gives_both_the_mean_and_the_spread(sqlite_site):
    site = with_history(sqlite_site, sales(200), costs=ONE_SOURCE).configure(forecast="history")
    site.load("items", "item,service_level,lead_time", "PUMP,0.95,0")
    decision = site.plan()["PUMP"]
    assert (
        abs(decision["quantity"] + 10 - (90 + 1.645 * 9)) < 5
        and decision["estimated"]
        and decision["status"] == "optimal"
    )
    site.load("items", "item,lead_time", "PUMP,2")
    assert (
        site.plan()["PUMP"]["status"] == "near_optimal"
        and "lead time are approximated" in site.json("explain", "PUMP")["text"]
    )
    assert site.json("replay", "--prove")["proven"] == 2


@pytest.mark.parametrize("rule", ["line", "pack", "setup", "part"])
def test_groups_and_lots_get_a_derived_safety_stock(sqlite_site, rule):
    site = pump(sqlite_site).configure(group_window=6)
    site.costs(*made_or_bought("PUMP"), *made_or_bought("SEAL"), *["PUMP,setup,,,5"] * (rule == "setup"))
    site.series("inventory", "SEAL", [0]), spread(site, 0, "SEAL"), spread(site)
    if rule == "line":
        site.lines("press,day,500,0"), site.routes("PUMP,press,1", "SEAL,press,1")
    site.load("items", "item,multiple", f"PUMP,{5 if rule == 'pack' else 1}")
    site.components(*["PUMP,SEAL,1"] * (rule == "part"))
    decision, why = site.plan()["PUMP"], site.json("explain", "PUMP")
    assert decision["status"] == "near_optimal" and 0 <= decision["quantity"] + 10 - LEVEL <= 4
    assert "safety stock of 35, for its service level of 95%" in why["text"]
    assert why["risk"] <= 0.05 and site.json("ahead", "PUMP")["periods"][1]["safety_stock"] >= LEVEL - 100
    assert site.json("replay", "--prove")["proven"] == 2


def test_replay_allows_for_a_near_tie_and_no_more(sqlite_site, monkeypatch):
    """At this price, two quantities cost the same to eleven digits."""
    site = pump(sqlite_site, level="")
    short = 10 + 1 / stats.gamma.sf(LEVEL - 0.5, 25, scale=4) - 1
    site.costs(*ONE_SOURCE, f"PUMP,shortage,,,{short:.12f}")
    spread(site)
    with monkeypatch.context() as other_machine:
        other_machine.setattr(solver, "TIE", -1e-9)
        assert site.plan()["PUMP"]["quantity"] == LEVEL - 10
    assert site.json("window")[0]["quantity"] == LEVEL - 11 and site.verified() == 1
    with monkeypatch.context() as faulty:
        faulty.setattr(solver, "TIE", -0.02)
        site.plan(1)
    assert "quantity" in site.json("replay", status=1)["mismatches"][0]["message"]


def test_replay_notices_a_changed_sd(sqlite_site):
    site = pump(sqlite_site)
    spread(site)
    site.sql(f"INSERT INTO forecasts (item, period, quantity, sd) VALUES ('PUMP', '{day(0)}', 100, 25)")
    site.plan()
    site.tamper("UPDATE forecasts SET sd = 5 WHERE import_seq IS NULL")
    assert "the sd that it used" in site.json("replay", status=1)["mismatches"][0]["message"]


def test_periods_in_turn_replay_though_stock_is_projected_over_forecasts_with_an_sd(site):
    site.costs(*three_tiers("PUMP"))
    site.load("items", "item,service_level", "PUMP,95%")
    site.load("forecasts", "item,period,quantity,sd", *(f"PUMP,{day(n)},90,20" for n in range(28)))
    site.series("inventory", "PUMP", [200])
    for offset in (0, 1, 3):
        site.plan(offset)
    assert site.verified() == 3
