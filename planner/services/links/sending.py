"""Sending every decision and revision, in order and at least once, to the outbox folder and to decisions_url."""

from datetime import timedelta
from typing import Literal

from typing_extensions import TypedDict

from planner.plant.errors import PlannerError
from planner.plant.periods import timestamp
from planner.plant.settings import Settings
from planner.services.alerts.delivery import CONTENT_REFUSED, MOST_REFUSALS, SET_ASIDE
from planner.services.alerts.raising import raise_alert
from planner.services.links.messages import Message, messages, write_files
from planner.services.runtime.logs import log
from planner.services.runtime.open_plant import Plant
from planner.store import audit, decisions, deliveries, outbox
from planner.store.deliveries import Progress
from planner.store.outbox import Alert
from planner.store.transaction import Transaction

Channel = Literal["outbox", "decisions_url"]
_BATCH: dict[Channel, int] = {"outbox": 50_000, "decisions_url": 500}
_TIMEOUT_SECONDS = 10
# It sorts after every period's label.
_AFTER_EVERY_PERIOD = "z"
# Long enough for one call. If the sender dies, another takes over when it ends.
_CLAIM = timedelta(seconds=_TIMEOUT_SECONDS + 2)


class Delivery(TypedDict):
    """How far behind one channel is."""

    channel: str
    unsent: int
    held: int
    """How many decisions `send_ahead` holds back."""
    held_periods: list[str]
    problem: str | None


def channels(settings: Settings) -> list[Channel]:
    return [channel for channel in _BATCH if getattr(settings, channel)]


def send_now(plant: Plant) -> list[str]:
    """Send on every channel for a command, which cannot wait its turn. Returns what went wrong, in sentences."""
    problems = []
    for channel in channels(plant.settings):
        try:
            send(plant, channel, in_turn=False)
        except PlannerError as error:
            problems.append(_trouble(channel, str(error)))
    return problems


def send(plant: Plant, channel: Channel, in_turn: bool = True) -> None:
    """Send all that is due, in batches. Raises PlannerError if the channel fails; the rest goes with the next call.

    A batch whose content is refused is halved until the decision at fault is found, which is then set aside.
    """
    size = _BATCH[channel]
    refusals_in_a_row = 0
    while batch := _claim(plant, channel, size, in_turn):
        try:
            _deliver(plant.settings, channel, batch)
        except PlannerError as error:
            status = getattr(error, "status", None)
            if status not in CONTENT_REFUSED:
                _settle(plant, channel, [], error=str(error))
                raise
            size = max(1, len(batch) // 2)
            if len(batch) > 1:
                _settle(plant, channel, [])
            else:
                _settle(plant, channel, batch, refused=True)
                _report_refusal(plant, batch[0], status)
                refusals_in_a_row += 1
                if refusals_in_a_row == MOST_REFUSALS:
                    raise
        else:
            _settle(plant, channel, batch)
            size = min(_BATCH[channel], 2 * size)
            refusals_in_a_row = 0
        if plant.database.closing.is_set():
            return


def unsent(plant: Plant, tx: Transaction) -> list[Delivery]:
    return [_delivery(plant, tx, channel) for channel in channels(plant.settings)]


def _delivery(plant: Plant, tx: Transaction, channel: Channel) -> Delivery:
    reached = _progress(plant, tx, channel)
    refused = len(deliveries.refused(tx)) if channel == "decisions_url" else 0
    held = deliveries.held_by_period(tx, channel)
    cause = reached.error
    if refused and not cause:
        cause = f"it has refused {refused:,}, which the log names"
    return Delivery(
        channel=channel,
        unsent=deliveries.count_after(tx, reached.through_seq) + refused,
        held=sum(held.values()),
        held_periods=list(held),
        problem=_trouble(channel, cause) if cause else None,
    )


def _progress(plant: Plant, tx: Transaction, channel: Channel) -> Progress:
    """How far the channel has come. A new one gets the period in force and any later ones, and none of the past."""
    if reached := deliveries.progress(tx, channel):
        return reached
    today = plant.calendar.label(plant.period())
    last_cycle = decisions.last_cycle(tx, today)
    in_force = last_cycle[0] if last_cycle else today
    first_seq, _ = decisions.record_range(tx, (in_force, None))
    return Progress(channel, first_seq - 1 if first_seq else audit.head(tx)[0])


def _claim(plant: Plant, channel: Channel, most: int, in_turn: bool) -> list[Message]:
    """Take the next batch, and keep other senders off the channel while it goes out. Empty if there is none."""

    def is_taken(reached: Progress) -> bool:
        return in_turn and _is_still_before(plant, reached.claimed_until, _CLAIM)

    def has_work(tx: Transaction, reached: Progress) -> bool:
        return bool(deliveries.queued_after(tx, reached.through_seq, 1) or _due_from_set_aside(plant, tx, channel, 1))

    # Most calls find nothing to do, and must not take the write lock for that.
    with plant.read() as tx:
        reached = deliveries.progress(tx, channel)
        if reached and (is_taken(reached) or not has_work(tx, reached)):
            return []
    with plant.write() as tx:
        reached = _progress(plant, tx, channel)
        if is_taken(reached):
            return []
        reached, seqs = _next_in_chain(plant, tx, reached, most)
        deliveries.forget_taken_back(tx, channel, _last_period_to_send(plant))
        seqs = seqs or _due_from_set_aside(plant, tx, channel, most)
        if seqs:
            reached = reached._replace(claimed_until=timestamp(plant.clock() + _CLAIM))
        deliveries.save(tx, reached)
    with plant.read() as tx:
        return messages(tx, seqs, plant.calendar)


def _next_in_chain(plant: Plant, tx: Transaction, reached: Progress, most: int) -> tuple[Progress, list[int]]:
    """The next records to send, and the progress past those before them that `send_ahead` holds back."""
    last_period = _last_period_to_send(plant)
    while queued := deliveries.queued_after(tx, reached.through_seq, most):
        far = [entry for entry in queued if entry.period > last_period]
        already_held = deliveries.held_among(tx, reached.channel, list({entry.period for entry in far}))
        # Once a first revision has gone out, the later ones must follow it at once, however far ahead they lie.
        newly_held = {entry.key for entry in far if entry.revision == 1} - already_held
        deliveries.hold(tx, reached.channel, newly_held)
        passed_over = {entry.seq for entry in far if entry.key in already_held or entry.key in newly_held}
        if seqs := [entry.seq for entry in queued if entry.seq not in passed_over]:
            return reached, seqs
        reached = reached._replace(through_seq=queued[-1].seq)
    return reached, []


def _due_from_set_aside(plant: Plant, tx: Transaction, channel: Channel, most: int) -> list[int]:
    """Held decisions whose period has come near, or else refused ones that are due to be offered again."""
    if near := deliveries.held_through(tx, channel, _last_period_to_send(plant), most):
        return near
    refused = deliveries.refused(tx) if channel == "decisions_url" else {}
    return [seq for seq, until in refused.items() if not _is_still_before(plant, until, SET_ASIDE)][:most]


def _last_period_to_send(plant: Plant) -> str:
    ahead = plant.settings.send_ahead
    return _AFTER_EVERY_PERIOD if ahead is None else plant.calendar.label(plant.period() + ahead)


def _is_still_before(plant: Plant, until: str | None, longest: timedelta) -> bool:
    # A time that lies too far ahead dates from a wrong clock.
    return plant.now() < (until or "") <= timestamp(plant.clock() + longest)


def _deliver(settings: Settings, channel: Channel, batch: list[Message]) -> None:
    if channel == "outbox" and settings.outbox:
        write_files(settings.outbox, settings.outbox_format, batch)
    elif settings.decisions_url:
        from planner.services.runtime.http_calls import post_json  # Slow to load, and most commands never call out.

        post_json(settings.decisions_url, settings.decisions_token, {"decisions": batch}, _TIMEOUT_SECONDS, None)


def _settle(
    plant: Plant, channel: Channel, done: list[Message], error: str | None = None, refused: bool = False
) -> None:
    """Give up the claim, and record what was sent or refused, or why the channel failed."""
    seqs = [message["audit_seq"] for message in done]
    with plant.write() as tx:
        reached = _progress(plant, tx, channel)
        through = max([reached.through_seq, *seqs])
        deliveries.save(tx, Progress(channel, through, None, error))
        deliveries.forget_held(tx, channel, seqs)
        if error:
            period = plant.calendar.label(plant.period())
            outbox.add(tx, [Alert("decisions_unsent", None, period, _trouble(channel, error), channel)], plant.now())
        elif channel == "decisions_url" and seqs:
            deliveries.forget_refused(tx, seqs)
            if refused:
                deliveries.set_aside(tx, seqs[0], timestamp(plant.clock() + SET_ASIDE))
            deliveries.forget_overtaken(tx, through)


def _report_refusal(plant: Plant, message: Message, status: int | None) -> None:
    log.error("decision_refused", status=status, key=message["key"], revision=message["revision"])
    text = (
        f"decisions_url refused revision {message['revision']} of {message['key']} with status {status}. It is "
        "offered again every ten minutes, and the others go ahead. The log has each under decision_refused."
    )
    raise_alert(plant, "decisions_unsent", plant.calendar.label(plant.period()), text, "refused")


def _trouble(channel: Channel, cause: str) -> str:
    return f"Decisions are waiting to go to {channel}, and none is lost: {cause.rstrip('.')}."
