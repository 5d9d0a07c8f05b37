"""Reading what committed decisions buy, at the prices and lead times that they were made with."""

from collections.abc import Sequence

from planner.plant.decisions import Decision
from planner.plant.suppliers.purchases import Purchase, Sellers, is_bought, sellers_of
from planner.services.snapshot.records import UNREADABLE, Entry, References, why_unreadable
from planner.store import audit, decisions
from planner.store.transaction import Transaction


def decided_purchases(tx: Transaction, decided: Sequence[Decision]) -> dict[int, list[Purchase]]:
    """Return each decision's purchases, by its audit record. Nothing is solved. Raises InputError."""
    sellers = decided_sellers(tx, decided)
    return {
        each.audit_seq: sellers[each.audit_seq].purchases(each.tiers) if each.audit_seq in sellers else []
        for each in decided
    }


def decided_sellers(tx: Transaction, decided: Sequence[Decision]) -> dict[int, Sellers]:
    """Return the terms that each decision to buy was made on, by its audit record.

    An order that a blocked revision keeps has the prices of the revision that placed it.
    Raises InputError if a record that is needed is archived or damaged.
    """
    with_orders = [decision for decision in decided if decision.tiers]
    origins = decisions.origins_of_kept(tx, with_orders)
    placed_in = {each.audit_seq: origins.get(each.audit_seq, each).audit_seq for each in with_orders}
    records = audit.records(tx, list(set(placed_in.values())))
    by_record = {}
    entries = {}
    seq = 0
    try:
        for seq in placed_in.values():
            entries[seq] = Entry.of(records[seq])
        references = References.read(tx, entries.values())
        for decision in with_orders:
            seq = placed_in[decision.audit_seq]
            inputs, assumptions = references.restore(entries[seq])
            if is_bought(inputs.item) and (sellers := sellers_of(inputs.item, inputs.period, assumptions)):
                by_record[decision.audit_seq] = sellers
    except UNREADABLE:
        raise why_unreadable(tx, seq) from None
    return by_record
