"""Projecting opening stock from the last count."""

from collections.abc import Iterable

from planner.plant.inputs import ItemInputs, StockPoint


def project(inputs: ItemInputs, until: int) -> list[StockPoint]:
    """Opening stock from the starting point through period `until`; nothing if there was never a count.

    Stock never falls below zero. Where a period has neither an actual nor a forecast, its demand may
    have been anything, so the stock is known only within a range until it runs out or is counted.
    """
    if (start := inputs.start) is None:
        return []
    if start.period >= until:
        return [start]
    today, supply = inputs.period, inputs.supply()
    span = until - start.period
    # No more than one forecast a period can lie in the span, so the window's need not be looked at.
    demand = dict(zip(inputs.forecasts.offsets[:span], inputs.forecasts.quantities, strict=False))
    demand.update(zip(inputs.actuals.offsets, inputs.actuals.quantities, strict=True))
    period, most, least, gap, _ = start
    trail = [start]
    for offset in sorted({*demand, *supply, until - 1 - today}):
        if not period <= today + offset < until:
            continue
        if today + offset > period:
            least, gap = 0, period if gap is None else gap
        arriving, taken = supply.get(offset, 0), demand.get(offset)
        most = max(0, most + arriving - (taken or 0))
        least = 0 if taken is None else max(0, least + arriving - taken)
        if most == least:
            gap = None
        elif gap is None:
            gap = today + offset
        period = today + offset + 1
        trail.append(StockPoint(period, most, least, gap))
    return trail


def worth_keeping(points: Iterable[StockPoint], today: int) -> list[StockPoint]:
    """The last few points and ever sparser older ones: a late correction restarts from just before it."""
    return [
        point
        for point in points
        if (age := today - point.period) < 3
        or (age < 16 and point.period % 8 == 0)
        or (age < 128 and point.period % 64 == 0)
    ]
