"""The value of one more hour of a line, as both a plan and an explanation give it."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

from planner.model.group.hour_worth import hour_worth
from planner.model.network.group import Start
from planner.plant.deciding.groups import PosedGroup
from planner.plant.groups.outlooks import GroupOutlook

HourValues = Mapping[str, Sequence[float]]
"""By line and period."""


def hour_values(posed: PosedGroup, periods: int) -> dict[str, list[float]]:
    """What one more hour of each line is worth, in so many of the periods that the group's decision had to plan."""
    if not (posed.model and posed.solution):
        return {}
    worth = hour_worth(posed.model, posed.solution.plan, periods)
    return values_around_fixed_starts(worth, posed.model.fixed, posed.outlook)


def values_around_fixed_starts(
    worth: HourValues, fixed: Mapping[str, Start], outlook: GroupOutlook
) -> dict[str, list[float]]:
    """The given values, except on a line that fixed starts overload today: they take the next hour first."""
    values = {line: list(by_period) for line, by_period in worth.items()}
    for line, (taken, limit) in outlook.overloads(fixed).items():
        hours = outlook.lines[line].periods[0]
        absorbed = min(taken - limit, Fraction(1))
        saved = hours.cost(taken) - hours.cost(taken - absorbed)
        values[line][0] = float(saved) + float(1 - absorbed) * values[line][0]
    return values
