"""Small changes to a pattern, at random: a lot comes, goes, moves, merges, splits, or trades places with another."""

from collections.abc import Mapping
from random import Random

import numpy as np

from planner.model.group.search.sequencing.pattern import NO_LOT, Cell, Lot, Pattern

# The shares of moves that take the item's parts along, and that a second item on the line answers.
_WITH_PARTS = 0.8
_WITH_ANOTHER_ITEM = 0.3
# The share of moves in which two runs of periods trade places, and how long each is.
_ROTATIONS = 0.15
_LENGTHS = (1, 1, 1, 1, 2, 2, 3, 4, 5, 7)
_STEPS = (-1, -1, -1, 1, 1, 1, -2, 2, -3, 3)


class Moves:
    """Proposes new lots for a few items and periods."""

    def __init__(self, pattern: Pattern, random: Random) -> None:
        self.pattern = pattern
        self.instance = instance = pattern.instance
        self.random = random
        self._items = np.flatnonzero(instance.has_lots).tolist()
        _, lines, hours, setup_hours = instance.leg_columns
        self._has_room = (instance.most_hours[lines] >= hours + setup_hours - 1e-9).tolist()
        self._can_make = (instance.most_made > 0).tolist()
        self._can_buy = ((instance.most_bought > 0) & (instance.least_lot > 1)[:, None]).tolist()
        on_line: list[list[int]] = [[] for _ in instance.lines]
        for leg in instance.legs:
            if instance.has_lots[leg.item]:
                on_line[leg.line].append(leg.item)
        self._rivals = [
            [rival for leg in instance.legs_of(item) for rival in on_line[instance.legs[leg].line] if rival != item]
            for item in range(len(instance.codes))
        ]
        self.focus(range(instance.periods))

    def focus(self, periods: range) -> int:
        """Keep to the window from now on. Returns how many lots it has."""
        self._periods = periods
        cells = [(item, period) for item in self._items for period in periods]
        # Moves start from the lots that there are, and from needs that may want one.
        with_lots = [cell for cell in cells if self._has_lot(cell)]
        self._cells = with_lots * 2 + [cell for cell in cells if self.instance.need[cell] > 0] or cells
        return len(with_lots)

    def propose(self) -> Mapping[Cell, Lot]:
        """The lots that would differ. There may be none."""
        random = self.random
        item, period = random.choice(self._cells)
        if random.random() < _ROTATIONS:
            return self._rotation(item, period)
        gone, come = self._of_a_lot(item, period) if self._has_lot((item, period)) else self._of_a_gap(item, period)
        lots: dict[Cell, Lot] = {}
        with_parts = random.random() < _WITH_PARTS
        if not self._enter(lots, item, gone, come, with_parts):
            return {}
        if self._rivals[item] and random.random() < _WITH_ANOTHER_ITEM:
            self._answer(lots, item, gone, come, with_parts)
        return {cell: lot for cell, lot in lots.items() if lot != self.pattern.lots[cell[0]][cell[1]]}

    def _rotation(self, item: int, period: int) -> Mapping[Cell, Lot]:
        """Two runs of periods trade places, for all the items on the item's lines. Where lines are full, that fits."""
        random = self.random
        before = range(period - random.choice(_LENGTHS), period)
        after = range(period, period + random.choice(_LENGTHS))
        if before.start < self._periods.start or after.stop > self._periods.stop:
            return {}
        lots = {}
        for rival in dict.fromkeys([item, *self._rivals[item]]):
            present = self.pattern.lots[rival]
            for target, source in enumerate([*after, *before], before.start):
                if present[source] != present[target]:
                    lots[rival, target] = present[source]
        return lots if all(self._is_possible(cell, lot) for cell, lot in lots.items()) else {}

    def _is_possible(self, cell: Cell, lot: Lot) -> bool:
        item, period = cell
        can_make = self._can_make[item][period] and all(self._has_room[leg][period] for leg in lot.legs)
        return (can_make or not lot.is_made) and (self._can_buy[item][period] or not lot.is_bought)

    def _of_a_lot(self, item: int, period: int) -> tuple[list[int], list[int]]:
        """The periods in which the item's lots go, and those in which new ones come."""
        random = self.random
        step = self._open_near(item, period, random.choice(_STEPS))
        kind = random.random()
        if kind < 0.2:
            return [period], []
        if kind < 0.55:
            return [period], [step]
        if kind < 0.62:
            # It may take other lines, or change between making and buying.
            return [period], [period]
        if kind < 0.72:
            return [period], [self._open_near(item, period, -1), self._open_near(item, period, random.choice((1, 2)))]
        direction = random.choice((-1, 1))
        neighbour = self._next_lot(item, period, direction)
        if neighbour is None:
            return [], [step]
        if kind < 0.88:
            return [period, neighbour], [random.randint(*sorted((period, neighbour)))]
        return [period, neighbour], [step, neighbour + step - period]

    def _of_a_gap(self, item: int, period: int) -> tuple[list[int], list[int]]:
        random = self.random
        kind = random.random()
        direction = random.choice((-1, 1))
        neighbour = self._next_lot(item, period, direction)
        if kind < 0.15:
            return [], [self._open_near(item, period, -random.randint(1, 4))]
        if kind < 0.6 or neighbour is None:
            return [], [period]
        if kind < 0.8:
            return [neighbour], [period]
        return [neighbour], [period, self._open_near(item, neighbour, direction)]

    def _answer(self, lots: dict[Cell, Lot], item: int, gone: list[int], come: list[int], with_parts: bool) -> None:
        """Another item on the line makes room for the new lot, or takes that which is left."""
        random = self.random
        rivals = self._rivals[item]
        in_the_way = [rival for rival in rivals if come and self._has_lot((rival, come[0]))]
        if in_the_way:
            rival = random.choice(in_the_way)
            elsewhere = gone[:1] or [self._open_near(rival, come[0], random.choice(_STEPS))]
            self._enter(lots, rival, come[:1], elsewhere if random.random() < 0.75 else [], with_parts)
        elif gone:
            rival = random.choice(rivals)
            former = self._next_lot(rival, gone[0], random.choice((-1, 1)))
            is_moved = former is not None and random.random() < 0.6
            self._enter(lots, rival, [former] if is_moved and former is not None else [], gone[:1], with_parts)

    def _enter(self, lots: dict[Cell, Lot], item: int, gone: list[int], come: list[int], with_parts: bool) -> bool:
        """Returns False, and enters nothing, if a lot cannot be had."""
        if not all(period in self._periods for period in gone + come):
            return False
        new = {period: self._new_lot(item, period, period in gone) for period in come}
        if NO_LOT in new.values():
            return False
        lots.update({(item, period): NO_LOT for period in gone})
        lots.update({(item, period): lot for period, lot in new.items()})
        for part, _ in self.instance.parts[item] if with_parts else ():
            if self.instance.has_lots[part]:
                unused = [period for period in gone if not self._is_used(lots, part, period)]
                self._enter(lots, part, self._starts_for(part, unused), self._starts_for(part, come), with_parts)
        return True

    def _new_lot(self, item: int, period: int, replaces: bool) -> Lot:
        random = self.random
        present = self.pattern.lots[item][period]
        if present.exists and not replaces:
            return present
        by_step = [[leg for leg in step if self._has_room[leg][period]] for step in self.instance.steps[item]]
        can_make = self._can_make[item][period] and all(by_step)
        if self._can_buy[item][period] and (not can_make or random.random() < 0.3):
            return present._replace(is_bought=True) if random.random() < 0.3 else Lot(is_bought=True)
        if not can_make:
            return NO_LOT
        legs = {random.choice(step) for step in by_step}
        if present.legs and random.random() < 0.5:
            legs.update(present.legs)
        return Lot(True, tuple(sorted(legs)))

    def _has_lot(self, cell: Cell) -> bool:
        return cell[1] in self._periods and self.pattern.lots[cell[0]][cell[1]].exists

    def _is_used(self, lots: Mapping[Cell, Lot], part: int, period: int) -> bool:
        parents = self.instance.parents[part]
        return any(lots.get((parent, period), self.pattern.lots[parent][period]).is_made for parent, _ in parents)

    def _starts_for(self, part: int, days: list[int]) -> list[int]:
        """The part's last starts that arrive by the days."""
        arrival = self.instance.arrival[part]
        return [int(arrival.searchsorted(day, "right")) - 1 for day in days]

    def _next_lot(self, item: int, period: int, step: int) -> int | None:
        period += step
        while period in self._periods and not self.pattern.lots[item][period].exists:
            period += step
        return period if period in self._periods else None

    def _open_near(self, item: int, period: int, step: int) -> int:
        """The period that is so many steps away, or the next one beyond it in which the item can be had."""
        period += step
        steps = self.instance.steps[item]
        while period in self._periods and not self._can_buy[item][period]:
            if self._can_make[item][period] and all(any(self._has_room[leg][period] for leg in step) for step in steps):
                break
            period += 1 if step > 0 else -1
        return period
