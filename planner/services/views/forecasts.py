"""An item's or a family's history and forecast side by side, as the page, the command and the API show them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import groupby
from math import hypot
from typing import TypeVar

from typing_extensions import TypedDict

from planner.model.spreads import Gamma
from planner.plant.errors import InputError
from planner.plant.estimates.estimate import Estimate
from planner.plant.estimates.event_rows import EventRow
from planner.plant.estimates.queries import QueryKind
from planner.plant.estimates.query_words import how_to_answer, is_about_sales, open_queries, question, unlike_last_year
from planner.plant.estimates.spreads import Spreads
from planner.plant.periods import Calendar
from planner.plant.spoken import first_few
from planner.plant.tables import EVERY_ITEM
from planner.services.explanations.history import about_history
from planner.services.forecasting.past import REASONS, PastFigure, Reason, own_actuals, past_of
from planner.services.forecasting.present import Present, members_of, present_forecasts
from planner.services.runtime.open_plant import Plant, active_items
from planner.store import series
from planner.store.events import current_events

_YEARS_SHOWN = 3
_MOST_PERIODS_SHOWN = 120
# Demand falls below the range in this share of periods, and above it in as many.
_OUTSIDE = 0.1
_POINTS = 2048
_NEGLIGIBLE = 1e-6
_Figure = TypeVar("_Figure", int, float)


class PastRow(TypedDict):
    """A past period; or a month, where a daily plant's history is monthly."""

    period: str
    sold: int | None
    counted: float | None
    """The ordinary demand that it counts as. None if it is left out."""
    people: int | None
    """Of a family: only where all its items had a person's forecast."""
    reasons: dict[str, Reason]
    """By item, why a figure was not taken as it stood."""


class ComingRow(TypedDict):
    period: str
    estimate: int | None
    low: int | None
    high: int | None
    people: int | None
    """Of a family: the sum over the items that have a person's forecast."""
    by_people: int
    """How many of the items have one."""
    forecast: int | None
    """People's, and history's where there is none."""
    shares: dict[str, int | None]
    """That forecast, by item."""


# `from` is a Python keyword, so these cannot be written as classes.
QueryRow = TypedDict(
    "QueryRow",
    {
        "item": str,
        "kind": QueryKind,
        "from": str,
        "to": str,
        "sold": float | None,
        "usual": float | None,
        "message": str,
    },
)
ShownEvent = TypedDict(
    "ShownEvent", {"item": str, "kind": str, "from": str, "to": str | None, "uplift": float | None, "note": str | None}
)


class ForecastView(TypedDict):
    item: str | None
    family: str | None
    items: list[str]
    period: str
    history: list[PastRow]
    ahead: list[ComingRow]
    queries: list[QueryRow]
    events: list[ShownEvent]
    remarks: list[str]


def forecast_view(
    plant: Plant, code: str | None, family: str | None, period: int, count: int | None = None, back: int | None = None
) -> ForecastView:
    """The `back` periods before the given one, and `count` from it on. Stores nothing. Raises InputError."""
    if bool(code) == bool(family):
        raise InputError("Name either an item or a family.")
    calendar = plant.calendar
    count = count or plant.settings.look_ahead
    back = back or min(_MOST_PERIODS_SHOWN, round(_YEARS_SHOWN * calendar.per_year))
    with plant.read() as tx:
        items = active_items(tx, [code]) if code else members_of(tx, family or "")
        codes = [item.code for item in items]
        family = items[0].family
        members = present_forecasts(plant, tx, items, period, count)
        by_month = any(member.made and member.made.history.by_month for member in members)
        first = _month_begins(period - _YEARS_SHOWN * 365, calendar) if by_month else period - back
        sold = own_actuals(tx, codes, period, calendar)
        rows = series.current_rows(tx, "forecasts", codes, calendar.label(first), calendar.label(period - 1))
        forecast_then = [(calendar.index(label), units) for _, label, units in rows]
        events = current_events(tx, [*codes, *filter(None, [family]), EVERY_ITEM])
    pasts = {
        item.code: past_of(made, sold.get(item.code, {}), range(first, period), calendar) for item, made, *_ in members
    }
    remarks = _about_item(members[0], sold, period) if code else []
    return ForecastView(
        item=code or None,
        family=family,
        items=codes,
        period=calendar.label(period),
        history=_past_rows(pasts, forecast_then, _spans(first, period, by_month, calendar), calendar),
        ahead=_coming_rows(members, period, count, calendar),
        queries=_query_rows(members, period, calendar),
        events=[_shown(event) for event in events if event.in_periods(calendar)],
        remarks=[*remarks, *_about_use(plant)],
    )


def reasons_in_words(row: PastRow, code: str | None) -> str:
    """On a family's view, which has no `code`, each reason names its item."""
    reasons = row["reasons"].items()
    return first_few([REASONS[reason] if code else f"{item}: {REASONS[reason]}" for item, reason in reasons])


def _shown(event: EventRow) -> ShownEvent:
    uplift = None if event.uplift is None else float(event.uplift)
    return {
        "item": event.item,
        "kind": event.kind,
        "from": event.first,
        "to": event.last,
        "uplift": uplift,
        "note": event.note,
    }


def _month_begins(period: int, calendar: Calendar) -> int:
    return calendar.containing(calendar.first_day(period).replace(day=1))


def _spans(first: int, end: int, by_month: bool, calendar: Calendar) -> list[list[int]]:
    """The periods of each row."""
    months = groupby(range(first, end), key=lambda period: _month_begins(period, calendar) if by_month else period)
    return [list(periods) for _, periods in months]


def _total(figures: Iterable[_Figure | None]) -> _Figure | None:
    known = [figure for figure in figures if figure is not None]
    return sum(known) if known else None


def _past_rows(
    pasts: dict[str, dict[int, PastFigure]],
    forecasts: list[tuple[int, int]],
    spans: list[list[int]],
    calendar: Calendar,
) -> list[PastRow]:
    """They begin with the first that has a figure."""
    by_period = defaultdict(list)
    for period, units in forecasts:
        by_period[period].append(units)
    people = {period: sum(figures) for period, figures in by_period.items() if len(figures) == len(pasts)}
    rows: list[PastRow] = []
    for periods in spans:
        entries = [(code, past[period]) for code, past in pasts.items() for period in periods]
        sold = _total(entry.sold for _, entry in entries)
        counted = _total(entry.counted for _, entry in entries)
        if rows or sold is not None or counted is not None:
            row = PastRow(
                period=calendar.label(periods[0]),
                sold=sold,
                counted=None if counted is None else round(counted, 1),
                people=_total(map(people.get, periods)),
                reasons={code: entry.reason for code, entry in entries if entry.reason},
            )
            rows.append(row)
    return rows


def _coming_rows(members: Sequence[Present], period: int, count: int, calendar: Calendar) -> list[ComingRow]:
    estimates = [member.made.estimate for member in members if member.made]
    rows = []
    for offset in range(count):
        estimate = _total(member.estimates[offset] for member in members)
        low = high = None
        if estimate is not None:
            low, high = _range(estimates, period + offset)
            low, high = min(low, estimate), max(high, estimate)
        people = [member.people[offset] for member in members]
        shares = {member.item.code: member.forecast(offset) for member in members}
        row = ComingRow(
            period=calendar.label(period + offset),
            estimate=estimate,
            low=low,
            high=high,
            people=_total(people),
            by_people=len(people) - people.count(None),
            forecast=_total(shares.values()),
            shares=shares,
        )
        rows.append(row)
    return rows


def _range(estimates: Sequence[Estimate], period: int) -> tuple[int, int]:
    """One item's follows the law that it is planned on. A sum's is a gamma, as if the errors were independent."""
    from planner.model.uncertain.chances import chances_of, finest_step  # It loads scipy.

    figures = [estimate.figures(period, 1) for estimate in estimates]
    mean = sum(own.means[0] for own in figures)
    sd = hypot(*(own.sds[0] for own in figures))
    if min(mean, sd) < _NEGLIGIBLE:
        return round(mean), round(mean)
    spread = Spreads(estimates[0], period, 0).of(mean, sd, 0, 0) if len(estimates) == 1 else Gamma(mean, sd)
    chances = chances_of(spread, finest_step([spread], _POINTS))
    return chances.quantile(_OUTSIDE), chances.quantile(1 - _OUTSIDE)


def _query_rows(members: Sequence[Present], period: int, calendar: Calendar) -> list[QueryRow]:
    rows: list[QueryRow] = []
    estimates = {member.item.code: member.made.estimate for member in members if member.made}
    for code, estimate in estimates.items():
        for query in open_queries(estimate, period):
            sentences = question(code, query, estimate, period), how_to_answer(code, query, calendar)
            rows.append(
                {
                    "item": code,
                    "kind": query.kind,
                    "from": calendar.label(query.first),
                    "to": calendar.label(query.last),
                    "sold": round(query.sold, 1) if is_about_sales(query) else None,
                    "usual": None if query.kind == "promotion" else round(query.usual, 1),
                    "message": " ".join(filter(None, sentences)),
                }
            )
    return rows


def _about_item(member: Present, sold: dict[str, dict[int, int]], period: int) -> list[str]:
    item, made, *_ = member
    if not made:
        return [f"{item.code} has no recent actuals to go by. Import some, or name an item that it is like."]
    remarks = about_history(item, made, sold.get(item.code, {}), period)
    if hint := unlike_last_year(item.code, made.estimate):
        remarks.append(hint.message)
    return remarks


def _about_use(plant: Plant) -> list[str]:
    settings = plant.settings
    if settings.forecast == "history":
        return []
    if settings.forecast_periods:
        return ["Beyond the periods that people are asked for, the plan takes last year's mean, with these seasons."]
    return ["This plant plans on history's forecasts only as `planner forecast` last stored them, if it has."]
