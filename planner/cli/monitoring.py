"""Commands that say how the plant is doing."""

from typing import Annotated, Any

import typer

from planner.cli.common import Config, Json, finish, open_plant, show_result

commands = typer.Typer()
_NO_DATABASE = "There is no database at {}. If there should be one, put it back; the first import starts a new one."
_LISTS = {
    "blocked": "Blocked",
    "provisional": "Provisional",
    "unmet": "Unmet demand",
    "late": "Late",
    "short_ahead": "Short later",
    "underpriced": "Underpriced",
    "lost": "Lost demand",
    "below_safety_stock": "Under safety",
    "override_queried": "Queried",
    "estimate_queried": "Odd estimate",
    "not_revised": "Not revised",
    "waiting": "New figures",
    "stale_counts": "Stale counts",
}


@commands.command()
def status(
    daemon: Annotated[bool, typer.Option("--daemon", help="Check only that a daemon is alive and deciding.")] = False,
    config: Config = None,
    json: Json = False,
) -> None:
    """Show how the plant is doing. Exits 1 if it needs a person."""
    from planner.services.views import status as service

    with open_plant(config) as opened, service.without_creating(opened) as plant:
        if daemon:
            check = service.check_daemon(plant)
            report: dict[str, Any] = {"ok": check.ok}
            if check.problem:
                report["problem"] = check.problem
            show_result(report, "A daemon is alive." if check.ok else check.problem or "No daemon is alive.", json)
        else:
            report = service.status(plant)
            show_result(
                report, _status_text(report) if plant is opened else _NO_DATABASE.format(opened.database.name), json
            )
    finish(not report["ok"])


def _status_text(report: dict[str, Any]) -> str:
    cycle = report["last_cycle"]
    lines = {
        "Last cycle": f"{cycle['period']}, at {cycle['at']}" if cycle else "none",
        "Next cycle": report["next_cycle"],
        "Daemon": report["daemon"] + (f", last seen {report['heartbeat']}" if report["heartbeat"] else ""),
        "Decisions": ", ".join(f"{count:,} {name}" for name, count in report["decisions"].items() if count) or "none",
    }
    for key, title in _LISTS.items():
        if codes := report[key]:
            lines[title] = _first_ten(codes)
    if report["in_advance"]:
        periods = ["{period} ({orders:,} orders)".format(**each) for each in report["in_advance"]]
        lines["In advance"] = _first_ten(periods)
    if report["missed"]:
        lines["Last missed"] = "{from} to {to}".format(**report["missed"][0])
    if report["alerts_undelivered"]:
        lines["Alerts unsent"] = f"{report['alerts_undelivered']:,}"
    if report["sources"]:
        from planner.services.monitoring.freshness import age_text

        ages = {each["source"]: each["age_seconds"] for each in report["sources"]}
        lines["Sources read"] = ", ".join(
            f"{name} never" if age is None else f"{name} {age_text(age)} ago" for name, age in ages.items()
        )
    if waiting := [f"{each['unsent']:,} to {each['channel']}" for each in report["deliveries"] if each["unsent"]]:
        lines["To be sent"] = ", ".join(waiting)
    if held := [_held_back(channel) for channel in report["deliveries"] if channel["held"]]:
        lines["Held back"] = ", ".join(held) + ", by send_ahead"
    lines["Audit head"] = report["head"]
    table = [f"{name + ':':<15}{text}" for name, text in lines.items()]
    remarks = [*report["problems"], *report["warnings"], *(each["message"] for each in report["notices"][:10])]
    if report["in_advance"]:
        remarks.append("If a period was planned in advance by mistake, run `planner retract --period DATE`.")
    return "\n".join([*table, *[""] * bool(remarks), *remarks])


def _first_ten(names: list[str]) -> str:
    shown = ", ".join(names[:10])
    return shown if len(names) <= 10 else f"{shown} and {len(names) - 10:,} more"


def _held_back(channel: dict[str, Any]) -> str:
    return f"{channel['held']:,} for {channel['channel']} ({_first_ten(channel['held_periods'])})"
