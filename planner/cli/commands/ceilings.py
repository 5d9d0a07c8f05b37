"""`planner ceilings`: proposing upper limits on demand."""

from math import isnan
from pathlib import Path
from typing import Annotated

import typer

from planner.cli.display import show_result
from planner.cli.options import Config, ForecastPeriods, Items, Json, Period
from planner.cli.session import open_plant
from planner.plant.errors import InputError
from planner.plant.kinds import KINDS
from planner.plant.seasonal_ceilings import DEFAULT_YEARS, LEAST_RISK, MOST_RISK


def ceilings(
    file: Annotated[Path, typer.Argument(help="The .csv or .xlsx file to write.")],
    period: Period = None,
    items: Items = None,
    periods: ForecastPeriods = None,
    risk: Annotated[
        float | None,
        typer.Option(
            min=LEAST_RISK,
            max=MOST_RISK,
            help="The chance that a period's demand breaks its ceiling. Default: ceiling_risk.",
        ),
    ] = None,
    margin: Annotated[
        float | None, typer.Option(min=0, max=100, help="Instead, add this share to the season's highest actual.")
    ] = None,
    years: Annotated[int | None, typer.Option(min=1, max=100, help="How many past years to go by.")] = None,
    config: Config = None,
    json: Json = False,
) -> None:
    """Propose ceilings from each item's own forecast errors."""
    from planner.files.output.spreadsheets import OutputTable, format_of, replacing, write_tables
    from planner.services.studies.ceilings import ceilings_from_errors, ceilings_from_seasons

    if isnan(margin or 0) or isnan(risk or 0):
        raise InputError("--margin and --risk take a number, such as 0.15.")
    if margin is not None and risk is not None:
        raise InputError("Give --risk or --margin, not both.")
    with open_plant(config) as plant, replacing(file) as output:
        if margin is None:
            rows = ceilings_from_errors(plant, plant.period(period), items, periods, risk, years)
        else:
            rows = ceilings_from_seasons(plant, plant.period(period), items, periods, margin, years or DEFAULT_YEARS)
        count = write_tables(output, format_of(file), [OutputTable("ceilings", KINDS["ceilings"].header, rows)])
    text = f"Wrote {count:,} row(s) to {file}."
    if margin is None:
        text += f" Each has a risk of {100 * (risk or plant.settings.ceiling_risk):g}% of being broken."
    text += " Review them, then load them with `planner import ceilings`."
    show_result({"file": str(file), "rows": count}, text, json)
