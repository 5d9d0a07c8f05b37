"""Between a service level and a price on unmet demand."""

from planner.model.costs import SCALE
from planner.model.problem import MOST_SERVICE, Problem


def _price_and_carrying_cost(problem: Problem) -> tuple[float, float]:
    """Return the cheapest unit's price, and what it costs in interest and holding if it is left over for a period."""
    alpha = float(problem.discount)
    from_arrival = problem.holding[problem.lead_time :] or problem.holding
    price = next((curve.real[0].price for curve in problem.production if curve.real), 0) / SCALE
    holding_cost = next((curve.steps[0].price for curve in from_arrival if curve.steps), 0) / SCALE
    return price, (1 - alpha) * price + alpha**problem.lead_time * holding_cost


def price_of_service(problem: Problem, level: float) -> float:
    """Return the price of a lost unit at which the newsvendor's ratio is the service level.

    With a backlog it is the price of a unit that is late for a period, discounted to its start.
    """
    price, carrying_cost = _price_and_carrying_cost(problem)
    # Going without saves the unit's price. Being late saves only the interest on it.
    saved = price * (1 - float(problem.discount) if problem.backlog else 1)
    return saved + carrying_cost * level / (1 - level)


def service_of(problem: Problem) -> float:
    """Return the service level that is asked for, or that the price on unmet demand comes to."""
    if problem.service_level:
        return problem.service_level
    price, carrying_cost = _price_and_carrying_cost(problem)
    if problem.backlog:
        alpha = float(problem.discount)
        underage_cost = alpha**problem.lead_time * float(problem.backlog) - (1 - alpha) * price
    else:
        today = problem.production[0]
        underage_cost = (today.service_price or today.shortage or 0) / SCALE - price
    return min(MOST_SERVICE, underage_cost / (underage_cost + carrying_cost)) if underage_cost > 0 else 0
