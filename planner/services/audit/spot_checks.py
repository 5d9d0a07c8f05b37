"""Checking the few decisions that a page shows, so that it calls none proven on the word of its row alone."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from planner.plant.decisions import Decision
from planner.services.audit.groups import fellows_of
from planner.services.audit.verifier import Scope, Verifier
from planner.services.runtime.open_plant import Plant
from planner.services.snapshot.records import UNREADABLE, Entry, References
from planner.store import archives, audit, decisions
from planner.store.audit import GENESIS, Record
from planner.store.transaction import Transaction

_UNREADABLE = "its audit record cannot be read"
_MOST_REMEMBERED = 100_000
# The hashes of the records that have been derived again and found sound.
_sound: set[str] = set()


class Doubt(NamedTuple):
    """Why a page cannot vouch for a stored decision."""

    badge: Literal["fails_audit", "archived"]
    """What to show in place of its status."""
    message: str


def doubts_about(plant: Plant, seqs: Iterable[int], thorough: bool = False) -> dict[int, Doubt]:
    """Those about the decisions that name these audit records.

    Each is held against its record and the chain. One that claims to be proven is also derived again from its inputs.
    With `thorough` all are, which for a member of a group takes the whole group.
    """
    wanted = sorted(set(seqs))
    doubts: dict[int, Doubt] = {}
    with plant.read() as tx:
        records = audit.records(tx, [*wanted, *(seq - 1 for seq in wanted)])
        archived = {each["last_seq"]: each["head"] for each in archives.every(tx)}
        archived_through = max(archived, default=0)
        hashes = {0: GENESIS} | {seq: record.hash for seq, record in records.items()} | archived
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
    """How a row differs from its record, or the record from its place in the chain."""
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
    """These show a record that was rewritten together with its row and the hashes."""
    entries = [Entry.of(record) for record in records if record.hash not in _sound]
    faults = _mismatches(tx, [entry for entry in entries if not entry.first])
    for entry in entries:
        if entry.first and (fault := _fault_in_group(tx, entry)):
            faults[entry.seq] = fault
    if len(_sound) > _MOST_REMEMBERED:
        _sound.clear()
    _sound.update(record.hash for record in records if record.seq not in faults)
    return faults


def _fault_in_group(tx: Transaction, entry: Entry) -> str | None:
    """One plan stands behind all of a group's decisions, so a fault in any is a fault of each."""
    try:
        fellows = fellows_of(tx, entry)
    except UNREADABLE:
        return _UNREADABLE
    if all(each.seq != entry.seq for each in fellows):
        return "the group that it names does not hold it"
    if mismatches := _mismatches(tx, fellows):
        return mismatches.get(entry.seq, "another decision of its group does not follow from its inputs")
    return None


def _mismatches(tx: Transaction, entries: list[Entry]) -> dict[int, str]:
    if not entries:
        return {}
    verifier = Verifier(Scope(), lambda records: None)
    verifier.derive_again(entries, References.read(tx, entries))
    return {each["seq"]: each["message"] for each in verifier.mismatches}
