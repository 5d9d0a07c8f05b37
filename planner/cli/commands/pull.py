"""`planner pull`: reading other systems' databases, and accepting a pull that is held."""

from typing import TYPE_CHECKING, Annotated

import typer

from planner.cli.display import MOST_LISTED, print_json, say, show_table, warn
from planner.cli.options import Config, DryRun, Json
from planner.cli.session import finish, open_plant, user_name
from planner.plant.errors import InputError

if TYPE_CHECKING:
    from planner.services.links.pulling import PullReport


def pull(
    names: Annotated[
        list[str] | None, typer.Option("--source", metavar="NAME", help="Only this source. May be repeated.")
    ] = None,
    dry_run: DryRun = False,
    accept: Annotated[bool, typer.Option("--accept", help="Take the pulls that are held, and read nothing.")] = False,
    hold: Annotated[
        str | None, typer.Option(metavar="ID", help="With --accept: only the held pull that a message named.")
    ] = None,
    config: Config = None,
    json: Json = False,
) -> None:
    """Read every source once. Exits 1 if one fails, or is held for losing too many rows."""
    from planner.services.links import accepting, pulling
    from planner.services.monitoring.freshness import stale_sources

    if hold is not None and not accept:
        raise InputError("--hold names the pull to accept. Add --accept, or leave it out.")
    with open_plant(config) as plant:
        sources = pulling.named_sources(plant, names)
        if accept:
            reports = accepting.accept_held(plant, sources, hold, user_name(), dry_run)
        else:
            reports = pulling.pull(plant, sources, dry_run, attended=True)
        failed = [report for report in reports if report.error]
        # A dry run records no failure, so only its reports know of one.
        problems = [f"{report.source}: {report.error}" for report in failed] if dry_run else stale_sources(plant)
    if json:
        print_json([report.as_json() for report in reports])
    else:
        _show_reports(reports, accept)
        if dry_run:
            say("This was a dry run: nothing was stored.")
        for report in failed:
            further_faults = report.faults[pulling.FAULTS_IN_ERROR : MOST_LISTED]
            problems += [f"{report.source}: {fault}" for fault in further_faults]
    for problem in problems:
        warn(problem)
    for report in reports:
        for warning in report.warnings:
            warn(f"WARNING: {report.source}: {warning}")
    finish(needs_a_person=bool(failed))


def _show_reports(reports: "list[PullReport]", accepted: bool) -> None:
    rows = [
        (report.source, report.rows, report.new, report.changed, report.withdrawn, _outcome(report, accepted))
        for report in reports
    ]
    show_table(("Source", "Rows", "New", "Changed", "Withdrawn", "Outcome"), rows)


def _outcome(report: "PullReport", accepted: bool) -> str:
    if report.error:
        return "held" if report.held else "failed"
    return "accepted" if accepted else "read"
