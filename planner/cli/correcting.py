"""Commands that take figures back."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from planner.cli.common import Config, Json, To, open_plant, print_json, user_name

if TYPE_CHECKING:
    from planner.services.runtime.open_plant import Plant
    from planner.store.transaction import Transaction

commands = typer.Typer()


@commands.command()
def withdraw(
    kind: Annotated[str, typer.Argument(help="Any table of quantities, such as forecasts; routes; or components.")],
    items: Annotated[list[str], typer.Option("--item", metavar="ITEM", help="Whose figures. May be repeated.")],
    first: Annotated[str | None, typer.Option("--from", metavar="DATE", help="The first period. Default: now.")] = None,
    last: To = None,
    config: Config = None,
    json: Json = False,
) -> None:
    """Take figures back: they are missing again, not zero."""
    from planner.services.inputs.taking_back import withdrawing

    _correct(
        config, json, lambda plant, tx: withdrawing.withdraw(plant, tx, kind.lower(), items, first, last, user_name())
    )


@commands.command()
def undo(
    seq: Annotated[
        int | None, typer.Argument(min=1, help="From `planner imports`. Default: the last that still stands.")
    ] = None,
    config: Config = None,
    json: Json = False,
) -> None:
    """Reverse an import, with new rows."""
    from planner.services.inputs.taking_back import undoing

    _correct(config, json, lambda plant, tx: undoing.undo(plant, tx, seq, user_name()))


@commands.command()
def imports(
    limit: Annotated[int, typer.Option(min=1, max=100_000, help="How many.")] = 20,
    config: Config = None,
    json: Json = False,
) -> None:
    """List the latest imports, with the numbers that undo takes."""
    from planner.cli.display import say, show_table
    from planner.services.inputs.taking_back.undoing import recent_imports

    with open_plant(config) as plant:
        found = recent_imports(plant, limit)
    if json:
        print_json(found)
    elif not found:
        say("There are no imports.")
    else:
        rows = [
            (str(e["seq"]), e["at"], e["by"], e["file"], ", ".join(e["kinds"]), e["rows"], str(e["undone_by"] or "-"))
            for e in found
        ]
        show_table(("Seq", "At", "By", "From", "Tables", "Rows", "Undone by"), rows)


@commands.command()
def mappings(
    forget: Annotated[str | None, typer.Option(metavar="NAME", help="Drop this one.")] = None,
    config: Config = None,
    json: Json = False,
) -> None:
    """List what is remembered about the headers of files."""
    from planner.cli.display import say
    from planner.services.inputs import remembered

    with open_plant(config) as plant:
        plant.require_existing()
        if forget is not None:
            remembered.forget(plant, forget)
        found = remembered.remembered(plant)
    if json:
        print_json(found)
        return
    for each in found:
        say(f"{each['signature']}: {each['kind']} headed {', '.join(each['header'])}")
        say(f"  {each['flags']} (by {each['confirmed_by']}, {each['confirmed_at'][:10]})")
    if not found:
        say("Nothing is remembered.")


def _correct(config: Path | None, json: bool, work: Callable[["Plant", "Transaction"], Mapping[str, Any]]) -> None:
    from planner.cli.display import remark, say
    from planner.services.inputs.consequences import not_revised

    with open_plant(config) as plant:
        plant.require_existing()
        with plant.write() as tx:
            result = dict(work(plant, tx))
        result["not_revised"] = not_revised(plant) if result["rows"] else []
    if json:
        print_json(result)
        return
    say(result["message"], *[f"To reverse this: planner undo {result['seq']}"] * bool(result["rows"]))
    remark(each["message"] for each in result["not_revised"])
