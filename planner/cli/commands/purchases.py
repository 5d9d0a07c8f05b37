"""`planner purchases`: what to order from suppliers."""

from planner.cli.display import print_json, remark, say, show_table
from planner.cli.options import Config, Items, Json, Period, Periods
from planner.cli.session import finish, open_plant


def purchases(
    items: Items = None, period: Period = None, periods: Periods = None, config: Config = None, json: Json = False
) -> None:
    """List what to order, and when."""
    from planner.services.views import purchases as service

    with open_plant(config) as plant:
        orders, blocked = service.purchases(plant, plant.period(period), items, periods)
    if json:
        print_json(service.with_blocked(orders, blocked))
    else:
        rows = [
            (
                row["item"],
                row["period"],
                row["arrives"],
                row["tier"],
                row["quantity"],
                row["cost"],
                service.status_of(row),
            )
            for row in orders
        ]
        if rows:
            show_table(("Item", "Order in", "Arrives", "From", "Quantity", "Cost", "Status"), rows)
        elif not blocked:
            say("Nothing is to be bought. What is bought in has cost rows of the kind purchase.")
        remark(service.blocked_notes(orders, blocked))
    finish(needs_a_person=bool(blocked))
