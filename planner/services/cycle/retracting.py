"""Taking back what was decided for a period that has not begun."""

from typing import NamedTuple

from planner.plant.decisions import CANCELLATIONS, FIRM, Decision
from planner.plant.errors import InputError
from planner.services.cycle.overriding import replan_the_present
from planner.services.cycle.planning import run_cycle
from planner.services.cycle.revising import Policy, is_override
from planner.services.runtime.open_plant import Plant, active_items, checked_text
from planner.services.snapshot.reading import read_groups
from planner.services.solving.groups import Turn
from planner.store import decisions, items


class Retraction(NamedTuple):
    """The outcome of retracting a period."""

    decisions: list[Decision]
    """The revisions that cancel the orders."""
    remarks: list[str]


def retract(plant: Plant, turn: Turn, period: int, codes: list[str] | None, author: str) -> Retraction:
    """Cancel the period's decisions, for all items or for the named ones and their groups. Repeating it writes nothing.

    A firm order is a person's work, so it is cancelled only if its item is named.
    """
    tx = turn.tx
    label = plant.calendar.label(period)
    author = checked_text("name", author, 200)
    if period <= plant.period():
        raise InputError(
            f"{label} has begun, so its decisions cannot be retracted. Plan it again, or override an item to 0."
        )
    named = set(codes or ())
    scope = [*named, *read_groups(tx, active_items(tx, codes))] if codes else None
    standing = [decision for decision in decisions.in_period(tx, label, scope) if not _is_taken_back(decision)]
    with_firm_orders = [decision.item for decision in standing if is_override(decision)]
    staying = [code for code in with_firm_orders if code not in named]
    to_cancel = items.current_items(tx, [decision.item for decision in standing if decision.item not in staying])

    cancelled = list(run_cycle(plant, turn, period, to_cancel, Policy(retracts=True), author).decisions)
    if named.intersection(with_firm_orders):
        replan_the_present(plant, turn, to_cancel, author)

    remarks = []
    if not cancelled:
        remarks.append(f"There is nothing to retract in {label}.")
    if staying:
        remarks.append(f"Firm orders stay, for {', '.join(staying)}. To retract one, name its item.")
    if still_planned := decisions.planned_after(tx, plant.calendar.label(plant.period())):
        labels = ", ".join(planned.period for planned in still_planned)
        remarks.append(f"Still planned in advance: {labels}.")
    return Retraction(cancelled, remarks)


def _is_taken_back(decision: Decision) -> bool:
    is_released_firm_order = decision.fingerprint == FIRM and decision.quantity is None
    return is_released_firm_order or decision.fingerprint in CANCELLATIONS
