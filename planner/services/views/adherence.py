"""How closely the plant follows the plan: standing decisions against what was really started."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from typing import Literal, NamedTuple

from typing_extensions import TypedDict

from planner.files.output.spreadsheets import OutputTable
from planner.model.quality import Quality
from planner.plant.decisions import Status
from planner.plant.periods import Calendar
from planner.services.runtime.open_plant import Plant, named_items
from planner.services.views.input_tables import Span
from planner.store import decisions, series

_NoDecision = Literal["missed", "undecided"]
COLUMNS = ("item", "period", "status", "planned", "produced", "difference", "quality")
# A longer run of missed periods is listed once, and not for each item and period.
_LONGEST_RUN = 400
_ALL_RUNS = 2**62


class PeriodAdherence(TypedDict):
    item: str
    period: str
    status: Status | _NoDecision
    quality: Quality | None
    planned: int | None
    produced: int | None
    difference: int | None


class Totals(TypedDict):
    """Sums over the periods that have both a quantity decided and a report."""

    planned: int
    produced: int
    difference: int
    share: float | None
    compared: int
    unreported: int
    unplanned: int


class ItemAdherence(Totals):
    item: str


class Adherence(Totals):
    """The report that `planner adherence --json` and the API give."""

    items: list[ItemAdherence]
    periods: list[PeriodAdherence]
    missed: Sequence[Mapping[str, object]]


class _Place(NamedTuple):
    item: str
    period: str


class _MissedRun(NamedTuple):
    """Consecutive periods that were never decided."""

    first: str
    last: str
    periods: int


def adherence(
    plant: Plant, codes: Sequence[str] | None = None, first: str | None = None, last: str | None = None
) -> Adherence:
    """Compare the named items, or all, over a span of periods."""
    span = plant.calendar.between(first, last)
    with plant.read() as tx:
        names = [item.code for item in named_items(tx, codes)]
        standing = decisions.stream(tx, span, names if codes else None, all_revisions=False)
        decided = {_Place(each.item, each.period): (each.status, each.quality, each.ordered) for each in standing}
        reports = series.current_rows(tx, "produced", names, *span)
        reported = {_Place(item, period): units for item, period, units in reports}
        missed = [run for run in decisions.missed(tx, _ALL_RUNS) if _overlaps(run["from"], run["to"], span)]
    runs = [_MissedRun(run["from"], run["to"], run["periods"]) for run in missed]

    places = {*decided, *reported}
    places |= _missed_places(plant.calendar, runs, span, places, names if codes else ())
    rows = []
    for place in sorted(places):
        status, quality, planned = decided.get(place) or (_status_without_decision(place.period, runs), None, None)
        produced = reported.get(place)
        rows.append(
            PeriodAdherence(
                item=place.item,
                period=place.period,
                status=status,
                quality=quality,
                planned=planned,
                produced=produced,
                difference=None if planned is None or produced is None else produced - planned,
            )
        )
    by_item = groupby(rows, key=lambda row: row["item"])
    items: list[ItemAdherence] = [{"item": code, **_totals(list(of_item))} for code, of_item in by_item]
    return {**_totals(rows), "items": items, "periods": rows, "missed": missed[::-1]}


def adherence_table(report: Adherence) -> OutputTable:
    cells = [
        (row["item"], row["period"], row["status"], row["planned"], row["produced"], row["difference"], row["quality"])
        for row in report["periods"]
    ]
    return OutputTable("adherence", COLUMNS, cells)


def _overlaps(first: str, last: str, span: Span) -> bool:
    low, high = span
    return (low is None or last >= low) and (high is None or first <= high)


def _status_without_decision(period: str, runs: Sequence[_MissedRun]) -> _NoDecision:
    return "missed" if any(run.first <= period <= run.last for run in runs) else "undecided"


def _missed_places(
    calendar: Calendar, runs: Sequence[_MissedRun], span: Span, known: Iterable[_Place], named: Sequence[str]
) -> set[_Place]:
    """The missed periods of each item: from the start of the span, or else from the item's first known period."""
    low, high = span
    since = dict.fromkeys(named, low) if low else {}
    for item, period in sorted(known):
        since.setdefault(item, low or period)
    short_runs = [run for run in runs if run.periods <= _LONGEST_RUN]
    periods = [label for run in short_runs for label in calendar.labels(calendar.index(run.first), run.periods)]
    return {_Place(item, period) for item in since for period in periods if since[item] <= period <= (high or period)}


def _totals(rows: Sequence[PeriodAdherence]) -> Totals:
    pairs = [(row["planned"] or 0, row["produced"] or 0) for row in rows if row["difference"] is not None]
    planned = sum(units for units, _ in pairs)
    produced = sum(units for _, units in pairs)
    # Too much in one period does not make up for too little in another.
    matched = sum(map(min, pairs))
    at_most = sum(map(max, pairs))
    share = matched / at_most if at_most else 1.0
    return Totals(
        planned=planned,
        produced=produced,
        difference=produced - planned,
        share=share if pairs else None,
        compared=len(pairs),
        unreported=sum(row["planned"] is not None and row["produced"] is None for row in rows),
        unplanned=sum(row["produced"] or 0 for row in rows if row["planned"] is None),
    )
