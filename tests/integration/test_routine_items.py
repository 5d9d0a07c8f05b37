"""Items that are decided on arrays leave exactly what they would have left if decided one by one."""

import random
import shutil
from math import inf

import pytest

from planner.plant.deciding import routine
from planner.services.cycle import review
from tests.support.site import Site, day, three_tiers

ITEMS = [f"I{number:03}" for number in range(130)]
TABLES = ("audit_log", "decisions", "item_state", "notices", "changes", "periods")
ALERTS = "SELECT kind, item, period, message FROM alerts"


def random_costs(rng, item):
    price = rng.randint(4, 12)
    rows = [
        f"production,regular,{rng.randint(25, 70)},{price},{rng.choice(['', '', '0.01'])}",
        f"holding,store,{rng.choice([''] * 8 + [60])},{rng.choice(['0.05', '0.5', '1', '2'])}",
    ]
    if rng.random() < 0.5:
        rows.append(f"production,overtime,{rng.randint(0, 9)},{price + 1}.5")
    rows.append(f"{rng.choice(['purchase', 'purchase', 'shortage'])},last,,{price + rng.randint(3, 6)}")
    if rng.random() < 0.4:
        rows.append("production,regular,0,,,,,sat sun")
    if rng.random() < 0.2:
        rows.append(f"production,regular,10,,,{day(3)},{day(6)}")
    if rng.random() < 0.06 and "shortage" not in "".join(rows):
        rows.append(rng.choice(["backlog,,,3", "setup,,,40"]))
    return [f"{item},{row}" for row in rows]


def load_some(site, rng, kind, share, offsets, most):
    rows = [f"{item},{day(n)},{rng.randint(0, most)}" for item in ITEMS for n in offsets if rng.random() < share]
    if rows:
        site.load(kind, "item,period,quantity", *rows)


def load_order_lines(site, rng, today):
    """Few names are used, so that many rows change an earlier line."""
    sales = {(f"S{rng.randint(1, 3)}", item) for item in rng.sample(ITEMS, 40)}
    rows = (
        f"{order},{item},{day(today + rng.randint(-2, 30))},{rng.randint(5, 40)},{rng.choice([0, 0, 5, 40])},"
        f"{rng.choice(['', 1, 2])}"
        for order, item in sorted(sales)
    )
    site.load("sales_orders", "order,item,due,quantity,shipped,priority", *rows)
    decided = dict(site.sql("SELECT item, period FROM decisions ORDER BY period"))
    rows = (
        f"P{rng.randint(1, 2)},{item},{day(today + rng.randint(-2, 6))},{rng.randint(5, 30)},{rng.choice([0, 5, 30])},"
        + (f"{decided[item]}/{item}" if item in decided and rng.random() < 0.6 else "")
        for item in rng.sample(ITEMS, 30)
    )
    site.load("supply_orders", "order,item,due,quantity,received,key", *rows)


def run_for_some_days(site, seed, days):
    rng = random.Random(seed)
    has_order_lines = seed >= 3
    if seed > 3:
        site.configure(consume_within=["week", [2, 1]][seed % 2], pipeline=["decisions", "orders"][seed % 2])
    site.configure(stale_after=3, max_window=rng.choice([12, 1000]), forecast=[None, None, "history"][seed % 3])
    site.costs(*(row for item in ITEMS for row in random_costs(rng, item)))
    details = (
        f"{item},{rng.choice([0, 0, 6])},{rng.choice([0, 0, 0, 1, 3])},{rng.choice(['', 24, 30])}" for item in ITEMS
    )
    site.load("items", "item,safety_stock,lead_time,max_demand", *details)
    for item in ITEMS[:2]:
        site.series("ceilings", item, [20] * 40)
    load_some(site, rng, "forecasts", 0.998, range(-2, 24), 25)
    load_some(site, rng, "inventory", 0.97, [-2], 90)
    for today in range(days):
        site.go_to(today)
        load_some(site, rng, "actuals", 0.7, [today - 1], 45)
        load_some(site, rng, "actuals", 0.03, [today - 3, today], 70)
        load_some(site, rng, "inventory", 0.1, [today], 55)
        load_some(site, rng, "inventory", 0.02, [today + 1], 55)
        load_some(site, rng, "produced", 0.04, [today - 2, today - 1, today], 30)
        load_some(site, rng, "receipts", 0.02, range(today, today + 4), 20)
        load_some(site, rng, "orders", 0.01, range(today - 1, today + 9), 35)
        load_some(site, rng, "forecasts", 0.02, range(today, today + 9), 25)
        if has_order_lines:
            load_order_lines(site, rng, today)
        if today == 2:
            site.costs(*(row for item in ITEMS[::9] for row in random_costs(rng, item)))
        assert site.run("plan").status in (0, 1)
    return {table: sorted(site.sql(f"SELECT * FROM {table}"), key=repr) for table in TABLES} | {
        "alerts": sorted(site.sql(ALERTS), key=repr)
    }


@pytest.fixture
def on_arrays(monkeypatch):
    """The items of each batch that were routine."""
    decided, decide_routine = [], routine.decide_routine

    def counted(*arguments):
        found = decide_routine(*arguments)
        decided.extend(item.code for item in (found.items if found else ()))
        return found

    monkeypatch.setattr(routine, "decide_routine", counted)
    return decided


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_every_table_is_as_if_each_item_were_decided_by_itself(sqlite_site, tmp_path, monkeypatch, on_arrays, seed):
    twin = Site(tmp_path / "twin")
    shutil.copy(sqlite_site.folder / "planner.db", twin.folder)
    found = run_for_some_days(sqlite_site, seed, days=7)
    routine_decisions = len(on_arrays)
    assert routine_decisions > len(ITEMS)

    monkeypatch.setattr(review, "FEWEST_FOR_ARRAYS", inf)
    expected = run_for_some_days(twin, seed, days=7)
    assert len(on_arrays) == routine_decisions
    for table, rows in expected.items():
        assert found[table] == rows, table


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (3, 4, 5))])
def test_routine_decisions_are_proven_and_a_second_cycle_revises_none(site, on_arrays, seed):
    days = 5 if seed else 2
    run_for_some_days(site, seed, days)
    assert on_arrays and site.verified() == days * len(ITEMS)
    assert {each["revision"] for each in site.run("plan", "--json").json} == {1}


@pytest.mark.parametrize("damage", ["UPDATE compiled_costs SET checksum = 0", "DELETE FROM compiled_costs"])
def test_compiled_costs_are_only_a_cache(sqlite_site, on_arrays, damage):
    site = sqlite_site
    site.costs(*(row for item in ITEMS for row in three_tiers(item)))
    assert site.sql("SELECT count(*) FROM compiled_costs") == [(len(ITEMS),)]
    site.load("forecasts", "item,period,quantity", *(f"{item},{day(n)},90" for item in ITEMS for n in range(6)))
    site.load("inventory", "item,period,quantity", *(f"{item},{day(0)},10" for item in ITEMS))
    site.sql(damage)
    assert {each["quantity"] for each in site.plan().values()} == {80} and on_arrays == ITEMS
    assert site.sql("SELECT count(*) FROM compiled_costs WHERE checksum <> 0") == [(len(ITEMS),)]
