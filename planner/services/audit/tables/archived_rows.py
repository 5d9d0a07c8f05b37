"""Checking what archives have left in the database. It has no links to follow, so the last archive vouches for it."""

from collections.abc import Sequence

from planner.services.audit.mismatches import Mismatches
from planner.store.archives import Archive, digest_of_decisions, digest_of_records
from planner.store.transaction import Transaction


def check_archived_rows(tx: Transaction, archives: Sequence[Archive], mismatches: Mismatches) -> None:
    """Check the audit records and the rows of decisions that stayed behind. `archives` are oldest first."""

    def has_changed_decisions(archive: Archive) -> bool:
        return digest_of_decisions(tx, archive.last_seq) != archive.decisions_digest

    last = archives[-1]
    if digest_of_records(tx, last.last_seq) != last.kept_records_digest:
        mismatches.add("archive", last.seq, "records that were kept from before it have been changed or deleted")
    if has_changed_decisions(last):
        earliest = next(filter(has_changed_decisions, archives))
        message = (
            f"rows of decisions from before {earliest.before} have been changed, added or deleted. The archive "
            f"{earliest.file} holds the earliest of them as they were"
        )
        mismatches.add("archive", earliest.seq, message)
