"""`planner archive`: moving old audit records out of the database."""

from pathlib import Path
from typing import Annotated

import typer

from planner.cli.display import show_result
from planner.cli.options import Config, Json
from planner.cli.progress import progress
from planner.cli.session import open_plant, user_name


def archive(
    file: Annotated[
        Path | None, typer.Argument(help="The bundle to write, such as 2026.jsonl.gz. Default: one in archive_folder.")
    ] = None,
    before: Annotated[
        str | None, typer.Option(metavar="DATE", help="The first period that stays. Default: by keep_online.")
    ] = None,
    config: Config = None,
    json: Json = False,
) -> None:
    """Move old decisions' records into a verifiable bundle."""
    from planner.services.audit import archiving, keeping_online

    with open_plant(config) as plant, progress("Verifying records") as advance:
        if before is None:
            result = keeping_online.archive_old_records(plant, file, user_name(), advance)
        else:
            result = archiving.archive(plant, before, file, user_name(), advance)
        if result["records"]:
            plant.database.give_back_space()
    if result["records"]:
        text = "Archived {records:,} record(s) in {file}. Keep it safe. Its head is {head}".format_map(result)
    elif before:
        text = f"There is nothing left to archive before {before}."
    else:
        text = "There is nothing to archive that is older than keep_online."
    show_result(result, text, json)
