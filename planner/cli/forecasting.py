"""Commands for forecasts from history."""

from typing import Annotated

import typer

from planner.cli.common import Config, Items, Json, Period, open_plant, print_json, user_name

commands = typer.Typer()
_MOST_SHOWN = 60


@commands.command()
def forecast(
    items: Items = None,
    period: Period = None,
    periods: Annotated[
        int | None, typer.Option(min=1, max=6000, help="How many. Default: all that the look-ahead can use.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show them, and store nothing.")] = False,
    config: Config = None,
    json: Json = False,
) -> None:
    """Forecast from the actuals, where nobody else has."""
    from itertools import islice

    from planner.cli.display import remark, say, show_table
    from planner.services.inputs import from_history as estimating

    with open_plant(config) as plant:
        is_automatic = plant.settings.forecast == "history"
        author = None if dry_run or is_automatic else user_name()
        found = estimating.forecast(plant, plant.period(period), items, periods, author)
    if json:
        print_json(list(found.rows()))
        return
    each = max(3, _MOST_SHOWN // len(found.inputs))
    rows = [list(row.values()) for own in found.inputs[:20] for row in islice(estimating.rows_of(own), each)]
    count = sum(1 for _ in found.rows())
    if rows:
        show_table(("Item", "Period", "Estimate", "Give or take"), rows)
    more = " `planner export estimates FILE` has them all." * (count > len(rows))
    say("", f"{count:,} estimate(s) for {len(found.inputs):,} item(s), where nobody else has forecast.{more}")
    remark(f"{code} has no recent actuals to go by." for code in found.without)
    remark(
        f"{own.item.code}: the periods that its actuals leave out count as no demand."
        for own in found.inputs
        if own.estimate and own.estimate.zeros and not own.estimate.by_month
    )
    if is_automatic:
        say('Nothing was stored: with forecast = "history", each decision makes its own.')
    elif dry_run:
        say("Nothing was stored.")
    else:
        say(f"To reverse this: planner undo {found.seq}" if found.seq else "They were stored already.")


@commands.command()
def accuracy(
    items: Items = None,
    period: Period = None,
    periods: Annotated[int | None, typer.Option(min=1, max=1000, help="How many earlier periods to go by.")] = None,
    config: Config = None,
    json: Json = False,
) -> None:
    """Compare your forecasts, and history's, with the actuals."""
    from planner.cli.display import remark, say, show_table
    from planner.services.forecasting import accuracy as view

    with open_plant(config) as plant:
        found, _ = view.accuracy(plant, plant.period(period), items, periods)
    if json:
        print_json(found)
        return
    if not (found := [row for row in found if row["periods"] or row["history_periods"]]):
        say("There is nothing to compare. Import the actuals of recent periods, and the forecasts that they had.")
        return

    def shown(share: float | None, sign: str = "") -> str | None:
        return None if share is None else f"{share:{sign}.1%}"

    rows = [
        (
            *(row["item"], row["periods"], shown(row["error"]), shown(row["bias"], "+")),
            *(row["history_periods"], shown(row["history_error"]), shown(row["history_bias"], "+")),
        )
        for row in found
    ]
    show_table(("Item", "Periods", "Your error", "Your bias", "Periods", "History's error", "History's bias"), rows)
    say("", "Both are shares of the actual demand. A positive bias means that forecasts were too high.")
    remark(f"The forecasts of {row['item']} are steadily off." for row in found if row["steadily_off"])
