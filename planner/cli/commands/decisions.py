"""`planner decisions`: what was committed."""

from planner.cli.display import remark
from planner.cli.options import AllRevisions, Config, From, Items, Json, To
from planner.cli.session import open_plant


def decisions(
    first: From = None,
    last: To = None,
    items: Items = None,
    all_revisions: AllRevisions = False,
    config: Config = None,
    json: Json = False,
) -> None:
    """Show what was committed."""
    from planner.cli.decision_table import print_decisions_as_json, show_decisions
    from planner.services.views import history

    with open_plant(config) as plant:
        committed, _ = history.committed(plant, first, last, items, all_revisions)
        if json:
            print_decisions_as_json(committed, plant.calendar)
        else:
            show_decisions(committed)
            remark(history.overtaken(plant, committed))
