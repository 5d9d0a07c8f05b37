"""How much demand a decision stands up to, in the periods that nobody has forecast."""

from collections.abc import Sequence
from typing import NamedTuple

from planner.model.demand_thresholds import demand_thresholds as highest_levels
from planner.model.demand_thresholds import group_demand_threshold as highest_level_in
from planner.model.lots.packs import is_convex
from planner.plant.deciding.decide import without_estimates
from planner.plant.deciding.verdicts import Verdict
from planner.plant.decisions import NO_LIMIT
from planner.plant.periods import Calendar
from planner.services.explanations.phrases import spoken
from planner.store import series
from planner.store.transaction import Transaction


class Level(NamedTuple):
    stands_up_to: int
    most_seen: int | None
    sentence: str


def levels_of(tx: Transaction, verdicts: Sequence[Verdict], calendar: Calendar) -> dict[str, Level]:
    """For those of one period's decisions that are provisional or lean on ceilings, where there is such a level."""
    open_ended = [
        each for each in verdicts if each.problem and (each.decision.ceilings or each.decision.status == "provisional")
    ]
    alone = [
        (each, problem)
        for each in open_ended
        if not each.group
        and (problem := without_estimates(each) if each.on_ceilings else each.problem)
        and is_convex(problem)
    ]
    levels = highest_levels([problem for _, problem in alone], [each.decision.quantity or 0 for each, _ in alone])
    found = list(zip((each for each, _ in alone), levels, strict=True))
    for posed in {each.group for each in open_ended if each.group}:
        if posed.model and all(each.problem for each in posed.verdicts.values()):
            level = highest_level_in(posed.model)
            found += [(each, level) for each in open_ended if each.group is posed and each.decision.missing]
    if not (known := {each.decision.item: (each, level) for each, level in found if level is not None}):
        return {}
    most = series.highest(tx, "actuals", list(known), verdicts[0].decision.period)
    return {
        code: Level(n, most.get(code), _sentence(each, n, most.get(code), calendar))
        for code, (each, n) in known.items()
    }


def add_demand_thresholds(tx: Transaction, verdicts: Sequence[Verdict], calendar: Calendar) -> None:
    """In the reasons of the provisional ones."""
    provisional = [each for each in verdicts if each.decision.status == "provisional"]
    levels = levels_of(tx, provisional, calendar) if provisional else {}
    for verdict in provisional:
        if level := levels.get(verdict.decision.item):
            verdict.decision.reason = with_level(verdict.decision.reason, level)


def with_level(reason: str | None, level: Level) -> str:
    return f"{level.sentence} {(reason or '').removeprefix(NO_LIMIT).strip()}".strip()


def _sentence(verdict: Verdict, level: int, most: int | None, calendar: Calendar) -> str:
    period = verdict.inputs.period
    assert verdict.problem
    count = len(verdict.problem.demand)
    given = verdict.inputs.forecasts.ahead(count) if verdict.on_ceilings else verdict.problem.demand
    when = "in the periods without a forecast"
    if given and None not in given:
        when = f"after {spoken(calendar, period + len(given) - 1, period)}"
    whose = ", for any item of its group" * bool(verdict.group)
    seen = f"; the most ever seen is {most:,}" if most is not None else ""
    return f"That stands unless demand {when} is above {level:,} a {calendar.noun}{whose}{seen}."
