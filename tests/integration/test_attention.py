"""The one list of exceptions: what it says, that its advice works, and that every face of it agrees."""

import re

import pytest

from planner.services.cycle.planning import plan_unattended
from tests.integration.test_plan_pages import table
from tests.support.site import day
from tests.support.web import client_of

KEYS = ["kind", "item", "line", "period", "quantity", "value", "cause", "cause_of", "action", "message"]


@pytest.fixture
def site(sqlite_site):
    return sqlite_site.configure(group_window=6, look_ahead=6)


def add_item(site, code, demand, price=500, cost="production,own,,10", stock=0, holding=1):
    shortage = [f"{code},shortage,,,{price}"] if price else []
    site.costs(f"{code},{cost}", f"{code},holding,store,,{holding}", *shortage)
    site.series("inventory", code, [stock])
    if demand:
        site.series("forecasts", code, [*demand, *[0] * 12])


def listed(site, kind, *keys, status=0):
    rows = site.json("attention", status=status)
    return [tuple(row[key] for key in keys) for row in rows if row["kind"] == kind]


def two_full_lines(site):
    """A goes over cut and then pack, which has the hours for 20. B takes the 40 that A leaves of cut."""
    add_item(site, "A", [30] * 3, price=900)
    add_item(site, "B", [50] * 3, price=100)
    site.lines("cut,day,60,0", "pack,day,20,0")
    site.routes("A,cut,1,1", "A,pack,1,2", "B,cut,1,1")
    site.plan()


def test_of_two_full_lines_it_names_the_one_that_binds_and_its_advice_cures_the_shortage(site):
    two_full_lines(site)
    assert listed(site, "shortage", "item", "quantity", "cause", "cause_of") == [
        ("A", 30, "line", "pack"),
        ("B", 30, "line", "cut"),
    ]
    assert listed(site, "bottleneck", "line", "quantity", "value") == [("cut", 30, 300), ("pack", 30, 300)]
    assert site.alerts("shortfall_ahead")[0][2].startswith(f"A is set to fall 10 short in {day(1)}, and 20 in all")
    assert "Add hours on pack" in site.alerts("shortfall_ahead")[0][2]
    site.lines("pack,day,30,0")
    site.plan()
    assert listed(site, "shortage", "item") == [("B",)]


def test_the_command_the_api_and_the_export_give_one_list(site):
    two_full_lines(site)
    rows = site.json("attention")
    assert [list(row) for row in rows] == [KEYS] * 4
    assert site.json("attention", "--item", "B") == [row for row in rows if row["item"] == "B"]
    assert "Shortage: A, 2027-01-04, worth 300.00" in site.run("attention").out
    assert "NOPE" in site.refused("attention", "--item", "NOPE")
    with client_of(site) as client:
        assert client.get("/api/v1/attention").json() == rows
        exported = table(client, "/attention/export")
    assert [(row["Item or line"], row["What"], row["Action"]) for row in exported] == [
        (row["item"] or row["line"], row["message"], row["action"]) for row in rows
    ]


def test_a_firm_order_s_overload_is_dated_in_its_own_period(site):
    add_item(site, "A", [50] * 6)
    site.lines("press,day,50,0")
    site.routes("A,press,1")
    site.plan()
    site.json("override", "A", 80, "--period", day(3), "--reason", "a fair")
    assert listed(site, "overload", "line", "period", "quantity", "value") == [("press", day(3), 30, 300)]


def test_each_run_of_periods_is_listed_with_its_own_cause_and_the_dearest_first(site):
    add_item(site, "A", [4, 0, 0, 50], cost="production,own,10,10")
    site.load("items", "item,lead_time", "A,1")
    site.plan()
    assert listed(site, "shortage", "period", "quantity", "value", "cause") == [
        (day(3), 20, 200, "capacity"),
        (day(0), 4, 40, "lead_time"),
    ]


def test_a_block_is_listed_first_by_its_cause_and_not_by_its_words(site):
    add_item(site, "DEAR", [99], cost="production,own,1,10")
    add_item(site, "KIT", [5])
    site.costs("discount,purchase,shop,,1", "discount,holding,store,,1")
    site.components("KIT,discount,1")
    assert [(row["item"], row["cause_of"], row["action"]) for row in site.json("attention", status=1)] == [
        ("KIT", "discount", "Supply what its blocked part needs."),
        ("discount", None, "Enter a stock count."),
        ("DEAR", None, "Add capacity or a receipt."),
    ]


def test_the_price_that_is_advised_has_all_of_the_shortage_made(site):
    """The boards in stock cost nothing more, but they do not last."""
    add_item(site, "TABLE", [10] * 4, price=100)
    add_item(site, "BOARD", None, price=None, cost="purchase,mill,,2500", stock=15)
    add_item(site, "TUBE", None, price=None, cost="purchase,mill,,300")
    site.components("TABLE,BOARD,1", "TABLE,TUBE,4")
    site.plan()
    ((cause, action),) = listed(site, "shortage", "cause", "action")
    assert (cause, re.search(r"above ([\d,.]+\d)", action)[1]) == ("cost", "3,710.00")
    assert action in site.alerts("underpriced")[0][2]
    for price, short in ((3709, [(25,)]), (3711, [])):
        site.costs("TABLE,production,own,,10", "TABLE,holding,store,,1", f"TABLE,shortage,,,{price}")
        site.plan()
        assert listed(site, "shortage", "quantity") == short


def test_a_part_that_is_under_its_safety_stock_within_its_lead_time_is_listed_and_alerted(site):
    add_item(site, "STOOL", [40, 40])
    add_item(site, "BOARD", None, price=None, cost="purchase,mill,,25", stock=110)
    site.load("items", "item,lead_time,safety_stock", "BOARD,3,100")
    site.components("STOOL,BOARD,1")
    site.plan()
    assert listed(site, "below_safety_stock", "item", "period", "quantity", "cause") == [
        ("BOARD", day(0), 70, "lead_time")
    ]
    site.plan()
    ((_, _, message),) = site.alerts("below_safety_stock")
    assert message.startswith(f"BOARD ends {day(1)} 70 under its safety stock")


def stools(site):
    """Each day's 12 stools take 48 legs, which come a day after they are started."""
    add_item(site, "STOOL", [12] * 12)
    add_item(site, "LEG", None, price=None, cost="production,own,,1", stock=52, holding=0.1)
    site.load("items", "item,lead_time", "LEG,1")
    site.components("STOOL,LEG,4")
    site.plan()


def said_by_the_daemon(site):
    with site.plant() as plant:
        plan_unattended(plant, plant.period(), None, "daemon")
    notices = site.run("status", "--json").json["notices"]
    return {notice["item"]: notice["message"] for notice in notices if notice["kind"] == "not_revised"}


@pytest.mark.parametrize(("count", "is_news"), [(4, False), (1, True)])
def test_a_part_s_closing_count_is_held_against_what_its_parents_leave(site, count, is_news):
    stools(site)
    site.series("inventory", "LEG", [count], first=1)
    for _ in range(2):
        said = said_by_the_daemon(site)
        assert ["where 4 were expected" in message for message in said.values()] == [True] * is_news


@pytest.mark.slow
def test_a_frozen_period_says_what_retiring_a_part_and_bringing_it_back_would_do(site):
    stools(site.configure(freeze_after="1h"))
    site.load("items", "item,retired", "LEG,yes")
    assert "would block it" in said_by_the_daemon(site)["STOOL"]
    with client_of(site) as client:
        assert "LEG is retired" in client.get("/").text.partition("Needs attention now")[2]
    site.plan(status=1)
    site.load("items", "item,retired", "LEG,no")
    said = said_by_the_daemon(site)
    assert "would give 44" in said["LEG"] and "is frozen" in said["LEG"]
    assert site.plan()["LEG"]["quantity"] == 44
