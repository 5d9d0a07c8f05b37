"""What only SQLite needs: taking the write lock, and making sure that the file is still the same one."""

import secrets
import sqlite3
import threading
import time
from contextlib import closing, suppress
from pathlib import Path

from sqlalchemy import URL, Connection, Engine, create_engine
from sqlalchemy.exc import DBAPIError

from planner.plant.errors import DatabaseUnavailableError

RESTORE = "The file is damaged, or is no database. Check the database setting, or restore a backup."
# The last cuts the log back after a large import.
_PRAGMAS = ("foreign_keys = ON", "synchronous = FULL", "cache_size = -32000", "journal_size_limit = 67108864")


class WatchedFile:
    """Watches that a path still leads to the same database file.

    SQLite itself carries on with a file that has been removed or replaced, and what it writes there is lost.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._inode: tuple[int, int] | None = None
        self._stamp = 0
        """A random number in the header, which shows a file that was overwritten in place."""
        self._last_good_state: tuple[int, ...] | None = None
        self._lock = threading.Lock()
        # Whatever is wrong is said at the first use.
        with suppress(DatabaseUnavailableError):
            self.check()

    def open(self) -> sqlite3.Connection:
        """Open a connection. The file is created only if there has never been one."""
        address = self._uri("mode=rw" if self._inode else "mode=rwc")
        connection = sqlite3.connect(address, timeout=1, check_same_thread=False, uri=True)
        for pragma in _PRAGMAS:
            connection.execute(f"PRAGMA {pragma}")
        return connection

    def check(self) -> None:
        """Raise DatabaseUnavailableError unless the path leads to the file that it first led to."""
        with self._lock:
            self._check()

    def _check(self) -> None:
        try:
            status = self.path.stat()
        except OSError:
            if self._inode:
                raise self._lost("removed") from None
            return
        inode = status.st_dev, status.st_ino
        state = (*inode, status.st_size, status.st_ctime_ns)
        if state == self._last_good_state:
            return
        stamp, page_size = self._header()
        if self._inode not in (None, inode) or self._stamp not in (0, stamp):
            raise self._lost("replaced")
        self._inode = inode
        self._stamp = stamp
        # SQLite would read the missing end of a page as zeros. A log may still hold that page whole.
        if status.st_size % page_size and not self._has_log():
            raise DatabaseUnavailableError(f"The database {self.path} cannot be used: it ends abruptly. {RESTORE}")
        self._last_good_state = state

    def _header(self) -> tuple[int, int]:
        """Read the stamp and page size in the file itself. SQLite does it, as closing any other handle drops locks."""
        try:
            with closing(sqlite3.connect(self._uri("mode=ro&immutable=1"), uri=True)) as raw:
                # During a checkpoint the header counts pages that are yet to come, which this makes no error.
                raw.execute("PRAGMA writable_schema = ON")
                (stamp,) = raw.execute("PRAGMA user_version").fetchone()
                (page_size,) = raw.execute("PRAGMA page_size").fetchone()
                return stamp, page_size
        except sqlite3.Error as error:
            # Damage counts as another file. Any other error says nothing, so it passes both checks.
            stamp = 0 if is_damage(error) else self._stamp
            return stamp, 1

    def _has_log(self) -> bool:
        for suffix in ("-wal", "-journal"):
            with suppress(OSError):
                if Path(f"{self.path.resolve()}{suffix}").stat().st_size:
                    return True
        return False

    def _uri(self, options: str) -> str:
        return f"{self.path.absolute().as_uri()}?{options}"

    def _lost(self, how: str) -> DatabaseUnavailableError:
        return DatabaseUnavailableError(
            f"The database {self.path} has been {how} while in use, so nothing more is read or written. Move it "
            "back; or stop planner, move its -wal and -shm files away, copy a backup into place, and start again."
        )


def engine_for(url: URL, file: WatchedFile) -> Engine:
    # Transactions are begun by hand, since a writer must take its lock before it reads.
    return create_engine(url, creator=file.open, isolation_level="AUTOCOMMIT", max_overflow=45)


def try_to_begin_writing(connection: Connection) -> bool:
    """Begin the one writing transaction, or return False after at most a second of waiting."""
    try:
        connection.exec_driver_sql("PRAGMA journal_mode = WAL")
        connection.exec_driver_sql("BEGIN IMMEDIATE")
    except DBAPIError as error:
        if _primary_code(error.orig) != sqlite3.SQLITE_BUSY:
            raise
        time.sleep(0.01)  # Changing the journal mode fails at once, without the busy timeout.
        return False
    return True


def stamp_anew(connection: sqlite3.Connection) -> None:
    """Give a database a new random stamp, by which `WatchedFile` tells it from its copies."""
    connection.execute(f"PRAGMA user_version = {1 + secrets.randbelow(2**31 - 1)}")


def is_damage(error: object) -> bool:
    """Say whether an error means that the file is damaged, or is no database."""
    return _primary_code(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def _primary_code(error: object) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF
