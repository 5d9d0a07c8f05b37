"""Sharing monthly figures out over a weekly plant's weeks, by their days."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from fractions import Fraction
from functools import cache

from planner.files.sheets import listed
from planner.plant.periods import Calendar

_MONTHS = Calendar("month")
_WEEKS = Calendar("week")
_Amounts = dict[int, int | Fraction]
_Variances = dict[tuple[str, int], float]


def in_weeks(
    by_item: Mapping[str, _Amounts], variances: _Variances, notes: list[str]
) -> tuple[dict[str, _Amounts], _Variances]:
    """Turn monthly amounts and variances into weekly ones, leaving out any week that is only partly covered."""
    weekly: dict[str, _Amounts] = {}
    weekly_variances: _Variances = defaultdict(float)
    left_out = Counter[int]()
    for item, months in by_item.items():
        units = Counter[int]()
        days_covered = Counter[int]()
        # Starting from a half rounds the running total to the nearest unit.
        carry = Fraction(1, 2)
        for month in sorted(months):
            weeks = _days_by_week(month)
            for week, days in weeks.items():
                whole, carry = divmod(carry + Fraction(months[month] * days, weeks.total()), 1)
                units[week] += whole
                days_covered[week] += days
                if (item, month) in variances:
                    weekly_variances[item, week] += variances[item, month] * days / weeks.total()
        weekly[item] = {week: units[week] for week, days in days_covered.items() if days == 7}
        for week in days_covered.keys() - weekly[item].keys():
            left_out[week] += units[week]
            weekly_variances.pop((item, week), None)
    notes.append("Each month is spread over its weeks by their days, in whole units that keep the month's total.")
    if left_out:
        notes.append(
            f"The months cover only part of the weeks of {listed(list(map(_WEEKS.label, sorted(left_out))))}, so those "
            f"weeks are not stored, nor the {left_out.total():,} unit(s) that fall in them. To fill them, add the "
            "month before or after to the file."
        )
    return weekly, weekly_variances


@cache
def _days_by_week(month: int) -> Counter[int]:
    first = _MONTHS.first_day(month)
    after = _MONTHS.first_day(month + 1)
    return Counter(_WEEKS.containing(first.replace(day=n + 1)) for n in range((after - first).days))
