"""The geometry of the chart of sales and forecasts. Each period is one unit wide, and the chart is 100 high."""

from collections.abc import Iterable
from typing import NamedTuple

from planner.services.views.forecasts import ForecastView

# A figure that was left out is cut off at this multiple of the others, so that it does not flatten them.
_MOST_ABOVE = 2
_HEIGHT = 100
_HEADROOM = 4


class Bar(NamedTuple):
    look: str
    """Its class in the style sheet."""
    x: int
    y: float
    height: float


class Chart(NamedTuple):
    width: int
    today: int
    top: int
    is_cut: bool
    bars: list[Bar]
    counted: str
    """This and the others are the paths of lines."""
    estimates: str
    people: str


def chart_of(view: ForecastView) -> Chart:
    past = view["history"]
    ahead = view["ahead"]
    people = [row["people"] for row in past] + [row["forecast"] if row["by_people"] else None for row in ahead]
    ordinary = _highest([*(row["counted"] for row in past), *(row["high"] for row in ahead), *people])
    most_sold = _highest(row["sold"] for row in past)
    top = max(ordinary, min(most_sold, _MOST_ABOVE * ordinary)) or most_sold or 1

    def y_of(units: float) -> float:
        return round(_HEIGHT - (_HEIGHT - _HEADROOM) * min(1, units / top), 2)

    def bar(look: str, x: int, low: float, high: float) -> Bar:
        return Bar(look, x, y_of(high), round(y_of(low) - y_of(high), 2))

    def steps(figures: Iterable[float | None], first: int = 0) -> str:
        return "".join(f"M{x} {y_of(units)}h1" for x, units in enumerate(figures, first) if units is not None)

    # In a large family, some item is set aside in almost every period.
    is_aside = [bool(view["item"] and row["reasons"]) for row in past]
    # Such a period is shaded from top to bottom, since it may have sold nothing.
    bars = [Bar("aside", x, 0, _HEIGHT) for x in range(len(past)) if is_aside[x]]
    bars += [bar("sold", x, 0, row["sold"]) for x, row in enumerate(past) if row["sold"]]
    bars += [bar("range", x, row["low"] or 0, row["high"]) for x, row in enumerate(ahead, len(past)) if row["high"]]
    return Chart(
        width=len(past) + len(ahead),
        today=len(past),
        top=round(top),
        is_cut=most_sold > top,
        bars=bars,
        counted=steps(row["counted"] if is_aside[x] else None for x, row in enumerate(past)),
        estimates=steps((row["estimate"] for row in ahead), len(past)),
        people=steps(people),
    )


def _highest(figures: Iterable[float | None]) -> float:
    return max(filter(None, figures), default=0)
