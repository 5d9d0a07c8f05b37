"""Two daemons on one signed plant, with a writer, a source, an outbox and archives, under kills and restarts.

`make faults` runs it at full size; the tests run a short version.
"""

import argparse
import csv
import gzip
import json
import random
import sqlite3
import tempfile
import threading
import time
from collections import Counter, defaultdict
from contextlib import suppress
from datetime import timedelta
from itertools import groupby
from pathlib import Path

import psycopg

from planner.plant.periods import Calendar
from tests.support import stepped_clock
from tests.support.postgres import Postgres
from tests.support.site import Site, events, made_or_bought, three_tiers, wait_for

SECONDS = Calendar("1s")
_DOWN = (psycopg.OperationalError, psycopg.InterfaceError, sqlite3.OperationalError)
# One line that is short of hours; a group whose first step can be done on either of two lines; and one with lots,
# setup times and two levels of parts.
HOURS = {"press": 390, "mixer-1": 200, "mixer-2": 150, "packer": 160, "bench": 300}
GROUPS = {
    "press": {f"P{n}": [{"press": 1}] for n in range(4)},
    "mixer-1 + mixer-2 + packer": {f"M{n}": [{"mixer-1": 1, "mixer-2": 1.5}, {"packer": 0.5}] for n in range(3)},
    "bench": {"CART": [{"bench": 1}], "TROLLEY": [{"bench": 1}], "WHEEL": [], "RIM": []},
}
PARTS = {"CART": {"WHEEL": 4}, "TROLLEY": {"WHEEL": 2}, "WHEEL": {"RIM": 1}}
LOTS = {"CART": (150, 1), "TROLLEY": (1, 25), "WHEEL": (1, 1), "RIM": (500, 100)}
"""Each item's minimum lot and pack."""
SETUP_HOURS = {"CART": 20, "TROLLEY": 10}
SOLD = [item for members in GROUPS.values() for item in members if item not in ("WHEEL", "RIM")]
SOURCED = "I1"
FROM_HISTORY = ("OLD", "NEW")
ROUTES = {item: route for members in GROUPS.values() for item, route in members.items()}


def ticking_plant(site, items, seconds):
    """A plant with a period of one second, and forecasts for that many of them."""
    site.now = None
    site.configure(period="1s").costs(*(row for item in items for row in three_tiers(item)))
    first, rng = SECONDS.at(site.clock()), random.Random(0)
    site.load("inventory", "item,period,quantity", *(f"{item},{SECONDS.label(first)},0" for item in items))
    rows = (f"{item},{label},{rng.randint(60, 140)}" for item in items for label in SECONDS.labels(first, seconds))
    site.load("forecasts", "item,period,quantity", *rows)
    return site


def _share_lines(site):
    site.configure(group_window=8, group_seconds=0.2)
    site.costs(
        *(row for n, item in enumerate(SOLD) for row in made_or_bought(item, 1 + n % 3)),
        *(f"{item},setup,,,300" for item in PARTS),
        "WHEEL,production,own,,0.5",
        "WHEEL,holding,store,,0.2",
        "RIM,purchase,mill,,0.3",
        "RIM,holding,store,,0.05",
    )
    site.components(*(f"{item},{part},{units}" for item, parts in PARTS.items() for part, units in parts.items()))
    site.load("items", "item,min_lot,multiple", *(f"{item},{least},{pack}" for item, (least, pack) in LOTS.items()))
    ((first,),) = site.sql("SELECT min(period) FROM inventory")
    site.load("inventory", "item,period,quantity", f"WHEEL,{first},0", f"RIM,{first},0")
    site.lines(*(f"{line},regular,{hours},0" for line, hours in HOURS.items()))
    site.load(
        "routes",
        "item,line,hours_per_unit,step,setup_hours",
        *(
            f"{item},{line},{hours},step {number},{SETUP_HOURS.get(item, '')}"
            for item, route in ROUTES.items()
            for number, step in enumerate(route)
            for line, hours in step.items()
        ),
    )


def _add_suppliers(site):
    """The rims' mill gets a rival with a price break, and an item on its own gets a near and a far supplier."""
    site.load(
        "suppliers",
        "item,supplier,unit_cost,lead_time,order_cost,from_quantity",
        "RIM,rival,0.32,0,,",
        "RIM,rival,0.25,,,1000",
        f"{SOURCED},near,12,1,20,",
        f"{SOURCED},far,8,3,50,",
    )


def _add_history(site):
    """One item is forecast from its actuals and events, and another is like it."""
    site.configure(forecast="history").costs(*(row for item in FROM_HISTORY for row in three_tiers(item)))
    site.load("items", "item,family,like", "OLD,kin,", "NEW,kin,OLD")
    *past, now = SECONDS.labels(SECONDS.at(site.clock()) - 30, 31)
    site.load("actuals", "item,period,quantity", *(f"OLD,{label},{90 + n % 20}" for n, label in enumerate(past)))
    site.load("inventory", "item,period,quantity", *(f"{item},{now},0" for item in FROM_HISTORY))
    site.load("events", "item,from,kind", f"OLD,{past[9]},stock_out")


def _link(site):
    """Returns the other system, whose orders are a source."""
    erp = Site(site.folder / "erp")
    erp.sql("CREATE TABLE sales (item, period, quantity, PRIMARY KEY (item, period))")
    erp.sql(f"INSERT INTO sales VALUES ('I0', '{SECONDS.label(SECONDS.at(site.clock()) + 99)}', 1)")
    site.json("key", "create", site.folder / "key.pem")
    source = {"kind": "orders", "url": "sqlite:///erp/planner.db", "query": "SELECT * FROM sales", "every": "2s"}
    site.configure(signing_key="key.pem", outbox="out", sources=[source], keep_online="4s")
    return erp


def _write_and_watch(site, erp, items, stop, committed, seen, rng):
    """Feeds forecasts, order lines and events by plain SQL, and notes every audit record that has once been visible."""
    while not stop.wait(0.03):
        item, period = rng.choice(items), SECONDS.label(SECONDS.at(site.clock()) + rng.randint(0, 3))
        with suppress(*_DOWN):
            row = f"('{item}', '{period}', {rng.randint(0, 200)})"
            statement = f"INSERT INTO forecasts (item, period, quantity) VALUES {row} RETURNING id"
            committed["forecasts"] += site.sql(statement)
            if rng.random() < 0.2:
                _write_order_lines(site, item, period, committed, rng)
            if rng.random() < 0.1:
                event = f"('{rng.choice(['kin', *FROM_HISTORY])}', '{period}', 'promotion', '0.{rng.randint(1, 9)}')"
                statement = f'INSERT INTO events (item, "from", kind, uplift) VALUES {event} RETURNING id'
                committed["events"] += site.sql(statement)
            if rng.random() < 0.03:
                erp.sql(f"INSERT OR IGNORE INTO sales VALUES {row}")
            seen.update(site.sql("SELECT seq, hash FROM audit_log ORDER BY seq DESC LIMIT 1"))


def _write_order_lines(site, item, due, committed, rng):
    """A customer orders, the item's last decision is placed, and the oldest open line of each kind is completed."""
    name = f"'{rng.getrandbits(48):x}'"
    last_decision = f"FROM current_decisions WHERE item = '{item}' AND quantity > 0 ORDER BY period DESC LIMIT 1"
    new_lines = {
        "sales_orders": ("priority", f"SELECT {name}, '{item}', '{due}', {rng.randint(1, 60)}, {rng.randint(1, 3)}"),
        "supply_orders": ('"key"', f"SELECT {name}, item, arrives, quantity, period || '/' || item {last_decision}"),
    }
    for (kind, (other, new_line)), done in zip(new_lines.items(), ("shipped", "received"), strict=True):
        columns = f'"order", item, due, quantity, {other}'
        committed[kind] += site.sql(f"INSERT INTO {kind} ({columns}) {new_line} RETURNING id")
        oldest = f"SELECT {columns}, quantity FROM current_{kind} WHERE {done} IS NULL ORDER BY id LIMIT 1"
        if rng.random() < 0.7:
            committed[kind] += site.sql(f"INSERT INTO {kind} ({columns}, {done}) {oldest} RETURNING id")


def _set_clock(site, moment):
    site.now = moment
    site.file("next-clock", moment.isoformat()).replace(site.folder / "clock")


def _keep_time(site, stop, rng):
    """Most periods last until they are decided, so that a busy machine gets on too. The others may be missed."""
    while not stop.wait(1):
        decided = f"SELECT 1 FROM cycles WHERE period = '{SECONDS.label(SECONDS.at(site.now))}'"
        with suppress(*_DOWN):
            if site.sql(decided) or rng.random() < 0.2:
                _set_clock(site, site.now + timedelta(seconds=1))


def _start_daemon(site):
    return site.start("run", program=(stepped_clock.__file__, site.folder / "clock"))


def _hit_a_transaction(site, rng):
    """Return while some daemon holds the write lock, if that happens within a second and a half."""
    deadline = time.monotonic() + 1.5
    with suppress(*_DOWN), site.connection() as connection:
        if not site.postgres_url:
            connection.execute("PRAGMA busy_timeout = 0")
        while time.monotonic() < deadline:
            if site.postgres_url:
                held = "SELECT 1 FROM pg_locks WHERE relation = 'plant'::regclass AND mode = 'ExclusiveLock'"
                if connection.execute(held).fetchone():
                    break
            else:
                connection.executescript("BEGIN IMMEDIATE; ROLLBACK")
            time.sleep(0.003)
    time.sleep(rng.uniform(0, 0.02))


def _is_at_work(daemon):
    assert daemon.poll() is None, "a daemon died by itself"
    return events(daemon, "cycle")


def run_faults(site, server, kills, restarts, seed=0):
    rng, items = random.Random(seed), [f"I{n}" for n in range(40)] + SOLD
    _share_lines(ticking_plant(site, items, 900 + 5 * kills + 10 * restarts))
    _add_suppliers(site)
    _add_history(site)
    erp = _link(site)
    _set_clock(site, SECONDS.start(SECONDS.at(site.clock()) + 1))
    daemons = [_start_daemon(site) for _ in range(2)]
    stop, committed, seen = threading.Event(), defaultdict(list), set()
    writer = threading.Thread(
        target=_write_and_watch, args=(site, erp, items, stop, committed, seen, random.Random(seed))
    )
    timekeeper = threading.Thread(target=_keep_time, args=(site, stop, random.Random(seed)))
    writer.start()
    timekeeper.start()
    try:
        faults = ["kill"] * kills + ["restart"] * restarts
        rng.shuffle(faults)
        for fault in faults:
            time.sleep(rng.uniform(0.1, 1.0))
            # Daemons that were always killed before their first commit would have nothing to lose.
            working = wait_for(lambda: [n for n, each in enumerate(daemons) if _is_at_work(each)], 120)
            if rng.random() < 0.6:
                _hit_a_transaction(site, rng)
            if fault == "restart":
                server.stop(rng.choice(["immediate", "fast"]))
                server.start()
            else:
                victim = rng.choice(working)
                daemons[victim].kill()
                daemons[victim].wait()
                daemons[victim] = _start_daemon(site)
    finally:
        stop.set()
        writer.join()
        timekeeper.join()
    _set_clock(site, site.now + timedelta(seconds=1))
    after = SECONDS.label(SECONDS.at(site.now))
    ((under_fire,),) = site.sql("SELECT count(*) FROM cycles")
    assert under_fire >= kills / 4, "too little was decided between the faults for them to show anything"
    wait_for(lambda: all(any(each["period"] >= after for each in events(daemon, "cycle")) for daemon in daemons), 180)
    for daemon in daemons:
        daemon.terminate()
    assert [daemon.wait(30) for daemon in daemons] == [0, 0]
    # A killed sender's claim would lapse by itself, after a wait.
    site.sql("UPDATE deliveries SET claimed_until = NULL")
    site.json("pull")
    site.run("plan")
    # This clears away what the last kills left.
    site.configure(keep_online="1s").json("archive")
    counts = _check(site, {*items, *ROUTES, *FROM_HISTORY}, committed, seen) | _check_lots_and_parts(site)
    return counts | _check_links(site, erp) | {"kills": kills, "restarts": restarts}


def _check(site, items, committed, seen):
    archived, proven_in_archives = _check_archives(site)
    chain = set(site.sql("SELECT seq, hash FROM audit_log")) | archived
    logged = {each["head"] for process in site.processes for each in events(process, "cycle")}
    assert seen <= chain and logged <= {link for _, link in chain}, "a committed record was lost"
    for kind in ("forecasts", "sales_orders", "supply_orders", "events"):
        assert committed[kind], f"nothing was written to {kind}"
        assert set(committed[kind]) <= set(site.sql(f"SELECT id FROM {kind}")), f"a committed row of {kind} was lost"
    assert not [each for process in site.processes for each in events(process, "chore_failed")]
    assert not site.sql("SELECT 1 FROM decisions GROUP BY item, period HAVING count(*) <> max(revision)")
    twice = """SELECT 1 FROM decisions a JOIN decisions b ON b.period = a.period AND b.item = a.item
               AND b.revision = a.revision + 1 WHERE a.fingerprint = b.fingerprint"""
    assert not site.sql(twice), "the same decision was made twice"
    decided = dict(site.sql("SELECT period, count(*) FROM current_decisions GROUP BY period"))
    assert set(decided.values()) == {len(items)}, "a period was decided for only some items"
    runs = site.sql("SELECT first_period, periods FROM missed_periods")
    missed = [label for first, count in runs for label in SECONDS.labels(SECONDS.index(first), count)]
    first, last = SECONDS.index(min(decided)), SECONDS.index(max(decided))
    assert sorted([*decided, *missed]) == SECONDS.labels(first, last - first + 1), "a period is unaccounted for"
    proven = site.verified() + proven_in_archives
    assert [(proven,)] == site.sql("SELECT count(*) FROM decisions"), "a decision is neither online nor in one archive"
    counts = {"periods decided": len(decided), "periods missed": len(missed), "decisions proven": proven}
    return counts | {"archives": len(site.sql("SELECT * FROM archives"))} | _check_groups(site)


def _check_archives(site):
    """Returns their records, and how many decisions they prove."""
    folder = site.folder / "archive"
    archives = site.json("replay", "--item", "I0")["archives"]
    assert [folder / each["file"] for each in archives] == sorted(folder.iterdir()), (
        "an archive is lost, or a file is left"
    )
    records, proven = set(), 0
    for each in archives:
        file = folder / each["file"]
        proven += site.json("replay", "--bundle", file, "--prove", "--expect-head", each["head"])["checked"]
        pages = map(json.loads, gzip.decompress(file.read_bytes()).splitlines()[1:])
        records |= {(record["seq"], record["hash"]) for page in pages for record in page["records"]}
    return records, proven


def _check_links(site, erp):
    pulled = site.sql("SELECT item, period, quantity FROM orders")
    assert sorted(pulled) == sorted(erp.sql("SELECT * FROM sales")), "a source's row was lost or doubled"
    sent = Counter()
    for file in (site.folder / "out").glob("*.csv"):
        rows = csv.DictReader(file.read_text("utf-8-sig").splitlines())
        sent.update((row["item"], row["period"], int(row["revision"]), int(row["quantity"])) for row in rows)
    assert set(sent) == set(site.sql("SELECT item, period, revision, quantity FROM decisions")), "the outbox differs"
    site.json("replay", "--item", "I0", "--public-key", site.folder / "key.pem.pub")
    return {"rows pulled": len(pulled), "sent again under the same key": sent.total() - len(sent)}


def _check_groups(site):
    """Every revision of a group, superseded ones too, is whole and fits its lines."""
    revisions, full = defaultdict(list), Counter()
    columns = '"group", period, revision, item, audit_seq, decided_at, lines'
    for name, period, revision, *row in site.sql(f'SELECT {columns} FROM decisions WHERE "group" IS NOT NULL'):
        revisions[name, period, revision].append(row)
    alone = {item for (item,) in site.sql('SELECT DISTINCT item FROM decisions WHERE "group" IS NULL')}
    assert alone.isdisjoint(ROUTES), "an item was decided without its group"
    for (name, _, _), rows in revisions.items():
        items, records, times, units = zip(*rows, strict=True)
        assert sorted(items) == sorted(GROUPS[name]), "a group was decided for only some items"
        assert max(records) - min(records) == len(rows) - 1 and len(set(times)) == 1, "a group committed in parts"
        used = Counter()
        for item, by_line in zip(items, map(json.loads, units), strict=True):
            passed = {sum(by_line.get(line, 0) for line in step) for step in ROUTES[item]}
            assert len(passed) <= 1, "units skipped a step"
            used.update({line: SETUP_HOURS.get(item, 0) for line, made in by_line.items() if made})
            used.update({line: hours * by_line.get(line, 0) for step in ROUTES[item] for line, hours in step.items()})
        assert all(hours <= HOURS[line] for line, hours in used.items()), "a line is over its hours"
        full[name] += any(hours > HOURS[line] - 1 for line, hours in used.items())
    assert all(full[name] for name in GROUPS), "the hours never mattered"
    return {"group revisions": len(revisions), "with a full line": full.total()}


def _check_lots_and_parts(site):
    """Every revision keeps the lot rules and takes its parts, and the standing decisions never use parts they lack."""
    lots = Counter()
    names = ", ".join(f"'{item}'" for item in LOTS)
    for item, quantity, tiers, taken in site.sql(
        f"SELECT item, quantity, tiers, components FROM decisions WHERE item IN ({names})"
    ):
        least, pack = LOTS[item]
        assert quantity % pack == 0 and not 0 < quantity < least, "a lot breaks its rules"
        made = json.loads(tiers).get("own", 0)
        needed = {part: units * made for part, units in PARTS.get(item, {}).items() if made}
        assert json.loads(taken) == needed, "a start does not take its parts"
        lots[item] += made > 0 or (item == "RIM" and quantity > 0)
    assert all(lots[item] for item in LOTS), "some item never had a lot"

    stock = Counter()
    standing = (
        f"SELECT period, item, quantity, opening_stock, components FROM current_decisions WHERE item IN ({names})"
    )
    for _, rows in groupby(sorted(site.sql(standing)), key=lambda row: row[0]):
        change = Counter()
        for _, item, quantity, opening, taken in rows:
            if item not in SOLD:
                assert opening == stock[item], "a part's stock does not follow from the decisions before"
                change[item] += quantity
            change.subtract(json.loads(taken))
        stock.update(change)
        assert min(stock.values()) >= 0, "more of a part was used than there was"
    return {"lots": lots.total()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--restarts", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", choices=("SQLite", "PostgreSQL"))
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, Postgres() as server:
        for name, url, restarts in (("SQLite", None, 0), ("PostgreSQL", server.new_database(), options.restarts)):
            if options.only not in (None, name):
                continue
            site = Site(Path(folder, name), url)
            try:
                print(name, run_faults(site, server, options.kills, restarts, options.seed), flush=True)
            finally:
                site.close()


if __name__ == "__main__":
    main()
