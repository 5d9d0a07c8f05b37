"""A table for the curves that are compiled from items' costs. It starts empty, and the first cycle fills it."""

from pathlib import Path

import sqlalchemy as sa
from alembic import op
from alembic.util import load_python_file

revision = "0020"
down_revision = "0019"

WHOLE = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "compiled_costs",
        sa.Column("costs_id", WHOLE, primary_key=True, autoincrement=False),
        sa.Column("checksum", WHOLE, nullable=False),
        sa.Column("curves", sa.LargeBinary(), nullable=False),
    )
    guards = load_python_file(Path(__file__).parents[1], "guards_1.py")
    guards.share_with_readers("compiled_costs", "daemons")
