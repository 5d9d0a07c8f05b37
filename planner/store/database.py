"""Connections, and transactions with one writer at a time."""

import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError, DBAPIError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError

from planner.plant.errors import DatabaseUnavailableError, InputError
from planner.plant.settings import SQLITE_PREFIX
from planner.store import postgres
from planner.store.transaction import Transaction

PATIENCE_SECONDS = 30.0


class Database:
    def __init__(self, url: str) -> None:
        self.file = Path(url.removeprefix(SQLITE_PREFIX)) if url.startswith(SQLITE_PREFIX) else None
        try:
            self.url = URL.create("sqlite", database=str(self.file)) if self.file else make_url(url)
        except (ArgumentError, ValueError):
            raise InputError("database: write postgresql://USER:PASSWORD@HOST:PORT/NAME.") from None
        self.engine = _sqlite_engine(self.url) if self.file else postgres.engine_for(self.url)
        self.name = str(self.file or self.url.set(query={}).render_as_string(hide_password=True))
        self.closing = threading.Event()
        """Set to make writers stop waiting for their turn."""

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def connect(self) -> Iterator[Connection]:
        """A connection outside any transaction. Raises DatabaseUnavailableError for the driver's errors."""
        driver_error: type[Exception] = self.engine.dialect.loaded_dbapi.Error
        try:
            with self.engine.connect() as connection:
                yield connection
        except (DBAPIError, PoolTimeoutError, driver_error) as error:
            cause = " ".join(str(getattr(error, "orig", error)).split())
            if self.file:
                cure = "Check that its folder exists and may be written, and that the disk has room."
            else:
                cure = "Check that the server is up, and the database setting and its user's rights."
            raise DatabaseUnavailableError(f"The database {self.name} cannot be used: {cause}. {cure}") from None

    @contextmanager
    def read(self) -> Iterator[Transaction]:
        """One consistent snapshot. It blocks no writer."""
        with self.connect() as connection:
            connection.exec_driver_sql("BEGIN" if self.file else "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
            yield Transaction(connection)

    @contextmanager
    def write(self) -> Iterator[Transaction]:
        """The only writing transaction among all planner processes. It commits unless the block raises."""
        with self.connect() as connection, ExitStack() as stack:
            if not self.file:
                stack.enter_context(postgres.pulse(self.engine))
            deadline = time.monotonic() + PATIENCE_SECONDS
            while not (_begin_immediate(connection) if self.file else postgres.take_turn(connection)):
                if self.closing.is_set() or time.monotonic() > deadline:
                    raise DatabaseUnavailableError(
                        f"The database {self.name} is locked by another writer. Try again when it has finished."
                    )
            yield Transaction(connection)
            connection.exec_driver_sql("COMMIT")


def _sqlite_engine(url: URL) -> Engine:
    # Transactions are begun by hand, since a writer must take its lock before it reads.
    engine = create_engine(url, isolation_level="AUTOCOMMIT", connect_args={"timeout": 1}, max_overflow=45)

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: Any) -> None:
        for pragma in ("foreign_keys = ON", "synchronous = FULL", "cache_size = -32000"):
            connection.execute(f"PRAGMA {pragma}")
        # Cuts the log back after a large import.
        connection.execute("PRAGMA journal_size_limit = 67108864")

    return engine


def _begin_immediate(connection: Connection) -> bool:
    try:
        connection.exec_driver_sql("PRAGMA journal_mode = WAL")
        connection.exec_driver_sql("BEGIN IMMEDIATE")
    except DBAPIError as error:
        if getattr(error.orig, "sqlite_errorcode", 0) & 0xFF != sqlite3.SQLITE_BUSY:
            raise
        time.sleep(0.01)  # Changing the journal mode fails at once, without the busy timeout.
        return False
    return True
