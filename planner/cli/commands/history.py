"""`planner history`: an item's or a family's sales, what was left out, and its forecast."""

from typing import TYPE_CHECKING, Annotated

import typer

from planner.cli.display import MOST_LISTED, print_json, remark, say, show_table
from planner.cli.options import Config, Json, Period, Periods
from planner.cli.session import open_plant

if TYPE_CHECKING:
    from planner.services.views.forecasts import ForecastView

_LATEST_SHOWN = 12


def history(
    item: Annotated[str | None, typer.Argument(metavar="[ITEM]", help="The item's code.")] = None,
    family: Annotated[str | None, typer.Option(metavar="NAME", help="A family, in place of an item.")] = None,
    period: Period = None,
    periods: Periods = None,
    back: Annotated[int | None, typer.Option(min=1, max=1100, help="How many earlier periods to show.")] = None,
    config: Config = None,
    json: Json = False,
) -> None:
    """Show past sales, what was left out, and the forecast."""
    from planner.services.views.forecasts import forecast_view

    with open_plant(config) as plant:
        view = forecast_view(plant, item, family, plant.period(period), periods, back)
    if json:
        print_json(view)
        return
    _show_past(view, back or _LATEST_SHOWN)
    rows = [
        (row["period"], row["estimate"], row["low"], row["high"], row["people"], row["forecast"])
        for row in view["ahead"]
    ]
    show_table(("Period", "History's", "Low", "High", "People's", "Forecast"), rows)
    if view["events"]:
        say("")
        events = [
            (row["item"], row["kind"], row["from"], row["to"], row["uplift"], row["note"]) for row in view["events"]
        ]
        show_table(("Event for", "Kind", "From", "To", "Uplift", "Note"), events)
    remark(view["remarks"])
    remark(query["message"] for query in view["queries"][:MOST_LISTED])
    if (more := len(view["queries"]) - MOST_LISTED) > 0:
        say(f"and {more:,} more: --json has them all.")


def _show_past(view: "ForecastView", latest: int) -> None:
    """The latest periods, and those before them whose figures were not taken as they stood."""
    from planner.services.views.forecasts import reasons_in_words

    past = view["history"]
    shown = [row for row in past[:-latest] if row["reasons"]] + past[-latest:]
    rows = [
        (row["period"], row["sold"], _whole(row["counted"]), row["people"], reasons_in_words(row, view["item"]))
        for row in shown
    ]
    if rows:
        show_table(("Period", "Sold", "Counts as", "People's", "Why"), rows)
        say("")


def _whole(figure: float | None) -> int | None:
    return None if figure is None else round(figure)
