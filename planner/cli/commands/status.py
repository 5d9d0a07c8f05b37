"""`planner status`: how the plant is doing."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from planner.cli.display import first_ten, show_result
from planner.cli.options import Config, Json
from planner.cli.session import finish, open_plant

if TYPE_CHECKING:
    from planner.services.monitoring.freshness import SourceAge
    from planner.services.runtime.open_plant import Plant
    from planner.services.views.status import PlantStatus

_NO_DATABASE = "There is no database at {}. If there should be one, put it back; the first import starts a new one."
_AS_OF_LAST_CYCLE = (
    "These notices are as of the last cycle. `planner attention` already uses the new figures, and `planner plan` "
    "takes them in."
)
_MOST_NOTICES = 10
_Line = tuple[str, str]
"""A line of the summary, as its title and its text."""


def status(
    daemon: Annotated[bool, typer.Option("--daemon", help="Check only that a daemon is alive and deciding.")] = False,
    config: Config = None,
    json: Json = False,
) -> None:
    """Show how the plant is doing. Exits 1 if it needs a person."""
    from planner.services.views import status as service

    with open_plant(config) as configured, service.without_creating(configured) as plant:
        if daemon:
            _check_daemon(plant, json)
            return
        report = service.status(plant)
    has_database = plant is configured
    show_result(report, _as_text(report) if has_database else _NO_DATABASE.format(configured.database.name), json)
    finish(needs_a_person=not report["ok"])


def _check_daemon(plant: "Plant", json: bool) -> None:
    from planner.services.monitoring.heartbeat import check_daemon

    check = check_daemon(plant)
    result = {"ok": check.ok, "problem": check.problem} if check.problem else {"ok": check.ok}
    text = "A daemon is alive." if check.ok else check.problem or "No daemon is alive."
    show_result(result, text, json)
    finish(needs_a_person=not check.ok)


def _as_text(report: "PlantStatus") -> str:
    summary = [*_about_cycles(report), *_about_items(report), *_about_links(report), ("Audit head", report["head"])]
    lines = [f"{title + ':':<15}{text}" for title, text in summary]
    remarks = [*report["problems"], *report["warnings"]]
    if report["waiting"] and report["notices"]:
        remarks.append(_AS_OF_LAST_CYCLE)
    remarks += _about_notices(report)
    if report["in_advance"]:
        remarks.append("If a period was planned in advance by mistake, run `planner retract --period DATE`.")
    if remarks:
        lines += ["", *remarks]
    return "\n".join(lines)


def _about_notices(report: "PlantStatus") -> list[str]:
    from planner.plant.estimates.query_words import as_printed, in_one_line

    others = [str(notice["message"]) for notice in report["notices"] if notice["kind"] != "estimate_queried"]
    queried = {
        str(notice["item"]): str(notice["message"])
        for notice in report["notices"]
        if notice["kind"] == "estimate_queried"
    }
    # The report holds only the first notices, but names every item.
    codes = list(dict.fromkeys([*queried, *report["estimate_queried"]]))
    return others[:_MOST_NOTICES] + (as_printed(queried) if len(codes) == len(queried) else [in_one_line(codes)])


def _about_cycles(report: "PlantStatus") -> Iterator[_Line]:
    cycle = report["last_cycle"]
    yield "Last cycle", f"{cycle['period']}, at {cycle['at']}" if cycle else "none"
    yield "Next cycle", report["next_cycle"]
    last_seen = f", last seen {report['heartbeat']}" if report["heartbeat"] else ""
    yield "Daemon", report["daemon"] + last_seen
    by_status = report["decisions"] | {"unproven": len(report["unproven"])}
    by_status["near_optimal"] -= by_status["unproven"]
    counts = [f"{count:,} {name}" for name, count in by_status.items() if count]
    yield "Decisions", ", ".join(counts) or "none"
    if asked := report["forecast_periods"]:
        yield "Forecasts", f"{asked:,} period(s) are asked for, and history fills the rest: not proven to be enough"
    if report["improved"]:
        gains = ["{group} by {saved:,.2f} ({share:.1%})".format_map(plan) for plan in report["improved"]]
        yield "Improved", f"{first_ten(gains)}, in later periods; today's decisions stand"


def _about_items(report: "PlantStatus") -> Iterator[_Line]:
    item_lists = {
        "Blocked": report["blocked"],
        "Provisional": report["provisional"],
        "Cut short": report["cut_short"],
        "Unmet demand": report["unmet"],
        "Late": report["late"],
        "Short later": report["short_ahead"],
        "Underpriced": report["underpriced"],
        "Lost demand": report["lost"],
        "Overdue": report["overdue_supply"],
        "Counted twice": report["counted_twice"],
        "Under safety": report["below_safety_stock"],
        "Queried": report["override_queried"],
        "Odd estimate": report["estimate_queried"],
        "Not revised": report["not_revised"],
        "New figures": report["waiting"],
        "Stale counts": report["stale_counts"],
    }
    for title, codes in item_lists.items():
        if codes:
            yield title, first_ten(codes)
    if report["in_advance"]:
        periods = ["{period} ({orders:,} orders)".format_map(period) for period in report["in_advance"]]
        yield "In advance", first_ten(periods)
    if report["missed"]:
        yield "Last missed", "{from} to {to}".format_map(report["missed"][0])


def _about_links(report: "PlantStatus") -> Iterator[_Line]:
    if report["alerts_undelivered"]:
        yield "Alerts unsent", f"{report['alerts_undelivered']:,}"
    if report["sources"]:
        yield "Sources read", ", ".join(_last_read(source) for source in report["sources"])
    unsent = []
    held = []
    for delivery in report["deliveries"]:
        if delivery["unsent"]:
            unsent.append(f"{delivery['unsent']:,} to {delivery['channel']}")
        if delivery["held"]:
            held.append(f"{delivery['held']:,} for {delivery['channel']} ({first_ten(delivery['held_periods'])})")
    if unsent:
        yield "To be sent", ", ".join(unsent)
    if held:
        yield "Held back", ", ".join(held) + ", by send_ahead"


def _last_read(source: "SourceAge") -> str:
    from planner.services.monitoring.freshness import age_text

    seconds = source["age_seconds"]
    when = "never" if seconds is None else f"{age_text(seconds)} ago"
    return f"{source['source']} {when}"
