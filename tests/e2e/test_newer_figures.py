"""No form overwrites a figure that somebody else has saved meanwhile, without asking first."""

import pytest
from playwright.sync_api import expect

from tests.support.browser import browsing, press
from tests.support.site import day, three_tiers
from tests.support.works import cell, stored, works


@pytest.fixture
def plant(sqlite_site):
    return works(sqlite_site)


def expect_query(page, figure):
    expect(page.get_by_role("alert").first).to_contain_text(f"changed to {figure} since")


def firm(site, offset):
    rows = site.sql(
        f"SELECT quantity FROM current_decisions WHERE item = 'PUMP' AND period = '{day(offset)}' "
        "AND status = 'overridden'"
    )
    return rows[0][0] if rows else None


@pytest.mark.parametrize("returning_to", ["/plan", "/plan?item=BIKE"])
def test_a_cell_of_the_plan_is_queried_after_a_visit_to_another_page(plant, returning_to):
    with browsing(plant) as page:
        page.goto("/plan")
        cell(page, "Forecast", "PUMP", 1).fill("95")
        cell(page, "Production", "PUMP", 3).fill("55")
        plant.series("forecasts", "PUMP", [91], first=1)
        plant.json("override", "PUMP", "66", "--period", day(3), "--reason", "theirs")
        page.goto("/help")
        page.goto(returning_to)
        press(page, "Save changes")
        assert (stored(plant, "forecasts")[day(1)], firm(plant, 3)) == (91, 66)
        expect_query(page, 91)
        expect_query(page, 66)
        press(page, "Save changes")
        assert (stored(plant, "forecasts")[day(1)], firm(plant, 3)) == (95, 55)


@pytest.mark.parametrize("has_script", [True, False])
def test_a_refusal_for_another_reason_does_not_pass_for_the_query(plant, has_script):
    with browsing(plant, java_script_enabled=has_script) as page:
        page.goto("/plan?item=PUMP")
        cell(page, "Forecast", "PUMP", 1).fill("95")
        cell(page, "Orders", "PUMP", 1).fill("many")
        plant.series("forecasts", "PUMP", [91], first=1)
        press(page, "Save changes")
        cell(page, "Orders", "PUMP", 1).fill("4")
        press(page, "Save changes")
        assert stored(plant, "forecasts")[day(1)] == 91
        expect_query(page, 91)
        press(page, "Save changes")
    assert (stored(plant, "forecasts")[day(1)], stored(plant, "orders")) == (95, {day(1): 4})


@pytest.mark.parametrize("leaves", [False, True])
def test_a_needed_forecast_that_another_has_given_is_queried(sqlite_site, leaves):
    site = sqlite_site.stock_item(demand=[80])
    site.plan()
    with browsing(site) as page:
        page.goto("/forecasts")
        page.get_by_label(f"PUMP, {day(1)}").fill("95")
        site.series("forecasts", "PUMP", [91] * 9, first=1)
        if leaves:
            page.reload()
            expect(page.get_by_role("button", name="Save forecasts")).to_be_visible()
        press(page, "Save forecasts")
        assert stored(site, "forecasts")[day(1)] == 91
        expect_query(page, 91)
        expect(page.get_by_label(f"PUMP, {day(1)}")).to_have_value("95")
        press(page, "Save forecasts")
        expect(page.get_by_role("button", name="Save forecasts")).to_be_hidden()
    assert stored(site, "forecasts")[day(1)] == 95


@pytest.mark.parametrize(
    ("path", "row", "button"), [("/forecasts", "PUMP", "Save forecasts"), ("/plan", "Forecast of PUMP", "Save changes")]
)
def test_a_query_that_was_left_unanswered_comes_afresh(sqlite_site, path, row, button):
    site = sqlite_site.stock_item(demand=[80])
    site.plan()
    with browsing(site) as page:
        page.goto(path)
        page.get_by_label(f"{row}, {day(1)}").fill("22")
        site.series("forecasts", "PUMP", [20], first=1)
        press(page, button)
        expect_query(page, 20)

        page.goto("/help")
        page.goto(path)
        page.get_by_label(f"{row}, {day(2)}").fill("7")
        press(page, button)
        assert stored(site, "forecasts") == {day(0): 80, day(1): 20}
        expect_query(page, 20)
        press(page, button)
    assert stored(site, "forecasts") == {day(0): 80, day(1): 22, day(2): 7}


def test_a_report_from_the_floor_is_queried(plant):
    with browsing(plant) as page:
        page.goto("/floor")
        page.get_by_label("Produced of PUMP").fill("70")
        plant.series("produced", "PUMP", [60])
        page.reload()
        press(page, "Save what was produced")
        assert stored(plant, "produced") == {day(0): 60}
        expect_query(page, 60)
        press(page, "Save what was produced")
    assert stored(plant, "produced") == {day(0): 70}


@pytest.mark.parametrize(
    ("kind", "label", "button"),
    [("inventory", "Units on hand", "Save the count"), ("receipts", "All that comes in", "Save the delivery")],
)
def test_a_count_or_a_delivery_is_queried(plant, kind, label, button):
    with browsing(plant) as page:
        page.goto("/item?item=PUMP")
        page.get_by_label(label).fill("30")
        plant.series(kind, "PUMP", [25])
        press(page, button)
        assert stored(plant, kind)[day(0)] == 25
        expect_query(page, 25)
        press(page, button)
    assert stored(plant, kind)[day(0)] == 30


def test_an_override_and_its_withdrawal_are_queried(plant):
    with browsing(plant) as page:
        page.goto("/item?item=PUMP")
        page.get_by_label("Quantity", exact=True).fill("30")
        page.get_by_label("Reason").fill("mine")
        plant.json("override", "PUMP", "66", "--reason", "theirs")
        press(page, "Override")
        assert firm(plant, 0) == 66
        expect_query(page, 66)
        press(page, "Override")
        assert firm(plant, 0) == 30

        plant.json("override", "PUMP", "77", "--reason", "theirs")
        press(page, "Withdraw the override")
        expect_query(page, 77)
        press(page, "Withdraw the override")
    assert firm(plant, 0) is None


def test_an_item_s_form_queries_the_same_field_and_spares_the_others(sqlite_site):
    site = sqlite_site
    site.load("costs", "item,unit_cost,capacity", "JAM,10,50")
    with browsing(site) as page:
        page.goto("/edit/item?item=JAM")
        page.get_by_label("Unit cost").fill("12")
        page.get_by_label("Safety stock").fill("5")
        site.load("costs", "item,unit_cost,capacity", "JAM,10,80")
        site.load("items", "item,safety_stock,lead_time", "JAM,9,2")
        press(page, "Save the item")
        assert site.sql("SELECT safety_stock FROM current_items") == [(9,)]
        expect_query(page, 9)
        site.load("costs", "item,unit_cost,capacity", "JAM,10,90")
        press(page, "Save the item")
        page.goto("/edit/item?item=JAM")
        for label, text in {"Unit cost": "12", "Capacity": "90", "Safety stock": "5", "Lead time": "2"}.items():
            expect(page.get_by_label(label).first).to_have_value(text)


def test_a_plain_cost_does_not_replace_new_tiers_unasked(sqlite_site):
    site = sqlite_site
    site.load("costs", "item,unit_cost", "JAM,10")
    with browsing(site) as page:
        page.goto("/edit/item?item=JAM")
        page.get_by_label("Unit cost").fill("12")
        site.costs(*three_tiers("JAM"))
        press(page, "Save the item")
        assert site.sql("SELECT count(*) FROM costs") == [(2,)]
        expect(page.get_by_role("alert")).to_contain_text("tiers of their own")
        press(page, "Save the item")
        page.goto("/edit/item?item=JAM")
        expect(page.get_by_label("Unit cost")).to_have_value("12")
