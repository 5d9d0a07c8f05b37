"""How much each period's plan differs from the one that stood a period before."""

from collections.abc import Sequence
from itertools import islice
from typing import Any

from planner.plant.deciding.starts_ahead import starts_ahead
from planner.plant.deciding.verdicts import Verdict
from planner.plant.decisions import Decision
from planner.plant.errors import InputError
from planner.services.audit.restoring import restore_all
from planner.services.runtime.open_plant import Plant, named_items
from planner.store import archives, decisions

_MOST_PERIODS = 1000


def steadiness(plant: Plant, codes: Sequence[str] | None, first: str | None, last: str | None) -> dict[str, Any]:
    """By default for the current period. Plans are derived again from the audit records, over the look-ahead."""
    calendar, rows = plant.calendar, []
    low, high = calendar.between(first, last)
    end = calendar.index(high) if high else max(plant.period(), calendar.index(low) if low else 0)
    periods = range((calendar.index(low) if low else end) - 1, end + 1)
    if len(periods) > _MOST_PERIODS + 1:
        raise InputError(f"Give a range of at most {_MOST_PERIODS:,} periods, with --from and --to.")
    before: dict[str, list[int]] = {}
    with plant.read() as tx:
        only = [item.code for item in named_items(tx, codes)] if codes else None
        archived = archives.archived_through(tx)
        for label in map(calendar.label, periods):
            standing = [each for each in decisions.in_period(tx, label, only) if each.quantity is not None]
            if label == calendar.label(periods[0]):
                # It is read only to be compared with.
                standing = [each for each in standing if each.audit_seq > archived]
            plans = {
                decision.item: _starts(decision, verdict, plant.settings.look_ahead)
                for decision, verdict, _ in restore_all(tx, standing)
                if verdict.problem and not verdict.inputs.unplanned
            }
            rows += [_row(code, label, before[code][1:], plans[code]) for code in sorted(plans.keys() & before.keys())]
            before = plans
    totals = {key: sum(row[key] for row in rows) for key in ("planned", "changed", "lots_moved")}
    return totals | {"share": _share(totals), "periods": rows}


def _starts(decision: Decision, verdict: Verdict, count: int) -> list[int]:
    assert verdict.problem
    known = len(verdict.problem.demand) - verdict.problem.lead_time
    return [units for _, units in islice(starts_ahead(verdict, decision.quantity or 0), max(1, min(count, known)))]


def _row(code: str, label: str, before: list[int], after: list[int]) -> dict[str, Any]:
    pairs = list(zip(before, after, strict=False))
    counts = {
        "planned": sum(map(max, pairs)),
        "changed": sum(abs(old - new) for old, new in pairs),
        "lots_moved": sum(bool(old) and not new for old, new in pairs),
    }
    return {"item": code, "period": label} | counts | {"share": _share(counts)}


def _share(counts: dict[str, int]) -> float | None:
    return round(counts["changed"] / counts["planned"], 6) if counts["planned"] else None
