"""Checking the few decisions that a page shows, so that it calls none proven on the word of its row alone."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from planner.plant.decisions import Decision
from planner.services.audit.restoring import group_entries
from planner.services.audit.verifier import Scope, Verifier
from planner.services.runtime.open_plant import Plant
from planner.services.snapshot.records import UNREADABLE, Entry, References
from planner.store import archives, audit, decisions
from planner.store.audit import GENESIS, Record
from planner.store.transaction import Transaction

_UNREADABLE = "its audit record cannot be read"
_MOST_SOUND_HASHES = 100_000
# The hashes of the records that have been derived again and found sound.
_sound_hashes: set[str] = set()


class Doubt(NamedTuple):
    """Why a page cannot vouch for a stored decision."""

    badge: Literal["fails_audit", "archived"]
    """What to show in place of its status."""
    message: str


def doubts_about(plant: Plant, seqs: Iterable[int], thorough: bool = False) -> dict[int, Doubt]:
    """Check the decisions that name these audit records, and return the doubts about them by record.

    Each is held against its record and the chain. One that claims to be proven is also derived again from its inputs.
    With `thorough` all are, which for a member of a group takes the whole group.
    """
    wanted = sorted(set(seqs))
    doubts: dict[int, Doubt] = {}
    with plant.read() as tx:
        records = audit.records(tx, [*wanted, *(seq - 1 for seq in wanted)])
        archive_heads = {archive.last_seq: archive.head for archive in archives.every(tx)}
        archived_through = max(archive_heads, default=0)
        hashes = {0: GENESIS} | {seq: record.hash for seq, record in records.items()} | archive_heads
        to_derive = []
        for row in decisions.by_records(tx, wanted):
            seq = row.audit_seq
            if 0 < seq <= archived_through:
                if row.status == "optimal":
                    doubts[seq] = Doubt("archived", "Its proof is in an archive, and is not checked here.")
            elif fault := _disagreement(row, records.get(seq), hashes.get(seq - 1, "")):
                doubts[seq] = _failure(fault)
            elif thorough or row.status == "optimal":
                to_derive.append(records[seq])
        for seq, fault in _faults_of_derivation(tx, to_derive).items():
            doubts[seq] = _failure(fault)
    return doubts


def _failure(fault: str) -> Doubt:
    cure = "Do not act on it. Run `planner replay` to see all that has been changed."
    return Doubt("fails_audit", f"This decision fails its audit: {fault}. {cure}")


def _disagreement(row: Decision, record: Record | None, previous_hash: str) -> str | None:
    """Say how a row differs from its record, or the record from its place in the chain."""
    if record is None or record.kind != "decision":
        return "it has no audit record"
    if audit.link(previous_hash, record.seq, record.kind, record.body) != record.hash:
        return f"the audit chain is broken at its record, {record.seq}"
    try:
        recorded = Entry.of(record).decision
    except UNREADABLE:
        return _UNREADABLE
    for name in decisions.COLUMNS:
        if getattr(row, name) != getattr(recorded, name):
            return f"its {name} is {getattr(row, name)!r}, but {getattr(recorded, name)!r} in its audit record"
    return None


def _faults_of_derivation(tx: Transaction, records: list[Record]) -> dict[int, str]:
    """Derive the decisions again, which shows a record that was rewritten together with its row and the hashes."""
    entries = [Entry.of(record) for record in records if record.hash not in _sound_hashes]
    faults = _mismatches(tx, [entry for entry in entries if not entry.group_seq])
    for entry in entries:
        if entry.group_seq and (fault := _fault_in_group(tx, entry)):
            faults[entry.seq] = fault
    if len(_sound_hashes) > _MOST_SOUND_HASHES:
        _sound_hashes.clear()
    _sound_hashes.update(record.hash for record in records if record.seq not in faults)
    return faults


def _fault_in_group(tx: Transaction, entry: Entry) -> str | None:
    """One plan stands behind all of a group's decisions, so a fault in any is a fault of each."""
    try:
        members = group_entries(tx, entry)
    except UNREADABLE:
        return _UNREADABLE
    if all(member.seq != entry.seq for member in members):
        return "the group that it names does not hold it"
    if mismatches := _mismatches(tx, members):
        return mismatches.get(entry.seq, "another decision of its group does not follow from its inputs")
    return None


def _mismatches(tx: Transaction, entries: list[Entry]) -> dict[int, str]:
    """Derive the entries again, and return what is wrong with them by record."""
    if not entries:
        return {}
    verifier = Verifier(Scope())
    verifier.check_decisions(entries, References.read(tx, entries))
    return {mismatch["seq"] or 0: mismatch["message"] for mismatch in verifier.mismatches.earliest()}
