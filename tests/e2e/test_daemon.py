"""The daemon as a real process, with real signals."""

import resource
import signal
import subprocess
import sys
import threading
import time

import httpx
import pytest

from planner.services.cycle.changes import notifications
from tests.support.faults import SECONDS, run_faults, ticking_plant
from tests.support.http_peer import forecasts_of, http_peer
from tests.support.postgres import PASSWORD, Postgres
from tests.support.site import Site, events, three_tiers, wait_for


def cycles(site):
    return site.sql("SELECT count(*) FROM cycles")[0][0]


def stop(daemon, number=signal.SIGTERM):
    daemon.send_signal(number)
    assert daemon.wait(30) == 0
    assert events(daemon)[-1]["event"] == "stopped" and not events(daemon, "chore_failed")
    assert PASSWORD not in daemon.log.read_text()


def slow_plant(site, forecast=80):
    """A plant whose current period will not end during the test, whenever that runs."""
    site.now, now = None, time.time()
    length = next(days for days in range(3, 32) if 3600 < now % (days * 86_400) < (days - 1) * 86_400)
    with site.configure(period=f"{length}d").plant() as plant:
        site.period = plant.calendar.label(plant.period())
    site.costs(*three_tiers("PUMP"))
    site.load("inventory", "item,period,quantity", f"PUMP,{site.period},10")
    if forecast:
        insert_forecast(site, forecast)
    return site


def insert_forecast(site, quantity):
    site.sql(f"INSERT INTO forecasts (item, period, quantity) VALUES ('PUMP', '{site.period}', {quantity})")


def await_quantity(site, quantity):
    wait_for(lambda: site.sql("SELECT quantity FROM current_decisions") == [(quantity,)])


def test_it_decides_every_second_and_replay_verifies_it(site):
    daemon = ticking_plant(site, ["PUMP", "VALVE"], 120).configure(health_port=0).start("run")
    wait_for(lambda: cycles(site) >= 3)
    (listening,) = events(daemon, "health_listening")
    address = f"http://{listening['host']}:{listening['port']}"
    assert listening["host"] == "127.0.0.1" and site.json("status")["daemon"] == "alive"
    assert [httpx.get(f"{address}/{path}").status_code for path in ("healthz", "readyz", "x")] == [200, 200, 404]
    assert 'planner_items{status="optimal"} 2.0' in httpx.get(f"{address}/metrics").text
    stop(daemon)
    assert site.verified() == 2 * cycles(site) and site.json("status", status=1)["daemon"] == "silent"
    assert site.json("replay")["head"] == events(daemon, "cycle")[-1]["head"]


def test_it_reacts_to_sql_imports_and_the_inbox(site):
    daemon = slow_plant(site).configure(inbox="inbox").start("run")
    await_quantity(site, 70)
    insert_forecast(site, 90)
    await_quantity(site, 80)
    site.load("inventory", "item,period,quantity", f"PUMP,{site.period},30")
    await_quantity(site, 60)
    (site.folder / "inbox" / "forecasts.csv").write_text(f"item,period,quantity\nPUMP,{site.period},45\n")
    await_quantity(site, 15)
    site.sql("INSERT INTO costs (item, rules) VALUES ('PUMP', '[]')")
    await_quantity(site, None)
    stop(daemon, signal.SIGINT)
    kinds = [each["kind"] for each in events(daemon, "alert")]
    assert kinds == ["provisional", *["revised"] * 3, "blocked"] and site.verified() == 5


def test_postgres_notifies_without_waiting_for_a_poll(postgres_site):
    site, done = postgres_site.stock_item(), threading.Event()
    with site.plant() as plant:
        heard, timer = notifications(plant, done), threading.Timer(20, done.set)
        timer.start()
        next(heard)
        site.series("forecasts", "PUMP", [1])
        assert next(heard, "nothing") is None
        timer.cancel()
        heard.close()


def test_a_slow_forecast_service_delays_no_decision_and_its_reply_revises_it(site):
    release = threading.Event()

    def slow(body):
        release.wait(30)
        return forecasts_of(50)(body)

    with http_peer(slow) as service, http_peer(lambda _: (200, b"")) as webhook:
        settings = {"forecast_url": service.url, "forecast_timeout": "1s", "forecast_retries": 10}
        daemon = slow_plant(site).configure(webhook_url=webhook.url, **settings).start("run")
        wait_for(lambda: webhook.calls)
        assert site.sql("SELECT status, quantity FROM current_decisions") == [("provisional", 70)]
        release.set()
        await_quantity(site, 40)
        site.costs(*three_tiers("NEW"))
        wait_for(lambda: site.sql("SELECT count(*) FROM forecasts WHERE item = 'NEW'") == [(5,)])
        stop(daemon)
    assert webhook.calls[0][0]["alerts"][0]["kind"] == "provisional" and "s3cret" not in daemon.log.read_text()


def test_it_waits_out_a_locked_file_and_stops_cleanly_while_waiting(sqlite_site):
    site = slow_plant(sqlite_site)
    with site.connection() as other:
        other.execute("BEGIN IMMEDIATE")
        leaver, stayer = site.start("run"), site.start("run")
        wait_for(lambda: events(leaver, "started") and events(stayer, "started"))
        stop(leaver)
        assert cycles(site) == 0
    await_quantity(site, 70)
    stop(stayer)


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_it_recovers_when_writes_have_failed_for_want_of_room(sqlite_site):
    site = ticking_plant(sqlite_site, ["PUMP"], 120)
    daemon = site.start("run", stderr=subprocess.PIPE, text=True)
    wait_for(lambda: cycles(site))
    # A limit on file size makes every write fail as a full disk does, without needing one.
    resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
    assert any("database_unavailable" in line and "planning" in line for line in daemon.stderr)
    before = cycles(site)
    resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY, resource.RLIM_INFINITY))
    wait_for(lambda: cycles(site) > before + 1)
    daemon.terminate()
    assert daemon.wait(30) == 0 and site.verified() == cycles(site)


def test_it_starts_before_its_database_and_outlives_it(tmp_path):
    with Postgres() as server:
        site = slow_plant(Site(tmp_path, server.new_database())).configure(health_port=0)
        try:
            server.stop()
            daemon = site.start("run")
            wait_for(lambda: any(each["chore"] == "planning" for each in events(daemon, "database_unavailable")))
            address = f"http://127.0.0.1:{events(daemon, 'health_listening')[0]['port']}"
            assert [httpx.get(f"{address}/{path}").status_code for path in ("healthz", "readyz")] == [200, 503]
            server.start()
            await_quantity(site, 70)
            site.sql("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name LIKE 'planner %'")
            insert_forecast(site, 20)
            await_quantity(site, 10)
            stop(daemon)
        finally:
            site.close()


HOLDER = """
import sys, time
from pathlib import Path
from planner.plant.config import load_settings
from planner.services.runtime.open_plant import Plant, system_clock
with Plant(load_settings(Path(sys.argv[1])), system_clock).write() as tx:
    tx.run("INSERT INTO daemons (name, seen_at, running) VALUES ('holder', '2999', 1)")
    print(flush=True)
    time.sleep(7)
"""


@pytest.mark.parametrize("frozen", [True, False])
def test_a_writer_frozen_mid_transaction_is_evicted_and_a_slow_one_is_not(postgres_site, frozen):
    site = ticking_plant(postgres_site, ["PUMP"], 120)
    daemon = site.start("run")
    wait_for(lambda: cycles(site))
    holder = subprocess.Popen(
        [sys.executable, "-c", HOLDER, site.config], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    )
    site.processes.append(holder)
    holder.stdout.readline()
    if frozen:
        holder.send_signal(signal.SIGSTOP)
    later = SECONDS.label(SECONDS.at(site.clock()) + 1)
    wait_for(lambda: site.sql(f"SELECT 1 FROM cycles WHERE period > '{later}'"))
    holder.send_signal(signal.SIGCONT)
    assert (holder.wait(30) != 0) == frozen == (not site.sql("SELECT 1 FROM daemons WHERE name = 'holder'"))
    stop(daemon)
    assert site.verified() == cycles(site)


def test_it_leaves_when_a_later_release_migrates_the_database(site):
    daemon = ticking_plant(site, ["PUMP"], 120).start("run")
    wait_for(lambda: cycles(site))
    site.sql("UPDATE alembic_version SET version_num = '0999'")
    assert daemon.wait(30) == 2 and "Upgrade planner" in daemon.log.read_text()


def test_random_kills_on_sqlite(sqlite_site):
    assert run_faults(sqlite_site, None, kills=8, restarts=0)["decisions proven"] > 40


def test_random_kills_and_restarts_on_postgres(tmp_path):
    with Postgres() as server:
        site = Site(tmp_path, server.new_database())
        try:
            assert run_faults(site, server, kills=8, restarts=2)["decisions proven"] > 40
        finally:
            site.close()


def test_an_outage_is_logged_without_a_webhook(sqlite_site):
    site = sqlite_site
    slow_plant(site)
    site.json("key", "create", site.folder / "key.pem")
    site.configure(signing_key="key.pem").json("override", "PUMP", 5, "--reason", "a trial")
    next(site.folder.glob("*.head")).write_text("")
    insert_forecast(site, 90)
    script = "import planner.daemon.runner as r; r._OUTAGE_SECONDS = 0; from planner.cli.app import main; main()"
    daemon = site.start("run", program=("-c", script))
    wait_for(lambda: [each for each in events(daemon, "alert") if each["kind"] == "outage"], 60)
    assert "cannot be read" in events(daemon, "chore_failed")[0]["error"]
