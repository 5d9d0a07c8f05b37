"""Real daemons: how fast they react, what a second one adds, and whether they leak."""

import gc
import logging
import time
from functools import partial
from pathlib import Path
from statistics import median

import psutil
import structlog

from benchmarks.measure import in_own_process, report, seconds
from benchmarks.plants import code, copy_of, new_site, scratch, stock_plant
from planner.daemon.runner import Daemon
from tests.support.faults import SECONDS, ticking_plant
from tests.support.postgres import Postgres
from tests.support.site import Site, events, wait_for

ITEMS, CYCLES = 10_000, 10_000


def _live_plant(site: Site) -> Site:
    site.now = None
    return stock_plant(site, ITEMS)


def _reaction(site: Site) -> list[float]:
    daemon, times = site.start("run"), []
    (first,) = wait_for(lambda: events(daemon, "cycle"), 120)

    def change(item: str) -> None:
        site.sql(f"INSERT INTO forecasts (item, period, quantity) VALUES ('{item}', '{first['period']}', 5000)")
        revised = f"SELECT 1 FROM decisions WHERE period = '{first['period']}' AND item = '{item}' AND revision = 2"
        wait_for(lambda: site.sql(revised))

    for item in map(code, range(10)):
        time.sleep(0.37)  # Out of step with the daemon's polling.
        times.append(seconds(partial(change, item)))
    site.close()
    return times


def _until_decided(site: Site, server: Postgres, count: int) -> float:
    with copy_of(site, server) as copy:
        daemons = [copy.start("run") for _ in range(count)]
        wait_for(lambda: all(events(daemon, "cycle") for daemon in daemons), 120)
        copy.close()
        cycles = [events(daemon, "cycle")[0] for daemon in daemons]
        assert sum(cycle["written"] for cycle in cycles) == ITEMS == copy.sql("SELECT count(*) FROM decisions")[0][0]
        return float(next(cycle["seconds"] for cycle in cycles if cycle["written"]))


def run_events() -> None:
    with scratch() as folder, Postgres() as server:
        remote = _live_plant(new_site(folder / "postgres", server))
        one, two = (median(_until_decided(remote, server, count) for _ in range(3)) for count in (1, 2))
        report("a cycle with two daemons against one, PostgreSQL", two / one, f"{two:.2f} s against {one:.2f} s")
        for name, site in (("SQLite", _live_plant(new_site(folder / "sqlite"))), ("PostgreSQL", remote)):
            times = _reaction(site)
            report(
                f"one changed forecast revised, {name}, worst of 10",
                max(times),
                f"median {median(times):.2f} s",
                " s",
                1,
            )


def soak(folder: str, url: str | None) -> list[tuple[float, int]]:
    """The whole daemon with all its threads, its clock moved on as soon as each cycle is done."""
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.ERROR))
    site = Site(Path(folder), url)
    ticking_plant(site, ["PUMP", "VALVE", "SEAL"], CYCLES + 100)
    first, process, samples = SECONDS.at(site.clock()), psutil.Process(), []
    site.now = SECONDS.start(first)
    with site.plant() as plant:
        daemon = Daemon(plant)

        def drive() -> bool:
            for cycle in range(1, CYCLES + 1):
                while daemon.ticker.covered != SECONDS.at(site.now):
                    daemon.planning.wake.set()
                    time.sleep(0.001)
                if cycle % 1000 == 0:
                    gc.collect()
                    samples.append((process.memory_info().rss / 2**20, process.num_fds()))
                site.now = SECONDS.start(first + cycle)
            return True

        daemon.run(drive)
    assert site.verified() >= 3 * CYCLES
    return samples


def run_soak() -> None:
    with scratch() as folder, Postgres() as server:
        for name, url in (("SQLite", None), ("PostgreSQL", server.new_database())):
            # In a process that has freed much memory, a leak could grow into it unseen.
            samples, _ = in_own_process(soak, folder / name, url)
            memory, handles = zip(*samples, strict=True)
            shown = " ".join(f"{each:.0f}" for each in memory)
            report(f"memory at cycle 10,000 against 5,000, {name}", memory[-1] / memory[4], f"MB: {shown}", most=1.02)
            report(f"open files and connections likewise, {name}", handles[-1] / handles[4], f"{list(handles)}")
