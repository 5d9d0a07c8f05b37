"""Accepting the change that new figures call for inside a fence."""

from collections.abc import Mapping
from typing import NamedTuple

from planner.model.network.group import Start
from planner.plant.decisions import Decision
from planner.plant.errors import InputError
from planner.plant.exceptions.entries import PlanException
from planner.services.cycle.planning import run_cycle
from planner.services.cycle.revising import Policy
from planner.services.runtime.open_plant import Plant, active_items, checked_text
from planner.services.solving.groups import Turn
from planner.services.solving.plans import plans_ahead


class Change(NamedTuple):
    """What accepting would do for an item. A group's plan changes as a whole, so it covers all the members."""

    period: int
    starts: Mapping[str, Mapping[int, Start]]
    """By item and offset, all the starts that the fence is then to keep. Empty if nothing would change."""
    exceptions: list[PlanException]


def change_for(plant: Plant, code: str, period: int, units_shown: int | None = None) -> Change:
    """Work out the change just as the list of exceptions does, before the lock is taken.

    Any member of a group stands for the group's change, even if its own starts would stay.
    Raises InputError if the person was shown a change of other than so many units.
    """
    from planner.plant.exceptions.of_fence import changes_inside_fence  # It loads numpy.

    (plan,) = plans_ahead(plant, period, [code])
    exceptions = list(changes_inside_fence(plan))
    if not exceptions:
        return Change(period, {}, [])
    own = next((exception for exception in exceptions if exception.item == code), None)
    if units_shown not in (None, own.quantity if own else 0):
        now = own.message if own else f"The change is now for {exceptions[0].item}."
        raise InputError(f"The figures for {code} have changed since that was shown, so look again. {now}")
    verdicts = {member: item.verdict for member, item in plan.items.items() if item.verdict.fenced}
    starts = {member: {**verdict.fenced, **(verdict.suggested or {})} for member, verdict in verdicts.items()}
    return Change(period, starts, exceptions)


def accept(plant: Plant, turn: Turn, change: Change, author: str) -> list[Decision]:
    """Revise the decisions so that their fences keep the suggested starts, even in a frozen period."""
    author = checked_text("name", author, 200)
    if not change.starts:
        return []
    items = active_items(turn.tx, list(change.starts))
    cycle = run_cycle(plant, turn, change.period, items, Policy(always=True, accepted=change.starts), author)
    if cycle.final:
        raise InputError(f"{cycle.period} is final, since a later period has been decided. Accept the change there.")
    return list(cycle.decisions)
