"""`planner undo`: reversing an import."""

from typing import Annotated

import typer

from planner.cli.options import Config, Json
from planner.cli.session import user_name
from planner.cli.writing import run_correction


def undo(
    seq: Annotated[
        int | None, typer.Argument(min=1, help="From `planner imports`. Default: the last that still stands.")
    ] = None,
    config: Config = None,
    json: Json = False,
) -> None:
    """Reverse an import, with new rows."""
    from planner.services.inputs.taking_back import undoing

    run_correction(config, json, lambda plant, tx: undoing.undo(plant, tx, seq, user_name()))
