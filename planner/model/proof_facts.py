"""The checker's own reading of a decision's inputs: its opening stock, and each period's tiers.

It imports nothing from the rest, so that a slip in the planner's reading is not made twice.
"""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime, timedelta
from fractions import Fraction
from math import floor, inf
from typing import Any, NamedTuple

_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")


class Past(NamedTuple):
    """An item's rows by offset from the period that is decided, so that the past is below zero."""

    supply: Mapping[int, int]
    actuals: Mapping[int, int]
    forecasts: Mapping[int, int]
    orders: Mapping[int, int]
    ceilings: Mapping[int, int]
    max_demand: int | None

    def demand_range(self, offset: int) -> tuple[float, float]:
        """Return the least and the most that a period can have taken."""
        if offset in self.actuals:
            return self.actuals[offset], self.actuals[offset]
        ordered = self.orders.get(offset, 0)
        if offset in self.forecasts:
            demand = max(self.forecasts[offset], ordered)
            return demand, demand
        ceiling = self.ceilings.get(offset, self.max_demand)
        return ordered, inf if ceiling is None else max(ceiling, ordered)


def opening_stock(first: int, least: float, most: float, past: Past, may_owe: bool) -> tuple[float, float]:
    """Return the least and the most opening stock, given what they were at the earlier offset `first`."""
    lowest = -inf if may_owe else 0
    with_rows = {*past.supply, *past.actuals, *past.forecasts, *past.orders, *past.ceilings}
    next_offset = first
    for offset in [*sorted(offset for offset in with_rows if first <= offset < 0), 0]:
        periods_without_rows = offset - next_offset
        if periods_without_rows > 0:
            most_taken = inf if past.max_demand is None else past.max_demand * periods_without_rows
            least = max(lowest, least - most_taken)
        if offset == 0:
            break
        supply = past.supply.get(offset, 0)
        least_demand, most_demand = past.demand_range(offset)
        least = max(lowest, least + supply - most_demand)
        most = max(lowest, most + supply - least_demand)
        next_offset = offset + 1
    return least, most


class When(NamedTuple):
    """A period, or one day of it."""

    day: date
    start: datetime | None
    is_holiday: bool


class Dates(NamedTuple):
    """The columns `from`, `to` and `days` of a row."""

    first: str | None
    last: str | None
    days: Sequence[str]

    def cover(self, when: When) -> bool:
        has_begun = not self.first or _time_since(self.first, when) >= timedelta(0)
        has_ended = bool(self.last and _time_since(self.last, when) > timedelta(0))
        is_named = _WEEKDAYS[when.day.weekday()] in self.days or (when.is_holiday and "holiday" in self.days)
        return has_begun and not has_ended and (is_named or not self.days)


def _time_since(text: str, when: When) -> timedelta:
    """Times of day are compared only if both have one."""
    if len(text) > len("2000-01-01") and when.start:
        return when.start - datetime.fromisoformat(text)
    return when.day - date.fromisoformat(text[:10])


Closures = Sequence[tuple[Dates, Fraction]]


def share_left(closures: Closures, when: When) -> Fraction:
    """Return the share of capacity that is open. A dated row that opens in full overrules those without dates."""
    applying = [(bool(dates.first or dates.last), share) for dates, share in closures if dates.cover(when)]
    is_opened = (True, Fraction(1)) in applying
    return min((share for has_dates, share in applying if has_dates or not is_opened), default=Fraction(1))


def share_of_days(closures: Closures, first: date, after: date, holidays: Iterable[date]) -> Fraction:
    """For a period of several days, return what is open as a share of the days that are usually worked."""
    days = [first + timedelta(number) for number in range((after - first).days)]
    weekly = [(dates, share) for dates, share in closures if dates.days and not (dates.first or dates.last)]
    usually_open = sum(share_left(weekly, When(day, None, is_holiday=False)) for day in days)
    if not usually_open:
        return Fraction(0)
    holidays = set(holidays)
    really_open = sum(share_left(closures, When(day, None, day in holidays)) for day in days)
    return Fraction(really_open) / usually_open


Band = tuple[int | None, Fraction, Fraction]
"""A width, a first price and a slope."""


def tiers_of(rules: Sequence[Mapping[str, Any]], applying: Sequence[bool], share: Fraction) -> dict[str, list[Band]]:
    """Return a period's tiers by kind, from stored rules. `applying` says of each whether it covers the period."""
    in_force = [rule for rule, applies in zip(rules, applying, strict=True) if applies]
    cells_by_tier: dict[tuple[str, str], dict[str, str]] = {}
    # The cells that a dated rule fills in replace those of the standing one.
    for rule in sorted(in_force, key=is_dated):
        tier = rule["kind"], rule.get("tier") or rule["kind"]
        filled = {name: cell for name, cell in rule.items() if cell not in (None, "")}
        cells_by_tier.setdefault(tier, {}).update(filled)

    bands: dict[str, list[Band]] = {}
    for (kind, _), cells in cells_by_tier.items():
        width = None if cells.get("capacity", "unlimited") == "unlimited" else int(cells["capacity"])
        if kind == "production" and share != 1:
            width = 0 if not share else width and floor(width * share)
        price = Fraction(str(cells.get("unit_cost", 0)))
        slope = Fraction(str(cells.get("slope", 0)))
        bands.setdefault(kind, []).append((width, price, slope))
    return bands


def is_dated(rule: Mapping[str, Any]) -> bool:
    return any(rule.get(name) for name in ("from", "to", "days"))


def offer_the_same(mine: Sequence[Band], theirs: Sequence[Band]) -> bool:
    """Whether both have as many units at or under every price."""
    prices = set()
    for width, first_price, slope in (*mine, *theirs):
        # A band's first two units and its last are enough to tell it from any other. For an unlimited one, any will do.
        last_unit = (width or 9) - 1
        prices |= {first_price, first_price + slope, first_price + slope * last_unit}
    return all(_units_within(mine, price) == _units_within(theirs, price) for price in prices)


def _units_within(bands: Sequence[Band], limit: Fraction) -> float:
    units: float = 0
    for width, first_price, slope in bands:
        if first_price <= limit:
            within_limit = (limit - first_price) // slope + 1 if slope else inf
            units += min(inf if width is None else width, within_limit)
    return units
