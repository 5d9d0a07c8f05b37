"""Checking the firm and kept orders, reported production and calendar that decisions say they saw."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from planner.plant.assumptions import Assumptions
from planner.plant.costs.terms import has_backlog
from planner.plant.deciding.verdicts import Verdict
from planner.plant.inputs import Use
from planner.services.audit import line_history
from planner.services.snapshot import shop_floor
from planner.services.snapshot.records import Entry
from planner.services.snapshot.usage import Starts
from planner.store.decisions import origins_of_kept
from planner.store.parts import parents_ever
from planner.store.transaction import Transaction


def disagreements(
    tx: Transaction, derived: Sequence[tuple[Entry, Verdict, Assumptions]]
) -> Iterator[tuple[Entry, str]]:
    yield from _kept_orders(tx, [entry for entry, _, _ in derived])
    alike: dict[Assumptions, list[tuple[Entry, Verdict]]] = defaultdict(list)
    for entry, verdict, assumptions in derived:
        if verdict.inputs.rules > 1 and not verdict.inputs.fault:
            alike[assumptions].append((entry, verdict))
    for assumptions, own in alike.items():
        # The calendar can only have moved on between the first of them and the last.
        for entry in {entry.seq: entry for entry in (own[0][0], own[-1][0])}.values():
            yield from ((entry, each) for each in line_history.of_calendar(tx, entry.seq, assumptions.closures))
        yield from _starts(tx, own, assumptions)
        yield from _usage(tx, own, assumptions) if tx.has_rows("components") else ()
        for entry, verdict in own:
            if has_backlog(verdict.inputs.item) != verdict.inputs.backlog:
                yield entry, "its costs do not say the same of a backlog"


def _kept_orders(tx: Transaction, entries: list[Entry]) -> Iterator[tuple[Entry, str]]:
    origins = origins_of_kept(tx, [entry.decision for entry in entries])
    for entry in entries:
        if entry.decision.kept is not None and entry.decision.audit_seq not in origins:
            yield entry, "the order that it keeps is not that of an earlier revision"


def _starts(
    tx: Transaction, derived: list[tuple[Entry, Verdict]], assumptions: Assumptions
) -> Iterator[tuple[Entry, str]]:
    wanted = [(entry.decision.item, verdict.inputs.period, entry.seq) for entry, verdict in derived]
    for (entry, verdict), firm in zip(derived, shop_floor.firm_orders(tx, wanted, assumptions.calendar), strict=True):
        if firm != verdict.inputs.item.firm:
            yield entry, "the firm orders that it planned around are not those in the table"
    if entries := [(entry, verdict.inputs) for entry, verdict in derived if verdict.inputs.produced_from is not None]:
        batch = [(inputs, entry.seq) for entry, inputs in entries]
        found = zip(
            shop_floor.earliest_starts(tx, batch, assumptions), shop_floor.replaced(tx, batch, assumptions), strict=True
        )
        for (entry, inputs), (first, replaced) in zip(entries, found, strict=True):
            if (first, replaced) != (inputs.produced_from, list(inputs.replaced)):
                yield entry, "the decisions that reported production stood in for are not those in the table"


def _usage(
    tx: Transaction, derived: list[tuple[Entry, Verdict]], assumptions: Assumptions
) -> Iterator[tuple[Entry, str]]:
    together: dict[int, list[tuple[Entry, Verdict]]] = defaultdict(list)
    parts = parents_ever(tx, list({entry.decision.item for entry, _ in derived}))
    for entry, verdict in derived:
        if entry.decision.item in parts or verdict.inputs.used:
            together[entry.first or entry.seq].append((entry, verdict))
    for seq, own in together.items():
        starts = Starts(tx, [verdict.inputs for _, verdict in own], assumptions.calendar, seq)
        rows = {row: ((item, period), made) for item, period, made, row, _ in starts.reports}
        imported = {(item, period): row for item, period, _, row, by in starts.reports if by and by < seq}
        taken_back = {key: row for row, (key, made) in rows.items() if made is None}
        for entry, verdict in own:
            code, used = entry.decision.item, {use[:2]: use for use in verdict.inputs.used}
            agrees = True
            for offset, key in starts.keys(verdict.inputs):
                use = used.pop((offset, key[0]), Use(offset, key[0], 0))
                of, made = rows.get(use.produced_row, (key, None))
                is_stale = (use.produced_row or taken_back.get(key, 0)) < imported.get(key, 0)
                agrees &= (
                    of == key
                    and starts.taken(code, key, made) in (None, use.quantity)
                    and not (is_stale and use.quantity)
                )
            if used or not agrees:
                yield entry, "what it says that its parents used is not what they started"
