"""The tablet plants with their changeovers, through whole cycles. What `planner sequence` lists is costed afresh."""

from collections.abc import Sequence
from datetime import date
from math import inf
from pathlib import Path
from typing import NamedTuple

from benchmarks.measure import report
from benchmarks.tablets import BEST_KNOWN as BEST_PLAIN
from benchmarks.tablets import chosen_plants, first_cycle, site_of
from benchmarks.tablets_data import Tablets, fits, running_hours, stock_cost
from tests.support.site import MONDAY, Site

# The best sequenced plans that were known before this search. None was known for SET3.
BEST_KNOWN = {"MODEL001": 54_000, "MODEL002": 19_352, "MODEL003": 22_145, "SET1": 59_254}


class Run(NamedTuple):
    line: str
    week: int
    item: str
    quantity: int


def load_changeovers(site: Site, rows: Sequence[tuple[str, str, str, float, float]]) -> None:
    site.load("changeovers", "line,from_item,to_item,hours,cost", *(",".join(map(str, row)) for row in rows))


def runs_of(site: Site, weeks: int) -> list[Run]:
    """Each line's runs in order, without what the product says that their changeovers take."""
    return [
        Run(row["line"], (date.fromisoformat(row["period"]) - MONDAY).days // 7, row["item"], row["quantity"])
        for row in site.json("sequence", "--periods", weeks)
    ]


def sequenced_cost(plant: Tablets, runs: Sequence[Run]) -> float:
    """With a changeover whenever a line changes item. It is infinite for a plan that breaks a limit."""
    plan = {code: [0] * plant.weeks for code in plant.items}
    for run in runs:
        plan[run.item][run.week] += run.quantity
    load = running_hours(plant, plan)
    table = {(before, after): (hours, cost) for before, after, hours, cost in plant.changeovers or ()}
    set_up_for: dict[str, str] = {}
    changeovers = 0.0
    for run in runs:
        before = set_up_for.get(run.line, run.item)
        hours, cost = (0, 0) if before == run.item else table[before, run.item]
        load[run.line][run.week] += hours
        changeovers += cost
        set_up_for[run.line] = run.item
    return stock_cost(plant, plan) + changeovers if fits(plant, load) else inf


def run_sequenced(plants: Sequence[Tablets], seconds: float) -> None:
    for plant in plants:
        if not plant.changeovers:
            continue
        with site_of(plant, seconds, with_setups=False) as site:
            load_changeovers(site, [(plant.items[row[0]].line, *row) for row in plant.changeovers])
            cycle = first_cycle(site)
            cost = sequenced_cost(plant, runs_of(site, plant.weeks))
        work = f"{plant.name}, sequenced, {seconds:g} s"
        detail = f"{cost:,.0f} {cycle}"
        if best := BEST_KNOWN.get(plant.name):
            report(f"{work}: above the best known", 100 * (cost / best - 1), detail, " %", most=3)
        elif plain := BEST_PLAIN.get(plant.name):
            report(f"{work}: against the best known plain", cost / plain, detail, most=1)
        else:
            report(f"{work}: cost", cost, str(cycle), unit="")


def run(file: Path, names: Sequence[str], seconds: Sequence[float]) -> None:
    """For each length of search, the plants that are named, or else all that have changeovers."""
    for limit in seconds:
        run_sequenced(chosen_plants(file, names), limit)
