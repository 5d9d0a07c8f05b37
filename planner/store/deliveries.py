"""How far along the audit chain each channel has sent decisions. The chain has one writer, so it has no gaps."""

from collections.abc import Iterable
from typing import NamedTuple

from planner.plant.decisions import FIRM, RETIRED, RETRACTED
from planner.store.transaction import Transaction

# Whether a held decision's standing revision takes it back. The receiver has had no order, so it needs no cancellation.
# Its row stays until its period is near all the same, so that a decision which is made again is held again.
_IS_TAKEN_BACK = f"""(
    SELECT fingerprint IN ('{RETRACTED}', '{RETIRED}') OR (fingerprint = '{FIRM}' AND quantity IS NULL) FROM decisions
    WHERE period = held_decisions.period AND item = held_decisions.item ORDER BY revision DESC LIMIT 1)"""


class Progress(NamedTuple):
    """How far one channel has sent, and what last went wrong."""

    channel: str
    through_seq: int
    claimed_until: str | None = None
    error: str | None = None


# A decision's period and item, which all its revisions share.
Key = tuple[str, str]


class Queued(NamedTuple):
    """A revision that is waiting to be sent."""

    seq: int
    period: str
    item: str
    revision: int

    @property
    def key(self) -> Key:
        return self.period, self.item


def progress(tx: Transaction, channel: str) -> Progress | None:
    rows = tx.rows(f"SELECT {', '.join(Progress._fields)} FROM deliveries WHERE channel = :name", name=channel)
    return Progress(*rows[0]) if rows else None


def save(tx: Transaction, reached: Progress) -> None:
    tx.run("DELETE FROM deliveries WHERE channel = :name", name=reached.channel)
    tx.insert("deliveries", Progress._fields, [reached])


def count_after(tx: Transaction, seq: int) -> int:
    """Count the decisions after an audit record."""
    return int(tx.value("SELECT count(*) FROM decisions WHERE audit_seq > :low", low=seq))


def queued_after(tx: Transaction, seq: int, most: int) -> list[Queued]:
    """Read the next decisions after an audit record, in order."""
    sql = "SELECT audit_seq, period, item, revision FROM decisions WHERE audit_seq > :low ORDER BY audit_seq LIMIT :n"
    return list(map(Queued._make, tx.rows(sql, low=seq, n=most)))


def hold(tx: Transaction, channel: str, keys: Iterable[Key]) -> None:
    """Note decisions that a channel passes over for now, to send them later."""
    tx.insert("held_decisions", ("channel", "period", "item"), [(channel, *key) for key in keys])


def held_among(tx: Transaction, channel: str, periods: list[str]) -> set[Key]:
    """Find the held decisions of the given periods."""
    sql = f"SELECT period, item FROM held_decisions WHERE channel = :name AND period IN {tx.listed('periods')}"
    return set(tx.rows(sql, name=channel, periods=periods))


def held_by_period(tx: Transaction, channel: str) -> dict[str, int]:
    """How many held decisions are still to be sent, for each period in order."""
    sql = f"""SELECT period, count(*) FROM held_decisions WHERE channel = :name AND NOT {_IS_TAKEN_BACK}
              GROUP BY period ORDER BY period"""
    return dict(tx.rows(sql, name=channel))


def forget_taken_back(tx: Transaction, channel: str, period: str) -> None:
    """Drop the held decisions up to a period that were taken back before they were sent."""
    sql = f"DELETE FROM held_decisions WHERE channel = :name AND period <= :high AND {_IS_TAKEN_BACK}"
    tx.run(sql, name=channel, high=period)


def held_through(tx: Transaction, channel: str, period: str, most: int) -> list[int]:
    """Find the standing revisions' audit records, for the held decisions up to a period."""
    sql = """SELECT (SELECT max(audit_seq + 0) FROM decisions WHERE period = h.period AND item = h.item)
             FROM held_decisions h WHERE channel = :name AND period <= :high ORDER BY period, item LIMIT :n"""
    return [seq for (seq,) in tx.rows(sql, name=channel, high=period, n=most)]


def forget_held(tx: Transaction, channel: str, seqs: list[int]) -> None:
    """Stop holding the decisions that have been sent, given their audit records."""
    if tx.has_rows("held_decisions"):
        sql = f"""DELETE FROM held_decisions WHERE channel = :name AND (period, item) IN (
                      SELECT period, item FROM decisions WHERE audit_seq IN {tx.listed("seqs", whole=True)})"""
        tx.run(sql, name=channel, seqs=seqs)


def set_aside(tx: Transaction, seq: int, until: str) -> None:
    """Note that the receiver refused a revision, and when to offer it again."""
    forget_refused(tx, [seq])
    tx.insert("refused_decisions", ("audit_seq", "held_until"), [(seq, until)])


def refused(tx: Transaction) -> dict[int, str]:
    """Read when each refused revision may be offered again, by audit record."""
    return dict(tx.rows("SELECT audit_seq, held_until FROM refused_decisions ORDER BY audit_seq"))


def forget_refused(tx: Transaction, seqs: list[int]) -> None:
    tx.run(f"DELETE FROM refused_decisions WHERE audit_seq IN {tx.listed('seqs', whole=True)}", seqs=seqs)


def forget_overtaken(tx: Transaction, through_seq: int) -> None:
    """Give up on the refused revisions that a later one, up to an audit record, has replaced."""
    tx.run(
        """DELETE FROM refused_decisions WHERE EXISTS (
               SELECT 1 FROM decisions d JOIN decisions later ON later.period = d.period AND later.item = d.item
               WHERE d.audit_seq = refused_decisions.audit_seq AND later.revision > d.revision
                 AND later.audit_seq + 0 <= :high)""",
        high=through_seq,
    )
