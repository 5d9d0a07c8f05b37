"""A notice says in a column of its own that only the freeze keeps a decision from being revised."""

import sqlalchemy as sa
from alembic import op

revision = "0017"
down_revision = "0016"

TEXT = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.add_column("notices", sa.Column("held_by", TEXT))
    # Earlier releases said so only in the message.
    op.execute("UPDATE notices SET held_by = 'freeze' WHERE kind = 'not_revised' AND message LIKE '%is frozen%'")
