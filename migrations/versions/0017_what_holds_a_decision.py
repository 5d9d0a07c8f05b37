"""A notice says in columns of its own what keeps a decision from being revised, and which later period it is about."""

import sqlalchemy as sa
from alembic import op

revision = "0017"
down_revision = "0016"

TEXT = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.add_column("notices", sa.Column("held_by", TEXT))
    op.add_column("notices", sa.Column("concerns", TEXT))
    # Earlier releases said so only in the message.
    op.execute("UPDATE notices SET held_by = 'freeze' WHERE kind = 'not_revised' AND message LIKE '%is frozen%'")
