"""Reading the sources and storing what they give. One that fails, or is held, changes nothing."""

from collections.abc import Sequence
from concurrent.futures import Future, wait
from dataclasses import asdict, dataclass, field, replace
from threading import Thread

from planner.files.limits import most_held_cells
from planner.files.source_cures import for_a_source
from planner.plant.errors import Fault, InputError, SchemaError, did_you_mean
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
from planner.store.held_pulls import HeldPull
from planner.store.outbox import Alert
from planner.store.source_state import SourceState
from planner.store.transaction import Transaction

FAULTS_IN_ERROR = 3
"""How many of its faults a report's `error` quotes."""

_AUTHOR = "pull"


@dataclass
class PullReport:
    """What came of reading one source."""

    kind: str
    source: str
    pulled_at: str | None
    """When the rows that are now stored were read."""
    rows: int = 0
    new: int = 0
    changed: int = 0
    withdrawn: int = 0
    error: str | None = None
    """Why nothing was stored, if the source failed or is held."""
    faults: list[Fault] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    held: HeldPull | None = None
    hold_expired: str | None = None
    """A sentence, if this pull had been held and was accepted by itself."""

    @classmethod
    def of(cls, reading: Reading, state: SourceState) -> "PullReport":
        """The report of a reading that has not been stored."""
        return cls(reading.source.kind, reading.source.name, state.pulled_at, rows=len(reading.table.rows))

    def as_json(self) -> dict[str, object]:
        return vars(self) | {
            "faults": [asdict(fault) for fault in self.faults],
            "held": held_json(self.held) if self.held else None,
        }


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
) -> list[PullReport]:
    """Read the sources at once, and then store each, so that the daemon plans on them together.

    `attended` says that a person will be shown the reports.
    """
    if not sources:
        return []
    with plant.read() as tx:
        states = source_state.states(tx)
    this_round = _Round(plant.now(), dry_run, attended)
    answers = [_start_query(source) for source in sources]
    wait(answers)
    reports = []
    for source, answer in zip(sources, answers, strict=True):
        before = states.get(source.name, SourceState(source.name))
        reports.append(_take_answer(plant, source, answer, before, this_round))
    return reports


def _start_query(source: SourceSetting) -> Future[Rows]:
    answer = Future[Rows]()

    def work() -> None:
        try:
            answer.set_result(run_query(source, most_held_cells()))
        except Exception as error:
            answer.set_exception(error)

    # A pool's threads would keep a stopping daemon waiting.
    Thread(target=work, daemon=True).start()
    return answer


def _take_answer(
    plant: Plant, source: SourceSetting, answer: Future[Rows], before: SourceState, this_round: _Round
) -> PullReport:
    transaction = plant.read if this_round.dry_run else plant.write
    try:
        reading = reading_of(plant, source, answer.result(), this_round.started_at)
        with transaction() as tx:
            report = _store_or_hold(plant, tx, reading, before, this_round)
    except SchemaError:
        raise
    except InputError as error:
        faults = [replace(fault, message=for_a_source(fault.message)) for fault in error.faults]
        cause = " ".join([for_a_source(error.message), *map(str, faults[:FAULTS_IN_ERROR])])
        if not this_round.dry_run:
            _record_failure(plant, source, cause)
        return PullReport(source.kind, source.name, before.pulled_at, error=cause, faults=faults)
    changes = {"new": report.new, "changed": report.changed, "withdrawn": report.withdrawn}
    if any(changes.values()) and not this_round.dry_run:
        log.info("pulled", source=source.name, rows=report.rows, **changes)
    return report


def _store_or_hold(
    plant: Plant, tx: Transaction, reading: Reading, before: SourceState, this_round: _Round
) -> PullReport:
    source = reading.source
    state = source_state.states(tx).get(source.name, before)
    # Another process has stored a reading since this one began, which may be the fresher of the two.
    if state.digest != before.digest:
        return PullReport.of(reading, state)
    loss = None if reading.digest == state.digest else loss_of(plant, tx, reading)
    if loss is None or not loss.exceeds(source.max_drop):
        return store(plant, tx, reading, state, _AUTHOR, this_round.dry_run, _about_short_list(source, loss))
    if holding.has_waited(tx, reading):
        return _store_after_hold(plant, tx, reading, state, loss, this_round.dry_run)

    report = PullReport.of(reading, state)
    if this_round.dry_run:
        report.held = holding.as_held(reading, loss)
        report.error = f"It would be held. {loss}"
    else:
        report.held = holding.hold(plant, tx, reading, loss, state, this_round.attended)
        report.error = held_text(report.held, state, plant.clock())
    return report


def _store_after_hold(
    plant: Plant, tx: Transaction, reading: Reading, state: SourceState, loss: Loss, dry_run: bool
) -> PullReport:
    report = store(plant, tx, reading, state, _AUTHOR, dry_run)
    report.warnings.insert(0, f"It was held, and has said the same for an hour. {loss}")
    if not dry_run:
        alert = holding.expiry_alert(reading, loss, report.withdrawn)
        outbox.add(tx, [alert], plant.now())
        report.hold_expired = alert.message
    return report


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
    loss_warnings: Sequence[str] = (),
) -> PullReport:
    """Import a reading, however much it lacks. Raises InputError."""
    report = PullReport.of(reading, state)
    if reading.digest == state.digest:
        # An unchanged source must not take back a correction that a person has made since. It may still have
        # warnings, since an order falls overdue while its source stays the same.
        warnings = reading.table.warnings
    else:
        dropped_stock = list(about_dropped_stock(plant, tx, reading.table, reading.origin))
        origin = Source(reading.origin, author, reading.digest)
        loaded = load_within(plant, tx, [reading.table], origin, dry_run, reading.scope)
        report.rows = loaded["rows"]
        report.new = loaded["new"]
        report.changed = loaded["changed"]
        report.withdrawn = loaded["withdrawn"]
        warnings = loaded["warnings"] + dropped_stock
    report.warnings = [*loss_warnings, *map(for_a_source, warnings)]
    if not dry_run:
        _record_success(plant, tx, reading, state)
        _raise_warnings(plant, tx, report, loss_warnings)
        report.pulled_at = reading.read_at
    return report


def _record_success(plant: Plant, tx: Transaction, reading: Reading, before: SourceState) -> None:
    source = reading.source
    source_state.save(tx, SourceState(source.name, reading.digest, reading.read_at, plant.now()))
    if reading.digest != before.digest or source_state.listing(tx, source.name, source.kind) is None:
        source_state.save_listing(tx, source.name, source.kind, reading.listing)
    held_pulls.forget(tx, source.name)


def _raise_warnings(plant: Plant, tx: Transaction, report: PullReport, loss_warnings: Sequence[str]) -> None:
    now = plant.now()
    alerts = []
    for warning in report.warnings:
        message = f"The source {report.source} was stored, with a warning. {warning}"
        # A loss is news each time. Other warnings come back with every pull.
        occasion = f"{message} {now}" if warning in loss_warnings else message
        alerts.append(Alert("source", None, None, message, occasion))
    outbox.add(tx, alerts, now)


def _record_failure(plant: Plant, source: SourceSetting, cause: str) -> None:
    with plant.write() as tx:
        before = source_state.states(tx).get(source.name, SourceState(source.name))
        state = before._replace(tried_at=plant.now(), error=cause)
        source_state.save(tx, state)
        # The hour for which a held source must say the same starts again.
        held_pulls.note_answer(tx, source.name, None, None)
        # The alert comes once for each outage, and again in each period that it lasts.
        period = plant.calendar.label(plant.period())
        occasion = f"{source.name} {state.pulled_at}"
        outbox.add(tx, [Alert("source", None, period, failure_text(state, plant.clock()), occasion)], plant.now())
