"""Firm quantities that were saved together with an import's figures, and are undone with them."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

from planner.files.sheets import listed
from planner.plant.tables import ItemTable
from planner.services.cycle import overriding
from planner.services.cycle.revising import is_override
from planner.services.inputs.edits import FIRM, Edit, Place, stored_figures
from planner.services.inputs.storage.appending import Appender, Difference
from planner.services.runtime.open_plant import Plant
from planner.services.solving.groups import Turn
from planner.store import decisions, items
from planner.store.import_log import Import
from planner.store.transaction import Transaction


class FirmChange(NamedTuple):
    """A change of one firm quantity, as the import's audit record has it. None is no firm quantity."""

    item: str
    period: str
    quantity: int | None
    reason: str
    earlier_quantity: int | None
    earlier_reason: str

    @classmethod
    def of(cls, tx: Transaction, edit: Edit, reason: str) -> Self:
        for standing in filter(is_override, decisions.in_period(tx, edit.period, [edit.item])):
            return cls(edit.item, edit.period, edit.value, reason, standing.quantity, standing.reason or reason)
        return cls(edit.item, edit.period, edit.value, reason, None, "")

    @property
    def place(self) -> Place:
        return Place(FIRM, self.period, self.item)

    def reversed(self) -> "FirmChange":
        return FirmChange(
            self.item, self.period, self.earlier_quantity, self.earlier_reason, self.quantity, self.reason
        )


def cancelled_by(plant: Plant, tx: Transaction, table: ItemTable) -> list[FirmChange]:
    """Return the firm quantities that go with the items that the table retires. Call it before it is stored."""
    named = [code for code, changes in table.rows if changes.get("retired")]
    retiring = [item.code for item in items.current_items(tx, named) if not item.retired] if named else []
    if not retiring:
        return []
    standing = decisions.history(tx, (plant.calendar.label(plant.period()), None), retiring)
    return [
        FirmChange(order.item, order.period, None, "", order.quantity, order.reason or "restored")
        for order in standing
        if is_override(order) and order.quantity
    ]


def about_cancelling(cancelled: Sequence[FirmChange]) -> str:
    orders = [f"{change.earlier_quantity:,} of {change.item} for {change.period}" for change in cancelled]
    return (
        f"Retiring an item cancels its firm orders, of which there are {len(orders):,}: {listed(orders)}. "
        "Undoing this brings them back."
    )


def record(appender: Appender, changes: Sequence[FirmChange], **remarks: Any) -> None:
    """Make the changes part of the import. They are decisions, so their record has no rows of its own."""
    if changes:
        appender.append("forecasts", Difference(), firm=[change._asdict() for change in changes], **remarks)


def carry_out(plant: Plant, turn: Turn, changes: Sequence[FirmChange], author: str) -> None:
    """Set or release each firm quantity, earliest period first."""
    for change in sorted(changes, key=lambda change: change.period):
        period = plant.calendar.index(change.period)
        if change.quantity is None:
            overriding.release(plant, turn, change.item, period, author)
        else:
            overriding.override(plant, turn, change.item, period, change.quantity, change.reason, author)


def reversing(plant: Plant, tx: Transaction, target: Import) -> tuple[list[FirmChange], list[str]]:
    """Return the changes that put an import's firm quantities back, and a phrase for each that cannot be."""
    changes = [FirmChange(**fields) for part in target.parts for fields in part.body.get("firm", ())]
    cancelled = [FirmChange(**fields) for part in target.parts for fields in part.body.get("cancels", ())]
    if not (changes or cancelled):
        return [], []
    stored = stored_figures(tx, [change.place for change in changes + cancelled])
    # A retired item's orders stand until it is next planned.
    changes += [change for change in cancelled if stored.get(change.place) != change.earlier_quantity]
    active = items.active_descriptions(tx)
    present = plant.calendar.label(plant.period())
    reversals = []
    left = []
    for change in changes:
        if change.item in active and change.period >= present and stored.get(change.place) == change.quantity:
            reversals.append(change.reversed())
        else:
            left.append(f"firm quantity of {change.item} for {change.period}")
    return reversals, left
