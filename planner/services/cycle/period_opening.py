"""What is done before a cycle's first decision is written: recording the period, and clearing away old rows."""

from datetime import timedelta
from itertools import pairwise

from planner.plant.assumptions import Assumptions
from planner.plant.periods import Calendar, timestamp
from planner.services.runtime.open_plant import Plant
from planner.store import access, audit, decisions, notices, outbox
from planner.store.transaction import Transaction

_ALERTS_KEPT = timedelta(days=90)
# An odd figure is queried for a year.
_QUERIES_KEPT = timedelta(days=400)
_REPLIES_KEPT = timedelta(days=30)


def open_period(plant: Plant, chain: audit.Chain, period: int, assumptions: Assumptions, now: str) -> None:
    """Record that the period has decisions, the assumptions behind them, and any periods missed before it."""
    tx = chain.tx
    calendar = plant.calendar
    label = calendar.label(period)
    present = plant.period()
    notices.forget_before(tx, calendar.label(min(period, present) - 1))
    audit.keep_assumptions(tx, assumptions)
    if not decisions.cycle_periods(tx, [label]):
        decisions.add_cycle(tx, label, now)
        _delete_expired_rows(plant, tx)
    if period <= present:
        for earlier, later in pairwise(_decided_periods_up_to(tx, calendar, period)):
            if later - earlier > 1:
                _record_missed(chain, calendar, range(earlier + 1, later), now)


def _delete_expired_rows(plant: Plant, tx: Transaction) -> None:
    now = plant.clock()
    outbox.forget_before(
        tx,
        timestamp(now - _ALERTS_KEPT),
        timestamp(now - _QUERIES_KEPT),
        must_be_delivered=bool(plant.settings.webhook_url),
    )
    access.forget_replies_before(tx, timestamp(now - _REPLIES_KEPT))


def _decided_periods_up_to(tx: Transaction, calendar: Calendar, period: int) -> list[int]:
    """List the periods that have decisions, oldest first, since the last that accounted for all before it.

    A period that was decided on time has recorded what was missed before it. One that was decided early has not.
    """
    last_missed = max((calendar.index(run["to"]) for run in decisions.missed(tx, 1)), default=0)
    periods = [period]
    while periods[-1] > last_missed:
        previous_cycle = decisions.last_cycle(tx, calendar.label(periods[-1] - 1))
        if previous_cycle is None:
            break
        previous_label, decided_at = previous_cycle
        previous = max(calendar.index(previous_label), last_missed)
        periods.append(previous)
        if decided_at >= timestamp(calendar.start(previous)):
            break
    return periods[::-1]


def _record_missed(chain: audit.Chain, calendar: Calendar, periods: range, now: str) -> None:
    """Note periods that went by undecided. Nothing was made in them, so they are never filled in."""
    first = calendar.label(periods[0])
    last = calendar.label(periods[-1])
    chain.append("missed", [{"from": first, "to": last, "periods": len(periods), "at": now}])
    decisions.add_missed(chain.tx, first, last, len(periods), now)
    message = (
        f"{len(periods):,} period(s) went by without a decision, from {first} to {last}. Nothing is taken to "
        "have been made in them: if something was, import it as produced."
    )
    outbox.add(chain.tx, [outbox.Alert("missed", None, first, message)], now)
