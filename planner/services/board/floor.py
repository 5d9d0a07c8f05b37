"""The shop floor's list: what to start on each line in a period, and what was reported back."""

from collections.abc import Sequence
from typing import NamedTuple

from planner.files.output.spreadsheets import OutputTable
from planner.model.costs import CostError
from planner.plant.costs.rules import parse_rules
from planner.plant.decisions import Decision
from planner.plant.items import Item
from planner.plant.tables import SeriesTable
from planner.services.inputs.edits import Edit, refuse_overwriting, stored_figures
from planner.services.inputs.from_web import enter
from planner.services.inputs.reports import SavedReport
from planner.services.inputs.storing import Source
from planner.services.runtime.open_plant import Plant
from planner.services.solving.groups import Turn, in_turn
from planner.store import decisions, items, series


class Job(NamedTuple):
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


def jobs(plant: Plant, period: int) -> list[Job]:
    """What is bought in is no work for the floor. Nor is an item that has been retired, unless in the past."""
    label, found = plant.calendar.label(period), []
    with plant.read() as tx:
        decided = decisions.in_period(tx, label)
        codes = [each.item for each in decided]
        known = {item.code: item for item in items.current_items(tx, codes)}
        reported = {code: units for code, _, units in series.current_rows(tx, "produced", codes, label, label)}
    has_ended = period < plant.period()
    for each in decided:
        item = known[each.item]
        if item.retired and not has_ended:
            continue
        bought = _bought(item, each)
        made = _made(reported[each.item], bought) if each.item in reported else None
        work = each.lines or {"": (each.ordered or 0) - bought}
        own = [(line, units) for line, units in sorted(work.items()) if units or made]
        found += [Job(line, each.item, item.description, units, item.multiple, made, own[0][0]) for line, units in own]
    return sorted(found, key=lambda job: (not job.line, job.line, job.item))


def report_made(plant: Plant, period: int, edits: Sequence[Edit], author: str) -> SavedReport:
    """A report stands in for the whole decision, so what that bought is added to it. Raises OvertakenError."""
    label = plant.calendar.label(period)

    def work(turn: Turn) -> SavedReport:
        known = {item.code: item for item in items.current_items(turn.tx, [edit.item for edit in edits])}
        decided = decisions.in_period(turn.tx, label, list(known))
        bought = {each.item: _bought(known[each.item], each) for each in decided}
        reported = stored_figures(turn.tx, [edit.place for edit in edits])
        refuse_overwriting(edits, {place: _made(units, bought.get(place.item, 0)) for place, units in reported.items()})
        rows = [(edit.item, label, (edit.value or 0) + bought.get(edit.item, 0)) for edit in edits]
        source = Source("the shop floor page", author)
        return enter(plant, turn, [SeriesTable("produced", rows)], source, plant.period())

    return in_turn(plant, work)


def jobs_table(found: list[Job], period: str) -> OutputTable:
    rows = [(job.line, job.item, job.description, period, job.quantity, job.made) for job in found]
    return OutputTable("shop floor", ("line", "item", "description", "period", "to_make", "produced"), rows)


def _made(reported: int, bought: int) -> int:
    return max(0, reported - bought)


def _bought(item: Item, decision: Decision) -> int:
    try:
        rules = parse_rules(item.costs) if "purchase" in item.costs else ()
    except CostError:
        return 0
    return sum(decision.tiers.get(tier, 0) for tier in {rule.tier for rule in rules if rule.kind == "purchase"})
