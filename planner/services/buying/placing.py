"""Recording decided purchases as placed. Only what is still to order ever is, so that nothing is placed twice."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from typing import NamedTuple

from planner.plant.costs.closures import leads, shares
from planner.plant.decisions import Decision
from planner.plant.errors import InputError, NotFoundError, did_you_mean
from planner.plant.orders.lines import SupplyLine, decision_key
from planner.plant.orders.placed import Progress, progress_by_tier, tier_of
from planner.plant.spoken import counted, first_few
from planner.plant.suppliers.purchases import Purchase, is_bought
from planner.services.buying.entries import Recorded
from planner.services.buying.recording import checked_date, checked_name, due_in, is_plain, nothing_to_record, record
from planner.services.runtime.open_plant import Plant, active_items
from planner.services.snapshot.purchases import decided_purchases
from planner.services.solving.groups import Turn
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


def place(plant: Plant, turn: Turn, placing: Placing, author: str) -> Recorded:
    """Record an order with each supplier. Raises InputError."""
    if not (placing.keys or placing.supplier):
        raise InputError("Say what has been ordered: name a supplier, or the decisions.")
    parts = _parts(plant, turn.tx, placing)
    to_place = [part for part in parts if part.progress.to_order > 0]
    if not to_place and placing.seen.keys() <= {part.key for part in parts}:
        orders = sorted({order for part in parts for order in part.orders})
        return nothing_to_record(f"That is on {first_few(orders)} already, so nothing more was placed.")
    _refuse_outdated(parts, placing)
    _refuse_replaced(plant, turn.tx, to_place)
    _refuse_unclear(plant, to_place, placing)

    suppliers = sorted({part.purchase.supplier for part in to_place})
    numbers = [checked_name("order number", placing.order)] if placing.order else _new_numbers(turn.tx)
    lines = []
    sentences = []
    for supplier, number in zip(suppliers, numbers, strict=False):
        order = _Order(turn.tx, number, supplier)
        added = [
            order.add(_line(plant, turn.tx, part, placing)) for part in to_place if part.purchase.supplier == supplier
        ]
        lines += added
        sentences.append(_sentence(added))
    return record(plant, turn, lines, " ".join(sentences), author)


def _parts(plant: Plant, tx: Transaction, placing: Placing) -> list[_Part]:
    """Return the purchases that are meant, of which there is at least one. Raises InputError."""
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

    meant = [part for part in parts if placing.supplier in (None, part.purchase.supplier)]
    if not meant:
        source = f" from {placing.supplier!r}" if placing.supplier else ""
        hint = did_you_mean(placing.supplier or "", {part.purchase.supplier for part in parts})
        subject = first_few(placing.keys) or present
        raise InputError(f"Nothing was placed: no purchase{source} has been decided for {subject}.{hint}")
    return meant


def _refuse_outdated(parts: Sequence[_Part], placing: Placing) -> None:
    """Raise InputError if what is to order is no longer what the buyer saw."""
    to_order = {part.key: max(0, part.progress.to_order) for part in parts}
    for key, seen in placing.seen.items():
        if to_order.get(key, 0) != seen:
            raise InputError(
                f"Nothing was placed: {to_order.get(key, 0):,} are now to order for {key}, and not {seen:,}. "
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


def _line(plant: Plant, tx: Transaction, part: _Part, placing: Placing) -> SupplyLine:
    """Return the line for a purchase, without its order's number."""
    return SupplyLine(
        order="",
        item=part.decision.item,
        position=checked_name("position", placing.position) if placing.position else None,
        due=checked_date(plant, placing.due) if placing.due else due_in(plant, _arrival(plant, tx, part)),
        quantity=part.progress.to_order if placing.quantity is None else placing.quantity,
        received=0,
        supplier=part.purchase.supplier,
        key=part.key,
        row=0,
    )


def _arrival(plant: Plant, tx: Transaction, part: _Part) -> int:
    """Return the period in which a purchase comes if it is ordered now, however long ago it was decided."""
    period = plant.period()
    decided = plant.calendar.index(part.decision.period)
    lead_time = plant.calendar.index(part.purchase.arrives) - decided
    if decided < period and plant.settings.lead_times == "working_days":
        assumptions = plant.assumptions(period, tx)
        item = part.decision.item
        working_days = sum(map(bool, shares(assumptions, assumptions.closures_of(item), decided + 1, lead_time)))
        (lead_time,) = leads(assumptions, item, working_days, period, 1) or [lead_time]
    return period + lead_time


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
