"""The alerts about queried estimates. A query stands for months, and is announced once."""

from collections.abc import Sequence

from planner.plant.estimates.query_words import Queried, is_about_sales
from planner.plant.periods import Calendar
from planner.store import outbox
from planner.store.outbox import Alert
from planner.store.transaction import Transaction

_KIND = "estimate_queried"


def about_queries(tx: Transaction, entries: Sequence[Queried], period: int, calendar: Calendar) -> list[Alert]:
    if not entries:
        return []
    label = calendar.label
    announced_through = outbox.latest_periods(tx, _KIND, [entry.item for entry in entries])
    alerts = []
    for item, lead, _, message in entries:
        if lead is None:
            # Last year's sales are others each month.
            alerts.append(Alert(_KIND, item, None, message, label(period)[:7]))
        elif lead.kind == "family":
            alerts.append(Alert(_KIND, item, None, message, "family"))
        elif not is_about_sales(lead):
            alerts.append(Alert(_KIND, item, None, message, f"promotion {label(lead.first)}"))
        elif label(lead.first) > announced_through.get(item, ""):
            # An odd figure that grows into a change of level is still the same occasion.
            alerts.append(Alert(_KIND, item, label(lead.last), message))
    return alerts
