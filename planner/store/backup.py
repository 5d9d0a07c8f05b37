"""A consistent copy of a database that is in use. It leaves out the tokens' clearance, which suspends them."""

import os
import shutil
import sqlite3
import subprocess
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from planner.plant.errors import DatabaseUnavailableError, InputError
from planner.store import postgres, sqlite
from planner.store.access import CLEARED
from planner.store.database import Database


def copy_to(database: Database, target: Path) -> None:
    """Write a SQLite file, or a pg_dump archive. The target appears only once it is complete."""
    if os.path.lexists(target):
        raise InputError(f"{target} exists already. Choose another name: a backup overwrites nothing.")
    partial = target.with_name(f"{target.name}.partial")
    try:
        partial.write_bytes(b"")
        if database.file:
            _copy_sqlite(database, partial)
        else:
            _dump_postgres(database, partial)
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        partial.rename(target)
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"{target} cannot be written: {cause}. Make room there, or choose another place.") from None
    finally:
        for suffix in ("", "-journal", "-wal", "-shm"):
            with suppress(OSError):
                Path(f"{partial}{suffix}").unlink()


def _copy_sqlite(database: Database, target: Path) -> None:
    with database.connect() as connection:
        source: Any = connection.connection.driver_connection
        try:
            with closing(sqlite3.connect(target, isolation_level=None)) as copy:
                source.backup(copy)
                # One file that opens anywhere, even in a read-only folder.
                copy.execute("PRAGMA journal_mode = DELETE")
                if copy.execute("SELECT 1 FROM sqlite_master WHERE name = ?", [CLEARED]).fetchall():
                    copy.execute(f"DELETE FROM {CLEARED}")
                sqlite.stamp_anew(copy)
        except sqlite3.Error as error:
            # Only the copy is written to, so every fault but one of reading is its own.
            if sqlite.is_damage(error) or "READ" in error.sqlite_errorname.split("_"):
                raise
            is_full = error.sqlite_errorcode == sqlite3.SQLITE_FULL
            raise OSError("the disk is full" if is_full else str(error)) from None


def _dump_postgres(database: Database, target: Path) -> None:
    if (program := shutil.which("pg_dump")) is None:
        raise InputError("A PostgreSQL backup needs pg_dump on the PATH. Install PostgreSQL's client tools.")
    with database.connect() as connection:
        if postgres.shares_sessions(connection):
            raise InputError(
                f"{database.name} is a pooler that shares sessions, where pg_dump's settings would break other "
                "clients. For the backup, set PLANNER_DATABASE to the server's own address."
            )
    address, password = postgres.address_for_tools(database.engine)
    command = [program, "--format=custom", "--no-password", f"--exclude-table-data=*.{CLEARED}"]
    command += [f"--file={target}", f"--dbname={address}"]
    # The password travels in the environment, where other users of the machine cannot list it.
    environment = os.environ | ({"PGPASSWORD": password} if password else {})
    result = subprocess.run(command, env=environment, capture_output=True, text=True, errors="replace", check=False)
    if result.returncode:
        # If the fault lies with the target, this raises it, whatever language pg_dump speaks.
        with target.open("ab") as probe:
            probe.write(bytes(2**16))
        raise DatabaseUnavailableError(f"pg_dump failed: {' '.join(result.stderr.split())}")
