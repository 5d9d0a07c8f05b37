from playwright.sync_api import expect

from tests.support.browser import browsing
from tests.support.fences import fixed
from tests.support.site import day


def test_a_change_inside_the_fence_is_accepted_with_one_click(sqlite_site):
    site = sqlite_site.configure(fence=2, look_ahead=6).stock_item("<i>PUMP", demand=[50] * 16, stock=0)
    site.plan()
    site.series("forecasts", "<i>PUMP", [70])
    site.plan()
    with browsing(site) as page:
        page.goto("/")
        expect(page.locator(".badge.fenced")).to_be_visible()
        page.goto("/plan")
        expect(page.locator("input.fenced")).to_have_count(3)

        page.goto("/attention")
        row = page.get_by_role("row").filter(has_text="Change inside fence")
        expect(row).to_contain_text("70 in place of 50")
        row.get_by_role("button", name="Accept the change").click()
        expect(page.get_by_text("✓ Nothing.")).to_be_visible()
        assert fixed(site.json("decisions")[0]) == {0: 70, 1: 50, 2: 50}

        site.series("forecasts", "<i>PUMP", [30], first=1)
        page.goto("/item?item=%3Ci%3EPUMP")
        site.series("forecasts", "<i>PUMP", [10], first=1)
        page.get_by_role("button", name="Accept the change").click()
        expect(page.get_by_role("alert")).to_contain_text("have changed since that was shown")
        page.get_by_role("button", name="Accept the change").click()
        expect(page.get_by_text(f"Its fence fixes 10 for {day(1)}")).to_be_visible()
        expect(page.get_by_role("button", name="Accept the change")).to_have_count(0)
