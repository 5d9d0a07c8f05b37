"""Decisions gain `kept`, channels can hold decisions that lie far ahead, and a daemon can report a problem."""

from pathlib import Path

import sqlalchemy as sa
from alembic import op
from alembic.util import load_python_file

revision = "0015"
down_revision = "0014"

TEXT = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
WHOLE = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
CURRENT_DECISIONS = """
    SELECT item, period, quantity, status, revision, quantity_max, shortfall, tiers,
           opening_stock, stock_source, counted_in, "window", needed, closed_form, through, arrives, missing,
           ceilings, unmet_before_arrival, reason, decided_at, decided_by, fingerprint, audit_seq, unmet,
           "group", lines, gap, horizon, backlog, components, estimated, kept
    FROM decisions d WHERE NOT EXISTS (
        SELECT 1 FROM decisions WHERE period = d.period AND item = d.item AND revision > d.revision)"""


def upgrade() -> None:
    op.add_column("decisions", sa.Column("kept", WHOLE))
    if op.get_bind().dialect.name == "postgresql":
        # Replacing the view keeps the rights that were granted on it.
        op.execute(f"CREATE OR REPLACE VIEW current_decisions AS {CURRENT_DECISIONS}")
    else:
        op.execute("DROP VIEW current_decisions")
        op.execute(f"CREATE VIEW current_decisions AS {CURRENT_DECISIONS}")

    op.create_table(
        "held_decisions",
        sa.Column("channel", TEXT, primary_key=True),
        sa.Column("period", TEXT, primary_key=True),
        sa.Column("item", TEXT, primary_key=True),
    )
    guards = load_python_file(Path(__file__).parents[1], "guards_1.py")
    guards.share_with_readers("held_decisions", "daemons")

    op.add_column("daemons", sa.Column("problem", TEXT))
