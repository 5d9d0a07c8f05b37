"""What every import says of a stock list's date, of the items that it lacks, and of forecasts unlike sales."""

import json
from datetime import date

import pytest

from planner.files.options import Conventions, ReadContext, ReadOptions
from planner.files.reader import read_tables
from planner.plant.periods import Calendar
from planner.services.inputs.ways_in.from_inbox import Inbox
from tests.support.reading import KNOWN, read, refusal, xlsx
from tests.support.site import day, three_tiers

LIST = "{}\nItem,On hand\nPUMP,40\n"
ITEMS = ("BELT", "PUMP", "SEAL", "VALVE")


@pytest.mark.parametrize(
    "title",
    [
        "Stock as at 2027-01-15",
        "Stock as at 15/01/2027.",
        "Lagerbestand per 15.01.2027",
        '"Inventory, January 15, 2027"',
        "Stock (Fri 15th Jan 2027)",
        "Stock list\nDate:,2027-01-15",
        "Stock as at,2027-01-15",
        "Store 3 2027\nAs at:2027-01-15",
        "Stock at 15 Jan 2027\nPrinted 18 Jan 2027",
        "Stock at 15 Jan 2027\nLast stocktake 1 Dec 2026",
        "Stock list\nPrinted 15 Jan 2027",
    ],
)
def test_a_title_dates_a_stock_list(title):
    table = read(LIST.format(title), "inventory")
    assert table.rows == [("PUMP", "2027-01-15", 40)]
    assert any("as the title says" in note for note in table.notes)


def test_so_does_a_cell_of_a_workbook_or_the_name_of_its_sheet():
    rows = [["Item", "On hand"], ["PUMP", 40]]
    assert read(xlsx([["As at", date(2027, 1, 15)], *rows]), "inventory").rows == [("PUMP", "2027-01-15", 40)]
    named = xlsx([], **{"Stock 15.01.2027": rows})
    assert read(named, "inventory", sheet="Stock 15.01.2027").rows == [("PUMP", "2027-01-15", 40)]


@pytest.mark.parametrize(
    ("title", "said"),
    [
        ("Stock at 01/02/2027", "--date-order"),
        ("Closing stock 2027-01-15", "--counted end"),
        ("Stock at 2027-01-15 14:00", "--counted start"),
        ("Stock at 15 January", "The title has '15 January'"),
        ("Stock March 2027\nPrinted 2027-04-02", "The title has 'March 2027'"),
        ("Counted 2027-01-11 to 2027-01-15", "The title has '2027-01-11', '2027-01-15'"),
    ],
)
def test_a_title_that_leaves_the_date_open_is_asked_about(title, said):
    assert said in refusal(LIST.format(title), "inventory")


def test_a_column_of_dates_goes_before_the_title():
    titled = "Stock at 2027-01-15\nItem,{},On hand\nPUMP,2027-01-11,40\n"
    assert read(titled.format("Date"), "inventory").rows == [("PUMP", "2027-01-11", 40)]
    assert read(titled.format("Last movement"), "inventory").rows == [("PUMP", "2027-01-15", 40)]
    assert "'period=Checked'" in refusal(titled.format("Checked"), "inventory")


def test_a_title_does_not_date_other_figures():
    assert "The title has '2027-01-15'" in refusal("Forecast of 2027-01-15\nItem,Forecast\nPUMP,40\n")


@pytest.mark.parametrize(
    ("length", "period", "warns"),
    [("week", "2027-01-11", True), ("week", "2027-01-18", False), ("day", "2027-01-16", False), ("day", day(0), True)],
)
def test_the_flag_goes_before_the_title_with_a_warning_if_they_differ(length, period, warns):
    table = read_with_period(LIST.format("Stock at 2027-01-15"), length, period)
    assert table.rows == [("PUMP", period, 40)]
    assert ["The title says '2027-01-15'" in each for each in table.warnings] == ([True] if warns else [])


def read_with_period(content, length, period):
    context = ReadContext(Calendar(length), date(2027, 1, 11), KNOWN, ReadOptions(period=period))
    return read_tables(content.encode(), "inventory", context)[0]


@pytest.mark.parametrize(
    ("length", "counted", "warns"),
    [("week", "2027-01-15", True), ("week", "2027-01-12", False), ("month", "2027-01-29", True)],
)
def test_a_late_count_that_is_called_opening_stock_earns_a_warning(length, counted, warns):
    table = read(f"Item,Date,On hand\nPUMP,{counted},40", "inventory", length, stated=Conventions(counted="start"))
    assert ["a second time" in each for each in table.warnings] == ([True] if warns else [])


@pytest.fixture
def plant(site):
    site.costs(*(rule for item in ITEMS for rule in three_tiers(item)))
    return site


def count(site, items, offset=0):
    return site.load("inventory", "item,period,quantity", *(f"{item},{day(offset)},5" for item in items))


def test_the_items_that_a_list_lacks_are_named(plant):
    count(plant, ["SEAL"], -1)
    [warning] = count(plant, ["PUMP", "VALVE"])["warnings"]
    assert "from an earlier count: 'SEAL'." in warning and "without a count: 'BELT'." in warning


def test_a_count_of_a_few_items_gains_only_a_note(plant):
    report = count(plant, ["PUMP"])
    assert report["warnings"] == []
    assert any("'BELT', 'SEAL', 'VALVE'" in note for note in report["tables"][0]["notes"])


def test_no_list_lacks_what_is_retired_or_counted_already(plant):
    plant.load("items", "item,retired", "BELT,yes")
    count(plant, ["SEAL"])
    assert "lacks" not in json.dumps(count(plant, ["PUMP", "VALVE"]))


def test_the_inbox_dates_a_list_by_its_title_and_alerts_what_it_lacks(plant):
    folder = plant.folder / "inbox"
    folder.mkdir()
    (folder / "stock.csv").write_text("Stock at 4 Jan 2027\nItem,On hand\nPUMP,1\nSEAL,1\nVALVE,1\n")
    with plant.plant() as opened:
        inbox = Inbox(opened, folder)
        inbox.sweep(0)
        inbox.sweep(60)
    assert plant.sql("SELECT DISTINCT period FROM current_inventory") == [(day(0),)]
    [(_, _, message)] = plant.alerts("inbox")
    assert "'BELT'" in message


def test_a_stock_list_that_is_imported_as_items_earns_a_warning(plant):
    file = plant.file("list.csv", "Item,Description,Free\nPUMP,Pump,5\n")
    plant.json("import", "inventory", file, "--column", "quantity=Free", "--period", day(0))
    [warning] = plant.json("import", "items", file)["warnings"]
    assert "remembered as that of inventory" in warning


def figures(units, offsets):
    return [
        {"item": item, "period": day(offset), "quantity": own}
        for item, own in zip(ITEMS, units, strict=True)
        for offset in offsets
    ]


@pytest.mark.parametrize("is_one_file", [False, True])
@pytest.mark.parametrize(
    ("forecast", "sold_on", "said"),
    [
        ([1000] * 4, range(-12, 0), "about 10 times recent sales, for 4 of the 4"),
        ([10] * 4, range(-12, 0), "about 1/10 of recent sales"),
        ([1000, 100, 100, 100], range(-12, 0), "about 10 times recent sales, for 1 of the 4"),
        ([500, 100, 100, 100], range(-12, 0), None),
        ([250] * 4, range(-12, 0), None),
        ([10] * 4, (-21, -11, -1), None),
    ],
    ids=["all tenfold", "all a tenth", "one tenfold", "one promotion", "a high season", "slow sellers"],
)
def test_forecasts_are_held_against_sales(plant, is_one_file, forecast, sold_on, said):
    sales = {"actuals": figures([100] * 4, sold_on)}
    if not is_one_file:
        plant.json("import", "all", plant.file("sales.json", json.dumps(sales)))
    tables = {"forecasts": figures(forecast, range(5))} | (sales if is_one_file else {})
    warnings = plant.json("import", "all", plant.file("new.json", json.dumps(tables)), "--dry-run")["warnings"]
    assert [said in each for each in warnings] == [True] if said else warnings == []
