"""The ways of planning that a backtest compares. Each enters its starts in a plan, one period at a time."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from math import ceil, sqrt

from planner.model.costs import in_period
from planner.model.group.problem import Earlier, GroupSolution
from planner.model.network.bill import waits_for_parts
from planner.model.network.build import build_network
from planner.model.network.evaluate import evaluate
from planner.model.network.group import Group, Start
from planner.model.network.network import Network, Starts
from planner.model.plans import plan_all
from planner.model.problem import Problem
from planner.model.rivals.loading import release
from planner.model.rivals.rules import LotRule, plan_by_lot_rule, plan_level
from planner.plant.asking import periods_asked
from planner.plant.assumptions import Assumptions
from planner.plant.deciding.decide import decide
from planner.plant.deciding.groups import Solve
from planner.plant.decisions import PlannedStart
from planner.plant.fences import Fence, fence_of
from planner.plant.inputs import Count, ItemInputs
from planner.plant.series import Series
from planner.services.studies.backtesting.knowledge import Knowledge, Known
from planner.services.studies.backtesting.preferred import Preferred, preferred_supplier
from planner.services.studies.backtesting.reality import Position, Reality

# No rule of thumb makes a lot for more periods than this.
_RULES_SEE = 120


class Policy(ABC):
    """A way of deciding each period from what is known in it.

    Args:
        safety_factor: A rival keeps so many times the forecasts' error in stock.
    """

    def __init__(self, reality: Reality, knowledge: Knowledge, safety_factor: float = 0) -> None:
        self.reality = reality
        self.knowledge = knowledge
        self.safety_factor = safety_factor
        self.starts = reality.network.no_starts()
        self.blocked = 0
        """How many decisions made nothing, for want of a forecast."""
        lead_times = {code: problem.lead_time for code, problem in reality.group.items.items()}
        self._waits = waits_for_parts(lead_times, reality.group.components)

    def step(self, offset: int) -> None:
        self._decide(offset, self.reality.positions(self.starts, offset))

    @abstractmethod
    def _decide(self, offset: int, positions: Mapping[str, Position]) -> None:
        """Enter the period's starts."""

    def _total_lead_time(self, code: str, offset: int) -> int:
        """The periods from ordering the item's first part until the item arrives."""
        return self._waits[code] + self.reality.idle_until(offset)[code].lead_time

    def _safety_stock(self, code: str, offset: int) -> int:
        """A rival's: the item's own, or so many times the error of the forecasts until it can arrive."""
        stated = self.reality.trials[code].item.safety_stock
        if not self.safety_factor:
            return stated
        variance = self.knowledge[code][offset].variance(self._total_lead_time(code, offset) + 1)
        return max(stated, ceil(self.safety_factor * sqrt(variance)))

    def _expected(self, code: str, offset: int, periods: int) -> Series:
        """The demand that the starts of so many periods are for, and that their safety stock covers."""
        return self.knowledge[code][offset].expected(self._asked(code, offset, periods))

    def _asked(self, code: str, offset: int, periods: int) -> int:
        lead_time = self.reality.idle_until(offset)[code].lead_time
        return periods_asked(periods, self.reality.trials[code].item, lead_time, self.reality.membership)


class Planner(Policy):
    """The daemon's own decisions."""

    def __init__(self, reality: Reality, knowledge: Knowledge, solve: Solve, safety_factor: float = 0) -> None:
        super().__init__(reality, knowledge, safety_factor)
        self._assumptions = reality.assumptions
        self._solve = solve
        self._last_solution: GroupSolution | None = None
        self._planned: dict[str, dict[str, PlannedStart]] = {}
        """By item, the starts that its last decision fixed."""

    def _decide(self, offset: int, positions: Mapping[str, Position]) -> None:
        batch = [self._inputs(code, offset, position) for code, position in positions.items()]
        if self.reality.membership:
            set_ups = self.reality.set_ups(positions)
            for inputs in batch:
                inputs.set_ups = set_ups
        for item, verdict in enumerate(decide(batch, self._assumptions, self._solve_steadily, suggests=False)):
            decision = verdict.decision
            self._planned[decision.item] = decision.planned
            if decision.quantity is None:
                self.blocked += 1
            elif self._last_solution:
                self.reality.put_runs(self.starts, self._last_solution.runs, range(offset, offset + 1))
                made = self._last_solution.made(decision.item, 0)
                self.reality.network.put(self.starts, item, offset, decision.start, made)
            else:
                _enter_alone(self.reality, self.starts, decision.item, offset, decision.quantity)

    def _solve_steadily(self, group: Group, periods: int, earlier: Earlier | None = None) -> GroupSolution:
        """Keep close to the last period's plan, as the daemon does."""
        last_plan = Earlier(self._last_solution.plan, 1) if self._last_solution else None
        self._last_solution = self._solve(group, periods, last_plan)
        return self._last_solution

    def _inputs(self, code: str, offset: int, position: Position) -> ItemInputs:
        trial = self.reality.trials[code]
        period = self.reality.periods[offset]
        count = Count(period, position.stock, 0)
        inputs = ItemInputs(
            # Ceilings change what is proven, never what is made.
            trial.item._replace(max_demand=None),
            period,
            count,
            count.point._replace(opened=position.opened),
            receipts=Series(range(len(position.receipts)), position.receipts),
            backlog=bool(trial.reality.backlog),
            is_part=trial.is_part,
            group=self.reality.membership,
        )
        if fence := fence_of(trial.item, self._assumptions):
            inputs.fence = Fence.inherited(fence, self._planned.get(code, {}), None, period, self._assumptions.calendar)
        self._attach_demand(inputs, offset)
        return inputs

    def _attach_demand(self, inputs: ItemInputs, offset: int) -> None:
        known = self._known(inputs.item.code, offset)
        inputs.forecasts = known.forecasts
        inputs.sds = known.sds
        inputs.estimate = known.estimate
        inputs.error = known.error

    def _known(self, code: str, offset: int) -> Known:
        known = self.knowledge[code][offset]
        forecast_periods = self._assumptions.forecast_periods
        return known.filled_after(self._asked(code, offset, forecast_periods)) if forecast_periods else known


class FixedWindow(Planner):
    """The planner's decisions with `forecast_periods` set to `window`, and no forecast beyond what that asks for."""

    def __init__(self, reality: Reality, knowledge: Knowledge, solve: Solve, window: int) -> None:
        super().__init__(reality, knowledge, solve)
        self._window = window

    def _known(self, code: str, offset: int) -> Known:
        asked = self._asked(code, offset, self._window)
        return self.knowledge[code][offset].cut_at(asked).filled_after(asked, self._past_the_data(code, offset))

    def _past_the_data(self, code: str, offset: int) -> range:
        """The offsets that have no true demand, and in which the planner therefore expects none.

        Stock for them earns no credit, so a window that made any would be blamed for the end of the data.
        """
        if self._assumptions.forecast_periods:
            return range(0)
        trial = self.reality.trials[code]
        return range(len(trial.reality.demand) - offset, self._asked(code, offset, trial.window))


class _OnePeriod(Planner):
    """The planner's decisions when it sees only one period past the lead times, and takes it for certain."""

    def __init__(self, reality: Reality, knowledge: Knowledge, solve: Solve, safety_factor: float) -> None:
        super().__init__(reality, knowledge, solve, safety_factor)
        self._assumptions = _as_certain(reality.assumptions)

    def _attach_demand(self, inputs: ItemInputs, offset: int) -> None:
        item = inputs.item
        inputs.item = item._replace(
            service_level=None, has_sd=False, fence=0, safety_stock=self._safety_stock(item.code, offset)
        )
        inputs.fence = Fence()
        inputs.forecasts = self._expected(item.code, offset, 1)


@lru_cache(maxsize=4)
def _as_certain(assumptions: Assumptions) -> Assumptions:
    """One object for all the rivals, so that they share the outlooks that are cached under it."""
    return replace(assumptions, measured=False)


class _RuleOfThumb(Policy):
    """A policy that plans on a network of the forecasts, and releases what that plan has for today."""

    def _problem(self, code: str, offset: int, position: Position, expected: Series, periods: int) -> Problem:
        """The item with its expected demand in place of the true one."""
        trial = self.reality.trials[code]
        idle = self.reality.idle_until(offset)[code]
        if preferred := self._preferred(offset).get(code):
            idle = preferred.as_only_source(idle)
        demand = expected.ahead(expected.offsets[-1] + 1) if expected.offsets else []
        if trial.is_part:
            # A forecast that a part lacks is zero.
            demand = [units or 0 for units in demand]
            demand += [0] * (periods + idle.lead_time - len(demand))
        return idle.replace(
            demand=demand,
            stock=position.stock,
            receipts=position.receipts,
            ceilings=(),
            safety_stock=self._safety_stock(code, offset),
            safety_cover=trial.item.safety_cover,
        )

    def _group(
        self, problems: Mapping[str, Problem], offset: int, periods: int, positions: Mapping[str, Position]
    ) -> Group:
        return self.reality.as_group(problems, offset, periods, positions, suppliers={})

    def _preferred(self, offset: int) -> dict[str, Preferred]:
        """The supplier of each item that has a choice of them, unless its own tiers are preferred."""
        idle = self.reality.idle_until(offset)
        chosen = {code: preferred_supplier(idle[code], each) for code, each in self.reality.suppliers(offset).items()}
        return {code: preferred for code, preferred in chosen.items() if preferred}

    def _release(self, network: Network, plan: Starts, offset: int) -> None:
        today = release(network, plan)
        if self.reality.membership:
            for entered, released in zip(self.starts, today, strict=True):
                entered[:, offset] = released[:, 0]
            for code, preferred in self._preferred(offset).items():
                item = network.place[code]
                units = int(today.bought[item, 0])
                self.reality.network.put(self.starts, item, offset, Start(units, tiers={preferred.name: units}), 0)
            self.reality.put_runs(self.starts, evaluate(network, today).runs, range(offset, offset + 1))
            return
        quantities = (today.made + today.bought)[:, 0].tolist()
        for code, quantity in zip(network.codes, quantities, strict=True):
            _enter_alone(self.reality, self.starts, code, offset, int(quantity))


class ByLotRule(_RuleOfThumb):
    """MRP with one of the usual rules for the size of a lot, run afresh in every period."""

    def __init__(self, reality: Reality, knowledge: Knowledge, rule: LotRule, safety_factor: float = 0) -> None:
        super().__init__(reality, knowledge, safety_factor)
        self._rule = rule

    def _decide(self, offset: int, positions: Mapping[str, Position]) -> None:
        expected = {code: self._expected(code, offset, _RULES_SEE) for code in positions}
        blocked = [code for code in positions if self._lacks_forecast(code, expected[code])]
        self.blocked += len(blocked)
        for periods, codes in self._by_horizon(expected, offset).items():
            problems = {code: self._problem(code, offset, positions[code], expected[code], periods) for code in codes}
            group = self._group(problems, offset, periods, positions)
            network = build_network(group, periods)
            plan = plan_by_lot_rule(group, network, self._rule)
            # The planner makes nothing without a forecast, so neither does its rival.
            rows = [network.place[code] for code in blocked if code in problems]
            plan.made[rows, 0] = 0
            plan.bought[rows, 0] = 0
            self._release(network, plan, offset)

    def _lacks_forecast(self, code: str, expected: Series) -> bool:
        return not self.reality.trials[code].is_part and 0 not in expected.offsets[:1]

    def _by_horizon(self, expected: Mapping[str, Series], offset: int) -> dict[int, list[str]]:
        """The items by how many periods the rule plans for them. A group has one horizon: its longest."""
        by_horizon: dict[int, list[str]] = {}
        for code, idle in self.reality.idle_until(offset).items():
            offsets = expected[code].offsets
            with_forecasts = offsets[-1] + 1 - idle.lead_time if offsets else 0
            horizon = min(with_forecasts, self.reality.trials[code].window, _RULES_SEE + self._waits[code])
            by_horizon.setdefault(max(1, horizon), []).append(code)
        return {max(by_horizon): list(expected)} if self.reality.membership else by_horizon


class LevelRate(_RuleOfThumb):
    """One rate for each block of so many periods, set at the block's start."""

    def __init__(self, reality: Reality, knowledge: Knowledge, block: int) -> None:
        super().__init__(reality, knowledge)
        self._block = block
        self._plan = reality.network.no_starts()

    def _decide(self, offset: int, positions: Mapping[str, Position]) -> None:
        elapsed = offset % self._block
        periods = min(self._block - elapsed, len(self.reality.periods) - offset)
        problems = {
            code: self._problem(code, offset, position, self._expected(code, offset, periods), periods)
            for code, position in positions.items()
        }
        group = self._group(problems, offset, periods, positions)
        network = build_network(group, periods)
        if not elapsed:
            self._plan = plan_level(group, network)
        made, bought, units = (part[:, elapsed:] for part in self._plan)
        self._release(network, Starts(made, bought, units), offset)


def lot_for_lot(reality: Reality, knowledge: Knowledge, solve: Solve, safety_factor: float = 0) -> Policy:
    """Each period's net demand, in the cheapest way for that period by itself."""
    if reality.group.components:
        # A window of one period must see as far as parts take, and would then make lots of them.
        return ByLotRule(reality, knowledge, "MRP", safety_factor)
    return _OnePeriod(reality, knowledge, solve, safety_factor)


def enter_best_plan(
    reality: Reality,
    starts: Starts,
    problems: Mapping[str, Problem],
    periods: range,
    solve: Solve,
    positions: Mapping[str, Position] | None = None,
) -> None:
    """Enter, for the given periods, the optimal plan for all the demand of problems that are seen from the first."""
    if not reality.membership:
        for code, plan in zip(problems, plan_all(list(problems.values()), len(periods)), strict=True):
            for offset, quantity in zip(periods, plan.production, strict=False):
                _enter_alone(reality, starts, code, offset, quantity)
        return
    window = max(len(problem.demand) for problem in problems.values())
    if not window:
        return
    group = reality.as_group(problems, periods.start, window, positions)
    solution = solve(group, window)
    reality.put_runs(starts, solution.runs, periods)
    for item, (code, problem) in enumerate(problems.items()):
        for ahead, offset in enumerate(periods[: len(problem.demand)]):
            start = solution.start(code, group.routes[code], ahead)
            reality.network.put(starts, item, offset, start, solution.made(code, ahead))


def _enter_alone(reality: Reality, starts: Starts, code: str, offset: int, quantity: int) -> None:
    """An item on its own has a quantity made or bought in the cheapest way."""
    item = reality.network.place[code]
    made = in_period(reality.trials[code].reality.production, offset).made_of(quantity)
    starts.made[item, offset] = made
    starts.bought[item, offset] = quantity - made
