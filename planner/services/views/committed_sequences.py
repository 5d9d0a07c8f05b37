"""The order of the runs in a period that has been decided, as the shop floor's reports leave it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

from planner.model.costs import CostError
from planner.plant.groups.changeovers import ChangeoverSheet, Product
from planner.plant.groups.sequences import LineSequence
from planner.plant.planning.line_plans import LinePeriod, TimedRun
from planner.services.runtime.open_plant import Plant
from planner.services.snapshot.set_ups import LineHistory
from planner.store import items, owned, sequences
from planner.store import lines as line_store
from planner.store.transaction import Transaction

# The hours and the cost of a changeover, by its two items. The first is None for a line's first set-up.
_Figures = dict[tuple[str | None, str], tuple[float, float]]


def standing_sequences(plant: Plant, tx: Transaction, period: int) -> dict[str, LineSequence]:
    """Read a period's decided sequences, by line. Unless it is past, a line must still have changeovers."""
    names = owned.owners_of(tx, "lines" if period < plant.period() else "changeovers")
    return sequences.in_period(tx, plant.calendar.label(period), names)


def enter_committed_order(
    plant: Plant, tx: Transaction, period: int, lines: Mapping[str, LinePeriod], planned: Mapping[str, LineSequence]
) -> None:
    """Put the runs of lines with changeovers in their order, each with the changeover that then leads to it.

    `planned` has the sequences for lines that have no decided one.
    """
    by_line = {**planned, **standing_sequences(plant, tx, period)}
    names = by_line.keys() & lines.keys()
    routes = line_store.current_routes(tx) if names else {}
    for name in names:
        sequence = by_line[name]
        runs = {run.item: run for run in lines[name].runs if run.quantity}
        order = sequence.as_made({code: run.quantity for code, run in runs.items()})
        set_up_for = LineHistory(tx, name, routes).set_up_for(period, plant.calendar)
        pairs = list(zip([set_up_for, *order], order, strict=False))
        figures = _decided_figures(sequence)
        if new_pairs := [pair for pair in pairs if pair not in figures]:
            figures |= _present_figures(tx, name, new_pairs)
        lines[name].is_sequenced = True
        lines[name].runs = []
        for before, code in pairs:
            run = runs.pop(code, None) or TimedRun(code, 0, 0.0)
            hours, cost = figures.get((before, code), (0.0, 0.0))
            if run.quantity or before != code:
                lines[name].runs.append(run._replace(changeover_hours=hours, changeover_cost=cost))


def _decided_figures(sequence: LineSequence) -> _Figures:
    befores = [sequence.set_up_for, *(run.item for run in sequence.runs)]
    return {
        (before, run.item): (run.changeover_hours, run.changeover_cost)
        for before, run in zip(befores, sequence.runs, strict=False)
    }


def _present_figures(tx: Transaction, line: str, pairs: Sequence[tuple[str | None, str]]) -> _Figures:
    """Look up the changeovers that were not foreseen. If the line's rows cannot be used, there are none."""
    codes = [code for pair in pairs for code in pair if code]
    products = {item.code: Product(item.code, item.family) for item in items.current_items(tx, codes)}
    figures: _Figures = {}
    with suppress(CostError):
        sheet = ChangeoverSheet(line_store.current_changeovers(tx).get(line, ()))
        for before, after in pairs:
            if before in products and after in products:
                hours, cost = sheet.between(products[before], products[after])
                figures[before, after] = float(hours), float(cost)
    return figures
