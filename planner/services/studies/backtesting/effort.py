"""How hard a backtest searches. Every policy decides every period, so full searches would take hours."""

from planner.model.group.problem import Earlier, GroupSolution
from planner.model.network.group import Group
from planner.plant.deciding.groups import Solve
from planner.plant.settings import Settings

# The share of the work of `group_seconds` for a search that goes on from the last period's plan.
_SHARE_WHEN_ROLLING = 0.05


def rolling(settings: Settings) -> Solve:
    """Make a function that solves a policy's groups. Only its first search for lots is of the full length."""

    def solve(group: Group, periods: int, earlier: Earlier | None = None) -> GroupSolution:
        from planner.model.group.solver import solve_group  # A plant without lines never loads the solver.

        share = _SHARE_WHEN_ROLLING if earlier and group.is_network else 1
        seconds = settings.group_seconds
        return solve_group(
            group, gap=settings.group_gap, seconds=share * seconds, periods=periods, earlier=earlier, clock=seconds
        )

    return solve
