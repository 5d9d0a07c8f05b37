"""Warnings about the dates of figures: in the future, years from all the others, or in an unfinished period."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import pairwise
from typing import Any

from planner.plant.tables import SeriesTable
from planner.services.inputs.warnings import CHECK_OR_UNDO
from planner.services.runtime.open_plant import Plant
from planner.store import series
from planner.store.transaction import Transaction

_YEARS_APART = 2
_ITEMS_SAMPLED = 100


def about_future_dates(plant: Plant, table: SeriesTable) -> Iterator[str]:
    """Warn of counts, sales and output that are dated after the present moment."""
    if table.kind not in ("inventory", "actuals", "produced"):
        return
    calendar = plant.calendar
    now = plant.clock()
    starts = {label: calendar.start(calendar.index(label)) for label in {row[1] for row in table.rows}}
    early = [(item, label) for item, label, _ in table.rows if table.taken_from.get((item, label), starts[label]) > now]
    if not early:
        return
    item, label = early[0]
    if table.kind == "inventory":
        yield (
            f"{len(early):,} stock count(s) are dated in the future, such as that of {item!r} for {label}. Each stands "
            "as the opening stock of its period, whatever is made or sold before. Check the dates; a later count for "
            "the same period replaces it."
        )
    else:
        yield (
            f"{len(early):,} figure(s) of {table.kind} are dated in the future, such as that of {item!r} for {label}. "
            "Each is taken for what really happened once its period has passed. Check the dates, and use "
            "`planner undo` if they are wrong."
        )


def about_sales_so_far(plant: Plant, table: SeriesTable) -> Iterator[str]:
    """Warn of sales for the present week or month. A day's are commonly entered as it closes."""
    calendar = plant.calendar
    present = calendar.label(plant.period())
    if table.kind != "actuals" or calendar.kind not in ("week", "month") or present in table.part_periods:
        return
    if count := sum(row[1] == present for row in table.rows):
        yield (
            f"{count:,} figure(s) of actuals are for the {calendar.noun} of {present}, which has not ended. Once it "
            f"has, each counts as the whole {calendar.noun}'s: import the full figures then."
        )


def about_part_periods(table: SeriesTable) -> Iterator[str]:
    """Warn of sales that were added up from only some of a period's days."""
    if table.part_periods:
        yield (
            f"The sales seem to cover only part of {' and of '.join(table.part_periods)}. Each sum counts as "
            "a whole period's, which lowers forecasts. Import the whole of it when you have it."
        )


def about_distant_dates(
    plant: Plant, tx: Transaction, table: SeriesTable, new_rows: Sequence[Sequence[Any]]
) -> Iterator[str]:
    """Warn of new or changed rows that lie years from today and from the items' stored figures."""
    if not new_rows:
        return
    calendar = plant.calendar
    gap = _YEARS_APART * calendar.per_year
    today = plant.period()

    def is_near(cluster: list[int], first: int, last: int) -> bool:
        return cluster[0] - gap <= last and first <= cluster[-1] + gap

    clusters = _clusters(sorted(map(calendar.index, {row[1] for row in table.rows})), gap)
    distant = [cluster for cluster in clusters if not is_near(cluster, today, today)]
    if not distant:
        return
    codes = list(dict.fromkeys(row[0] for row in new_rows))[:_ITEMS_SAMPLED]
    spans = _stored_spans(plant, tx, table.kind, codes)
    # With nothing to go by, most of the file is taken to be right: it may be an old history.
    largest = max(clusters, key=len)
    if not spans and len(distant) == len(clusters) and largest[0] < today:
        distant.remove(largest)
    distant = [cluster for cluster in distant if not any(is_near(cluster, *span) for span in spans)]
    labels = {calendar.label(period) for cluster in distant for period in cluster}
    if rows := [row for row in new_rows if row[1] in labels]:
        item, period = rows[0][:2]
        yield (
            f"{len(rows):,} figure(s) are dated years from today and from all the others, such as that of "
            f"{item!r} for {period}. {CHECK_OR_UNDO}"
        )


def _clusters(periods: list[int], gap: Fraction) -> list[list[int]]:
    """Split sorted periods wherever two neighbours are more than the gap apart."""
    clusters = [[periods[0]]]
    for previous, period in pairwise(periods):
        if period - previous > gap:
            clusters.append([])
        clusters[-1].append(period)
    return clusters


def _stored_spans(plant: Plant, tx: Transaction, kind: str, codes: list[str]) -> list[tuple[int, int]]:
    """Return the first and last period of each item's stored figures, of this kind and of demand."""
    spans = []
    for stored_kind in dict.fromkeys((kind, "forecasts", "actuals")):
        for first, last in series.extent(tx, stored_kind, codes).values():
            with suppress(ValueError):
                spans.append((plant.calendar.index(first), plant.calendar.index(last)))
    return spans
