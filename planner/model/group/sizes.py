"""Whether a group's quantities are small enough to plan exactly. Groups are planned in floating point."""

from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from itertools import chain
from typing import NamedTuple

from planner.model.network.bill import levels_of
from planner.model.network.group import Group
from planner.model.suppliers import all_terms

# Floats hold every whole number up to here.
MOST_IN_FLOATS = 2**53
# A plant's limit leaves room for stock and supply on top of demand, and is far below what a database can store.
MOST_PLANNED = 10**15
# A part that is used in fractions needs three more digits.
_DIGITS_FOR_FRACTIONS = 1000


class Figure(NamedTuple):
    """One of the quantities that a group is given."""

    units: int
    kind: str
    item: str
    offset: int


class _Sum(NamedTuple):
    """The sum of some figures, and the largest of them."""

    units: int
    largest: Figure


_Sums = Mapping[str, _Sum]
_Bill = Mapping[str, Mapping[str, Fraction]]


class TooLarge(NamedTuple):
    """An item of which there would be more units than can be planned exactly."""

    item: str
    units: float
    """All of it that the periods call for or bring."""
    limit: int
    cause: Figure
    """The figure that adds most to that."""

    def reason(self, period: str) -> str:
        """The message for a person, given the name of the cause's period."""
        cause = self.cause
        check = "that figure" if cause.item == self.item else "that figure and the quantities in components"
        return (
            f"The {cause.kind} of {cause.units:,} for {cause.item} in {period} takes {self.item} to "
            f"{self.units:,.0f} units in all, and no more than {self.limit:,} can be planned exactly. "
            f"Check {check}, or count {self.item} in a larger unit."
        )


def first_too_large(group: Group, periods: int, most: int = MOST_PLANNED) -> TooLarge | None:
    """The highest item in the bill whose gross requirement over so many starts, or whose supply, is over the limit."""
    needs = {code: _needs(group, code, periods) for code in group.items}
    supplies = {code: _sum_of(list(_supplies(group, code, periods))) for code in group.items}
    return _first_over_limit(needs, supplies, group.components, most)


def start_too_large(codes: Iterable[str], components: _Bill, item: str, units: int) -> TooLarge | None:
    """The highest item in the bill that one fixed start would take over the limit by itself."""
    nothing = {code: _sum_of([Figure(0, "stock", code, 0)]) for code in codes}
    needs = nothing | {item: _sum_of([Figure(units, "fixed quantity", item, 0)])}
    return _first_over_limit(needs, nothing, components, MOST_PLANNED)


def _first_over_limit(needs: _Sums, supplies: _Sums, components: _Bill, most: int) -> TooLarge | None:
    required = dict.fromkeys(needs, 0.0)
    largest: dict[str, tuple[float, Figure]] = {}
    in_fractions = {part for bill in components.values() for part, rate in bill.items() if rate.denominator > 1}
    for code in chain.from_iterable(levels_of(needs, components)):
        limit = most // _DIGITS_FOR_FRACTIONS if code in in_fractions else most
        required[code] += needs[code].units
        # The figure that adds most may be the item's own, or one that a parent passes down.
        largest_need = needs[code].largest
        share, cause = max((largest_need.units, largest_need), largest.get(code, (0, largest_need)))
        if required[code] > limit:
            return TooLarge(code, required[code], limit, cause)
        if supplies[code].units > limit:
            return TooLarge(code, supplies[code].units, limit, supplies[code].largest)
        for part, rate in components.get(code, {}).items():
            required[part] += float(rate) * required[code]
            largest[part] = max((float(rate) * share, cause), largest.get(part, (0, cause)))
    return None


def _sum_of(figures: list[Figure]) -> _Sum:
    return _Sum(sum(figure.units for figure in figures), max(figures))


def _needs(group: Group, code: str, periods: int) -> _Sum:
    """Demand has a figure for every period, so only its largest is made into one."""
    problem = group.items[code]
    count = periods + problem.lead(periods) + problem.cover_periods
    others = _sum_of(list(_needs_beside_demand(group, code, periods, count)))
    demand = problem.least_demand(min(count, max(len(problem.demand), len(problem.demand_min))))
    peak = max(demand, default=0)
    if not peak:
        return others
    last_peak = len(demand) - 1 - demand[::-1].index(peak)
    return _Sum(others.units + sum(demand), max(others.largest, Figure(peak, "demand", code, last_peak)))


def _needs_beside_demand(group: Group, code: str, periods: int, count: int) -> Iterator[Figure]:
    problem = group.items[code]
    yield Figure(max([problem.safety_stock, *problem.buffers[:count]]), "safety stock", code, 0)
    if problem.stock < 0:
        yield Figure(-problem.stock, "backlog", code, 0)
    if problem.lot_for(1) > 1:
        yield Figure(problem.lot_for(1), "smallest lot", code, 0)
    for terms in all_terms(group.suppliers.get(code, ())):
        yield Figure(terms.bands[-1][0], "smallest lot or price break", code, 0)
    if code in group.fixed:
        yield Figure(group.fixed[code].quantity, "fixed quantity", code, 0)
    for offset, units in problem.firm.items():
        if offset < periods:
            yield Figure(units, "firm order", code, offset)


def _supplies(group: Group, code: str, periods: int) -> Iterator[Figure]:
    problem = group.items[code]
    yield Figure(max(0, problem.stock), "stock", code, 0)
    for offset, units in enumerate(problem.receipts[: periods + problem.lead(periods)]):
        if units:
            yield Figure(units, "receipt", code, offset)
