"""Finding a group's plan: a linear program, whole units, and a short search if rounding cost too much."""

import time
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from planner.model.group.costing import SAME, bound_at, cost_of, gap_of, plain_values
from planner.model.group.horizon import Prices
from planner.model.group.layout import Floats, Flows, Layout, lay_out
from planner.model.group.problem import GroupPlan, ItemSchedule
from planner.model.group.program import Program, Relaxed, SolverError
from planner.model.group.rounding import fits, rounded, supplies
from planner.model.group.starts import flows_of_starts
from planner.model.network.group import Group, Start

# Beyond this many item-periods, a search among whole units takes seconds and seldom gains.
_MOST_CELLS_TO_SEARCH = 400


def find_plan(group: Group, periods: int, gap: float, seconds: float, standing: Mapping[str, Start]) -> GroupPlan:
    """Always a feasible plan: one made by rule if the solver gives none."""
    layout, least = lay_out(group, periods), Prices(group, periods)
    try:
        search = _Search(layout, time.monotonic() + seconds, gap, float((least.least_price() * layout.need).sum()))
        flows, hourly, values, trouble = (
            search.best(flows_of_starts(group, layout, standing)),
            search.hourly,
            search.values,
            None,
        )
    except SolverError as error:
        hourly = np.repeat(least.hourly[:, None], periods, axis=1)
        values, trouble = least.least_price() / layout.factor, str(error)
        nothing = np.zeros_like(layout.need)
        flows = rounded(
            layout, Flows(nothing, nothing, np.zeros((len(layout.legs), periods))), nothing, nothing, values
        )
    return _plan(group, layout, flows, hourly, values, trouble)


class _Search:
    def __init__(self, layout: Layout, deadline: float, gap: float, baseline: float) -> None:
        self.layout, self.gap, self.baseline, self.program = layout, gap, baseline, Program(layout, deadline)
        self.relaxed = self.program.relaxed()
        self.hourly, self.values = self.program.prices()
        self.bound = bound_at(layout, self.hourly, self.values)

    def best(self, standing: Flows | None) -> Flows:
        """The standing start is kept unless another is cheaper."""
        if (flows := self._whole(self.relaxed, 0)) is None:
            raise SolverError("the solver's plan could not be made whole")
        if standing is None or all((old[:, 0] == new[:, 0]).all() for old, new in zip(standing, flows, strict=True)):
            return flows
        # The standing start may no longer be feasible at all.
        with suppress(SolverError):
            self.program.fix_today(flows)
            fresh = self.program.relaxed().cost
            self.program.fix_today(standing)
            if (kept := self.program.relaxed()).cost <= fresh * (1 + SAME):
                return self._whole(kept, 1) or flows
        return flows

    def _whole(self, relaxed: Relaxed, first: int) -> Flows | None:
        layout = self.layout
        flows = rounded(layout, relaxed.flows, relaxed.carried, layout.balance(relaxed.flows)[1], self.values, first)
        if not (fits(layout, flows) and supplies(layout, flows)):
            return None
        cost = cost_of(layout, flows)
        if gap_of(cost, self.bound, self.baseline) > self.gap and layout.need.size <= _MOST_CELLS_TO_SEARCH:
            found = self.program.whole(flows, self.gap * max(0.0, self.bound - self.baseline))
            if found and fits(layout, found) and supplies(layout, found) and cost_of(layout, found) < cost * (1 - SAME):
                return found
        return flows


def _plan(group: Group, layout: Layout, flows: Flows, hourly: Floats, values: Floats, trouble: str | None) -> GroupPlan:
    prices = [[_shortened(price) for price in own] for own in hourly.tolist()]
    differs = ~np.isclose(values, plain_values(layout, np.array(prices)), rtol=2e-12, atol=0)
    made, bought, units = (part.astype(np.int64).tolist() for part in flows)
    names, schedules = list(group.lines), {}
    for item, code in enumerate(group.items):
        split = {
            names[layout.legs[leg].line]: units[leg] for step in layout.steps[item] if len(step) > 1 for leg in step
        }
        worth = [[offset, _shortened(values[item, offset])] for offset in np.flatnonzero(differs[item]).tolist()]
        schedules[code] = ItemSchedule(made[item], bought[item], split, worth)
    return GroupPlan(schedules, dict(zip(names, prices, strict=True)), trouble)


def _shortened(price: float) -> float:
    return float(f"{price:.13g}")
