"""`planner accept`: the change that an item needs inside its fence."""

from typing import Annotated

import typer

from planner.cli.display import remark, say
from planner.cli.options import Config, Item, Json, Period
from planner.cli.session import open_plant, user_name
from planner.cli.writing import send_decisions_and_alerts


def accept(
    item: Item,
    period: Period = None,
    by: Annotated[str | None, typer.Option(metavar="NAME", help="Who decided. Default: your user name.")] = None,
    config: Config = None,
    json: Json = False,
) -> None:
    """Accept the change that an item needs inside its fence."""
    from planner.cli.decision_table import print_decisions_as_json, show_decisions
    from planner.services.cycle import accepting
    from planner.services.solving.groups import in_turn

    with open_plant(config) as plant:
        change = accepting.change_for(plant, item, plant.period(period))
        decisions = in_turn(plant, lambda turn: accepting.accept(plant, turn, change, by or user_name()))
        remarks = send_decisions_and_alerts(plant)
        if json:
            print_decisions_as_json(decisions, plant.calendar)
            return
    if decisions:
        say(*(f"Accepted for {exception.item}. {exception.message}" for exception in change.exceptions), "")
        show_decisions(decisions)
    else:
        say(f"{item} needs no change inside a fence, so there is nothing to accept.")
    remark(remarks)
