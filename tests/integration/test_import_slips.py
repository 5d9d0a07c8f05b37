"""Ordinary files that are easily misread, and imports whose side effects must not pass unnoticed."""

import re
from datetime import date
from pathlib import Path

import pytest

from planner.files.guessing import kinds_in
from planner.files.options import ReadContext, ReadOptions
from planner.plant.periods import Calendar
from planner.services.inputs.storing import Source, load
from planner.services.inputs.ways_in.from_upload import GUESS, Upload
from tests.support.site import day


def exported_costs(site):
    path = site.file("exported.csv", "")
    site.json("export", "costs", path)
    return Path(path).read_text("utf-8-sig")


def preview(plant, text):
    upload = Upload(plant, text.encode(), ReadOptions(), GUESS)
    upload.read(upload.first_parts(GUESS, "export_0122.csv", may_assume=True), {})
    assert upload.is_sound, [part.sheet.faults for part in upload.parts]
    return upload.tables()


@pytest.mark.parametrize("text", ["item,shortage_cost\nTABLE,100\n", "item,unit_cost,shortage_cost\nTABLE,20,100\n"])
def test_a_list_of_shortage_costs_changes_only_those(sqlite_site, text):
    sqlite_site.load("costs", "item,unit_cost,capacity", "TABLE,20,50")
    assert sqlite_site.json("import", "costs", sqlite_site.file("new.csv", text))["warnings"] == []
    costs = exported_costs(sqlite_site)
    assert "TABLE,production,regular,50,20," in costs
    assert re.findall(r"TABLE,shortage,[^,]*,,([^,]*)", costs) == ["100"]


@pytest.mark.parametrize(("item", "message"), [("PUMP", "tiers of their own"), ("NEW", "Give a cost above zero")])
def test_such_a_list_cannot_leave_an_item_without_a_cost(sqlite_site, item, message):
    site = sqlite_site.stock_item()
    assert message in site.refused("import", "costs", site.file("new.csv", f"item,shortage_cost\n{item},100\n"))


@pytest.mark.parametrize(
    "table",
    ["Item,Description,Qty,Unit cost\nPUMP,Big pump,5,99", "SKU,Qty\nPUMP,5", "Article no,Bin,Free stock\nPUMP,A1,5"],
)
def test_a_title_says_that_a_list_is_of_stock(sqlite_site, table):
    with sqlite_site.stock_item().plant() as plant:
        (counts,) = preview(plant, f"Stock as at {day(0)}\n\n{table}\n")
    assert (counts.kind, counts.rows) == ("inventory", [("PUMP", day(0), 5)])


def test_a_stock_price_list_is_still_of_costs():
    context = ReadContext(Calendar("day"), date(2027, 1, 4), frozenset({"PUMP"}))
    assert kinds_in("export", [["Stock price list"], ["Item", "Unit cost"], ["PUMP", "9"]], context) == ["costs"]


def test_undated_counts_on_a_friday_are_not_in_the_future(sqlite_site):
    site = sqlite_site.configure(period="week")
    site.load("costs", "item,unit_cost", "PUMP,20")
    site.series("inventory", "PUMP", [10])
    site.go_to(4, hour=15)
    with site.plant() as plant:
        tables = preview(plant, "Item,On hand\nPUMP,5\n")
        assert tables[0].rows == [("PUMP", day(7), 5)]
        assert load(plant, tables, Source("stock.csv", "ann"), dry_run=True)["warnings"] == []


def test_one_forecast_is_held_against_sales(sqlite_site):
    site = sqlite_site.stock_item()
    site.series("actuals", "PUMP", [100] * 12, first=-12)
    report = site.json("import", "forecasts", site.file("one.csv", f"item,period,quantity\nPUMP,{day(2)},1000\n"))
    assert ["about 10 times recent sales" in warning for warning in report["warnings"]] == [True]


@pytest.mark.parametrize("is_planned_between", [False, True])
def test_retiring_names_the_firm_orders_and_undoing_restores_them(sqlite_site, is_planned_between):
    site = sqlite_site.stock_item()
    site.plan()
    site.json("override", "PUMP", "77", "--period", day(2), "--reason", "a promise")

    def firm_quantity():
        return site.sql(f"SELECT quantity FROM decisions WHERE period = '{day(2)}' ORDER BY revision DESC")[0][0]

    report = site.json("import", "items", site.file("items.csv", "item,retired\nPUMP,yes\n"))
    assert [f"77 of PUMP for {day(2)}" in warning for warning in report["warnings"]] == [True]
    if is_planned_between:
        site.plan()
        assert firm_quantity() != 77
    assert site.json("undo")["left"] == 0
    site.plan()
    assert firm_quantity() == 77
    site.verified()
