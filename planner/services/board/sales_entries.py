"""What the Orders page takes: a new sales line, a change to one, and its cancellation."""

from collections.abc import Mapping
from dataclasses import replace

from planner.plant.errors import Fault, InputError, NotFoundError
from planner.plant.kinds import KINDS
from planner.plant.orders.lines import SalesLine
from planner.plant.orders.names import number_of
from planner.plant.tables import OwnedTable
from planner.services.inputs.from_web import enter
from planner.services.inputs.reports import SavedReport
from planner.services.inputs.storing import Source
from planner.services.inputs.ways_in.from_forms import columns_of, table_of
from planner.services.runtime.open_plant import Plant, active_items
from planner.services.solving.groups import Turn, in_turn
from planner.store import sales_lines
from planner.store.transaction import Transaction

_KIND = KINDS["sales_orders"]
_SOURCE = "the Orders page"


def line_table(plant: Plant, fields: Mapping[str, str]) -> OwnedTable:
    """Read a form's fields as a table of one line. It keeps what is stored in any others. Raises InputError."""
    code = fields.get("item", "").strip()
    with plant.read() as tx:
        active_items(tx, [code])
    row = [fields.get(column.name, "").strip() for column in columns_of(_KIND.name)]
    table = table_of(plant, _KIND.name, code, [row])
    assert isinstance(table, OwnedTable)
    if not table.rows:
        raise InputError("Nothing was stored. Give an order, a due date and a quantity.")
    return replace(table, lacks=frozenset(_KIND.header) - fields.keys() - {"position"})


def line_at(plant: Plant, row: int) -> SalesLine:
    """Return the line that a row is a version of, as it stands now. Raises NotFoundError."""
    with plant.read() as tx:
        return _standing(tx, row)


def add_line(plant: Plant, fields: Mapping[str, str], author: str) -> SavedReport:
    """Store a new line. Raises InputError if there is one of that name, so that a slip cannot overwrite it."""
    table = line_table(plant, fields)

    def work(turn: Turn) -> SavedReport:
        if stored := sales_lines.named(turn.tx, *_KIND.unit_of(table.rows[0])):
            message = f"{number_of(stored)} already has {stored.quantity:,} of {stored.item}, due {stored.due}."
            cure = "Change that line, or give this one another position."
            raise InputError("Nothing was stored.", [Fault(f"{message} {cure}", column="order")])
        return enter(plant, turn, [table], Source(_SOURCE, author), plant.period())

    return in_turn(plant, work)


def change_line(plant: Plant, row: int, fields: Mapping[str, str] | None, author: str) -> SavedReport:
    """Change the line that was shown as a row, or with no fields cancel it. Raises InputError if it is not as shown."""
    line = line_at(plant, row)
    name = (line.item, line.order, line.position or "")
    if fields is None:
        table = OwnedTable(_KIND.name, [], withdraws=frozenset([name]))
    else:
        table = line_table(plant, {**fields, **dict(zip(_KIND.unit, name, strict=True))})

    def work(turn: Turn) -> SavedReport:
        now = _standing(turn.tx, row)
        if now.row != row:
            raise InputError(
                f"Nothing was stored: {number_of(now)} has been changed since you saw it. It is now for "
                f"{now.quantity:,}, due {now.due}, with {now.shipped:,} shipped. Send the form again to replace that."
            )
        return enter(plant, turn, [table], Source(_SOURCE, author), plant.period())

    return in_turn(plant, work)


def _standing(tx: Transaction, row: int) -> SalesLine:
    shown = sales_lines.by_row(tx, [row]).get(row)
    line = shown and sales_lines.named(tx, shown.item, shown.order, shown.position)
    if not line:
        raise NotFoundError("That order line has been cancelled, or was never there. The Orders page lists the others.")
    return line
