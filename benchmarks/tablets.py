"""Real tablet plants through whole cycles: import the tables, plan, and read the plan. It is costed independently."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks.measure import report
from benchmarks.plants import scratch
from benchmarks.tablets_data import Plan, Tablets, plain_cost, read_plants
from benchmarks.tablets_peer import peer_cost
from planner.model.group.problem import DEFAULT_SECONDS
from planner.services.views.look_ahead import look_ahead
from tests.support.site import MONDAY, Site

# The best plain plans that were known before this search, from relax-and-fix and fix-and-optimise on the plain model.
BEST_KNOWN = {
    "MODEL001": 72_559,
    "MODEL002": 31_094,
    "MODEL003": 31_793,
    "SET1": 88_168,
    "SET3": 100_129,
    "SET4": 612_253,
}
# Costs that differ by less than this share are the same. It is the gap at which HiGHS stops.
_SAME = 1e-4
_WEEKS_A_YEAR = 52


class Cycle(NamedTuple):
    """What one cycle commits and claims."""

    plan: Plan
    gap: float
    solver_gap: float | None
    seconds: float

    @property
    def smaller_gap(self) -> float:
        return self.gap if self.solver_gap is None else min(self.gap, self.solver_gap)

    def __str__(self) -> str:
        by_solver = "none" if self.solver_gap is None else f"{self.solver_gap:.2%}"
        return f"in {self.seconds:.1f} s; gap {self.gap:.2%}, solver_gap {by_solver}"


@contextmanager
def site_of(plant: Tablets, seconds: float, *, with_setups: bool = True) -> Iterator[Site]:
    """The plant's tables. Its only settings are the weeks, no interest, and a window that covers all the data."""
    with scratch() as folder:
        site = Site(folder).configure(period="week", discount=1, group_window=plant.weeks, look_ahead=plant.weeks)
        if seconds != DEFAULT_SECONDS:
            site.configure(group_seconds=seconds)
        items = plant.items.items()
        costs = []
        for code, item in items:
            costs += [f"{code},production,own,,{item.unit_cost}", f"{code},holding,store,,{item.holding}"]
            if with_setups:
                costs.append(f"{code},setup,,,{item.setup}")
            if item.backlog:
                costs.append(f"{code},backlog,,,{item.backlog}")
        site.costs(*costs)
        site.load("items", "item,min_lot,multiple", *(f"{code},{item.min_lot},{item.multiple}" for code, item in items))
        if plant.components:
            site.components(*(f"{parent},{part},{rate}" for parent, part, rate in plant.components))
        site.lines(*(f"{line},regular,{hours},0" for line, hours in plant.lines.items()))
        routes = [
            f"{code},{item.line},{item.hours_per_unit},{item.setup_hours if with_setups else 0}" for code, item in items
        ]
        site.load("routes", "item,line,hours_per_unit,setup_hours", *routes)
        # The window of the last week that is rolled needs forecasts too.
        forecasts = [
            f"{code},{MONDAY + timedelta(weeks=week)},{item.demand_in(week)}"
            for code, item in items
            if item.demand
            for week in range(2 * plant.weeks)
        ]
        site.load("forecasts", "item,period,quantity", *forecasts)
        site.load("inventory", "item,period,quantity", *(f"{code},{MONDAY},0" for code in plant.items))
        yield site


def first_cycle(site: Site) -> Cycle:
    """Plan the first week, and read the look-ahead. A plant of several groups has the gaps of its worst."""
    started = time.perf_counter()
    decisions = list(site.plan().values())
    taken = time.perf_counter() - started
    with site.plant() as plant:
        plan = {
            each.item: [row["quantity"] for row in each.periods] for each in look_ahead(plant, plant.period(), None)
        }
    site.verified()
    solver_gaps = [each["solver_gap"] for each in decisions if each.get("solver_gap") is not None]
    return Cycle(plan, max(each["gap"] or 0 for each in decisions), max(solver_gaps, default=None), taken)


def rolled_plan(site: Site, weeks: int) -> Plan:
    """The decisions of every week in turn. Demand comes as it was forecast."""
    site.configure(stale_after=weeks)
    decisions = [site.plan(7 * week) for week in range(weeks)]
    return {code: [each[code]["quantity"] for each in decisions] for code in decisions[0]}


def _report_cost(work: str, cost: float, best: float | None, detail: str, most: float) -> None:
    if best is None:
        report(f"{work}: cost", cost, detail, unit="")
    else:
        report(f"{work}: above the best known", 100 * (cost / best - 1), f"{cost:,.0f} {detail}", " %", most=most)


def run_plain(plants: Sequence[Tablets], seconds: float, with_peer: bool = False) -> None:
    cycles = []
    for plant in plants:
        with site_of(plant, seconds) as site:
            cycle = first_cycle(site)
        cycles.append(cycle)
        cost = plain_cost(plant, cycle.plan)
        work = f"{plant.name}, {seconds:g} s"
        _report_cost(work, cost, BEST_KNOWN.get(plant.name), str(cycle), most=3 if seconds >= 60 else 10)
        if with_peer:
            theirs = peer_cost(plant, seconds)
            report(f"{work}: against plain HiGHS", cost / theirs, f"it found {theirs:,.0f}", most=1 + _SAME)
    report(f"{seconds:g} s: the largest gap", 100 * max(cycle.gap for cycle in cycles), unit=" %", most=99.99)
    smaller_gaps = [cycle.smaller_gap for cycle in cycles]
    report(f"{seconds:g} s: the median of the smaller gap", 100 * median(smaller_gaps), unit=" %", most=10)


def run_rolled(plants: Sequence[Tablets], seconds: float) -> None:
    for plant in plants:
        started = time.perf_counter()
        with site_of(plant, seconds) as site:
            cost = plain_cost(plant, rolled_plan(site, plant.weeks))
        detail = f"in {time.perf_counter() - started:.0f} s"
        _report_cost(f"{plant.name}, rolled", cost, BEST_KNOWN.get(plant.name), detail, most=3)


def run_backtest(plants: Sequence[Tablets], seconds: float) -> None:
    """A year, with the default windows. The forecasts come true, and there is no history before the first week."""
    for plant in plants:
        with site_of(plant, seconds) as site:
            site.configure(group_window=None, look_ahead=None)
            site.go_to(7 * _WEEKS_A_YEAR)
            started = time.perf_counter()
            found = site.json("backtest", "--perfect-foresight")
            taken = time.perf_counter() - started
        assert len(found["periods"]) == _WEEKS_A_YEAR and found["items"] == len(plant.items)
        report(f"{plant.name}: a year's backtest", taken, f"enough: {found['enough']}", " s", most=300)
        policies = {policy["policy"]: policy["total"] for policy in found["policies"]}
        for name, total in policies.items():
            report(f"{plant.name}: {name}, above hindsight", total - policies["hindsight"], f"of {total:,.0f}", "")


PARTS: dict[str, Callable[[Sequence[Tablets], float], None]] = {
    "plain": run_plain,
    "peer": lambda plants, seconds: run_plain(plants, seconds, with_peer=True),
    "rolled": run_rolled,
    "backtest": run_backtest,
}


def chosen_plants(file: Path, names: Sequence[str]) -> list[Tablets]:
    """The plants that are named, or else all."""
    plants = {plant.name: plant for plant in read_plants(file)}
    if unknown := set(names) - plants.keys():
        raise SystemExit(f"{file} has no plant {min(unknown)!r}; choose from {', '.join(plants)}")
    return [plants[name] for name in names or plants]


def run(file: Path, names: Sequence[str], seconds: Sequence[float], parts: Sequence[str]) -> None:
    """Each part, for each length of search."""
    plants = chosen_plants(file, names)
    for part in parts:
        for limit in seconds:
            PARTS[part](plants, limit)
