"""`planner export`: writing a table, or an audit bundle, to a file."""

from pathlib import Path
from typing import Annotated

import typer

from planner.cli.display import show_result
from planner.cli.options import AllRevisions, Config, From, Items, Json, To
from planner.cli.session import open_plant
from planner.plant.errors import InputError

_BUNDLE_ENDINGS = (".jsonl", ".json", ".gz", ".bundle")


def export(
    what: Annotated[
        str,
        typer.Argument(
            help="decisions, plan, load, sequence, purchases, shipping (the list of `orders`), adherence, estimates, "
            "accuracy, any kind of input, all (every input, as one workbook), or audit."
        ),
    ],
    file: Annotated[Path, typer.Argument(help="A .csv or .xlsx file; for audit, .jsonl or .jsonl.gz.")],
    first: From = None,
    last: To = None,
    items: Items = None,
    all_revisions: AllRevisions = False,
    config: Config = None,
    json: Json = False,
) -> None:
    """Write a table as a spreadsheet, or an audit bundle."""
    from planner.files.output.spreadsheets import format_of, replacing
    from planner.services.views import exports

    if what == "audit":
        if items or not file.name.endswith(_BUNDLE_ENDINGS):
            raise InputError(
                "An audit bundle holds every item. Leave out --item, and end its name with .jsonl or .jsonl.gz."
            )
        _export_bundle(file, first, last, config, json)
        return
    with open_plant(config) as plant, replacing(file) as output:
        count = exports.export(plant, what, output, format_of(file), first, last, items, all_revisions)
    show_result({"file": str(file), "rows": count}, f"Wrote {count:,} row(s) to {file}.", json)


def _export_bundle(file: Path, first: str | None, last: str | None, config: Path | None, json: bool) -> None:
    from planner.files.output.spreadsheets import replacing
    from planner.services.audit.bundle import spare_archive, write_bundle

    with open_plant(config) as plant, replacing(file) as output:
        spare_archive(file)
        header = write_bundle(plant, output, first, last, compress=file.suffix == ".gz")
    count = header["last_seq"] - header["first_seq"] + 1
    text = f"Wrote {count:,} row(s) to {file}. Its head is {header['head']}."
    if header["first_seq"] > 1 and not first:
        text += f" Records 1 to {header['first_seq'] - 1:,} are not in it: they are archived."
    show_result({"file": str(file), "rows": count, "head": header["head"]}, text, json)
