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
from planner.plant.tables import Cells, CostTable, OwnedTable, SeriesTable, Table
from planner.services.inputs.from_file import read_context
from planner.services.inputs.replacing import Scope
from planner.services.runtime.open_plant import Plant
from planner.store import owned, series

GUESS = "guess"
MENDINGS = {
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
    mends: bool = False
    """Whether to make good what such a sheet usually lacks. `MENDINGS` says how."""
    may_assume: bool = False
    assumed: list[str] = field(default_factory=list)
    """The options that were set for the person to confirm."""
    remarks: list[str] = field(default_factory=list)
    """What a person must not overlook."""
    sheet: Sheet = field(default_factory=lambda: Sheet(None, iter(())))
    table: Table | None = None

    def agrees_to_mend(self, is_likely: bool = True) -> bool:
        if self.may_assume and is_likely and not self.mends:
            self.mends = True
            self.assumed.append("mends")
        return self.mends


class Upload:
    def __init__(self, plant: Plant, content: bytes, options: ReadOptions, kind: str) -> None:
        """Raises InputError if the file as a whole cannot be read."""
        self.plant, self.context = plant, read_context(plant, options)
        self._fresh = _sheets_anew(content, kind, self.context)
        self.names = [sheet.name for sheet in self._fresh()]
        self.parts: list[Part] = []
        self.created = CostTable([], is_plain=True)

    def first_parts(self, kind: str, name: str, may_assume: bool) -> list[Part]:
        sheets, options = self._fresh(), replace(self.context.options, sheet=None)
        if kind == GUESS:
            # The name of a file with one sheet says as much as the sheet's.
            prefix = name.rpartition(".")[0] if len(sheets) == 1 else ""
            kinds = [kinds_in(f"{prefix} {each.name or ''}".strip(), head_of(each), self.context) for each in sheets]
            if ["costs"] in kinds or ["costs", "items"] in kinds:
                kinds = [[each for each in own if each != "costs" or "inventory" not in own] for own in kinds]
        else:
            chosen = chosen_sheets(sheets, kind, self.context)
            kinds = [[own for own, used in chosen if used is sheet] for sheet in sheets]
        return [Part(n, own, options, may_assume=may_assume) for n, each in enumerate(kinds) for own in each or [""]]

    def read(self, parts: Sequence[Part], new_items: Mapping[str, str]) -> None:
        """`new_items` has the unit cost, as typed, of each unknown item that is to be created."""
        self.parts, context = list(parts), self.context
        if any(not 0 <= part.position < len(self.names) or part.kind not in ("", *KINDS) for part in parts):
            raise InputError("These choices are not for this file. Choose the file again.")
        if new_items:
            sheet = Sheet("New items", enumerate([["item", "unit_cost"], *map(list, new_items.items())], 1))
            created = try_reading(sheet, "costs", replace(context, options=ReadOptions(), remembered={}))
            if sheet.faults or not isinstance(created, CostTable):
                raise InputError("The new items cannot be created:", sheet.faults)
            self.created, context = created, with_names_from(context, created)
        for part in sorted((each for each in parts if each.kind), key=lambda each: list(KINDS).index(each.kind)):
            self._read_part(part, context)
            context = with_names_from(context, part.table) if part.table else context
        for part in parts:
            if part.kind == "inventory" and isinstance(part.table, SeriesTable) and part.table.rows:
                self._count_the_rest(part, part.table, context)
                self._say_when_planning_starts(part, part.table)
            if part.kind == "actuals" and isinstance(part.table, SeriesTable):
                self._keep_whole_periods(part, part.table)
            if part.kind == "calendar" and isinstance(part.table, OwnedTable):
                self._keep_weekdays(part, part.table)
        for position in {part.position for part in parts}:
            of_one_sheet = [part for part in parts if part.position == position]
            _name_unused_figures(of_one_sheet)
            _warn_of_unread_figures(of_one_sheet, context)

    def _read_part(self, part: Part, context: ReadContext) -> None:
        for _ in range(_MOST_TRIES):
            part.sheet, part.remarks = self._fresh()[part.position], []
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
        if part.agrees_to_mend(not self._has_counts()):
            period = max(row[1] for row in table.rows)
            table.rows += [(code, period, 0) for code in lacking]
            table.notes.append(f"Counted as 0, since it lacks them: {listed(lacking)}.")

    def _keep_whole_periods(self, part: Part, table: SeriesTable) -> None:
        """Sales so far are no period's demand. A period that two sheets share is whole between them."""
        present = self.plant.calendar.label(self.plant.period())
        others = (each.table for each in self.parts if each.kind == "actuals" and each is not part)
        shared = {row[1] for each in others if isinstance(each, SeriesTable) for row in each.rows}
        table.part_periods = [label for label in table.part_periods if label == present or label not in shared]
        partial = {present, *table.part_periods}.intersection(row[1] for row in table.rows)
        is_likely = bool(table.part_periods) or any(row[1] not in partial for row in table.rows)
        if partial and part.agrees_to_mend(is_likely):
            table.rows, table.part_periods = [row for row in table.rows if row[1] not in partial], []
            noun, first = self.plant.calendar.noun, min(partial)
            part.remarks.append(
                f"It has only part of the {noun} of {' and of '.join(sorted(partial))}, which is left out."
            )
            part.remarks += [f"To fill that in, upload sales that cover the whole {noun} of {first}."] * (
                first != present
            )

    def _keep_weekdays(self, part: Part, table: OwnedTable) -> None:
        """A list of holidays replaces the calendar, and must not open the weekends."""

        def weekly(rows: Iterable[Cells]) -> list[Cells]:
            return [cells for cells in rows if cells[2] and not any((*cells[:2], *cells[3:5]))]

        with self.plant.read() as tx:
            stored = weekly(owned.current_rows(tx, "calendar").get("", {}).values())
        if stored and not weekly(table.rows) and part.agrees_to_mend():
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
        narrowest = Scope(any(each.item for each in options), any(each.period for each in options))
        return narrowest if self.context.options.replace else None

    def tables(self) -> list[Table]:
        """One of each kind. Raises InputError for a figure that two sheets give."""
        found: dict[str, Table] = {"costs": self.created} if self.created.rows else {}
        for part in self.parts:
            if table := part.table:
                found[table.kind] = _joined(found[table.kind], table, part) if table.kind in found else table
        return [found[kind] for kind in KINDS if kind in found]


def _name_unused_figures(parts: Sequence[Part]) -> None:
    """In a list of products, a column of figures under an unknown name may well be meant for the plan."""
    headings = [part.sheet.heading for part in parts if part.sheet.heading]
    if headings and any(part.kind in ("costs", "items") for part in parts):
        used = {*(name for each in headings for name in each.columns.values()), *parts[0].options.ignore}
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


def _taking(options: ReadOptions, offers: dict[str, Any]) -> ReadOptions:
    stated = replace(options.stated, counted=offers.pop("counted", options.stated.counted))
    offers |= {name: {**getattr(options, name), **offers[name]} for name in offers.keys() & {"columns", "scale"}}
    offers |= {"ignore": (*options.ignore, *offers["ignore"])} if "ignore" in offers else {}
    return replace(options, stated=stated, **offers)


def _joined(first: Any, second: Any, part: Part) -> Any:
    """Such as a sheet of sales for each year, where the week of New Year is in both."""
    if isinstance(first, SeriesTable):
        totals = Counter({row[:2]: row[2] for row in first.rows})
        both = [row for row in second.rows if row[:2] in totals]
        if both and not part.options.sum:
            cure = "Read only one of them, or use --sum to add them."
            raise InputError(f"Two sheets have {first.kind} for {both[0][0]!r} in {both[0][1]}. {cure}")
        totals.update({row[:2]: row[2] for row in second.rows})
        more = {"sds": first.sds | second.sds, "missing": first.missing + second.missing}
        more |= {"taken_from": first.taken_from | second.taken_from, "warnings": first.warnings + second.warnings}
        return replace(first, rows=[(*key, units) for key, units in totals.items()], **more)
    owners = {row[0] for row in first.rows} & {row[0] for row in second.rows}
    if first.kind == "costs" and owners:
        raise InputError(f"Two sheets have costs for {min(owners)!r}. Read only one of them as costs.")
    if isinstance(first, CostTable):
        first = replace(first, partial=first.partial | second.partial)
    if isinstance(first, CostTable | OwnedTable):
        return replace(first, rows=first.rows + second.rows, row_numbers=first.row_numbers + second.row_numbers)
    changes = {code: dict(own) for code, own in first.rows}
    for code, own in second.rows:
        changes[code] = changes.get(code, {}) | own
    return replace(first, rows=list(changes.items()))
