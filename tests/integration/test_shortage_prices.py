"""With the default shortage price, whatever can be made is made. A price that prevents that is named as the cause."""

import json
import re

import pytest
from playwright.sync_api import expect

from tests.support.browser import browsing
from tests.support.site import day
from tests.support.web import client_of

LIST = "item,unit_cost,buy_price,capacity,holding,setup_cost,shortage_cost"
WINDOW = 12


def plant(site, *rows, demand=(10,) * WINDOW, **settings):
    """From a list of costs, with no stock. The demand is for the first item."""
    site.configure(**{"group_window": WINDOW, "look_ahead": 8} | settings).load("costs", LIST, *rows)
    codes = [row.split(",")[0] for row in rows]
    site.load("inventory", "item,period,quantity", *(f"{code},{day(0)},0" for code in codes))
    site.series("forecasts", codes[0], [*demand, *[0] * 5])
    return site


def bike(site, shortage_cost="", **options):
    plant(site, f"BIKE,20,,,,,{shortage_cost}", "FRAME,,100", **options).components("BIKE,FRAME,1")
    return site


def on_a_line(site, hours, hourly_cost, route="1,"):
    site.lines(f"press,day,{hours},{hourly_cost}")
    site.load("routes", "item,line,hours_per_unit,setup_hours", f"BIKE,press,{route}")
    return site


def unmet(site, item="BIKE"):
    return sum(row["unmet"] for row in site.json("ahead", item, "--periods", WINDOW)["periods"])


def shown_default(site, item="BIKE"):
    with client_of(site) as client:
        page = client.get("/costs", params={"item": item}).text
    return float(re.search(r'<td>default</td>.*?<td class="n">([\d.]+)</td>', page, re.DOTALL)[1])


def notices(site, kind="underpriced"):
    return [each["message"] for each in site.run("status", "--json").json["notices"] if each["kind"] == kind]


def attention(site):
    with client_of(site) as client:
        return client.get("/attention/export", params={"format": "csv"}).text


def test_an_item_that_is_assembled_from_a_dear_part_is_made(site):
    decided = bike(site).plan()
    assert (decided["BIKE"]["quantity"], decided["FRAME"]["quantity"], unmet(site)) == (10, 10, 0)
    assert shown_default(site) == 1.5 * 120 and site.alerts("underpriced") == [] and site.verified() == 2


def three_levels(site, price):
    plant(site, f"BIKE,20,,,,,{price}", "WHEEL,5", "HUB,2", "STEEL,,40")
    site.components("BIKE,WHEEL,2", "WHEEL,HUB,3", "HUB,STEEL,4")


def a_part_s_setup(site, price):
    plant(site, f"BIKE,20,,,,,{price}", "FRAME,1,,,,5000", demand=[1]).components("BIKE,FRAME,1")


def a_part_s_setup_for_each_few(site, price):
    plant(site, f"BIKE,20,,,,,{price}", "FRAME,1,,2,,5000", demand=[0, 0, 0, 0, 1]).components("BIKE,FRAME,8")


def a_part_s_minimum_lot(site, price):
    bike(site, price, demand=[1]).load("items", "item,min_lot", "FRAME,500")


def a_part_s_pack(site, price):
    bike(site, price, demand=[1]).load("items", "item,multiple", "FRAME,144")


def a_little_of_a_dear_part(site, price):
    plant(site, f"BIKE,20,,,,,{price}", "GLUE,,5000", demand=[1]).components("BIKE,GLUE,0.001")


def dear_hours(site, price):
    on_a_line(plant(site, f"BIKE,20,,,,,{price}"), 80, 200)


def setup_hours(site, price):
    on_a_line(plant(site, f"BIKE,20,,,,,{price}", demand=[1]), 80, 200, route="0.01,6")


def overtime_on_a_line(site, price):
    on_a_line(plant(site, f"BIKE,20,,,,,{price}"), 4, 0).lines("press,day,4,0", "press,night,8,300")


def its_own_setup(site, price):
    plant(site, f"BIKE,20,,,,5000,{price}", demand=[1])


def its_own_minimum_lot(site, price):
    plant(site, f"BIKE,20,,,,,{price}", demand=[1]).load("items", "item,min_lot", "BIKE,400")


def ahead_of_a_closure(site, price):
    on_a_line(plant(site, f"BIKE,20,,,2000%,,{price}", demand=[0] * 10 + [10], look_ahead=WINDOW), 80, 0)
    site.load("calendar", "from,to,line", f"{day(1)},{day(20)},press")


def ahead_of_a_peak(site, price):
    plant(site, f"BIKE,20,,10,,,{price}", "PIN,,0.01", demand=[0] * 5 + [60], discount=0.9).components("BIKE,PIN,1")


CASES = [
    three_levels,
    a_part_s_setup,
    a_part_s_setup_for_each_few,
    a_part_s_minimum_lot,
    a_part_s_pack,
    a_little_of_a_dear_part,
    dear_hours,
    setup_hours,
    overtime_on_a_line,
    its_own_setup,
    its_own_minimum_lot,
    ahead_of_a_peak,
]


@pytest.mark.parametrize("case", [*CASES, ahead_of_a_closure])
def test_with_the_default_whatever_can_be_made_is_made(sqlite_site, case):
    case(site := sqlite_site, "")
    assert site.plan()["BIKE"]["unmet"] == 0 and unmet(site) == 0
    assert notices(site) == [] and site.verified()


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_a_price_that_makes_going_without_cheaper_is_named_as_the_cause(sqlite_site, case):
    """Release 2.0 stored these 30 for a blank."""
    case(site := sqlite_site, "30")
    site.plan()
    (notice,) = notices(site)
    assert unmet(site) > 0 and "its shortage price is 30.00 a unit, against" in notice and "raise that price" in notice
    assert [each[2] for each in site.alerts("underpriced")] == [notice]
    why, page = site.json("explain", "BIKE"), attention(site)
    assert notice in why["text"] and why["lacking"] is None and why["bottleneck"] is None
    assert "its shortage price is 30.00 a unit" in page
    said = " ".join(
        [why["text"], page, site.run("status").out, *(row[0] for row in site.sql("SELECT message FROM alerts"))]
    )
    assert not re.search("capacity|is full|lacks|shift|can be made", said)


@pytest.mark.parametrize(
    ("case", "cost"),
    [(three_levels, "at least 1,002.00"), (dear_hours, "at least 220.00"), (its_own_setup, "about 5,020.00")],
)
def test_the_cost_that_is_named_is_the_price_at_which_it_is_made(sqlite_site, case, cost):
    case(site := sqlite_site, "30")
    site.plan()
    assert cost in notices(site)[0]
    figure = float(cost.split()[-1].replace(",", ""))
    for price, is_made in ((figure - 1, False), (figure + 1, True)):
        site.costs(f"*,shortage,,,{price}")
        assert (bool(site.plan()["BIKE"]["quantity"]), not notices(site)) == (is_made, is_made)
    assert site.verified()


def test_carrying_stock_can_cost_more_than_the_price_of_an_item_on_its_own(sqlite_site):
    site = plant(sqlite_site, "BIKE,20", demand=[0] * 4 + [200, 0, 0])
    tiers = ("production,regular,10,20", "production,overtime,10,22", "shortage,,,25.5", "holding,store,,1")
    site.costs(*(f"BIKE,{tier}" for tier in tiers))
    assert site.plan()["BIKE"]["quantity"] == 10
    assert "25.50 a unit, against about 26.00" in notices(site)[0]
    assert notices(site)[0] in site.json("explain", "BIKE")["text"] and "against about 26.00" in attention(site)


def test_the_pages_name_a_price_that_keeps_a_closure_out_of_the_window(sqlite_site):
    ahead_of_a_closure(site := sqlite_site, "30")
    assert "is 30.00 a unit, against about 30.96" in attention(site)


@pytest.mark.slow
def test_a_true_lack_of_hours_or_parts_is_not_put_down_to_the_price(sqlite_site):
    site = on_a_line(bike(sqlite_site, "500"), 4, 1)
    assert site.plan()["BIKE"]["unmet"] == 6
    assert notices(site) == [] and "press is full" in attention(site)
    site.lines("press,day,80,1")
    site.load("items", "item,lead_time", "FRAME,3")
    assert site.plan()["BIKE"]["unmet"] == 10
    assert notices(site) == [] and "its part FRAME runs out" in attention(site)


def test_parts_that_are_in_stock_cost_nothing_more(sqlite_site):
    site = on_a_line(bike(sqlite_site, "30"), 4, 0)
    site.series("inventory", "FRAME", [1000])
    assert site.plan()["BIKE"]["quantity"] == 4 and notices(site) == []


def test_the_alert_comes_once_and_the_default_cures_it(site):
    bike(site, "30", demand=[10] * 20).plan()
    site.plan(1)
    assert len(site.alerts("underpriced")) == 1 and site.run("status", "--json").json["underpriced"] == ["BIKE"]
    site.costs("*,shortage,default")
    assert site.plan()["BIKE"]["quantity"] == 10 and notices(site) == [] and site.verified()


@pytest.mark.slow
def test_the_default_follows_every_later_change(site):
    on_a_line(bike(site), 80, 10)
    assert shown_default(site) == 1.5 * (20 + 10 + 100)
    site.load("costs", "item,unit_cost", "BIKE,40")
    site.components("BIKE,FRAME,2")
    assert shown_default(site) == 1.5 * (40 + 10 + 200)
    site.routes("BIKE,press,2")
    site.lines("press,day,80,50")
    assert shown_default(site) == 1.5 * (40 + 100 + 200)
    site.json("undo")
    assert shown_default(site) == 1.5 * (40 + 20 + 200)
    site.plan()
    rules = [{"kind": "purchase", "unit_cost": "9000"}, {"kind": "holding", "unit_cost": "1"}]
    site.sql(f"INSERT INTO costs (item, rules) VALUES ('FRAME', '{json.dumps(rules)}')")
    assert shown_default(site) == 1.5 * (40 + 20 + 18000)
    assert site.plan()["BIKE"]["quantity"] == 10 and site.verified()


@pytest.mark.parametrize("name", ["costs.csv", "costs.xlsx"])
def test_a_default_is_still_one_after_an_export_and_an_import(sqlite_site, name):
    site = bike(sqlite_site)
    exported = site.folder / f"exported-{name}"
    site.json("export", "costs", exported)
    site.costs("*,shortage,,,77")
    site.json("import", "costs", exported)
    site.load("costs", "item,buy_price", "FRAME,300")
    assert shown_default(site) == 1.5 * 320


def test_a_stated_price_stays_and_a_blank_one_names_the_default(sqlite_site):
    site = bike(sqlite_site, "45")
    site.load("costs", "item,unit_cost", "BIKE,22")
    site.plan()
    assert "is 45.00 a unit, against at least 122.00" in notices(site)[0]
    rows = "item,kind,tier,capacity,unit_cost\nA,production,own,5,1\nA,holding,store,,1\nA,shortage,,,\n"
    assert "write default as its tier" in site.refused("import", "costs", site.file("blank.csv", rows))


def test_the_figure_that_release_2_stored_for_a_blank_follows_a_new_cost(sqlite_site):
    site = bike(sqlite_site, "30")
    site.load("costs", "item,unit_cost", "BIKE,40")
    assert shown_default(site) == 1.5 * 140


def test_an_ordinary_item_is_decided_as_at_one_and_a_half_times_its_cost(sqlite_site):
    site = plant(sqlite_site, "A,20,,10,900%", "B,20,,10,900%,,30", demand=[2] * 25 + [400])
    site.series("forecasts", "B", [2] * 25 + [400] + [0] * 5)
    default, stated = site.plan().values()
    assert [default[key] for key in ("quantity", "window")] == [stated["quantity"], stated["window"]] == [2, 21]


def test_a_setup_in_the_default_adds_no_safety_stock(sqlite_site):
    site = plant(sqlite_site, "A,20,,,900%,10", "B,20,,,900%,10,30")
    site.load("forecasts", "item,period,quantity,sd", *(f"{c},{day(n)},100,30" for c in "AB" for n in range(WINDOW)))
    site.plan()
    assert site.json("explain", "A")["buffer"] == site.json("explain", "B")["buffer"] > 0


def test_more_capacity_can_be_tried_at_any_price_beside_a_default(sqlite_site):
    site = plant(sqlite_site, "BIKE,20,,4")
    with client_of(site) as client:
        answer = client.get("/what-if", params={"compare": "1", "where": "costs:BIKE", "amount": "6", "price": "90"})
    assert answer.status_code == 200 and "Adopt this" in answer.text and "would stay as it is" not in answer.text


@pytest.mark.slow
def test_a_planner_sees_the_cause_on_each_page_and_cures_it_in_the_form(sqlite_site):
    site = bike(sqlite_site, "30")
    site.plan()
    with browsing(site) as page:
        page.request.get("/attention/export")
        for path in ("/", "/item?item=BIKE", "/attention"):
            page.goto(path)
            expect(page.locator("main")).to_contain_text("is 30.00 a unit, against at least 120.00 to make one")
        expect(page.locator("main")).not_to_contain_text("capacity")
        page.get_by_role("link", name="Check its details and costs").click()
        page.locator("[name=shortage_cost]").fill("")
        page.get_by_role("button", name="Save").click()
        page.goto("/edit/item?item=BIKE")
        expect(page.locator("[name=shortage_cost]")).to_have_value("")
    assert site.plan()["BIKE"]["quantity"] == 10 and notices(site) == []
