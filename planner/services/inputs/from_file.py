"""Importing a file, and gathering what the reader needs to know of the plant."""

from collections.abc import Callable
from dataclasses import replace
from hashlib import sha256
from pathlib import Path

from planner.files.file_names import printable_name
from planner.files.limits import refuse_oversized
from planner.files.options import Conventions, ReadContext, ReadOptions
from planner.files.reader import read_tables
from planner.plant.errors import InputError
from planner.plant.kinds import FAMILIES, KINDS, ORDER_KINDS, OWNED_KINDS
from planner.plant.tables import WEEKDAYS, Table
from planner.services.inputs.consequences import not_revised
from planner.services.inputs.replacing import Scope
from planner.services.inputs.reports import FileReport
from planner.services.inputs.storing import Source, load
from planner.services.runtime.open_plant import Plant
from planner.store import items as item_store
from planner.store import lines, mappings, owned
from planner.store.backlogs import backlogged_items
from planner.store.transaction import Transaction


def read_bytes(path: Path) -> bytes:
    try:
        refuse_oversized(path.stat().st_size)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None


def tables_in(
    plant: Plant, kind: str, content: bytes, options: ReadOptions, progress: Callable[[int], None] = lambda rows: None
) -> list[Table]:
    """Read a file's tables without storing them. Raises InputError."""
    return read_tables(content, kind, replace(read_context(plant, options), progress=progress))


def read_context(plant: Plant, options: ReadOptions) -> ReadContext:
    """Gather what the plant and its settings know that bears on reading a file."""
    settings = plant.settings
    with plant.read() as tx:
        remembered = [] if options.from_query else mappings.every(tx)
        return ReadContext(
            calendar=plant.calendar,
            today=plant.calendar.first_day(plant.period()),
            known_items=frozenset(item_store.item_codes(tx)),
            options=options,
            usual=Conventions(settings.date_order, settings.decimal_mark, settings.encoding, settings.counted),
            known_names=_known_names(tx),
            backlogged=backlogged_items(tx),
            tables_in_use=frozenset(filter(tx.has_rows, ("orders", "receipts", *ORDER_KINDS))),
            working_days=_working_days_a_week(tx),
            working_leads=settings.lead_times == "working_days",
            remembered={mapping["signature"]: mapping["choices"] for mapping in remembered},
        )


def _known_names(tx: Transaction) -> dict[str, frozenset[str]]:
    """Return the names that each kind of table has created, such as those of the lines, and the families."""
    names = {FAMILIES: item_store.families(tx)}
    for kind in OWNED_KINDS:
        owner = KINDS[kind].owner
        if owner and not owner.refers_to:
            names[kind] = frozenset(owned.owners_of(tx, kind))
    return names


def _working_days_a_week(tx: Transaction) -> int:
    closed: set[str] = set()
    for closure in lines.current_closures(tx):
        is_every_week = not (closure.first or closure.last)
        is_whole_plant = not (closure.item or closure.line)
        if is_every_week and is_whole_plant and closure.open == "0":
            closed.update(closure.days)
    return len(set(WEEKDAYS) - closed) or len(WEEKDAYS)


def import_file(
    plant: Plant,
    kind: str,
    name: str,
    content: bytes,
    author: str,
    options: ReadOptions | None = None,
    dry_run: bool = False,
    progress: Callable[[int], None] = lambda rows: None,
) -> FileReport:
    """Import all of a file or none of it. Raises InputError with every fault."""
    name = printable_name(name)
    options = options or ReadOptions()
    try:
        tables = tables_in(plant, kind, content, options, progress)
        report = load(plant, tables, Source(name, author, sha256(content).hexdigest()), dry_run, Scope.of(options))
        return {**report, "not_revised": not_revised(plant) if report["seq"] else []}
    except InputError as error:
        raise type(error)(f"{name}: {error.message}", error.faults) from None
