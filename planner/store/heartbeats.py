"""Signs of life from running daemons."""

from typing import Any

from planner.store.transaction import Transaction


def beat(tx: Transaction, name: str, at: str, running: bool, forget_before: str) -> None:
    tx.run("DELETE FROM daemons WHERE name = :name OR seen_at < :old", name=name, old=forget_before)
    tx.insert("daemons", ("name", "seen_at", "running"), [(name, at, int(running))])


def daemons(tx: Transaction) -> list[dict[str, Any]]:
    rows = tx.rows("SELECT name, seen_at, running FROM daemons ORDER BY seen_at DESC")
    return [{"name": name, "seen_at": seen_at, "running": bool(running)} for name, seen_at, running in rows]
