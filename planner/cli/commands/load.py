"""`planner load`: the hours of each line."""

from typing import TYPE_CHECKING, Annotated

import typer

from planner.cli.display import print_json, remark, say, show_table
from planner.cli.options import Config, Json, Period, Periods
from planner.cli.session import finish, open_plant

if TYPE_CHECKING:
    from planner.services.views.load import LoadRow


def load(
    lines: Annotated[
        list[str] | None, typer.Option("--line", metavar="LINE", help="Only this line. May be repeated.")
    ] = None,
    period: Period = None,
    periods: Periods = None,
    config: Config = None,
    json: Json = False,
) -> None:
    """Show each line's hours, and what one more is worth."""
    from planner.services.views import load as service

    with open_plant(config) as plant:
        loads = service.load(plant, plant.period(period), lines, periods)
    if json:
        print_json(loads)
    elif loads:
        _show_loads(loads)
    else:
        say("There are no lines. Import their hours as lines, and then the items' routes.")
    finish(needs_a_person=any(row["reason"] for row in loads))


def _show_loads(loads: "list[LoadRow]") -> None:
    rows = []
    for row in loads:
        available = "unlimited" if row["available"] is None else row["available"]
        tiers = ", ".join(f"{tier} {hours:,.2f}" for tier, hours in row["tiers"].items())
        rows.append((row["line"], row["period"], row["hours"], available, row["hour_value"], tiers))
    show_table(("Line", "Period", "Hours", "Available", "Hour value", "Tiers"), rows)
    remark(f"{row['line']}: {row['reason']}" for row in loads if row["reason"])
