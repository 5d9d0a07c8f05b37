"""A group's decisions, derived again from the plan that was stored with them. No solver is used."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

from planner.model.group.problem import Earlier, GroupSolution
from planner.model.network.group import Group
from planner.plant.assumptions import Assumptions
from planner.plant.deciding.decide import decide
from planner.plant.deciding.group_records import rejoin
from planner.plant.deciding.verdicts import Verdict
from planner.services.snapshot.records import UNREADABLE, Entry, References
from planner.store import audit
from planner.store.audit import Record
from planner.store.transaction import Transaction


def whole_groups(pages: Iterable[list[Record]]) -> Iterator[list[Record]]:
    """The same records, with no page ending inside a group."""
    carried: list[Record] = []
    for page in pages:
        page, carried = carried + page, []
        with suppress(*UNREADABLE):
            start = len(page) - 1 - (page[-1].seq - Entry.of(page[-1]).first)
            if start >= 0 and len(page) - start < len(Entry.of(page[start]).inputs["group"]["items"]):
                page, carried = page[:start], page[start:]
        if page:
            yield page
    if carried:
        yield carried


def fellows_of(tx: Transaction, entry: Entry) -> list[Entry]:
    """The entries that were committed with it, itself among them. Raises one of UNREADABLE."""
    first = Entry.of(audit.records(tx, [entry.first])[entry.first])
    found = audit.records(tx, list(range(first.seq, first.seq + len(first.inputs["group"]["items"]))))
    return [Entry.of(found[seq]) for seq in sorted(found)]


def derive_group(entries: Sequence[Entry], references: References) -> tuple[list[tuple[Entry, Verdict]], Assumptions]:
    """The group's own entries, then stand-ins for the members that it held. Raises one of UNREADABLE."""
    from planner.model.group.solver import assess

    first, record = entries[0], entries[0].inputs["group"]
    named = [(entry.decision.item, entry.decision.period, entry.inputs["assumptions"]) for entry in entries]
    if first.seq != first.first or named != [(code, *named[0][1:]) for code in record["items"]]:
        raise ValueError("these are not the records that the first one names")
    members = [*entries, *first.held()]
    batch = [references.restore(entry)[0] for entry in members]
    plan, assumptions = rejoin(record, batch), references.assumptions_of(first)

    def from_the_plan(group: Group, periods: int, earlier: Earlier | None = None) -> GroupSolution:
        if plan is None:
            raise ValueError("there is no plan")
        return assess(group, plan)

    return list(zip(members, decide(batch, assumptions, from_the_plan), strict=True)), assumptions
