"""The ways of planning that a backtest compares. Each gives every item's production, period by period."""

from bisect import bisect_left
from math import ceil

from planner.model.costs import in_period
from planner.model.plans import advance, plan_all
from planner.plant.assumptions import Assumptions
from planner.plant.deciding import decide
from planner.plant.inputs import Count, ItemInputs, Series
from planner.services.studies.trials import Trial

Production = list[list[int]]
# For each item and period, the forecasts as they stood.
Knowledge = list[list[Series]]


def rolling(
    trials: list[Trial], knowledge: Knowledge, periods: range, assumptions: Assumptions, window: int | None
) -> tuple[Production, int]:
    """The daemon's own decisions, seeing at most `window` periods past the lead time; and how many were blocked."""
    made: Production = [[] for _ in trials]
    states, blocked = [trial.reality for trial in trials], 0
    for offset, period in enumerate(periods):
        batch = []
        for trial, state, known in zip(trials, states, knowledge, strict=True):
            seen = known[offset]
            if window:
                end = bisect_left(seen.offsets, window + state.lead_time)
                seen = Series(seen.offsets[:end], seen.quantities[:end])
            # Ceilings change what is proven, never what is made.
            inputs = ItemInputs(
                trial.item._replace(max_demand=None), period, Count(period, state.stock, 0), forecasts=seen
            )
            inputs.receipts = Series(range(len(state.receipts)), state.receipts)
            batch.append(inputs)
        for position, verdict in enumerate(decide(batch, assumptions)):
            blocked += verdict.decision.quantity is None
            made[position].append(verdict.decision.quantity or 0)
            states[position] = advance(states[position], made[position][-1])
    return made, blocked


def level(trial: Trial, known: list[Series], count: int, block: int) -> list[int]:
    """One rate for each block of periods: its mean forecast, less the stock in hand, over its open periods."""
    state, made, rate = trial.reality, [], 0
    for offset in range(count):
        if offset % block == 0:
            span, lead = min(block, count - offset), state.lead_time
            seen = [quantity for quantity in known[offset].ahead(span + lead) if quantity is not None]
            demand = sum(seen) * (span + lead) / max(1, len(seen))
            lacking = demand + trial.item.safety_stock - state.stock - sum(state.receipts[: span + lead])
            rate = max(
                0, ceil(lacking / max(1, sum(in_period(state.production, n).capacity != 0 for n in range(span))))
            )
        capacity, limit = state.production[0].capacity, in_period(state.holding, state.lead_time).limit
        quantity = rate if capacity is None else min(rate, capacity)
        if limit is not None:
            leaving = sum(filter(None, known[offset].ahead(state.lead_time + 1)))
            quantity = max(0, min(quantity, limit + leaving - state.stock - sum(state.receipts[: state.lead_time + 1])))
        made.append(quantity)
        state = advance(state, quantity)
    return made


def hindsight(trials: list[Trial], count: int) -> Production:
    return [plan.production for plan in plan_all([trial.reality for trial in trials], count)]
