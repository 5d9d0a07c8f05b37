"""What an estimate made of an item's history: what it left out, and what it took from other items."""

from typing import TYPE_CHECKING

from planner.plant.estimates.errors import periods_of_history
from planner.plant.estimates.estimate import INDEX_UNIT, Estimate
from planner.plant.inputs import ItemInputs
from planner.plant.items import Item
from planner.plant.seasonal_ceilings import DEFAULT_RISK
from planner.plant.spoken import first_few, spoken, spoken_span
from planner.services.forecasting.history import made_from_history
from planner.services.forecasting.past import PastFigure, Reason, own_actuals, past_of
from planner.store.items import current_items
from planner.store.transaction import Transaction

if TYPE_CHECKING:
    from planner.plant.estimates.making import Made

_TREATED: dict[Reason, str] = {
    "stock_out": "Stock limited the sales of {}, so demand is taken to have been at least as much.",
    "one_off": "It leaves out {}, as a one-off.",
    "promotion": "Its level leaves out the promotion of {}.",
    "damped": "It damps the odd sales of {}.",
}


def about_stored_history(tx: Transaction, inputs: ItemInputs) -> list[str]:
    """A decision keeps only its estimate, so the history is cleaned again, if it is still the one that was seen."""
    estimate = inputs.estimate
    if not estimate:
        return []
    code = inputs.item.code
    calendar = estimate.calendar
    period = inputs.period
    made = dict(made_from_history(tx, [code], period, calendar, DEFAULT_RISK)).get(code)
    if not made or _made_from(made.estimate) != _made_from(estimate):
        return ["Its history has changed since that was estimated."]
    (item,) = current_items(tx, [code])
    return about_history(item, made, own_actuals(tx, [code], period, calendar).get(code, {}), period)


def _made_from(estimate: Estimate) -> list[object]:
    return [*estimate.seen, *estimate.events]


def about_history(item: Item, made: "Made", sold: dict[int, int], today: int) -> list[str]:
    """`sold` has the item's own actuals, by period."""
    calendar = made.estimate.calendar
    if not made.review:
        return [f"It has no sales yet, so it is estimated like the middle item of the family {item.family}."]
    past = past_of(made, sold, range(today - periods_of_history(calendar), today), calendar)
    sentences = []
    if _runs(past, "before_launch"):
        sentences.append(f"The zeros before {spoken(calendar, made.review.launch, today)} are before its launch.")
    if borrowed := _runs(past, "borrowed"):
        until = spoken(calendar, borrowed[-1][1], today)
        sentences.append(f"Up to {until}, its history is borrowed from {item.like}, which it is like.")
    for reason, sentence in _TREATED.items():
        if spans := [spoken_span(calendar, first, last, today) for first, last in reversed(_runs(past, reason))]:
            sentences.append(sentence.format(first_few(spans)))
    if made.review.new_level is not None:
        sentences.append(f"It has had a new level since {spoken(calendar, made.review.new_level, today)}.")
    return [*sentences, *_about_promotions(made, today), *_about_seasons(item, made)]


def _runs(past: dict[int, PastFigure], reason: Reason) -> list[list[int]]:
    """The first and the last period of each run that has the reason."""
    runs: list[list[int]] = []
    for period in (period for period, entry in past.items() if entry.reason == reason):
        if runs and runs[-1][1] == period - 1:
            runs[-1][1] = period
        else:
            runs.append([period, period])
    return runs


def _about_promotions(made: "Made", today: int) -> list[str]:
    estimate = made.estimate
    sentences = []
    if made.uplift is not None and estimate.events:
        sentences.append(f"Going by past ones, a promotion adds {made.uplift:.0%}, unless it has an uplift of its own.")
    lifts = []
    for distance, length, index in estimate.lifts:
        first = estimate.origin + distance
        last = first + length - 1
        if last >= today and first < today + estimate.calendar.per_year:
            lifts.append(f"{index / INDEX_UNIT - 1:+.0%} for {spoken_span(estimate.calendar, first, last, today)}")
    if lifts:
        sentences.append(f"Promotions and holidays that move make it {first_few(lifts)}.")
    return sentences


def _about_seasons(item: Item, made: "Made") -> list[str]:
    review = made.review
    if not (review and made.estimate.year):
        return []
    pooled = review.cleaned.seasons.year[review.row]
    if pooled.min() == pooled.max():
        return []
    others = f"the family {item.family}" if item.family else "the whole plant"
    return [f"Its seasons are pooled with those of {others}."]
