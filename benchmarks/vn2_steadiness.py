"""How much the plan for VN2's best sellers changes from week to week, against MRP that holds the same stock."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measure import report
from benchmarks.plants import scratch
from benchmarks.vn2_plant import PlantPolicy
from benchmarks.vn2_rules import LEAD_TIME, History, Outcome, Position, play

ITEMS, WEEKS_COMPARED, YEAR = 100, 4, 52
# The weeks of the first order and the last. Only the weeks up to 117 may inform a default.
JUDGED_WEEKS = (118, 154)
_MOST_MULTIPLE, _HALVINGS = 16.0, 16
# Gives each item's safety stock, before it is scaled.
Basis = Callable[[History], np.ndarray]


def run(file: Path, first: int, last: int) -> None:
    data = best_sellers(History.read(file), first)
    orders = last + 1 - first
    with scratch() as folder:
        ours = play(data, first, orders, PlantPolicy(folder, service_level="95%", weeks_planned=WEEKS_COMPARED + 1))
    compare(data, first, ours)


def best_sellers(data: History, week: int) -> History:
    """Those of the year before the week, so that the choice knows nothing of what is to come."""
    sold = data.before(week).sales[:, -YEAR:].sum(axis=1)
    return data.only(np.argsort(-sold, kind="stable")[:ITEMS])


def compare(data: History, first: int, ours: Outcome) -> None:
    report("steadiness: change in the planner's plan", _change(ours), _described(ours), " %")
    spreads = _spreads(data.before(first))
    bases = {"MRP with weeks of cover": History.recent_average, "MRP with a fixed safety stock": lambda _: spreads}
    for name, basis in bases.items():
        theirs = _mrp_with_same_stock(data, first, ours, basis)
        report(f"steadiness: change in {name}", _change(theirs), _described(theirs), " %")
        report("the planner's change against that", _change(ours) / _change(theirs), most=1)
        report("the planner's service against that", ours.service / theirs.service, least=1)


def _described(outcome: Outcome) -> str:
    return f"service {outcome.service:.2%}, fill rate {outcome.fill_rate:.2%}, mean stock {outcome.mean_stock:.2f}"


def _change(outcome: Outcome) -> float:
    """In percent, as `planner steadiness` has it: the differences over the larger of each week's two starts."""
    before = outcome.plans[:, :-1, 1:]
    after = outcome.plans[:, 1:, :-1]
    return float(100 * np.abs(after - before).sum() / np.maximum(after, before).sum())


def _spreads(history: History) -> np.ndarray:
    """Each item's standard deviation over the last year's weeks in stock."""
    return np.ma.array(history.sales, mask=~history.in_stock)[:, -YEAR:].std(axis=1).filled(0)


def _mrp_with_same_stock(data: History, first: int, ours: Outcome, basis: Basis) -> Outcome:
    low, high = 0.0, _MOST_MULTIPLE
    for _ in range(_HALVINGS):
        multiple = (low + high) / 2
        outcome = play(data, first, ours.plans.shape[1], partial(_mrp, basis=basis, multiple=multiple))
        if outcome.mean_stock < ours.mean_stock:
            low = multiple
        else:
            high = multiple
    return outcome


def _mrp(position: Position, basis: Basis, multiple: float) -> np.ndarray:
    """Lot for lot over a safety stock, with the last eight weeks' average as every week's forecast."""
    forecast = position.history.recent_average()
    safety_stock = multiple * basis(position.history)
    stock = position.stock
    for ahead in range(LEAD_TIME):
        stock = np.maximum(stock + position.arriving[:, ahead] - forecast, 0)
    starts = []
    for _ in range(WEEKS_COMPARED + 1):
        starts.append(np.ceil(forecast + safety_stock - stock).clip(min=0))
        stock = stock + starts[-1] - forecast
    return np.column_stack(starts).astype(int)
