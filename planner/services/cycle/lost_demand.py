"""Finding sales that cannot have been served: a recorded actual that is above all the stock and supply there was."""

from collections import defaultdict
from collections.abc import Iterable

from planner.plant.assumptions import Assumptions
from planner.plant.deciding.stock import project
from planner.plant.inputs import StockPoint
from planner.plant.items import Item
from planner.plant.notices import Notice
from planner.plant.periods import Calendar
from planner.services.snapshot.batches import Batch
from planner.services.snapshot.reading import BatchReader
from planner.store import decisions
from planner.store.imports import Pending
from planner.store.item_state import ItemState
from planner.store.series import Range
from planner.store.transaction import Transaction

# A correction to older history than this is no news.
_PERIODS_BACK = 31


def lost_demand(
    tx: Transaction,
    trails: Iterable[tuple[Item, list[StockPoint]]],
    period: int,
    assumptions: Assumptions,
    states: dict[str, ItemState],
    changes: dict[str, Pending],
) -> tuple[list[Range], list[Notice]]:
    """Return the ranges of periods that new actuals bear on, and a notice for each loss in them.

    An item's trail begins where its decision's projection did, and has at least the points that tell of a loss.
    """
    if not changes:
        return [], []
    calendar = assumptions.calendar
    ranges: list[Range] = []
    first_periods: dict[str, int] = {}
    stock_points: dict[str, list[StockPoint]] = defaultdict(list)
    # The items whose stock has yet to be projected up to a period's end, by that period.
    to_project: dict[int, list[Item]] = defaultdict(list)

    for item, trail in trails:
        change = changes.get(item.code)
        if not (change and change.first_actual and change.last_actual and trail):
            continue
        first = max(calendar.index(change.first_actual), period - _PERIODS_BACK)
        last = period if change.last_actual >= calendar.label(period) else period - 1
        first_periods[item.code] = first
        ranges.append((item.code, calendar.label(first), calendar.label(last)))
        if last < period:
            # The decision's own projection covers the latest of these periods.
            stock_points[item.code] = trail[1:]
            last = trail[0].period - 1
        if first <= last:
            to_project[last].append(item)

    # A projection goes back only as far as a count, so the periods before one need a projection of their own.
    while to_project:
        last = max(to_project)
        batch = Batch(to_project.pop(last), groups={})
        for inputs in BatchReader(tx, batch, last + 1, assumptions, states, changes, periods=0).inputs(batch.items):
            if inputs.start and not inputs.fault:
                stock_points[inputs.item.code] += project(inputs, last + 1)[1:]
                if inputs.start.period > first_periods[inputs.item.code]:
                    to_project[inputs.start.period - 1].append(inputs.item)

    return ranges, _notices(tx, stock_points, first_periods, calendar)


def _notices(
    tx: Transaction, stock_points: dict[str, list[StockPoint]], first_periods: dict[str, int], calendar: Calendar
) -> list[Notice]:
    losses_by_period: dict[str, dict[str, int]] = defaultdict(dict)
    for code, points in stock_points.items():
        for point in points:
            period = point.period - 1  # A period's opening stock tells what the one before it lost.
            if point.lost and period >= first_periods[code]:
                losses_by_period[calendar.label(period)][code] = point.lost
    # Only a period that was planned can have lost anything.
    return [
        _notice(decision.item, label, losses[decision.item])
        for label, losses in losses_by_period.items()
        for decision in decisions.in_period(tx, label, list(losses))
    ]


def _notice(item: str, period: str, units: int) -> Notice:
    message = f"{item} lost {units:,} of demand in {period}: the actual was that much above stock and supply."
    return Notice(item, period, "lost", units, message)
