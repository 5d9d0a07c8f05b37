"""How much demand a decision stands up to, in the periods that nobody has forecast."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from planner.model.demand_thresholds import demand_thresholds, group_demand_threshold
from planner.model.lots.packs import is_convex
from planner.plant.deciding.decide import without_estimates
from planner.plant.deciding.verdicts import Verdict
from planner.plant.decisions import NO_LIMIT
from planner.plant.periods import Calendar
from planner.plant.spoken import spoken
from planner.store import series
from planner.store.transaction import Transaction


class Threshold(NamedTuple):
    """The highest steady demand, in the periods without a forecast, that would leave a decision as it is."""

    stands_up_to: int
    most_seen: int | None
    """The item's highest actual, for comparison."""
    sentence: str


def thresholds_of(tx: Transaction, verdicts: Sequence[Verdict], calendar: Calendar) -> dict[str, Threshold]:
    """By item, for those of one period's decisions that are provisional or lean on ceilings, and have one."""
    open_ended = [
        verdict
        for verdict in verdicts
        if verdict.problem and (verdict.decision.ceilings or verdict.decision.status == "provisional")
    ]
    candidates = [*_thresholds_alone(open_ended), *_thresholds_in_groups(open_ended)]
    known = [(verdict, units) for verdict, units in candidates if units is not None]
    if not known:
        return {}
    codes = [verdict.decision.item for verdict, _ in known]
    highest = series.highest(tx, "actuals", codes, verdicts[0].decision.period)
    thresholds = {}
    for code, (verdict, units) in zip(codes, known, strict=True):
        thresholds[code] = Threshold(units, highest.get(code), _sentence(verdict, units, highest.get(code), calendar))
    return thresholds


def _thresholds_alone(verdicts: list[Verdict]) -> Iterator[tuple[Verdict, int | None]]:
    """Only a convex problem has a threshold, since only there does more demand never lower the quantity."""
    convex = []
    problems = []
    for verdict in verdicts:
        if verdict.group:
            continue
        problem = without_estimates(verdict) if verdict.on_ceilings else verdict.problem
        if problem and is_convex(problem):
            convex.append(verdict)
            problems.append(problem)
    quantities = [verdict.decision.quantity or 0 for verdict in convex]
    return zip(convex, demand_thresholds(problems, quantities), strict=True)


def _thresholds_in_groups(verdicts: list[Verdict]) -> Iterator[tuple[Verdict, int | None]]:
    """A group with no blocked member has one threshold, which each member that lacks forecasts is given."""
    for posed in {verdict.group for verdict in verdicts if verdict.group}:
        if not (posed.model and all(member.problem for member in posed.verdicts.values())):
            continue
        units = group_demand_threshold(posed.model)
        for verdict in verdicts:
            if verdict.group is posed and verdict.decision.missing:
                yield verdict, units


def add_demand_thresholds(tx: Transaction, verdicts: Sequence[Verdict], calendar: Calendar) -> None:
    """Begin each provisional decision's reason with the demand that it stands up to."""
    provisional = [verdict for verdict in verdicts if verdict.decision.status == "provisional"]
    if not provisional:
        return
    thresholds = thresholds_of(tx, provisional, calendar)
    for verdict in provisional:
        if threshold := thresholds.get(verdict.decision.item):
            verdict.decision.reason = with_threshold(verdict.decision.reason, threshold)


def with_threshold(reason: str | None, threshold: Threshold) -> str:
    """A provisional decision's reason, with the threshold in place of the remark that nothing limits the quantity."""
    rest = (reason or "").removeprefix(NO_LIMIT).strip()
    return f"{threshold.sentence} {rest}".strip()


def _sentence(verdict: Verdict, units: int, most_seen: int | None, calendar: Calendar) -> str:
    assert verdict.problem
    period = verdict.inputs.period
    forecasts = verdict.problem.demand
    if verdict.on_ceilings:
        forecasts = verdict.inputs.forecasts.ahead(len(forecasts))
    when = "in the periods without a forecast"
    if forecasts and None not in forecasts:
        when = f"after {spoken(calendar, period + len(forecasts) - 1, period)}"
    sentence = f"That stands unless demand {when} is above {units:,} a {calendar.noun}"
    if verdict.group:
        sentence += ", for any item of its group"
    if most_seen is not None:
        sentence += f"; the most ever seen is {most_seen:,}"
    return f"{sentence}."
