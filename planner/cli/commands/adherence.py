"""`planner adherence`: what was produced, against what was decided."""

from typing import TYPE_CHECKING

from planner.cli.display import MOST_LISTED, Cell, percent, print_json, say, show_table
from planner.cli.options import Config, From, Items, Json, To
from planner.cli.session import open_plant
from planner.plant.decisions import shown_status

if TYPE_CHECKING:
    from planner.services.views.adherence import Totals


def adherence(
    items: Items = None, first: From = None, last: To = None, config: Config = None, json: Json = False
) -> None:
    """Show how closely what was produced follows the decisions."""
    from planner.services.views import adherence as service

    with open_plant(config) as plant:
        report = service.adherence(plant, items, first, last)
    if json:
        print_json(report)
        return
    if report["periods"]:
        rows = [
            (
                row["item"],
                row["period"],
                shown_status(row["status"], row["quality"]),
                row["planned"],
                row["produced"],
                row["difference"],
            )
            for row in report["periods"]
        ]
        show_table(("Item", "Period", "Status", "Planned", "Produced", "Difference"), rows)
        say("")
    if report["compared"]:
        by_item = [_totals_row(totals["item"], totals) for totals in report["items"]]
        header = ("Item", "Periods compared", "Planned", "Produced", "Difference", "Followed")
        show_table(header, [*by_item, _totals_row("Total", report)])
    else:
        say("No period has both a decision and a report. Load reports with `planner import produced FILE`.")
    if report["unreported"]:
        say(f"{report['unreported']:,} decision(s) have no report, and are not counted.")
    if report["unplanned"]:
        say(f"{report['unplanned']:,} unit(s) were produced where no quantity was decided, and are not counted.")
    for run in report["missed"][-MOST_LISTED:]:
        say(f"From {run['from']} to {run['to']}, {run['periods']:,} missed period(s) went by without a decision.")


def _totals_row(name: str, totals: "Totals") -> list[Cell]:
    followed = percent(totals["share"])
    return [name, totals["compared"], totals["planned"], totals["produced"], totals["difference"], followed]
