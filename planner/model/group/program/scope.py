"""The part of a plan that a program may change, and how large its starts can usefully be."""

from collections.abc import Sequence
from functools import cached_property
from math import inf

import numpy as np

from planner.model.group.bounds.prices import most_units
from planner.model.group.instance import Instance
from planner.model.network.evaluate import evaluate
from planner.model.network.network import SLIVER, Starts
from planner.model.network.tiers import Flags, Numbers


class Scope:
    """Some items of a plan, with the starts of all the others fixed.

    Args:
        plan: The plan as it stands. Default: no starts.
        items: The items to plan. Default: all.
        free: Items × periods: where a lot may come or go. Elsewhere the plan's lots stay, though their sizes may
            change. Without it, lots are ignored, and the program is linear.
        uses_up_parts: Whether things may be made only to be rid of their parts. No plan does that, but a bound must
            allow for it.
    """

    def __init__(
        self,
        instance: Instance,
        plan: Starts | None = None,
        items: Sequence[int] | None = None,
        free: Flags | None = None,
        *,
        uses_up_parts: bool = False,
    ) -> None:
        self.uses_up_parts = uses_up_parts
        self.instance = instance
        self.plan = plan or instance.no_starts()
        self.counts_lots = free is not None
        self.free = np.zeros(self.plan.made.shape, np.bool_) if free is None else free

        self.is_planned = np.zeros((len(instance.codes), 1), np.bool_)
        """A column with a flag for each item."""
        self.is_planned[slice(None) if items is None else list(items)] = True
        leg_items, _, _, _ = instance.leg_columns
        other_starts = Starts(
            self.plan.made * ~self.is_planned,
            self.plan.bought * ~self.is_planned,
            self.plan.units * ~self.is_planned[leg_items],
            ordered=instance.ordered_in(self.plan) * ~self.is_planned[instance.offers.items],
        )
        self.others = evaluate(instance, other_starts)
        """What the fixed starts alone lead to."""

    @property
    def is_everything(self) -> bool:
        """Whether every lot of every item is free."""
        return bool(self.is_planned.all() and self.free.all())

    @cached_property
    def usual_most(self) -> Numbers:
        """A column with as much of each item as an ordinary plan starts or holds at once."""
        instance = self.instance
        most: Numbers = instance.least[:, -1] + instance.idle.max(axis=1).clip(0) + instance.least_lot
        return most[:, None]

    @cached_property
    def most_started(self) -> Numbers:
        """Items × periods: a limit on what is made and bought together, which is finite for an item with lots."""
        instance = self.instance
        most = np.where(self.is_planned, inf, np.zeros(self.plan.made.shape))
        if not self.counts_lots:
            return most
        may_start = self.free | (self.plan.made + self.plan.bought > 0) | (instance.least_lot <= 1)[:, None]
        return np.where(instance.has_lots[:, None], self._of_use[0] * may_start, most)

    @cached_property
    def most_made(self) -> Numbers:
        """Items × periods: a limit on what is made, which is 0 where the plan has no setup and none may come."""
        if not self.counts_lots:
            return self.most_started
        may_make = self.free | (self.plan.made > 0) | ~self.instance.has_setup[:, None]
        return np.where(may_make, self.most_started, 0)

    @property
    def still_of_use(self) -> Numbers:
        """Items × calendar periods: all that a planned item has still to supply from each on."""
        return self._of_use[1]

    @cached_property
    def _of_use(self) -> tuple[Numbers, Numbers]:
        """What is worth starting, which is all that is still of use when it arrives and the rest of a lot; and that."""
        instance = self.instance
        most = np.zeros(self.plan.made.shape)
        of_use = np.zeros(instance.demand.shape)
        if self.uses_up_parts:
            everything = np.ceil(most_units(instance))[:, None]
            return most + everything, of_use + everything
        for item in instance.parents_first:
            if not self.is_planned[item, 0]:
                continue
            taken = instance.demand[item] + instance.reserved[item] + self.others.used[item]
            still_to_come = taken[::-1].cumsum()[::-1] + instance.floor[item].max() + instance.usage(item, most)
            if instance.has_backlog[item]:
                # Any start may have to serve all the demand, and what is owed already.
                still_to_come[:] = still_to_come[0] + max(0, -instance.opening[item])
            of_use[item] = np.ceil(still_to_come - SLIVER)
            useful = of_use[item, instance.arrival[item]] + instance.least_lot[item] - 1
            most[item] = np.maximum(useful, self.plan.made[item] + self.plan.bought[item])
        return most, of_use
