"""The buyer's commands: `desk`, `place`, `delivery` and `printout`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from planner.cli.display import Cell, first_ten, print_json, remark, say, show_result, show_table
from planner.cli.options import Config, Items, Json, Period
from planner.cli.session import finish, open_plant, user_name
from planner.cli.writing import send_decisions_and_alerts
from planner.plant.errors import InputError
from planner.plant.orders.lines import decision_key
from planner.plant.tables import MAX_QUANTITY

if TYPE_CHECKING:
    from planner.services.buying.entries import Desk, OrderLine, PlacedLine, Recorded, ToPlace
    from planner.services.runtime.open_plant import Plant

Order = Annotated[str, typer.Argument(help="The order's number.")]
Supplier = Annotated[str | None, typer.Option(metavar="NAME", help="Only this supplier.")]
Position = Annotated[str | None, typer.Option(metavar="TEXT", help="The line's position in the order.")]
Due = Annotated[str | None, typer.Option(metavar="DATE", help="When the supplier is to deliver.")]
Quantity = Annotated[int | None, typer.Option(min=0, max=MAX_QUANTITY, help="All that is ordered on the line.")]


def desk(items: Items = None, supplier: Supplier = None, config: Config = None, json: Json = False) -> None:
    """Show what to order now, what is overdue or late, and which orders to change."""
    from planner.services.buying.desk import worked_out
    from planner.services.views.purchases import blocked_notes

    with open_plant(config) as plant:
        listed = worked_out(plant, items, supplier)
    if json:
        print_json(listed)
    else:
        _show_desk(listed)
        remark(blocked_notes(listed["coming"], listed["blocked"]))
    finish(needs_a_person=bool(listed["blocked"]))


def place(
    items: Items = None,
    supplier: Supplier = None,
    period: Period = None,
    order: Annotated[str | None, typer.Option(metavar="NUMBER", help="Your ERP's. Default: a new one.")] = None,
    position: Position = None,
    quantity: Quantity = None,
    due: Due = None,
    config: Config = None,
    json: Json = False,
) -> None:
    """Record what is still to order, of some items or from one supplier, as placed."""
    from planner.services.buying import placing
    from planner.services.runtime.open_plant import named_items

    if not items and (period or not supplier):
        raise InputError(
            "Say what has been ordered, with --item. For all of today's from one supplier, give --supplier."
        )
    with open_plant(config) as plant:
        with plant.read() as tx:
            codes = [item.code for item in named_items(tx, items)] if items else []
        keys = [decision_key(plant.calendar.label(plant.period(period)), code) for code in codes]
        asked = placing.Placing(keys, supplier, order, position, quantity, due)
        try:
            recorded = placing.place(plant, asked, user_name())
        except placing.OutdatedError:
            remark(send_decisions_and_alerts(plant))
            raise
        _report(plant, recorded, json)


def delivery(
    order: Order,
    item: Annotated[str | None, typer.Option("--item", metavar="ITEM", help="If the order has several.")] = None,
    position: Position = None,
    due: Due = None,
    quantity: Quantity = None,
    receive: Annotated[int | None, typer.Option(metavar="UNITS", help="What has come today.")] = None,
    cancel: Annotated[bool, typer.Option("--cancel", help="Nothing more is to come.")] = False,
    config: Config = None,
    json: Json = False,
) -> None:
    """Move, cut, cancel or receive a line of a supply order."""
    from planner.services.buying.deliveries import Delivery, change_delivery
    from planner.services.solving.groups import in_turn

    asked = Delivery(order, item, position, due, quantity, receive, cancel)
    with open_plant(config) as plant:
        _report(plant, in_turn(plant, lambda turn: change_delivery(plant, turn, asked, user_name())), json)


def printout(
    order: Order,
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="A .csv or .xlsx file to write.")] = None,
    config: Config = None,
    json: Json = False,
) -> None:
    """Show a supply order, or write it as a spreadsheet for its supplier."""
    from planner.files.output.spreadsheets import format_of, replacing, write_tables
    from planner.services.buying.deliveries import order_lines, order_table

    with open_plant(config) as plant:
        lines = order_lines(plant, order)
    if file:
        with replacing(file) as output:
            write_tables(output, format_of(file), [order_table(lines)])
    if file or json:
        show_result(lines, f"Wrote {len(lines):,} row(s) to {file}.", json)
    else:
        _show_order(lines)


def _report(plant: "Plant", recorded: "Recorded", json: bool) -> None:
    problems = send_decisions_and_alerts(plant)
    if json:
        print_json(recorded)
        return
    say(recorded["message"])
    if recorded["seq"]:
        say(f"To reverse this: planner undo {recorded['seq']}")
    revised = [
        f"{each['item']} is revised to {each['quantity']:,}."
        for each in recorded["decisions"]
        if each["quantity"] is not None
    ]
    remark([*recorded["warnings"], *revised, *(each["message"] for each in recorded["not_revised"]), *problems])


def _show_desk(listed: "Desk") -> None:
    from planner.services.buying.entries import advice_text

    if listed["undecided"]:
        say(f"{listed['period']} is not decided for {first_ten(listed['undecided'])}. Run `planner plan` first.", "")
    elif not listed["to_order"]:
        say("Nothing is to be ordered now.")
    for place_in_list, total in enumerate(listed["to_order"]):
        title = f"To order now from {total['supplier']}: {total['units']:,} units, for {total['cost']:,.2f}"
        say(f"\n{title}" if place_in_list else title)
        rows: list[tuple[Cell, ...]] = [
            (line["item"], line["to_order"], line["arrives"], line["cost"], line["note"]) for line in total["lines"]
        ]
        show_table(("Item", "To order", "Arrives", "Cost", "Note"), rows)
    if listed["overdue"]:
        say("", "Overdue to place")
        _show_unplaced(listed["overdue"])
    if listed["late"]:
        say("", "Late")
        _show_lines(listed["late"])
    if listed["changes"]:
        say("", "To change")
        rows = [(each["order"], each["item"], advice_text(each), each["why"]) for each in listed["changes"]]
        show_table(("Order", "Item", "Change", "Why"), rows)
    if listed["placed"]:
        say("", "Placed")
        _show_lines(listed["placed"])
    if listed["assumed"]:
        say("", "Taken to be on their way, with no order recorded")
        _show_unplaced(listed["assumed"])
    if listed["coming"]:
        say("", f"{len(listed['coming']):,} purchase(s) are coming up: see `planner purchases`.")


def _show_unplaced(entries: Sequence["ToPlace"]) -> None:
    rows = [
        (each["item"], each["supplier"], each["period"], each["arrives"], each["to_order"], each["note"])
        for each in entries
    ]
    show_table(("Item", "From", "Order in", "Wanted", "Quantity", "Note"), rows)


def _show_order(lines: Sequence["OrderLine"]) -> None:
    from planner.services.buying.prices import price_text, total_of

    header = ("Order", "Position", "Item", "From", "Due", "Quantity", "Open", "Unit price", "Value")
    show_table(header, [(*_cells_of(line), price_text(line["unit_price"]), line["value"]) for line in lines])
    if total := total_of(lines):
        say(f"{total.title}: {total.value:,.2f}")


def _show_lines(lines: Sequence["PlacedLine"]) -> None:
    show_table(("Order", "Position", "Item", "From", "Due", "Quantity", "Open"), map(_cells_of, lines))


def _cells_of(line: "PlacedLine") -> tuple[Cell, ...]:
    return line["order"], line["position"], line["item"], line["supplier"], line["due"], line["quantity"], line["open"]
