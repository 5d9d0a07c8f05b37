"""The network: items, the lines that make them and the parts that they use, as arrays by period.

Two clocks run side by side, both from the period being decided. Sources and hours go by the period in which a unit is
*started*. Stock and demand go by the *calendar*, which runs on to the arrival of the last start.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from planner.model.network.changeovers import Changeovers
from planner.model.network.group import Start
from planner.model.network.offers import Offers
from planner.model.network.tiers import Figure, Flags, Indexes, Numbers, Tiers

# Sums of fractional usage may be off by this many units.
SLIVER = 1e-6


class Leg(NamedTuple):
    """One step of an item's route, on one of the lines that can do it."""

    item: int
    line: int
    hours: Figure
    setup_hours: Figure


class Use(NamedTuple):
    """One row of the bill: how much of a part each unit of its parent takes when it is started."""

    parent: int
    part: int
    rate: Figure


# By line and period: the set-ups that a line with changeovers visits, in order.
Sequences = dict[tuple[int, int], list[int]]


@dataclass(frozen=True, eq=False)
class Starts:
    """A plan: what is started in each period. Iterating over it gives `made`, `bought` and `units`."""

    made: Numbers
    """Items × periods."""
    bought: Numbers
    """Items × periods."""
    units: Numbers
    """Legs × periods: how many of those that are made go over each line."""
    sequences: Sequences = field(default_factory=dict)
    """Where it gives none, the evaluator puts the runs in a good order."""
    ordered: Numbers = field(default_factory=lambda: np.zeros((0, 0)))
    """Offers × periods. If it is empty, nothing is ordered."""

    def __iter__(self) -> Iterator[Numbers]:
        return iter((self.made, self.bought, self.units))

    def copy(self) -> "Starts":
        return Starts(
            self.made.copy(), self.bought.copy(), self.units.copy(), dict(self.sequences), self.ordered.copy()
        )


@dataclass(frozen=True, eq=False)
class Network:
    """All that is needed to say what a plan leads to. `build_network` makes one, and nothing changes it after."""

    codes: Sequence[str]
    lines: Sequence[str]
    discount: Numbers
    """By calendar period: what its money is worth now."""

    # The structure.
    bill: Sequence[Use]
    levels: Sequence[Sequence[int]]
    """The items, each on a later level than all that it goes into."""
    legs: Sequence[Leg]
    steps: Sequence[Sequence[Sequence[int]]]
    """For each item and step of its route, the legs that can do it."""

    # Making and buying, by the period of the start.
    arrival: Indexes
    """Items × periods: the calendar period in which a start arrives."""
    own: Tiers
    bought: Tiers
    extra_price: Numbers
    """Of a unit that a person orders beyond all the tiers."""
    setup: Numbers
    least_lot: Numbers
    multiple: Numbers
    hours: Tiers
    """Lines × periods."""
    offers: Offers
    """The suppliers."""
    largest_lot: Numbers
    """For each item, the most that a lot rule or a price break makes anyone start at once."""

    # Changeovers.
    changeovers: Mapping[int, Changeovers]
    """For the lines that have them."""
    first_runs: Sequences
    """The orders that stand, whatever a plan says."""
    fixed_runs: Flags
    """Legs × periods: the runs that are in their line's sequence even if a plan has no units for them."""
    excused_hours: Numbers
    """Lines × periods: the hours of changeovers that fixed runs may take beyond the line's own."""

    # Stock, by the calendar.
    ends: Indexes
    """For each item, the calendar periods that its starts serve. Nothing counts after them."""
    opening: Numbers
    counts: Mapping[int, Mapping[int, int]]
    """For a later calendar period, the items whose opening stock has been counted, each with that count."""
    demand: Numbers
    receipts: Numbers
    floor: Numbers
    """The safety stock, from the first period that a start can reach."""
    holding: Tiers
    """Stock that is over its limit all the same is in a last, unlimited tier."""
    storage_limit: Numbers

    # Going without, by the calendar.
    has_backlog: Flags
    """For each item, whether unmet demand waits. Otherwise it is lost."""
    lateness: Numbers
    """The price of a unit that is owed at the end of a period."""
    shortage: Numbers
    """The price of a unit that is lost. It is 0 before the first arrival, where no plan can help it."""
    dearest: Numbers
    """For each item, the most that an ordinary unit can cost, with its hours and parts."""

    @property
    def periods(self) -> int:
        """How many periods have starts."""
        return int(self.arrival.shape[1])

    @property
    def days(self) -> int:
        """How many periods the calendar has."""
        return int(self.demand.shape[1])

    @cached_property
    def yielded(self) -> Numbers | int:
        """What parents may take of each part although its own customers have asked for that before."""
        return 0

    @cached_property
    def place(self) -> dict[str, int]:
        """Each item's row."""
        return {code: item for item, code in enumerate(self.codes)}

    @cached_property
    def within(self) -> Flags:
        """Items × calendar periods: those that count."""
        return np.arange(self.days) < self.ends[:, None]

    @cached_property
    def started_for(self) -> Indexes:
        """Items × calendar periods: the period whose start would have served it."""
        periods: Indexes = np.maximum(np.arange(self.days) - self.arrival[:, :1], 0)
        return periods

    @cached_property
    def first_arrival(self) -> Indexes:
        """For each item, when its first open start or order arrives; or its end, if it has none."""
        is_open = self.own.limit + self.bought.limit > 0
        of_starts = np.where(is_open, self.arrival, self.ends[:, None]).min(axis=1)
        return self.offers.by_item(np.minimum, self.offers.arrival, of_starts)

    @cached_property
    def last_served(self) -> Indexes:
        """Items × periods: the last calendar period that a start serves before the next one arrives."""
        days: Indexes = np.column_stack([self.arrival[:, 1:], self.ends]) - 1
        return days

    @cached_property
    def parents_first(self) -> list[int]:
        """The items, each after all that it goes into."""
        return [item for level in self.levels for item in level]

    @cached_property
    def parts_first(self) -> list[int]:
        """The items, each after all its parts."""
        return [item for level in reversed(self.levels) for item in level]

    @cached_property
    def parts(self) -> list[list[tuple[int, Figure]]]:
        """For each item, its parts with their rates."""
        parts: list[list[tuple[int, Figure]]] = [[] for _ in self.codes]
        for use in self.bill:
            parts[use.parent].append((use.part, use.rate))
        return parts

    @cached_property
    def parents(self) -> list[list[tuple[int, Figure]]]:
        """For each item, what it goes into, with the rates."""
        parents: list[list[tuple[int, Figure]]] = [[] for _ in self.codes]
        for use in self.bill:
            parents[use.part].append((use.parent, use.rate))
        return parents

    @cached_property
    def bill_columns(self) -> tuple[Indexes, Indexes, Numbers]:
        """The bill's parents, its parts, and a column of its rates."""
        parents = np.array([use.parent for use in self.bill], np.intp)
        parts = np.array([use.part for use in self.bill], np.intp)
        return parents, parts, self._column([use.rate for use in self.bill])

    @cached_property
    def leg_columns(self) -> tuple[Indexes, Indexes, Numbers, Numbers]:
        """The legs' items, their lines, and columns of their hours a unit and their setup hours."""
        items = np.array([leg.item for leg in self.legs], np.intp)
        lines = np.array([leg.line for leg in self.legs], np.intp)
        hours = self._column([leg.hours for leg in self.legs])
        return items, lines, hours, self._column([leg.setup_hours for leg in self.legs])

    def legs_of(self, item: int) -> list[int]:
        return [leg for step in self.steps[item] for leg in step]

    def units_by_line(self, starts: Starts, item: int, period: int) -> dict[str, int]:
        """The lines that one start takes, each with its units."""
        taken = (leg for leg in self.legs_of(item) if starts.units[leg, period])
        return {self.line_of(leg): int(starts.units[leg, period]) for leg in taken}

    def line_of(self, leg: int) -> str:
        return self.lines[self.legs[leg].line]

    def codes_on(self, line: int) -> list[str]:
        """The item of each set-up of a line with changeovers."""
        return [self.codes[self.legs[leg].item] for leg in self.changeovers[line].legs]

    def zeros(self, rows: int, periods: int) -> Numbers:
        return np.zeros((rows, periods), self.demand.dtype)

    def no_starts(self) -> Starts:
        items = len(self.codes)
        made, bought, units = (self.zeros(rows, self.periods) for rows in (items, items, len(self.legs)))
        return Starts(made, bought, units, ordered=self.zeros(len(self.offers), self.periods))

    def ordered_in(self, starts: Starts) -> Numbers:
        """Offers × periods: a plan's orders."""
        return starts.ordered if starts.ordered.size and self.offers else self.zeros(len(self.offers), self.periods)

    def orders_by_name(self, starts: Starts, item: int, period: int) -> dict[str, int]:
        """The suppliers that one start orders from, each with its units."""
        ordered = self.ordered_in(starts)[:, period]
        return {self.offers.names[offer]: int(ordered[offer]) for offer in self.offers.of(item) if ordered[offer]}

    def put(self, starts: Starts, item: int, period: int, start: Start, made: int) -> None:
        """Enter one start in a plan. What is neither made nor named for a supplier in its tiers is bought."""
        starts.made[item, period] = made
        starts.bought[item, period] = start.quantity - made
        for offer in self.offers.of(item):
            starts.ordered[offer, period] = (start.tiers or {}).get(self.offers.names[offer], 0)
            starts.bought[item, period] -= starts.ordered[offer, period]
        for leg in self.legs_of(item):
            starts.units[leg, period] = (start.lines or {}).get(self.line_of(leg), 0)

    def put_sequence(self, starts: Starts, line: str, orders: Sequence[Sequence[str]], first: int = 0) -> None:
        """Enter the order of a line's items in some periods, from the first on. Items that it cannot make are left out.

        A period's last item is a changeover made ahead if it has no units there, or has come before.
        """
        number = self.lines.index(line)
        if number not in self.changeovers:
            return
        set_ups = {code: set_up for set_up, code in enumerate(self.codes_on(number))}
        for period, codes in enumerate(orders[: self.periods - first], first):
            starts.sequences[number, period] = [set_ups[code] for code in codes if code in set_ups]

    def _column(self, figures: list[Figure]) -> Numbers:
        return np.array(figures, self.demand.dtype).reshape(-1, 1)
