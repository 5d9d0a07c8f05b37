"""Commands for following a plan: what to buy, what was made, and how much it has moved."""

from typing import Any

import typer

from planner.cli.common import Config, From, Items, Json, Period, Periods, To, finish, open_plant, print_json

commands = typer.Typer()


@commands.command()
def adherence(
    items: Items = None, first: From = None, last: To = None, config: Config = None, json: Json = False
) -> None:
    """Show how closely what was produced follows the decisions."""
    from planner.cli.display import say, show_table
    from planner.services.views import adherence as view

    with open_plant(config) as plant:
        report = view.adherence(plant, items, first, last)
    if json:
        print_json(report)
        return
    if report["periods"]:
        show_table([name.title() for name in view.COLUMNS], [list(row.values()) for row in report["periods"]])
        say("")
    if report["compared"]:
        header = ("Item", "Periods compared", "Planned", "Produced", "Difference", "Followed")
        show_table(header, [_totals(each["item"], each) for each in report["items"]] + [_totals("Total", report)])
    else:
        say("No period has both a decision and a report. Load reports with `planner import produced FILE`.")
    if report["unreported"]:
        say(f"{report['unreported']:,} decision(s) have no report, and are not counted.")
    if report["unplanned"]:
        say(f"{report['unplanned']:,} unit(s) were produced where no quantity was decided, and are not counted.")
    for run in report["missed"][-20:]:
        say(f"From {run['from']} to {run['to']}, {run['periods']:,} missed period(s) went by without a decision.")


def _totals(name: str, totals: dict[str, Any]) -> list[Any]:
    share = None if totals["share"] is None else f"{totals['share']:.1%}"
    return [name, *(totals[key] for key in ("compared", "planned", "produced", "difference")), share]


@commands.command()
def purchases(
    items: Items = None, period: Period = None, periods: Periods = None, config: Config = None, json: Json = False
) -> None:
    """List what to order, and when."""
    from planner.cli.display import remark, say, show_table
    from planner.services.views import purchases as view

    with open_plant(config) as plant:
        found, blocked = view.purchases(plant, plant.period(period), items, periods)
    if json:
        print_json(view.with_blocked(found, blocked))
    else:
        rows = [(*map(row.get, view.COLUMNS[:6]), view.status_of(row)) for row in found]
        if rows:
            show_table(("Item", "Order in", "Arrives", "From", "Quantity", "Cost", "Status"), rows)
        elif not blocked:
            say("Nothing is to be bought. What is bought in has cost rows of the kind purchase.")
        remark(view.blocked_notes(found, blocked))
    finish(bool(blocked))


@commands.command()
def steadiness(
    items: Items = None, first: From = None, last: To = None, config: Config = None, json: Json = False
) -> None:
    """Show how much plans change from period to period."""
    from planner.cli.display import say, show_table
    from planner.services.views import steadiness as view

    with open_plant(config) as plant:
        report = view.steadiness(plant, items, first, last)
    if json:
        print_json(report)
    elif report["periods"]:
        rows = [
            (*map(row.get, ("period", "item", "planned", "changed", "lots_moved")), f"{row['share'] or 0:.1%}")
            for row in [*report["periods"], report | {"period": "Total", "item": ""}]
        ]
        show_table(("Period", "Item", "Planned", "Changed", "Lots moved", "Share"), rows)
    else:
        say("There is nothing to compare: it takes decisions for two periods in a row. Try --from and --to.")
