"""How many months of forecast a proven decision takes on the winery, with and without ceilings."""

import csv
from datetime import timedelta
from fractions import Fraction
from statistics import mean

from benchmarks.measure import report
from benchmarks.plants import SOURCE, new_site, scratch
from planner import HoldingCost, Problem, ProductionCost, Tier, horizons, solve, solve_all
from planner.model.plans import advance
from planner.plant.estimates.making import make_estimates
from planner.plant.estimates.pools import make_pool
from planner.plant.periods import Calendar
from planner.plant.seasonal_ceilings import DEFAULT_RISK, DEFAULT_YEARS, seasonal_ceilings
from planner.plant.series import Series
from planner.plant.tables import SeriesTable
from planner.services.inputs.storing import load
from tests.support.site import ROOT

MONTHS, WINDOW, MONTHLY = 144, 19, Calendar("month")
_FIRST = 1980 * 12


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


def _from_errors(problems: list[Problem], month: int) -> list[list[int]]:
    histories = {str(n): Series(range(-month, 0)[-96:], each.demand[:month][-96:]) for n, each in enumerate(problems)}
    today = _FIRST + month
    pool = make_pool(histories, {}, today, today - 1, MONTHLY)
    made = dict(make_estimates(histories, today, today - 1, MONTHLY, DEFAULT_RISK, pool=pool))
    return [made[code].estimate.ceilings(today, 12 + WINDOW) for code in histories]


def with_ceilings(name: str, problems: list[Problem], months: range, margin: str | None = None, every: int = 1) -> None:
    """Ceilings are made `every` so many months from the demand before then. Forecasts are added until one is proven."""
    asked, broken, differed, leaned, states = (
        [],
        0,
        0,
        0,
        [each.replace(demand=each.demand[months[0] :]) for each in problems],
    )
    for month in months:
        if not (age := (month - months[0]) % every):
            ceilings = _from_errors(problems, month)
            for n, whole in enumerate(problems) if margin else ():
                past, periods = dict(enumerate(whole.demand[:month])), range(month, month + 12 + WINDOW)
                ceilings[n] = seasonal_ceilings(past, periods, MONTHLY, Fraction(margin), DEFAULT_YEARS)
        for n, (problem, truth) in enumerate(zip(states, solve_all(states), strict=True)):
            tops = ceilings[n][age:]
            for count in range(1, WINDOW + 1):
                solution = solve(problem.replace(demand=problem.demand[:count], ceilings=tops))
                if solution.status == "optimal":
                    break
            asked.append(count)
            leaned += len(solution.ceilings_used)
            broken += sum(problem.demand[k] > tops[k] for k in solution.ceilings_used)
            differed += solution.quantity != truth.quantity
            states[n] = advance(problem, truth.quantity)
    method = f"margin {margin}" if margin else "the default risk"
    detail = f"{differed} of {len(asked)}, on {mean(asked):.2f} months; {broken / leaned:.1%} of ceilings broke"
    report(
        f"{name}: decisions that differ, {method}, every {every}",
        100 * differed / len(asked),
        detail,
        " %",
        most=not margin,
    )


def from_history() -> None:
    """From the third year on, each month's demand is known as it starts, and history fills in the rest."""
    with scratch() as folder:
        site = new_site(folder).configure(period="month", interest_rate=0.08, forecast="history")
        for kind, name in (("costs", "costs"), ("actuals", "forecasts")):
            site.json("import", kind, ROOT / "config" / "winery" / f"{name}.csv")
        with site.plant() as plant:
            for period in range(plant.period("1982-01"), plant.period("1992-01")):
                site.now, label = plant.calendar.due(period) - timedelta(hours=1), plant.calendar.label(period)
                rows = site.sql(f"SELECT item, period, quantity FROM actuals WHERE period = '{label}'")
                load(plant, [SeriesTable("forecasts", rows)], SOURCE)
            load(plant, [SeriesTable("inventory", [(item, "1982-01-01", 0) for item, _, _ in rows])], SOURCE)
        found = site.json("backtest", "--from", "1982-01", "--to", "1991-12")
    saved = {each["policy"]: each["saved"] for each in found["policies"]}
    report(
        "winery: saving from one month and history", 100 * saved["planner"] / saved["hindsight"], unit=" %", least=75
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
    for margin, every in ((None, 1), (None, 12), ("0.05", 12), ("0.5", 12)):
        with_ceilings("winery", winery(), range(12, MONTHS), margin, every)
    from_history()
