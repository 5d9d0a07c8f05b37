"""What only PostgreSQL needs: taking turns to write, evicting a frozen writer, poolers and notifications."""

import secrets
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine
from sqlalchemy.exc import DBAPIError, SQLAlchemyError

from planner.plant.errors import PlannerError

# Every query here is a series of index look-ups, for which compiling or a full scan only loses time.
# Local to the transaction, since a pooler hands the session on to other clients.
_TUNING = "SET LOCAL jit = off; SET LOCAL enable_seqscan = off; SET LOCAL enable_bitmapscan = off"
BEGIN_READING = f"BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; {_TUNING}"
MOVE_TO_UTF8 = "Restore a backup into a database made with ENCODING 'UTF8' TEMPLATE template0."
# SQLSTATE codes.
_LOCK_NOT_AVAILABLE = "55P03"
_UNDEFINED_TABLE = "42P01"
_UNTRANSLATABLE = "22P05"
_FROZEN_SECONDS = 4
# A dead network must end in an error, not in a wait without end.
_NETWORK = {"connect_timeout": 5, "keepalives_idle": 10, "keepalives_interval": 5, "tcp_user_timeout": 30_000}


def engine_for(url: URL) -> Engine:
    options: dict[str, int | str] = {key: value for key, value in _NETWORK.items() if key not in url.query}
    options["client_encoding"] = "UTF8"
    return create_engine(
        url.set(drivername="postgresql+psycopg"),
        isolation_level="AUTOCOMMIT",
        pool_pre_ping=True,
        max_overflow=25,
        # All of a process's connections share a name, which is how others see that it is still alive.
        connect_args=options | {"application_name": f"planner {secrets.token_hex(6)}", "prepare_threshold": None},
    )


def address_for_tools(engine: Engine) -> tuple[str, str | None]:
    """Return the address as PostgreSQL's own programs read it, and the password separately."""
    from psycopg.conninfo import make_conninfo  # Slow to load, and SQLite does without it.

    options = dict(engine.dialect.create_connect_args(engine.url)[1])
    options.pop("context", None)
    password = options.pop("password", None)
    return make_conninfo(**options), password


def is_untranslatable(error: Exception) -> bool:
    """Say whether an error means that the database's encoding lacks a character."""
    return getattr(error, "sqlstate", None) == _UNTRANSLATABLE


def shares_sessions(connection: Connection) -> bool:
    """Say whether a pooler lends this connection's session to other clients between transactions."""

    def session_of(client: Connection) -> int:
        return int(client.exec_driver_sql("SELECT pg_backend_pid()").scalar_one())

    driver: Any = connection.connection.driver_connection
    if session_of(connection) == driver.info.backend_pid:
        return False
    # There is a pooler. It shares sessions if ours changes between statements, or another client is given it.
    with connection.engine.connect() as other:
        pairs = {(session_of(connection), session_of(other)) for _ in range(3)}
    return len(pairs) > 1 or any(ours == theirs for ours, theirs in pairs)


def try_to_begin_writing(connection: Connection) -> bool:
    """Begin the one writing transaction, or return False after a second of waiting.

    The snapshot starts after the lock is held, so it shows all that earlier writers did.
    """
    try:
        connection.exec_driver_sql(
            f"BEGIN ISOLATION LEVEL REPEATABLE READ; {_TUNING}; SET LOCAL lock_timeout = '1s';"
            "LOCK TABLE plant IN EXCLUSIVE MODE; SET LOCAL lock_timeout = '30s'"
        )
    except DBAPIError as error:
        state = getattr(error.orig, "sqlstate", None)
        if state not in (_LOCK_NOT_AVAILABLE, _UNDEFINED_TABLE):
            raise
        connection.exec_driver_sql("ROLLBACK")
        if state == _LOCK_NOT_AVAILABLE:
            _evict_frozen_writer(connection)
            return False
        # There is no schema yet: its would-be creators queue on an advisory lock instead.
        connection.exec_driver_sql("BEGIN ISOLATION LEVEL READ COMMITTED; SELECT pg_advisory_xact_lock(7526)")
    return True


def _evict_frozen_writer(connection: Connection) -> None:
    """End the lock holder's connection if the server is waiting on it and its process has gone quiet."""
    # Refused when the holder is another database user; waiting is then all that can be done.
    with suppress(DBAPIError):
        connection.exec_driver_sql(
            f"""SELECT pg_terminate_backend(a.pid) FROM pg_locks l JOIN pg_stat_activity a USING (pid)
                WHERE l.relation = 'plant'::regclass AND l.mode = 'ExclusiveLock' AND l.granted
                  AND a.datname = current_database() AND starts_with(a.application_name, 'planner ')
                  AND a.wait_event_type = 'Client' AND NOT EXISTS (
                      SELECT 1 FROM pg_stat_activity WHERE application_name = a.application_name
                      AND state_change > clock_timestamp() - interval '{_FROZEN_SECONDS} seconds')"""
        )


@contextmanager
def pulse(connect: Callable[[], AbstractContextManager[Connection]]) -> Iterator[None]:
    """Show signs of life on a second connection, so that a long computation is not taken for a freeze."""
    done = threading.Event()

    def beat() -> None:
        while not done.wait(1):
            with suppress(SQLAlchemyError, PlannerError), connect() as connection:
                connection.exec_driver_sql("SELECT 1")

    threading.Thread(target=beat, name="pulse", daemon=True).start()
    try:
        yield
    finally:
        done.set()


def notifications(connection: Connection, stop: threading.Event) -> Iterator[None]:
    """Yield once on listening, and again whenever inputs are committed, until told to stop."""
    if shares_sessions(connection):
        # The notifications would go to other clients. Polling does the work alone.
        yield
        stop.wait()
        return
    driver: Any = connection.connection.driver_connection
    try:
        driver.execute("LISTEN planner_changes")
        yield
        while not stop.is_set():
            for _ in driver.notifies(timeout=0.25):
                yield
                if stop.is_set():
                    break
    finally:
        connection.invalidate()  # A listening connection must not go back to the pool.
