"""Taking out the last row of a list, a line, or an item."""

import json

import pytest
from playwright.sync_api import expect

from tests.support.browser import browsing, press
from tests.support.site import day
from tests.support.web import client_of
from tests.support.works import works

BELL_IS_RETIRED = "'BELL' is retired, but is a part of 'BIKE'"


@pytest.fixture
def plant(sqlite_site):
    return works(sqlite_site)


def remove_first_row(page, path):
    page.goto(path)
    page.get_by_label("Remove row 1").check()
    press(page, "Save")


def test_the_last_part_route_and_closure_can_be_removed(plant):
    plant.load("calendar", "from,to", f"{day(4)},{day(4)}")
    with browsing(plant) as page:
        for table, owner in (("components", "BIKE"), ("routes", "A"), ("calendar", "")):
            remove_first_row(page, f"/edit/rows?table={table}&item={owner}")
            expect(page.get_by_role("status")).to_contain_text("Saved.")
    assert plant.sql("SELECT * FROM current_components") == plant.sql("SELECT * FROM current_calendar") == []
    assert plant.sql("SELECT item FROM current_routes") == [("B",)]
    plant.verified()


def test_a_file_s_row_with_only_an_item_takes_away_its_parts(site):
    works(site).components("BIKE,,", "A,BELL,1")
    assert site.sql("SELECT item FROM current_components") == [("A",)]


def test_a_line_is_removed_unless_something_names_it(site):
    works(site).lines("oven,day,8,0", "kiln,day,8,0")
    site.load("calendar", "from,to,line", f"{day(4)},{day(4)},kiln")
    with browsing(site) as page:
        remove_first_row(page, "/edit/rows?table=lines&line=oven")
        assert site.sql("SELECT line FROM current_lines ORDER BY 1") == [("kiln",), ("press",)]
        expect(page.get_by_role("status")).to_contain_text("The line oven is removed")
        for line, obstacle in (("press", "in the route of 'A', 'B'"), ("kiln", "the calendar names it")):
            remove_first_row(page, f"/edit/rows?table=lines&line={line}")
            expect(page.get_by_role("alert")).to_contain_text(obstacle)
    site.json("undo")
    assert site.sql("SELECT hours FROM current_lines WHERE line = 'oven'") == [("8",)]
    site.verified()


@pytest.fixture
def frozen(sqlite_site):
    site = sqlite_site.configure(freeze_after="1h")
    for item in ("OLD", "P", "Q"):
        site.stock_item(item)
    site.plan()
    return site


def quantities(site):
    return {each["item"]: each["quantity"] for each in site.json("decisions")}


def upload_counts_and_retire(site, page):
    counts = [{"item": item, "period": day(0), "quantity": units} for item, units in (("P", 30), ("Q", 40))]
    tables = json.dumps({"items": [{"item": "OLD", "retired": "yes"}], "inventory": counts})
    page.goto("/upload")
    page.get_by_label("File:").set_input_files(site.file("news.json", tables))
    press(page, "Preview")
    press(page, "Import 3 rows")


def test_revising_anyway_cancels_a_retired_item_and_revises_the_others(frozen):
    with browsing(frozen) as page:
        upload_counts_and_retire(frozen, page)
        assert quantities(frozen) == {"OLD": 90, "P": 90, "Q": 90}
        press(page, "Revise anyway")
    assert quantities(frozen) == {"OLD": 0, "P": 70, "Q": 60}
    frozen.verified()


def test_a_retired_item_leaves_the_floor_and_today_revises_all(frozen):
    with browsing(frozen) as page:
        upload_counts_and_retire(frozen, page)
        page.goto("/floor")
        assert page.locator("tbody a").all_inner_texts() == ["P", "Q"]
        page.goto("/")
        expect(page.locator("main")).to_contain_text("OLD is retired and off the shop floor's list")
        offer = page.locator("form[action='/revise/all']")
        expect(offer).to_contain_text(
            "Revising decides P, Q again. It cancels what is on order for retired items: OLD."
        )
        press(page, "Revise all 3 anyway")
        expect(page.get_by_role("status").get_by_role("listitem")).to_have_text(
            ["OLD: retired, so its order for 90 is cancelled.", "P: from 90 to 70.", "Q: from 90 to 60."]
        )
        assert page.reload().request.method == "GET"
        expect(page.locator("main")).not_to_contain_text("frozen")
    assert quantities(frozen) == {"OLD": 0, "P": 70, "Q": 60}


def test_today_cancels_the_override_of_a_retired_item(frozen):
    frozen.json("override", "OLD", "5", "--reason", "a rush")
    with browsing(frozen) as page:
        upload_counts_and_retire(frozen, page)
        page.goto("/")
        expect(page.locator("main")).to_contain_text("its order for 5 stands")
        press(page, "Cancel it")
    assert quantities(frozen) == {"OLD": 0, "P": 90, "Q": 90}


def test_the_form_warns_before_and_after_a_part_is_retired(plant):
    with browsing(plant) as page:
        page.goto("/edit/item?item=BELL")
        expect(page.locator("main")).to_contain_text("It is a part of BIKE")
        page.get_by_label("Retired").check()
        press(page, "Save the item")
        expect(page.get_by_role("alert")).to_contain_text(BELL_IS_RETIRED)


def test_every_other_way_to_a_retired_part_warns(site):
    def items(*rows):
        return " ".join(site.load("items", "item,retired", *rows)["warnings"])

    works(site)
    with client_of(site) as client:
        reply = client.post("/api/v1/items?dry_run=true", json=[{"item": "BELL", "retired": True}])
    assert BELL_IS_RETIRED in reply.json()["warnings"][0]
    assert BELL_IS_RETIRED in items("BELL,yes")
    assert items("BELL,yes", "PUMP,yes") == items("BELL,no") == ""
    assert BELL_IS_RETIRED in site.json("undo")["message"]
    assert items("BIKE,yes") == ""
    assert BELL_IS_RETIRED in items("BIKE,no")
    assert "'BELL' is retired, but is a part of 'A'." in site.components("A,BELL,1")["warnings"][0]
