"""Whether an item goes short because its shortage price makes that cheaper than making it, and by how much."""

from collections import defaultdict
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from fractions import Fraction
from heapq import heappop, heappush
from itertools import accumulate
from math import ceil, inf
from typing import NamedTuple

from planner.model.costs import SCALE, Curve, Step, in_period
from planner.model.network.bill import Walk, levels_of
from planner.model.problem import Problem
from planner.plant.groups.outlooks import GroupOutlook

# What floats can leave of a tie.
_TIE = 1e-9
# A line, and a period.
_Slot = tuple[str, int]


class Course(NamedTuple):
    """An item's plan, by period."""

    problem: Problem
    starts: Sequence[int]
    stock: Sequence[int]
    unmet: Sequence[int]
    is_set: bool
    """Whether today's start was not the planner's to choose."""


class Underpricing(NamedTuple):
    item: str
    price: float
    """Of going without a unit."""
    cost: float
    """Of making one."""
    is_least: bool
    """Whether no unit can be had for less. If not, it is the cost of those that the plan leaves out."""
    is_default: bool

    @property
    def comparison(self) -> str:
        price, cost = _amounts(self.price, self.cost)
        making = f"at least {cost} to make one, with any parts and hours"
        if not self.is_least:
            making = f"about {cost} to make each of those that go short, with any parts, hours, setups and holding"
        own = "default shortage price" if self.is_default else "shortage price"
        return f"going without is cheaper than making it: its {own} is {price} a unit, against {making}"

    @property
    def cure(self) -> str:
        if self.is_default:
            return "To have it made, give it a higher shortage price."
        return "To have it made, raise that price, or use the default: a blank shortage_cost, or the tier 'default'."

    @property
    def message(self) -> str:
        return f"{self.item} goes short because {self.comparison}. {self.cure}"


class _Lot(NamedTuple):
    """More of an item than the plan has."""

    start: int
    units: int
    cost: float
    """With its setup and hours, but not its parts."""
    is_made: bool
    hours: Mapping[_Slot, Fraction]


class PriceCheck:
    """Holds shortage prices against one plan: that of a group, or of an item on its own."""

    def __init__(
        self,
        course_of: Callable[[str], Course | None],
        outlook: GroupOutlook | None = None,
        units_by_line: Callable[[str, int], Mapping[str, int]] = lambda code, offset: {},
        left_over_for: int = 0,
    ) -> None:
        """`left_over_for` is how long the plan's solver takes what is never sold to be held."""
        self._course_of = course_of
        self._outlook = outlook
        self._units_by_line = units_by_line
        self._left_over_for = left_over_for
        self._components = outlook.components if outlook else {}
        self._routes = outlook.routes if outlook else {}
        self._depth = {code: n for n, level in enumerate(levels_of(self._routes, self._components)) for code in level}
        self._courses: dict[str, Course | None] = {}
        self._loads: dict[int, dict[str, Fraction]] = {}
        self._least_costs = Walk[str, float]()

    def of(self, code: str, periods: int, is_default: bool) -> Underpricing | None:
        """For the shortages that a start in the first `periods` periods could have prevented."""
        if is_default and (code in self._components or self._routes.get(code)):
            return None  # Its default is worked out to pay for all that is looked at here.
        course = self._course(code)
        if not course or not (curve := course.problem.production[0]).shortage or curve.last_resort:
            return None
        problem = course.problem
        periods = min(periods, len(course.starts))
        days = range(problem.lead(0), min(len(course.unmet), periods + problem.lead(periods)))
        short = [day for day in days if course.unmet[day]]
        if not short:
            return None
        price = curve.shortage / SCALE
        least = self._least_costs.answer(code, self._least_cost)
        if price * (1 + _TIE) < least < inf:
            return Underpricing(code, price, least, True, is_default)
        # What could not be made for the last shortage could not be for an earlier one either.
        if self._cost_of_serving(code, short[-1], 1, 0) is None:
            return None
        for left_over_for in sorted({0, self._left_over_for}):
            cost = self._break_even(code, short, left_over_for)
            if cost is not None and cost >= price * (1 - _TIE):
                return Underpricing(code, price, cost, False, is_default)
        return None

    def _course(self, code: str) -> Course | None:
        if code not in self._courses:
            self._courses[code] = self._course_of(code)
        return self._courses[code]

    def _least_cost(self, code: str) -> Generator[str, float, float]:
        """Of a unit, in any period. A part of which the plan leaves some over is free."""
        if not (course := self._course(code)):
            return inf
        curves = set(course.problem.production[: len(course.starts)])
        made = min((curve.own[0].price / SCALE for curve in curves if curve.own), default=inf)
        bought = min((curve.bought[0].price / SCALE for curve in curves if curve.bought), default=inf)
        for step in self._routes.get(code, ()):
            made += min(float(hours) * self._cheapest_hour(line) for line, hours in step.items())
        for part, rate in self._components.get(code, {}).items():
            if self._spare(part, None) < rate:
                made += float(rate) * (yield part)
        return min(made, bought)

    def _cheapest_hour(self, line: str) -> float:
        assert self._outlook
        offered = set(self._outlook.lines[line].periods)
        return min((float(each.shifts[0][1]) for each in offered if each.shifts), default=inf)

    def _spare(self, code: str, day: int | None) -> int:
        """Stock that the plan does not need from a day on, or at its end."""
        if not (course := self._course(code)) or not course.stock:
            return 0
        last = len(course.stock) - 1
        days = range(last if day is None else min(day, last), last + 1)
        return max(0, min(course.stock[n] - course.problem.floor(n) for n in days))

    def _break_even(self, code: str, short: Sequence[int], left_over_for: int) -> float | None:
        """The least cost for each unit served, of a lot for the first of the shortages that one could reach."""
        course = self._course(code)
        assert course
        for day in _doubling(short):
            sizes = [1, *_doubling(list(accumulate(filter(None, course.unmet[day:]))))]
            costs = (self._cost_of_serving(code, day, units, left_over_for) for units in sizes)
            if possible := [cost for cost in costs if cost is not None]:
                return min(possible)
        return None

    def _cost_of_serving(self, code: str, day: int, units: int, left_over_for: int) -> float | None:
        """For each unit served, of one more lot of about that size. None if there is no room for it or its parts."""
        course = self._course(code)
        assert course
        problem, alpha = course.problem, float(course.problem.discount)
        if not (lot := next(self._lots(code, day, units, {}), None)):
            return None
        served = {}
        left = lot.units
        for later in range(day, len(course.unmet)):
            served[later] = min(left, course.unmet[later])
            left -= served[later]
        cost = lot.cost * alpha**lot.start + _holding(course, lot, served, left_over_for)
        cost += self._cost_of_parts(code, lot)
        worth = sum(count * alpha ** (later - problem.lead_time) for later, count in served.items())
        return cost / worth if worth and cost < inf else None

    def _cost_of_parts(self, parent: str, first: _Lot) -> float:
        """Discounted; infinite if they cannot be had. Each part is got once, for the first day on which it is used."""
        needs: dict[str, dict[int, float]] = defaultdict(lambda: defaultdict(float))
        waiting: list[tuple[int, str]] = []
        taken = defaultdict(Fraction, first.hours)

        def call_for_parts(code: str, lot: _Lot) -> None:
            for part, rate in self._components.get(code, {}).items() if lot.is_made else ():
                if part not in needs:
                    heappush(waiting, (self._depth.get(part, 0), part))
                needs[part][lot.start] += float(rate) * lot.units

        call_for_parts(parent, first)
        cost = 0.0
        while waiting:
            _, code = heappop(waiting)
            if not (course := self._course(code)):
                return inf
            day = min(needs[code])
            lacking = ceil(sum(needs[code].values()) - _TIE) - self._spare(code, day)
            due = day
            while lacking > 0:
                if not (lot := next(self._lots(code, due, lacking, taken), None)):
                    return inf
                cost += lot.cost * float(course.problem.discount) ** lot.start
                cost += _holding(course, lot, {day: min(lacking, lot.units)}, 0)
                for slot, hours in lot.hours.items():
                    taken[slot] += hours
                call_for_parts(code, lot)
                lacking -= lot.units
                due = lot.start + course.problem.lead(lot.start) - 1
        return cost

    def _lots(self, code: str, day: int, units: int, taken: Mapping[_Slot, Fraction]) -> Iterator[_Lot]:
        """Of up to about so many units, to arrive by a day, the latest first. `taken` is hours beyond the plan's."""
        course = self._course(code)
        assert course
        problem = course.problem
        parts = sum(
            float(rate) * self._least_costs.answer(part, self._least_cost)
            for part, rate in self._components.get(code, {}).items()
        )
        for start in reversed(range(int(course.is_set), min(day + 1, len(course.starts)))):
            if start + problem.lead(start) > day or start in problem.firm:
                continue
            ways = [self._made(code, course, start, units, taken), self._bought(code, course, start, units)]
            if possible := [lot for lot in ways if lot]:
                yield min(possible, key=lambda lot: lot.cost / lot.units + (parts if lot.is_made else 0))

    def _already_made(self, code: str, course: Course, start: int) -> int:
        if route := self._routes.get(code):
            units = self._units_by_line(code, start)
            return sum(units.get(line, 0) for line in route[0])
        return in_period(course.problem.production, start).made_of(course.starts[start])

    def _bought(self, code: str, course: Course, start: int, wanted: int) -> _Lot | None:
        if not (steps := in_period(course.problem.production, start).bought):
            return None
        before = course.starts[start] - self._already_made(code, course, start)
        units = _in_lots(course, start, wanted, _width(steps) - before)
        return _Lot(start, units, _further_cost(steps, before, units), False, {}) if units else None

    def _made(self, code: str, course: Course, start: int, wanted: int, taken: Mapping[_Slot, Fraction]) -> _Lot | None:
        curve = in_period(course.problem.production, start)
        before = self._already_made(code, course, start)
        room = _width(curve.own) - before
        legs = []
        for step in self._routes.get(code, ()):
            most, line = max((self._room_on(code, line, hours, start, taken), line) for line, hours in step.items())
            legs.append((line, step[line]))
            room = min(room, most)
        if not (units := _in_lots(course, start, wanted, room)):
            return None
        cost = _further_cost(curve.own, before, units) + (0 if before else (curve.setup or 0) / SCALE)
        hours = {}
        for line, each in legs:
            assert self._outlook
            offered = in_period(self._outlook.lines[line].periods, start)
            used = self._load(start)[line] + taken.get((line, start), 0)
            hours[line, start] = each * units + self._setup_hours(code, line, start)
            cost += float(offered.cost(used + hours[line, start]) - offered.cost(used))
        return _Lot(start, units, cost, True, hours)

    def _room_on(self, code: str, line: str, hours: Fraction, start: int, taken: Mapping[_Slot, Fraction]) -> float:
        """In units."""
        assert self._outlook
        if (limit := in_period(self._outlook.lines[line].periods, start).limit) is None:
            return inf
        free = limit - self._load(start)[line] - taken.get((line, start), 0) - self._setup_hours(code, line, start)
        return free // hours

    def _setup_hours(self, code: str, line: str, start: int) -> Fraction:
        assert self._outlook
        hours = self._outlook.setup_hours[code].get(line, Fraction(0))
        return Fraction(0) if hours and self._units_by_line(code, start).get(line) else hours

    def _load(self, start: int) -> dict[str, Fraction]:
        """The plan's hours, by line."""
        assert self._outlook
        if start not in self._loads:
            load = self._loads[start] = defaultdict(Fraction)
            for code in (code for code, route in self._routes.items() if route):
                for line, hours in self._outlook.hours(code, self._units_by_line(code, start)).items():
                    load[line] += hours
        return self._loads[start]


def _in_lots(course: Course, start: int, wanted: int, room: float) -> int:
    """The further units that keep a start to its lot rules: at least those wanted, or else all that fit."""
    problem, before = course.problem, course.starts[start]
    total = problem.lot_for(before + wanted)
    if total > before + room:
        total = int(before + room) // problem.multiple * problem.multiple
    return total - before if total > before and total >= problem.lot_for(1) else 0


def _holding(course: Course, lot: _Lot, used: Mapping[int, int], left_over_for: int) -> float:
    """Discounted, for a lot of which so much is used on each day; infinite if it does not fit the store."""
    problem, alpha = course.problem, float(course.problem.discount)
    left = lot.units
    cost = rent = 0.0
    for day in range(lot.start + problem.lead(lot.start), len(course.stock)):
        left -= used.get(day, 0)
        if not left:
            return cost
        store = in_period(problem.holding, day)
        if store.limit is not None and course.stock[day] + left > store.limit:
            return inf
        rent = _further_cost(store.steps, course.stock[day], left) * alpha**day
        cost += rent
    return cost + rent * left_over_for


def _width(steps: Sequence[Step]) -> float:
    return sum(inf if step.width is None else step.width for step in steps)


def _further_cost(steps: Sequence[Step], before: int, units: int) -> float:
    curve = Curve.of(steps)
    return (sum(curve.costs(before + units).values()) - sum(curve.costs(before).values())) / SCALE


def _doubling(entries: Sequence[int]) -> list[int]:
    """The first, second, fourth, eighth and so on, and the last."""
    places = {min(2**power, len(entries)) - 1 for power in range(len(entries).bit_length() + 1)}
    return [entries[place] for place in sorted(places)]


def _amounts(price: float, cost: float) -> tuple[str, str]:
    """To the cent, or as much finer as shows them and tells them apart."""
    for places in range(2, 9):
        low, high = f"{price:,.{places}f}", f"{cost:,.{places}f}"
        if low != high and round(price, places):
            return low, high
    return f"{price:,.2f}", f"{cost:,.2f}"
