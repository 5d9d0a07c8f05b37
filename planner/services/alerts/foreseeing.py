"""Trouble that an item's plan runs into after today's start has arrived."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from itertools import islice
from typing import NamedTuple

from planner.model.costs import in_period
from planner.model.lots.packs import is_convex
from planner.model.plans import advance, counted_at, plan_all, unserved
from planner.model.problem import Problem
from planner.plant.deciding.groups import PosedGroup
from planner.plant.deciding.results import ItemResult
from planner.plant.deciding.verdicts import Verdict
from planner.plant.notices import Notice, NoticeKind, starts_ahead
from planner.plant.periods import Calendar
from planner.plant.settings import Settings
from planner.services.explanations.going_without import Underpricing
from planner.services.explanations.lots import room_too_small
from planner.services.explanations.parts import Bill
from planner.services.explanations.shortage_prices import ShortagePrices, periods_to_trust
from planner.store.outbox import Alert

_BillOf = Callable[[PosedGroup], Bill]
_NOTICE_KINDS: dict[str, NoticeKind] = {
    "shortfall_ahead": "short_ahead",
    "backlog_ahead": "short_ahead",
    "underpriced": "underpriced",
}


def about_coming_trouble(
    looks: Sequence[ItemResult], counts: Mapping[str, Mapping[int, int]], settings: Settings
) -> list[Alert]:
    """As far as each item's window shows. `counts` has the opening stock of later periods, by offset."""
    tight = [
        (each, each.problem, _start(look), counts.get(each.decision.item, {}))
        for look in looks
        if (each := look.verdict).problem
        and each.decision.quantity is not None
        and not each.inputs.unplanned
        and (
            _has_parts(each)
            or each.decision.item in counts
            or _may_fall_short(each.problem, bool(each.group), settings)
        )
    ]
    alone = [
        (each, problem)
        for each, problem, start, counted in tight
        if each.solution and start == each.solution.quantity and not counted
    ]
    plans = zip(alone, plan_all([problem.expected() for _, problem in alone], settings.look_ahead), strict=True)
    later = {verdict.decision.item: plan.production[1:] for (verdict, _), plan in plans}
    found, bill_of = list[Alert](), cache(Bill)
    prices = ShortagePrices()
    for verdict, problem, quantity, counted in tight:
        item = verdict.decision.item
        if item not in later:
            rolled = islice(starts_ahead(verdict, quantity, counted), 1, settings.look_ahead)
            later[item] = [start for _, start in rolled]
        if not verdict.decision.backlog:
            starts = later[item][: periods_to_trust(verdict, problem)]
            # A group's plan was made without the count, so from then on its starts say nothing.
            starts = starts[: min(counted) - 1] if verdict.group and counted else starts
            periods = list(_after_arrival(problem, [quantity, *starts], counted))
            too_low = None
            if verdict.decision.shortfall or any(each.short for each in periods):
                too_low = prices.too_low(verdict, [quantity, *starts], counted)
            found += _coming_trouble(verdict, periods, bill_of, too_low, settings.calendar)
            if too_low:
                # It stands until someone acts, so once a month for each price is enough.
                occasion = f"{too_low.price}, {verdict.decision.period[:7]}"
                found.append(Alert("underpriced", item, None, too_low.message, occasion))
    return found


def shortages_ahead(alerts: Sequence[Alert], period: str) -> list[Notice]:
    """To stand beside the period's decisions. They have no units, since they have been alerted already."""
    foreseen = (each for each in alerts if each.kind in _NOTICE_KINDS)
    return [Notice(each.item or "", period, _NOTICE_KINDS[each.kind], None, each.message) for each in foreseen]


def _start(look: ItemResult) -> int:
    """A group's plan has its own first period."""
    if look.verdict.group:
        return look.verdict.decision.quantity or 0
    return look.standing.quantity or 0 if (reported := look.verdict.inputs.started) is None else reported


def _has_parts(verdict: Verdict) -> bool:
    return bool(verdict.inputs.group and verdict.decision.item in verdict.inputs.group.components)


class _Period(NamedTuple):
    offset: int
    short: int
    """Units that are lost in it, or owed at its end."""
    dip: int


def _after_arrival(rest: Problem, starts: Sequence[int], counts: Mapping[int, int]) -> Iterator[_Period]:
    """The periods that the starts supply and that today's own notices leave out, closed ones included."""
    first = min([rest.lead_time + 1, *counts])
    for offset in range(min(len(rest.demand), len(starts) + rest.lead(len(starts)))):
        quantity = starts[offset] if offset < len(starts) else 0
        later = advance(rest, quantity)
        if offset >= first:
            short = max(0, -later.stock) if rest.backlog else unserved(rest, quantity)
            yield _Period(offset, short, rest.floor(0) - later.stock)
        rest = counted_at(later, counts.get(offset + 1))


def _coming_trouble(
    verdict: Verdict, periods: Sequence[_Period], bill_of: _BillOf, too_low: Underpricing | None, calendar: Calendar
) -> Iterator[Alert]:
    """When customers first go without and what it comes to, and the first period before that which only dips."""
    item, short = verdict.decision.item, [each for each in periods if each.short]

    def label(period: _Period) -> str:
        return calendar.label(verdict.inputs.period + period.offset)

    if dip := next((each for each in periods if each.dip > 0 and not (short and each >= short[0])), None):
        message = f"{item} is set to end {label(dip)} {dip.dip:,} under its safety stock."
        yield Alert("below_safety_stock", item, label(dip), message, "ahead")
    if not short:
        return
    units, when = short[0].short, label(short[0])
    if verdict.inputs.backlog:
        worst = max(short, key=lambda each: each.short)
        growth = f", rising to {worst.short:,} in {label(worst)}" * (worst.short > units)
        message = f"{item} is set to owe {units:,} at the end of {when}{growth}."
        yield Alert("backlog_ahead", item, when, message, str(worst.short))
        return
    total = sum(each.short for each in short)
    more = f", and {total:,} in all by {label(short[-1])}" * (total > units)
    cure = f"That is because {too_low.comparison}." if too_low else _cure(verdict, bill_of)
    yield Alert(
        "shortfall_ahead", item, when, f"{item} is set to fall {units:,} short in {when}{more}. {cure}", str(total)
    )


def _cure(verdict: Verdict, bill_of: _BillOf) -> str:
    posed, problem = verdict.group, verdict.problem
    if posed and posed.solution and _has_parts(verdict) and (lacking := bill_of(posed).lacking(verdict.decision.item)):
        return f"It lacks {lacking['item']}: enter a receipt, if more can be had."
    if problem and problem.has_lots and not verdict.inputs.is_part and room_too_small(problem) is not None:
        return "Its least lot does not fit its store."
    return "Add capacity or a receipt."


def _may_fall_short(problem: Problem, in_group: bool, settings: Settings) -> bool:
    """Whether making each period's demand in that period could run into a hard limit, or be worth putting off."""
    if problem.backlog or problem.firm or problem.leads:
        return True
    if in_group or (problem.has_lots and not is_convex(problem)):
        return any(curve.shortage for curve in problem.production[: settings.look_ahead])
    if all(curve.capacity is None for curve in problem.production[: settings.look_ahead]):
        return False
    lead = problem.lead_time
    return any(
        (capacity := in_period(problem.production, offset).capacity) is not None
        and (demand or 0) + problem.floor(lead + offset) > capacity
        for offset, demand in enumerate(problem.demand[lead : lead + settings.look_ahead])
    )
