"""The queries about an item's history, in a planner's words, with the commands that answer them."""

import shlex
from statistics import fmean
from typing import NamedTuple

from planner.plant.estimates.estimate import Estimate
from planner.plant.estimates.queries import Query
from planner.plant.periods import Calendar
from planner.plant.spoken import counted, first_few, rate, spoken, spoken_span, spoken_time

# The pages have buttons for the answer, and leave out all that follows these words.
TO_ANSWER = "To answer, run"
# With more items than this, one line is printed for them all.
_MOST_PRINTED = 3


class Queried(NamedTuple):
    """All that is queried about one item's estimate, as one entry."""

    item: str
    lead: Query | None
    """The latest query, which the message asks. None if only last year's sales are in question."""
    units: int
    """The demand that is in doubt."""
    message: str


def queried(code: str, estimate: Estimate, today: int) -> Queried | None:
    queries = open_queries(estimate, today)
    if not queries:
        return unlike_last_year(code, estimate)
    lead, *others = queries
    sentences = [question(code, lead, estimate, today)]
    if others:
        spans = [spoken_span(estimate.calendar, query.first, query.last, today) for query in others]
        sentences.append(f"Also queried: {first_few(spans, 2)}.")
    if hint := unlike_last_year(code, estimate):
        sentences.append(hint.message)
    if command := how_to_answer(code, lead, estimate.calendar):
        sentences.append(command)
    units = sum(_units_in_doubt(query, estimate) for query in queries)
    return Queried(code, lead, round(units), " ".join(sentences))


def open_queries(estimate: Estimate, today: int) -> list[Query]:
    """The latest comes first. A promotion that is over, though its sales are not yet known, needs no uplift."""
    queries = [query for query in estimate.queries if query.kind != "promotion" or query.last >= today]
    return sorted(queries, key=lambda query: (query.last, query.kind == "shift"), reverse=True)


def is_about_sales(query: Query) -> bool:
    """Whether "one-off" or "the new level" answers it."""
    return query.kind in ("odd", "shift")


def question(code: str, query: Query, estimate: Estimate, today: int) -> str:
    calendar = estimate.calendar
    when = spoken_span(calendar, query.first, query.last, today)
    usual = rate(query.usual, calendar)
    if query.kind == "family":
        return (
            f"{code} has no sales yet, so it is estimated like its family's middle item, at about {usual}. "
            "Enter forecasts, or name an item that it is like."
        )
    if query.kind == "promotion":
        return (
            f"{code} has a promotion planned for {when}, but no past one shows how much that adds, so nothing is "
            "added. Give it an uplift."
        )
    since = spoken(calendar, query.first, today)
    coming = estimate.figures(max(today, estimate.origin), 7 if calendar.kind == "day" else 1).means
    now = rate(fmean(coming) if coming else estimate.level, calendar)
    if query.kind == "sold_out":
        return (
            f"{code} has sold all that it had in every {calendar.noun} since {since}, so its demand is not known. The "
            f"estimate is raised step by step, and is now about {now}. Enter forecasts, or give it a service_level."
        )
    if query.kind == "shift":
        return (
            f"{code} has sold {rate(query.sold, calendar)} since {since}, against {usual} before. The estimate is "
            f"now about {now}. Was that a one-off, or is it the new level?"
        )
    sold = f"{query.sold:,.0f}" if query.first == query.last else rate(query.sold, calendar)
    return (
        f"{code} sold {sold} {spoken_time(calendar, query.first, query.last, today)}, where about {usual} is usual. "
        "The estimate has damped that. Was it a one-off, or is it the new level?"
    )


def as_printed(messages: dict[str, str]) -> list[str]:
    """The items' messages if they are few, or else one line for them all. Give the largest first."""
    return list(messages.values()) if len(messages) <= _MOST_PRINTED else [in_one_line(list(messages))]


def in_one_line(codes: list[str]) -> str:
    return (
        f"The history of {counted(len(codes), 'item')} is queried: {first_few(codes)}. "
        "`planner history ITEM` says why, and how to answer."
    )


def how_to_answer(code: str, query: Query, calendar: Calendar) -> str | None:
    if query.kind in ("family", "sold_out"):
        return None
    label = calendar.label
    span = f"--from {label(query.first)} --to {label(query.last)}"
    if query.kind == "promotion":
        return f"{TO_ANSWER} {_command(code, 'promotion', f'{span} --uplift 50%')}, with your own figure."
    one_off = _command(code, "one_off", span)
    new_level = _command(code, "new_level", f"--from {label(query.first)}")
    return f"{TO_ANSWER} {one_off} or {new_level}."


def _command(code: str, kind: str, options: str) -> str:
    if code.startswith("-"):
        return f"`planner event {options} -- {shlex.quote(code)} {kind}`"
    return f"`planner event {shlex.quote(code)} {kind} {options}`"


def _units_in_doubt(query: Query, estimate: Estimate) -> float:
    a_period = abs(query.sold - query.usual) if is_about_sales(query) else estimate.level
    return a_period * (query.last + 1 - query.first)


def unlike_last_year(code: str, estimate: Estimate) -> Queried | None:
    year_ago = estimate.year_ago
    if year_ago is None:
        return None
    calendar = estimate.calendar
    message = (
        f"{code} is estimated at about {rate(estimate.level, calendar)}, but a year ago the coming quarter sold "
        f"{rate(year_ago, calendar)}. Its history is too short to show seasons. If it has them, enter forecasts."
    )
    units_in_a_quarter = round(abs(estimate.level - year_ago) * calendar.per_year / 4)
    return Queried(code, None, units_in_a_quarter, message)
