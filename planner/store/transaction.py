"""One open transaction, and the few places where the two databases speak differently."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from typing import Any

import orjson
from sqlalchemy import Connection, text

# The limit on values in one statement, in every SQLite since 3.32.
_SQLITE_VALUES = 32_766
_ROWS_A_STATEMENT = 500


class Transaction:
    """Runs SQL on either database. Values are bound by name, and a list is bound as JSON.

    So one statement can serve thousands of items: `listed` and `wanted` give the SQL that reads such a list.
    """

    def __init__(self, connection: Connection, memory: dict[str, Any], may_write: bool) -> None:
        self.connection = connection
        self.memory = memory
        """What this process keeps about the database from one transaction to the next, such as a cache."""
        self.may_write = may_write
        self.postgres = connection.dialect.name == "postgresql"

    def rows(self, sql: str, **values: Any) -> Sequence[Any]:
        """Run a query, and return its rows as tuples."""
        # The driver's own tuples: wrapping each in a Row takes as long as most queries.
        with self.connection.execute(text(sql), _bound(values)) as result:
            return list(result.cursor.fetchall())

    def records(self, sql: str, **values: Any) -> list[Any]:
        """Run a query, and return each row as a mapping by column."""
        return [row._asdict() for row in self.connection.execute(text(sql), _bound(values))]

    def value(self, sql: str, **values: Any) -> Any:
        """Run a query, and return its first cell, or None if it has no rows."""
        return self.connection.execute(text(sql), _bound(values)).scalar()

    def run(self, sql: str, **values: Any) -> int:
        """Run a statement, and return how many rows it touched."""
        return self.connection.execute(text(sql), _bound(values)).rowcount

    def insert(
        self, table: str, columns: Sequence[str], rows: Iterable[Sequence[Any]], alike: Mapping[str, Any] | None = None
    ) -> None:
        """Insert rows in order, by the fastest way that the database has. `alike` has further cells for every row."""
        alike = alike or {}
        names = ", ".join(f'"{column}"' for column in (*columns, *alike))
        same_cells = tuple(alike.values())
        if self.postgres:
            driver: Any = self.connection.connection.driver_connection
            with driver.cursor() as cursor, cursor.copy(f"COPY {table} ({names}) FROM STDIN") as copy:
                for row in rows:
                    copy.write_row((*row, *same_cells) if alike else row)
            return
        placeholders = f"({','.join('?' * len(columns))})"
        for chunk in chunks(rows, min(_ROWS_A_STATEMENT, (_SQLITE_VALUES - len(alike)) // len(columns))):
            values = f"VALUES {','.join([placeholders] * len(chunk))}"
            if alike:
                values = f"SELECT *{', ?' * len(alike)} FROM ({values})"
            cells = (*same_cells, *chain.from_iterable(chunk))
            self.connection.exec_driver_sql(f"INSERT INTO {table} ({names}) {values}", cells)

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
        """Make a subquery for `IN`, over the list bound to `name`. With `whole`, its values are whole numbers."""
        if self.postgres:
            value = "CAST(value AS BIGINT)" if whole else "value"
            return f"(SELECT {value} FROM json_array_elements_text(CAST(:{name} AS json)))"
        return f"(SELECT value FROM json_each(:{name}))"

    def wanted(self, *columns: str) -> str:
        """Make a table `w` of the list of tuples bound to `wanted`. Columns that end in `seq` or `id` are whole."""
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
        """Make an aggregate that returns an item's rows as one text, which takes far fewer Python objects.

        The text has three lists, of periods, quantities and ids, such as "2026-01-01,2026-01-02;10,12;7,8".
        """
        if self.postgres:
            cells = (period, f"CAST(CAST({quantity} AS BIGINT) AS TEXT)", f"CAST({row} AS TEXT)")
            return " || ';' || ".join(f"string_agg({cell}, ',')" for cell in cells)
        return " || ';' || ".join(f"group_concat({cell})" for cell in (period, quantity, row))


def is_database_error(error: Exception) -> bool:
    """Say whether the database or its driver raised an error. The transaction is then lost."""
    package = type(error).__module__.partition(".")[0]
    return package in ("sqlalchemy", "sqlite3", "psycopg")


def chunks(rows: Iterable[Any], size: int) -> Iterator[list[Any]]:
    """Yield the rows in lists of a given size. The last may be shorter."""
    remaining = iter(rows)
    while chunk := list(islice(remaining, size)):
        yield chunk


def _bound(values: Mapping[str, object]) -> dict[str, object]:
    return {name: orjson.dumps(value).decode() if isinstance(value, list) else value for name, value in values.items()}
