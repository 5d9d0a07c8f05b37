"""Warnings about orders and deliveries that will not be planned as their file suggests."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from planner.files.headers.words import first_word_in, vocabulary
from planner.files.sheets import Cell, listed
from planner.files.tables.figures import Figures
from planner.plant.tables import SeriesTable

_OPEN = vocabulary("open pending outstanding remaining balance backlog backorder backordered overdue unshipped offen")
_DUE = vocabulary("due required requested promised")
_EXPECTED = _DUE | vocabulary("delivery expected eta")
_FEWEST_PERIODS_OF_A_HISTORY = 6


class _PastOrder(NamedTuple):
    item: str
    period: int
    row: int


def warn_of_orders(
    table: SeriesTable,
    figures: Figures,
    items: Mapping[Cell, str],
    periods: Mapping[Cell, range],
    amounts: Mapping[Cell, object],
) -> None:
    """Add warnings about rows that are cancelled, of doubtful status, or past due."""
    if cancelled := [row for row, status in figures.statuses.items() if status == "cancelled"]:
        earlier = " Any that were imported before still stand: take them back with `planner withdraw`."
        if figures.layout.context.options.replace:
            earlier = ""
        table.warnings.append(
            f"{len(cancelled):,} row(s) are marked as cancelled, and are left out: {listed(cancelled)}. To count them, "
            f"use {_ignoring(figures)}.{earlier}"
        )
    if table.kind not in ("orders", "receipts"):
        return
    context = figures.layout.context
    past: list[_PastOrder] = []
    coming = 0
    unsure: dict[int, None] = {}
    today = context.calendar.containing(context.today)
    for item, when, value, row in zip(figures.items, figures.periods, figures.values, figures.rows, strict=True):
        if item in items and when in periods and amounts.get(value):
            period = periods[when][0]
            status = figures.statuses.get(row)
            coming += period >= today
            if period < today and status != "done":
                past.append(_PastOrder(items[item], period, row))
            # What was shipped or received in this period still belongs to it.
            elif status == "unsure" or (status == "done" and period > today):
                unsure[row] = None
    if unsure:
        table.warnings.append(
            f"{len(unsure):,} row(s) count as firm {table.kind}, though their status says that they may not be: "
            f"{listed(list(unsure))}. Remove those that are not, or use {_ignoring(figures)} if all are."
        )
    if past:
        table.warnings += _past_due(table, figures, past, coming, today)


def _ignoring(figures: Figures) -> str:
    return " ".join(f"--ignore {figures.layout.name(n)!r}" for n in figures.status_columns)


def _past_due(table: SeriesTable, figures: Figures, past: list[_PastOrder], coming: int, today: int) -> Iterator[str]:
    """Warn of past rows if the table seems to list open ones. A history of orders only gains a note."""
    layout = figures.layout
    options = layout.context.options
    label = layout.context.calendar.label
    headers = [*map(layout.wording, layout.columns.values()), *layout.titles, layout.sheet.name or ""]
    is_open = any(first_word_in(text, _OPEN) for text in headers) or any(
        figures.statuses.get(order.row) == "open" for order in past
    )
    is_history = len(past) > coming and len({order.period for order in past}) >= _FEWEST_PERIODS_OF_A_HISTORY
    if table.kind == "receipts" and not is_open:
        is_expected = any(first_word_in(text, _EXPECTED) for text in headers)
        is_open = options.replace or bool(coming and is_expected and not is_history)
    elif not is_open:
        seems_open = not is_history and (coming or any(first_word_in(text, _DUE) for text in headers))
        is_open = options.replace or options.from_query or bool(seems_open)
        if not is_open:
            table.notes.append(f"{len(past):,} order(s) before {label(today)} are history: nothing is made for them.")
    if is_open:
        named = "sales_orders" if table.kind == "orders" else "supply_orders"
        item = past[0].item
        period = label(past[0].period)
        outcome = "will not be planned" if table.kind == "orders" else "are taken to have arrived"
        yield (
            f"{len(past):,} figure(s) of {table.kind} are past due and {outcome}, such as that of {item!r} for "
            f"{period}. Date those that are still open {label(today)} or later, with --sum if they then share a "
            f"period. Take back each old date, as with `planner withdraw {table.kind} --item {item!r} --from {period} "
            f"--to {period}`. Or import the list as {named}, where an overdue line stays open."
        )
