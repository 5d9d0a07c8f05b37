"""Importing a file."""

from collections.abc import Callable
from dataclasses import replace
from hashlib import sha256
from pathlib import Path
from typing import Any

from planner.files.file_names import printable_name
from planner.files.limits import refuse_oversized
from planner.files.options import Conventions, ReadContext, ReadOptions
from planner.files.reader import read_tables
from planner.plant.errors import InputError
from planner.plant.kinds import KINDS, OWNED_KINDS
from planner.plant.tables import WEEKDAYS, Table
from planner.services.inputs.consequences import not_revised
from planner.services.inputs.replacing import Scope
from planner.services.inputs.storing import Source, load
from planner.services.runtime.open_plant import Plant
from planner.store import items as item_store
from planner.store import lines, mappings, owned
from planner.store.backlogs import backlogged_items


def read_bytes(path: Path) -> bytes:
    try:
        refuse_oversized(path.stat().st_size)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None


def tables_in(
    plant: Plant, kind: str, content: bytes, options: ReadOptions, progress: Callable[[int], None] = lambda rows: None
) -> list[Table]:
    return read_tables(content, kind, replace(read_context(plant, options), progress=progress))


def read_context(plant: Plant, options: ReadOptions) -> ReadContext:
    settings = plant.settings
    with plant.read() as tx:
        known = frozenset(item_store.item_codes(tx))
        makers = [kind for kind in OWNED_KINDS if (owner := KINDS[kind].owner) and not owner.refers_to]
        names = {kind: frozenset(owned.owners_of(tx, kind)) for kind in makers}
        backlogged = backlogged_items(tx)
        weekly = [
            each for each in lines.current_closures(tx) if not (each.first or each.last or each.item or each.line)
        ]
        remembered = {} if options.from_query else {each["signature"]: each["choices"] for each in mappings.every(tx)}
    usual = Conventions(settings.date_order, settings.decimal_mark, settings.encoding, settings.counted)
    today = plant.calendar.first_day(plant.period())
    return ReadContext(
        plant.calendar,
        today,
        known,
        options,
        usual,
        known_names=names,
        backlogged=backlogged,
        working_days=sum(not any(day in each.days and each.open == "0" for each in weekly) for day in WEEKDAYS) or 7,
        working_leads=settings.lead_times == "working_days",
        remembered=remembered,
    )


def import_file(
    plant: Plant,
    kind: str,
    name: str,
    content: bytes,
    author: str,
    options: ReadOptions | None = None,
    dry_run: bool = False,
    progress: Callable[[int], None] = lambda rows: None,
) -> dict[str, Any]:
    """All or nothing. Returns the report, or raises InputError with every fault."""
    name, options = printable_name(name), options or ReadOptions()
    try:
        tables = tables_in(plant, kind, content, options, progress)
        report = load(plant, tables, Source(name, author, sha256(content).hexdigest()), dry_run, Scope.of(options))
        return report | {"not_revised": not_revised(plant) if report["seq"] else []}
    except InputError as error:
        raise type(error)(f"{name}: {error.message}", error.faults) from None
