"""The date that a sheet gives outside its table, as in "Stock as at 8 January 2027"."""

import re
from collections.abc import Iterator, Sequence
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from planner.files.cells.date_spellings import looks_like_date, readings
from planner.files.headers.words import first_word_in, vocabulary
from planner.files.sheets import Cell, text_of

_PRINTING = vocabulary("printed print exported extracted generated created run issued gedruckt druckdatum erstellt")
_OF_SOMETHING_ELSE = vocabulary("last previous prior next since until valid price prices revised version rev expiry")
_LONGEST_TITLE = 300
_MOST_WORDS_IN_A_DATE = 6
_WORDS_OF_A_LABEL = 3


class TitleDate(NamedTuple):
    """A date as a title writes it."""

    text: str
    label: str
    """The words just before it."""

    @property
    def days(self) -> frozenset[date]:
        """Each day that it could name. It names none if it is a week or a month, or lacks its year."""
        return frozenset(when.day for when in readings(self.text).values() if when.grain in ("day", "moment"))


def title_dates(rows: Sequence[Sequence[Cell]], sheet_name: str | None) -> list[TitleDate]:
    """The different dates that the figures could be for. The date of printing counts only if there is no other."""
    lines = [" ".join(map(text_of, cells[:50])) for cells in rows]
    candidates = [title for line in (*lines, sheet_name or "") for title in _dates_in(line.strip()[:_LONGEST_TITLE])]
    candidates = [title for title in candidates if not first_word_in(title.label, _OF_SOMETHING_ELSE)]
    candidates = [title for title in candidates if not first_word_in(title.label, _PRINTING)] or candidates
    different: list[TitleDate] = []
    for title in candidates:
        if not any(title.text == other.text or title.days & other.days for other in different):
            different.append(title)
    return different


def the_one_day(dates: Sequence[TitleDate]) -> TitleDate | None:
    return dates[0] if len(dates) == 1 and dates[0].days else None


def may_be_today(dates: Sequence[TitleDate], today: date) -> bool:
    """Whether the title names no date, or only the present month or week."""

    def is_present(text: str) -> bool:
        spans = {("month", today.replace(day=1)), ("week", date.fromisocalendar(*today.isocalendar()[:2], 1))}
        return any((when.grain, when.day) in spans for when in readings(text).values())

    return all(is_present(title.text) for title in dates)


@lru_cache(256)
def _dates_in(line: str) -> tuple[TitleDate, ...]:
    # A colon parts a label from its date, but not the hours from the minutes.
    words = re.split(r"[\s()\[\]_;|]+|(?<!\d):", line)
    return tuple(_dates_among([word for word in words if word]))


def _dates_among(words: list[str]) -> Iterator[TitleDate]:
    start = label_start = 0
    while start < len(words):
        ends = range(min(len(words), start + _MOST_WORDS_IN_A_DATE), start, -1)
        for end in ends:
            text = " ".join(words[start:end]).strip(",.-–: ")
            if _is_a_date(text):
                yield TitleDate(text, " ".join(words[max(label_start, start - _WORDS_OF_A_LABEL) : start]))
                start = label_start = end
                break
        else:
            start += 1


def _is_a_date(text: str) -> bool:
    """Numbers that are parted by spaces alone, as in "Store 3 2027", are none."""
    if not re.search(r"\d", text) or re.fullmatch(r"[\d ,]+", text):
        return False
    lacks_its_year = re.search(r"[^\W\d]{3}|^\d\d?/\d\d?$", text) and looks_like_date(f"{text} 2028")
    return looks_like_date(text) or bool(lacks_its_year)
