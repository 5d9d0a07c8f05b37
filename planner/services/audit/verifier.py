"""Verifying audit records a page at a time, whether they come from a database or from a bundle."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypedDict

from planner.plant.decisions import Decision
from planner.plant.errors import InputError
from planner.services.audit.checks import derivation
from planner.services.audit.checks.chain import ChainCheck
from planner.services.audit.checks.proofs import PROVABLE, ProofChecker
from planner.services.audit.mismatches import Mismatch, Mismatches
from planner.services.audit.restoring import Derived
from planner.services.snapshot.records import UNREADABLE, Entry, References
from planner.store.archives import Archive, ArchiveSummary
from planner.store.audit import EMPTY_CHAIN, Head, Record

Progress = Callable[[int, int], None]
"""It is called with the number of records done, and the number in all."""


def no_progress(done: int, total: int) -> None:
    """Show nothing."""


@dataclass(frozen=True)
class Scope:
    """Which decisions to derive again, and how thoroughly. The chain is always checked whole."""

    span: tuple[str | None, str | None] = (None, None)
    """The first and the last period. None leaves that end open."""
    items: frozenset[str] = frozenset()
    """Empty for all items."""
    prove: bool = False
    """Whether to run the independent checker as well."""
    expect_head: str | None = None
    """A hash that must be in the chain."""
    public_keys: Sequence[Path] = ()
    """If any are given, the signatures are checked against them."""

    def __post_init__(self) -> None:
        head = self.expect_head
        if head is not None and (len(head) != 64 or set(head) - set("0123456789abcdef")):
            raise InputError("--expect-head takes a whole hash of 64 hexadecimal digits, as the log shows it.")

    @property
    def is_everything(self) -> bool:
        return not any(self.span) and not self.items

    def covers(self, decision: Decision) -> bool:
        first, last = self.span
        is_in_span = (first or "0") <= decision.period <= (last or "9")
        return is_in_span and (not self.items or decision.item in self.items)

    def select(self, entries: list[Entry]) -> list[Entry]:
        """Return the entries that it covers, with the other members of their groups."""
        covered_groups = {_group_of(entry) for entry in entries if entry.group_seq and self.covers(entry.decision)}
        covered_groups.discard(None)
        return [entry for entry in entries if self.covers(entry.decision) or _group_of(entry) in covered_groups]


def _group_of(entry: Entry) -> int | None:
    # A record that has been tampered with may name anything as its group's first record.
    seq = entry.group_seq
    return seq if seq and isinstance(seq, int) else None


class Report(TypedDict):
    """The outcome of a replay, as `planner replay --json` prints it."""

    ok: bool
    checked: int
    mismatches: list[Mismatch]
    head: str
    mismatch_count: int
    records: int
    proven: int
    signed_through: int | None
    signed_head_checked: bool
    archives: list[ArchiveSummary]
    archived: int
    unproven: dict[str, int]
    """With `prove`, how many decisions were not put to the checker: "overridden", "blocked" or "too_large"."""
    with_gap: int
    """How many of the `proven` decisions claim only to be feasible and within their `gap` of the best."""


def unproven_text(report: Report) -> str | None:
    """Sentences on the decisions that were derived again but are not proven to be the best, if there are any."""
    reasons = {
        "overridden": "overridden, where a person chose the quantity",
        "blocked": "blocked, with no quantity to prove",
        "too_large": "too large for the checker",
    }
    counts = [f"{count:,} {reasons.get(reason, reason)}" for reason, count in sorted(report["unproven"].items())]
    sentences = []
    if with_gap := report["with_gap"]:
        sentences.append(f"{with_gap:,} of them are proven to be feasible and within their gap, not to be the best.")
    if counts:
        sentences.append(f"Not proven: {'; '.join(counts)}.")
    return " ".join(sentences) or None


class Verifier:
    """Runs the checks that need only the records: links, signatures, derivations and proofs."""

    def __init__(self, scope: Scope, start: Head = EMPTY_CHAIN, workers: int | None = None) -> None:
        """`start` is the head of the chain just before the first record to be verified."""
        self.scope = scope
        self._workers = workers
        self.mismatches = Mismatches()
        self.chain = ChainCheck(start, scope.expect_head, self.mismatches)
        self.record_count = 0
        self._checked_count = 0
        self._proven_count = 0
        self._with_gap_count = 0
        self._unproven_counts = Counter[str]()
        self.signatures = None
        if scope.public_keys:
            from planner.services.audit.checks.signatures import SignatureCheck  # Slow to load.

            self.signatures = SignatureCheck(scope.public_keys, self.mismatches)

    def follow_chain(self, page: Sequence[Record]) -> list[Entry]:
        """Check the links and signatures of the next page, and return its decisions."""
        entries = []
        for record in page:
            previous_hash = self.chain.hash
            if entry := self.chain.follow(record):
                entries.append(entry)
            elif self.signatures and record.kind == "signature":
                self.signatures.check(record, previous_hash)
        self.record_count += len(page)
        return entries

    def check_decisions(self, entries: list[Entry], references: References) -> list[Derived]:
        """Derive the entries again, and check those in scope. Returns all that could be derived."""
        all_derived = derivation.derive(entries, references, self.mismatches, self._workers)
        checker = ProofChecker()
        for derived in all_derived:
            stored = derived.entry.decision
            try:
                if self.scope.covers(stored):
                    derivation.compare_with_stored(derived, self.mismatches)
                    if self.scope.prove:
                        self._prove(derived, checker)
            except UNREADABLE:
                self.mismatches.add_for(derived.entry, "derivation", "its values cannot be read")
        self._checked_count += sum(self.scope.covers(entry.decision) for entry in entries)
        return all_derived

    def report(self, archives: Sequence[Archive] = ()) -> Report:
        """Make the checks that must wait for the end of the chain, and sum up."""
        self.chain.finish(archives)
        if self.signatures:
            self.signatures.finish(self.chain.seq)
        return Report(
            ok=not self.mismatches.count,
            checked=self._checked_count,
            mismatches=self.mismatches.earliest(),
            head=self.chain.hash,
            mismatch_count=self.mismatches.count,
            records=self.record_count,
            proven=self._proven_count,
            signed_through=self.signatures.signed_through if self.signatures else None,
            signed_head_checked=False,
            archives=[archive.summary() for archive in archives],
            archived=0,
            unproven=dict(self._unproven_counts),
            with_gap=self._with_gap_count,
        )

    def _prove(self, derived: Derived, checker: ProofChecker) -> None:
        entry, verdict, assumptions = derived
        if entry.decision.status not in PROVABLE:
            self._unproven_counts[str(entry.decision.status)] += 1
            return
        objections = checker.objections(entry.decision, verdict, assumptions)
        if objections is None:
            self._unproven_counts["too_large"] += 1
        elif objections:
            self.mismatches.add_for(entry, "proof", "; ".join(objections))
        else:
            self._proven_count += 1
            self._with_gap_count += bool(entry.decision.gap)
