"""`planner override`: a quantity that a person sets."""

from typing import Annotated

import typer

from planner.cli.display import print_json, remark
from planner.cli.options import Config, Item, Json, Period
from planner.cli.session import open_plant, user_name
from planner.cli.writing import send_decisions_and_alerts
from planner.plant.errors import InputError


def override(
    item: Item,
    quantity: Annotated[int | None, typer.Argument(metavar="QUANTITY", help="What to make instead.")] = None,
    reason: Annotated[str | None, typer.Option(metavar="TEXT", help="Why; it goes into the audit log.")] = None,
    period: Period = None,
    by: Annotated[str | None, typer.Option(metavar="NAME", help="Who decided. Default: your user name.")] = None,
    release: Annotated[bool, typer.Option("--release", help="Withdraw an override instead.")] = False,
    config: Config = None,
    json: Json = False,
) -> None:
    """Set a quantity yourself. The daemon leaves it alone."""
    from planner.cli.decision_table import show_decisions
    from planner.services.cycle import overriding
    from planner.services.solving.groups import in_turn
    from planner.services.views.history import notices_about

    sets_a_quantity = quantity is not None and reason is not None and not release
    only_releases = quantity is None and reason is None and release
    if not (sets_a_quantity or only_releases):
        raise InputError("Give a QUANTITY with --reason TEXT, or else --release alone.")
    author = by or user_name()
    remarks = []
    with open_plant(config) as plant:
        when = plant.period(period)
        if quantity is not None and reason is not None:
            decision = in_turn(
                plant, lambda turn: overriding.override(plant, turn, item, when, quantity, reason, author)
            )
        else:
            if not overriding.is_overridden(plant, item, when):
                remarks.append(f"{item} has no override to release. To make none, override it to 0.")
            decision = in_turn(plant, lambda turn: overriding.release(plant, turn, item, when, author))
        remarks += send_decisions_and_alerts(plant)
        if json:
            print_json(decision.as_json(plant.calendar))
            return
        notices = list(notices_about(plant, item, when))
        if when > plant.period():
            # A firm order for later changes the present plan too.
            notices += notices_about(plant, item, plant.period())
    show_decisions([decision])
    remark([*remarks, *(notice.message for notice in notices)])
