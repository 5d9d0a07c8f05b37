"""CSPLib's pigment problems through whole cycles, with the default settings. The runs are costed independently."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from itertools import pairwise, permutations
from math import inf
from pathlib import Path

from benchmarks.measure import report
from benchmarks.plants import scratch
from benchmarks.sequenced import Run, load_changeovers, runs_of
from benchmarks.tablets import first_cycle
from tests.support.site import MONDAY, Site


@dataclass
class Pigments:
    """One line makes one unit a period, and nothing may be late. An item's code is its number."""

    name: str
    demand: list[list[int]]
    holding: float
    changeover: list[list[float]]
    optimum: float

    @property
    def periods(self) -> int:
        return len(self.demand[0])

    def cost(self, runs: Sequence[Run]) -> float:
        """Holding and changeovers. It is infinite for a plan that is late, or makes more than the line can."""
        made = [run for run in runs if run.quantity]
        if sum(run.quantity for run in made) > len({run.week for run in made}):
            return inf
        cost = sum(self.changeover[int(before.item)][int(after.item)] for before, after in pairwise(runs))
        for item, demand in enumerate(self.demand):
            stock = 0
            for week, due in enumerate(demand):
                stock += sum(run.week == week and run.item == str(item) for run in made) - due
                cost += self.holding * stock if stock >= 0 else inf
        return cost


def _enter(site: Site, problem: Pigments) -> None:
    """Each unit must cost something, and each item needs a last resort: one that no changeover could be worth."""
    site.configure(period="week", discount=1, group_window=problem.periods, look_ahead=problem.periods)
    items = range(len(problem.demand))
    shortage = problem.periods * (problem.holding * problem.periods + max(map(max, problem.changeover)))
    kinds = ("production,own,,1", f"holding,store,,{problem.holding}", f"shortage,,,{shortage}")
    site.costs(*(f"{item},{kind}" for item in items for kind in kinds))
    site.lines("mill,regular,1,0")
    site.routes(*(f"{item},mill,1" for item in items))
    pairs = permutations(items, 2)
    load_changeovers(site, [("mill", str(one), str(other), 0, problem.changeover[one][other]) for one, other in pairs])
    forecasts = [
        f"{item},{MONDAY + timedelta(weeks=week)},{due}"
        for item in items
        for week, due in enumerate(problem.demand[item])
    ]
    site.load("forecasts", "item,period,quantity", *forecasts)
    site.load("inventory", "item,period,quantity", *(f"{item},{MONDAY},0" for item in items))


def run(file: Path) -> None:
    for line in file.read_text().splitlines():
        problem = Pigments(**json.loads(line))
        with scratch() as folder:
            site = Site(folder)
            _enter(site, problem)
            cycle = first_cycle(site)
            cost = problem.cost(runs_of(site, problem.periods))
        above = 100 * (cost / problem.optimum - 1)
        report(f"pigment {problem.name}: above the optimum", above, f"{cost:,.0f} {cycle}", " %", most=1)
