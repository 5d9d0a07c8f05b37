"""Whole cycles: read, solve, commit, audit."""

import json
import sqlite3
import subprocess
import sys
from contextlib import closing
from hashlib import sha256
from itertools import groupby
from operator import itemgetter
from pathlib import Path

from benchmarks.measure import in_own_process, medians, report, seconds
from benchmarks.peers import Instances
from benchmarks.plants import copy_of, cycle_seconds, fresh_cycle, new_site, scratch, stock_plant
from benchmarks.solver import problems_of
from planner import solve_all
from planner.plant.costs.sheet import cost_sheet
from planner.services.audit.replay import replay
from planner.services.audit.verifier import Scope
from tests.support import stepped_clock
from tests.support.postgres import Postgres
from tests.support.site import Site, day

ITEMS = 10_000


def bare_cycle(site: Site) -> float:
    """Plain sqlite3 reading the same windows, and writing one chained row an item just as durably."""
    with copy_of(site) as copy, closing(sqlite3.connect(copy.folder / "planner.db", isolation_level=None)) as database:
        database.executescript("PRAGMA synchronous = FULL; CREATE TABLE bare (item TEXT, body TEXT, hash TEXT)")

        def work() -> None:
            database.execute("BEGIN IMMEDIATE")
            query = "SELECT item, period, quantity FROM forecasts WHERE period BETWEEN ? AND ? ORDER BY item, period"
            link, rows = "", []
            for item, window in groupby(database.execute(query, (day(0), day(19))).fetchall(), itemgetter(0)):
                body = json.dumps([item, [row[2] for row in window]])
                link = sha256((link + body).encode()).hexdigest()
                rows.append((item, body, link))
            database.executemany("INSERT INTO bare VALUES (?, ?, ?)", rows)
            database.execute("COMMIT")
            assert len(rows) == ITEMS

        return seconds(work)


def process_cycle(site: Site, expected: list[int]) -> float:
    with copy_of(site) as copy, (copy.folder / "out.json").open("w+b") as output:
        clock = copy.file("clock", copy.now.isoformat())
        command = [sys.executable, stepped_clock.__file__, clock, "plan", "--json", "--config", copy.config]
        taken = seconds(lambda: subprocess.run(command, stdout=output, stderr=subprocess.DEVNULL, check=True))
        output.seek(0)
        assert [decision["quantity"] for decision in json.load(output)] == expected
        return taken


def replay_seconds(site: Site, whole: bool) -> float:
    cost_sheet.cache_clear()
    with site.plant() as plant:
        reports = []
        taken = seconds(lambda: reports.append(replay(plant, Scope() if whole else Scope((day(0), day(0))))))
    assert reports[0]["ok"] and reports[0]["checked"] == ITEMS
    return taken


def stored_bytes(site: Site) -> int:
    if site.postgres_url:
        return int(site.sql("SELECT pg_database_size(current_database())")[0][0])
    return (site.folder / "planner.db").stat().st_size


def run() -> None:
    expected = [solution.quantity for solution in solve_all(problems_of(Instances(ITEMS, 20), ITEMS))]
    with scratch() as folder, Postgres() as server:
        site = stock_plant(new_site(folder / "sqlite"), ITEMS)
        remote = stock_plant(new_site(folder / "postgres", server), ITEMS)
        uneven = stock_plant(stock_plant(new_site(folder / "uneven"), ITEMS), 1, window=1000, prefix="LONG-")
        bare, cold, warm, process, postgres, long = medians(
            lambda: bare_cycle(site),
            lambda: fresh_cycle(site),
            lambda: fresh_cycle(site, cold=False),
            lambda: process_cycle(site, expected),
            lambda: fresh_cycle(remote, server),
            lambda: fresh_cycle(uneven),
        )
        report("cycle, 10,000 items, against bare sqlite3", cold / bare, f"{cold:.2f} s against {bare:.3f} s", most=3)
        report("the same in a daemon that has run before", warm / bare, f"{warm:.2f} s", most=5)
        report("the same as a `planner plan --json` process", process / bare, f"{process:.2f} s", most=10)
        report("PostgreSQL against SQLite", postgres / cold, f"{postgres:.2f} s", most=2)
        report("with one window of 1,000 among them", long / cold, f"{long:.2f} s", most=1.2)
        with copy_of(site) as planned, copy_of(remote, server) as planned_remote:
            for each in (planned, planned_remote):
                cycle_seconds(each)
                assert [
                    quantity for (quantity,) in each.sql("SELECT quantity FROM decisions ORDER BY item")
                ] == expected
            again, ranged, whole = medians(
                lambda: fresh_cycle(site), lambda: replay_seconds(planned, False), lambda: replay_seconds(planned, True)
            )
            report("replay's decisions a second against the cycle's", again / ranged, f"{ranged:.2f} s", least=1)
            report("the same, also checking 320,000 imported rows", again / whole, f"{whole:.2f} s", least=1)
            for name, each in (("SQLite", planned), ("PostgreSQL", planned_remote)):
                before = stored_bytes(each)
                for offset in range(1, 6):
                    each.go_to(offset)
                    cycle_seconds(each, cold=False)
                report(f"stored for each decision, {name}", (stored_bytes(each) - before) / 5 / ITEMS, unit=" B")
            planned.json("archive", "--before", day(4), bundle := planned.folder / "old.jsonl.gz")
            report("a decision's record in an archive", bundle.stat().st_size / 4 / ITEMS, unit=" B")


def cold_cycle_at(folder: str) -> float:
    return fresh_cycle(new_site(Path(folder)))


def run_scale() -> None:
    with scratch() as folder:
        sites = [stock_plant(new_site(folder / str(items)), items) for items in (ITEMS, 10 * ITEMS)]
        peaks = []

        def trial(site: Site) -> float:
            taken, peak = in_own_process(cold_cycle_at, site.folder)
            peaks.append(peak)
            return float(taken)

        small, large = medians(lambda: trial(sites[0]), lambda: trial(sites[1]), rounds=5)
        report("100,000 items against 10,000", large / small, f"{large:.1f} s against {small:.2f} s", most=12)
        report("peak memory for 100,000 items", max(peaks), unit=" MB", most=1024)


def plan_by_command(folder: str) -> float:
    """What `planner plan` does, with its printing."""
    site, results = new_site(Path(folder)), []
    taken = seconds(lambda: results.append(site.run("plan")))
    assert results[0].status == 0, results[0].err
    return taken


def run_million() -> None:
    with scratch() as folder:
        site = new_site(folder)
        for part in range(20):
            stock_plant(site, 50_000, prefix=f"{part:02}-", spare=1, seed=part)
        before = stored_bytes(site)
        taken, peak = in_own_process(plan_by_command, folder)
        assert site.sql("SELECT status, count(*) FROM decisions GROUP BY status") == [("optimal", 1_000_000)]
        detail = f"the database grew from {before / 1e9:.1f} to {stored_bytes(site) / 1e9:.1f} GB"
    report("a million items, by `planner plan`", taken, detail, " s", most=300)
    report("peak memory", peak, unit=" MB", most=2048)
