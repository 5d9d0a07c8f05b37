"""Estimates as each period of a backtest would have had them: from earlier actuals, whenever they were recorded."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from planner.plant.estimates.backgrounds import Background, Like
from planner.plant.estimates.errors import periods_of_history
from planner.plant.periods import Calendar
from planner.plant.series import Series
from planner.services.studies.backtesting.trials import Trial
from planner.store.transaction import Transaction

if TYPE_CHECKING:
    from planner.plant.estimates.making import Made
    from planner.plant.estimates.pools import Pool

# A test of a few items pools no more than this many, so that a large plant does not slow it.
_LEAST_POOLED = 300


class Forecaster(NamedTuple):
    periods: range
    calendar: Calendar
    risk: float
    pools: Sequence["Pool"]
    """One for each period."""

    @classmethod
    def read(cls, tx: Transaction, periods: range, calendar: Calendar, risk: float, items_tested: int) -> "Forecaster":
        from planner.services.forecasting.pooling import pools_through  # Loads numpy.

        pools = pools_through(tx, periods, calendar, max(_LEAST_POOLED, items_tested))
        return cls(periods, calendar, risk, list(pools))

    def estimates(self, demand: Sequence[tuple[Trial, Series]], period: int) -> dict[str, "Made"]:
        """Estimate each item from its demand, whose offsets count from the first period of the range."""
        offset = period - self.periods.start
        actuals = {trial.item.code: self._before(came, offset) for trial, came in demand}
        backgrounds = {
            trial.item.code: self._as_known(trial.background, period)
            for trial, _ in demand
            if actuals[trial.item.code].offsets or not trial.is_part
        }
        if not any(actuals[code].offsets or known.family or known.like for code, known in backgrounds.items()):
            return {}
        from planner.plant.estimates.making import make_estimates  # Loads scipy.

        pool = self.pools[offset]
        return dict(make_estimates(actuals, period, period - 1, self.calendar, self.risk, backgrounds, pool))

    def _before(self, actuals: Series, offset: int) -> Series:
        first = bisect_left(actuals.offsets, offset - periods_of_history(self.calendar))
        end = bisect_left(actuals.offsets, offset)
        return Series([earlier - offset for earlier in actuals.offsets[first:end]], actuals.quantities[first:end])

    def _as_known(self, background: Background, period: int) -> Background:
        """Promotions are planned ahead. Every other event is known only once it has begun."""
        events = [event for event in background.events if event.kind == "promotion" or event.first < period]
        sold_out = [earlier for earlier in background.sold_out if earlier < period]
        like = background.like
        if like:
            like = Like(self._before(like.actuals, period - self.periods.stop), self._as_known(like.background, period))
        return Background(background.family, events, sold_out, like)
