"""Reading the decisions whose `planned` starts a fence keeps."""

from collections.abc import Sequence

import orjson

from planner.plant.decisions import FIRM, RETRACTED, PlannedStart
from planner.store.decisions import STOOD_BEFORE_SEQ
from planner.store.transaction import Transaction

Span = tuple[str, str, str, int]
"""An item, a first and a last period, and the audit record before which its decisions count."""


def last_planned(tx: Transaction, wanted: Sequence[Span]) -> dict[Span, tuple[int, dict[str, PlannedStart]]]:
    """For each span, read the audit record and the `planned` of the standing decision that was written last.

    A firm order or a retraction stands for a period that has yet to be planned, and so says nothing of a fence.
    """
    sql = f"""SELECT s.item, s.low, s.today, s.seq, fixing.audit_seq, fixing.planned FROM (
                  SELECT w.item, w.low, w.today, w.seq, (
                      SELECT max(d.audit_seq + 0) FROM cycles c CROSS JOIN decisions d
                      WHERE c.period >= w.low AND c.period <= w.today AND d.period = c.period AND d.item = w.item
                        AND d.fingerprint NOT IN (:firm, :retracted) AND {STOOD_BEFORE_SEQ}) AS newest
                  FROM {tx.wanted("item", "low", "today", "seq")}) s
              CROSS JOIN decisions fixing WHERE fixing.audit_seq = s.newest"""
    rows = tx.rows(sql, wanted=list(wanted), firm=FIRM, retracted=RETRACTED) if wanted else ()
    return {(item, low, today, seq): (record, orjson.loads(text)) for item, low, today, seq, record, text in rows}
