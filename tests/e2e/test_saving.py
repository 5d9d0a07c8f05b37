"""What was typed is saved once, can be undone, and is never lost to a refusal."""

import pytest
from playwright.sync_api import expect

from tests.support.browser import browsing, press
from tests.support.site import day
from tests.support.web import token
from tests.support.works import ODD, cell, stored, works


@pytest.fixture
def plant(sqlite_site):
    return works(sqlite_site)


def overrides(site):
    return site.sql("SELECT period, quantity, reason FROM current_decisions WHERE status = 'overridden' ORDER BY 1")


def test_cells_that_can_never_be_saved_are_named_and_hold_up_no_others(plant):
    with browsing(plant) as page:
        page.goto("/plan")
        cell(page, "Forecast", "PUMP", 0).fill("81")
        cell(page, "Orders", "PUMP", 0).fill("many")
        cell(page, "Forecast", "B", 2).fill("41")
        cell(page, "Forecast", "PUMP", 2).fill("151")
        plant.load("items", "item,retired", "B,yes")
        plant.plan(1)
        page.reload()
        press(page, "Save changes")
        assert [stored(plant, "forecasts")[day(n)] for n in (0, 2)] == [80, 151]
        left_out = page.get_by_role("alert").filter(has_text="Left out")
        expect(left_out).to_contain_text(f"Forecast of PUMP, {day(0)}: 81 was not saved, since that period has ended")
        expect(left_out).to_contain_text(f"Forecast of B, {day(2)}: 41 was not saved")
        page.reload()
        expect(page.locator("#pasted")).to_be_empty()


def test_a_mistyped_cell_that_is_off_the_page_is_corrected_where_it_is_refused(plant):
    with browsing(plant) as page:
        page.goto("/plan")
        cell(page, "Orders", ODD, 1).fill("many")
        page.goto("/plan?item=PUMP")
        press(page, "Save changes")
        expect(cell(page, "Orders", ODD, 1)).to_have_value("many")
        cell(page, "Orders", ODD, 1).fill("4")
        press(page, "Save changes")
    assert plant.sql("SELECT item, quantity FROM current_orders") == [(ODD, 4)]


def test_retyping_a_planned_quantity_makes_it_firm(plant):
    with browsing(plant) as page:
        page.goto("/plan?item=PUMP")
        planned = cell(page, "Production", "PUMP", 3).input_value()
        for offset in (3, 4):
            cell(page, "Production", "PUMP", offset).click()
            page.keyboard.type(cell(page, "Production", "PUMP", offset).input_value())
        page.keyboard.press("Escape")
        page.reload()
        press(page, "Save changes")
    assert overrides(plant) == [(day(3), int(planned), "Set in the plan")]


@pytest.mark.parametrize("undone_on", ["/plan", "/upload"])
def test_one_save_is_one_undo_which_outlasts_the_page(site, undone_on):
    works(site).json("override", "PUMP", "66", "--period", day(5), "--reason", "theirs")
    before = stored(site, "forecasts"), overrides(site)
    imports = len(site.json("imports", "--limit", "99"))
    with browsing(site) as page:
        page.goto("/plan?item=PUMP")
        cell(page, "Forecast", "PUMP", 1).fill("95")
        cell(page, "Forecast", "PUMP", 12).fill("")
        cell(page, "Orders", "PUMP", 1).fill("5")
        cell(page, "Production", "PUMP", 3).fill("55")
        cell(page, "Production", "PUMP", 5).fill("")
        press(page, "Save changes")
        after = stored(site, "forecasts"), overrides(site)
        assert len(site.json("imports", "--limit", "99")) == imports + 1
        assert after[1] == [(day(3), 55, "Set in the plan")]

        page.goto("/help")
        page.goto(undone_on)
        press(page, "Undo this save" if undone_on == "/plan" else f"Undo number {site.json('imports')[0]['seq']}")
        assert (stored(site, "forecasts"), overrides(site)) == before
        assert stored(site, "orders") == {}
        press(page, "Redo" if undone_on == "/plan" else f"Undo number {site.json('imports')[0]['seq']}")
        assert (stored(site, "forecasts"), overrides(site)) == after
    site.verified()


def test_an_undo_spares_a_firm_quantity_that_has_been_changed_since(plant):
    with browsing(plant) as page:
        page.goto("/plan?item=PUMP")
        cell(page, "Production", "PUMP", 3).fill("55")
        cell(page, "Production", "PUMP", 4).fill("56")
        press(page, "Save changes")
    plant.json("override", "PUMP", "66", "--period", day(4), "--reason", "theirs")
    assert plant.json("imports")[0]["kinds"] == ["firm quantities"]
    assert f"firm quantity of PUMP for {day(4)}" in plant.json("undo")["message"]
    assert overrides(plant) == [(day(4), 66, "theirs")]
    plant.verified()


def sign_in(page, secret):
    page.goto("/sign-in?next=/plan")
    page.get_by_label("Token").fill(secret)
    press(page, "Sign in")


def test_unsaved_cells_stay_with_the_person_who_typed_them(sqlite_site):
    site = sqlite_site.stock_item(demand=[80, 90, 100])
    ann, bob = (token(site, name, "planner") for name in ("ann", "bob"))
    with browsing(site) as page:
        sign_in(page, ann)
        cell(page, "Forecast", "PUMP", 1).fill("95")
        press(page, "Sign out")

        sign_in(page, bob)
        expect(cell(page, "Forecast", "PUMP", 1)).to_have_value("90")
        cell(page, "Forecast", "PUMP", 2).fill("105")
        press(page, "Save changes")
        assert stored(site, "forecasts") == {day(0): 80, day(1): 90, day(2): 105}
        page.reload()
        expect(page.locator("main")).to_contain_text("You last saved 1 cell")
        press(page, "Sign out")

        sign_in(page, ann)
        expect(cell(page, "Forecast", "PUMP", 1)).to_have_value("95")
        expect(page.locator("main")).not_to_contain_text("last save")


def test_without_tokens_the_last_save_is_not_called_yours(sqlite_site):
    with browsing(sqlite_site.stock_item()) as page:
        page.goto("/plan")
        cell(page, "Forecast", "PUMP", 1).fill("95")
        press(page, "Save changes")
        page.reload()
        expect(page.locator("main")).to_contain_text("The last save had 1 cell")


# Each form's page, what is typed in it, its button, and what its reply says.
FORMS = [
    ("/plan?q=pump", {f"Forecast of PUMP, {day(1)}": "95"}, "Save changes", "Saved 1 cell"),
    ("/plan?q=pump", {}, "Undo this save", "Undone"),
    ("/plan?q=pump", {f"Forecast of PUMP, {day(1)}": "many"}, "Save changes", "Nothing was saved"),
    ("/forecasts", {f"NEW, {day(1)}": "7"}, "Save forecasts", "Saved 1 forecast"),
    ("/floor", {"Produced of PUMP": "70"}, "Save what was produced", "Saved what"),
    (f"/item?item=PUMP&period={day(2)}", {"Units on hand": "30"}, "Save the count", "It is saved"),
    ("/edit/item?item=PUMP", {"Safety stock": "3"}, "Save the item", "Saved."),
    ("/edit/item", {"Item code": "Öl 3/4+", "Stock now": "1", "Unit cost": "2"}, "Save the item", "Saved."),
    ("/edit/rows?table=lines", {"Name of": "oven 2", "Hours, row 1": "8"}, "Save", "Saved."),
    ("/what-if?compare=1&percent=10&q=PUMP", {}, "Adopt this", "Adopted"),
    ("/upload", {"Item": "NEW"}, "Withdraw", "Withdrew"),
]


def test_a_reload_never_sends_a_form_again(plant):
    plant.stock_item("NEW", demand=[80])
    posts = []
    sent_again = []
    with browsing(plant) as page:
        page.on("request", lambda request: request.method == "POST" and posts.append(request.url))
        for path, fields, button, reply in FORMS:
            page.goto(path)
            for label, text in fields.items():
                page.get_by_label(label).and_(page.locator("input")).first.fill(text)
            press(page, button)
            expect(page.locator("main")).to_contain_text(reply)
            heading = page.locator("h1").inner_text()
            posts.clear()
            page.reload()
            sent_again += posts
            assert sent_again == []
            assert page.locator("h1").inner_text() == heading
            expect(page.locator("main")).not_to_contain_text(reply)


def test_a_reload_repeats_neither_an_import_nor_its_undoing(plant):
    file = plant.file("forecasts.csv", f"item,period,quantity\nPUMP,{day(1)},95\n")
    with browsing(plant) as page:
        page.goto("/upload")
        page.get_by_label("File:").set_input_files(file)
        press(page, "Preview")
        press(page, "Import 1 row")
        plant.series("forecasts", "PUMP", [91], first=1)
        page.reload()
        assert stored(plant, "forecasts")[day(1)] == 91
        press(page, f"Undo number {plant.json('imports')[0]['seq']}")
        assert page.reload().request.method == "GET"
    assert stored(plant, "forecasts")[day(1)] == 95


def test_a_refused_override_or_delivery_keeps_its_date(plant):
    with browsing(plant) as page:
        page.goto("/item?item=PUMP")
        page.locator("[name=for]").select_option(day(3))
        page.get_by_label("Quantity", exact=True).fill("30")
        page.get_by_label("Reason").fill(" ")
        press(page, "Override")
        page.get_by_label("Reason").fill("a rush")
        press(page, "Override")
        assert overrides(plant) == [(day(3), 30, "a rush")]

        page.locator("[name=due]").select_option(day(4))
        for label, button in (("All that comes in", "Save the delivery"), ("Units on hand", "Save the count")):
            page.get_by_label(label).fill("9" * 13)
            press(page, button)
            expect(page.get_by_label(label)).to_have_value("9" * 13)
            if "delivery" in button:
                expect(page.locator("[name=due]")).to_have_value(day(4))


def test_a_refused_plan_keeps_its_reason(plant):
    with browsing(plant) as page:
        page.goto("/plan?item=PUMP")
        cell(page, "Production", "PUMP", 3).fill("5x")
        page.get_by_label("Reason for firm").fill("a rush")
        press(page, "Save changes")
        cell(page, "Production", "PUMP", 3).fill("55")
        press(page, "Save changes")
    assert overrides(plant) == [(day(3), 55, "a rush")]


def test_refused_rows_stay_where_they_were_typed(plant):
    with browsing(plant) as page:
        page.goto("/edit/rows?table=lines&line=press")
        page.get_by_label("Remove row 1").check()
        for label, text in {"Tier": "night", "Hours": "7,5", "Hourly cost": "0"}.items():
            page.get_by_label(f"{label}, row 3").fill(text)
        press(page, "Save")
        expect(page.get_by_role("alert")).to_contain_text("Row 3, Hours")
        expect(page.get_by_label("Hours, row 3")).to_have_attribute("aria-invalid", "true")
        expect(page.get_by_label("Remove row 1")).to_be_checked()
        page.get_by_label("Hours, row 3").fill("7.5")
        press(page, "Save")
    assert plant.sql("SELECT tier, hours FROM current_lines") == [("night", "7.5")]
