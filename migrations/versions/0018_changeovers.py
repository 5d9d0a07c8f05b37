"""The input table `changeovers`, the column `family` of items, and `sequences`: each line's runs as decided."""

from pathlib import Path

import sqlalchemy as sa
from alembic import op
from alembic.util import load_python_file

revision = "0018"
down_revision = "0017"

TEXT = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
WHOLE = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
UNKNOWN_NAME = """NEW.withdrawn = 0 AND NEW.{0} <> '*' AND NOT EXISTS (SELECT 1 FROM costs c WHERE c.item = NEW.{0})
    AND NOT EXISTS (SELECT 1 FROM items i WHERE i.family = NEW.{0}
                    AND i.id = (SELECT max(id) FROM items WHERE item = i.item))"""
# What a row from plain SQL, called NEW, is refused for.
REFUSALS = {
    "unknown line: insert its hours into lines first": """CASE WHEN NEW.withdrawn = 1
        THEN NOT EXISTS (SELECT 1 FROM lines l WHERE l.line = NEW.line)
        ELSE NOT EXISTS (SELECT 1 FROM current_lines l WHERE l.line = NEW.line) END""",
    "unknown from_item: give an item, a family from items, or *": UNKNOWN_NAME.format("from_item"),
    "unknown to_item: give an item, a family from items, or *": UNKNOWN_NAME.format("to_item"),
}
QUEUE = "INSERT INTO changes (item, kind) SELECT DISTINCT item, 'changeovers' FROM current_routes WHERE line IN ({})"
CURRENT_ITEMS = """SELECT c.item, coalesce(i.description, '') AS description,
           CAST(coalesce(i.safety_stock, 0) AS BIGINT) AS safety_stock,
           CAST(coalesce(i.lead_time, 0) AS BIGINT) AS lead_time,
           CAST(i.max_demand AS BIGINT) AS max_demand, coalesce(i.retired, 0) AS retired,
           c.rules AS costs, c.id AS costs_id, i.id AS items_id, coalesce(i.safety_cover, '0') AS safety_cover,
           CAST(coalesce(i.min_lot, 0) AS BIGINT) AS min_lot, CAST(coalesce(i.multiple, 1) AS BIGINT) AS multiple,
           i.service_level, nullif(i.family, '') AS family
    FROM costs c LEFT JOIN items i ON i.id = (SELECT max(id) FROM items WHERE item = c.item)
    WHERE NOT EXISTS (SELECT 1 FROM costs WHERE item = c.item AND id > c.id)"""


def upgrade() -> None:
    guards = load_python_file(Path(__file__).parents[1], "guards_1.py")
    postgres = op.get_bind().dialect.name == "postgresql"
    _add_family(postgres)
    _create_changeovers(postgres)
    guards.check_inserts("changeovers", "other")
    guards.refuse_changes("changeovers")
    guards.share_with_readers("changeovers", "routes")
    guards.share_with_readers("current_changeovers", "current_routes")
    for statement in _triggers(postgres):
        op.execute(statement.replace(":", r"\:"))
    _create_sequences()
    guards.refuse_changes("sequences")
    guards.share_with_readers("sequences", "decisions")
    guards.share_with_readers("current_sequences", "current_decisions")


def _add_family(postgres: bool) -> None:
    if postgres:
        op.add_column("items", sa.Column("family", TEXT))
        # Replacing the view keeps the rights that were granted on it.
        op.execute(f"CREATE OR REPLACE VIEW current_items AS {CURRENT_ITEMS}")
    else:
        # A row that got past the constraints is for replay to report. It must not stop the migration.
        op.execute("PRAGMA ignore_check_constraints = ON")
        op.execute(
            "ALTER TABLE items ADD COLUMN family TEXT CONSTRAINT family_is_text CHECK (typeof(family) <> 'blob')"
        )
        op.execute("PRAGMA ignore_check_constraints = OFF")
        op.execute("DROP VIEW current_items")
        op.execute(f"CREATE VIEW current_items AS {CURRENT_ITEMS}")
    is_given = sa.text("family IS NOT NULL")
    op.create_index("items_by_family", "items", ["family"], sqlite_where=is_given, postgresql_where=is_given)


def _create_changeovers(postgres: bool) -> None:
    if postgres:
        now = """to_char(clock_timestamp() AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"')"""
    else:
        now = "(strftime('%Y-%m-%dT%H:%M:%fZ', 'now'))"
    op.create_table(
        "changeovers",
        sa.Column("id", WHOLE, sa.Identity(always=True), primary_key=True),
        sa.Column("line", TEXT, nullable=False),
        sa.Column("from_item", TEXT, nullable=False),
        sa.Column("to_item", TEXT, nullable=False),
        sa.Column("hours", TEXT),
        sa.Column("cost", TEXT),
        sa.Column("withdrawn", sa.Integer(), nullable=False, server_default=sa.text("0")),
        sa.Column("recorded_at", TEXT, nullable=False, server_default=sa.text(now)),
        sa.Column("import_seq", WHOLE),
        sa.CheckConstraint("withdrawn IN (0, 1)", name="withdrawn_is_0_or_1"),
        sa.CheckConstraint(f"withdrawn = 1 OR {_from_zero('hours', postgres)}", name="hours_is_a_number_from_zero"),
        sa.CheckConstraint(f"cost IS NULL OR {_from_zero('cost', postgres)}", name="cost_is_a_number_from_zero"),
    )
    op.create_index("changeovers_by_key", "changeovers", ["line", "from_item", "to_item", "id"])
    op.execute(
        """CREATE VIEW current_changeovers AS SELECT line, from_item, to_item, hours, cost, recorded_at, import_seq, id
           FROM changeovers r WHERE withdrawn <> 1 AND NOT EXISTS (SELECT 1 FROM changeovers
               WHERE line = r.line AND from_item = r.from_item AND to_item = r.to_item AND id > r.id)"""
    )


def _from_zero(column: str, postgres: bool) -> str:
    value = f"CAST({column} AS NUMERIC)"
    spelt = rf"{column} ~ '^[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{{1,3}})?$'"
    # SQLite compares text with a number as a number only if all of it is one.
    is_number = spelt if postgres else f"{column} = {value}"
    return f"CASE WHEN {is_number} THEN {value} >= 0 AND {value} < 1e100 ELSE 1 = 0 END"


def _triggers(postgres: bool) -> list[str]:
    if not postgres:
        steps = [f"SELECT RAISE(ABORT, '{message}') WHERE {fault};" for message, fault in REFUSALS.items()]
        return [
            f"""CREATE TRIGGER changeovers_checked AFTER INSERT ON changeovers WHEN NEW.import_seq IS NULL
                BEGIN {" ".join(steps)} {QUEUE.format("NEW.line")}; END"""
        ]
    steps = [
        f"""IF EXISTS (SELECT 1 FROM added a WHERE a.import_seq IS NULL AND {fault.replace("NEW.", "a.")}) THEN
            RAISE EXCEPTION '{message}' USING ERRCODE = 'check_violation'; END IF;"""
        for message, fault in REFUSALS.items()
    ]
    return [
        # It runs with the owner's rights, so another system needs only INSERT on the table that it feeds.
        f"""CREATE FUNCTION check_changeovers() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER AS $$ BEGIN
            {" ".join(steps)}
            {QUEUE.format("SELECT line FROM added WHERE import_seq IS NULL")};
            RETURN NULL; END $$""",
        """DO $$ BEGIN EXECUTE 'ALTER FUNCTION check_changeovers() SET search_path = '
           || quote_ident(current_schema()) || ', pg_temp'; END $$""",
        """CREATE TRIGGER changeovers_checked AFTER INSERT ON changeovers REFERENCING NEW TABLE AS added
           FOR EACH STATEMENT EXECUTE FUNCTION check_changeovers()""",
    ]


def _create_sequences() -> None:
    op.create_table(
        "sequences",
        sa.Column("line", TEXT, primary_key=True),
        sa.Column("period", TEXT, primary_key=True),
        sa.Column("audit_seq", WHOLE, primary_key=True, autoincrement=False),
        # The item of that audit record. Retracting its decision takes the sequence back too.
        sa.Column("recorded_with", TEXT, nullable=False),
        sa.Column("set_up_for", TEXT),
        sa.Column("runs", TEXT, nullable=False),
    )
    op.create_index("sequences_by_record", "sequences", ["audit_seq"])
    op.execute(
        """CREATE VIEW current_sequences AS SELECT line, period, set_up_for, runs, audit_seq FROM sequences s
           WHERE audit_seq = (SELECT max(audit_seq) FROM sequences WHERE line = s.line AND period = s.period)
             AND NOT EXISTS (SELECT 1 FROM decisions d WHERE d.period = s.period AND d.item = s.recorded_with
                             AND d.fingerprint = 'retracted' AND d.audit_seq > s.audit_seq)"""
    )
