"""Tables for a terminal. Users' text is never read as markup or as a control sequence."""

import re
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from planner.plant.decisions import Decision, nearness, tiers_text

_STYLES = {"blocked": "red", "provisional": "yellow", "tentative": "yellow", "overridden": "cyan"}
# Rich takes about a millisecond a row.
_MOST_STYLED_ROWS = 500
Cell = str | int | float | None


def printable(text: str) -> str:
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "\ufffd", text)


def say(*lines: str) -> None:
    print(printable("\n".join(lines)), flush=True)


def _text(cell: Cell) -> str:
    if cell is None:
        return "-"
    return printable(cell) if isinstance(cell, str) else f"{cell:,.2f}" if isinstance(cell, float) else f"{cell:,}"


def show_table(header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    cells = list(rows)
    numeric = [any(isinstance(row[n], int | float) for row in cells) for n in range(len(header))]
    texts = [list(map(_text, row)) for row in cells]
    widths = [max(map(len, column)) for column in zip(map(printable, header), *texts, strict=True)]
    if len(texts) > _MOST_STYLED_ROWS or not sys.stdout.isatty():
        for row in (list(map(printable, header)), *texts):
            padded = (t.rjust(w) if right else t.ljust(w) for t, w, right in zip(row, widths, numeric, strict=True))
            print("  ".join(padded).rstrip())
        return
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name, right, width in zip(header, numeric, widths, strict=True):
        # Only long text may fold; a number or a date is never cut.
        table.add_column(
            Text(printable(name)), justify="right" if right else "left", no_wrap=width <= 14, overflow="fold"
        )
    for row in texts:
        table.add_row(*(Text(text, style=_STYLES.get(text, "")) for text in row))
    console = Console()
    console.width = max(console.width, sum(min(width, 14) + 2 for width in widths))
    console.print(table)


def remark(sentences: Iterable[str], most: int = 20) -> None:
    if distinct := list(dict.fromkeys(sentences)):
        say(
            "",
            *distinct[:most],
            *[f"and {len(distinct) - most:,} more: see `planner status`."] * (len(distinct) > most),
        )


def show_decisions(decisions: Sequence[Decision]) -> None:
    if not decisions:
        say("There are no decisions.")
        return
    one_period = len({decision.period for decision in decisions}) == 1
    if one_period:
        say(f"Decisions for {decisions[0].period}")
    header = ["Period", "Item", "Rev", "Status", "Make", "Unmet", "Stock", "Window", "Needed", "Tiers"]
    rows: list[tuple[Any, ...]] = [
        (
            d.period,
            d.item,
            d.revision,
            d.status,
            d.ordered,
            (d.shortfall if d.unmet is None else d.unmet) or None,
            d.opening_stock,
            d.window,
            d.needed,
            tiers_text(d.tiers),
        )
        for d in decisions
    ]
    if any(d.estimated for d in decisions):
        header.insert(-1, "Estimated")
        rows = [(*row[:-1], d.estimated or None, row[-1]) for row, d in zip(rows, decisions, strict=True)]
    show_table(header[one_period:], [row[one_period:] for row in rows])
    # A member that has kept its decision may still carry an older claim.
    computed = sorted((d for d in decisions if d.group and d.status != "overridden"), key=lambda d: d.audit_seq)
    newest = {(d.period, d.group): d for d in computed}
    for (period, group), d in sorted(each for each in newest.items() if each[1].horizon)[-20:]:
        reach = "whatever demand comes later" if d.horizon == "infinite" else "over its window"
        say("", f"{group}{'' if one_period else f' {period}'}: {nearness(d.gap)}, {reach}.")
    if reasons := [f"{d.item}{'' if one_period else f' {d.period}'}: {d.reason}" for d in decisions if d.reason]:
        say("", *reasons[-20:], *[f"and {len(reasons) - 20:,} more: see --json or --item."] * (len(reasons) > 20))
