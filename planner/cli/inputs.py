"""Commands that move tables in and out."""

import sys
from collections.abc import Mapping
from math import isnan
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from planner.cli.common import (
    AllRevisions,
    Config,
    From,
    Items,
    Json,
    Period,
    To,
    open_plant,
    print_json,
    progress,
    user_name,
)
from planner.plant.errors import Fault, InputError
from planner.plant.kinds import KINDS
from planner.plant.seasons import DEFAULT_YEARS, LEAST_RISK, MOST_RISK

if TYPE_CHECKING:
    from planner.files.options import Conventions

commands = typer.Typer()
DateOrder = Annotated[
    Literal["dmy", "mdy", "ymd"] | None, typer.Option(metavar="dmy|mdy|ymd", help="How to read 01/02/2027.")
]
DecimalMark = Annotated[
    Literal[".", ","] | None, typer.Option(metavar="MARK", help="A full stop or a comma: how to read 1.200.")
]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="The text's encoding, such as cp1250.")]
Counted = Annotated[
    Literal["start", "end"] | None,
    typer.Option(metavar="start|end", help="Whether counts are their period's opening or closing stock."),
]


def conventions(
    date_order: DateOrder, decimal_mark: DecimalMark, encoding: str | None, counted: Counted = None
) -> "Conventions":
    from planner.files.options import Conventions
    from planner.plant.settings import text_encoding

    try:
        return Conventions(date_order, decimal_mark, encoding and text_encoding(encoding), counted)
    except ValueError as error:
        raise InputError(f"--encoding {encoding}: {error}.") from None


@commands.command("import")
def import_(
    kind: Annotated[str, typer.Argument(help=f"{', '.join(KINDS)}; or all, for a workbook with a sheet for each.")],
    file: Annotated[Path, typer.Argument(help="CSV, TSV, xlsx, xls, ods, JSON or JSON Lines; - for standard input.")],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check and report, but store nothing.")] = False,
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

    pairs = [each.partition("=") for each in column or ()]
    if not all(ours and theirs for ours, _, theirs in pairs):
        raise InputError("--column takes our name and the file's, as in --column quantity=Plan.")
    options = ReadOptions(
        stated=conventions(date_order, decimal_mark, encoding, counted),
        sheet=sheet,
        separator="\t" if separator in ("tab", r"\t") else separator,
        columns={ours.strip(): theirs.strip() for ours, _, theirs in pairs},
        item=item,
        period=period,
        sum=add,
        spread=spread,
        as_dated=as_dated,
        skip_unknown=skip_unknown,
        replace=replace,
        negatives_as_zero=negatives_as_zero,
        ignore=tuple(name.strip() for name in ignore or ()),
        scale={ours.strip(): factor_from(text) for ours, _, text in (each.partition("=") for each in scale or ())},
        weeks=weeks,
        subtotals=subtotals,
        remember=remember,
    )
    piped = str(file) == "-"
    content = sys.stdin.buffer.read(MAX_FILE_BYTES + 1) if piped else read_bytes(file)
    with open_plant(config, may_start_one=True) as plant, progress("Importing rows") as advance:
        name = "standard input" if piped else file.name
        report = import_file(plant, kind.lower(), name, content, user_name(), options, dry_run, advance)
    if json:
        print_json(report)
    else:
        _show_report(report)


def _show_report(report: Mapping[str, Any]) -> None:
    from planner.cli.display import printable, remark, say

    for table in report["tables"]:
        keys = ("new", "changed", "same", "skipped", "withdrawn")
        counts = ", ".join(f"{table[key]:,} {key}" for key in keys if table[key])
        say(f"{table['kind']}: {table['rows']:,} row(s){f' ({counts})' * bool(counts)}")
        if table["rows"] or table["missing"] or table["skipped"]:
            say(*(f"  {line}" for line in [*table["notes"], *(Fault(**each) for each in table["missing"][:20])]))
        if (more := len(table["missing"]) - 20) > 0:
            say(f"  and {more:,} more missing: --json lists them all.")
    if report["seq"] and report["changed"] + report["withdrawn"]:
        say(f"To reverse this: planner undo {report['seq']}")
    remark(each["message"] for each in report["not_revised"])
    if report["dry_run"]:
        say("This was a dry run: nothing was stored.")
    for warning in report["warnings"]:
        print(f"\nWARNING: {printable(warning)}", file=sys.stderr)


@commands.command()
def export(
    what: Annotated[
        str,
        typer.Argument(
            help="decisions, plan, load, purchases, adherence, estimates, accuracy, any kind of input, "
            "all (every input, as one workbook), or audit."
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
    from planner.services.audit.bundle import spare_archive, write_bundle
    from planner.services.views import exports

    if what == "audit" and (items or not file.name.endswith((".jsonl", ".json", ".gz", ".bundle"))):
        raise InputError(
            "An audit bundle holds every item. Leave out --item, and end its name with .jsonl or .jsonl.gz."
        )
    said = ""
    with open_plant(config) as plant, replacing(file) as output:
        if what == "audit":
            spare_archive(file)
            header = write_bundle(plant, output, first, last, compress=file.suffix == ".gz")
            result = {"rows": header["last_seq"] - header["first_seq"] + 1, "head": header["head"]}
            said = f" Its head is {header['head']}."
            if header["first_seq"] > 1 and not first:
                said += f" Records 1 to {header['first_seq'] - 1:,} are not in it: they are archived."
        else:
            result = {"rows": exports.export(plant, what, output, format_of(file), first, last, items, all_revisions)}
    _wrote(file, result, json, said)


@commands.command()
def ceilings(
    file: Annotated[Path, typer.Argument(help="The .csv or .xlsx file to write.")],
    period: Period = None,
    items: Items = None,
    periods: Annotated[
        int | None, typer.Option(min=1, max=6000, help="How many. Default: all that the look-ahead can use.")
    ] = None,
    risk: Annotated[
        float | None,
        typer.Option(
            min=LEAST_RISK,
            max=MOST_RISK,
            help="The chance that a period's demand breaks its ceiling. Default: ceiling_risk.",
        ),
    ] = None,
    margin: Annotated[
        float | None, typer.Option(min=0, max=100, help="Instead, add this share to the season's highest actual.")
    ] = None,
    years: Annotated[int | None, typer.Option(min=1, max=100, help="How many past years to go by.")] = None,
    config: Config = None,
    json: Json = False,
) -> None:
    """Propose ceilings from each item's own forecast errors."""
    from planner.files.output.spreadsheets import OutputTable, format_of, replacing, write_tables
    from planner.services.studies.ceilings import ceilings_from_errors, ceilings_from_seasons

    if isnan(margin or 0) or isnan(risk or 0):
        raise InputError("--margin and --risk take a number, such as 0.15.")
    if margin is not None and risk is not None:
        raise InputError("Give --risk or --margin, not both.")
    with open_plant(config) as plant, replacing(file) as output:
        if margin is None:
            rows = ceilings_from_errors(plant, plant.period(period), items, periods, risk, years)
            remark = f" Each has a risk of {100 * (risk or plant.settings.ceiling_risk):g}% of being broken."
        else:
            rows, remark = (
                ceilings_from_seasons(plant, plant.period(period), items, periods, margin, years or DEFAULT_YEARS),
                "",
            )
        count = write_tables(output, format_of(file), [OutputTable("ceilings", KINDS["ceilings"].header, rows)])
    _wrote(file, {"rows": count}, json, f"{remark} Review them, then load them with `planner import ceilings`.")


def _wrote(file: Path, result: dict[str, Any], json: bool, remark: str) -> None:
    if json:
        print_json({"file": str(file)} | result)
    else:
        print(f"Wrote {result['rows']:,} row(s) to {file}.{remark}")
