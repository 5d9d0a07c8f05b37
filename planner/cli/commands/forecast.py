"""`planner forecast`: estimating demand from history."""

from itertools import islice
from typing import TYPE_CHECKING, Annotated

import typer

from planner.cli.display import MOST_LISTED, print_json, remark, say, show_table, warn
from planner.cli.options import Config, ForecastPeriods, Items, Json, Period
from planner.cli.session import open_plant, user_name

if TYPE_CHECKING:
    from planner.plant.settings import Settings
    from planner.services.inputs.from_history import Forecast

_ROWS_SHOWN = 60
_FEWEST_ROWS_AN_ITEM = 3


def forecast(
    items: Items = None,
    period: Period = None,
    periods: ForecastPeriods = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show them, and store nothing.")] = False,
    config: Config = None,
    json: Json = False,
) -> None:
    """Forecast from the actuals, where nobody else has."""
    from planner.services.inputs import from_history

    with open_plant(config) as plant:
        automatic_by = _setting_that_estimates(plant.settings)
        # Without an author, nothing is stored.
        author = None if dry_run or automatic_by else user_name()
        estimates = from_history.forecast(plant, plant.period(period), items, periods, author)
    queries = _queries(estimates)
    if json:
        print_json(list(estimates.rows()))
        if queries:
            warn("\n".join(queries))
        return

    rows_an_item = max(_FEWEST_ROWS_AN_ITEM, _ROWS_SHOWN // len(estimates.inputs))
    rows = []
    for inputs in estimates.inputs[:MOST_LISTED]:
        for row in islice(from_history.rows_of(inputs), rows_an_item):
            rows.append((row["item"], row["period"], row["quantity"], row["sd"]))
    if rows:
        show_table(("Item", "Period", "Estimate", "Give or take"), rows)

    count = sum(1 for _ in estimates.rows())
    summary = f"{count:,} estimate(s) for {len(estimates.inputs):,} item(s), where nobody else has forecast."
    if count > len(rows):
        summary += " `planner export estimates FILE` has them all."
    say("", summary)
    remark(f"{code} has no recent actuals to go by." for code in estimates.without)
    remark(
        f"{inputs.item.code}: the periods that its actuals leave out count as no demand."
        for inputs in estimates.inputs
        if inputs.estimate and inputs.estimate.zeros and not inputs.estimate.by_month
    )
    remark(queries)
    say(_what_was_stored(automatic_by, dry_run, estimates.seq))


def _queries(estimates: "Forecast") -> list[str]:
    from planner.plant.estimates.query_words import as_printed, queried

    entries = [queried(each.item.code, each.estimate, each.period) for each in estimates.inputs if each.estimate]
    largest_first = sorted(filter(None, entries), key=lambda entry: -entry.units)
    return as_printed({entry.item: entry.message for entry in largest_first})


def _setting_that_estimates(settings: "Settings") -> str | None:
    if settings.forecast == "history":
        return 'forecast = "history"'
    return f"forecast_periods = {settings.forecast_periods}" if settings.forecast_periods else None


def _what_was_stored(automatic_by: str | None, dry_run: bool, import_seq: int | None) -> str:
    if automatic_by:
        return f"Nothing was stored: with {automatic_by}, each decision makes its own."
    if dry_run:
        return "Nothing was stored."
    return f"To reverse this: planner undo {import_seq}" if import_seq else "They were stored already."
