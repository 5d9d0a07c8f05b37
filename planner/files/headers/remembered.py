"""What a person has confirmed about a header, for the next file that has the same one."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from hashlib import sha256
from typing import Any

from planner.files.cells.date_spellings import looks_like_date
from planner.files.headers.layout import Layout
from planner.files.headers.names import folded
from planner.files.options import ReadContext
from planner.files.sheets import Cell, text_of
from planner.plant.kinds import READ_KINDS, SERIES_KINDS
from planner.plant.tables import Heading

_SWITCHES = ("sum", "spread", "as_dated", "negatives_as_zero")
_CONVENTIONS = ("date_order", "decimal_mark")
# What is remembered for a header, as stored JSON: the value of each option that was given, by the option's name.
Choices = dict[str, Any]
_ANSWERED = "answered"
_SHOWN_ROWS = 5


def heading_of(
    kind: str, header: Sequence[Cell], labels: Mapping[int, str], row: int, sample: Sequence[Sequence[Cell]]
) -> Heading:
    """Describe a header and the first rows under it, for a page to show and for remembering it."""
    shown = [[text_of(cell)[:60] for cell in cells] for cells in sample[:_SHOWN_ROWS]]
    both = [*header, *dict.fromkeys(labels.values())]
    texts = [f"{text_of(cell)} {labels.get(n, '')}".strip() for n, cell in enumerate(header)]
    return Heading(kind, signature_of(kind, both), row, texts, _names(both), shown)


def _names(header: Sequence[Cell]) -> list[str]:
    """The dates across a wide table move on from file to file."""
    return [text_of(cell) for cell in header if text_of(cell) and not looks_like_date(cell, True)]


def signature_of(kind: str, header: Sequence[Cell]) -> str:
    """Return a short digest that is the same for every file of this kind with these column names."""
    names = sorted(" ".join(name.casefold().split()) for name in _names(header))
    return sha256("\n".join([kind, *names]).encode(errors="replace")).hexdigest()[:12]


def remembered_kinds(header: Sequence[Cell], context: ReadContext) -> list[str]:
    """The kinds of table as which somebody has confirmed this header."""
    if not context.remembered:
        return []
    return [kind for kind in READ_KINDS if signature_of(kind, header) in context.remembered]


def about_unread_figures(heading: Heading | None, kinds_read: Collection[str], context: ReadContext) -> list[str]:
    """Any table of figures also reads as a list of items, without a fault and without its figures."""
    if heading is None or not set(kinds_read).isdisjoint(SERIES_KINDS):
        return []
    kinds = remembered_kinds(heading.names, context)
    return [
        f"This header is remembered as that of {kind}, but the table is read as {' and '.join(kinds_read)}, so no "
        f"{kind} figures are stored. To store them, import it as {kind}."
        for kind in kinds
        if kind in SERIES_KINDS
    ]


def with_remembered(context: ReadContext, kind: str, header: Sequence[Cell]) -> ReadContext:
    """Add the choices that are remembered for this header to the options. Those given now go first."""
    if not context.remembered:
        return context
    signature = signature_of(kind, header)
    choices = context.remembered.get(signature)
    if not choices:
        return context
    now = context.options
    given = {"item": now.item, "period": now.period}
    columns = {ours: theirs for ours, theirs in choices.get("columns", {}).items() if not given.get(ours)}
    # A factor belongs to the column that it was given for.
    kept = {ours for ours in choices.get("scale", {}) if now.columns.get(ours) in (None, columns.get(ours))}
    switches: dict[str, Any] = {name: getattr(now, name) or choices.get(name, False) for name in _SWITCHES}
    if now.spread or now.as_dated:
        switches |= {"spread": now.spread, "as_dated": now.as_dated}
    options = replace(
        now,
        columns={ours: theirs for ours, theirs in columns.items() if theirs not in now.ignore} | dict(now.columns),
        ignore=tuple(
            dict.fromkeys(n for n in (*choices.get("ignore", ()), *now.ignore) if n not in now.columns.values())
        ),
        scale={ours: Fraction(choices["scale"][ours]) for ours in kept} | dict(now.scale),
        weeks=now.weeks or choices.get("weeks"),
        subtotals=now.subtotals or choices.get("subtotals"),
        **switches,
    )
    usual = replace(context.usual, **{name: choices[name] for name in _CONVENTIONS if name in choices})
    note = f"Remembered for this header: {as_flags(choices)}. `planner mappings --forget {signature}` drops that."
    answered = {ours: said for ours, said in choices.get(_ANSWERED, {}).items() if ours in kept - now.scale.keys()}
    return replace(context, options=options, usual=usual, recalled=note, answered=answered)


def refuse_unasked_factors(layout: Layout) -> None:
    """A title is no part of the header, so the next file with that header may be in another unit."""
    for ours, earlier in layout.context.answered.items():
        now = layout.doubted.get(ours)
        factor = layout.context.options.scale[ours]
        if now != earlier and (now or factor != 1):
            layout.sheet.fault(
                f"A factor of {factor} is remembered for this header, from a file that said {earlier}. This one "
                f"{f'says {now}' if now else 'does not'}. Say what to multiply its figures by with --scale "
                f"{ours}=FACTOR. If they are right as they stand, use --scale {ours}=1.",
                layout.header_row,
            )


def confirmed(layout: Layout, kind: str, asked: bool | None) -> Choices:
    """What to remember of how this table was read. `asked` is --remember or --no-remember."""
    options = layout.context.options
    scale = {ours: str(factor) for ours, factor in options.scale.items() if asked or ours in layout.doubted}
    mapping = {"columns": dict(options.columns), "ignore": list(options.ignore), "scale": scale, "weeks": options.weeks}
    # Any program may write our own header, so it says nothing of where a file is from.
    names = _names([*layout.header, *layout.labels.values()])
    is_ours = set(map(folded, names)) <= set(map(folded, READ_KINDS[kind].header))
    if not (asked or (asked is None and any(mapping.values()) and not is_ours)):
        return {}
    mapping[_ANSWERED] = {ours: said for ours, said in layout.doubted.items() if ours in scale}
    mapping |= {name: getattr(options, name) for name in (*_SWITCHES, "subtotals")}
    mapping |= {name: getattr(options.stated, name) for name in _CONVENTIONS}
    return {name: choice for name, choice in mapping.items() if choice}


def as_flags(choices: Choices) -> str:
    """Write remembered choices as the flags that would make them."""
    flags = []
    for name, choice in choices.items():
        if name == _ANSWERED:
            continue
        flag = "--column" if name == "columns" else f"--{name.replace('_', '-')}"
        if choice is True:
            flags.append(flag)
        elif isinstance(choice, dict):
            flags += [f"{flag} {f'{ours}={value}'!r}" for ours, value in choice.items()]
        elif isinstance(choice, list):
            flags += [f"{flag} {value!r}" for value in choice]
        else:
            flags.append(f"{flag} {choice!r}")
    return " ".join(flags)
