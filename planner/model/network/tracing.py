"""Tracing a part's first start up the bill, to the demand that it ends up in.

Units are used in the order in which they arrive. So the units of a lot are numbered, each taker gets a run of them,
and a parent's lot knows which of its own units hold how much of the traced part.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from planner.model.network.evaluate import Trajectory

# A lot is followed into at most this many lots of its parents. The rest count as their demand.
_MOST_FOLLOWED = 12
# What the solver's tolerance can leave of a unit.
_NOISE = 1e-3


class Destination(NamedTuple):
    """Where some of the traced start ends up."""

    item: int
    day: int | None
    """The calendar period of the item's demand, or None for its stock."""
    units: float
    """Of the traced part."""
    through: list[int]
    """The assemblies on the way that most of those units take, from the bottom up."""


class _Lot(NamedTuple):
    item: int
    start: int


class _Stretch(NamedTuple):
    """The units of a lot that lie between two counts, and how much of the traced part is in each."""

    low: float
    high: float
    content: float


class _Taker(NamedTuple):
    """What takes the units of a lot that lie between two counts. With no parent, it is the item's demand or stock."""

    low: float
    high: float
    day: int | None
    parent: int | None = None
    rate: float = 1.0

    def share_of(self, stretches: Sequence[_Stretch]) -> list[_Stretch]:
        """The part of the stretches that it takes, counted in its own units."""
        share = []
        for low, high, content in stretches:
            first = max(low, self.low) - self.low
            last = min(high, self.high) - self.low
            if last > first:
                share.append(_Stretch(first / self.rate, last / self.rate, content * self.rate))
        return share


@dataclass
class _Inflow:
    """What reaches a lot, or a demand, of the traced part."""

    stretches: list[_Stretch] = field(default_factory=list)
    by_source: dict[_Lot, float] = field(default_factory=dict)

    def add(self, source: _Lot, stretches: Sequence[_Stretch]) -> None:
        self.stretches += stretches
        units = sum((high - low) * content for low, high, content in stretches)
        self.by_source[source] = self.by_source.get(source, 0) + units

    @property
    def main_source(self) -> _Lot | None:
        return max(self.by_source, key=lambda lot: self.by_source[lot], default=None)

    def merged(self) -> list[_Stretch]:
        """The stretches with no overlaps, so that their number does not grow with the paths that lead here."""
        changes: dict[float, float] = defaultdict(float)
        for low, high, content in self.stretches:
            changes[round(low, 9)] += content
            changes[round(high, 9)] -= content
        merged = []
        content = 0.0
        for low, high in pairwise(sorted(changes)):
            content += changes[low]
            merged.append(_Stretch(low, high, content))
        return merged


def trace_first_start(trajectory: Trajectory, part: int) -> list[Destination]:
    """Where the part's start of the first period ends up, largest first."""
    lots: dict[int, dict[int, _Inflow]] = defaultdict(lambda: defaultdict(_Inflow))
    demands: dict[tuple[int, int | None], _Inflow] = defaultdict(_Inflow)
    quantity = float(trajectory.started[part, 0])
    if quantity:
        lots[part][0].stretches.append(_Stretch(0, quantity, 1))

    # Level by level, so that each lot is passed on once, when all has reached it.
    upwards = (item for level in reversed(trajectory.network.levels) for item in level)
    for item in upwards:
        for start, inflow in lots[item].items():
            lot = _Lot(item, start)
            followed = 0
            for taker, share in _shares(trajectory, lot, inflow.merged()):
                if taker.parent is None:
                    demands[item, taker.day].add(lot, share)
                elif taker.day is not None and followed < _MOST_FOLLOWED:
                    followed += 1
                    lots[taker.parent][taker.day].add(lot, share)
                else:
                    demands[taker.parent, taker.day].add(lot, share)

    destinations = []
    for (item, day), inflow in demands.items():
        units = sum(inflow.by_source.values())
        if units > _NOISE:
            through = [assembly for assembly in _main_path(inflow, lots) if assembly not in (part, item)]
            destinations.append(Destination(item, day, round(units, 6), through))
    return sorted(destinations, key=lambda destination: -destination.units)


def _shares(trajectory: Trajectory, lot: _Lot, stretches: list[_Stretch]) -> Iterator[tuple[_Taker, list[_Stretch]]]:
    """Each taker that gets some of the lot's stretches, with what it gets."""
    if not stretches:
        return
    for taker in _takers(trajectory, lot, stretches[-1].high):
        if share := taker.share_of(stretches):
            yield taker, share


def _takers(trajectory: Trajectory, lot: _Lot, units: float) -> Iterator[_Taker]:
    """What takes a lot's first units, in order: the safety stock, and then each period's parents and demand."""
    network = trajectory.network
    item = lot.item
    arrival = _arrival(trajectory, lot)
    # Stock that is there before this lot is used first, so the count may begin below zero.
    there_before = trajectory.opening[item, arrival] + network.receipts[item, arrival]
    # Only the lowest floor stays in stock. What a moving floor holds besides is used in the end.
    stays = network.floor[item, arrival : network.ends[item]].min()
    reached = float(stays - there_before)
    yield _Taker(0, reached, None)
    for day in range(arrival, network.ends[item]):
        for parent, rate in network.parents[item] if day < network.periods else ():
            taken = float(rate * trajectory.starts.made[parent, day])
            yield _Taker(reached, reached + taken, day, parent, float(rate))
            reached += taken
        sold = float(network.demand[item, day])
        yield _Taker(reached, reached + sold, day)
        reached += sold
        if reached >= units:
            return
    yield _Taker(reached, units, None)


def _arrival(trajectory: Trajectory, lot: _Lot) -> int:
    """When a lot arrives. One that has several sources is followed from the arrival of its largest part."""
    network = trajectory.network
    parts = [(trajectory.starts.made[lot] + trajectory.starts.bought[lot], network.arrival[lot])]
    for offer in network.offers.of(lot.item):
        parts.append((trajectory.ordered[offer, lot.start], network.offers.arrival[offer, lot.start]))
    _, arrival = max(parts, key=lambda part: part[0])
    return int(min(arrival, network.ends[lot.item] - 1))


def _main_path(inflow: _Inflow, lots: dict[int, dict[int, _Inflow]]) -> list[int]:
    """The items of the lots that most of an inflow has passed through, from the bottom up."""
    path = []
    source = inflow.main_source
    while source:
        path.append(source.item)
        source = lots[source.item][source.start].main_source
    return path[::-1]
