"""What the daemon has made of groups' plans since they were decided. It is a cache, with one row for each group."""

from typing import NamedTuple

from planner.plant.assumptions import digest_of
from planner.plant.decisions import Decision
from planner.store.transaction import Transaction


class Improvement(NamedTuple):
    """How far the work on one group's plan has got."""

    name: str
    item: str
    """One of its members."""
    period: str
    audit_seq: int
    """The group's newest decision. Once there is a newer one, the row counts for nothing."""
    rounds: int = 0
    fruitless_rounds: int = 0
    """How many of the latest rounds gained nothing."""
    finished: int = 0
    saved: float = 0.0
    """By how much the plan is cheaper than the decided one, discounted."""
    share: float = 0.0
    """The same, as a share of the decided plan's cost."""

    @classmethod
    def starting_from(cls, newest: Decision) -> "Improvement":
        assert newest.group
        return cls(newest.group, newest.item, newest.period, newest.audit_seq)


def every(tx: Transaction) -> dict[str, Improvement]:
    """Read all the rows, without their plans, by group."""
    rows = tx.rows(f"SELECT {', '.join(Improvement._fields)} FROM improved_plans ORDER BY name")
    return {row[0]: Improvement._make(row) for row in rows}


def plan_text(tx: Transaction, newest: Decision) -> str | None:
    """Read the plan that improves on a group's newest decision. One that has been damaged counts as none."""
    sql = "SELECT plan, checksum FROM improved_plans WHERE name = :name AND audit_seq = :seq"
    for text, checksum in tx.rows(sql, name=newest.group, seq=newest.audit_seq):
        if isinstance(text, str) and checksum == _checksum(newest.audit_seq, text):
            return text
    return None


def save(tx: Transaction, improvement: Improvement, plan: str | None) -> None:
    """Replace a group's row, and forget those of earlier periods."""
    sql = "DELETE FROM improved_plans WHERE name = :name OR period < :period"
    tx.run(sql, name=improvement.name, period=improvement.period)
    checksum = plan and _checksum(improvement.audit_seq, plan)
    tx.insert("improved_plans", (*Improvement._fields, "checksum", "plan"), [(*improvement, checksum, plan)])


def _checksum(audit_seq: int, plan: str) -> str:
    return digest_of(f"{audit_seq}\n{plan}")
