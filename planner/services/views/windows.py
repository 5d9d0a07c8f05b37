"""Which forecasts a decision takes, and which of the missing ones are worth asking for."""

from collections.abc import Iterator, Sequence
from math import inf
from typing import Any

from planner.model.lots.solver import LotSolution
from planner.model.sensitivity import forecast_stakes
from planner.model.solver import solve
from planner.plant.assumptions import Assumptions
from planner.plant.costs.terms import has_lots, is_uncertain
from planner.plant.deciding.decide import decide
from planner.plant.deciding.posing import problem_of
from planner.plant.deciding.verdicts import Verdict
from planner.plant.items import Item
from planner.plant.planning.standing import fix_overrides
from planner.services.explanations.levels import Level, levels_of, with_level
from planner.services.runtime.open_plant import Plant, active_items
from planner.services.snapshot.reading import surveys
from planner.services.solving.groups import solving_from
from planner.services.solving.isolating import planned_in_isolation
from planner.services.views.look_ahead import standing_decisions
from planner.store import decisions, imports, item_state
from planner.store.transaction import Transaction


def windows(
    plant: Plant, period: int, codes: Sequence[str] | None, page: slice = slice(None)
) -> tuple[list[dict[str, Any]], int]:
    """The windows of a page of items, and how many items there are. Commits nothing."""
    assumptions = plant.assumptions(period)
    with plant.read() as tx:
        items = active_items(tx, codes)
        found: dict[str, dict[str, Any]] = {}
        for verdicts in _decided(plant, tx, items[page], period):
            levels = levels_of(tx, verdicts, plant.calendar)
            found |= {(code := each.decision.item): _window(each, assumptions, levels.get(code)) for each in verdicts}
    return [found[item.code] for item in items[page]], len(items)


def _decided(plant: Plant, tx: Transaction, items: list[Item], period: int) -> Iterator[list[Verdict]]:
    assumptions = plant.assumptions(period, tx)
    for part in surveys(tx, items, period, assumptions):
        if part[0].group:
            fix_overrides(part, standing_decisions(tx, part, plant.calendar))
        yield planned_in_isolation(part, lambda batch: decide(batch, assumptions, solving_from(plant, tx, period)))


def open_requests(
    plant: Plant, codes: Sequence[str] | None, page: slice = slice(None)
) -> tuple[list[dict[str, Any]], int]:
    """Forecasts that the latest decisions, or the next, still lack; and how many such requests there are."""
    with plant.read() as tx:
        found = item_state.open_requests(tx, [item.code for item in active_items(tx, codes)] if codes else None)
    return found[page], len(found)


def wanting_forecasts(plant: Plant, period: int, codes: list[str]) -> list[str]:
    """Those of the items that lack a forecast which could matter, the blocked ones first."""
    with plant.read() as tx:
        # A standing decision answers for itself, unless its item has changed since.
        standing = {each.item: each for each in decisions.in_period(tx, plant.calendar.label(period), codes)}
        changed = imports.pending_changes(tx, None)
        unsure = [code for code in codes if code not in standing or code in changed]
        decided = _decided(plant, tx, active_items(tx, unsure) if unsure else [], period)
        standing |= {verdict.decision.item: verdict.decision for verdicts in decided for verdict in verdicts}
    lacking = [standing[code] for code in codes if standing[code].missing]
    return [each.item for status in ("blocked", "provisional") for each in lacking if each.status == status]


def _stakes(verdict: Verdict, assumptions: Assumptions) -> dict[int, int | None] | None:
    """By offset. None when the item is blocked in a way that lets no forecast be ruled out."""
    if posed := verdict.group:
        # One item's production need not rise with another's demand, so there is no telling by how much.
        return {} if verdict.decision.horizon else dict.fromkeys(posed.wanted(verdict))
    if isinstance(verdict.solution, LotSolution) or (
        verdict.outlook and not verdict.problem and has_lots(verdict.inputs.item)
    ):
        # More demand can raise or lower a lot, so none is ruled out until the decision is settled.
        return {} if verdict.decision.horizon else None
    if verdict.problem and verdict.solution:
        return forecast_stakes(verdict.problem, verdict.solution)
    if verdict.outlook and verdict.trail and not is_uncertain(verdict.inputs.item, assumptions):
        # Only today's forecast is in the way, and the others can be weighed without it.
        problem = problem_of(verdict.inputs, verdict.outlook, verdict.trail[-1], assumptions)
        return {0: None} | {n: units for n, units in forecast_stakes(problem, solve(problem)).items() if n}
    return None


def _window(verdict: Verdict, assumptions: Assumptions, level: Level | None) -> dict[str, Any]:
    decision, label = verdict.decision, assumptions.calendar.label
    missing, by_offset = decision.missing_periods(assumptions.calendar), _stakes(verdict, assumptions)
    stakes: dict[str, int | None] = dict.fromkeys(missing)
    if by_offset is not None:
        stakes = {label(verdict.inputs.period + n): by_offset[n] for n in by_offset if n < (decision.window or 0)}
    ranked = sorted(stakes.items(), key=lambda each: -inf if each[1] is None else -each[1])
    shared = ("item", "period", "window", "closed_form", "through", "needed", "status", "quantity", "quantity_max")
    return {name: getattr(decision, name) for name in shared} | {
        "at_stake": decision.at_stake,
        "group": decision.group,
        "horizon": decision.horizon,
        "missing": missing,
        "could_change": [{"period": period, "units": units} for period, units in ranked],
        "cannot_change": [period for period in missing if period not in stakes],
        "reason": with_level(decision.reason, level) if level else decision.reason,
        "estimated": decision.estimated,
        "stands_up_to": level and level.stands_up_to,
        "most_seen": level and level.most_seen,
    }
