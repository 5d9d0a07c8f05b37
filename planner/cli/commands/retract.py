"""`planner retract`: taking back a period that was planned in advance."""

from typing import Annotated

import typer

from planner.cli.display import say
from planner.cli.options import Config, Items, Json
from planner.cli.session import open_plant, user_name
from planner.cli.writing import send_decisions_and_alerts


def retract(
    period: Annotated[str, typer.Option(metavar="DATE", help="A period that has not begun.")],
    items: Items = None,
    config: Config = None,
    json: Json = False,
) -> None:
    """Take back what was decided in advance, and cancel its orders."""
    from planner.cli.decision_table import print_decisions_as_json
    from planner.services.cycle import retracting
    from planner.services.solving.groups import in_turn

    with open_plant(config) as plant:
        when = plant.period(period)
        retraction = in_turn(plant, lambda turn: retracting.retract(plant, turn, when, items, user_name()))
        unsent = send_decisions_and_alerts(plant)
    cancelled = retraction.decisions
    if json:
        print_decisions_as_json(cancelled, plant.calendar)
        return
    if cancelled:
        say(f"Retracted {len(cancelled):,} decision(s) for {cancelled[0].period}. Their orders are cancelled.")
    say(*retraction.remarks, *unsent)
