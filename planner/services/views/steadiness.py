"""How much each period's plan differs from the one that stood a period before."""

from collections.abc import Sequence
from itertools import islice

from typing_extensions import TypedDict

from planner.plant.deciding.starts_ahead import starts_ahead
from planner.plant.deciding.verdicts import Verdict
from planner.plant.decisions import Decision
from planner.plant.errors import InputError
from planner.services.audit.restoring import restore_all
from planner.services.runtime.open_plant import Plant, named_items
from planner.store import archives, decisions
from planner.store.transaction import Transaction

_MOST_PERIODS = 1000


class Movement(TypedDict):
    """How far the starts of two plans differ, over the periods that both cover."""

    planned: int
    """The larger of the two starts, summed over the periods."""
    changed: int
    lots_moved: int
    share: float | None


class PlanChange(Movement):
    item: str
    period: str


class Steadiness(Movement):
    """The report that `planner steadiness --json` and the API give."""

    periods: list[PlanChange]


def steadiness(plant: Plant, codes: Sequence[str] | None, first: str | None, last: str | None) -> Steadiness:
    """Compare each period's plans with those before, by default only the current period's.

    Plans are derived again from the audit records, over the look-ahead.
    """
    periods = _periods(plant, first, last)
    changes: list[PlanChange] = []
    with plant.read() as tx:
        only = [item.code for item in named_items(tx, codes)] if codes else None
        # The period before the range is only compared with, so it is no error if it has been archived.
        archived = archives.archived_through(tx)
        earlier = decisions.in_period(tx, plant.calendar.label(periods.start - 1), only)
        before = _plans(plant, tx, [decision for decision in earlier if decision.audit_seq > archived])
        for label in map(plant.calendar.label, periods):
            after = _plans(plant, tx, decisions.in_period(tx, label, only))
            for code in sorted(before.keys() & after.keys()):
                changes.append(_change(code, label, before[code][1:], after[code]))
            before = after
    planned = sum(change["planned"] for change in changes)
    changed = sum(change["changed"] for change in changes)
    lots_moved = sum(change["lots_moved"] for change in changes)
    return Steadiness(
        planned=planned, changed=changed, lots_moved=lots_moved, share=_share(changed, planned), periods=changes
    )


def _periods(plant: Plant, first: str | None, last: str | None) -> range:
    index = plant.calendar.index
    low, high = plant.calendar.between(first, last)
    if high:
        end = index(high)
    elif low:
        end = max(plant.period(), index(low))
    else:
        end = plant.period()
    periods = range(index(low) if low else end, end + 1)
    if len(periods) > _MOST_PERIODS:
        raise InputError(f"Give a range of at most {_MOST_PERIODS:,} periods, with --from and --to.")
    return periods


def _plans(plant: Plant, tx: Transaction, standing: Sequence[Decision]) -> dict[str, list[int]]:
    """The starts that each decision looked ahead to, by item."""
    decided = [decision for decision in standing if decision.quantity is not None]
    return {
        decision.item: _starts(decision, verdict, plant.settings.look_ahead)
        for decision, verdict, _ in restore_all(tx, decided)
        if verdict.problem and not verdict.inputs.unplanned
    }


def _starts(decision: Decision, verdict: Verdict, look_ahead: int) -> list[int]:
    assert verdict.problem
    periods_with_demand = len(verdict.problem.demand) - verdict.problem.lead_time
    count = max(1, min(look_ahead, periods_with_demand))
    return [units for _, units in islice(starts_ahead(verdict, decision.quantity or 0), count)]


def _change(code: str, label: str, before: list[int], after: list[int]) -> PlanChange:
    pairs = list(zip(before, after, strict=False))
    planned = sum(max(old, new) for old, new in pairs)
    changed = sum(abs(old - new) for old, new in pairs)
    lots_moved = sum(1 for old, new in pairs if old and not new)
    return PlanChange(
        item=code, period=label, planned=planned, changed=changed, lots_moved=lots_moved, share=_share(changed, planned)
    )


def _share(changed: int, planned: int) -> float | None:
    return round(changed / planned, 6) if planned else None
