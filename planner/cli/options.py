"""The options and arguments that several commands take."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from planner.plant.errors import InputError

if TYPE_CHECKING:
    from planner.files.options import Conventions

Config = Annotated[
    Path | None, typer.Option(metavar="PATH", help="The settings file. Default: PLANNER_CONFIG, then ./planner.toml.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON value.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Check and report, but store nothing.")]

# Which items and periods.
Item = Annotated[str, typer.Argument(help="The item's code.")]
Items = Annotated[list[str] | None, typer.Option("--item", metavar="ITEM", help="Only this item. May be repeated.")]
Period = Annotated[str | None, typer.Option(metavar="DATE", help="A period, by its start: 2027-01-04. Default: now.")]
Periods = Annotated[int | None, typer.Option(min=1, max=1000, help="How many. Default: look_ahead.")]
ForecastPeriods = Annotated[
    int | None, typer.Option(min=1, max=6000, help="How many. Default: all that the look-ahead can use.")
]
From = Annotated[str | None, typer.Option("--from", metavar="DATE", help="The first period.")]
To = Annotated[str | None, typer.Option("--to", metavar="DATE", help="The last period, inclusive.")]
AllRevisions = Annotated[bool, typer.Option("--all-revisions", help="Include revisions that were replaced.")]

# Where the pages are served.
Host = Annotated[str, typer.Option(help="The address for the pages. Any but loopback needs a token.")]
Port = Annotated[int, typer.Option(min=0, max=65535, help="The port for the pages.")]

# How a file is to be read.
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
