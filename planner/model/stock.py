"""One period's stock balance, in exact whole numbers.

The methods for a single item and the projection from a count take this step. Whole plans are rolled by the evaluator,
`planner.model.network.evaluate`, which gives the same figures.
"""

# The largest quantity that a problem may hold. An upper bound beyond it is reported as no bound.
MOST_UNITS = 10**18
# The least stock of an item with a backlog, when nothing limits how much it may owe.
UNBOUNDED_BACKLOG = -MOST_UNITS


def step_stock(opening: int, supply: int, demand: int, has_backlog: bool) -> tuple[int, int]:
    """Return a period's closing stock, and how much of its own demand finds no supply in it.

    Unmet demand is lost, unless the item has a backlog. Then it waits, and stock below zero is what is owed.
    """
    closing = opening + supply - demand
    if closing >= 0:
        return closing, 0
    unmet = min(demand, -closing)
    return (closing if has_backlog else 0), unmet


def least_closing_stock(least_opening: int, supply: int, most_demand: int | None, has_backlog: bool) -> int:
    """Return the least that a period can close with. `most_demand` is None where nothing limits its demand."""
    if most_demand is None or least_opening == UNBOUNDED_BACKLOG:
        return UNBOUNDED_BACKLOG if has_backlog else 0
    closing, _ = step_stock(least_opening, supply, most_demand, has_backlog)
    return max(closing, UNBOUNDED_BACKLOG)
