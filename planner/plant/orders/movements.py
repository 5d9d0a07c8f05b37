"""When the units of an order line were shipped or received, which says whether a stock count already has them.

A line holds only a running total, so each rise from one version to the next is a movement. Unless the row dates it,
it belongs to the period that was being worked in when the row was recorded: the plan of that period still saw it open.
"""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from math import inf
from typing import NamedTuple

from planner.plant.orders.lines import period_in_key
from planner.plant.periods import Calendar

# A list of orders that follows a count so soon was exported with it.
_WITH_THE_COUNT = timedelta(hours=1)


class Version(NamedTuple):
    """One row of `sales_orders` or `supply_orders`. A withdrawal has only the line's name, and no figures."""

    row: int
    item: str
    order: str
    position: str
    due: str | None
    quantity: int | None
    done: int
    """What has been shipped or received."""
    done_on: str | None
    withdrawn: bool
    recorded_at: str
    import_seq: int | None
    priority: int | None = None
    supplier: str | None = None
    key: str | None = None

    @property
    def open(self) -> int:
        return 0 if self.withdrawn else max(0, (self.quantity or 0) - self.done)

    @property
    def is_undone(self) -> bool:
        """Whether it says that the line should never have been entered."""
        return self.withdrawn and self.quantity == 0


class Counted(NamedTuple):
    """An item's last stock count: its period, and when it was recorded."""

    period: int
    recorded_at: str
    import_seq: int | None


class Movement(NamedTuple):
    period: int
    units: int
    row: int


class Cycle(NamedTuple):
    """The opening of a period."""

    opened_at: str
    first_record: int
    """Of its decisions. It tells which came first, where an import was recorded at the very same time."""
    period: str


class Timeline:
    """Which period the plant was working in at each moment, going by its cycles."""

    def __init__(self, calendar: Calendar, cycles: Iterable[Cycle], period: int) -> None:
        """`period` is the one being decided."""
        self.calendar = calendar
        self.period = period
        self._openings: list[tuple[str, float]] = []
        self._periods: list[int] = []
        for opened_at, first_record, label in sorted(cycles):
            opened = calendar.index(label)
            if not self._periods or self._is_moved_to(opened, opened_at):
                self._openings.append((opened_at, first_record))
                self._periods.append(opened)

    def _is_moved_to(self, opened: int, moment: str) -> bool:
        """A firm order opens a period far ahead, and a correction one in the past. Nobody is working in those."""
        current = self._periods[-1]
        if opened == current + 1:
            return True
        present = self.on_the_clock(moment)
        return opened == present or (opened > current and current != present)

    def on_the_clock(self, moment: str) -> int:
        return self.calendar.at(datetime.fromisoformat(moment))

    def working_in(self, version: Version) -> int | None:
        """Return the period that was being worked in when a row was recorded, or None before the first cycle."""
        count = bisect_right(self._openings, (version.recorded_at, version.import_seq or inf))
        return min(self._periods[count - 1], self.period) if count else None

    @property
    def first_period(self) -> int:
        return min([*self._periods[:1], self.period])


def movements_of(versions: Sequence[Version], count: Counted, timeline: Timeline) -> list[Movement]:
    """Return the movements of one line, from all its versions in order. One that has no period is left out."""
    rises: list[tuple[int | None, int, int]] = []
    previous = None
    for version in versions:
        if version.withdrawn and not version.is_undone:
            continue
        change = version.done - (previous.done if previous else 0)
        if change > 0:
            period = _period_of(version, previous, count, timeline)
            rises.append((_after_its_decision(period, version, count, timeline.calendar), change, version.row))
        # A total that falls corrects the latest rises.
        while change < 0:
            period, units, row = rises.pop()
            change += units
            if change > 0:
                rises.append((period, change, row))
        previous = None if version.is_undone else version
    return [Movement(period, units, row) for period, units, row in rises if period is not None]


def _after_its_decision(period: int | None, version: Version, count: Counted, calendar: Calendar) -> int | None:
    """What was decided after the count was taken cannot be in it."""
    decided_in = calendar.index(period_in_key(version.key)) if version.key else None
    if decided_in is None or decided_in < count.period:
        return period
    return decided_in if period is None else max(period, decided_in)


def _period_of(version: Version, previous: Version | None, count: Counted, timeline: Timeline) -> int | None:
    holding = timeline.calendar.holding
    working_in = timeline.working_in(version)
    if version.done_on:
        # A file without the column keeps the date of an earlier rise.
        is_new = not previous or previous.done_on != version.done_on
        if is_new or holding(version.done_on) == working_in:
            return holding(version.done_on)

    due = holding(version.due or "")
    if working_in is None:
        return due if due < timeline.first_period else None
    if previous is None and (due > working_in or (due == working_in and version.open)):
        # Nothing says when the first part of it moved. It is taken to be in the count.
        return None
    if previous is None and due < working_in:
        return due
    if working_in == count.period and _is_in_count(version, due, count, timeline):
        return working_in - 1
    return working_in


def _is_in_count(version: Version, due: int, count: Counted, timeline: Timeline) -> bool:
    """Say whether a rise that was recorded during the period of the count came before it all the same."""
    if version.import_seq and count.import_seq:
        was_counted_later = count.import_seq > version.import_seq
    else:
        was_counted_later = count.recorded_at > version.recorded_at
    if was_counted_later:
        return True
    if due == count.period or timeline.on_the_clock(version.recorded_at) != count.period:
        return False
    seconds = timeline.calendar.seconds
    soon = min(_WITH_THE_COUNT, timedelta(seconds=seconds / 4)) if seconds else _WITH_THE_COUNT
    return datetime.fromisoformat(version.recorded_at) - datetime.fromisoformat(count.recorded_at) < soon
