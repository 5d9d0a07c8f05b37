"""Sales that cannot have been served: a recorded actual that is above all that there was."""

from collections import defaultdict

from planner.plant.assumptions import Assumptions
from planner.plant.deciding.stock import project
from planner.plant.deciding.verdicts import Verdict
from planner.plant.inputs import StockPoint
from planner.plant.items import Item
from planner.plant.notices import Notice
from planner.services.snapshot.reading import Part, survey
from planner.store import decisions
from planner.store.imports import Pending
from planner.store.item_state import ItemState
from planner.store.series import Range
from planner.store.transaction import Transaction

# A correction to older history than this is no news.
_PERIODS_BACK = 31


def lost_demand(
    tx: Transaction,
    verdicts: list[Verdict],
    assumptions: Assumptions,
    states: dict[str, ItemState],
    changes: dict[str, Pending],
) -> tuple[list[Range], list[Notice]]:
    """The ranges that new actuals bear on, and the losses in them. Only periods that were planned can have any."""
    calendar, spans = assumptions.calendar, []
    trails: dict[str, list[StockPoint]] = defaultdict(list)
    firsts: dict[str, int] = {}
    unread: dict[int, list[Item]] = defaultdict(list)
    for verdict in verdicts if changes else ():
        item, period = verdict.inputs.item, verdict.inputs.period
        if (pending := changes.get(item.code)) and pending.first_actual and pending.last_actual and verdict.trail:
            first = firsts[item.code] = max(calendar.index(pending.first_actual), period - _PERIODS_BACK)
            last = period if pending.last_actual >= verdict.decision.period else period - 1
            spans.append((item.code, calendar.label(first), calendar.label(last)))
            if last < period:
                trails[item.code], last = verdict.trail[1:], verdict.trail[0].period - 1
            if first <= last:
                unread[last].append(item)
    # A count ends a projection, so the periods before it are read by themselves.
    while unread:
        items = unread.pop(last := max(unread))
        for inputs in survey(tx, Part(items, {}), last + 1, assumptions, states, changes, periods=0).inputs:
            if inputs.start and not inputs.fault:
                trails[inputs.item.code] += project(inputs, last + 1)[1:]
                if inputs.start.period > firsts[inputs.item.code]:
                    unread[inputs.start.period - 1].append(inputs.item)
    losses: dict[str, dict[str, int]] = defaultdict(dict)
    for code, trail in trails.items():
        for point in trail:
            if point.lost and point.period > firsts[code]:
                losses[calendar.label(point.period - 1)][code] = point.lost
    return spans, [
        _notice(each.item, label, lost[each.item])
        for label, lost in losses.items()
        for each in decisions.in_period(tx, label, list(lost))
    ]


def _notice(item: str, period: str, units: int) -> Notice:
    message = f"{item} lost {units:,} of demand in {period}: the actual was that much above stock and supply."
    return Notice(item, period, "lost", units, message)
