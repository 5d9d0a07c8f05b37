"""One open transaction, and the few places where the two databases speak differently."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from typing import Any

import orjson
from sqlalchemy import Connection, text

# The limit on values in one statement, in every SQLite since 3.32.
_SQLITE_VALUES = 32_766
_ROWS_A_STATEMENT = 500


class Transaction:
    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.postgres = connection.dialect.name == "postgresql"

    def rows(self, sql: str, **values: Any) -> Sequence[Any]:
        """Run a query. A list is passed as JSON, for `listed` and `wanted`."""
        # The driver's own tuples: wrapping each in a Row takes as long as most queries.
        with self.connection.execute(text(sql), _bound(values)) as result:
            return list(result.cursor.fetchall())

    def records(self, sql: str, **values: Any) -> list[dict[str, Any]]:
        return [row._asdict() for row in self.connection.execute(text(sql), _bound(values))]

    def value(self, sql: str, **values: Any) -> Any:
        return self.connection.execute(text(sql), _bound(values)).scalar()

    def run(self, sql: str, **values: Any) -> int:
        """Run a statement, and return how many rows it touched."""
        return self.connection.execute(text(sql), _bound(values)).rowcount

    def insert(self, table: str, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        """Insert rows in order, by the fastest way that the database has."""
        names = ", ".join(f'"{column}"' for column in columns)
        if self.postgres:
            driver: Any = self.connection.connection.driver_connection
            with driver.cursor() as cursor, cursor.copy(f"COPY {table} ({names}) FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(row)
            return
        marks = f"({','.join('?' * len(columns))})"
        for part in chunks(rows, min(_ROWS_A_STATEMENT, _SQLITE_VALUES // len(columns))):
            sql = f"INSERT INTO {table} ({names}) VALUES {','.join([marks] * len(part))}"
            self.connection.exec_driver_sql(sql, tuple(chain.from_iterable(part)))

    @contextmanager
    def savepoint(self) -> Iterator[None]:
        """If the block raises, what it wrote is taken back, and the transaction goes on."""
        self.run("SAVEPOINT attempt")
        try:
            yield
        except Exception as error:
            if not is_database_error(error):
                self.run("ROLLBACK TO SAVEPOINT attempt")
                self.run("RELEASE SAVEPOINT attempt")
            raise
        self.run("RELEASE SAVEPOINT attempt")

    def has_rows(self, table: str) -> bool:
        return bool(self.value(f"SELECT 1 FROM {table} LIMIT 1"))

    def listed(self, name: str, whole: bool = False) -> str:
        """A subquery for `IN`, over the list bound to `name`."""
        if self.postgres:
            value = "CAST(value AS BIGINT)" if whole else "value"
            return f"(SELECT {value} FROM json_array_elements_text(CAST(:{name} AS json)))"
        return f"(SELECT value FROM json_each(:{name}))"

    def wanted(self, *columns: str) -> str:
        """A table `w` over the list of tuples bound to `wanted`. Columns ending in `seq` or `id` are whole."""
        if self.postgres:
            cells = [
                f"CAST(value->>{n} AS BIGINT)" if name.endswith(("seq", "id")) else f"value->>{n}"
                for n, name in enumerate(columns)
            ]
            source = "jsonb_array_elements(CAST(:wanted AS jsonb)) OFFSET 0"
        else:
            cells = [f"json_extract(value, '$[{n}]')" for n in range(len(columns))]
            source = "json_each(:wanted)"
        named = ", ".join(f"{cell} AS {name}" for cell, name in zip(cells, columns, strict=True))
        return f"(SELECT {named} FROM {source}) w"

    def packed(self, period: str, quantity: str, row: str) -> str:
        """An aggregate that returns an item's rows as one text: far fewer Python objects than rows would."""
        if self.postgres:
            cells = (period, f"CAST(CAST({quantity} AS BIGINT) AS TEXT)", f"CAST({row} AS TEXT)")
            return " || ';' || ".join(f"string_agg({cell}, ',')" for cell in cells)
        return " || ';' || ".join(f"group_concat({cell})" for cell in (period, quantity, row))


def is_database_error(error: Exception) -> bool:
    """Whether the database or its driver raised it. The transaction is then lost."""
    package = type(error).__module__.partition(".")[0]
    return package in ("sqlalchemy", "sqlite3", "psycopg")


def chunks(rows: Iterable[Any], size: int) -> Iterator[list[Any]]:
    remaining = iter(rows)
    while part := list(islice(remaining, size)):
        yield part


def _bound(values: dict[str, Any]) -> dict[str, Any]:
    return {name: orjson.dumps(each).decode() if isinstance(each, list) else each for name, each in values.items()}
