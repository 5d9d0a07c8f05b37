"""`planner requests`: the forecasts that are still wanted."""

from planner.cli.display import print_json, say, show_table
from planner.cli.options import Config, Items, Json
from planner.cli.session import open_plant


def requests(items: Items = None, config: Config = None, json: Json = False) -> None:
    """List the forecasts that this period and the next still lack."""
    from planner.services.views import windows

    with open_plant(config) as plant:
        open_requests, _ = windows.open_requests(plant, items)
        has_been_planned = windows.has_been_planned(plant)
    if json:
        print_json(open_requests)
        return
    if not open_requests:
        say("No forecast requests are open.")
        if not has_been_planned:
            say("Planning opens them, and this period has not been planned yet. `planner window` shows what it lacks.")
        return
    rows = []
    for request in open_requests:
        periods = request["periods"]
        rows.append((request["item"], len(periods), periods[0], periods[-1], request["needed_by"]))
    show_table(("Item", "Periods", "First", "Last", "Needed by"), rows)
