"""Creating the schema, checking that it fits this release, and migrating it."""

import os
from pathlib import Path

from planner.plant.errors import InputError, SchemaError
from planner.plant.periods import Calendar
from planner.store.database import Database
from planner.store.transaction import Transaction

_PACKAGE = Path(__file__).parents[1]
# Inside the package in a wheel, beside it in a checkout.
MIGRATIONS = next(path for path in (_PACKAGE / "migrations", _PACKAGE.parent / "migrations") if path.is_dir())
# Revisions are numbered, so the one after this is from a later release.
HEAD = max(path.name[:4] for path in (MIGRATIONS / "versions").glob("[0-9]*.py"))


def revision_of(tx: Transaction) -> str | None:
    """Read the schema's revision. An empty database has none."""
    if tx.postgres:
        exists = tx.value("SELECT 1 FROM pg_tables WHERE tablename = 'alembic_version' AND schemaname = current_schema")
    else:
        exists = tx.value("SELECT 1 FROM sqlite_master WHERE name = 'alembic_version'")
    return tx.value("SELECT version_num FROM alembic_version") if exists else None


def require_plant(database: Database) -> None:
    """Raise InputError unless the database has a schema, of any age. It creates nothing."""
    fault = "does not exist"
    if not database.file or os.path.lexists(database.file):
        with database.read() as tx:
            if revision_of(tx) is not None:
                return
        fault = "holds no plant"
    raise InputError(f"The database {database.name} {fault}. Check the database setting, and PLANNER_DATABASE.")


def prepare(database: Database, calendar: Calendar) -> bool:
    """Create the schema in an empty database and return True; in any other, only check it. Raises SchemaError."""
    with database.read() as tx:
        if revision_of(tx) is not None:
            require_head(tx)
            if tx.value("SELECT period FROM plant") == calendar.kind:
                return False
    with database.write() as tx:
        was_empty = revision_of(tx) is None
        if was_empty:
            _require_unicode(tx)
            upgrade(tx)
        _adopt_period(tx, calendar)
    if database.file:
        with database.connect() as connection:
            # Puts the new stamp into the file itself, where it is watched.
            connection.exec_driver_sql("PRAGMA wal_checkpoint")
    return was_empty


def require_head(tx: Transaction) -> None:
    """Raise SchemaError unless the schema is this release's."""
    revision = tx.value("SELECT version_num FROM alembic_version")
    refuse_unknown(revision)
    if revision != HEAD:
        raise SchemaError(
            f"The database has schema {revision}, older than this release's {HEAD}. Run `planner migrate`."
        )


def refuse_unknown(revision: str) -> None:
    """Raise SchemaError for a revision that is another program's, or a later release's."""
    if not (revision.isdigit() and len(revision) == len(HEAD)):
        raise SchemaError("The database belongs to another program. Point the database setting at an empty one.")
    if revision > HEAD:
        raise SchemaError(f"The database has schema {revision}, newer than this release's {HEAD}. Upgrade planner.")


def upgrade(tx: Transaction) -> None:
    """Run the migrations up to this release's."""
    # Alembic is slow to load and seldom needed.
    from alembic import command
    from alembic.config import Config
    from alembic.util import CommandError

    config = Config(attributes={"connection": tx.connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    try:
        command.upgrade(config, HEAD)
    except CommandError as error:
        raise SchemaError(f"The database cannot be migrated: {error}. Restore it from a backup.") from None


def _require_unicode(tx: Transaction) -> None:
    if tx.postgres and (encoding := tx.value("SHOW server_encoding")) != "UTF8":
        raise SchemaError(
            f"The database has the encoding {encoding}, which is not safe for every name. Use one made with "
            "CREATE DATABASE name ENCODING 'UTF8' TEMPLATE template0."
        )


def _adopt_period(tx: Transaction, calendar: Calendar) -> None:
    """Store the settings' length of period. It cannot change once there is history."""
    current = tx.value("SELECT period FROM plant")
    if current == calendar.kind:
        return
    if current and (tx.has_rows("audit_log") or tx.has_rows("costs")):
        raise SchemaError(
            f'The database has history with period = "{current}", but the settings say "{calendar.kind}". '
            "Set period back, or start a new database."
        )
    tx.run("DELETE FROM plant")
    tx.insert("plant", ("period", "period_seconds"), [(calendar.kind, calendar.seconds)])
