"""The (l, S) inequalities, which tighten the linear relaxation of the setups."""

from math import inf

import numpy as np

from planner.model.group.program.balance import Balance
from planner.model.group.program.lots import Lots
from planner.model.group.program.matrix import Matrix
from planner.model.group.program.scope import Scope
from planner.model.group.program.sources import Sources
from planner.model.network.tiers import Indexes, Numbers

# The lengths of the runs of periods that get a cut.
_SPANS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32)


def add_cuts(matrix: Matrix, scope: Scope, balance: Balance, sources: Sources, lots: Lots) -> None:
    """Until its next setup, an item lives on stock, purchases or going without. A big M alone hardly says so.

    For a run of starts from k to l, with D[s, l] the net requirement of the starts from s to l:

        held before k's arrival + Σ (D[s, l] × setup[s] + bought[s] + lost[s]) ≥ D[k, l] + the stock that is forced then

    That needs a known requirement, so it is for items that have no backlog and no parent that is being planned.
    """
    instance = scope.instance
    periods = np.arange(instance.periods)
    is_eligible = instance.has_setup & ~instance.has_backlog & scope.is_planned[:, 0] & scope.free.any(axis=1)
    for item in np.flatnonzero(is_eligible).tolist():
        if any(scope.is_planned[parent, 0] for parent, _ in instance.parents[item]):
            continue
        served = instance.last_served[item]
        required = instance.required(item, scope.others.used[item])
        required_before = np.append(0, required[:-1])
        forced_stock = (scope.others.position[item] - instance.floor[item])[served] + required
        first, last = _useful_runs(scope, item, required)
        has_stock = first > 0

        least = required[last] - required_before[first] + np.where(has_stock, forced_stock[first - 1], 0)
        rows = matrix.add_rows(least, inf)
        matrix.add_terms(rows, balance.held.columns[:, item][:, served[first - 1]], has_stock)
        in_run = (first[:, None] <= periods) & (periods <= last[:, None])
        matrix.add_terms(rows[:, None], lots.setups[item], in_run * (required[last, None] - required_before))
        matrix.add_terms(rows[:, None], sources.bought.columns[:, item, None], in_run)
        serving_start = np.searchsorted(served, np.arange(instance.days))
        is_served_by_run = (first[:, None] <= serving_start) & (serving_start <= last[:, None])
        matrix.add_terms(rows[:, None], balance.lost[:, item, None], is_served_by_run)


def _useful_runs(scope: Scope, item: int, required: Numbers) -> tuple[Indexes, Indexes]:
    """The first and last starts of runs that end in a need, have a free setup, and have none that is fixed on."""
    instance = scope.instance
    is_made = scope.plan.made[item] > 0
    longest = int(np.diff(np.flatnonzero(is_made), prepend=0, append=instance.periods).max()) + 1
    spans = np.array([span for span in _SPANS if span <= longest])
    first = np.tile(np.arange(instance.periods), len(spans))
    last = first + np.repeat(spans, instance.periods) - 1
    first, last = first[last < instance.periods], last[last < instance.periods]

    free_before = np.append(0, scope.free[item].cumsum())
    fixed_on_before = np.append(0, (is_made & ~scope.free[item]).cumsum())
    is_useful = (
        (np.diff(required, prepend=0)[last] > 0)
        & (free_before[last + 1] > free_before[first])
        & (fixed_on_before[last + 1] == fixed_on_before[first])
        & ((first == 0) | (instance.last_served[item, first - 1] >= instance.arrival[item, 0]))
    )
    return first[is_useful], last[is_useful]
