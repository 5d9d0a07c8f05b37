"""Which forecasts a decision takes, and which of the missing ones are worth asking for."""

from collections.abc import Iterator, Sequence
from math import inf
from typing import Literal

from typing_extensions import TypedDict

from planner.model.lots.solver import LotSolution
from planner.model.quality import Quality
from planner.model.sensitivity import forecast_stakes
from planner.model.solver import solve
from planner.plant.assumptions import Assumptions
from planner.plant.costs.terms import has_lots, is_uncertain
from planner.plant.deciding.decide import decide
from planner.plant.deciding.posing import problem_of
from planner.plant.deciding.verdicts import Verdict
from planner.plant.decisions import Status
from planner.plant.items import Item
from planner.plant.planning.standing import fix_overrides
from planner.services.explanations.thresholds import Threshold, thresholds_of, with_threshold
from planner.services.runtime.open_plant import Plant, active_items
from planner.services.snapshot.reading import surveys
from planner.services.solving.groups import solving_from
from planner.services.solving.isolating import planned_in_isolation
from planner.services.solving.plans import standing_decisions
from planner.store import decisions, imports, item_state
from planner.store.transaction import Transaction


class Stake(TypedDict):
    """A missing forecast, and the most by which it could raise the decision. None is no known limit."""

    period: str
    units: int | None


class Window(TypedDict):
    """The forecasts that one item's decision reads, as `planner window --json` and the API give them."""

    item: str
    period: str
    window: int | None
    closed_form: int | None
    through: str | None
    needed: int | None
    status: Status
    quality: Quality
    quantity: int | None
    quantity_max: int | None
    at_stake: int | None
    group: str | None
    horizon: Literal["infinite", "window"] | None
    missing: list[str]
    could_change: list[Stake]
    cannot_change: list[str]
    reason: str | None
    estimated: int
    stands_up_to: int | None
    most_seen: int | None


def windows(
    plant: Plant, period: int, codes: Sequence[str] | None, page: slice = slice(None)
) -> tuple[list[Window], int]:
    """The windows of a page of items, and how many items there are. Commits nothing."""
    assumptions = plant.assumptions(period)
    by_item = {}
    with plant.read() as tx:
        items = active_items(tx, codes)
        for verdicts in _fresh_verdicts(plant, tx, items[page], period):
            thresholds = thresholds_of(tx, verdicts, plant.calendar)
            for verdict in verdicts:
                code = verdict.decision.item
                by_item[code] = _window(verdict, assumptions, thresholds.get(code))
    return [by_item[item.code] for item in items[page]], len(items)


def open_requests(
    plant: Plant, codes: Sequence[str] | None, page: slice = slice(None)
) -> tuple[Sequence[item_state.ForecastRequest], int]:
    """A page of the forecasts that the latest decisions, or the next, still lack; and how many requests there are."""
    with plant.read() as tx:
        named = [item.code for item in active_items(tx, codes)] if codes else None
        requests = item_state.open_requests(tx, named)
    return requests[page], len(requests)


def has_been_planned(plant: Plant) -> bool:
    """Whether this period has had a cycle, which is what opens its requests."""
    with plant.read() as tx:
        return bool(decisions.cycle_periods(tx, [plant.calendar.label(plant.period())]))


def wanting_forecasts(plant: Plant, period: int, codes: list[str]) -> list[str]:
    """Those of the items that lack a forecast which could matter, the blocked ones first."""
    with plant.read() as tx:
        latest = {decision.item: decision for decision in decisions.in_period(tx, plant.calendar.label(period), codes)}
        # A standing decision answers for itself, unless its item has changed since.
        changed = imports.pending_changes(tx, None)
        if unsure := [code for code in codes if code not in latest or code in changed]:
            for verdicts in _fresh_verdicts(plant, tx, active_items(tx, unsure), period):
                latest |= {verdict.decision.item: verdict.decision for verdict in verdicts}
    lacking = [latest[code] for code in codes if latest[code].missing]
    blocked = [decision.item for decision in lacking if decision.status == "blocked"]
    provisional = [decision.item for decision in lacking if decision.status == "provisional"]
    return blocked + provisional


def _fresh_verdicts(plant: Plant, tx: Transaction, items: list[Item], period: int) -> Iterator[list[Verdict]]:
    """Decide the items on the latest figures, a batch at a time."""
    assumptions = plant.assumptions(period, tx)
    solve = solving_from(plant, tx, period)
    for part in surveys(tx, items, period, assumptions):
        if part[0].group:
            fix_overrides(part, standing_decisions(tx, part, plant.calendar))
        yield planned_in_isolation(part, lambda batch: decide(batch, assumptions, solve))


def _stakes(verdict: Verdict, assumptions: Assumptions) -> dict[int, int | None] | None:
    """By offset, the most that each missing forecast could add. None if no forecast can be ruled out."""
    is_settled = bool(verdict.decision.horizon)
    item = verdict.inputs.item
    if verdict.group:
        # One item's production need not rise with another's demand, so there is no telling by how much.
        return {} if is_settled else dict.fromkeys(verdict.group.wanted(verdict))
    is_blocked_with_lots = verdict.outlook and not verdict.problem and has_lots(item)
    if isinstance(verdict.solution, LotSolution) or is_blocked_with_lots:
        # More demand can raise or lower a lot, so none is ruled out until the decision is settled.
        return {} if is_settled else None
    if verdict.problem and verdict.solution:
        return forecast_stakes(verdict.problem, verdict.solution)
    if verdict.outlook and verdict.trail and not is_uncertain(item, assumptions):
        # Only today's forecast is in the way, and the others can be weighed without it.
        problem = problem_of(verdict.inputs, verdict.outlook, verdict.trail[-1], assumptions)
        later = {offset: units for offset, units in forecast_stakes(problem, solve(problem)).items() if offset}
        return {0: None} | later
    return None


def _window(verdict: Verdict, assumptions: Assumptions, threshold: Threshold | None) -> Window:
    decision = verdict.decision
    calendar = assumptions.calendar
    missing = decision.missing_periods(calendar)
    by_offset = _stakes(verdict, assumptions)
    stakes: dict[str, int | None] = dict.fromkeys(missing)
    if by_offset is not None:
        within = [offset for offset in by_offset if offset < (decision.window or 0)]
        stakes = {calendar.label(verdict.inputs.period + offset): by_offset[offset] for offset in within}
    could_change = [Stake(period=period, units=units) for period, units in stakes.items()]
    could_change.sort(key=lambda stake: inf if stake["units"] is None else stake["units"], reverse=True)
    return Window(
        item=decision.item,
        period=decision.period,
        window=decision.window,
        closed_form=decision.closed_form,
        through=decision.through,
        needed=decision.needed,
        status=decision.status,
        quality=decision.quality,
        quantity=decision.quantity,
        quantity_max=decision.quantity_max,
        at_stake=decision.at_stake,
        group=decision.group,
        horizon=decision.horizon,
        missing=missing,
        could_change=could_change,
        cannot_change=[period for period in missing if period not in stakes],
        reason=with_threshold(decision.reason, threshold) if threshold else decision.reason,
        estimated=decision.estimated,
        stands_up_to=threshold.stands_up_to if threshold else None,
        most_seen=threshold.most_seen if threshold else None,
    )
