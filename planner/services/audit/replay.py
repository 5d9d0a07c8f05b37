"""Verifying a database's history. It only reads, a page at a time."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import orjson

from planner.plant.assumptions import Assumptions
from planner.plant.deciding.verdicts import Verdict
from planner.plant.kinds import STORED_KINDS
from planner.services.audit import estimate_history, floor_history, line_history
from planner.services.audit.groups import whole_groups
from planner.services.audit.input_history import disagreements
from planner.services.audit.registers import Registers
from planner.services.audit.sealed_rows import SealedRows
from planner.services.audit.verifier import Scope, Verifier
from planner.services.runtime.garbage import collector_paused
from planner.services.runtime.open_plant import Plant, named_items
from planner.services.runtime.witness import is_lost, witnessed
from planner.services.snapshot.records import UNREADABLE, Entry, References
from planner.store import archives, audit, decisions, evidence, imports
from planner.store.audit import GENESIS, Record
from planner.store.transaction import Transaction

PAGE = 2500
_SEQ = decisions.COLUMNS.index("audit_seq")
_NO_RECORD = "this row of decisions has no audit record"
_SIGNED_AND_GONE = "it was signed, but is gone or changed: history has been cut off or rewritten, or a backup restored"


def replay(
    plant: Plant, scope: Scope, progress: Callable[[int, int], None] = lambda done, total: None
) -> dict[str, Any]:
    plant.require_existing()
    # Read first, since a daemon may sign a later head at any time.
    last_signed = witnessed(plant.settings.signing_key, plant.database.name) if scope.public_keys else None
    with plant.read() as tx:
        if scope.items:
            named_items(tx, list(scope.items))
        total, imported, archived = audit.head(tx)[0], Counter[str](), archives.every(tx)
        after = (archived[-1]["last_seq"], archived[-1]["head"]) if archived else (0, GENESIS)
        verifier, whole = (
            Verifier(scope, lambda done: progress(done, total), after),
            not (any(scope.span) or scope.items),
        )
        registers, sealed, compared_through = Registers(verifier), SealedRows(tx, verifier), after[0]

        def compare_tables(page: list[Record]) -> None:
            registers.follow(page)
            for record in page if whole else ():
                if record.kind == "import":
                    _compare_import(tx, verifier, record, imported)
                elif record.kind == "rows":
                    sealed.compare(record)

        if archived:
            verifier.archives = archived
            _compare_archived(tx, verifier, archived)
            for page in audit.pages(tx, PAGE, None, after[0]):
                compare_tables(page)
                for record in page:
                    if verifier.signatures and record.kind == "signature":
                        verifier.signatures.check(record, None)
        for page in whole_groups(audit.pages(tx, PAGE, after[0] + 1 if archived else None)):
            with collector_paused():
                entries = verifier.follow_chain(page)
                _compare_rows(tx, verifier, entries, compared_through, page[-1].seq)
                compared_through = max(0, page[-1].seq)
                selected = scope.among(entries)
                derived = verifier.derive_again(selected, References.read(tx, selected))
                _compare_inputs(tx, verifier, derived, plant)
                for entry, verdict, assumptions in derived:
                    if entry.first == entry.seq:
                        _compare_group(tx, verifier, entry, verdict, assumptions, plant)
                compare_tables(page)
        for *name, seq in evidence.decisions_outside(tx, compared_through):
            verifier.mismatch("decision", seq, _NO_RECORD, name)
        for kind in STORED_KINDS if whole and not verifier.mismatches else ():
            if (extra := imports.imported_count(tx, kind) - imported[kind]) > 0:
                verifier.mismatch("import", None, f"{extra:,} row(s) of {kind} claim an import that did not write them")
        if not verifier.mismatches:
            sealed.finish()
        registers.compare(tx)
        if last_signed and is_lost(tx, last_signed):
            verifier.mismatch("signature", last_signed[0], _SIGNED_AND_GONE)
        unopened = archives.count_decisions(tx, after[0], scope.span, sorted(scope.items)) if archived else 0
        return verifier.report() | {"archived": unopened, "signed_head_checked": bool(last_signed)}


def _compare_archived(tx: Transaction, verifier: Verifier, every: list[dict[str, Any]]) -> None:
    """What stayed behind has no links to follow, so the last archive's record vouches for it."""

    def has_other_rows(archive: dict[str, Any]) -> bool:
        return archives.digest_of_decisions(tx, archive["last_seq"]) != archive.get("decisions")

    archive = every[-1]
    if archives.digest_of_records(tx, archive["last_seq"]) != archive.get("kept"):
        verifier.mismatch(
            "archive", archive["seq"], "records that were kept from before it have been changed or deleted"
        )
    if has_other_rows(archive):
        first = next(filter(has_other_rows, every))
        message = (
            f"rows of decisions from before {first.get('before')} have been changed, added or deleted. The archive "
            f"{first.get('file')} holds the earliest of them as they were"
        )
        verifier.mismatch("archive", first["seq"], message)


def _compare_rows(tx: Transaction, verifier: Verifier, entries: list[Entry], after: int, last: int) -> None:
    """The table `decisions` must hold exactly what the records do."""
    unmatched = {entry.seq: entry for entry in entries}
    for row in decisions.rows_by_record(tx, after, last):
        if (entry := unmatched.pop(row[_SEQ], None)) is None:
            verifier.mismatch("decision", row[_SEQ], _NO_RECORD, row[:3])
        elif list(row) != (recorded := decisions.row_of(entry.decision)):
            name, found, wanted = next(
                each for each in zip(decisions.COLUMNS, row, recorded, strict=True) if each[1] != each[2]
            )
            verifier.fail(
                "decision", entry, f"its {name} is {found!r} in the table, but {wanted!r} in its audit record"
            )
    for entry in unmatched.values():
        verifier.fail("decision", entry, "its row of decisions has been deleted")
    by_period = {entry.decision.period.replace("\0", ""): entry for entry in reversed(entries)}
    for period in by_period.keys() - decisions.cycle_periods(tx, list(by_period)):
        verifier.fail("decision", by_period[period], "its period's row of cycles has been deleted")


def _compare_inputs(tx: Transaction, verifier: Verifier, derived: list[Any], plant: Plant) -> None:
    try:
        findings = [
            *disagreements(tx, [each[:2] for each in derived], plant.calendar),
            *floor_history.disagreements(tx, derived),
            *estimate_history.disagreements(tx, [each[:2] for each in derived], plant.calendar, verifier.scope.prove),
        ]
    except UNREADABLE:
        findings = [(derived[0][0], "its stored inputs cannot be read")] if len(derived) == 1 else []
        for each in derived if len(derived) > 1 else ():
            _compare_inputs(tx, verifier, [each], plant)
    for entry, message in findings:
        verifier.fail("inputs", entry, message)


def _compare_group(
    tx: Transaction, verifier: Verifier, first: Entry, verdict: Verdict, assumptions: Assumptions, plant: Plant
) -> None:
    """Its lines and routes, and the members that kept their quantities."""
    assert verdict.group
    membership, verdicts = verdict.group.membership, verdict.group.verdicts
    try:
        found = line_history.disagreements(tx, first.seq, membership.lines, membership.routes)
        for message in (*found, *line_history.of_components(tx, first.seq, membership)):
            verifier.fail("inputs", first, message)
    except UNREADABLE:
        verifier.fail("inputs", first, "its stored lines and routes cannot be read")
    for entry in first.held():
        held = verdicts[entry.decision.item]
        _compare_inputs(tx, verifier, [(entry, held, assumptions)], plant)
        revisions = decisions.in_period(tx, entry.decision.period, [entry.decision.item], all_revisions=True)
        stood = [each.ordered for each in revisions if each.audit_seq < first.seq][-1:]
        # What the shop floor had made beyond that had used its hours too.
        allowed = [*stood, *(max(units or 0, held.inputs.started or 0) for units in stood)]
        if (held.inputs.fixed and held.inputs.fixed.quantity) not in allowed:
            verifier.fail("inputs", first, f"it did not hold {entry.decision.item} at the quantity that stood")


def _compare_import(tx: Transaction, verifier: Verifier, record: Record, imported: Counter[str]) -> None:
    """An import's rows must be as it wrote them, whether or not a decision has used them."""
    try:
        body = orjson.loads(record.body)
        kind = STORED_KINDS[body["table"]].name
        ids = max(0, int(body["after_id"])), min(int(body["last_id"]), imports.last_id(tx, kind))
        imported[kind] += body["rows"]
        which = f"of {kind} from {body['file']!r}, imported at {body['at']}"
        if imports.digest_of_rows(kind, imports.rows_of_import(tx, kind, record.seq, *ids)) != body["digest"]:
            verifier.mismatch("import", record.seq, f"rows {which}, have been changed, added or deleted")
        elif count := evidence.misdated_rows(tx, kind, record.seq, *ids, str(body["at"]).replace("\0", "")):
            verifier.mismatch("import", record.seq, f"{count:,} row(s) {which}, have had their recorded_at changed")
    except UNREADABLE:
        verifier.mismatch("import", record.seq, "the record of this import, or one of its rows, cannot be read")
