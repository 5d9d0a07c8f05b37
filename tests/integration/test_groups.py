"""Items that share a line, through the commands and the daemon's own loop."""

import subprocess
import sys
import threading

import pytest

from planner.daemon.ticker import Ticker
from planner.model.group import solver
from tests.support.site import day, made_or_bought, run_command
from tests.support.web import client_of


def press(site, a=(40, 40, 90, 40), b=(40, 40, 40, 40), hours="100,0", more=12):
    """Both take an hour a unit, and A is the cheaper to hold. The line's window is ten days."""
    site.costs(*made_or_bought("A", 1), *made_or_bought("B", 2))
    site.lines(f"press,regular,{hours}")
    site.routes("A,press,1", "B,press,1")
    for item, demand in (("A", a), ("B", b)):
        site.series("forecasts", item, [*demand, *[40] * more])
        site.series("inventory", item, [0])
    return site


def quantities(decisions):
    return {item: each["quantity"] for item, each in decisions.items()}


def revisions(site):
    return {each["item"]: each["revision"] for each in site.json("decisions", "--from", day(0), "--to", day(0))}


@pytest.mark.slow
def test_the_item_that_is_cheaper_to_hold_is_built_ahead_of_a_peak(site):
    decisions = press(site).plan()
    assert decisions["A"].items() >= {
        "status": "near_optimal", "quantity": 50, "quantity_max": 50, "group": "press", "lines": {"press": 50},
        "tiers": {"own": 50}, "gap": 0, "horizon": "infinite", "window": 10, "needed": 3, "closed_form": 10,
    }.items()  # fmt: skip
    assert decisions["B"]["quantity"] == 40 and site.plan() == decisions and site.verified() == 2
    assert site.sql('SELECT "group", lines, gap, horizon FROM current_decisions')[0] == (
        "press",
        '{"press":50}',
        0,
        "infinite",
    )
    assert [row["quantity"] for row in site.json("ahead", "A", "--periods", 4)["periods"]] == [50, 60, 60, 40]
    why = site.json("explain", "A")
    assert why["bottleneck"] == {
        "line": "press", "period": day(1), "hours": 100, "available": 100, "hour_value": 1, "items": {"A": 60, "B": 40},
    }  # fmt: skip
    assert "10 ahead for 6 January" in why["text"] and "The bottleneck is press" in why["text"]
    with client_of(site) as client:
        assert "Near optimal" in client.get("/item?item=A").text
        assert "with no solver" in client.get("/audit/decision?item=B").text


def test_an_item_on_its_own_says_so(sqlite_site):
    alone = {"status": "optimal", "group": None, "lines": {}, "gap": 0, "horizon": "infinite"}
    assert press(sqlite_site).stock_item().plan()["PUMP"].items() >= alone.items()


def test_a_change_to_one_item_revises_the_group_and_explain_says_whose(site):
    press(site).plan()
    site.series("forecasts", "B", [45], first=2)
    assert [each["quantity"] for each in site.json("plan", "--item", "B")] == [55, 40]
    assert revisions(site) == {"A": 2, "B": 2}
    assert site.json("explain", "A")["changes"][0]["text"].startswith(f"Forecast of B for {day(2)}: 40 → 45")
    site.series("forecasts", "B", [999], first=10)
    site.plan()
    assert revisions(site) == {"A": 2, "B": 2} and site.json("replay", "--item", "B")["checked"] == 2


@pytest.mark.slow
def test_the_daemon_follows_lines_routes_and_retirements_by_sql(site):
    with press(site).plant() as plant:
        ticker = Ticker(plant)

        def after(statement):
            site.sql(statement)
            return {each.item: (each.quantity, each.group) for each in ticker.tick().decisions}

        ticker.tick()
        shift = "INSERT INTO lines (line, tier, hours, hourly_cost) VALUES ('press', 'regular', 90, 0)"
        assert after(shift) == {"A": (50, "press"), "B": (40, "press")}
        off = "INSERT INTO routes (item, line, hours_per_unit, withdrawn) VALUES ('B', 'press', 1, 1)"
        assert after(off) == {"A": (40, "press"), "B": (40, None)}
        assert after("INSERT INTO routes (item, line, hours_per_unit) VALUES ('B', 'press', 1)")["A"][0] == 50
        assert after("INSERT INTO items (item, retired) VALUES ('B', 1)") == {"A": (40, "press"), "B": (0, None)}
    assert site.verified() == 10


def test_forecasts_are_asked_for_as_far_as_the_line_needs_them(site):
    decisions = press(site, a=[40] * 16, b=[40] * 3, more=0).plan()
    assert {(each["status"], each["quantity_max"], each["horizon"]) for each in decisions.values()} == {
        ("provisional", None, None)
    }
    assert "shares hours with B" in decisions["A"]["reason"] and f"{day(3)} to {day(9)}" in decisions["B"]["reason"]
    assert [item for item, _, _ in site.alerts("provisional")] == ["B"]
    assert [len(each["could_change"]) for each in site.json("window")] == [0, 7]
    assert [(each["item"], each["periods"][-1]) for each in site.json("requests")] == [("B", day(9)), ("B", day(10))]
    site.load("items", "item,max_demand", "B,60")
    ceilings = [{"from": day(3), "to": day(9), "quantity": 60}]
    assert site.plan()["B"].items() >= {"horizon": "infinite", "needed": 1, "ceilings": ceilings}.items()
    assert site.verified() == 4


def test_a_short_group_window_claims_no_more_than_it_covers(sqlite_site):
    decision = press(sqlite_site.configure(group_window=4), more=0).plan()["A"]
    assert decision.items() >= {"status": "near_optimal", "horizon": "window", "window": 4, "missing": []}.items()
    assert sqlite_site.configure(group_window=2).verified() == 2


def test_one_item_is_blocked_alone(site):
    press(site).sql("INSERT INTO costs (item, rules) VALUES ('B', 'garbled')")
    decisions = site.plan(status=1)
    assert (decisions["B"]["status"], decisions["B"]["group"]) == ("blocked", "press")
    assert decisions["A"].items() >= {"status": "provisional", "quantity": 40}.items()
    assert "B, which is blocked" in decisions["A"]["reason"] and site.verified() == 2
    assert site.json("ahead", "B", status=1)["periods"] == []


def test_an_override_takes_its_hours_first_and_is_left_alone(site):
    press(site).plan()
    assert site.json("override", "B", 75, "--reason", "a trial")["lines"] == {"press": 75}
    assert site.plan()["A"].items() >= {"quantity": 40, "tiers": {"own": 25, "contract": 15}, "revision": 2}.items()
    site.series("forecasts", "A", [20])
    site.plan()
    assert revisions(site) == {"A": 3, "B": 2} and site.json("status")["not_revised"] == []
    assert "takes its hours before" in site.json("explain", "B")["text"]
    assert site.json("override", "B", "--release")["quantity"] == 40
    assert site.json("override", "B", 130, "--reason", "a rush")["tiers"] == {"own": 100, "contract": 30}
    assert site.verified() == 9


def test_an_override_beyond_the_line_is_queried(sqlite_site):
    site = press(sqlite_site)
    site.costs("B,production,own,,10", "B,shortage,,,30", "B,holding,store,,2")
    assert "120 hours out of 100" in site.run("override", "B", 120, "--reason", "a rush").out
    assert site.plan()["A"]["lines"] == {} and site.verified() == 2


def test_a_frozen_group_stays_but_a_blocked_member_gets_the_hours_that_are_left(site):
    press(site.configure(freeze_after="1h"), a=(80, 40, 40), b=(None, 40, 40))
    with site.plant() as plant:
        ticker = Ticker(plant)
        ticker.tick()
        site.series("forecasts", "A", [10])
        assert ticker.tick().written == 0 and site.json("status", status=1)["not_revised"] == ["A"]
        site.series("forecasts", "B", [50])
        a, b = ticker.tick().decisions
    assert (a.revision, a.quantity, b.tiers) == (1, 80, {"own": 20, "contract": 30}) and site.verified() == 3


def test_of_plans_that_cost_the_same_the_standing_one_is_kept(sqlite_site):
    site = press(sqlite_site, a=(40, 70), b=(40, 70))
    for dearer, cheaper in ("AB", "BA"):
        site.costs(*made_or_bought(cheaper, 1), *made_or_bought(dearer, 2))
        before = quantities(site.plan())
        site.costs(*made_or_bought(dearer, 1))
        assert quantities(site.plan()) == before == {cheaper: 60, dearer: 40}


def test_without_time_the_plan_is_feasible_and_honest(site):
    decisions = press(site.configure(group_seconds=1e-9), a=(90, 90, 90)).plan()
    assert sum(each["lines"].get("press", 0) for each in decisions.values()) <= 100
    assert all(each["unmet"] == 0 and each["gap"] > 0 and each["horizon"] == "window" for each in decisions.values())
    assert "ran out of time" in decisions["A"]["reason"] and len(site.alerts("solver")) == 1 and site.verified() == 2


def test_others_can_write_while_a_group_is_solved_and_their_change_counts(site, monkeypatch):
    press(site)
    real, pending = solver.solve_group, [45, 50]

    def interrupted(group, **options):
        if pending:
            # It needs the write lock, and would time out if the cycle held it.
            writer = threading.Thread(target=site.json, args=("token", "create", f"name {len(pending)}"))
            writer.start()
            writer.join()
            site.sql(f"INSERT INTO forecasts (item, period, quantity) VALUES ('B', '{day(2)}', {pending.pop(0)})")
        return real(group, **options)

    monkeypatch.setattr(solver, "solve_group", interrupted)
    with site.plant() as plant:
        assert [(each.revision, each.quantity) for each in Ticker(plant).tick().decisions] == [(1, 60), (1, 40)]
    assert len(site.json("token", "list")) == 2 and site.verified() == 2


def test_lead_times_safety_stock_and_a_coming_shortage(site):
    press(site, a=(40, 40, 40, 400), b=(40, 40, 40, 40))
    site.costs("A,production,own,,10", "A,shortage,,,30", "A,holding,store,50,1")
    site.load("items", "item,lead_time,safety_stock", "A,0,10", "B,1,0")
    assert site.plan()["B"].items() >= {"unmet": 40, "arrives": day(1)}.items()
    rows = site.json("ahead", "A", "--periods", 6)["periods"]
    assert [row["unmet"] for row in rows] == [0, 0, 0, 250, 0, 0] and rows[4]["stock"] == 10
    assert "250 short in 2027-01-07" in site.alerts("shortfall_ahead")[0][2] and site.verified() == 2


@pytest.mark.slow
def test_replay_needs_no_solver_and_no_page_splits_a_group(sqlite_site, monkeypatch):
    site = press(sqlite_site)
    for offset in range(3):
        site.plan(offset)
    monkeypatch.setattr("planner.services.audit.replay.PAGE", 1)
    monkeypatch.setattr("planner.services.audit.bundle._PAGE", 1)
    site.json("export", "audit", bundle := site.folder / "audit.jsonl", "--from", day(1))
    assert site.verified() == 6 and run_command("replay", "--prove", "--json", "--bundle", bundle).json["proven"] == 4
    script = "import sys; sys.modules['highspy'] = None; from planner.cli.app import main; main()"
    command = [sys.executable, "-c", script, "replay", "--prove", "--config", site.config]
    assert "6 proven" in subprocess.run(command, capture_output=True, text=True, check=True).stdout


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE lines SET hours = '90'",
        "DELETE FROM routes WHERE item = 'B'",
        "UPDATE decisions SET gap = 0.5",
        """UPDATE audit_log SET body = replace(body, '"made":[50', '"made":[70')""",
    ],
)
def test_tampering_with_a_group_is_caught(site, statement):
    press(site).plan()
    site.tamper(statement)
    report = site.json("replay", "--prove", "--item", "A", status=1)
    assert {each["check"] for each in report["mismatches"]} - {"chain"}
