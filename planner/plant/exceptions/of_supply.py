"""The exceptions of supply on its way: what is overdue, and what seems to be counted twice. An item has one of each."""

from collections.abc import Sequence
from shlex import quote

from planner.plant.exceptions.entries import PlanException, Step
from planner.plant.orders.likeness import Arrival, ReadBack, twins
from planner.plant.orders.lines import SupplyLine
from planner.plant.orders.names import name_of, number_of
from planner.plant.orders.placed import Unplaced
from planner.plant.periods import Calendar
from planner.plant.spoken import counted, first_few, spoken


def overdue_supply(lines: Sequence[SupplyLine], calendar: Calendar, today: int) -> PlanException:
    """`lines` are one item's open lines that were due before today, the oldest first."""
    oldest, *others = lines
    due = calendar.holding(oldest.due)
    units = sum(line.open for line in lines)
    message = (
        f"{name_of(oldest)} is {counted(today - due, calendar.noun)} overdue: {oldest.open:,} of {oldest.item} were "
        f"due for {spoken(calendar, due, today)}."
    )
    if others:
        message += f" So {'is' if len(others) == 1 else 'are'} {first_few(list(map(number_of, others)))}."
    return PlanException(
        kind="overdue_supply",
        item=oldest.item,
        period=calendar.label(due),
        quantity=units,
        action="Ask when it will come, and move its date; or record it as received, or cancel it.",
        message=f"{message} The plan counts on {'all ' if others else 'those '}{units:,} now.",
        steps=(Step("supply", oldest.item),),
    )


def counted_twice(
    code: str, read_back: Sequence[ReadBack], arrivals: Sequence[Arrival], calendar: Calendar, today: int
) -> PlanException | None:
    """`read_back` is one item's supply that has no key, and `arrivals` are those that no line stands in for."""
    pairs = twins(read_back, arrivals)
    if not pairs:
        return None
    (supply, arrival), *others = pairs
    likeness = f"the {arrival.quantity:,} of {code} that were decided for {spoken(calendar, arrival.decided, today)}"
    if supply.is_total:
        message = f"{supply.name[:1].upper()}{supply.name[1:]} looks like {likeness}."
        action = f"Set that receipt to 0. To follow the order, import it as supply_orders with the key {arrival.key}."
    else:
        message = f"{supply.name} has no key, but looks like {likeness}."
        action = f'Give it the key {arrival.key}; or set pipeline = "orders", if supply_orders has all that is ordered.'
    message += " If it is, they count twice."
    if others:
        message += f" The same goes for {first_few([other.name for other, _ in others])}."
    return PlanException(
        kind="counted_twice",
        item=code,
        period=calendar.label(arrival.arrives),
        quantity=sum(each.quantity for _, each in pairs),
        action=action,
        message=message,
        steps=(Step("why" if supply.is_total else "supply", code),),
    )


def overdue_to_place(purchases: Sequence[Unplaced], calendar: Calendar, today: int) -> PlanException:
    """`purchases` are one item's, the oldest first."""
    oldest, *others = purchases
    decided, wanted, soonest = (
        spoken(calendar, calendar.index(label), today) for label in (oldest.period, oldest.arrives, oldest.soonest)
    )
    units = sum(each.units for each in purchases)
    message = (
        f"{oldest.units:,} were to be ordered from {oldest.supplier} for {decided}, but no order records them. "
        f"The plan counts on them for {wanted}, and an order placed now comes for {soonest}."
    )
    if others:
        message += f" With {counted(len(others), 'other purchase')}, {units:,} are not placed."
    command = f"planner place --item {quote(oldest.item)} --supplier {quote(oldest.supplier)} --period {oldest.period}"
    return PlanException(
        kind="overdue_to_place",
        item=oldest.item,
        period=oldest.arrives,
        quantity=units,
        action=f"Place it on the desk, or with `{command}`. If it was ordered then, give its due date.",
        message=message,
        steps=(Step("place", oldest.item),),
    )


def overdue_receipts(code: str, receipts: Sequence[tuple[int, int]], calendar: Calendar, today: int) -> PlanException:
    """`receipts` are periods and quantities that were entered once they had passed, and that a later count replaces."""
    first, _ = receipts[0]
    units = sum(quantity for _, quantity in receipts)
    when = spoken(calendar, first, today) + (" and after" if len(receipts) > 1 else "")
    return PlanException(
        kind="overdue_supply",
        item=code,
        period=calendar.label(first),
        quantity=units,
        action="If they are still to come, enter them in supply_orders, where a line is expected until it is received.",
        message=f"Receipts of {units:,} for {when} were entered after their date. They are taken to be in the count.",
        steps=(Step("supply", code),),
    )
