"""Every command, page and export reads one plan, so they agree with one another and with a ledger."""

import csv
import html
import os
import random
import re

import pytest
from pytest import approx

from tests.support.ledger import CAPACITY, LINES, PERIODS, SHOP_PRICE, Ledger, random_items, store
from tests.support.site import day
from tests.support.web import client_of, submit

DAYS = [day(offset) for offset in range(PERIODS)]


def exported(client, path, **query):
    text = client.get(path, params=query | {"format": "csv"}).content.decode("utf-8-sig")
    return list(csv.DictReader(text.splitlines()))


def written(site, what):
    site.run("export", what, site.folder / "out.csv")
    return list(csv.DictReader((site.folder / "out.csv").read_text("utf-8-sig").splitlines()))


def number(text):
    return float(text.replace(",", ""))


def table_rows(page):
    """The rows of a page's tables that have a heading, each as that heading and its cells. An input gives its value."""
    rows = []
    for title, rest in re.findall(r'<th scope="row"[^>]*>([^<]*)</th>(.*?)</tr>', page, re.DOTALL):
        cells = re.findall(r"<td[^>]*>(.*?)</td>", rest, re.DOTALL)
        values = [re.sub(r'<input.*? value="([^"]*)".*>|<[^>]*>', r"\1", cell, flags=re.DOTALL) for cell in cells]
        rows.append((html.unescape(title), [value.strip().replace(",", "") for value in values]))
    return rows


def heading(page):
    return {title: int(number(value)) for title, value in re.findall(r"<dt>([^<]*)</dt><dd>([-0-9,]+)</dd>", page)}


def costs_on_the_plan_page(client):
    page = client.get("/plan").text
    shown = re.search(r"costs <b>([0-9,.]+)</b>\. Its discounted cost is ([0-9,.]*[0-9])", page)
    return number(shown[1]), number(shown[2])


def disturb(site, items, rng):
    """Override, fix, count and report some of the items, after the day has been planned."""
    overridden, firm, counted, reported = rng.sample(sorted(items), 4)
    if rng.random() < 0.6:
        site.json("override", overridden, rng.choice([0, 10, CAPACITY]), "--reason", "test")
    if rng.random() < 0.5:
        site.json("override", firm, rng.choice([0, 20]), "--period", day(2), "--reason", "test")
    site.plan()
    if rng.random() < 0.7:
        offset = rng.randrange(1, PERIODS + 1)
        items[counted].counts[offset] = rng.choice([0, 12, 70])
        site.series("inventory", counted, [items[counted].counts[offset]], first=offset)
    if rng.random() < 0.7:
        site.series("produced", reported, [rng.choice([0, 7, 20])])


def check_items(site, client, ahead, ledger):
    """`ahead`, both exports of the plan, and the pages Plan and Item."""
    for code, rows in ahead.items():
        assert [row["stock"] for row in rows] == ledger.stock[code], code
        assert [row["unmet"] for row in rows] == ledger.unmet[code], code
    assert site.json("ahead", "A")["periods"] == ahead["A"]

    flat = exported(client, "/export", what="plan")
    assert flat == sorted(written(site, "plan"), key=lambda row: row["item"])
    keys = ("demand", "arriving", "quantity", "shortfall", "stock", "unmet", "backlog", "status")
    expected = [[str(row[key]) for key in keys] for code in sorted(ahead) for row in ahead[code]]
    assert [[row[key] for key in keys] for row in flat] == expected

    titles = {"demand": "Demand", "arriving": "Arriving", "quantity": "Production", "unmet": "Short"}
    titles |= {"stock": "Closing stock", "plain_cost": "Cost"}
    grid = {(row["Item"], row["Figure"]): [row[when] for when in DAYS] for row in exported(client, "/plan/export")}
    for code, rows in ahead.items():
        for key, title in titles.items():
            assert list(map(float, grid.get((code, title), [0] * PERIODS))) == [row[key] for row in rows]
    _, *sections = client.get("/plan").text.split("<tbody>")
    for code, section in zip(sorted(ahead), sections, strict=True):
        for title, cells in table_rows(section):
            assert [float(cell or 0) for cell in cells[:PERIODS]] == [float(cell or 0) for cell in grid[code, title]]

    for code in ("A", "X"):
        page = client.get("/item", params={"item": code}).text
        schedule = dict(table_rows(page))
        assert schedule["Make"] == [str(row["quantity"]) for row in ahead[code]]
        assert schedule["Closing stock"] == [str(row["stock"]) for row in ahead[code]]
        facts = heading(page)
        assert facts.get("Make", facts.get("Reported as produced")) == ahead[code][0]["quantity"]
        assert facts["Opening stock, counted"] == ledger.items[code].stock


def check_lines(site, client, ledger, whatif):
    """`load`, its page and exports, and the lines of `whatif`."""
    load = site.json("load")
    for row in load:
        hours = ledger.hours[row["line"], DAYS.index(row["period"])]
        assert (row["items"], row["hours"]) == (dict(hours), hours.total())
    sheet = written(site, "load")
    assert exported(client, "/load/export") == sheet
    figures = [[row["hours"], row["available"], row["hour_value"]] for row in load]
    keys = ("hours", "available", "hour_value")
    assert [[float(row[key]) for key in keys] for row in sheet] == figures
    on_the_page = [cells for title, cells in table_rows(client.get("/load").text) if title == "Hours used"]
    assert [float(cell) for cells in on_the_page for cell in cells] == [row["hours"] for row in load]

    by_place = {(row["line"], row["period"]): row for row in load}
    for row in whatif["A"]["group"]["before"]["lines"]:
        assert row.items() <= by_place[row["line"], row["period"]].items()


def check_purchases(site, client, ahead):
    """`purchases`, its page and its exports. Today's rows are the orders that were placed, whatever is reported."""
    decided = {
        each["item"]: each["tiers"].get("shop", 0) for each in site.json("decisions") if each["period"] == day(0)
    }
    expected = []
    for offset, when in enumerate(DAYS):
        for code in sorted(ahead):
            row = ahead[code][offset]
            if units := row["bought"].get("shop", 0) if offset else decided[code]:
                expected.append([code, when, row["arrives"], units, units * SHOP_PRICE])
    keys = ("item", "period", "arrives", "quantity", "cost")
    assert [[row[key] for key in keys] for row in site.json("purchases")] == expected
    sheet = exported(client, "/purchases/export")
    assert sheet == written(site, "purchases")
    assert [[row["item"], int(row["quantity"]), float(row["cost"])] for row in sheet] == [
        [code, units, cost] for code, _, _, units, cost in expected
    ]


def check_attention(site, client, ledger):
    """`attention` and its page's export, against what the ledger leaves short and overloads."""
    listed = site.json("attention")
    assert [(each["item"] or each["line"], each["period"], each["quantity"]) for each in listed] == [
        (row["Item or line"], row["Period"], float(row["Units"])) for row in exported(client, "/attention/export")
    ]
    for code, unmet in ledger.unmet.items():
        shortages = [each for each in listed if each["kind"] == "shortage" and each["item"] == code]
        assert sum(each["quantity"] for each in shortages) == sum(unmet), code
        assert all(unmet[DAYS.index(each["period"])] for each in shortages)
    for line, tiers in LINES.items():
        available = sum(hours for hours, _ in tiers)
        excess = sum(max(0, ledger.hours[line, offset].total() - available) for offset in range(PERIODS))
        assert sum(each["quantity"] for each in listed if each["kind"] == "overload" and each["line"] == line) == excess


def check_costs(client, ahead, ledger, whatif):
    """The rows of `ahead`, the Plan page and `whatif`. Each of their figures is rounded."""
    expected = float(ledger.plain_cost), float(ledger.discounted_cost)
    rows = [row for rows in ahead.values() for row in rows]
    by_period = sum(row["plain_cost"] for row in rows), sum(row["discounted_cost"] for row in rows)
    assert by_period == approx(expected, abs=0.005 * len(rows))
    assert costs_on_the_plan_page(client) == approx(expected, abs=0.5001)

    wholes = {tuple(each["group"]["items"]): each["group"]["before"] for each in whatif.values() if each["group"]}
    sides = [*wholes.values(), *(each["before"] for each in whatif.values() if not each["group"])]
    by_group = sum(side["plain_cost"] for side in sides), sum(side["cost"] for side in sides)
    assert by_group == approx(expected, abs=0.005 * len(sides))
    for code, each in whatif.items():
        side = each["before"]
        assert (side["quantity"], side["made"]) == (ahead[code][0]["quantity"], sum(r["quantity"] for r in ahead[code]))
        assert (side["unmet"], side["ending_stock"]) == (sum(ledger.unmet[code]), ledger.stock[code][-1])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(int(os.environ.get("PLANT_CASES", "5"))))
def test_all_views_of_a_random_plant_agree_with_one_another_and_with_a_ledger(sqlite_site, seed):
    rng = random.Random(seed)
    discount = rng.choice([1, 0.99])
    # No search may end by the clock, since it might then end differently for two views.
    site = sqlite_site.configure(look_ahead=PERIODS, group_window=6, group_seconds=600, group_gap=0.05)
    site.configure(discount=discount, max_window=12)
    items = random_items(rng)
    store(site, items)
    site.plan()
    disturb(site, items, rng)

    with client_of(site) as client:
        ahead = {each["item"]: each["periods"] for each in client.get("/api/v1/ahead").json()}
        whatif = {each["item"]: each for each in site.json("whatif")}
        ledger = Ledger(items, ahead, discount)
        check_items(site, client, ahead, ledger)
        check_lines(site, client, ledger, whatif)
        check_purchases(site, client, ahead)
        check_attention(site, client, ledger)
        check_costs(client, ahead, ledger, whatif)


@pytest.mark.parametrize("is_on_a_line", [False, True])
def test_safety_stock_that_is_never_made_is_paid_for_once_alone_and_on_a_line(sqlite_site, is_on_a_line):
    site = sqlite_site.configure(look_ahead=4)
    site.costs("A,production,own,10,1", "A,holding,store,,1", "A,shortage,lost,,50")
    site.load("items", "item,safety_stock", "A,5")
    site.series("forecasts", "A", [10] * 60)
    site.series("inventory", "A", [0])
    if is_on_a_line:
        site.lines("press,day,100,0")
        site.routes("A,press,1")
    (result,) = site.json("whatif")
    # 40 are made at 1. The 5 that are missing cost 50 once, and 1 for each of the four periods.
    assert (result["before"]["cost"], result["before"]["plain_cost"]) == (310, 310)
    assert not is_on_a_line or result["group"]["before"]["cost"] == 310


def pressed(site):
    """Two items on a press that is full, so that B is partly bought."""
    site.configure(look_ahead=4, discount=0.9)
    for code, shop_price in (("A", 30), ("B", 20)):
        site.costs(f"{code},production,own,,10", f"{code},purchase,shop,,{shop_price}", f"{code},holding,store,,2")
        site.series("forecasts", code, [60] * 40)
        site.series("inventory", code, [0])
    site.lines("press,day,80,1", "press,night,20,3")
    site.routes("A,press,1", "B,press,1")
    return site


@pytest.mark.slow
def test_plan_shows_the_costs_that_what_if_promised(sqlite_site):
    site = pressed(sqlite_site)
    site.plan()
    with client_of(site) as client:
        assert costs_on_the_plan_page(client) == (6160, 5296)
        page = client.get("/what-if", params={"percent": 20, "compare": 1}).text
        promised = dict(table_rows(page))
        digest = re.search(r'name="digest" value="(\w+)"', page)[1]
        submit(client, "/what-if?percent=20", {"digest": digest})
        shown = costs_on_the_plan_page(client)
    # A day costs 1,000 to make 100, 140 for their hours, and 20 for each of the 20 or the 44 that are bought.
    # Four days are worth 1 + 0.9 + 0.81 + 0.729 = 3.439 of the first.
    assert (promised["Cost"][:2], promised["Discounted cost"][:2]) == (["6160", "8080"], ["5296", "6947"])
    assert shown == (8080, 6947)


@pytest.mark.parametrize(("override", "value"), [(None, 10), (60, 10), (130, 3)])
def test_load_and_explain_give_one_value_for_an_hour(sqlite_site, override, value):
    """An hour saves buying one B. On an overloaded line it only replaces an extra hour, which is priced as the last."""
    site = pressed(sqlite_site)
    site.costs("A,production,own,,10", "A,shortage,lost,,30", "A,holding,store,,20")
    site.plan()
    if override:
        site.json("override", "A", override, "--reason", "test")
    bottleneck = site.json("explain", "B")["bottleneck"]
    today = site.json("load")[0]
    assert (bottleneck["period"], bottleneck["hours"]) == (today["period"], today["hours"])
    assert bottleneck["hour_value"] == today["hour_value"] == value


@pytest.mark.slow
def test_an_item_s_heading_follows_its_schedule_after_a_count_and_a_report(sqlite_site):
    site = sqlite_site.stock_item()
    assert site.plan()["PUMP"]["quantity"] == 90
    site.series("inventory", "PUMP", [40])
    site.series("produced", "PUMP", [55])
    with client_of(site) as client:
        page = client.get("/item", params={"item": "PUMP"}).text
    schedule = dict(table_rows(page))
    assert heading(page) == {"Reported as produced": 55, "Opening stock, counted": 40}
    assert (schedule["Make"][0], schedule["Closing stock"][0]) == ("55", "15")
    assert "The decision was for 90, on an opening stock of 10." in page


def test_plan_s_export_has_every_row_of_its_screen(sqlite_site):
    site = sqlite_site.configure(look_ahead=3).stock_item()
    site.series("receipts", "PUMP", [None, 25])
    with client_of(site) as client:
        on_screen = [title for title, _ in table_rows(client.get("/plan").text)]
        rows = {row["Figure"]: row for row in exported(client, "/plan/export") if row["Item"] == "PUMP"}
    assert on_screen == ["Forecast", "Orders", "Demand", "Arriving", "Production", "Closing stock"]
    assert list(rows) == [*on_screen, "Cost"]
    assert [rows[title][day(1)] for title in ("Forecast", "Orders", "Arriving")] == ["90", "", "25"]


@pytest.mark.parametrize("obstacle", ["no count", "unusable costs"])
def test_a_blocked_item_s_standing_purchase_is_listed_and_its_note_says_so(sqlite_site, obstacle):
    site = sqlite_site
    site.costs("TUBE,purchase,shop,,4", "TUBE,holding,store,,1")
    site.series("forecasts", "TUBE", [30] * 9)
    site.series("inventory", "TUBE", [5])
    site.plan()
    if obstacle == "no count":
        site.json("withdraw", "inventory", "--item", "TUBE", "--from", day(0))
    else:
        site.sql("INSERT INTO calendar (days) VALUES ('holiday')")
    site.run("plan")
    note, order = site.json("purchases", status=1)
    assert (order["period"], order["quantity"], order["cost"], order["committed"]) == (day(0), 25, 100, True)
    assert "only what it has on order already is listed" in note["reason"]
    text = site.run("purchases")
    assert "left out" not in note["reason"] + text.out + text.err
    with client_of(site) as client:
        assert exported(client, "/purchases/export") == written(site, "purchases")


def test_a_part_s_safety_stock_follows_its_parent_s_starts(sqlite_site):
    site = sqlite_site.configure(look_ahead=4, group_window=8)
    site.costs("TOP,production,own,,10", "TOP,holding,store,,5", "PART,purchase,shop,,1", "PART,holding,store,,0.1")
    site.components("TOP,PART,2")
    site.load("items", "item,safety_cover", "PART,1")
    site.series("forecasts", "TOP", [5, 10, 20, 40, *[5] * 9])
    site.load("inventory", "item,period,quantity", f"TOP,{day(0)},0", f"PART,{day(0)},0")
    rows = site.json("ahead", "PART")["periods"]
    assert [row["demand"] for row in rows] == [10, 20, 40, 80]
    assert [row["safety_stock"] for row in rows] == [row["stock"] for row in rows] == [20, 40, 80, 10]
