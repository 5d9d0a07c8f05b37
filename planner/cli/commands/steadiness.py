"""`planner steadiness`: how nervous the plans are."""

from typing import TYPE_CHECKING

from planner.cli.display import Cell, percent, print_json, say, show_table
from planner.cli.options import Config, From, Items, Json, To
from planner.cli.session import open_plant

if TYPE_CHECKING:
    from planner.services.views.steadiness import Movement


def steadiness(
    items: Items = None, first: From = None, last: To = None, config: Config = None, json: Json = False
) -> None:
    """Show how much plans change from period to period."""
    from planner.services.views import steadiness as service

    with open_plant(config) as plant:
        report = service.steadiness(plant, items, first, last)
    if json:
        print_json(report)
    elif report["periods"]:
        rows = [_row(change["period"], change["item"], change) for change in report["periods"]]
        rows.append(_row("Total", "", report))
        show_table(("Period", "Item", "Planned", "Changed", "Lots moved", "Share"), rows)
    else:
        say("There is nothing to compare: it takes decisions for two periods in a row. Try --from and --to.")


def _row(period: str, item: str, change: "Movement") -> list[Cell]:
    return [period, item, change["planned"], change["changed"], change["lots_moved"], percent(change["share"] or 0)]
