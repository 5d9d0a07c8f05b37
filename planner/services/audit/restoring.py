"""Working committed decisions out again from their audit records. A group's stored plan is used, and no solver."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from planner.model.group.problem import Earlier, GroupPlan, GroupSolution
from planner.model.network.group import Group
from planner.plant.assumptions import Assumptions
from planner.plant.deciding.decide import decide
from planner.plant.deciding.group_records import plan_from, rejoin
from planner.plant.deciding.verdicts import Verdict
from planner.plant.decisions import Decision
from planner.services.snapshot.records import UNREADABLE, Entry, References, why_unreadable
from planner.store import audit
from planner.store.audit import Record
from planner.store.transaction import Transaction


class Derived(NamedTuple):
    """A decision's audit record, with what its stored inputs give."""

    entry: Entry
    verdict: Verdict
    assumptions: Assumptions


class Revision(NamedTuple):
    """A row of the table `decisions`, with what its stored inputs give."""

    decision: Decision
    verdict: Verdict
    assumptions: Assumptions


def restore(tx: Transaction, decision: Decision) -> Revision:
    """Work one committed decision out again. Raises InputError if its record is archived or damaged."""
    return next(restore_all(tx, [decision]))


def restore_all(tx: Transaction, committed: Sequence[Decision]) -> Iterator[Revision]:
    """Work committed decisions out again, each group only once. Raises InputError as `restore` does."""
    groups: dict[int, list[Derived]] = {}
    try:
        for decision in committed:
            entry = Entry.read(tx, decision.audit_seq)
            first_seq = entry.group_seq
            if first_seq:
                if first_seq not in groups:
                    members = group_entries(tx, entry)
                    groups[first_seq] = derive_group(members, References.read(tx, members))
                _, verdict, assumptions = groups[first_seq][entry.seq - first_seq]
            else:
                inputs, assumptions = References.read(tx, [entry]).restore(entry)
                (verdict,) = decide([inputs], assumptions)
            yield Revision(decision, verdict, assumptions)
    except UNREADABLE:
        raise why_unreadable(tx, decision.audit_seq) from None


def group_entries(tx: Transaction, member: Entry) -> list[Entry]:
    """Read all the records that were committed for a member's group, its own included. Raises one of UNREADABLE."""
    first = Entry.read(tx, member.group_seq)
    records = audit.records(tx, list(range(first.seq, first.seq + _record_count(first))))
    return [Entry.of(records[seq]) for seq in sorted(records)]


def derive_group(
    entries: Sequence[Entry], references: References, other_plan: GroupPlan | None = None
) -> list[Derived]:
    """Derive a group's decisions from the plan in its first record, or from another. Raises one of UNREADABLE.

    The result has the given entries first, and then stand-ins for the members that got no record of their own.
    """
    # A plant without groups never loads these.
    from planner.compat import groups as second_edition
    from planner.model.group.solver import assess

    _require_whole_group(entries)
    first = entries[0]
    members = [*entries, *first.held()]
    batch = [references.restore(member)[0] for member in members]
    assumptions = references.assumptions_of(first)
    recorded_plan = rejoin(first.inputs["group"], batch, assumptions.calendar)
    plan = other_plan or recorded_plan

    def assess_stored_plan(group: Group, periods: int, earlier: Earlier | None = None) -> GroupSolution:
        if earlier:  # Only the search for what fences suggest starts from another plan.
            unfenced_plan = plan_from(first.inputs["group"]["unfenced"])
            if unfenced_plan is None:
                raise ValueError("there is no plan without the fences")
            return assess(group, unfenced_plan)
        if plan is None:
            raise ValueError("there is no plan")
        if second_edition.is_edition_of(group):
            gaps = (entry.decision.gap for entry in entries if entry.decision.gap is not None)
            return second_edition.assess(group, plan, recorded_gap=next(gaps, None))
        return assess(group, plan)

    verdicts = decide(batch, assumptions, assess_stored_plan)
    return [Derived(member, verdict, assumptions) for member, verdict in zip(members, verdicts, strict=True)]


def whole_groups(pages: Iterable[list[Record]]) -> Iterator[list[Record]]:
    """Move the breaks between pages of records, so that no page ends inside a group."""
    carried: list[Record] = []
    for page in pages:
        records = carried + page
        cut = _start_of_unfinished_group(records)
        carried = records[cut:]
        if cut:
            yield records[:cut]
    if carried:
        yield carried


def _start_of_unfinished_group(records: list[Record]) -> int:
    """Return where the last group starts if some of its records are yet to come, and otherwise the list's length."""
    # The last record may be no group's member, or damaged. Either way it ends the page.
    with suppress(*UNREADABLE):
        last = Entry.of(records[-1])
        count_so_far: int = last.seq - last.group_seq + 1
        start = len(records) - count_so_far
        if start >= 0 and count_so_far < _record_count(Entry.of(records[start])):
            return start
    return len(records)


def _record_count(first: Entry) -> int:
    """Return how many records a group has, from its first."""
    return len(first.inputs["group"]["items"])


def _require_whole_group(entries: Sequence[Entry]) -> None:
    first = entries[0]
    expected = [(code, first.decision.period, first.inputs["assumptions"]) for code in first.inputs["group"]["items"]]
    actual = [(entry.decision.item, entry.decision.period, entry.inputs["assumptions"]) for entry in entries]
    if first.seq != first.group_seq or actual != expected:
        raise ValueError("these are not the records that the first one names")
