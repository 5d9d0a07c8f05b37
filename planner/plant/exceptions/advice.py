"""What binds a pegged run, in a planner's words, and what to do about it."""

from typing import NamedTuple

from planner.model.network.extra_supply import Limit
from planner.model.network.pegging import Run
from planner.plant.exceptions.entries import Step, Underpricing
from planner.plant.planning.plan import Plan, PlannedItem
from planner.plant.spoken import first_few, spoken


class Advice(NamedTuple):
    why: str
    """A clause that can follow a colon."""
    action: str
    """A sentence that stands by itself."""
    steps: tuple[Step, ...]


def advice_for(plan: Plan, run: Run, underpricing: Underpricing | None) -> Advice:
    code = plan.network.codes[run.item]
    if underpricing:
        return Advice(underpricing.comparison, underpricing.cure, (Step("costs", code),))
    if run.binding is None:
        return _about_cost(plan.items[code], run)
    if run.cause == "line":
        advice = _about_lines(plan, run)
        named = {_name_of(plan, run, limit) for limit in run.full_lines}
    else:
        advice = _about_limit(plan, run, run.binding)
        named = {_name_of(plan, run, run.binding)}
    names = dict.fromkeys(_name_of(plan, run, limit) for limit in run.limits)
    if others := [name for name in names if name not in named]:
        return advice._replace(action=f"{advice.action} It may also take more of: {first_few(others)}.")
    return advice


def _name_of(plan: Plan, run: Run, limit: Limit) -> str:
    """What there has to be more of."""
    if limit.line is not None:
        return f"the hours of {plan.network.lines[limit.line]}"
    if limit.item != run.item:
        return f"the part {plan.network.codes[limit.item]}"
    return {"override": "the quantity that is fixed", "storage": "its store"}.get(limit.kind, "its capacity")


def _about_cost(item: PlannedItem, run: Run) -> Advice:
    steps = (Step("costs", item.code),)
    price = "backlog" if item.problem and item.problem.backlog else "shortage"
    if run.kind == "late":
        why = "being on time would cost more than the wait"
    elif run.kind == "short":
        why = "making them would cost more than going without"
    else:
        why = "making it up would cost more than its price"
    return Advice(why, f"To have more made in time, raise its {price} price.", steps)


def _about_lines(plan: Plan, run: Run) -> Advice:
    network = plan.network
    places = dict.fromkeys(
        (network.lines[limit.line], limit.start) for limit in run.full_lines if limit.line is not None
    )
    binding, *others = lines = list(dict.fromkeys(line for line, _ in places))
    why = f"{binding} is full"
    if (item := run.full_lines[0].item) != run.item:
        why = f"its part {network.codes[item]} runs out, since {why}"
    action = "Add hours " + ", and ".join(f"on {line} for {_when(plan, start)}" for line, start in places) + "."
    if others:
        why += f", and so {'is' if len(others) == 1 else 'are'} {first_few(others)}"
        action += " It takes the hours of each."
    return Advice(why, action, tuple(Step("shift", line) for line in lines))


def _about_limit(plan: Plan, run: Run, limit: Limit) -> Advice:
    item = plan.items[plan.network.codes[limit.item]]
    line = None if limit.line is None else plan.network.lines[limit.line]
    if limit.item != run.item:
        return _about_part(plan, item, limit)
    if limit.kind == "override":
        return _about_fixed_start(plan, item, limit.start)
    if limit.kind == "lead_time":
        why = f"nothing that is started now arrives by {_when(plan, limit.day)}"
        action = "Enter a receipt, if any can be had sooner than its lead time."
        return Advice(why, action, (Step("delivery", item.code),))
    if limit.kind == "closure":
        why = "production is closed when they would be made, and too few can be made before"
        action = f"Open {line or 'production'} for {_when(plan, limit.start)}, or add capacity before then."
        before = Step("shift", line) if line else Step("capacity", item.code)
        return Advice(why, action, (Step("calendar", item.code), before))
    if limit.kind == "storage":
        action = "Give it more room, or a smaller lot. Its least lot does not fit its store."
        return Advice("there is no room to store what a lot would leave over", action, (Step("costs", item.code),))
    demand = plan.network.demand[run.item, limit.day] + plan.trajectory.used[run.item, limit.day]
    why = f"demand is {demand:,.0f}, and {item.quantities[limit.start]:,} are made for it, at its capacity"
    return Advice(why, "Add capacity or a receipt.", (Step("capacity", item.code),))


def _about_part(plan: Plan, part: PlannedItem, limit: Limit) -> Advice:
    action = f"It lacks {part.code}: enter a receipt for {_when(plan, limit.day)}, if more can be had."
    steps = [Step("delivery", part.code)]
    if limit.kind == "lead_time":
        lead_time = plan.network.arrival[limit.item, 0]
        obstacle = f"takes {lead_time:,} {plan.assumptions.calendar.noun}(s) to arrive"
    elif limit.kind == "override":
        obstacle = _about_fixed_start(plan, part, limit.start).why
    elif limit.kind == "closure":
        obstacle = "its production is closed"
    elif limit.kind == "storage":
        obstacle = "its least lot does not fit its store"
    else:
        obstacle = "is at its capacity"
        steps.insert(0, Step("capacity", part.code))
    return Advice(f"its part {part.code} runs out, and {obstacle}", action, tuple(steps))


def _about_fixed_start(plan: Plan, item: PlannedItem, start: int) -> Advice:
    quantity = item.quantities[start]
    standing = None if start else item.standing
    if standing and quantity < (standing.quantity or 0):
        why = f"only {quantity:,} are reported as produced, which is less than was decided"
        return Advice(why, "Start the rest and report the total, or enter a receipt.", (Step("delivery", item.code),))
    if standing and standing.status != "overridden":
        why = f"its decision stands at {quantity:,}, though the figures have changed"
        return Advice(why, "Revise its decision on the new figures.", (Step("revise", item.code),))
    action = f"Raise or release its override for {_when(plan, start)}."
    return Advice(f"its quantity has been set to {quantity:,}", action, (Step("plan", item.code),))


def _when(plan: Plan, offset: int) -> str:
    return spoken(plan.assumptions.calendar, plan.period + offset, plan.period)
