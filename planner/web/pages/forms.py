"""Forms for an item, and for the rows of its costs, route and components, of a line and of the calendar."""

from dataclasses import replace
from typing import Annotated, Any, Literal, NamedTuple

from fastapi import APIRouter, Depends, Request, Response
from starlette.datastructures import FormData

from planner.plant.costs.rules import COST_KINDS
from planner.plant.errors import InputError
from planner.services.inputs import from_forms
from planner.services.inputs.from_forms import (
    DETAILS,
    PLAIN_COSTS,
    FieldsOvertakenError,
    Rows,
    RowsOvertakenError,
    columns_of,
    has_plain_costs,
    rows_to_edit,
)
from planner.services.inputs.from_web import plan_the_undecided
from planner.services.inputs.warnings.retired_parts import made_of
from planner.services.runtime.open_plant import Plant
from planner.services.views import history
from planner.services.views.load import line_names
from planner.web.auth import Form, Planner, ThePlant
from planner.web.pages.paging import as_shown
from planner.web.rendering import link
from planner.web.replies import form_page

router = APIRouter()
Editable = Literal["costs", "lines", "routes", "components", "calendar"]
_BLANK_ROWS = 3


class TypedRows(NamedTuple):
    rows: Rows
    """As the form had them, up to the last that is filled in."""
    removed: set[int]
    """The positions of those that were ticked."""

    @classmethod
    def of(cls, form: FormData, table: str) -> "TypedRows":
        columns = [[str(cell).strip() for cell in form.getlist(f"cell.{each.name}")] for each in columns_of(table)]
        rows = [list(row) for row in zip(*columns, strict=False)]
        while rows and not any(rows[-1]):
            rows.pop()
        ticked = form.getlist("remove")
        return cls(rows, {n for n in range(len(rows)) if str(n) in ticked})

    @property
    def kept(self) -> dict[int, list[str]]:
        """By position."""
        return {n: row for n, row in enumerate(self.rows) if any(row) and n not in self.removed}

    def renumbered(self, error: InputError) -> InputError:
        """The error's faults count only the rows that were kept. The page shows them all."""
        numbers = {number: position + 1 for number, position in enumerate(self.kept, 1)}
        return InputError(error.message, [replace(each, row=numbers.get(each.row or 0)) for each in error.faults])


def _owner(table: Editable = "costs", item: str = "", line: str = "") -> str:
    return "" if table == "calendar" else line if table == "lines" else item


Owner = Annotated[str, Depends(_owner)]


@router.get("/edit/item")
def show_item(request: Request, plant: ThePlant, item: str = "") -> Response:
    return _item_page(request, plant, item)


@router.post("/edit/item")
def save_item(request: Request, plant: ThePlant, user: Planner, form: Form, item: str = "") -> Response:
    was = as_shown(form, dict) if item else {}
    names = [*(column.name for column in (*DETAILS, *PLAIN_COSTS)), "stock"]
    fields = {name: str(form.get(name, "")).strip() for name in names}
    code = history.find_item(plant, item).code if item else str(form.get("code", "")).strip()
    try:
        if item:
            saved = from_forms.change_item(plant, code, was, fields, user.name)
        else:
            saved = from_forms.create_item(plant, code, fields, user.name)
    except FieldsOvertakenError as error:
        # What was not typed in is shown as it now stands, so that the next save does not put it back.
        fields = dict(was) | error.stored | from_forms.changed_fields(was, fields)
        return _item_page(request, plant, item, 422, error=error, fields=fields, was=error.stored)
    except InputError as error:
        return _item_page(request, plant, item, 422, error=error, fields=fields | {"code": code}, was=was)
    if not item:
        plan_the_undecided(plant, user.name)
    return _item_page(request, plant, saved["item"], saved=saved)


@router.get("/edit/rows")
def show_rows(request: Request, plant: ThePlant, owner: Owner, table: Editable = "costs") -> Response:
    return _rows_page(request, plant, table, owner)


@router.post("/edit/rows")
def save_rows(
    request: Request, plant: ThePlant, user: Planner, form: Form, owner: Owner, table: Editable = "costs"
) -> Response:
    was = as_shown(form, list)
    name = owner or " ".join(str(form.get("name", "")).split())
    typed = TypedRows.of(form, table)
    try:
        if table == "lines" and not owner and name in line_names(plant):
            raise InputError(f"There is already a line {name!r}. Choose another name, or edit that line.")
        saved = from_forms.save_rows(plant, table, name, was, list(typed.kept.values()), user.name)
    except RowsOvertakenError as error:
        newer = error.stored
        return _rows_page(
            request, plant, table, owner, 422, error=error, typed=typed, name=name, was=newer, newer=newer
        )
    except InputError as error:
        return _rows_page(
            request, plant, table, owner, 422, error=typed.renumbered(error), typed=typed, name=name, was=was
        )
    if table == "lines" and not typed.kept:
        return _rows_page(request, plant, table, "", saved=saved, removed_line=name)
    return _rows_page(request, plant, table, name, saved=saved)


def _item_page(request: Request, plant: Plant, code: str, status: int = 200, **outcome: Any) -> Response:
    stored = from_forms.item_fields(history.find_item(plant, code), plant.calendar) if code else {}
    values = {"error": None, "saved": None, "fields": stored, "was": stored} | outcome
    has_typed_costs = any(outcome.get("fields", {}).get(column.name) for column in PLAIN_COSTS)
    return form_page(
        request,
        link("/edit/item", item=code),
        "edit_item.html",
        status,
        **values,
        code=code,
        is_plain=not code or has_plain_costs(outcome.get("was", stored)) or has_typed_costs,
        details=DETAILS,
        costs=PLAIN_COSTS,
        parents=made_of(plant, code) if code else [],
    )


def _rows_page(request: Request, plant: Plant, table: str, owner: str, status: int = 200, **outcome: Any) -> Response:
    stored = rows_to_edit(plant, table, owner)
    columns = columns_of(table)
    first = stored or [["regular", "", "0", "", "", ""]] * (table == "lines")
    usual: dict[str, Any] = dict.fromkeys(("error", "saved", "newer", "removed_line"))
    usual |= {"typed": TypedRows(first, set()), "was": stored, "name": owner}
    address = link("/edit/rows", table=table, **{"line" if table == "lines" else "item": owner})
    return form_page(
        request,
        address,
        "edit_rows.html",
        status,
        **usual | outcome,
        address=address,
        table=table,
        owner=owner,
        columns=columns,
        blank=[[""] * len(columns)] * _BLANK_ROWS,
        names={"lines": line_names(plant), "costs": list(history.catalogue(plant))[:2000], "kind": COST_KINDS},
    )
