"""Keeping a failure in one group, or in one item on its own, from stopping the rest of the plant."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from planner.plant.errors import PlannerError
from planner.plant.groups.membership import Membership
from planner.plant.inputs import ItemInputs
from planner.services.runtime.logs import log
from planner.store.transaction import is_database_error

_Member = TypeVar("_Member")
_Result = TypeVar("_Result")
# An item and its group, if it has one.
Place = tuple[str, Membership | None]
_LONGEST_CAUSE = 200


def in_isolation(
    members: Sequence[_Member],
    place_of: Callable[[_Member], Place],
    attempt: Callable[[list[_Member]], list[_Result]],
    give_up: Callable[[list[_Member], str], list[_Result]],
) -> list[_Result]:
    """Return the results of an attempt on all the members, which must be whole groups.

    If it fails, each half is tried by itself, down to the group or the item that fails. That one goes to `give_up`,
    with the reason in a sentence. Bad input and a failing database concern the whole plant, and are raised.
    """
    try:
        return attempt(list(members))
    except Exception as error:
        if isinstance(error, PlannerError) or is_database_error(error) or not members:
            raise
        units = _indivisible_units(members, place_of)
        if len(units) == 1:
            return give_up(list(members), _report(place_of(members[0]), error))
    middle = len(units) // 2
    results = []
    for half in (units[:middle], units[middle:]):
        results += in_isolation([member for unit in half for member in unit], place_of, attempt, give_up)
    return results


def planned_in_isolation(batch: list[ItemInputs], plan: Callable[[list[ItemInputs]], list[_Result]]) -> list[_Result]:
    """Plan a batch that has been read. Where that fails, the items are planned again as blocked, each on its own."""

    def as_blocked(failed: list[ItemInputs], failure: str) -> list[_Result]:
        return plan([replace(inputs, group=None, fixed=None, fault=failure) for inputs in failed])

    return in_isolation(batch, lambda inputs: (inputs.item.code, inputs.group), plan, as_blocked)


def _indivisible_units(members: Sequence[_Member], place_of: Callable[[_Member], Place]) -> list[list[_Member]]:
    """Gather the members of each group. An item on its own is a unit by itself."""
    units: dict[Membership | str, list[_Member]] = {}
    for member in members:
        code, group = place_of(member)
        units.setdefault(group or code, []).append(member)
    return list(units.values())


def _report(place: Place, error: Exception) -> str:
    """Log a failure, and return the reason that its blocked items are given."""
    code, group = place
    subject = f"the group {group.name}" if group else code
    log.error("planning_failed", item=code, group=group and group.name, error=repr(error), exc_info=error)
    cause = " ".join(f"{type(error).__name__}: {error}".split())[:_LONGEST_CAUSE].rstrip(".:")
    return (
        f"Planning {subject} failed ({cause}). Check its figures for one that is far too large, and plan again. "
        "The log has the details, under planning_failed."
    )
