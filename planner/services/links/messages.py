"""Decisions as other systems get them."""

import os
from collections.abc import Sequence
from contextlib import suppress
from hashlib import sha256
from itertools import groupby
from pathlib import Path
from typing import Any

import orjson

from planner.files.output.spreadsheets import OutputTable, replacing, sync_folder, write_tables
from planner.model.costs import CostError
from planner.plant.costs.rules import parse_rules
from planner.plant.decisions import Decision, tiers_text
from planner.plant.errors import InputError
from planner.plant.periods import Calendar
from planner.store import audit, decisions, items
from planner.store.transaction import Transaction

Message = dict[str, Any]
_COLUMNS = (
    *("key", "item", "period", "revision", "status", "quantity", "made", "bought", "arrives", "tiers", "lines"),
    *("reason", "decided_at", "decided_by", "audit_seq"),
)


def messages(tx: Transaction, seqs: list[int], calendar: Calendar) -> list[Message]:
    found = decisions.by_records(tx, seqs)
    bought = _bought(tx, [each for each in found if each.tiers]) if items.has_purchases(tx) else {}
    return [
        {"key": f"{each.period}/{each.item}"}
        | each.as_json(calendar)
        | {"made": (each.ordered or 0) - bought.get(each.audit_seq, 0), "bought": bought.get(each.audit_seq, 0)}
        for each in found
    ]


def _bought(tx: Transaction, found: list[Decision]) -> dict[int, int]:
    """By the costs that each was decided on, which may have changed since."""
    origins = decisions.origins_of_kept(tx, found)
    decided_in = {each.audit_seq: origins.get(each.audit_seq, each).audit_seq for each in found}
    records = audit.records(tx, list(decided_in.values()))
    rows = {seq: orjson.loads(record.body)["inputs"]["costs"]["row"] for seq, record in records.items()}
    texts, bought = items.costs_by_row(tx, list(set(rows.values()))), {}
    for each in found:
        with suppress(CostError, KeyError):
            rules = parse_rules(texts[rows[decided_in[each.audit_seq]]])
            tiers = {rule.tier for rule in rules if rule.kind == "purchase"}
            bought[each.audit_seq] = sum(each.tiers.get(tier, 0) for tier in tiers)
    return bought


def write_files(folder: Path, file_format: str, batch: Sequence[Message]) -> None:
    """One new file for each period. A receiver may be about to delete an old one, so none is added to."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder} cannot be made: {error.strerror}. Check the setting outbox.") from None
    for period, run in groupby(sorted(batch, key=lambda each: each["period"]), lambda each: each["period"]):
        own = list(run)
        # After a restore, other decisions take the same places in the chain.
        digest = sha256(orjson.dumps(own)).hexdigest()[:8]
        name = f"decisions-{period.replace(':', '')}-{own[-1]['audit_seq']:012}-{digest}.{file_format}"
        with replacing(folder / name, f".{os.getpid()}") as file:
            if file_format == "json":
                file.write(orjson.dumps({"decisions": own}))
            else:
                rows = ([_cell(each[column]) for column in _COLUMNS] for each in own)
                write_tables(file, "csv", [OutputTable("decisions", _COLUMNS, rows)])
    sync_folder(folder)


def _cell(value: Any) -> Any:
    return tiers_text(value) if isinstance(value, dict) else value
