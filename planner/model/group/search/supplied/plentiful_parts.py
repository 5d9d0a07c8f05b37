"""An instance without the parts that can be ordered in any quantity, which is far quicker to put in sequence."""

from dataclasses import fields, replace
from math import inf
from typing import Any

import numpy as np

from planner.model.group.bounds.echelons import EchelonBound
from planner.model.group.bounds.prices import Prices
from planner.model.group.instance import Instance
from planner.model.network.network import Starts, Use
from planner.model.network.tiers import Flags, Numbers, Tiers

# The fields that are arrays, but do not have a row for each item.
_NOT_BY_ITEM = ("discount", "fixed_runs", "excused_hours")


class WithoutPlentifulParts:
    """Such a part's price is added to its parents'. Until it can arrive, they keep close to a feasible plan."""

    def __init__(self, stand_in: Instance, is_only_ordered: Flags) -> None:
        self._whole = whole = stand_in
        self._prices = np.where(whole.bought.width == inf, whole.bought.price, inf).min(axis=(0, 2))
        self._is_kept: Flags = ~(is_only_ordered & whole.is_part & (self._prices < inf))
        self.kept: list[int] = np.flatnonzero(self._is_kept).tolist()

    def instance(self, feasible: Starts) -> Instance:
        whole = self._whole
        kept = self.kept
        place = {item: number for number, item in enumerate(kept)}
        price = whole.own.price.copy()
        for parent, part, rate in whole.bill:
            price[:, parent] += 0 if part in place else rate * self._prices[part]
        arrays = {field.name: getattr(whole, field.name) for field in fields(whole) if field.name not in _NOT_BY_ITEM}
        rows: dict[str, Any] = {name: array[kept] for name, array in arrays.items() if isinstance(array, np.ndarray)}
        levels = ([place[item] for item in level if item in place] for level in whole.levels)
        return replace(
            whole,
            **rows,
            codes=[whole.codes[item] for item in kept],
            bill=[Use(place[parent], place[part], rate) for parent, part, rate in whole.bill if part in place],
            levels=[level for level in levels if level],
            legs=[leg._replace(item=place[leg.item]) for leg in whole.legs],
            steps=[whole.steps[item] for item in kept],
            own=self._of_kept(whole.own._replace(price=price).up_to(self._most_made(feasible))),
            bought=self._of_kept(whole.bought),
            holding=self._of_kept(whole.holding),
        )

    def narrowed(self, plan: Starts) -> Starts:
        return Starts(plan.made[self.kept], plan.bought[self.kept], plan.units, plan.sequences)

    def widened(self, plan: Starts) -> Starts:
        """A plan for all the items, in which nothing is bought of the parts yet."""
        whole = self._whole.no_starts()
        whole.made[self.kept] = plan.made
        whole.bought[self.kept] = plan.bought
        return Starts(whole.made, whole.bought, plan.units, plan.sequences)

    def prices_for_all(self, prices: Prices) -> Prices:
        """The narrow instance's prices for an echelon bound on the whole, with no share of the parts' holding."""
        multipliers = EchelonBound(self._whole).with_shares(~self._is_kept, 0)
        return Prices(prices.hours, echelons=multipliers, runs=prices.runs)

    def _most_made(self, feasible: Starts) -> Numbers:
        """Items × periods: what the plan makes before a part can arrive, and an equal share of what that leaves."""
        whole = self._whole
        most = np.full(feasible.made.shape, inf)
        for part in np.flatnonzero(~self._is_kept).tolist():
            first = whole.arrival[part, whole.most_bought[part] == inf].min()
            left = (whole.idle[part] - whole.usage(part, feasible.made).cumsum())[:first].min(initial=inf)
            share = max(0, left) / max(1, first * len(whole.parents[part]))
            for parent, rate in whole.parents[part] if first else ():
                most[parent, :first] = np.minimum(most[parent], feasible.made[parent] + share // rate)[:first]
        return most

    def _of_kept(self, tiers: Tiers) -> Tiers:
        return Tiers(*(figures[:, self.kept] for figures in tiers))
