"""What one more hour of a line saves, in the money that a plan is costed in.

The solver's prices say that only in the plain case. They count penalties that nobody pays. A second stage's take lost
sales as settled. And where two lines are full, they credit one with what takes an hour of both. So in those cases the
linear program is solved again with the hour, by the same stages, and the two plans are costed.

With changeovers the prices only prove a bound, so the hour is always tried, with the runs and their order as they are.
"""

from contextlib import suppress
from dataclasses import replace
from math import inf

import numpy as np

from planner.model.group.bounds.prices import cheapest_hours
from planner.model.group.effort import Budget
from planner.model.group.instance import Instance, build_instance
from planner.model.group.named_orders import as_delivered
from planner.model.group.priority import second_stage, without_safety_stock
from planner.model.group.problem import GroupPlan
from planner.model.group.storing import hour_prices_of, starts_of
from planner.model.network.build import build_network
from planner.model.network.evaluate import Trajectory, evaluate
from planner.model.network.group import Group
from planner.model.network.network import SLIVER, Network, Starts
from planner.model.network.tiers import Numbers, Tiers

# The work that the trials for one plan may take, after the first. Setting one up takes some besides its solve.
_WORK = 1.5
_WORK_A_TRIAL = 0.005
_WORK_A_CELL = 1e-5
_HALF_A_CENT = 0.005


def hour_worth(group: Group, plan: GroupPlan, periods: int) -> dict[str, list[float]]:
    """By line, for the plan's first periods, in each period's own money.

    The earliest periods are tried first. Any that the work does not reach keep the prices without safety stock.
    """
    if not plan.prices:
        return {}
    instance = build_instance(as_delivered(group, plan), plan.periods)
    prices = hour_prices_of(instance, plan)
    worth = np.array([(plan.first_stage or plan).prices[line][: plan.periods] for line in instance.lines])
    is_tight = np.maximum(prices, worth) > cheapest_hours(instance) + SLIVER
    starts = starts_of(instance, plan)
    trajectory = evaluate(instance, starts)
    has_penalty = instance.penalty(trajectory) > 0
    # With lots, the prices also stand for the setups that an hour saves, which a linear program cannot show.
    shares_credit = is_tight.any(axis=1).sum() > 1 and not instance.has_lots.any()
    if instance.changeovers:
        is_tight = _most_worth(instance, trajectory.load) > cheapest_hours(instance) + SLIVER
    if not (instance.changeovers or plan.is_second_stage or has_penalty or shares_credit):
        worth = prices
    elif is_tight.any():
        _try_hours(instance, plan, worth, np.argwhere(is_tight[:, :periods].T).tolist())
    return dict(zip(instance.lines, worth[:, :periods].tolist(), strict=True))


def within_reason(worth: Numbers, trajectory: Trajectory) -> Numbers:
    """Lines × periods: the values, held between what the plan pays for its last hour and what its next would cost.

    With lots, the solver's prices belong to a relaxation, whose load is not the plan's.
    """
    hours = trajectory.network.hours
    load = trajectory.load
    least = hours.cost(load) - hours.cost((load - 1).clip(0))
    held: Numbers = np.maximum(np.minimum(worth, _most_worth(trajectory.network, load)), least)
    return np.where(held < _HALF_A_CENT, 0, held)


def _most_worth(network: Network, load: Numbers) -> Numbers:
    """The price of the next hour, which is infinite where the line has no room for that, or for a pack of each item."""
    step = np.ones((len(network.lines), 1))
    for leg in network.legs:
        step[leg.line] = np.maximum(step[leg.line], float(leg.hours) * network.multiple[leg.item])
    price = (network.hours.cost(load + step) - network.hours.cost(load)) / step
    return np.where(network.hours.excess(load + step) > SLIVER, inf, price)


def _try_hours(instance: Instance, plan: GroupPlan, worth: Numbers, places: list[list[int]]) -> None:
    """Enter in `worth` what an hour saves in each of the places, which are a period and a line."""
    from planner.model.group.program.matrix import SolverError  # This loads HiGHS.

    with suppress(SolverError):
        budget = Budget()
        trials = _Trials(instance, plan, budget)
        cost = trials.cost_with(np.zeros_like(worth))
        enough = budget.spent + _WORK
        for period, line in places:
            if budget.spent > enough:
                return
            free_hours = np.zeros_like(worth)
            free_hours[line, period] = 1
            saved = cost - trials.cost_with(free_hours)
            worth[line, period] = max(0.0, round(saved / instance.start_discount[period], 6))


def _with_an_hour_more(instance: Instance) -> Instance:
    """The program limits each lot to its line's hours. So it is built with a free hour, which the trials withhold."""
    if not instance.has_lots.any():
        return instance
    width, price, slope = instance.hours
    one = np.ones((1, *width.shape[1:]))
    hours = Tiers(np.concatenate([one, width]), np.concatenate([0 * one, price]), np.concatenate([0 * one, slope]))
    return replace(instance, hours=hours)


class _Trials:
    """A plan's linear program, with its lots where they are. Raises SolverError if that cannot be solved."""

    def __init__(self, instance: Instance, plan: GroupPlan, budget: Budget) -> None:
        from planner.model.group.program.linear import LinearProgram

        self._instance = instance
        self._plan = plan
        self._budget = budget
        stated = build_network(instance.group, instance.periods).shortage
        shortage = np.where(instance.is_unpriced, stated, instance.shortage)
        self._as_costed = replace(instance, shortage=shortage, changeovers={})
        # The program has no changeovers, so the hours that they take are withheld from it.
        starts = starts_of(instance, plan)
        self._changeover_hours = evaluate(instance, starts).load - evaluate(self._as_costed, starts).load
        self._first = instance
        if plan.is_second_stage:
            self._first = build_instance(without_safety_stock(instance.group), instance.periods)
        self._program = LinearProgram(_with_an_hour_more(self._first), budget, self._lots())

    def cost_with(self, free_hours: Numbers) -> float:
        """The cost of the plan that is made with so many more hours, by line and period."""
        from planner.model.group.program.linear import LinearProgram

        instance = self._instance
        self._budget.spend(_WORK_A_TRIAL + _WORK_A_CELL * instance.size)
        free_hours = free_hours - self._changeover_hours
        withheld = 1 if instance.has_lots.any() else 0
        program = self._program
        program.give_free_hours(free_hours - withheld)
        starts = program.solve().starts
        if self._plan.is_second_stage:
            program = LinearProgram(_with_an_hour_more(second_stage(instance, starts)), self._budget, self._lots())
            program.give_free_hours(free_hours - withheld)
            starts = program.solve().starts

        trajectory = evaluate(self._as_costed, starts)
        paid_hours = instance.hours.cost((trajectory.load - free_hours).clip(0))
        for_free_hours = (trajectory.line_costs - paid_hours).sum(axis=0) @ instance.start_discount
        return float(trajectory.cost() - for_free_hours)

    def _lots(self) -> Starts | None:
        return starts_of(self._instance, self._plan) if self._instance.has_lots.any() else None
