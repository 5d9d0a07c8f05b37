"""Decisions gain `quality`, `solver_gap` and `cut_short`, and plans that are improved while idle get a table."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa
from alembic import op
from alembic.util import load_python_file

revision = "0019"
down_revision = "0018"

TEXT = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
WHOLE = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
CURRENT_DECISIONS = """
    SELECT item, period, quantity, status, revision, quantity_max, shortfall, tiers,
           opening_stock, stock_source, counted_in, "window", needed, closed_form, through, arrives, missing,
           ceilings, unmet_before_arrival, reason, decided_at, decided_by, fingerprint, audit_seq, unmet,
           "group", lines, gap, horizon, backlog, components, estimated, kept, quality, solver_gap, cut_short
    FROM decisions d WHERE NOT EXISTS (
        SELECT 1 FROM decisions WHERE period = d.period AND item = d.item AND revision > d.revision)"""
# Replay checks each of these against the quality that the row's audit record implies.
GRADE_EARLIER_DECISIONS = """
    UPDATE decisions SET quality = CASE WHEN status = 'near_optimal' AND gap = 0 THEN 'exact'
                                        WHEN status = 'near_optimal' AND gap <= 0.05 THEN 'close'
                                        ELSE 'unproven' END
    WHERE status <> 'optimal'"""


def upgrade() -> None:
    is_postgres = op.get_bind().dialect.name == "postgresql"
    # Most decisions are exact, and a default fills their rows without rewriting them.
    op.add_column("decisions", sa.Column("quality", TEXT, nullable=False, server_default="exact"))
    op.add_column("decisions", sa.Column("solver_gap", sa.Double()))
    op.add_column("decisions", sa.Column("cut_short", sa.Boolean(), nullable=False, server_default=sa.false()))
    with _updates_allowed(is_postgres):
        op.execute(GRADE_EARLIER_DECISIONS)
    if is_postgres:
        # Replacing the view keeps the rights that were granted on it.
        op.execute(f"CREATE OR REPLACE VIEW current_decisions AS {CURRENT_DECISIONS}")
    else:
        op.execute("DROP VIEW current_decisions")
        op.execute(f"CREATE VIEW current_decisions AS {CURRENT_DECISIONS}")

    op.create_table(
        "improved_plans",
        sa.Column("name", TEXT, primary_key=True),
        sa.Column("item", TEXT, nullable=False),
        sa.Column("period", TEXT, nullable=False),
        sa.Column("audit_seq", WHOLE, nullable=False),
        sa.Column("rounds", WHOLE, nullable=False),
        sa.Column("fruitless_rounds", WHOLE, nullable=False),
        sa.Column("finished", sa.Integer(), nullable=False),
        sa.Column("saved", sa.Double(), nullable=False),
        sa.Column("share", sa.Double(), nullable=False),
        sa.Column("checksum", TEXT),
        sa.Column("plan", sa.Text()),
    )
    guards = load_python_file(Path(__file__).parents[1], "guards_1.py")
    guards.share_with_readers("improved_plans", "daemons")


@contextmanager
def _updates_allowed(is_postgres: bool) -> Iterator[None]:
    """Lift the trigger that keeps `decisions` append-only. No other transaction sees it gone."""
    connection = op.get_bind()
    if is_postgres:
        op.execute("ALTER TABLE decisions DISABLE TRIGGER USER")
        yield
        op.execute("ALTER TABLE decisions ENABLE TRIGGER USER")
        return
    create_trigger = connection.scalar(sa.text("SELECT sql FROM sqlite_master WHERE name = 'decisions_no_update'"))
    op.execute("DROP TRIGGER IF EXISTS decisions_no_update")
    yield
    if create_trigger:
        connection.exec_driver_sql(create_trigger)
