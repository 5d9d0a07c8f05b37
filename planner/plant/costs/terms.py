"""An item's costs together with all else that shapes its window: the calendar, firm orders, cover and backlog."""

from contextlib import suppress
from fractions import Fraction
from math import ceil, inf

from planner.model.costs import SETUP, SHORTAGE, CostError
from planner.model.horizons import SIGHT, window_of
from planner.model.lots.packs import FOR_EVER, is_convex
from planner.model.lots.solver import lot_window
from planner.model.patterns import distinct, leading
from planner.model.problem import Problem
from planner.plant.assumptions import Assumptions
from planner.plant.costs.closures import leads, shares
from planner.plant.costs.default_shortage import Outlay, full_prices, outlay_of
from planner.plant.costs.rules import BACKLOG, DEFAULT_SHORTAGE, parse_rules
from planner.plant.costs.sheet import CostSheet, Outlook, cost_sheet
from planner.plant.items import Item

# With a backlog no window is safe, so this many times the usual one is read, in case it is there.
_BACKLOG_READS = 3
# With a backlog and a hard capacity there is no usual window either.
_BACKLOG_ASKS = 100
# Most closures end within this many periods, so the search for a window starts no further out.
_SLACK = 32
# Uncertain demand has no safe window. Twice the usual one and this many more nearly always settle it.
_SETTLING = 8
# Estimates cost nothing to ask for, and a slow seller takes many.
_LEAST_ESTIMATED = 60


def has_backlog(item: Item) -> bool:
    return _has_kind(item, BACKLOG)


def _has_kind(item: Item, kind: str) -> bool:
    """Costs that cannot be used for now still say which kinds they have."""
    if kind not in item.costs:
        return False
    try:
        return (kind, kind) in cost_sheet(item.costs).standing
    except CostError:
        with suppress(CostError):
            return any(rule.kind == kind for rule in parse_rules(item.costs))
    return False


def has_lots(item: Item) -> bool:
    return item.multiple > 1 or item.min_lot > 1 or _has_kind(item, SETUP)


def has_default_shortage(item: Item) -> bool:
    with suppress(CostError):
        return DEFAULT_SHORTAGE.tier in item.costs.lower() and cost_sheet(item.costs).ordinary_default is not None
    return False


def own_outlay(item: Item) -> Outlay:
    """Raises CostError."""
    least_lot = ceil(max(1, item.min_lot) / item.multiple) * item.multiple
    return outlay_of(parse_rules(item.costs))._replace(least_lot=least_lot)


def left_over_periods(discount: Fraction) -> int:
    """An item on its own is taken to hold for ever what its lots leave over. That costs as much as so many periods."""
    return ceil(1 / max(1 - discount, Fraction(1, FOR_EVER)))


def _sheet_of(item: Item, assumptions: Assumptions, default_shortage: int | None) -> CostSheet:
    if default_shortage is None and has_lots(item) and has_default_shortage(item):
        discount, outlays = assumptions.discount, {item.code: own_outlay(item)}
        prices = full_prices(outlays, {}, discount, usual_window(assumptions), left_over_periods(discount))
        default_shortage = prices[item.code]
    return cost_sheet(item.costs) if default_shortage is None else cost_sheet(item.costs, default_shortage)


def prices_unmet_demand(item: Item) -> bool:
    return bool(item.service_level) or _has_kind(item, SHORTAGE) or has_backlog(item)


def is_uncertain(item: Item, assumptions: Assumptions) -> bool:
    return bool(item.service_level or item.has_sd or assumptions.measured) and prices_unmet_demand(item)


def usual_window(assumptions: Assumptions) -> int:
    """The most periods to plan over, where no window is safe."""
    calendar = assumptions.calendar
    return assumptions.group_window or (24 if calendar.kind == "month" else ceil(calendar.per_year))


def has_terms(item: Item, assumptions: Assumptions) -> bool:
    plain = not (item.firm or item.safety_cover != "0" or has_backlog(item) or has_lots(item))
    return (
        not plain
        or is_uncertain(item, assumptions)
        or bool(assumptions.closures and assumptions.closures_of(item.code))
    )


def costs_alone(
    item: Item,
    period: int,
    assumptions: Assumptions,
    count: int,
    hours_cost: Fraction | None = None,
    default_shortage: int | None = None,
) -> Problem:
    """The item with no demand and no stock, for `count` periods. Raises CostError.

    `hours_cost` is the most that a unit's hours can cost, for an item on lines that the calendar may close.
    `default_shortage` is the default shortage price that its group gives it, scaled.
    """
    sheet = _sheet_of(item, assumptions, default_shortage)
    closures = assumptions.closures_of(item.code)
    sheet.check_from(assumptions, period, item.lead_time)
    own_leads = leads(assumptions, item.code, item.lead_time, period, count + _SLACK)
    count = max(count + item.lead_time, len(own_leads))
    left = shares(assumptions, closures, period, count) if closures else [1] * count if hours_cost is not None else []
    if own_leads:
        # A lead time in working days starts on one, so on others nothing is bought either.
        production, holding = sheet.schedule(assumptions, period, count, left, hours_cost or 0)
        closed = {curve: curve.closed() for curve in distinct(production)}
        curves = [curve if share else closed[curve] for curve, share in zip(production, left, strict=True)], holding
    else:
        curves = sheet.schedule(assumptions, period, count, left, hours_cost or 0)
    try:
        problem = Problem(
            (),
            *curves,
            discount=assumptions.discount,
            safety_stock=item.safety_stock,
            lead_time=item.lead_time,
            backlog=sheet.backlog,
            safety_cover=item.safety_cover,
            leads=own_leads,
            min_lot=item.min_lot,
            multiple=item.multiple,
            firm={each.period - period: each.quantity for each in item.firm if 0 < each.period - period < count},
        )
    except ValueError as error:
        raise CostError(str(error)) from None
    if problem.lot_for(1) > 1:
        check_lot(problem, max(inf if each.capacity is None else each.capacity for each in set(curves[0])), "capacity")
    return problem


def check_lot(problem: Problem, most: float, limit: str) -> None:
    """Raises CostError if there is room for some units in a period, but never for a lot."""
    if 0 < most < (lot := problem.lot_for(1)):
        raise CostError(
            f"Its least lot is {lot:,}, but its {limit} allows at most {int(most):,} a period, so none can ever be "
            f"started. Lower its min_lot or multiple, or give its {limit} more room."
        )


def outlook_on_terms(item: Item, period: int, assumptions: Assumptions, periods: int = 1) -> Outlook:
    """Far enough for the decisions of `periods` periods. Raises CostError."""
    sheet, closures = cost_sheet(item.costs), assumptions.closures_of(item.code)
    when = period if closures or sheet.dated or item.firm else 0
    question = (
        assumptions.digest,
        when,
        closures,
        item.safety_stock,
        item.lead_time,
        item.later_columns,
        item.has_sd,
        item.firm,
    )
    first = sheet.kept(question) or sheet.keep(question, _work_out(item, period, assumptions))
    if periods == 1:
        return first
    longer = question, period, periods
    return sheet.kept(longer) or sheet.keep(longer, _further(first, item, period, assumptions, periods))


def _further(first: Outlook, item: Item, period: int, assumptions: Assumptions, periods: int) -> Outlook:
    last = _work_out(item, period + periods - 1, assumptions)
    reach, window = (
        max(mine, periods - 1 + later) + _SLACK
        for mine, later in ((first.reach, last.reach), (first.window, last.window))
    )
    alone = costs_alone(item, period, assumptions, reach + 1)
    return first._replace(
        production=[*alone.production], holding=[*alone.holding], reach=reach, window=window, leads=alone.leads
    )


def _work_out(item: Item, period: int, assumptions: Assumptions) -> Outlook:
    sheet = cost_sheet(item.costs)
    most = assumptions.max_window
    if has_lots(item):
        usual = usual_window(assumptions)
        alone = costs_alone(item, period, assumptions, usual + ceil(Fraction(item.safety_cover)) + 1)
        if not is_convex(plain := alone.plain()):
            around = alone.lead_time + alone.cover_periods
            window = max(around + 1, min(most, lot_window(plain, usual) + around))
            return Outlook([*alone.production], [*alone.holding], window, window, False, None, None, alone.leads)
    bound = sheet.closed_form(assumptions, period, item.lead_time)
    for count in (SIGHT,) if sheet.backlog is not None else (min(SIGHT, (bound or SIGHT) + _SLACK), SIGHT):
        alone = costs_alone(item, period, assumptions, count + 1)
        if found := window_of(alone.plain(), count):
            break
    production, holding = leading(alone.production, len(alone.production)), [*alone.holding]
    if sheet.backlog is None and not has_lots(item) and is_uncertain(item, assumptions):
        asked = min(most, 2 * (found or SIGHT) - alone.lead_time + _SETTLING)
        read = min(most, max(asked, (alone.lead_time + _LEAST_ESTIMATED) * bool(assumptions.ceiling_risk)))
        alone = costs_alone(item, period, assumptions, read + 1)
        return Outlook([*alone.production], [*alone.holding], read, read, asked == most, None, asked, alone.leads)
    if sheet.backlog is not None:
        unlimited = any(curve.capacity is None for curve in distinct(production))
        asked = min(most, (found or SIGHT) if unlimited else alone.lead_time + _BACKLOG_ASKS)
        asked = min(most, asked + _SETTLING * is_uncertain(item, assumptions))
        return Outlook(production, holding, SIGHT, min(most, _BACKLOG_READS * asked), True, None, asked, alone.leads)
    reach = found or SIGHT
    # A closure can outlast the closed form, which knows of none.
    closed_form = bound and found and max(bound + alone.cover_periods, found)
    kept, window = reach + 1 + _SLACK * bool(alone.leads), min(reach, most)
    return Outlook(
        leading(production, kept),
        holding[:reach],
        reach,
        window,
        window != found,
        closed_form,
        None,
        alone.leads[:kept],
    )
