"""`planner window`: how far ahead each item must be forecast."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from planner.cli.display import MOST_LISTED, print_json, say, show_table
from planner.cli.options import Config, Items, Json, Period
from planner.cli.session import open_plant
from planner.plant.decisions import shown_status

if TYPE_CHECKING:
    from planner.services.views.windows import Window

_MOST_STAKES = 5


def window(
    period: Period = None,
    items: Items = None,
    template: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the needed forecasts as a .csv or .xlsx sheet to fill in."),
    ] = None,
    config: Config = None,
    json: Json = False,
) -> None:
    """Show which forecasts a decision takes. Commits nothing."""
    from planner.services.views import windows as service

    with open_plant(config) as plant:
        windows, _ = service.windows(plant, plant.period(period), items)
    if template:
        _write_template(template, windows)
    if json:
        print_json(windows)
    elif windows:
        _show_windows(windows)
    else:
        say("There are no items. Import their costs first.")


def _write_template(path: Path, windows: list["Window"]) -> None:
    from planner.files.output.spreadsheets import format_of, replacing, write_tables
    from planner.services.views.exports import template_table

    with replacing(path) as file:
        count = write_tables(file, format_of(path), [template_table(windows)])
    print(f"Wrote {count:,} cell(s) to fill in to {path}.", file=sys.stderr)


def _show_windows(windows: list["Window"]) -> None:
    say(f"Forecast windows for {windows[0]['period']}")
    rows = [
        (
            entry["item"],
            shown_status(entry["status"], entry["quality"]),
            entry["window"],
            entry["through"],
            entry["needed"],
            entry["closed_form"],
            len(entry["missing"]),
            len(entry["could_change"]),
        )
        for entry in windows
    ]
    show_table(("Item", "Status", "Window", "Through", "Needed", "Closed form", "Missing", "Matter"), rows)
    on_estimates = sum(1 for entry in windows if entry["estimated"])
    if on_estimates:
        say("", f"{on_estimates:,} item(s) rest on estimates from history.")
    with_reasons = [entry for entry in windows if entry["reason"]]
    for entry in with_reasons[:MOST_LISTED]:
        _show_what_is_missing(entry)


def _show_what_is_missing(entry: "Window") -> None:
    say("", f"{entry['item']}: {entry['reason']}")
    if entry["status"] == "provisional" and not entry["group"]:
        for stake in entry["could_change"][:_MOST_STAKES]:
            units = "any amount" if stake["units"] is None else f"up to {stake['units']:,}"
            say(f"  {stake['period']} could add {units}")
    if irrelevant := entry["cannot_change"]:
        say(f"  {len(irrelevant)} missing forecast(s), from {irrelevant[0]}, cannot change it.")
