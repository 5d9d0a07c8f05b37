"""The hours that committed decisions take. They stand whatever has changed since, even if the item has no plan."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

from planner.model.costs import CostError
from planner.model.network.lines import hours_taken
from planner.plant.deciding.groups import as_reported
from planner.plant.decisions import Decision
from planner.plant.groups.lines import LineSheet
from planner.plant.groups.membership import Membership
from planner.plant.groups.routes import setups_of, steps_of
from planner.plant.planning.line_plans import LinePeriod
from planner.plant.tables import RouteRule
from planner.services.audit.restoring import derive_group, group_entries
from planner.services.runtime.open_plant import Plant
from planner.services.snapshot.records import UNREADABLE, Entry, References, why_unreadable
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
        for decision in standing:
            for line in lines.values():
                if line.taken.pop(decision.item, None) is not None:
                    line.is_committed = True
            units_by_line = routes.units_by_line(decision, reports.get(decision.item))
            for name in units_by_line.keys() & lines.keys():
                lines[name].taken[decision.item] = routes.hours(decision, name, units_by_line[name])
                lines[name].is_committed = True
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

    def hours(self, decision: Decision, line: str, units: int) -> float:
        """The hours that so many units of the decision's item take on a line."""
        hours = _hours_on(self._current.get(decision.item, ()), line, units)
        if hours is None:
            hours = _hours_on(self._recorded_route(decision), line, units)
        return hours or 0.0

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


def _hours_on(route: Sequence[RouteRule], line: str, units: int) -> float | None:
    """None if the route cannot be used, or does not name the line."""
    try:
        hours = hours_taken(steps_of(route), setups_of(route), {line: units})
    except CostError:
        return None
    return float(hours[line]) if line in hours else None
