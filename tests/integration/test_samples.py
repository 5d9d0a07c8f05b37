"""`planner init`, and how it and `planner demo` treat what is around them."""

from datetime import UTC, datetime

import pytest

from tests.support.site import run_command

MONDAY = datetime(2027, 1, 4, 9, tzinfo=UTC)


def planner(*arguments):
    result = run_command(*arguments, "--json", clock=lambda: MONDAY)
    assert result.status == 0, result
    return result.json


@pytest.mark.slow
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
