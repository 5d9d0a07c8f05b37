"""Periods. In code a period is a whole number; people and tables know it by its label."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from fractions import Fraction
from functools import cached_property, lru_cache, partial
from zoneinfo import ZoneInfo

from planner.plant.errors import InputError

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
DAY_SECONDS = 86_400
# Leaves room for the longest window on either side of any period that can be named.
FIRST_YEAR = 1000
LAST_YEAR = 8999
_UNIT_SECONDS = {"d": DAY_SECONDS, "h": 3600, "m": 60, "s": 1}
_PER_YEAR = {"day": 365, "week": 52, "month": 12}


def parse_duration(text: str) -> int:
    """The seconds in a length such as "90s", "8h" or "1h30m". Raises ValueError."""
    compact = text.replace(" ", "").lower()
    if not re.fullmatch(r"([0-9]{1,8}[dhms])+", compact):
        raise ValueError('write a length of time such as "30s", "15m", "8h" or "2d"')
    return sum(int(count) * _UNIT_SECONDS[unit] for count, unit in re.findall(r"(\d+)(\D)", compact))


def canonical_period(text: str) -> str:
    """One spelling for each kind of period, so that "60m" and "1h" are the same. Raises ValueError."""
    if (name := text.strip().lower()) in _PER_YEAR:
        return name
    try:
        seconds = parse_duration(name)
    except ValueError:
        raise ValueError('write "day", "week", "month" or a fixed length such as "8h"') from None
    if not 0 < seconds <= 31 * DAY_SECONDS:
        raise ValueError('a fixed length must lie between "1s" and "31d"')
    return next(f"{seconds // size}{unit}" for unit, size in _UNIT_SECONDS.items() if seconds % size == 0)


def timestamp(moment: datetime) -> str:
    """A moment as the tables hold it: UTC text that sorts in time order."""
    return moment.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


@dataclass(frozen=True)
class Calendar:
    """A plant's periods. `kind` is "day", "week", "month" or a fixed length such as "8h"."""

    kind: str = "day"
    timezone: str = "UTC"
    decide_at: time | None = None

    def __reduce__(self) -> tuple[type["Calendar"], tuple[str, str, time | None]]:
        """It goes to workers without the functions that it has cached, which cannot be pickled."""
        return Calendar, (self.kind, self.timezone, self.decide_at)

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @property
    def seconds(self) -> int | None:
        """The length of a fixed-length period; None for days, weeks and months."""
        return _fixed_seconds(self.kind)

    @property
    def noun(self) -> str:
        return f"{self.kind} period" if self.seconds else self.kind

    @property
    def per_year(self) -> Fraction:
        return Fraction(365 * DAY_SECONDS, self.seconds) if self.seconds else Fraction(_PER_YEAR[self.kind])

    @property
    def has_weekdays(self) -> bool:
        """Whether a period is short enough to belong to one day of the week."""
        return self.per_year >= 365

    @cached_property
    def label(self) -> Callable[[int], str]:
        """The function that names a period."""
        return _labeller(self.kind)

    def labels(self, first: int, count: int) -> list[str]:
        return list(map(self.label, range(first, first + count)))

    def index(self, label: str) -> int:
        """The inverse of `label`, for text that is known to be one."""
        return _index(self.kind, label)

    def at(self, moment: datetime) -> int:
        """The period that holds a moment."""
        if self.seconds:
            return (moment - EPOCH) // timedelta(seconds=self.seconds)
        return _period_of_day(self.kind, moment.astimezone(self.zone).date())

    def containing(self, day: date) -> int:
        """The period that holds the first moment of a local day."""
        return self.at(self._local(day, time())) if self.seconds else _period_of_day(self.kind, day)

    def holding(self, text: str) -> int:
        """The period that holds a date or a moment, such as an order's due date. Raises InputError."""
        return _holding(self, text)

    def first_from(self, day: date) -> int:
        """The first period that starts on or after a local day."""
        period = self.containing(day)
        return period + 1 if self.first_day(period) < day else period

    def first_day(self, period: int) -> date:
        """The local day on which a period starts."""
        if self.seconds:
            return self.start(period).astimezone(self.zone).date()
        return _first_day(self.kind, period)

    def start(self, period: int) -> datetime:
        if self.seconds:
            return EPOCH + timedelta(seconds=period * self.seconds)
        return self._local(self.first_day(period), time())

    def due(self, period: int) -> datetime:
        """When a period is decided: always one moment inside it, whatever the clocks do that day."""
        if self.decide_at is None:
            return self.start(period)
        moment = self._local(self.first_day(period), self.decide_at)
        end = self.start(period + 1)
        # Where clocks jump late in the evening, a skipped time would fall into the next day.
        return moment if moment < end else end - timedelta(hours=1)

    def next_due(self, after: datetime) -> datetime:
        period = self.at(after)
        due = self.due(period)
        return due if due > after else self.due(period + 1)

    def parse(self, text: str) -> int:
        """The period that a person named. Raises InputError unless the text is where one starts."""
        first, last = self.span(text)
        if first != last:
            holder = self.label(self.at(self._bounds(text)[0]))
            raise InputError(
                f"{text!r} does not name one {self.noun}. A period is named by its start, such as {holder}."
            )
        return first

    def span(self, text: str) -> tuple[int, int]:
        """The first and last period that start within a moment, day, ISO week or month.

        The last comes before the first when none does. Raises InputError.
        """
        start, end = self._bounds(text)
        first = self.at(start)
        if self.start(first) < start:
            first += 1
        return first, self.at(end)

    def between(self, first: str | None, last: str | None) -> tuple[str | None, str | None]:
        """The labels at the ends of a range that a person gave; any date inside a period selects it."""
        low = self.label(self.at(self._bounds(first)[0])) if first else None
        high = self.label(self.at(self._bounds(last)[1])) if last else None
        if low and high and low > high:
            raise InputError(f"The range starts at {first}, after its end at {last}. Swap the two.")
        return low, high

    def _bounds(self, text: str) -> tuple[datetime, datetime]:
        """The first and last moment that the text covers."""
        text = text.strip()
        try:
            if not FIRST_YEAR <= int(text[:4]) <= LAST_YEAR:
                raise ValueError(text)
            if ":" in text:
                moment = datetime.fromisoformat(text)
                moment = (moment if moment.tzinfo else moment.replace(tzinfo=self.zone)).astimezone(UTC)
                return moment, moment
            if re.fullmatch(r"\d{4}-\d\d", text):
                first = date.fromisoformat(f"{text}-01")
                after = (first + timedelta(days=31)).replace(day=1)
            else:
                first = date.fromisoformat(text)
                after = first + timedelta(days=7 if re.fullmatch(r"\d{4}-?W\d\d", text) else 1)
        except ValueError:
            example = self.label(self.containing(date(2027, 1, 4)))
            raise InputError(f"{text!r} is not a date. Write it as {example}.") from None
        return self._local(first, time()), self._local(after, time()) - timedelta(microseconds=1)

    def _local(self, day: date, clock: time) -> datetime:
        # A time that occurs twice is its first occurrence; one that is skipped moves on with the clocks.
        return datetime.combine(day, clock, self.zone).astimezone(UTC)


@lru_cache(maxsize=8192)
def _holding(calendar: Calendar, text: str) -> int:
    return calendar.at(calendar._bounds(text)[0])


@lru_cache
def _fixed_seconds(kind: str) -> int | None:
    return None if kind in _PER_YEAR else parse_duration(kind)


def _period_of_day(kind: str, day: date) -> int:
    if kind == "month":
        return day.year * 12 + day.month - 1
    return (day.toordinal() - 1) // 7 if kind == "week" else day.toordinal()


def _first_day(kind: str, period: int) -> date:
    if kind == "month":
        return date(period // 12, period % 12 + 1, 1)
    return date.fromordinal(period * 7 + 1 if kind == "week" else period)


@lru_cache
def _labeller(kind: str) -> Callable[[int], str]:
    return lru_cache(maxsize=8192)(partial(_label, kind))


def _label(kind: str, period: int) -> str:
    if seconds := _fixed_seconds(kind):
        return (EPOCH + timedelta(seconds=period * seconds)).isoformat().replace("+00:00", "Z")
    return _first_day(kind, period).isoformat()


@lru_cache(maxsize=8192)
def _index(kind: str, label: str) -> int:
    if seconds := _fixed_seconds(kind):
        return (datetime.fromisoformat(label) - EPOCH) // timedelta(seconds=seconds)
    return _period_of_day(kind, date.fromisoformat(label))
