"""The table `events` and the column `like`: every way in, out and back."""

import json
import sqlite3

import psycopg
import pytest

from planner.files.guessing import kinds_in
from planner.files.options import ReadOptions
from planner.plant.estimates.event_rows import EventRow
from planner.plant.periods import Calendar
from planner.services.inputs.from_file import read_context
from tests.support.site import Site, three_tiers
from tests.support.web import bearer, client_of, token

pytestmark = pytest.mark.slow

HEADER = "item,from,kind,to,uplift,note"
REFUSED = (sqlite3.IntegrityError, psycopg.Error)


def _plant(site):
    site.costs(*(row for item in ("PUMP", "VALVE", "NEW") for row in three_tiers(item)))
    site.load("items", "item,family,like", "PUMP,wet,", "VALVE,dry,", "NEW,,PUMP")
    site.sql("DELETE FROM changes")
    return site


def _events(site):
    return site.sql('SELECT item, "from", kind, "to", uplift FROM current_events ORDER BY 1, 2, 3')


def _queued(site):
    queued = {item for (item,) in site.sql("SELECT item FROM changes")}
    site.sql("DELETE FROM changes")
    return queued


def test_events_add_up_and_can_be_taken_back(site):
    _plant(site)
    rows = "wet,2027-02-01,Promo,2027-02-03,+50%", "VALVE,2026-11-02,Out of stock,,", "VALVE,2026-12-01,one-off,,"
    site.load("events", "SKU,Start date,Type,End date,Lift", *rows)
    first = [
        ("VALVE", "2026-11-02", "stock_out", None, None),
        ("VALVE", "2026-12-01", "one_off", None, None),
        ("wet", "2027-02-01", "promotion", "2027-02-03", "0.5"),
    ]
    assert _events(site) == first and _queued(site) == {"PUMP", "VALVE", "NEW"}

    report = site.load("events", HEADER, "wet,2027-02-01,promotion,2027-02-09,-20%,", "wet,2026-05-01,stock-out,,,")
    assert (report["new"], report["changed"], len(_events(site))) == (1, 1, 4)
    assert _events(site)[-1][3:] == ("2027-02-09", "-0.2") and _queued(site) == {"PUMP", "NEW"}
    site.json("undo")
    assert _events(site) == first

    exported = site.folder / "out.csv"
    assert site.run("export", "events", exported).status == 0
    assert site.json("import", "events", exported, "--replace")["same"] == 3
    assert site.json("withdraw", "events", "--item", "VALVE", "--from", "2026-12")["rows"] == 1
    assert site.json("withdraw", "events", "--item", "wet")["rows"] == 1
    assert _events(site) == first[:1]
    site.json("import", "events", site.file("e.csv", "item,date,kind\nPUMP,2026-10-01,new level\n"), "--replace")
    assert _events(site) == [("PUMP", "2026-10-01", "new_level", None, None)] and site.verified() == 0
    with pytest.raises(REFUSED, match="append-only"):
        site.sql("DELETE FROM events")


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("PUMPS,2027-01-04,promotion,,,", "neither an item nor a family"),
        ("PUMP,2027-01-04,flood,,,", "'flood' is not a kind of event"),
        ("PUMP,2027-01-04,,,,", "kind is blank"),
        ("PUMP,,one_off,,,", "Say when"),
        ("PUMP,soon,one_off,,,", "soon"),
        ("PUMP,2027-01-04,promotion,2027-01-03,,", "ends before it begins"),
        ("PUMP,2027-01-04,stock_out,,0.5,", "Only a promotion"),
        ("PUMP,2027-01-04,promotion,,-100%,", "above -100%"),
        ("PUMP,2027-01-04,promotion,,lots,", "lots"),
        ("VALVE,2027-01-04,one off,,,", "has the same item, from and kind"),
    ],
)
def test_a_bad_event_is_refused_by_name(sqlite_site, row, words):
    site = _plant(sqlite_site)
    error = site.refused("import", "events", site.file("e.csv", f"{HEADER}\nVALVE,2027-01-04,one_off,,,\n{row}\n"))
    assert words in " ".join(error.split()) and not _events(site)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("VALVE,PUMPS", "no such item"),
        ("VALVE,VALVE", "'VALVE' is like 'VALVE'"),
        ("VALVE,NEW\nPUMP,VALVE", "'VALVE' is like 'NEW' is like 'PUMP' is like 'VALVE'"),
    ],
)
def test_a_like_must_lead_to_another_item(sqlite_site, rows, words):
    site = _plant(sqlite_site)
    assert words in " ".join(site.refused("import", "items", site.file("i.csv", f"item,like\n{rows}\n")).split())
    assert site.sql('SELECT item, "like" FROM current_items WHERE "like" IS NOT NULL') == [("NEW", "PUMP")]


def test_plain_sql_is_checked_and_queued(site):
    _plant(site)
    insert = 'INSERT INTO events (item, "from", kind, "to", uplift) VALUES '
    site.sql(insert + "('wet', '2027-01-04', 'promotion', NULL, '0.5')")
    assert _queued(site) == {"PUMP", "NEW"}
    for values, words in {
        "'nobody', '2027-01-04', 'one_off', NULL, NULL": "unknown item",
        "'PUMP', 'soon', 'one_off', NULL, NULL": "must be a date",
        "'PUMP', '2027-01-04', 'flood', NULL, NULL": "kind_is",
        "'PUMP', '2027-01-04', 'one_off', '2027-01-01', NULL": "to_is_not_before_from",
        "'PUMP', '2027-01-04', 'promotion', NULL, '-1'": "uplift_is",
        "'PUMP', '2027-01-04', 'one_off', NULL, '1'": "only_a_promotion",
    }.items():
        with pytest.raises(REFUSED, match=words):
            site.sql(f"{insert}({values})")
    for like, words in {"nobody": "unknown like", "PUMP": "leads back", "NEW": "leads back"}.items():
        with pytest.raises(REFUSED, match=words):
            site.sql(f"""INSERT INTO items (item, "like") VALUES ('PUMP', '{like}')""")
    site.sql("""INSERT INTO items (item, "like") VALUES ('VALVE', 'NEW')""")
    assert len(_events(site)) == 1


def test_events_may_name_a_family_that_comes_in_the_same_file(sqlite_site):
    site = _plant(sqlite_site)
    sheets = {
        "events": [{"item": "damp", "from": "2027-02-01", "kind": "promo", "uplift": 30}],
        "items": [{"item": "PUMP", "family": "damp"}],
    }
    report = site.json("import", "all", site.file("plant.json", json.dumps(sheets)))
    assert _events(site) == [("damp", "2027-02-01", "promotion", None, "30")]
    assert "import it again as 30%" in report["warnings"][0]
    site.json("undo")
    assert not _events(site)


@pytest.mark.parametrize(
    ("name", "header", "kinds"),
    [
        ("Sheet1", ["Item", "Date", "Type"], ["events"]),
        ("Sales history", ["Item", "Date", "Type", "Qty"], ["actuals"]),
    ],
)
def test_an_upload_tells_events_from_sales(sqlite_site, name, header, kinds):
    with _plant(sqlite_site).plant() as plant:
        context = read_context(plant, ReadOptions())
    assert kinds_in(name, [header, ["PUMP", "2026-12-01", "Promo", 5][: len(header)]], context) == kinds


def test_the_api_takes_events(sqlite_site):
    site = _plant(sqlite_site)
    headers = bearer(token(site, "erp", "planner"))
    event = {"item": "wet", "from": "2027-02-01", "kind": "promotion", "uplift": 0.25}
    with client_of(site) as client:
        assert client.post("/api/v1/events", json=[event], headers=headers).status_code == 200
        assert client.post("/api/v1/events", json=[event | {"kind": None}], headers=headers).status_code == 422
    assert _events(site) == [("wet", "2027-02-01", "promotion", None, "0.25")]


@pytest.mark.parametrize(
    ("first", "last", "weeks", "shares"),
    [
        ("2027-01-06", None, 1, []),
        ("2027-01-04", "2027-01-11", 2, []),
        ("2027-01-04", "2027-01-10", 1, []),
        ("2027-01-08", "2027-01-18", 3, [3 / 7, 1 / 7]),
        ("2027-01-05", "2027-01-06", 1, [2 / 7]),
    ],
)
def test_an_event_covers_whole_weeks_or_shares_of_them(first, last, weeks, shares):
    calendar = Calendar("week")
    event = EventRow("PUMP", first, "promotion", last).in_periods(calendar)
    assert calendar.label(event.first) == "2027-01-04"
    assert (event.last + 1 - event.first, list(event.shares.values())) == (weeks, shares)


def test_a_source_brings_events(sqlite_site):
    site = _plant(sqlite_site)
    erp = Site(site.folder / "erp")
    erp.sql("CREATE TABLE offers AS SELECT 'wet' AS sku, '2027-02-01' AS start, 'promo' AS type, 0.4 AS uplift")
    source = {"kind": "events", "url": "sqlite:///erp/planner.db", "query": "SELECT * FROM offers", "every": "1h"}
    site.configure(sources=[source]).json("pull")
    assert _events(site) == [("wet", "2027-02-01", "promotion", None, "0.4")]
