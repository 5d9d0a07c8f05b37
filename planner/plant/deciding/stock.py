"""Projecting opening stock from the last count. Offsets count from the period being decided."""

from collections.abc import Iterable

from planner.model.group.usage import whole_units
from planner.model.stock import UNBOUNDED_BACKLOG, least_closing_stock, step_stock
from planner.plant.inputs import ItemInputs, StockPoint
from planner.plant.series import Series

# For this many periods, late actuals may still take the place of an estimate.
_PERIODS_AWAITING_ACTUALS = 40


def project(inputs: ItemInputs, until: int) -> list[StockPoint]:
    """Return the opening stock from the starting point through period `until`; nothing if there was never a count.

    Stock falls below zero only with a backlog. Where a period has neither an actual nor a forecast, its demand lies
    between its orders and its ceiling, so the stock is known only within a range until it runs out or is counted.
    Periods in which nothing is recorded get no point, except the last.
    """
    start = inputs.start
    if start is None:
        return []
    has_backlog = inputs.backlog
    lowest = UNBOUNDED_BACKLOG if has_backlog else 0
    is_projected = start.record is not None
    if is_projected and start.least < lowest:
        # The item had a backlog price when that point was projected, and has none now.
        start = start._replace(most=max(0, start.most), least=0)
    if start.period >= until:
        return [start]

    flows = _Flows(inputs, start, until)
    trail = [start]
    period = start.period
    most = start.most
    least = start.least
    first_unknown = start.gap
    capped_from = None
    for offset in flows.offsets:
        current = inputs.period + offset
        if current > period:
            # Nothing is recorded for the periods between, so each may have taken as much as the default ceiling.
            most_taken = flows.default_ceiling and flows.default_ceiling * (current - period)
            least = least_closing_stock(least, 0, most_taken, has_backlog)
            first_unknown = first_unknown or period
            capped_from = (capped_from or period) if least > lowest else None

        supply = flows.supply.get(offset, 0)
        demand = most_demand = flows.demand.get(offset)
        if demand is None:
            demand, most_demand = flows.demand_range(offset)
            capped_from = capped_from or current
        overdrawn = max(0, -(most + supply)) if inputs.used else 0
        closing, unmet = step_stock(most, supply, demand, has_backlog)
        most = max(closing, lowest)
        least = least_closing_stock(least, supply, most_demand, has_backlog)
        lost = unmet if unmet and not has_backlog and offset in flows.actuals else 0

        first_unknown = None if most == least else first_unknown or current
        if least <= lowest:
            capped_from = None  # No ceiling holds it up any longer.
        period = current + 1
        rest_of_unit = flows.rest_of_unit.get(offset, 0)
        trail.append(StockPoint(period, most, least, first_unknown, None, rest_of_unit, capped_from, lost, overdrawn))
    return trail


class _Flows:
    """What came and went between a starting point and the period `until`, each by offset."""

    __slots__ = ("actuals", "ceilings", "default_ceiling", "demand", "offsets", "orders", "rest_of_unit", "supply")

    def __init__(self, inputs: ItemInputs, start: StockPoint, until: int) -> None:
        span = range(start.period - inputs.period, until - inputs.period)
        self.supply = inputs.supply()
        """Less what parents used, for a component."""
        self.actuals = inputs.actuals.by_offset()
        self.orders = {offset: units for offset, units in inputs.ordered().items() if offset in span}
        self.ceilings = _first_rows(inputs.ceilings, len(span))
        self.default_ceiling = inputs.item.max_demand if inputs.edition.ceilings_bound_past_demand else None
        self.demand = self._known_demand(inputs, span)
        self.rest_of_unit: dict[int, float] = {}
        """At the end of each period, what is left of a component's unit that parents have begun to use."""
        if inputs.is_part or inputs.used:
            self._take_out_usage(inputs, span, start.opened)
        recorded = {*self.demand, *self.supply, *self.ceilings, *self.orders, span[-1]}
        self.offsets = sorted(filter(span.__contains__, recorded))
        """The periods in which anything is recorded, and the last."""

    def demand_range(self, offset: int) -> tuple[int, int | None]:
        """Return the least and the most that a period can have taken, where its demand is not known."""
        ordered = self.orders.get(offset, 0)
        ceiling = self.ceilings.get(offset, self.default_ceiling)
        return ordered, None if ceiling is None else max(ceiling, ordered)

    def _known_demand(self, inputs: ItemInputs, span: range) -> dict[int, int]:
        """A period's demand is its actual; or else its forecast or estimate, as consumed and raised to its orders."""
        demand = _first_rows(inputs.forecasts, len(span))
        if inputs.estimate:
            demand = dict(enumerate(inputs.estimates(span.start, len(span)), span.start)) | demand
        for offset, units in inputs.consumed(0).items():
            if offset in demand:
                demand[offset] -= units
        # A plan turns forecasts away to keep stock for orders. Only an actual or a count can say otherwise.
        for offset, units in inputs.book.turned_away.by_offset().items():
            if offset in demand:
                demand[offset] = max(0, demand[offset] - units)
        for offset, ordered in self.orders.items():
            if offset in demand:
                demand[offset] = max(demand[offset], ordered)
        return demand | self.actuals

    def _take_out_usage(self, inputs: ItemInputs, span: range, rest: float) -> None:
        used = dict.fromkeys(span, 0.0)
        for use in inputs.used:
            if use.offset in used:
                used[use.offset] += use.quantity
        for offset, units in zip(span, whole_units(list(used.values()), rest), strict=True):
            rest = max(0.0, round(rest + units - used[offset], 9))
            self.rest_of_unit[offset] = rest
            self.supply[offset] = self.supply.get(offset, 0) - units
            if inputs.is_part:
                self.demand.setdefault(offset, self.orders.get(offset, 0))


def _first_rows(series: Series, count: int) -> dict[int, int]:
    """A series begins at the starting point and has at most one row a period, so `count` rows cover so many periods."""
    return dict(zip(series.offsets[:count], series.quantities, strict=False)) if series.offsets else {}


def worth_keeping(points: Iterable[StockPoint], today: int, estimated_from: int | None = None) -> list[StockPoint]:
    """Return the last few points and ever sparser older ones: a late correction restarts from just before it.

    One that rests on a ceiling is left out, so that each decision can name the ceilings that it leans on. So is a
    recent one that rests on an estimate. A later list of sales can show that nothing was sold by not naming the item,
    and then no row of the item's would mark the point as outdated.
    """
    kept = []
    for point in points:
        if point.capped_from is not None:
            continue
        if estimated_from is not None and point.period > max(estimated_from, today - _PERIODS_AWAITING_ACTUALS):
            continue
        if is_worth_keeping(point.period, today):
            kept.append(point)
    return kept


def is_worth_keeping(period: int, today: int) -> bool:
    age = today - period
    return age < 3 or (age < 16 and period % 8 == 0) or (age < 128 and period % 64 == 0)
