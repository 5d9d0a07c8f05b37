"""`planner orders` and `planner promise`: when customers' orders ship, and when a new one could."""

from typing import Annotated

import typer

from planner.cli.display import print_json, say, show_table
from planner.cli.options import Config, Item, Items, Json, Period
from planner.cli.session import finish, open_plant


def orders(
    items: Items = None,
    customer: Annotated[str | None, typer.Option(metavar="NAME", help="Only this customer's.")] = None,
    period: Period = None,
    late: Annotated[bool, typer.Option("--late", help="Only the lines that will be late.")] = False,
    config: Config = None,
    json: Json = False,
) -> None:
    """List when each open sales line ships, and why not sooner."""
    from planner.plant.orders.names import number_of
    from planner.services.views.orders import open_orders, warning_about

    with open_plant(config) as plant:
        dated = open_orders(plant, plant.period(period), items, customer, late)
        calendar = plant.calendar
    if json:
        print_json([each.as_json(calendar) for each in dated])
    elif dated:
        rows = []
        for each in dated:
            line = each.line
            ships = None if each.ships is None else calendar.label(each.ships)
            rows.append((number_of(line), line.item, line.customer, line.due, line.open, ships, each.late, each.why))
        show_table(("Order", "Item", "Customer", "Due", "Open", "Ships", "Late", "Why"), rows)
        if warning := warning_about(dated):
            say("", warning)
    elif late:
        say("No order will be late.")
    else:
        say("There are no open lines. Customers' orders are imported as sales_orders.")
    finish(needs_a_person=any(each.cause == "blocked" for each in dated))


def promise(
    item: Item,
    quantity: Annotated[int, typer.Argument(help="The units that the customer wants.")],
    due: Annotated[str | None, typer.Option(metavar="DATE", help="When it is wanted. Default: at once.")] = None,
    period: Period = None,
    config: Config = None,
    json: Json = False,
) -> None:
    """Find the earliest date for a new order. Stores nothing."""
    from planner.services.views import promise as service

    with open_plant(config) as plant:
        today = plant.period(period)
        answer = service.promise(plant, today, item, quantity, due)
        text = service.in_words(answer, due, plant.calendar, today)
    if json:
        print_json(answer)
    else:
        say(text)
        parts = answer["deliveries"]
        if parts and parts[0]["quantity"] < quantity:
            say("", "In parts, it could ship so:")
            show_table(("Date", "Quantity"), [(part["date"], part["quantity"]) for part in parts])
    finish(needs_a_person=answer["cause"] == "blocked")
