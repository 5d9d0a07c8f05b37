"""Signs of life from running daemons."""

from typing import NamedTuple

from planner.store.transaction import Transaction


class Heartbeat(NamedTuple):
    """A daemon's last sign of life."""

    name: str
    seen_at: str
    running: bool
    problem: str | None
    """Why it is not deciding, though it runs."""


def beat(tx: Transaction, name: str, at: str, running: bool, problem: str | None, forget_before: str) -> None:
    """Replace a daemon's heartbeat, and forget the daemons that were last seen long ago."""
    tx.run("DELETE FROM daemons WHERE name = :name OR seen_at < :old", name=name, old=forget_before)
    tx.insert("daemons", ("name", "seen_at", "running", "problem"), [(name, at, int(running), problem)])


def daemons(tx: Transaction) -> list[Heartbeat]:
    """Read every daemon's heartbeat, the most recent first."""
    rows = tx.rows("SELECT name, seen_at, running, problem FROM daemons ORDER BY seen_at DESC")
    return [Heartbeat(name, seen_at, bool(running), problem) for name, seen_at, running, problem in rows]
