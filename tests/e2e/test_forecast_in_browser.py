from playwright.sync_api import expect

from tests.support.browser import browsing, press
from tests.support.families import month, selling, steady


def test_a_planner_answers_a_query_plans_a_promotion_and_shares_a_figure_on_a_phone(sqlite_site):
    sales = {"<i>PUMP": steady(60, changes={-1: 900}), "VALVE": steady(20, seed=1)}
    site = selling(sqlite_site, sales, family="<b>Pumps")
    site.plan()
    with browsing(site, viewport={"width": 375, "height": 700}) as page:
        page.goto("/attention")
        press(page, "The new level")
        assert site.json("decisions")[0]["quantity"] > 600
        press(page, "Undo")
        page.get_by_role("link", name="See its history").click()
        press(page, "One-off")
        expect(page.get_by_role("row").filter(has_text="left out")).to_contain_text("one-off")

        page.get_by_label("From", exact=True).fill(month(2))
        page.get_by_label("Uplift").fill("100%")
        press(page, "Add the event")
        assert 110 < site.json("history", "<i>PUMP")["ahead"][2]["estimate"] < 130
        press(page, "Withdraw")
        assert site.sql("SELECT kind FROM current_events") == [("one_off",)]

        page.get_by_role("link", name="Its family, <b>Pumps").click()
        page.get_by_label(f"Forecast for {month(0)}").focus()
        for key in ("8", "ArrowRight", "4", "0"):
            page.keyboard.press(key)
        with page.expect_navigation():
            page.keyboard.press("Enter")
        expect(page.get_by_text("Shared out and saved.")).to_be_visible()
        assert site.sql("SELECT quantity FROM current_forecasts ORDER BY period, item") == [(6,), (2,), (30,), (10,)]
        expect(page.locator("input.unsaved")).to_have_count(0)
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
