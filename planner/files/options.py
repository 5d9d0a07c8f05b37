"""What a person, the settings and the plant already know about a file."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date
from fractions import Fraction
from typing import Any, Literal

from planner.plant.errors import InputError
from planner.plant.periods import Calendar
from planner.plant.setting_types import Counted, DateOrder, DecimalMark


@dataclass(frozen=True)
class Conventions:
    """How a file writes what could be read in several ways. None leaves it to be worked out."""

    date_order: DateOrder | None = None
    decimal_mark: DecimalMark | None = None
    encoding: str | None = None
    counted: Counted | None = None


@dataclass(frozen=True)
class ReadOptions:
    """The flags of `planner import`."""

    stated: Conventions = field(default_factory=Conventions)
    sheet: str | None = None
    separator: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    """The header under which each of our columns stands."""
    item: str | None = None
    period: str | None = None
    sum: bool = False
    spread: bool = False
    as_dated: bool = False
    skip_unknown: bool = False
    replace: bool = False
    negatives_as_zero: bool = False
    ignore: tuple[str, ...] = ()
    """The headers of columns to leave out."""
    scale: Mapping[str, Fraction] = field(default_factory=dict)
    """What to multiply each of our columns by, whatever its header says."""
    weeks: Literal["start", "end"] | None = None
    """Which end of its week a date is."""
    subtotals: Literal["drop", "keep"] | None = None
    remember: bool | None = None
    """By default, only choices that say what a header means are remembered."""
    from_query: bool = False
    """The rows are a query's, so the first is the header."""
    is_typed: bool = False
    """The cells were typed into a page, so a fault is cured by typing again and not by a flag."""


@dataclass(frozen=True)
class ReadContext:
    """All that the reader knows beside the file itself."""

    calendar: Calendar
    today: date
    known_items: frozenset[str]
    options: ReadOptions = field(default_factory=ReadOptions)
    usual: Conventions = field(default_factory=Conventions)
    """From the settings. Unlike a flag, these only settle what a file leaves open."""
    progress: Callable[[int], None] = lambda rows: None
    known_names: Mapping[str, frozenset[str]] = field(default_factory=dict)
    """The owners that each kind has created, such as the lines."""
    backlogged: frozenset[str] = frozenset()
    """The items whose costs price a backlog. Their stock may be negative."""
    tables_in_use: frozenset[str] = frozenset()
    """Those of the tables of orders and deliveries that have rows."""
    working_days: int = 7
    """In a week."""
    working_leads: bool = False
    """Lead times are counted in working days."""
    remembered: Mapping[str, dict[str, Any]] = field(default_factory=dict)
    """The choices that people have confirmed, by the signature of a header."""
    recalled: str | None = None
    """A sentence on those that have been taken into the options."""
    answered: Mapping[str, str] = field(default_factory=dict)
    """For each remembered factor that a sheet called for, what that sheet said."""


def factor_from(text: str) -> Fraction:
    """Read the factor of --scale: a whole number, a ratio or a decimal, above zero. Raises InputError."""
    text = text.strip()
    # 1,000 and 1.000 would be read in two ways.
    is_number = re.fullmatch(r"\d{1,10}(/[1-9]\d{0,9})?|(?![1-9]\d{0,2}\.000$)\d{1,10}\.\d{1,10}", text, re.ASCII)
    if is_number and Fraction(text):
        return Fraction(text)
    raise InputError(
        f"{text!r} is no factor for --scale. Write a column and a number above 0, as in quantity=1000 or capacity=1/5."
    )
