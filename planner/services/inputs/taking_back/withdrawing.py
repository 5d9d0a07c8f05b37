"""Withdrawing an item's figures or a line's rows, so that they are missing again."""

from collections.abc import Sequence
from itertools import groupby

from planner.files.sheets import listed
from planner.plant.errors import InputError, did_you_mean
from planner.plant.kinds import ESTIMATES, KINDS, ORDER_KINDS, STORED_KINDS, Kind
from planner.plant.owned import DUE, ORDER, key_of, open_quantity
from planner.plant.tables import EVERY_ITEM, ChangeoverRule, OwnedTable
from planner.services.inputs.reports import RemovalReport, WithdrawalReport
from planner.services.inputs.storage.appending import Appender, Difference, Source
from planner.services.inputs.storage.order_lines import stored_lines
from planner.services.inputs.storing import load_within
from planner.services.runtime.open_plant import Plant, named_items
from planner.store import events, items, lines, owned, series
from planner.store.imports import Change
from planner.store.transaction import Transaction

WITHDRAWABLE = tuple(
    kind.name
    for kind in STORED_KINDS.values()
    if kind.shape == "series" or kind.may_be_emptied or kind.delivered or kind.name == "events"
)
_CURES = {
    "costs": "Import the item's costs as they should be, or retire it: import it in items with retired = yes.",
    "items": "Import the values as they should be. To stop planning an item, give retired = yes.",
    "calendar": "Import the calendar as it should be. A file with only its header empties it.",
    "lines": "Import the line's rows as they should be. With --replace, lines that the file lacks are withdrawn.",
}


def withdraw(
    plant: Plant,
    tx: Transaction,
    kind: str,
    codes: Sequence[str],
    first: str | None,
    last: str | None,
    author: str,
    order: str | None = None,
) -> WithdrawalReport:
    """Withdraw the items' rows of one kind. Without `first`, history is left alone. Raises InputError."""
    if kind not in STORED_KINDS:
        choices = ", ".join(WITHDRAWABLE)
        raise InputError(f"{kind!r} is not a kind of table.{did_you_mean(kind, WITHDRAWABLE)} Choose from: {choices}.")
    if kind not in WITHDRAWABLE:
        cure = _CURES.get(kind, "Import the table as it should be.")
        raise InputError(f"Rows of {kind} cannot be withdrawn by item. {cure} `planner undo` reverses an import.")
    if kind in ORDER_KINDS and (codes or order):
        named = [item.code for item in named_items(tx, codes)] if codes else None
        return _withdraw_lines(plant, tx, KINDS[kind], named, order, plant.calendar.between(first, last), author)
    if order:
        raise InputError(f"Rows of {kind} belong to no order. Leave out --order.")
    if not codes:
        raise InputError("Say whose figures to withdraw, with --item.")
    source = Source("a withdrawal", author)
    if kind == "events":
        return _withdraw_events(plant, tx, list(codes), plant.calendar.between(first, last), source)
    codes = [item.code for item in named_items(tx, codes)]
    if kind == ESTIMATES.name:
        if first or last:
            raise InputError("An item's estimates are withdrawn whole. Leave out --from and --to.")
        oldest = min((span[0] for span in series.extent(tx, kind, codes).values()), default=None)
        return _withdraw_figures(Appender(plant, tx, source), kind, codes, oldest, None)
    if KINDS[kind].shape == "series":
        return _withdraw_figures(Appender(plant, tx, source), kind, codes, first, last)
    if first or last:
        raise InputError(f"Rows of {kind} have no periods. Leave out --from and --to.")
    if kind == "changeovers":
        return _withdraw_changeovers(Appender(plant, tx, source), codes)
    report = load_within(plant, tx, [_table_that_empties(KINDS[kind], codes)], source)
    message = f"Withdrew {report['withdrawn']:,} row(s) of the {kind} of {_names(codes)}."
    if kind == "suppliers":
        message = " ".join([message, *report["warnings"]])
    return {"rows": report["withdrawn"], "from": None, "to": None, "seq": report["seq"], "message": message}


def _withdraw_lines(
    plant: Plant,
    tx: Transaction,
    kind: Kind,
    codes: list[str] | None,
    order: str | None,
    span: tuple[str | None, str | None],
    author: str,
) -> WithdrawalReport:
    """Withdraw the open lines of some items, or of one order, that are due within a span of periods."""
    calendar = plant.calendar
    first, last = span
    lines = stored_lines(tx, kind, codes)
    if order and all(cells[ORDER] != order for cells in lines.values()):
        hint = did_you_mean(order, {str(cells[ORDER]) for cells in lines.values()})
        raise InputError(f"There is no order {order!r} in {kind.name}{f' for {_names(codes)}' if codes else ''}.{hint}")
    chosen = frozenset(
        line
        for line, cells in lines.items()
        if open_quantity(cells)
        and (not order or cells[ORDER] == order)
        and (first or "0") <= calendar.label(calendar.holding(str(cells[DUE]))) <= (last or "9")
    )
    report = load_within(plant, tx, [OwnedTable(kind.name, [], withdraws=chosen)], Source("a withdrawal", author))
    whose = f"the order {order}" if order else _names(codes or ())
    message = " ".join([f"Withdrew {len(chosen):,} open line(s) of {kind.name} for {whose}.", *report["warnings"]])
    return {"rows": len(chosen), "from": first, "to": last, "seq": report["seq"], "message": message}


def _withdraw_events(
    plant: Plant, tx: Transaction, names: list[str], span: tuple[str | None, str | None], source: Source
) -> WithdrawalReport:
    """Withdraw the events of some items or families that begin within a span of periods."""
    calendar = plant.calendar
    first, last = span
    stored = events.current_events(tx, [name for name in names if name.isprintable()])
    if others := set(names).difference(items.families(tx), (row.item for row in stored), [EVERY_ITEM]):
        named_items(tx, sorted(others))
    chosen = frozenset(
        (row.item, row.first, row.kind)
        for row in stored
        if not (first or last) or (first or "0") <= calendar.label(calendar.holding(row.first)) <= (last or "9")
    )
    report = load_within(plant, tx, [OwnedTable("events", [], withdraws=chosen)], source)
    message = f"Withdrew {len(chosen):,} event(s) of {_names(names)}."
    return {"rows": len(chosen), "from": first, "to": last, "seq": report["seq"], "message": message}


def _table_that_empties(kind: Kind, codes: Sequence[str]) -> OwnedTable:
    """Return a row for each item that has nothing but its code, which leaves the item with no rows."""
    return OwnedTable(kind.name, [(code, *[None] * (len(kind.columns) - 1)) for code in codes])


def _withdraw_changeovers(appender: Appender, codes: Sequence[str]) -> WithdrawalReport:
    """Withdraw the rows that name any of the items, on either side and on every line."""
    kind = KINDS["changeovers"]
    stored = (cells for rows in owned.current_rows(appender.tx, kind.name).values() for cells in rows.values())
    naming = [cells for cells in stored if not set(codes).isdisjoint(ChangeoverRule.of(cells)[:2])]
    if naming:
        affected = owned.items_affected(appender.tx, kind.name, list(set(map(kind.owner_of, naming))))
        changes = [Change(code, kind.name) for code in affected]
        appender.append(kind.name, Difference([(*key_of(kind, cells), 1) for cells in naming], changes))
    message = f"Withdrew {len(naming):,} row(s) of the changeovers from or to {_names(codes)}."
    return {"rows": len(naming), "from": None, "to": None, "seq": appender.seq, "message": message}


def _withdraw_figures(
    appender: Appender, kind: str, codes: list[str], first: str | None, last: str | None
) -> WithdrawalReport:
    plant = appender.plant
    tx = appender.tx
    difference = Difference()
    start, end = plant.calendar.between(first, last)
    start = start or plant.calendar.label(plant.period())
    if end and end < start:
        raise InputError(f"Without --from, figures are withdrawn from {start} on, which is after {last}. Give --from.")
    for item, rows in groupby(series.current_rows(tx, kind, codes, start, end), key=lambda row: row[0]):
        difference.withdraw(kind, item, [row[1] for row in rows])
    if count := len(difference.rows):
        appender.append(kind, difference)
    reach = f"of {kind} for {_names(codes)}, from {start} {f'to {end}' if end else 'on'}"
    message = f"Withdrew {count:,} figure(s) {reach}." if count else f"There are no figures {reach}."
    if not first and (earlier := [span[0] for span in series.extent(tx, kind, codes).values() if span[0] < start]):
        message += f" Earlier ones, back to {min(earlier)}, were kept: give --from to reach them."
    return {"rows": count, "from": start, "to": end, "seq": appender.seq, "message": message}


def _names(codes: Sequence[str]) -> str:
    return codes[0] if len(codes) == 1 else f"{len(codes):,} items"


def remove_line(plant: Plant, tx: Transaction, name: str, source: Source) -> RemovalReport:
    """Withdraw all its rows, as an import that can be undone. Raises InputError if anything still names it."""
    if made_there := owned.items_affected(tx, "lines", [name]):
        raise InputError(
            f"The line {name!r} cannot be removed, since it is in the route of {listed(made_there)}. "
            "Change those routes first. To close it instead, give it 0 hours."
        )
    if any(closure.line == name for closure in lines.current_closures(tx)):
        raise InputError(f"The line {name!r} cannot be removed, since the calendar names it. Remove those rows first.")
    if name in lines.current_changeovers(tx):
        raise InputError(f"The line {name!r} cannot be removed, since it has changeovers. Remove those rows first.")
    rows = owned.current_rows(tx, "lines", [name]).get(name, {}).values()
    appender = Appender(plant, tx, source)
    if rows:
        appender.append("lines", Difference([(*key_of(KINDS["lines"], cells), 1) for cells in rows]))
    return {"seq": appender.seq, "warnings": []}
