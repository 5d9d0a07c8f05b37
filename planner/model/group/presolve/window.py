"""Where no horizon test applies, the whole window is planned, and the claim is for that alone."""

from typing import Literal, NamedTuple

from planner.model.network.bill import waits_for_parts
from planner.model.network.group import Group
from planner.model.problem import Problem
from planner.model.suppliers import all_terms


class Reach(NamedTuple):
    """How many periods to plan, and what a plan for so many proves."""

    periods: int
    horizon: Literal["infinite", "window"] | None
    tested: int
    """The periods whose forecasts or ceilings the horizon rests on."""
    wanted: int
    """The periods whose forecasts would give a horizon."""


def whole_window(group: Group, at_least: int = 1) -> Reach:
    """The window; but where forecasts are lacking, no further than any demand is known."""
    parts = {part for bill in group.components.values() for part in bill}
    is_known = all(
        problem.stock == problem.stock_min and (code in parts or _is_demand_known(problem, group.window))
        for code, problem in group.items.items()
    )
    periods = group.window
    if not is_known and not any(problem.backlog for problem in group.items.values()):
        sold = [problem for code, problem in group.items.items() if code not in parts or any(problem.demand)]
        periods = min(periods, max([_longest_lead(group) + 1, *map(_periods_listed, sold)]))
    return Reach(max(periods, at_least), "window" if is_known else None, tested=group.window, wanted=group.window)


def days_read(problem: Problem, periods: int) -> int:
    """How many calendar periods' demand the starts of so many periods depend on."""
    return periods + problem.lead(periods) + problem.cover_periods


def _is_demand_known(problem: Problem, periods: int) -> bool:
    """A ceiling stands in for a forecast only if it leaves no room above the orders."""
    days = days_read(problem, periods)
    if len(problem.demand) >= days and None not in problem.demand[:days]:
        return True
    for day in range(days):
        ceiling = problem.ceiling(day)
        if problem.forecast(day) is None and (ceiling is None or ceiling > problem.least(day)):
            return False
    return True


def _periods_listed(problem: Problem) -> int:
    return max(len(problem.demand), len(problem.demand_min), max(problem.firm, default=0) + 1)


def _longest_lead(group: Group) -> int:
    """The periods from ordering the first part to the arrival of what it goes into."""
    leads = {code: max([problem.lead_time, *problem.leads]) for code, problem in group.items.items()}
    for code, suppliers in group.suppliers.items():
        leads[code] = max([leads[code], *(terms.lead_time for terms in all_terms(suppliers))])
    return max(leads[code] + wait for code, wait in waits_for_parts(leads, group.components).items())
