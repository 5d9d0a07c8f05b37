"""Rows that belong to an owner and are told apart by a key, whatever they mean."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

from planner.model.costs import exact
from planner.plant.errors import Fault, did_you_mean
from planner.plant.kinds import KINDS, PRODUCTS, Column, Kind
from planner.plant.tables import HOLIDAY, WEEKDAYS, Cells, OwnedTable

_MOST_SUGGESTIONS = 20
# The places of an order line's cells. Only supply orders have a supplier and a key there.
ORDER, ITEM, POSITION, DUE, QUANTITY, DELIVERED, SUPPLIER, KEY, DELIVERED_ON = range(9)
_DAY_ORDER = {day: position for position, day in enumerate((*WEEKDAYS, HOLIDAY))}


def key_of(kind: Kind, cells: Cells) -> Cells:
    """The row with only the cells that tell it from others."""
    return tuple([cell if n in kind.key_places else None for n, cell in enumerate(cells)])


def by_unit(kind: Kind, rows: Iterable[Cells]) -> dict[tuple[str, ...], list[Cells]]:
    """Sort rows into the units that an import replaces. One list is a unit even when it has no rows."""
    units: dict[tuple[str, ...], list[Cells]] = {(): []} if kind.is_one_list else {}
    for cells in rows:
        units.setdefault(kind.unit_of(cells), []).append(cells)
    return units


def empties(kind: Kind, cells: Cells) -> bool:
    """Whether the row says that its unit has no rows. A row with nothing but its owner says so of all its units."""
    return kind.may_be_emptied and not any(cells[len(kind.unit) :])


def open_quantity(line: Sequence[Any]) -> int:
    return max(0, int(line[QUANTITY] or 0) - int(line[DELIVERED] or 0))


def line_name(line: Cells) -> str:
    return f"{line[ORDER]}/{line[POSITION]}" if line[POSITION] else str(line[ORDER])


def as_stored(kind: Kind, row: Sequence[Any]) -> list[Any]:
    """Return a row of text as its table holds it: whole numbers are integers, and a blank in the unit is no null."""
    stored = list(row)
    for place, column in enumerate(kind.columns):
        if stored[place] is None:
            stored[place] = "" if column.name in kind.unit else None
        elif column.holds == "whole":
            stored[place] = int(stored[place])
    return stored


def spelt_alike(kind: Kind, cells: Cells) -> Cells:
    """The row in its one spelling, so that equal rows are equal text."""
    return tuple(cell and _spelt(column, cell) for column, cell in zip(kind.columns, cells, strict=True))


def as_number(column: Column, cell: str | None) -> Decimal | None:
    """The figure in a cell, if it holds one."""
    if cell and column.is_figure:
        with suppress(ValueError):
            exact(cell)
            return Decimal(cell)
    return None


def _spelt(column: Column, cell: str) -> str | None:
    if column.name == "from_quantity" and cell == "0":
        return None
    if column.holds == "days":
        return " ".join(sorted(set(cell.split()), key=lambda day: (_DAY_ORDER.get(day, -1), day))) or None
    if (number := as_number(column, cell)) is None:
        return cell
    text = f"{number:f}" if number else "0"
    return text.rstrip("0").rstrip(".") if "." in text else text


def unknown_name(column: Column, name: str, known: Collection[str], suggest: bool = True) -> str:
    hint = did_you_mean(name, known) if suggest else ""
    if column.refers_to == PRODUCTS:
        return f"This is neither an item nor a family.{hint} Correct it, or first import it, or its items' family."
    if column.name == "like":
        return f"There is no such item for it to be like.{hint} Correct it, or import that item's costs first."
    return f"This {column.name} is unknown.{hint} Correct it, or import it in {column.refers_to} first."


def unknown_names(table: OwnedTable, known: Mapping[str, Collection[str]]) -> Iterator[Fault]:
    """Yield each unknown name once. `known` has the names that each kind has created."""
    unknown: set[str] = set()
    columns = enumerate(KINDS[table.kind].columns)
    referring = [(place, column, known[column.refers_to]) for place, column in columns if column.refers_to]
    for position, cells in enumerate(table.rows):
        for place, column, names in referring:
            cell = cells[place]
            if cell and cell not in names and cell not in unknown:
                unknown.add(cell)
                message = unknown_name(column, cell, names, len(unknown) <= _MOST_SUGGESTIONS)
                yield table.fault(message, position, column.name)


def contradictions(table: OwnedTable) -> Iterator[Fault]:
    """Yield the rows that contradict an earlier one."""
    kind = KINDS[table.kind]
    keys = [kind.header[place] for place in sorted(kind.key_places)]
    has_keys = len(keys) > len(kind.unit)
    first_with_key: dict[Cells, int] = {}
    first_of_unit: dict[tuple[str, ...], int] = {}
    for position, cells in enumerate(table.rows):
        earlier = first_of_unit.setdefault(kind.unit_of(cells), position)
        twin = first_with_key.setdefault(spelt_alike(kind, key_of(kind, cells)), position) if has_keys else earlier
        if twin != position:
            same = f"{', '.join(keys[:-1])} and {keys[-1]}"
            if kind.delivered:
                cure = "Give each its own position. If they are due together, --sum adds them."
                yield table.fault(f"Row {table.number(twin)} has the same {same}. {cure}", position, "order")
            else:
                yield table.fault(
                    f"Row {table.number(twin)} has the same {same}. Make them one row.", position, keys[1]
                )
        elif earlier != position and (empties(kind, cells) or empties(kind, table.rows[earlier])):
            unit = " and ".join(kind.unit)
            message = f"A row with nothing but the {unit} takes away all its {kind.name}, yet it has two rows."
            yield table.fault(
                f"{message} Fill in or remove this one or row {table.number(earlier)}.", position, keys[0]
            )
