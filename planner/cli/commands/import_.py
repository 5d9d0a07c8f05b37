"""`planner import`: loading a table from a file."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Final, Literal, cast

import typer

from planner.cli.display import MOST_LISTED, print_json, remark, say, warn
from planner.cli.options import Config, Counted, DateOrder, DecimalMark, DryRun, Encoding, Json, conventions
from planner.cli.progress import progress
from planner.cli.session import open_plant, user_name
from planner.plant.errors import Fault, InputError
from planner.plant.kinds import KINDS

if TYPE_CHECKING:
    from planner.services.inputs.reports import FileReport, TableReport

_OUTCOMES: Final = ("new", "changed", "same", "skipped", "withdrawn")


def import_(
    kind: Annotated[str, typer.Argument(help=f"{', '.join(KINDS)}; or all, for a workbook with a sheet for each.")],
    file: Annotated[Path, typer.Argument(help="CSV, TSV, xlsx, xls, ods, JSON or JSON Lines; - for standard input.")],
    dry_run: DryRun = False,
    replace: Annotated[
        bool, typer.Option("--replace", help="The file is the whole truth from now on: withdraw what it lacks.")
    ] = False,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The sheet to read.")] = None,
    column: Annotated[
        list[str] | None, typer.Option(metavar="OURS=THEIRS", help="Where a column is: quantity=Plan. May be repeated.")
    ] = None,
    item: Annotated[str | None, typer.Option(help="The item, when the table has no column for it.")] = None,
    period: Annotated[str | None, typer.Option(metavar="DATE", help="Likewise, the period.")] = None,
    add: Annotated[bool, typer.Option("--sum", help="Add up rows that fall in one period.")] = False,
    spread: Annotated[bool, typer.Option("--spread", help="Share weekly or monthly figures out evenly.")] = False,
    as_dated: Annotated[bool, typer.Option("--as-dated", help="Keep such figures on their first day.")] = False,
    skip_unknown: Annotated[bool, typer.Option("--skip-unknown", help="Pass over unknown items.")] = False,
    ignore: Annotated[
        list[str] | None, typer.Option(metavar="HEADER", help="A column to leave out. May be repeated.")
    ] = None,
    scale: Annotated[
        list[str] | None, typer.Option(metavar="OURS=FACTOR", help="Multiply a column: quantity=1000, capacity=1/5.")
    ] = None,
    weeks: Annotated[
        Literal["start", "end"] | None, typer.Option(metavar="start|end", help="Which end of its week each date is.")
    ] = None,
    subtotals: Annotated[
        Literal["drop", "keep"] | None,
        typer.Option(metavar="drop|keep", help="What to do with a row that is the sum of its neighbours."),
    ] = None,
    negatives_as_zero: Annotated[bool, typer.Option("--negatives-as-zero", help="Take negative figures as 0.")] = False,
    remember: Annotated[
        bool | None, typer.Option("--remember/--no-remember", help="Keep these choices for files with this header.")
    ] = None,
    counted: Counted = None,
    date_order: DateOrder = None,
    decimal_mark: DecimalMark = None,
    encoding: Encoding = None,
    separator: Annotated[str | None, typer.Option(metavar="CHAR", help="Between cells; or the word tab.")] = None,
    config: Config = None,
    json: Json = False,
) -> None:
    """Load a table, all or nothing."""
    from planner.files.limits import MAX_FILE_BYTES
    from planner.files.options import ReadOptions, factor_from
    from planner.services.inputs.from_file import import_file, read_bytes

    headers = _column_headers(column or [])
    factors = {}
    for choice in scale or ():
        name, _, factor = choice.partition("=")
        factors[name.strip()] = factor_from(factor)
    options = ReadOptions(
        stated=conventions(date_order, decimal_mark, encoding, counted),
        sheet=sheet,
        separator="\t" if separator in ("tab", r"\t") else separator,
        columns=headers,
        item=item,
        period=period,
        sum=add,
        spread=spread,
        as_dated=as_dated,
        skip_unknown=skip_unknown,
        replace=replace,
        negatives_as_zero=negatives_as_zero,
        ignore=tuple(name.strip() for name in ignore or ()),
        scale=factors,
        weeks=weeks,
        subtotals=subtotals,
        remember=remember,
    )
    is_piped = str(file) == "-"
    file_name = "standard input" if is_piped else file.name
    content = sys.stdin.buffer.read(MAX_FILE_BYTES + 1) if is_piped else read_bytes(file)
    with open_plant(config, may_start_one=True) as plant, progress("Importing rows") as advance:
        report = import_file(plant, kind.lower(), file_name, content, user_name(), options, dry_run, advance)
    if json:
        print_json(report)
    else:
        _show_report(report)


def _column_headers(choices: list[str]) -> dict[str, str]:
    """The file's header for each of our columns that --column names."""
    headers = {}
    for choice in choices:
        column, _, header = choice.partition("=")
        if not (column and header):
            raise InputError("--column takes our name and the file's, as in --column quantity=Plan.")
        headers[column.strip()] = header.strip()
    return headers


def _show_report(report: "FileReport") -> None:
    for table in report["tables"]:
        _show_table_report(table)
    if report["seq"] and (report["changed"] or report["withdrawn"]):
        say(f"To reverse this: planner undo {report['seq']}")
    remark(entry["message"] for entry in report["not_revised"])
    if report["dry_run"]:
        say("This was a dry run: nothing was stored.")
    for warning in report["warnings"]:
        warn(f"WARNING: {warning}")


def _show_table_report(table: "TableReport") -> None:
    heading = f"{table['kind']}: {table['rows']:,} row(s)"
    counts = [f"{table[outcome]:,} {outcome}" for outcome in _OUTCOMES if table[outcome]]
    say(f"{heading} ({', '.join(counts)})" if counts else heading)
    missing = table["missing"]
    if table["rows"] or missing or table["skipped"]:
        faults = [Fault(**cast(Any, fault)) for fault in missing[:MOST_LISTED]]
        say(*(f"  {line}" for line in [*table["notes"], *faults]))
    if len(missing) > MOST_LISTED:
        say(f"  and {len(missing) - MOST_LISTED:,} more missing: --json lists them all.")
