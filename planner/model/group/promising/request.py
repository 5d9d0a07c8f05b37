"""What is asked when an order is to be promised."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from planner.model.network.evaluate import Trajectory, evaluate
from planner.model.network.network import Network, Starts
from planner.model.network.tiers import Flags, Numbers


@dataclass(frozen=True, eq=False)
class Request:
    """New orders, on top of a standing plan."""

    standing: Trajectory
    fixed: Flags
    """Items × periods: the starts that cannot be changed."""
    reserved: Numbers
    """Items × calendar periods: what the standing plan ships to orders. They must get as much, as soon."""
    forecasts: Numbers
    """Items × calendar periods: the most that can be sold besides, to make room in a full store."""
    due: Numbers
    """Items × calendar periods: the new orders."""
    may_ship: Flags
    """Items × calendar periods: whether any of them may go."""
    moves_lots: bool = False
    """Whether items that do not go into the new orders may get new runs. That takes longer to solve."""

    @property
    def network(self) -> Network:
        return self.standing.network

    @cached_property
    def is_leg_fixed(self) -> Flags:
        leg_items, _, _, _ = self.network.leg_columns
        return self.fixed[leg_items]

    @cached_property
    def committed(self) -> Trajectory:
        """What the fixed starts alone lead to."""
        starts = self.standing.starts
        ordered = self.standing.ordered * self.fixed[self.network.offers.items]
        kept = starts.made * self.fixed, starts.bought * self.fixed, starts.units * self.is_leg_fixed
        return evaluate(self.network, Starts(*kept, ordered=ordered))

    @cached_property
    def is_in_bill(self) -> Flags:
        """For each item, whether it is ordered, or goes into one that is."""
        is_in_bill: Flags = np.any(self.due, axis=1)
        for item in self.network.parents_first:
            is_in_bill[item] |= any(is_in_bill[parent] for parent, _ in self.network.parents[item])
        return is_in_bill

    @cached_property
    def most_useful(self) -> Numbers:
        """A column with all that orders can need to be started of each item, in whole lots. For many it is 0."""
        network = self.network
        most = (self.reserved + self.committed.used - network.receipts.clip(max=0)).sum(axis=1)
        most += self.due.sum(axis=1)
        for item in network.parents_first:
            most[item] += sum(rate * most[parent] for parent, rate in network.parents[item])
            if most[item]:
                most[item] = np.ceil(most[item]) + network.largest_lot[item] - 1
        column: Numbers = most[:, None]
        return column
