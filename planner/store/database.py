"""Connections, and transactions with one writer at a time."""

import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, make_url
from sqlalchemy.exc import ArgumentError, DBAPIError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError

from planner.plant.errors import DatabaseUnavailableError, InputError, PlannerError
from planner.plant.settings import SQLITE_PREFIX
from planner.store import postgres, sqlite
from planner.store.transaction import Transaction

PATIENCE_SECONDS = 30.0


class Database:
    """A plant's database: a SQLite file, or a PostgreSQL server."""

    def __init__(self, url: str) -> None:
        self.file = Path(url.removeprefix(SQLITE_PREFIX)) if url.startswith(SQLITE_PREFIX) else None
        try:
            self.url = URL.create("sqlite", database=str(self.file)) if self.file else make_url(url)
        except (ArgumentError, ValueError):
            raise InputError("database: write postgresql://USER:PASSWORD@HOST:PORT/NAME.") from None
        self._watched = sqlite.WatchedFile(self.file) if self.file else None
        self.engine = sqlite.engine_for(self.url, self._watched) if self._watched else postgres.engine_for(self.url)
        self.name = str(self.file or self.url.set(query={}).render_as_string(hide_password=True))
        self.closing = threading.Event()
        """Set to make writers stop waiting for their turn."""
        self._closed = False
        self._memory: dict[str, Any] = {}

    def close(self) -> None:
        """Close the connections. One that another thread still uses is closed when that thread is done with it."""
        self._closed = True
        # Disposing of the engine would replace its pool, and strand the connections that come back to the old one.
        self.engine.pool.dispose()

    @contextmanager
    def connect(self) -> Iterator[Connection]:
        """Open a connection outside any transaction. The driver's errors become DatabaseUnavailableError."""
        driver_error: type[Exception] = self.engine.dialect.loaded_dbapi.Error
        self._check_file()
        try:
            with self.engine.connect() as connection:
                self._check_file()
                yield connection
        except (DBAPIError, PoolTimeoutError, driver_error) as error:
            raise self._explained(getattr(error, "orig", error)) from None
        finally:
            if self._closed:
                self.close()

    @contextmanager
    def read(self) -> Iterator[Transaction]:
        """Open a transaction that sees one consistent snapshot, and blocks no writer."""
        with self.connect() as connection:
            connection.exec_driver_sql("BEGIN" if self.file else postgres.BEGIN_READING)
            yield Transaction(connection, self._memory, may_write=False)

    @contextmanager
    def write(self) -> Iterator[Transaction]:
        """Open the only writing transaction among all planner processes. It commits unless the block raises."""
        with self.connect() as connection, ExitStack() as stack:
            if not self.file:
                stack.enter_context(postgres.pulse(self.connect))
            self._wait_for_write_lock(connection)
            yield Transaction(connection, self._memory, may_write=True)
            self._check_file()
            connection.exec_driver_sql("COMMIT")

    def give_back_space(self) -> None:
        """Shrink a SQLite file, if that can be done now. PostgreSQL uses freed space again by itself."""
        if self.file:
            with suppress(PlannerError), self.connect() as connection:
                connection.exec_driver_sql("VACUUM")
                connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)")

    def _wait_for_write_lock(self, connection: Connection) -> None:
        try_to_begin = sqlite.try_to_begin_writing if self.file else postgres.try_to_begin_writing
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not try_to_begin(connection):
            if self.closing.is_set() or time.monotonic() > deadline:
                raise DatabaseUnavailableError(
                    f"The database {self.name} is locked by another writer. Try again when it has finished."
                )

    def _check_file(self) -> None:
        if self._watched:
            self._watched.check()

    def _explained(self, error: Exception) -> PlannerError:
        """Turn the driver's error into one that says what to do about it."""
        cause = " ".join(str(error).split())
        if postgres.is_untranslatable(error):
            return InputError(f"The database {self.name} cannot hold this text: {cause}. {postgres.MOVE_TO_UTF8}")
        if sqlite.is_damage(error):
            cure = sqlite.RESTORE
        elif self.file:
            cure = "Check that its folder exists and may be written, and that the disk has room."
        else:
            cure = "Check that the server is up, and the database setting and its user's rights."
        return DatabaseUnavailableError(f"The database {self.name} cannot be used: {cause}. {cure}")
