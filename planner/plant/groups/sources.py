"""Whether an item has a source for its demand in every period to come, however full its lines are."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache

from planner.model.costs import CostError
from planner.model.network.group import first_without_source
from planner.model.network.lines import Line
from planner.model.problem import Problem
from planner.plant.assumptions import Assumptions
from planner.plant.costs.regimes import every_regime, spans_of
from planner.plant.costs.sheet import cost_sheet
from planner.plant.costs.terms import costs_alone
from planner.plant.groups.lines import LineSheet
from planner.plant.groups.routes import check_source, steps_of
from planner.plant.items import Item
from planner.plant.tables import CostRule, LineRule, RouteRule

# An item that has a source on a line with no hours has one on any lines.
_ROUTE_ON_FULL_LINE = [{"full": Fraction(1)}]
_FULL_LINE = {"full": Line("full", [(0, 0)])}


class Sources:
    """Checks items for a source. Each line is worked out once, for all its items."""

    def __init__(self, lines: Mapping[str, Sequence[LineRule]], assumptions: Assumptions, today: int) -> None:
        # A closure is no fault of the costs: what it leaves unsupplied is shortfall.
        assumptions = replace(assumptions, closures=())
        self.assumptions = assumptions
        self.today = today
        self._sheet = cache(lambda name: LineSheet(name, lines.get(name, ())))
        self._line = cache(lambda name, period: self._sheet(name).line(assumptions, period, 1))
        self._never_full = cache(
            lambda name: all(
                hours.limit is None for hours in self._sheet(name).every_period(assumptions, today).values()
            )
        )

    def lacking(self, item: Item, rules: Sequence[RouteRule]) -> str | None:
        """Say why an item has no source, if it has none. Rows that are unusable in themselves are not judged."""
        if item.suppliers:
            return None
        try:
            route = steps_of(rules)
            if all(any(map(self._never_full, step)) for step in route):
                return None
            dated: list[CostRule | LineRule] = [*cost_sheet(item.costs).dated]
            costs = (self._costs(item, period) for period in self._periods(dated))
            if all(first_without_source(problem, _ROUTE_ON_FULL_LINE, _FULL_LINE) is None for problem in costs):
                return None
            dated += [change for rule in rules for change in self._sheet(rule.line).dated]
            cases = [
                (period, self._costs(item, period), {rule.line: self._line(rule.line, period) for rule in rules})
                for period in self._periods(dated)
            ]
        except CostError:
            return None
        for period, problem, lines in cases:
            try:
                check_source(problem, route, lines, self.assumptions.calendar, period)
            except CostError as error:
                return str(error) if period == self.today else f"In {self.assumptions.calendar.label(period)}: {error}"
        return None

    def _periods(self, dated: Sequence[CostRule | LineRule]) -> list[int]:
        """Return one period for each way in which the dated rules fall together."""
        spans = tuple(dict.fromkeys(spans_of(self.assumptions, dated)))
        return list(every_regime(self.assumptions, spans, self.today).values())

    def _costs(self, item: Item, period: int) -> Problem:
        return costs_alone(item._replace(lead_time=0), period, self.assumptions, 1)
