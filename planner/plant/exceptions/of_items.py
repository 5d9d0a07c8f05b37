"""The exceptions of a plan's items: those that are blocked, go short or late, or dip under their safety stock."""

from collections.abc import Iterator
from functools import cache

from planner.model.costs import SCALE
from planner.model.network.pegging import Pegging, Run
from planner.model.suppliers import all_terms
from planner.plant.costs.terms import has_default_shortage
from planner.plant.deciding.verdicts import Obstacle
from planner.plant.exceptions.advice import Advice, advice_for
from planner.plant.exceptions.entries import LackingPart, PlanException, Step, StepKind, Underpricing
from planner.plant.planning.plan import Plan, PlannedItem
from planner.plant.spoken import spoken

_UNBLOCKING: dict[str, tuple[StepKind, str]] = {
    "count": ("count", "Enter a stock count."),
    "forecast": ("forecast", "Enter forecasts."),
    "part": ("why", "Supply what its blocked part needs."),
}
_OTHERWISE: tuple[StepKind, str] = ("costs", "Check its details and costs.")


def blocked_items(plan: Plan) -> Iterator[PlanException]:
    period = plan.assumptions.calendar.label(plan.period)
    for item in plan.items.values():
        if item.problem is None:
            yield _blocked(item, period)


def shortages(plan: Plan, pegging: Pegging) -> Iterator[PlanException]:
    """One exception for each run of periods that an item is short, late or under its floor."""
    price_to_serve_all = cache(pegging.price_to_serve_all)
    waiting = [run for run in pegging.runs if run.cause == "line" and run.kind != "under_floor"]
    for run in pegging.runs:
        item = plan.items[plan.network.codes[run.item]]
        underpricing = None
        if run.break_even:
            underpricing = Underpricing(
                item.code,
                run.break_even.price,
                run.break_even.cost,
                enough=price_to_serve_all(run.item),
                is_variable=run.break_even.is_variable,
                is_default=has_default_shortage(item.verdict.inputs.item),
            )
        yield _of_run(plan, item, run, advice_for(plan, run, underpricing, waiting), underpricing)


def unit_cost(plan: Plan, code: str) -> float:
    """The least that a unit of an item costs in the plan's periods, without its parts and hours."""
    curves = plan.model.items[code].production[: plan.periods]
    offered = (float(terms.price(1)) for terms in all_terms(plan.model.suppliers.get(code, ())))
    return min([min(curve.steps[0].price for curve in curves) / SCALE, *offered])


def _blocked(item: PlannedItem, period: str) -> PlanException:
    # An item can also be blocked in the look-ahead alone, by figures that today's decision does not read.
    obstacles = item.verdict.obstacles or [Obstacle("size", item.reason or "")]
    steps = []
    actions = []
    for obstacle in obstacles:
        step, action = _UNBLOCKING.get(obstacle.kind, _OTHERWISE)
        steps.append(Step(step, obstacle.part or item.code))
        actions.append(action)
    part = obstacles[0].part
    return PlanException(
        kind="blocked",
        item=item.code,
        period=period,
        cause="part" if part else None,
        cause_of=part,
        action=" ".join(dict.fromkeys(actions)),
        message=item.reason or "",
        steps=tuple(dict.fromkeys(steps)),
    )


def _of_run(
    plan: Plan, item: PlannedItem, run: Run, advice: Advice, underpricing: Underpricing | None
) -> PlanException:
    lacking = _lacking_part(plan, run)
    limit = run.binding
    line = plan.network.lines[limit.line] if limit and limit.line is not None else None
    return PlanException(
        kind="below_safety_stock" if run.kind == "under_floor" else "shortage",
        item=item.code,
        line=line,
        period=plan.assumptions.calendar.label(plan.period + run.first),
        quantity=run.quantity,
        value=round(run.quantity * unit_cost(plan, item.code), 2),
        cause=run.cause,
        cause_of=line if run.part is None else plan.network.codes[run.part],
        action=advice.action,
        message=_message(plan, run, advice),
        steps=(*advice.steps, Step("why", item.code)),
        run=run,
        lacking=lacking,
        underpricing=underpricing,
        supply_row=advice.supply_row,
    )


def _lacking_part(plan: Plan, run: Run) -> LackingPart | None:
    limit = run.binding
    if limit is None or limit.item == run.item:
        return None
    network = plan.network
    return LackingPart(
        network.codes[limit.item],
        through=tuple(network.codes[item] for item in limit.through),
        runs_out=plan.period + limit.day,
        start=plan.period + int(network.started_for[run.item, run.first]),
        is_lead_time=limit.kind == "lead_time",
    )


def _message(plan: Plan, run: Run, advice: Advice) -> str:
    calendar = plan.assumptions.calendar
    first = spoken(calendar, plan.period + run.first, plan.period)
    last = spoken(calendar, plan.period + run.days[-1], plan.period)
    is_one_period = len(run.days) == 1
    if run.kind == "under_floor":
        if is_one_period:
            when = f"At the end of {first}, stock is"
        elif run.days.stop >= plan.periods:
            when = f"From {first} to {last} at least, stock is up to"
        else:
            when = f"From {first} to {last}, stock is up to"
        return f"{when} {run.quantity:,} under its safety stock: {advice.why}. Customers are still served."
    outcome = f"{run.quantity:,} will be {run.kind}"
    if is_one_period:
        return f"{outcome} for {first}: {advice.why}."
    if run.cause == "cost" or run.first_units == run.quantity:
        return f"{outcome} between {first} and {last}: {advice.why}."
    the_first = "The first is" if run.first_units == 1 else f"The first {run.first_units:,} are"
    return f"{outcome} between {first} and {last}. {the_first} for {first}: {advice.why}."
