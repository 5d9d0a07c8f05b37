"""The pages in a real browser, against a real server."""

import csv
import json

import pytest
from playwright.sync_api import expect

from tests.support.browser import browsing, paste
from tests.support.site import day, made_or_bought
from tests.support.web import token

ITEM = """<img src=x onerror=alert(1)> ../Ölpumpe/3" & 'x' $a$ #?%"""


@pytest.fixture
def plant(sqlite_site):
    site = sqlite_site
    site.go_to(-1)
    site.stock_item()
    rules = [
        ("production", "<i>line</i>", 100, 10),
        ("production", "contract", None, 20),
        ("holding", "store", None, 2),
    ]
    costs = [dict(zip(("kind", "tier", "capacity", "unit_cost"), rule, strict=True), item=ITEM) for rule in rules]
    count = {"item": ITEM, "period": day(0), "quantity": 10}
    site.json("import", "all", site.file("odd.json", json.dumps({"costs": costs, "inventory": [count]})))
    site.plan(0, status=1)
    return site


def test_from_a_blocked_item_to_its_override_in_the_audit(plant):
    secret = token(plant, "planning desk", "planner")
    with browsing(plant) as page:
        page.goto("/")
        page.get_by_label("Token").fill(secret)
        page.keyboard.press("Enter")
        page.get_by_role("row").filter(has_text="There is no forecast").get_by_role(
            "link", name="Enter forecasts"
        ).click()

        first = page.get_by_label(f"{ITEM}, {day(0)}")
        paste(first, "80\t1.200\t60\t60\t60\t99\r\n")
        expect(page.locator("#pasted")).to_contain_text("Pasted 5 figures. 1 fell outside")
        first.press("Enter")
        second = page.get_by_label(f"{ITEM}, {day(1)}")
        expect(second).to_have_attribute("aria-invalid", "true")
        second.fill("125")
        second.press("Enter")
        expect(page.get_by_role("status")).to_contain_text(f"Proven {ITEM}: make 95.")

        page.get_by_role("link", name=ITEM).and_(page.locator("[href^='/item?']")).click()
        expect(page.locator(".explanation")).to_contain_text("25 ahead for 5 January")
        expect(page.locator(".plot rect").first).to_be_visible()
        page.get_by_label("Quantity", exact=True).focus()
        for text, key in (("120", "Tab"), ("<b>Rush</b> order", "Enter")):
            page.keyboard.type(text)
            page.keyboard.press(key)
        expect(page.locator(".explanation")).to_contain_text("planning desk set this to 120")

        page.get_by_role("link", name="Audit", exact=True).click()
        page.get_by_label("Item").fill(ITEM)
        page.get_by_role("button", name="Show history").click()
        page.get_by_role("button", name="Verify these 3").click()
        expect(page.get_by_role("status")).to_contain_text("Verified")
        expect(page.get_by_role("row").filter(has_text="Overridden")).to_contain_text("planning desk")
        expect(page.locator(".remark").first).to_have_text("<b>Rush</b> order")
        page.get_by_role("link", name="Revision 2").click()
        expect(page.locator("main")).to_contain_text("Unit 95 is worth making, and unit 96 is not")
        page.get_by_role("link", name="Its schedule").click()
        page.get_by_role("link", name="Its costs").click()
        expect(page.get_by_role("heading", level=1)).to_contain_text(ITEM)
    assert plant.verified() == 4


def test_an_upload_shows_its_errors_by_cell_then_a_preview(plant):
    with browsing(plant) as page:
        page.goto("/upload")
        page.get_by_label("File:").set_input_files(plant.file("plan.csv", "SKU;Date;Qty\nPUMP;05/01/2027;400\n"))
        page.get_by_label("It holds").select_option("forecasts")
        page.get_by_role("button", name="Preview").click()
        expect(page.get_by_role("row").nth(1)).to_contain_text("2Date05/01/2027This could be")
        expect(page.get_by_role("row").nth(1)).to_contain_text("Say which with “Dates”.")
        page.get_by_label("Dates").select_option("dmy")
        page.get_by_role("button", name="Preview again").click()
        expect(page.get_by_role("row").last).to_contain_text(f"PUMP{day(1)}400")
        assert plant.sql("SELECT max(quantity) FROM forecasts") == [(150,)]
        page.get_by_role("button", name="Import 1 row").click()
        expect(page.get_by_role("status")).to_contain_text("PUMP: make 120")


def test_a_count_typed_on_the_item_page_revises_the_decision(plant):
    with browsing(plant) as page:
        page.goto("/item?item=PUMP")
        page.get_by_label("Units on hand").fill("30")
        page.keyboard.press("Enter")
        expect(page.locator(".explanation")).to_contain_text("Make 70: 50 for today")
        expect(page.locator("main")).to_contain_text("10 → 30, from the item page by local user")


def test_search_sort_downloads_the_calculator_and_the_report(plant):
    with browsing(plant) as page:
        page.goto("/?sort=quantity&descending=1")
        rows = page.locator("#decisions tbody tr")
        expect(rows).to_contain_text(["PUMP", ITEM])
        page.get_by_label("Search items").fill("ölp")
        page.keyboard.press("Enter")
        expect(rows).to_have_count(1)
        with page.expect_download() as download:
            page.get_by_role("link", name="CSV").click()
        assert [row[0] for row in csv.reader(download.value.path().read_text("utf-8-sig").splitlines())] == [
            "Item",
            ITEM,
        ]
        page.goto("/costs")
        expect(page.get_by_role("status")).to_contain_text("666 days")
        page.get_by_label("Interest").fill("0")
        page.keyboard.press("Enter")
        expect(page.get_by_role("status")).to_contain_text("1,217 days")
        page.goto("/audit")
        page.get_by_role("link", name="Backtest with perfect foresight").click()
        expect(page.get_by_role("img")).to_have_count(3)


def test_from_a_decision_to_its_line_s_load(sqlite_site):
    site, line = sqlite_site, ITEM.replace('"', "")
    site.costs(*made_or_bought("A", 1), *made_or_bought("B", 2))
    site.lines(f"{line},<i>day</i>,100,0", *(f"idle {n},regular,8,0" for n in range(5)))
    site.routes(f"A,{line},1", f"B,{line},1")
    for item, peak in (("A", 90), ("B", 40)):
        site.series("forecasts", item, [40, 40, peak, *[40] * 12])
        site.series("inventory", item, [0])
    site.plan()
    with browsing(site) as page:
        page.goto("/")
        page.get_by_role("link", name=line).first.click()
        expect(page.get_by_role("heading", level=2)).to_have_text(line)
        expect(page.locator(".explanation")).to_contain_text(f"worth most in {day(2)}: 2")
        expect(page.get_by_role("row").filter(has_text="<i>day</i>")).to_contain_text("9010010080")
        expect(page.locator(".plot rect").first).to_be_visible()
        with page.expect_download() as download:
            page.get_by_role("link", name="CSV").click()
        assert f"{line},{day(2)},100" in download.value.path().read_text("utf-8")
        page.get_by_role("link", name="Load", exact=True).click()
        page.get_by_role("link", name="Next").click()
        expect(page.get_by_role("heading", level=2)).to_have_text(["idle 3", "idle 4"])
        page.get_by_label("Search lines").fill("ölp")
        page.keyboard.press("Enter")
        expect(page.get_by_role("heading", level=2)).to_have_text([line])
        page.get_by_role("link", name="A", exact=True).click()
        page.get_by_role("link", name="Its costs").click()
        expect(page.get_by_role("row").filter(has_text=line)).to_contain_text("1 h a unit <i>day</i>100")
