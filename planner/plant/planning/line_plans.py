"""One line's view of a Plan: its hours, who takes them, and what one more is worth."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

from planner.model.costs import in_period
from planner.model.network.lines import Hours, Run
from planner.plant.spoken import first_few

if TYPE_CHECKING:  # It loads numpy, which most commands do without.
    from planner.plant.planning.plan import Plan

_DECIMALS = 6


class TimedRun(NamedTuple):
    """A run with the hours that it takes. On a line without changeovers, its setup stands for one."""

    item: str
    quantity: int
    run_hours: float
    changeover_hours: float = 0.0
    changeover_cost: float = 0.0


@dataclass
class LinePeriod:
    """One period of a line."""

    hours: Hours
    """Those that it has."""
    runs: list[TimedRun] = field(default_factory=list)
    hour_value: float = 0.0
    is_committed: bool = False
    is_sequenced: bool = False
    """Whether the line has changeovers. If not, the order of its runs means nothing."""

    @property
    def taken(self) -> dict[str, float]:
        """The hours of each item, with its setups and the changeovers to it."""
        hours: dict[str, float] = {}
        for run in self.runs:
            hours[run.item] = hours.get(run.item, 0.0) + run.run_hours + run.changeover_hours
        return hours

    @property
    def changeover_hours(self) -> float:
        return rounded(sum(run.changeover_hours for run in self.runs))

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
    for leg, by_period in zip(network.legs, plan.starts.units.tolist(), strict=True):
        for period, units in zip(views[network.lines[leg.line]].periods, by_period, strict=False):
            if units:
                run = TimedRun(network.codes[leg.item], round(units), float(leg.hours * units), float(leg.setup_hours))
                period.runs.append(run)
    for name, orders in plan.trajectory.runs.items():
        for period, order in zip(views[name].periods, orders, strict=False):
            _put_in_order(period, order)
    return views


def _put_in_order(period: LinePeriod, order: Sequence[Run]) -> None:
    run_hours = {run.item: run.run_hours for run in period.runs}
    period.is_sequenced = True
    period.runs = [
        TimedRun(code, quantity, run_hours[code] if quantity else 0.0, hours, cost)
        for code, quantity, hours, cost in order
    ]


def _left_out(blocked: Sequence[str]) -> str:
    return f"No hours are planned for {first_few(blocked)}, which {'is' if len(blocked) == 1 else 'are'} blocked."
