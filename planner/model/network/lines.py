"""Lines, their hours, and the hours that a route takes."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from planner.model.costs import SCALE, CostError, Number, exact, price_text, scaled

MOST_HOURS = 10**9
# Hours are added up in floats, so a line counts as within its limit up to this many over: 4 ms.
HOURS_TOLERANCE = 1e-6
# The lines that can do one step, each with its hours a unit.
Step = Mapping[str, Fraction]


class Shift(NamedTuple):
    """A band of a line's hours in one period. `hours` is None for unlimited, 0 for closed."""

    hourly_cost: Number
    hours: Number | None = None
    name: str = ""


class Changeover(NamedTuple):
    """What it takes to change a line from one item to another."""

    hours: Number
    cost: Number = 0


class Run(NamedTuple):
    """One entry of a line's sequence, with the changeover before it. One that is made ahead has quantity 0."""

    item: str
    quantity: int
    changeover_hours: float
    changeover_cost: float


class Hours:
    """One period's open shifts, filled in order. Raises CostError for hours below zero or a price that falls."""

    __slots__ = ("limit", "shifts")

    def __init__(self, shifts: Iterable[Sequence[Any]]) -> None:
        self.shifts: list[tuple[Fraction | None, Fraction, str]] = []
        """Each as its hours, its price and its name."""
        previous_name = ""
        previous_price = 0
        for position, cells in enumerate(shifts, 1):
            cost, hours, name = Shift(*cells)
            name = name or f"tier {position}"
            price = scaled(cost)
            width = None if hours is None else checked_hours(hours)
            if width == 0:
                continue
            if price < previous_price:
                raise CostError(
                    f"The hourly cost falls from {price_text(previous_price)} in tier {previous_name!r} to "
                    f"{price_text(price)} in tier {name!r}. Put the tiers in rising order of cost, or change a cost."
                )
            if not self.shifts or self.shifts[-1][0] is not None:
                self.shifts.append((width, Fraction(price, SCALE), name))
            previous_name = name
            previous_price = price
        widths = [width for width, _, _ in self.shifts]
        self.limit = None if None in widths else sum(filter(None, widths), Fraction(0))
        """All the hours that there are; None when there is no hard limit."""

    def split(self, hours: Fraction) -> dict[str, Fraction]:
        """Hours by tier. A person may order more than there are: that part is "extra"."""
        tiers: dict[str, Fraction] = {}
        for width, _, name in [*self.shifts, (None, 0, "extra")]:
            if hours > 0:
                tiers[name] = hours if width is None else min(hours, width)
                hours -= tiers[name]
        return tiers

    def cost(self, hours: Fraction) -> Fraction:
        """Extra hours are priced as the last that there are."""
        prices = {"extra": self.shifts[-1][1] if self.shifts else 0} | {name: price for _, price, name in self.shifts}
        return sum((used * prices[name] for name, used in self.split(hours).items()), Fraction(0))

    def cost_of_last(self, hours: Fraction) -> Fraction:
        """What is paid for the last of so many hours, which one free hour would save."""
        return self.cost(hours) - self.cost(hours - 1)


class Line:
    """A line's hours: one list of shifts, each `(hourly_cost, hours, name)`, or one list a period.

    The last period holds for ever. Raises CostError as `Hours` does.
    """

    __slots__ = ("name", "periods")

    def __init__(self, name: str, shifts: Sequence[Any]) -> None:
        self.name = name
        if shifts and isinstance(shifts[0], Hours):
            self.periods: Sequence[Hours] = shifts
        elif shifts and (not shifts[0] or isinstance(shifts[0][0], tuple | list)):
            self.periods = list(map(Hours, shifts))
        else:
            self.periods = [Hours(shifts)]

    def __repr__(self) -> str:
        return f"<Line {self.name}>"

    @property
    def longest_period(self) -> Fraction | None:
        """The most hours that any period has; None if one has no limit, or if the line never works."""
        limits = {hours.limit for hours in self.periods}
        return None if None in limits else max(filter(None, limits), default=None)


def hours_taken(route: Sequence[Step], setups: Step | None, units: Mapping[str, int] | None) -> dict[str, Fraction]:
    """The hours that an item's start takes on each line, given its units on each."""
    rates = {line: hours for step in route for line, hours in step.items()}
    return {
        line: rates[line] * count + (setups or {}).get(line, 0)
        for line, count in (units or {}).items()
        if count and line in rates
    }


def checked_hours(number: Number) -> Fraction:
    if not 0 <= (hours := exact(number)) <= MOST_HOURS:
        raise CostError(f"{number} hours is out of range. Give hours from 0 to 10^9.")
    return hours
