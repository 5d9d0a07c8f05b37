import csv
from dataclasses import replace

import pytest

from planner.model.group.solver import assess, solve_group
from planner.model.network.lines import Run
from planner.plant.groups.sequences import LineSequence
from tests.support.paint_shop import CHANGEOVERS, sequenced_paint_shop
from tests.support.site import day
from tests.support.web import client_of

# The one cheapest order is WHITE BLACK, BLACK CREAM, CREAM.
THREE_DAYS = {"WHITE": [20], "BLACK": [20, 20], "CREAM": [0, 20, 20]}


def runs(site, *flags):
    rows = site.json("sequence", "--line", "mixer", *flags)
    return [tuple(row[key] for key in ("item", "quantity", "changeover_hours", "changeover_cost")) for row in rows]


def today(site):
    return runs(site, "--periods", 1)


def set_up_on(site, offset):
    site.plan(offset)
    ((code,),) = site.sql(f"SELECT set_up_for FROM current_sequences WHERE period = '{day(offset)}'")
    return code


@pytest.mark.parametrize(
    ("made", "order"),
    [
        ("A B", "A B C"),
        ("B", "B C"),
        ("A", "A"),
        ("", ""),
        ("A B X", "A B X"),
        ("A B C", "A B C"),
        ("A B OPENING", "OPENING A B C"),
    ],
)
def test_reports_correct_a_decided_order(made, order):
    decided = LineSequence("OPENING", [Run("A", 5, 1, 0), Run("B", 5, 1, 0), Run("C", 0, 1, 0)])
    assert decided.as_made(dict.fromkeys(made.split(), 3)) == order.split()


@pytest.mark.slow
def test_a_set_up_is_carried_from_day_to_day_and_every_view_counts_it(site):
    sequenced_paint_shop(site, **THREE_DAYS).plan(0)
    planned = [("WHITE", 20, 0, 0), ("BLACK", 20, 0.5, 10), ("BLACK", 20, 0, 0), ("CREAM", 20, 2, 50)]
    assert runs(site) == [*planned, ("CREAM", 20, 0, 0)]
    load = site.json("load", "--line", "mixer")
    assert [(row["hours"], row["changeover_hours"]) for row in load] == [(4.5, 0.5), (6, 2), (2, 0), (0, 0)]
    assert (
        "after WHITE on mixer. The changeover takes 0.5 hours and costs 10.00" in site.json("explain", "BLACK")["text"]
    )

    assert set_up_on(site, 1) == "BLACK"
    assert today(site) == planned[2:]
    assert "already set up for it" in site.json("explain", "BLACK")["text"]
    assert set_up_on(site, 2) == "CREAM"
    assert runs(site, "--period", day(0), "--periods", 2) == planned
    # An idle day, and then two that nobody planned.
    assert set_up_on(site, 3) == "CREAM"
    site.series("forecasts", "BLACK", [20], first=6)
    assert set_up_on(site, 6) == "CREAM"
    assert today(site) == [("BLACK", 20, 0.5, 10)]
    site.verified()


@pytest.mark.slow
def test_reports_say_what_the_line_was_left_set_up_for(site):
    sequenced_paint_shop(site, **THREE_DAYS).plan(0)
    site.series("produced", "BLACK", [0])
    site.plan()
    assert today(site) == [("WHITE", 20, 0, 0)]
    assert set_up_on(site, 1) == "WHITE"

    # A late report, by plain SQL, revises the day after it.
    site.sql(f"INSERT INTO produced (item, period, quantity) VALUES ('CREAM', '{day(0)}', 5)")
    assert set_up_on(site, 1) == "CREAM"
    assert "Set-up of mixer: WHITE → CREAM" in site.run("explain", "BLACK").out
    assert runs(site, "--period", day(0), "--periods", 1) == [("WHITE", 20, 0, 0), ("CREAM", 5, 0.25, 5)]
    site.json("withdraw", "produced", "--item", "CREAM", "--item", "BLACK", "--from", day(0))
    assert set_up_on(site, 1) == "BLACK"
    site.verified()


@pytest.mark.slow
def test_a_late_report_reaches_past_idle_days(sqlite_site):
    site = sequenced_paint_shop(sqlite_site, WHITE=[20], BLACK=[20])
    assert [set_up_on(site, offset) for offset in range(4)] == [None, "BLACK", "BLACK", "BLACK"]
    site.series("produced", "BLACK", [0])
    assert set_up_on(site, 3) == "WHITE"
    site.verified()


def test_a_changeover_is_made_ahead_of_a_full_day(sqlite_site):
    site = sequenced_paint_shop(sqlite_site, BLACK=[20], WHITE=[0, 80])
    site.plan(0)
    assert runs(site) == [("BLACK", 20, 0, 0), ("WHITE", 0, 2, 50), ("WHITE", 80, 0, 0)]
    assert "ahead of its next run" in site.json("explain", "WHITE")["text"]
    assert set_up_on(site, 1) == "WHITE"
    site.verified()


@pytest.mark.slow
def test_a_retraction_takes_back_a_changeover_that_was_to_be_made_ahead(site):
    sequenced_paint_shop(site, BLACK=[80], WHITE=[0, 0, 80]).plan(0)
    site.json("plan", "--period", day(1), "--yes")
    assert runs(site, "--period", day(1), "--periods", 1) == [("WHITE", 0, 2, 50)]
    site.json("retract", "--period", day(1))
    assert site.sql("SELECT period FROM current_sequences") == [(day(0),)]
    assert set_up_on(site, 2) == "BLACK"
    site.verified()


def test_an_override_takes_its_place_in_the_order(sqlite_site):
    site = sequenced_paint_shop(sqlite_site, WHITE=[20])
    site.plan(0)
    site.json("override", "BLACK", 10, "--reason", "a sample")
    assert today(site) == [("WHITE", 20, 0, 0), ("BLACK", 10, 0.5, 10)]
    assert set_up_on(site, 1) == "BLACK"
    site.verified()


@pytest.mark.parametrize(
    "change", [("items", "item,retired", "BLACK,yes"), ("routes", "item,line,uph", "BLACK,filler,9")]
)
def test_an_item_that_has_left_the_line_still_has_to_be_cleaned_out(sqlite_site, change):
    site = sequenced_paint_shop(sqlite_site, BLACK=[20], WHITE=[0, 0, 20])
    site.plan(0)
    site.go_to(2)
    site.load(*change)
    assert set_up_on(site, 2) == "BLACK"
    assert today(site) == [("WHITE", 20, 2, 50)]
    site.verified()


def test_an_item_alone_on_its_line_stops_paying_its_setup_every_day(sqlite_site):
    site = sequenced_paint_shop(sqlite_site, WHITE=[20] * 4)
    site.load("routes", "item,line,hours_per_unit,setup_hours", "WHITE,filler,0.1,4")
    assert [row["hours"] for row in site.json("load", "--line", "filler")] == [6] * 4
    site.load("changeovers", CHANGEOVERS, "filler,*,*,4,")
    site.plan(0)
    assert [row["hours"] for row in site.json("load", "--line", "filler")] == [2] * 4
    site.verified()


@pytest.mark.slow
def test_only_what_can_matter_revises_a_sequenced_group(sqlite_site):
    site = sequenced_paint_shop(sqlite_site, **THREE_DAYS)
    site.load("changeovers", CHANGEOVERS, "mixer,dark,*,2,50")
    site.plan(0)
    site.load("items", "item,family", "CREAM,pale")
    assert site.plan()["BLACK"]["revision"] == 1
    site.load("items", "item,family", "CREAM,dark")
    assert site.plan()["BLACK"]["revision"] == 2
    site.sql("INSERT INTO changeovers (line, from_item, to_item, hours) VALUES ('mixer', '*', 'dark', 1)")
    assert site.plan()["BLACK"]["revision"] == 3
    site.verified()


def test_an_unusable_row_blocks_its_line_by_name_and_the_set_up_outlasts_it(sqlite_site):
    site = sequenced_paint_shop(sqlite_site, **THREE_DAYS)
    site.plan(0)
    site.sql("INSERT INTO changeovers (line, from_item, to_item, hours) VALUES ('mixer', 'WHITE', 'dark', 1e9)")
    for offset in (0, 1):
        blocked = site.plan(offset, status=1)["CREAM"]
        assert blocked["status"] == "blocked" and "'mixer'" in blocked["reason"] and "'WHITE'" in blocked["reason"]
    site.sql("INSERT INTO changeovers (line, from_item, to_item, withdrawn) VALUES ('mixer', 'WHITE', 'dark', 1)")
    assert set_up_on(site, 2) == "BLACK"
    site.verified()


def test_a_changeover_that_no_day_can_hold_needs_attention(sqlite_site):
    site = sequenced_paint_shop(sqlite_site, BLACK=[20], WHITE=[0, 0, 0, 20])
    site.load("changeovers", CHANGEOVERS, "mixer,*,*,11,")
    site.plan(0)
    (overload,) = [each for each in site.run("attention", "--json").json if each["kind"] == "overload"]
    assert (overload["line"], overload["quantity"]) == ("mixer", 3)


@pytest.mark.parametrize(
    ("statement", "complaint"),
    [
        ("UPDATE changeovers SET hours = '1' WHERE from_item = 'dark'", "of changeovers, which it used for 'mixer'"),
        ("UPDATE items SET family = 'dark' WHERE item = 'WHITE'", "the family that it used for 'WHITE'"),
        ("UPDATE sequences SET set_up_for = 'CREAM'", "is not in its audit record"),
        (f"DELETE FROM sequences WHERE period = '{day(0)}'", "to be set up for 'BLACK', but"),
        ("UPDATE audit_log SET body = replace(body, '20,0.5,10.0]', '20,0.5,1.0]')", "not the one that its plan gives"),
    ],
)
def test_replay_finds_tampering(sqlite_site, statement, complaint):
    site = sequenced_paint_shop(sqlite_site, **THREE_DAYS)
    site.plan(0)
    site.plan(1)
    site.tamper(statement)
    assert any(complaint in mismatch["message"] for mismatch in site.json("replay", status=1)["mismatches"])


@pytest.mark.slow
def test_the_set_up_outlasts_an_archive(sqlite_site):
    site = sequenced_paint_shop(sqlite_site, WHITE=[20], BLACK=[20])
    site.plan(0)
    site.plan(1)
    site.go_to(2)
    site.json("archive", site.folder / "old.jsonl.gz", "--before", day(1))
    assert set_up_on(site, 2) == "BLACK"
    site.verified()
    site.tamper(f"UPDATE sequences SET set_up_for = 'CREAM' WHERE period = '{day(0)}'")
    assert [mismatch["check"] for mismatch in site.json("replay", status=1)["mismatches"]] == ["archive"]


def test_a_what_if_prices_quicker_changeovers(sqlite_site):
    site = sequenced_paint_shop(sqlite_site, **THREE_DAYS)
    site.plan(0)
    cheaper = site.file("new.csv", f"{CHANGEOVERS}\nmixer,*,*,0.25,5\n")
    group = site.json("whatif", "--changeovers", cheaper)[0]["group"]
    assert group["before"]["cost"] - group["after"]["cost"] == pytest.approx(50 + 10 - 2 * 5)


@pytest.mark.slow
def test_a_view_from_the_past_joins_the_committed_periods_to_the_present_plan(sqlite_site):
    site = sequenced_paint_shop(sqlite_site, **THREE_DAYS)
    site.plan(0)
    first_day = today(site)
    site.series("inventory", "CREAM", [40], first=1)
    site.series("inventory", "BLACK", [0], first=1)
    site.series("produced", "WHITE", [0])
    site.plan(1)
    for view in ("sequence", "load"):
        joined = site.json(view, "--period", day(0), "--periods", 4)
        assert [row for row in joined if row["period"] != day(0)] == site.json(view, "--periods", 3)
    assert runs(site, "--period", day(0), "--periods", 4) == [(*first_day[1][:2], 0, 0), ("BLACK", 20, 0, 0)]
    with client_of(site) as client:
        assert "set up for <b>BLACK</b>" in client.get("/floor").text
        exported = client.get("/load/export", params={"period": day(0), "format": "csv", "line": "mixer"}).text
    assert [float(row["hours"]) for row in csv.DictReader(exported.splitlines())] == [2, 2, 0, 0]


@pytest.mark.parametrize(
    ("black", "overtime", "values"),
    [
        ([20, 20], 4, [0, 0]),
        # Half an hour of changeover and 7 of BLACK follow 2 of WHITE: 1.5 hours of overtime at 30.
        ([70], 4, [30, 0]),
        # The second day is full, so an hour of it saves holding 10 units for a day at 5.
        ([0, 100], 0, [0, 50]),
    ],
)
def test_with_changeovers_an_hour_is_worth_what_it_saves(sqlite_site, black, overtime, values):
    site = sequenced_paint_shop(sqlite_site, WHITE=[20], BLACK=black)
    site.lines("mixer,regular,8,0", f"mixer,overtime,{overtime},30")
    site.plan(0)
    load = site.json("load", "--line", "mixer")
    assert [row["hour_value"] for row in load] == pytest.approx([*values, 0, 0], abs=0.1)
    bottleneck = site.json("explain", "BLACK")["bottleneck"]
    tight = [(row["period"], row["hour_value"]) for row in load if row["hour_value"]]
    assert ([(bottleneck["period"], bottleneck["hour_value"])] if bottleneck else []) == tight
    with client_of(site) as client:
        exported = client.get("/load/export", params={"format": "csv", "line": "mixer"}).text
    header, first_day, *_ = csv.reader(exported.splitlines())
    assert (header[-1], float(first_day[-1])) == ("changeover_hours", 0.5)


@pytest.mark.slow
def test_a_what_if_does_not_credit_the_change_with_a_better_search(sqlite_site, monkeypatch):
    def unlucky(group, **options):
        plan = solve_group(group, **options).plan
        first_day, *later = plan.sequences["mixer"]
        return assess(group, replace(plan, sequences={"mixer": [first_day[::-1], *later]}))

    site = sequenced_paint_shop(sqlite_site, **THREE_DAYS)
    with monkeypatch.context() as patch:
        patch.setattr("planner.model.group.solver.solve_group", unlucky)
        site.plan(0)
    useless = site.file("hours.csv", "line,tier,hours,hourly_cost\nmixer,regular,9,0\n")
    group = site.json("whatif", "--hours", useless)[0]["group"]
    assert group["saving"] == pytest.approx(group["search_saving"], abs=0.011) and group["saving"] > 1
    assert "not proven" in group["caveats"][0]
    assert "the same cost over the look-ahead" in site.run("whatif", "--hours", useless).out


@pytest.mark.slow
def test_every_policy_of_a_backtest_carries_its_set_up_over(sqlite_site):
    site = sequenced_paint_shop(sqlite_site, BLACK=[20, 20, 20], WHITE=[0, 20, 0, 0])
    site.plan(0)
    report = site.json("backtest", "--from", day(1), "--to", day(2), "--perfect-foresight")
    costs = {policy["policy"]: policy["tiers"].get("changeover") for policy in report["policies"]}
    # The line opens on BLACK, so making WHITE means changing there and back.
    assert costs["planner"] == 60 and min(costs.values()) >= 60


@pytest.mark.slow
def test_the_api_and_the_export_give_the_same_runs(sqlite_site):
    site = sequenced_paint_shop(sqlite_site, **THREE_DAYS)
    with client_of(site) as client:
        row = {"line": "mixer", "from_item": "*", "to_item": "dark", "hours": 1.5, "cost": 7}
        assert client.post("/api/v1/changeovers", json=[row, row | {"to_item": "light", "cost": 9}]).is_success
        assert "drak" in client.post("/api/v1/changeovers", json=[row | {"to_item": "drak"}]).text
        served = client.get("/api/v1/sequence", params={"line": "mixer"}).json()
        assert client.get("/api/v1/sequence", params={"line": "mixr"}).is_client_error
    assert served == site.json("sequence")
    assert served[1] == {
        "line": "mixer",
        "period": day(0),
        "item": "BLACK",
        "quantity": 20,
        "changeover_hours": 1.5,
        "changeover_cost": 7,
    }
    site.json("export", "sequence", site.folder / "runs.csv")
    exported = csv.DictReader((site.folder / "runs.csv").read_text("utf-8-sig").splitlines())
    assert [(row["item"], float(row["changeover_cost"])) for row in exported] == [
        (row["item"], row["changeover_cost"]) for row in served
    ]
