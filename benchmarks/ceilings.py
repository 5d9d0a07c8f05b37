"""How many months of forecast a proven decision takes on the winery, with and without ceilings."""

import csv
from fractions import Fraction
from statistics import mean

from benchmarks.measure import report
from planner import HoldingCost, Problem, ProductionCost, Tier, horizons, solve
from planner.model.plans import advance
from planner.plant.periods import Calendar
from planner.plant.seasons import DEFAULT_MARGIN, DEFAULT_YEARS, seasonal_ceilings
from tests.support.site import ROOT

MONTHS, WINDOW = 144, 19


def winery() -> list[Problem]:
    costs, demand = (
        [*csv.DictReader((ROOT / "config" / "winery" / f"{name}.csv").read_text().splitlines())]
        for name in ("costs", "forecasts")
    )

    def tiers(item: str, kind: str) -> list[Tier]:
        rows = (row for row in costs if (row["item"], row["kind"]) == (item, kind))
        return [Tier(row["unit_cost"], int(row["capacity"]) if row["capacity"] else None) for row in rows]

    return [
        Problem(
            [int(row["quantity"]) for row in demand if row["item"] == item],
            ProductionCost(tiers(item, "production")),
            HoldingCost(tiers(item, "holding")),
            discount=Fraction(150, 151),
        )
        for item in dict.fromkeys(row["item"] for row in costs)
    ]


def with_ceilings(margin: str) -> None:
    """From the second year on, with ceilings proposed each January from the years before it."""
    asked, broken, differed, leaned = [], 0, 0, 0
    for whole in winery():
        problem = whole
        for month in range(MONTHS):
            truth = solve(problem).quantity
            if month >= 12:
                past = dict(enumerate(whole.demand[: month - month % 12]))
                tops = seasonal_ceilings(
                    past, range(month, month + WINDOW), Calendar("month"), Fraction(margin), DEFAULT_YEARS
                )
                for count in range(1, WINDOW + 1):
                    solution = solve(problem.replace(demand=problem.demand[:count], ceilings=tops))
                    if solution.status == "optimal":
                        break
                asked.append(count)
                leaned += len(solution.ceilings_used)
                broken += sum(problem.demand[n] > tops[n] for n in solution.ceilings_used)
                differed += solution.quantity != truth
            problem = advance(problem, truth)
    detail = f"{broken / leaned:.1%} of the ceilings leaned on were broken; {differed} of {len(asked)} decisions differ"
    report(
        f"winery: ceilings with margin {margin}", mean(asked), detail, " mo", most=4 * (margin == str(DEFAULT_MARGIN))
    )


def run() -> None:
    needed, closed = [], []
    for problem in winery():
        for _ in range(MONTHS):
            solution = solve(problem)
            needed.append(solution.needed)
            closed.append(horizons(problem).closed_form)
            problem = advance(problem, solution.quantity)
    report("winery: closed form", mean(closed), unit=" mo")
    report("winery: needed", mean(needed), unit=" mo")
    for margin in (str(DEFAULT_MARGIN), "0.15", "0.25", "0.5"):
        with_ceilings(margin)
