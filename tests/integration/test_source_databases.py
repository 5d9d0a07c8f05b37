"""What differs between the databases that a source may read."""

import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager

import psutil
import psycopg
import pytest

from tests.support.mariadb import running_mariadb
from tests.support.site import wait_for

STOCK = "SELECT code AS item, on_hand AS quantity FROM stock"
# It works without a pause, so the server never looks whether its client is still there.
ENDLESS = "SELECT 'PUMP' AS item, BENCHMARK(1000000000000, MD5('x')) AS quantity"


@pytest.fixture(scope="module")
def _mariadb_server():
    with running_mariadb() as server:
        server.run("CREATE TABLE erp.stock AS SELECT 'PUMP' AS code, 30.0 AS on_hand")
        yield server


@pytest.fixture
def mariadb(_mariadb_server):
    yield _mariadb_server
    _mariadb_server.run("KILL USER reader")


def running_queries(mariadb):
    return mariadb.run("SELECT id FROM information_schema.processlist WHERE user = 'reader' AND info LIKE '%PUMP%'")


def stock_from(site, url, query=STOCK, **more):
    return site.stock_item().configure(sources=[{"kind": "inventory", "url": url, "query": query} | more])


@pytest.mark.parametrize("dialect", ["mysql", "mariadb"])
def test_mariadb_is_read(sqlite_site, mariadb, dialect):
    stock_from(sqlite_site, mariadb.url.replace("mysql+", f"{dialect}+")).json("pull")
    assert sqlite_site.sql("SELECT quantity FROM current_inventory") == [(30,)]


@pytest.mark.slow
@pytest.mark.parametrize("query", [ENDLESS, "SELECT 'PUMP' AS item, SLEEP(600) AS quantity"], ids=["busy", "asleep"])
def test_a_slow_query_ends_on_mariadb_and_gives_no_rows(sqlite_site, mariadb, query):
    (report,) = stock_from(sqlite_site, mariadb.url, query, timeout="2s").json("pull", status=1)
    assert "did not answer within 2 s" in report["error"]
    wait_for(lambda: not running_queries(mariadb))


@pytest.mark.slow
def test_it_ends_there_even_if_the_planner_is_killed(sqlite_site, mariadb):
    pulling = stock_from(sqlite_site, mariadb.url, ENDLESS, timeout="5s").start("pull")
    wait_for(lambda: running_queries(mariadb) or pulling.poll() is not None)
    if pulling.poll() is None:
        for process in [*psutil.Process(pulling.pid).children(), pulling]:
            process.kill()
    wait_for(lambda: not running_queries(mariadb))


def test_a_query_that_gives_its_rows_slowly_is_cancelled_on_postgresql(sqlite_site, postgres):
    """The server's own limit starts again with each batch of rows, so the last one would get a whole new timeout."""
    url = postgres.new_database()
    query = "SELECT 'PUMP', pg_sleep(CASE n WHEN 1 THEN 7 WHEN 50000 THEN 600 END) FROM generate_series(1, 50000) n"
    log = postgres.folder / "log"
    logged_before = log.stat().st_size
    (report,) = stock_from(sqlite_site, url, query, timeout="10s").json("pull", status=1)
    assert "did not answer within 10 s" in report["error"]
    with psycopg.connect(url, autocommit=True) as connection:
        others = "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()"
        wait_for(lambda: not connection.execute(others).fetchall())
    assert b"due to statement timeout" not in log.read_bytes()[logged_before:]


@contextmanager
def read_only(folder):
    folder.chmod(0o555)
    try:
        yield
    finally:
        folder.chmod(0o755)


def pull_without_privileges(site):
    """Root may write anywhere, unless it gives that right up."""
    unprivileged = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] if os.geteuid() == 0 else []
    command = [*unprivileged, sys.executable, "-m", "planner", "pull", "--config", site.config]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@pytest.fixture
def wal_database(sqlite_site):
    """An open connection to a source in WAL mode, in the folder `erp`."""
    (sqlite_site.folder / "erp").mkdir()
    stock_from(sqlite_site, "sqlite:///erp/erp.db")
    with closing(sqlite3.connect(sqlite_site.folder / "erp" / "erp.db", isolation_level=None)) as connection:
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("CREATE TABLE stock AS SELECT 'PUMP' AS code, 30 AS on_hand")
        yield connection


@pytest.mark.slow
@pytest.mark.parametrize("is_open", [False, True], ids=["closed", "open"])
def test_a_database_in_wal_mode_is_read_in_a_read_only_folder(sqlite_site, wal_database, is_open):
    if not is_open:
        wal_database.close()
    with read_only(sqlite_site.folder / "erp"):
        pulled = pull_without_privileges(sqlite_site)
    assert pulled.returncode == 0, pulled.stderr
    assert (30,) in sqlite_site.sql("SELECT quantity FROM current_inventory")


@pytest.mark.slow
def test_changes_that_wait_in_its_log_are_not_passed_over(sqlite_site, wal_database):
    wal_database.execute("PRAGMA wal_checkpoint")
    wal_database.execute("UPDATE stock SET on_hand = 12")
    copy = shutil.copytree(sqlite_site.folder / "erp", sqlite_site.folder / "copy", ignore=lambda *_: ["erp.db-shm"])
    with read_only(copy):
        pulled = pull_without_privileges(stock_from(sqlite_site, "sqlite:///copy/erp.db"))
    assert pulled.returncode == 1
    assert "WAL mode" in pulled.stderr and f"Let this user write in {copy}" in pulled.stderr
    assert "Check its url" not in pulled.stderr
