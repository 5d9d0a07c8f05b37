"""Everything that one item's decision for one period is made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import sqrt
from typing import NamedTuple

from planner.model.network.group import Start
from planner.model.spreads import Gamma, Spread
from planner.plant.editions import RULES, Edition, edition_of
from planner.plant.estimates.estimate import Estimate
from planner.plant.estimates.spreads import Spreads
from planner.plant.fences import NO_FENCE, Fence
from planner.plant.groups.membership import Membership
from planner.plant.groups.sequences import LineSequence, SetUp
from planner.plant.items import Item
from planner.plant.offers import reported_parts
from planner.plant.orders.book import NO_ORDERS, OrderBook
from planner.plant.orders.consumption import Consumption, bearing_on
from planner.plant.series import NOTHING, Series


class Use(NamedTuple):
    """What one earlier start of a parent took of a component."""

    offset: int
    parent: str
    quantity: float
    produced_row: int = 0
    """The report that stood in for the parent's decision, if any."""


class StockPoint(NamedTuple):
    """The opening stock of one period: counted, or projected in an earlier decision's record."""

    period: int
    most: int
    least: int
    """Below `most` when a period on the way had neither an actual nor a forecast."""
    gap: int | None = None
    """The first such period."""
    record: int | None = None
    """The audit record that projected it; None for a count."""
    opened: float = 0
    """Of a component: what is left of a unit that parents have begun to use. It is not counted in the stock."""
    capped_from: int | None = None
    """The first period whose ceiling `least` rests on."""
    lost: int = 0
    """By how much the actual demand of the period before exceeded all that there was."""
    overdrawn: int = 0
    """Of a component: the same for what parents used."""


class Count(NamedTuple):
    """A stock count, taken as the opening stock of its period."""

    period: int
    quantity: int
    row: int

    @property
    def point(self) -> StockPoint:
        return StockPoint(self.period, self.quantity, self.quantity)


@dataclass(slots=True)
class ItemInputs:
    """An item's rows as they stand for one period. Offsets count from that period."""

    item: Item
    period: int
    count: Count | None = None
    start: StockPoint | None = None
    """Where the projection of stock begins: the count, or a point worked out since."""
    forecasts: Series = NOTHING
    actuals: Series = NOTHING
    receipts: Series = NOTHING
    ceilings: Series = NOTHING
    arrivals: Series = NOTHING
    """Earlier decisions, by period of arrival. An offset may repeat."""
    orders: Series = NOTHING
    book: OrderBook = NO_ORDERS
    consumption: Consumption | None = None
    owed: int = 0
    """What its opening stock is below zero, once that has been projected. Overdue order lines are part of it."""
    produced: Series = NOTHING
    """By the period of the start."""
    produced_from: int | None = None
    """The earliest start that can still arrive in the projection, if anything was ever reported as produced."""
    replaced: Sequence[Sequence[int]] = ()
    """For each row of `produced`, the offset of its arrival and the decided quantity that it stands in for.
    An order with several deliveries has such a pair for each, one after the other."""
    backlog: bool = False
    """Whether unmet demand waits."""
    is_part: bool = False
    """Whether it is a component, which needs no forecast: one that is missing is zero."""
    used: Sequence[Use] = ()
    """Since the start of the projection."""
    unplanned: bool = False
    """For a firm order: the periods before it are undecided, so its stock says nothing."""
    fault: str | None = None
    """Why the stored rows could not be read."""
    rules: int = RULES
    """The number of the edition that decides."""
    group: Membership | None = None
    fixed: Start | None = None
    """In a group, a start that is not the solver's to choose."""
    fence: Fence = NO_FENCE
    estimate: Estimate | None = None
    """It stands in for the forecasts that nobody has made."""
    sds: Mapping[int, float] | None = None
    """Of the forecasts that have one, by offset."""
    error: float | None = None
    """The measured spread of the others, as a share of the forecast."""
    set_ups: Mapping[str, SetUp] = field(default_factory=dict)
    """Of its group's lines with changeovers. All the members have the same."""
    standing_sequences: Mapping[str, LineSequence] = field(default_factory=dict)
    """Of those of the lines on which every start is fixed as it stands, so that their order is too."""

    def __post_init__(self) -> None:
        if self.start is None and self.count:
            self.start = self.count.point

    @property
    def edition(self) -> Edition:
        return edition_of(self.rules)

    @property
    def started(self) -> int | None:
        """What the shop floor has already reported for the period being decided."""
        offsets = self.produced.offsets
        return self.produced.quantities[-1] if offsets and offsets[-1] == 0 else None

    def unknown_past(self, first: int) -> list[int]:
        """Return the offsets, from the period `first` until this one, that have neither an actual nor a forecast."""
        if self.is_part:
            return []
        # There is at most one forecast a period, so later rows cannot lie in the past.
        past_periods = self.period - (self.start.period if self.start else first)
        known = {*self.forecasts.offsets[:past_periods], *self.actuals.offsets}
        return [offset for offset in range(first - self.period, 0) if offset not in known]

    def estimates(self, first: int, count: int) -> list[int]:
        """Return up to `count` estimates from the offset `first`, none above a ceiling that a person has set."""
        if not self.estimate:
            return []
        quantities = self.estimate.figures(self.period + first, count).quantities
        if not self.ceilings.offsets and self.item.max_demand is None:
            return quantities
        ceilings = self.ceilings.by_offset()
        capped = []
        for offset, units in enumerate(quantities, first):
            ceiling = ceilings.get(offset, self.item.max_demand)
            capped.append(units if ceiling is None else min(units, ceiling))
        return capped

    def estimates_ahead(self, count: int) -> list[int | None]:
        """Return the estimates of the first `count` periods, with None for those that planners are asked for."""
        estimates: list[int | None] = list(self.estimates(0, count))
        if self.estimate and self.estimate.first is not None:
            asked = min(len(estimates), max(0, self.estimate.first - self.period))
            estimates[:asked] = [None] * asked
        return estimates

    def expected(self, count: int) -> list[int | None]:
        """Return the forecasts of the first `count` periods, with estimates in their gaps."""
        forecasts = self.forecasts.ahead(count)
        if not self.estimate:
            return forecasts
        estimates = self.estimates_ahead(count)
        pairs = zip(forecasts, estimates, strict=False)
        overlap = [estimate if forecast is None else forecast for forecast, estimate in pairs]
        # At most one of the two lists goes further.
        return [*overlap, *forecasts[len(overlap) :], *estimates[len(overlap) :]]

    def estimated(self, count: int) -> list[int]:
        """Return the offsets, among the first `count`, that have only an estimate."""
        if not self.estimate:
            return []
        forecast_offsets = set(self.forecasts.offsets)
        estimates = enumerate(self.estimates_ahead(count))
        return [offset for offset, units in estimates if units is not None and offset not in forecast_offsets]

    def uncertain_demand(self, count: int, notice: int) -> list[int | Spread | None]:
        """Return the demand of the first `count` periods, as a distribution wherever its spread is known.

        `notice` is how many periods ahead a period's supply has to be decided.
        """
        entries: list[int | Spread | None] = list(self.demand(count))
        orders = self.ordered()
        consumed = self.consumed(count)

        def unconsumed(offset: int, mean: float, sd: float) -> tuple[float, float]:
            """What other periods' orders have used up is no longer in doubt."""
            if not (mean and offset in consumed):
                return mean, sd
            left = max(0.0, mean - consumed[offset])
            return left, sd * sqrt(left / mean)

        sds = self.sds or {}
        for offset, forecast in self.forecasts.by_offset().items():
            if 0 <= offset < len(entries):
                mean, sd = unconsumed(offset, float(forecast), sds.get(offset, forecast * (self.error or 0)))
                if mean and sd:
                    entries[offset] = Gamma(mean, sd, orders.get(offset, 0))
        if not self.estimate:
            return entries

        spreads = Spreads(self.estimate, self.period, notice)
        figures = self.estimate.figures(self.period, count)
        estimated_sds = spreads.sds(count)
        capped = self.estimates(0, count)
        for offset in self.estimated(count):
            is_capped = capped[offset] < figures.quantities[offset] or self.item.max_demand == 0
            mean, sd = unconsumed(offset, capped[offset] if is_capped else figures.means[offset], estimated_sds[offset])
            if mean and sd:
                units = max(0, capped[offset] - consumed.get(offset, 0))
                entries[offset] = spreads.of(mean, sd, orders.get(offset, 0), units)
        return entries

    def demand(self, count: int) -> list[int | None]:
        """Return the larger of forecast and orders for the first `count` periods, as far as there are forecasts."""
        demand = self.expected(count) if self.estimate else self.forecasts.ahead(count)
        if self.is_part:
            demand = [forecast or 0 for forecast in demand]
            demand += [0] * (count - len(demand))
        if not (self.has_orders or self.consumption):
            return demand
        ordered = self.ordered()
        consumed = self.consumed(count)
        for offset in ordered.keys() | consumed.keys():
            forecast = demand[offset] if 0 <= offset < len(demand) else None
            if forecast is not None:
                demand[offset] = max(forecast - consumed.get(offset, 0), ordered.get(offset, 0))
        return demand

    @property
    def has_orders(self) -> bool:
        return bool(self.orders.offsets or self.book.sales.offsets or self.book.shipped.offsets)

    def ordered(self) -> dict[int, int]:
        """Return customers' orders by offset: the totals of `orders`, and the named lines."""
        ordered = self.orders.by_offset()
        for offset, units in self.book.sold():
            ordered[offset] = ordered.get(offset, 0) + units
        if self.owed and (overdue := self.book.overdue_sales):
            ordered[0] -= min(overdue, self.owed)
        return ordered

    def consumed(self, count: int) -> dict[int, int]:
        """Return what other periods' orders and sales use up of each forecast, in the past and for `count` periods."""
        consumption = self.consumption
        if not consumption:
            return {}
        forecasts = self.forecasts.by_offset()
        if self.estimate:
            _, last = bearing_on(consumption.within, consumption.calendar, self.period, self.period + count - 1)
            estimates = enumerate(self.estimates_ahead(max(0, last + 1 - self.period)))
            forecasts = {offset: units for offset, units in estimates if units is not None} | forecasts
        return consumption.taken(self.period, forecasts, self.actuals.by_offset(), self.ordered())

    def supply(self) -> dict[int, int]:
        """Return receipts, supply orders and earlier starts together, by the offset of their arrival."""
        supply = self.receipts.by_offset() if self.receipts.offsets else {}
        for arrival, quantity in zip(self.arrivals.offsets, self.arrivals.quantities, strict=True):
            supply[arrival] = supply.get(arrival, 0) + quantity
        for arrival, quantity in corrections(self.produced, self.replaced):
            supply[arrival] = supply.get(arrival, 0) + quantity
        for arrival, quantity in self.book.supplied():
            supply[arrival] = supply.get(arrival, 0) + quantity
        return supply


def corrections(produced: Series, replaced: Sequence[Sequence[int]]) -> list[tuple[int, int]]:
    """What the shop floor reported for a past period replaces what was decided. Return each arrival's difference."""
    reports = zip(produced.offsets, produced.quantities, replaced, strict=True)
    past = (reported_parts(made, deliveries) for start, made, deliveries in reports if start < 0)
    return [(arrival, made - decided) for parts in past for arrival, made, decided in parts]
