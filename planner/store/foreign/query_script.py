"""A script: a request on standard input becomes a query's header and rows, or a complaint, pickled on output.

A complaint is a cause and its cure. The answer is None if the query ran out of time.
"""

import json
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time
from decimal import Decimal
from math import ceil
from pathlib import Path
from threading import Thread
from time import monotonic
from typing import Any

from sqlalchemy import URL, Connection, Engine, NullPool, create_engine, make_url
from sqlalchemy.exc import ArgumentError, DBAPIError, NoSuchModuleError

_READ_ONLY = {
    "sqlite": "PRAGMA query_only = ON",
    "postgresql": "SET TRANSACTION READ ONLY",
    "mysql": "START TRANSACTION READ ONLY",
    "mariadb": "START TRANSACTION READ ONLY",
    "oracle": "SET TRANSACTION READ ONLY",
}
_SECONDS_TO_CANCEL = 3
_Rows = list[list[Any]]


@dataclass(frozen=True)
class Request:
    """What to ask of which database, and within which limits."""

    address: str
    folder: str
    query: str
    most_cells: int
    seconds: int


class UnreadableError(Exception):
    """A fault of neither the address nor the query. Its arguments are the cause and the cure."""


def _url(address: str) -> URL:
    try:
        url = make_url(address)
    except (ArgumentError, ValueError):
        raise ValueError("its address is not of the form dialect://USER:PASSWORD@HOST/NAME") from None
    if url.drivername in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    return url


def _cell(value: Any) -> Any:
    """Convert a driver's value to one that the reader of files knows."""
    if isinstance(value, datetime | time) and value.tzinfo:
        return value.isoformat()
    if isinstance(value, bytes | memoryview):
        return bytes(value).decode(errors="replace")
    if isinstance(value, str | int | float | Decimal | date | time) and not isinstance(value, bool):
        return value
    return "" if value is None else str(value)


def _limit_on_server(connection: Connection, seconds: int) -> None:
    """Have the query end by itself, in case this process is killed before it can cancel it."""
    dialect = connection.dialect
    driver: Any = connection.connection.driver_connection
    if dialect.name == "postgresql":
        connection.exec_driver_sql(f"SET LOCAL statement_timeout = {1000 * seconds}")
    elif dialect.name in ("mysql", "mariadb"):
        is_mariadb = getattr(dialect, "is_mariadb", False)
        limit = f"max_statement_time = {seconds}" if is_mariadb else f"max_execution_time = {1000 * seconds}"
        # An old server has no such setting, and can still be read. There, cancelling is all that ends a query.
        with suppress(DBAPIError):
            connection.exec_driver_sql(f"SET SESSION {limit}")
    elif dialect.name == "oracle":
        # An old client library has no such setting.
        with suppress(Exception):
            driver.call_timeout = 1000 * seconds
    elif dialect.name == "mssql" and dialect.driver == "pyodbc":
        driver.timeout = seconds
    elif dialect.driver == "pymssql":
        driver._conn.query_timeout = seconds


def _canceller(connection: Connection) -> Callable[[], object] | None:
    """Make a call that ends the query from another thread. A server does not notice that its client has gone."""
    if connection.dialect.name in ("mysql", "mariadb"):
        number = int(connection.exec_driver_sql("SELECT CONNECTION_ID()").scalar_one())
        return lambda: connection.engine.connect().exec_driver_sql(f"KILL {number}")
    # PostgreSQL needs this too: its own limit starts again with each batch of rows.
    return getattr(connection.connection.driver_connection, "cancel", None)


class Query(Thread):
    """A query that runs in a thread of its own, so that the main one can keep the time."""

    def __init__(self, engine: Engine, request: Request) -> None:
        super().__init__(daemon=True)
        self.engine = engine
        self.request = request
        self.deadline = monotonic() + request.seconds + 0.5
        self.cancel: Callable[[], object] | None = None
        self.outcome: _Rows | Exception = []

    def run(self) -> None:
        try:
            # Nothing is committed, whatever the database.
            with self.engine.connect() as connection:
                if read_only := _READ_ONLY.get(connection.dialect.name):
                    connection.exec_driver_sql(read_only)
                _limit_on_server(connection, max(1, ceil(self.deadline - monotonic())))
                self.cancel = _canceller(connection)
                self.outcome = self._rows(connection)
        except Exception as error:
            self.outcome = error

    def _rows(self, connection: Connection) -> _Rows:
        streaming = connection.execution_options(stream_results=True, no_parameters=True)
        result = streaming.exec_driver_sql(self.request.query)
        rows = [list(result.keys())]
        # Equal texts share one object, which saves memory here and is pickled only once.
        shared = dict[str, str]().setdefault
        for page in result.partitions(10_000):
            rows += ([shared(cell, cell) if type(cell) is str else _cell(cell) for cell in row] for row in page)
            if len(rows) * len(rows[0]) > self.request.most_cells:
                raise ValueError(f"it gives more than {self.request.most_cells:,} cells, so its query must be narrowed")
        return rows


def _read(url: URL, request: Request) -> _Rows | None:
    """Run the query, and return its header and rows. None if it ran out of time."""
    query = Query(create_engine(url, poolclass=NullPool), request)
    query.start()
    query.join(query.deadline - monotonic())
    # A query that the server has cut short may seem to have succeeded, so only the clock can tell.
    if query.is_alive() or monotonic() > query.deadline:
        if query.cancel:
            cancelling = Thread(target=query.cancel, daemon=True)
            cancelling.start()
            cancelling.join(_SECONDS_TO_CANCEL)
        elif url.get_backend_name() == "mssql":
            # Its drivers cancel the query themselves, within a second of the deadline.
            query.join(_SECONDS_TO_CANCEL)
        return None
    if isinstance(query.outcome, Exception):
        raise query.outcome
    return query.outcome


def _read_sqlite(url: URL, request: Request) -> _Rows | None:
    """Run the query on a SQLite file, without writing to the file or beside it."""
    file = Path(request.folder, (url.database or "").removeprefix("file:")).expanduser().resolve()
    if not file.is_file():
        raise ValueError(f"there is no file {file}")
    if not os.access(file, os.R_OK):
        raise UnreadableError(f"this user may not read {file}", "Change the file's permissions")
    url = url.set(database=file.as_uri(), query={"mode": "ro", "uri": "true"})
    if not _lacks_wal_files(file):
        return _read(url, request)
    # No program has it open. Unless changes wait in its log, the file is whole and can be read without locks.
    cure = f"Let this user write in {file.parent}, or have the database's owner set journal_mode = DELETE"
    before = _stamp(file)
    if _wal_size(file):
        raise UnreadableError("it is in WAL mode, in a read-only folder, and changes wait in its -wal file", cure)
    try:
        return _read(url.update_query_dict({"immutable": "1"}), request)
    finally:
        if _stamp(file) != before:
            raise UnreadableError("it is in WAL mode, in a read-only folder, and changed while it was read", cure)


def _lacks_wal_files(file: Path) -> bool:
    """Say whether a database in WAL mode lacks the two files that even a reader needs, in a read-only folder."""
    if os.access(file.parent, os.W_OK) or all(Path(f"{file}-{ending}").exists() for ending in ("wal", "shm")):
        return False
    with file.open("rb") as opened:
        header = opened.read(20)
    return header.startswith(b"SQLite format 3") and header[19:] == b"\x02"


def _wal_size(file: Path) -> int:
    try:
        return Path(f"{file}-wal").stat().st_size
    except FileNotFoundError:
        return 0


def _stamp(file: Path) -> tuple[int, int, int]:
    status = file.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns


def _answer(request: Request) -> _Rows | tuple[str, ...] | None:
    try:
        url = _url(request.address)
        return _read_sqlite(url, request) if url.get_backend_name() == "sqlite" else _read(url, request)
    except UnreadableError as error:
        return error.args
    except (NoSuchModuleError, ImportError) as error:
        return f"its driver is not installed beside planner ({error})", "Install it, or correct the url"
    except Exception as error:
        return str(getattr(error, "orig", None) or error) or type(error).__name__, "Check its url and its query"


def main() -> None:
    answer = _answer(Request(**json.load(sys.stdin)))
    with suppress(BrokenPipeError):
        pickle.dump(answer, sys.stdout.buffer)
        sys.stdout.buffer.flush()
    # An orderly exit could wait for a driver that is still busy with the query.
    os._exit(0)


if __name__ == "__main__":
    main()
