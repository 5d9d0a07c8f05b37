"""Every way in which one cell can be read as a date. `dates` then settles a whole column."""

import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from functools import partial
from typing import Literal, NamedTuple

from planner.files.sheets import Cell, text_of
from planner.plant.periods import FIRST_YEAR, LAST_YEAR
from planner.plant.setting_types import DateOrder

Grain = Literal["moment", "day", "week", "month"]
InWeeks = Literal["numbers", "all"] | None
"""What is read as a week and not as a month: 202705, or 2027-05 as well."""
ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")

# English, German, French and Spanish.
_MONTH_NAMES = """january januar janvier enero|february februar fevrier febrero|march marz mrz mars marzo|\
april avril abril|may mai mayo|june juni juin junio|july juli juillet julio|august aout agosto|\
september septembre septiembre|october oktober octobre octubre|november novembre noviembre|\
december dezember decembre diciembre"""
_MONTHS = [names.split() for names in _MONTH_NAMES.split("|")]
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_CLOCK = re.compile(
    r"(?:,? +|t)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?([ap]m)? ?(z|utc|gmt|[+-]\d\d(?::?\d\d)?)?$"
)
_WEEK = r"(?:w|wk|week|kw|cw) ?(?P<week>\d{1,2})"
_WEEKS = [
    re.compile(rf"(?P<year>\d{{4}}|\d\d)[-/ .]?{_WEEK}"),
    re.compile(rf"{_WEEK}[-/ .,']+(?P<year>\d{{4}}|\d\d)"),
]
_BARE_WEEKS = [re.compile(r"(?P<year>\d{4})[-/ .](?P<week>\d\d?)"), re.compile(r"(?P<week>\d\d?)[-/ .](?P<year>\d{4})")]
_WEEK_EDGE = re.compile(
    r"(?:(?P<end>w/?e|week end(?:ing|ed)?)|w/?c|week (?:of|start(?:ing)?|commencing|beginning))[ :.]+"
)
_EXCEL_EPOCH = date(1899, 12, 30)


class When(NamedTuple):
    """A date as a cell gives it: a moment, a day, or the first day of a week or month."""

    day: date
    grain: Grain = "day"
    clock: time = time()

    @property
    def moment(self) -> datetime:
        return datetime.combine(self.day, self.clock)


def looks_like_date(cell: Cell, numbers: bool = False) -> bool:
    """Tell whether a cell reads as a date. `numbers` admits what could also be a quantity, such as 46391."""
    if not numbers and not isinstance(cell, date) and re.fullmatch(r"[\d.,]*", text := text_of(cell)):
        return text.count(".") == 2 and bool(readings(cell))
    return bool(readings(cell))


def readings(cell: Cell, in_weeks: InWeeks = None) -> dict[DateOrder, When]:
    """The date under each order in which the cell is valid."""
    valid: dict[DateOrder, When] = {}
    for order, read in _readers(cell, in_weeks).items():
        with suppress(ValueError, OverflowError):
            if FIRST_YEAR <= (when := read()).day.year <= LAST_YEAR:
                valid[order] = when
    return valid


def with_clock(day: Cell, clock: Cell) -> Cell | None:
    """One cell for a date and a time of day that stand in two columns. None if `clock` is no time."""
    text = text_of(clock).lower()
    if not text or not (possible := readings(day)):
        return day
    if any(when.grain in ("week", "month") or when.clock.replace(tzinfo=None) != time() for when in possible.values()):
        return day
    if re.fullmatch(r"0|0[.,]\d{3,}", text) or (isinstance(clock, float) and 0 <= clock < 1):  # A share of a day.
        text = str(timedelta(seconds=min(86_399, round(Decimal(text.replace(",", ".")) * 86_400))))
    elif short := re.fullmatch(r"(\d\d??)(?:[.h]?(\d\d)(?:\.?(\d\d))?)?h? ?([ap]m)?", text):
        text = f"{short[1]}:{short[2] or '00'}:{short[3] or '00'}{short[4] or ''}"
    if not (written := _CLOCK.search(f" {text}")):
        return None
    midnight = _CLOCK.search(text_of(day).lower())
    joined = f"{text_of(day)[: midnight.start() if midnight else None]} {written[0].lstrip(', t')}"
    return joined if readings(joined) else None


# Works a date out, or raises ValueError or OverflowError.
_Reader = Callable[[], When]


def _any_order(read: _Reader) -> dict[DateOrder, _Reader]:
    return dict.fromkeys(ORDERS, read)


def _readers(cell: Cell, in_weeks: InWeeks) -> dict[DateOrder, _Reader]:
    """Recognize a cell's spelling, and return how to read it under each order."""
    if isinstance(cell, datetime):
        return _any_order(partial(When, cell.date(), "moment", cell.time()))
    if isinstance(cell, date):
        return _any_order(partial(When, cell))
    text = _normalized(cell)
    if not text.isascii():
        return {}
    if re.fullmatch(r"\d{5}(\.\d+)?|\d{6}|\d{8}|\d{13}", text):
        return _any_order(partial(_from_number, text, in_weeks))
    for pattern in _WEEKS + _BARE_WEEKS if in_weeks == "all" else _WEEKS:
        if week := pattern.fullmatch(text):
            return _any_order(partial(_numbered_week, week["year"], week["week"]))
    if edge := _WEEK_EDGE.match(text):
        days = _readers(text[edge.end() :], None)
        return {order: partial(_week_of, read, bool(edge["end"])) for order, read in days.items()}
    return _day_or_month_readers(text, in_weeks)


def _normalized(cell: Cell) -> str:
    """Return a cell in lower case, without accents, a leading apostrophe or the name of its weekday."""
    text = unicodedata.normalize("NFKD", text_of(cell)[:60]).replace("–", "-").lower().lstrip("'")
    return _WEEKDAY.sub("", "".join(char for char in text if not unicodedata.combining(char)))


def _day_or_month_readers(text: str, in_weeks: InWeeks) -> dict[DateOrder, _Reader]:
    # SAP heads a month's or a day's column with M or D.
    text = re.sub(r"^[md] ?(?=\d\d?[./]\d)|(?<=^\d{4})[ -](?=m\d)", "", text)
    clock = _CLOCK.search(text)
    if clock:
        text = text[: clock.start()]
    # As in 4th and 2027M01.
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|(?<=^\d{4})m(?=\d)", " ", text)
    if clock and re.fullmatch(r"\d{5}|\d{8}|\d{13}", text):
        return _any_order(lambda: _at(_from_number(text, in_weeks).day, clock))
    if not re.fullmatch(r"[a-z0-9][a-z0-9 ,./'-]*", text):
        return {}
    parts = re.findall(r"\d+|[a-z]+", text)
    if len(parts) == 2 and not clock:
        return _any_order(partial(_month, *parts))
    return _day_readers(parts, clock) if len(parts) == 3 else {}


def _day_readers(parts: list[str], clock: re.Match[str] | None) -> dict[DateOrder, _Reader]:
    """A month's name or a year of four digits shows its place, whatever the order of the column."""
    first, second, third = parts
    day_first = partial(_day, clock, day=first, month=second, year=third)
    month_first = partial(_day, clock, month=first, day=second, year=third)
    year_first = partial(_day, clock, year=first, month=second, day=third)
    if first.isalpha():
        return _any_order(month_first)
    if len(first) == 4:
        return _any_order(year_first)
    if second.isalpha():
        return {"dmy": day_first, "mdy": day_first, "ymd": day_first if len(third) == 4 else year_first}
    return {"dmy": day_first, "mdy": month_first, "ymd": year_first}


def _day(clock: re.Match[str] | None, year: str, month: str, day: str) -> When:
    return _at(date(_year(year), _month_number(month), _two_digits(day)), clock)


def _numbered_week(year: str, number: str) -> When:
    return When(date.fromisocalendar(_year(year), int(number), 1), "week")


def _week_of(read: Callable[[], When], at_end: bool) -> When:
    return When(read().day - timedelta(days=6 if at_end else 0), "week")


def _from_number(text: str, in_weeks: InWeeks) -> When:
    """Read a date that is all digits: 20270104, 202701, a spreadsheet's serial number, or a timestamp."""
    if len(text) == 13 and text.isdigit():  # Milliseconds since 1970, as data frames write JSON.
        moment = datetime.fromtimestamp(int(text) / 1000, UTC)
        return When(moment.date(), "moment", moment.timetz())
    if text.isdigit() and len(text) > 5:
        year = int(text[:4])
        middle = int(text[4:6])
        if not 1900 <= year <= 2200:
            raise ValueError(text)
        if len(text) == 8:
            return When(date(year, middle, int(text[6:])))
        return When(date.fromisocalendar(year, middle, 1), "week") if in_weeks else _month(text[:4], text[4:])
    days, seconds = divmod(round(Decimal(text) * 86_400), 86_400)
    if not 20_000 <= days <= 80_000:
        raise ValueError(text)
    clock = time(seconds // 3600, seconds // 60 % 60, seconds % 60)
    return When(_EXCEL_EPOCH + timedelta(days=days), "moment" if seconds else "day", clock)


def _month(first: str, second: str) -> When:
    year, month = (second, first) if first.isalpha() or len(second) == 4 else (first, second)
    # 13-Mar could be a day without its year, and 01/27 too.
    if len(year) != 4 and not (first.isalpha() or (second.isalpha() and int(year) > 31)):
        raise ValueError(year)
    return When(date(_year(year), _month_number(month), 1), "month")


def _year(text: str) -> int:
    if len(text) not in (2, 4):
        raise ValueError(text)
    year = int(text)
    if len(text) == 4:
        return year
    return year + (1900 if year >= 69 else 2000)


def _two_digits(text: str) -> int:
    if len(text) > 2:
        raise ValueError(text)
    return int(text)


def _month_number(text: str) -> int:
    if text.isdigit():
        return _two_digits(text)
    (number,) = [n for n, names in enumerate(_MONTHS, 1) if any(name.startswith(text) for name in names)]
    if len(text) < 3:
        raise ValueError(text)
    return number


def _at(day: date, clock: re.Match[str] | None) -> When:
    if clock is None:
        return When(day)
    hour, minute, second, fraction, half, zone = clock.groups()
    hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
    offset = "+00:00" if zone in ("z", "utc", "gmt") else zone or ""
    return When(day, "moment", time.fromisoformat(f"{hours:02}:{minute}:{second or '00'}.{fraction or 0}{offset}"))
