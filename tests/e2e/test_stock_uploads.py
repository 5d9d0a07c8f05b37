"""Stock lists and forecasts, uploaded in a real browser."""

import pytest
from playwright.sync_api import expect

from tests.support.browser import browsing
from tests.support.site import day, three_tiers

ITEMS = ("PUMP", "SEAL", "VALVE")


@pytest.fixture
def weekly(sqlite_site):
    """It is Friday 8 January. Each item opened the week with 500, and sells 100 a week."""
    site = sqlite_site.configure(period="week")
    site.go_to(4, hour=15)
    site.costs(*(rule for item in ITEMS for rule in three_tiers(item)))
    for kind, offsets, units in (("inventory", [0], 500), ("actuals", range(-28, 0, 7), 100)):
        site.load(kind, "item,period,quantity", *(f"{item},{day(n)},{units}" for item in ITEMS for n in offsets))
    return site


def preview(page, site, content, kind=None):
    page.goto("/upload")
    page.locator("[name=file]").set_input_files(site.file("export.csv", content))
    if kind:
        page.get_by_label("It holds").select_option(kind)
    page.get_by_role("button", name="Preview").click()
    expect(page.get_by_role("heading", name="Preview of")).to_be_visible()


def confirm(page):
    page.get_by_role("button", name="Import").first.click()
    expect(page.get_by_role("status")).to_contain_text("Imported")


def counts(site):
    return site.sql("SELECT period, quantity FROM current_inventory WHERE item = 'PUMP' ORDER BY period")


def remember_as_stock(site):
    file = site.file("first.csv", "Item,Description,Free\nPUMP,Pump,500\n")
    site.json("import", "inventory", file, "--column", "quantity=Free", "--period", day(0))


def test_a_header_that_is_remembered_as_stock_is_read_as_stock(weekly):
    weekly.go_to(0)
    remember_as_stock(weekly)
    with browsing(weekly) as page:
        preview(page, weekly, "Item,Description,Free\nPUMP,Pump,420\n")
        confirm(page)
        assert counts(weekly) == [(day(0), 420)]
        expect(page.get_by_role("status")).to_contain_text("It was read as Stock")


def test_reading_it_as_item_details_is_not_shown_in_green(weekly):
    remember_as_stock(weekly)
    with browsing(weekly) as page:
        preview(page, weekly, "Item,Description,Free\nPUMP,Pump,420\n", "items")
        confirm(page)
        assert page.locator(".notice.good").count() == 0
        expect(page.get_by_role("alert")).to_contain_text("no inventory figures are stored")


@pytest.mark.parametrize(
    ("content", "stored"),
    [
        (f"Item,Date,On hand\nPUMP,{day(4)},420\n", [(day(0), 500), (day(7), 420)]),
        (f"Item,Date,On hand\nPUMP,{day(1)},420\n", [(day(0), 420)]),
        ("Item,On hand\nPUMP,420\n", [(day(0), 500), (day(7), 420)]),
        ("Stock as at Friday 8 January 2027\n\nItem,On hand\nPUMP,420\n", [(day(0), 500), (day(7), 420)]),
        ("Stock as at 21 December 2026\n\nItem,On hand\nPUMP,420\n", [(day(-14), 420), (day(0), 500)]),
    ],
    ids=["friday", "tuesday", "undated on a friday", "friday in the title", "an old title"],
)
def test_a_count_opens_the_week_whose_start_is_nearest(weekly, content, stored):
    with browsing(weekly) as page:
        preview(page, weekly, content)
        confirm(page)
    assert counts(weekly) == stored


def test_a_date_in_the_header_of_the_figures_is_used(weekly):
    with browsing(weekly) as page:
        preview(page, weekly, "Item,On hand 21.12.2026\nPUMP,420\n", "inventory")
        confirm(page)
    assert counts(weekly) == [(day(-14), 420), (day(0), 500)]


def test_counts_from_both_ends_of_a_week_are_asked_about(weekly):
    with browsing(weekly) as page:
        preview(page, weekly, f"Item,Date,On hand\nPUMP,{day(1)},420\nSEAL,{day(4)},9\n")
        assert page.get_by_role("button", name="Import").count() == 0
        expect(page.locator("main")).to_contain_text("This count lies inside the week")


def test_the_preview_names_the_items_that_a_stock_list_lacks(weekly):
    with browsing(weekly) as page:
        preview(page, weekly, f"Item,Date,On hand\nPUMP,{day(7)},420\nVALVE,{day(7)},9\n")
        assert "lacks 1 item whose stock is projected from an earlier count: 'SEAL'" in page.inner_text("main")


def test_the_preview_names_a_forecast_of_ten_times_the_sales(weekly):
    rows = [f"{item},{day(offset)},1000" for item in ITEMS for offset in (7, 14)]
    with browsing(weekly) as page:
        preview(page, weekly, "\n".join(["Item,Date,Forecast", *rows]))
        assert "about 10 times recent sales, for 3 of the 3 items" in page.inner_text("main")


def test_a_second_preview_keeps_the_choice_not_to_plan(weekly):
    with browsing(weekly) as page:
        preview(page, weekly, f"Item,Date,On hand\nPUMP,{day(7)},420\n")
        page.get_by_label("Then plan").uncheck()
        with page.expect_navigation():
            page.get_by_role("button", name="Preview again").click()
        assert not page.get_by_label("Then plan").is_checked()
