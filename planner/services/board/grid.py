"""The schedules as one grid, which the Plan page shows and exports: by period, or added up by day, week or month."""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from itertools import groupby
from typing import Literal, NamedTuple

from planner.files.output.spreadsheets import OutputTable, Value
from planner.plant.periods import Calendar
from planner.services.board.book import Plans
from planner.services.board.schedules import Schedule

Measure = Literal[
    "forecasts",
    "estimates",
    "orders",
    "demand",
    "arriving",
    "quantity",
    "unmet",
    "stock",
    "plain_cost",
    "discounted_cost",
]
_TITLES: dict[Measure, str] = {
    "forecasts": "Forecast",
    "estimates": "Estimate",
    "orders": "Orders",
    "demand": "Demand",
    "arriving": "Arriving",
    "quantity": "Production",
    "unmet": "Short",
    "stock": "Closing stock",
    "plain_cost": "Cost",
    "discounted_cost": "Discounted cost",
}
_TOTALLED: tuple[Measure, ...] = ("demand", "orders", "quantity", "unmet", "stock", "plain_cost", "discounted_cost")
_LEFT_OUT_IF_EMPTY = ("arriving", "unmet")
_SPANS = ("day", "week", "month")


class Bucket(NamedTuple):
    """A column of the grid: one period, or those of a day, a week or a month."""

    label: str
    """Its first period's."""
    offsets: slice

    @property
    def length(self) -> int:
        return int(self.offsets.stop - self.offsets.start)


class Row(NamedTuple):
    """One measure of an item, or of many, by period."""

    measure: Measure
    figures: Sequence[float | None]

    @property
    def title(self) -> str:
        return _TITLES[self.measure]

    @property
    def is_money(self) -> bool:
        return self.measure in ("plain_cost", "discounted_cost")

    @property
    def total(self) -> float | None:
        return self.over(slice(None))

    def over(self, offsets: slice) -> float | None:
        """The sum over some periods, or for stock the last. None if no period has a figure."""
        known = [figure for figure in self.figures[offsets] if figure is not None]
        if not known:
            return None
        return known[-1] if self.measure == "stock" else sum(known)


def spans_of(calendar: Calendar) -> Sequence[str]:
    """What a plant's periods can be added up by. The first is the period itself."""
    if not calendar.seconds:
        return _SPANS[_SPANS.index(calendar.kind) :]
    return ("period", *_SPANS) if calendar.has_weekdays else ("period", "month")


def buckets(plans: Plans, calendar: Calendar, span: str) -> list[Bucket]:
    """The columns for one of `spans_of`. A period belongs to the day, week or month in which it starts."""

    def bucket_of(offset: int) -> object:
        day = calendar.first_day(plans.period + offset)
        return {"day": day, "week": day - timedelta(day.weekday()), "month": day.replace(day=1)}.get(span, offset)

    runs = (list(offsets) for _, offsets in groupby(range(len(plans.labels)), bucket_of))
    return [Bucket(plans.labels[run[0]], slice(run[0], run[-1] + 1)) for run in runs]


def item_rows(schedule: Schedule) -> list[Row]:
    """An item's rows. A blocked item has only its forecasts and orders. Only totals are discounted."""
    rows = (Row(measure, _figures(schedule, measure)) for measure in _TITLES if measure != "discounted_cost")
    return [row for row in rows if _is_shown(row)]


def total_rows(schedules: Sequence[Schedule], periods: int) -> dict[Measure, Row]:
    """The sums over the items. Blocked ones add nothing but their orders."""
    totals = {}
    for measure in _TOTALLED:
        by_item = filter(None, (_figures(schedule, measure) for schedule in schedules))
        by_period = [sum(filter(None, column)) for column in zip(*by_item, strict=True)]
        totals[measure] = Row(measure, by_period or [0] * periods)
    return {measure: row for measure, row in totals.items() if _is_shown(row)}


def grid_table(plans: Plans, codes: Sequence[str], columns: Sequence[Bucket]) -> OutputTable:
    """The page's rows as a sheet, with the totals last."""
    schedules = plans.schedules_of(codes)
    is_by_period = len(columns) == len(plans.labels)

    def cells(row: Row) -> list[Value]:
        figures = [*(row.figures if is_by_period else (row.over(column.offsets) for column in columns)), row.total]
        if row.is_money:
            return [row.title, *(round(figure or 0, 2) for figure in figures)]
        return [row.title, *figures]

    def rows() -> Iterator[Sequence[Value]]:
        for schedule in schedules:
            code = schedule.plan.item
            description = plans.descriptions[code]
            if reason := schedule.plan.reason:
                yield code, description, f"No plan: {reason}", *[None] * (len(columns) + 1)
            for row in item_rows(schedule):
                yield code, description, *cells(row)
        for row in total_rows(schedules, len(plans.labels)).values():
            yield "Total", "", *cells(row)

    header = ["item", "description", "figure", *(column.label for column in columns), "total"]
    return OutputTable("plan", header, rows())


def _figures(schedule: Schedule, measure: Measure) -> Sequence[float | None]:
    if measure == "estimates":
        # An estimate counts only where nobody has made a forecast.
        pairs = zip(schedule.forecasts, schedule.estimates, strict=True)
        return [estimate if forecast is None else None for forecast, estimate in pairs]
    holder = schedule if measure in ("forecasts", "orders") else schedule.plan
    figures: Sequence[float | None] = getattr(holder, measure)
    return figures


def _is_shown(row: Row) -> bool:
    if row.measure == "estimates":
        return row.total is not None
    return any(row.figures) if row.measure in _LEFT_OUT_IF_EMPTY else bool(row.figures)
