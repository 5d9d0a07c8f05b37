"""Reading decisions and their inputs back from their audit records."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import orjson

from planner.model.quality import grade
from planner.plant.assumptions import Assumptions, digest_of
from planner.plant.decision_columns import DecisionColumns
from planner.plant.decisions import Decision
from planner.plant.errors import InputError
from planner.plant.input_records import InputsRecord, inputs_from_record
from planner.plant.inputs import ItemInputs
from planner.store import archives, audit, items
from planner.store.audit import Record
from planner.store.transaction import Transaction

# What a record that has been tampered with can raise when it is read or used.
UNREADABLE = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError)


class ReferenceChangedError(ValueError):
    """Costs or settings that a record names are gone, or are not what it says they were."""


def decision_record(decision: Decision) -> dict[str, object]:
    """A decision as its audit record holds it, without the later keys that say nothing more.

    With them, SQLite would fit two usual records on a page in place of three.
    """
    fields = vars(decision).copy()
    if decision.kept is None:
        del fields["kept"]
    if decision.quality == grade(decision.status, decision.gap):
        del fields["quality"]
    if decision.solver_gap is None:
        del fields["solver_gap"]
    if not decision.cut_short:
        del fields["cut_short"]
    if decision.suggested is None:
        del fields["suggested"]
    if not decision.planned:
        del fields["planned"]
    if not decision.deliveries:
        del fields["deliveries"]
    return fields


def decision_records(decisions: DecisionColumns) -> list[dict[str, object]]:
    """Return each one's `decision_record`. They must be alike in the fields that decide which keys it has."""
    shared = decision_record(decisions.template)
    records = [shared.copy() for _ in range(len(decisions))]
    for name, column in decisions.own.items():
        for record, value in zip(records, column, strict=True):
            record[name] = value
    return records


@dataclass(slots=True)
class Entry:
    """A decision's audit record, parsed."""

    seq: int
    decision: Decision
    inputs: InputsRecord
    """As docs/audit-format.md describes them. They are unchecked, so using them can raise one of UNREADABLE."""

    @classmethod
    def of(cls, record: Record) -> "Entry":
        """Parse a record. Raises one of UNREADABLE."""
        body = orjson.loads(record.body)
        decision = Decision(**body["decision"])
        if not (isinstance(decision.item, str) and isinstance(decision.period, str)):
            raise TypeError("a decision is named by text")
        if "quality" not in body["decision"]:
            decision.quality = grade(decision.status, decision.gap)
        return cls(record.seq, decision, body["inputs"])

    @classmethod
    def read(cls, tx: Transaction, seq: int) -> "Entry":
        """Read and parse one record. Raises one of UNREADABLE, also if it is not there."""
        return cls.of(audit.records(tx, [seq])[seq])

    @property
    def key(self) -> tuple[str, str, int]:
        """The item, period and revision."""
        return self.decision.item, self.decision.period, self.decision.revision

    @property
    def group_seq(self) -> Any:
        """The number of its group's first record, which holds the group's plan. None for an item on its own."""
        return self.inputs.get("with") if isinstance(self.inputs, dict) else None

    def held(self) -> list["Entry"]:
        """Make stand-ins for the members of its group that were not revised, and so got no record of their own.

        Only a group's first record has any. Raises one of UNREADABLE.
        """
        if "group" not in self.inputs:
            return []
        held_inputs = self.inputs["group"]["held"]
        return [Entry(self.seq, Decision(code, self.decision.period), inputs) for code, inputs in held_inputs.items()]


@dataclass
class References:
    """The rows that a page of records points to, and without which its decisions cannot be derived."""

    assumptions: dict[str, str]
    """Their texts, by digest."""
    costs: dict[int, tuple[str, str]]
    """The item and the rules, by row."""
    earlier: dict[int, Record]
    """The records that projected these decisions' stock."""

    @classmethod
    def read(cls, tx: Transaction, entries: Iterable[Entry]) -> "References":
        digests = set()
        cost_rows = set()
        earlier_seqs = set()
        for entry in entries:
            # A damaged entry fails when it is restored, and is reported then.
            with suppress(*UNREADABLE):
                for member in (entry, *entry.held()):
                    digests.add(str(member.inputs["assumptions"]).replace("\0", ""))  # PostgreSQL refuses a NUL.
                    cost_rows.add(as_id(member.inputs["costs"]["row"]))
                    if "start" in member.inputs:
                        earlier_seqs.add(as_id(member.inputs["start"]["record"]))
        return cls(
            assumptions=audit.assumption_texts(tx, list(digests)),
            costs=items.cost_rows(tx, list(cost_rows)),
            earlier=audit.records(tx, list(earlier_seqs)),
        )

    def assumptions_of(self, entry: Entry) -> Assumptions:
        digest = entry.inputs["assumptions"]
        return _checked_assumptions(self.assumptions.get(digest, ""), digest)

    def restore(self, entry: Entry) -> tuple[ItemInputs, Assumptions]:
        """Rebuild all that a decision was made from. Raises one of UNREADABLE."""
        assumptions = self.assumptions_of(entry)
        named_costs = entry.inputs["costs"]
        code, rules = self.costs.get(named_costs["row"], (None, ""))
        if code != entry.decision.item or digest_of(rules) != named_costs["digest"]:
            raise ReferenceChangedError(f"row {named_costs['row']} of costs has been changed or deleted")
        period = assumptions.calendar.index(entry.decision.period)
        return inputs_from_record(entry.inputs, code, period, rules, assumptions.calendar), assumptions


def readable_entries(records: Iterable[Record]) -> Iterator[Entry]:
    """Parse the decisions among some records, passing over any that is damaged."""
    for record in records:
        if record.kind == "decision":
            with suppress(*UNREADABLE):
                yield Entry.of(record)


def as_id(value: Any) -> int:
    """Make a number from a record safe to put in a query, however large it is. Raises one of UNREADABLE."""
    return int(value) % 2**62


def why_unreadable(tx: Transaction, seq: int) -> InputError:
    """Make the error for a decision's record that could not be read: it is either archived or damaged."""
    all_archives = archives.every(tx)
    for archive in all_archives:
        if archive.first_seq <= seq <= archive.last_seq:
            return InputError(
                f"This needs the inputs of a decision, which are in the archive {archive.file}. "
                f"Choose a period from {all_archives[-1].before} on."
            )
    return InputError(f"Audit record {seq} is damaged. Run `planner replay` to see how.")


@lru_cache(maxsize=64)
def _checked_assumptions(text: str, digest: str) -> Assumptions:
    if digest_of(text) != digest:
        raise ReferenceChangedError(f"the row {digest} of assumptions has been changed or deleted")
    return Assumptions.from_text(text)
