"""Reading the decisions whose `planned` starts a fence keeps."""

from collections.abc import Sequence

import orjson

from planner.plant.decisions import FIRM, RETRACTED, PlannedStart
from planner.store.transaction import Transaction

Span = tuple[str, str, str, int]
"""An item, a first and a last period, and the audit record before which its decisions count."""


def last_planned(tx: Transaction, wanted: Sequence[Span]) -> dict[Span, tuple[int, dict[str, PlannedStart]]]:
    """For each span, read the audit record and the `planned` of the standing decision that was written last.

    A firm order or a retraction stands for a period that has yet to be planned, and so says nothing of a fence.
    """
    # A lookup for each period, or PostgreSQL may scan every item's rows in those periods once for each item.
    standing = """SELECT CASE WHEN fingerprint NOT IN (:firm, :retracted) THEN audit_seq END FROM decisions
                  WHERE period = c.period AND item = w.item AND audit_seq + 0 < w.seq ORDER BY revision DESC LIMIT 1"""
    sql = f"""SELECT s.item, s.low, s.today, s.seq, fixing.audit_seq, fixing.planned FROM (
                  SELECT w.item, w.low, w.today, w.seq, (
                      SELECT max(({standing})) FROM cycles c WHERE c.period >= w.low AND c.period <= w.today) AS newest
                  FROM {tx.wanted("item", "low", "today", "seq")}) s
              CROSS JOIN decisions fixing WHERE fixing.audit_seq = s.newest"""
    rows = tx.rows(sql, wanted=list(wanted), firm=FIRM, retracted=RETRACTED) if wanted else ()
    return {(item, low, today, seq): (record, orjson.loads(text)) for item, low, today, seq, record, text in rows}
