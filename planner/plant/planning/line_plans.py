"""One line's view of a Plan: its hours, who takes them, and what one more is worth."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

from planner.model.costs import in_period
from planner.model.network.lines import Hours
from planner.plant.spoken import first_few

if TYPE_CHECKING:  # It loads numpy, which most commands do without.
    from planner.plant.planning.plan import Plan

_DECIMALS = 6


@dataclass
class LinePeriod:
    """One period of a line."""

    hours: Hours
    """Those that it has."""
    taken: dict[str, float] = field(default_factory=dict)
    """By item, with setups."""
    hour_value: float = 0.0
    is_committed: bool = False

    @property
    def used(self) -> float:
        return rounded(sum(self.taken.values()))

    @property
    def available(self) -> float | None:
        """None if there is no limit."""
        return None if self.hours.limit is None else rounded(self.hours.limit)

    @property
    def tiers(self) -> dict[str, float]:
        """The hours that are used, by tier."""
        by_tier = self.hours.split(Fraction(sum(self.taken.values())))
        return {tier: rounded(hours) for tier, hours in by_tier.items() if rounded(hours)}


class LinePlan(NamedTuple):
    periods: list[LinePeriod]
    reason: str | None
    """Why its load may be too low."""


def rounded(figure: float | Fraction) -> float:
    """Hours, or their value, as they are shown."""
    return round(float(figure), _DECIMALS)


def line_plans(plan: "Plan") -> dict[str, LinePlan]:
    """Every line's view of the plan."""
    network = plan.network
    blocked = [code for code, item in plan.items.items() if not item.problem]
    reason = _left_out(blocked) if blocked else None
    views = {}
    for name, line in plan.model.lines.items():
        values = enumerate(plan.hour_values[name])
        periods = [LinePeriod(in_period(line.periods, offset), hour_value=rounded(value)) for offset, value in values]
        views[name] = LinePlan(periods, reason)
    for leg, by_period in zip(network.legs, plan.trajectory.leg_hours.tolist(), strict=True):
        for period, hours in zip(views[network.lines[leg.line]].periods, by_period, strict=False):
            if hours:
                period.taken[network.codes[leg.item]] = hours
    return views


def _left_out(blocked: Sequence[str]) -> str:
    return f"No hours are planned for {first_few(blocked)}, which {'is' if len(blocked) == 1 else 'are'} blocked."
