"""Store a small synthetic plant as this release does, for every later release to open."""

import argparse
import gzip
import json
import os
import re
import shutil
import sqlite3
import subprocess
import tempfile
from contextlib import closing
from decimal import Decimal
from pathlib import Path
from unittest import mock

from tests.support.postgres import Postgres
from tests.support.site import Site, day, made_or_bought, three_tiers

BACKUPS = {"sqlite": "sqlite.db.gz", "postgres": "postgres.dump"}
# An older pg_restore cannot read a newer one's dump, so each is also kept as the SQL that it stands for.
_AS_SQL = "postgres.sql.gz"
_SETTINGS = {"discount": None, "interest_rate": 0.1, "timezone": "Europe/Berlin", "holiday_country": "DE"}
_SETTINGS |= {"group_window": 14, "outbox": "outbox"}
_COMMANDS = ("decisions --all-revisions", "replay --prove", "token list", "imports", "mappings")
_SERIES = ("forecasts", "inventory", "actuals", "receipts", "ceilings", "orders", "produced")
_OWNED = ("lines", "routes", "components", "calendar")
_TABLES = (
    *_SERIES,
    *_OWNED,
    *(f"current_{name}" for name in (*_SERIES, *_OWNED, "items", "decisions")),
    *("costs", "items", "decisions", "open_forecast_requests", "missed_periods", "alerts", "audit_log", "assumptions"),
)
# Not documented, so a migration may change them.
_OWN_COLUMNS = {"fingerprint", "logged_at", "claimed_until", "key", "costs_id", "items_id"}


def _set_up(site):
    plain = ["007", "CASTING", "FILTER", "IMPELLER", "OLD", "Düse <1/2>"]
    site.costs(
        *(row for item in plain for row in three_tiers(item)),
        "PUMP,production,regular,100,10",
        "PUMP,production,overtime,20,14,0.02",
        "PUMP,production,contract,,20",
        "PUMP,holding,warehouse,50,1.5",
        "PUMP,holding,rented,,2.5",
        "PUMP,production,regular,0,,,,,sat sun holiday",
        f"PUMP,production,regular,,11,,{day(2)},{day(3)}",
        "GEARBOX,production,regular,100,240",
        "GEARBOX,shortage,,,600",
        "GEARBOX,holding,store,20,90",
    )
    site.load("items", "item,safety_stock,lead_time,max_demand", "CASTING,15,2,", "FILTER,,,95")
    for item in ("007", "CASTING", "GEARBOX", "OLD", "PUMP", "Düse <1/2>"):
        site.series("forecasts", item, [80, 90, 150, 100, 70, 130, 60] * 3)
    site.series("forecasts", "FILTER", [80, 90] * 4)
    site.series("forecasts", "IMPELLER", [80, 90])
    site.series("ceilings", "FILTER", [98, 99], first=8)
    site.series("receipts", "PUMP", [25], first=1)
    counts = [f"{item},{day(0)},10" for item in (*plain[1:], "GEARBOX", "PUMP")]
    site.load("inventory", "item,period,quantity", *counts)


def _add_the_other_kinds(site):
    """A line, a bill of materials, lots, a backlog, uncertain demand and a forecast from history."""
    alone = ("PACKED", "SET-UP", "LATE", "UNSURE", "SOLD")
    site.costs(
        *(row for item in ("A", "B", "BIKE", "WHEEL") for row in made_or_bought(item)),
        *(row for item in alone for row in three_tiers(item)),
        "SET-UP,setup,,,300",
        "BIKE,setup,,,200",
        "LATE,backlog,,,3",
    )
    site.lines("press,regular,150,0", "press,overtime,30,4")
    site.routes("A,press,1", "B,press,0.5")
    site.components("BIKE,WHEEL,2")
    site.load("calendar", "from,to,line", f"{day(4)},{day(4)},press")
    header = "item,multiple,min_lot,service_level,safety_cover,lead_time"
    site.load("items", header, "PACKED,12,,,0.5,", "WHEEL,,150,,,1", "UNSURE,,,95%,,")
    for item in ("A", "B", "BIKE", *alone[:3]):
        site.series("forecasts", item, [80, 90, 150, 100, 70, 130, 60] * 4)
    site.load("forecasts", "item,period,quantity,sd", *(f"UNSURE,{day(n)},90,20" for n in range(28)))
    site.series("actuals", "SOLD", [80, 90, 120, 100, 70, 0, 0] * 8, first=-56)
    site.json("forecast", "--item", "SOLD")
    site.series("orders", "LATE", [200], first=2)
    site.load(
        "inventory", "item,period,quantity", *(f"{item},{day(0)},200" for item in ("A", "B", "BIKE", "WHEEL", *alone))
    )


def _add_a_full_line(site):
    """The oven can build the dear item's safety stock or serve the cheap item's customer, but not both."""
    site.costs(
        *("BUFFERED,production,own,,10", "BUFFERED,shortage,,,100", "BUFFERED,holding,store,,0.1"),
        *("ORDERED,production,own,,10", "ORDERED,shortage,,,15", "ORDERED,holding,store,,0.1"),
    )
    site.lines("oven,regular,100,0")
    site.routes("BUFFERED,oven,1", "ORDERED,oven,1")
    site.load("items", "item,safety_stock", "BUFFERED,300")
    for item in ("BUFFERED", "ORDERED"):
        site.series("forecasts", item, [0] * 28)
        site.series("inventory", item, [0])
    site.series("orders", "ORDERED", [100] * 14)


def _add_a_dear_part(site):
    """A plain cost list, which leaves the shortage price of an assembly to the default."""
    site.load("costs", "item,unit_cost,capacity,buy_price", "KIT,20,50,", "MOTOR,,,100")
    site.components("KIT,MOTOR,1")
    site.series("forecasts", "KIT", [10] * 28)
    for item in ("KIT", "MOTOR"):
        site.series("inventory", item, [0])


def _add_a_bill_of_three_levels(site):
    for item in ("CART", "AXLE"):
        site.costs(f"{item},production,own,,10", f"{item},holding,store,,1")
    site.costs("PIN,purchase,mill,,1", "PIN,holding,store,,0.1")
    site.components("CART,AXLE,2", "AXLE,PIN,4")
    site.series("forecasts", "CART", [10] * 28)
    for item in ("CART", "AXLE", "PIN"):
        site.series("inventory", item, [0])


def _link_another_system(site):
    """Leaves the state of a source and a remembered mapping. The thawed plant has no source to read."""
    with closing(sqlite3.connect(site.folder / "erp.db")) as erp:
        erp.execute(f"CREATE TABLE due AS SELECT 'PACKED' AS item, '{day(3)}' AS period, 24 AS quantity")
    source = {"kind": "receipts", "url": "sqlite:///erp.db", "query": "SELECT * FROM due"}
    site.configure(sources=[source]).json("pull")
    site.configure(sources=None)
    export = site.file("export.csv", f"Nr,Wann,Wieviel\nPACKED,{day(20)},60\n")
    columns = ("--column", "item=Nr", "--column", "period=Wann", "--column", "quantity=Wieviel")
    site.json("import", "forecasts", export, *columns, "--remember")


def _withdraw_the_count_of_the_cart(site):
    site.json("withdraw", "inventory", "--item", "CART", "--from", day(0))
    site.plan(status=1)


def _run_a_week(site):
    """Leaves every status, every kind of audit record, and a row in every documented table."""
    site.json("token", "create", "erp")
    site.plan(0, status=1)
    site.series("inventory", "007", [0])
    site.sql(f"INSERT INTO forecasts (item, period, quantity) VALUES ('PUMP', '{day(0)}', 130)")
    site.plan()
    site.json("override", "CASTING", 200, "--reason", "A trial batch")
    site.json("override", "007", 5, "--reason", "Entered by mistake")
    site.json("override", "007", "--release")
    _withdraw_the_count_of_the_cart(site)
    site.go_to(1)
    site.series("inventory", "CART", [0], first=1)
    site.series("actuals", "PUMP", [120])
    site.series("produced", "A", [15])
    site.load("items", "item,retired", "OLD,yes")
    site.plan()
    site.go_to(2)
    site.costs(*three_tiers("007"), f"007,production,regular,50,,,{day(5)},{day(6)}")
    site.configure(interest_rate=0.12).plan(status=1)
    site.json("token", "revoke", "erp")
    site.plan(5, status=1)
    site.json("archive", "--before", day(1), site.folder / "archive.jsonl.gz")
    # No private key is kept, so the plant that is thawed has signatures but signs no more.
    site.json("key", "create", site.folder / "key.pem")
    site.configure(signing_key="key.pem").plan(6, status=1)
    _withdraw_the_count_of_the_cart(site)
    site.json("plan", "--period", day(9), "--item", "PUMP", "--item", "A")
    site.configure(signing_key=None)


def rows_of(site, table):
    with site.connection() as connection:
        cursor = connection.execute(f"SELECT * FROM {table}")
        names = [column[0] for column in cursor.description]
        rows = ([int(cell) if isinstance(cell, Decimal) else cell for cell in row] for row in cursor.fetchall())
        return [dict(zip(names, row, strict=True)) for row in rows]


def _contents(site):
    def documented(row):
        return {name: value for name, value in row.items() if name not in _OWN_COLUMNS}

    return {
        "settings": {key: value for key, value in site.settings.items() if key != "database"},
        "now": site.now.isoformat(),
        "commands": {command: site.json(*command.split()) for command in _COMMANDS},
        "tables": {table: [*map(documented, rows_of(site, table))] for table in _TABLES},
    }


def freeze(folder):
    folder.mkdir(parents=True)
    with tempfile.TemporaryDirectory() as scratch, Postgres() as server:
        environment = {"PATH": f"{server.bin}{os.pathsep}{os.environ['PATH']}", "LOGNAME": "planner"}
        with mock.patch.dict(os.environ, environment, clear=True):
            for name, url in (("sqlite", None), ("postgres", server.new_database())):
                site = Site(Path(scratch, name), url).configure(**_SETTINGS)
                _set_up(site)
                _add_the_other_kinds(site)
                _add_a_full_line(site)
                _add_a_dear_part(site)
                _add_a_bill_of_three_levels(site)
                _link_another_system(site)
                _run_a_week(site)
                site.json("backup", backup := site.folder / "backup")
                (folder / BACKUPS[name]).write_bytes(backup.read_bytes() if url else gzip.compress(backup.read_bytes()))
                if url:
                    sql = subprocess.check_output([server.bin / "pg_restore", "--file", "-", backup])
                    (folder / _AS_SQL).write_bytes(gzip.compress(re.sub(rb"(?m)^\\(un)?restrict .*\n", b"", sql)))
                (folder / f"{name}.json.gz").write_bytes(gzip.compress(json.dumps(_contents(site)).encode()))
                shutil.copy(site.folder / "key.pem.pub", folder / f"{name}-key.pub")
                shutil.copy(site.folder / "archive.jsonl.gz", folder / f"{name}-archive.jsonl.gz")
                # A range that starts late, so that its stock rests on records from before it.
                site.json("export", "audit", folder / f"{name}-audit.jsonl.gz", "--from", day(2))


def thaw(folder, site, server):
    """Restore a frozen plant into an empty site. Returns what its own release read from it."""
    name = "postgres" if site.postgres_url else "sqlite"
    if site.postgres_url:
        restore = [server.bin / "psql", "--quiet", "--no-psqlrc", "--set", "ON_ERROR_STOP=1", site.postgres_url]
        subprocess.run(
            restore, input=gzip.decompress((folder / _AS_SQL).read_bytes()), check=True, stdout=subprocess.PIPE
        )
    else:
        with gzip.open(folder / BACKUPS[name]) as packed, (site.folder / "planner.db").open("wb") as database:
            shutil.copyfileobj(packed, database)
    return json.loads(gzip.decompress((folder / f"{name}.json.gz").read_bytes()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    target = parser.parse_args().folder.resolve()
    if target.exists():
        parser.error(f"{target} exists, and a frozen release never changes. Name a new folder.")
    freeze(target)
