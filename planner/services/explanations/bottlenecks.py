"""The line that holds an item up, as its group's plan has it."""

from collections.abc import Sequence

import numpy as np

from planner.model.costs import in_period
from planner.plant.exceptions.entries import PlanException
from planner.plant.planning.hour_values import HourValues
from planner.plant.planning.plan import Plan
from planner.plant.spoken import first_few
from planner.services.explanations.phrases import Phrases, present
from planner.services.explanations.reasons import Bottleneck

MOST_NAMED = 5
# An hour's value comes from a solver, so it is above the hour's price only if it is by more than this.
_NOISE = 1e-9


def find_bottleneck(plan: Plan, code: str, exceptions: Sequence[PlanException]) -> Bottleneck | None:
    """The first period in which one of the item's lines has no more of its cheapest hours.

    The line that causes a shortage of the item comes first. Otherwise it is the one that adds most to a unit's cost.
    """
    network = plan.network
    legs = network.legs_of(network.place[code])
    binding = {exception.cause_of for exception in exceptions if exception.cause == "line"}
    binding_legs = [leg for leg in legs if network.lines[network.legs[leg].line] in binding]
    if not (plan.group and plan.group.solution):
        return None
    # The solver's prices show a line as tight even where an hour saves nothing without one of another line.
    prices = plan.group.solution.plan.prices
    if not plan.has_lots:
        return _first_tight(plan, binding_legs, prices) or _first_tight(plan, legs, prices)
    # With lots they also put a price on spare hours, so they only place a line that is known to cause a shortage.
    values = plan.hour_values
    binding_line = _first_tight(plan, binding_legs, values) or _first_tight(plan, binding_legs, prices)
    return binding_line or _first_tight(plan, legs, values)


def _first_tight(plan: Plan, legs: list[int], prices: HourValues) -> Bottleneck | None:
    network = plan.network
    cheapest = np.nan_to_num(network.hours.first_price, posinf=0) * (1 + _NOISE)
    for offset in range(plan.periods):
        tight = []
        for _, line, hours, _ in (network.legs[leg] for leg in legs):
            name = network.lines[line]
            premium = (max(prices[name][offset], plan.hour_values[name][offset]) - cheapest[line, offset]) * hours
            # An hour more on an overloaded line goes to the overload, and so may be worth nothing.
            if premium > _NOISE or plan.trajectory.overload[line, offset]:
                tight.append((premium, name))
        if tight:
            _, name = max(tight)
            return _bottleneck(plan, name, offset)
    return None


def _bottleneck(plan: Plan, name: str, offset: int) -> Bottleneck:
    network = plan.network
    line = network.lines.index(name)
    taken = {
        network.codes[leg.item]: round(hours, 6)
        for leg, hours in zip(network.legs, plan.trajectory.leg_hours[:, offset].tolist(), strict=True)
        if leg.line == line and hours
    }
    limit = in_period(plan.model.lines[name].periods, offset).limit
    return Bottleneck(
        line=name,
        period=plan.assumptions.calendar.label(plan.period + offset),
        hours=round(float(plan.trajectory.load[line, offset]), 6),
        available=None if limit is None else float(limit),
        hour_value=round(plan.hour_values[name][offset], 6),
        items={code: taken[code] for code in sorted(taken, key=lambda code: -taken[code])},
    )


def about_bottleneck(phrases: Phrases, plan: Plan, bottleneck: Bottleneck) -> list[str]:
    calendar = phrases.calendar
    offset = calendar.index(bottleneck["period"]) - plan.period
    preposition = "on" if calendar.kind == "day" else "in"
    when = f"{preposition} {phrases.when(offset)}" if offset else present(calendar)
    sentences = [
        f"The bottleneck is {bottleneck['line']}: {when} {_state(plan, bottleneck, offset)}, and one more hour is "
        f"worth {bottleneck['hour_value']:,.2f}."
    ]
    if takers := [f"{code} {hours:,.6g}" for code, hours in bottleneck["items"].items()]:
        sentences.append(f"Its hours go to {first_few(takers, MOST_NAMED)}.")
    return sentences


def _state(plan: Plan, bottleneck: Bottleneck, offset: int) -> str:
    hours = bottleneck["hours"]
    available = bottleneck["available"]
    if available == 0:
        return "it is closed"
    out_of = "" if available is None else f" of its {available:,.6g}"
    state = f"it works {hours:,.6g}{out_of} hours"
    shifts = in_period(plan.model.lines[bottleneck["line"]].periods, offset).shifts
    has_hours_left = available is None or hours < available - 1
    if len(shifts) > 1 and has_hours_left:
        cheapest_hours, _, cheapest_tier = shifts[0]
        # With lots, an hour can have a value though the first tier is not used up.
        if not plan.model.is_network or hours >= (cheapest_hours or 0):
            state += f", which uses up its {cheapest_tier} hours"
    return state
