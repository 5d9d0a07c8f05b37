"""The checks that need only the records themselves, so that a database and a bundle share them."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from pathlib import Path
from typing import Any

from planner.model.uncertain.answer import UncertainSolution
from planner.plant.assumptions import Assumptions
from planner.plant.deciding.decide import decide
from planner.plant.deciding.groups import PosedGroup
from planner.plant.deciding.stock import project
from planner.plant.deciding.verdicts import Verdict, keeping_order, overridden
from planner.plant.decisions import Decision
from planner.plant.errors import InputError
from planner.plant.input_records import inputs_from_record
from planner.plant.inputs import ItemInputs
from planner.services.audit.groups import derive_group
from planner.services.audit.own_reading import objections_to_reading
from planner.services.audit.proving import PROVABLE, objections_to, objections_to_plan
from planner.services.snapshot.records import UNREADABLE, Entry, ReferenceChangedError, References
from planner.services.solving.alone import solve_on_every_core
from planner.store.audit import GENESIS, Record, link

_MOST_MISMATCHES = 1000
# The wording of a reason may improve in a later release, so it is only checked against its record.
_DERIVED = """status quantity quantity_max shortfall tiers opening_stock stock_source counted_in window needed
    closed_form through arrives missing ceilings unmet_before_arrival unmet backlog group lines horizon
    components estimated kept""".split()  # noqa: SIM905
_derived_values = attrgetter(*_DERIVED)
# A gap is rounded up to millionths, from sums whose last digits may differ between machines.
_GAP_LEEWAY = 1.5e-6
_OF_AN_ARCHIVE = ("file", "sha256", "before", "first_seq", "last_seq", "head")
_CLOSE_CALL = ("quantity", "quantity_max", "needed", "estimated", "shortfall", "unmet", "backlog")


@dataclass(frozen=True)
class Scope:
    """Which decisions to derive again, and how thoroughly. The chain is always checked whole."""

    span: tuple[str | None, str | None] = (None, None)
    items: frozenset[str] = frozenset()
    prove: bool = False
    expect_head: str | None = None
    public_keys: Sequence[Path] = ()

    def __post_init__(self) -> None:
        head = self.expect_head
        if head is not None and (len(head) != 64 or set(head) - set("0123456789abcdef")):
            raise InputError("--expect-head takes a whole hash of 64 hexadecimal digits, as the log shows it.")

    def covers(self, decision: Decision) -> bool:
        first, last = self.span
        return (first or "0") <= decision.period <= (last or "9") and (not self.items or decision.item in self.items)

    def among(self, entries: list[Entry]) -> list[Entry]:
        """Those that it covers, with the rest of their groups."""
        firsts = [entry.first for entry in entries if entry.first and self.covers(entry.decision)]
        wanted = {first for first in firsts if isinstance(first, int)}
        return [
            e for e in entries if self.covers(e.decision) or (wanted and isinstance(e.first, int) and e.first in wanted)
        ]


class Verifier:
    def __init__(self, scope: Scope, progress: Callable[[int], None], after: tuple[int, str] = (0, GENESIS)) -> None:
        self.scope, self.progress = scope, progress
        self.seq, self.head = after
        self.archives: list[dict[str, Any]] = []
        self._starts_from = self.head
        # The hash before the first record vouches for none of them, unless it is the one before all history.
        self.head_seen = scope.expect_head is None or scope.expect_head == self.head == GENESIS
        self.records = self.checked = self.proven = self.mismatch_count = 0
        self.mismatches: list[dict[str, Any]] = []
        self._objections: dict[PosedGroup, list[str]] = {}
        self.signatures = None
        if scope.public_keys:
            from planner.services.audit.signatures import Signatures  # Slow to load.

            self.signatures = Signatures(scope.public_keys, self.mismatch)

    def mismatch(self, check: str, seq: int | None, message: str, about: Sequence[Any] = (None, None, None)) -> None:
        """`about` is the item, period and revision."""
        self.mismatch_count += 1
        item, period, revision = about
        self.mismatches.append(
            {"seq": seq, "check": check, "item": item, "period": period, "revision": revision, "message": message}
        )
        if len(self.mismatches) > 2 * _MOST_MISMATCHES:
            self._keep_earliest()

    def fail(self, check: str, entry: Entry, message: str) -> None:
        self.mismatch(check, entry.seq, message, entry.name)

    def follow_chain(self, page: Sequence[Record]) -> list[Entry]:
        """Check the links, and return the page's decisions."""
        entries = []
        for record in page:
            entry, readable = None, True
            if record.kind == "decision":
                try:
                    entries.append(entry := Entry.of(record))
                except UNREADABLE:
                    readable = False
            if record.seq > self.seq + 1:
                self.mismatch("chain", self.seq + 1, f"audit record {self.seq + 1} has been deleted")
            elif record.seq <= self.seq or link(self.head, *record[:3]) != record.hash or not readable:
                message = f"audit record {record.seq} has been edited, inserted or moved"
                self.mismatch("chain", record.seq, message, entry.name if entry else (None, None, None))
            if self.signatures and record.kind == "signature":
                self.signatures.check(record, self.head)
            self.seq, self.head = record.seq, record.hash
            self.head_seen |= record.hash == self.scope.expect_head
        self.records += len(page)
        return entries

    def derive_again(self, entries: list[Entry], references: References) -> list[tuple[Entry, Verdict, Assumptions]]:
        """Decide each entry from its stored inputs, and return those that could be."""
        alone: dict[Assumptions, list[tuple[Entry, ItemInputs]]] = defaultdict(list)
        together: dict[int, list[Entry]] = defaultdict(list)
        for entry in entries:
            try:
                if entry.first:
                    together[entry.first].append(entry)
                    continue
                inputs, assumptions = references.restore(entry)
                alone[assumptions].append((entry, inputs))
                self._check_start(entry, inputs, references)
            except UNREADABLE as error:
                self._unreadable(entry, error)
        derived = [each for assumptions, batch in alone.items() for each in self._derive(batch, assumptions)]
        for members in together.values():
            try:
                found, assumptions = derive_group(members, references)
                for entry, verdict in found:
                    self._check_start(entry, verdict.inputs, references)
                derived += [(entry, verdict, assumptions) for entry, verdict in found[: len(members)]]
            except UNREADABLE as error:
                self._unreadable(members[0], error)
        self._objections.clear()
        for entry, verdict, assumptions in derived:
            try:
                if self.scope.covers(entry.decision):
                    self._compare(entry, verdict, assumptions)
            except UNREADABLE:
                self.fail("derivation", entry, "its values cannot be read")
        self.checked += sum(self.scope.covers(entry.decision) for entry in entries)
        self.progress(self.records)
        return derived

    def report(self) -> dict[str, Any]:
        if not self.head_seen:
            self.mismatch("head", None, self._about_the_head())
        if self.signatures:
            self.signatures.finish(self.seq)
        self._keep_earliest()
        return {
            "ok": not self.mismatches,
            "checked": self.checked,
            "mismatches": self.mismatches,
            "head": self.head,
            "mismatch_count": self.mismatch_count,
            "records": self.records,
            "proven": self.proven,
            "signed_through": self.signatures and self.signatures.through,
            "signed_head_checked": False,
            "archives": [{key: each.get(key) for key in _OF_AN_ARCHIVE} for each in self.archives],
            "archived": 0,
        }

    def _about_the_head(self) -> str:
        for each in self.archives:
            if each["head"] == self.scope.expect_head:
                return (
                    f"the expected head ends the archive {each.get('file')}, and vouches for nothing after it. "
                    "Check that file with --bundle, and give a later head here"
                )
        if self._starts_from == self.scope.expect_head:
            return "the expected head comes just before this bundle, and vouches for none of it. Give a later head"
        message = "the expected head is not in the chain: its tail has been cut off, or it has been rewritten"
        return message + ", unless that head is in an archive" * bool(self.archives)

    def _unreadable(self, entry: Entry, error: Exception) -> None:
        self.fail(
            "inputs",
            entry,
            str(error) if isinstance(error, ReferenceChangedError) else "its stored inputs cannot be read",
        )

    def _keep_earliest(self) -> None:
        self.mismatches.sort(key=lambda each: each["seq"] if isinstance(each["seq"], int) else 2**63)
        del self.mismatches[_MOST_MISMATCHES:]

    def _derive(
        self, batch: list[tuple[Entry, ItemInputs]], assumptions: Assumptions
    ) -> list[tuple[Entry, Verdict, Assumptions]]:
        try:
            verdicts = decide([inputs for _, inputs in batch], assumptions, solve_alone=solve_on_every_core)
            return [(entry, verdict, assumptions) for (entry, _), verdict in zip(batch, verdicts, strict=True)]
        except UNREADABLE:
            if len(batch) > 1:
                return [derived for each in batch for derived in self._derive([each], assumptions)]
            self.fail("inputs", batch[0][0], "its stored inputs cannot be used")
            return []

    def _compare(self, entry: Entry, verdict: Verdict, assumptions: Assumptions) -> None:
        stored, fresh = entry.decision, verdict.decision
        if stored.status == "overridden":
            fixed = verdict.inputs.fixed
            fresh = overridden(verdict, fixed.quantity if fixed else stored.quantity or 0, stored.reason or "")
        elif stored.kept is not None and fresh.quantity is None:
            fresh = keeping_order(verdict, stored)
        elif _derived_values(stored) != _derived_values(fresh) and _is_a_close_call(stored, verdict, assumptions):
            fresh = replace(fresh, **{name: getattr(stored, name) for name in _CLOSE_CALL})
            fresh.tiers = verdict.problem.production[0].split(stored.quantity or 0) if verdict.problem else {}
        if (stored.gap is None) != (fresh.gap is None) or abs((stored.gap or 0) - (fresh.gap or 0)) > _GAP_LEEWAY:
            self.fail("derivation", entry, f"its gap is {stored.gap}, but its inputs give {fresh.gap}")
        if _derived_values(stored) != _derived_values(fresh):
            name = next(name for name in _DERIVED if getattr(stored, name) != getattr(fresh, name))
            self.fail(
                "derivation",
                entry,
                f"its {name} is {getattr(stored, name)}, but its inputs give {getattr(fresh, name)}",
            )
        if self.scope.prove and stored.status in PROVABLE:
            if (posed := verdict.group) and posed not in self._objections:
                self._objections[posed] = objections_to_plan(posed)
            objections = self._objections[posed] if posed else objections_to(stored, verdict, assumptions)
            objections = objections_to_reading(verdict, assumptions) or objections
            self.proven += objections == []
            if objections:
                self.fail("proof", entry, "; ".join(objections))

    def _check_start(self, entry: Entry, inputs: ItemInputs, references: References) -> None:
        """A projection may start from a point in an earlier record, which must bear it out."""
        if (start := inputs.start) and start.record:
            record, borne_out = references.earlier.get(start.record), False
            if record and record.kind == "decision" and record.seq < entry.seq:
                source = Entry.of(record)
                calendar = references.assumptions_of(entry).calendar
                period = calendar.index(source.decision.period)
                earlier = inputs_from_record(source.inputs, source.decision.item, period, "", calendar)
                same = (earlier.item.code, earlier.count) == (inputs.item.code, inputs.count)
                point = project(earlier, start.period)[-1] if same and start.period <= period else None
                borne_out = point is not None and (point[:4], point.opened) == (start[:4], start.opened)
            if not borne_out:
                self.fail("inputs", entry, f"its stock does not follow from audit record {start.record}")


def _is_a_close_call(stored: Decision, verdict: Verdict, assumptions: Assumptions) -> bool:
    """Uncertain demand is worked out in floating point, so another machine may fall on the other side of a near tie."""
    solution = verdict.solution
    if not isinstance(solution, UncertainSolution) or stored.quantity is None:
        return False
    is_near = abs(stored.quantity - solution.quantity) <= solution.step
    differs = (stored.quantity, stored.needed) != (solution.quantity, verdict.decision.needed)
    return is_near and differs and objections_to(stored, verdict, assumptions) == []
