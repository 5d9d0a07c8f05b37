"""Putting a person's quantity in place of the computed one, and taking it away again."""

from planner.model.group.sizes import start_too_large
from planner.plant.decisions import CANCELLATIONS, FIRM, Decision
from planner.plant.errors import InputError
from planner.plant.groups.outlooks import bill_of
from planner.plant.items import Item
from planner.plant.tables import MAX_QUANTITY
from planner.services.cycle.planning import run_cycle
from planner.services.cycle.revising import Override, Policy, is_override, unattended
from planner.services.runtime.open_plant import Plant, active_items, checked_text
from planner.services.snapshot.reading import read_groups
from planner.services.solving.groups import Turn
from planner.store import decisions
from planner.store.transaction import Transaction


def override(plant: Plant, turn: Turn, code: str, period: int, quantity: int, reason: str, author: str) -> Decision:
    """Set a quantity, which the daemon leaves alone and other periods plan around. Repeating it writes nothing."""
    reason = checked_text("reason", reason)
    if not 0 <= quantity <= MAX_QUANTITY:
        raise InputError(f"quantity: give whole units from 0 to {MAX_QUANTITY:,}.")
    author = checked_text("name", author, 200)
    _refuse_too_large(plant, turn.tx, code, period, quantity)
    return _commit(plant, turn, period, Override(code, author, quantity, reason))


def release(plant: Plant, turn: Turn, code: str, period: int, author: str) -> Decision:
    """Withdraw an override, and decide the period afresh."""
    revisions = decisions.in_period(turn.tx, plant.calendar.label(period), [code], all_revisions=True)
    computed = [revision for revision in revisions if not is_override(revision)]
    author = checked_text("name", author, 200)
    return _commit(plant, turn, period, Override(code, author, restores=computed[-1] if computed else None))


def is_overridden(plant: Plant, code: str, period: int) -> bool:
    with plant.read() as tx:
        standing = _standing(plant, tx, code, period)
    return standing is not None and standing.status == "overridden"


def replan_the_present(plant: Plant, turn: Turn, items: list[Item], author: str) -> None:
    """Review the items' decisions for the present period, after a change to the firm orders that they plan around."""
    present = plant.period()
    standing = decisions.in_period(turn.tx, plant.calendar.label(present), [item.code for item in items])
    decided = {decision.item for decision in standing}
    if affected := [item for item in items if item.code in decided]:
        run_cycle(plant, turn, present, affected, unattended(plant, turn.tx, present), author)


def _refuse_too_large(plant: Plant, tx: Transaction, code: str, period: int, quantity: int) -> None:
    """Raise InputError if the parts for a quantity would be too many to plan, which would block the whole group."""
    group = read_groups(tx, active_items(tx, [code])).get(code)
    if not group:
        return
    components, _ = bill_of(group)
    if excess := start_too_large(group.items, components, code, quantity):
        raise InputError(excess.reason(plant.calendar.label(period)))


def _standing(plant: Plant, tx: Transaction, code: str, period: int) -> Decision | None:
    return next(iter(decisions.in_period(tx, plant.calendar.label(period), [code])), None)


def _commit(plant: Plant, turn: Turn, period: int, request: Override) -> Decision:
    items = active_items(turn.tx, [request.item])
    standing = _standing(plant, turn.tx, request.item, period)
    is_later = period > plant.period()
    is_unplanned = standing is None or standing.fingerprint in (FIRM, *CANCELLATIONS)
    policy = Policy(override=request._replace(firm=is_later and is_unplanned))
    cycle = run_cycle(plant, turn, period, items, policy, request.author)
    if is_later and cycle.written:
        replan_the_present(plant, turn, items, request.author)
    if request.item in cycle.final:
        raise InputError(
            f"{cycle.period} is final for {request.item!r}, since a later period has been decided. "
            "Correct its stock with a count."
        )
    return next(decision for decision in cycle.decisions if decision.item == request.item)
