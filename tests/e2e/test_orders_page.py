"""The Orders page in a real browser. All figures and names are invented."""

from playwright.sync_api import expect

from tests.support.browser import browsing, press
from tests.support.site import day

ODD = "<i>Ale & co"


def pumps(site, *lines):
    """They are made at 10 a day."""
    site.costs("PUMP,production,own,10,10", "PUMP,holding,store,,1", "PUMP,shortage,,,90")
    site.series("forecasts", "PUMP", [0] * 30)
    site.series("inventory", "PUMP", [0])
    site.load("sales_orders", "order,item,due,quantity,customer", *lines)
    site.plan()
    return site


def test_a_sales_desk_promises_enters_changes_and_cancels_an_order(sqlite_site):
    site = pumps(sqlite_site, f"S1,PUMP,{day(0)},5,Dairy", f"S2,PUMP,{day(1)},25,{ODD}")
    with browsing(site) as page:
        page.goto("/attention")
        expect(page.get_by_text(f"S2 for {ODD} will be 1 day late")).to_be_visible()
        page.get_by_role("link", name="See its orders").click()
        rows = page.locator("tbody tr")
        expect(rows).to_contain_text(["1 day late", "On time"])
        expect(rows.first).to_contain_text(ODD)

        page.get_by_label("Quantity").first.fill("15")
        page.get_by_label("Wanted by").fill(day(3))
        press(page, "Find a date")
        expect(page.get_by_role("status")).to_contain_text("15 of PUMP can ship on 8 January, 1 day later than asked.")
        page.get_by_role("form", name="The promised order").get_by_label("Order").fill("S3")
        press(page, f"Enter it for {day(4)}")
        page.reload()
        expect(rows).to_contain_text(["S2", "S1", "S3"])
        expect(rows.last).to_contain_text("On time")

        page.get_by_role("link", name="S3").click()
        page.get_by_label("Due").fill(day(1))
        page.get_by_label("Priority").fill("1")
        press(page, "Save")
        expect(rows.first).to_contain_text("3 days late")
        page.get_by_role("link", name="S3").click()
        press(page, "Cancel the line")
        expect(rows).to_contain_text(["1 day late", "On time"])

        page.get_by_text("Enter a line for a date").click()
        form = page.get_by_role("form", name="A new line")
        for label, text in (("Order", "S1"), ("Item", "PUMP"), ("Quantity", "7"), ("Due", day(9))):
            form.get_by_label(label).fill(text)
        press(page, "Enter the line")
        expect(page.get_by_role("alert")).to_contain_text("S1 already has 5 of PUMP")
        form.get_by_label("Position").fill("2")
        press(page, "Enter the line")
        expect(rows.last).to_contain_text("S1/2")

        page.get_by_role("link", name="PUMP").last.click()
        expect(page.get_by_role("region", name="Order lines")).to_contain_text(ODD)
    site.verified()


def test_a_long_list_is_paged_filtered_and_exported(sqlite_site):
    site = pumps(sqlite_site, f"BIG,PUMP,{day(0)},15,{ODD}", *(f"S{n},PUMP,{day(20)},1,Dairy" for n in range(120)))
    with browsing(site, viewport={"width": 380, "height": 700}) as page:
        page.goto("/orders")
        rows = page.locator("tbody tr")
        expect(rows).to_have_count(100)
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        page.get_by_role("link", name="Next").click()
        expect(rows).to_have_count(21)
        page.get_by_role("link", name="Only late ones").click()
        expect(rows).to_contain_text(["BIG"])
        with page.expect_download() as download:
            page.get_by_role("link", name="CSV").click()
        assert download.value.path().read_text().splitlines()[1:] == [
            f"BIG,,PUMP,{ODD},{day(0)},15,{day(1)},1,capacity,,False"
        ]
        page.goto("/orders")
        page.get_by_label("Search orders").fill("dairy s11")
        press(page, "Search")
        expect(rows).to_have_count(11)


def test_a_what_if_shows_who_would_wait_for_a_rush_order_and_adopts_it(sqlite_site):
    site = pumps(sqlite_site, f"S1,PUMP,{day(1)},20,{ODD}")
    with browsing(site) as page:
        page.goto("/what-if")
        fields = {"Order": "R1", "Item ordered": "PUMP", "Units ordered": "10", "Due": day(0), "Priority": "1"}
        for label, text in fields.items():
            page.get_by_label(label, exact=True).fill(text)
        press(page, "Compare")
        moved = page.get_by_role("region", name="Orders that move").locator("tbody tr")
        expect(moved).to_contain_text(["later, 1 day late", "new"])
        press(page, "Adopt this")
    assert [(each["order"], each["late"]) for each in site.json("orders")] == [("R1", 0), ("S1", 1)]
