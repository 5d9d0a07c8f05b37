"""Emptying the outbox into the log and the webhook. Each alert goes out at least once."""

from datetime import timedelta

from planner.plant.periods import timestamp
from planner.plant.settings import Settings
from planner.services.alerts.raising import raise_alert
from planner.services.alerts.webhook_formats import webhook_body
from planner.services.runtime.logs import log
from planner.services.runtime.open_plant import Plant
from planner.store import outbox
from planner.store.outbox import RaisedAlert
from planner.store.transaction import Transaction

_BATCH = 500
_LOGGED_AT_ONCE = 5000
_TIMEOUT_SECONDS = 5
# Long enough for one call. If the sender dies, another takes over when it ends.
_CLAIM = timedelta(seconds=3 * _TIMEOUT_SECONDS)
# These refuse what was sent. Any other status, such as 401 or 404, would meet every alert alike.
CONTENT_REFUSED = (400, 409, 413, 422)
# How long an alert that was refused on its own stays out of the others' way.
SET_ASIDE = timedelta(minutes=10)
# After this many in a row the webhook seems to refuse everything, and is not asked about each alert in turn.
MOST_REFUSALS = 10


def log_alerts(plant: Plant) -> None:
    with plant.read() as tx:
        more_wait = bool(outbox.to_log(tx, 1))
    while more_wait:
        with plant.write() as tx:
            alerts = outbox.to_log(tx, _LOGGED_AT_ONCE)
            now = plant.now()
            if plant.settings.webhook_url:
                outbox.stamp(tx, alerts, logged_at=now)
            else:
                # Without a webhook, the log is the delivery.
                outbox.stamp(tx, alerts, logged_at=now, delivered_at=now)
            for alert in alerts:
                log.warning("alert", **alert)
        more_wait = len(alerts) == _LOGGED_AT_ONCE


def deliver_alerts(plant: Plant) -> None:
    """Raises CallError when the webhook fails; the alerts then stay in the outbox."""
    size = _BATCH
    refusals = 0
    while plant.settings.webhook_url and not plant.database.closing.is_set():
        claimed, held_until = _claim(plant, size)
        if not claimed:
            return
        from planner.services.runtime.http_calls import CallError  # Slow to load, and most commands never call out.

        delivered_at = None
        try:
            call_webhook(plant.settings, claimed)
            delivered_at = plant.now()
            held_until = None
            size = min(_BATCH, 2 * size)
            refusals = 0
        except CallError as error:
            if error.status not in CONTENT_REFUSED:
                raise
            # Halve the batch until the alert that is refused stands alone.
            size = max(1, len(claimed) // 2)
            if len(claimed) == 1:
                held_until = timestamp(plant.clock() + SET_ASIDE)
                refusals += 1
                _report_refusal(plant, claimed[0], error.status)
                if refusals == MOST_REFUSALS:
                    raise
        finally:
            with plant.write() as tx:
                outbox.stamp(tx, claimed, claimed_until=held_until, delivered_at=delivered_at)


def _claim(plant: Plant, most: int) -> tuple[list[RaisedAlert], str | None]:
    """Alerts for this sender alone, and the claim to leave on them if they are not delivered."""

    def unclaimed(tx: Transaction) -> tuple[list[RaisedAlert], str | None]:
        now = plant.now()
        too_far = timestamp(plant.clock() + SET_ASIDE + _CLAIM)
        # Alerts with a claim that has run out go last, and keep it, so that refused ones never hold up the rest.
        if never_held := outbox.to_deliver(tx, most, "", too_far):
            return never_held, None
        return outbox.to_deliver(tx, most, now, too_far), now

    with plant.read() as tx:
        if not unclaimed(tx)[0]:
            return [], None
    with plant.write() as tx:
        claimed, left = unclaimed(tx)
        outbox.stamp(tx, claimed, claimed_until=timestamp(plant.clock() + _CLAIM))
    return claimed, left


def _report_refusal(plant: Plant, alert: RaisedAlert, status: int) -> None:
    log.error("alert_refused", status=status, **alert)
    # One for each period: this alert may be refused too.
    message = (
        f"The webhook refused alert {alert['id']} with status {status}. It stays in the outbox and is offered again. "
        "The log has each refused alert under alert_refused."
    )
    raise_alert(plant, "webhook", plant.calendar.label(plant.period()), message)


def call_webhook(settings: Settings, alerts: list[RaisedAlert]) -> None:
    if settings.webhook_url and alerts:
        from planner.services.runtime.http_calls import post_json  # Slow to load, and most commands never call out.

        body = webhook_body(settings.webhook_format, alerts)
        post_json(settings.webhook_url, settings.webhook_token, body, _TIMEOUT_SECONDS, None)
