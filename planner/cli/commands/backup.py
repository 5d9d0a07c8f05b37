"""`planner backup`: a consistent copy of the database."""

from pathlib import Path
from typing import Annotated

import typer

from planner.cli.display import show_result
from planner.cli.options import Config, Json
from planner.cli.session import open_plant


def backup(
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="Default: a name with the time in it.")] = None,
    config: Config = None,
    json: Json = False,
) -> None:
    """Copy the database, even while the daemon runs."""
    from planner.services.admin import maintenance

    with open_plant(config) as plant:
        result = maintenance.back_up(plant, file)
        text = "Wrote {file} ({bytes:,} bytes).".format_map(result)
        if plant.settings.archive_folder.is_dir():
            text += f" It lacks the records that are archived, so copy {plant.settings.archive_folder} too."
    show_result(result, text, json)
