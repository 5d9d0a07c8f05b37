"""Decisions as other systems get them."""

import os
from collections.abc import Sequence
from contextlib import suppress
from hashlib import sha256
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any

import orjson

from planner.files.output.spreadsheets import OutputTable, replacing, sync_folder, write_tables
from planner.model.costs import CostError
from planner.plant.costs.rules import parse_rules
from planner.plant.decisions import Decision, tiers_text
from planner.plant.errors import InputError
from planner.plant.orders.lines import decision_key
from planner.plant.orders.placed import ordered
from planner.plant.periods import Calendar
from planner.store import audit, decisions, items, supply_lines
from planner.store.transaction import Transaction

Message = dict[str, Any]
_COLUMNS = (
    *("key", "item", "period", "revision", "status", "quantity", "made", "bought", "arrives", "tiers", "lines"),
    *("reason", "decided_at", "decided_by", "audit_seq", "quality", "solver_gap", "deliveries", "placed"),
)


def messages(tx: Transaction, seqs: list[int], calendar: Calendar) -> list[Message]:
    """The decisions with those audit records, each with its key and its order split into made and bought."""
    to_send = decisions.by_records(tx, seqs)
    with_orders = [decision for decision in to_send if decision.tiers]
    units_bought = _units_bought(tx, with_orders) if items.has_purchases(tx) else {}
    keys = [decision_key(decision.period, decision.item) for decision in to_send]
    lines = supply_lines.by_key(tx, list(set(keys)))
    batch = []
    for key, decision in zip(keys, to_send, strict=True):
        bought = units_bought.get(decision.audit_seq, 0)
        made = (decision.ordered or 0) - bought
        placed = sum(map(ordered, lines.get(key, ())))
        batch.append({"key": key, **decision.as_json(calendar), "made": made, "bought": bought, "placed": placed})
    return batch


def _units_bought(tx: Transaction, with_orders: list[Decision]) -> dict[int, int]:
    """How much of each order is bought, by audit record. It goes by the costs as they were when it was decided."""
    origins = decisions.origins_of_kept(tx, with_orders)
    decided_in = {decision.audit_seq: origins.get(decision.audit_seq, decision).audit_seq for decision in with_orders}
    records = audit.records(tx, list(decided_in.values()))
    inputs = {seq: orjson.loads(record.body)["inputs"] for seq, record in records.items()}
    cost_rows = {seq: recorded["costs"]["row"] for seq, recorded in inputs.items()}
    cost_texts = items.costs_by_row(tx, list(set(cost_rows.values())))
    bought = {}
    for decision in with_orders:
        with suppress(CostError, KeyError):
            rules = parse_rules(cost_texts[cost_rows[decided_in[decision.audit_seq]]])
            tiers = {rule.tier for rule in rules if rule.kind == "purchase"}
            tiers.update(name for name, *_ in inputs[decided_in[decision.audit_seq]].get("suppliers", ()))
            bought[decision.audit_seq] = sum(decision.tiers.get(tier, 0) for tier in tiers)
    return bought


def write_files(folder: Path, file_format: str, batch: Sequence[Message]) -> None:
    """Write one new file for each period. A receiver may be about to delete an old one, so none is added to."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder} cannot be made: {error.strerror}. Check the setting outbox.") from None
    period_of = itemgetter("period")
    for period, run in groupby(sorted(batch, key=period_of), period_of):
        of_period = list(run)
        # After a restore, other decisions take the same places in the chain.
        digest = sha256(orjson.dumps(of_period)).hexdigest()[:8]
        name = f"decisions-{period.replace(':', '')}-{of_period[-1]['audit_seq']:012}-{digest}.{file_format}"
        with replacing(folder / name, f".{os.getpid()}") as file:
            if file_format == "json":
                file.write(orjson.dumps({"decisions": of_period}))
            else:
                rows = ([_cell(message[column]) for column in _COLUMNS] for message in of_period)
                write_tables(file, "csv", [OutputTable("decisions", _COLUMNS, rows)])
    sync_folder(folder)


def _cell(value: Any) -> Any:
    return tiers_text(value) if isinstance(value, dict) else value
