"""`planner attention`: the exceptions, with their causes."""

from planner.cli.display import print_json, say
from planner.cli.options import Config, Items, Json, Period
from planner.cli.session import finish, open_plant


def attention(items: Items = None, period: Period = None, config: Config = None, json: Json = False) -> None:
    """List what needs a planner, most costly first, with its cause."""
    from planner.services.board import attention as board

    with open_plant(config) as plant:
        exceptions = board.attention(plant, items, plant.period(period))
    if json:
        print_json([exception.as_json() for exception in exceptions])
    elif not exceptions:
        say("Nothing needs attention.")
    else:
        for exception in exceptions:
            heading = f"{board.HEADINGS[board.heading_of(exception)]}: {exception.subject}, {exception.period}"
            if exception.value is not None:
                heading += f", worth {exception.value:,.2f}"
            say(heading, f"  {exception.message}", f"  {exception.action}")
    finish(any(exception.kind == "blocked" for exception in exceptions))
