"""`planner plan`: one cycle, without a daemon."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from planner.cli.display import remark
from planner.cli.options import Config, Items, Json, Period
from planner.cli.session import finish, is_at_a_terminal, open_plant, user_name
from planner.cli.writing import send_decisions_and_alerts
from planner.plant.errors import InputError

if TYPE_CHECKING:
    from planner.services.cycle.planning import Cycle
    from planner.services.runtime.open_plant import Plant


def plan(
    period: Period = None,
    items: Items = None,
    yes: Annotated[bool, typer.Option("--yes", help="Plan another period than the present without asking.")] = False,
    config: Config = None,
    json: Json = False,
) -> None:
    """Decide a period and commit it, as the daemon would."""
    from planner.cli.decision_table import print_decisions_as_json, show_decisions
    from planner.services.cycle.planning import plan_period

    with open_plant(config) as plant:
        when = plant.period(period)
        if when != plant.period() and not yes and is_at_a_terminal():
            _ask_before_planning(plant, when)
        expired_holds = _pull_sources(plant)
        cycle = plan_period(plant, when, items, user_name())
        cycle.log()
        unsent = send_decisions_and_alerts(plant)
    if json:
        print_decisions_as_json(cycle.decisions, plant.calendar)
    else:
        show_decisions(cycle.decisions)
        remark([*expired_holds, *cycle.stale, *unsent, *_about_items(cycle)])
    finish(needs_a_person="blocked" in cycle.decisions.column("status"))


def _ask_before_planning(plant: "Plant", period: int) -> None:
    """Raises InputError unless the person means it. A slip in a date would place real orders."""
    label = plant.calendar.label
    distance = abs(period - plant.period())
    direction = "after" if period > plant.period() else "before"
    print(
        f"{label(period)} is {distance:,} period(s) {direction} the present one, {label(plant.period())}. "
        "Planning it commits real orders.",
        file=sys.stderr,
    )
    try:
        confirmed = typer.confirm("Plan it?", err=True)
    except typer.Abort:
        confirmed = False
    if not confirmed:
        raise InputError("Nothing was planned. To look at a period without committing it, use `planner ahead`.")


def _pull_sources(plant: "Plant") -> list[str]:
    """Read every source. Returns a sentence for each held pull that this has accepted by itself."""
    if not plant.settings.sources:
        return []
    from planner.services.links.pulling import pull

    return [report.hold_expired for report in pull(plant, plant.settings.sources) if report.hold_expired]


def _about_items(cycle: "Cycle") -> list[str]:
    from planner.plant.estimates.query_words import as_printed

    queried = [notice for notice in cycle.notices if notice.kind == "estimate_queried"]
    queried.sort(key=lambda notice: -(notice.units or 0))
    sentences = [notice.message for notice in cycle.notices if notice.kind != "estimate_queried"]
    sentences += as_printed({notice.item: notice.message for notice in queried})
    sentences += cycle.not_revised.values()
    for code in cycle.final:
        if code not in cycle.not_revised:
            sentences.append(f"{code} is not planned: {cycle.period} is final, since a later period is decided.")
    return sentences
