"""Which open supply orders a plan would rather have earlier, later, smaller or not at all.

The plan's own starts are left as they are, so following the advice leaves nothing shorter than it was.
"""

from collections.abc import Iterator, Sequence
from itertools import accumulate, chain
from math import ceil, sqrt
from typing import Literal, NamedTuple

from planner.model.problem import Problem
from planner.plant.orders.book import OrderBook
from planner.plant.planning.item_plans import ItemPlan
from planner.plant.spoken import spoken

Action = Literal["bring_forward", "put_back", "cut", "cancel"]
# Less than these is not worth a call to the supplier.
_LEAST_DAYS_BACK = 7
_LEAST_SHARE_CUT = 0.25
_LEAST_SHARE_OF_SAFETY_STOCK = 0.25
# Uncertain demand keeps so many standard deviations of stock.
_DEVIATIONS = 2


class Rescheduling(NamedTuple):
    """A change to one supply line."""

    row: int
    action: Action
    period: int | None
    """When it should come, if that is what changes."""
    units: int
    """What should still come, if that is what changes."""
    why: str


class WaitingParent(NamedTuple):
    """An item that goes short for lack of a part, and the offset for which it needs that part."""

    offset: int
    item: str


class PastDue(NamedTuple):
    """A need that not even an order placed now can meet in time."""

    order_by: int
    needed: int
    """Both are periods."""
    units: int | None
    """None where it is a parent that goes short."""
    why: str


class _Line(NamedTuple):
    offset: int
    units: int
    row: int


def reschedule(view: ItemPlan, problem: Problem, book: OrderBook, parent: WaitingParent | None) -> list[Rescheduling]:
    """Return at most one change for each of an item's open supply lines. An overdue line is expected now."""
    supply = book.supply
    lines = sorted(map(_Line, [max(0, offset) for offset in supply.offsets], supply.quantities, supply.rows))
    # The present decision sets the size of its own orders, so they can only be brought forward.
    placed = list(map(_Line, book.placed.offsets, book.placed.quantities, book.placed.rows))
    stock = _serving_all(view)
    earlier = {change.row: change for change in _bring_forward(view, stock, sorted(lines + placed), parent)}
    slack = _Slack(view, stock, problem, is_first_placed=bool(book.placed.offsets))
    # The last lines give way first, since their suppliers have done least.
    others = [slack.take(line) for line in reversed(lines) if line.row not in earlier]
    return [*earlier.values(), *filter(None, others)]


def past_due(view: ItemPlan, parent: WaitingParent | None) -> PastDue | None:
    """Return what should have been ordered already, unless the item can also be made."""
    if any(curve.own for curve in view.sources):
        return None
    lead_time = view.arrival[0]
    unmet = view.unmet[:lead_time]
    if any(unmet):
        first = next(offset for offset, units in enumerate(unmet) if units)
        outcome = f"{sum(unmet):,} are short"
    elif parent and parent.offset < lead_time:
        first = parent.offset
        outcome = f"{parent.item} lacks this part"
    else:
        return None
    why = f"{outcome} from {_spoken(view, first)}, and an order placed now comes for {_spoken(view, lead_time)}."
    return PastDue(view.period + first - lead_time, view.period + first, sum(unmet) or None, why)


def spare_with(view: ItemPlan, period: int, units: int) -> int:
    """Return what a period would have beyond its safety stock, if so many more units had come in time for all sales."""
    offset = period - view.period
    if offset >= len(view.stock):
        return 0
    return _serving_all(view)[offset] + units - view.safety_stock[offset]


def _serving_all(view: ItemPlan) -> list[int]:
    """Return the closing stock if no sale were lost. A line that comes in time for a sale is used up by it."""
    lost = accumulate(units if stock >= 0 else 0 for units, stock in zip(view.unmet, view.stock, strict=True))
    return [stock - units for stock, units in zip(view.stock, lost, strict=True)]


def _bring_forward(
    view: ItemPlan, stock: list[int], lines: Sequence[_Line], parent: WaitingParent | None
) -> Iterator[Rescheduling]:
    """Give each period that lacks something the next lines that are due after it, and add them to `stock`."""
    offset = 0
    for line in lines:
        while offset < min(line.offset, len(stock)):
            if why := _lack(view, offset, stock[offset], parent):
                yield Rescheduling(line.row, "bring_forward", view.period + offset, line.units, why)
                for early in range(offset, min(line.offset, len(stock))):
                    stock[early] += line.units
                if parent and parent.offset == offset:
                    parent = None
                break
            offset += 1


def _lack(view: ItemPlan, offset: int, stock: int, parent: WaitingParent | None) -> str | None:
    """Say what a period with the given closing stock lacks, unless that is nothing or a trifle."""
    if offset > view.arrival[0] and not view.unmet[offset]:
        # A new start can replace what an earlier period's sales would take.
        stock = max(stock, view.stock[offset])
    dip = view.safety_stock[offset] - stock
    if stock < 0:
        return f"Without it, {-stock:,} are short for {_spoken(view, offset)}."
    if parent and parent.offset == offset:
        return f"{parent.item} goes short unless it has this part for {_spoken(view, offset)}."
    if dip > 0 and dip >= _LEAST_SHARE_OF_SAFETY_STOCK * view.safety_stock[offset]:
        return f"Without it, stock is {dip:,} under its safety stock at the end of {_spoken(view, offset)}."
    return None


class _Slack:
    """The stock that a plan does not need, by period, as far as its demand is known."""

    def __init__(self, view: ItemPlan, stock: Sequence[int], problem: Problem, is_first_placed: bool) -> None:
        self._view = view
        self._problem = problem
        known = next((offset for offset, units in enumerate(view.demand) if units is None), len(view.demand))
        variances = accumulate((sd or 0) ** 2 for sd in view.sd[:known])
        buffers = [ceil(_DEVIATIONS * sqrt(variance)) for variance in variances]
        self._spare = [stock[t] - max(view.safety_stock[t], buffers[t]) for t in range(known)]
        self._reserve = self._demand_after(known)
        made = [view.arrival[offset] for offset, units in enumerate(view.made) if units]
        bought = [_arrivals_of_purchases(view, offset) for offset in range(len(view.quantity))]
        self._arrivals = [*made, *chain(*bought)]
        self._avoidable = list(chain(*bought[1:] if is_first_placed else bought))
        """The arrivals of purchases that have not been placed."""
        self._least_delay = max(1, ceil(_LEAST_DAYS_BACK * view.calendar.per_year / 365))

    def take(self, line: _Line) -> Rescheduling | None:
        """Return the change that a line can bear, and take it out of the slack."""
        view = self._view
        end = len(self._spare)
        if line.offset >= end:
            return None
        # The plan counts on all that comes before a start of its own.
        wanted = min([end, *(arrival for arrival in self._arrivals if arrival >= line.offset)])
        needed = next((t for t in range(line.offset, wanted) if self._spare[t] < line.units), wanted)
        surplus = self._surplus(line) if wanted == end else 0
        is_early = needed - line.offset >= self._least_delay
        if not (is_early or surplus):
            return None

        bought_for = min((arrival for arrival in self._avoidable if arrival < line.offset), default=None)
        if bought_for is not None:
            self._avoidable = []
            why = f"The plan otherwise buys more for {_spoken(view, bought_for)}, while this would lie unused."
            return Rescheduling(line.row, "bring_forward", view.period + bought_for, line.units, why)
        if surplus:
            self._use(range(line.offset, end), surplus)
            through = f"through {_spoken(view, end - 1)}, with enough left for what follows."
            if surplus == line.units:
                return Rescheduling(line.row, "cancel", None, 0, f"Stock lasts without it {through}")
            why = f"Stock lasts with {surplus:,} fewer {through}"
            return Rescheduling(line.row, "cut", None, line.units - surplus, why)
        self._use(range(line.offset, needed), line.units)
        why = f"Stock lasts without it through {_spoken(view, needed - 1)}."
        return Rescheduling(line.row, "put_back", view.period + needed, line.units, why)

    def _surplus(self, line: _Line) -> int:
        """Return how much of a line is never needed, if that is worth cutting, and leaves a lot that can be had."""
        if len(self._spare) - max(line.offset, self._problem.lead_time) < self._least_delay:
            return 0  # The plan sees too little of what follows.
        spare = min(*self._spare[line.offset :], self._spare[-1] - self._reserve)
        surplus = line.units - self._problem.lot_for(line.units - spare)
        if self._view.orders and surplus < line.units:
            return 0  # Its supplier's own lots or price breaks may be why it is so large.
        return surplus if surplus >= _LEAST_SHARE_CUT * line.units else 0

    def _demand_after(self, known: int) -> int:
        """Return the later demand: all that is known, or else a year of it as it ended.

        An order may be large on purpose, as before a price rise, so what will be used up in time is no surplus.
        """
        problem = self._problem
        later = sum(problem.least_demand(max(len(problem.demand), len(problem.demand_min)))[known:])
        half = max(1, known - known // 2)
        last_half = sum(units or 0 for units in self._view.demand[known // 2 : known])
        return max(later, ceil(last_half * self._view.calendar.per_year / half))

    def _use(self, offsets: range, units: int) -> None:
        for offset in offsets:
            self._spare[offset] -= units


def _arrivals_of_purchases(view: ItemPlan, offset: int) -> list[int]:
    if not view.orders:
        return [view.arrival[offset]] if view.made[offset] < view.quantity[offset] else []
    return [view.calendar.index(purchase.arrives) - view.period for purchase in view.purchases(offset)]


def _spoken(view: ItemPlan, offset: int) -> str:
    return spoken(view.calendar, view.period + offset, view.period)
