"""The first schema. docs/database.md describes it."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

SERIES = ("forecasts", "inventory", "actuals", "receipts", "ceilings")
INPUTS = ("costs", "items", *SERIES)
# History tables and their keys.
HISTORY = dict.fromkeys(INPUTS, ("id",)) | {
    "decisions": ("period", "item", "revision"),
    "audit_log": ("seq",),
    "assumptions": ("digest",),
    "cycles": ("period",),
    "missed_periods": ("first_period",),
}
# Names and periods sort bytewise on both databases.
TEXT = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
WHOLE = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
# PostgreSQL would round 1.5 into an integer column; in a numeric one a constraint can refuse it.
QUANTITY = sa.Numeric().with_variant(sa.Integer(), "sqlite")

UNKNOWN_ITEM = "unknown item: import its costs first"
BAD_PERIOD = "period must be the start of a period, written as 2027-01-04 or 2027-01-04T08:00:00Z"
NOT_YOURS = "leave out id and import_seq: the database fills them in"
APPEND_ONLY = "history is append-only: insert a new row instead"


def upgrade() -> None:
    postgres = op.get_bind().dialect.name == "postgresql"
    _create_inputs(postgres)
    _create_history()
    _create_working_tables()
    for statement in _views() + (_postgres_triggers() if postgres else _sqlite_triggers()):
        op.execute(statement.replace(":", r"\:"))


def _required(name: str, kind: Any = TEXT, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False, **options)


def _row_id() -> sa.Column[Any]:
    return sa.Column("id", WHOLE, sa.Identity(always=True), primary_key=True)


def _create_inputs(postgres: bool) -> None:
    if postgres:
        now = """to_char(clock_timestamp() AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"')"""
    else:
        now = "(strftime('%Y-%m-%dT%H:%M:%fZ', 'now'))"

    def whole(column: str, most: int = 10**12) -> sa.CheckConstraint:
        integral = f"{column} = trunc({column})" if postgres else f"typeof({column}) = 'integer'"
        condition = f"{column} IS NULL OR ({integral} AND {column} BETWEEN 0 AND {most})"
        return sa.CheckConstraint(condition, name=f"{column}_is_a_whole_number_from_zero")

    def create(name: str, *columns: Any) -> None:
        recorded_at = _required("recorded_at", server_default=sa.text(now))
        op.create_table(name, _row_id(), _required("item"), *columns, recorded_at, sa.Column("import_seq", WHOLE))

    def text(*columns: str) -> str:
        return "true" if postgres else " AND ".join(f"typeof({column}) = 'text'" for column in columns)

    named = f"{text('item', 'rules')} AND length(item) BETWEEN 1 AND 200 AND item <> '*' AND item = trim(item)"
    create("costs", _required("rules"), sa.CheckConstraint(named, name="item_is_named_and_rules_are_text"))
    create(
        "items",
        _required("description", server_default=""),
        _required("safety_stock", QUANTITY, server_default=sa.text("0")),
        _required("lead_time", QUANTITY, server_default=sa.text("0")),
        sa.Column("max_demand", QUANTITY),
        _required("retired", sa.Integer(), server_default=sa.text("0")),
        whole("safety_stock"),
        whole("lead_time", 1000),
        whole("max_demand"),
        whole("retired", 1),
        sa.CheckConstraint(text("description"), name="description_is_text"),
    )
    for name in ("costs", "items"):
        op.create_index(f"{name}_by_item", name, ["item", "id", "import_seq"])
    for name in SERIES:
        create(name, _required("period"), _required("quantity", QUANTITY), whole("quantity"))
        op.create_index(f"{name}_by_item", name, ["item", "period", "id", "quantity", "import_seq"])


def _create_history() -> None:
    op.create_table(
        "audit_log",
        sa.Column("seq", WHOLE, primary_key=True, autoincrement=False),
        _required("kind"),
        _required("body"),
        _required("hash"),
    )
    op.create_table("assumptions", _required("digest", primary_key=True), _required("body"))
    op.create_table(
        "decisions",
        _required("item"),
        _required("period"),
        _required("revision", WHOLE),
        _required("status"),
        sa.Column("quantity", WHOLE),
        sa.Column("quantity_max", WHOLE),
        _required("shortfall", WHOLE),
        _required("tiers"),
        sa.Column("opening_stock", WHOLE),
        sa.Column("stock_source", TEXT),
        sa.Column("counted_in", TEXT),
        sa.Column("window", WHOLE, quote=True),
        sa.Column("needed", WHOLE),
        sa.Column("closed_form", WHOLE),
        sa.Column("through", TEXT),
        _required("arrives"),
        _required("missing"),
        _required("ceilings"),
        _required("unmet_before_arrival", WHOLE),
        sa.Column("reason", TEXT),
        _required("decided_at"),
        _required("decided_by"),
        _required("fingerprint"),
        _required("audit_seq", WHOLE),
        # Period first: a cycle then appends to the index, however long the history.
        sa.PrimaryKeyConstraint("period", "item", "revision"),
        sa.UniqueConstraint("audit_seq", name="one_decision_a_record"),
        sa.CheckConstraint("(status = 'blocked') = (quantity IS NULL)", name="only_blocked_has_no_quantity"),
    )
    late = sa.text("arrives > period")
    op.create_index("decisions_in_transit", "decisions", ["item", "arrives"], sqlite_where=late, postgresql_where=late)
    op.create_table("cycles", _required("period", primary_key=True), _required("recorded_at"))
    op.create_table(
        "missed_periods",
        _required("first_period", primary_key=True),
        _required("last_period"),
        _required("periods", WHOLE),
        _required("recorded_at"),
    )


def _create_working_tables() -> None:
    op.create_table("plant", _required("period", primary_key=True), sa.Column("period_seconds", WHOLE))
    op.create_table("periods", _required("period", primary_key=True), _required("due_at"))
    op.create_table(
        "changes",
        _row_id(),
        _required("item"),
        _required("kind"),
        sa.Column("first_period", TEXT),
        sa.Column("last_period", TEXT),
    )
    op.create_table(
        "item_state",
        _required("item", primary_key=True),
        _required("period"),
        _required("next_period"),
        _required("through"),
        _required("next_through"),
        _required("proven", sa.Integer()),
        sa.Column("count_row", WHOLE),
        _required("stock_points"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "alerts",
        _row_id(),
        _required("key", unique=True),
        _required("kind"),
        sa.Column("item", TEXT),
        sa.Column("period", TEXT),
        _required("message"),
        _required("raised_at"),
        sa.Column("logged_at", TEXT),
        sa.Column("claimed_until", TEXT),
        sa.Column("delivered_at", TEXT),
    )
    for name, column in (("alerts_to_log", "logged_at"), ("alerts_to_deliver", "delivered_at")):
        waiting = sa.text(f"{column} IS NULL")
        op.create_index(name, "alerts", ["id"], sqlite_where=waiting, postgresql_where=waiting)
    op.create_table(
        "daemons", _required("name", primary_key=True), _required("seen_at"), _required("running", sa.Integer())
    )
    op.create_table(
        "tokens",
        _required("name", primary_key=True),
        _required("digest", unique=True),
        _required("role"),
        _required("created_at"),
        sa.Column("revoked_at", TEXT),
    )
    op.create_table(
        "replies",
        _required("key", primary_key=True),
        _required("request_digest"),
        _required("body"),
        _required("recorded_at"),
    )


def _views() -> list[str]:
    statements = [
        f"""CREATE VIEW current_{name} AS
            SELECT item, period, CAST(quantity AS BIGINT) AS quantity, recorded_at, import_seq, id FROM {name} r
            WHERE id = (SELECT max(id) FROM {name} WHERE item = r.item AND period = r.period)"""
        for name in SERIES
    ]
    return [
        *statements,
        """CREATE VIEW current_items AS
           SELECT c.item, coalesce(i.description, '') AS description,
                  CAST(coalesce(i.safety_stock, 0) AS BIGINT) AS safety_stock,
                  CAST(coalesce(i.lead_time, 0) AS BIGINT) AS lead_time,
                  CAST(i.max_demand AS BIGINT) AS max_demand, coalesce(i.retired, 0) AS retired,
                  c.rules AS costs, c.id AS costs_id, i.id AS items_id
           FROM costs c LEFT JOIN items i ON i.id = (SELECT max(id) FROM items WHERE item = c.item)
           WHERE NOT EXISTS (SELECT 1 FROM costs WHERE item = c.item AND id > c.id)""",
        """CREATE VIEW current_decisions AS
           SELECT item, period, quantity, status, revision, quantity_max, shortfall, tiers, opening_stock,
                  stock_source, counted_in, "window", needed, closed_form, through, arrives, missing, ceilings,
                  unmet_before_arrival, reason, decided_at, decided_by, fingerprint, audit_seq
           FROM decisions d WHERE NOT EXISTS (
               SELECT 1 FROM decisions WHERE period = d.period AND item = d.item AND revision > d.revision)""",
        """CREATE VIEW open_forecast_requests AS
           SELECT s.item, p.period, due.period AS decision_period, due.due_at AS needed_by
           FROM item_state s
           JOIN current_items i ON i.item = s.item AND i.retired = 0
           JOIN periods p ON p.period BETWEEN s.period AND s.next_through
           JOIN periods due ON due.period = CASE WHEN p.period <= s.through THEN s.period ELSE s.next_period END
           WHERE NOT EXISTS (SELECT 1 FROM forecasts WHERE item = s.item AND period = p.period)
             AND NOT (s.proven = 1 AND p.period > s.next_period AND (i.max_demand IS NOT NULL
                      OR EXISTS (SELECT 1 FROM ceilings WHERE item = s.item AND period = p.period)))""",
    ]


def _sqlite_triggers() -> list[str]:
    """An import checks its own rows and queues its own changes, so these skip its rows."""
    statements = []
    for name, key in HISTORY.items():
        refuse = f"BEGIN SELECT RAISE(ABORT, '{APPEND_ONLY}'); END"
        statements += [
            f"CREATE TRIGGER {name}_no_{verb} BEFORE {verb} ON {name} {refuse}" for verb in ("update", "delete")
        ]
        if name not in INPUTS:
            # INSERT OR REPLACE deletes without firing a delete trigger.
            same = " AND ".join(f"{column} = NEW.{column}" for column in key)
            same = f"({same}) OR audit_seq = NEW.audit_seq" if name == "decisions" else same
            statements.append(
                f"""CREATE TRIGGER {name}_no_replace BEFORE INSERT ON {name}
                    WHEN EXISTS (SELECT 1 FROM {name} WHERE {same}) {refuse}"""
            )
    period_is_valid = """NEW.period BETWEEN '1000' AND '9' AND CASE
        WHEN p.period_seconds THEN NEW.period = strftime('%Y-%m-%dT%H:%M:%SZ', NEW.period, '+0 days')
            AND strftime('%s', NEW.period) % p.period_seconds = 0
        WHEN p.period = 'week' THEN NEW.period = date(NEW.period, 'weekday 1')
        WHEN p.period = 'month' THEN NEW.period = date(NEW.period, 'start of month')
        ELSE NEW.period = date(NEW.period, '+0 days') END"""
    for name in INPUTS:
        checks = [(NOT_YOURS, "NEW.import_seq IS NOT NULL OR NEW.id <> -1")]
        if name != "costs":
            checks.append((UNKNOWN_ITEM, "NOT EXISTS (SELECT 1 FROM costs WHERE item = NEW.item)"))
        if name in SERIES:
            checks.append((BAD_PERIOD, f"NOT EXISTS (SELECT 1 FROM plant p WHERE {period_is_valid})"))
        period = "NEW.period" if name in SERIES else "NULL"
        statements.append(
            f"""CREATE TRIGGER {name}_by_sql BEFORE INSERT ON {name}
                WHEN NEW.import_seq IS NULL OR NEW.import_seq <= (SELECT max(seq) FROM audit_log) BEGIN
                {" ".join(f"SELECT RAISE(ABORT, '{message}') WHERE {fault};" for message, fault in checks)}
                INSERT INTO changes (item, kind, first_period, last_period)
                VALUES (NEW.item, '{name}', {period}, {period});
                END"""
        )
    return statements


def _postgres_triggers() -> list[str]:
    series = ", ".join(f"'{name}'" for name in SERIES)
    statements = [
        f"""CREATE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS
            $$ BEGIN RAISE EXCEPTION '{APPEND_ONLY}' USING ERRCODE = 'check_violation'; END $$""",
        r"""CREATE FUNCTION is_period(label text, kind text, seconds bigint) RETURNS boolean LANGUAGE sql AS $$
            SELECT CASE
                WHEN seconds IS NOT NULL THEN CASE
                    WHEN label !~ '^[1-8]\d{3}-\d\d-\d\dT([01]\d|2[0-3]):\d\d:[0-5]\dZ$' THEN false
                    ELSE mod(extract(epoch FROM label::timestamptz)::bigint, seconds) = 0 END
                WHEN label !~ '^[1-8]\d{3}-\d\d-\d\d$' THEN false
                WHEN kind = 'week' THEN extract(isodow FROM label::date) = 1
                WHEN kind = 'month' THEN extract(day FROM label::date) = 1
                ELSE label::date IS NOT NULL END $$""",
        # It runs with the owner's rights, so another system needs only INSERT on the table that it feeds.
        f"""CREATE FUNCTION accept_input() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER AS $$ BEGIN
            IF (SELECT min(import_seq) FROM added) <= (SELECT max(seq) FROM audit_log) THEN
                RAISE EXCEPTION '{NOT_YOURS}' USING ERRCODE = 'check_violation';
            END IF;
            IF EXISTS (SELECT 1 FROM added a WHERE import_seq IS NULL
                       AND NOT EXISTS (SELECT 1 FROM costs WHERE item = a.item)) THEN
                RAISE EXCEPTION '{UNKNOWN_ITEM}' USING ERRCODE = 'check_violation';
            END IF;
            IF TG_TABLE_NAME IN ({series}) THEN
                IF EXISTS (SELECT 1 FROM (SELECT DISTINCT period FROM added WHERE import_seq IS NULL) a, plant p
                           WHERE NOT is_period(a.period, p.period, p.period_seconds)) THEN
                    RAISE EXCEPTION '{BAD_PERIOD}' USING ERRCODE = 'check_violation';
                END IF;
                INSERT INTO changes (item, kind, first_period, last_period)
                SELECT item, TG_TABLE_NAME, min(period), max(period) FROM added
                WHERE import_seq IS NULL GROUP BY item;
            ELSE
                INSERT INTO changes (item, kind)
                SELECT DISTINCT item, TG_TABLE_NAME::text FROM added WHERE import_seq IS NULL;
            END IF;
            NOTIFY planner_changes;
            RETURN NULL;
            END $$""",
        """DO $$ BEGIN EXECUTE 'ALTER FUNCTION accept_input() SET search_path = '
           || quote_ident(current_schema()) || ', pg_temp'; END $$""",
    ]
    statements += [
        f"""CREATE TRIGGER {name}_append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON {name}
            FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()"""
        for name in HISTORY
    ]
    return statements + [
        f"""CREATE TRIGGER {name}_by_sql AFTER INSERT ON {name} REFERENCING NEW TABLE AS added
            FOR EACH STATEMENT EXECUTE FUNCTION accept_input()"""
        for name in INPUTS
    ]
