"""The part of the bound that counts changeovers: items pay for their runs, and each line sells those that pay best."""

from collections.abc import Mapping
from dataclasses import replace
from math import inf

from planner.model.group.proof.facts import Facts, Plan, Sequenced


def paying_for_runs(facts: Facts, plan: Plan) -> Facts:
    """The problem in which a setup also pays for a run on the cheapest line of each step."""

    def price(code: str, line: str, period: int) -> float:
        return plan.run_prices[line][code][period] if line in facts.sequenced else 0

    members = {}
    for code, item in facts.members.items():
        setups = [
            setup + sum(min(price(code, line, period) for line in step) for step in item.route)
            for period, setup in enumerate(item.setup)
        ]
        members[code] = replace(item, setup=setups)
    return replace(facts, members=members)


def profit_from_runs(facts: Facts, plan: Plan, name: str) -> float:
    """No less than any sequence earns from the items that are planned, less its changeovers and their hours."""
    line = facts.sequenced[name]
    by_set_up = {line.opening: 0.0}
    from_fixed_starts = 0.0
    for period in range(facts.periods):
        prices = {code: plan.run_prices[name][code][period] for code in line.codes}
        if not all(0 <= price < inf for price in prices.values()):
            return inf
        factor = facts.discount**period
        from_fixed_starts += factor * sum(prices[code] for code in line.fixed_runs[period])
        ways = _Period(line, prices, 0 if line.excused_hours[period] else plan.hourly[name][period])
        reached: dict[str | None, float] = {
            last: max(so_far + factor * ways.profit(first, last) for first, so_far in by_set_up.items())
            for last in line.codes
        }
        by_set_up |= reached
    return max(by_set_up.values()) - from_fixed_starts


class _Period:
    """No changeover costs less than the price of leaving its first set-up and that of entering its second."""

    def __init__(self, line: Sequenced, prices: Mapping[str, float], hourly: float) -> None:
        self._prices = prices
        self._costs = costs = {
            before: {after: cost + hours * hourly for after, (hours, cost) in onwards.items()}
            for before, onwards in line.changeovers.items()
        }
        self._entering = {
            after: min((costs[before][after] for before in prices if before != after), default=0) for after in prices
        }
        self._leaving = {
            before: min((cost - self._entering[after] for after, cost in onwards.items() if after != before), default=0)
            for before, onwards in costs.items()
        }
        self._gains = {code: price - self._entering[code] - self._leaving[code] for code, price in prices.items()}
        self._best_first = sorted(prices, key=self._gains.__getitem__, reverse=True)
        self._all_gains = sum(max(0, gain) for gain in self._gains.values())

    def profit(self, first: str | None, last: str) -> float:
        """The most that the period earns if it opens and ends so: directly, or by way of one or more other items."""
        ends = {first or last, last}
        earned = sum(self._prices[code] for code in ends)
        directly = -self._costs[first][last]
        best_other = next((code for code in self._best_first if code not in ends), None)
        if best_other is None:
            return earned + directly
        gained = self._all_gains - sum(max(0, self._gains[code]) for code in ends) + min(0, self._gains[best_other])
        return earned + max(directly, gained - self._leaving[first] - self._entering[last])
