"""An item's costs together with all else that shapes its window: the calendar, firm orders, cover and backlog."""

from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from math import ceil, inf

from planner.model.costs import SETUP, SHORTAGE, CostError, price_text, scaled
from planner.model.horizons import SIGHT, window_of
from planner.model.lots.packs import FOR_EVER, is_convex
from planner.model.lots.solver import lot_window
from planner.model.patterns import distinct, leading
from planner.model.problem import Problem
from planner.model.suppliers import Terms
from planner.plant.assumptions import Assumptions
from planner.plant.costs.closures import Share, leads, shares
from planner.plant.costs.default_shortage import Outlay, full_prices, outlay_of
from planner.plant.costs.rules import BACKLOG, DEFAULT_SHORTAGE, parse_rules
from planner.plant.costs.sheet import CostSheet, Outlook, SupplierTiers, cost_sheet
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
# Going without is avoided at a thousand times its price, so this share of an order's cost makes any order worth it.
_SHARE_OF_AN_ORDER = Fraction(1, 100)


def has_backlog(item: Item) -> bool:
    return _has_kind(item, BACKLOG)


def _has_kind(item: Item, kind: str) -> bool:
    """Whether an item has a row of a kind. Costs that cannot be used for now still say which kinds they have."""
    if kind not in item.costs:
        return False
    try:
        return (kind, kind) in cost_sheet(item.costs).standing
    except CostError:
        with suppress(CostError):
            return any(rule.kind == kind for rule in parse_rules(item.costs))
    return False


def has_lots(item: Item) -> bool:
    if item.multiple > 1 or item.min_lot > 1 or _has_kind(item, SETUP):
        return True
    return bool(item.sourcing) and any(terms.has_lots for terms in _terms_to_weigh(item))


def _terms_to_weigh(item: Item) -> list[Terms]:
    return [terms for offer in item.offers_to_weigh for terms in offer.terms]


def has_default_shortage(item: Item) -> bool:
    with suppress(CostError):
        return DEFAULT_SHORTAGE.tier in item.costs.lower() and cost_sheet(item.costs).ordinary_default is not None
    return False


def own_outlay(item: Item) -> Outlay:
    """Return the most that an item costs without its parts and hours. Raises CostError."""
    least_lot = ceil(max(1, item.min_lot) / item.multiple) * item.multiple
    outlay = outlay_of(parse_rules(item.costs))._replace(least_lot=least_lot)
    for terms in _terms_to_weigh(item):
        order_cost = Decimal(price_text(scaled(terms.order_cost)))
        outlay = outlay._replace(setup=max(outlay.setup, order_cost), least_lot=max(outlay.least_lot, terms.least_lot))
    return outlay


def left_over_periods(discount: Fraction) -> int:
    """An item on its own is taken to hold for ever what its lots leave over. That costs as much as so many periods."""
    return ceil(1 / max(1 - discount, Fraction(1, FOR_EVER)))


def sheet_of(item: Item, default_shortage: int | None = None) -> CostSheet:
    """Return the sheet of an item's costs. Raises CostError."""
    if not item.sourcing:
        # The cache would take an explicit None for another sheet.
        return cost_sheet(item.costs) if default_shortage is None else cost_sheet(item.costs, default_shortage)
    if item.sourcing.fault:
        raise CostError(item.sourcing.fault)
    names = frozenset(rule.supplier for rule in item.suppliers)
    prices = (max(terms.price(1), terms.cost(terms.least_lot) * _SHARE_OF_AN_ORDER) for terms in _terms_to_weigh(item))
    return cost_sheet(item.costs, default_shortage, SupplierTiers(names, max(prices, default=None)))


def _sheet_with_default(item: Item, assumptions: Assumptions, default_shortage: int | None) -> CostSheet:
    """Return the item's sheet. With lots, its default shortage price has to pay for a whole one."""
    if default_shortage is None and has_lots(item) and has_default_shortage(item):
        discount = assumptions.discount
        outlays = {item.code: own_outlay(item)}
        prices = full_prices(outlays, {}, discount, usual_window(assumptions), left_over_periods(discount))
        default_shortage = prices[item.code]
    return sheet_of(item, default_shortage)


def prices_unmet_demand(item: Item) -> bool:
    return bool(item.service_level) or _has_kind(item, SHORTAGE) or has_backlog(item)


def is_uncertain(item: Item, assumptions: Assumptions) -> bool:
    return bool(item.service_level or item.has_sd or assumptions.measured) and prices_unmet_demand(item)


def usual_window(assumptions: Assumptions) -> int:
    """The most periods to plan over, where no window is safe."""
    calendar = assumptions.calendar
    return assumptions.group_window or (24 if calendar.kind == "month" else ceil(calendar.per_year))


def has_terms(item: Item, assumptions: Assumptions) -> bool:
    """Whether more than its costs, safety stock and lead time shapes an item's window."""
    return bool(
        item.firm
        or item.suppliers
        or item.safety_cover != "0"
        or has_backlog(item)
        or has_lots(item)
        or is_uncertain(item, assumptions)
        or (assumptions.closures and assumptions.closures_of(item.code))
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
    sheet = _sheet_with_default(item, assumptions, default_shortage)
    closures = assumptions.closures_of(item.code)
    sheet.check_from(assumptions, period, item.lead_time)
    lead_times = leads(assumptions, item.code, item.lead_time, period, count + _SLACK)
    count = max(count + item.lead_time, len(lead_times))
    open_shares: list[Share] = []
    if closures:
        open_shares = shares(assumptions, closures, period, count)
    elif hours_cost is not None:
        open_shares = [1] * count  # Its lines may close, so it needs a last resort as if it could itself.
    production, holding = sheet.schedule(assumptions, period, count, open_shares, hours_cost or 0)
    if lead_times:
        # A lead time in working days starts on one, so on others nothing is bought either.
        closed = {curve: curve.closed() for curve in distinct(production)}
        production = [curve if share else closed[curve] for curve, share in zip(production, open_shares, strict=True)]
    try:
        problem = Problem(
            (),
            production,
            holding,
            discount=assumptions.discount,
            safety_stock=item.safety_stock,
            lead_time=item.lead_time,
            backlog=sheet.backlog,
            safety_cover=item.safety_cover,
            leads=lead_times,
            min_lot=item.min_lot,
            multiple=item.multiple,
            firm=item.firm_orders(period, count),
        )
    except ValueError as error:
        raise CostError(str(error)) from None
    if problem.lot_for(1) > 1:
        most_capacity = max(inf if curve.capacity is None else curve.capacity for curve in set(production))
        check_lot(problem, most_capacity, "capacity")
    return problem


def check_lot(problem: Problem, most: float, limit: str) -> None:
    """Raises CostError if there is room for some units in a period, but never for a lot."""
    lot = problem.lot_for(1)
    if 0 < most < lot:
        raise CostError(
            f"Its least lot is {lot:,}, but its {limit} allows at most {int(most):,} a period, so none can ever be "
            f"started. Lower its min_lot or multiple, or give its {limit} more room."
        )


def outlook_on_terms(item: Item, period: int, assumptions: Assumptions, periods: int = 1) -> Outlook:
    """Return the outlook of an item that `has_terms`, for the decisions of `periods` periods. Raises CostError."""
    sheet = sheet_of(item)
    if item.offers_to_weigh:
        return _outlook_outside_group(item, period, assumptions)
    closures = assumptions.closures_of(item.code)
    depends_on_date = closures or sheet.dated or item.firm
    key = (
        assumptions.digest,
        period if depends_on_date else 0,
        closures,
        item.safety_stock,
        item.lead_time,
        item.later_columns,
        item.has_sd,
        item.firm,
    )
    first = sheet.cached_outlook(key) or sheet.cache_outlook(key, _new_outlook(item, period, assumptions))
    if periods == 1:
        return first
    longer_key = key, period, periods
    return sheet.cached_outlook(longer_key) or sheet.cache_outlook(
        longer_key, _extended(first, item, period, assumptions, periods)
    )


def _outlook_outside_group(item: Item, period: int, assumptions: Assumptions) -> Outlook:
    """An item that is solved as a group is posed by itself only to enter a firm order, or to be blocked."""
    costs = costs_alone(item, period, assumptions, 1)
    window = costs.lead_time + 1
    return Outlook(list(costs.production), list(costs.holding), window, window, False, None, leads=costs.leads)


def _extended(first: Outlook, item: Item, period: int, assumptions: Assumptions, periods: int) -> Outlook:
    """Lengthen the first decision's outlook until it holds the last one's too."""
    last = _new_outlook(item, period + periods - 1, assumptions)
    reach = max(first.reach, periods - 1 + last.reach) + _SLACK
    window = max(first.window, periods - 1 + last.window) + _SLACK
    costs = costs_alone(item, period, assumptions, reach + 1)
    return first._replace(
        production=list(costs.production), holding=list(costs.holding), reach=reach, window=window, leads=costs.leads
    )


def _new_outlook(item: Item, period: int, assumptions: Assumptions) -> Outlook:
    """Each method has its own idea of how far ahead to read."""
    if has_lots(item) and (outlook := _outlook_for_lots(item, period, assumptions)):
        return outlook
    sheet = sheet_of(item)
    bound = sheet.closed_form(assumptions, period, item.lead_time)
    # The closed form nearly always holds the window, and so few periods are much quicker to work out.
    lengths = [SIGHT] if sheet.backlog is not None else [min(SIGHT, (bound or SIGHT) + _SLACK), SIGHT]
    for length in lengths:
        costs = costs_alone(item, period, assumptions, length + 1)
        safe_window = window_of(costs.plain(), length)
        if safe_window:
            break
    reach = safe_window or SIGHT
    if sheet.backlog is not None:
        return _outlook_for_backlog(item, assumptions, costs, reach)
    if is_uncertain(item, assumptions) and not has_lots(item):
        return _outlook_for_uncertain_demand(item, period, assumptions, costs.lead_time, reach)

    window = min(reach, assumptions.max_window)
    starts = reach + 1 + (_SLACK if costs.leads else 0)
    return Outlook(
        leading(costs.production, starts),
        list(costs.holding[:reach]),
        reach,
        window,
        cut=window != safe_window,
        # A closure can outlast the closed form, which knows of none.
        closed_form=bound and safe_window and max(bound + costs.cover_periods, safe_window),
        leads=costs.leads[:starts],
    )


def _outlook_for_lots(item: Item, period: int, assumptions: Assumptions) -> Outlook | None:
    """Return None for an item with only packs, which has the window of the walk."""
    usual = usual_window(assumptions)
    costs = costs_alone(item, period, assumptions, usual + ceil(Fraction(item.safety_cover)) + 1)
    restated = costs.plain()
    if is_convex(restated):
        return None
    lead_and_cover = costs.lead_time + costs.cover_periods
    window = max(lead_and_cover + 1, min(assumptions.max_window, lot_window(restated, usual) + lead_and_cover))
    return Outlook(
        list(costs.production), list(costs.holding), window, window, cut=False, closed_form=None, leads=costs.leads
    )


def _outlook_for_backlog(item: Item, assumptions: Assumptions, costs: Problem, usual_reach: int) -> Outlook:
    has_unlimited_source = any(curve.capacity is None for curve in distinct(costs.production))
    asked = usual_reach if has_unlimited_source else costs.lead_time + _BACKLOG_ASKS
    if is_uncertain(item, assumptions):
        asked += _SETTLING
    asked = min(assumptions.max_window, asked)
    window = min(assumptions.max_window, _BACKLOG_READS * asked)
    production = leading(costs.production, len(costs.production))
    return Outlook(
        production, list(costs.holding), SIGHT, window, cut=True, closed_form=None, asked=asked, leads=costs.leads
    )


def _outlook_for_uncertain_demand(
    item: Item, period: int, assumptions: Assumptions, lead_time: int, usual_reach: int
) -> Outlook:
    asked = min(assumptions.max_window, 2 * usual_reach - lead_time + _SETTLING)
    window = asked
    if assumptions.ceiling_risk:
        window = min(assumptions.max_window, max(asked, lead_time + _LEAST_ESTIMATED))
    costs = costs_alone(item, period, assumptions, window + 1)
    is_cut = asked == assumptions.max_window
    return Outlook(list(costs.production), list(costs.holding), window, window, is_cut, None, asked, costs.leads)
