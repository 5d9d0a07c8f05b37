"""The value of one more hour of a line, as both a plan and an explanation give it."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

from planner.model.group.hour_worth import hour_worth
from planner.plant.deciding.groups import PosedGroup

HourValues = Mapping[str, Sequence[float]]
"""By line and period."""


def hour_values(posed: PosedGroup, periods: int) -> dict[str, list[float]]:
    """What one more hour of each line is worth, in so many of the periods that the group's decision had to plan."""
    if not (posed.model and posed.solution):
        return {}
    worth = hour_worth(posed.model, posed.solution.plan, periods)
    return values_around_fixed_starts(worth, posed)


def reported_lines(posed: PosedGroup) -> list[str]:
    """The lines whose items have all reported today's output, so that more hours today would change no plan."""
    if not (posed.model and posed.has_reports):
        return []
    unreported = {code for code, verdict in posed.verdicts.items() if not verdict.inputs.started}
    return [line for line in posed.model.lines if unreported.isdisjoint(posed.model.items_on(line))]


def values_around_fixed_starts(worth: HourValues, posed: PosedGroup) -> dict[str, list[float]]:
    """The given values, except today's on a line that has reported, or that fixed starts overload.

    Those starts take the next hour first.
    """
    assert posed.model
    outlook = posed.outlook
    values = {line: list(by_period) for line, by_period in worth.items()}
    for line in values.keys() & reported_lines(posed):
        values[line][0] = 0.0
    for line, (taken, limit) in outlook.overloads(posed.model.fixed).items():
        hours = outlook.lines[line].periods[0]
        absorbed = min(taken - limit, Fraction(1))
        saved = hours.cost(taken) - hours.cost(taken - absorbed)
        values[line][0] = float(saved) + float(1 - absorbed) * values[line][0]
    return values
