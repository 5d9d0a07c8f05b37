import socket
import sqlite3
from contextlib import closing
from datetime import UTC, datetime

import psycopg
import pytest

from tests.support.site import day, events, three_tiers, wait_for
from tests.support.web import client_of, submit

STOCK = "SELECT code AS item, on_hand AS quantity FROM stock"
ORDERS = "SELECT code AS item, due AS period, units AS quantity FROM sales"


class Erp:
    def __init__(self, url, path=None):
        self.url, self.path = url, path
        self.run("CREATE TABLE stock (code TEXT, on_hand NUMERIC)", "INSERT INTO stock VALUES ('PUMP', 30)")
        self.run("CREATE TABLE sales (code TEXT, due DATE, units INTEGER)")
        self.run(f"INSERT INTO sales VALUES ('PUMP', '{day(0)}', 95), ('PUMP', '{day(1)}', 5)")

    def run(self, *statements):
        connect = sqlite3.connect(self.path, isolation_level=None) if self.path else psycopg.connect(self.url)
        with closing(connect) as connection:
            cursor = [connection.execute(statement) for statement in statements][-1]
            rows = cursor.fetchall() if cursor.description else None
            connection.commit()
        return rows

    def source(self, kind="inventory", query=STOCK, **more):
        return {"kind": kind, "url": self.url, "query": query} | more


@pytest.fixture
def erp(site, request):
    site.stock_item()
    if site.postgres_url:
        return Erp(request.getfixturevalue("postgres").new_database())
    return Erp("sqlite:///erp.db", site.folder / "erp.db")


def counts(reports):
    return [tuple(each[key] for key in ("kind", "rows", "new", "changed", "withdrawn")) for each in reports]


def head(site):
    return site.sql("SELECT max(seq) FROM audit_log")


@pytest.mark.slow
def test_tables_come_in_and_an_unchanged_source_writes_nothing(site, erp):
    site.configure(sources=[erp.source("orders", ORDERS, replace=True), erp.source()])
    assert counts(site.json("pull", "--dry-run")) == counts(site.json("pull"))
    assert site.sql("SELECT period, quantity FROM current_inventory") == [(day(0), 30)]
    site.series("inventory", "PUMP", [25])
    before = head(site)
    assert counts(site.json("pull")) == [("inventory", 1, 0, 0, 0), ("orders", 2, 0, 0, 0)]
    assert head(site) == before
    erp.run(f"UPDATE sales SET due = '{day(2)}' WHERE units = 5")
    assert counts(site.json("pull", "--source", "orders")) == [("orders", 2, 1, 0, 1)]
    assert site.plan()["PUMP"]["opening_stock"] == 25
    assert site.plan(1)["PUMP"]["opening_stock"] == 30
    assert site.verified() == 2


def test_costs_go_first_and_create_the_items_that_the_others_name(site, erp):
    costs = " UNION ALL ".join(
        f"SELECT 'GEAR' AS item, '{kind}' AS kind, 'own' AS tier, NULL AS capacity, {price} AS unit_cost"
        for kind, price in (("production", 2.5), ("holding", 1))
    )
    erp.run("INSERT INTO stock VALUES ('GEAR', 7)")
    site.configure(sources=[erp.source(query=f"{STOCK} WHERE code LIKE 'G%';"), erp.source("costs", costs)])
    assert counts(site.json("pull")) == [("costs", 2, 2, 0, 0), ("inventory", 1, 1, 0, 0)]


@pytest.mark.slow
def test_a_source_that_is_empty_changes_nothing_unless_it_may_be(site, erp):
    site.configure(sources=[erp.source("orders", ORDERS, replace=True)]).json("pull")
    erp.run("DELETE FROM sales")
    site.go_to(0, hour=9)
    for _ in range(2):
        assert "may_be_empty" in site.json("pull", status=1)[0]["error"]
    assert len(site.sql("SELECT * FROM current_orders")) == 2
    ((_, _, message),) = site.alerts("source")
    assert "3 hours old" in message
    planned = site.run("plan")
    assert planned.status == 0 and "3 hours old" in planned.out + planned.err
    assert site.json("status", status=1)["sources"][0]["age_seconds"] == 3 * 3600
    with client_of(site) as client:
        assert "3 hours old" in client.get("/").text
        site.configure(sources=[erp.source("orders", ORDERS, replace=True, may_be_empty=True)])
    assert counts(site.json("pull")) == [("orders", 0, 0, 0, 2)]
    assert site.json("status")["sources"][0]["problem"] is None


@pytest.mark.parametrize(
    ("query", "said"),
    [
        ("SELECT 'PUMP' AS item, 1.5 AS quantity", "whole number"),
        ("SELECT 'PUMPS' AS item, 1 AS quantity", "Did you mean 'PUMP'"),
        ("SELECT code AS item, due AS remark, units AS quantity FROM sales", "period"),
        ("SELECT * FROM nowhere", "nowhere"),
        ("WITH gone AS (DELETE FROM stock RETURNING *) SELECT code AS item, 1 AS quantity FROM gone", "be read"),
        ("WITH one AS (SELECT 1) DELETE FROM stock", "be read"),
    ],
)
def test_a_bad_source_changes_nothing_here_or_there_and_the_others_go_on(site, erp, query, said):
    site.configure(sources=[erp.source("receipts", query), erp.source()])
    good, bad = site.json("pull", status=1)
    assert said in bad["error"] and good["changed"] == 1
    assert site.sql("SELECT * FROM receipts") == [] and len(erp.run("SELECT * FROM stock")) == 1


@pytest.mark.slow
def test_a_slow_source_is_stopped(site, erp):
    endless = "WITH RECURSIVE n(x) AS (SELECT 1 UNION ALL SELECT x + 1 FROM n) SELECT 'PUMP', max(x) FROM n"
    slow = "SELECT 'PUMP', pg_sleep(600)" if site.postgres_url else endless
    site.configure(sources=[erp.source(query=slow, timeout="1s")])
    assert site.plan()["PUMP"]["opening_stock"] == 10
    assert "did not answer within 1 s" in site.alerts("source")[0][2]


@pytest.mark.slow
@pytest.mark.parametrize("listens", [False, True], ids=["down", "silent"])
def test_no_password_is_shown_when_a_server_is_away(sqlite_site, monkeypatch, listens):
    site = sqlite_site.stock_item()
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        if listens:
            server.listen()
        monkeypatch.setenv("ERP_URL", f"postgresql://erp:s3cr%40t@127.0.0.1:{server.getsockname()[1]}/s3cr%40t")
        site.configure(sources=[{"kind": "inventory", "url_env": "ERP_URL", "query": STOCK, "timeout": "1s"}])
        results = [site.run("pull"), site.run("status")]
    assert [each.status for each in results] == [1, 1] and "never been read" in results[1].out
    assert "s3cr" not in repr([results, *(site.sql(f"SELECT * FROM {each}") for each in ("alerts", "sources"))])


def test_a_missing_file_is_not_created(sqlite_site):
    sqlite_site.configure(sources=[{"kind": "inventory", "url": "sqlite:///erp.db", "query": STOCK}])
    assert "no file" in sqlite_site.json("pull", status=1)[0]["error"]
    assert not (sqlite_site.folder / "erp.db").exists()


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"kind": "stok"}, "source number 1, kind"),
        ({"query": "DELETE FROM stock"}, "one SELECT"),
        ({"query": "SELECT 1; DELETE FROM stock"}, "one SELECT"),
        ({"evry": "1m"}, "Did you mean 'every'"),
        ({"outbox": "out"}, "Move it up"),
        ({"url_env": "ERP_URL"}, "or else url_env"),
        ({"kind": "costs", "replace": True}, "never taken away"),
    ],
)
def test_a_wrong_entry_is_named_without_its_password(sqlite_site, changes, said):
    entry = {"kind": "inventory", "url": "postgresql://erp:s3cret@127.0.0.1:1/erp", "query": STOCK} | changes
    error = sqlite_site.configure(sources=[entry]).refused("status")
    assert said in error and "s3cret" not in error


def test_the_pages_pull_before_they_plan(site, erp):
    with client_of(site.configure(sources=[erp.source()])) as client:
        submit(client, "/plan")
    assert site.json("decisions")[0]["opening_stock"] == 30


@pytest.mark.slow
def test_the_daemon_pulls_before_its_cycle_and_then_every_so_often(site, erp):
    site.now = None
    today = datetime.now(UTC).date()
    site.costs(*three_tiers("GEAR"))
    site.load("forecasts", "item,period,quantity", f"GEAR,{today},50")
    erp.run("UPDATE stock SET code = 'GEAR'")
    daemon = site.configure(sources=[erp.source(every="1s")]).start("run")
    standing = "SELECT revision, opening_stock FROM current_decisions WHERE item = 'GEAR'"
    assert wait_for(lambda: site.sql(standing)) == [(1, 30)]
    erp.run("UPDATE stock SET on_hand = 12")
    wait_for(lambda: (2, 12) in site.sql(standing))
    erp.run("DROP TABLE stock")
    wait_for(lambda: [each for each in events(daemon, "alert") if each["kind"] == "source"])
    site.load("forecasts", "item,period,quantity", f"GEAR,{today},60")
    assert wait_for(lambda: events(daemon, "stale_source"))[0]["age_seconds"] is not None
    daemon.terminate()
    assert daemon.wait(30) == 0


def test_an_item_that_drops_out_of_the_stock_list_is_alerted(site, erp):
    site.stock_item("VALVE").stock_item("HOSE").configure(sources=[erp.source()])
    erp.run("INSERT INTO stock VALUES ('VALVE', 900)")
    assert site.json("pull")[0]["warnings"] == []
    erp.run("DELETE FROM stock WHERE code = 'VALVE'")
    site.go_to(1)
    (warning,) = site.json("pull")[0]["warnings"]
    assert "1 item(s) are no longer listed" in warning and "'VALVE' from 900" in site.alerts("source")[0][2]
