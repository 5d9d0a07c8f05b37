"""`planner withdraw`: taking figures back."""

from typing import Annotated

import typer

from planner.cli.options import Config, Json, To
from planner.cli.session import user_name
from planner.cli.writing import run_correction


def withdraw(
    kind: Annotated[
        str,
        typer.Argument(
            help="Any table of quantities or orders; routes; components; changeovers; suppliers; or events."
        ),
    ],
    items: Annotated[
        list[str] | None, typer.Option("--item", metavar="ITEM", help="Whose figures. May be repeated.")
    ] = None,
    first: Annotated[str | None, typer.Option("--from", metavar="DATE", help="The first period. Default: now.")] = None,
    last: To = None,
    order: Annotated[
        str | None, typer.Option("--order", metavar="ORDER", help="Of order lines: only this order's.")
    ] = None,
    config: Config = None,
    json: Json = False,
) -> None:
    """Take figures back: they are missing again, not zero."""
    from planner.services.inputs.taking_back import withdrawing

    run_correction(
        config,
        json,
        lambda plant, tx: withdrawing.withdraw(plant, tx, kind.lower(), items or [], first, last, user_name(), order),
    )
