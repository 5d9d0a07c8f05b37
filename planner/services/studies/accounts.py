"""One way of counting for every policy."""

from collections import Counter
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache
from itertools import zip_longest
from typing import NamedTuple

from planner.model.costs import SCALE, in_period
from planner.model.group.usage import with_usage
from planner.model.plans import advance, unserved
from planner.model.problem import Problem
from planner.plant.deciding.groups import Solve
from planner.services.studies.policies import Production, best
from planner.services.studies.trials import Cohort


class Ending(NamedTuple):
    """The items as they stand after the range, and what the periods after it then cost at best."""

    items: dict[str, Problem]
    cost: int


@dataclass
class Account:
    """Costs, discounted to the first period, and units, summed over items."""

    stock: list[int]
    made: list[int]
    tiers: Counter[str] = field(default_factory=Counter)
    """Scaled costs, as are the next four."""
    lines: dict[str, Counter[str]] = field(default_factory=dict)
    """Of hours, by line and tier."""
    holding: int = 0
    unmet_cost: int = 0
    afterwards: int = 0
    """What the periods after the range cost at best, from the stock that is left."""
    unmet: int = 0
    blocked: int = 0
    asked: int = 0
    """The periods of items that are no components."""
    served: int = 0
    """Those of them whose demand was met in full."""

    def add(self, cohort: Cohort, production: Production, unmet_price: int, solve: Solve) -> "Ending":
        ends = self.run(cohort, cohort.realities, 0, production, unmet_price)
        self.afterwards += (cost := cost_afterwards(cohort, ends, len(self.stock), unmet_price, solve))
        return Ending(ends, cost)

    def run(
        self, cohort: Cohort, states: dict[str, Problem], first: int, production: Production, unmet_price: int
    ) -> dict[str, Problem]:
        """Count the periods from `first` on, and give the items as they stand after them."""
        workshop, ends = cohort.workshop, {}
        used, parts_prices = workshop.usage(states, production), workshop.parts_prices(states)
        for code, reality in cohort.realities.items():
            state = with_usage(states[code], used[code], 0) if code in used else states[code]
            for offset, start in enumerate(production[code], first):
                factor, later = discounted(reality.discount, offset), advance(state, start.quantity)
                for tier, cost in workshop.unit_costs(code, state.production[0], start).items():
                    self.tiers[tier] += cost * factor // SCALE
                self.holding += sum(state.holding[0].costs(later.stock).values()) * factor // SCALE
                unmet = unserved(state, start.quantity)
                if reality.backlog:
                    self.unmet_cost += int(max(0, -later.stock) * reality.backlog * factor)
                elif unmet:
                    # Priced as the dearest way of supplying it in time, so that leaving it out never pays.
                    started = max(0, offset - reality.lead_time)
                    top = workshop.top_price(code, in_period(reality.production, started), started)
                    curve = in_period(reality.production, started)
                    price = max(unmet_price, top + parts_prices[code], 0 if curve.last_resort else curve.shortage or 0)
                    self.unmet_cost += unmet * price * discounted(reality.discount, started) // SCALE
                self.unmet += unmet
                self.asked, self.served = (
                    self.asked + (code not in used),
                    self.served + (code not in used and not unmet),
                )
                if offset < len(self.stock):
                    self.stock[offset] += later.stock
                    self.made[offset] += start.quantity
                state = later
            ends[code] = state
        if cohort.group:
            self._count_hours(cohort, first, production)
        return ends

    def _count_hours(self, cohort: Cohort, first: int, production: Production) -> None:
        workshop, alpha = cohort.workshop, cohort.trials[0].reality.discount
        for offset, starts in enumerate(zip_longest(*production.values()), first):
            units = {code: start.lines for code, start in zip(production, starts, strict=True) if start and start.lines}
            for line, used in workshop.load(units).items():
                own = self.lines.setdefault(line, Counter())
                for tier, cost in workshop.hour_costs(line, offset, used).items():
                    own[tier] += cost * discounted(alpha, offset) // SCALE

    @property
    def cost(self) -> int:
        hours = sum(own.total() for own in self.lines.values())
        return self.tiers.total() + hours + self.holding + self.unmet_cost


def cost_afterwards(cohort: Cohort, ends: dict[str, Problem], first: int, unmet_price: int, solve: Solve) -> int:
    tail = Account([], [])
    last, owed = tail.run(cohort, ends, first, best(cohort.workshop, ends, first, solve), unmet_price), 0
    for code, state in last.items():
        # What is still owed when the figures end has yet to be made.
        offset = first + len(ends[code].demand)
        price = cohort.workshop.top_price(code, state.production[0], offset)
        owed += max(0, -state.stock - sum(state.receipts)) * price * discounted(state.discount, offset) // SCALE
    return tail.cost + owed


def cost_from_empty(cohort: Cohort, usual: Ending, count: int, unmet_price: int, solve: Solve) -> int:
    """What the periods after the range cost with nothing left over. Ending stock is valued against this."""
    empty = {code: _emptied(each, count) for code, each in cohort.realities.items()}
    if not cohort.workshop.components:
        return cost_afterwards(cohort, empty, count, unmet_price, solve)
    # An empty bill starves its parents for all its lead times, which would make any stock look priceless.
    parts, total = cohort.workshop.parts_prices(cohort.realities), usual.cost
    for code, end in usual.items.items():
        units = max(0, end.stock + sum(end.receipts) - sum(empty[code].receipts))
        price = parts[code] + min(curve.steps[0].price for curve in set(cohort.realities[code].production))
        total += units * price * discounted(end.discount, count) // SCALE
    return total


def _emptied(reality: Problem, count: int) -> Problem:
    """The item after the range, with nothing in stock and nothing of its own on the way."""
    for _ in range(count):
        reality = advance(reality, 0)
    return reality.replace(stock=0)


def discounted(alpha: Fraction, offset: int) -> int:
    return _factor(alpha.numerator, alpha.denominator, offset)


@lru_cache(maxsize=8192)
def _factor(numerator: int, denominator: int, offset: int) -> int:
    """α to a power, to 30 decimals."""
    return int(SCALE * numerator**offset // denominator**offset)
