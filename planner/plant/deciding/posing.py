"""From an item's inputs to the problem that decides it, or to the reasons why it is blocked."""

from itertools import zip_longest
from math import ceil

from planner.model.costs import CostError
from planner.model.problem import Problem
from planner.model.spreads import Spread
from planner.model.uncertain.buffers import with_buffers
from planner.plant.assumptions import Assumptions
from planner.plant.costs.sheet import Outlook, cost_sheet
from planner.plant.costs.terms import is_uncertain
from planner.plant.deciding.named_orders import with_named_orders
from planner.plant.deciding.stock import project
from planner.plant.deciding.verdicts import Obstacle, Verdict, block, missing_offsets
from planner.plant.decisions import Decision, runs_of
from planner.plant.inputs import ItemInputs, StockPoint
from planner.plant.periods import Calendar
from planner.plant.suppliers.purchases import sellers_of

# Past a cut window, an estimate's ceiling is its highest over a year, or over this many periods if that is fewer.
_MOST_PERIODS_PAST_WINDOW = 400


def pose(inputs: ItemInputs, outlook: Outlook | CostError, assumptions: Assumptions) -> Verdict:
    """Fill in all of a decision that takes no solving. If it gets no problem, it stays blocked."""
    calendar = assumptions.calendar
    lead_time = inputs.item.lead_time
    if isinstance(outlook, Outlook) and outlook.leads:
        lead_time = outlook.leads[0]
    arrives = calendar.label(inputs.period + lead_time)
    decision = Decision(inputs.item.code, calendar.label(inputs.period), arrives=arrives)
    # Stock is not projected across rows that could not be read: later periods would build on it.
    inputs.owed = 0
    trail = [] if inputs.fault else project(inputs, inputs.period)
    if trail and inputs.backlog:
        inputs.owed = max(0, -trail[-1].most)
    verdict = Verdict(inputs, decision, trail)
    if inputs.item.suppliers:
        verdict.sellers = sellers_of(inputs.item, inputs.period, assumptions)

    obstacles = [Obstacle("rows", inputs.fault)] if inputs.fault else _enter_stock(verdict, calendar)
    if isinstance(outlook, CostError):
        obstacles.append(Obstacle("costs", f"{_rows_at_fault(inputs)} cannot be used. {outlook}"))
    else:
        obstacles += _enter_window(verdict, outlook, assumptions)
        if not obstacles:
            verdict.problem = problem_of(inputs, outlook, trail[-1], assumptions)
    if obstacles:
        block(verdict, *obstacles)
    return verdict


def _enter_stock(verdict: Verdict, calendar: Calendar) -> list[Obstacle]:
    """Enter the opening stock in the decision, and return whatever about it blocks the item."""
    inputs = verdict.inputs
    decision = verdict.decision
    count = inputs.count
    if not (count and verdict.trail):
        return [Obstacle("count", f"There is no stock count in or before {decision.period}: import one as inventory.")]
    decision.opening_stock = None if inputs.unplanned else verdict.trail[-1].most
    decision.counted_in = calendar.label(count.period)
    decision.stock_source = "counted" if count.period == inputs.period else "projected"
    if count.quantity < 0 and not inputs.backlog:
        return [
            Obstacle("count", "Its last count is negative, but it has no backlog price: import one, or count again.")
        ]
    return []


def _enter_window(verdict: Verdict, outlook: Outlook, assumptions: Assumptions) -> list[Obstacle]:
    """Enter the window and its missing forecasts in the decision, and return whatever about them blocks the item."""
    inputs = verdict.inputs
    decision = verdict.decision
    window = outlook.asked or outlook.window
    verdict.outlook = outlook
    decision.window = window
    decision.closed_form = outlook.closed_form
    decision.through = assumptions.calendar.label(inputs.period + window - 1)

    forecasts = inputs.expected(window)
    if inputs.is_part or (len(forecasts) >= window and None not in forecasts):
        return []
    missing = missing_offsets(forecasts, window)
    decision.missing = runs_of(missing, inputs.period, assumptions.calendar)
    # Named orders are planned even for an item that nobody forecasts.
    is_demand_known_today = missing[0] > 0 or 0 in inputs.orders.offsets or inputs.book.sales.offsets
    if is_demand_known_today or inputs.fault:
        return []
    if assumptions.ceiling_risk:
        reason = f"There is no forecast for {decision.period}, and no recent actual to make one from: supply either."
    else:
        reason = f"There is no forecast for {decision.period}: supply one, 0 if nothing is due."
    return [Obstacle("forecast", reason)]


def _rows_at_fault(inputs: ItemInputs) -> str:
    if not inputs.group:
        return "Its costs"
    if inputs.item.code in inputs.group.components:
        return "Its costs, route or components"
    return "Its costs or its route"


def problem_of(inputs: ItemInputs, outlook: Outlook, opening: StockPoint, assumptions: Assumptions) -> Problem:
    """Return the problem to solve. With lots or in a group, safety stock takes the place of uncertain demand."""
    problem = _problem_as_given(inputs, outlook, opening, assumptions)
    if problem.spreads and (inputs.group or problem.has_lots):
        # Rounding each mean by itself would lose a slow seller's demand.
        problem.demand = inputs.demand(outlook.window)
        return with_buffers(problem, _wait(inputs))
    return problem


def _wait(inputs: ItemInputs) -> int:
    """Return the periods that pass before a start can be changed, for want of parts and inside the fence."""
    wait_for_parts = inputs.group.waits.get(inputs.item.code, 0) if inputs.group else 0
    return wait_for_parts + inputs.fence.periods


def _uncertain_demand(inputs: ItemInputs, outlook: Outlook) -> list[int | Spread | None]:
    # Not the longest of its lead times, which would depend on how far the outlook reaches.
    return inputs.uncertain_demand(outlook.window, notice=inputs.item.lead_time + _wait(inputs))


def uncertain_problem(verdict: Verdict, assumptions: Assumptions) -> Problem | None:
    """Return an uncertain item's problem as it was before any safety stock took the place of its spreads."""
    if not (verdict.problem and verdict.outlook and is_uncertain(verdict.inputs.item, assumptions)):
        return None
    return _problem_as_given(verdict.inputs, verdict.outlook, verdict.trail[-1], assumptions)


def _problem_as_given(inputs: ItemInputs, outlook: Outlook, opening: StockPoint, assumptions: Assumptions) -> Problem:
    item = inputs.item
    # These quick tests spare an ordinary item the work of what it does not have.
    may_be_uncertain = item.service_level or item.has_sd or assumptions.measured
    has_cover = item.safety_cover != "0"
    has_terms = inputs.backlog or outlook.leads or item.firm or has_cover
    has_spreads = may_be_uncertain and is_uncertain(item, assumptions)
    ceilings, max_demand = ceilings_of(inputs, outlook)
    problem = Problem(
        _uncertain_demand(inputs, outlook) if has_spreads else inputs.demand(outlook.window),
        outlook.production,
        outlook.holding,
        discount=assumptions.discount,
        stock=opening.most,
        stock_min=opening.least,
        safety_stock=item.safety_stock,
        safety_cover=item.safety_cover if has_cover else 0,
        service_level=item.service_level,
        lead_time=item.lead_time,
        leads=outlook.leads,
        receipts=_receipts(inputs, outlook),
        firm=item.firm_orders(inputs.period, outlook.reach) if item.firm else None,
        ceilings=ceilings,
        max_demand=max_demand,
        demand_min=_orders_without_forecast(inputs, outlook) if inputs.has_orders else (),
        backlog=cost_sheet(item.costs).backlog if has_terms else None,
        min_lot=item.min_lot,
        multiple=item.multiple,
    )
    return with_named_orders(problem, inputs, outlook, assumptions)


def _receipts(inputs: ItemInputs, outlook: Outlook) -> list[int]:
    """Return the supply that is on its way, by period from today."""
    arrivals = inputs.arrivals.offsets
    if not (inputs.receipts.offsets or inputs.replaced or inputs.book.has_supply or (arrivals and arrivals[-1] >= 0)):
        return []
    supply = inputs.supply()
    periods = min(max(supply, default=-1) + 1, outlook.reach)
    return [supply.get(offset, 0) for offset in range(periods)]


def _orders_without_forecast(inputs: ItemInputs, outlook: Outlook) -> list[int]:
    """Return customers' orders by period. Where there is a forecast, they are already in the demand."""
    demand = inputs.demand(outlook.window)
    ordered = inputs.ordered()
    orders = [
        0 if offset < len(demand) and demand[offset] is not None else ordered.get(offset, 0)
        for offset in range(min(outlook.reach, max(ordered) + 1))
    ]
    while orders and not orders[-1]:
        orders.pop()
    return orders


def ceilings_of(inputs: ItemInputs, outlook: Outlook) -> tuple[list[int | None], int | None]:
    """Return the ceilings by period, and the one for all later periods. An estimate fills in for those not set."""
    given = inputs.ceilings.ahead(outlook.reach)
    max_demand = inputs.item.max_demand
    estimate = inputs.estimate
    if not estimate or max_demand is not None or not (outlook.cut or inputs.forecasts.ahead(1)):
        return given, max_demand
    estimated = estimate.ceilings(inputs.period, outlook.window)
    if estimate.last is None and outlook.cut:
        periods = min(_MOST_PERIODS_PAST_WINDOW, ceil(estimate.calendar.per_year))
        max_demand = max(estimate.ceilings(inputs.period + outlook.window, periods))
    return [fallback if ceiling is None else ceiling for ceiling, fallback in zip_longest(given, estimated)], max_demand
