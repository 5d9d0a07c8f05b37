"""The hours that committed decisions take. They stand whatever has changed since, even if the item has no plan."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

from planner.model.costs import CostError
from planner.model.network.lines import Run, hours_taken
from planner.plant.deciding.groups import as_reported
from planner.plant.decisions import Decision
from planner.plant.groups.lines import LineSheet
from planner.plant.groups.membership import Membership
from planner.plant.groups.routes import setups_of, steps_of
from planner.plant.groups.sequences import LineSequence
from planner.plant.planning.line_plans import LinePeriod, TimedRun
from planner.plant.tables import RouteRule
from planner.services.audit.restoring import derive_group, group_entries
from planner.services.runtime.open_plant import Plant
from planner.services.snapshot.records import UNREADABLE, Entry, References, why_unreadable
from planner.services.views.committed_sequences import enter_committed_order
from planner.store import audit, decisions, series
from planner.store import lines as line_store
from planner.store.transaction import Transaction


def enter_committed(plant: Plant, period: int, lines: Mapping[str, LinePeriod]) -> None:
    """Put one period's decisions, or the reports of them, in the place of what was planned for their items.

    A past period keeps the rates and the hours that it had.
    """
    is_past = period < plant.period()
    label = plant.calendar.label(period)
    with plant.read() as tx:
        standing = decisions.in_period(tx, label)
        if not is_past:
            standing = [each for each in standing if (each.group or each.lines) and each.ordered is not None]
        reports = series.reported(tx, [decision.item for decision in standing if decision.group], label)
        routes = _Routes(tx, standing, {} if is_past else line_store.current_routes(tx))
        planned = {name: _as_planned(line) for name, line in lines.items() if line.is_sequenced}
        decided = {decision.item for decision in standing}
        for line in lines.values():
            line.is_committed |= any(run.item in decided for run in line.runs)
            line.runs = [run for run in line.runs if run.item not in decided]
        for decision in standing:
            units_by_line = routes.units_by_line(decision, reports.get(decision.item))
            for name in units_by_line.keys() & lines.keys():
                if units_by_line[name]:
                    lines[name].runs.append(routes.run(decision, name, units_by_line[name]))
                lines[name].is_committed = True
        enter_committed_order(plant, tx, period, lines, planned)
    if is_past:
        assumptions = plant.assumptions(period)
        for group in routes.recorded_groups():
            for name in group.lines.keys() & lines.keys():
                with suppress(CostError):
                    lines[name].hours = LineSheet(name, group.lines[name]).line(assumptions, period, 1).periods[0]


class _Routes:
    """The routes of decisions: today's where they still serve, and otherwise those in the audit records."""

    def __init__(
        self, tx: Transaction, standing: Sequence[Decision], current: Mapping[str, Sequence[RouteRule]]
    ) -> None:
        self._tx = tx
        self._current = current
        self._origins = decisions.origins_of_kept(tx, standing)
        self._groups_by_record: dict[int, Membership] = {}

    def units_by_line(self, decision: Decision, reported: int | None) -> Mapping[str, int]:
        """What the decision starts on each line. A report names no line, so it is spread as the decision was."""
        if reported is None or decision.ordered in (None, reported):
            return decision.lines
        try:
            route = steps_of(self._current.get(decision.item) or self._recorded_route(decision))
        except CostError:
            return decision.lines
        units = as_reported(reported, decision.start, route).lines
        return decision.lines if units is None else units

    def run(self, decision: Decision, line: str, units: int) -> TimedRun:
        """The run of so many units of the decision's item on a line."""
        code = decision.item
        return (
            _run_on(code, self._current.get(code, ()), line, units)
            or _run_on(code, self._recorded_route(decision), line, units)
            or TimedRun(code, units, 0.0)
        )

    def recorded_groups(self) -> list[Membership]:
        """The groups that have been read from records so far, oldest first."""
        return list(dict.fromkeys(group for _, group in sorted(self._groups_by_record.items())))

    def _recorded_route(self, decision: Decision) -> Sequence[RouteRule]:
        seq = self._origins.get(decision.audit_seq, decision).audit_seq
        if seq not in self._groups_by_record:
            self._read_group(seq)
        return self._groups_by_record[seq].routes[decision.item]

    def _read_group(self, seq: int) -> None:
        """Read the group as it was, for one audit record and for those that were written with it."""
        tx = self._tx
        try:
            entries = group_entries(tx, Entry.of(audit.records(tx, [seq])[seq]))
            derived = derive_group(entries, References.read(tx, entries))
        except UNREADABLE:
            raise why_unreadable(tx, seq) from None
        group = derived[0].verdict.inputs.group
        assert group
        self._groups_by_record |= {entry.seq: group for entry in entries}


def _run_on(code: str, route: Sequence[RouteRule], line: str, units: int) -> TimedRun | None:
    """None if the route cannot be used, or does not name the line."""
    try:
        hours = hours_taken(steps_of(route), None, {line: units})
        setup_hours = setups_of(route).get(line, 0)
    except CostError:
        return None
    return TimedRun(code, units, float(hours[line]), float(setup_hours)) if line in hours else None


def _as_planned(line: LinePeriod) -> LineSequence:
    """The planned order. What the line opens on is left for the reader of its history to find."""
    return LineSequence(
        None, [Run(run.item, run.quantity, run.changeover_hours, run.changeover_cost) for run in line.runs]
    )
