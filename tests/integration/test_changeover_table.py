import re
import sqlite3

import psycopg
import pytest

from planner.plant.groups.changeovers import ChangeoverSheet, Product
from planner.plant.tables import ChangeoverRule
from tests.support.paint_shop import paint_shop
from tests.support.site import made_or_bought

HEADER = "line,from_item,to_item,hours,cost"
INSERT = "INSERT INTO changeovers (line, from_item, to_item, hours, cost) VALUES "


def stored(site):
    return sorted(site.sql(f"SELECT {HEADER} FROM current_changeovers"))


@pytest.mark.parametrize(
    ("rows", "hours"),
    [
        ([], 0),
        (["* * 9", "dark * 8"], 8),
        (["dark * 9", "dark light 8"], 8),
        (["dark light 9", "BLACK light 8", "* WHITE 10"], 8),
        (["BLACK light 9", "BLACK WHITE 0"], 0),
        (["BLACK * 1", "* WHITE 3", "dark light 2"], 3),
        (["WHITE BLACK 5", "light * 5"], 0),
    ],
)
def test_the_most_exact_row_counts_and_of_equals_the_longest(rows, hours):
    for ordered in (rows, rows[::-1]):
        sheet = ChangeoverSheet([ChangeoverRule(*row.split()) for row in ordered])
        assert sheet.between(Product("BLACK", "dark"), Product("WHITE", "light")).hours == hours
        assert sheet.between(Product("BLACK", "dark"), Product("BLACK", "dark")) == (0, 0)


def test_an_import_replaces_a_lines_rows_and_can_be_taken_back(site):
    paint_shop(site)
    site.load("changeovers", HEADER, "mixer,dark,light,2,50", "mixer,*,*,0.5,", "filler,WHITE,BLACK,1,0")
    first = [
        ("filler", "WHITE", "BLACK", "1", None),
        ("mixer", "*", "*", "0.5", None),
        ("mixer", "dark", "light", "2", "50"),
    ]
    assert stored(site) == first
    site.json("export", "all", site.folder / "all.xlsx")
    assert site.json("import", "all", site.folder / "all.xlsx")["seq"] is None

    site.load("changeovers", HEADER, "mixer,BLACK,*,3,")
    assert stored(site) == [first[0], ("mixer", "BLACK", "*", "3", None)]
    site.json("undo")
    assert stored(site) == first
    assert site.json("withdraw", "changeovers", "--item", "BLACK")["rows"] == 1
    assert stored(site) == first[1:]
    site.load("changeovers", HEADER, "mixer,,,,")
    assert stored(site) == []
    site.verified()


@pytest.mark.parametrize(
    ("row", "named"),
    [
        ("mixr,WHITE,BLACK,1,", "mixr"),
        ("mixer,WHIET,BLACK,1,", "WHIET"),
        ("mixer,light,drak,1,", "drak"),
        ("mixer,WHITE,BLACK,-1,", "from 'WHITE' to 'BLACK' takes"),
        ("mixer,WHITE,BLACK,,5", "from 'WHITE' to 'BLACK' takes"),
        ("mixer,WHITE,BLACK,1,-5", "from 'WHITE' to 'BLACK' a cost"),
        ("mixer,WHITE,,1,", "to_item is blank"),
        ("mixer,*,*,2,", "Row 2 has the same"),
        ("*,WHITE,BLACK,1,", "every line"),
    ],
)
def test_a_bad_row_is_refused_by_name_with_nothing_stored(sqlite_site, row, named):
    site = paint_shop(sqlite_site)
    assert named in site.refused("import", "changeovers", site.file("c.csv", f"{HEADER}\nmixer,*,*,1,\n{row}\n"))
    assert site.sql("SELECT count(*) FROM changeovers") == [(0,)]


@pytest.mark.parametrize(
    "text",
    [
        "Work center;From product;To product;Changeover time (h)\nmixer;light;BLACK;0,5\nmixer;black;light;2",
        "line,from,light,BLACK\nmixer,light,,0.5\n,BLACK,2,-",
        "mixer,light,BLACK\nlight,x,0.5\nBLACK,2,x",
        "Changeovers of the mixer,,\n,,\nTo \\ From,light,BLACK\nlight,,2\nBLACK,0.5,",
    ],
)
def test_lists_and_matrices_read_alike(sqlite_site, text):
    site = paint_shop(sqlite_site)
    site.json("import", "changeovers", site.file("c.csv", text))
    assert stored(site) == [("mixer", "BLACK", "light", "2", None), ("mixer", "light", "BLACK", "0.5", None)]


@pytest.mark.parametrize(
    ("corner", "question"),
    [("from", "which line"), ("mixer (minutes)", "--scale hours=1/60"), ("mixer costs", "holds hours")],
)
def test_a_matrix_that_leaves_a_doubt_is_asked_about(sqlite_site, corner, question):
    site = paint_shop(sqlite_site)
    assert question in site.refused("import", "changeovers", site.file("c.csv", f"{corner},light,dark\ndark,30,"))


@pytest.mark.parametrize(
    ("kind", "header", "rows"),
    [
        (
            "changeovers",
            HEADER,
            "mixr,*,*,1, mixer,WHIET,*,1, mixer,WHITE,*,-1, mixer,CREAM,*,1,-5 mixer,BLACK,*,,5 mixer,dark,*,x,",
        ),
        ("routes", "item,line,hours_per_unit,setup_hours", "WHITE,mixr,1, CREAM,mixer,-1, CREAM,filler,1,-2"),
        ("components", "item,component,quantity", "WHITE,BLAKC,1 WHITE,CREAM,-1"),
        ("lines", "line,tier,hours,hourly_cost", "mixer,regular,x,0 filler,regular,-1,0 filler,late,-2,5"),
    ],
)
def test_one_refusal_lists_every_bad_row_once(sqlite_site, kind, header, rows):
    site = paint_shop(sqlite_site)
    refusal = site.refused("import", kind, site.file("bad.csv", "\n".join([header, *rows.split()])))
    assert re.findall(r"row (\d+), column", refusal) == [str(n + 2) for n in range(len(rows.split()))]


def test_a_row_for_what_the_line_does_not_make_is_warned_of(sqlite_site):
    site = paint_shop(sqlite_site)
    site.routes("BLACK,filler,0.1")
    (warning,) = site.load("changeovers", HEADER, "mixer,BLACK,light,1,", "mixer,WHITE,dark,1,")["warnings"]
    assert "2 item(s) or families that their line does not make, such as 'BLACK' on 'mixer'" in warning


def test_the_import_says_what_changeovers_do_to_setups_and_families(sqlite_site):
    site = paint_shop(sqlite_site)
    site.load("routes", "item,line,hours_per_unit,setup_hours", "WHITE,mixer,0.1,4")
    (replaced,) = site.load("changeovers", HEADER, "mixer,dark,*,2,")["warnings"]
    assert "take the place of the routes' setup_hours" in replaced and "'WHITE' on 'mixer'" in replaced
    (still_paid,) = site.costs(*made_or_bought("CREAM", holding=5), "CREAM,setup,setup,,30")["warnings"]
    assert "'CREAM'" in still_paid and "still paid" in still_paid
    (lost,) = site.load("items", "item,family", "BLACK,Noir")["warnings"]
    assert "'dark', which no item has now" in lost
    assert site.load("changeovers", HEADER, "mixer,Noir,*,3,")["warnings"] == []


def test_a_line_with_changeovers_is_not_withdrawn_from_under_them(sqlite_site):
    site = paint_shop(sqlite_site)
    seq = site.lines("oven,regular,8,0")["seq"]
    site.load("changeovers", HEADER, "oven,*,*,2,")
    assert "oven" in site.refused("undo", seq)
    others = site.file("l.csv", "line,tier,hours,hourly_cost\nmixer,regular,8,0\n")
    assert "'oven', which has changeovers" in site.refused("import", "lines", others, "--replace")


def test_plain_sql_is_checked_queued_and_append_only(site):
    paint_shop(site)
    site.sql("DELETE FROM changes")
    site.sql(INSERT + "('mixer', 'dark', 'WHITE', 2, NULL)")
    assert site.sql("SELECT item FROM changes ORDER BY item") == [("BLACK",), ("CREAM",), ("WHITE",)]
    bad_rows = ["'mixr', '*', '*', 1, 0", "'mixer', 'WHIET', '*', 1, 0", "'mixer', '*', 'drak', 1, 0"]
    bad_rows += [f"'mixer', '*', '*', {figures}" for figures in ("-1, 0", "NULL, 0", "'1h', 0", "1, -1")]
    changes = ["UPDATE changeovers SET withdrawn = 1", "DELETE FROM changeovers"]
    for statement in (*(f"{INSERT}({row})" for row in bad_rows), *changes):
        with pytest.raises((sqlite3.IntegrityError, psycopg.IntegrityError)):
            site.sql(statement)
    assert stored(site) == [("mixer", "dark", "WHITE", "2", None)]


def test_a_family_alone_revises_nothing(sqlite_site):
    site = sqlite_site.stock_item("PUMP").stock_item("VALVE")
    site.lines("press,regular,,1")
    site.routes("VALVE,press,0.1")
    before = site.plan()
    site.load("items", "item,family", "PUMP,wet", "VALVE,wet")
    assert site.plan() == before
    assert site.verified() == 2
