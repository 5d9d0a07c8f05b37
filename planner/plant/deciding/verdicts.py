"""A decision with its working, and the steps towards one that every method shares."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby, zip_longest
from math import ceil
from typing import TYPE_CHECKING, Any

from planner.model.cases import required_today
from planner.model.costs import CostError
from planner.model.plans import advance, unserved
from planner.model.problem import Problem, Solution
from planner.model.uncertain.service import with_buffers
from planner.plant.assumptions import Assumptions
from planner.plant.costs.sheet import Outlook, cost_sheet
from planner.plant.costs.terms import is_uncertain
from planner.plant.deciding.stock import outcome_in_period, project
from planner.plant.decisions import Decision, kept_order_text, runs_of
from planner.plant.inputs import ItemInputs, StockPoint
from planner.plant.periods import Calendar

if TYPE_CHECKING:
    from planner.plant.deciding.groups import PosedGroup


@dataclass(slots=True)
class Verdict:
    """A decision with its working. A blocked one has no problem and no solution."""

    inputs: ItemInputs
    decision: Decision
    trail: list[StockPoint]
    outlook: Outlook | None = None
    problem: Problem | None = None
    solution: Solution | None = None
    """The walk's. An item in a group has none of its own."""
    group: "PosedGroup | None" = None
    on_ceilings: bool = False
    """Whether people's forecasts settle it under an estimate's ceilings, so that its figures were not needed."""
    unused_uncertainty: str | None = None
    """Why an sd or a service level that it was given has no effect."""
    held_because: str | None = None
    """Why the decision that stands is not replaced by this one, where that is for want of figures."""


def overridden(verdict: Verdict, quantity: int, reason: str) -> Decision:
    """The decision with a person's quantity in place of the computed one."""
    decision = verdict.decision
    required = (decision.quantity or 0) + decision.shortfall if decision.shortfall else 0
    if verdict.inputs.rules > 1 and verdict.problem:
        required = 0 if verdict.inputs.unplanned else required_today(verdict.problem)
    unmet, backlog = outcome_of(verdict, quantity)
    tiers = verdict.outlook.production[0].split(quantity) if verdict.outlook else {}
    return replace(
        decision,
        status="overridden",
        quantity=quantity,
        quantity_max=quantity,
        shortfall=max(0, required - quantity),
        tiers=decision.tiers if verdict.group else tiers,
        gap=None,
        horizon=None,
        unmet=unmet,
        backlog=backlog,
        unmet_before_arrival=0 if verdict.inputs.unplanned else decision.unmet_before_arrival,
        needed=None,
        ceilings=[],
        estimated=0,
        reason=reason,
    )


def keeping_order(verdict: Verdict, earlier: Decision) -> Decision:
    """The blocked decision with an earlier revision's order, since not knowing is no reason to cancel one."""
    kept = earlier.ordered
    unmet, backlog = outcome_of(verdict, kept or 0)
    reason = f"{verdict.decision.reason} {kept_order_text(kept)}".strip()
    return replace(verdict.decision, kept=kept, unmet=unmet, backlog=backlog, reason=reason, **earlier.order_details)


def problem_of(inputs: ItemInputs, outlook: Outlook, opening: StockPoint, assumptions: Assumptions) -> Problem:
    problem = _as_given(inputs, outlook, opening, assumptions)
    if problem.spreads and (inputs.group or problem.has_lots):
        # Rounding each mean by itself would lose a slow seller's demand.
        problem.demand = inputs.demand(outlook.window)
        return with_buffers(problem, inputs.group.waits.get(inputs.item.code, 0) if inputs.group else 0)
    return problem


def uncertain_problem(verdict: Verdict, assumptions: Assumptions) -> Problem | None:
    """The problem before any safety stock took the place of its spreads."""
    if not (verdict.problem and verdict.outlook and is_uncertain(verdict.inputs.item, assumptions)):
        return None
    return _as_given(verdict.inputs, verdict.outlook, verdict.trail[-1], assumptions)


def _as_given(inputs: ItemInputs, outlook: Outlook, opening: StockPoint, assumptions: Assumptions) -> Problem:
    item, receipts = inputs.item, []
    if inputs.receipts.offsets or inputs.replaced or (inputs.arrivals.offsets and inputs.arrivals.offsets[-1] >= 0):
        supply = inputs.supply()
        receipts = [supply.get(offset, 0) for offset in range(min(max(supply, default=-1) + 1, outlook.reach))]
    uncertain = (item.service_level or item.has_sd or assumptions.measured) and is_uncertain(item, assumptions)
    ceilings, max_demand = ceilings_of(inputs, outlook)
    return Problem(
        inputs.uncertain_demand(outlook.window) if uncertain else inputs.demand(outlook.window),
        outlook.production,
        outlook.holding,
        discount=assumptions.discount,
        stock=opening.most,
        stock_min=opening.least,
        safety_stock=item.safety_stock,
        lead_time=item.lead_time,
        receipts=receipts,
        ceilings=ceilings,
        max_demand=max_demand,
        min_lot=item.min_lot,
        multiple=item.multiple,
        service_level=item.service_level,
        **(
            _terms(inputs, outlook)
            if inputs.backlog or inputs.orders.offsets or outlook.leads or item.firm or item.safety_cover != "0"
            else {}
        ),
    )


def ceilings_of(inputs: ItemInputs, outlook: Outlook) -> tuple[list[int | None], int | None]:
    """By period, and for all later ones. Where a person has set none, an estimate has its own."""
    given, estimate, default = inputs.ceilings.ahead(outlook.reach), inputs.estimate, inputs.item.max_demand
    if not estimate or default is not None or not (outlook.cut or inputs.forecasts.ahead(1)):
        return given, default
    derived, beyond = estimate.ceilings(inputs.period, outlook.window), None
    if estimate.last is None and outlook.cut:
        beyond = max(estimate.ceilings(inputs.period + outlook.window, min(400, ceil(estimate.calendar.per_year))))
    return [top if own is None else own for own, top in zip_longest(given, derived)], beyond


def _terms(inputs: ItemInputs, outlook: Outlook) -> dict[str, Any]:
    item, period, demand = inputs.item, inputs.period, inputs.demand(outlook.window)
    # Where there is a forecast, orders are already in the demand.
    least = [
        0 if n < len(demand) and demand[n] is not None else ordered or 0
        for n, ordered in enumerate(inputs.orders.ahead(outlook.reach))
    ]
    while least and not least[-1]:
        least.pop()
    return {
        "backlog": cost_sheet(item.costs).backlog,
        "safety_cover": item.safety_cover,
        "demand_min": least,
        "leads": outlook.leads,
        "firm": {each.period - period: each.quantity for each in item.firm if 0 < each.period - period < outlook.reach},
    }


def pose(inputs: ItemInputs, outlook: Outlook | CostError, assumptions: Assumptions) -> Verdict:
    """All of a decision that takes no solving. Without a problem, it stays blocked."""
    item, period, label = inputs.item, inputs.period, assumptions.calendar.label
    lead = item.lead_time if isinstance(outlook, CostError) or not outlook.leads else outlook.leads[0]
    decision = Decision(item.code, label(period), arrives=label(period + lead))
    # Stock is not projected across rows that could not be read: later periods would build on it.
    verdict = Verdict(inputs, decision, [] if inputs.fault else project(inputs, period))
    obstacles = [inputs.fault] if inputs.fault else []
    if inputs.count and verdict.trail:
        decision.opening_stock = None if inputs.unplanned else verdict.trail[-1].most
        decision.counted_in = label(inputs.count.period)
        decision.stock_source = "counted" if inputs.count.period == period else "projected"
        if inputs.count.quantity < 0 and not inputs.backlog:
            obstacles.append("Its last count is negative, but it has no backlog price: import one, or count again.")
    elif not inputs.fault:
        obstacles.append(f"There is no stock count in or before {decision.period}: import one as inventory.")
    if isinstance(outlook, CostError):
        obstacles.append(f"Its costs{_or_its_rows(inputs)} cannot be used. {outlook}")
    else:
        verdict.outlook, window = outlook, outlook.asked or outlook.window
        decision.window, decision.closed_form, decision.through = (
            window,
            outlook.closed_form,
            label(period + window - 1),
        )
        demand = inputs.expected(window)
        if (len(demand) < window or None in demand) and not inputs.is_part:
            gaps = [offset for offset, quantity in enumerate(demand) if quantity is None]
            gaps += range(len(demand), window)
            decision.missing = runs_of(gaps, period, assumptions.calendar)
            if gaps[0] == 0 and not inputs.fault and 0 not in inputs.orders.offsets:
                obstacles.append(_no_forecast(decision.period, assumptions))
        if not obstacles:
            verdict.problem = problem_of(inputs, outlook, verdict.trail[-1], assumptions)
    if obstacles:
        decision.reason, (decision.unmet, decision.backlog) = " ".join(obstacles), outcome_of(verdict, 0)
    return verdict


def _no_forecast(period: str, assumptions: Assumptions) -> str:
    if assumptions.ceiling_risk:
        return f"There is no forecast for {period}, and no recent actual to make one from: supply either."
    return f"There is no forecast for {period}: supply one, 0 if nothing is due."


def _or_its_rows(inputs: ItemInputs) -> str:
    group = inputs.group
    return "" if not group else ", route or components" if inputs.item.code in group.components else " or its route"


def outcome_of(verdict: Verdict, quantity: int) -> tuple[int | None, int | None]:
    """The period's unmet demand and closing backlog, once a quantity has been started."""
    if verdict.inputs.rules == 1 or verdict.inputs.unplanned or not verdict.trail:
        return None, None
    if problem := verdict.problem:
        return unserved(problem, quantity), max(0, -advance(problem, quantity).stock) if problem.backlog else 0
    return outcome_in_period(verdict.inputs, verdict.trail[-1].most, quantity)


def ceilings_leaned_on(verdict: Verdict, ahead: Sequence[int], calendar: Calendar) -> list[dict[str, Any]]:
    """As runs: those that bound the opening stock, then those of the given offsets."""
    inputs, capped_from = verdict.inputs, verdict.trail[-1].capped_from
    if not (used := [*inputs.unknown_past(capped_from), *ahead] if capped_from else ahead):
        return []
    own, default = inputs.ceilings.by_offset(), inputs.item.max_demand
    by_ceiling = groupby(used, lambda offset: own.get(offset, default)) if own else [(default, used)]
    runs = [
        {"from": first, "to": last, "quantity": ceiling}
        for ceiling, offsets in by_ceiling
        for first, last in runs_of(offsets if isinstance(offsets, range) else list(offsets), inputs.period, calendar)
    ]
    for run in runs if inputs.estimate and verdict.problem else ():
        if run["quantity"] is None and verdict.problem:
            # Those of an estimate differ from period to period, and listing each would fill the database.
            first, last = (calendar.index(str(run[end])) - inputs.period for end in ("from", "to"))
            tops = (verdict.problem.ceiling(n) or 0 for n in range(max(0, first), last + 1))
            run |= {"quantity": max(tops, default=0), "estimated": True}
    return runs


def finish(verdict: Verdict, assumptions: Assumptions) -> None:
    """Say what a decision owes to estimates, and where a spread could not be used."""
    decision, inputs, problem = verdict.decision, verdict.inputs, verdict.problem
    if inputs.estimate and not verdict.on_ceilings and verdict.outlook:
        decision.estimated = len(inputs.estimated(decision.needed or verdict.outlook.window))
    if problem and problem.buffers and decision.status == "optimal":
        # It is the best plan for its safety stock, which is itself only derived.
        decision.status = "near_optimal"
    if (inputs.item.service_level or inputs.sds) and (remark := _unused_uncertainty(verdict, assumptions)):
        verdict.unused_uncertainty = remark
        decision.reason = " ".join(filter(None, [decision.reason, remark]))


def _unused_uncertainty(verdict: Verdict, assumptions: Assumptions) -> str | None:
    inputs, lead = verdict.inputs, verdict.problem.lead_time if verdict.problem else 0
    if inputs.sds and not is_uncertain(inputs.item, assumptions):
        return "Its sd is not used, since going without has no price: give it a shortage price or a service_level."
    bare = (n for n, units in enumerate(inputs.forecasts.ahead(lead + 1)) if units and n not in (inputs.sds or ()))
    if inputs.item.service_level and inputs.error is None and next(bare, None) is not None:
        return "Its service_level is not assured, since nothing says how far off forecasts are: give sd, or actuals."
    return None
