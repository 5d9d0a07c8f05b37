import csv
import sqlite3
from contextlib import closing
from datetime import timedelta

import psycopg
import pytest

from tests.support.site import day, events, three_tiers, wait_for
from tests.support.web import bearer, client_of, token

ITEMS = [f"P{number}" for number in range(10)]
DATED = "SELECT code AS item, due AS period, units AS quantity FROM facts"
UNDATED = "SELECT code AS item, units AS quantity FROM facts"


class Erp:
    """One row for each item, due today."""

    def __init__(self, site, url):
        self.site = site
        self.url = url
        self.run("CREATE TABLE facts (code TEXT, due DATE, units NUMERIC)")
        self.give(ITEMS)

    def run(self, statement):
        is_file = self.url.startswith("sqlite")
        with closing(sqlite3.connect(self.site.folder / "erp.db") if is_file else psycopg.connect(self.url)) as erp:
            erp.execute(statement)
            erp.commit()

    def give(self, items, days=(0,), units=50):
        self.run("DELETE FROM facts")
        rows = [f"('{item}', '{day(offset)}', {units})" for item in items for offset in days]
        if rows:
            self.run(f"INSERT INTO facts VALUES {', '.join(rows)}")

    def link(self, kind="orders", query=DATED, **more):
        self.site.configure(sources=[{"kind": kind, "url": self.url, "query": query} | more])
        return self.site.json("pull")


def with_items(site):
    site.costs(*(row for item in ITEMS for row in three_tiers(item)))
    site.load("inventory", "item,period,quantity", *(f"{item},{day(0)},0" for item in ITEMS))
    site.load("forecasts", "item,period,quantity", *(f"{item},{day(n)},0" for item in ITEMS for n in range(8)))
    return site


@pytest.fixture
def erp(sqlite_site):
    return Erp(with_items(sqlite_site), "sqlite:///erp.db")


def held(site):
    (report,) = site.json("pull", status=1)
    return report["held"]


def hold_nine_orders(erp):
    erp.link(replace=True)
    erp.give(ITEMS[:1])
    return held(erp.site)


def orders(site):
    return dict(site.sql("SELECT item, quantity FROM current_orders"))


def wait(site, minutes):
    site.now += timedelta(minutes=minutes)


def sent(site):
    """The latest quantity that the outbox has for each item."""
    files = sorted((site.folder / "out").iterdir())
    rows = [row for file in files for row in csv.DictReader(file.read_text("utf-8-sig").splitlines())]
    return {row["item"]: int(row["quantity"]) for row in rows}


@pytest.mark.slow
def test_no_order_is_cancelled_until_a_person_accepts_the_loss(site, request):
    url = request.getfixturevalue("postgres").new_database() if site.postgres_url else "sqlite:///erp.db"
    erp = Erp(with_items(site).configure(outbox="out"), url)
    erp.link(replace=True)
    site.plan()
    erp.give(ITEMS[:1], units=60)
    site.plan()
    site.plan()
    assert sent(site) == dict.fromkeys(ITEMS, 50)
    ((_, _, message),) = site.alerts("source")
    assert "lacks 9 of 10 rows, of 'P1'" in message and "planner pull --accept" in message
    assert site.json("status", status=1)["problems"] == [message]

    assert site.json("pull", "--accept", "--dry-run")[0]["withdrawn"] == 9
    assert len(orders(site)) == 10
    assert site.json("pull", "--accept")[0]["withdrawn"] == 9
    assert site.json("imports")[0]["by"] != "pull"
    site.plan()
    assert sent(site) == dict.fromkeys(ITEMS, 0) | {"P0": 60}
    assert site.json("status")["sources"][0]["held"] is None
    assert site.verified() == 20


COSTS = """SELECT code AS item, kind, 'own' AS tier, NULL AS capacity, units AS unit_cost
           FROM facts, (SELECT 'production' AS kind UNION SELECT 'holding')"""
QUERIES = {
    "inventory": UNDATED,
    "actuals": "SELECT code AS item, date(due, '-1 day') AS period, units AS quantity FROM facts",
    "forecasts": DATED,
    "receipts": DATED,
    "costs": COSTS,
    "items": "SELECT code AS item, units AS safety_stock FROM facts",
    "lines": "SELECT code AS line, 'day' AS tier, units AS hours, 0 AS hourly_cost FROM facts",
    "components": "SELECT 'P0' AS item, code AS component, units AS quantity FROM facts WHERE code <> 'P0'",
    "calendar": 'SELECT code AS item, due AS "from", due AS "to" FROM facts',
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "replace"),
    [(kind, False) for kind in QUERIES] + [(kind, True) for kind in ("inventory", "actuals", "lines", "calendar")],
)
def test_any_kind_is_held_and_once_accepted_is_the_new_measure(erp, kind, replace):
    erp.link(kind, QUERIES[kind], replace=replace)
    head = erp.site.sql("SELECT max(seq) FROM audit_log")
    erp.give(ITEMS[:4], units=51)
    assert held(erp.site)["lost"] == (12 if kind == "costs" else 6)
    assert erp.site.sql("SELECT max(seq) FROM audit_log") == head
    erp.site.json("pull", "--accept")
    erp.give(ITEMS[:4], units=52)
    erp.site.json("pull")


@pytest.mark.parametrize("query", [UNDATED, DATED], ids=["undated", "dated"])
@pytest.mark.parametrize("upgraded", [False, True])
def test_a_stock_list_is_compared_with_that_of_the_period_before(erp, query, upgraded):
    erp.link("inventory", query)
    if upgraded:
        erp.site.sql("DELETE FROM source_listings")
    erp.site.go_to(1)
    erp.give(ITEMS[:4], days=[1])
    assert list(held(erp.site)["lacking"]) == ITEMS[4:]


def test_a_stock_list_that_is_too_short_to_hold_is_warned_of(erp):
    erp.give(ITEMS[:4])
    erp.link("inventory", UNDATED)
    erp.give(ITEMS[:1])
    assert "lacks 3 of 4 rows" in erp.site.json("pull")[0]["warnings"][0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("before", "after", "options", "is_held"),
    [
        (10, 5, {}, False),
        (10, 4, {}, True),
        (5, 2, {}, True),
        (4, 1, {}, False),
        (10, 7, {"max_drop": 0.3}, False),
        (10, 6, {"max_drop": 0.3}, True),
        (10, 0, {"may_be_empty": True}, True),
        (10, 0, {"may_be_empty": True, "max_drop": 1}, False),
    ],
)
def test_where_the_limit_lies(erp, before, after, options, is_held):
    erp.give(ITEMS[:before])
    erp.link(replace=True, **options)
    erp.give(ITEMS[:after])
    erp.site.json("pull", status=int(is_held))
    assert len(orders(erp.site)) == (before if is_held else after)


def test_rows_of_other_items_do_not_hide_a_loss(erp):
    erp.give(ITEMS[:5])
    erp.link(replace=True)
    erp.give(ITEMS[5:])
    assert held(erp.site)["lost"] == 5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "query", "replace", "first", "second"),
    [
        pytest.param("orders", DATED, True, (ITEMS, [0, 1, 2]), (ITEMS[:1], [3]), id="orders that were shipped"),
        pytest.param("orders", DATED, True, (ITEMS, [4]), (ITEMS, [6]), id="orders that were moved"),
        pytest.param("receipts", DATED, False, (ITEMS, [0, 1, 2, 3]), (ITEMS, [3]), id="receipts that arrived"),
        pytest.param("actuals", DATED, True, (ITEMS, [-3, -2, -1]), (ITEMS[:2], [2]), id="a new month's sales"),
        pytest.param("produced", UNDATED, False, (ITEMS, [0]), (ITEMS[:1], [3]), id="a new day's output"),
        pytest.param("inventory", DATED, False, (ITEMS[:8], [0]), (ITEMS[8:], [3]), id="cycle counts"),
        pytest.param("calendar", QUERIES["calendar"], True, (ITEMS, [1]), (ITEMS[:1], [5]), id="closures that ended"),
    ],
)
def test_a_healthy_source_is_not_held_as_time_passes(erp, kind, query, replace, first, second):
    erp.give(*first)
    erp.link(kind, query, replace=replace)
    erp.site.go_to(3)
    erp.give(*second)
    assert erp.site.json("pull")[0]["held"] is None


def test_a_source_that_recovers_is_read_as_usual(erp):
    hold_nine_orders(erp)
    erp.give(ITEMS)
    erp.site.json("pull")
    assert "No pull is held" in erp.site.refused("pull", "--accept")
    assert len(orders(erp.site)) == 10


def test_a_dry_run_holds_nothing(erp):
    erp.link(replace=True)
    erp.give(ITEMS[:1])
    assert "would be held" in erp.site.run("pull", "--dry-run").err
    assert erp.site.alerts("source") == []
    assert "No pull is held" in erp.site.refused("pull", "--accept")


@pytest.mark.slow
def test_a_source_is_believed_once_it_has_said_the_same_for_an_hour(erp):
    site = erp.site
    hold_nine_orders(erp)
    wait(site, 59)
    assert held(site)
    wait(site, 1)
    assert site.json("pull")[0]["withdrawn"] == 9
    assert "said the same for an hour" in site.alerts("hold_expired")[-1][2]


@pytest.mark.slow
def test_plan_and_status_say_that_a_held_pull_was_accepted_by_itself(erp):
    site = erp.site
    hold_nine_orders(erp)
    assert site.json("status", status=1)["warnings"] == []
    wait(site, 60)
    planned = site.run("plan").out
    (warning,) = site.json("status")["warnings"]
    assert "accepted by itself" in warning and "lacks 9 of 10 rows" in warning and "withdrew 9 row(s)" in warning
    assert warning in planned and warning in site.run("status").out
    assert warning not in site.run("plan").out
    site.go_to(8)
    assert site.run("status", "--json").json["warnings"] == []


@pytest.mark.slow
@pytest.mark.parametrize("interruption", ["UPDATE facts SET units = 7", "DELETE FROM facts"])
def test_another_answer_or_a_failure_starts_the_hour_again(erp, interruption):
    site = erp.site
    hold_nine_orders(erp)
    wait(site, 30)
    erp.run(interruption)
    site.plan()
    erp.give(ITEMS[:1])
    site.plan()
    wait(site, 59)
    site.plan()
    assert len(orders(site)) == 10
    wait(site, 1)
    site.plan()
    assert len(orders(site)) == 1


def test_accepting_takes_the_rows_that_were_shown_and_not_later_ones(erp):
    hold_nine_orders(erp)
    erp.give(ITEMS[:1], units=999)
    erp.site.plan()
    erp.give(ITEMS[5:6])
    erp.site.json("pull", "--accept")
    assert orders(erp.site) == {"P0": 50}


@pytest.mark.slow
def test_a_loss_that_nobody_was_shown_is_not_accepted(erp):
    site = erp.site
    first = hold_nine_orders(erp)
    erp.give(ITEMS[5:6])
    site.plan()
    site.plan()
    second = site.json("status", status=1)["sources"][0]["held"]
    assert second["id"] in site.refused("pull", "--accept")
    assert second["id"] in site.refused("pull", "--accept", "--hold", first["id"])
    site.json("pull", "--accept", "--hold", second["id"])
    assert orders(site) == {"P5": 50}


def test_accepting_withdraws_nothing_that_was_entered_since(erp):
    hold_nine_orders(erp)
    erp.site.series("orders", "P3", [70], first=2)
    assert "changed since" in erp.site.refused("pull", "--accept")
    assert held(erp.site)["lost"] == 10
    assert erp.site.json("pull", "--accept")[0]["withdrawn"] == 10


def test_a_count_that_is_accepted_later_keeps_the_period_in_which_it_was_read(erp):
    erp.link("inventory", UNDATED)
    erp.site.go_to(1)
    erp.give(ITEMS[:1], units=7)
    held(erp.site)
    erp.site.go_to(2)
    erp.site.json("pull", "--accept")
    assert erp.site.sql("SELECT period FROM current_inventory WHERE quantity = 7") == [(day(1),)]


@pytest.mark.slow
def test_the_api_accepts_a_pull_by_its_id_and_revises(erp):
    site = erp.site
    hold_nine_orders(erp)
    site.plan()
    planner = bearer(token(site, "buyer", "planner")) | {"Idempotency-Key": "one"}
    viewer = bearer(token(site, "screen", "reader"))
    with client_of(site) as client:
        body = {"hold": client.get("/api/v1/status", headers=viewer).json()["sources"][0]["held"]["id"]}
        assert client.post("/api/v1/pull/accept", json=body, headers=viewer).status_code == 403
        assert client.post("/api/v1/pull/accept", json={"hold": "other"}, headers=planner).status_code == 422
        reply, retried = (client.post("/api/v1/pull/accept", json=body, headers=planner).json() for _ in range(2))
    assert reply == retried and reply["withdrawn"] == 9
    assert {each["item"] for each in reply["decisions"] if each["quantity"] == 0} == set(ITEMS[1:])
    assert site.json("imports")[0]["by"] == "buyer"


@pytest.mark.slow
def test_a_hold_outlasts_the_daemon(erp):
    site = erp.site
    site.now = None
    erp.link("inventory", UNDATED)
    erp.give(ITEMS[:4], units=7)
    daemon = site.start("run")
    wait_for(lambda: [each for each in events(daemon, "stale_source") if each["held"]])
    daemon.kill()
    daemon.wait()
    erp.run("DROP TABLE facts")
    assert site.json("pull", "--accept")[0]["changed"] == 4
