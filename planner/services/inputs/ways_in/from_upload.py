"""An uploaded file, read sheet by sheet, with each sheet's own choices and all that a page needs to show of it."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from planner.files.cells.counts import opened_by
from planner.files.formats.workbooks import is_workbook
from planner.files.guessing import kinds_in
from planner.files.headers.ambiguous_columns import holds_figures
from planner.files.headers.remembered import about_unread_figures
from planner.files.options import ReadContext, ReadOptions
from planner.files.reader import chosen_sheets, head_of, sheets_in, try_reading, with_names_from
from planner.files.sheets import Sheet, listed
from planner.plant.errors import InputError
from planner.plant.kinds import KINDS
from planner.plant.tables import Cells, Closure, CostTable, ItemChanges, ItemTable, OwnedTable, SeriesTable, Table
from planner.services.inputs.from_file import read_context
from planner.services.inputs.replacing import Scope
from planner.services.runtime.open_plant import Plant
from planner.store import owned, series

GUESS = "guess"
GAP_FILLINGS = {
    "inventory": "Items that are not listed, and were never counted, have no stock",
    "actuals": "Leave out the periods of which it has only a part",
    "calendar": "Keep the days that are closed every week",
}
_MOST_TRIES = 8


@dataclass
class Part:
    """A sheet, read as one kind of table."""

    position: int
    kind: str
    """Blank for a sheet that is not read."""
    options: ReadOptions = field(default_factory=ReadOptions)
    fills_gap: bool = False
    """Whether to make good what such a sheet usually lacks. `GAP_FILLINGS` says how."""
    may_assume: bool = False
    assumed: list[str] = field(default_factory=list)
    """The options that were set for the person to confirm."""
    remarks: list[str] = field(default_factory=list)
    """What a person must not overlook."""
    sheet: Sheet = field(default_factory=lambda: Sheet(None, iter(())))
    table: Table | None = None

    def agrees_to_fill_gap(self, is_likely: bool = True) -> bool:
        """Tell whether to fill the sheet's gap: if a person said so, or if it is likely and may be assumed."""
        if self.may_assume and is_likely and not self.fills_gap:
            self.fills_gap = True
            self.assumed.append("fills_gap")
        return self.fills_gap


class Upload:
    """An uploaded file's sheets, which can be read again and again as a person changes the choices."""

    def __init__(self, plant: Plant, content: bytes, options: ReadOptions, kind: str) -> None:
        """Raises InputError if the file as a whole cannot be read."""
        self.plant = plant
        self.context = read_context(plant, options)
        self._fresh = _sheets_anew(content, kind, self.context)
        self.names = [sheet.name for sheet in self._fresh()]
        self.parts: list[Part] = []
        self.created = CostTable([], is_plain=True)

    def first_parts(self, kind: str, name: str, may_assume: bool) -> list[Part]:
        """Return the parts of a file that a person has not yet made choices for."""
        sheets = self._fresh()
        if kind == GUESS:
            kinds_by_sheet = self._guess_kinds(sheets, name)
        else:
            chosen = chosen_sheets(sheets, kind, self.context)
            kinds_by_sheet = [[sheet_kind for sheet_kind, used in chosen if used is sheet] for sheet in sheets]
        options = replace(self.context.options, sheet=None)
        return [
            Part(position, sheet_kind, options, may_assume=may_assume)
            for position, kinds in enumerate(kinds_by_sheet)
            for sheet_kind in kinds or [""]
        ]

    def _guess_kinds(self, sheets: list[Sheet], file_name: str) -> list[list[str]]:
        # The name of a file with one sheet says as much as the sheet's.
        prefix = file_name.rpartition(".")[0] if len(sheets) == 1 else ""
        guesses = [kinds_in(f"{prefix} {sheet.name or ''}".strip(), head_of(sheet), self.context) for sheet in sheets]
        # A list of products gives the costs, if there is one, and a stock list then does not.
        if ["costs"] in guesses or ["costs", "items"] in guesses:
            return [[kind for kind in kinds if kind != "costs" or "inventory" not in kinds] for kinds in guesses]
        return guesses

    def read(self, parts: Sequence[Part], new_items: Mapping[str, str]) -> None:
        """Read each part. `new_items` has the unit cost, as typed, of each unknown item that is to be created."""
        self.parts = list(parts)
        context = self.context
        if any(not 0 <= part.position < len(self.names) or part.kind not in ("", *KINDS) for part in parts):
            raise InputError("These choices are not for this file. Choose the file again.")
        if new_items:
            sheet = Sheet("New items", enumerate([["item", "unit_cost"], *map(list, new_items.items())], 1))
            created = try_reading(sheet, "costs", replace(context, options=ReadOptions(), remembered={}))
            if sheet.faults or not isinstance(created, CostTable):
                raise InputError("The new items cannot be created:", sheet.faults)
            self.created = created
            context = with_names_from(context, created)
        for part in sorted((part for part in parts if part.kind), key=lambda part: list(KINDS).index(part.kind)):
            self._read_part(part, context)
            context = with_names_from(context, part.table) if part.table else context
        for part in parts:
            if part.kind == "inventory" and isinstance(part.table, SeriesTable) and part.table.rows:
                self._count_the_rest(part, part.table, context)
                self._say_when_planning_starts(part, part.table)
                self._take_undated_counts_as_of_now(part, part.table)
            if part.kind == "actuals" and isinstance(part.table, SeriesTable):
                self._keep_whole_periods(part, part.table)
            if part.kind == "calendar" and isinstance(part.table, OwnedTable):
                self._keep_weekdays(part, part.table)
        for position in {part.position for part in parts}:
            of_one_sheet = [part for part in parts if part.position == position]
            _name_unused_figures(of_one_sheet)
            _warn_of_unread_figures(of_one_sheet, context)

    def _read_part(self, part: Part, context: ReadContext) -> None:
        """Read a part. If it may assume, take the reader's likeliest answers to its faults and try again."""
        for _ in range(_MOST_TRIES):
            part.sheet = self._fresh()[part.position]
            part.remarks = []
            part.table = try_reading(part.sheet, part.kind, replace(context, options=part.options))
            offers = {
                name: value
                for name, value in part.sheet.offers.items()
                if name not in part.assumed or name in ("columns", "scale", "ignore")
            }
            if not (part.may_assume and offers):
                return
            # With another column, the other questions may not arise.
            offers = {"columns": offers["columns"]} if "columns" in offers else offers
            if "period" in offers:
                offers["period"] = self._period_of_undated_counts()
            part.assumed += [name for name in offers if name not in part.assumed]
            part.options = _taking(part.options, offers)

    def _period_of_undated_counts(self) -> str:
        """They are taken to be today's. A plant's first must open the present period, or nothing could be planned."""
        calendar = self.plant.calendar
        period = self.plant.period()
        if not calendar.has_weekdays and self._has_counts():
            period = opened_by(self.plant.clock().astimezone(calendar.zone).date(), self.context)
        return calendar.label(period)

    def _take_undated_counts_as_of_now(self, part: Part, table: SeriesTable) -> None:
        """Today's counts may open the next period, but they do not lie in the future."""
        if "period" in part.assumed and part.options.period == self._period_of_undated_counts():
            table.taken_from = dict.fromkeys((row[:2] for row in table.rows), self.plant.clock())

    def _has_counts(self) -> bool:
        with self.plant.read() as tx:
            return tx.has_rows("inventory")

    def _say_when_planning_starts(self, part: Part, table: SeriesTable) -> None:
        calendar = self.plant.calendar
        first = min(row[1] for row in table.rows)
        if first > calendar.label(self.plant.period()) and not self._has_counts():
            part.remarks.append(
                f"These are the plant's first counts, so planning starts with the {calendar.noun} of {first}. "
                f"To plan this {calendar.noun} too, give its opening stock."
            )

    def _count_the_rest(self, part: Part, table: SeriesTable, context: ReadContext) -> None:
        """Stock lists leave out what is not in stock."""
        lacking = sorted(context.known_items - {row[0] for row in table.rows} - {"*"})
        with self.plant.read() as tx:
            counted = series.extent(tx, "inventory", lacking) if lacking else {}
        if not (lacking := [code for code in lacking if code not in counted]):
            return
        if part.agrees_to_fill_gap(not self._has_counts()):
            period = max(row[1] for row in table.rows)
            table.rows += [(code, period, 0) for code in lacking]
            table.notes.append(f"Counted as 0, since it lacks them: {listed(lacking)}.")

    def _keep_whole_periods(self, part: Part, table: SeriesTable) -> None:
        """Sales so far are no period's demand. A period that two sheets share is whole between them."""
        present = self.plant.calendar.label(self.plant.period())
        others = (other.table for other in self.parts if other.kind == "actuals" and other is not part)
        shared = {row[1] for other in others if isinstance(other, SeriesTable) for row in other.rows}
        table.part_periods = [label for label in table.part_periods if label == present or label not in shared]
        partial = {present, *table.part_periods}.intersection(row[1] for row in table.rows)
        is_likely = bool(table.part_periods) or any(row[1] not in partial for row in table.rows)
        if partial and part.agrees_to_fill_gap(is_likely):
            table.rows = [row for row in table.rows if row[1] not in partial]
            table.part_periods = []
            noun = self.plant.calendar.noun
            first = min(partial)
            part.remarks.append(
                f"It has only part of the {noun} of {' and of '.join(sorted(partial))}, which is left out."
            )
            if first != present:
                part.remarks.append(f"To fill that in, upload sales that cover the whole {noun} of {first}.")

    def _keep_weekdays(self, part: Part, table: OwnedTable) -> None:
        """A list of holidays replaces the calendar, and must not open the weekends."""

        def weekly(rows: Iterable[Cells]) -> list[Cells]:
            return [cells for cells in rows if _is_weekly(Closure.of(cells))]

        with self.plant.read() as tx:
            stored = weekly(owned.current_rows(tx, "calendar").get("", {}).values())
        if stored and not weekly(table.rows) and part.agrees_to_fill_gap():
            table.rows += stored
            table.row_numbers += [0] * len(stored)

    @property
    def unknown_items(self) -> list[str]:
        return list(dict.fromkeys(code for part in self.parts for code in part.sheet.unknown_items))

    @property
    def is_sound(self) -> bool:
        return not any(part.sheet.fault_count for part in self.parts)

    def scope(self) -> Scope | None:
        """No wider than that of any of its sheets."""
        options = [part.options for part in self.parts if part.kind]
        narrowest = Scope(any(chosen.item for chosen in options), any(chosen.period for chosen in options))
        return narrowest if self.context.options.replace else None

    def tables(self) -> list[Table]:
        """One of each kind. Raises InputError for a figure that two sheets give."""
        by_kind: dict[str, Table] = {"costs": self.created} if self.created.rows else {}
        for part in self.parts:
            if table := part.table:
                by_kind[table.kind] = _joined(by_kind[table.kind], table, part) if table.kind in by_kind else table
        return [by_kind[kind] for kind in KINDS if kind in by_kind]


def _name_unused_figures(parts: Sequence[Part]) -> None:
    """In a list of products, a column of figures under an unknown name may well be meant for the plan."""
    headings = [part.sheet.heading for part in parts if part.sheet.heading]
    if headings and any(part.kind in ("costs", "items") for part in parts):
        used = {*(name for heading in headings for name in heading.columns.values()), *parts[0].options.ignore}
        figures = (name for n, name in enumerate(headings[0].cells) if name and holds_figures(headings[0].sample, n))
        if unused := [name for name in figures if name not in used and name in headings[0].names]:
            cure = "If the plan needs one, choose it under --column, and preview again."
            parts[0].remarks.append(f"These figures are not used: {listed(unused, 12)}. {cure}")


def _warn_of_unread_figures(parts: Sequence[Part], context: ReadContext) -> None:
    kinds = [part.kind for part in parts if part.kind]
    tables = [part.table for part in parts if part.table]
    if tables:
        tables[0].warnings += about_unread_figures(tables[0].heading, kinds, context)


def _sheets_anew(content: bytes, kind: str, context: ReadContext) -> Callable[[], list[Sheet]]:
    """Reading a sheet uses it up."""
    if not is_workbook(content):
        return lambda: sheets_in(content, kind, context)
    kept = [(sheet, list(sheet.rows)) for sheet in sheets_in(content, kind, context)]
    return lambda: [Sheet(sheet.name, iter(rows), notes=[*sheet.notes]) for sheet, rows in kept]


def _is_weekly(closure: Closure) -> bool:
    return bool(closure.days) and not (closure.first or closure.last or closure.item or closure.line)


def _taking(options: ReadOptions, offers: Mapping[str, Any]) -> ReadOptions:
    """Add the reader's offers to the options."""
    for name, offer in offers.items():
        if name == "counted":
            options = replace(options, stated=replace(options.stated, counted=offer))
        elif name == "ignore":
            options = replace(options, ignore=(*options.ignore, *offer))
        else:
            value: Any = {**getattr(options, name), **offer} if name in ("columns", "scale") else offer
            options = replace(options, **{name: value})
    return options


def _joined(first: Table, second: Table, part: Part) -> Table:
    """Join two tables of one kind, such as a sheet of sales for each year."""
    if isinstance(first, SeriesTable) and isinstance(second, SeriesTable):
        return _joined_series(first, second, part.options.sum)
    if isinstance(first, CostTable) and isinstance(second, CostTable):
        if in_both := {item for item, _ in first.rows} & {item for item, _ in second.rows}:
            raise InputError(f"Two sheets have costs for {min(in_both)!r}. Read only one of them as costs.")
        return replace(
            first,
            rows=first.rows + second.rows,
            row_numbers=first.row_numbers + second.row_numbers,
            partial=first.partial | second.partial,
        )
    if isinstance(first, OwnedTable) and isinstance(second, OwnedTable):
        second_lacks = {len(first.rows) + position: second.lacks_at(position) for position in range(len(second.rows))}
        return replace(
            first,
            rows=first.rows + second.rows,
            row_numbers=first.row_numbers + second.row_numbers,
            row_lacks=first.row_lacks | second_lacks,
            warnings=first.warnings + second.warnings,
        )
    assert isinstance(first, ItemTable) and isinstance(second, ItemTable)
    changes: dict[str, ItemChanges] = {}
    for code, details in first.rows + second.rows:
        changes.setdefault(code, {}).update(details)
    return replace(first, rows=list(changes.items()))


def _joined_series(first: SeriesTable, second: SeriesTable, adds_up: bool) -> SeriesTable:
    totals = Counter({row[:2]: row[2] for row in first.rows})
    # The week of New Year may well be in both.
    in_both = [row[:2] for row in second.rows if row[:2] in totals]
    if in_both and not adds_up:
        item, period = in_both[0]
        cure = "Read only one of them, or use --sum to add them."
        raise InputError(f"Two sheets have {first.kind} for {item!r} in {period}. {cure}")
    totals.update({row[:2]: row[2] for row in second.rows})
    return replace(
        first,
        rows=[(item, period, units) for (item, period), units in totals.items()],
        sds=first.sds | second.sds,
        missing=first.missing + second.missing,
        taken_from=first.taken_from | second.taken_from,
        warnings=first.warnings + second.warnings,
    )
