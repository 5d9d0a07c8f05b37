"""Pegging: each run of periods in which a plan leaves an item short, late or under its floor, and what binds there.

A run is pegged by asking what one more unit for its first period would take. The limits that it would break are the
ones that bind. If it would break none, the plan has gone without by choice, and the cause is cost.
A limit that holds only for a while does not answer for the periods after it, so the run is split there.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from planner.model.network.break_even import Appraisal, BreakEven
from planner.model.network.evaluate import Trajectory
from planner.model.network.extra_supply import Limit, Need, Slack, Supply, Trial
from planner.model.network.network import SLIVER
from planner.model.network.tiers import Flags, Indexes, Numbers

RunKind = Literal["short", "late", "under_floor"]
Cause = Literal["line", "part", "capacity", "lead_time", "closure", "override", "fence", "count", "cost"]
# A line counts as full at this share of its hours, since the rest may be too little for another unit or lot.
_FULL = 0.98
# How soft a full line is: it has no other item, it has, or one of those already goes short or buys in.
_UNSHARED, _SHARED, _RATIONED = 1, 2, 3
# The limits that hold for some periods, and say nothing of the next.
_PASSING = ("override", "fence", "lead_time", "closure")


class Scope(NamedTuple):
    """What pegging needs to know of a plan besides its trajectory."""

    fixed: Flags
    """Items × periods: the starts that were not the solver's to choose."""
    floor: Numbers
    """Items × calendar periods: the safety stock, which is wanted even before a start can arrive."""
    planned: Indexes
    """For each item, the calendar periods that its starts were planned for."""
    reported: Indexes
    """For each item, how many of those periods are looked at for runs."""
    priced: Collection[int] = ()
    """The items whose shortage price is to be held against the cost of making them."""
    left_over_for: int = 0
    """For how many more periods the plan's solver takes what is never sold to be held."""
    finished: Collection[int] = ()
    """The items whose first start has been made in full."""
    fenced: Collection[tuple[int, int]] = ()
    """The item and period of each fixed start that a fence holds down."""

    @classmethod
    def whole(cls, trajectory: Trajectory) -> "Scope":
        """All the periods of a plan in which no start is fixed."""
        network = trajectory.network
        return cls(np.zeros(network.arrival.shape, np.bool_), network.floor, network.ends, network.ends)


@dataclass(frozen=True)
class Run:
    """Consecutive periods in which one item lacks something."""

    kind: RunKind
    item: int
    first: int
    """The calendar period in which it begins."""
    lacking: tuple[int, ...]
    """By period: the units that are lost in it, owed at its end, or missing from its safety stock."""
    quantity: int
    """All that are lost or come late; or the most that the safety stock lacks."""
    limits: tuple[Limit, ...] = ()
    """All that have to give for more to be supplied, with the one that binds hardest first."""
    break_even: BreakEven | None = None
    """Where the item's shortage price is shown to be too low."""
    full_lines: tuple[Limit, ...] = ()
    """Where a line binds: it, and the others without whose hours its own would only move the shortage, or go unused."""
    owed_before: int = 0
    """Of a backlog that was split: what it opens with, which belongs to the run before."""
    is_counted: bool = False
    """Whether a dip is all in closing stock that has been counted, which no supply can change."""

    @property
    def first_units(self) -> int:
        """What it lacks for its first period."""
        return self.lacking[0] - self.owed_before

    @property
    def days(self) -> range:
        return range(self.first, self.first + len(self.lacking))

    @property
    def binding(self) -> Limit | None:
        """The limit that is the cause, unless cost is."""
        return self.limits[0] if self.limits and not self.break_even else None

    @property
    def part(self) -> int | None:
        """The part whose own supply or fence is the cause, if one is."""
        limit = self.binding
        return limit.item if limit and limit.kind != "line" and limit.item != self.item else None

    @property
    def cause(self) -> Cause:
        limit = self.binding
        if limit is None:
            return "count" if self.is_counted else "cost"
        if self.part is not None and limit.kind != "fence":
            return "part"
        return "capacity" if limit.kind == "storage" else limit.kind


def find_runs(trajectory: Trajectory, scope: Scope) -> list[Run]:
    """The runs without their causes, by item and then by period. This is the one place where a shortage is found."""
    is_reported = np.arange(trajectory.network.days) < scope.reported[:, None]
    lost = _whole_units(trajectory.lost) * is_reported
    owed = _whole_units(trajectory.backlog) * is_reported
    missing = _whole_units(scope.floor - np.maximum(trajectory.closing, 0)) * is_reported
    missing[(lost > 0) | (owed > 0)] = 0

    runs = []
    for item, days in runs_in(lost > 0):
        lacking = tuple(lost[item, days].tolist())
        runs.append(Run("short", item, days.start, lacking, sum(lacking)))
    for item, days in runs_in(owed > 0):
        lacking = tuple(owed[item, days].tolist())
        newly_late = int(trajectory.unmet[item, days][1:].sum())
        runs.append(Run("late", item, days.start, lacking, lacking[0] + newly_late))
    for item, days in runs_in(missing > 0):
        lacking = tuple(missing[item, days].tolist())
        runs.append(Run("under_floor", item, days.start, lacking, max(lacking)))
    return sorted(runs, key=lambda run: (run.item, run.first))


class Pegging:
    """The runs of one plan, and the limits behind them."""

    def __init__(self, trajectory: Trajectory, scope: Scope | None = None) -> None:
        self._trajectory = trajectory
        self._network = trajectory.network
        self._scope = scope or Scope.whole(trajectory)

    @cached_property
    def runs(self) -> list[Run]:
        """By item, and then by period."""
        return [part for run in find_runs(self._trajectory, self._scope) for part in self._by_cause(run)]

    def price_to_serve_all(self, item: int) -> float:
        """A shortage price above which the item would be made for all the runs that its own price causes."""
        runs = [run for run in self._runs_by_item[item] if run.break_even]
        dearest = self._appraisal(item).price_to_serve_all([day for run in runs for day in run.days])
        return max(dearest, *(run.break_even.cost for run in runs if run.break_even))

    def line_that_binds(self, item: int, start: int) -> int | None:
        """The line whose hours keep an item from making more in a period, if that is what does."""
        need = Need(item, int(self._network.arrival[item, start]), 1)
        limits = self._by_hardness(Trial(self._slack, keeps_floors=False).made_just_in_time(need).limits)
        return limits[0].line if limits and limits[0].kind == "line" else None

    def unit_late(self, item: int, day: int) -> Run:
        """One unit that is owed at the end of a period, with the limits that keep it from being there."""
        return self._pegged(Run("late", item, day, (1,), 1))

    @cached_property
    def _slack(self) -> Slack:
        return Slack(self._trajectory, self._scope.fixed, self._scope.fenced)

    @cached_property
    def _runs_by_item(self) -> dict[int, list[Run]]:
        by_item: dict[int, list[Run]] = {}
        for run in self.runs:
            by_item.setdefault(run.item, []).append(run)
        return by_item

    def _by_cause(self, run: Run) -> Iterator[Run]:
        """The run, pegged, in as many parts as it has limits that pass."""
        pegged = self._pegged(run)
        while day := self._day_of_next_cause(pegged):
            before, after = self._split(pegged, day)
            yield self._pegged(before)
            pegged = self._pegged(after)
        yield pegged

    def _day_of_next_cause(self, run: Run) -> int | None:
        """The first period in which a run lacks more, though the limit that it is pegged to has passed."""
        binding = run.binding
        if binding is None or binding.kind not in _PASSING:
            return None
        for day in range(self._day_to_peg(run) + 1, run.days.stop):
            if run.kind == "late" and self._trajectory.unmet[run.item, day] < 1:
                continue
            limits = self._supply_for(run, day, 1).limits
            if not any(self._is_same_limit(limit, binding) for limit in limits):
                return day
        return None

    @staticmethod
    def _is_same_limit(limit: Limit, other: Limit) -> bool:
        # Today's start is fixed for other reasons than a firm order is, and has another cure.
        is_same_start = limit.kind != "override" or bool(limit.start) == bool(other.start)
        return is_same_start and (limit.kind, limit.item, limit.line) == (other.kind, other.item, other.line)

    def _split(self, run: Run, day: int) -> tuple[Run, Run]:
        before = run.lacking[: day - run.first]
        after = run.lacking[day - run.first :]
        if run.kind == "under_floor":
            return Run(run.kind, run.item, run.first, before, max(before)), Run(
                run.kind, run.item, day, after, max(after)
            )
        unmet = self._trajectory.unmet[run.item, day : run.days.stop]
        later = sum(after) if run.kind == "short" else int(unmet.sum())
        owed_before = 0 if run.kind == "short" else after[0] - int(unmet[0])
        return (
            Run(run.kind, run.item, run.first, before, run.quantity - later, owed_before=run.owed_before),
            Run(run.kind, run.item, day, after, later, owed_before=owed_before),
        )

    def _day_to_peg(self, run: Run) -> int:
        """A run's first period. But a dip can be made up later, so for one it is the first that can still change."""
        if run.kind != "under_floor":
            return run.first
        uncounted = [day for day in run.days if not self._is_counted(run.item, day)] or [run.first]
        return next((day for day in uncounted if not self._needs_finished_start(run, day)), uncounted[0])

    def _is_counted(self, item: int, day: int) -> bool:
        return item in self._network.counts.get(day + 1, {})

    def _needs_finished_start(self, run: Run, day: int) -> bool:
        finished = self._scope.finished
        limits = self._supply_for(run, day, 1).limits if finished else []
        return any(limit.kind == "override" and not limit.start and limit.item in finished for limit in limits)

    def _pegged(self, run: Run) -> Run:
        day = self._day_to_peg(run)
        if run.kind == "under_floor" and self._is_counted(run.item, day):
            return replace(run, is_counted=True)
        supply = self._supply_for(run, day, 1)
        if not supply.limits and self._setup_cost(supply):
            # There may be room for a few units, but not for enough to be worth a setup.
            supply = self._supply_for(run, day, run.lacking[day - run.first])
        limits = self._by_hardness(supply.limits)
        if run.kind == "late" and self._waits_to_save_setups(run, supply):
            limits = ()
        run = replace(run, limits=limits, full_lines=self._full_lines(limits))
        if run.kind == "short" and run.item in self._scope.priced:
            return replace(run, break_even=self._appraisal(run.item).break_even(run.days))
        return run

    def _full_lines(self, limits: tuple[Limit, ...]) -> tuple[Limit, ...]:
        lines = [limit for limit in limits if limit.kind == "line"]
        return (*lines[:1], *(limit for limit in lines[1:] if not self._can_make_way(limit)))

    def _can_make_way(self, limit: Limit) -> bool:
        """Whether a full line's other items could be made earlier, since none is rationed and there are hours left."""
        softness, _ = self._softness(limit)
        return softness == _SHARED and not self.is_full[limit.line, : limit.start].all()

    def _supply_for(self, run: Run, day: int, units: int) -> Supply:
        # Customers come before the safety stock of parts.
        trial = Trial(self._slack, keeps_floors=run.kind == "under_floor")
        return trial.just_in_time(Need(run.item, day, units))

    def _appraisal(self, item: int) -> Appraisal:
        return Appraisal(self._slack, item, int(self._scope.planned[item]), self._scope.left_over_for)

    def _setup_cost(self, supply: Supply) -> float:
        return sum(map(self._slack.fixed_cost, supply.lots))

    def _waits_to_save_setups(self, run: Run, supply: Supply) -> bool:
        """Whether the whole wait costs less than the setups that would end it, so that more hours would not."""
        if any(limit.kind != "line" for limit in supply.limits):
            return False
        lateness = float(self._network.lateness[run.item, run.days] @ run.lacking)
        return lateness < self._setup_cost(supply)

    def _by_hardness(self, limits: list[Limit]) -> tuple[Limit, ...]:
        return tuple(sorted(limits, key=self._softness)) if len(limits) > 1 else tuple(limits)

    def _softness(self, limit: Limit) -> tuple[int, int]:
        """A full line is softer than other limits, since its other items could give way.

        It is softest if one of them already does, by going short or buying in: more hours would go to that one.
        Between equals, the line that is full for longer binds.
        """
        if limit.kind == "fence":
            return -1, 0  # The plan without it supplies more, whatever the other limits.
        if limit.kind != "line" or limit.line is None:
            return 0, 0
        items, lines, _, _ = self._network.leg_columns
        is_rival = (lines == limit.line) & (items != limit.item)
        is_rival &= self._trajectory.leg_hours[:, limit.start] > 0
        if not is_rival.any():
            softness = _UNSHARED
        elif self._is_rationed[items[is_rival], limit.start].any():
            softness = _RATIONED
        else:
            softness = _SHARED
        return softness, -int(self.is_full[limit.line, : limit.start + 1].sum())

    @cached_property
    def is_full(self) -> Flags:
        """Lines × periods: those whose hours are taken, but for what is too little to use."""
        load = self._trajectory.load
        is_full: Flags = (load > 0) & (load >= _FULL * self._network.hours.limit)
        return is_full

    @cached_property
    def _is_rationed(self) -> Flags:
        """Items × periods: whether it buys in, or goes short, for that start or a later one."""
        trajectory = self._trajectory
        unmet = np.take_along_axis(trajectory.unmet, self._network.arrival, axis=1)
        is_rationed = (unmet > 0) | (trajectory.started > trajectory.starts.made)
        return np.logical_or.accumulate(is_rationed[:, ::-1], axis=1)[:, ::-1]


def runs_in(flags: Flags) -> Iterator[tuple[int, slice]]:
    """Each row's runs of consecutive periods that are flagged."""
    edges = np.diff(flags.astype(np.int8), prepend=0, append=0)
    rows, firsts = np.nonzero(edges > 0)
    _, ends = np.nonzero(edges < 0)
    for row, first, end in zip(rows.tolist(), firsts.tolist(), ends.tolist(), strict=True):
        yield row, slice(first, end)


def _whole_units(figures: Numbers) -> Indexes:
    units: Indexes = np.maximum(np.ceil(figures - SLIVER), 0).astype(np.intp)
    return units
