"""Every item's schedule, kept while its figures stand and worked out again, in a thread, when they change."""

import threading
from collections.abc import Collection, Sequence
from itertools import count, islice
from typing import NamedTuple

from planner.services.board.schedules import Schedule, summarize
from planner.services.runtime.open_plant import Plant
from planner.services.snapshot.reading import read_groups
from planner.services.views.load import LinePlan
from planner.services.views.look_ahead import look_ahead
from planner.store import decisions, items, watermarks

_AT_ONCE = 500
# A page waits for a few items, whose group may take a while. For many, it shows what it has and fills in later.
_FEW, _SECONDS_FOR_A_FEW, _SECONDS_FOR_MANY = 100, 20, 0.4


class Plans(NamedTuple):
    period: int
    labels: list[str]
    descriptions: dict[str, str]
    """Of all active items."""
    schedules: dict[str, Schedule]
    """Only those that are up to date."""
    lines: dict[str, LinePlan]

    @property
    def pending(self) -> int:
        return len(self.descriptions) - len(self.schedules)


class PlanBook:
    def __init__(self, plant: Plant) -> None:
        self._plant, self._changed = plant, threading.Condition()
        self._period = -1
        self._marks: watermarks.Marks = {}
        self._descriptions: dict[str, str] = {}
        self._schedules: dict[str, Schedule] = {}
        self._lines: dict[str, LinePlan] = {}
        self._to_do: dict[str, int] = {}
        """Each with a ticket, so that a change which comes during its turn is not lost."""
        self._tickets, self._urgent = count(), list[str]()
        self._is_working = False
        self._failure: Exception | None = None

    def plans(self, first: Sequence[str] = (), whole: bool = False) -> Plans:
        """As they stand now. `first` go before the others. With `whole`, it waits for all however long they take."""
        with self._changed:
            self._notice_changes()
            self._urgent, self._failure = list(first), None
            if self._to_do and not self._is_working:
                self._is_working = True
                threading.Thread(target=self._work, name="plans", daemon=True).start()
            patience = _SECONDS_FOR_A_FEW if self._lacking() <= _FEW else _SECONDS_FOR_MANY
            self._changed.wait_for(lambda: not (self._lacking() and self._is_working), None if whole else patience)
            if self._failure:
                raise self._failure
            labels = self._plant.calendar.labels(self._period, self._plant.settings.look_ahead)
            return Plans(self._period, labels, self._descriptions, dict(self._schedules), dict(self._lines))

    def _lacking(self) -> int:
        return len(self._descriptions) - len(self._schedules)

    def _notice_changes(self) -> None:
        period = self._plant.period()
        with self._plant.read() as tx:
            marks, stale = watermarks.advance(tx, self._marks)
            if period != self._period:
                stale = None
            if stale != set():
                self._descriptions = items.active_descriptions(tx)
        self._period = period
        self._marks = marks
        if stale is None:
            self._schedules, self._lines, self._to_do, stale = {}, {}, {}, set()
        for code in [*stale]:
            if schedule := self._schedules.pop(code, None):
                for fellow in schedule.fellows:
                    self._schedules.pop(fellow, None)
        used = {line for schedule in self._schedules.values() for line in schedule.lines} if stale else self._lines
        self._lines = {name: line for name, line in self._lines.items() if name in used}
        self._to_do = {
            code: self._to_do[code] if code in self._to_do and code not in stale else next(self._tickets)
            for code in self._descriptions
            if code in self._to_do or code not in self._schedules
        }

    def _work(self) -> None:
        try:
            while self._take_a_turn():
                pass
        except Exception as error:
            with self._changed:
                self._failure, self._is_working = error, False
                self._changed.notify_all()

    def _take_a_turn(self) -> bool:
        with self._changed:
            if not self._to_do or self._plant.database.closing.is_set():
                self._is_working = False
                self._changed.notify_all()
                return False
            codes = [code for code in self._urgent if code in self._to_do] or list(islice(self._to_do, _AT_ONCE))
            period, tickets = self._period, dict(self._to_do)
        schedules, lines = self._worked_out(period, codes)
        with self._changed:
            overtaken = {code for code in schedules if self._to_do.get(code) != tickets.get(code)}
            for code, schedule in schedules.items():
                if code in self._descriptions and code not in overtaken and overtaken.isdisjoint(schedule.fellows):
                    self._schedules[code] = schedule
                    self._lines |= {name: lines[name] for name in schedule.lines if name in lines}
                    self._to_do.pop(code, None)
            # Retired since the last look.
            for code in (code for code in codes if code not in schedules and self._to_do.get(code) == tickets[code]):
                del self._to_do[code]
            self._changed.notify_all()
        return True

    def _worked_out(self, period: int, asked: Collection[str]) -> tuple[dict[str, Schedule], dict[str, LinePlan]]:
        plant = self._plant
        with plant.read() as tx:
            active = [item for item in items.current_items(tx, list(asked)) if not item.retired]
            codes = list(dict.fromkeys([*(item.code for item in active), *read_groups(tx, active)]))
            standing = decisions.in_period(tx, plant.calendar.label(period), codes)
        plans = {plan.item: plan for plan in look_ahead(plant, period, codes)} if codes else {}
        decided: dict[str, str] = {each.item: each.status for each in standing if each.quantity is not None}
        return summarize(plans, decided, plant.settings.look_ahead)
