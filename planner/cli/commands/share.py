"""`planner share`: a family's forecast, shared out over its items."""

from typing import Annotated

import typer

from planner.cli.options import Config, Json, Period
from planner.cli.session import open_plant, user_name
from planner.cli.writing import report_entry
from planner.plant.spoken import first_few
from planner.plant.tables import MAX_QUANTITY


def share(
    family: Annotated[str, typer.Argument(help="The family's name.")],
    quantity: Annotated[int, typer.Argument(min=0, max=MAX_QUANTITY, help="Its forecast for the period.")],
    period: Period = None,
    config: Config = None,
    json: Json = False,
) -> None:
    """Share a family's forecast out over its items."""
    from planner.services.board.sharing import Total, share_out
    from planner.services.inputs.storing import Source
    from planner.services.solving.groups import in_turn

    source = Source("planner share", user_name())
    with open_plant(config) as plant:
        plant.require_existing()
        total = Total(family, plant.calendar.label(plant.period(period)), quantity)
        shared = in_turn(plant, lambda turn: share_out(plant, turn, [total], source))
        shares = first_few(["{item} {quantity:,}".format_map(row) for row in shared["forecasts"]], 10)
        report_entry(plant, shared, f"Shared {quantity:,} for {total.period}: {shares}.", json)
