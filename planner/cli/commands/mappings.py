"""`planner mappings`: the choices that are remembered for files with a known header."""

from typing import Annotated

import typer

from planner.cli.display import print_json, say
from planner.cli.options import Config, Json
from planner.cli.session import open_plant


def mappings(
    forget: Annotated[str | None, typer.Option(metavar="NAME", help="Drop this one.")] = None,
    config: Config = None,
    json: Json = False,
) -> None:
    """List what is remembered about the headers of files."""
    from planner.services.inputs import remembered

    with open_plant(config) as plant:
        plant.require_existing()
        if forget is not None:
            remembered.forget(plant, forget)
        known = remembered.remembered(plant)
    if json:
        print_json(known)
        return
    for mapping in known:
        say(f"{mapping['signature']}: {mapping['kind']} headed {', '.join(mapping['header'])}")
        say(f"  {mapping['flags']} (by {mapping['confirmed_by']}, {mapping['confirmed_at'][:10]})")
    if not known:
        say("Nothing is remembered.")
