"""What each decision of a backtest knows: the forecasts as they stood, and what history then said."""

from bisect import bisect_left
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from planner.plant.assumptions import Assumptions
from planner.plant.costs.terms import is_uncertain
from planner.plant.estimates.errors import ENOUGH, periods_compared, periods_of_history, spread_of
from planner.plant.estimates.estimate import Estimate
from planner.plant.inputs import ItemInputs
from planner.plant.items import Item
from planner.plant.series import Series
from planner.services.studies.trials import Trial, Version


class Known(NamedTuple):
    period: int
    forecasts: Series
    sds: Mapping[int, float] | None = None
    estimate: Estimate | None = None
    error: float | None = None

    def certain(self, count: int) -> Series:
        """The demand expected in the first periods."""
        if not self.estimate:
            end = bisect_left(self.forecasts.offsets, count)
            return Series(self.forecasts.offsets[:end], self.forecasts.quantities[:end])
        inputs = ItemInputs(Item("", ""), self.period, forecasts=self.forecasts, estimate=self.estimate)
        return Series(range(count), [units or 0 for units in inputs.expected(count)])

    def variance(self, count: int) -> float:
        """Of the demand of the first periods together."""
        given, sds = self.forecasts.by_offset(), self.sds or {}
        estimated = self.estimate.figures(self.period, count).sds if self.estimate else [0.0] * count
        each = (sds.get(n, given[n] * (self.error or 0)) if n in given else estimated[n] for n in range(count))
        return sum(sd * sd for sd in each)


# For each item, by period.
Knowledge = dict[str, list[Known]]


def in_hindsight(trials: list[Trial], periods: range) -> Knowledge:
    def known(demand: list[int | None], offset: int) -> Known:
        rest = [units or 0 for units in demand[offset:]]
        return Known(periods[offset], Series(range(len(rest)), rest))

    return {each.item.code: [known(each.reality.demand, n) for n in range(len(periods))] for each in trials}


def at_the_time(
    trials: list[Trial], periods: range, cutoffs: list[str], assumptions: Assumptions, risk: float
) -> Knowledge:
    """History fills the gaps if the plant has asked for that, and stands in for an item that had no forecast at all."""
    found = {each.item.code: list(_recorded(each, periods, cutoffs)) for each in trials}
    filled = {
        each.item.code
        for each in trials
        if assumptions.ceiling_risk or not (each.is_part or any(k.forecasts.offsets for k in found[each.item.code]))
    }
    compared = periods_compared(assumptions.calendar)
    for offset, period in enumerate(periods):
        pairs = {
            each.item.code: [each.pairs[n] for n in range(period - compared, period) if n in each.pairs]
            for each in trials
        }
        wanted = [
            each
            for each in trials
            if each.item.code in filled
            or (is_uncertain(each.item, assumptions) and len(pairs[each.item.code]) < ENOUGH)
        ]
        made = _estimates(wanted, periods.start, offset, assumptions, risk)
        for code, own in found.items():
            error = spread_of(pairs[code], made.get(code), period)
            own[offset] = own[offset]._replace(estimate=made.get(code) if code in filled else None, error=error)
    return found


def _estimates(
    trials: list[Trial], first: int, offset: int, assumptions: Assumptions, risk: float
) -> dict[str, Estimate]:
    """From the actuals of earlier periods, whenever they were recorded."""
    calendar, histories = assumptions.calendar, {}
    for trial in trials:
        offsets, quantities = trial.actuals.offsets, trial.actuals.quantities
        low, high = (bisect_left(offsets, edge) for edge in (offset - periods_of_history(calendar), offset))
        if low < high:
            histories[trial.item.code] = Series([n - offset for n in offsets[low:high]], quantities[low:high])
    if not histories:
        return {}
    from planner.plant.estimates.making import make_estimates  # Loads scipy.

    made = make_estimates(histories, first + offset, first + offset - 1, calendar, risk)
    return {code: own.estimate for code, own in made}


def _recorded(trial: Trial, periods: range, cutoffs: list[str]) -> Iterator[Known]:
    forecasts, orders = (_as_they_stood(trial.versions.get(kind, []), cutoffs) for kind in ("forecasts", "orders"))
    for today, (period, given, ordered) in enumerate(zip(periods, forecasts, orders, strict=True)):
        known = {n: units for n, (units, _) in given.items()}
        known |= {n: max(known.get(n, 0), units) for n, (units, _) in ordered.items()}
        ahead = sorted((n - today, units) for n, units in known.items() if n >= today)
        sds = {n - today: sd for n, (_, sd) in given.items() if n >= today and sd is not None}
        yield Known(period, Series([offset for offset, _ in ahead], [units for _, units in ahead]), sds)


def _as_they_stood(versions: list[Version], cutoffs: list[str]) -> Iterator[dict[int, tuple[int, float | None]]]:
    known: dict[int, tuple[int, int | None, float | None]] = {}
    waiting = sorted(enumerate(versions), key=lambda each: each[1][0], reverse=True)
    for cutoff in cutoffs:
        while waiting and waiting[-1][1][0] <= cutoff:
            order, (_, offset, quantity, sd) = waiting.pop()
            if order >= known.get(offset, (0,))[0]:
                known[offset] = order, quantity, sd
        yield {offset: (units, sd) for offset, (_, units, sd) in known.items() if units is not None}
