"""Verifying a database's history. It only reads, a page of audit records at a time."""

from planner.plant.periods import Calendar
from planner.services.audit.provenance.checking import ProvenanceCheck
from planner.services.audit.restoring import whole_groups
from planner.services.audit.tables.archived_rows import check_archived_rows
from planner.services.audit.tables.decision_rows import DecisionRowsCheck
from planner.services.audit.tables.imported_rows import ImportedRowsCheck
from planner.services.audit.tables.registers import RegistersCheck
from planner.services.audit.tables.sealed_rows import SealedRowsCheck
from planner.services.audit.tables.sequence_rows import SequenceRowsCheck
from planner.services.audit.verifier import Progress, Report, Scope, Verifier, no_progress
from planner.services.runtime.garbage import collector_paused
from planner.services.runtime.open_plant import Plant, named_items
from planner.services.runtime.witness import is_lost, witnessed
from planner.services.snapshot.records import References
from planner.store import archives, audit
from planner.store.audit import EMPTY_CHAIN, Head, Record
from planner.store.transaction import Transaction

PAGE = 2500
_SIGNED_AND_GONE = "it was signed, but is gone or changed: history has been cut off or rewritten, or a backup restored"


def replay(plant: Plant, scope: Scope, progress: Progress = no_progress) -> Report:
    """Follow the chain, derive the decisions in scope again, and hold the tables against the records."""
    plant.require_existing()
    # Read before the transaction begins, since a daemon may sign a later head at any time.
    last_signed = witnessed(plant.settings.signing_key, plant.database.name) if scope.public_keys else None
    with plant.read() as tx:
        if scope.items:
            named_items(tx, list(scope.items))  # Refuses an unknown item.
        # A check must not rest on the machines that made the decisions, so it never uses the cluster.
        workers = plant.settings.workers
        run = _Replay(tx, plant.calendar, scope, workers if isinstance(workers, int) else None)
        run.check_archived_part()
        run.check_live_part(progress)
        run.check_totals()
        if last_signed and is_lost(tx, last_signed):
            run.mismatches.add("signature", last_signed[0], _SIGNED_AND_GONE)
        report = run.report()
    report["signed_head_checked"] = bool(last_signed)
    return report


class _Replay:
    """One replay's checks, and the order in which they run."""

    def __init__(self, tx: Transaction, calendar: Calendar, scope: Scope, workers: int | None) -> None:
        self._tx = tx
        self._scope = scope
        self._archives = archives.every(tx)
        self._start = EMPTY_CHAIN
        if self._archives:
            self._start = Head(self._archives[-1].last_seq, self._archives[-1].head)
        self._verifier = Verifier(scope, self._start, workers)
        self.mismatches = self._verifier.mismatches
        self._provenance = ProvenanceCheck(tx, calendar, self.mismatches, with_history=scope.prove)
        self._decision_rows = DecisionRowsCheck(tx, self.mismatches, archived_through=self._start.seq)
        self._sequence_rows = SequenceRowsCheck(tx, self.mismatches, archived_through=self._start.seq)
        self._imported_rows = ImportedRowsCheck(tx, self.mismatches)
        self._sealed_rows = SealedRowsCheck(tx, self.mismatches)
        self._registers = RegistersCheck(tx, self.mismatches)

    def check_archived_part(self) -> None:
        """Check what is left of the archived stretch of the chain: all but the decisions' records."""
        if not self._archives:
            return
        check_archived_rows(self._tx, self._archives, self.mismatches)
        signatures = self._verifier.signatures
        for page in audit.pages(self._tx, PAGE, last=self._start.seq):
            self._check_other_records(page)
            for record in page:
                if signatures and record.kind == "signature":
                    signatures.check(record, previous_hash=None)

    def check_live_part(self, progress: Progress) -> None:
        """Check every record after the last archive."""
        total = audit.head(self._tx).seq
        # With no archive there is no lower limit, so that a record numbered below 1 is met too.
        first_seq = self._start.seq + 1 if self._archives else None
        for page in whole_groups(audit.pages(self._tx, PAGE, first_seq)):
            with collector_paused():
                self._check_decisions(page)
                self._check_other_records(page)
            progress(self._verifier.record_count, total)

    def check_totals(self) -> None:
        """Look for rows that no record accounts for."""
        self._decision_rows.finish()
        self._sequence_rows.finish()
        # A damaged record upsets these counts, so they say something new only if all else is sound.
        if self._scope.is_everything and not self.mismatches.count:
            self._imported_rows.finish()
        if self._scope.is_everything and not self.mismatches.count:
            self._sealed_rows.finish()
        self._registers.finish()

    def report(self) -> Report:
        report = self._verifier.report(self._archives)
        if self._archives:
            codes = sorted(self._scope.items)
            report["archived"] = archives.count_decisions(self._tx, self._start.seq, self._scope.span, codes)
        return report

    def _check_decisions(self, page: list[Record]) -> None:
        entries = self._verifier.follow_chain(page)
        self._decision_rows.check(entries, page[-1].seq)
        self._sequence_rows.check(entries, page[-1].seq)
        selected = self._scope.select(entries)
        derived = self._verifier.check_decisions(selected, References.read(self._tx, selected))
        self._provenance.check(derived)

    def _check_other_records(self, page: list[Record]) -> None:
        checks_input_rows = self._scope.is_everything
        for record in page:
            if record.kind in ("token", "missed"):
                self._registers.apply(record)
            elif record.kind == "import" and checks_input_rows:
                self._imported_rows.check(record)
            elif record.kind == "rows" and checks_input_rows:
                self._sealed_rows.check(record)
