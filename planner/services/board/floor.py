"""The shop floor's list: what to start on each line in a period, and what was reported back."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from planner.files.output.spreadsheets import OutputTable
from planner.plant.decisions import Decision
from planner.plant.groups.sequences import LineSequence
from planner.plant.items import Item
from planner.plant.planning.line_plans import rounded
from planner.plant.suppliers.purchases import purchase_names
from planner.plant.tables import SeriesTable
from planner.services.inputs.edits import Edit, refuse_overwriting, stored_figures
from planner.services.inputs.from_web import enter
from planner.services.inputs.reports import SavedReport
from planner.services.inputs.storing import Source
from planner.services.runtime.open_plant import Plant
from planner.services.snapshot.set_ups import LineHistory
from planner.services.solving.groups import Turn, in_turn
from planner.services.views.committed_sequences import standing_sequences
from planner.store import decisions, items, series
from planner.store import lines as line_store


class Job(NamedTuple):
    """What one line is to make of one item."""

    line: str
    """Blank for an item that has none."""
    item: str
    description: str
    quantity: int
    pack: int
    made: int | None
    """As reported, for all of the item's lines together."""
    reported_under: str
    """The line whose row takes the item's report."""
    place: int | None = None
    """On a line with changeovers, its number in the order of the runs."""
    changeover_hours: float = 0.0
    is_ahead: bool = False
    """Whether it is only a changeover, made ahead for a later run."""


def jobs(plant: Plant, period: int) -> list[Job]:
    """A period's work, by line and in order.

    What is bought in is no work, and nor is a retired item until the period has ended.
    """
    label = plant.calendar.label(period)
    with plant.read() as tx:
        standing = decisions.in_period(tx, label)
        codes = [decision.item for decision in standing]
        by_code = {item.code: item for item in items.current_items(tx, codes)}
        reported = {code: units for code, _, units in series.current_rows(tx, "produced", codes, label, label)}
        by_line = standing_sequences(plant, tx, period)
    has_ended = period < plant.period()
    work = []
    for decision in standing:
        item = by_code[decision.item]
        if has_ended or not item.retired:
            work += _jobs_of(item, decision, reported.get(item.code))
    work = _numbered(work, by_line, by_code)
    return sorted(work, key=lambda job: (not job.line, job.line, job.place is None, job.place or 0, job.item))


def opening_set_ups(plant: Plant, period: int) -> dict[str, str | None]:
    """What each line with changeovers is set up for as the period opens, by the reports so far. None if unknown."""
    with plant.read() as tx:
        names = standing_sequences(plant, tx, period)
        routes = line_store.current_routes(tx) if names else {}
        return {name: LineHistory(tx, name, routes).set_up_for(period, plant.calendar) for name in names}


def _numbered(work: list[Job], by_line: Mapping[str, LineSequence], by_code: Mapping[str, Item]) -> list[Job]:
    """Give the jobs their places in their lines' sequences, and add the changeovers that are made ahead."""
    unplaced = {(job.line, job.item): job for job in work}
    placed = []
    for line, sequence in by_line.items():
        for place, run in enumerate(sequence.runs, 1):
            if run.quantity:
                job = unplaced.pop((line, run.item), None)
            else:
                description = by_code[run.item].description if run.item in by_code else ""
                job = Job(line, run.item, description, 0, 1, None, "", is_ahead=True)
            if job:
                placed.append(job._replace(place=place, changeover_hours=rounded(run.changeover_hours)))
    return [*placed, *unplaced.values()]


def _jobs_of(item: Item, decision: Decision, reported: int | None) -> list[Job]:
    bought = _bought(item, decision)
    made = None if reported is None else _made(reported, bought)
    units_by_line = decision.lines or {"": (decision.ordered or 0) - bought}
    lines = [line for line in sorted(units_by_line) if units_by_line[line] or made]
    return [
        Job(line, item.code, item.description, units_by_line[line], item.multiple, made, lines[0]) for line in lines
    ]


def report_made(plant: Plant, period: int, edits: Sequence[Edit], author: str) -> SavedReport:
    """Store what the floor made. Raises OvertakenError.

    A report stands in for the whole decision, so what that bought is added to it.
    """
    label = plant.calendar.label(period)

    def work(turn: Turn) -> SavedReport:
        by_code = {item.code: item for item in items.current_items(turn.tx, [edit.item for edit in edits])}
        standing = decisions.in_period(turn.tx, label, list(by_code))
        bought = {decision.item: _bought(by_code[decision.item], decision) for decision in standing}
        reported = stored_figures(turn.tx, [edit.place for edit in edits])
        refuse_overwriting(edits, {place: _made(units, bought.get(place.item, 0)) for place, units in reported.items()})
        rows = [(edit.item, label, (edit.value or 0) + bought.get(edit.item, 0)) for edit in edits]
        source = Source("the shop floor page", author)
        return enter(plant, turn, [SeriesTable("produced", rows)], source, plant.period())

    return in_turn(plant, work)


def jobs_table(work: Sequence[Job], period: str) -> OutputTable:
    """The last two columns are there only if a line has changeovers."""
    header = ("line", "item", "description", "period", "to_make", "produced", "run", "changeover_hours")
    width = None if any(job.place for job in work) else -2
    rows = [
        (job.line, job.item, job.description, period, job.quantity, job.made, job.place, job.changeover_hours or None)
        for job in work
    ]
    return OutputTable("shop floor", header[:width], [row[:width] for row in rows])


def _made(reported: int, bought: int) -> int:
    return max(0, reported - bought)


def _bought(item: Item, decision: Decision) -> int:
    """How much of a decision comes from the item's suppliers and purchase tiers."""
    return sum(decision.tiers.get(tier, 0) for tier in purchase_names(item))
