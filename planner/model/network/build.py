"""Laying a group out as a network."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from math import inf

import numpy as np

from planner.model.costs import SCALE, HoldingCost, ProductionCost, Step
from planner.model.network.bill import levels_of
from planner.model.network.changeovers import Changeovers
from planner.model.network.group import Group
from planner.model.network.lines import Hours
from planner.model.network.network import Leg, Network, Sequences, Use
from planner.model.network.offers import Offers
from planner.model.network.tiers import Band, CurveTable, Figure, Indexes, Numbers, Tiers
from planner.model.problem import Problem
from planner.model.suppliers import Terms

# A discount factor is kept above this, so that a price can always be turned back into its own period's money.
_LEAST_DISCOUNT = 1e-300


def build_network(
    group: Group, periods: int, counts: Mapping[str, Mapping[int, int]] | None = None, *, exact: bool = False
) -> Network:
    """The network for the starts of so many periods, with missing demand at its least.

    Fixed starts and firm orders are not in it: they are starts like any other. Items on their own can share one
    network, as a group with no lines and no parts.

    Args:
        counts: For an item, the later opening stock that has been counted, by period.
        exact: Whether to work in fractions, which is far slower than in floats.
    """
    arithmetic = _Arithmetic(exact)
    problems = list(group.items.values())
    place = {code: item for item, code in enumerate(group.items)}
    levels = [[place[code] for code in level] for level in levels_of(place, group.components)]
    bill = [
        Use(place[parent], place[part], arithmetic.number(rate))
        for parent in group.items
        for part, rate in group.components.get(parent, {}).items()
    ]
    legs, steps = _routes(group, arithmetic)

    arrival, ends = _arrivals(problems, periods)
    days = int(ends.max())
    production = CurveTable([problem.production for problem in problems], days, arithmetic.dtype)
    started = CurveTable([problem.production for problem in problems], periods, arithmetic.dtype)
    holding = CurveTable([problem.holding for problem in problems], days, arithmetic.dtype)
    shifts = CurveTable([line.periods for line in group.lines.values()], periods, arithmetic.dtype)
    own = started.tiers(lambda curve: arithmetic.bands(curve.own))
    bought = started.tiers(lambda curve: arithmetic.bands(curve.bought))
    hours = shifts.tiers(arithmetic.shifts)
    offers = _offers(group, periods, arithmetic)
    to_buy = offers.by_item(np.maximum, offers.price[0], bought.price.max(axis=(0, 2)))
    dearest = _dearest(own, to_buy, hours, legs, bill, levels)
    quickest = arrival[:, 0].copy()
    quickest[[place[code] for code in group.suppliers]] = list(map(group.quickest_lead, group.suppliers))
    demand, receipts, floor = _demand(problems, quickest, ends, days, arithmetic.dtype)
    least_lot = np.array([problem.lot_for(1) for problem in problems])
    largest_band = np.where(offers.has_band, offers.least, 0).max(axis=0).astype(least_lot.dtype)
    backlog = arithmetic.array([problem.backlog or 0 for problem in problems])

    return Network(
        codes=list(group.items),
        lines=list(group.lines),
        discount=arithmetic.powers(group.discount, days),
        bill=bill,
        levels=levels,
        legs=legs,
        steps=steps,
        arrival=arrival,
        own=own,
        bought=bought,
        extra_price=started.figures(lambda curve: arithmetic.price(curve.fair_price)),
        setup=started.figures(lambda curve: arithmetic.price(curve.setup or 0)),
        least_lot=least_lot,
        multiple=np.array([problem.multiple for problem in problems]),
        hours=hours,
        offers=offers,
        largest_lot=offers.by_item(np.maximum, largest_band, least_lot),
        changeovers=_changeovers(group, legs),
        first_runs=_first_runs(group),
        fixed_runs=np.zeros((len(legs), periods), np.bool_),
        excused_hours=np.zeros((len(group.lines), periods), arithmetic.dtype),
        ends=ends,
        opening=arithmetic.array([_opening(group, code) for code in group.items]),
        counts=_counts(counts or {}, place, days),
        demand=demand,
        receipts=receipts,
        floor=floor,
        holding=holding.tiers(arithmetic.open_ended),
        storage_limit=holding.figures(lambda curve: inf if curve.limit is None else curve.limit),
        has_backlog=backlog > 0,
        lateness=np.repeat(backlog[:, None], days, axis=1),
        shortage=_shortage(production, arrival[:, :1], quickest, dearest, arithmetic),
        dearest=dearest,
    )


class _Arithmetic:
    """Turns the model's exact figures into the kind of number that a network holds."""

    def __init__(self, exact: bool) -> None:
        self.exact = exact
        self.dtype: type = object if exact else np.float64

    def number(self, figure: Fraction | int) -> Figure:
        return figure if self.exact else float(figure)

    def price(self, scaled: int) -> Figure:
        return Fraction(scaled, SCALE) if self.exact else scaled / SCALE

    def array(self, figures: Sequence[Fraction | int]) -> Numbers:
        return np.array(figures, self.dtype)

    def powers(self, factor: Fraction, count: int) -> Numbers:
        if self.exact:
            return self.array([factor**power for power in range(count)])
        powers: Numbers = np.maximum(float(factor) ** np.arange(count), _LEAST_DISCOUNT)
        return powers

    def bands(self, steps: Sequence[Step]) -> list[Band]:
        return [Band(step.width or inf, self.price(step.price), self.price(step.slope)) for step in steps]

    def shifts(self, hours: Hours) -> list[Band]:
        return [
            Band(inf if width is None else self.number(width), self.number(price), self.price(0))
            for width, price, _ in hours.shifts
        ]

    def open_ended(self, curve: HoldingCost) -> list[Band]:
        """Stock that is over the limit all the same pays the last price."""
        bands = self.bands(curve.steps)
        if curve.limit is not None:
            bands.append(Band(inf, self.price(curve.marginal(curve.limit) or 0), self.price(0)))
        return bands


def _routes(group: Group, arithmetic: _Arithmetic) -> tuple[list[Leg], list[list[list[int]]]]:
    """All the legs, and for each item and step the numbers of its own."""
    line_numbers = {name: number for number, name in enumerate(group.lines)}
    legs: list[Leg] = []
    steps: list[list[list[int]]] = []
    for item, (code, route) in enumerate(group.routes.items()):
        setups = group.setup_hours.get(code, {})
        steps.append([])
        for step in route:
            steps[item].append(list(range(len(legs), len(legs) + len(step))))
            for line, hours in step.items():
                setup_hours = arithmetic.number(setups.get(line, 0))
                legs.append(Leg(item, line_numbers[line], arithmetic.number(hours), setup_hours))
    return legs, steps


def _offers(group: Group, periods: int, arithmetic: _Arithmetic) -> Offers:
    listed = [(item, each) for item, code in enumerate(group.items) for each in group.suppliers.get(code, ())]
    table = CurveTable([supplier.terms for _, supplier in listed], periods, arithmetic.dtype)
    # A person may order where a supplier takes no orders. That is then on its first terms.
    closed = [next((terms for terms in supplier.terms if terms), Terms(0)) for _, supplier in listed]
    distinct = [terms or Terms(0) for terms in table.curves] + closed
    is_open = np.array([terms is not None for terms in table.curves], np.bool_)[table.index]
    index = np.where(is_open, table.index, len(table.curves) + np.arange(len(listed))[:, None])

    def figures(describe: Callable[[Terms], Figure], dtype: type = arithmetic.dtype) -> Numbers:
        by_terms: Numbers = np.array([describe(terms) for terms in distinct], dtype)
        return by_terms[index]

    bands = [[(least, arithmetic.number(price)) for least, price in terms.bands] for terms in distinct]
    count = max([1, *map(len, bands)])
    padded: Numbers = np.array([each + [(inf, 0)] * (count - len(each)) for each in bands], arithmetic.dtype)
    least, price = padded.reshape(-1, count, 2).transpose()[:, :, index]
    return Offers(
        names=[supplier.name for _, supplier in listed],
        items=np.array([item for item, _ in listed], np.intp),
        arrival=np.arange(periods) + figures(lambda terms: terms.lead_time, np.intp),
        most=np.where(is_open, figures(lambda terms: terms.largest_order), 0),
        multiple=figures(lambda terms: terms.multiple),
        order_cost=figures(lambda terms: arithmetic.number(Fraction(terms.order_cost))),
        least=least,
        price=price,
    )


def _changeovers(group: Group, legs: Sequence[Leg]) -> dict[int, Changeovers]:
    tables = {}
    for line, name in enumerate(group.lines):
        if name in group.changeovers and group.items_on(name):
            tables[line] = _table(group, name, [number for number, leg in enumerate(legs) if leg.line == line])
    return tables


def _table(group: Group, line: str, legs: list[int]) -> Changeovers:
    set_ups = {code: set_up for set_up, code in enumerate(group.items_on(line))}
    rows = dict(set_ups)
    opening = rows.setdefault(group.set_up_for[line], len(legs)) if line in group.set_up_for else len(legs)
    hours, cost = np.zeros((2, len(legs) + 1, len(legs)))
    for (before, after), change in group.changeovers[line].items():
        if before in rows and after in set_ups:
            hours[rows[before], set_ups[after]] = change.hours
            cost[rows[before], set_ups[after]] = change.cost
    hours = np.minimum(hours, float(group.lines[line].longest_period or inf))

    # Even where hours are free, the shorter of two changeovers that cost the same is the better.
    prices = [price for period in set(group.lines[line].periods) for _, price, _ in period.shifts]
    worth_of_an_hour = float(max(prices, default=0)) + (0.01 * cost.sum() / (hours.sum() or 1) or 1e-6)
    return Changeovers(legs, hours, cost, cost + hours * worth_of_an_hour, opening)


def _first_runs(group: Group) -> Sequences:
    lines = list(group.lines)
    return {
        (lines.index(line), 0): list(map(group.items_on(line).index, codes)) for line, codes in group.first_runs.items()
    }


def _arrivals(problems: Sequence[Problem], periods: int) -> tuple[Indexes, Indexes]:
    """When each start arrives, and for each item the first calendar period that only a later start would serve."""
    leads = np.empty((len(problems), periods + 1), np.intp)
    for row, problem in zip(leads, problems, strict=True):
        row[:] = [problem.lead(period) for period in range(periods + 1)] if problem.leads else problem.lead_time
    arrival = np.arange(periods + 1) + leads
    return arrival[:, :-1], np.maximum(arrival[:, -1], arrival[:, -2] + 1)


def _opening(group: Group, code: str) -> Fraction | int:
    """With what is left of a unit that parents have begun to use."""
    opened = group.fractions.get(code)
    return group.items[code].stock + (Fraction(opened) if opened else 0)


def _counts(counts: Mapping[str, Mapping[int, int]], place: Mapping[str, int], days: int) -> dict[int, dict[int, int]]:
    by_day: dict[int, dict[int, int]] = {}
    for code, counted in counts.items():
        for day, stock in counted.items():
            if 0 < day < days:
                by_day.setdefault(day, {})[place[code]] = stock
    return by_day


def _demand(
    problems: Sequence[Problem], quickest: Indexes, ends: Indexes, days: int, dtype: type
) -> tuple[Numbers, Numbers, Numbers]:
    """The demand, the receipts and the safety stock."""
    demand: Numbers = np.zeros((len(problems), days), dtype)
    receipts = np.zeros_like(demand)
    floor = np.zeros_like(demand)
    for item, (problem, end) in enumerate(zip(problems, ends.tolist(), strict=True)):
        # The last floors cover demand that lies past the end.
        least = problem.least_demand(end + problem.cover_periods)
        demand[item, :end] = least[:end]
        expected = problem.receipts[:end]
        receipts[item, : len(expected)] = expected
        first = quickest[item]
        floor[item, first:end] = problem.floors(least)[first:end] if problem.has_moving_floor else problem.safety_stock
    return demand, receipts, floor


def _dearest(
    own: Tiers, to_buy: Numbers, hours: Tiers, legs: Sequence[Leg], bill: Sequence[Use], levels: Sequence[Sequence[int]]
) -> Numbers:
    """For each item, the highest price of any of its tiers or suppliers, with the dearest hours and parts."""
    to_make: Numbers = own.price.max(axis=(0, 2))
    hourly = hours.price.max(axis=(0, 2), initial=0)
    for leg in legs:
        to_make[leg.item] += leg.hours * hourly[leg.line]
    # Deeper parents come first, so that a part's own price is complete before it is passed up.
    depth = {item: number for number, level in enumerate(levels) for item in level}
    for use in sorted(bill, key=lambda use: -depth[use.parent]):
        to_make[use.parent] += use.rate * max(to_make[use.part], to_buy[use.part])
    return np.maximum(to_make, to_buy)


def _shortage(
    production: CurveTable[ProductionCost], lead: Indexes, quickest: Indexes, dearest: Numbers, arithmetic: _Arithmetic
) -> Numbers:
    """Where going without has no price of its own, it costs as much as the dearest way of supplying it."""
    stated = production.figures(lambda curve: arithmetic.price(0 if curve.last_resort else curve.shortage or 0))
    last_resort = production.figures(lambda curve: arithmetic.price(curve.last_resort or 0))
    by_start = np.where(stated > 0, stated, np.maximum(last_resort, dearest[:, None]))
    days = np.arange(by_start.shape[1])
    return np.where(days >= quickest[:, None], np.take_along_axis(by_start, np.maximum(days - lead, 0), axis=1), 0)
