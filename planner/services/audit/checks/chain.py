"""Checking that each audit record links to the one before it."""

from collections.abc import Sequence

from planner.services.audit.mismatches import Mismatches
from planner.services.snapshot.records import UNREADABLE, Entry
from planner.store.archives import Archive
from planner.store.audit import GENESIS, Head, Record, link


class ChainCheck:
    """Follows the chain from a known head, a record at a time."""

    def __init__(self, start: Head, expected_head: str | None, mismatches: Mismatches) -> None:
        self.seq, self.hash = start
        self._start_hash = start.hash
        self._expected_head = expected_head
        self._mismatches = mismatches
        # The hash before the first record vouches for none of them, unless it is the one before all history.
        self._has_met_expected_head = expected_head is None or expected_head == start.hash == GENESIS

    def follow(self, record: Record) -> Entry | None:
        """Check the next record's link. Returns the record parsed, if it is a decision's and can be read."""
        entry = None
        is_readable = True
        if record.kind == "decision":
            try:
                entry = Entry.of(record)
            except UNREADABLE:
                is_readable = False
        next_seq = self.seq + 1
        if record.seq > next_seq:
            self._mismatches.add("chain", next_seq, f"audit record {next_seq} has been deleted")
        elif record.seq < next_seq or not self._is_linked(record) or not is_readable:
            message = f"audit record {record.seq} has been edited, inserted or moved"
            if entry:
                self._mismatches.add_for(entry, "chain", message)
            else:
                self._mismatches.add("chain", record.seq, message)
        self.seq = record.seq
        self.hash = record.hash
        if record.hash == self._expected_head:
            self._has_met_expected_head = True
        return entry

    def finish(self, archives: Sequence[Archive]) -> None:
        """Report an expected head that no record had."""
        if not self._has_met_expected_head:
            self._mismatches.add("head", None, self._why_head_is_missing(archives))

    def _is_linked(self, record: Record) -> bool:
        return link(self.hash, record.seq, record.kind, record.body) == record.hash

    def _why_head_is_missing(self, archives: Sequence[Archive]) -> str:
        for archive in archives:
            if archive.head == self._expected_head:
                return (
                    f"the expected head ends the archive {archive.file}, and vouches for nothing after it. "
                    "Check that file with --bundle, and give a later head here"
                )
        if self._start_hash == self._expected_head:
            return "the expected head comes just before this bundle, and vouches for none of it. Give a later head"
        message = "the expected head is not in the chain: its tail has been cut off, or it has been rewritten"
        return f"{message}, unless that head is in an archive" if archives else message
