"""The browsers that are signed in."""

from pathlib import Path

import sqlalchemy as sa
from alembic import op
from alembic.util import load_python_file

revision = "0013"
down_revision = "0012"

TEXT = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.create_table(
        "sessions",
        sa.Column("digest", TEXT, primary_key=True),
        sa.Column("token_name", TEXT, nullable=False),
        sa.Column("started_at", TEXT, nullable=False),
    )
    guards = load_python_file(Path(__file__).parents[1], "guards_1.py")
    guards.share_with_readers("sessions", "tokens")
