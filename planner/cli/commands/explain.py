"""`planner explain`: the reasons for one decision."""

import textwrap
from typing import Annotated

import typer

from planner.cli.display import print_json, remark, say
from planner.cli.options import Config, Item, Json, Period
from planner.cli.session import open_plant
from planner.plant.decisions import shown_status


def explain(
    item: Item,
    period: Period = None,
    revision: Annotated[int | None, typer.Option(min=1, help="Default: the standing one.")] = None,
    against: Annotated[
        int | None,
        typer.Option(min=1, metavar="REVISION", help="The revision to compare with. Default: the one before."),
    ] = None,
    config: Config = None,
    json: Json = False,
) -> None:
    """Say why a decision is what it is, and what changed it."""
    from planner.services.audit import explaining
    from planner.services.views.history import notices_about

    with open_plant(config) as plant:
        plant.require_existing()
        explanation = explaining.explain(plant, item, plant.period(period), revision, against)
        # Notices are kept only for the standing revision.
        notices = [] if revision else notices_about(plant, item, plant.period(period))
    if json:
        print_json(explanation)
        return
    status = shown_status(explanation["status"], explanation["quality"])
    if explanation["decision"]["suggested"] not in (None, explanation["quantity"]):
        status = "fenced"
    say(f"{item}, {explanation['period']}, revision {explanation['revision']}: {status}", "")
    say(textwrap.fill(explanation["text"], 100, break_on_hyphens=False))
    if explanation["compared_with"]:
        say("", f"Since revision {explanation['compared_with']}:")
        for change in explanation["changes"]:
            say(f"  {change['text']}")
    remark(notice.message for notice in notices)
