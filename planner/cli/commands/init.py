"""`planner init`: the files that start a plant."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from planner.cli.display import print_json, say
from planner.cli.options import Config, Json
from planner.cli.session import folder_for_new_plant


def init(
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="Default: this folder.")] = None,
    period: Annotated[str | None, typer.Option(metavar="LENGTH", help="day, week, month, or a length: 8h.")] = None,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="Such as Europe/Berlin.")] = None,
    working_days: Annotated[str | None, typer.Option(metavar="DAYS", help="Such as mon-fri.")] = None,
    pipeline: Annotated[
        str | None,
        typer.Option(
            metavar="decisions|orders", help="orders, if every open purchase and production order is imported."
        ),
    ] = None,
    fence: Annotated[str | None, typer.Option(metavar="PERIODS", help="How many coming ones keep their plan.")] = None,
    config: Config = None,
    json: Json = False,
) -> None:
    """Write commented settings and sample tables.

    With any of its choices, it also turns on what the set-up in the browser does, such as forecasts from history.
    """
    from planner.services.runtime.open_plant import system_clock
    from planner.services.samples.choices import Choices
    from planner.services.samples.scaffold import WORKBOOK, write_samples

    folder = folder_for_new_plant(folder, config, ".")
    choices = None
    if any(choice is not None for choice in (period, timezone, working_days, pipeline, fence)):
        choices = Choices.of(
            period or "day", timezone or "UTC", working_days or "mon-sun", pipeline or "decisions", fence or "0"
        )
    files = write_samples(folder, system_clock(), choices)
    if json:
        print_json({"files": [str(file) for file in files]})
        return
    say(f"Wrote {', '.join(file.name for file in files)}. The figures are samples: put in your own. Then:")
    if folder != Path():
        say(f"  cd {shlex.quote(str(folder))}")
    say(f"  planner import all {WORKBOOK}", "  planner plan")
