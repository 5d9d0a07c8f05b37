"""Commands for the day's work."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from planner.cli.common import (
    AllRevisions,
    Config,
    From,
    Items,
    Json,
    Period,
    Periods,
    To,
    finish,
    is_at_a_terminal,
    open_plant,
    print_json,
    user_name,
)
from planner.plant.errors import InputError, PlannerError

if TYPE_CHECKING:
    from planner.plant.decisions import Decision
    from planner.services.runtime.open_plant import Plant

commands = typer.Typer()
Item = Annotated[str, typer.Argument(help="The item's code.")]


def _present(plant: "Plant", decisions: "list[Decision]", json: bool, remarks: Sequence[str] = ()) -> None:
    if json:
        print_json([decision.as_json(plant.calendar) for decision in decisions])
    else:
        from planner.cli.display import remark, show_decisions

        show_decisions(decisions)
        remark(remarks)


def _send(plant: "Plant") -> list[str]:
    """Decisions and alerts, for plants without a daemon. What cannot be sent waits for the next run, and is named."""
    from planner.services.alerts import delivery
    from planner.services.links.sending import send_now
    from planner.services.runtime.logs import log

    problems = send_now(plant)
    try:
        delivery.log_alerts(plant)
        delivery.deliver_alerts(plant)
    except PlannerError as error:
        log.warning("alerts_not_sent", error=str(error))
    return problems


@commands.command()
def window(
    period: Period = None,
    items: Items = None,
    template: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the needed forecasts as a .csv or .xlsx sheet to fill in."),
    ] = None,
    config: Config = None,
    json: Json = False,
) -> None:
    """Show which forecasts a decision takes. Commits nothing."""
    from planner.services.views.windows import windows

    with open_plant(config) as plant:
        found, _ = windows(plant, plant.period(period), items)
    if template:
        from planner.files.output.spreadsheets import format_of, replacing, write_tables
        from planner.services.views.exports import template_table

        with replacing(template) as file:
            count = write_tables(file, format_of(template), [template_table(found)])
        print(f"Wrote {count:,} cell(s) to fill in to {template}.", file=sys.stderr)
    if json:
        print_json(found)
    else:
        _show_windows(found)


def _show_windows(found: list[dict[str, Any]]) -> None:
    from planner.cli.display import say, show_table

    if not found:
        say("There are no items. Import their costs first.")
        return
    say(f"Forecast windows for {found[0]['period']}")
    keys = ("item", "status", "window", "through", "needed", "closed_form")
    rows = [(*map(each.get, keys), len(each["missing"]), len(each["could_change"])) for each in found]
    show_table(("Item", "Status", "Window", "Through", "Needed", "Closed form", "Missing", "Matter"), rows)
    if estimated := sum(bool(each["estimated"]) for each in found):
        say("", f"{estimated:,} item(s) rest on estimates from history.")
    for each in [each for each in found if each["reason"]][:20]:
        say("", f"{each['item']}: {each['reason']}")
        for stake in each["could_change"][:5] if each["status"] == "provisional" and not each["group"] else ():
            units = "any amount" if stake["units"] is None else f"up to {stake['units']:,}"
            say(f"  {stake['period']} could add {units}")
        if idle := each["cannot_change"]:
            say(f"  {len(idle)} missing forecast(s), from {idle[0]}, cannot change it.")


@commands.command()
def plan(
    period: Period = None,
    items: Items = None,
    yes: Annotated[bool, typer.Option("--yes", help="Plan another period than the present without asking.")] = False,
    config: Config = None,
    json: Json = False,
) -> None:
    """Decide a period and commit it, as the daemon would."""
    from planner.services.cycle.planning import plan_period

    with open_plant(config) as plant:
        when = plant.period(period)
        if when != plant.period() and not yes and is_at_a_terminal():
            _ask_before_planning(plant, when)
        expired_holds = []
        if plant.settings.sources:
            from planner.services.links.pulling import pull

            reports = pull(plant, plant.settings.sources)
            expired_holds = [report["hold_expired"] for report in reports if report["hold_expired"]]
        cycle = plan_period(plant, when, items, user_name())
        cycle.log()
        said = [
            *expired_holds,
            *cycle.stale,
            *_send(plant),
            *(each.message for each in cycle.notices),
            *cycle.not_revised.values(),
        ]
        final = (code for code in cycle.final if code not in cycle.not_revised)
        said += [f"{code} is not planned: {cycle.period} is final, since a later period is decided." for code in final]
        _present(plant, cycle.decisions, json, said)
    finish(any(decision.status == "blocked" for decision in cycle.decisions))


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


@commands.command()
def retract(
    period: Annotated[str, typer.Option(metavar="DATE", help="A period that has not begun.")],
    items: Items = None,
    config: Config = None,
    json: Json = False,
) -> None:
    """Take back what was decided in advance, and cancel its orders."""
    from planner.services.cycle import retracting
    from planner.services.solving.groups import in_turn

    with open_plant(config) as plant:
        when = plant.period(period)
        done = in_turn(plant, lambda turn: retracting.retract(plant, turn, when, items, user_name()))
        remarks = [*done.remarks, *_send(plant)]
        if json:
            print_json([decision.as_json(plant.calendar) for decision in done.decisions])
            return
    from planner.cli.display import say

    if done.decisions:
        say(
            f"Retracted {len(done.decisions):,} decision(s) for {done.decisions[0].period}. Their orders are cancelled."
        )
    say(*remarks)


@commands.command()
def decisions(
    first: From = None,
    last: To = None,
    items: Items = None,
    all_revisions: AllRevisions = False,
    config: Config = None,
    json: Json = False,
) -> None:
    """Show what was committed."""
    from planner.services.views.history import committed, overtaken

    with open_plant(config) as plant:
        found = committed(plant, first, last, items, all_revisions)[0]
        _present(plant, found, json, [] if json else overtaken(plant, found))


@commands.command()
def ahead(
    item: Item,
    period: Period = None,
    periods: Periods = None,
    config: Config = None,
    json: Json = False,
) -> None:
    """Show an item's plan for the coming periods."""
    from planner.cli.display import say, show_table
    from planner.plant.decisions import tiers_text
    from planner.services.views.look_ahead import look_ahead

    with open_plant(config) as plant:
        (found,) = look_ahead(plant, plant.period(period), [item], periods)
    if json:
        print_json({"item": item, "reason": found.reason, "periods": found.periods})
    elif found.reason:
        say(f"{item} is blocked. {found.reason}")
    else:
        keys = ("period", "demand", "arriving", "quantity", "unmet", "stock")
        header = ["Period", "Demand", "Arriving", "Make", "Unmet", "Stock", "Status", "Tiers"]
        rows = [
            [*map(row.get, keys), "firm" if row["firm"] else row["status"], tiers_text(row["tiers"])]
            for row in found.periods
        ]
        if any(row["estimated"] or row["sd"] for row in found.periods):
            header.append("Demand is")
            for cells, row in zip(rows, found.periods, strict=True):
                spread = (
                    f" ± {row['sd']:,.3g}"
                    if row["sd"] and row["sd"] < 100
                    else f" ± {row['sd']:,.0f}"
                    if row["sd"]
                    else ""
                )
                cells.append(
                    "" if row["demand"] is None else ("estimated" if row["estimated"] else "forecast") + spread
                )
        show_table(header, rows)
    finish(bool(found.reason))


@commands.command()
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
    from planner.services.views.load import load

    with open_plant(config) as plant:
        found = load(plant, plant.period(period), lines, periods)
    (print_json if json else _show_load)(found)
    finish(any(row["reason"] for row in found))


def _show_load(found: list[dict[str, Any]]) -> None:
    from planner.cli.display import remark, say, show_table

    if not found:
        say("There are no lines. Import their hours as lines, and then the items' routes.")
        return
    rows = [
        (
            *map(row.get, ("line", "period", "hours")),
            "unlimited" if row["available"] is None else row["available"],
            row["hour_value"],
            ", ".join(f"{name} {hours:,.2f}" for name, hours in row["tiers"].items()),
        )
        for row in found
    ]
    show_table(("Line", "Period", "Hours", "Available", "Hour value", "Tiers"), rows)
    remark(f"{row['line']}: {row['reason']}" for row in found if row["reason"])


@commands.command()
def requests(items: Items = None, config: Config = None, json: Json = False) -> None:
    """List the forecasts that this period and the next still lack."""
    from planner.cli.display import say, show_table
    from planner.services.views.windows import open_requests

    with open_plant(config) as plant:
        found, _ = open_requests(plant, items)
    if json:
        print_json(found)
    elif found:
        rows = [(e["item"], len(e["periods"]), e["periods"][0], e["periods"][-1], e["needed_by"]) for e in found]
        show_table(("Item", "Periods", "First", "Last", "Needed by"), rows)
    else:
        say("No forecast requests are open.")


@commands.command()
def override(
    item: Item,
    quantity: Annotated[int | None, typer.Argument(metavar="QUANTITY", help="What to make instead.")] = None,
    reason: Annotated[str | None, typer.Option(metavar="TEXT", help="Why; it goes into the audit log.")] = None,
    period: Period = None,
    by: Annotated[str | None, typer.Option(metavar="NAME", help="Who decided. Default: your user name.")] = None,
    release: Annotated[bool, typer.Option("--release", help="Withdraw an override instead.")] = False,
    config: Config = None,
    json: Json = False,
) -> None:
    """Set a quantity yourself. The daemon leaves it alone."""
    from planner.services.cycle import overriding
    from planner.services.solving.groups import in_turn
    from planner.services.views.history import notices_about

    if (quantity is None, reason is None) != (release, release):
        raise InputError("Give a QUANTITY with --reason TEXT, or else --release alone.")
    with open_plant(config) as plant:
        when, author, remarks = plant.period(period), by or user_name(), []
        if quantity is None or reason is None:
            if not overriding.is_overridden(plant, item, when):
                remarks.append(f"{item} has no override to release. To make none, override it to 0.")
            decision = in_turn(plant, lambda turn: overriding.release(plant, turn, item, when, author))
        else:
            decision = in_turn(
                plant, lambda turn: overriding.override(plant, turn, item, when, quantity, reason, author)
            )
        remarks += _send(plant)
        if json:
            print_json(decision.as_json(plant.calendar))
        else:
            periods = dict.fromkeys((when, min(when, plant.period())))
            said = [each for period in periods for each in notices_about(plant, item, period)]
            _present(plant, [decision], json, [*remarks, *(each.message for each in said)])
