"""`planner demo` and `planner init`."""

from datetime import UTC, datetime, timedelta

import pytest

from tests.support.site import run_command

MONDAY = datetime(2027, 1, 4, 9, tzinfo=UTC)


def planner(*arguments, days=0):
    result = run_command(*arguments, "--json", clock=lambda: MONDAY + timedelta(days=days))
    assert result.status == 0, result
    return result.json


@pytest.mark.parametrize("days", [0, 3, 6])
def test_the_demo_shows_a_weekend_a_shutdown_a_lead_time_and_a_shortfall(days):
    demo = planner("demo", days=days)
    today = {each["item"]: each for each in demo["decisions"]}

    def closed(item):
        periods = planner("ahead", item, "--periods", 14, "--config", demo["config"], days=days)["periods"]
        return [n for n, each in enumerate(periods) if "regular" not in each["tiers"]]

    assert closed("GASKET") == [n for n in range(14) if (days + n) % 7 >= 5]
    assert closed("MOTOR") == [8, 9, 10, 11, 12]
    assert today["CASTING"]["arrives"] == f"{MONDAY + timedelta(days=days + 3):%F}"
    assert today["GEARBOX"]["shortfall"] > 0
    assert {item for item, each in today.items() if each["status"] != "optimal"} == {"IMPELLER"}


def test_the_demo_is_seeded_and_carries_on_when_run_again():
    first = planner("demo")
    assert planner("demo", "elsewhere")["decisions"] == first["decisions"] == planner("demo")["decisions"]
    assert planner("demo", days=3)["period"] == "2027-01-07"
    report = planner("replay", "--prove", "--config", first["config"])
    assert report["proven"] == report["checked"] == 12 * 64


def test_neither_touches_a_real_plant(sqlite_site, monkeypatch):
    site, before = sqlite_site.stock_item(), sqlite_site.config.read_text()
    monkeypatch.setenv("PLANNER_DATABASE", f"sqlite:///{site.folder / 'planner.db'}")
    assert [run_command(command, site.folder).status for command in ("demo", "init")] == [2, 2]
    planner("demo")
    assert site.config.read_text() == before and site.sql("SELECT item FROM current_items") == [("PUMP",)]


def test_the_sample_workbook_and_the_sample_csv_files_are_the_same_plant():
    planner("init")
    assert planner("import", "all", "plant.xlsx")["new"] == 67
    for kind in ("costs", "items", "forecasts", "inventory"):
        report = planner("import", kind, f"{kind}.csv")
        assert report["same"] == report["rows"] > 0


def test_a_command_outside_a_plant_points_to_the_demo_beside_it():
    assert "planner-demo" not in run_command("plan").err
    planner("demo")
    result = run_command("plan")
    assert result.status == 2 and "cd planner-demo" in result.err
