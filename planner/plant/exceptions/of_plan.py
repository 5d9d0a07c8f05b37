"""All the exceptions of a Plan."""

from planner.model.network.pegging import Pegging
from planner.plant.exceptions.entries import PlanException, ranked
from planner.plant.exceptions.of_fence import changes_inside_fence
from planner.plant.exceptions.of_items import blocked_items, shortages
from planner.plant.exceptions.of_lines import bottlenecks, long_changeovers, overloads
from planner.plant.planning.plan import Plan
from planner.plant.planning.scope import scope_of


def exceptions(plan: Plan) -> list[PlanException]:
    """Those of the periods that the plan shows, most costly first."""
    pegging = Pegging(plan.trajectory, scope_of(plan))
    of_lines = [*bottlenecks(plan, pegging), *overloads(plan), *long_changeovers(plan)]
    return ranked([*blocked_items(plan), *shortages(plan, pegging), *changes_inside_fence(plan), *of_lines])
