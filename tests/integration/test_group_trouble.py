"""Trouble in a group is shown at once, with its real cause."""

import csv

import pytest

from planner.services.cycle.planning import plan_unattended
from tests.support.site import day
from tests.support.web import client_of


def sold(site, item, demand, lost=None, room=""):
    site.costs(
        f"{item},production,own,,10", f"{item},holding,store,{room},0.5", *[f"{item},shortage,,,{lost}"] * bool(lost)
    )
    site.series("forecasts", item, [demand] * 8)
    site.series("inventory", item, [0])


@pytest.fixture
def line(site):
    """Two items fill its 100 hours."""
    sold(site.configure(group_window=6), "A", 50, lost=25)
    sold(site, "B", 50, lost=20)
    site.lines("mill,regular,100,0")
    site.routes("A,mill,1", "B,mill,1")
    return site


@pytest.fixture
def fans(site):
    """Five a day take ten cords, which are ordered the day before."""
    sold(site.configure(group_window=6), "FAN", 5)
    site.costs("CORD,purchase,mill,,2", "CORD,holding,store,,0.1")
    site.components("FAN,CORD,2")
    site.load("items", "item,lead_time", "CORD,1")
    return site


def test_a_report_that_takes_anothers_hours_revises_it_once(line):
    line.plan()
    line.series("produced", "B", [90])
    for _ in range(2):
        decided = line.plan()
        assert [decided["A"][key] for key in ("quantity", "unmet", "revision")] == [10, 40, 2]
    assert decided["B"]["revision"] == 1 and line.json("load", "--periods", 1)[0]["hours"] == 100 and line.verified()


def test_in_a_frozen_period_it_is_alerted(line):
    line.configure(freeze_after="1h").plan()
    line.series("produced", "B", [90])
    with line.plant() as plant:
        assert plan_unattended(plant, plant.period(), None, "daemon").written == 0
    ((item, _, message),) = line.alerts("not_revised")
    assert item == "A" and "mill is at 140 hours out of 100, but A stays at 50" in message and "frozen" in message


def test_reports_of_all_members_are_history_whatever_the_hours(line):
    line.plan()
    line.load("produced", "item,period,quantity", f"A,{day(0)},50", f"B,{day(0)},90")
    assert [each["revision"] for each in line.plan().values()] == [1, 1] and not line.alerts("not_revised")


def test_an_override_names_every_line_that_it_overloads(line):
    line.lines("oven,regular,60,0")
    line.routes("A,mill,1,1", "A,oven,1,2")
    said = line.run("override", "A", 400, "--reason", "a rush").out
    assert "mill can make, at 400 hours out of 100, and than oven can make, at 400 hours out of 60" in said


def test_a_setup_that_never_fits_blocks_its_item_alone(line):
    line.load("routes", "item,line,hours_per_unit,setup_hours", "B,mill,1,100")
    decided = line.plan(status=1)
    assert "Its setup of 100 hours leaves no time for a unit on mill" in decided["B"]["reason"]
    assert (decided["B"]["status"], decided["A"]["quantity"]) == ("blocked", 50)


@pytest.mark.parametrize("on_a_line", [False, True])
def test_a_lot_that_does_not_fit_the_store_is_named(sqlite_site, on_a_line):
    sold(site := sqlite_site.configure(group_window=6), "LID", 20, lost=30, room=50)
    site.load("items", "item,min_lot", "LID,100")
    if on_a_line:
        site.lines("mill,regular,200,0")
        site.routes("LID,mill,1")
    assert site.plan()["LID"]["quantity"] == 0
    assert "least lot, of 100, would leave more than the 50 that it can store" in site.json("explain", "LID")["text"]
    assert site.alerts("shortfall_ahead")[0][2].endswith("Its least lot does not fit its store.")


def test_a_short_delivery_is_named_in_its_parents_alert(fans):
    fans.series("inventory", "CORD", [10])
    fans.plan()
    fans.series("produced", "CORD", [2])
    fans.plan()
    assert f"FAN is set to fall 4 short in {day(1)}. It lacks CORD" in fans.run("explain", "FAN").out


def test_no_form_of_the_buyers_list_hides_what_is_blocked(fans):
    listed = fans.json("purchases", status=1)
    assert [(each["item"], each["quantity"]) for each in listed] == [("CORD", None), ("FAN", None)]
    assert "no stock count" in listed[0]["reason"] and "Nothing is to be bought" not in fans.run("purchases").out
    fans.json("export", "purchases", file := fans.folder / "out.csv")
    with client_of(fans) as client:
        assert client.get("/api/v1/purchases").json() == listed
        texts = file.read_text("utf-8-sig"), client.get("/purchases/export?format=csv").text
    for text in texts:
        assert [row["reason"] for row in csv.DictReader(text.splitlines())] == [each["reason"] for each in listed]


def test_a_member_that_keeps_its_decision_does_not_speak_for_the_group(line):
    assert "mill: the cheapest" in line.run("plan").out
    line.series("produced", "B", [90])
    line.json("withdraw", "forecasts", "--item", "A", "--from", day(2))
    out = line.run("plan").out
    assert "near_optimal" in out and "provisional" in out and "the cheapest" not in out


def test_a_parts_closing_count_replans_the_periods_after_it(fans):
    fans.series("inventory", "CORD", [50])
    assert fans.plan()["CORD"]["quantity"] == 0
    fans.series("inventory", "CORD", [4], first=1)
    cord, fan = (fans.json("ahead", item, "--periods", 4)["periods"] for item in ("CORD", "FAN"))
    assert [row["quantity"] for row in cord] == [0, 10, 10, 10] and not any(row["unmet"] for row in cord)
    assert [(row["quantity"], row["unmet"]) for row in fan] == [(5, 0), (2, 3), (5, 0), (5, 0)]


def test_a_closed_day_is_not_blamed_on_a_part(fans):
    fans.costs("CORD,production,own,,2", "CORD,holding,store,,0.1")
    fans.load("items", "item,lead_time", "CORD,0")
    fans.costs("FAN,production,own,5,10", "FAN,shortage,,,30", "FAN,holding,store,,0.5")
    fans.series("inventory", "CORD", [0])
    fans.load("calendar", "from,to", f"{day(1)},{day(1)}")
    fans.plan()
    assert fans.json("explain", "FAN")["lacking"] is None


@pytest.mark.slow
def test_a_look_ahead_past_the_window_invents_no_shortage(sqlite_site):
    """Jars are ordered two weeks before they are filled, so the last starts have none in the plan that stands."""
    site = sqlite_site.configure(period="week", discount=None, group_window=8, look_ahead=8, group_seconds=60)
    site.costs("JAM,production,own,,4", "JAM,holding,store,,0.1", "JAM,backlog,,,1")
    site.costs("SAUCE,production,own,,3", "SAUCE,holding,store,,0.1", "SAUCE,shortage,,,12")
    site.costs(
        "JAR,purchase,glass,,0.3", "JAR,holding,store,,0.01", "PULP,production,own,,1", "PULP,holding,store,,0.05"
    )
    site.load(
        "items", "item,lead_time,multiple,safety_cover,safety_stock", "JAM,0,12,0,0", "SAUCE,1,6,1,0", "JAR,2,500,0,100"
    )
    site.components("JAM,JAR,1", "JAM,PULP,0.5", "SAUCE,JAR,1", "SAUCE,PULP,0.25")
    site.lines("fill,regular,40,0", "fill,overtime,8,30", "cook,regular,40,0")
    site.load(
        "routes", "item,line,hours_per_unit,setup_hours", "JAM,fill,0.05,2", "SAUCE,fill,0.04,1", "PULP,cook,0.05,"
    )
    site.load("calendar", "from,to,days,line", ",,sat sun,", f"{day(7)},{day(11)},,", f"{day(21)},{day(22)},,fill")
    sales = {"JAM": [400, 400, 600, *[400] * 11], "SAUCE": [300] * 14}
    site.load(
        "forecasts", "item,period,quantity", *(f"{c},{day(7 * n)},{sales[c][n]}" for c in sales for n in range(14))
    )
    stock = {"JAM": 100, "SAUCE": 700, "JAR": 1500, "PULP": 50}
    site.load("inventory", "item,period,quantity", *(f"{code},{day(0)},{units}" for code, units in stock.items()))
    site.plan()
    sauce, jam = (site.json("ahead", item)["periods"] for item in ("SAUCE", "JAM"))
    # Until the line has caught up after its closures, SAUCE's cover gives way to JAM's customers.
    assert min(row["stock"] for row in sauce[-2:]) > 290 and max(row["stock"] for row in jam[1:]) < 400
    assert [row["backlog"] > 0 for row in jam] == [False] * 3 + [True] + [False] * 4
