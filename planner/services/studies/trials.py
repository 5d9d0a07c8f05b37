"""What a backtest knows about each item: the demand that came, and the forecasts as they stood."""

from dataclasses import dataclass, field
from datetime import timedelta
from itertools import chain

from planner.model.costs import CostError
from planner.model.problem import Problem
from planner.plant.assumptions import Assumptions
from planner.plant.deciding.decide import outlook_of
from planner.plant.deciding.posing import problem_of
from planner.plant.deciding.stock import project
from planner.plant.estimates.errors import Pair, periods_compared
from planner.plant.groups.membership import Membership
from planner.plant.groups.outlooks import group_outlook
from planner.plant.inputs import StockPoint
from planner.plant.items import Item
from planner.plant.periods import Calendar, timestamp
from planner.plant.series import Series
from planner.services.forecasting.history import forecasts_and_actuals, rows_in, span_of_history
from planner.services.runtime.open_plant import Plant
from planner.services.snapshot import reading
from planner.services.studies.pricing import Workshop
from planner.store import estimates, series
from planner.store.transaction import Transaction

# When a figure was recorded, its offset, its quantity or None for a withdrawal, and its sd.
Version = tuple[str, int, int | None, float | None]


@dataclass
class Trial:
    item: Item
    reality: Problem
    """Opening stock, receipts, costs and true demand, through the range and a window beyond it."""
    stand_ins: int
    """Periods in the range whose true demand is a forecast, for want of an actual."""
    is_part: bool
    actuals: Series
    """From as far back as estimates read."""
    starts_empty: bool
    """Whether it had no count, and so starts with no stock."""
    versions: dict[str, list[Version]] = field(default_factory=dict)
    """Of forecasts and of orders."""
    pairs: dict[int, Pair] = field(default_factory=dict)
    """Its forecasts with their actuals, by period."""


@dataclass
class Cohort:
    """Items that are tested together: a whole group, or items on their own."""

    trials: list[Trial]
    group: Membership | None = None
    workshop: Workshop = field(default_factory=Workshop)

    @property
    def has_lots(self) -> bool:
        """Or parts."""
        workshop = self.workshop
        return bool(workshop.components or any(workshop.setup_hours.values())) or any(
            t.reality.has_lots for t in self.trials
        )

    @property
    def realities(self) -> dict[str, Problem]:
        return {trial.item.code: trial.reality for trial in self.trials}


def cutoffs(plant: Plant, periods: range) -> list[str]:
    """For each period, the last moment at which a forecast counts as known."""
    settings, calendar = plant.settings, plant.calendar
    grace = timedelta(
        seconds=max(settings.freeze_after or 0, settings.forecast_timeout if settings.forecast_url else 0)
    )
    return [timestamp(min(calendar.due(period) + grace, calendar.start(period + 1))) for period in periods]


def cohort_of(
    tx: Transaction,
    items: list[Item],
    group: Membership | None,
    periods: range,
    assumptions: Assumptions,
    skipped: list[dict[str, str]],
) -> Cohort:
    """The items that can be tested. The others are added to `skipped`, with the reason."""
    found = _trials(tx, items, group, periods, assumptions, skipped)
    if not group:
        return Cohort(found)
    if lacking := sorted(group.items.keys() - {trial.item.code for trial in found}):
        names = lacking[0] + f" and {len(lacking) - 1:,} more" * (len(lacking) > 1)
        reason = f"It shares {group.name} with {names}, which cannot be tested, so the hours left for it are unknown."
        skipped += [{"item": trial.item.code, "reason": reason} for trial in found]
        return Cohort([])
    outlook = group_outlook(group, periods.start, assumptions, len(periods))
    return Cohort(found, group, Workshop.of(outlook))


def _trials(
    tx: Transaction,
    items: list[Item],
    group: Membership | None,
    periods: range,
    assumptions: Assumptions,
    skipped: list[dict[str, str]],
) -> list[Trial]:
    calendar, first, count = assumptions.calendar, periods.start, len(periods)
    outlooks = {
        # A group plans over less than it reads.
        item.code: each._replace(window=min(each.window, each.asked + count - 1)) if group and each.asked else each
        for item in items
        if not isinstance(each := outlook_of(item, group, first, assumptions, count), CostError)
    }
    longest = max((outlook.window for outlook in outlooks.values()), default=count)
    span, codes = (calendar.label(first), calendar.label(first + longest - 1)), [item.code for item in items]
    oldest = span_of_history(first, calendar)[0]
    packed = series.packed_rows(tx, "actuals", [(code, oldest, span[1]) for code in codes])
    reported = calendar.index(estimates.last_reported(tx, calendar.label(first + longest)) or oldest)
    found, groups = {}, dict.fromkeys(codes, group) if group else {}
    for inputs in chain.from_iterable(reading.surveys(tx, items, first, assumptions, count, groups, firm=False)):
        code = inputs.item.code
        history = rows_in(packed.get(code), calendar, first)
        # An item that is planned from its actuals, and has no count, is tested from an empty store.
        goes_by_history = assumptions.ceiling_risk or not inputs.forecasts.offsets
        if starts_empty := bool(history.offsets and goes_by_history and not (inputs.start or inputs.fault)):
            inputs.start = StockPoint(first, 0, 0)
        if (outlook := outlooks.get(code)) is None or inputs.fault or not inputs.start:
            cause = "there is no stock count by then" if outlook and not inputs.fault else "its data are unusable"
            skipped.append({"item": code, "reason": f"It cannot start in {span[0]}: {cause}."})
            continue
        true = dict.fromkeys(range(outlook.window * inputs.is_part), 0) | inputs.forecasts.by_offset()
        true |= {n: max(true.get(n, 0), units) for n, units in inputs.orders.by_offset().items() if n in true}
        true |= (actuals := _with_zeros(history, first, count, reported, calendar))
        known = next((offset for offset in range(outlook.window) if offset not in true), outlook.window)
        if known < count:
            skipped.append({"item": code, "reason": f"{calendar.label(first + known)} has no actual and no forecast."})
            continue
        reality = problem_of(inputs, outlook, project(inputs, first)[-1], assumptions)
        reality = reality.replace(
            demand=[true[offset] for offset in range(known)],
            stock=reality.stock,
            safety_stock=0,
            safety_cover=0,
            demand_min=(),
            buffers=(),
            service_level=None,
        )
        stand_ins = sum(n not in actuals and (true[n] > 0 or not inputs.is_part) for n in range(count))
        found[code] = Trial(inputs.item, reality, stand_ins, inputs.is_part, history, starts_empty)
    for kind in ("forecasts", "orders"):
        for code, label, quantity, at, sd in series.versions(tx, kind, list(found), *span):
            found[code].versions.setdefault(kind, []).append((at, calendar.index(label) - first, quantity, sd))
    earliest = first - periods_compared(calendar)
    for code, pairs in forecasts_and_actuals(tx, list(found), earliest, periods[-1], calendar).items():
        found[code].pairs = pairs
    return list(found.values())


def _with_zeros(history: Series, first: int, count: int, reported: int, calendar: Calendar) -> dict[int, int]:
    """The actuals from the first period on, with those that a list of sales leaves out."""
    actuals = {offset: units for offset, units in history.by_offset().items() if offset >= 0}
    if not history.offsets or all(offset in actuals for offset in range(count)):
        return actuals
    from planner.plant.estimates.histories import history_of  # Loads numpy.

    read = history_of(history, first, reported, calendar)
    return dict.fromkeys(range(read.origin - first), 0) | actuals if read.zeros and not read.by_month else actuals
