"""How closely the plant follows the plan: standing decisions against what was really started."""

from collections.abc import Iterable, Sequence
from typing import Any

from planner.files.output.spreadsheets import OutputTable
from planner.plant.periods import Calendar
from planner.services.runtime.open_plant import Plant, named_items
from planner.store import decisions, series

COLUMNS = ("item", "period", "status", "planned", "produced", "difference")
# A longer run of missed periods is listed once, and not for each item and period.
_LONGEST_RUN = 400


def adherence(
    plant: Plant, codes: Sequence[str] | None = None, first: str | None = None, last: str | None = None
) -> dict[str, Any]:
    """Only a period with both a quantity decided and a report counts towards the totals."""
    span = low, high = plant.calendar.between(first, last)
    with plant.read() as tx:
        names = [item.code for item in named_items(tx, codes)]
        standing = decisions.stream(tx, span, names if codes else None, all_revisions=False)
        decided: dict[tuple[str, str], tuple[str, int | None]] = {
            (each.item, each.period): (each.status, each.ordered) for each in standing
        }
        made = {(item, period): units for item, period, units in series.current_rows(tx, "produced", names, *span)}
        runs = [run for run in decisions.missed(tx, 2**62) if run["to"] >= (low or "") and run["from"] <= (high or "9")]
    places = {*decided, *made}
    places |= _missed_places(plant.calendar, runs, span, places, names if codes else ())
    rows, by_item = [], dict[str, list[dict[str, Any]]]()
    for item, period in sorted(places):
        status, planned = decided.get((item, period), (None, None))
        status = status or ("missed" if any(run["from"] <= period <= run["to"] for run in runs) else "undecided")
        produced = made.get((item, period))
        difference = None if planned is None or produced is None else produced - planned
        rows.append(dict(zip(COLUMNS, (item, period, status, planned, produced, difference), strict=True)))
        by_item.setdefault(item, []).append(rows[-1])
    items = [{"item": item} | _totals(own) for item, own in by_item.items()]
    return _totals(rows) | {"items": items, "periods": rows, "missed": runs[::-1]}


def adherence_table(report: dict[str, Any]) -> OutputTable:
    return OutputTable("adherence", COLUMNS, [list(row.values()) for row in report["periods"]])


def _missed_places(
    calendar: Calendar,
    runs: list[dict[str, Any]],
    span: tuple[str | None, str | None],
    places: Iterable[tuple[str, str]],
    named: Sequence[str],
) -> set[tuple[str, str]]:
    since = dict.fromkeys(named, span[0]) if span[0] else {}
    for item, period in sorted(places):
        since.setdefault(item, span[0] or period)
    short = (run for run in runs if run["periods"] <= _LONGEST_RUN)
    periods = [label for run in short for label in calendar.labels(calendar.index(run["from"]), run["periods"])]
    return {(item, period) for item in since for period in periods if since[item] <= period <= (span[1] or "9")}


def _totals(rows: list[dict[str, Any]]) -> dict[str, Any]:
    pairs = [(row["planned"], row["produced"]) for row in rows if row["difference"] is not None]
    planned, produced = sum(pair[0] for pair in pairs), sum(pair[1] for pair in pairs)
    # Too much in one period does not make up for too little in another.
    matched, at_most = sum(map(min, pairs)), sum(map(max, pairs))
    return {
        "planned": planned,
        "produced": produced,
        "difference": produced - planned,
        "share": None if not pairs else matched / at_most if at_most else 1.0,
        "compared": len(pairs),
        "unreported": sum(row["planned"] is not None and row["produced"] is None for row in rows),
        "unplanned": sum(row["produced"] or 0 for row in rows if row["planned"] is None),
    }
