"""`planner accuracy`: the error and bias of forecasts."""

import textwrap
from typing import Annotated

import typer

from planner.cli.display import percent, print_json, remark, say, show_result, show_table
from planner.cli.options import Config, Items, Json, Period
from planner.cli.session import open_plant


def accuracy(
    items: Items = None,
    period: Period = None,
    periods: Annotated[int | None, typer.Option(min=1, max=1000, help="How many earlier periods to go by.")] = None,
    total: Annotated[bool, typer.Option("--total", help="Only whether your forecasts helped, in all.")] = False,
    config: Config = None,
    json: Json = False,
) -> None:
    """Compare your forecasts, and history's, with the actuals."""
    from planner.services.forecasting import accuracy as service

    with open_plant(config) as plant:
        scores, _ = service.accuracy(plant, plant.period(period), items, periods)
    in_all = service.total_of(scores)
    verdict = service.verdict_on(in_all, plant.calendar)
    if total:
        show_result(in_all, verdict, json)
        return
    if json:
        print_json(scores)
        return
    compared = [score for score in scores if score["periods"] or score["history_periods"]]
    if not compared:
        say("There is nothing to compare. That takes recent actuals of periods in which stock did not run out.")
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
            percent(score["helped"], sign="+"),
        )
        for score in compared
    ]
    header = ("Item", "Periods", "Your error", "Your bias", "Periods", "History's error", "History's bias", "Helped by")
    show_table(header, rows)
    for paragraph in (verdict, service.how_measured(plant.calendar, periods)):
        say("", textwrap.fill(paragraph, 100, break_on_hyphens=False))
    remark(f"The forecasts of {score['item']} are steadily off." for score in compared if score["steadily_off"])
