"""A count is a period's opening stock only if its date, a flag or the setting says so."""

import io
import re
from datetime import date, datetime, time

import openpyxl
import pytest

from planner.services.inputs.ways_in.from_inbox import Inbox
from tests.support.site import day, three_tiers
from tests.support.web import client_of, submit

HEADER = "item,period,quantity"
BERLIN = "Europe/Berlin"


def counts(site, *rows, header=HEADER):
    return site.file("inventory.csv", "\n".join([header, *rows, ""]))


def stored(site):
    return site.sql("SELECT period, quantity FROM current_inventory ORDER BY period")


def plant_of(site, **settings):
    site.configure(**settings).costs(*three_tiers("PUMP"))
    return site


@pytest.mark.parametrize(
    ("period", "zone", "stamp", "start", "end"),
    [
        ("day", "UTC", "2027-01-04 14:00", "2027-01-04", "2027-01-05"),
        ("day", "UTC", "46391.5", "2027-01-04", "2027-01-05"),
        ("day", BERLIN, "2027-01-04T23:30:00Z", "2027-01-05", "2027-01-06"),
        ("day", "America/New_York", "2027-01-05T02:00:00Z", "2027-01-04", "2027-01-05"),
        ("day", BERLIN, "2026-10-25 02:30", "2026-10-25", "2026-10-26"),
        ("week", "UTC", "2027-01-04 14:00", "2027-01-04", "2027-01-11"),
        ("week", BERLIN, "10.01.2027 23:59", "2027-01-04", "2027-01-11"),
        ("month", "UTC", "2026-12-31 5:00 PM", "2026-12-01", "2027-01-01"),
        ("8h", BERLIN, "2027-01-04 08:30", "2027-01-04T00:00:00Z", "2027-01-04T08:00:00Z"),
    ],
)
def test_a_time_of_day_needs_the_flag_or_the_setting(sqlite_site, period, zone, stamp, start, end):
    site = plant_of(sqlite_site, period=period, timezone=zone)
    file = counts(site, f"PUMP,{stamp},5")
    refusal = site.refused("import", "inventory", file)
    assert "row 2" in refusal and "--counted end" in refusal and stored(site) == []
    site.configure(counted="end").json("import", "inventory", file)
    assert stored(site) == [(end, 5)]
    site.json("import", "inventory", file, "--counted", "start")
    assert stored(site) == [(start, 5), (end, 5)]


@pytest.mark.parametrize(
    ("period", "stamp", "opens", "after"),
    [
        ("day", "2027-01-04", "2027-01-04", "2027-01-05"),
        ("day", "2027-01-04 00:00:00", "2027-01-04", "2027-01-05"),
        ("day", "2027-01-04T00:00:00Z", "2027-01-04", "2027-01-05"),
        ("day", "2027-01-03T23:00:00Z", "2027-01-04", "2027-01-05"),
        ("week", "2027-W01", "2027-01-04", "2027-01-11"),
        ("month", "2027-01", "2027-01-01", "2027-02-01"),
        ("8h", "2027-01-04T08:00:00Z", "2027-01-04T08:00:00Z", "2027-01-04T16:00:00Z"),
        ("1h", "2027-01-04", "2027-01-03T23:00:00Z", "2027-01-04T23:00:00Z"),
    ],
)
def test_the_name_of_a_period_is_moved_by_the_flag_but_not_the_setting(sqlite_site, period, stamp, opens, after):
    site = plant_of(sqlite_site, period=period, timezone=BERLIN, counted="end")
    site.json("import", "inventory", file := counts(site, f"PUMP,{stamp},5"))
    assert stored(site) == [(opens, 5)]
    site.json("import", "inventory", file, "--counted", "end")
    assert stored(site) == [(opens, 5), (after, 5)]


@pytest.mark.parametrize(("period", "stamp"), [("month", "2027-01-31"), ("week", "2027-01-29"), ("day", "2027-01")])
def test_any_other_date_needs_the_flag(sqlite_site, period, stamp):
    site = plant_of(sqlite_site, period=period, counted="end")
    site.refused("import", "inventory", file := counts(site, f"PUMP,{stamp},5"))
    site.json("import", "inventory", file, "--counted", "end")
    assert stored(site) == [("2027-02-01", 5)]


def test_the_flag_is_refused_for_other_tables(sqlite_site):
    file = counts(plant_of(sqlite_site), f"PUMP,{day(0)},5")
    assert "for stock counts" in sqlite_site.refused("import", "forecasts", file, "--counted", "end")


@pytest.mark.parametrize(
    "rows",
    [
        *(
            [("SKU", "Date", "Time", "On hand"), ("PUMP", when, clock, 5)]
            for when, clock in [
                (date(2027, 1, 4), time(14)),
                (date(2027, 1, 4), datetime.fromisoformat("2027-01-04 14:00")),
                ("04.01.2027", "14.30"),
                ("2027-01-04T00:00:00", "2 PM"),
                (20270104, "140000"),
                (46391, 0.5),
            ]
        ),
        [("Date", "Uhrzeit", "PUMP"), (day(0), "14:00", 5)],
        [("Item", "Time", day(0)), ("PUMP", "14:00", 5)],
    ],
)
def test_the_time_may_have_a_column_of_its_own(sqlite_site, rows):
    site, book = plant_of(sqlite_site), openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(content := io.BytesIO())
    file = site.file("stock.xlsx", content.getvalue())
    assert "--counted" in site.refused("import", "inventory", file)
    site.configure(counted="end").json("import", "inventory", file)
    assert stored(site) == [(day(1), 5)]


def test_a_time_that_cannot_be_read_is_refused_and_a_blank_is_none(sqlite_site):
    site, header = plant_of(sqlite_site), "item,date,time,quantity"
    assert "column 'time'" in site.refused("import", "inventory", counts(site, f"PUMP,{day(0)},late,5", header=header))
    site.json("import", "inventory", counts(site, f"PUMP,{day(0)},,5", f"PUMP,{day(1)},00:00,6", header=header))
    assert stored(site) == [(day(0), 5), (day(1), 6)]


def test_two_counts_for_one_period_are_added_only_on_request(sqlite_site):
    site = plant_of(sqlite_site, counted="end")
    file = counts(site, f"PUMP,{day(-1)} 22:00,5", f"PUMP,{day(0)},7")
    assert "Row 2 already" in site.refused("import", "inventory", file)
    assert "different times" in site.json("import", "inventory", file, "--sum")["warnings"][0]
    assert stored(site) == [(day(0), 12)]


def test_a_closing_count_leaves_today_alone_and_opens_tomorrow(site):
    before = site.stock_item().plan()["PUMP"]
    site.go_to(0, hour=15)
    assert (
        site.json("import", "inventory", counts(site, f"PUMP,{day(0)} 14:00,3"), "--counted", "end")["warnings"] == []
    )
    assert site.plan()["PUMP"] == before
    assert site.plan(1)["PUMP"].items() >= {"opening_stock": 3, "stock_source": "counted"}.items()
    assert site.verified() == 2


@pytest.mark.parametrize(
    ("period", "stamp", "flags", "warned"),
    [
        ("day", day(0), (), False),
        ("day", day(1), (), True),
        ("day", day(0), ("--counted", "end"), False),
        ("day", f"{day(1)} 14:00", ("--counted", "end"), True),
        ("week", f"{day(3)} 14:00", ("--counted", "start"), True),
        ("week", day(6), ("--counted", "end"), False),
        ("8h", "2027-01-04T08:00:00Z", (), True),
    ],
)
def test_the_command_warns_of_a_count_in_the_future(sqlite_site, period, stamp, flags, warned):
    site = plant_of(sqlite_site, period=period)
    command = ("import", "inventory", counts(site, f"PUMP,{stamp},5"), *flags)
    report = site.json(*command, "--dry-run")
    assert report["warnings"] == report["tables"][0]["warnings"]
    assert sum("in the future" in each for each in report["warnings"]) == warned
    result = site.run(*command)
    assert result.status == 0 and ("in the future" in result.err) == warned


def test_the_inbox_follows_the_setting_and_raises_warnings_as_alerts(sqlite_site):
    site = plant_of(sqlite_site, counted="end")
    (folder := site.folder / "inbox").mkdir()
    for name, offset in (("stock-today.csv", 0), ("stock-typo.csv", 365)):
        (folder / name).write_text(f"{HEADER}\nPUMP,{day(offset)} 05:00,5\n")
    with site.plant() as plant:
        inbox = Inbox(plant, folder)
        for now in (0, 5):
            inbox.sweep(now)
    [(_, _, message)] = site.alerts("inbox")
    assert "stock-typo.csv" in message and "in the future" in message
    assert stored(site) == [(day(1), 5), (day(366), 5)]


def test_the_upload_page_and_the_api(sqlite_site):
    site, upload = plant_of(sqlite_site), {"file": ("stock.csv", f"{HEADER}\nPUMP,{day(2)} 14:00,5\n".encode())}
    with client_of(site) as client:
        refused = submit(client, "/upload", {"kind": "inventory"}, files=upload)
        assert refused.status_code == 422 and re.search(r'<select name="[^"]*counted">', refused.text)
        assert submit(client, "/upload", {"kind": "inventory", "counted": "noon"}, files=upload).status_code == 422
        for step in ({}, {"confirm": "1"}):
            page = submit(client, "/upload", {"kind": "inventory", "counted": "end"} | step, files=upload)
            assert page.status_code == 200 and "in the future" in page.text
        assert stored(site) == [(day(3), 5)]
        for offset in (0, 1):
            reply = client.post("/api/v1/inventory", json=[{"item": "PUMP", "period": day(offset), "quantity": 1}])
            assert len(reply.json()["warnings"]) == offset


def test_a_list_with_a_second_bin_gives_items_once_and_names_the_repeated_count(sqlite_site):
    site = sqlite_site.stock_item()
    path = site.file("list.csv", "Stock Code,On hand,Safety stock\nPUMP,30,5\nPUMP,12,\n")
    assert site.json("import", "items", path)["rows"] == 1
    assert "row 3, column On hand" in site.refused("import", "inventory", path, "--period", day(0)).replace("'", "")
    path = site.file("list.csv", "Stock Code,Safety stock\nPUMP,5\nPUMP,6\n")
    assert "Row 2 is for the same item" in site.refused("import", "items", path)
