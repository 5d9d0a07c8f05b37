"""Checking what a decision saw of the shop floor: kept and firm orders, reported production, and parents' usage."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from planner.plant.assumptions import Assumptions
from planner.plant.inputs import ItemInputs, Use
from planner.plant.periods import Calendar
from planner.services.audit.mismatches import Finding
from planner.services.audit.restoring import Derived
from planner.services.snapshot import shop_floor
from planner.services.snapshot.usage import ParentStarts
from planner.store import parts
from planner.store.decisions import origins_of_kept
from planner.store.transaction import Transaction


def disagreements(tx: Transaction, batch: Sequence[Derived], assumptions: Assumptions) -> Iterator[Finding]:
    """Find the decisions that saw other starts than the tables held. All were made under the given assumptions."""
    yield from _check_firm_orders(tx, batch, assumptions.calendar)
    yield from _check_reported_production(tx, batch, assumptions)
    if tx.has_rows("components"):
        yield from _check_usage(tx, batch, assumptions)


def check_kept_orders(tx: Transaction, batch: Sequence[Derived]) -> Iterator[Finding]:
    """Find the blocked decisions that keep an order which no earlier revision placed."""
    keeping = [entry for entry, _, _ in batch if entry.decision.kept is not None]
    origins = origins_of_kept(tx, [entry.decision for entry in keeping])
    for entry in keeping:
        if entry.decision.audit_seq not in origins:
            yield entry, "the order that it keeps is not that of an earlier revision"


def _check_firm_orders(tx: Transaction, batch: Sequence[Derived], calendar: Calendar) -> Iterator[Finding]:
    wanted = [(entry.decision.item, verdict.inputs.period, entry.seq) for entry, verdict, _ in batch]
    for (entry, verdict, _), firm_orders in zip(batch, shop_floor.firm_orders(tx, wanted, calendar), strict=True):
        if firm_orders != verdict.inputs.item.firm:
            yield entry, "the firm orders that it planned around are not those in the table"


def _check_reported_production(
    tx: Transaction, batch: Sequence[Derived], assumptions: Assumptions
) -> Iterator[Finding]:
    reporting = [derived for derived in batch if derived.verdict.inputs.produced_from is not None]
    as_of = [shop_floor.Projection.of(verdict.inputs, entry.seq) for entry, verdict, _ in reporting]
    produced = [verdict.inputs.produced for _, verdict, _ in reporting]
    earliest_starts = shop_floor.earliest_starts(tx, as_of, assumptions)
    all_replaced = shop_floor.replaced_decisions(tx, as_of, produced, assumptions)
    for (entry, verdict, _), earliest_start, replaced in zip(reporting, earliest_starts, all_replaced, strict=True):
        if earliest_start != verdict.inputs.produced_from or replaced != list(verdict.inputs.replaced):
            yield entry, "the decisions that reported production stood in for are not those in the table"


def _check_usage(tx: Transaction, batch: Sequence[Derived], assumptions: Assumptions) -> Iterator[Finding]:
    components = parts.parents_ever(tx, list({entry.decision.item for entry, _, _ in batch}))
    # All the members of a group saw the tables as they stood before its first record.
    by_first_seq: dict[int, list[Derived]] = defaultdict(list)
    for derived in batch:
        entry = derived.entry
        if entry.decision.item in components or derived.verdict.inputs.used:
            by_first_seq[entry.group_seq or entry.seq].append(derived)
    for seq, members in by_first_seq.items():
        check = _UsageCheck(ParentStarts(tx, [member.verdict.inputs for member in members], assumptions, seq), seq)
        for entry, verdict, _ in members:
            if not check.agrees_with(verdict.inputs):
                yield entry, "what it says that its parents used is not what they started"


class _UsageCheck:
    """Compares what components say that their parents used with the parents' starts before an audit record."""

    def __init__(self, starts: ParentStarts, seq: int) -> None:
        self._starts = starts
        self._reports = {report.row: report for report in starts.reports}
        self._last_imported_row = {
            report.key: report.row for report in starts.reports if report.import_seq and report.import_seq < seq
        }
        self._last_withdrawal = {report.key: report.row for report in starts.reports if report.quantity is None}

    def agrees_with(self, component: ItemInputs) -> bool:
        unmatched = {(use.offset, use.parent): use for use in component.used}
        for offset, start in self._starts.affecting(component):
            parent, _ = start
            use = unmatched.pop((offset, parent), Use(offset, parent, 0))
            if not self._is_right(component.item.code, start, use):
                return False
        return not unmatched

    def _is_right(self, component: str, start: parts.Key, use: Use) -> bool:
        report = self._reports.get(use.produced_row)
        if report and report.key != start:
            return False
        newest_row_seen = use.produced_row or self._last_withdrawal.get(start, 0)
        if use.quantity and newest_row_seen < self._last_imported_row.get(start, 0):
            return False
        may_have_started, has_started = self._starts.was_started(start)
        if not (report or has_started) and not (may_have_started and use.quantity):
            return not use.quantity
        expected = self._starts.usage(component, start, report.quantity if report else None)
        return expected is None or expected == use.quantity
