"""A planner's daily jobs, each in a real browser."""

import csv
import re

import pytest
from playwright.sync_api import expect

from tests.support.browser import browsing, paste
from tests.support.site import day
from tests.support.works import ODD, cell, stored, works

PAGES = """/ /plan /plan?by=week /attention /floor /load /purchases /forecasts /what-if /savings /accuracy /upload
    /plant /costs /costs?item=PUMP /audit /audit/decision?item=PUMP /help /item?item=PUMP /item?item=A /edit/item
    /edit/item?item=PUMP /edit/rows?item=PUMP /edit/rows?table=calendar /edit/rows?table=lines&line=press
    /what-if?compare=1&percent=20 /savings?run=1&q=PUMP""".split()  # noqa: SIM905


@pytest.fixture
def plant(sqlite_site):
    return works(sqlite_site)


def downloaded(page):
    with page.expect_download() as download:
        page.get_by_role("link", name="CSV").click()
    return list(csv.reader(download.value.path().read_text("utf-8-sig").splitlines()))


def test_cells_are_edited_by_keyboard_kept_until_saved_and_undone(plant):
    before = stored(plant, "forecasts")
    with browsing(plant) as page:
        page.goto("/plan")
        cell(page, "Forecast", "PUMP", 1).focus()
        page.keyboard.press("Control+a")
        for text, key in (("1.200", "ArrowDown"), ("95", "ArrowRight"), ("7", "Control+z")):
            page.keyboard.type(text)
            page.keyboard.press(key)
        cell(page, "Production", "PUMP", 4).click()
        page.keyboard.type("9")
        page.keyboard.press("Escape")
        cell(page, "Production", "PUMP", 3).click()
        page.keyboard.type("55")
        expect(cell(page, "Production", "PUMP", 3)).to_have_value("55")
        cell(page, "Forecast", "PUMP", 7).fill("")
        paste(cell(page, "Orders", ODD, 0), "3\t4\n")

        page.get_by_role("link", name="Help").click()
        page.goto("/plan?q=pump")
        expect(page.locator("#pasted")).to_have_text("6 cells not saved yet, 2 of them not on this page.")
        cell(page, "Orders", "PUMP", 1).press("Enter")
        expect(cell(page, "Forecast", "PUMP", 1)).to_have_attribute("aria-invalid", "true")
        assert stored(plant, "orders") == {}
        cell(page, "Forecast", "PUMP", 1).fill("120")
        page.keyboard.press("Enter")
        expect(page.get_by_role("status").first).to_contain_text("Saved 6 cells")
        assert stored(plant, "forecasts") == {k: v for k, v in (before | {day(1): 120}).items() if k != day(7)}
        assert stored(plant, "orders") == {day(1): 95}
        expect(cell(page, "Production", "PUMP", 3)).to_have_class("firm")
        expect(page.locator(".unsaved")).to_have_count(0)

        page.get_by_role("button", name="Undo this save").click()
        expect(cell(page, "Production", "PUMP", 3)).not_to_have_class("firm")
        expect(page.get_by_role("status").first).to_contain_text("Undone: put back 6 cells")
        assert (stored(plant, "forecasts"), plant.sql("SELECT * FROM current_orders")) == (before, [])

        page.get_by_role("link", name="By week").click()
        rows = downloaded(page)
        assert rows[0][:4] == ["Item", "Description", "Figure", day(0)] and {row[0] for row in rows[1:]} == {
            "PUMP",
            "Total",
        }
        assert rows[1][2:4] == ["Forecast", "720"]
    plant.verified()


def test_from_a_coming_shortage_to_an_adopted_shift(plant):
    with browsing(plant) as page:
        page.goto("/attention")
        page.get_by_role("row").filter(has_text="Overloaded line").get_by_role("link", name="Try another shift").click()
        page.get_by_label("Extra hours").fill("50")
        page.get_by_label("Cost of each").fill("1")
        page.get_by_label("Ending").fill(day(6))
        page.get_by_role("button", name="Compare").click()
        expect(page.get_by_role("status")).to_contain_text("less, and 0 would be short, against 60 now")
        assert plant.sql("SELECT count(*) FROM current_lines") == [(1,)]
        page.get_by_role("button", name="Adopt this").click()
        expect(page.get_by_role("status")).to_contain_text("Adopted")
        page.goto("/attention")
        expect(page.locator(".counts")).not_to_contain_text("Overloaded")

        page.goto("/what-if")
        page.get_by_label("Change, %").fill("10")
        page.get_by_label("For items").fill("PUMP")
        page.get_by_label("From").fill(day(2))
        page.keyboard.press("Enter")
        page.get_by_role("button", name="Adopt this").click()
        expect(page.get_by_role("status")).to_contain_text("Adopted")
    assert [stored(plant, "forecasts")[day(n)] for n in range(4)] == [80, 90, 165, 110]


def test_an_item_a_line_its_route_and_a_shutdown_are_entered_in_forms(plant):
    def fill(page, fields, button="Save"):
        for label, text in fields.items():
            page.get_by_label(label).first.fill(text)
        page.get_by_role("button", name=button).click()

    with browsing(plant) as page:
        page.goto("/plant")
        page.get_by_role("link", name="New line").click()
        fill(page, {"Name of": "oven", "Tier, row 1": "day", "Hours, row 1": "7,5", "Hourly cost, row 1": "0"})
        expect(page.get_by_role("alert")).to_contain_text("Row 1, Hours: Write it with no comma")
        fill(page, {"Hours, row 1": "7.5"})
        page.goto("/edit/item")
        fill(
            page,
            {"Item code": "LOAF", "Stock now": "5", "Description": "<b>Rye</b>", "Unit cost": "7.3", "Holding": "25"},
        )
        fill(page, {"Pack size": "6", "Capacity": "60"})
        expect(page.get_by_label("Holding")).to_have_value("25")
        page.get_by_role("link", name="Its route").click()
        fill(page, {"Line, row 1": "oven", "Units per hour, row 1": "10"})
        page.goto("/edit/rows?table=calendar")
        fill(page, {"From, row 1": day(2), "To, row 1": day(3), "Line, row 1": "oven"})
        page.goto("/plan?item=LOAF")
        paste(cell(page, "Forecast", "LOAF", 0), "\n".join(["17", *["12"] * 13]))
        page.get_by_role("button", name="Save changes").click()
        expect(page.get_by_role("rowheader").first).to_contain_text("LOAF <b>Rye</b>")
        for offset, units in enumerate(("12", "36", "0", "0", "12")):
            expect(cell(page, "Production", "LOAF", offset)).to_have_value(units)
    assert '"unit_cost":"0.005"' in plant.sql("SELECT rules FROM costs ORDER BY id DESC")[0][0]


def test_the_floor_s_list_prints_a_page_a_line_and_takes_back_what_was_produced(plant):
    with browsing(plant) as page:
        page.goto("/floor")
        expect(page.get_by_role("heading", level=2)).to_contain_text(["press", "On no line"])
        assert len(re.findall(rb"/Type /Page\b", page.pdf())) == 2
        page.get_by_label("Produced of PUMP").fill("70")
        page.keyboard.press("Enter")
        expect(page.get_by_role("status").first).to_contain_text("Saved what was produced of 1 item")
        page.get_by_label("Search lines").fill("press")
        page.keyboard.press("Enter")
        expect(page.get_by_role("heading", level=2)).to_have_count(1)
        assert [row[:2] for row in downloaded(page)] == [["Line", "Item"], ["press", "A"], ["press", "B"]]
    assert plant.sql("SELECT item, period, quantity FROM current_produced") == [("PUMP", day(0), 70)]


def test_an_upload_is_corrected_on_the_spot_and_creates_its_unknown_items(plant):
    file = plant.file("forecast.csv", f"Article,When,Low,High\nPUMP,{day(9)},2,3\nNEW,{day(0)},4,5\nOLD,{day(0)},1,1\n")
    with browsing(plant) as page:
        page.goto("/upload")
        page.get_by_label("File:").set_input_files(file)
        page.get_by_role("button", name="Preview").click()
        page.locator("details:has(select[name$='column.period'])").evaluate("details => details.open = true")
        page.locator("select[name$='column.period']").select_option("When")
        page.locator("select[name$='column.quantity']").select_option("High")
        page.get_by_label("Quantity ×").fill("12")
        page.get_by_label("Pass over unknown").check()
        page.get_by_role("button", name="Preview again").click()
        page.get_by_label("Unit cost of NEW").fill("2.5")
        page.get_by_role("button", name="Import").click()
        expect(page.get_by_role("alert").first).to_contain_text("nothing was imported yet")
        page.get_by_role("button", name="Import").click()
        expect(page.get_by_role("status")).to_contain_text("Imported forecast.csv")
        assert (stored(plant, "forecasts", "NEW"), stored(plant, "forecasts")[day(9)]) == ({day(0): 60}, 36)
        assert plant.sql("SELECT count(*) FROM costs WHERE item = 'OLD'") == [(0,)]
        page.get_by_role("button", name="Forget").click()
        expect(page.get_by_role("heading", name="Remembered headers")).to_have_count(0)


def test_every_page_fits_a_phone_and_speaks_a_planner_s_words(plant):
    with browsing(plant, viewport={"width": 390, "height": 800}) as page:
        for path in PAGES:
            assert page.goto(path).status == 200, path
            assert page.evaluate("document.documentElement.scrollWidth") == 390, path
            assert not re.findall(r"(?i)daemon|\w\(e?s\)|\d{3}/\d{3}|\s--(?!serve)[a-z]|`", page.inner_text("body")), (
                path
            )
            unnamed = "input:not([type=hidden], [aria-label], label *), select:not([aria-label], label *)"
            assert page.locator(unnamed).count() == 0 and page.get_by_role("link", name="Help", exact=True).is_visible()
        expect(page.get_by_role("status")).to_contain_text("it would have saved")


def test_a_chart_lines_up_with_its_grid_and_marks_only_real_shortages(plant):
    with browsing(plant) as page:
        page.goto("/item?item=PUMP")
        assert page.locator(".lacking").count() == 0
        page.goto("/item?item=A")
        unmet = page.get_by_role("row").filter(has_text="Unmet demand").locator("td")
        short = [each.bounding_box() for each in unmet.all() if each.inner_text()]
        marks = [each.bounding_box() for each in page.locator(".plot .lacking").all()]
        assert len(marks) == len(short) == 1
        assert short[0]["x"] < marks[0]["x"] + marks[0]["width"] / 2 < short[0]["x"] + short[0]["width"]
