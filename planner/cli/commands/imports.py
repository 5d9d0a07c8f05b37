"""`planner imports`: the log of what was loaded."""

from typing import Annotated

import typer

from planner.cli.display import print_json, say, show_table
from planner.cli.options import Config, Json
from planner.cli.session import open_plant


def imports(
    limit: Annotated[int, typer.Option(min=1, max=100_000, help="How many.")] = 20,
    config: Config = None,
    json: Json = False,
) -> None:
    """List the latest imports, with the numbers that undo takes."""
    from planner.services.inputs.taking_back.undoing import recent_imports

    with open_plant(config) as plant:
        entries = recent_imports(plant, limit)
    if json:
        print_json(entries)
        return
    if not entries:
        say("There are no imports.")
        return
    rows = []
    for entry in entries:
        # As text, a number has no separators, and can be copied into `planner undo`.
        seq = str(entry["seq"])
        undone_by = str(entry["undone_by"] or "-")
        rows.append((seq, entry["at"], entry["by"], entry["file"], ", ".join(entry["kinds"]), entry["rows"], undone_by))
    show_table(("Seq", "At", "By", "From", "Tables", "Rows", "Undone by"), rows)
