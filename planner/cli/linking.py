"""Commands for the link to other systems."""

import sys
from typing import Annotated, Any

import typer

from planner.cli.common import Config, Json, finish, open_plant, print_json, user_name

commands = typer.Typer()


@commands.command()
def pull(
    names: Annotated[
        list[str] | None, typer.Option("--source", metavar="NAME", help="Only this source. May be repeated.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check and report, but store nothing.")] = False,
    accept: Annotated[bool, typer.Option("--accept", help="Take the pulls that are held, and read nothing.")] = False,
    hold: Annotated[
        str | None, typer.Option(metavar="ID", help="With --accept: only the held pull that a message named.")
    ] = None,
    config: Config = None,
    json: Json = False,
) -> None:
    """Read every source once. Exits 1 if one fails, or is held for losing too many rows."""
    from planner.cli.display import printable, say, show_table
    from planner.plant.errors import Fault, InputError
    from planner.services.links import accepting, pulling
    from planner.services.monitoring import freshness

    if hold is not None and not accept:
        raise InputError("--hold names the pull to accept. Add --accept, or leave it out.")
    with open_plant(config) as plant:
        sources = pulling.named_sources(plant, names)
        if accept:
            reports = accepting.accept_held(plant, sources, hold, user_name(), dry_run)
        else:
            reports = pulling.pull(plant, sources, dry_run, attended=True)
        failed = [each for each in reports if each["error"]]
        said = [f"{each['source']}: {each['error']}" for each in failed] if dry_run else freshness.stale_sources(plant)
    if json:
        print_json(reports)
    else:
        keys = ("source", "rows", "new", "changed", "withdrawn")
        rows = [[*map(each.get, keys), _outcome(each, accept)] for each in reports]
        show_table([*map(str.title, keys), "Outcome"], rows)
        said += [f"{each['source']}: {Fault(**fault)}" for each in failed for fault in each["faults"][3:20]]
        if dry_run:
            say("This was a dry run: nothing was stored.")
    for line in [*said, *(f"WARNING: {each['source']}: {text}" for each in reports for text in each["warnings"])]:
        print(f"\n{printable(line)}", file=sys.stderr)
    finish(bool(failed))


def _outcome(report: dict[str, Any], accepted: bool) -> str:
    if report["error"]:
        return "held" if report["held"] else "failed"
    return "accepted" if accepted else "read"
