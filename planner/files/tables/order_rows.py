"""Turning the rows of an ERP's export into one row for each order line, before their cells are read."""

from collections.abc import Mapping
from functools import cache, lru_cache
from typing import get_args

from planner.files.cells.item_codes import loose, names_an_item
from planner.files.headers.layout import Layout
from planner.files.headers.names import folded
from planner.files.sheets import listed
from planner.files.tables.line_states import State, state_readers
from planner.files.tables.records import Record, Records
from planner.plant import erp_headers

ENDED: tuple[State, ...] = ("cancelled", "delivered", "done")
"""The states of a line of which nothing more will be delivered."""
_STATES: tuple[State, ...] = get_args(State)
_OF_THE_LINE = ("item", "position", "schedule line", "quantity", "open", "shipped", "received", "key")
_SCHEDULE_LINES = ("scheduleline", "schedulelinenumber", "schedline", "einteilung")


class OrderRows:
    """The rows that are order lines, each with its order's own cells, and the state that the export gives it."""

    def __init__(self, layout: Layout, kind: str) -> None:
        readers = state_readers(layout)
        self.state_headers = [layout.name(position) for position in readers]
        self._readers = {f"state {position}": cache(read) for position, read in readers.items()}
        layout.columns |= dict(zip(self._readers, readers, strict=True))
        _find_schedule_lines(layout)
        self.records = Records(layout, kind, layout.context)
        self.states: Mapping[int, State] = {}
        """By row."""
        if not layout.all_data:
            if not layout.context.options.from_query:
                self._fill_down()
            self._keep_lines()

    def _fill_down(self) -> None:
        """Give a row without an order that of the row above, with whatever only orders' first rows say."""
        records = self.records
        continuing = [record for record in records.rows if not record.text("order") and record.text("item")]
        if not continuing:
            return
        shared = [
            ours
            for ours in records.layout.columns
            if ours not in _OF_THE_LINE and not any(record.text(ours) for record in continuing)
        ]
        first: Record | None = None
        for record in records.rows:
            if record.text("order"):
                first = record
            elif first and record.text("item") and _is_for_the_same_party(record, first):
                record.cells.update({ours: first.cells[ours] for ours in shared})
        rows = listed([record.row for record in continuing])
        records.sheet.notes.append(f"Rows with no order belong to the one above them: {rows}.")

    def _keep_lines(self) -> None:
        """Drop the totals, headings, texts and charges, and the ended lines of items that the plant does not have."""
        records = self.records
        context = records.context
        self.states = {record.row: state for record in records.rows if (state := self._state_of(record))}
        lines = []
        passed_over = []
        for record in records.rows:
            state = self.states.get(record.row)
            item = record.text("item")
            if not item:
                has_units = (record.text("quantity") + record.text("open")).strip("0.,")
                is_line = bool(has_units and record.text("due")) and not (
                    context.options.skip_unknown or state in ENDED
                )
            else:
                is_line = state not in ENDED or _may_be_known(item, records)
            if is_line and state != "foreign":
                lines.append(record)
            else:
                passed_over.append(record.row)
        records.rows = lines
        if passed_over:
            records.sheet.notes.append(f"Rows passed over as no open order line of an item: {listed(passed_over)}.")

    def _state_of(self, record: Record) -> State | None:
        if not self._readers:
            return None
        said = {read(record.cells[ours]) for ours, read in self._readers.items()}
        # One column may call the order open, and another the line closed.
        return next((state for state in _STATES if state in said), None)


def _find_schedule_lines(layout: Layout) -> None:
    """Each delivery of a schedule is a line of its own, if the quantities are those of the deliveries."""
    quantity_at = layout.columns.get("quantity")
    if quantity_at is not None and folded(layout.header[quantity_at]) in erp_headers.SCHEDULED.split():
        for position in layout.other_positions:
            if folded(layout.header[position]) in _SCHEDULE_LINES:
                layout.columns["schedule line"] = position


def _is_for_the_same_party(record: Record, first: Record) -> bool:
    return all(record.text(ours) in ("", first.text(ours)) for ours in ("customer", "supplier"))


def _may_be_known(item: str, records: Records) -> bool:
    known = records.context.known_items
    return names_an_item(item, known) or loose(item) in _loosely(known)


@lru_cache(1)
def _loosely(names: frozenset[str]) -> frozenset[str]:
    return frozenset(map(loose, names))
