"""Uploading a file: how each sheet was read, to correct on the spot, and then the import."""

from base64 import b64decode, b64encode
from hashlib import sha256
from itertools import groupby, islice
from typing import Any

from fastapi import APIRouter, Request, Response
from starlette.datastructures import FormData, UploadFile

from planner.files.file_names import printable_name
from planner.files.limits import refuse_oversized
from planner.plant.costs.plain import PlainCosts
from planner.plant.costs.rules import cells_of
from planner.plant.errors import InputError
from planner.plant.kinds import KINDS, READ_KINDS
from planner.plant.periods import Calendar
from planner.plant.tables import CostTable, ItemTable, SeriesTable, Table
from planner.services.inputs.from_forms import cost_fields
from planner.services.inputs.from_upload import GUESS, MENDINGS, Part, Upload
from planner.services.inputs.from_web import enter, plan_the_undecided
from planner.services.inputs.remembered import remembered
from planner.services.inputs.storing import Source, load
from planner.services.inputs.taking_back.undoing import recent_imports
from planner.services.inputs.taking_back.withdrawing import WITHDRAWABLE
from planner.services.runtime.open_plant import Plant
from planner.services.solving.groups import in_turn
from planner.web.auth import Form, Planner, ThePlant
from planner.web.pages.upload_form import CHOICES, SWITCHES, options_in, parts_in, under, values_of
from planner.web.rendering import page
from planner.web.replies import after_saving

router = APIRouter()
# The file travels back inside the confirming form, a third larger, and must stay under the limit on bodies.
MAX_UPLOAD_BYTES = 20 * 2**20
_PREVIEW_ROWS = 6
_WHOLE_FILE = ("kind", "sheet", "encoding", "separator", "replace", "cost_of_the_rest")


def upload_page(request: Request, plant: Plant, status: int = 200, **values: Any) -> Response:
    blank: dict[str, Any] = dict.fromkeys(("name", "content", "error", "report", "corrected", "previewed", "changed"))
    blank |= {"chosen": {}, "sheets": [], "new_items": {}, "withdrawal": {}, "planned": []}
    blank["present"] = plant.calendar.label(plant.period())
    lists = {"withdrawable": WITHDRAWABLE, "imports": recent_imports(plant), "mappings": remembered(plant)}
    return page(request, "upload.html", status, **blank | values | lists, choices=CHOICES, switches=SWITCHES)


@router.get("/upload")
def show(request: Request, plant: ThePlant, kind: str = GUESS) -> Response:
    return upload_page(request, plant, chosen={"kind": kind})


@router.post("/upload")
def upload(request: Request, plant: ThePlant, user: Planner, form: Form) -> Response:
    state: dict[str, Any] = {"chosen": {name: str(form.get(name, "")) for name in _WHOLE_FILE}}
    # The first form has no such box, and only a preview's form has sheets.
    state["then_plan"] = "plan" in form or "0.position" not in form
    try:
        name, content = _file(form)
        state |= {"name": name, "content": b64encode(content).decode()}
        read = _read(plant, form, name, content, state)
        if not read.is_sound:
            raise InputError("Nothing was imported. Correct what is marked below, and preview again.")
        tables = read.tables()
        if "assume" in form and not any(table.rows or table.kind == "calendar" for table in tables):
            cure = (
                "Give the new items a cost"
                if read.unknown_items
                else "Read the remarks below, or say what a sheet holds"
            )
            raise InputError(f"There is nothing to import yet. {cure}, and preview again.")
        source, scope = Source(name, user.name, sha256(content).hexdigest()), read.scope()
        digest = sha256(repr([scope, *((t.kind, t.rows) for t in tables)]).encode(errors="replace")).hexdigest()
        changed = form.get("previewed", digest) != digest
        if "confirm" not in form or changed:
            report = load(plant, tables, source, dry_run=True, replace=scope)
            return upload_page(
                request, plant, **state, report=report, previewed=digest, changed=changed and "confirm" in form
            )
        report = in_turn(plant, lambda turn: enter(plant, turn, tables, source, plant.period(), scope))
    except InputError as error:
        return upload_page(request, plant, 422, **state, error=error)
    planned = plan_the_undecided(plant, user.name) if "plan" in form else []
    reply = upload_page(request, plant, chosen={"kind": GUESS}, report=report, planned=planned)
    return after_saving(request, reply, "/upload")


def _file(form: FormData) -> tuple[str, bytes]:
    if isinstance(file := form.get("file"), UploadFile) and file.filename:
        name, content = file.filename, file.file.read(MAX_UPLOAD_BYTES + 1)
    else:
        try:
            name, content = str(form["name"]), b64decode(str(form["content"]))
        except (KeyError, ValueError):
            raise InputError("Choose a file first.") from None
    if len(content) > MAX_UPLOAD_BYTES:
        raise InputError(f"The file is over {MAX_UPLOAD_BYTES >> 20} MB. Use the inbox or `planner import` for it.")
    refuse_oversized(len(content))
    return printable_name(name)[:200], content


def _read(plant: Plant, form: FormData, name: str, content: bytes, state: dict[str, Any]) -> Upload:
    """Leaves what the page shows of each sheet in the state, even if the file is refused."""
    kind, options, new_items = state["chosen"]["kind"], options_in(form), under(form, "new.")
    read = Upload(plant, content, options, kind)
    parts = parts_in(form, options) or read.first_parts(kind, name, may_assume="assume" in form)
    try:
        read.read(parts, new_items)
        if (cost := state["chosen"]["cost_of_the_rest"].strip()) and read.unknown_items:
            read.read(parts, dict.fromkeys(read.unknown_items, cost) | new_items)
    finally:
        state["sheets"] = [_shown(part, read.names[part.position] or name, plant.calendar) for part in read.parts]
        state["new_items"] = new_items | dict.fromkeys(read.unknown_items, "")
    return read


def _shown(part: Part, title: str, calendar: Calendar) -> dict[str, Any]:
    heading, table = part.sheet.heading, part.table
    declared = READ_KINDS.get(heading.kind if heading else part.kind)
    return values_of(part) | {
        "title": title,
        "rows": table
        and len({row[0] for row in table.rows} if isinstance(table, CostTable) and table.is_plain else table.rows),
        "mending": MENDINGS.get(part.kind),
        "heading": heading,
        "ours": [*declared.columns, *declared.extras] if declared else [],
        "faults": sorted(part.sheet.faults, key=lambda fault: fault.row or 0),
        "preview": _preview(table, calendar) if table and not part.sheet.faults else None,
    }


def _preview(table: Table, calendar: Calendar) -> tuple[Any, list[Any]]:
    """The header and first rows, as they were understood."""
    if isinstance(table, CostTable) and table.is_plain:
        owners = islice(groupby(table.rows, lambda row: row[0]), _PREVIEW_ROWS)
        fields = {code: cost_fields([rule for _, rule in rows], calendar) for code, rows in owners}
        names = [name for name in PlainCosts._fields if any(own.get(name) for own in fields.values())]
        header = "item", *({"holding": "holding, % a year"}.get(name, name) for name in names)
        return header, [(code, *map(own.get, names)) for code, own in fields.items()]
    if isinstance(table, CostTable):
        return KINDS[table.kind].header, [(item, *cells_of(rule)) for item, rule in table.rows[:_PREVIEW_ROWS]]
    if isinstance(table, ItemTable):
        rows = table.rows[:_PREVIEW_ROWS]
        return ("item", *(rows[0][1] if rows else ())), [(item, *changes.values()) for item, changes in rows]
    if isinstance(table, SeriesTable) and table.sds:
        return (*KINDS[table.kind].header, "sd"), [(*row, table.sds.get(row[:2])) for row in table.rows[:_PREVIEW_ROWS]]
    return KINDS[table.kind].header, table.rows[:_PREVIEW_ROWS]
