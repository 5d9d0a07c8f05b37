"""The input tables `sales_orders`, `supply_orders` and `suppliers`, and the column `fence` of items.

Triggers keep one row for each order line in `latest_sales_orders` and `latest_supply_orders`, so that reading the open
lines does not slow down as their history grows.
"""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from alembic import op
from alembic.util import load_python_file

revision = "0021"
down_revision = "0020"

TEXT = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
WHOLE = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
# PostgreSQL would round a fraction that is inserted into an integer column, and so hide it from the constraint.
CHECKED_WHOLE = sa.Numeric().with_variant(sa.Integer(), "sqlite")
MOST = 10**12
# Each table's columns in order: the range of a whole number, or None for text.
Columns = Mapping[str, tuple[int, int] | None]
_LINE: Columns = {"order": None, "item": None, "position": None, "due": None, "quantity": (0, MOST)}
COLUMNS: Mapping[str, Columns] = {
    "sales_orders": {**_LINE, "shipped": (0, MOST), "customer": None, "priority": (1, 10**6), "shipped_on": None},
    "supply_orders": {**_LINE, "received": (0, MOST), "supplier": None, "key": None, "received_on": None},
    "suppliers": {
        "item": None,
        "supplier": None,
        "unit_cost": None,
        "lead_time": (0, 1000),
        "min_lot": (0, MOST),
        "multiple": (1, MOST),
        "order_cost": None,
        "capacity": (0, MOST),
        "from_quantity": (0, MOST),
        "from": None,
        "to": None,
    },
}
NO_DECISION = """NEW."key" <> '' AND NOT EXISTS (SELECT 1 FROM decisions d WHERE d.item = NEW.item
    AND d.period IN (substr(NEW."key", 1, 10), substr(NEW."key", 1, 20)) AND NEW."key" = d.period || '/' || d.item)"""
# A withdrawn line goes on standing in for its decision, unless the withdrawal has a quantity of 0.
KEPT = """CASE WHEN NEW.withdrawn = 0 THEN excluded."{0}" WHEN NEW.quantity = 0 THEN NULL
    ELSE coalesce(excluded."{0}", latest_supply_orders."{0}") END"""
CURRENT_ITEMS = """SELECT c.item, coalesce(i.description, '') AS description,
           CAST(coalesce(i.safety_stock, 0) AS BIGINT) AS safety_stock,
           CAST(coalesce(i.lead_time, 0) AS BIGINT) AS lead_time,
           CAST(i.max_demand AS BIGINT) AS max_demand, coalesce(i.retired, 0) AS retired,
           c.rules AS costs, c.id AS costs_id, i.id AS items_id, coalesce(i.safety_cover, '0') AS safety_cover,
           CAST(coalesce(i.min_lot, 0) AS BIGINT) AS min_lot, CAST(coalesce(i.multiple, 1) AS BIGINT) AS multiple,
           i.service_level, nullif(i.family, '') AS family, CAST(i.fence AS BIGINT) AS fence
    FROM costs c LEFT JOIN items i ON i.id = (SELECT max(id) FROM items WHERE item = c.item)
    WHERE NOT EXISTS (SELECT 1 FROM costs WHERE item = c.item AND id > c.id)"""


def upgrade() -> None:
    guards = load_python_file(Path(__file__).parents[1], "guards_1.py")
    _add_fence()
    _create_order_lines("sales_orders", "shipped")
    _create_order_lines("supply_orders", "received")
    _create_suppliers()
    for table in COLUMNS:
        guards.check_inserts(table, "item")
        guards.refuse_changes(table)
        guards.share_with_readers(table, "routes")
        guards.share_with_readers(f"current_{table}", "current_routes")
    guards.share_with_readers("latest_sales_orders", "routes")
    guards.share_with_readers("latest_supply_orders", "routes")


def _add_fence() -> None:
    check = f"CONSTRAINT fence_is_a_whole_number_from_0 CHECK ({_is_whole('fence', 0, 1000)})"
    if _on_postgres():
        # Replacing the view keeps the rights that were granted on it.
        _execute(
            f"ALTER TABLE items ADD fence NUMERIC {check}", f"CREATE OR REPLACE VIEW current_items AS {CURRENT_ITEMS}"
        )
    else:
        # A row that got past the constraints is for replay to report. It must not stop the migration.
        _execute(
            "PRAGMA ignore_check_constraints = ON",
            f"ALTER TABLE items ADD COLUMN fence INTEGER {check}",
            "PRAGMA ignore_check_constraints = OFF",
            "DROP VIEW current_items",
            f"CREATE VIEW current_items AS {CURRENT_ITEMS}",
        )


def _create_order_lines(table: str, delivered: str) -> None:
    """Create the table, its latest rows, its view and its triggers. `delivered` names what has shipped or come."""
    _create_table(
        table,
        ("order", "item"),
        order_is_a_plain_name=_is_plain_name("order"),
        position_is_blank_or_a_plain_name=f"\"position\" = '' OR {_is_plain_name('position')}",
        a_line_has_a_due_date_and_a_quantity="withdrawn = 1 OR due IS NOT NULL AND quantity IS NOT NULL",
    )
    _execute(
        f'CREATE INDEX {table}_by_key ON {table} (item, "order", "position", id)',
        f"CREATE INDEX {table}_{delivered} ON {table} (item, recorded_at) WHERE {delivered} > 0",
    )
    _create_latest(table, delivered)
    shown = _shown(table, [name for name in COLUMNS[table] if name not in ("order", "item", "position")])
    _execute(
        f"""CREATE VIEW current_{table} AS
            SELECT l."order", l.item, l."position", {shown}, r.recorded_at, r.import_seq, l.id
            FROM latest_{table} l JOIN {table} r ON r.id = l.id WHERE r.withdrawn <> 1"""
    )
    refusals = _date_refusals("due", f"{delivered}_on")
    if table == "supply_orders":
        refusals["unknown key: give that of a decision for this item, such as 2027-01-04/BIKE"] = NO_DECISION
    _refuse(table, refusals)
    if _on_postgres():
        _trigger(table, "unnumbered", "BEFORE", 'NEW."position" IS NULL', """NEW."position" := '';""")


def _create_latest(table: str, delivered: str) -> None:
    latest = f"latest_{table}"
    is_supply = table == "supply_orders"
    extras = {"key": TEXT, "supplier": TEXT} if is_supply else {"priority": WHOLE}
    op.create_table(
        latest,
        *(sa.Column(name, TEXT, primary_key=True) for name in ("item", "order", "position")),
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("due", TEXT),
        sa.Column("open", WHOLE, nullable=False),
        *(sa.Column(name, type_) for name, type_ in extras.items()),
        sqlite_with_rowid=False,
    )
    names = ", ".join(f'"{name}"' for name in extras)
    _execute(f'CREATE INDEX {latest}_open ON {latest} (item, due, id, "open", {names}) WHERE "open" > 0')
    if is_supply:
        _execute(f'CREATE INDEX {latest}_keyed ON {latest} (item, "key") WHERE "key" IS NOT NULL')
        values = """nullif(NEW."key", ''), nullif(NEW.supplier, '')"""
        updates = ", ".join(f'"{name}" = {KEPT.format(name)}' for name in extras)
    else:
        values = "NEW.priority"
        updates = "priority = excluded.priority"
    rest = f"NEW.quantity - coalesce(NEW.{delivered}, 0)"
    # On PostgreSQL a row may be committed after one with a higher id.
    upsert = f"""INSERT INTO {latest} (item, "order", "position", id, due, "open", {names})
        VALUES (NEW.item, NEW."order", NEW."position", NEW.id, NEW.due,
                CASE WHEN NEW.withdrawn = 0 AND {rest} > 0 THEN {rest} ELSE 0 END, {values})
        ON CONFLICT (item, "order", "position") DO UPDATE
        SET id = excluded.id, due = coalesce(excluded.due, {latest}.due), "open" = excluded."open", {updates}
        WHERE excluded.id > {latest}.id;"""
    _trigger(table, "kept", "AFTER", "1 = 1", upsert)


def _create_suppliers() -> None:
    _create_table(
        "suppliers",
        ("item", "supplier"),
        supplier_is_a_plain_name=_is_plain_name("supplier"),
        unit_cost_is_a_positive_number=f"withdrawn = 1 OR {_is_number('unit_cost', '> 0')}",
        order_cost_is_a_number_from_zero=f"order_cost IS NULL OR {_is_number('order_cost', '>= 0')}",
        to_is_not_before_from="""withdrawn = 1 OR "to" = '' OR substr("from", 1, length("to")) <= "to" """,
    )
    same = """later.item = r.item AND later.supplier = r.supplier
        AND coalesce(later.from_quantity, 0) = coalesce(r.from_quantity, 0)
        AND coalesce(later."from", '') = coalesce(r."from", '') AND coalesce(later."to", '') = coalesce(r."to", '')"""
    _execute(
        "CREATE INDEX suppliers_by_key ON suppliers (item, supplier, id)",
        f"""CREATE VIEW current_suppliers AS
            SELECT {_shown("suppliers", COLUMNS["suppliers"])}, recorded_at, import_seq, id FROM suppliers r
            WHERE withdrawn <> 1 AND NOT EXISTS (SELECT 1 FROM suppliers later WHERE {same} AND later.id > r.id)""",
    )
    _refuse("suppliers", _date_refusals("from", "to"))


def _create_table(table: str, required: tuple[str, ...], **checks: str) -> None:
    if _on_postgres():
        now = """to_char(clock_timestamp() AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"')"""
    else:
        now = "(strftime('%Y-%m-%dT%H:%M:%fZ', 'now'))"
        checks["cells_are_text"] = " AND ".join(f"""typeof("{name}") <> 'blob'""" for name in COLUMNS[table])
    columns: list[Any] = []
    for name, bounds in COLUMNS[table].items():
        if name == "position":
            # SQLite puts the default in place of a null. On PostgreSQL a trigger does.
            blank = sa.text("''")
            columns.append(
                sa.Column(name, TEXT, nullable=False, server_default=blank, sqlite_on_conflict_not_null="REPLACE")
            )
        else:
            columns.append(sa.Column(name, CHECKED_WHOLE if bounds else TEXT, nullable=name not in required))
        if bounds:
            checks[f"{name}_is_a_whole_number_from_{bounds[0]}"] = _is_whole(name, *bounds)
    op.create_table(
        table,
        sa.Column("id", WHOLE, sa.Identity(always=True), primary_key=True),
        *columns,
        sa.Column("withdrawn", sa.Integer(), nullable=False, server_default=sa.text("0")),
        sa.Column("recorded_at", TEXT, nullable=False, server_default=sa.text(now)),
        sa.Column("import_seq", WHOLE),
        sa.CheckConstraint("withdrawn IN (0, 1)", name="withdrawn_is_0_or_1"),
        *(sa.CheckConstraint(condition, name=name) for name, condition in checks.items()),
    )


def _shown(table: str, names: Iterable[str]) -> str:
    """List columns of the row `r` for a view, which shows whole numbers as integers."""
    as_integer = 'CAST(r."{0}" AS BIGINT) AS "{0}"'
    return ", ".join((as_integer if COLUMNS[table][name] else 'r."{0}"').format(name) for name in names)


def _is_whole(column: str, least: int, most: int) -> str:
    is_whole = f"{column} = trunc({column})" if _on_postgres() else f"typeof({column}) IN ('integer', 'null')"
    return f"{is_whole} AND {column} BETWEEN {least} AND {most}"


def _is_number(column: str, bound: str) -> str:
    value = f"CAST({column} AS NUMERIC)"
    spelt = rf"{column} ~ '^[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{{1,3}})?$'"
    # SQLite compares text with a number as a number only if all of it is one.
    is_number = spelt if _on_postgres() else f"{column} = {value}"
    return f"CASE WHEN {is_number} THEN {value} {bound} AND {value} < 1e100 ELSE 1 = 0 END"


def _is_plain_name(name: str) -> str:
    column = f'"{name}"'
    if _on_postgres():
        odd = f"encode(convert_to({column}, 'UTF8'), 'hex') ~ '^(..)*([01].|7f|c2[89].|efbfbd)'"
    else:
        odd = f"""{column} GLOB '*[' || char(1, 45, 31, 127, 45, 159, 65533) || ']*'
                  OR instr(CAST({column} AS BLOB), x'00')"""
    return f"length({column}) BETWEEN 1 AND 200 AND {column} = trim({column}) AND NOT ({odd})"


def _date_refusals(*names: str) -> dict[str, str]:
    refusals = {}
    for name in names:
        cell = f'NEW."{name}"'
        if _on_postgres():
            is_date = f"is_period({cell}, 'day', NULL) OR is_period({cell}, '1s', 1)"
        else:
            spellings = f"date({cell}, '+0 days'), strftime('%Y-%m-%dT%H:%M:%SZ', {cell}, '+0 days')"
            is_date = f"{cell} BETWEEN '1000' AND '9' AND {cell} IN ({spellings})"
        is_given = f"{cell} IS NOT NULL" if name == "due" else f"{cell} <> ''"
        message = f"{name} must be a date, written as 2027-01-04 or 2027-01-04T08:00:00Z"
        refusals[message] = f"{is_given} AND NOT coalesce({is_date}, 1 = 0)"
    return refusals


def _refuse(table: str, refusals: Mapping[str, str]) -> None:
    """Refuse a row from plain SQL, called NEW, with the message of the first condition that it meets."""
    if _on_postgres():
        step = "IF {1} THEN RAISE EXCEPTION '{0}' USING ERRCODE = 'check_violation'; END IF;"
    else:
        step = "SELECT RAISE(ABORT, '{0}') WHERE {1};"
    steps = " ".join(step.format(message, fault) for message, fault in refusals.items())
    _trigger(table, "checked", "AFTER", "NEW.import_seq IS NULL", steps)


def _trigger(table: str, job: str, timing: str, condition: str, body: str) -> None:
    name = f"{table}_{job}"
    head = f"CREATE TRIGGER {name} {timing} INSERT ON {table} FOR EACH ROW WHEN ({condition})"
    if not _on_postgres():
        _execute(f"{head} BEGIN {body} END")
        return
    _execute(
        # It runs with the owner's rights, so another system needs only INSERT on the table that it feeds.
        f"""CREATE FUNCTION {name}() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER
            AS $$ BEGIN {body} RETURN NEW; END $$""",
        f"""DO $$ BEGIN EXECUTE 'ALTER FUNCTION {name}() SET search_path = '
            || quote_ident(current_schema()) || ', pg_temp'; END $$""",
        f"{head} EXECUTE FUNCTION {name}()",
    )


def _on_postgres() -> bool:
    return op.get_bind().dialect.name == "postgresql"


def _execute(*statements: str) -> None:
    for statement in statements:
        op.execute(statement.replace(":", r"\:"))
