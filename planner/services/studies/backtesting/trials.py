"""Reading the items of a backtest: the demand that came, and every version of their forecasts."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

from typing_extensions import TypedDict

from planner.model.costs import CostError
from planner.model.problem import Problem
from planner.plant.assumptions import Assumptions
from planner.plant.costs.sheet import Outlook
from planner.plant.deciding.decide import outlook_of
from planner.plant.deciding.posing import problem_of
from planner.plant.deciding.stock import project
from planner.plant.estimates.backgrounds import NO_BACKGROUND, Background
from planner.plant.estimates.errors import Pair, periods_compared, periods_of_history
from planner.plant.groups.membership import Membership
from planner.plant.groups.sequences import SetUp
from planner.plant.inputs import ItemInputs, StockPoint
from planner.plant.items import Item
from planner.plant.orders.book import OrderBook
from planner.plant.orders.making import as_series
from planner.plant.series import Series
from planner.services.forecasting.backgrounds import read_backgrounds
from planner.services.forecasting.history import forecasts_and_actuals, rows_in, span_of_history
from planner.services.snapshot import reading
from planner.store import decisions, estimates, series
from planner.store.transaction import Transaction


class Version(NamedTuple):
    """One stored figure of a forecast or an order. A later version for the same period replaces it."""

    recorded_at: str
    offset: int
    quantity: int | None
    """None for a withdrawal."""
    sd: float | None


class Skipped(TypedDict):
    """An item that cannot be tested."""

    item: str
    reason: str


@dataclass
class Trial:
    """One item in a backtest. Offsets count from the first period of the range."""

    item: Item
    reality: Problem
    """Opening stock, receipts, costs and true demand, through the range and a window beyond it."""
    window: int
    """How many periods of starts one decision looks at."""
    stand_ins: int
    """Periods in the range whose true demand is a forecast, for want of an actual."""
    is_part: bool
    actuals: Series
    """From as far back as estimates read."""
    starts_empty: bool
    """Whether it starts with no stock, for want of a count or of records of what was made since."""
    set_ups: Mapping[str, SetUp] = field(default_factory=dict)
    """Of its group's lines with changeovers, as the range begins."""
    forecasts: list[Version] = field(default_factory=list)
    orders: list[Version] = field(default_factory=list)
    pairs: dict[int, Pair] = field(default_factory=dict)
    """Its forecasts with their actuals, by period."""
    background: Background = NO_BACKGROUND
    """As it is known at the end of the range, from which the actuals of its like count their offsets."""


class _UntestableError(Exception):
    """The message says why an item is left out."""


class TrialReader:
    """Reads the trials of one range of periods, and keeps a list of the items that it had to leave out."""

    def __init__(self, tx: Transaction, periods: range, assumptions: Assumptions) -> None:
        self.tx = tx
        self.periods = periods
        self.assumptions = assumptions
        self.calendar = assumptions.calendar
        self.skipped: list[Skipped] = []
        self._was_planning = bool(decisions.cycle_periods(tx, [self.calendar.label(periods.start - 1)]))

    def read(self, items: list[Item], group: Membership | None) -> list[Trial]:
        """The items that can be tested. A group is tested whole or not at all."""
        trials = self._trials(items, group)
        lacking = sorted(group.items.keys() - {trial.item.code for trial in trials}) if group else []
        if not (group and lacking):
            return trials
        names = lacking[0]
        if len(lacking) > 1:
            names += f" and {len(lacking) - 1:,} more"
        reason = f"It shares {group.name} with {names}, which cannot be tested, so the hours left for it are unknown."
        self.skipped += [Skipped(item=trial.item.code, reason=reason) for trial in trials]
        return []

    def _trials(self, items: list[Item], group: Membership | None) -> list[Trial]:
        tx = self.tx
        label = self.calendar.label
        first = self.periods.start
        count = len(self.periods)
        codes = [item.code for item in items]
        outlooks = self._outlooks(items, group)
        end = first + max((outlook.window for outlook in outlooks.values()), default=count)
        oldest, _ = span_of_history(first, self.calendar)
        packed = series.packed_rows(tx, "actuals", [(code, oldest, label(end - 1)) for code in codes])
        last_reported = self.calendar.index(estimates.last_reported(tx, label(end)) or oldest)

        trials = {}
        groups = dict.fromkeys(codes, group) if group else {}
        for inputs in chain.from_iterable(
            reading.surveys(tx, items, first, self.assumptions, count, groups, firm=False)
        ):
            code = inputs.item.code
            inputs.book = _before_the_range(inputs.book)
            history = rows_in(packed.get(code), self.calendar, first)
            try:
                trials[code] = self._trial(inputs, outlooks.get(code), history, last_reported)
            except _UntestableError as error:
                self.skipped.append(Skipped(item=code, reason=str(error)))
        self._attach_forecasts(trials, end)
        periods_read = periods_of_history(self.calendar) + count
        for code, background in read_backgrounds(tx, list(trials), first + count, self.calendar, periods_read).items():
            trials[code].background = background
        return list(trials.values())

    def _outlooks(self, items: list[Item], group: Membership | None) -> dict[str, Outlook]:
        """For the items whose costs can be used."""
        count = len(self.periods)
        outlooks = {}
        for item in items:
            outlook = outlook_of(item, group, self.periods.start, self.assumptions, count)
            if isinstance(outlook, CostError):
                continue
            if group and outlook.asked:
                # A group plans over less than it reads.
                outlook = outlook._replace(window=min(outlook.window, outlook.asked + count - 1))
            outlooks[item.code] = outlook
        return outlooks

    def _trial(self, inputs: ItemInputs, outlook: Outlook | None, history: Series, last_reported: int) -> Trial:
        first = self.periods.start
        count = len(self.periods)
        cannot_start = f"It cannot start in {self.calendar.label(first)}"
        if outlook is None or inputs.fault:
            raise _UntestableError(f"{cannot_start}: its data are unusable.")
        starts_empty = inputs.start is None
        if inputs.start is None:
            is_planned_from_history = self.assumptions.ceiling_risk or not inputs.forecasts.offsets
            if not (history.offsets and is_planned_from_history):
                raise _UntestableError(f"{cannot_start}: there is no stock count by then.")
            inputs.start = StockPoint(first, 0, 0)
        opening = project(inputs, first)[-1]
        if self._owes_for_want_of_records(inputs, opening):
            starts_empty = True
            owed_when_counted = min(0, inputs.start.most)
            opening = StockPoint(first, owed_when_counted, owed_when_counted)

        actuals = self._actuals(history, last_reported)
        demand = _true_demand(inputs, actuals, outlook.window)
        if len(demand) < count:
            raise _UntestableError(f"{self.calendar.label(first + len(demand))} has no actual and no forecast.")
        problem = problem_of(inputs, outlook, opening, self.assumptions)
        # Reality holds no surprises, so it has no safety stock of any kind.
        reality = problem.replace(
            demand=demand,
            stock=problem.stock,
            safety_stock=0,
            safety_cover=0,
            demand_min=(),
            orders=(),
            buffers=(),
            service_level=None,
        )
        without_actual = [demand[offset] for offset in range(count) if offset not in actuals]
        # A part that nobody buys has no actuals to lack.
        stand_ins = sum(map(bool, without_actual)) if inputs.is_part else len(without_actual)
        window = outlook.window - (count - 1) - reality.lead_time
        return Trial(inputs.item, reality, window, stand_ins, inputs.is_part, history, starts_empty, inputs.set_ups)

    def _owes_for_want_of_records(self, inputs: ItemInputs, opening: StockPoint) -> bool:
        """Whether the projection has run up a backlog over periods for which nothing says what was made."""
        assert inputs.start
        since_count = range(inputs.start.period - inputs.period, 0)
        is_recorded = self._was_planning or set(since_count) <= set(inputs.produced.offsets)
        return opening.most < min(0, inputs.start.most) and not is_recorded

    def _actuals(self, history: Series, last_reported: int) -> dict[int, int]:
        """By offset from the first period on, with the zeros that a list of sales leaves out."""
        first = self.periods.start
        actuals = {offset: units for offset, units in history.by_offset().items() if offset >= 0}
        if not history.offsets or all(offset in actuals for offset in range(len(self.periods))):
            return actuals
        from planner.plant.estimates.histories import history_of

        read = history_of(history, first, last_reported, self.calendar)
        if read.zeros and not read.by_month:
            return dict.fromkeys(range(read.origin - first), 0) | actuals
        return actuals

    def _attach_forecasts(self, trials: dict[str, Trial], end: int) -> None:
        """Give each trial its forecasts and orders until `end`, and the past forecasts that measure their error."""
        calendar = self.calendar
        first = self.periods.start
        codes = list(trials)
        span = calendar.label(first), calendar.label(end - 1)
        for kind in ("forecasts", "orders"):
            for code, label, quantity, recorded_at, sd in series.versions(self.tx, kind, codes, *span):
                versions = trials[code].forecasts if kind == "forecasts" else trials[code].orders
                versions.append(Version(recorded_at, calendar.index(label) - first, quantity, sd))
        earliest = first - periods_compared(calendar)
        for code, pairs in forecasts_and_actuals(self.tx, codes, earliest, self.periods[-1], calendar).items():
            trials[code].pairs = pairs


def _before_the_range(book: OrderBook) -> OrderBook:
    """Keep what had moved the stock by then. The open lines are today's, and later deliveries were the plant's own."""

    def past(moved: Series) -> Series:
        return as_series(entry for entry in moved.entries() if entry[0] < 0)

    return OrderBook(shipped=past(book.shipped), received=past(book.received), stood_in=past(book.stood_in))


def _true_demand(inputs: ItemInputs, actuals: dict[int, int], window: int) -> list[int]:
    """Each period's actual, or else the larger of its last forecast and its orders, until a period has neither."""
    forecasts = inputs.forecasts.by_offset()
    orders = inputs.orders.by_offset()
    demand = []
    for offset in range(window):
        if offset in actuals:
            demand.append(actuals[offset])
        elif offset in forecasts or inputs.is_part:
            demand.append(max(forecasts.get(offset, 0), orders.get(offset, 0)))
        else:
            break
    return demand
