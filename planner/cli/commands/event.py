"""`planner event`: one row of events, such as the answer to a query."""

from typing import Annotated

import typer

from planner.cli.options import Config, Json, To
from planner.cli.session import open_plant, user_name
from planner.cli.writing import report_entry


def event(
    item: Annotated[str, typer.Argument(help="An item's code, or a family.")],
    kind: Annotated[str, typer.Argument(help="one_off, new_level, stock_out or promotion.")],
    first: Annotated[str, typer.Option("--from", metavar="DATE", help="The first period.")],
    last: To = None,
    uplift: Annotated[str, typer.Option(metavar="SHARE", help="What a promotion adds, such as 50%.")] = "",
    note: Annotated[str, typer.Option(metavar="TEXT", help="What happened.")] = "",
    config: Config = None,
    json: Json = False,
) -> None:
    """Mark a one-off, a new level, a stock-out or a promotion."""
    from planner.services.inputs.storing import Source
    from planner.services.inputs.ways_in.event_forms import TypedEvent, add_event, in_words

    typed = TypedEvent(item, first, kind, last or "", uplift, note)
    with open_plant(config) as plant:
        plant.require_existing()
        saved = add_event(plant, typed, Source("planner event", user_name()))
        report_entry(plant, saved, f"Stored {in_words(typed)}.", json)
