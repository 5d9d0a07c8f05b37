"""What stands around the figures counts too: a second header row, a column of units, a status, a footnote."""

import io
from datetime import date
from fractions import Fraction
from itertools import count

import openpyxl
import pytest
import xlwt

from planner.files.options import ReadContext
from planner.files.reader import sheets_in, try_reading
from planner.files.source_cures import for_a_source
from planner.plant.periods import Calendar
from tests.support.reading import KNOWN, read, refusal

LONG = "Item,Date,{}\nPUMP,2027-03-01,{}"
MONTHLY, ACTUALS, ORDERS = {"period": "month"}, {"kind": "actuals"}, {"kind": "orders"}
AS_THEY_STAND = {"scale": {"quantity": Fraction(1)}}
VERSIONS_OVER = ",Forecast,,Budget,\nSKU,Mar-27,Apr-27,Mar-27,Apr-27\nPUMP,1,2,70,80"
VERSIONS_UNDER = ",Mar-27,,Apr-27,\nSKU,Budget,Forecast,Budget,Forecast\nPUMP,70,1,80,2"
SITES = "SKU,Mar-27,Mar-27,Apr-27,Apr-27\n,North,South,North,South\nPUMP,1,3,2,4"
PIVOT = "{},Column Labels,\nRow Labels,Mar-27,Apr-27\nPUMP,1,2"
NOTED = "SKU,Mar-27,Apr-27\nPUMP,1,2\n\n{}"


def quantities(content, **options):
    return [quantity for _, _, quantity in read(content, **options).rows]


def offers(content, kind="forecasts", period="month"):
    context = ReadContext(Calendar(period), date(2026, 12, 20), KNOWN)
    (sheet,) = sheets_in(content.encode(), kind, context)
    try_reading(sheet, kind, context)
    return sheet.offers


def formatted(rows, code):
    """With the format on the last cell."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.active.cell(len(rows), len(rows[-1])).number_format = code
    book.save(file := io.BytesIO())
    return file.getvalue()


def sales(code):
    return formatted([["Item", "Date", "Sales"], ["PUMP", "2027-03-01", 5]], code)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("SKU,Mar-27,,Apr-27,,Total\n,Value,Qty,Value,Qty,Qty\nPUMP,70,1,80,2,3", {}, [1, 2]),
        (",2027,,,\n,Mar,,Apr,\nSKU,Qty,Revenue,Qty,Revenue\nPUMP,1,70,2,80", {}, [1, 2]),
        (
            ",Mar-27,Apr-27,Total\n,Quantity,Quantity,Quantity\nTotal,1,2,3\n  [PUMP] Pump,1,2,3",
            {"known": frozenset({"PUMP"})},
            [1, 2],
        ),
        (",Q1,Q2\nSKU,Mar-27,Apr-27\nPUMP,1,2", {}, [1, 2]),
        (",Monthly forecast for plant 1000\nSKU,Mar-27,Apr-27\nPUMP,1,2", {}, [1, 2]),
        ("Printed,2026-12-01\nSKU,Date,Qty\nPUMP,2027-03-01,5", {}, [5]),
        (PIVOT.format("Sum of Qty"), {}, [1, 2]),
        (NOTED.format("Prices in EUR"), {}, [1, 2]),
        (NOTED.format("Page 1 of 100"), {}, [1, 2]),
        (LONG.format("value", 5), {}, [5]),
        (LONG.format("Qty,Currency", "5,EUR"), {}, [5]),
        (LONG.format("Sales,Price,Currency", "5,9,EUR"), ACTUALS, [5]),
        (LONG.format("Sales,Weight kg,Units per case", "5,9,6"), ACTUALS | {"columns": {"quantity": "Sales"}}, [5]),
        (LONG.format("Key figure,Qty", "Consensus demand,5"), {}, [5]),
        *((LONG.format("Qty,UoM", f"5,{unit}"), {}, [5]) for unit in ("EA", "kg", "cases", "M", "h", "Box of 100", "")),
        (LONG.format("Qty,Unit", "5,1000"), {}, [5]),
        (LONG.format("Qty,UoM", "5,DZ\nPUMP,2027-04-01,5,EA\nPUMP,2027-05-01,1.5,1000 PC"), ACTUALS, [60, 5, 1500]),
        (LONG.format("Qty,UoM", "5,dozen\nPUMP,2027-03-01,5,EA"), {"sum": True}, [65]),
        (LONG.format("Qty,UoM", "5,DZ"), {"ignore": ("UoM",)}, [5]),
        ("SKU,Unit,Mar-27,Apr-27\nPUMP,thousands,1,2", {}, [1000, 2000]),
        *((sales(code), ACTUALS, [5]) for code in ('0 "pcs"', '#,##0,"K"', "[$-409]0", "#,##0_€", "[Red]0")),
    ],
    ids=count(),
)
def test_what_is_plain_is_read(content, options, expected):
    assert quantities(content, **MONTHLY | options) == expected


@pytest.mark.parametrize(
    ("content", "options", "words", "cure", "expected"),
    [
        (VERSIONS_OVER, {"sum": True}, "--ignore 'Budget'", {"ignore": ("Budget",)}, [1, 2]),
        (VERSIONS_UNDER, {}, "--ignore 'Budget'", {"ignore": ("budget",)}, [1, 2]),
        (VERSIONS_UNDER, {}, "'Budget', 'Forecast'", {"columns": {"quantity": "Budget"}}, [70, 80]),
        (VERSIONS_OVER.replace("Forecast", ""), {}, "--ignore 'Budget'", {"ignore": ("Budget",)}, [1, 2]),
        (",Forecast,Budget\nMonth,PUMP,PUMP\nMar-27,1,70", {}, "--ignore 'Budget'", {"ignore": ("Budget",)}, [1]),
        (",Forecast,Budget\nSKU,46447,46447\nPUMP,1,70", {}, "--ignore 'Budget'", {"ignore": ("Budget",)}, [1]),
        ("SKU,46447,\n,Forecast,Budget\nPUMP,1,70", {}, "--ignore 'Budget'", {"ignore": ("Budget",)}, [1]),
        (SITES, {}, "use --sum", {"sum": True}, [4, 6]),
        (",Actual,Plan\nSKU,Mar-27,Apr-27\nPUMP,1,2", ACTUALS, "--ignore 'Plan'", {"ignore": ("Plan",)}, [1]),
        (",Plan\nSKU,Mar-27\nPUMP,1", ACTUALS, "'quantity=Plan'", {"columns": {"quantity": "Plan"}}, [1]),
        (LONG.format("Scenario,Qty", "Budget,5"), ACTUALS, "--ignore 'Scenario'", {"ignore": ("Scenario",)}, [5]),
        (PIVOT.format("Sum of Net amount"), {}, "not money", AS_THEY_STAND, [1, 2]),
        (PIVOT.format("Average of Qty"), {}, "sums of units", AS_THEY_STAND, [1, 2]),
        (LONG.format("Value,Curr.", "5,USD"), {}, "are money", AS_THEY_STAND, [5]),
        ("SKU,Currency,Mar-27\nPUMP,USD,5", {}, "are money", {"ignore": ("Currency",)}, [5]),
        ("SKU,Measure,Mar-27\nPUMP,Sales value,5", {}, "--ignore 'Measure'", {"ignore": ("Measure",)}, [5]),
        (LONG.format("Qty,UoM", "5,USD"), {}, "not money", {"ignore": ("UoM",)}, [5]),
        (LONG.format("Sales,Cartons", "90,5"), ACTUALS, "Each of", {"columns": {"quantity": "Cartons"}}, [5]),
        *((sales(code), ACTUALS, "not money", AS_THEY_STAND, [5]) for code in ("#,##0\\ [$€-407]", '"$"#,##0_)')),
        (NOTED.format("* Units in '000"), {}, "quantity=1000", {"scale": {"quantity": Fraction(1000)}}, [1000, 2000]),
        (NOTED.format("All values in EUR"), {}, "not money", AS_THEY_STAND, [1, 2]),
    ],
    ids=count(),
)
def test_what_is_in_doubt_is_asked_and_the_cure_works(content, options, words, cure, expected):
    assert words in refusal(content, **MONTHLY | options)
    assert quantities(content, **MONTHLY | options | cure) == expected


def test_the_likeliest_answer_is_offered_and_no_other():
    assert offers(VERSIONS_OVER) == offers(VERSIONS_UNDER) == {"ignore": ("Budget",)}
    assert offers(SITES) == offers("Item,Safety stock (%)\nPUMP,20", "items") == {}
    assert offers(LONG.format("Sales,Cases", "90,5"), "actuals") == {"columns": {"quantity": "Cases"}}
    assert offers(NOTED.format("In millions")) == {"scale": {"quantity": 10**6}}
    assert offers(NOTED.format(""), period="week") == {"spread": True}


def test_a_percentage_is_not_to_be_scaled_into_units():
    content = "Item,Lead time,Safety stock (%)\nPUMP,2,20"
    assert "multiply" not in refusal(content, "items")
    assert read(content, "items", ignore=("Safety stock (%)",)).rows == [("PUMP", {"lead_time": 2})]


@pytest.mark.parametrize(
    ("content", "changes"),
    [
        ("Item,Lead time,Lead time UoM\nPUMP,2,wk\n007,2,days", [{"lead_time": 14}, {"lead_time": 2}]),
        ("Item,Lead time (weeks),Time unit\nPUMP,2,weeks", [{"lead_time": 14}]),
        ("Item,Lead time,Unit\nPUMP,30,hours", [{"lead_time": 2}]),
        ("Item,Lead time,UoM\nPUMP,2,EA\n007,30,hours", [{"lead_time": 2}, {"lead_time": 30}]),
        ("Item,Lead time,Safety stock,UoM\nPUMP,2,3,DZ", [{"lead_time": 2, "safety_stock": 36}]),
        (formatted([["Item", "Lead time"], ["PUMP", 2]], '0 "weeks"'), [{"lead_time": 14}]),
    ],
    ids=count(),
)
def test_an_items_figures_follow_their_units(content, changes):
    assert [own for _, own in read(content, "items").rows] == changes


def test_the_old_format_shows_units_too():
    book = xlwt.Workbook()
    sheet = book.add_sheet("items")
    for row, column, text in ((0, 0, "Item"), (0, 1, "Lead time"), (1, 0, "PUMP")):
        sheet.write(row, column, text)
    sheet.write(1, 1, 2, xlwt.easyxf(num_format_str='0 "weeks"'))
    book.save(file := io.BytesIO())
    assert read(file.getvalue(), "items").rows == [("PUMP", {"lead_time": 14})]


@pytest.mark.parametrize(
    ("content", "kind", "words"),
    [
        ("Item,Lead time,Lead time unit\nPUMP,2,fortnights", "items", "known unit of time"),
        ("Item,Lead time (days),Lead time unit\nPUMP,2,weeks", "items", "as the header"),
        ("Item,Safety stock\nPUMP,2\nAll figures in thousands", "items", "--scale safety_stock=1000"),
        ("Item,Lieferzeit\nPUMP,2", "items", "--column 'lead_time=Lieferzeit'"),
        ("Item,Cost,price_unit\nPUMP,2,12", "costs", "such as 1 or 100"),
        ("Item,Standard price,Price unit\nPUMP,950,100", "costs", "could be the unit_cost"),
        ("Item,Cost,UoM\nPUMP,950,100 EA", "costs", "for one"),
    ],
    ids=count(),
)
def test_a_unit_that_is_not_clear_is_asked_about(content, kind, words):
    assert words in refusal(content, kind)


def test_prices_and_parts_are_for_one_unit():
    costs = "item,kind,tier,capacity,cost,Per\nA,production,own,5,950,100\nB,production,own,5,950,1"
    assert [(rule.capacity, rule.unit_cost) for _, rule in read(costs, "costs").rows] == [(5, "9.5"), (5, "950")]
    assert read("Item,Cost,Price unit\nA,950,1000 EA", "costs").rows[0][1].unit_cost == "0.95"
    assert read("Parent,Base qty,Child,Qty\nPUMP,40,007,10", "components").rows == [("PUMP", "007", "0.25")]


def test_a_delivery_time_earns_a_hint():
    content = "Material,Planned Deliv. Time (days),Safety stock\nPUMP,9,1"
    assert any("--column 'lead_time=Planned Deliv. Time (days)'" in note for note in read(content, "items").notes)


def test_a_code_in_brackets_names_a_known_item():
    table = read("Product,Date,Qty\n[PUMP] Pump [big],2027-03-01,5")
    assert table.rows == [("PUMP", "2027-03-01", 5)]
    assert any("code in brackets" in note for note in table.notes)
    assert {item for item, _ in read("Product,Cost\n[PUMP] Pump,5", "costs").rows} == {"PUMP"}
    assert "unknown" in refusal("Product,Date,Qty\n[PUMP2] PUMP,2027-03-01,5")


def test_cancelled_rows_are_left_out_and_doubtful_ones_named():
    rows = ["5,Open", "70,CANCELED", "1,Partially cancelled", "2,Draft"]
    content = LONG.format("Qty,Line status", "\nPUMP,2027-03-01,".join(rows))
    table = read(content, "orders", sum=True)
    assert table.rows == [("PUMP", "2027-03-01", 8)]
    assert "left out: 3." in table.warnings[0]
    assert "may not be: 4, 5." in table.warnings[1]
    assert quantities(content, **ORDERS, sum=True, ignore=("Line status",)) == [78]
    assert quantities(LONG.format("Qty,Cancelled", "5,yes"), **ORDERS) == []


HISTORY = "".join(f"\nPUMP,2026-11-{day:02},5" for day in range(1, 9))


@pytest.mark.parametrize(
    ("content", "options", "warns"),
    [
        ("Item,Date,Open qty" + HISTORY, {}, True),
        ("Item,Date,Qty" + HISTORY, {"replace": True}, True),
        ("Item,Date,Qty" + HISTORY, {"from_query": True}, True),
        ("Item,Date,Qty,Status\nPUMP,2026-12-19,5,Open", {}, True),
        ("Item,Due date,Qty\nPUMP,2026-12-19,5", {}, True),
        ("Item,Date,Qty\nPUMP,2026-12-19,5\nPUMP,2026-12-22,5", {}, True),
        ("Item,Date,Open qty\nPUMP,2026-12-19,5", {"kind": "receipts"}, True),
        ("Item,Due date,Qty" + HISTORY + "\nPUMP,2026-12-22,5", {}, False),
        ("Item,Date,Qty\nPUMP,2026-12-19,5", {}, False),
        ("Item,Due date,Qty,Status\nPUMP,2026-12-19,5,Shipped", {"replace": True}, False),
        ("Item,Date,Open qty\nPUMP,2026-12-19,0\nPUMP,2026-12-20,5", {}, False),
    ],
    ids=count(),
)
def test_open_orders_that_are_past_due_earn_a_warning_and_history_does_not(content, options, warns):
    table = read(content, **ORDERS | options)
    assert ["past due" in warning for warning in table.warnings] == [True] * warns
    assert [row[1] for row in table.rows] == [line.split(",")[1] for line in content.splitlines()[1:]]


def test_months_are_spread_over_whole_weeks():
    table = read("SKU,Mar-27,Apr-27\nPUMP,310,600", period="week", spread=True)
    weeks = ["03-01", "03-08", "03-15", "03-22", "03-29", "04-05", "04-12", "04-19"]
    assert [(row[1][5:], row[2]) for row in table.rows] == [*zip(weeks, [70] * 4 + [110] + [140] * 3, strict=True)]
    assert any("'2027-04-26'" in note and "100 unit(s)" in note for note in table.notes)
    assert quantities("SKU,Feb-27\nPUMP,10", kind="actuals", period="week", spread=True) == [3, 2, 3, 2]
    gap = read("SKU,Month,Qty,sd\nPUMP,2027-02,28,4\nPUMP,2027-04,30,", period="week", spread=True)
    assert [row[1][5:] for row in gap.rows[3:]] == ["02-22", "04-05", "04-12", "04-19"]
    assert list(gap.sds.values()) == [2] * 4


@pytest.mark.parametrize(
    "content",
    [
        LONG.format("Qty", "1\nPUMP,2027-03-01,-4\nNEW,2027-03-01,1"),
        LONG.format("Qty ('000),Final qty", "1,2"),
        LONG.format("Plan", 1),
        "Item,Date,Qty\nPUMP,01/02/2027,1.200",
        "Item,Week,Qty\nPUMP,2027-01-10,7",
        "Item,Month,Qty\nPUMP,2027-01,7",
        "Date,Qty\n2027-03-01,7",
    ],
    ids=count(),
)
def test_no_cure_for_a_source_names_a_flag(content):
    message = refusal(content, period="week")
    assert "--" in message
    assert "--" not in for_a_source(message)


def test_a_source_is_told_its_keys_and_a_command_stays_a_command():
    assert for_a_source("Use --skip-unknown, --counted end, or `planner withdraw --item A`.") == (
        'Use skip_unknown = true, counted = "end", or `planner withdraw --item A`.'
    )
