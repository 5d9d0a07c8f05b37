"""Recording decided purchases as placed. Only what is still to order ever is, so that nothing is placed twice."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import count
from typing import NamedTuple

from planner.plant.assumptions import Assumptions
from planner.plant.decisions import Decision
from planner.plant.errors import InputError, NotFoundError, did_you_mean
from planner.plant.orders.lines import SupplyLine, decision_key, period_in_key
from planner.plant.orders.placed import Progress, progress_by_tier, tier_of
from planner.plant.spoken import counted, first_few
from planner.plant.suppliers.purchases import Purchase, arrival_if_ordered, is_bought, purchase_names
from planner.services.buying.entries import Recorded
from planner.services.buying.recording import (
    about_due_date,
    checked_date,
    checked_name,
    due_in,
    is_plain,
    nothing_to_record,
    record,
)
from planner.services.inputs.from_web import revise
from planner.services.runtime.open_plant import Plant, active_items
from planner.services.snapshot.purchases import decided_purchases
from planner.services.solving.groups import Turn, in_turn
from planner.services.views.purchases import keyed_decisions
from planner.store import decisions, imports, supply_lines
from planner.store.transaction import Transaction


class Placing(NamedTuple):
    """What a buyer has ordered. Whatever is not given is as it was decided."""

    keys: Sequence[str] = ()
    """Without any, those of all the present decisions."""
    supplier: str | None = None
    order: str | None = None
    position: str | None = None
    quantity: int | None = None
    due: str | None = None
    seen: Mapping[str, int] = {}
    """By key, what was to order when the buyer looked."""


class _Part(NamedTuple):
    """One supplier's part of one decision."""

    key: str
    decision: Decision
    purchase: Purchase
    progress: Progress
    orders: Sequence[str]
    """Those that have been placed for the decision."""


class OutdatedError(InputError):
    """What is to order is no longer what the buyer saw."""


def place(
    plant: Plant, placing: Placing, author: str, write: Callable[[Callable[[Turn], Recorded]], Recorded] | None = None
) -> Recorded:
    """Revise the decisions, and record an order with each supplier. `write` runs that in a turn. Raises InputError."""
    if not (placing.keys or placing.supplier):
        raise InputError("Say what has been ordered: name a supplier, or the decisions.")
    write = write or partial(in_turn, plant)
    try:
        return write(lambda turn: _place(plant, turn, placing, author))
    except OutdatedError:
        # The refusal took the revision back, and the buyer is about to look for its figures.
        in_turn(plant, lambda turn: _revise(plant, turn, placing, author))
        raise


def _place(plant: Plant, turn: Turn, placing: Placing, author: str) -> Recorded:
    decided = _parts(plant, turn.tx, placing)
    shown = _meant(decided, placing)
    if not shown:
        raise _nothing_decided(plant, decided, placing)
    _revise(plant, turn, placing, author)
    parts = _meant(_parts(plant, turn.tx, placing), placing)
    # A buyer who gives no figure means those that the desk showed until now. No figure is right if nothing is left.
    gives_figure = bool(placing.seen) or placing.quantity is not None
    if not (gives_figure and _to_order(parts).total()):
        _refuse_outdated(parts, dict.fromkeys(_to_order(parts), 0) | dict(_to_order(shown)))
    to_place = [part for part in parts if part.progress.to_order > 0]
    if not to_place and placing.seen.keys() <= {part.key for part in parts}:
        orders = sorted({order for part in parts for order in part.orders})
        return nothing_to_record(f"That is on {first_few(orders)} already, so nothing more was placed.")
    _refuse_outdated(parts, placing.seen)
    _refuse_replaced(plant, turn.tx, to_place)
    _refuse_unclear(plant, to_place, placing)

    suppliers = sorted({part.purchase.supplier for part in to_place})
    numbers = [checked_name("order number", placing.order)] if placing.order else _new_numbers(turn.tx)
    assumptions = plant.assumptions(plant.period(), turn.tx)
    lines = []
    sentences = []
    for supplier, number in zip(suppliers, numbers, strict=False):
        order = _Order(turn.tx, number, supplier)
        added = [
            order.add(_line(plant, assumptions, part, placing))
            for part in to_place
            if part.purchase.supplier == supplier
        ]
        lines += added
        sentences.append(_sentence(added))
    doubts = about_due_date(plant, lines[0].due) if placing.due else []
    return record(plant, turn, lines, " ".join(sentences), author, doubts)


def _revise(plant: Plant, turn: Turn, placing: Placing, author: str) -> None:
    """Bring the present decisions up to date, since an order that came in after them may cover their need."""
    present = plant.calendar.label(plant.period())
    if placing.keys:
        codes = [key.partition("/")[2] for key in placing.keys if period_in_key(key) == present]
    else:
        codes = [item.code for item in active_items(turn.tx, None) if placing.supplier in purchase_names(item)]
    if codes:
        revise(plant, turn, codes, plant.period(), author)


def _parts(plant: Plant, tx: Transaction, placing: Placing) -> list[_Part]:
    """Return the purchases of the decisions that are meant, from any supplier. Raises InputError."""
    present = plant.calendar.label(plant.period())
    keys = placing.keys or [decision_key(present, item.code) for item in active_items(tx, None) if is_bought(item)]
    standing = keyed_decisions(tx, filter(is_plain, keys))
    for key in placing.keys:
        if key not in standing:
            raise NotFoundError(f"There is no decision with the key {key!r}. Only what has been planned can be placed.")
        if standing[key].period > present:
            raise InputError(f"{key} is for a later period. Place it when that has begun.")

    bought = decided_purchases(tx, [decision for decision in standing.values() if decision.ordered])
    lines = supply_lines.by_key(tx, list(standing))
    parts = []
    for key, decision in standing.items():
        purchases = bought.get(decision.audit_seq, ())
        suppliers = [purchase.supplier for purchase in purchases]
        of_key = lines.get(key, ())
        progress = progress_by_tier(decision.tiers, suppliers, of_key, is_earlier=decision.period < present)
        orders = [line.order for line in of_key]
        parts += [_Part(key, decision, purchase, progress[purchase.supplier], orders) for purchase in purchases]
    return parts


def _meant(parts: Sequence[_Part], placing: Placing) -> list[_Part]:
    return [part for part in parts if placing.supplier in (None, part.purchase.supplier)]


def _nothing_decided(plant: Plant, parts: Sequence[_Part], placing: Placing) -> InputError:
    source = f" from {placing.supplier!r}" if placing.supplier else ""
    hint = did_you_mean(placing.supplier or "", {part.purchase.supplier for part in parts})
    subject = first_few(placing.keys) or plant.calendar.label(plant.period())
    return InputError(f"Nothing was placed: no purchase{source} has been decided for {subject}.{hint}")


def _to_order(parts: Sequence[_Part]) -> Counter[str]:
    by_key = Counter[str]()
    for part in parts:
        by_key[part.key] += max(0, part.progress.to_order)
    return by_key


def _refuse_outdated(parts: Sequence[_Part], seen: Mapping[str, int]) -> None:
    to_order = _to_order(parts)
    for key, units in seen.items():
        if to_order[key] != units:
            raise OutdatedError(
                f"Nothing was placed: {to_order[key]:,} are now to order for {key}, and not {units:,}. "
                "It has been placed or revised since you saw it. Look at the new figures first."
            )


def _refuse_replaced(plant: Plant, tx: Transaction, parts: Sequence[_Part]) -> None:
    """Where the plan counts only on orders, the present decision already makes up for any that was not placed."""
    present = plant.calendar.label(plant.period())
    if plant.settings.pipeline == "decisions":
        return
    for part in parts:
        if part.decision.period < present and decisions.decided_later(
            tx, [part.decision.item], part.decision.period, present
        ):
            raise InputError(
                f"Nothing was placed: a later decision has taken the place of {part.key}. Place the present one, "
                "with its own due date if it was ordered earlier."
            )


def _refuse_unclear(plant: Plant, parts: Sequence[_Part], placing: Placing) -> None:
    suppliers = sorted({part.purchase.supplier for part in parts})
    if placing.order and len(suppliers) > 1:
        raise InputError(f"An order goes to one supplier. Name one of {first_few(suppliers, 10)}.")
    if (placing.quantity is not None or placing.position) and len(parts) > 1:
        raise InputError("A quantity or a position is for one line. Name one item and its supplier.")
    if placing.quantity == 0 and parts[0].decision.period == plant.calendar.label(plant.period()):
        raise InputError("Give a quantity above 0. To buy none in this period, override the decision.")


def _line(plant: Plant, assumptions: Assumptions, part: _Part, placing: Placing) -> SupplyLine:
    """Return the line for a purchase, without its order's number."""
    return SupplyLine(
        order="",
        item=part.decision.item,
        position=checked_name("position", placing.position) if placing.position else None,
        due=checked_date(plant, placing.due) if placing.due else _due_if_ordered_now(plant, part, assumptions),
        quantity=part.progress.to_order if placing.quantity is None else placing.quantity,
        received=0,
        supplier=part.purchase.supplier,
        key=part.key,
        row=0,
    )


def _due_if_ordered_now(plant: Plant, part: _Part, assumptions: Assumptions) -> str:
    decision = part.decision
    arrives = arrival_if_ordered(decision.item, decision.period, part.purchase.arrives, plant.period(), assumptions)
    return due_in(plant, arrives)


def _new_numbers(tx: Transaction) -> Iterator[str]:
    numbers = (f"P-{number:05}" for number in count(imports.last_id(tx, "supply_orders") + 1))
    return (number for number in numbers if not supply_lines.positions_used(tx, number))


class _Order:
    """An order that lines are added to. The ERP's export, or an earlier click, may have begun it."""

    def __init__(self, tx: Transaction, number: str, supplier: str) -> None:
        self._number = number
        self._used = supply_lines.positions_used(tx, number)
        self._stored: dict[str, list[SupplyLine]] = {}
        for line in supply_lines.of_order(tx, number):
            if line.key and line.supplier and not tier_of(line, [supplier]):
                raise InputError(f"Nothing was placed: {number} is an order with {line.supplier}. Give another number.")
            self._stored.setdefault(line.item, []).append(line)

    def add(self, new: SupplyLine) -> SupplyLine:
        """Return the line as it is to be stored. Raises InputError."""
        stored = self._stored.get(new.item, [])
        for line in [line for line in stored if new.position in (None, line.position)]:
            if line.key is None and line.open:
                # The ERP has reported the very order that is being placed, which must not count twice.
                stored.remove(line)
                return line._replace(key=new.key, supplier=new.supplier)
            if line.key == new.key and (line.due == new.due or new.position):
                return line._replace(quantity=line.quantity + new.quantity, due=new.due)
        if new.position and (new.item, new.position) in self._used:
            raise InputError(f"Nothing was placed: {self._number} has used position {new.position}. Give another.")
        position = new.position
        later_positions = map(str, count(2))
        while (new.item, position) in self._used:
            position = next(later_positions)
        self._used.add((new.item, position))
        return new._replace(order=self._number, position=position)


def _sentence(lines: Sequence[SupplyLine]) -> str:
    first = lines[0]
    if len(lines) > 1:
        return f"{first.order} is placed with {first.supplier}: {counted(len(lines), 'line')}."
    if not first.quantity:
        return f"{first.key} is not ordered from {first.supplier}, and the plan no longer counts on it."
    return f"{first.order} is placed with {first.supplier}: {first.quantity:,} of {first.item}, due {first.due}."
