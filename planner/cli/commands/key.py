"""`planner key`: the key that signs the audit chain."""

from pathlib import Path
from typing import Annotated

import typer

from planner.cli.display import show_result
from planner.cli.options import Config, Json

subcommands = typer.Typer(help="Create a key that signs the audit chain.", no_args_is_help=True, rich_markup_mode=None)


@subcommands.command()
def create(
    file: Annotated[Path, typer.Argument(help="For the private key. The public one goes to FILE.pub.")],
    config: Config = None,
    json: Json = False,
) -> None:
    """Create a key for the setting signing_key."""
    from planner.services.runtime.keys import create_key

    key = create_key(file)
    text = f"Wrote {file}: name it in the setting signing_key, and keep it secret. Give auditors {key['public_key']}."
    show_result(key, text, json)
