"""The input table `events`, the column `like` of items, and the cache `pools` of what items have in common."""

from pathlib import Path

import sqlalchemy as sa
from alembic import op
from alembic.util import load_python_file

revision = "0023"
down_revision = "0022"

TEXT = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
WHOLE = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
# A released migration never changes, so its ways of writing checks and triggers can be relied on.
earlier = load_python_file(Path(__file__).parent, "0021_orders_and_suppliers.py")
guards = load_python_file(Path(__file__).parents[1], "guards_1.py")

COLUMNS = ("item", "from", "kind", "to", "uplift", "note")
KINDS = ("stock_out", "one_off", "promotion", "new_level")
CURRENT_EVENTS = """SELECT item, "from", kind, "to", uplift, note, recorded_at, import_seq, id FROM events r
    WHERE withdrawn <> 1 AND NOT EXISTS (SELECT 1 FROM events later
        WHERE later.item = r.item AND later."from" = r."from" AND later.kind = r.kind AND later.id > r.id)"""
CURRENT_ITEMS = earlier.CURRENT_ITEMS.replace("AS fence", """AS fence, nullif(i."like", '') AS "like" """)
IS_CURRENT = "i.id = (SELECT max(id) FROM items WHERE item = i.item)"
# The items that a row of events, called NEW, is for.
NAMED = f"""SELECT item FROM costs WHERE item = NEW.item UNION SELECT item FROM costs WHERE NEW.item = '*'
    UNION SELECT item FROM items i WHERE i.family = NEW.item AND {IS_CURRENT}"""
QUEUE = f"""INSERT INTO changes (item, kind) SELECT item, 'events' FROM (
    {NAMED} UNION SELECT item FROM items i WHERE i."like" IN ({NAMED}) AND {IS_CURRENT}) concerned;"""
LEADS_BACK = f"""EXISTS (WITH RECURSIVE reached (item) AS (
        SELECT i."like" FROM items i WHERE i.id = NEW.id
        UNION SELECT i."like" FROM reached r JOIN items i ON i.item = r.item AND {IS_CURRENT})
    SELECT 1 FROM reached WHERE item = NEW.item)"""


def upgrade() -> None:
    _add_like()
    _create_events()
    op.create_table(
        "pools",
        sa.Column("period", TEXT, primary_key=True),
        sa.Column("turn", WHOLE, nullable=False),
        sa.Column("checksum", WHOLE, nullable=False),
        sa.Column("pool", TEXT, nullable=False),
    )
    guards.share_with_readers("pools", "actuals")


def _add_like() -> None:
    if earlier._on_postgres():
        op.add_column("items", sa.Column("like", TEXT))
        # Replacing the view keeps the rights that were granted on it.
        earlier._execute(f"CREATE OR REPLACE VIEW current_items AS {CURRENT_ITEMS}")
    else:
        # A row that got past the constraints is for replay to report. It must not stop the migration.
        earlier._execute(
            "PRAGMA ignore_check_constraints = ON",
            """ALTER TABLE items ADD COLUMN "like" TEXT CONSTRAINT like_is_text CHECK (typeof("like") <> 'blob')""",
            "PRAGMA ignore_check_constraints = OFF",
            "DROP VIEW current_items",
            f"CREATE VIEW current_items AS {CURRENT_ITEMS}",
        )
    earlier._execute('CREATE INDEX items_by_like ON items ("like") WHERE "like" IS NOT NULL')
    is_unknown = """NEW."like" <> '' AND NOT EXISTS (SELECT 1 FROM costs WHERE item = NEW."like")"""
    refusals = {
        "unknown like: give an item that has costs": is_unknown,
        "like leads back to the item itself: name one with a history of its own": LEADS_BACK,
    }
    earlier._refuse("items", refusals)


def _create_events() -> None:
    checks = {
        "withdrawn_is_0_or_1": "withdrawn IN (0, 1)",
        "kind_is_stock_out_one_off_promotion_or_new_level": f"kind IN {KINDS}",
        "to_is_not_before_from": """withdrawn = 1 OR "to" = '' OR substr("from", 1, length("to")) <= "to" """,
        "from_is_given": """"from" <> ''""",
        "uplift_is_a_number_above_minus_one": f"uplift IS NULL OR {earlier._is_number('uplift', '> -1')}",
        "only_a_promotion_has_an_uplift": "uplift IS NULL OR kind = 'promotion'",
    }
    if earlier._on_postgres():
        now = """to_char(clock_timestamp() AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"')"""
    else:
        now = "(strftime('%Y-%m-%dT%H:%M:%fZ', 'now'))"
        checks["cells_are_text"] = " AND ".join(f"""typeof("{name}") <> 'blob'""" for name in COLUMNS)
    op.create_table(
        "events",
        sa.Column("id", WHOLE, sa.Identity(always=True), primary_key=True),
        *(sa.Column(name, TEXT, nullable=name not in COLUMNS[:3]) for name in COLUMNS),
        sa.Column("withdrawn", sa.Integer(), nullable=False, server_default=sa.text("0")),
        sa.Column("recorded_at", TEXT, nullable=False, server_default=sa.text(now)),
        sa.Column("import_seq", WHOLE),
        *(sa.CheckConstraint(condition, name=name) for name, condition in checks.items()),
    )
    earlier._execute(
        'CREATE INDEX events_by_key ON events (item, "from", kind, id)',
        f"CREATE VIEW current_events AS {CURRENT_EVENTS}",
    )
    # The events of a family that has lost its last item can still be withdrawn.
    unknown = {"unknown item: give an item, a family from items, or *": f"NEW.withdrawn = 0 AND NOT EXISTS ({NAMED})"}
    earlier._refuse("events", unknown | earlier._date_refusals("from", "to"))
    earlier._trigger("events", "queued", "AFTER", "NEW.import_seq IS NULL", QUEUE)
    guards.check_inserts("events", "other")
    guards.refuse_changes("events")
    guards.share_with_readers("events", "routes")
    guards.share_with_readers("current_events", "current_routes")
