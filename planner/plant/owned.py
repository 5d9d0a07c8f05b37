"""Rows that belong to an owner and are told apart by a key, whatever they mean."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from decimal import Decimal

from planner.model.costs import exact
from planner.plant.errors import Fault, did_you_mean
from planner.plant.kinds import KINDS, PRODUCTS, Column, Kind
from planner.plant.tables import HOLIDAY, WEEKDAYS, Cells, OwnedTable

_MOST_SUGGESTIONS = 20
_DAY_ORDER = {day: position for position, day in enumerate((*WEEKDAYS, HOLIDAY))}


def key_of(kind: Kind, cells: Cells) -> Cells:
    """The row with only the cells that tell it from others."""
    return tuple(cell if n == 0 or kind.columns[n].is_key else None for n, cell in enumerate(cells))


def empties(kind: Kind, cells: Cells) -> bool:
    """Whether the row says that its owner has no rows."""
    return kind.may_be_emptied and not any(cells[1:])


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
    return f"This {column.name} is unknown.{hint} Correct it, or import it in {column.refers_to} first."


def unknown_names(table: OwnedTable, known: Mapping[str, Collection[str]]) -> Iterator[Fault]:
    """Yield each unknown name once. `known` has the names that each kind has created."""
    unknown: set[str] = set()
    for position, cells in enumerate(table.rows):
        for column, cell in zip(KINDS[table.kind].columns, cells, strict=True):
            if cell and column.refers_to and cell not in known[column.refers_to] and cell not in unknown:
                unknown.add(cell)
                message = unknown_name(column, cell, known[column.refers_to], len(unknown) <= _MOST_SUGGESTIONS)
                yield table.fault(message, position, column.name)


def contradictions(table: OwnedTable) -> Iterator[Fault]:
    """Yield the rows that contradict an earlier one."""
    kind = KINDS[table.kind]
    owner = kind.header[0]
    keys = [column.name for column in kind.columns[1:] if column.is_key]
    first_with_key: dict[Cells, int] = {}
    first_of_owner: dict[str | None, int] = {}
    for position, cells in enumerate(table.rows):
        earlier = first_of_owner.setdefault(cells[0], position)
        twin = first_with_key.setdefault(key_of(kind, spelt_alike(kind, cells)), position)
        if twin != position:
            same = f"{', '.join([owner, *keys[:-1]])} and {keys[-1]}"
            yield table.fault(f"Row {table.number(twin)} has the same {same}. Make them one row.", position, keys[0])
        elif earlier != position and (empties(kind, cells) or empties(kind, table.rows[earlier])):
            message = f"A row with nothing but the {owner} takes away all its {kind.name}, yet it has two rows."
            yield table.fault(f"{message} Fill in or remove this one or row {table.number(earlier)}.", position, owner)
