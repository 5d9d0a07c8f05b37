"""What each decision of a backtest knows: the forecasts as they stood, and what history then said."""

from bisect import bisect_left
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import timedelta
from typing import NamedTuple

from planner.plant.assumptions import Assumptions
from planner.plant.costs.terms import is_uncertain
from planner.plant.estimates.errors import ENOUGH, Pair, periods_compared, spread_of
from planner.plant.estimates.estimate import Estimate
from planner.plant.inputs import ItemInputs
from planner.plant.items import Item
from planner.plant.periods import Calendar, timestamp
from planner.plant.series import Series
from planner.plant.settings import Settings
from planner.services.studies.backtesting.forecaster import Forecaster
from planner.services.studies.backtesting.trials import Trial, Version


class Known(NamedTuple):
    """What is known of one item's demand when one period is decided. Offsets count from that period."""

    period: int
    forecasts: Series
    sds: Mapping[int, float] | None = None
    estimate: Estimate | None = None
    """From history, for the periods that have no forecast."""
    error: float | None = None
    """The measured spread of the forecasts that have no sd, as a share of the forecast."""
    long_run: Estimate | None = None
    """What history says of the periods beyond people's forecasts, for the policies that ask for only a few."""

    @property
    def has_spread(self) -> bool:
        return bool(self.estimate or self.error or self.sds)

    @property
    def has_forecast_today(self) -> bool:
        return 0 in self.forecasts.offsets[:1]

    def filled_after(self, asked: int, without_demand: range = range(0)) -> "Known":
        """The same, with history in the gaps that follow the periods that are asked for, and 0 in some others."""
        if self.estimate or not self.long_run:
            return self
        figures = dict.fromkeys(without_demand, 0) | self.forecasts.by_offset()
        offsets = sorted(figures)
        forecasts = Series(offsets, [figures[offset] for offset in offsets])
        return self._replace(forecasts=forecasts, estimate=replace(self.long_run, first=self.period + asked))

    def cut_at(self, asked: int) -> "Known":
        """What would be known if nobody had forecast more than the periods that are asked for."""
        return self._replace(forecasts=self._first_forecasts(asked))

    def _first_forecasts(self, count: int) -> Series:
        end = bisect_left(self.forecasts.offsets, count)
        return Series(self.forecasts.offsets[:end], self.forecasts.quantities[:end])

    def expected(self, count: int) -> Series:
        """The demand that is expected in the first periods."""
        if not self.estimate:
            return self._first_forecasts(count)
        inputs = ItemInputs(Item("", ""), self.period, forecasts=self.forecasts, estimate=self.estimate)
        return Series(range(count), [units or 0 for units in inputs.expected(count)])

    def variance(self, count: int) -> float:
        """The variance of the first periods' demand together."""
        forecasts = self.forecasts.by_offset()
        stated = self.sds or {}
        sds = list(self.estimate.figures(self.period, count).sds) if self.estimate else [0.0] * count
        for offset in forecasts.keys() & range(count):
            sds[offset] = stated.get(offset, forecasts[offset] * (self.error or 0))
        return sum(sd * sd for sd in sds)


# For each item, what is known in each period of the range.
Knowledge = dict[str, list[Known]]


def in_hindsight(trials: list[Trial], periods: range) -> Knowledge:
    """Every decision knows all the demand that came."""
    knowledge: Knowledge = {}
    for trial in trials:
        demand = trial.reality.least_demand(len(trial.reality.demand))
        knowledge[trial.item.code] = [
            Known(period, Series(range(len(demand) - offset), demand[offset:])) for offset, period in enumerate(periods)
        ]
    return knowledge


def at_the_time(trials: list[Trial], forecaster: Forecaster, assumptions: Assumptions, settings: Settings) -> Knowledge:
    """History fills the gaps if the plant has asked for that, and stands in for an item that had no forecast at all."""
    calendar = assumptions.calendar
    periods = forecaster.periods
    cutoffs = _cutoffs(periods, calendar, settings)
    knowledge = {trial.item.code: list(_recorded(trial, periods, cutoffs)) for trial in trials}
    from_history = {
        trial.item.code
        for trial in trials
        if assumptions.ceiling_risk or _was_never_forecast(trial, knowledge[trial.item.code])
    }

    for offset, period in enumerate(periods):
        pairs = {trial.item.code: _recent_pairs(trial, period, calendar) for trial in trials}
        # An estimate also gives the error of forecasts that are too few to have one of their own.
        to_estimate = [
            trial
            for trial in trials
            if trial.item.code in from_history
            or (is_uncertain(trial.item, assumptions) and len(pairs[trial.item.code]) < ENOUGH)
        ]
        estimates = forecaster.estimates([(trial, trial.actuals) for trial in to_estimate], period)
        for code, by_period in knowledge.items():
            made = estimates.get(code)
            estimate = made.estimate if made and (made.review or code in from_history) else None
            by_period[offset] = by_period[offset]._replace(
                estimate=estimate if code in from_history else None, error=spread_of(pairs[code], estimate, period)
            )
    return knowledge


def add_history(knowledge: Knowledge, trials: list[Trial], forecaster: Forecaster) -> None:
    """Note what the demand until each period said of the later ones, where no estimate is in use already."""
    periods = forecaster.periods
    demand = [(trial, _demand_that_came(trial, len(periods))) for trial in trials]
    for offset, period in enumerate(periods):
        lacking = [(trial, came) for trial, came in demand if not knowledge[trial.item.code][offset].estimate]
        for code, made in forecaster.estimates(lacking, period).items():
            if made.review:
                knowledge[code][offset] = knowledge[code][offset]._replace(long_run=made.long_run())


def _demand_that_came(trial: Trial, periods: int) -> Series:
    """The actuals, and after the last of them the figures that stand in for actuals in the range."""
    actuals = trial.actuals
    if not trial.stand_ins:
        return actuals
    first = max(0, actuals.offsets[-1] + 1) if actuals.offsets else 0
    stand_ins = trial.reality.least_demand(periods)[first:]
    return Series([*actuals.offsets, *range(first, periods)], [*actuals.quantities, *stand_ins])


def _cutoffs(periods: range, calendar: Calendar, settings: Settings) -> list[str]:
    """For each period, the last moment at which a forecast counts as known."""
    wait_for_service = settings.forecast_timeout if settings.forecast_url else 0
    grace = timedelta(seconds=max(settings.freeze_after or 0, wait_for_service))
    return [timestamp(min(calendar.due(period) + grace, calendar.start(period + 1))) for period in periods]


def _was_never_forecast(trial: Trial, by_period: list[Known]) -> bool:
    """A part needs no forecast, so it never lacks one."""
    return not trial.is_part and not any(known.forecasts.offsets for known in by_period)


def _recent_pairs(trial: Trial, period: int, calendar: Calendar) -> list[Pair]:
    recent = range(period - periods_compared(calendar), period)
    return [trial.pairs[earlier] for earlier in recent if earlier in trial.pairs]


def _recorded(trial: Trial, periods: range, cutoffs: list[str]) -> Iterator[Known]:
    """For each period, the larger of the forecasts and the orders that had been recorded by its cutoff."""
    forecasts_then = _as_they_stood(trial.forecasts, cutoffs)
    orders_then = _as_they_stood(trial.orders, cutoffs)
    for today, (period, forecasts, orders) in enumerate(zip(periods, forecasts_then, orders_then, strict=True)):
        demand: dict[int, int] = {}
        for _, offset, quantity, _ in (*forecasts, *orders):
            if offset >= today and quantity is not None:
                demand[offset - today] = max(demand.get(offset - today, 0), quantity)
        sds = {
            offset - today: sd
            for _, offset, quantity, sd in forecasts
            if offset >= today and quantity is not None and sd is not None
        }
        offsets = sorted(demand)
        yield Known(period, Series(offsets, [demand[offset] for offset in offsets]), sds)


def _as_they_stood(versions: list[Version], cutoffs: list[str]) -> Iterator[list[Version]]:
    """For each cutoff, the version of each period that stood then: the last stored of those recorded by that time."""
    waiting = deque(sorted(range(len(versions)), key=lambda position: versions[position].recorded_at))
    standing: dict[int, int] = {}
    for cutoff in cutoffs:
        while waiting and versions[waiting[0]].recorded_at <= cutoff:
            position = waiting.popleft()
            offset = versions[position].offset
            standing[offset] = max(position, standing.get(offset, 0))
        yield [versions[position] for position in standing.values()]
