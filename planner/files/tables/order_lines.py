"""Reading sales orders and supply orders, with their ordered, delivered and open quantities in any combination."""

from planner.files.headers.layout import Layout
from planner.files.headers.order_columns import ask_about_rivals
from planner.files.options import ReadContext
from planner.files.sheets import listed
from planner.files.tables.order_rows import ENDED, OrderRows
from planner.files.tables.owned_cells import OwnedCells
from planner.files.tables.records import Record
from planner.plant.errors import InputError
from planner.plant.kinds import KINDS, OPEN
from planner.plant.owned import DELIVERED, DUE, POSITION, QUANTITY, contradictions
from planner.plant.tables import OwnedTable

# As orders, these would all be one.
_NO_ORDER = ("nan", "null", "n/a", "#n/a")


def read_order_lines(layout: Layout, name: str, context: ReadContext) -> OwnedTable:
    """Read a list of order lines. Faults are left on the sheet."""
    if context.options.item or context.options.period:
        raise InputError(f"Each row of {name} has its own item and date. Leave out --item and --period.")
    if not layout.all_data:
        ask_about_rivals(layout, name)
    return _Lines(layout, name).read()


class _Lines:
    """Works out each line's quantities, and notes what a person should know of how they were read."""

    def __init__(self, layout: Layout, name: str) -> None:
        self.kind = KINDS[name]
        self.source = OrderRows(layout, name)
        self.records = self.source.records
        self.cells = OwnedCells(self.records, name)
        self.sheet = layout.sheet
        self.given = set(layout.columns)
        headers = {ours: self.records.column(ours) for ours in self.kind.header if ours in self.given}
        self.table = OwnedTable(name, [], [], self.sheet.name, self.sheet.notes, headers)
        self.cut_short: list[int] = []
        """The rows of which less is open than was ordered and not delivered."""

    def read(self) -> OwnedTable:
        table = self.table
        table.lacks = frozenset(self.kind.header) - self.given
        if OPEN.name in self.given and not self.given.isdisjoint(("quantity", self.kind.delivered)):
            table.lacks -= {"quantity", self.kind.delivered}
        lines: list[tuple[Record, list[str | None]]] = []
        for record in self.records.rows:
            self._check_blanks(record)
            if record.cells["item"] in self.cells.names["item"]:
                lines.append((record, self._line(record)))
            else:
                table.skipped += 1
        for record, line in self._without_twins(lines):
            if self.source.states.get(record.row) in ENDED:
                self._leave_the_rest_as_stored(line)
            table.rows.append(tuple(line))
            table.row_numbers.append(record.row)
        if self.sheet.fault_count:
            self._add_twins_to_faults()
        self._warn()
        return table

    def _check_blanks(self, record: Record) -> None:
        needed = ["order", "item"]
        if self.source.states.get(record.row) not in ENDED:
            needed += ["due", "quantity"] if "quantity" in self.given else ["due"]
        for ours in needed:
            if not record.text(ours) or (ours == "order" and record.text(ours).lower() in _NO_ORDER):
                what = "due date" if ours == "due" else ours
                self.records.fault(f"The {what} is blank. Fill it in on every row.", record, ours)

    def _line(self, record: Record) -> list[str | None]:
        """Return a row as it is stored: its quantity is what has been delivered, and what is still to come."""
        line = self.cells.row(record)
        if "schedule line" in self.given:
            line[POSITION] = f"{line[POSITION] or ''}/{record.text('schedule line')}"
        state = self.source.states.get(record.row)
        if state not in ENDED and OPEN.name not in self.given:
            return line
        ordered = int(line[QUANTITY] or 0)
        stated_open = self._open(record) if OPEN.name in self.given else None
        if line[QUANTITY] and self.kind.delivered not in self.given:
            line[DELIVERED] = self._implied_delivery(record, ordered, stated_open)
        delivered = int(line[DELIVERED] or 0)
        still_open = 0 if state in ENDED else stated_open or 0
        if still_open < ordered - delivered:
            self.cut_short.append(record.row)
        if still_open or ordered > delivered or not line[QUANTITY]:
            line[QUANTITY] = str(delivered + still_open)
        return line

    def _implied_delivery(self, record: Record, ordered: int, stated_open: int | None) -> str | None:
        """Return what has been delivered, going by the status or by what is open. None if the row does not tell."""
        state = self.source.states.get(record.row)
        if stated_open is None:
            return str(ordered) if state == "delivered" else None
        if stated_open > ordered:
            self.records.fault(f"More is open than the {ordered:,} that were ordered. Check both.", record, OPEN.name)
        # Nothing is open of a cancelled line, which does not say that all of it was delivered.
        return None if state == "cancelled" and not stated_open else str(max(0, ordered - stated_open))

    def _open(self, record: Record) -> int:
        """More delivered than ordered leaves less than nothing open."""
        if not record.text(OPEN.name) and self.source.states.get(record.row) not in ENDED:
            self.records.fault("The open quantity is blank. Fill it in, with 0 if nothing is open.", record, OPEN.name)
        is_overdelivered = "quantity" in self.given and self.records.is_negative(record, OPEN.name)
        return 0 if is_overdelivered else self.records.whole(record, OPEN.name) or 0

    def _leave_the_rest_as_stored(self, line: list[str | None]) -> None:
        """An ended line that does not say what was delivered, or when it was due, is closed as it stands."""
        delivered = self.kind.header[DELIVERED]
        lacks = set() if line[DUE] else {"due"}
        if line[DELIVERED] is None and delivered not in self.given:
            lacks |= {"quantity", delivered}
        table_lacks = self.table.lacks if line[DELIVERED] is None else self.table.lacks - {delivered}
        self.table.row_lacks[len(self.table.rows)] = table_lacks | lacks

    def _without_twins(self, lines: list[tuple[Record, list[str | None]]]) -> list[tuple[Record, list[str | None]]]:
        """Drop a cancelled row that was entered again, and with --sum add up rows that differ only in quantities."""
        cancelled = {row for row, state in self.source.states.items() if state == "cancelled"}
        if cancelled:
            standing = {self.kind.unit_of(line): record.row for record, line in lines}
            standing |= {self.kind.unit_of(line): record.row for record, line in lines if record.row not in cancelled}
            lines = [
                (record, line)
                for record, line in lines
                if record.row not in cancelled or standing[self.kind.unit_of(line)] == record.row
            ]
        if not self.records.context.options.sum:
            return lines
        totals: dict[tuple[str | None, ...], tuple[Record, list[str | None]]] = {}
        for record, line in lines:
            _, total = totals.setdefault((*line[:QUANTITY], *line[DELIVERED + 1 :]), (record, line))
            for place in (QUANTITY, DELIVERED):
                if total is not line and line[place]:
                    total[place] = str(int(total[place] or 0) + int(line[place] or 0))
        return list(totals.values())

    def _add_twins_to_faults(self) -> None:
        """The table will get no further, and one refusal should list all that is wrong with it."""
        at_fault = {fault.row for fault in self.sheet.faults}
        for fault in contradictions(self.table):
            if fault.row not in at_fault:
                self.sheet.fault(fault.message, fault.row, fault.column, fault.value or "")

    def _warn(self) -> None:
        table = self.table
        states = self.source.states
        ignoring = " ".join(f"--ignore {name!r}" for name in self.source.state_headers)
        if cancelled := [row for row in table.row_numbers if states.get(row) == "cancelled"]:
            table.notes.append(f"Marked as cancelled, so nothing more is open: rows {listed(cancelled)}.")
        if closed := [row for row in self.cut_short if states.get(row) in ("delivered", "done")]:
            table.warnings.append(
                f"{len(closed):,} row(s) are marked as closed, so nothing more of them is planned, though they are "
                f"not shown as {self.kind.delivered} in full: {listed(closed)}. If they are open, use {ignoring}."
            )
        if cut := [row for row in self.cut_short if states.get(row) not in ENDED]:
            table.notes.append(f"Less is open than was ordered and not delivered, and that counts: rows {listed(cut)}.")
        if unsure := [row for row in table.row_numbers if states.get(row) == "unsure"]:
            table.warnings.append(
                f"{len(unsure):,} row(s) count as firm orders, though their status says that they may not be: "
                f"{listed(unsure)}. Remove those that are not, or use {ignoring} if all are."
            )
