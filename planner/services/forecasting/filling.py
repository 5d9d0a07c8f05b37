"""Giving a decision's inputs their spreads, and an estimate for what nobody has forecast."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import orjson

from planner.model.costs import CostError
from planner.plant.asking import window_asked
from planner.plant.assumptions import Assumptions
from planner.plant.costs.sheet import Outlook
from planner.plant.costs.terms import is_uncertain
from planner.plant.estimates.errors import ENOUGH, periods_compared, spread_of
from planner.plant.estimates.estimate import Estimate
from planner.plant.inputs import ItemInputs
from planner.plant.periods import Calendar
from planner.plant.seasonal_ceilings import DEFAULT_RISK
from planner.services.forecasting.history import forecasts_and_actuals, made_from_history
from planner.store import estimates, spreads
from planner.store.transaction import Transaction

if TYPE_CHECKING:
    from planner.plant.estimates.making import Made


def attach(
    tx: Transaction, batch: list[ItemInputs], outlooks: Sequence[Outlook | CostError], assumptions: Assumptions
) -> None:
    """Add spreads, errors and estimates to the inputs of one period, which already have their forecasts.

    A plant that forecasts from history, or leaves its later periods to it, gets fresh estimates. Any other gets those
    that `planner forecast` stored.
    """
    period = batch[0].period
    attach_spreads(tx, batch, assumptions.calendar)
    pairs = zip(batch, outlooks, strict=True)
    usable = [(inputs, outlook) for inputs, outlook in pairs if not isinstance(outlook, CostError)]
    all_usable = [inputs for inputs, _ in usable]
    active = [(inputs, outlook) for inputs, outlook in usable if not inputs.item.retired]

    if not (assumptions.ceiling_risk or assumptions.forecast_periods):
        attach_errors(tx, all_usable, period, assumptions)
        if tx.has_rows("estimates"):
            with_gaps = [inputs for inputs, outlook in active if _has_gaps(inputs, outlook)]
            _attach_stored_estimates(tx, with_gaps, period, assumptions.calendar)
        return

    # With `forecast_periods`, an estimate also tells that the item need not be asked for its later periods.
    wanting = [pair for pair in active if assumptions.forecast_periods or _has_gaps(*pair)]
    fresh = attach_errors(tx, all_usable, period, assumptions, [inputs.item.code for inputs, _ in wanting])
    for inputs, outlook in wanting:
        made = fresh.get(inputs.item.code)
        if made and assumptions.ceiling_risk:
            inputs.estimate = made.estimate
        elif made and made.review:
            # People's forecasts say more of a new item's later periods than its family does.
            asked = window_asked(inputs.item, outlook, inputs.group, assumptions.forecast_periods)
            inputs.estimate = replace(made.long_run(), first=period + asked)


def attach_errors(
    tx: Transaction, batch: Sequence[ItemInputs], period: int, assumptions: Assumptions, estimated: Sequence[str] = ()
) -> dict[str, "Made"]:
    """Give the measured error to uncertain items whose forecasts lack an sd.

    An item with too few past forecasts takes the error of an estimate from its history. Returns all the estimates that
    were made, which include those for the `estimated` items, so that no history is fitted twice.
    """
    calendar = assumptions.calendar
    unmeasured = [inputs for inputs in batch if is_uncertain(inputs.item, assumptions) and _lacks_spreads(inputs)]
    codes = [inputs.item.code for inputs in unmeasured]
    pairs = forecasts_and_actuals(tx, codes, period - periods_compared(calendar), period - 1, calendar)
    with_too_few = {code for code in codes if len(pairs.get(code, ())) < ENOUGH}
    risk = assumptions.ceiling_risk or DEFAULT_RISK
    fresh = dict(made_from_history(tx, sorted(with_too_few.union(estimated)), period, calendar, risk))
    for inputs in unmeasured:
        code = inputs.item.code
        estimate = fresh[code].estimate if code in fresh and fresh[code].review else None
        inputs.error = spread_of(list(pairs.get(code, {}).values()), estimate, period)
    return fresh


def attach_spreads(tx: Transaction, batch: Sequence[ItemInputs], calendar: Calendar) -> None:
    """Give each item the sds that were stored with its forecasts."""
    with_sds = [inputs for inputs in batch if inputs.item.has_sd and inputs.forecasts.offsets]
    ranges = []
    for inputs in with_sds:
        last = inputs.period + inputs.forecasts.offsets[-1]
        ranges.append((inputs.item.code, calendar.label(inputs.period), calendar.label(last)))
    sd_by_row = spreads.by_row(tx, ranges)
    for inputs in with_sds:
        rows = zip(inputs.forecasts.offsets, inputs.forecasts.rows, strict=True)
        inputs.sds = {offset: sd_by_row[row] for offset, row in rows if offset >= 0 and row in sd_by_row} or None


def _has_gaps(inputs: ItemInputs, outlook: Outlook) -> bool:
    """Whether any period that the decision or its stock depends on has no figure."""
    ahead = inputs.forecasts.ahead(outlook.window)
    if outlook.cut or len(ahead) < outlook.window or None in ahead:
        return True
    return bool(inputs.start and inputs.unknown_past(inputs.start.period))


def _lacks_spreads(inputs: ItemInputs) -> bool:
    sds = inputs.sds or {}
    return any(offset >= 0 and offset not in sds for offset in inputs.forecasts.offsets)


def _attach_stored_estimates(tx: Transaction, batch: list[ItemInputs], period: int, calendar: Calendar) -> None:
    """An estimate that ends before the stock's projection begins is of no use, and is left out."""
    if not batch:
        return
    stored = estimates.standing(tx, [inputs.item.code for inputs in batch], calendar.label(period))
    for inputs in batch:
        if inputs.item.code not in stored:
            continue
        try:
            estimate = restored(stored[inputs.item.code], calendar)
        except (ValueError, TypeError, LookupError):
            inputs.fault = "Its stored estimate is unusable: run `planner forecast` again."
            continue
        first_needed = inputs.start.period if inputs.start else inputs.period
        if (estimate.last or 0) >= first_needed:
            inputs.estimate = estimate


def restored(stored: estimates.Stored, calendar: Calendar) -> Estimate:
    """The estimate in a stored row. Raises ValueError, TypeError or LookupError if the row is unusable."""
    record = orjson.loads(stored.model) | {"last": stored.periods - 1, "row": stored.row}
    return Estimate.from_record(record, calendar, calendar.index(stored.period))
