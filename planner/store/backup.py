"""A consistent copy of a database that is in use."""

import os
import shutil
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path
from typing import Any

from planner.plant.errors import DatabaseUnavailableError, InputError
from planner.store.database import Database


def copy_to(database: Database, target: Path) -> None:
    """Write a SQLite file, or a pg_dump archive. The target appears only once it is complete."""
    if target.exists():
        raise InputError(f"{target} exists already. Choose another name: a backup overwrites nothing.")
    partial = target.with_name(f"{target.name}.partial")
    try:
        partial.write_bytes(b"")
        (_copy_sqlite if database.file else _dump_postgres)(database, partial)
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        partial.rename(target)
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror}. Choose another place.") from None
    finally:
        if partial.exists():
            partial.unlink()


def _copy_sqlite(database: Database, target: Path) -> None:
    with database.connect() as connection, closing(sqlite3.connect(target)) as copy:
        source: Any = connection.connection.driver_connection
        source.backup(copy)
        # One file that opens anywhere, even in a read-only folder.
        copy.execute("PRAGMA journal_mode = DELETE")


def _dump_postgres(database: Database, target: Path) -> None:
    if (program := shutil.which("pg_dump")) is None:
        raise InputError("A PostgreSQL backup needs pg_dump on the PATH. Install PostgreSQL's client tools.")
    url = database.url
    # The password travels in the environment, where other users of the machine cannot list it.
    password = url.password or url.query.get("password")
    address = url.difference_update_query(["password"])._replace(drivername="postgresql", password=None)
    command = [program, "--format=custom", "--no-password", f"--file={target}", f"--dbname={address}"]
    environment = os.environ | ({"PGPASSWORD": str(password)} if password else {})
    result = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    if result.returncode:
        raise DatabaseUnavailableError(f"pg_dump failed: {' '.join(result.stderr.split())}")
