"""Keeping back a pull that has lost too many rows, which is more often a fault than the truth."""

from datetime import datetime, timedelta

from planner.plant.assumptions import digest_of
from planner.plant.listings import Loss
from planner.plant.periods import timestamp
from planner.services.links.readings import Reading
from planner.services.monitoring.freshness import held_text
from planner.services.runtime.open_plant import Plant
from planner.store import held_pulls, outbox, source_state
from planner.store.held_pulls import HeldPull
from planner.store.outbox import Alert
from planner.store.source_state import SourceState
from planner.store.transaction import Transaction

_BELIEVED_AFTER = timedelta(hours=1)
_EXPIRY_ALERT = "hold_expired"
# Long enough for whoever looks after the link to see it, even if they come once a week.
_EXPIRY_SHOWN_FOR = timedelta(days=7)


def as_held(reading: Reading, loss: Loss) -> HeldPull:
    """The reading as a hold that has just begun."""
    return HeldPull(
        source=reading.source.name,
        id=digest_of(repr((reading.source.name, reading.digest, loss)))[:10],
        read_at=reading.read_at,
        loss=loss,
        announced=True,
        last_answer=reading.answer_digest,
        same_since=reading.read_at,
    )


def has_waited(tx: Transaction, reading: Reading) -> bool:
    """Whether the source has given this answer, and no other, for long enough to be believed."""
    since = _same_since(held_pulls.every(tx).get(reading.source.name), reading)
    return datetime.fromisoformat(reading.read_at) - datetime.fromisoformat(since) >= _BELIEVED_AFTER


def hold(plant: Plant, tx: Transaction, reading: Reading, loss: Loss, state: SourceState, attended: bool) -> HeldPull:
    """Keep the reading for a person to accept, and raise an alert. Returns the pull that is held now."""
    name = reading.source.name
    earlier = held_pulls.every(tx).get(name)
    since = _same_since(earlier, reading)
    if earlier and not attended and earlier.loss == loss and _is_of_this_period(plant, earlier):
        # The rows that a person was told of stay, or a live source would change before they could accept it.
        held = earlier
        held_pulls.note_answer(tx, name, reading.answer_digest, since)
    else:
        held = as_held(reading, loss)._replace(same_since=since)
        if earlier and not attended:
            held = held._replace(announced=earlier.announced and earlier.id == held.id)
        held_pulls.save(tx, held, reading.rows)
    now = plant.now()
    source_state.save(tx, state._replace(tried_at=now, error=None))
    # Once for each hold, and again if it loses another number of rows or lasts into another period.
    occasion = f"{name} held {state.pulled_at} {loss.lost}"
    outbox.add(tx, [Alert("source", None, reading.period, held_text(held, state, plant.clock()), occasion)], now)
    return held


def expiry_alert(reading: Reading, loss: Loss, withdrawn: int) -> Alert:
    """The alert that a held pull was stored on nobody's word, once it had waited."""
    message = (
        f"The source {reading.source.name} was held, and was accepted by itself at {reading.read_at}, since it had "
        f"said the same for an hour. {loss} That withdrew {withdrawn:,} row(s). If it is wrong, correct the source, "
        "and use `planner undo`."
    )
    return Alert(_EXPIRY_ALERT, None, None, message, occasion=message)


def recently_expired(plant: Plant, tx: Transaction) -> list[str]:
    """A sentence for each held pull that has lately been accepted by itself."""
    return outbox.messages_since(tx, _EXPIRY_ALERT, timestamp(plant.clock() - _EXPIRY_SHOWN_FOR))


def _same_since(earlier: HeldPull | None, reading: Reading) -> str:
    if earlier and earlier.same_since and earlier.last_answer == reading.answer_digest:
        # A time that lies ahead dates from a wrong clock.
        return min(earlier.same_since, reading.read_at)
    return reading.read_at


def _is_of_this_period(plant: Plant, held: HeldPull) -> bool:
    return plant.calendar.at(datetime.fromisoformat(held.read_at)) == plant.period()
