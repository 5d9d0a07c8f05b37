"""Importing a million rows, and starting the command."""

import csv
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

from benchmarks.measure import in_own_process, medians, report, seconds, timed
from benchmarks.peers import Instances
from benchmarks.plants import code, copy_of, new_site, scratch, stock_plant
from tests.support.site import day

ITEMS, PERIODS = 10_000, 100
_SUMMARY = f"SELECT count(*), sum(quantity) FROM forecasts WHERE period >= '{day(100)}'"


def planner_import(folder: str, file: str) -> tuple[float, list[int]]:
    with copy_of(new_site(Path(folder))) as site:
        return seconds(lambda: site.json("import", "forecasts", file)), site.sql(_SUMMARY)[0]


def bare_import(file: str) -> tuple[float, list[int]]:
    """Into a table with no index, constraint or trigger."""
    with scratch() as folder, closing(sqlite3.connect(folder / "bare.db")) as database, Path(file).open() as text:
        database.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
            "CREATE TABLE forecasts (item TEXT, period TEXT, quantity INTEGER)"
        )

        def work() -> None:
            next(rows := csv.reader(text))
            database.executemany("INSERT INTO forecasts VALUES (?, ?, ?)", rows)
            database.commit()

        return seconds(work), database.execute(_SUMMARY).fetchone()


def run_import() -> None:
    with scratch() as folder:
        site, file = stock_plant(new_site(folder / "plant"), ITEMS, spare=0), folder / "forecasts.csv"
        labels, demand = [day(100 + n) for n in range(PERIODS)], Instances(ITEMS, PERIODS).demand.tolist()
        lines = (
            f"{code(n)},{label},{each}\n"
            for n, own in enumerate(demand)
            for label, each in zip(labels, own, strict=True)
        )
        file.write_text("item,period,quantity\n" + "".join(lines))
        peaks = []

        def trial(*call: object) -> float:
            (taken, summary), peak = in_own_process(*call)
            assert summary == [ITEMS * PERIODS, sum(map(sum, demand))]
            peaks.append(peak)
            return float(taken)

        ours, bare = medians(
            lambda: trial(planner_import, site.folder, file), lambda: trial(bare_import, file), rounds=3
        )
        report(
            "importing 1,000,000 rows against csv and executemany",
            ours / bare,
            f"{ours:.1f} s against {bare:.2f} s",
            most=5,
        )
        report("peak memory for that import", max(peaks), unit=" MB", most=500)


def run_help() -> None:
    commands = ([Path(sys.executable).with_name("planner"), "--help"], [sys.executable, "-c", "import typer"])
    trials = [timed(lambda each=each: subprocess.run(each, check=True, capture_output=True)) for each in commands]
    ours, bare = medians(*trials, rounds=15)
    report("`planner --help` against importing Typer", ours / bare, f"{ours:.3f} s against {bare:.3f} s", most=3)
