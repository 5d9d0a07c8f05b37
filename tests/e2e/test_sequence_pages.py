import pytest
from playwright.sync_api import expect

from tests.support.browser import browsing, press
from tests.support.paint_shop import sequenced_paint_shop
from tests.support.site import made_or_bought

ODD = "<i>RED & co"


def test_the_floor_lists_the_runs_in_order_and_load_charts_them(sqlite_site):
    site = sequenced_paint_shop(sqlite_site, WHITE=[20], BLACK=[20])
    site.costs(*made_or_bought(ODD, holding=5))
    site.routes(f"{ODD},mixer,0.1")
    site.series("inventory", ODD, [0])
    site.series("forecasts", ODD, [0, 80, 0, 0, 0, 0])
    site.plan(0)
    with browsing(site) as page:
        page.goto("/floor")
        rows = ["1. WHITE", "Change over to BLACK: 0.5 h", "2. BLACK", f"Change over to {ODD}, ready for its next run"]
        expect(page.locator("tbody tr")).to_contain_text(rows)

        page.goto("/load")
        chart = page.get_by_role("table", name="Runs of mixer")
        first_day = chart.get_by_role(
            "img", name="20 of WHITE (2 h), then changeover to BLACK (0.5 h), then 20 of BLACK"
        )
        widths = [bar.bounding_box()["width"] for bar in first_day.locator("rect").all()]
        assert [width / widths[0] for width in widths] == pytest.approx([1, 0.25, 1, 0.125], abs=0.02)
        expect(chart.get_by_label(f"80 of {ODD} (8 h)", exact=True)).to_contain_text(ODD)

        page.get_by_role("link", name="Change its changeovers").click()
        page.get_by_label("Hours, row 3").fill("1")
        press(page, "Save")
        page.goto("/floor")
        expect(page.get_by_text("Change over to BLACK: 1 h")).to_be_visible()
