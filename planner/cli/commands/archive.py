"""`planner archive`: moving old audit records out of the database."""

from pathlib import Path
from typing import Annotated

import typer

from planner.cli.display import show_result
from planner.cli.options import Config, Json
from planner.cli.progress import progress
from planner.cli.session import open_plant, user_name


def archive(
    file: Annotated[Path, typer.Argument(help="The bundle to write, such as 2026.jsonl.gz.")],
    before: Annotated[str, typer.Option(metavar="DATE", help="The first period that stays.")],
    config: Config = None,
    json: Json = False,
) -> None:
    """Move old decisions' records into a verifiable bundle."""
    from planner.services.audit import archiving

    with open_plant(config) as plant, progress("Verifying records") as advance:
        result = archiving.archive(plant, before, file, user_name(), advance)
    if result["records"]:
        text = f"Archived {result['records']:,} record(s) in {file}. Keep it safe. Its head is {result['head']}"
    else:
        text = f"There is nothing left to archive before {before}."
    show_result(result, text, json)
