"""The monthly series of the M3 competition, given as a CSV of item, period and quantity."""

import csv
import time
from datetime import timedelta
from fractions import Fraction
from pathlib import Path
from statistics import mean

import numpy as np

from benchmarks.ceilings import with_ceilings
from benchmarks.measure import report, seconds
from benchmarks.plants import SOURCE, new_site, scratch
from planner import HoldingCost, Problem, ProductionCost, Tier
from planner.plant.tables import CostRule, CostTable, SeriesTable
from planner.services.inputs.from_history import forecast
from planner.services.inputs.storing import load

HISTORY, TESTED, AHEAD, HELD_OUT = 12, 36, 19, 18
Histories = dict[str, list[int]]


def run(file: Path) -> None:
    whole: Histories = {}
    for row in sorted(csv.DictReader(file.read_text().splitlines()), key=lambda row: (row["item"], row["period"])):
        whole.setdefault(row["item"], []).append(int(row["quantity"]))
    accuracy(whole)
    # The series start at different dates, so each is moved to end in the same month.
    series = {item: values[-(HISTORY + TESTED + AHEAD) :] for item, values in whole.items()}
    problems = [
        Problem(
            values,
            ProductionCost([Tier(price, width) for _, width, price in _tiers(values)]),
            HoldingCost([Tier("2.5")]),
            discount=Fraction(150, 151),
        )
        for values in series.values()
    ]
    with_ceilings("M3", problems, range(HISTORY, HISTORY + TESTED))
    for simple in (False, True):
        for price in ("162.5", "300"):
            backtest(series, price, simple)


def _tiers(values: list[int]) -> list[tuple[str, int | None, str]]:
    regular = round(1.05 * mean(values[:HISTORY]))
    return [("regular", regular, "100"), ("overtime", regular // 5, "130"), ("contract", None, "162.5")]


def _costs(series: Histories, price: str) -> CostTable:
    others = [CostRule("holding", "store", None, "2.5"), CostRule("shortage", "shortage", None, price)]
    return CostTable(
        [
            (item, rule)
            for item, values in series.items()
            for rule in (*(CostRule("production", *tier) for tier in _tiers(values)), *others)
        ]
    )


def accuracy(whole: Histories) -> None:
    truth = np.array([whole[item][-HELD_OUT:] for item in sorted(whole)])

    def smape(forecasts: np.ndarray) -> float:
        return float((200 * np.abs(forecasts - truth) / (np.abs(forecasts) + truth)).mean())

    with scratch() as folder, new_site(folder).configure(period="month").plant() as plant:
        now, label, rows = plant.period(), plant.calendar.label, []
        past = [(item, values[:-HELD_OUT]) for item, values in whole.items()]
        actuals = [(item, label(now - len(own) + n), units) for item, own in past for n, units in enumerate(own)]
        load(plant, [_costs(whole, "300"), SeriesTable("actuals", actuals)], SOURCE)
        forecast(plant, now, None, 1, None)
        taken = seconds(lambda: rows.extend(forecast(plant, now, None, HELD_OUT, None).rows()))
    ours = np.array([row["quantity"] for row in rows]).reshape(truth.shape)
    report("M3: sMAPE", smape(ours), f"in {taken:.2f} s, reading the database included", "", most=21.3)
    from statsforecast.models import AutoETS, SeasonalNaive, Theta

    histories = [np.array(whole[item][:-HELD_OUT], np.float64) for item in sorted(whole)]
    for method in (Theta, AutoETS, SeasonalNaive):
        method(season_length=12).forecast(histories[0], HELD_OUT)
        started = time.perf_counter()
        theirs = np.array([method(season_length=12).forecast(each, HELD_OUT)["mean"] for each in histories])
        report(
            f"M3: sMAPE of statsforecast's {method.__name__}",
            smape(theirs),
            f"in {time.perf_counter() - started:.2f} s",
            "",
        )


def backtest(series: Histories, price: str, simple: bool) -> None:
    """From actuals alone; or with simple forecasts that a planner has made each month."""
    with scratch() as folder:
        site = new_site(folder).configure(period="month", interest_rate=0.08, look_ahead=12, uncertainty="measured")
        with site.plant() as plant:
            start, label = plant.period("2020-01") - HISTORY, plant.calendar.label
            actuals = [(item, label(start + n), each) for item, own in series.items() for n, each in enumerate(own)]
            counts = [(item, label(start + HISTORY), 0) for item in series]
            load(
                plant,
                [_costs(series, price), SeriesTable("actuals", actuals), SeriesTable("inventory", counts)],
                SOURCE,
            )
            for now in range(HISTORY, HISTORY + TESTED) if simple else ():
                site.now = plant.calendar.due(start + now) - timedelta(hours=1)
                # Each month's forecast is the mean of the last twelve months and of the same month last seen.
                rows = [
                    (item, label(start + now + n), round((mean(own[now - 12 : now]) + own[now - 12 + n % 12]) / 2))
                    for item, own in series.items()
                    for n in range(AHEAD)
                ]
                load(plant, [SeriesTable("forecasts", rows)], SOURCE)
        span = ("--from", label(start + HISTORY), "--to", label(start + HISTORY + TESTED - 1))
        found = site.json("backtest", *span, "--windows", "")
        as_if_certain = site.configure(uncertainty=None).json("backtest", *span, "--windows", "")
    policies = {each["policy"]: each for each in found["policies"]}
    policies["planner, as if certain"] = as_if_certain["policies"][0]
    name = f"M3, {'simple forecasts' if simple else 'actuals alone'}, unmet at {price}"
    least = 100 * policies["MRP with safety stock"]["saving"]
    for policy in ("planner", "MRP with safety stock", "planner, as if certain", "hindsight"):
        own = policies[policy]
        detail = f"total {own['total']:,.0f}, service {own['service_level']:.1%}"
        report(f"{name}: {policy}", 100 * own["saving"], detail, " %", least=least * (policy == "planner"))
