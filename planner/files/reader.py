"""The one reader: a file in any format becomes typed tables, or one error that lists all its faults."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import chain, islice, pairwise

from planner.files.formats.delimited import delimited_sheet
from planner.files.formats.encodings import encoding_of
from planner.files.formats.json_rows import json_sheets
from planner.files.formats.workbooks import is_workbook, workbook_sheets
from planner.files.headers.finding import find_layout
from planner.files.headers.layout import Layout
from planner.files.headers.names import folded, kind_named, match_columns
from planner.files.headers.remembered import about_unread_figures, confirmed, refuse_unasked_factors
from planner.files.limits import refuse_crowded_text, refuse_oversized
from planner.files.options import ReadContext
from planner.files.sheets import Cell, Sheet, listed, text_of
from planner.files.tables.changeover_matrix import has_changeovers, unfold_matrix
from planner.files.tables.cost_list import has_tiers, read_cost_list
from planner.files.tables.costs import read_costs
from planner.files.tables.items import read_items
from planner.files.tables.order_lines import read_order_lines
from planner.files.tables.owned import read_owned
from planner.files.tables.series import read_series
from planner.plant.errors import Fault, InputError, did_you_mean
from planner.plant.kinds import (
    COST_LIST,
    FAMILIES,
    KINDS,
    LATER_KINDS,
    ORDER_KINDS,
    OWNED_KINDS,
    READ_KINDS,
    SERIES_KINDS,
    WHOLE_PLANT,
)
from planner.plant.tables import CostTable, ItemTable, OwnedTable, Table

_READERS: dict[str, Callable[[Layout, str, ReadContext], Table]] = {
    "costs": read_costs,
    "items": read_items,
    "series": read_series,
    "owned": read_owned,
}


def read_tables(content: bytes, kind: str, context: ReadContext) -> list[Table]:
    """One table of the given kind, or for "all" one for each sheet named after a kind. Raises InputError."""
    _refuse_unknown(kind)
    refuse_oversized(len(content))
    return read_sheets(sheets_in(content, kind, context), kind, context)


def _refuse_unknown(kind: str) -> None:
    if kind not in (*KINDS, WHOLE_PLANT):
        kinds = f"{', '.join(KINDS)}, or {WHOLE_PLANT} for a workbook with a sheet for each"
        raise InputError(f"{kind!r} is not a kind of table.{did_you_mean(kind, KINDS)} The kinds are {kinds}.")


def chosen_sheets(sheets: list[Sheet], kind: str, context: ReadContext) -> list[tuple[str, Sheet]]:
    """Return the sheets to read, each with its kind of table."""
    _refuse_unknown(kind)
    return (
        _sheets_named_for_kinds(sheets, context) if kind == WHOLE_PLANT else [(kind, one_sheet(sheets, kind, context))]
    )


def read_sheets(sheets: list[Sheet], kind: str, context: ReadContext) -> list[Table]:
    """Read the sheets that hold this kind. Raises InputError with the faults of all of them."""
    chosen = chosen_sheets(sheets, kind, context)
    tables: list[Table] = []
    for sheet_kind, sheet in chosen:
        if table := try_reading(sheet, sheet_kind, context):
            table.warnings += about_unread_figures(table.heading, [sheet_kind], context)
            tables.append(table)
            context = with_names_from(context, table)
    if context.options.stated.counted and all(sheet_kind != "inventory" for sheet_kind, _ in chosen):
        raise InputError("--counted is for stock counts, and no inventory is read from this file. Leave it out.")
    if count := sum(sheet.fault_count for _, sheet in chosen):
        faults = [fault for _, sheet in chosen for fault in sorted(sheet.faults, key=lambda fault: fault.row or 0)]
        shown = f", of which the first {len(faults):,} follow" if count > len(faults) else ""
        raise InputError(f"Nothing was imported. The file has {count:,} fault(s){shown}:", faults)
    if others := [sheet.name for sheet in sheets if all(sheet is not used for _, used in chosen)]:
        tables[0].notes.append(f"Sheets not read: {listed(others)}.")
    return tables


def try_reading(sheet: Sheet, kind: str, context: ReadContext) -> Table | None:
    """Read as much of a sheet as can be read. All faults are left on the sheet, and none is raised."""
    try:
        return _read_sheet(sheet, kind, context)
    except InputError as error:
        sheet.faults += error.faults or [Fault(error.message, sheet.name)]
        sheet.fault_count += len(error.faults) or 1
        return None


def with_names_from(context: ReadContext, table: Table) -> ReadContext:
    """Add the items, families or lines that a table creates to the context, for the sheets after it."""
    if isinstance(table, CostTable):
        costed = {item for item, _ in table.rows}
        owing = context.backlogged - costed | {item for item, rule in table.rows if rule.kind == "backlog"}
        return replace(context, known_items=context.known_items | costed, backlogged=owing)
    if isinstance(table, ItemTable):
        families = {family for _, changes in table.rows if (family := changes.get("family"))}
        names = context.known_names.get(FAMILIES, frozenset()) | families
        return replace(context, known_names={**context.known_names, FAMILIES: names})
    if isinstance(table, OwnedTable) and table.kind in context.known_names:
        names = context.known_names[table.kind].union(table.by_owner())
        return replace(context, known_names={**context.known_names, table.kind: names})
    return context


def _reader_of(kind: str) -> Callable[[Layout, str, ReadContext], Table]:
    if kind in ORDER_KINDS:
        return read_order_lines
    return read_cost_list if kind == COST_LIST.name else _READERS[KINDS[kind].shape]


def _read_sheet(sheet: Sheet, kind: str, context: ReadContext) -> Table:
    if kind == "costs" and not has_tiers(head_of(sheet), context):
        kind = COST_LIST.name
    if kind == "changeovers":
        unfold_matrix(sheet, context)
    layout = find_layout(sheet, kind, context)
    options = context.options
    scalable = [column.name for column in READ_KINDS[kind].readable if column.measure]
    if unknown := sorted(options.scale.keys() - scalable):
        raise InputError(f"--scale: {kind} has no figures called {unknown[0]!r}. It has {listed(scalable, 9)}.")
    names = [text_of(cell).casefold() for cell in (*layout.header, *layout.labels.values())]
    if absent := [name for name in options.ignore if name.casefold() not in names]:
        raise InputError(f"--ignore: there is no column {absent[0]!r}.{did_you_mean(absent[0], names)}")
    table = _reader_of(kind)(layout, kind, layout.context)
    refuse_unasked_factors(layout)
    table.heading = sheet.heading
    has_new_choices = options.columns or options.ignore or options.scale or options.weeks or options.remember
    if table.heading and has_new_choices:
        table.heading.confirmed = confirmed(layout, kind, options.remember)
    return table


def read_cells(kind: str, rows: Sequence[Sequence[Cell]], context: ReadContext) -> Table:
    """Rows that a program gave, under the kind's own header and with nothing to pass over. Raises InputError."""
    sheet = Sheet(None, enumerate(rows, 1))
    header = READ_KINDS[kind].header
    columns = {ours: position for position, ours in enumerate(header)}
    layout = Layout(sheet, "long", 0, header, columns, context, all_data=True)
    table = _reader_of(kind)(layout, kind, context)
    if sheet.faults:
        raise InputError("Nothing was stored.", sorted(sheet.faults, key=lambda fault: fault.row or 0))
    return table


def sheets_in(content: bytes, kind: str, context: ReadContext) -> list[Sheet]:
    """Tell a file's format by its content, and split it into sheets of raw cells."""
    if is_workbook(content):
        return workbook_sheets(content)
    opening = content[:1600].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    if re.match(rb"\s*(<[?!]|<(html|head|body|meta|style|table|div)\b|MIME-Version:)", opening, re.IGNORECASE):
        raise InputError("This is a web page or XML, whatever its name. Open it in a spreadsheet and save it as xlsx.")
    is_json = bool(re.match(rb'\s*(\{\s*["}]|\[\s*[\[\]{])', opening))
    refuse_crowded_text(content, is_json)
    encoding, note = encoding_of(content, context, keeps_new_text=kind not in SERIES_KINDS)
    sheets = json_sheets(content.decode(encoding)) if is_json else [delimited_sheet(content, encoding, context)]
    for sheet in sheets:
        sheet.notes.insert(0, note)
    return sheets


def _sheets_named_for_kinds(sheets: list[Sheet], context: ReadContext) -> list[tuple[str, Sheet]]:
    named = [(kind, sheet) for kind in KINDS for sheet in sheets if kind_named(sheet.name or "") == kind]
    named = [(kind, sheet) for kind, sheet in named if _is_meant(sheet, kind, context)] or named
    if not named:
        raise InputError(f"No sheet is named after a kind of table. Name each sheet one of: {', '.join(KINDS)}.")
    for (kind, sheet), (next_kind, other) in pairwise(named):
        if kind == next_kind:
            raise InputError(f"The sheets {sheet.name!r} and {other.name!r} both hold {kind}. Rename one.")
    return named


def _is_meant(sheet: Sheet, kind: str, context: ReadContext) -> bool:
    """A workbook may have a sheet called Lines, Routes or Orders for something else."""
    if kind == "calendar":
        # A list of fiscal periods, or of all the days in a year, must not close the plant.
        return any(
            {"from", "to"} <= names or "days" in names
            for names in (set(map(folded, cells)) for cells in head_of(sheet))
        )
    if kind == "changeovers":
        return has_changeovers(head_of(sheet), context)
    if kind in LATER_KINDS:
        return _has_table(sheet, kind, context)
    if kind in OWNED_KINDS:
        return _has_columns(sheet, kind)
    return kind not in ("orders", "produced") or _has_columns(sheet, kind) or _has_table(sheet, kind, context)


def head_of(sheet: Sheet) -> list[Sequence[Cell]]:
    """Return a sheet's first rows without using them up."""
    head = list(islice(sheet.rows, 200))
    sheet.rows = chain(head, sheet.rows)
    return [cells for _, cells in head]


def _has_columns(sheet: Sheet, kind: str) -> bool:
    return any(len(match_columns(cells, kind)) > 1 for cells in head_of(sheet))


def one_sheet(sheets: list[Sheet], kind: str, context: ReadContext) -> Sheet:
    """Return the sheet that --sheet names, or else the one whose name or header fits the kind."""
    names = [sheet.name or "" for sheet in sheets]
    if (wanted := context.options.sheet) is not None:
        for sheet, name in zip(sheets, names, strict=True):
            if name.casefold() == wanted.casefold():
                return sheet
        raise InputError(
            f"There is no visible sheet {wanted!r}.{did_you_mean(wanted, names)} There are: {listed(names)}."
        )
    fitting = [sheet for sheet, name in zip(sheets, names, strict=True) if kind_named(name) == kind]
    # A sheet that is named for a kind of figures has the same columns, and must not be taken for this one.
    unnamed = [sheet for sheet, name in zip(sheets, names, strict=True) if kind_named(name) in (None, *OWNED_KINDS)]
    if not fitting:
        fitting = sheets if len(sheets) == 1 else [sheet for sheet in unnamed if _has_table(sheet, kind, context)]
    if len(fitting) != 1:
        raise InputError(f"It is not clear which sheet holds the {kind}. Choose with --sheet among: {listed(names)}.")
    return fitting[0]


def _has_table(sheet: Sheet, kind: str, context: ReadContext) -> bool:
    sheet.rows = iter(rows := list(sheet.rows))
    try:
        is_list = kind == "costs" and not has_tiers([cells for _, cells in rows[:200]], context)
        find_layout(Sheet(sheet.name, iter(rows)), COST_LIST.name if is_list else kind, context)
    except InputError:
        return False
    return True
