"""Uploading a file: how each sheet was read, to correct on the spot, and then the import."""

from base64 import b64decode, b64encode
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from hashlib import sha256
from itertools import groupby, islice
from typing import NamedTuple

from fastapi import APIRouter, Request, Response
from starlette.datastructures import FormData, UploadFile

from planner.files.file_names import printable_name
from planner.files.limits import refuse_oversized
from planner.plant.costs.plain import PlainCosts
from planner.plant.costs.rules import cells_of
from planner.plant.decisions import Decision
from planner.plant.errors import InputError
from planner.plant.kinds import KINDS, READ_KINDS
from planner.plant.periods import Calendar
from planner.plant.tables import CostTable, ItemTable, SeriesTable, Table
from planner.services.inputs.from_web import enter, plan_the_undecided
from planner.services.inputs.remembered import remembered
from planner.services.inputs.replacing import Scope
from planner.services.inputs.reports import ImportReport
from planner.services.inputs.storing import Source, load
from planner.services.inputs.taking_back.undoing import recent_imports
from planner.services.inputs.taking_back.withdrawing import WITHDRAWABLE
from planner.services.inputs.ways_in.from_forms import cost_fields
from planner.services.inputs.ways_in.from_upload import GAP_FILLINGS, GUESS, Part, Upload
from planner.services.runtime.open_plant import Plant
from planner.services.solving.groups import in_turn
from planner.web.auth import Form, Planner, ThePlant
from planner.web.pages.upload_form import CHOICES, SWITCHES, fields_under, options_in, parts_in, values_of
from planner.web.rendering import page
from planner.web.replies import after_saving

router = APIRouter()
# The file travels back inside the confirming form, a third larger, and must stay under the limit on bodies.
MAX_UPLOAD_BYTES = 20 * 2**20
_PREVIEW_ROWS = 6
_WHOLE_FILE = ("kind", "sheet", "encoding", "separator", "replace", "cost_of_the_rest")


@dataclass
class UploadPage:
    """What the page shows. An upload fills it in step by step, so that a refusal still shows how far it came."""

    chosen: dict[str, str] = field(default_factory=dict)
    """The options for the whole file."""
    then_plan: bool = True
    name: str | None = None
    content: str | None = None
    """The file in base 64, for the next form to send back."""
    sheets: list[dict[str, object]] = field(default_factory=list)
    new_items: dict[str, str] = field(default_factory=dict)
    """The unit cost that was typed for each item that the plant does not have."""
    error: InputError | None = None
    report: ImportReport | None = None
    previewed: str | None = None
    """The digest of what the preview shows."""
    changed: bool = False
    """Whether the import was confirmed with other choices than were previewed, and so was not made."""
    planned: Sequence[Decision] = ()
    corrected: Mapping[str, object] | None = None
    """The outcome of an undo or a withdrawal."""
    withdrawal: dict[str, str] = field(default_factory=dict)
    """The form for withdrawing figures, as it was typed."""


class _Preview(NamedTuple):
    """A table's header and first rows, as they were understood."""

    header: Sequence[str]
    rows: Sequence[Sequence[object]]


def upload_page(request: Request, plant: Plant, shown: UploadPage, **more: str) -> Response:
    return page(
        request,
        "upload.html",
        422 if shown.error else 200,
        **vars(shown),
        **more,
        present=plant.calendar.label(plant.period()),
        withdrawable=WITHDRAWABLE,
        imports=recent_imports(plant),
        mappings=remembered(plant),
        choices=CHOICES,
        switches=SWITCHES,
    )


@router.get("/upload")
def show(request: Request, plant: ThePlant, kind: str = GUESS) -> Response:
    return upload_page(request, plant, UploadPage(chosen={"kind": kind}))


@router.post("/upload")
def upload(request: Request, plant: ThePlant, user: Planner, form: Form) -> Response:
    """Preview a file; or import it, once the person has confirmed the very preview that it gives."""
    shown = UploadPage(chosen={name: str(form.get(name, "")) for name in _WHOLE_FILE})
    # The first form has no such box, and only a preview's form has sheets.
    shown.then_plan = "plan" in form or "0.position" not in form
    try:
        name, content = _file(form)
        shown.name = name
        shown.content = b64encode(content).decode()
        read = _read(plant, form, name, content, shown)
        tables = _tables_to_import(read, is_first_try="assume" in form)
        scope = read.scope()
        source = Source(name, user.name, sha256(content).hexdigest())
        digest = _digest(tables, scope)
        is_as_previewed = form.get("previewed", digest) == digest
        if not ("confirm" in form and is_as_previewed):
            shown.report = load(plant, tables, source, dry_run=True, replace=scope)
            shown.previewed = digest
            shown.changed = "confirm" in form
            return upload_page(request, plant, shown)
        report = in_turn(plant, lambda turn: enter(plant, turn, tables, source, plant.period(), scope))
    except InputError as error:
        shown.error = error
        return upload_page(request, plant, shown)
    planned = plan_the_undecided(plant, user.name) if "plan" in form else []
    done = UploadPage(chosen={"kind": GUESS}, report=report, planned=planned)
    return after_saving(request, upload_page(request, plant, done), "/upload")


def _tables_to_import(read: Upload, is_first_try: bool) -> list[Table]:
    """Raises InputError if the file has faults, or if nothing could be made of it without the person's help."""
    if not read.is_sound:
        raise InputError("Nothing was imported. Correct what is marked below, and preview again.")
    tables = read.tables()
    if is_first_try and not any(table.rows or table.kind == "calendar" for table in tables):
        cure = "Give the new items a cost" if read.unknown_items else "Say below what each sheet holds"
        raise InputError(f"There is nothing to import yet. {cure}, and preview again.")
    return tables


def _digest(tables: list[Table], scope: Scope | None) -> str:
    contents = [(table.kind, table.rows) for table in tables]
    return sha256(repr([scope, *contents]).encode(errors="replace")).hexdigest()


def _file(form: FormData) -> tuple[str, bytes]:
    """The name and bytes of a newly chosen file, or else of the one that the preview sends back."""
    file = form.get("file")
    if isinstance(file, UploadFile) and file.filename:
        name = file.filename
        content = file.file.read(MAX_UPLOAD_BYTES + 1)
    else:
        try:
            name = str(form["name"])
            content = b64decode(str(form["content"]))
        except (KeyError, ValueError):
            raise InputError("Choose a file first.") from None
    if len(content) > MAX_UPLOAD_BYTES:
        raise InputError(f"The file is over {MAX_UPLOAD_BYTES >> 20} MB. Use the inbox or `planner import` for it.")
    refuse_oversized(len(content))
    return printable_name(name)[:200], content


def _read(plant: Plant, form: FormData, name: str, content: bytes, shown: UploadPage) -> Upload:
    """Read the file as the form says. Its sheets and new items are put on the page, even if it is refused."""
    kind = shown.chosen["kind"]
    options = options_in(form)
    new_items = fields_under(form, "new.")
    cost_of_the_rest = shown.chosen["cost_of_the_rest"].strip()
    read = Upload(plant, content, options, kind)
    parts = parts_in(form, options) or read.first_parts(kind, name, may_assume="assume" in form)
    try:
        read.read(parts, new_items)
        if cost_of_the_rest and read.unknown_items:
            read.read(parts, dict.fromkeys(read.unknown_items, cost_of_the_rest) | new_items)
    finally:
        shown.sheets = [_sheet_values(part, read.names[part.position] or name, plant.calendar) for part in read.parts]
        shown.new_items = new_items | dict.fromkeys(read.unknown_items, "")
    return read


def _sheet_values(part: Part, title: str, calendar: Calendar) -> dict[str, object]:
    """What upload_sheet.html shows of one sheet, by name."""
    heading = part.sheet.heading
    table = part.table
    declared = READ_KINDS.get(heading.kind if heading else part.kind)
    return values_of(part) | {
        "title": title,
        "rows": _row_count(table) if table else None,
        "gap_filling": GAP_FILLINGS.get(part.kind),
        "heading": heading,
        "ours": declared.readable if declared else [],
        "faults": sorted(part.sheet.faults, key=lambda fault: fault.row or 0),
        "preview": _preview(table, calendar) if table and not part.sheet.faults else None,
    }


def _row_count(table: Table) -> int:
    if isinstance(table, CostTable) and table.is_plain:
        # The file had one row an item, which has become several cost rules.
        return len({item for item, _ in table.rows})
    return len(table.rows)


def _preview(table: Table, calendar: Calendar) -> _Preview:
    header = KINDS[table.kind].header
    if isinstance(table, CostTable) and table.is_plain:
        return _preview_of_plain_costs(table, calendar)
    if isinstance(table, CostTable):
        return _Preview(header, [(item, *cells_of(rule)) for item, rule in table.rows[:_PREVIEW_ROWS]])
    if isinstance(table, ItemTable):
        rows = table.rows[:_PREVIEW_ROWS]
        columns = list(rows[0][1]) if rows else []
        return _Preview(["item", *columns], [(item, *changes.values()) for item, changes in rows])
    if isinstance(table, SeriesTable) and table.sds:
        return _Preview([*header, "sd"], [(*row, table.sds.get(row[:2])) for row in table.rows[:_PREVIEW_ROWS]])
    return _Preview(header, table.rows[:_PREVIEW_ROWS])


def _preview_of_plain_costs(table: CostTable, calendar: Calendar) -> _Preview:
    fields_by_item = {}
    for item, rows in islice(groupby(table.rows, lambda row: row[0]), _PREVIEW_ROWS):
        fields_by_item[item] = cost_fields([rule for _, rule in rows], calendar)
    given = [name for name in PlainCosts._fields if any(fields.get(name) for fields in fields_by_item.values())]
    titles = ["holding, % a year" if name == "holding" else name for name in given]
    return _Preview(["item", *titles], [(item, *map(fields.get, given)) for item, fields in fields_by_item.items()])
