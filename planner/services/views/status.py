"""How the plant is doing."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import timedelta
from tempfile import TemporaryDirectory
from typing import Literal, NamedTuple

from pydantic import SecretStr
from typing_extensions import TypedDict

from planner.plant.decisions import RETRACTED, STATUSES, Decision
from planner.plant.errors import InputError
from planner.plant.notices import Notice, NoticeKind
from planner.plant.periods import timestamp
from planner.plant.settings import SQLITE_PREFIX
from planner.services.cycle.revising import clock_behind, clock_warning
from planner.services.links.holding import recently_expired
from planner.services.links.sending import Delivery, unsent
from planner.services.monitoring.cluster_health import cluster_problem
from planner.services.monitoring.freshness import SourceAge, source_ages
from planner.services.monitoring.heartbeat import SILENT_AFTER, check_beats, is_deciding
from planner.services.runtime.garbage import collector_paused
from planner.services.runtime.logs import log
from planner.services.runtime.open_plant import Plant
from planner.services.runtime.witness import Witness, is_lost
from planner.store import access, audit, decisions, heartbeats, improved_plans, item_state, items, notices, outbox
from planner.store.transaction import Transaction

_MOST_NOTICES = 100
_LATEST = 10
_ALARM_STANDS = timedelta(days=7)
_Records = Sequence[Mapping[str, object]]


class AdvancePeriod(TypedDict):
    """A period that has been planned before it began."""

    period: str
    items: int
    orders: int


class ImprovedPlan(TypedDict):
    """What the daemon has saved on a group's later periods since the group was decided."""

    group: str
    saved: float
    share: float
    finished: bool


class PlantStatus(TypedDict):
    """What `planner status` and the API report. The lists of items render the last cycle's notices."""

    ok: bool
    problems: list[str]
    period: str
    last_cycle: dict[str, str] | None
    next_cycle: str
    overdue: bool
    clock: str | None
    daemon: Literal["alive", "silent", "none"]
    not_deciding: str | None
    heartbeat: str | None
    daemons: _Records
    items: int
    decisions: dict[str, int]
    blocked: list[str]
    provisional: list[str]
    unproven: list[str]
    cut_short: list[str]
    shortfall: list[str]
    unmet: list[str]
    late: list[str]
    short_ahead: list[str]
    underpriced: list[str]
    lost: list[str]
    below_safety_stock: list[str]
    override_queried: list[str]
    estimate_queried: list[str]
    not_revised: list[str]
    notices: _Records
    waiting: list[str]
    stale_counts: list[str]
    in_advance: list[AdvancePeriod]
    improved: list[ImprovedPlan]
    missed: _Records
    alerts: _Records
    alerts_undelivered: int
    head: str
    warnings: list[str]
    sources: list[SourceAge]
    forecast_periods: int | None
    deliveries: list[Delivery]
    overdue_supply: list[str]
    counted_twice: list[str]


class Overview(NamedTuple):
    """The status, with what the pages show beside it."""

    report: PlantStatus
    decisions: list[Decision]
    """Those of the period in force."""
    descriptions: dict[str, str]
    """Of the active items."""
    notices: list[Notice]


class _InForce(NamedTuple):
    """The latest period that has been decided, for the active items."""

    period: str | None
    decided_at: str | None
    descriptions: dict[str, str]
    decisions: list[Decision]
    notices: list[Notice]

    def with_status(self, status: str) -> list[str]:
        return [decision.item for decision in self.decisions if status in (decision.status, decision.shown_status)]

    def noticed(self, kind: NoticeKind) -> list[str]:
        return list(dict.fromkeys(notice.item for notice in self.notices if notice.kind == kind))


class _Daemons(NamedTuple):
    state: Literal["alive", "silent", "none"]
    not_deciding: str | None
    """Why one that runs decides nothing."""
    last_seen: str | None
    listed: _Records


@contextmanager
def without_creating(plant: Plant) -> Iterator[Plant]:
    """The plant; or an empty one elsewhere, if its SQLite file is not there. A check must not create it."""
    file = plant.database.file
    if file is None or file.exists() or not file.parent.is_dir():
        yield plant
        return
    log.warning("database_missing", database=plant.database.name)
    with TemporaryDirectory() as folder:
        elsewhere = plant.settings.model_copy(update={"database": SecretStr(f"{SQLITE_PREFIX}{folder}/planner.db")})
        with Plant(elsewhere, plant.clock) as empty:
            yield empty


def status(plant: Plant) -> PlantStatus:
    return overview(plant).report


def overview(plant: Plant) -> Overview:
    signing_problems = _about_signing(plant)
    with plant.read() as tx, collector_paused():
        in_force = _in_force(plant, tx)
        report = _report(plant, tx, in_force, signing_problems)
    return Overview(report, in_force.decisions, in_force.descriptions, in_force.notices)


def _report(plant: Plant, tx: Transaction, in_force: _InForce, signing_problems: list[str]) -> PlantStatus:
    present = plant.calendar.label(plant.period())
    standing = in_force.decisions
    statuses = Counter(decision.status for decision in standing)
    daemons = _daemons(plant, tx, in_force)
    overdue = _overdue_period(plant, in_force)
    clock = clock_warning(plant, clock_behind(plant, tx))
    sources = source_ages(plant, tx)
    deliveries = unsent(plant, tx)
    with_new_figures = item_state.with_new_figures(tx)
    _, head = audit.head(tx)

    possible_problems = [
        clock,
        access.suspension_notice(tx),
        *_about_planning(daemons, overdue, statuses["blocked"]),
        *signing_problems,
        *(source["problem"] for source in sources),
        *(channel["problem"] for channel in deliveries),
    ]
    problems = [problem for problem in possible_problems if problem]
    possible_warnings = [cluster_problem(plant, tx), *recently_expired(plant, tx), *plant.setting_warnings()]
    last_cycle = None
    if in_force.period and in_force.decided_at:
        last_cycle = {"period": in_force.period, "at": in_force.decided_at}
    return PlantStatus(
        ok=not problems,
        problems=problems,
        period=present,
        last_cycle=last_cycle,
        next_cycle=timestamp(plant.calendar.next_due(plant.clock())),
        overdue=overdue is not None,
        clock=clock,
        daemon=daemons.state,
        not_deciding=daemons.not_deciding,
        heartbeat=daemons.last_seen,
        daemons=daemons.listed,
        items=len(in_force.descriptions),
        decisions={name: statuses[name] for name in STATUSES},
        blocked=in_force.with_status("blocked"),
        provisional=in_force.with_status("provisional"),
        unproven=in_force.with_status("unproven"),
        cut_short=sorted({decision.group or decision.item for decision in standing if decision.cut_short}),
        shortfall=[decision.item for decision in standing if decision.shortfall or decision.unmet_before_arrival],
        unmet=in_force.noticed("unmet"),
        late=in_force.noticed("late"),
        short_ahead=in_force.noticed("short_ahead"),
        underpriced=in_force.noticed("underpriced"),
        lost=in_force.noticed("lost"),
        below_safety_stock=in_force.noticed("below_safety_stock"),
        override_queried=in_force.noticed("override_queried"),
        estimate_queried=in_force.noticed("estimate_queried"),
        not_revised=in_force.noticed("not_revised"),
        notices=_first_notices(in_force.notices),
        waiting=[decision.item for decision in standing if decision.item in with_new_figures],
        stale_counts=[decision.item for decision in standing if is_stale(plant, decision)],
        in_advance=[
            AdvancePeriod(period=period, items=count, orders=orders)
            for period, count, orders in decisions.planned_after(tx, present)
        ],
        improved=_improved_plans(tx, standing),
        missed=decisions.missed(tx, _LATEST),
        alerts=outbox.latest(tx, _LATEST),
        alerts_undelivered=outbox.undelivered(tx),
        head=head,
        warnings=[warning for warning in possible_warnings if warning],
        sources=sources,
        forecast_periods=plant.settings.forecast_periods,
        deliveries=deliveries,
        overdue_supply=in_force.noticed("overdue_supply"),
        counted_twice=in_force.noticed("counted_twice"),
    )


def is_stale(plant: Plant, decision: Decision) -> bool:
    """Whether the count that a decision rests on is older than the setting `stale_after`."""
    if not decision.counted_in:
        return False
    age = plant.calendar.index(decision.period) - plant.calendar.index(decision.counted_in)
    return age > plant.settings.stale_after


def _in_force(plant: Plant, tx: Transaction) -> _InForce:
    """If no period that has begun has been decided, it is one that was decided in advance."""
    active = items.active_descriptions(tx)
    cycle = decisions.last_cycle(tx, plant.calendar.label(plant.period())) or decisions.last_cycle(tx)
    if cycle is None:
        return _InForce(None, None, active, [], [])
    period, decided_at = cycle
    # A retracted decision leaves its item undecided.
    standing = [
        decision
        for decision in decisions.in_period(tx, period)
        if decision.item in active and decision.fingerprint != RETRACTED
    ]
    of_active = [notice for notice in notices.in_period(tx, period) if notice.item in active]
    return _InForce(period, decided_at, active, standing, of_active)


def _improved_plans(tx: Transaction, standing: list[Decision]) -> list[ImprovedPlan]:
    in_order = sorted((decision for decision in standing if decision.group), key=lambda decision: decision.audit_seq)
    newest = {decision.group: decision.audit_seq for decision in in_order}
    return [
        ImprovedPlan(group=name, saved=round(each.saved, 2), share=round(each.share, 6), finished=bool(each.finished))
        for name, each in improved_plans.every(tx).items()
        if each.saved and each.audit_seq == newest.get(name)
    ]


def _first_notices(all_notices: list[Notice]) -> _Records:
    """A price that is too low comes first, since it is the cause of others. Queried estimates come last, by size."""

    def place(notice: Notice) -> tuple[int, int]:
        if notice.kind == "estimate_queried":
            return 2, -(notice.units or 0)
        return notice.kind != "underpriced", 0

    shown = sorted((notice for notice in all_notices if notice.kind != "advance"), key=place)
    return [notice._asdict() for notice in shown[:_MOST_NOTICES]]


def _daemons(plant: Plant, tx: Transaction, in_force: _InForce) -> _Daemons:
    now = plant.clock()
    beats = heartbeats.daemons(tx)
    is_alive, not_deciding = check_beats(beats, now)
    listed = [{"name": beat.name, "seen_at": beat.seen_at, "alive": is_deciding(beat, now)} for beat in beats]
    last_seen = beats[0].seen_at if beats else None
    if is_alive:
        return _Daemons("alive", not_deciding, last_seen, listed)
    # A plant that has gone over to running `plan` from its own scheduler misses no daemon.
    is_missed = last_seen is not None and (in_force.decided_at or "") <= last_seen
    return _Daemons("silent" if is_missed else "none", not_deciding, last_seen, listed)


def _overdue_period(plant: Plant, in_force: _InForce) -> str | None:
    """The period that is due, if it has not been planned."""
    if not in_force.descriptions:
        return None
    calendar = plant.calendar
    due = calendar.at(calendar.next_due(plant.clock() - SILENT_AFTER)) - 1
    label = calendar.label(due)
    if in_force.period is None or not label <= in_force.period <= calendar.label(plant.period()):
        return label
    if in_force.period == label and len(in_force.decisions) < len(in_force.descriptions):
        # An override that was set in advance does not make its period planned.
        began_at = timestamp(calendar.start(due))
        if all(decision.decided_at < began_at for decision in in_force.decisions):
            return label
    return None


def _about_planning(daemons: _Daemons, overdue: str | None, blocked: int) -> Iterator[str]:
    if daemons.not_deciding:
        yield daemons.not_deciding
    elif daemons.state == "silent":
        cure = "Start it with `planner run`. If it is running, it cannot plan: read its log."
        yield f"The daemon has been silent since {daemons.last_seen}. {cure}"
    if overdue:
        yield f"{overdue} is due and has no decisions. Run `planner run` or `planner plan`."
    if blocked:
        yield f"{blocked:,} item(s) are blocked. Each one's reason says what to supply."


def _about_signing(plant: Plant) -> list[str]:
    key = plant.settings.signing_key
    if key is None:
        return []
    witness = Witness(key, plant.database.name)
    last_signed = None
    # Someone who only watches may be kept out of the key's folder.
    with suppress(PermissionError):
        if not key.exists():
            return [f"signing_key: {key} is not there, so nothing can be written. Put it back, or name a new key."]
        try:
            last_signed = witness.last_signed()
        except InputError as error:
            if os.access(witness.file, os.R_OK):
                return [f"Nothing can be written: {error.message}"]
    with plant.read() as tx:
        if last_signed and is_lost(tx, last_signed):
            return [
                f"The audit chain no longer has record {last_signed[0]} as it was signed. If you restored a backup, "
                f"delete {witness.file} before anything is written. If not, history has been cut off or rewritten."
            ]
        since = timestamp(plant.clock() - _ALARM_STANDS)
        rewritten = outbox.messages_since(tx, "history_rewritten", since)
        unsigned = outbox.messages_since(tx, "unsigned", since)
    return [*rewritten, *unsigned[:1]]
