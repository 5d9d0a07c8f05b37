"""What starts cost, for items on their own and for items that share lines."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import zip_longest

from planner.model.costs import SCALE, SETUP, Curve, ProductionCost, in_period
from planner.model.costs import Step as TierStep
from planner.model.network.bill import levels_of
from planner.model.network.group import Group, Start
from planner.model.network.lines import Hours, Line, Step, hours_taken
from planner.model.problem import Problem
from planner.plant.groups.outlooks import GroupOutlook


@dataclass
class Workshop:
    """A group's lines and routes, from the first period on. Items on their own have an empty one."""

    lines: Mapping[str, Line] = field(default_factory=dict)
    routes: Mapping[str, Sequence[Step]] = field(default_factory=dict)
    setup_hours: Mapping[str, Step] = field(default_factory=dict)
    components: Mapping[str, Step] = field(default_factory=dict)

    @classmethod
    def of(cls, outlook: GroupOutlook) -> "Workshop":
        setups = {code: own for code, own in outlook.setup_hours.items() if code in outlook.routes}
        return cls(outlook.lines, outlook.routes, setups, outlook.components)

    def group(self, problems: Mapping[str, Problem], offset: int, window: int) -> Group:
        """For problems that are seen from the given period."""
        lines = (Line(name, line.periods[offset:] or line.periods[-1:]) for name, line in self.lines.items())
        return Group(
            problems, lines, self.routes, window=window, setup_hours=self.setup_hours, components=self.components
        )

    def made(self, code: str, curve: ProductionCost, start: Start) -> int:
        """The rest is bought."""
        if route := self.routes.get(code):
            return sum((start.lines or {}).get(line, 0) for line in route[0])
        if start.tiers is None:
            return curve.made_of(start.quantity)
        return start.quantity - sum(start.tiers.get(step.name, 0) for step in curve.bought)

    def usage(self, problems: Mapping[str, Problem], starts: Mapping[str, Sequence[Start]]) -> dict[str, list[float]]:
        """Of each component, by period."""
        used: dict[str, list[float]] = {}
        for code, parts in self.components.items():
            made = [self.made(code, in_period(problems[code].production, n), s) for n, s in enumerate(starts[code])]
            for part, rate in parts.items():
                pairs = zip_longest(used.get(part, ()), made, fillvalue=0)
                used[part] = [total + float(rate * units) for total, units in pairs]
        return used

    def parts_prices(self, problems: Mapping[str, Problem]) -> Counter[str]:
        """Scaled: the least that the parts of a unit cost."""
        prices = Counter[str]()
        for code in (code for level in reversed(levels_of(problems, self.components)) for code in level):
            for part, rate in self.components.get(code, {}).items():
                prices[code] += int(
                    rate * (prices[part] + min(c.steps[0].price for c in set(problems[part].production)))
                )
        return prices

    def offered(self, line: str, offset: int) -> Hours:
        return in_period(self.lines[line].periods, offset)

    def load(self, units: Mapping[str, Mapping[str, int]]) -> dict[str, Fraction]:
        """Hours by line, for each item's units by line."""
        used = dict.fromkeys(self.lines, Fraction(0))
        for code, own in units.items():
            for line, hours in hours_taken(self.routes.get(code, ()), self.setup_hours.get(code), own).items():
                used[line] += hours
        return used

    def hour_costs(self, line: str, offset: int, used: Fraction) -> dict[str, int]:
        """Scaled, by tier."""
        offered, costs, filled = self.offered(line, offset), {}, Fraction(0)
        for tier, hours in offered.split(used).items():
            costs[tier] = int((offered.cost(filled + hours) - offered.cost(filled)) * SCALE)
            filled += hours
        return costs

    def unit_costs(self, code: str, curve: ProductionCost, start: Start) -> dict[str, int]:
        """Scaled, by tier, without the hours. A member buys what it does not put on a line."""
        if code not in self.routes:
            return curve.costs(start.quantity)
        made = self.made(code, curve, start)
        costs = Counter({SETUP: curve.setup} if made and curve.setup else {})
        for steps, units in ((curve.own, made), (curve.bought, start.quantity - made)):
            costs.update(Curve.of(steps).costs(units))
            # Only a person can order more than the tiers hold.
            if extra := max(0, units - sum(step.width or units for step in steps)):
                costs["extra"] += extra * curve.fair_price
        return costs

    def top_price(self, code: str, curve: ProductionCost, offset: int) -> int:
        """Scaled: the price of the source that never runs out, however full the lines are."""
        if not self.routes.get(code):
            return curve.fair_price
        prices = [curve.last_resort or curve.shortage, _endless_price(curve.bought)]
        ways = [
            [
                hours * offered.shifts[-1][1]
                for line, hours in step.items()
                if (offered := self.offered(line, offset)).limit is None
            ]
            for step in self.routes[code]
        ]
        if all(ways) and (own := _endless_price(curve.own)):
            prices.append(own + int(sum(map(min, ways)) * SCALE))
        return min(filter(None, prices), default=curve.fair_price)

    def is_open(self, code: str, curve: ProductionCost, offset: int) -> bool:
        """Whether any of the item can be made or bought."""
        steps = (any(self.offered(line, offset).shifts for line in step) for step in self.routes.get(code, ()))
        return curve.capacity != 0 and (bool(curve.bought) or all(steps))


def _endless_price(steps: Sequence[TierStep]) -> int | None:
    return steps[-1].price if steps and steps[-1].width is None and not steps[-1].slope else None
