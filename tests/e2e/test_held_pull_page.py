import sqlite3
from contextlib import closing

from playwright.sync_api import expect

from tests.support.browser import browsing
from tests.support.site import day, three_tiers

ITEMS = ["A", "B", "C", "D", "E", "<i>F"]


def give(site, items):
    with closing(sqlite3.connect(site.folder / "erp.db", isolation_level=None)) as erp:
        erp.execute("DROP TABLE IF EXISTS lines")
        erp.execute("CREATE TABLE lines (item, period, quantity)")
        erp.executemany("INSERT INTO lines VALUES (?, ?, 50)", [(item, day(0)) for item in items])


def test_today_shows_a_held_pull_and_accepts_only_that_one(sqlite_site):
    site = sqlite_site
    site.costs(*(row for item in ITEMS for row in three_tiers(item)))
    site.load("inventory", "item,period,quantity", *(f"{item},{day(0)},0" for item in ITEMS))
    site.load("forecasts", "item,period,quantity", *(f"{item},{day(n)},0" for item in ITEMS for n in range(8)))
    give(site, ITEMS)
    source = {"kind": "orders", "url": "sqlite:///erp.db", "query": "SELECT * FROM lines", "replace": True}
    site.configure(sources=[source]).plan()
    give(site, ["A", "B"])
    site.plan()
    with browsing(site) as page:
        page.goto("/")
        expect(page.get_by_text("it lacked 4 of 6 rows")).to_be_visible()
        page.get_by_text("What it lacks").click()
        expect(page.get_by_text("<i>F: 1 row")).to_be_visible()

        give(site, ["C"])
        site.plan()
        page.get_by_role("button", name="accept it").click()
        expect(page.get_by_text("Nothing was accepted")).to_be_visible()

        give(site, ["D"])
        page.goto("/")
        page.get_by_role("button", name="Read it again").click()
        page.get_by_text("What it lacks").click()
        expect(page.get_by_text("C: 1 row")).to_be_visible()
        page.get_by_role("button", name="accept it").click()
        expect(page.get_by_text("is held")).to_have_count(0)
    assert [each["item"] for each in site.json("decisions") if each["quantity"]] == ["D"]
