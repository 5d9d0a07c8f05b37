"""What binds a pegged run, in a planner's words, and what to do about it."""

from collections.abc import Sequence
from typing import NamedTuple

from planner.model.network.extra_supply import Limit
from planner.model.network.pegging import Run
from planner.plant.exceptions.entries import Step, Underpricing
from planner.plant.planning.plan import Plan, PlannedItem
from planner.plant.planning.scope import hold_on_today
from planner.plant.spoken import first_few, spoken


class Advice(NamedTuple):
    why: str
    """A clause that can follow a colon."""
    action: str
    """A sentence that stands by itself."""
    steps: tuple[Step, ...]
    supply_row: int | None = None
    """The supply line that the action would bring forward."""


class _Supply(NamedTuple):
    """How to have more of an item by some period, without making it."""

    entry: str
    """What a further delivery is recorded as."""
    step: Step
    sooner: str | None = None
    """A clause that asks for the next open line to be brought forward, if there is one."""
    row: int | None = None

    @property
    def clause(self) -> str:
        return self.sooner or f"enter {self.entry}"

    @property
    def opening(self) -> str:
        return self.clause[:1].upper() + self.clause[1:]

    def advice(self, why: str, action: str, *first_steps: Step) -> Advice:
        return Advice(why, action, (*first_steps, self.step), self.row)


def advice_for(plan: Plan, run: Run, underpricing: Underpricing | None, waiting: Sequence[Run]) -> Advice:
    """`waiting` are the plan's runs in which customers go without for want of a line's hours."""
    code = plan.network.codes[run.item]
    if underpricing:
        return Advice(underpricing.comparison, underpricing.cure, (Step("costs", code),))
    if run.is_counted:
        action = "If that count is wrong, correct it. Only later starts can make it up."
        return Advice("that is what has been counted", action, (Step("count", code),))
    if run.binding is None:
        return _about_cost(plan.items[code], run)
    if run.cause == "line":
        advice = _about_lines(plan, run)
        named = {_name_of(plan, run, limit) for limit in run.full_lines}
    else:
        advice = _about_limit(plan, run, run.binding)
        named = {_name_of(plan, run, run.binding)}
    names = dict.fromkeys(_name_of(plan, run, limit) for limit in run.limits)
    sentences = [advice.action]
    if run.cause != "fence" and (others := [name for name in names if name not in named]):
        sentences.append(f"It may also take {first_few(others)}.")
    if run.kind == "under_floor" and (served_first := _served_first(plan, run, waiting)):
        sentences.append(
            f"The customers of {first_few(served_first)} wait for the same hours, and are served before any safety "
            "stock is made up."
        )
    return advice._replace(action=" ".join(sentences))


def _served_first(plan: Plan, dip: Run, waiting: Sequence[Run]) -> list[str]:
    """The items whose shortages would take the hours that a dip asks for."""
    starts = {limit.line: limit.start for limit in dip.limits if limit.kind == "line"}
    codes = [
        plan.network.codes[run.item]
        for run in waiting
        if any(limit.line in starts and starts[limit.line] < run.days.stop for limit in run.full_lines)
    ]
    return list(dict.fromkeys(codes))


def _name_of(plan: Plan, run: Run, limit: Limit) -> str:
    """What there has to be more of."""
    if limit.line is not None:
        return f"more hours on {plan.network.lines[limit.line]}"
    if limit.item != run.item:
        return f"more of the part {plan.network.codes[limit.item]}"
    names = {"override": "a larger quantity than the one that stands", "storage": "more room in its store"}
    return names.get(limit.kind, "more capacity")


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


def _supply_for(plan: Plan, item: PlannedItem, day: int) -> _Supply:
    """A receipt would count on top of a supply order, so a plant that has those is never asked for one."""
    if not (plan.assumptions.has_supply_orders or plan.assumptions.only_orders):
        return _Supply("a receipt", Step("delivery", item.code))
    supply = _Supply("a supply order", Step("supply", item.code))
    book = item.verdict.inputs.book
    later = [line for line in (*book.supply.entries(), *book.placed.entries()) if line[0] > day]
    if not later:
        return supply
    due, units, row = min(later)
    sooner = f"ask for the {units:,} that are due for {_when(plan, due)} to be brought forward to {_when(plan, day)}"
    return supply._replace(sooner=sooner, row=row)


def _about_limit(plan: Plan, run: Run, limit: Limit) -> Advice:
    item = plan.items[plan.network.codes[limit.item]]
    line = None if limit.line is None else plan.network.lines[limit.line]
    if limit.kind == "fence":
        whose = "its start" if limit.item == run.item else f"the start of its part {item.code}"
        why = f"the fence keeps {whose} at {item.quantities[limit.start]:,} for {_when(plan, limit.start)}"
        return Advice(why, "Accept the change inside the fence, if there is still time.", (Step("accept", item.code),))
    if limit.item != run.item:
        return _about_part(plan, item, limit)
    if limit.kind == "override":
        return _about_fixed_start(plan, item, limit, run.first_units)
    supply = _supply_for(plan, item, limit.day)
    if limit.kind == "lead_time":
        why = f"nothing that is started now arrives by {_when(plan, limit.day)}"
        condition = "" if supply.sooner else ", if any can be had sooner than its lead time"
        return supply.advice(why, f"{supply.opening}{condition}.")
    if limit.kind in ("closure", "capacity") and item.verdict.inputs.item.is_only_supplied:
        why = _about_suppliers(limit)
        action = f"Import another supplier or other terms, or {supply.sooner or 'enter a supply order'}."
        return supply.advice(why, action, Step("costs", item.code))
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
    capacity = Step("capacity", item.code)
    if supply.sooner:
        return supply.advice(why, f"Add capacity, or {supply.sooner}.", capacity)
    return Advice(why, f"Add capacity or {supply.entry}.", (capacity,))


def _about_part(plan: Plan, part: PlannedItem, limit: Limit) -> Advice:
    supply = _supply_for(plan, part, limit.day)
    cure = supply.sooner or f"enter {supply.entry} for {_when(plan, limit.day)}, if more can be had"
    steps = []
    if limit.kind == "lead_time":
        lead_time = plan.network.arrival[limit.item, 0]
        obstacle = f"takes {lead_time:,} {plan.assumptions.calendar.noun}(s) to arrive"
    elif limit.kind == "override":
        obstacle = _about_fixed_start(plan, part, limit).why
    elif limit.kind in ("closure", "capacity") and part.verdict.inputs.item.is_only_supplied:
        obstacle = _about_suppliers(limit)
    elif limit.kind == "closure":
        obstacle = "its production is closed"
    elif limit.kind == "storage":
        obstacle = "its least lot does not fit its store"
    else:
        obstacle = "is at its capacity"
        steps.append(Step("capacity", part.code))
    return supply.advice(f"its part {part.code} runs out, and {obstacle}", f"It lacks {part.code}: {cure}.", *steps)


def _about_suppliers(limit: Limit) -> str:
    if limit.kind == "closure":
        return "none of its suppliers takes an order that would arrive in time"
    return "the suppliers that can deliver in time are at their capacity"


def _about_fixed_start(plan: Plan, item: PlannedItem, limit: Limit, lacking: int = 0) -> Advice:
    start = limit.start
    quantity = item.quantities[start]
    hold = "override" if start else hold_on_today(plan, item)
    supply = _supply_for(plan, item, limit.day)
    if hold == "reported_short" and item.standing:
        rest = (item.standing.quantity or 0) - quantity
        why = f"only {quantity:,} are reported as produced, which is less than was decided"
        action = f"Start the other {rest:,} and report the total, or {supply.clause}."
        if lacking > rest:
            action += f" Even then it lacks {lacking - rest:,}, which takes {supply.entry} or more than was decided."
        return supply.advice(why, action)
    if hold == "finished":
        why = f"its {quantity:,} have been made and reported"
        return supply.advice(why, f"{supply.opening}, or make more and report the new total.")
    if hold == "placed":
        why = f"its {quantity:,} have been placed for other dates than they were decided for"
        return supply.advice(why, f"{supply.opening}.")
    if hold == "unrevised":
        why = f"its decision stands at {quantity:,}, though the figures have changed"
        return Advice(why, "Revise its decision on the new figures.", (Step("revise", item.code),))
    if hold == "unread":
        why = f"its decision stands at {quantity:,}, and the sales, reports or counts since then do not revise it"
        action = f"Override its quantity for {_when(plan, start)}, or {supply.clause}."
        return supply.advice(why, action, Step("plan", item.code))
    action = f"Raise or release its override for {_when(plan, start)}."
    return Advice(f"its quantity has been set to {quantity:,}", action, (Step("plan", item.code),))


def _when(plan: Plan, offset: int) -> str:
    return spoken(plan.assumptions.calendar, plan.period + offset, plan.period)
