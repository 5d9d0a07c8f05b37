"""Rows that an earlier schema let in and this one refuses. They are history, so they stay, and a person is told."""

from collections.abc import Iterator

from planner.plant.kinds import KINDS
from planner.services.runtime.logs import log
from planner.store import imports, items, outbox
from planner.store.outbox import Alert
from planner.store.transaction import Transaction


def report_leftovers(tx: Transaction, at: str) -> None:
    alerts = list(_leftovers(tx))
    outbox.add(tx, alerts, at)
    for alert in alerts:
        log.warning(alert.kind, message=alert.message)


def _leftovers(tx: Transaction) -> Iterator[Alert]:
    for kind in KINDS:
        if count := imports.count_ahead_of_chain(tx, kind):
            message = (
                f"{count:,} row(s) of {kind} have an import_seq that no import gave them, and were never checked. "
                "They count as plain SQL, and replay reports them. Import the right figures over them."
            )
            yield Alert("unchecked_rows", None, None, message, kind)
    unusable_codes = [code for code in items.item_codes(tx) if items.has_control_characters(code)]
    for item in items.current_items(tx, unusable_codes):
        if not item.retired:
            message = (
                f"The item {item.code!r} has control characters in its name, so files cannot carry it. Import it "
                "under a plain name, and retire this one by inserting it into items with retired = 1."
            )
            yield Alert("unusable_name", item.code, None, message)
