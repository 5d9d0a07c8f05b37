"""What changed between two revisions of a decision, and which import or person changed it."""

from typing import NamedTuple

import orjson
from typing_extensions import TypedDict

from planner.plant.decisions import Decision
from planner.services.audit.differences import Difference, differences_between
from planner.services.audit.restoring import Revision
from planner.store import audit, imports
from planner.store.transaction import Transaction


class Change(TypedDict):
    """One change, as an explanation lists it."""

    item: str
    what: str
    period: str | None
    before: int | str | None
    after: int | str | None
    source: str | None
    by: str | None
    at: str
    text: str


class _Origin(NamedTuple):
    """Where a change came from."""

    source: str | None
    author: str | None
    at: str


def changes_between(tx: Transaction, earlier: Revision, later: Revision) -> list[Change]:
    """List the changes in the inputs of two revisions, each with its origin and a sentence that describes it."""
    differences = list(differences_between(tx, earlier, later))
    origins_of_rows = _origins_of_rows(tx, differences)
    changes = []
    for difference in differences:
        origin = origins_of_rows.get((difference.table, difference.row)) or _origin_without_row(
            difference, later.decision
        )
        # A row that the earlier revision did not read is a change only if it has been written since.
        if difference.was_read or origin.at > earlier.decision.decided_at:
            changes.append(
                Change(
                    item=difference.item or later.decision.item,
                    what=difference.what,
                    period=difference.period,
                    before=difference.before,
                    after=difference.after,
                    source=origin.source,
                    by=origin.author,
                    at=origin.at,
                    text=f"{_subject_text(difference)}{_values_text(difference)}, {_origin_text(origin)}.",
                )
            )
    return changes


def _origins_of_rows(tx: Transaction, differences: list[Difference]) -> dict[tuple[str | None, int | None], _Origin]:
    """Trace the differences' rows to their imports. The result is by table and row."""
    rows_by_table: dict[str, list[int]] = {}
    for difference in differences:
        if difference.table and difference.row:
            rows_by_table.setdefault(difference.table, []).append(difference.row)

    origins: dict[tuple[str | None, int | None], _Origin] = {}
    for table, rows in rows_by_table.items():
        written = imports.origins(tx, table, rows)
        records = audit.records(tx, list({seq for _, seq in written.values() if seq}))
        bodies = {seq: orjson.loads(record.body) for seq, record in records.items()}
        for row, (recorded_at, import_seq) in written.items():
            body = bodies.get(import_seq or 0, {})
            origins[table, row] = _Origin(body.get("file") or "plain SQL", body.get("by") or None, recorded_at)
    return origins


def _origin_without_row(difference: Difference, decision: Decision) -> _Origin:
    """With no row to trace, a change is dated by the revision that shows it."""
    if difference.table:
        return _Origin("plain SQL", None, decision.decided_at)
    return _Origin(None, decision.decided_by, decision.decided_at)


def _subject_text(difference: Difference) -> str:
    text = difference.what[0].upper() + difference.what[1:]
    if difference.item:
        text += f" of {difference.item}"
    if difference.period:
        text += f" for {difference.period}"
    return text


def _values_text(difference: Difference) -> str:
    if difference.before == difference.after:
        return " changed"
    if difference.before is None and not difference.was_read:
        return f": now {difference.after}"
    before = "none" if difference.before is None else difference.before
    after = "none" if difference.after is None else difference.after
    return f": {before} → {after}"


def _origin_text(origin: _Origin) -> str:
    phrases = []
    if origin.source:
        phrases.append(f"from {origin.source}")
    if origin.author:
        phrases.append(f"by {origin.author}")
    phrases.append(f"at {origin.at}")
    return " ".join(phrases)
