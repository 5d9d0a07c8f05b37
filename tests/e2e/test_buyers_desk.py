"""A buyer's morning in a real browser."""

import pytest
from playwright.sync_api import expect

from tests.support.browser import browsing, press
from tests.support.buyer import buying, on_order, stored
from tests.support.site import day


@pytest.fixture
def site(sqlite_site):
    buying(buying(buying(sqlite_site), "NUT"), "PIN", "<b>Pins & Co</b>", stock=150)
    on_order(sqlite_site, ("OLD", 9, 40), item="PIN")
    sqlite_site.plan()
    return sqlite_site


def test_a_buyer_places_by_keyboard_prints_and_receives(site):
    with browsing(site) as page:
        page.goto("/purchases")
        expect(page.locator("#to_order h3")).to_have_text(
            ["<b>Pins & Co</b> 1 line, 106 units, for 530.00", "acme 2 lines, 212 units, for 1,060.00"]
        )
        page.get_by_label("Order number for acme").fill("PO/1")
        with page.expect_navigation():
            page.keyboard.press("Enter")
        expect(page.get_by_role("status")).to_contain_text("PO/1 is placed with acme: 2 lines.")
        page.reload()
        expect(page.locator("#to_order tbody tr")).to_have_count(1)

        expect(page.locator("#changes")).to_contain_text(f"Bring forward from {day(9)} to {day(1)}")
        press(page, "Agreed for PIN on OLD")
        expect(page.locator("#changes")).to_have_count(0)
        press(page, "Receive all NUT on PO/1")

        page.get_by_role("link", name="Change BOLT on PO/1").click()
        bolts = page.get_by_role("group", name="BOLT")
        bolts.get_by_label("Received today").fill("6")
        bolts.get_by_label("Due").fill(day(5))
        press(page, "Save")
        expect(page.get_by_role("status")).to_contain_text(f"100 are due {day(5)}, with 6 received")
        page.emulate_media(media="print")
        expect(page.locator("main :is(button, input):visible, nav:visible")).to_have_count(0)
        expect(page.get_by_role("row", name="BOLT")).to_contain_text("A bolt")
    lines = [("OLD", "PIN", day(1), 40, 0), ("PO/1", "BOLT", day(5), 106, 6), ("PO/1", "NUT", day(2), 106, 106)]
    assert [line[:5] for line in stored(site)] == lines


def test_on_a_phone_a_double_click_places_one_line_once(site):
    with browsing(site, viewport={"width": 360, "height": 740}) as page:
        page.goto("/purchases")
        page.get_by_role("button", name="Place NUT with acme").dblclick()
        expect(page.locator("#placed")).to_contain_text("NUT")
        for path in ("/purchases", "/purchases/order?order=OLD"):
            page.goto(path)
            assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert [line[1] for line in stored(site)] == ["PIN", "NUT"]
