"""An index of the imports in the audit chain, which are few among its decisions. The plan page lists them."""

import sqlalchemy as sa
from alembic import op

revision = "0016"
down_revision = "0015"


def upgrade() -> None:
    is_import = sa.text("kind = 'import'")
    op.create_index("audit_log_imports", "audit_log", ["seq"], sqlite_where=is_import, postgresql_where=is_import)
