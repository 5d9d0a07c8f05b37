"""Running every check of provenance on a page of decisions."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from planner.plant.assumptions import Assumptions
from planner.plant.costs.terms import has_backlog
from planner.plant.periods import Calendar
from planner.services.audit.mismatches import Finding, Mismatches
from planner.services.audit.provenance import (
    changeovers,
    estimates,
    fences,
    item_rows,
    master_data,
    order_books,
    shop_floor,
)
from planner.services.audit.restoring import Derived
from planner.services.snapshot.records import UNREADABLE, Entry
from planner.store import decisions
from planner.store.transaction import Transaction


class ProvenanceCheck:
    """Holds the inputs stored with decisions against the history of the input tables."""

    def __init__(self, tx: Transaction, calendar: Calendar, mismatches: Mismatches, with_history: bool) -> None:
        """`with_history` also reads again the actuals that each estimate was made from."""
        self._tx = tx
        self._calendar = calendar
        self._mismatches = mismatches
        self._with_history = with_history

    def check(self, page: Sequence[Derived]) -> None:
        self._check_items(page)
        for derived in page:
            if derived.entry.group_seq == derived.entry.seq:
                self._check_group(derived)

    def _check_items(self, batch: Sequence[Derived]) -> None:
        """Check the whole batch at once. If a damaged record stops that, each is checked by itself."""
        try:
            findings = list(self._findings(batch))
        except UNREADABLE:
            if len(batch) == 1:
                self._report(batch[0].entry, "its stored inputs cannot be read")
            else:
                for derived in batch:
                    self._check_items([derived])
            return
        for entry, message in findings:
            self._report(entry, message)

    def _findings(self, batch: Sequence[Derived]) -> Iterator[Finding]:
        # A decision whose rows could not be read makes no claim about them.
        readable = [derived for derived in batch if not derived.verdict.inputs.fault]
        yield from item_rows.disagreements(self._tx, readable, self._calendar)
        yield from shop_floor.check_kept_orders(self._tx, batch)
        for entry, verdict, _ in readable:
            for message in master_data.check_suppliers(self._tx, entry.seq, verdict.inputs.item):
                yield entry, message

        by_assumptions: dict[Assumptions, list[Derived]] = defaultdict(list)
        for derived in readable:
            # The first edition of the rules knew nothing of the calendar, the shop floor or backlogs.
            if derived.verdict.inputs.rules > 1:
                by_assumptions[derived.assumptions].append(derived)
        for assumptions, alike in by_assumptions.items():
            yield from self._check_calendar(alike, assumptions)
            yield from shop_floor.disagreements(self._tx, alike, assumptions)
            yield from order_books.disagreements(self._tx, alike, assumptions)
            yield from fences.disagreements(self._tx, alike, assumptions)
            yield from _check_backlog(alike)

        yield from estimates.disagreements(self._tx, readable, self._calendar, self._with_history)

    def _check_calendar(self, batch: Sequence[Derived], assumptions: Assumptions) -> Iterator[Finding]:
        """All of the batch used one calendar. If that was in force for the first and the last, it was for all."""
        first = batch[0].entry
        last = batch[-1].entry
        for entry in [last] if first.seq == last.seq else [first, last]:
            for message in master_data.check_calendar(self._tx, entry.seq, assumptions.closures):
                yield entry, message

    def _check_group(self, first_member: Derived) -> None:
        """Check what a group's first record holds for all: master data, and the members that were not revised."""
        first, verdict, assumptions = first_member
        assert verdict.group
        membership = verdict.group.membership
        try:
            messages = [
                *master_data.check_lines_and_routes(self._tx, first.seq, membership.lines, membership.routes),
                *master_data.check_components(self._tx, first.seq, membership),
                *master_data.check_changeovers(self._tx, first.seq, membership),
                *changeovers.check_set_ups(self._tx, first.seq, verdict.group),
            ]
        except UNREADABLE:
            messages = ["its stored lines and routes cannot be read"]
        for message in messages:
            self._report(first, message)

        for stand_in in first.held():
            code = stand_in.decision.item
            held = Derived(stand_in, verdict.group.verdicts[code], assumptions)
            self._check_items([held])
            if not self._was_held_at_standing_quantity(held):
                self._report(first, f"it did not hold {code} at the quantity that stood")

    def _was_held_at_standing_quantity(self, member: Derived) -> bool:
        decision = member.entry.decision
        inputs = member.verdict.inputs
        revisions = decisions.in_period(self._tx, decision.period, [decision.item], all_revisions=True)
        earlier = [revision for revision in revisions if revision.audit_seq < member.entry.seq]
        if not earlier:
            return False
        ordered = earlier[-1].ordered
        held_at = inputs.fixed.quantity if inputs.fixed else None
        # What the shop floor had made beyond the order had used its hours too.
        return held_at in (ordered, max(ordered or 0, inputs.started or 0))

    def _report(self, entry: Entry, message: str) -> None:
        self._mismatches.add_for(entry, "inputs", message)


def _check_backlog(batch: Sequence[Derived]) -> Iterator[Finding]:
    for entry, verdict, _ in batch:
        if has_backlog(verdict.inputs.item) != verdict.inputs.backlog:
            yield entry, "its costs do not say the same of a backlog"
