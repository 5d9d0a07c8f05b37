"""The walk for one item, in whole numbers. It serves small plants and settles near ties."""

from planner.model.cases import NO_BOUND, Case, Outcome


def walk(case: Case, unit: int) -> list[int]:
    """The stock above the floor at the end of each period that the given unit enters.

    The unit is worth making if any entry is zero or less. The walk goes on past that point, because
    the lowest entry also tells how many more units would be consumed. A unit that outlives the data
    gets one last entry, of 1, which is never the reason to make it.
    """
    net_demand, spare, floor, production, holding, (p, q), lead_time = case
    periods, made_count, held_count = len(net_demand), len(production), len(holding)
    made, held = production[0], holding[0]
    # The carried price is numerator / denominator, and a unit of rent adds `weight` to the numerator.
    denominator, weight = q**lead_time, p**lead_time
    numerator = (made.marginal(unit) or 0) * denominator
    spare += unit - net_demand[0]
    trail = [spare]
    for period in range(1, periods + 1):
        rent = held.flat_price
        if rent is None and (rent := held.marginal(floor + max(spare, 1))) is None:
            break
        numerator = (numerator + rent * weight) * q
        denominator *= p
        weight = weight * p if lead_time else denominator
        # Every price is a whole number, so the whole part of the carried price compares the same way.
        price = numerator // denominator
        if period < made_count:
            made = production[period]
        if price >= made.top_price:
            break
        if period == periods:
            trail.append(1)
            break
        for _, width, unit_cost, slope, _ in made.steps:
            if price < unit_cost or width is None:
                break
            spare += min(width, (price - unit_cost) // slope + 1) if slope else width
        spare -= net_demand[period]
        trail.append(spare)
        if period < held_count:
            held = holding[period]
    return trail


def same_walk(case: Case, unit: int) -> tuple[int, int]:
    """The first and last unit whose walks differ from this unit's only by a shift in stock."""
    step = case.production[0].step_of(unit)
    if step is None or step.slope or any(curve.flat_price is None for curve in case.holding):
        return unit, unit
    return step.start + 1, NO_BOUND if step.width is None else step.start + step.width


def next_probe(case: Case, low: int, high: int) -> int:
    """The unit to try when the answer lies in low..high: a tier's first unit, else a bisection."""
    step = case.production[0].step_of(low + 1)
    if step is None or low == step.start:
        return low + 1
    return min((low + high + 1) // 2, NO_BOUND if step.width is None else step.start + step.width)


def search(case: Case) -> Outcome:
    """The largest unit that is worth making.

    A walk for unit x whose lowest stock is s shows that units up to x − s would be consumed at x's
    price. Cheaper units do at least as well and dearer ones no better, so each walk moves both bounds.
    """
    capacity = case.production[0].capacity
    high = NO_BOUND if capacity is None else capacity
    low = for_today = min(max(case.net_demand[0] - case.spare, 0), high)
    unit, walks = low + 1, []
    while low < high:
        trail, (first, last) = walk(case, unit), same_walk(case, unit)
        walks.append((first, last, unit, trail))
        reach = unit - min(trail[: len(case.net_demand)])
        low, high = max(low, min(reach, last, high)), min(high, max(reach, first - 1))
        unit = next_probe(case, low, high)

    def walked(wanted: int) -> tuple[list[int], int]:
        for first, last, tried, trail in walks:
            if first <= wanted <= last:
                return trail, tried - wanted
        return walk(case, wanted), 0

    consumed_in = 1
    if low > for_today:
        trail, shift = walked(low)
        consumed_in = next(period for period, spare in enumerate(trail, 1) if spare <= shift)
    return Outcome(low, consumed_in, 1 if low == capacity else len(walked(low + 1)[0]))
