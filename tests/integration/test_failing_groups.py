"""Whatever goes wrong in one group blocks that group alone."""

import importlib
import sqlite3

import pytest

from tests.support.outbox import on_order
from tests.support.site import day, made_or_bought
from tests.support.web import client_of

# Each step of a cycle, with a way to tell that it is at work on BAD.
STEPS = {
    "reading": ("planner.services.snapshot.usage.attach", lambda tx, batch, *_: any(map(is_bad_member, batch))),
    "solving": ("planner.model.group.solver.solve_group", lambda group, **_: "BAD" in group.items),
    "answering": ("planner.plant.deciding.groups.qualify_claim", lambda verdict, _: is_bad_member(verdict.inputs)),
    "committing": ("planner.services.cycle.committing.not_revised", lambda verdict, *_: is_bad_member(verdict.inputs)),
}


def is_bad_member(inputs):
    return inputs.item.code == "BAD" and inputs.group is not None


def break_step(monkeypatch, step, error=None):
    path, is_bad = STEPS[step]
    module, _, name = path.rpartition(".")
    real = getattr(importlib.import_module(module), name)

    def failing(*arguments, **options):
        if is_bad(*arguments, **options):
            raise error or ZeroDivisionError("a fault of ours")
        return real(*arguments, **options)

    monkeypatch.setattr(path, failing)


@pytest.fixture
def plant(site):
    parents = ("A", "BAD", "C")
    items = (*parents, *(f"{parent}-PART" for parent in parents), "ALONE")
    site.configure(outbox="out", group_window=4, look_ahead=4)
    site.costs(*(row for item in items for row in made_or_bought(item)))
    site.components(*(f"{parent},{parent}-PART,1" for parent in parents))
    site.load("inventory", "item,period,quantity", *(f"{item},{day(0)},0" for item in items))
    for item in (*parents, "ALONE"):
        site.series("forecasts", item, [10] * 12)
    return site


@pytest.mark.parametrize("step", STEPS)
def test_the_rest_of_the_plant_is_decided_and_the_group_is_named(plant, monkeypatch, step):
    with monkeypatch.context() as patch:
        break_step(patch, step)
        found = plant.plan(status=1)
        assert plant.plan(status=1) == found
    quantities = {item: each["quantity"] for item, each in found.items()}
    assert quantities == {"A": 10, "A-PART": 10, "C": 10, "C-PART": 10, "ALONE": 10, "BAD": None, "BAD-PART": None}
    assert "Planning the group BAD failed (ZeroDivisionError: a fault of ours)" in found["BAD-PART"]["reason"]
    assert [item for item, _, _ in plant.alerts("blocked")] == ["BAD", "BAD-PART"]
    assert plant.verified() == 7
    assert plant.plan()["BAD"]["quantity"] == 10


def test_its_orders_stand(plant, monkeypatch):
    plant.plan()
    plant.series("forecasts", "BAD", [11])
    break_step(monkeypatch, "solving")
    assert plant.plan(status=1)["BAD"]["kept"] == 10
    assert set(on_order(plant, day(0)).values()) == {(10, 0)}
    assert plant.verified() == 9


def test_the_views_and_the_pages_go_on(plant, monkeypatch):
    break_step(monkeypatch, "solving")
    plant.plan(status=1)
    assert "Planning the group BAD failed" in plant.json("ahead", "BAD", status=1)["reason"]
    assert [each["item"] for each in plant.json("window") if each["status"] == "blocked"] == ["BAD", "BAD-PART"]
    with client_of(plant) as client:
        for path in ("/", "/plan", "/attention", "/purchases", "/floor", "/item?item=BAD", "/item?item=A"):
            assert client.get(path).status_code == 200, path


def test_a_failing_database_blocks_nobody_and_commits_nothing(sqlite_site, monkeypatch):
    site = sqlite_site.configure(group_window=4)
    site.stock_item("BAD").stock_item("PART").components("BAD,PART,1")
    break_step(monkeypatch, "committing", sqlite3.OperationalError("disk I/O error"))
    assert site.run("plan").status == 3
    assert site.sql("SELECT count(*) FROM decisions") == [(0,)]
