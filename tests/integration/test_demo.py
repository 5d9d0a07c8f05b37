"""The plant that `planner demo` builds."""

import csv
import json
import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from planner.model.group.program.mip import solve_mip
from tests.support.site import run_command

MONDAY = datetime(2027, 1, 4, 9, tzinfo=UTC)
FOLDER = Path("planner-demo")
GROUP = {"CASTING", "PUMP", "ROTOR", "VALVE"}
FIRST_ITEMS = {"BEARING", "BRACKET", "CASTING", "COUPLING", "FILTER", "GASKET"}
FIRST_ITEMS |= {"GEARBOX", "IMPELLER", "MOTOR", "PUMP", "SEAL", "VALVE"}
FIRST_SETTINGS = """# A synthetic plant, made by `planner demo`. Delete this folder to start again.
period = "day"
interest_rate = 0.10
"""


def planner(*arguments, days=0, folder=FOLDER):
    result = run_command(*arguments, "--config", folder, "--json", clock=lambda: MONDAY + timedelta(days=days))
    assert result.status == 0, result
    return result.json


def date(days):
    return f"{MONDAY + timedelta(days=days):%F}"


def sql(statement):
    with closing(sqlite3.connect(FOLDER / "planner.db")) as connection:
        return connection.execute(statement).fetchall()


def exported(kind):
    planner("export", kind, f"{kind}.csv")
    return list(csv.DictReader(Path(f"{kind}.csv").read_text("utf-8-sig").splitlines()))


@pytest.fixture
def no_long_search(monkeypatch):
    """The search among whole units may run until the clock ends it, and its result then depends on the machine."""

    def guarded(program, limits, *, whole_units=False, **options):
        if whole_units:
            pytest.fail("the group needed a search among whole units")
        return solve_mip(program, limits, **options)

    for module in ("relaxation", "program_search"):
        monkeypatch.setattr(f"planner.model.group.search.{module}.solve_mip", guarded)


@pytest.mark.slow
@pytest.mark.parametrize("days", range(7))
def test_it_tells_the_same_story_on_every_weekday(days, no_long_search):
    today = {each["item"]: each for each in planner("demo", days=days)["decisions"]}

    def ahead(item):
        return planner("ahead", item, days=days)["periods"]

    statuses = dict.fromkeys(FIRST_ITEMS, "optimal") | dict.fromkeys(GROUP, "near_optimal")
    assert {item: each["status"] for item, each in today.items()} == statuses | {"IMPELLER": "provisional"}
    assert all(today[item]["gap"] < 0.005 for item in GROUP)
    assert {item for item, each in today.items() if each["estimated"]} == {"COUPLING", "FILTER"}
    assert today["CASTING"]["arrives"] == date(days + 3)
    assert today["SEAL"]["quantity"] > 0 == today["SEAL"]["quantity"] % 100
    weekends = [n for n in range(28) if (days + n) % 7 >= 5]
    assert [n for n, each in enumerate(ahead("GASKET")) if "regular" not in each["tiers"]] == weekends

    motor = ahead("MOTOR")
    assert [n for n, each in enumerate(motor) if not each["tiers"]] == [8, 9, 10, 11, 12]
    assert motor[7]["stock"] > 4 * motor[13]["stock"] > 0

    alerts = sql("SELECT kind, item, period FROM alerts WHERE (kind, item) IS NOT ('provisional', 'IMPELLER')")
    assert alerts == [("shortfall_ahead", "GEARBOX", date(days + 18))]
    full = [row for row in planner("load", days=days) if row["hours"] >= row["available"]]
    assert {row["line"] for row in full} == {"assembly"} and all(row["hour_value"] > 0 for row in full)
    assert any("contract" in each["tiers"] for item in ("PUMP", "VALVE") for each in ahead(item))


def test_holding_costs_15_to_25_percent_a_year_of_an_item_with_its_parts():
    planner("demo")
    costs, bill = exported("costs"), exported("components")
    own = {row["item"]: float(row["unit_cost"]) for row in costs if row["tier"] in ("regular", "supplier")}
    holding = {row["item"]: float(row["unit_cost"]) * 365 for row in costs if row["kind"] == "holding"}
    assert holding.keys() == FIRST_ITEMS | GROUP and bill
    for item, yearly in holding.items():
        parts = sum(own[row["component"]] * float(row["quantity"]) for row in bill if row["item"] == item)
        assert 0.15 <= yearly / (own[item] + parts) <= 0.25, item


@pytest.mark.slow
def test_it_is_seeded_and_carries_on_when_run_again():
    first = planner("demo")["decisions"]
    assert planner("demo", folder="elsewhere")["decisions"] == first == planner("demo")["decisions"]
    later = planner("demo", days=3)
    assert later["period"] == date(3)
    # The settings file says what the demo ran with.
    assert planner("plan", days=3) == later["decisions"]
    assert sql("SELECT max(period) FROM current_forecasts WHERE item = 'PUMP' AND quantity > 600")[0][0] <= date(21)
    report = planner("replay", "--prove", days=3)
    assert report["proven"] == report["checked"] == 13 * 11


@pytest.mark.slow
def test_its_backtest_covers_every_item_and_shows_a_saving():
    planner("demo")
    report = planner("backtest", "--windows", 2)
    assert (report["from"], report["to"], report["items"]) == (date(-7), date(-1), 13)
    assert report["policies"][0]["policy"] == "planner" and report["policies"][0]["saved"] > 0


def test_a_demo_without_lines_parts_or_history_carries_on_as_it_is():
    FOLDER.mkdir()
    (FOLDER / "planner.toml").write_text(FIRST_SETTINGS)
    tiers = [
        {"kind": "production", "tier": "regular", "unit_cost": 10},
        {"kind": "holding", "tier": "a", "unit_cost": 1},
    ]
    figures = [{"item": item, "period": date(0), "quantity": 100} for item in FIRST_ITEMS]
    costs = [{"item": item, "capacity": None} | tier for item in FIRST_ITEMS for tier in tiers]
    Path("plant.json").write_text(json.dumps({"costs": costs, "forecasts": figures, "inventory": figures}))
    planner("import", "all", "plant.json")
    planner("plan")
    decisions = planner("demo", days=8)["decisions"]
    assert {each["item"]: each["status"] for each in decisions} == dict.fromkeys(FIRST_ITEMS, "optimal")
    assert (FOLDER / "planner.toml").read_text() == FIRST_SETTINGS
    assert planner("plan", days=8) == decisions
