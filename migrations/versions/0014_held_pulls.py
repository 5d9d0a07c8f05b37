"""What each source last listed, and the pulls that are held because they lack too much of it."""

from pathlib import Path

import sqlalchemy as sa
from alembic import op
from alembic.util import load_python_file

revision = "0014"
down_revision = "0013"

TEXT = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.create_table(
        "source_listings",
        sa.Column("source", TEXT, primary_key=True),
        sa.Column("kind", TEXT, nullable=False),
        sa.Column("listing", TEXT, nullable=False),
    )
    op.create_table(
        "held_pulls",
        sa.Column("source", TEXT, primary_key=True),
        sa.Column("id", TEXT, nullable=False),
        sa.Column("read_at", TEXT, nullable=False),
        sa.Column("loss", TEXT, nullable=False),
        sa.Column("announced", sa.Integer(), nullable=False),
        sa.Column("last_answer", TEXT),
        sa.Column("same_since", TEXT),
        sa.Column("answer", TEXT, nullable=False),
    )
    guards = load_python_file(Path(__file__).parents[1], "guards_1.py")
    for table in ("source_listings", "held_pulls"):
        guards.share_with_readers(table, "sources")
