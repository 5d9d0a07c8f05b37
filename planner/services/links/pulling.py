"""Reading the sources and storing what they give. One that fails, or is held, changes nothing."""

from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import asdict, dataclass, replace
from threading import Thread
from typing import Any

from planner.files.limits import most_held_cells
from planner.files.source_cures import for_a_source
from planner.plant.errors import InputError, SchemaError, did_you_mean
from planner.plant.listings import Loss
from planner.plant.sources import SourceSetting
from planner.services.inputs.storing import Source, load_within
from planner.services.inputs.warnings.stock_lists import about_dropped_stock
from planner.services.links import holding
from planner.services.links.losses import loss_of
from planner.services.links.readings import Reading, reading_of
from planner.services.monitoring.freshness import failure_text, held_json, held_text
from planner.services.runtime.logs import log
from planner.services.runtime.open_plant import Plant
from planner.store import held_pulls, outbox, source_state
from planner.store.foreign.querying import Rows, run_query
from planner.store.outbox import Alert
from planner.store.source_state import SourceState
from planner.store.transaction import Transaction

_COUNTS = ("rows", "new", "changed", "withdrawn")


@dataclass(frozen=True)
class _Round:
    """What the pulls of one call share."""

    started_at: str
    dry_run: bool
    attended: bool


def named_sources(plant: Plant, names: Sequence[str] | None) -> list[SourceSetting]:
    known = [source.name for source in plant.settings.sources]
    if not known:
        raise InputError("There are no sources. Add a [[sources]] entry to the settings, with kind, url and query.")
    if unknown := [name for name in names or () if name not in known]:
        raise InputError(f"There is no source {unknown[0]!r}.{did_you_mean(unknown[0], known)}")
    return [source for source in plant.settings.sources if not names or source.name in names]


def pull(
    plant: Plant, sources: Sequence[SourceSetting], dry_run: bool = False, attended: bool = False
) -> list[dict[str, Any]]:
    """A report for each. All are read before any is stored, so that the daemon plans on them together.

    `attended` says that a person will be shown the reports.
    """
    if not sources:
        return []
    with plant.read() as tx:
        states = source_state.states(tx)
    this_round = _Round(plant.now(), dry_run, attended)
    answers = [_ask(source) for source in sources]
    for answer in answers:
        answer.exception()
    return [
        _take(plant, source, answer, states.get(source.name, SourceState(source.name)), this_round)
        for source, answer in zip(sources, answers, strict=True)
    ]


def blank_report(source: SourceSetting, pulled_at: str | None) -> dict[str, Any]:
    report = {"kind": source.kind, **dict.fromkeys(_COUNTS, 0), "source": source.name}
    return report | {
        "error": None,
        "faults": [],
        "warnings": [],
        "pulled_at": pulled_at,
        "held": None,
        "hold_expired": None,
    }


def _ask(source: SourceSetting) -> Future[Rows]:
    answer = Future[Rows]()

    def work() -> None:
        try:
            answer.set_result(run_query(source, most_held_cells()))
        except Exception as error:
            answer.set_exception(error)

    # A pool's threads would keep a stopping daemon waiting.
    Thread(target=work, daemon=True).start()
    return answer


def _take(
    plant: Plant, source: SourceSetting, answer: Future[Rows], before: SourceState, this_round: _Round
) -> dict[str, Any]:
    report = blank_report(source, before.pulled_at)
    try:
        reading = reading_of(plant, source, answer.result(), this_round.started_at)
        with plant.read() if this_round.dry_run else plant.write() as tx:
            outcome = _store_or_hold(plant, tx, reading, before, this_round)
        report |= {"rows": len(reading.table.rows)} | outcome
    except SchemaError:
        raise
    except InputError as error:
        faults = [replace(fault, message=for_a_source(fault.message)) for fault in error.faults]
        cause = " ".join([for_a_source(error.message), *map(str, faults[:3])])
        report |= {"error": cause, "faults": list(map(asdict, faults))}
        if not this_round.dry_run:
            _record_failure(plant, source, cause)
    else:
        if report["new"] + report["changed"] + report["withdrawn"] and not this_round.dry_run:
            log.info("pulled", source=source.name, **{key: report[key] for key in _COUNTS})
    return report


def _store_or_hold(
    plant: Plant, tx: Transaction, reading: Reading, before: SourceState, this_round: _Round
) -> dict[str, Any]:
    source = reading.source
    state = source_state.states(tx).get(source.name, before)
    # Another process has stored a reading since this one began, which may be the fresher of the two.
    if state.digest != before.digest:
        return {"pulled_at": state.pulled_at}
    loss = None if reading.digest == state.digest else loss_of(plant, tx, reading)
    if loss is None or not loss.exceeds(source.max_drop):
        return store(plant, tx, reading, state, "pull", this_round.dry_run, _about_short_list(source, loss))
    if holding.has_waited(tx, reading):
        stored = store(plant, tx, reading, state, "pull", this_round.dry_run)
        stored["warnings"].insert(0, f"It was held, and has said the same for an hour. {loss}")
        if not this_round.dry_run:
            alert = holding.expiry_alert(reading, loss, stored["withdrawn"])
            outbox.add(tx, [alert], plant.now())
            stored["hold_expired"] = alert.message
        return stored
    if this_round.dry_run:
        held = holding.as_held(reading, loss)
        return {"error": f"It would be held. {loss}", "held": held_json(held)}
    held = holding.hold(plant, tx, reading, loss, state, this_round.attended)
    return {"error": held_text(held, state, plant.clock()), "held": held_json(held)}


def _about_short_list(source: SourceSetting, loss: Loss | None) -> list[str]:
    """A stock list that is too short to be held must still not lose most of its items in silence."""
    if source.kind != "inventory" or loss is None or not loss.lost:
        return []
    if loss.lost / loss.expected <= max(0.5, source.max_drop):
        return []
    return [f"{loss} Their stock is projected from their last count. If they have none, make the query give 0."]


def store(
    plant: Plant,
    tx: Transaction,
    reading: Reading,
    state: SourceState,
    author: str,
    dry_run: bool,
    remarks: Sequence[str] = (),
) -> dict[str, Any]:
    """Import a reading, however much it lacks. Returns its part of the report. Raises InputError."""
    source = reading.source
    counts = {}
    # An order falls overdue while its source stays the same.
    warnings = reading.table.warnings
    # An unchanged source must not take back a correction that a person has made since.
    if reading.digest != state.digest:
        dropped = list(about_dropped_stock(plant, tx, reading.table, reading.origin))
        origin = Source(reading.origin, author, reading.digest)
        stored = load_within(plant, tx, [reading.table], origin, dry_run, reading.scope)
        counts = {key: count for key, count in stored.items() if key in _COUNTS}
        warnings = stored["warnings"] + dropped
    warnings = [*remarks, *map(for_a_source, warnings)]
    if dry_run:
        return counts | {"warnings": warnings}
    now = plant.now()
    source_state.save(tx, SourceState(source.name, reading.digest, reading.read_at, now))
    if reading.digest != state.digest or source_state.listing(tx, source.name, source.kind) is None:
        source_state.save_listing(tx, source.name, source.kind, reading.listing)
    held_pulls.forget(tx, source.name)
    alerts = []
    for warning in warnings:
        message = f"The source {source.name} was stored, with a warning. {warning}"
        # A loss is news each time. Other warnings come back with every pull.
        occasion = f"{message} {now}" if warning in remarks else message
        alerts.append(Alert("source", None, None, message, occasion))
    outbox.add(tx, alerts, now)
    return counts | {"warnings": warnings, "pulled_at": reading.read_at}


def _record_failure(plant: Plant, source: SourceSetting, cause: str) -> None:
    with plant.write() as tx:
        state = source_state.states(tx).get(source.name, SourceState(source.name))
        source_state.save(tx, state := state._replace(tried_at=plant.now(), error=cause))
        # The hour for which a held source must say the same starts again.
        held_pulls.note_answer(tx, source.name, None, None)
        # Once for each outage, and again in each period that it lasts.
        period, occasion = plant.calendar.label(plant.period()), f"{source.name} {state.pulled_at}"
        outbox.add(tx, [Alert("source", None, period, failure_text(state, plant.clock()), occasion)], plant.now())
