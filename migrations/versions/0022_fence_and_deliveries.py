"""Decisions gain `suggested` and `planned`, for the fence, and `deliveries`, for suppliers' own lead times."""

import sqlalchemy as sa
from alembic import op

revision = "0022"
down_revision = "0021"

WHOLE = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
TEXT = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
CURRENT_DECISIONS = """
    SELECT item, period, quantity, status, revision, quantity_max, shortfall, tiers,
           opening_stock, stock_source, counted_in, "window", needed, closed_form, through, arrives, missing,
           ceilings, unmet_before_arrival, reason, decided_at, decided_by, fingerprint, audit_seq, unmet,
           "group", lines, gap, horizon, backlog, components, estimated, kept, quality, solver_gap, cut_short,
           suggested, planned, deliveries
    FROM decisions d WHERE NOT EXISTS (
        SELECT 1 FROM decisions WHERE period = d.period AND item = d.item AND revision > d.revision)"""
# `deliveries` is written in order of arrival, so its text ends with the last one's period, a quote and a brace.
LAST_DELIVERY = "substr(deliveries, length(deliveries) - length(period) - 1, length(period))"


def upgrade() -> None:
    op.add_column("decisions", sa.Column("suggested", WHOLE))
    op.add_column("decisions", sa.Column("planned", TEXT, nullable=False, server_default="{}"))
    op.add_column("decisions", sa.Column("deliveries", TEXT, nullable=False, server_default="{}"))
    last_arrival = f"CASE WHEN arrives > {LAST_DELIVERY} THEN arrives ELSE {LAST_DELIVERY} END"
    op.execute(
        f"CREATE INDEX decisions_with_deliveries ON decisions (item, ({last_arrival})) WHERE deliveries <> '{{}}'"
    )
    if op.get_bind().dialect.name == "postgresql":
        # Replacing the view keeps the rights that were granted on it.
        op.execute(f"CREATE OR REPLACE VIEW current_decisions AS {CURRENT_DECISIONS}")
    else:
        op.execute("DROP VIEW current_decisions")
        op.execute(f"CREATE VIEW current_decisions AS {CURRENT_DECISIONS}")
