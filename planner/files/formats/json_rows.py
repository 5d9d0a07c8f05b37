"""JSON and JSON Lines: records, or the layouts that data frames are saved in."""

import json
from decimal import Decimal
from itertools import chain
from typing import Any

from planner.files.limits import MAX_CELLS, MOST_COLUMNS, too_many
from planner.files.sheets import Cell, Sheet
from planner.plant.errors import Fault, InputError

_SHAPE = 'Give a list of objects, such as [{"item": "PUMP", "period": "2027-01-04", "quantity": 380}].'


def json_sheets(text: str) -> list[Sheet]:
    """Return one sheet for a list of records or a data frame, or one for each named list in an object."""
    try:
        value = _parse(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise _invalid(error.msg, error.lineno) from None
        return [_sheet(None, [_line(n, line) for n, line in enumerate(text.split("\n"), 1)])]
    if isinstance(value, dict):
        if isinstance(value.get("columns"), list) and _is_list_of(list, value.get("data")):
            return [_sheet(None, [value["columns"], *value["data"]])]
        if tables := {name: rows for name, rows in value.items() if _is_list_of(dict, rows)}:
            return [_sheet(name, rows) for name, rows in tables.items()]
        value = _by_column(value)
    if not isinstance(value, list):
        raise InputError(f"The JSON is not a table. {_SHAPE}")
    return [_sheet(None, value)]


def _is_list_of(kind: type, value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(element, kind) for element in value)


def _by_column(value: dict[str, Any]) -> list[Any]:
    """An object of columns as rows; any other object is one record."""
    columns = list(value.values())
    if columns and _is_list_of(dict, columns):
        keys = dict.fromkeys(key for column in columns for key in column)
        _refuse_sparse(len(columns), len(keys), sum(map(len, columns)))
        return [list(value), *([column.get(key) for column in columns] for key in keys)]
    if columns and _is_list_of(list, columns) and len(set(map(len, columns))) == 1:
        return [list(value), *map(list, zip(*columns, strict=True))]
    return [value]


def _parse(text: str) -> Any:
    try:
        return json.loads(text, parse_float=Decimal, parse_constant=str, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError:
        raise
    except (RecursionError, ValueError, ArithmeticError):
        raise InputError(f"The JSON nests too deeply or holds a number that is too long. {_SHAPE}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(record := dict(pairs)) < len(pairs):
        raise InputError(f"A JSON object gives a key twice, among {[key for key, _ in pairs][:8]}. Keep one.")
    return record


def _line(number: int, line: str) -> Any:
    try:
        return _parse(line) if line.strip() else {}
    except json.JSONDecodeError as error:
        raise _invalid(error.msg, number) from None


def _invalid(message: str, line: int) -> InputError:
    return InputError("The file is not valid JSON:", [Fault(f"{message}. {_SHAPE}", row=line)])


def _sheet(name: str | None, records: list[Any]) -> Sheet:
    if _is_list_of(list, records):
        rows = (list(map(_cell, record)) for record in records)
        return Sheet(name, enumerate(rows, 1), notes=["Format: JSON."])
    if not _is_list_of(dict, records):
        raise InputError(f"The JSON is not a table. {_SHAPE}")
    header = list(dict.fromkeys(key for record in records for key in record))
    if len(header) > MOST_COLUMNS:
        raise InputError(f"The JSON has more than {MOST_COLUMNS:,} different keys. {_SHAPE}")
    _refuse_sparse(len(header), len(records), sum(map(len, records)))
    values = (map(record.get, header) for record in records)
    table = (list(map(_cell, row)) for row in chain([header], values))
    return Sheet(name, enumerate(table), notes=["Format: JSON; rows are counted by record."])


def _refuse_sparse(columns: int, rows: int, values: int) -> None:
    if columns * rows > max(10 * values, 10**6):
        raise InputError(f"The JSON's {rows:,} records have {columns:,} different keys, and few in common. {_SHAPE}")
    if columns * rows > MAX_CELLS:
        raise too_many("cells", MAX_CELLS)


def _cell(value: Any) -> Cell:
    if isinstance(value, list):
        value = " ".join(map(str, value))
    if isinstance(value, int | Decimal) and not isinstance(value, bool):
        return value
    # JSON can spell half a character, which no database can hold.
    return "" if value is None else str(value).encode(errors="replace").decode()
