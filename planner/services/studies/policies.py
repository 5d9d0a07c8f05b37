"""The ways of planning that a backtest compares. Each gives every item's production, period by period."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from math import ceil, sqrt
from typing import TYPE_CHECKING

from planner.model.costs import in_period
from planner.model.group.problem import Earlier, GroupSolution
from planner.model.group.usage import whole_units
from planner.model.network.bill import waits_for_parts
from planner.model.network.group import Group, Start
from planner.model.plans import advance, plan_all
from planner.model.problem import Problem
from planner.plant.assumptions import Assumptions
from planner.plant.deciding.decide import decide, pose_all
from planner.plant.deciding.groups import Solve, pose_group
from planner.plant.inputs import Count, ItemInputs
from planner.plant.items import Item
from planner.plant.series import Series
from planner.services.studies.knowledge import Knowledge
from planner.services.studies.pricing import Workshop
from planner.services.studies.trials import Cohort, Trial

if TYPE_CHECKING:
    from planner.model.group.network.rules import Rule

# No rule of thumb makes a lot for more periods than this.
_RULES_SEE = 120
Production = dict[str, list[Start]]


class Rolling:
    """The daemon's own decisions; or a rival's, which takes demand for certain.

    A rival sees at most `window` periods past the lead times, or follows a rule. It keeps `safety` spreads in stock.
    """

    def __init__(
        self,
        cohort: Cohort,
        knowledge: Knowledge,
        window: int | None = None,
        rule: "Rule | None" = None,
        safety: float = 0,
    ) -> None:
        self.safety, self.is_rival = safety, bool(window or rule)
        self.cohort, self.knowledge, self.window, self.rule = cohort, knowledge, window, rule
        self.states, self.blocked = cohort.realities, 0
        self.made: Production = {code: [] for code in self.states}
        self.opened = dict.fromkeys(self.states, 0.0)
        self.earlier: Earlier | None = None
        self.waits = waits_for_parts(
            {code: each.lead_time for code, each in self.states.items()}, cohort.workshop.components
        )

    def step(self, offset: int, period: int, assumptions: Assumptions, solve: Solve) -> None:
        batch = [self._inputs(trial, offset, period) for trial in self.cohort.trials]
        assumptions = _as_certain(assumptions) if self.is_rival else assumptions
        starts = self._by_rule(batch, assumptions, self.rule) if self.rule else self._decided(batch, assumptions, solve)
        self.blocked += len(batch) - len(starts)
        starts = {code: starts.get(code, Start(0)) for code in self.states}
        used = self.cohort.workshop.usage(self.states, {code: [start] for code, start in starts.items()})
        for code, start in starts.items():
            state = self.states[code]
            if code in used:
                (units,) = whole_units(used[code], self.opened[code])
                self.opened[code] = max(0.0, round(self.opened[code] + units - used[code][0], 9))
                state = state.replace(demand=[state.least(0) + units, *state.demand[1:]])
            self.made[code].append(start)
            self.states[code] = advance(state, start.quantity)

    def _inputs(self, trial: Trial, offset: int, period: int) -> ItemInputs:
        code = trial.item.code
        state, known = self.states[code], self.knowledge[code][offset]
        # Ceilings change what is proven, never what is made.
        item, count = trial.item._replace(max_demand=None), Count(period, state.stock, 0)
        inputs = ItemInputs(item, period, count, count.point._replace(opened=self.opened[code]))
        if self.is_rival:
            exposed = self.waits[code] + state.lead_time
            around = exposed + ceil(Fraction(item.safety_cover))
            floor = ceil(self.safety * sqrt(known.variance(exposed + 1))) if self.safety else 0
            inputs.item = item._replace(service_level=None, has_sd=False, safety_stock=max(item.safety_stock, floor))
            inputs.forecasts = known.certain((self.window or _RULES_SEE) + around)
        else:
            _, inputs.forecasts, inputs.sds, inputs.estimate, inputs.error = known
        inputs.receipts, inputs.group = Series(range(len(state.receipts)), state.receipts), self.cohort.group
        inputs.backlog, inputs.is_part = bool(state.backlog), trial.is_part
        return inputs

    def _decided(self, batch: list[ItemInputs], assumptions: Assumptions, solve: Solve) -> dict[str, Start]:
        def steadily(group: Group, periods: int, earlier: Earlier | None = None) -> GroupSolution:
            solution = solve(group, periods, self.earlier)
            self.earlier = Earlier(solution.plan, 1)
            return solution

        decisions = (verdict.decision for verdict in decide(batch, assumptions, steadily))
        return {each.item: each.start for each in decisions if each.quantity is not None}

    def _by_rule(self, batch: list[ItemInputs], assumptions: Assumptions, rule: "Rule") -> dict[str, Start]:
        from planner.model.group.network.rules import first_starts

        verdicts = pose_all(batch, assumptions)
        alone = {each.decision.item: each.problem for each in verdicts if each.problem}
        model = pose_group(verdicts, assumptions).model if self.cohort.group else Group(alone) if alone else None
        if not model:
            return {}
        known = max(len(inputs.forecasts.offsets) for inputs in batch)
        starts = first_starts(model, rule, max(1, min(known, model.window, _RULES_SEE + max(self.waits.values()))))
        return starts if self.cohort.group else {code: Start(start.quantity) for code, start in starts.items()}


@lru_cache(maxsize=4)
def _as_certain(assumptions: Assumptions) -> Assumptions:
    return replace(assumptions, measured=False)


def rolling(
    cohort: Cohort,
    knowledge: Knowledge,
    periods: range,
    assumptions: Assumptions,
    windows: Mapping[str, int | None],
    rules: "Sequence[Rule]",
    safeties: Mapping[str, float],
    solve: Solve,
) -> dict[str, Rolling]:
    """All the windows move on together, so that a group's outlook is worked out once a period and not kept."""
    runs = {name: Rolling(cohort, knowledge, window) for name, window in windows.items()}
    if cohort.workshop.components:
        # A window of one period must see as far as parts take, and would then make lots of them.
        runs |= {name: Rolling(cohort, knowledge, rule="MRP") for name, window in windows.items() if window == 1}
    runs |= {rule: Rolling(cohort, knowledge, rule=rule) for rule in rules}
    plain: tuple[int | None, Rule | None] = (None, "MRP") if cohort.has_lots else (1, None)
    runs |= {name: Rolling(cohort, knowledge, *plain, safety) for name, safety in safeties.items()}
    for offset, period in enumerate(periods):
        for run in runs.values():
            run.step(offset, period, assumptions, solve)
        if cohort.group:
            cohort.group.worked_out.clear()
    return runs


def level(cohort: Cohort, knowledge: Knowledge, count: int, block: int, solve: Solve) -> Production:
    """One rate for each block of periods: its mean forecast, less the stock in hand, over its open periods."""
    states, workshop, rates = cohort.realities, cohort.workshop, {}
    made: Production = {code: [] for code in states}
    for offset in range(count):
        starts = {}
        for trial in cohort.trials:
            code = trial.item.code
            state = states[code]
            known = knowledge[code][offset].certain(block + state.lead_time + 1)
            if offset % block == 0:
                span = min(block, count - offset)
                open_ = sum(workshop.is_open(code, in_period(state.production, n), offset + n) for n in range(span))
                rates[code] = max(0, ceil(_lacking(state, known, span, trial.item) / max(1, open_)))
            starts[code] = Start(_within_limits(rates[code], state, known))
        if cohort.group:
            starts = _within_hours(starts, states, workshop, offset, solve)
        for code, start in starts.items():
            made[code].append(start)
            states[code] = advance(states[code], start.quantity)
    return made


def _lacking(state: Problem, known: Series, span: int, item: Item) -> float:
    reach = span + state.lead_time
    seen = [quantity for quantity in known.ahead(reach) if quantity is not None]
    mean = sum(seen) / max(1, len(seen))
    floor = max(item.safety_stock, mean * float(item.safety_cover))
    return sum(seen) * reach / max(1, len(seen)) + floor - state.stock - sum(state.receipts[:reach])


def _within_limits(rate: int, state: Problem, known: Series) -> int:
    capacity, limit = state.production[0].capacity, in_period(state.holding, state.lead_time).limit
    quantity = rate if capacity is None else min(rate, capacity)
    if limit is None:
        return quantity
    leaving = sum(filter(None, known.ahead(state.lead_time + 1)))
    return max(0, min(quantity, limit + leaving - state.stock - sum(state.receipts[: state.lead_time + 1])))


def _within_hours(
    wanted: dict[str, Start], states: dict[str, Problem], workshop: Workshop, offset: int, solve: Solve
) -> dict[str, Start]:
    """The cheapest way to supply the quantities in this period: what finds no hours is bought, or left out."""
    problems = {
        code: Problem([wanted[code].quantity], state.production[0], state.holding[0], discount=state.discount)
        for code, state in states.items()
    }
    solution = solve(workshop.group(problems, offset, 1), 1)
    return {code: Start(own.quantity, own.lines) for code, own in solution.items.items()}


def best(
    workshop: Workshop, problems: Mapping[str, Problem], offset: int, solve: Solve, count: int | None = None
) -> Production:
    """The optimal plan for all the demand of problems that are seen from `offset`, cut after `count` periods."""
    if not workshop.routes:
        plans = zip(problems, plan_all(list(problems.values()), count), strict=True)
        return {code: list(map(Start, plan.production)) for code, plan in plans}
    from planner.model.group.starts import tiers_of

    if not (periods := max(len(problem.demand) for problem in problems.values())):
        return {code: [] for code in problems}
    solution = solve(workshop.group(problems, offset, periods), periods)

    def start(code: str, n: int) -> Start:
        own, made = solution.start(code, workshop.routes[code], n), solution.made(code, n)
        return own._replace(tiers=tiers_of(in_period(problems[code].production, n), made, own.quantity - made))

    return {code: [start(code, n) for n in range(count or len(problem.demand))] for code, problem in problems.items()}
