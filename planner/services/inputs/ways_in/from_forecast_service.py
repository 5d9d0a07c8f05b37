"""Asking a forecast service for exactly the windows, and storing its replies as ordinary forecasts."""

import time
from hashlib import sha256

from tenacity import Retrying, retry_if_exception, stop_after_attempt, wait_exponential

from planner.files.options import ReadContext, ReadOptions
from planner.plant.asking import window_asked
from planner.plant.assumptions import Assumptions
from planner.plant.deciding.decide import decide
from planner.plant.errors import Fault, InputError
from planner.plant.items import Item
from planner.services.alerts.raising import raise_alert
from planner.services.forecasting.history import rows_in, span_of_history
from planner.services.inputs.storing import Source, load
from planner.services.inputs.ways_in.forecast_replies import read_reply
from planner.services.runtime.http_calls import CallError, Reply, post_json
from planner.services.runtime.logs import log
from planner.services.runtime.open_plant import Plant
from planner.services.snapshot.reading import outlooks, read_groups, surveys
from planner.services.solving.groups import solving
from planner.services.solving.isolating import planned_in_isolation
from planner.store import items as item_store
from planner.store import series
from planner.store.parts import current_parts
from planner.store.transaction import Transaction, chunks

_ITEMS_A_CALL = 2000
_AUTHOR = "forecast service"
# A longer pause than this is left to a later round.
_LONGEST_WAIT_SECONDS = 30


class Pause:
    """The time for which the service has asked, with Retry-After, to be left alone."""

    def __init__(self) -> None:
        self._until = time.monotonic()

    def start(self, seconds: float) -> None:
        self._until = time.monotonic() + seconds

    def remaining(self) -> float:
        return max(0, self._until - time.monotonic())


def fetch_forecasts(plant: Plant, period: int, codes: list[str] | None, pause: Pause | None = None) -> list[str]:
    """Ask for the windows of the named items, or of all. Returns the items that were not fully answered."""
    assumptions = plant.assumptions(period)
    pause = pause or Pause()
    with plant.read() as tx:
        items = [item for item in item_store.current_items(tx, codes) if not item.retired]
        items = _with_own_demand(tx, items)
        windows = _windows_asked(tx, items, period, assumptions)
    # In steps, each round asks twice as far ahead, for the items whose decisions are still open.
    asked = dict.fromkeys(windows, 0)
    step = 1 if plant.settings.forecast_in_steps else max(windows.values(), default=0)
    items = [item for item in items if item.code in windows]
    unanswered: list[str] = []
    while items:
        wanted = {item.code: range(asked[item.code], min(item.lead_time + step, windows[item.code])) for item in items}
        for part in chunks(wanted.items(), _ITEMS_A_CALL):
            left_alone = pause.remaining() or plant.database.closing.is_set()
            unanswered += list(dict(part)) if left_alone else _ask(plant, period, dict(part), pause)
        asked |= {code: offsets.stop for code, offsets in wanted.items()}
        done = {*unanswered, *(code for code in wanted if asked[code] == windows[code])}
        items = _unproven(plant, period, [item for item in items if item.code not in done], asked)
        step *= 2
    return unanswered


def _windows_asked(tx: Transaction, items: list[Item], period: int, assumptions: Assumptions) -> dict[str, int]:
    """An item is asked for its whole window, unless the plant leaves the later periods to a history that it has."""
    groups = {}
    with_history = {}
    if assumptions.forecast_periods:
        groups = read_groups(tx, items)
        span = span_of_history(period, assumptions.calendar)
        with_history = series.packed_rows(tx, "actuals", [(item.code, *span) for item in items])
    windows = {}
    for item, outlook in outlooks(tx, items, period, assumptions):
        has_history = rows_in(with_history.get(item.code), assumptions.calendar, period).offsets
        forecast_periods = assumptions.forecast_periods if has_history else None
        windows[item.code] = window_asked(item, outlook, groups.get(item.code), forecast_periods)
    return windows


def _with_own_demand(tx: Transaction, items: list[Item]) -> list[Item]:
    """A component is asked about only if it has ever had a forecast."""
    parts = list(current_parts(tx, [item.code for item in items])) if tx.has_rows("components") else []
    silent = set(parts) - series.extent(tx, "forecasts", parts).keys() if parts else set()
    return [item for item in items if item.code not in silent]


def _unproven(plant: Plant, period: int, items: list[Item], asked: dict[str, int]) -> list[Item]:
    """The items whose decisions the fresh forecasts do not yet fix. Older ones further out do not count."""
    assumptions = plant.assumptions(period)
    codes = {item.code for item in items}
    with plant.read() as tx:
        batch = [inputs for part in surveys(tx, items, period, assumptions) for inputs in part]
    verdicts = planned_in_isolation(batch, lambda some: decide(some, assumptions, solving(plant.settings)))
    return [
        verdict.inputs.item
        for verdict in verdicts
        if verdict.decision.item in codes
        and (not verdict.decision.needed or verdict.decision.needed > asked[verdict.decision.item])
    ]


def _ask(plant: Plant, period: int, wanted: dict[str, range], pause: Pause) -> list[str]:
    """Make one call for these offsets from the period, and store the reply. Returns the items that still lack any."""
    calendar = plant.calendar
    label = calendar.label(period)
    periods = {code: calendar.labels(period + offsets.start, len(offsets)) for code, offsets in wanted.items()}
    request = {"period": label, "requests": [{"item": code, "periods": labels} for code, labels in periods.items()]}
    options = ReadOptions(as_dated=True, skip_unknown=True)
    try:
        reply = _call(plant, request, pause)
        table, faults, cut = read_reply(
            reply, ReadContext(calendar, calendar.first_day(period), frozenset(wanted), options)
        )
    except (CallError, InputError) as error:
        invalid = isinstance(error, InputError) and f"its reply is not a valid table of forecasts{_place(error.faults)}"
        _report(plant, label, invalid or str(error))
        return list(wanted)
    if faults:
        cause = f"its reply has {len(faults):,} fault(s){_place(faults)}, so the items at fault were left out"
        _report(plant, label, cause, "faults")
    if cut:
        cause = "its reply may have been cut off, so the last row was left out. Have it send a Content-Length"
        _report(plant, label, cause, "cut")
    table.rows = [row for row in table.rows if periods[row[0]][0] <= row[1] <= periods[row[0]][-1]]
    load(plant, [table], Source(_AUTHOR, _AUTHOR, sha256(reply.content).hexdigest()))
    lacking = {code: len(labels) for code, labels in periods.items()}
    for code, _, _ in table.rows:
        lacking[code] -= 1
    log.info("forecasts_fetched", period=label, items=len(wanted), rows=len(table.rows), lacking=sum(lacking.values()))
    return [code for code, count in lacking.items() if count]


def _place(faults: list[Fault]) -> str:
    """An invalid reply is described by its place alone, since it may echo the token."""
    return f" (first at row {faults[0].row})" if faults and faults[0].row else ""


def _report(plant: Plant, label: str, cause: str, occasion: str = "") -> None:
    log.warning("forecast_service_failed", period=label, error=cause)
    raise_alert(plant, "forecast_service", label, f"The forecast service failed: {cause}.", occasion)


def _call(plant: Plant, request: object, pause: Pause) -> Reply:
    settings = plant.settings
    back_off = wait_exponential(multiplier=0.25, max=5)

    def attempt() -> Reply:
        assert settings.forecast_url
        limits = settings.forecast_timeout, settings.forecast_max_bytes
        try:
            return post_json(settings.forecast_url, settings.forecast_token, request, *limits)
        except CallError as error:
            pause.start(error.retry_after)
            raise

    def worth_retrying(error: BaseException) -> bool:
        return isinstance(error, CallError) and error.worth_retrying and error.retry_after <= _LONGEST_WAIT_SECONDS

    def sleep(seconds: float) -> None:
        if plant.database.closing.wait(seconds):
            raise CallError("it had not answered by the time the daemon stopped")

    retrying = Retrying(
        stop=stop_after_attempt(settings.forecast_retries + 1),
        wait=lambda state: max(back_off(state), pause.remaining()),
        retry=retry_if_exception(worth_retrying),
        sleep=sleep,
        reraise=True,
    )
    return retrying(attempt)
