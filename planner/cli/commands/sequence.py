"""`planner sequence`: the runs of each line, in order."""

from typing import TYPE_CHECKING, Annotated

import typer

from planner.cli.display import print_json, remark, say, show_table
from planner.cli.options import Config, Json, Period, Periods
from planner.cli.session import finish, open_plant

if TYPE_CHECKING:
    from planner.services.views.sequence import RunRow


def sequence(
    lines: Annotated[
        list[str] | None, typer.Option("--line", metavar="LINE", help="Only this line. May be repeated.")
    ] = None,
    period: Period = None,
    periods: Periods = None,
    config: Config = None,
    json: Json = False,
) -> None:
    """List each line's runs in order, with their changeovers."""
    from planner.services.views import sequence as service

    with open_plant(config) as plant:
        runs, reasons = service.sequence(plant, plant.period(period), lines, periods)
    if json:
        print_json(runs)
    elif runs:
        _show_runs(runs)
    else:
        say("Nothing is planned on any line.")
    if not json:
        remark(reasons)
    finish(needs_a_person=bool(reasons))


def _show_runs(runs: "list[RunRow]") -> None:
    rows = [
        (run["line"], run["period"], run["item"], run["quantity"], run["changeover_hours"], run["changeover_cost"])
        for run in runs
    ]
    show_table(("Line", "Period", "Item", "Quantity", "Changeover hours", "Changeover cost"), rows)
    if not all(run["quantity"] for run in runs):
        say("A quantity of 0 is a changeover that is made ahead, for a later run.")
