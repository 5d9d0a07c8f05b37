"""The changes that new figures call for inside a fence."""

from collections.abc import Iterator

from planner.plant.exceptions.entries import PlanException, Step
from planner.plant.exceptions.of_items import unit_cost
from planner.plant.planning.plan import Plan, PlannedItem
from planner.plant.planning.suggestions import changes_of, items_to_change
from planner.plant.spoken import first_few, spoken

_PERIODS_NAMED = 4


def changes_inside_fence(plan: Plan) -> Iterator[PlanException]:
    """One exception for each item, since its changes make sense only together."""
    changing = items_to_change(plan)
    for code in changing:
        item = plan.items[code]
        changes = changes_of(item)
        units = sum(map(abs, changes.values()))
        action = "Accept the change, if there is still time. Otherwise the plan stands."
        if others := [other for other in changing if other != code and plan.group]:
            action += f" Accepting it changes {first_few(others)} as well."
        yield PlanException(
            kind="fence",
            item=code,
            period=plan.assumptions.calendar.label(plan.period + min(changes)),
            quantity=units,
            value=round(units * unit_cost(plan, code), 2),
            cause="fence",
            action=action,
            message=f"Without its fence, it would start {_in_words(plan, item, changes)}.",
            steps=(Step("accept", code), Step("why", code)),
        )


def _in_words(plan: Plan, item: PlannedItem, changes: dict[int, int]) -> str:
    phrases = []
    for offset, gain in list(changes.items())[:_PERIODS_NAMED]:
        fixed = item.verdict.fenced[offset].quantity
        when = spoken(plan.assumptions.calendar, plan.period + offset, plan.period)
        phrases.append(f"{fixed + gain:,} in place of {fixed:,} for {when}")
    if len(changes) > _PERIODS_NAMED:
        phrases.append(f"other quantities for {len(changes) - _PERIODS_NAMED:,} more")
    return "; ".join(phrases)
