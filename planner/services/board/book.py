"""Every item's schedule, kept while its figures stand and worked out again, in a thread, when they change."""

import threading
from collections.abc import Collection, Mapping, Sequence
from itertools import count, islice
from typing import NamedTuple

from planner.plant.exceptions.entries import PlanException
from planner.plant.planning.line_plans import LinePlan
from planner.services.board.schedules import Schedule, Summary, summarize
from planner.services.runtime.open_plant import Plant
from planner.services.solving.order_dates import dated_lines
from planner.services.solving.plans import plans_ahead
from planner.store import improved_plans, items, watermarks

_ITEMS_IN_A_TURN = 500
# A page waits for a few items, whose group may take a while. For many, it shows what it has and fills in later.
_FEW = 100
_SECONDS_FOR_A_FEW = 20
_SECONDS_FOR_MANY = 0.4


class Plans(NamedTuple):
    """The book as it stood at one moment."""

    period: int
    labels: list[str]
    descriptions: dict[str, str]
    """Those of all the active items."""
    schedules: dict[str, Schedule]
    """Only those that are up to date."""
    lines: dict[str, LinePlan]
    line_exceptions: list[PlanException]

    @property
    def pending(self) -> int:
        """How many items are still being worked out."""
        return len(self.descriptions) - len(self.schedules)

    def schedules_of(self, codes: Sequence[str]) -> list[Schedule]:
        """The schedules of those of the items that are up to date."""
        return [self.schedules[code] for code in codes if code in self.schedules]


class PlanBook:
    """The present period's schedules and lines, shared by all the pages' threads."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._changed = threading.Condition()
        """Guards all that follows, and is notified after each turn of the worker."""
        self._period = -1
        self._marks: watermarks.Marks = {}
        self._gains: set[tuple[str, int, float]] = set()
        """For each plan that the daemon has improved: a member, the decision, and what is saved."""
        self._descriptions: dict[str, str] = {}
        self._schedules: dict[str, Schedule] = {}
        self._lines: dict[str, LinePlan] = {}
        self._line_exceptions: dict[str, list[PlanException]] = {}
        self._to_do: dict[str, int] = {}
        """The items to work out. Each change gives its item a new ticket, so that one during its turn is not lost."""
        self._tickets = count()
        self._urgent: list[str] = []
        self._is_working = False
        self._failure: Exception | None = None

    def plans(self, first: Sequence[str] = (), whole: bool = False) -> Plans:
        """The plans as they stand now. The items in `first` go before the others. With `whole`, it waits for all."""
        with self._changed:
            self._notice_changes()
            self._urgent = list(first)
            self._failure = None
            if self._to_do and not self._is_working:
                self._is_working = True
                threading.Thread(target=self._work, name="plans", daemon=True).start()
            patience = _SECONDS_FOR_A_FEW if self._pending() <= _FEW else _SECONDS_FOR_MANY
            self._changed.wait_for(lambda: not (self._pending() and self._is_working), None if whole else patience)
            if self._failure:
                raise self._failure
            labels = self._plant.calendar.labels(self._period, self._plant.settings.look_ahead)
            of_lines = [exception for name in self._lines for exception in self._line_exceptions[name]]
            return Plans(self._period, labels, self._descriptions, dict(self._schedules), dict(self._lines), of_lines)

    def _pending(self) -> int:
        return len(self._descriptions) - len(self._schedules)

    def _notice_changes(self) -> None:
        """Forget what the stored figures have outdated, and put it on the list to work out."""
        period = self._plant.period()
        with self._plant.read() as tx:
            marks, stale = watermarks.advance(tx, self._marks)
            gains = {
                (each.item, each.audit_seq, each.saved) for each in improved_plans.every(tx).values() if each.saved
            }
            if stale is not None:
                stale |= {item for item, _, _ in gains ^ self._gains}
            is_all_stale = stale is None or period != self._period
            if is_all_stale or stale:
                self._descriptions = items.active_descriptions(tx)
        self._period = period
        self._marks = marks
        self._gains = gains
        if is_all_stale:
            self._schedules = {}
            self._lines = {}
            self._to_do = {}
        elif stale:
            self._forget(stale)
        self._to_do = {
            code: self._to_do[code] if code in self._to_do else next(self._tickets)
            for code in self._descriptions
            if code in self._to_do or code not in self._schedules
        }

    def _forget(self, stale: Collection[str]) -> None:
        """Drop the items' schedules and tickets, with their groups' schedules and lines."""
        for code in stale:
            self._to_do.pop(code, None)
            if schedule := self._schedules.pop(code, None):
                for member in schedule.group_members:
                    self._schedules.pop(member, None)
        still_used = {line for schedule in self._schedules.values() for line in schedule.lines}
        self._lines = {name: line for name, line in self._lines.items() if name in still_used}

    def _work(self) -> None:
        try:
            while self._take_a_turn():
                pass
        except Exception as error:
            with self._changed:
                self._failure = error
                self._is_working = False
                self._changed.notify_all()

    def _take_a_turn(self) -> bool:
        """Work out some of the items, outside the lock. Returns False if there was nothing left to do."""
        with self._changed:
            if not self._to_do or self._plant.database.closing.is_set():
                self._is_working = False
                self._changed.notify_all()
                return False
            urgent = [code for code in self._urgent if code in self._to_do]
            codes = urgent or list(islice(self._to_do, _ITEMS_IN_A_TURN))
            period = self._period
            tickets = dict(self._to_do)
        summaries = self._worked_out(period, codes)
        with self._changed:
            for summary in summaries:
                self._keep(summary, tickets)
            # An item that got no schedule has been retired since the last look.
            for code in set(codes).difference(*(summary.schedules for summary in summaries)):
                if self._to_do.get(code) == tickets[code]:
                    del self._to_do[code]
            self._changed.notify_all()
        return True

    def _worked_out(self, period: int, codes: Sequence[str]) -> list[Summary]:
        with self._plant.read() as tx:
            active = [item.code for item in items.current_items(tx, list(codes)) if not item.retired]
        plans = plans_ahead(self._plant, period, active) if active else ()
        return [summarize(plan, dated_lines(self._plant, plan)) for plan in plans]

    def _keep(self, summary: Summary, tickets: Mapping[str, int]) -> None:
        """Keep the schedules, except those of items and groups whose figures changed while they were worked out."""
        overtaken = {code for code in summary.schedules if self._to_do.get(code) != tickets.get(code)}
        for code, schedule in summary.schedules.items():
            is_current = code not in overtaken and not (overtaken and schedule.group_members)
            if is_current and code in self._descriptions:
                self._schedules[code] = schedule
                for name in summary.lines.keys() & schedule.lines:
                    self._lines[name] = summary.lines[name]
                    self._line_exceptions[name] = summary.line_exceptions.get(name, [])
                self._to_do.pop(code, None)
