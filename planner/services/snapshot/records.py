"""Decisions brought back to life from their audit records."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import orjson

from planner.plant.assumptions import Assumptions, digest_of
from planner.plant.decisions import Decision
from planner.plant.errors import InputError
from planner.plant.input_records import inputs_from_record
from planner.plant.inputs import ItemInputs
from planner.store import archives, audit, items
from planner.store.audit import Record
from planner.store.transaction import Transaction

# What a record that has been tampered with can raise when it is read or used.
UNREADABLE = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError)


class ReferenceChangedError(ValueError):
    """Costs or settings that a record names are gone, or are not what it says they were."""


def why_unreadable(tx: Transaction, seq: int) -> InputError:
    for each in archives.every(tx):
        if each["first_seq"] <= seq <= each["last_seq"]:
            return InputError(
                f"This needs the inputs of a decision, which are in the archive {each.get('file')}. "
                f"Choose a period from {archives.every(tx)[-1].get('before')} on."
            )
    return InputError(f"Audit record {seq} is damaged. Run `planner replay` to see how.")


@dataclass(slots=True)
class Entry:
    """A decision's record, parsed."""

    seq: int
    decision: Decision
    inputs: dict[str, Any]

    @property
    def name(self) -> tuple[str, str, int]:
        return self.decision.item, self.decision.period, self.decision.revision

    @property
    def first(self) -> Any:
        """For a member of a group, the record that the group's decisions start with."""
        return self.inputs.get("with") if isinstance(self.inputs, dict) else None

    def held(self) -> list["Entry"]:
        """Stand-ins for the members of its group that got no record of their own. Raises one of UNREADABLE."""
        records = self.inputs["group"]["held"].items() if "group" in self.inputs else ()
        return [Entry(self.seq, Decision(code, self.decision.period), inputs) for code, inputs in records]

    @classmethod
    def of(cls, record: Record) -> "Entry":
        """Raises one of UNREADABLE."""
        body = orjson.loads(record.body)
        decision = Decision(**body["decision"])
        if not (isinstance(decision.item, str) and isinstance(decision.period, str)):
            raise TypeError("a decision is named by text")
        return cls(record.seq, decision, body["inputs"])


@dataclass
class References:
    """What a page of records points to."""

    assumptions: dict[str, str]
    """Texts by digest."""
    costs: dict[int, tuple[str, str]]
    """Item and rules by row."""
    earlier: dict[int, Record]
    """The records that projected these decisions' stock."""

    @classmethod
    def read(cls, tx: Transaction, entries: Iterable[Entry]) -> "References":
        digests, rows, seqs = set(), set(), set()
        for entry in entries:
            with suppress(*UNREADABLE):
                for each in (entry, *entry.held()):
                    digests.add(str(each.inputs["assumptions"]).replace("\0", ""))
                    rows.add(int(each.inputs["costs"]["row"]) % 2**62)
                    if "start" in each.inputs:
                        seqs.add(int(each.inputs["start"]["record"]) % 2**62)
        return cls(
            audit.assumption_texts(tx, list(digests)), items.cost_rows(tx, list(rows)), audit.records(tx, list(seqs))
        )

    def assumptions_of(self, entry: Entry) -> Assumptions:
        digest = entry.inputs["assumptions"]
        return _assumptions(self.assumptions.get(digest, ""), digest)

    def restore(self, entry: Entry) -> tuple[ItemInputs, Assumptions]:
        """Raises one of UNREADABLE."""
        decision, record = entry.decision, entry.inputs
        assumptions = self.assumptions_of(entry)
        item, costs = self.costs.get(record["costs"]["row"], (None, ""))
        if item != decision.item or digest_of(costs) != record["costs"]["digest"]:
            raise ReferenceChangedError(f"row {record['costs']['row']} of costs has been changed or deleted")
        calendar = assumptions.calendar
        return inputs_from_record(record, item, calendar.index(decision.period), costs, calendar), assumptions


@lru_cache(maxsize=64)
def _assumptions(text: str, digest: str) -> Assumptions:
    if digest_of(text) != digest:
        raise ReferenceChangedError(f"the row {digest} of assumptions has been changed or deleted")
    return Assumptions.from_text(text)
