"""Handing a decision to the independent checkers, which trust neither the solver nor its window."""

from dataclasses import replace
from fractions import Fraction
from math import inf
from typing import NamedTuple

from planner.model.checking import in_fractions, objections_to_lot, objections_to_risk
from planner.model.costs import Curve, ProductionCost, in_period
from planner.model.horizons import SIGHT
from planner.model.lots.packs import is_convex
from planner.model.orders import units_due
from planner.model.orders_alone import periods_to_weigh, set_aside
from planner.model.problem import Problem
from planner.model.proof import Claim, Facts, objections
from planner.model.uncertain.answer import UncertainSolution
from planner.plant.assumptions import Assumptions
from planner.plant.costs.sheet import Outlook
from planner.plant.costs.terms import costs_alone
from planner.plant.deciding.groups import PosedGroup
from planner.plant.deciding.posing import ceilings_of
from planner.plant.deciding.stock import project
from planner.plant.deciding.verdicts import Verdict
from planner.plant.decisions import Decision
from planner.plant.inputs import ItemInputs
from planner.services.audit.checks.own_orders import with_orders_first
from planner.services.audit.checks.own_reading import objections_to_reading

PROVABLE = ("optimal", "near_optimal", "provisional")
"""The statuses that claim something which a checker can test."""


class ProofChecker:
    """Checks decisions' claims. A group's plan is checked once for all its members."""

    def __init__(self) -> None:
        self._objections_by_group: dict[PosedGroup, list[str]] = {}

    def objections(self, decision: Decision, verdict: Verdict, assumptions: Assumptions) -> list[str] | None:
        """Say why a decision is not proven. An empty list means that it is; None, that it is too large to check."""
        if misreadings := objections_to_reading(verdict, assumptions):
            return misreadings
        group = verdict.group
        if not group:
            # Nothing is claimed for a quantity that a fence holds, but the suggested one is proven as any other is.
            claim = verdict.unfenced if verdict.unfenced and decision.is_held_by_fence else decision
            return objections_to_item(claim, verdict, assumptions)
        if group not in self._objections_by_group:
            self._objections_by_group[group] = objections_to_plan(group)
        return self._objections_by_group[group]


def objections_to_plan(group: PosedGroup) -> list[str]:
    """Say why a group's stored plan and prices do not bear out its claim."""
    # A plant without groups never loads these.
    from planner.compat import groups as second_edition
    from planner.model.group.checking import objections_to_group

    assert group.model and group.solution
    if second_edition.is_edition_of(group.model):
        return second_edition.objections_to_group(group.model, group.solution)
    return objections_to_group(group.model, group.solution)


def objections_to_item(decision: Decision, verdict: Verdict, assumptions: Assumptions) -> list[str] | None:
    """Say why the decision of an item on its own is not proven. None if it is too large to check."""
    problem = verdict.problem
    outlook = verdict.outlook
    if not (problem and outlook):
        return ["its inputs pose no problem to solve"]
    window = min(decision.window or 0, SIGHT)
    costs = _Costs(verdict.inputs, assumptions, window)
    has_lots = not is_convex(costs.initial)
    demand = _demand(verdict, outlook, window, has_lots)
    facts = _facts(verdict.inputs, problem, costs, demand, assumptions)
    if problem.orders and not problem.backlog:
        facts = _with_orders(facts, problem, costs)
        problem = set_aside(problem)
    # Such a decision is called near optimal only because its safety stock is derived. For that stock it is exact.
    status = "optimal" if problem.buffers and decision.horizon == "infinite" else decision.status

    if isinstance(verdict.solution, UncertainSolution):
        facts = replace(facts, steady_from=max(facts.steady_from, outlook.window))
        return _objections_under_uncertainty(decision, status, facts, problem, verdict.solution)
    if has_lots:
        lot_claim = (decision.quantity or 0, status, decision.needed, decision.gap or 0)
        # A lot that a named order needs today is started at any price.
        today = problem.production[0] if problem is not verdict.problem else costs.production(0)
        return objections_to_lot(
            facts, lambda offset: costs.production(offset) if offset else today, verdict.inputs.item.min_lot, lot_claim
        )
    claim = Claim(decision.quantity or 0, decision.quantity_max, window, window == assumptions.max_window)
    faults = objections(facts, claim)
    if (status == "optimal") != (decision.quantity == decision.quantity_max):
        faults.append(f"its bounds do not make it {decision.status}")
    return faults


class _Costs:
    """An item's cost curves by offset, worked out only as far as the checker asks for them."""

    def __init__(self, inputs: ItemInputs, assumptions: Assumptions, window: int) -> None:
        self._inputs = inputs
        self._assumptions = assumptions
        self._periods = SIGHT if inputs.backlog else window + 1
        self.initial = self._latest = self._work_out()

    def production(self, offset: int) -> ProductionCost:
        return in_period(self._reaching(offset).production, offset)

    def holding(self, offset: int) -> Curve:
        return in_period(self._reaching(offset).holding, offset)

    def firm_receipt(self, offset: int) -> int:
        return self._reaching(offset).receipt(offset) if self._inputs.item.firm else 0

    def _reaching(self, offset: int) -> Problem:
        if offset >= self._periods and not self._inputs.backlog:
            self._periods = 2 * offset
            self._latest = self._work_out()
        return self._latest

    def _work_out(self) -> Problem:
        return costs_alone(self._inputs.item, self._inputs.period, self._assumptions, self._periods).plain()


class _Demand(NamedTuple):
    """What is known of demand, by offset."""

    known: list[int | None]
    """The larger of forecast and orders, or None where there is no forecast."""
    ceilings: dict[int, int]
    default_ceiling: int | None


def _demand(verdict: Verdict, outlook: Outlook, window: int, has_lots: bool) -> _Demand:
    inputs = verdict.inputs
    forecasts = inputs.forecasts.by_offset()
    ceilings = inputs.ceilings.by_offset()
    default_ceiling = inputs.item.max_demand
    if inputs.estimate:
        listed_ceilings, default_ceiling = ceilings_of(inputs, outlook)
        ceilings = _by_offset(listed_ceilings)
        if not verdict.on_ceilings:
            forecasts = _by_offset(inputs.expected(outlook.window))

    periods = window
    if outlook.asked:
        # No window is safe, so forecasts past the one that is asked for are used if there are any.
        periods = max(window, max(forecasts, default=0) + 1)
    if inputs.is_part:
        forecasts = dict.fromkeys(range(periods), 0) | forecasts
    if has_lots:
        # A lot is for the data as far as they go, and no further.
        periods = max((offset + 1 for offset in forecasts if 0 <= offset < window), default=0)

    orders = inputs.ordered()
    consumed = inputs.consumed(periods)
    forecasts = {offset: units - consumed.get(offset, 0) for offset, units in forecasts.items()}
    known = [max(forecasts[n], orders.get(n, 0)) if n in forecasts else None for n in range(periods)]
    return _Demand(known, ceilings, default_ceiling)


def _by_offset(quantities: list[int | None]) -> dict[int, int]:
    return {offset: quantity for offset, quantity in enumerate(quantities) if quantity is not None}


def _facts(inputs: ItemInputs, problem: Problem, costs: _Costs, demand: _Demand, assumptions: Assumptions) -> Facts:
    """State an item's situation in the checker's own terms."""
    opening = project(inputs, inputs.period)[-1]
    supply = inputs.supply()
    orders = inputs.ordered()
    terms = costs.initial
    return Facts(
        production=lambda offset: in_fractions(costs.production(offset).steps),
        holding=lambda offset: in_fractions(costs.holding(offset).steps),
        capacity=terms.production[0].capacity,
        discount=assumptions.discount,
        stock_range=(opening.least, opening.most),
        safety_stock=inputs.item.safety_stock,
        lead_time=terms.lead_time,
        forecasts=demand.known,
        ceiling=lambda offset: demand.ceilings.get(offset, demand.default_ceiling),
        receipt=lambda offset: supply.get(offset, 0) + costs.firm_receipt(offset),
        sight=SIGHT,
        orders=[orders.get(offset, 0) for offset in range(max(orders, default=-1) + 1)],
        cover=Fraction(terms.safety_cover),
        backlog=terms.backlog,
        steady_from=max(len(terms.production), len(terms.holding), max(demand.ceilings, default=0) + 1),
        received_by=max(len(terms.receipts), max(supply, default=0) + 1),
        multiple=inputs.item.multiple,
        hard_limit=lambda offset: costs.production(offset).capacity,
        buffers=problem.buffers,
    )


def _with_orders(facts: Facts, problem: Problem, costs: _Costs) -> Facts:
    due = dict(enumerate(units_due(problem.orders, periods_to_weigh(problem))))

    def most_started(offset: int) -> float:
        if not offset and 0 in problem.firm:
            return problem.firm[0]
        capacity = costs.production(offset).capacity
        if capacity is None:
            return inf
        in_packs = capacity - capacity % problem.multiple
        return in_packs if in_packs >= problem.min_lot else 0

    least, most = (with_orders_first(facts, due, stock, most_started, len(due)) for stock in facts.stock_range)
    return replace(most, at_least_stock=least)


def _objections_under_uncertainty(
    decision: Decision, status: str, facts: Facts, problem: Problem, solution: UncertainSolution
) -> list[str]:
    claim = (
        decision.quantity or 0,
        decision.quantity_max,
        decision.needed,
        bool(decision.ceilings),
        decision.gap == 0,
        solution.step,
    )
    faults = objections_to_risk(facts, problem.plain(), claim)
    bounds_meet = decision.quantity == decision.quantity_max
    if bounds_meet == (status == "provisional"):
        return [*faults, f"its bounds do not make it {status}"]
    return faults
