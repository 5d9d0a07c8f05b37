"""How the plant is doing."""

import os
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from pydantic import SecretStr

from planner.plant.decisions import RETRACTED, STATUSES, Decision
from planner.plant.errors import InputError
from planner.plant.notices import Notice
from planner.plant.periods import timestamp
from planner.plant.settings import SQLITE_PREFIX
from planner.services.cycle.revising import clock_behind, clock_warning
from planner.services.links.holding import recently_expired
from planner.services.links.sending import unsent
from planner.services.monitoring.freshness import source_ages
from planner.services.monitoring.heartbeat import (
    SILENT_AFTER,
    check_beats,
    is_deciding,
)
from planner.services.runtime.garbage import collector_paused
from planner.services.runtime.logs import log
from planner.services.runtime.open_plant import Plant
from planner.services.runtime.witness import Witness, is_lost
from planner.store import access, audit, decisions, heartbeats, item_state, items, notices, outbox

NOTICED = (
    "unmet",
    "late",
    "short_ahead",
    "underpriced",
    "lost",
    "below_safety_stock",
    "override_queried",
    "estimate_queried",
    "not_revised",
)
_MOST_NOTICES = 100
_ALARM_STANDS = timedelta(days=7)


def is_stale(plant: Plant, decision: Decision) -> bool:
    index = plant.calendar.index
    return bool(
        decision.counted_in and index(decision.period) - index(decision.counted_in) > plant.settings.stale_after
    )


class Overview(NamedTuple):
    report: dict[str, Any]
    decisions: list[Decision]
    """Those of the period in force."""
    descriptions: dict[str, str]
    """Of the active items."""
    notices: list[Notice]


@contextmanager
def without_creating(plant: Plant) -> Iterator[Plant]:
    """The plant; or an empty one elsewhere, if its SQLite file is not there. A check must not create it."""
    if (file := plant.database.file) is None or file.exists() or not file.parent.is_dir():
        yield plant
        return
    log.warning("database_missing", database=plant.database.name)
    with TemporaryDirectory() as folder:
        elsewhere = plant.settings.model_copy(update={"database": SecretStr(f"{SQLITE_PREFIX}{folder}/planner.db")})
        with Plant(elsewhere, plant.clock) as empty:
            yield empty


def status(plant: Plant) -> dict[str, Any]:
    return overview(plant).report


def overview(plant: Plant) -> Overview:
    calendar, now = plant.calendar, plant.clock()
    with plant.read() as tx, collector_paused():
        active, begun = items.active_descriptions(tx), decisions.last_cycle(tx, calendar.label(calendar.at(now)))
        cycle = begun or decisions.last_cycle(tx)
        in_force = decisions.in_period(tx, cycle[0]) if cycle else []
        # A retracted decision leaves its item undecided.
        standing = [each for each in in_force if each.item in active and each.fingerprint != RETRACTED]
        in_advance = decisions.planned_after(tx, calendar.label(calendar.at(now)))
        said = [each for each in notices.in_period(tx, cycle[0]) if each.item in active] if cycle else []
        beats, missed, alerts = heartbeats.daemons(tx), decisions.missed(tx, 10), outbox.latest(tx, 10)
        undelivered, (_, head) = outbox.undelivered(tx), audit.head(tx)
        suspension, sources, sending = access.suspension_notice(tx), source_ages(plant, tx), unsent(plant, tx)
        clock, waiting = clock_warning(plant, clock_behind(plant, tx)), item_state.with_new_figures(tx)
        expired_holds = recently_expired(plant, tx)
    daemons = [{"name": each.name, "seen_at": each.seen_at, "alive": is_deciding(each, now)} for each in beats]
    alive, not_deciding = check_beats(beats, now)
    heartbeat = beats[0].seen_at if beats else None
    # A plant that has gone over to running `plan` from its own scheduler misses no daemon.
    silent = bool(heartbeat) and not alive and not (cycle and cycle[1] > (heartbeat or ""))
    due = calendar.at(calendar.next_due(now - SILENT_AFTER)) - 1
    overdue = bool(active) and (begun is None or begun[0] < calendar.label(due))
    if begun and begun[0] == calendar.label(due) and len(standing) < len(active):
        # An override that was set in advance does not make its period planned.
        overdue = all(each.decided_at < timestamp(calendar.start(due)) for each in standing)
    counts, problems = Counter(decision.status for decision in standing), [clock] if clock else []
    if suspension:
        problems.append(suspension)
    if not_deciding:
        problems.append(not_deciding)
    elif silent:
        cure = "Start it with `planner run`. If it is running, it cannot plan: read its log."
        problems.append(f"The daemon has been silent since {heartbeat}. {cure}")
    if overdue:
        problems.append(f"{calendar.label(due)} is due and has no decisions. Run `planner run` or `planner plan`.")
    if counts["blocked"]:
        problems.append(f"{counts['blocked']:,} item(s) are blocked. Each one's reason says what to supply.")
    problems += _about_signing(plant)
    problems += [each["problem"] for each in (*sources, *sending) if each["problem"]]
    causes_first = sorted(said, key=lambda each: each.kind != "underpriced")
    report = {
        "ok": not problems,
        "problems": problems,
        "period": calendar.label(calendar.at(now)),
        "last_cycle": cycle and {"period": cycle[0], "at": cycle[1]},
        "next_cycle": timestamp(calendar.next_due(now)),
        "overdue": overdue,
        "clock": clock,
        "daemon": "alive" if alive else "silent" if silent else "none",
        "not_deciding": not_deciding,
        "heartbeat": heartbeat,
        "daemons": daemons,
        "items": len(active),
        "decisions": {name: counts[name] for name in STATUSES},
        "blocked": [each.item for each in standing if each.status == "blocked"],
        "provisional": [each.item for each in standing if each.status == "provisional"],
        "shortfall": [each.item for each in standing if each.shortfall or each.unmet_before_arrival],
        **{kind: list(dict.fromkeys(each.item for each in said if each.kind == kind)) for kind in NOTICED},
        "notices": [each._asdict() for each in causes_first if each.kind in NOTICED][:_MOST_NOTICES],
        "waiting": [each.item for each in standing if each.item in waiting],
        "stale_counts": [each.item for each in standing if is_stale(plant, each)],
        "in_advance": [each._asdict() for each in in_advance],
        "missed": missed,
        "alerts": alerts,
        "alerts_undelivered": undelivered,
        "head": head,
        "warnings": [*expired_holds, *plant.setting_warnings()],
        "sources": sources,
        "deliveries": sending,
    }
    return Overview(report, standing, active, said)


def _about_signing(plant: Plant) -> list[str]:
    if (key := plant.settings.signing_key) is None:
        return []
    witness, last = Witness(key, plant.database.name), None
    # Someone who only watches may be kept out of the key's folder.
    with suppress(PermissionError):
        if not key.exists():
            return [f"signing_key: {key} is not there, so nothing can be written. Put it back, or name a new key."]
        try:
            last = witness.last_signed()
        except InputError as error:
            if os.access(witness.file, os.R_OK):
                return [f"Nothing can be written: {error.message}"]
    with plant.read() as tx:
        if last and is_lost(tx, last):
            return [
                f"The audit chain no longer has record {last[0]} as it was signed. If you restored a backup, delete "
                f"{witness.file} before anything is written. If not, history has been cut off or rewritten."
            ]
        since = timestamp(plant.clock() - _ALARM_STANDS)
        return [
            *outbox.messages_since(tx, "history_rewritten", since),
            *outbox.messages_since(tx, "unsigned", since)[:1],
        ]
