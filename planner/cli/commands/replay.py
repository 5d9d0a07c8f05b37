"""`planner replay`: verifying the audit trail."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from planner.cli.display import MOST_LISTED, print_json, say
from planner.cli.options import Config, From, Items, Json, To
from planner.cli.progress import progress
from planner.cli.session import finish, open_plant
from planner.plant.errors import InputError

if TYPE_CHECKING:
    from planner.services.audit.verifier import Report


def replay(
    first: From = None,
    last: To = None,
    items: Items = None,
    prove: Annotated[bool, typer.Option("--prove", help="Also run the independent checker.")] = False,
    expect_head: Annotated[
        list[str] | None, typer.Option(metavar="HASH", help="A head from the log that must be in the chain.")
    ] = None,
    bundles: Annotated[
        list[Path] | None, typer.Option("--bundle", metavar="FILE", help="Verify an audit bundle; no database is used.")
    ] = None,
    public_key: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Check the signatures too. Repeat it for each key used.")
    ] = None,
    config: Config = None,
    json: Json = False,
) -> None:
    """Derive every decision again, and verify the audit chain."""
    from planner.services.audit.bundle import replay_bundle
    from planner.services.audit.replay import replay as replay_database
    from planner.services.audit.verifier import Scope

    # These are lists only so that a second value is refused, and not dropped in silence.
    for flag, values in (("--bundle", bundles), ("--expect-head", expect_head)):
        if len(set(values or ())) > 1:
            raise InputError(f"{flag} takes one value, and only that would be verified. Run replay once for each.")
    head = expect_head[0].strip().lower() if expect_head else None
    keys = public_key or ()
    with progress("Replaying records") as advance:
        if bundles:
            report = replay_bundle(bundles[0], (first, last), items or (), prove, head, advance, keys)
        else:
            with open_plant(config) as plant:
                scope = Scope(plant.calendar.between(first, last), frozenset(items or ()), prove, head, keys)
                report = replay_database(plant, scope, advance)
    if json:
        print_json(report)
    else:
        _show_verdict(report, prove)
        _show_coverage(report, has_expected_head=bool(head))
        _show_mismatches(report)
    finish(needs_a_person=not report["ok"])


def _show_verdict(report: "Report", prove: bool) -> None:
    from planner.services.audit.verifier import unproven_text

    verdict = "Verified" if report["ok"] else f"FAILED, with {report['mismatch_count']:,} mismatch(es)"
    counts = f"{report['checked']:,} decision(s) derived again"
    if prove:
        counts += f", {report['proven']:,} proven by the checker"
    say(f"{verdict}: {counts}.")
    if unproven := unproven_text(report):
        say(unproven)
    say(f"Head: {report['head']}")


def _show_coverage(report: "Report", has_expected_head: bool) -> None:
    """Say how far the signatures reach, and what lies in archives."""
    if report["signed_through"]:
        say(f"Signed through record {report['signed_through']:,}.")
        if not (has_expected_head or report["signed_head_checked"]):
            say("No last signed head is at hand, so records cut off the end would not show. Give --expect-head.")
    if report["archived"]:
        say(f"Not derived again: {report['archived']:,} archived decision(s). Verify their files with --bundle.")
    for archive in report["archives"]:
        say("Records {first_seq:,} to {last_seq:,} are in {file}, whose head is {head}".format_map(archive))


def _show_mismatches(report: "Report") -> None:
    for mismatch in report["mismatches"][:MOST_LISTED]:
        if mismatch["seq"] is None:
            say("  {message}.".format_map(mismatch))
        elif mismatch["item"]:
            say("  Record {seq} ({item}, {period}, revision {revision}): {message}.".format_map(mismatch))
        else:
            say("  Record {seq}: {message}.".format_map(mismatch))
