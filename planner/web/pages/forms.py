"""Forms for an item and its costs, route, parts, suppliers and orders, for lines, and for the calendar."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Literal, NamedTuple

from fastapi import APIRouter, Depends, Request, Response
from starlette.datastructures import FormData

from planner.plant.costs.rules import COST_KINDS
from planner.plant.errors import InputError
from planner.plant.kinds import PRODUCTS
from planner.services.inputs.from_web import plan_the_undecided
from planner.services.inputs.reports import SavedItemReport
from planner.services.inputs.warnings.retired_parts import made_of
from planner.services.inputs.ways_in import from_forms
from planner.services.inputs.ways_in.from_forms import (
    DETAILS,
    PLAIN_COSTS,
    FieldsOvertakenError,
    Rows,
    RowsOvertakenError,
    columns_of,
    has_plain_costs,
    rows_to_edit,
)
from planner.services.runtime.open_plant import Plant
from planner.services.views import history
from planner.services.views.load import line_names
from planner.web.auth import Form, Planner, ThePlant
from planner.web.pages.form_fields import as_shown
from planner.web.rendering import link
from planner.web.replies import form_page

router = APIRouter()
Editable = Literal[
    "costs", "lines", "routes", "components", "changeovers", "calendar", "suppliers", "sales_orders", "supply_orders"
]
_OF_LINES = ("lines", "changeovers")
_BLANK_ROWS = 3
_MOST_SUGGESTIONS = 2000


class TypedRows(NamedTuple):
    """The rows of a table as a person typed them."""

    rows: Rows
    """All of them, up to the last that is filled in."""
    removed: set[int]
    """The positions of those that were ticked for removal."""

    @classmethod
    def of(cls, form: FormData, table: str) -> "TypedRows":
        columns = [[str(cell).strip() for cell in form.getlist(f"cell.{column.name}")] for column in columns_of(table)]
        rows = [list(row) for row in zip(*columns, strict=False)]
        while rows and not any(rows[-1]):
            rows.pop()
        ticked = form.getlist("remove")
        return cls(rows, {position for position in range(len(rows)) if str(position) in ticked})

    @property
    def kept(self) -> dict[int, list[str]]:
        """The rows that are filled in and not removed, by position."""
        return {position: row for position, row in enumerate(self.rows) if any(row) and position not in self.removed}

    def renumbered(self, error: InputError) -> InputError:
        """The error's faults count only the rows that were kept. The page shows them all."""
        numbers = {number: position + 1 for number, position in enumerate(self.kept, 1)}
        return InputError(error.message, [replace(fault, row=numbers.get(fault.row or 0)) for fault in error.faults])


@dataclass
class ItemForm:
    """What the form for an item shows."""

    fields: Mapping[str, str]
    was: Mapping[str, str]
    """The stored fields that the person has seen, which are all that saving may replace."""
    error: InputError | None = None
    saved: SavedItemReport | None = None


@dataclass
class RowsForm:
    """What the form for a table's rows shows."""

    name: str
    typed: TypedRows
    was: Rows
    """The stored rows that the person has seen, which are all that saving may replace."""
    error: InputError | None = None
    newer: Rows | None = None
    """The rows that somebody else has saved meanwhile."""
    saved: Mapping[str, object] | None = None
    removed_line: str | None = None


def _owner(table: Editable = "costs", item: str = "", line: str = "") -> str:
    """The item or line whose rows are edited. The calendar is the plant's, and has none."""
    if table == "calendar":
        return ""
    return line if table in _OF_LINES else item


Owner = Annotated[str, Depends(_owner)]


@router.get("/edit/item")
def show_item(request: Request, plant: ThePlant, item: str = "") -> Response:
    return _item_page(request, plant, item, _stored_item(plant, item))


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
        return _item_page(request, plant, item, ItemForm(fields, error.stored, error))
    except InputError as error:
        return _item_page(request, plant, item, ItemForm(fields | {"code": code}, was, error))
    if not item:
        plan_the_undecided(plant, user.name)
    return _item_page(request, plant, saved["item"], replace(_stored_item(plant, saved["item"]), saved=saved))


@router.get("/edit/rows")
def show_rows(request: Request, plant: ThePlant, owner: Owner, table: Editable = "costs") -> Response:
    return _rows_page(request, plant, table, owner, _stored_rows(plant, table, owner))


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
        queried = RowsForm(name, typed, was=error.stored, error=error, newer=error.stored)
        return _rows_page(request, plant, table, owner, queried)
    except InputError as error:
        return _rows_page(request, plant, table, owner, RowsForm(name, typed, was, typed.renumbered(error)))
    if table == "lines" and not typed.kept:
        for_a_new_line = replace(_stored_rows(plant, table, ""), saved=saved, removed_line=name)
        return _rows_page(request, plant, table, "", for_a_new_line)
    return _rows_page(request, plant, table, name, replace(_stored_rows(plant, table, name), saved=saved))


def _stored_item(plant: Plant, code: str) -> ItemForm:
    stored = from_forms.item_fields(history.find_item(plant, code), plant.calendar) if code else {}
    return ItemForm(fields=stored, was=stored)


def _stored_rows(plant: Plant, table: str, owner: str) -> RowsForm:
    stored = rows_to_edit(plant, table, owner)
    is_new_line = table == "lines" and not stored
    shown = [["regular", "", "0", "", "", ""]] if is_new_line else stored
    return RowsForm(owner, TypedRows(shown, removed=set()), was=stored)


def _item_page(request: Request, plant: Plant, code: str, shown: ItemForm) -> Response:
    has_typed_costs = shown.error is not None and any(shown.fields.get(column.name) for column in PLAIN_COSTS)
    return form_page(
        request,
        link("/edit/item", item=code),
        "edit_item.html",
        422 if shown.error else 200,
        **vars(shown),
        code=code,
        is_plain=not code or has_plain_costs(shown.was) or has_typed_costs,
        details=DETAILS,
        costs=PLAIN_COSTS,
        parents=made_of(plant, code) if code else [],
    )


def _rows_page(request: Request, plant: Plant, table: str, owner: str, shown: RowsForm) -> Response:
    columns = columns_of(table)
    owner_parameter = "line" if table in _OF_LINES else "item"
    address = link("/edit/rows", table=table, **{owner_parameter: owner})
    suggestions = {
        "lines": line_names(plant),
        "costs": list(history.catalogue(plant))[:_MOST_SUGGESTIONS],
        "kind": COST_KINDS,
    }
    if table == "changeovers":
        suggestions[PRODUCTS] = from_forms.products_on(plant, owner)[:_MOST_SUGGESTIONS]
    return form_page(
        request,
        address,
        "edit_rows.html",
        422 if shown.error else 200,
        **vars(shown),
        address=address,
        table=table,
        owner=owner,
        columns=columns,
        blank=[[""] * len(columns)] * _BLANK_ROWS,
        names=suggestions,
    )
