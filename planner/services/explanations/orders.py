"""The named orders behind a decision: whose demand it serves, what is on its way, and what forecasts they used up."""

from collections.abc import Sequence

from planner.plant.deciding.verdicts import Verdict
from planner.plant.inputs import ItemInputs
from planner.plant.orders.dates import during
from planner.plant.orders.lines import SalesLine, SupplyLine
from planner.plant.orders.names import name_of
from planner.plant.periods import Calendar
from planner.plant.spoken import first_few, spoken
from planner.store import doubtful_supply, sales_lines
from planner.store.transaction import Transaction

_MOST_NAMED = 4


def about_orders(tx: Transaction, verdict: Verdict, calendar: Calendar) -> list[str]:
    """Return sentences on the lines as they stood when the decision was made."""
    inputs = verdict.inputs
    book = inputs.book
    window = verdict.decision.window or 0
    sentences = []
    stored = sales_lines.by_row(tx, book.sales.rows)
    sales = [(due, stored[row]) for due, _, row in book.sales.entries() if row in stored]
    if within := [line for due, line in sales if due < window]:
        sentences.append(f"Its demand includes {_listed(within, inputs.period, calendar)}.")
    if later := [line for due, line in sales if due >= window]:
        sentences.append(f"Past its window, customers have ordered {_listed(later, inputs.period, calendar)}.")
    if book.supply.rows:
        listed = _listed(doubtful_supply.by_row(tx, book.supply.rows), inputs.period, calendar)
        overdue = " What is overdue is expected now." if book.supply.offsets[0] < 0 else ""
        sentences.append(f"It counts on {listed}.{overdue}")
    return sentences + _about_consumption(inputs, window, calendar)


def _listed(lines: Sequence[SalesLine | SupplyLine], today: int, calendar: Calendar) -> str:
    def described(line: SalesLine | SupplyLine) -> str:
        due = calendar.holding(line.due)
        when = f"overdue since {spoken(calendar, due, today)}" if due < today else f"due {during(calendar, due, today)}"
        return f"{name_of(line)} ({line.open:,}, {when})"

    named = first_few(list(map(described, lines)), _MOST_NAMED)
    return named if len(lines) == 1 else f"{sum(line.open for line in lines):,} on {len(lines):,} order lines: {named}"


def _about_consumption(inputs: ItemInputs, window: int, calendar: Calendar) -> list[str]:
    used_up = {offset: units for offset, units in inputs.consumed(window).items() if 0 <= offset < window and units}
    if not used_up:
        return []
    first, last = (spoken(calendar, inputs.period + offset, inputs.period) for offset in (min(used_up), max(used_up)))
    periods = f"forecast for {first}" if first == last else f"forecasts from {first} to {last}"
    return [
        f"By consume_within, other periods' orders and sales have used up {sum(used_up.values()):,} of the {periods}, "
        "so that those are not planned twice."
    ]
