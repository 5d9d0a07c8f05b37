"""The walk for one item, in whole numbers. It serves small plants and settles near ties.

To see whether a unit is worth making today, the walk carries it from period to period at a rising price, and adds to
the stock every later unit that costs no more. "The walk" in docs/model.md gives the steps and the proof.
"""

from planner.model.cases import NO_BOUND, Case, Outcome


def walk(case: Case, unit: int) -> list[int]:
    """Return the stock above the floor at the end of each period that the given unit enters.

    The unit is worth making if any entry is zero or less. The walk goes on past that point, because
    the lowest entry also tells how many more units would be consumed. A unit that outlives the data
    gets one last entry, of 1, which is never the reason to make it.
    """
    net_demand, spare, floor, production, holding, (p, q), lead_time = case
    periods = len(net_demand)
    production_periods = len(production)
    holding_periods = len(holding)
    production_curve = production[0]
    holding_curve = holding[0]
    # α is p / q. The carried price is numerator / denominator, and a holding cost of 1 adds `weight` to the numerator.
    denominator = q**lead_time
    weight = p**lead_time
    numerator = (production_curve.marginal(unit) or 0) * denominator
    spare += unit - net_demand[0]
    trail = [spare]
    for period in range(1, periods + 1):
        holding_cost = holding_curve.flat_price
        if holding_cost is None:
            holding_cost = holding_curve.marginal(floor + max(spare, 1))
            if holding_cost is None:
                break  # The store is full.
        numerator = (numerator + holding_cost * weight) * q
        denominator *= p
        weight = weight * p if lead_time else denominator
        # Every price is a whole number, so the whole part of the carried price compares the same way.
        carried_price = numerator // denominator

        if period < production_periods:
            production_curve = production[period]
        if carried_price >= production_curve.top_price:
            break  # An unlimited source is as cheap.
        if period == periods:
            trail.append(1)
            break
        for _, width, price, slope, _ in production_curve.steps:
            if carried_price < price or width is None:
                break
            spare += min(width, (carried_price - price) // slope + 1) if slope else width
        spare -= net_demand[period]
        trail.append(spare)
        if period < holding_periods:
            holding_curve = holding[period]
    return trail


def same_walk(case: Case, unit: int) -> tuple[int, int]:
    """Return the first and last unit whose walks differ from this unit's only by a shift in stock."""
    step = case.production[0].step_of(unit)
    if step is None or step.slope or any(curve.flat_price is None for curve in case.holding):
        return unit, unit
    return step.start + 1, NO_BOUND if step.width is None else step.start + step.width


def next_probe(case: Case, low: int, high: int) -> int:
    """Return the unit to try when the answer lies in low..high: a tier's first unit, or else a bisection."""
    step = case.production[0].step_of(low + 1)
    if step is None or low == step.start:
        return low + 1
    return min((low + high + 1) // 2, NO_BOUND if step.width is None else step.start + step.width)


def search(case: Case) -> Outcome:
    """Find the largest unit that is worth making.

    A walk for unit x whose lowest stock is s shows that units up to x − s would be consumed at x's
    price. Cheaper units do at least as well and dearer ones no better, so each walk moves both bounds.
    """
    capacity = case.production[0].capacity
    high = NO_BOUND if capacity is None else capacity
    needed_today = min(max(case.net_demand[0] - case.spare, 0), high)
    low = needed_today
    unit = low + 1
    walks = []
    while low < high:
        trail = walk(case, unit)
        first_alike, last_alike = same_walk(case, unit)
        walks.append((first_alike, last_alike, unit, trail))
        last_consumed = unit - min(trail[: len(case.net_demand)])
        low = max(low, min(last_consumed, last_alike, high))
        high = min(high, max(last_consumed, first_alike - 1))
        unit = next_probe(case, low, high)

    def trail_of(wanted: int) -> tuple[list[int], int]:
        """Return a trail that serves for a unit, and by how much its stock is above that unit's own."""
        for first, last, walked_unit, trail in walks:
            if first <= wanted <= last:
                return trail, walked_unit - wanted
        return walk(case, wanted), 0

    consumed_in = 1
    if low > needed_today:
        trail, shift = trail_of(low)
        consumed_in = next(period for period, spare in enumerate(trail, 1) if spare <= shift)
    next_carried = 1 if low == capacity else len(trail_of(low + 1)[0])
    return Outcome(low, consumed_in, next_carried)
