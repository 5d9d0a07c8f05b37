"""`planner accuracy`: the error and bias of forecasts."""

from typing import Annotated

import typer

from planner.cli.display import percent, print_json, remark, say, show_table
from planner.cli.options import Config, Items, Json, Period
from planner.cli.session import open_plant


def accuracy(
    items: Items = None,
    period: Period = None,
    periods: Annotated[int | None, typer.Option(min=1, max=1000, help="How many earlier periods to go by.")] = None,
    config: Config = None,
    json: Json = False,
) -> None:
    """Compare your forecasts, and history's, with the actuals."""
    from planner.services.forecasting import accuracy as service

    with open_plant(config) as plant:
        scores, _ = service.accuracy(plant, plant.period(period), items, periods)
    if json:
        print_json(scores)
        return
    compared = [score for score in scores if score["periods"] or score["history_periods"]]
    if not compared:
        say("There is nothing to compare. Import the actuals of recent periods, and the forecasts that they had.")
        return
    rows = [
        (
            score["item"],
            score["periods"],
            percent(score["error"]),
            percent(score["bias"], sign="+"),
            score["history_periods"],
            percent(score["history_error"]),
            percent(score["history_bias"], sign="+"),
        )
        for score in compared
    ]
    show_table(("Item", "Periods", "Your error", "Your bias", "Periods", "History's error", "History's bias"), rows)
    say("", "Both are shares of the actual demand. A positive bias means that forecasts were too high.")
    remark(f"The forecasts of {score['item']} are steadily off." for score in compared if score["steadily_off"])
