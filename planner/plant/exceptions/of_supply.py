"""The exceptions of supply on its way: what is overdue, and what seems to be counted twice. An item has one of each."""

from collections.abc import Sequence
from typing import NamedTuple

from planner.plant.exceptions.entries import PlanException, Step
from planner.plant.orders.lines import SupplyLine
from planner.plant.orders.names import name_of, number_of
from planner.plant.periods import Calendar
from planner.plant.spoken import counted, first_few, spoken

# An order that is read back from another system may be dated a little sooner than it was decided for, or be delayed.
_MOST_SOONER = 1
_LEAST_DELAY = 2


class Arrival(NamedTuple):
    """What an earlier decision is counted on to deliver in one period."""

    key: str
    decided: int
    arrives: int
    quantity: int

    def resembles(self, line: SupplyLine, calendar: Calendar) -> bool:
        delay = calendar.holding(line.due) - self.arrives
        most_delay = max(_LEAST_DELAY, self.arrives - self.decided)
        return line.quantity == self.quantity and -_MOST_SOONER <= delay <= most_delay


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
    lines: Sequence[SupplyLine], arrivals: Sequence[Arrival], calendar: Calendar, today: int
) -> PlanException | None:
    """`lines` are one item's open lines that have no key, and `arrivals` those that no line stands in for."""
    unmatched = list(lines)
    twins = []
    for arrival in arrivals:
        alike = [line for line in unmatched if arrival.resembles(line, calendar)]
        if alike:
            nearest = min(alike, key=lambda line: abs(calendar.holding(line.due) - arrival.arrives))
            unmatched.remove(nearest)
            twins.append((nearest, arrival))
    if not twins:
        return None
    (line, arrival), *others = twins
    message = (
        f"{name_of(line)} has no key, but looks like the {arrival.quantity:,} of {line.item} that were decided for "
        f"{spoken(calendar, arrival.decided, today)}. If it is, they count twice."
    )
    if others:
        message += f" The same goes for {first_few([number_of(other) for other, _ in others])}."
    return PlanException(
        kind="counted_twice",
        item=line.item,
        period=calendar.label(arrival.arrives),
        quantity=sum(each.quantity for _, each in twins),
        action=f'Give it the key {arrival.key}; or set pipeline = "orders", if supply_orders has all that is ordered.',
        message=message,
        steps=(Step("supply", line.item),),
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
