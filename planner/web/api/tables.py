"""The API's routes for posting tables, one for each kind."""

from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import Annotated, Any, cast

from fastapi import Depends, Query, Response
from pydantic import BaseModel, ConfigDict, Field, StrictBool, StrictFloat, StrictInt, create_model

from planner.files.options import Conventions, ReadOptions
from planner.files.reader import read_cells
from planner.files.sheets import Cell
from planner.plant.errors import Fault, InputError
from planner.plant.kinds import KINDS, Column, Kind
from planner.plant.tables import MAX_NAME_LENGTH, CostTable, ItemTable, OwnedTable, SeriesTable, Table
from planner.services.admin.access import write_once
from planner.services.inputs.from_file import read_context
from planner.services.inputs.from_web import enter
from planner.services.inputs.replacing import Scope
from planner.services.inputs.reports import SavedReport
from planner.services.inputs.storing import Source, load
from planner.services.runtime.open_plant import Plant
from planner.services.solving.groups import Turn
from planner.web.api import documents, posted
from planner.web.api.bodies import Rows
from planner.web.api.parameters import RetryKey, new_router
from planner.web.auth import Planner, ThePlant
from planner.web.errors import MOST_FAULTS
from planner.web.rendering import json_response

router = new_router()
_Reader = Callable[[Plant, Kind, Iterator[Any]], Table]
_FIGURES: dict[str, type[BaseModel]] = {"inventory": posted.Count, "forecasts": posted.Forecast}
_DIGITS = r"-?[0-9]+(\.[0-9]+)?"
_ALSO_TAKEN = {"limit": "|unlimited", "share": "%?"}
_WHICH_STOCK = " A count is its period's opening stock, so post a closing count for the next period."


def _read_series(plant: Plant, kind: Kind, figures: Iterator[posted.Figure]) -> SeriesTable:
    rows: dict[tuple[str, str], int] = {}
    faults = []
    sds = {}
    for number, figure in enumerate(figures, 1):
        try:
            place = figure.item, plant.calendar.label(plant.calendar.parse(figure.period))
            if place in rows:
                raise InputError("An earlier entry has the same item and period. Keep one.")
            rows[place] = figure.quantity
            if isinstance(figure, posted.Forecast) and figure.sd is not None:
                sds[place] = abs(float(figure.sd))  # JSON has a negative zero.
        except InputError as error:
            is_count_with_a_time = kind.name == "inventory" and ":" in figure.period
            message = error.message + _WHICH_STOCK if is_count_with_a_time else error.message
            faults.append(Fault(message, row=number, column="period", value=figure.period))
            if len(faults) == MOST_FAULTS:
                break
    if faults:
        raise InputError("Nothing was stored.", faults)
    return SeriesTable(kind.name, [(*place, quantity) for place, quantity in rows.items()], sds=sds)


def read_records(plant: Plant, kind: Kind, entries: Iterator[BaseModel]) -> Table:
    rows = []
    given = []
    for entry in entries:
        rows.append([_cell(getattr(entry, name)) for name in kind.header])
        given.append(entry.model_fields_set)
    try:
        table = read_cells(kind.name, rows, read_context(plant, ReadOptions(Conventions(decimal_mark="."))))
    except InputError as error:
        raise InputError(error.message, error.faults[:MOST_FAULTS]) from None
    if isinstance(table, ItemTable):
        # A key that is left out keeps its value, like a column that a file lacks.
        for (_, changes), keys in zip(table.rows, given, strict=True):
            for key in changes.keys() - keys:
                cast(dict[str, object], changes).pop(key)
    elif isinstance(table, OwnedTable) and kind.delivered:
        # A blank position is part of a line's name, and no gap to fill.
        optional = frozenset(kind.header) - {"position"}
        table.row_lacks = {position: optional - keys for position, keys in enumerate(given)}
    return table


def _cell(value: str | float | None) -> Cell:
    """A JSON value as the cell of a file that would say the same."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return Decimal(repr(value)) if isinstance(value, float) else value


def _cell_type(column: Column) -> Any:
    if column.holds == "flag":
        return StrictBool
    if column.holds == "whole":
        return StrictInt
    if column.is_figure:
        # Text keeps more digits than a JSON number does.
        pattern = f"^({_DIGITS}{_ALSO_TAKEN.get(column.holds, '')})?$"
        return StrictInt | StrictFloat | Annotated[str, Field(max_length=100, pattern=pattern)]
    if column.holds in ("start", "end", "date"):
        return Annotated[str, Field(max_length=40, pattern="^([0-9]{4}-.*)?$", examples=["2027-01-04"])]
    text = Annotated[str, Field(max_length=1000 if column.name == "description" else MAX_NAME_LENGTH)]
    return text | StrictInt if column.holds == "name" and (not column.required or column.name == "order") else text


def row_model(kind: Kind) -> type[BaseModel]:
    # Each field is its type and its default. Only the owner's has none, and so is required.
    fields: Any = {column.name: (_cell_type(column) | None, None) for column in kind.columns}
    if kind.owner:
        fields[kind.owner.name] = _cell_type(kind.owner), ...
    return create_model(f"{kind.name.title()}Row", __config__=ConfigDict(extra="forbid"), **fields)


def _add_route(kind: Kind, model: type[BaseModel], read: _Reader, description: str) -> None:
    body = Depends(Rows(model))

    def post(
        plant: ThePlant,
        user: Planner,
        entries: Annotated[Iterator[Any], body],
        key: RetryKey = None,
        replace: Annotated[bool, Query(description="Withdraw what the body lacks, from now on.")] = False,
        may_be_empty: Annotated[
            bool, Query(description="With replace, or for the calendar, an empty body withdraws everything.")
        ] = False,
        dry_run: Annotated[bool, Query(description="Check and report, but store nothing.")] = False,
    ) -> Response:
        table = read(plant, kind, entries)
        source = Source("API", user.name)
        scope = Scope(may_be_empty=may_be_empty) if replace else None
        # Costs and items are never withdrawn for being absent.
        withdraws_the_rest = (replace or kind.is_one_list) and not isinstance(table, CostTable | ItemTable)
        if withdraws_the_rest and not table.rows and not may_be_empty:
            raise InputError("There are no rows, so this would withdraw everything. If so, add may_be_empty=true.")
        if dry_run:
            report = load(plant, [table], source, dry_run=True, replace=scope)
            return json_response({**report, "decisions": [], "not_revised": []})

        def store(turn: Turn) -> SavedReport:
            return enter(plant, turn, [table], source, plant.period(), scope)

        return json_response(write_once(plant, user.name, key, _request_text(kind, table, replace), store))

    description += ", all or nothing, and revise the current decisions that they change."
    router.post(f"/{kind.name}", name=f"post_{kind.name}", description=description, response_model=documents.Stored)(
        post
    )


def _request_text(kind: Kind, table: Table, replace: bool) -> str:
    """All that was asked for, by which a retry is told from another request with the same key."""
    text = repr((kind.name, table.rows))
    if replace:
        text += " replace"
    if isinstance(table, SeriesTable) and table.sds:
        text += repr(table.sds)
    if isinstance(table, OwnedTable) and table.row_lacks:
        text += repr([sorted(lacks) for lacks in table.row_lacks.values()])
    return text


def _add_routes() -> None:
    for kind in KINDS.values():
        if kind.shape == "series":
            _add_route(kind, _FIGURES.get(kind.name, posted.Figure), _read_series, f"Store {kind.name}")
        elif kind.shape == "items":
            _add_route(kind, row_model(kind), read_records, "Set the given keys of each item")
        elif kind.delivered:
            _add_route(kind, row_model(kind), read_records, "Set the given keys of each order line")
        else:
            rows = f"the rows of each {' and '.join(kind.unit)} that is named" if kind.owner else f"the {kind.name}"
            _add_route(kind, row_model(kind), read_records, f"Replace {rows}")


_add_routes()
