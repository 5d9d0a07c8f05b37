"""What each line with changeovers is set up for. Replay reads it again as it then stood."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction

from planner.model.costs import CostError
from planner.model.network.group import Start
from planner.model.network.lines import Step
from planner.plant.deciding.groups import as_reported
from planner.plant.decisions import Decision
from planner.plant.groups.membership import Membership, Routes
from planner.plant.groups.routes import steps_of
from planner.plant.groups.sequences import LineSequence, SetUp
from planner.plant.inputs import ItemInputs
from planner.plant.periods import Calendar
from planner.plant.tables import RouteRule
from planner.services.snapshot.shop_floor import NOW
from planner.store import decisions, items, parts, sequences
from planner.store.transaction import Transaction

# Usually the period before tells. Behind an idle one, each further look goes back so many times as far.
_WIDENING = 16
_UNSEQUENCED = LineSequence(None, [])


class LineHistory:
    """What one line has run, by its decisions and the shop floor's reports.

    Args:
        routes: They name the items whose reports can be for the line.
        before_seq: Only the decisions and imports before this audit record count.
        sql_reports: The only reports from plain SQL that count. Default: all.
    """

    def __init__(
        self,
        tx: Transaction,
        line: str,
        routes: Routes,
        before_seq: int = NOW,
        sql_reports: Collection[int] | None = None,
    ) -> None:
        self._tx = tx
        self._line = line
        self._routes = {code: route for code, route in routes.items() if any(rule.line == line for rule in route)}
        self._before_seq = before_seq
        self._sql_reports = sql_reports
        self.sql_reports_seen: list[int] = []

    def set_up_for(self, period: int, calendar: Calendar) -> str | None:
        """Return the last item that the line ran or was changed to, from its first sequence until the period."""
        count = 1
        while decided := sequences.latest_before(self._tx, self._line, calendar.label(period), self._before_seq, count):
            first = min(decided)
            units = self.units(decided.values(), (first, calendar.label(period - 1)))
            for label in sorted({*decided, *units}, reverse=True):
                if order := decided.get(label, _UNSEQUENCED).as_made(units.get(label, {})):
                    return order[-1]
            period = calendar.index(first)
            count *= _WIDENING
        return None

    def units(self, decided: Collection[LineSequence], span: tuple[str, str]) -> dict[str, dict[str, int]]:
        """Read the units on the line in a span of periods, by period and item. `decided` has the span's sequences."""
        codes = sorted({*self._routes, *(run.item for sequence in decided for run in sequence.runs)})
        revisions = decisions.history(self._tx, span, codes, all_revisions=True)
        standing = {(each.item, each.period): each for each in revisions if each.audit_seq < self._before_seq}
        reports = list(filter(self._counts, parts.reports(self._tx, codes, span)))
        self.sql_reports_seen += [report.row for report in reports if report.import_seq is None]
        reported = {report.key: report.quantity for report in reports}

        units: dict[str, dict[str, int]] = defaultdict(dict)
        for key in standing.keys() | reported.keys():
            code, label = key
            by_line = _units_by_line(standing.get(key), reported.get(key), self._routes.get(code, ()))
            units[label][code] = by_line.get(self._line, 0)
        return units

    def _counts(self, report: parts.Report) -> bool:
        if report.import_seq is None:
            return self._sql_reports is None or report.row in self._sql_reports
        return report.import_seq < self._before_seq


def attach(tx: Transaction, batch: Sequence[ItemInputs], calendar: Calendar) -> None:
    """Give the members of groups with changeovers their lines' set-ups."""
    by_group: dict[Membership, dict[str, SetUp]] = {}
    for inputs in batch:
        group = inputs.group
        if group and group.changeovers:
            if group not in by_group:
                lines = group.changeovers
                by_group[group] = {line: _set_up(tx, group, line, inputs.period, calendar) for line in lines}
            inputs.set_ups = by_group[group]


def _set_up(tx: Transaction, group: Membership, line: str, period: int, calendar: Calendar) -> SetUp:
    history = LineHistory(tx, line, group.routes)
    code = history.set_up_for(period, calendar)
    reports = tuple(sorted(history.sql_reports_seen))
    known = [group.items[code]] if code in group.items else items.current_items(tx, [code] if code else [])
    return SetUp(code, known[0].family, known[0].row, reports) if known else SetUp(sql_reports=reports)


def _units_by_line(decision: Decision | None, reported: int | None, rules: Sequence[RouteRule]) -> Mapping[str, int]:
    """A report names no line, so it counts on those that were decided, or else on the first of each step."""
    decided = decision.start if decision else Start(0)
    made = decided.quantity if reported is None else reported
    if decided.lines is None:
        decided = Start(0, {})
    if made == decided.quantity:
        return decided.lines or {}
    return as_reported(made, decided, _route(rules, decided.lines or {})).lines or {}


def _route(rules: Sequence[RouteRule], decided_lines: Collection[str]) -> list[Step]:
    """Return the item's route, or the lines that it was made on if the route no longer has them all."""
    with suppress(CostError):
        if {rule.line for rule in rules}.issuperset(decided_lines):
            return steps_of(rules)
    return [{line: Fraction(1)} for line in decided_lines]
