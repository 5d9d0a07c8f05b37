"""A search that would outlast its period is cut to fit, and a daemon that still decides nothing says so."""

import random
import threading
import time
from contextlib import contextmanager
from datetime import timedelta

import httpx

from planner.daemon import runner
from planner.daemon.ticker import Ticker
from planner.model.group import solver
from tests.support.site import made_or_bought, wait_for


def hard_plant(site, lines=1, items=12):
    """Lots with setup times on tight lines, and no gap at which the search may stop. Periods last 5 s."""
    site.configure(period="5s", group_window=30, group_gap=0)
    with site.plant() as plant:
        labels = plant.calendar.labels(plant.period(), 90)
    draw = random.Random(1)
    codes = {f"L{line}-{item}": f"L{line}" for line in range(lines) for item in range(items)}
    site.costs(
        *(row for code in codes for row in made_or_bought(code, holding=draw.randint(1, 4))),
        *(f"{code},setup,,,{draw.randint(100, 400)}" for code in codes),
    )
    site.lines(*(f"L{line},regular,{55 * items},0" for line in range(lines)))
    routes = (f"{code},{line},1,{draw.randint(10, 40)}" for code, line in codes.items())
    site.load("routes", "item,line,hours_per_unit,setup_hours", *routes)
    demand = (f"{code},{label},{draw.randint(10, 80)}" for code in codes for label in labels)
    site.load("forecasts", "item,period,quantity", *demand)
    site.load("inventory", "item,period,quantity", *(f"{code},{labels[0]},0" for code in codes))
    return site


def searching(monkeypatch, meanwhile):
    """Have each search do something with its limit on the clock, and then end quickly."""
    real = solver.solve_group

    def search(group, seconds, clock, **options):
        assert seconds == 10, "the work must follow from group_seconds alone"
        meanwhile(clock)
        return real(group, seconds=0.01, **options)

    monkeypatch.setattr(solver, "solve_group", search)
    monkeypatch.setattr("planner.services.runtime.workers.WORTH_A_PROCESS", float("inf"))


@contextmanager
def running(site, monkeypatch):
    """A daemon on the site's clock. Yields the status of one of its health checks, by name."""
    servers, real = [], runner.serve_health
    monkeypatch.setattr(runner, "serve_health", lambda *given: servers.append(real(*given)) or servers[0])
    monkeypatch.setattr("planner.services.monitoring.heartbeat.HEARTBEAT_SECONDS", 0.2)
    stop = threading.Event()
    with site.configure(health_port=0).plant() as plant:
        thread = threading.Thread(target=runner.Daemon(plant).run, args=(stop.is_set,))
        thread.start()
        try:
            port = wait_for(lambda: servers)[0].server_port
            yield lambda check: httpx.get(f"http://127.0.0.1:{port}/{check}").status_code
        finally:
            stop.set()
            thread.join()


def test_a_real_daemon_decides_with_periods_shorter_than_its_search(sqlite_site):
    sqlite_site.now = None
    site = hard_plant(sqlite_site).configure(group_seconds=60)
    site.start("run")
    wait_for(lambda: site.sql("SELECT count(*) FROM cycles")[0][0] >= 2, seconds=240)
    assert site.sql("SELECT count(*) FROM decisions WHERE status = 'blocked'") == [(0,)]


def test_the_groups_share_the_time_that_is_left_but_a_person_s_plan_takes_its_time(sqlite_site, monkeypatch):
    site, given = hard_plant(sqlite_site, lines=6, items=2), []
    searching(monkeypatch, given.append)
    with site.configure(workers=2).plant() as plant:
        assert Ticker(plant).tick().written == 12
    # The first two leave time for two more turns. The last may have all that the others did not use.
    assert len(given) == 6 and min(given) <= 5 / 3 and max(given) < 5

    given.clear()
    site.now += timedelta(seconds=5)
    site.plan()
    assert given == [10] * 6


def test_a_daemon_that_decides_nothing_is_not_ready_and_says_why(sqlite_site, monkeypatch):
    site, is_slow = hard_plant(sqlite_site, items=2), threading.Event()

    def outlast_the_period(seconds):
        if is_slow.is_set() and not site.alerts("not_deciding"):
            site.now += timedelta(seconds=5)
            time.sleep(1)
        elif is_slow.is_set():
            has_been_seen.wait(120)

    has_been_seen = threading.Event()
    is_slow.set()
    searching(monkeypatch, outlast_the_period)
    with running(site, monkeypatch) as check:
        wait_for(lambda: site.alerts("not_deciding"), seconds=120)
        assert check("readyz") == 503
        assert "has decided nothing" in site.json("status", "--daemon", status=1)["problem"]
        assert "has decided nothing" in site.json("status", status=1)["problems"][0]

        is_slow.clear()
        has_been_seen.set()
        wait_for(lambda: site.run("status", "--daemon").status == 0, seconds=120)
        assert check("readyz") == 200


def test_a_long_cycle_that_is_getting_on_is_not_taken_for_stuck(sqlite_site, monkeypatch):
    site = hard_plant(sqlite_site, lines=2, items=2)
    searching(monkeypatch, lambda seconds: None)
    with site.plant() as plant:
        daemon = runner.Daemon(plant)
        daemon.planning.finished_at = daemon.ticker.progressed_at = time.monotonic() - 1000
        assert not daemon._healthy()
        daemon.ticker.tick()
        assert daemon._healthy()
