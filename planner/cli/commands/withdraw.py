"""`planner withdraw`: taking figures back."""

from typing import Annotated

import typer

from planner.cli.options import Config, Json, To
from planner.cli.session import user_name
from planner.cli.writing import run_correction


def withdraw(
    kind: Annotated[
        str, typer.Argument(help="Any table of quantities, such as forecasts; routes; components; or changeovers.")
    ],
    items: Annotated[list[str], typer.Option("--item", metavar="ITEM", help="Whose figures. May be repeated.")],
    first: Annotated[str | None, typer.Option("--from", metavar="DATE", help="The first period. Default: now.")] = None,
    last: To = None,
    config: Config = None,
    json: Json = False,
) -> None:
    """Take figures back: they are missing again, not zero."""
    from planner.services.inputs.taking_back import withdrawing

    run_correction(
        config, json, lambda plant, tx: withdrawing.withdraw(plant, tx, kind.lower(), items, first, last, user_name())
    )
