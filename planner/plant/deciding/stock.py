"""Projecting opening stock from the last count."""

from collections.abc import Iterable

from planner.model.group.usage import whole_units
from planner.model.problem import MOST_UNITS
from planner.plant.inputs import ItemInputs, StockPoint


def project(inputs: ItemInputs, until: int) -> list[StockPoint]:
    """Opening stock from the starting point through period `until`; nothing if there was never a count.

    Stock falls below zero only with a backlog. Where a period has neither an actual nor a forecast, its demand lies
    between its orders and its ceiling, so the stock is known only within a range until it runs out or is counted.
    """
    if (start := inputs.start) is None:
        return []
    lowest = -MOST_UNITS if inputs.backlog else 0
    if start.record and start.least < lowest:
        start = start._replace(most=max(0, start.most), least=0)
    if start.period >= until:
        return [start]
    today, supply, actuals = inputs.period, inputs.supply(), inputs.actuals.by_offset()
    # No more than one row a period can lie in the span, so the window's need not be looked at.
    forecasts, orders, ceilings = (
        dict(zip(series.offsets[: until - start.period], series.quantities, strict=False))
        for series in (inputs.forecasts, inputs.orders, inputs.ceilings)
    )
    if inputs.estimate:
        first = start.period - today
        forecasts = dict(enumerate(inputs.estimates(first, until - start.period), first)) | forecasts
    demand = (
        forecasts
        | {offset: max(forecasts[offset], orders[offset]) for offset in orders.keys() & forecasts.keys()}
        | actuals
    )
    opened = {}
    if inputs.is_part or inputs.used:
        span = range(start.period - today, until - today)
        used = dict.fromkeys(span, 0.0)
        for use in inputs.used:
            used[use.offset] = used.get(use.offset, 0) + use.quantity
        left = start.opened
        for offset, units in zip(span, whole_units(list(map(used.__getitem__, span)), start.opened), strict=True):
            left = opened[offset] = max(0.0, round(left + units - used[offset], 9))
            supply[offset] = supply.get(offset, 0) - units
            if inputs.is_part:
                demand.setdefault(offset, orders.get(offset, 0))
    default = inputs.item.max_demand if inputs.rules > 1 else None

    def less(stock: int, units: int | None) -> int:
        return lowest if units is None or stock == -MOST_UNITS else max(lowest, stock - units)

    period, most, least, gap, capped_from, trail = start.period, start.most, start.least, start.gap, None, [start]
    for offset in sorted({*demand, *supply, *ceilings, *orders, until - 1 - today}):
        if not period <= (current := today + offset) < until:
            continue
        if current > period:
            least = less(least, default and default * (current - period))
            gap, capped_from = gap or period, (capped_from or period) if least > lowest else None
        arriving, taken = supply.get(offset, 0), demand.get(offset)
        at_most = taken
        if taken is None:
            taken, at_most, capped_from = orders.get(offset, 0), ceilings.get(offset, default), capped_from or current
        lost = 0 if inputs.backlog else max(0, actuals.get(offset, 0) - max(0, most + arriving))
        overdrawn = max(0, -(most + arriving)) if inputs.used else 0
        most, least = (
            less(most, taken - arriving),
            less(least, None if at_most is None else max(at_most, taken) - arriving),
        )
        gap, capped_from = None if most == least else gap or current, capped_from if least > lowest else None
        period = current + 1
        trail.append(StockPoint(period, most, least, gap, None, opened.get(offset, 0), capped_from, lost, overdrawn))
    return trail


def outcome_in_period(inputs: ItemInputs, opening: int, quantity: int) -> tuple[int | None, int | None]:
    """The demand of the period being decided that finds no supply, and what is then owed; None without a forecast."""
    if (demand := next(iter(inputs.demand(1)), None)) is None:
        return None, None
    short = max(0, demand - opening - (0 if inputs.item.lead_time else quantity) - inputs.supply().get(0, 0))
    return min(demand, short), short if inputs.backlog else 0


def worth_keeping(points: Iterable[StockPoint], today: int, estimated_from: int | None = None) -> list[StockPoint]:
    """The last few points and ever sparser older ones: a late correction restarts from just before it.

    One that rests on a ceiling is left out, so that each decision can name the ceilings that it leans on. So is a
    recent one that rests on an estimate: a list of sales can show that nothing was sold without naming the item.
    """
    return [
        point
        for point in points
        if point.capped_from is None
        and (estimated_from is None or point.period <= max(estimated_from, today - 40))
        and (
            (age := today - point.period) < 3
            or (age < 16 and point.period % 8 == 0)
            or (age < 128 and point.period % 64 == 0)
        )
    ]
