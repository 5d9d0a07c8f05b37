"""A decision claims only what is known, and a search that the clock cut short says so."""

import csv
import json
import re
from dataclasses import replace
from types import SimpleNamespace

import pytest

from planner.model.group import solver
from planner.model.group.solver import solve_group
from planner.model.quality import grade, most_excess, nearness
from planner.services.cycle.planning import plan_unattended
from tests.integration.test_groups import press
from tests.integration.test_releases import migrated
from tests.support.lot_plant import LotPlant
from tests.support.site import DATA, Site, day
from tests.support.web import client_of

pytestmark = pytest.mark.usefixtures("no_clock")
OVERCLAIM = re.compile(r"near.optimal|✓</span> Proven|within \d+\.?\d*% of the best", re.IGNORECASE)


@pytest.mark.parametrize(
    ("status", "gap", "solver_gap", "accepted", "quality"),
    [
        ("optimal", None, None, 0.005, "exact"),
        ("near_optimal", 0, None, 0.005, "exact"),
        ("near_optimal", 0.3, 0, 0.005, "exact"),
        ("near_optimal", 0.05, None, 0.005, "close"),
        ("near_optimal", 0.050001, None, 0.005, "unproven"),
        ("near_optimal", 1, 0.02, 0.005, "close"),
        ("near_optimal", 0.02, 0.4, 0.005, "close"),
        ("near_optimal", 0.15, None, 0.2, "close"),
        ("near_optimal", 1, None, 1, "unproven"),
        ("near_optimal", None, None, 1, "unproven"),
        ("provisional", 0, 0, 0.005, "unproven"),
        ("blocked", None, None, 0.005, "unproven"),
        ("overridden", None, None, 0.005, "unproven"),
    ],
)
def test_the_grade(status, gap, solver_gap, accepted, quality):
    assert grade(status, gap, solver_gap, accepted) == quality


@pytest.mark.parametrize(
    ("gap", "solver_gap", "words"),
    [
        (0, None, "the cheapest"),
        (0.02, 0.01, "within 2.000% of the best"),
        (0.02, 0, "the cheapest (by the solver's own bound, which replay cannot check)"),
        (1, 0.01, "within 1.000% of the best (by the solver's own bound, which replay cannot check)"),
        (0.301, None, "not proven to be near the best (it may cost up to 31% more)"),
        (1, None, "not proven to be near the best"),
    ],
)
def test_the_words(gap, solver_gap, words):
    claim = SimpleNamespace(gap=gap, solver_gap=solver_gap, quality=grade("near_optimal", gap, solver_gap))
    assert nearness(claim) == words
    assert most_excess(claim) in (None, "0%") or f" {most_excess(claim)} " in words


def altering_plans(monkeypatch, alter):
    """Have each search end with a plan that is changed, and then assessed as any stored plan is."""
    real = solver.solve_group

    def search(group, **options):
        solution = real(group, **options)
        return solver.assess(group, alter(solution)) if options.get("periods", 1) == 1 else solution

    monkeypatch.setattr(solver, "solve_group", search)


def without_prices(solution, solver_bound=None):
    plan = solution.plan
    items = {code: replace(each, terms=[], values=[]) for code, each in plan.items.items()}
    prices = {line: [0.0] * len(by_period) for line, by_period in plan.prices.items()}
    return replace(plan, items=items, prices=prices, solver_bound=solver_bound)


def shown_to_people(site):
    commands = ("plan", "decisions", "status", "window", "adherence", "ahead I0", "explain I0")
    texts = {command: " ".join(site.run(*command.split()).out.split()) for command in commands}
    paths = ("/", "/item?item=I0", "/audit", f"/audit/decision?item=I0&period={day(0)}", "/today/export?format=csv")
    with client_of(site) as client:
        replies = {path: client.get(path) for path in paths}
    assert {path: reply.status_code for path, reply in replies.items()} == dict.fromkeys(paths, 200)
    return texts | {path: reply.text for path, reply in replies.items()}


@pytest.mark.slow
def test_no_person_is_told_that_an_unproven_plan_is_near_the_best(sqlite_site, monkeypatch):
    site = LotPlant(sqlite_site, outbox="out").site
    altering_plans(monkeypatch, without_prices)
    claims = {(each["status"], each["quality"], each["solver_gap"]) for each in site.plan().values()}
    assert claims == {("near_optimal", "unproven", None)}
    for place, text in shown_to_people(site).items():
        assert not OVERCLAIM.search(text), place
        assert re.search("unproven|not proven|tentative", text, re.IGNORECASE), place

    site.json("export", "decisions", exported := site.folder / "decisions.csv")
    for file in (exported, *(site.folder / "out").glob("*.csv")):
        rows = list(csv.DictReader(file.read_text("utf-8-sig").splitlines()))
        assert {(row["status"], row["quality"], row["solver_gap"]) for row in rows} == {
            ("near_optimal", "unproven", "")
        }
    assert len(site.json("status")["unproven"]) == site.verified() == 3


@pytest.mark.slow
def test_closeness_on_the_solvers_word_says_so_and_the_chain_covers_it(site, monkeypatch):
    LotPlant(site)
    altering_plans(monkeypatch, lambda solution: without_prices(solution, 0.995 * solution.cost))
    decision = site.plan()["I0"]
    assert decision["quality"] == "close" and decision["solver_gap"] < 0.05 < decision["gap"]
    shown = shown_to_people(site)
    for place in ("plan", "explain I0", "/item?item=I0", f"/audit/decision?item=I0&period={day(0)}"):
        assert "which replay cannot check" in shown[place], place
    assert site.sql("SELECT DISTINCT quality, solver_gap FROM current_decisions") == [("close", decision["solver_gap"])]
    assert site.verified() == 3

    site.tamper("UPDATE decisions SET solver_gap = 0 WHERE item = 'I0'")
    (mismatch,) = site.json("replay", status=1)["mismatches"]
    assert "solver_gap" in mismatch["message"]


@pytest.mark.slow
def test_a_wider_group_gap_counts_as_close_and_replays_once_it_has_changed(sqlite_site, monkeypatch):
    site = LotPlant(sqlite_site, group_gap=0.9).site
    altering_plans(monkeypatch, lambda solution: without_prices(solution, 0.95 * solution.cost))
    decision = site.plan()["I0"]
    assert decision["quality"] == "close" and 0.05 < decision["solver_gap"] < decision["gap"]
    assert site.configure(group_gap=None).verified() == 3


def test_items_on_their_own(sqlite_site):
    site = sqlite_site.stock_item("PUMP").stock_item("VALVE", demand=[80]).stock_item("SEAL")
    site.costs("GASKET,production,own,,10", "GASKET,holding,store,,1")
    site.json("override", "SEAL", 5, "--reason", "a trial")
    claims = {code: (each["status"], each["quality"], each["solver_gap"]) for code, each in site.plan(status=1).items()}
    assert claims == {
        "GASKET": ("blocked", "unproven", None),
        "PUMP": ("optimal", "exact", None),
        "SEAL": ("overridden", "unproven", None),
        "VALVE": ("provisional", "unproven", None),
    }


@pytest.mark.slow
@pytest.mark.no_schema
@pytest.mark.parametrize("release", ["1", "2.0"])
def test_decisions_of_earlier_releases_get_their_quality(release, site, postgres):
    migrated(DATA / "releases" / release, site, postgres)
    for decision in site.json("decisions", "--all-revisions"):
        gap = decision["gap"]
        if decision["status"] == "optimal" or (decision["status"] == "near_optimal" and gap == 0):
            assert decision["quality"] == "exact"
        elif decision["status"] == "near_optimal" and gap is not None and gap <= 0.05:
            assert decision["quality"] == "close"
        else:
            assert decision["quality"] == "unproven"
    records = site.sql("SELECT body FROM audit_log WHERE kind = 'decision'")
    assert records and all("quality" not in json.loads(body)["decision"] for (body,) in records)
    assert site.verified()
    with pytest.raises(Exception, match="append-only"):
        site.sql("UPDATE decisions SET quality = 'exact'")


@pytest.mark.parametrize("change", ["quality = 'close'", "solver_gap = 0.5", "cut_short = TRUE"])
def test_an_archive_covers_the_claims_of_its_decisions(sqlite_site, change):
    site = sqlite_site.stock_item()
    for offset in range(4):
        site.plan(offset)
    site.json("archive", "--before", day(2), site.folder / "old.jsonl.gz")
    assert site.json("replay")["ok"]
    site.tamper(f"UPDATE decisions SET {change} WHERE period = '{day(0)}'")
    assert not site.json("replay", status=1)["ok"]


def test_the_item_page_gives_the_gap_as_one_bound(sqlite_site, monkeypatch):
    site = press(sqlite_site)
    monkeypatch.setattr("planner.model.group.bounds.gap.Appraisal.gap", 0.5602)
    site.plan()
    with client_of(site) as client:
        page = client.get("/item?item=A").text
    assert "at most 57%" in page and "plan can influence" in page and "56.02" not in page


@pytest.mark.slow
def test_a_search_that_was_cut_short_is_explained_listed_and_alerted_once(sqlite_site, monkeypatch):
    site = press(sqlite_site)
    altering_plans(monkeypatch, lambda solution: replace(solution.plan, cut_short=True))
    decided = site.plan()
    assert all(each["cut_short"] is True for each in decided.values())
    assert site.json("explain", "A")["text"].count("ran out of time") == 1
    for filters in ((), ("--item", "B")):
        (listed,) = [each for each in site.json("attention", *filters) if each["kind"] == "cut_short"]
        assert "press" in listed["message"] and "cores" in listed["action"]
        assert (listed["item"], listed["line"]) == (None, "press")
    assert site.json("status")["cut_short"] == ["press"]
    assert site.run("plan").out.count("ran out of time") == 1
    with client_of(site) as client:
        assert "Search cut short" in client.get("/attention").text
        assert "The search for press ran out of time" in client.get("/").text

    site.plan(1)
    ((_, _, message),) = site.alerts("solver")
    assert "press" in message and "cores" in message and site.verified()

    monkeypatch.setattr(solver, "solve_group", solve_group)
    assert not any(each["cut_short"] for each in site.plan(2).values())
    assert "cut_short" not in {each["kind"] for each in site.json("attention")}


@pytest.mark.slow
def test_the_same_inputs_give_the_same_plan_however_much_time_is_left(tmp_path):
    plans = []
    for name, seconds_left in (("early", 18 * 3600), ("late", 0.01)):
        works = LotPlant(Site(tmp_path / name), group_seconds=0.2)
        works.site.go_to(0, hour=24 - seconds_left / 3600)
        with works.site.plant() as plant:
            cycle = plan_unattended(plant, plant.period(), None, "daemon")
        assert not any(decision.cut_short for decision in cycle.decisions)
        plans.append(works.starts_ahead())
    assert plans[0] == plans[1]
