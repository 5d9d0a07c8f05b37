"""Wording the shortages that `plant/exceptions` found in a cycle, and a missed service level, as notices and alerts.

A shortage up to the arrival of today's start becomes a notice with a quantity. Such a notice raises an alert whenever
its quantity changes. A later shortage is alerted here. Its notice has no quantity, so that it raises no second alert.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

from planner.plant.assumptions import Assumptions
from planner.plant.deciding.results import ItemResult
from planner.plant.deciding.verdicts import Verdict
from planner.plant.exceptions.of_decisions import Counts, ItemTrouble, service_level_gap, trouble_in_cycle
from planner.plant.notices import Notice, NoticeKind
from planner.plant.orders.dates import about_late_lines, dated
from planner.plant.orders.lines import SalesLine
from planner.plant.periods import Calendar
from planner.plant.spoken import first_few
from planner.store.outbox import Alert

if TYPE_CHECKING:
    from planner.model.network.pegging import Run

ReadLines = Callable[[list[int]], Mapping[int, SalesLine]]
"""Reads sales lines by row."""
SHORTAGE_NOTICES = ("unmet", "late", "short_ahead", "underpriced", "below_safety_stock")
_NOTICE_KINDS: dict[str, NoticeKind] = {
    "shortfall_ahead": "short_ahead",
    "backlog_ahead": "short_ahead",
    "underpriced": "underpriced",
}


class Announcements(NamedTuple):
    notices: list[Notice]
    alerts: list[Alert]


def about_shortages(
    results: Sequence[ItemResult], counts: Counts, assumptions: Assumptions, look_ahead: int, read_lines: ReadLines
) -> Announcements:
    """For active items. `counts` has the opening stock of later periods."""
    troubles = trouble_in_cycle(results, counts, assumptions, look_ahead)
    return announcements(results, troubles, counts, assumptions.calendar, look_ahead, read_lines)


def announcements(
    results: Sequence[ItemResult],
    troubles: Mapping[str, ItemTrouble],
    counts: Counts,
    calendar: Calendar,
    look_ahead: int,
    read_lines: ReadLines,
) -> Announcements:
    rows = [
        row
        for result in results
        if result.standing.item in troubles
        for row in troubles[result.standing.item].late_lines
    ]
    lines = read_lines(rows) if rows else {}
    notices = []
    alerts = []
    for result in results:
        code = result.standing.item
        trouble = troubles.get(code)
        notice = None
        if trouble and trouble.runs:
            wording = _Wording(result, trouble, counts.get(code, {}), calendar, look_ahead, lines)
            notice = wording.notice_for_today()
            # An item has one notice of a kind, though its orders may be late while its forecasts go short.
            messages: dict[NoticeKind, list[str]] = {}
            for alert in wording.alerts_ahead():
                alerts.append(alert)
                if kind := _NOTICE_KINDS.get(alert.kind):
                    messages.setdefault(kind, []).append(alert.message)
            period = result.standing.period
            notices += [Notice(code, period, kind, None, " ".join(said)) for kind, said in messages.items()]
        if notice := notice or _under_service_level(result):
            notices.append(notice)
    return Announcements(notices, alerts)


class _Wording:
    """One item's runs of short periods, split into those up to the arrival of today's start and those after it."""

    def __init__(
        self,
        result: ItemResult,
        trouble: ItemTrouble,
        counts: Mapping[int, int],
        calendar: Calendar,
        look_ahead: int,
        lines: Mapping[int, SalesLine],
    ) -> None:
        problem = result.verdict.problem
        assert problem
        self._result = result
        self._trouble = trouble
        self._calendar = calendar
        self._code = result.standing.item
        self._problem = problem
        today = result.verdict.inputs.period
        self._late_lines = [dated(lines[row], each, today, calendar) for row, each in trouble.late_lines.items()]
        # From a later count on, even the periods before the arrival are news that the decision did not have.
        first_ahead = min([problem.lead_time + 1, *counts])
        self._now = range(first_ahead)
        self._cleared = _end_of_backlog(trouble.runs, self._now)
        """When the backlog that today's notice describes is cleared; 0 if there is none."""
        self._ahead = range(max(first_ahead, self._cleared), look_ahead + problem.lead(look_ahead))

    def notice_for_today(self) -> Notice | None:
        if self._result.standing.quantity is None:
            return None
        return self._late_now() or self._short_now() or self._under_floor_now()

    def alerts_ahead(self) -> Iterator[Alert]:
        if not self._trouble.exceptions:
            return
        owed = self._lacking_ahead("late")
        lost = self._lacking_ahead("short")
        dips = self._lacking_ahead("under_floor")
        if dips and min(dips) < min([*owed, *lost, self._ahead.stop]):
            when = self._label(min(dips))
            message = f"{self._code} is set to end {when} {dips[min(dips)]:,} under its safety stock."
            yield Alert("below_safety_stock", self._code, when, message, "ahead")
        if owed:
            yield self._backlog_ahead(owed)
        if lost:
            yield self._shortfall_ahead(lost)
        yield from self._underpriced()

    def _late_now(self) -> Notice | None:
        cleared = self._cleared
        if not cleared:
            return None
        owed = self._lacking("late", range(cleared))
        worst = max(owed, key=owed.__getitem__)
        if named := self._about_orders(range(cleared)):
            return self._notice("late", owed[worst], named)
        first = min(owed)
        verb = "is set to owe" if first else "owes"
        message = f"{self._code} {verb} {owed[first]:,} at the end of {self._label(first)}"
        if worst != first:
            message += f", rising to {owed[worst]:,} in {self._label(worst)}"
        if cleared < self._trouble.days:
            message += f". It is cleared in {self._label(cleared)}."
        else:
            message += f". It is not cleared by {self._label(cleared - 1)}, as far as the plan shows."
        return self._notice("late", owed[worst], message)

    def _short_now(self) -> Notice | None:
        lost = self._lacking("short", self._now)
        if not lost:
            return None
        total = sum(lost.values())
        when = f"in {self._label(0)}"
        if max(lost):
            when = f"by {self._label(max(lost))}"
            if 0 in lost:
                when += f", {lost[0]:,} of them in {self._label(0)}"
        sentences = [f"{self._code} falls {total:,} short {when}."]
        decided = self._result.standing.quantity or 0
        if self._result.started < decided:
            sentences.append(f"Only {self._result.started:,} of its {decided:,} are reported as produced.")
        if 0 in lost and (parents := _parents_started_today(self._result.verdict)):
            sentences.append(f"Check what can really be made of {first_few(parents)}.")
        return self._notice("unmet", total, " ".join(sentences))

    def _under_floor_now(self) -> Notice | None:
        all_dips = self._lacking("under_floor", self._now)
        dips = {day: units for day, units in all_dips.items() if self._is_dip_news(day, units)}
        if not dips:
            return None
        worst = max(dips, key=dips.__getitem__)
        message = (
            f"{self._code} ends {self._label(worst)} {dips[worst]:,} under its safety stock. Its customers are still "
            "served."
        )
        return self._notice("below_safety_stock", dips[worst], message)

    def _is_dip_news(self, day: int, units: int) -> bool:
        """Safety stock is there to be drawn on until supply arrives.

        So a dip is news only in the period of the arrival, or sooner if a component has lost half of it or more.
        """
        if day == self._problem.lead_time:
            return True
        return self._result.verdict.inputs.is_part and 2 * units >= self._problem.floor(day)

    def _backlog_ahead(self, owed: dict[int, int]) -> Alert:
        first = min(owed)
        worst = max(owed, key=owed.__getitem__)
        if named := self._about_orders(self._ahead):
            return Alert("backlog_ahead", self._code, self._label(first), named, str(owed[worst]))
        message = f"{self._code} is set to owe {owed[first]:,} at the end of {self._label(first)}"
        if worst != first:
            message += f", rising to {owed[worst]:,} in {self._label(worst)}"
        return Alert("backlog_ahead", self._code, self._label(first), f"{message}.", str(owed[worst]))

    def _about_orders(self, days: range) -> str | None:
        """Name the lines that begin to wait in some periods, if there are any."""
        today = self._result.verdict.inputs.period
        late = [each for each in self._late_lines if max(0, each.due - today) in days]
        return about_late_lines(late, self._calendar, today) if late else None

    def _shortfall_ahead(self, lost: dict[int, int]) -> Alert:
        first = min(lost)
        total = sum(lost.values())
        message = f"{self._code} is set to fall {lost[first]:,} short in {self._label(first)}"
        if len(lost) > 1:
            message += f", and {total:,} in all by {self._label(max(lost))}"
        if earlier := sum(self._lacking("short", range(first)).values()):
            message += f", on top of {earlier:,} before {self._label(first)}"
        exception = next(each for each in self._trouble.exceptions if each.run and first in each.run.days)
        too_low = exception.underpricing
        cure = f"That is because {too_low.comparison}." if too_low else exception.action
        return Alert("shortfall_ahead", self._code, self._label(first), f"{message}. {cure}", str(total))

    def _underpriced(self) -> Iterator[Alert]:
        for exception in self._trouble.exceptions:
            too_low = exception.underpricing
            if too_low and exception.run and exception.run.first < self._ahead.stop:
                # It stands until someone acts, so once a month for each price is enough.
                month = self._result.standing.period[:7]
                yield Alert("underpriced", self._code, None, too_low.message, f"{too_low.price}, {month}")
                return

    def _lacking(self, kind: str, days: range) -> dict[int, int]:
        """By period, with today's start as it stands or is reported."""
        return _by_period(self._trouble.runs, kind, days)

    def _lacking_ahead(self, kind: str) -> dict[int, int]:
        """By period, in the plan as it was decided."""
        runs = [exception.run for exception in self._trouble.exceptions if exception.run]
        return _by_period(runs, kind, self._ahead)

    def _label(self, offset: int) -> str:
        return self._calendar.label(self._result.verdict.inputs.period + offset)

    def _notice(self, kind: NoticeKind, units: int, message: str) -> Notice:
        return Notice(self._code, self._result.standing.period, kind, units, message)


def _end_of_backlog(runs: Sequence["Run"], days: range) -> int:
    """When a backlog that begins in those days is cleared, whatever causes it has on the way; 0 if there is none."""
    end = 0
    for run in runs:
        if run.kind == "late" and (run.first in days or run.first == end):
            end = run.days.stop
    return end


def _by_period(runs: Sequence["Run"], kind: str, days: range) -> dict[int, int]:
    lacking = (zip(run.days, run.lacking, strict=True) for run in runs if run.kind == kind)
    return {day: units for day, units in chain.from_iterable(lacking) if day in days}


def _parents_started_today(verdict: Verdict) -> list[str]:
    if not (verdict.group and verdict.inputs.is_part):
        return []
    members = verdict.group.verdicts
    return [code for code, member in members.items() if verdict.decision.item in member.decision.components]


def _under_service_level(result: ItemResult) -> Notice | None:
    gap = service_level_gap(result)
    if gap is None:
        return None
    standing = result.standing
    message = (
        f"{standing.item} makes all that it can, but is {gap.units:,} short of its service level of "
        f"{100 * gap.service_level:g}%: the chance of running out in {standing.arrives} is {gap.risk:.1%}."
    )
    return Notice(standing.item, standing.period, "below_safety_stock", gap.units, message)
