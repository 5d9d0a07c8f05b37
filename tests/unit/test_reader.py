"""Files as people save them give the same rows as a clean one, or a refusal that names the cure."""

import json
from datetime import date, datetime
from itertools import count

import pytest

from planner.files.options import Conventions
from planner.plant.errors import InputError
from planner.plant.tables import CostRule
from tests.support.reading import ods, read, refusal, rezipped, xls, xlsx

HEADER = ["item", "period", "quantity"]
CLEAN = [
    ("PUMP", "2027-01-04", 1380),
    ("PUMP", "2027-01-15", 0),
    ("007", "2027-01-04", 25),
    ("Müller", "2027-01-15", 7),
]
DATED = [[item, date.fromisoformat(period), quantity] for item, period, quantity in CLEAN]
COSTS = "item,kind,tier,capacity,unit_cost\n"


def text(rows=CLEAN, separator=",", header=HEADER, end="\n"):
    return "".join(separator.join(map(str, row)) + end for row in [header, *rows])


def column(dates=None, numbers=None, separator=";"):
    dates = dates or [f"2027-01-{n + 4:02}" for n in range(len(numbers))]
    return text([("PUMP", *each) for each in zip(dates, numbers or [1] * len(dates), strict=True)], separator)


RECORDS = [dict(zip(HEADER, row, strict=True)) for row in CLEAN]
ORDINARY = {
    **{f"separator {each!r}": text(separator=each) for each in (",", ";", "\t", "|", ", ", " ; ")},
    **{f"line end {each!r}": text(end=each) for each in ("\r\n", "\r", "\r\r\n", ",\n")},
    **{name: text().encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "sep line": "sep=^\n" + text(separator="^"),
    "titles and gaps": "Sales forecast, January\nExported:,2026-12-20\n,,\n\n" + text(end="\n\n"),
    "title that looks like a header": "Date:,2026-12-20\n2026-12-20,4\n" + text(),
    "totals and footnote": text([*CLEAN[:2], ("PUMP Total", "", 1380), *CLEAN[2:], ("Grand Total", "", 1412)])
    + "Source: ERP",
    "repeated header": text(CLEAN[:2]) + text(CLEAN[2:]),
    "usual names": text(header=["SKU", "DATE", " Forecast (units) "]),
    "forecasting library": text(
        [(n, *row, 0) for n, row in enumerate(CLEAN)], header=["", "unique_id", "ds", "yhat", "y"]
    ),
    "code beside name": text([(*row, "a part") for row in CLEAN], header=["Material No.", "Day", "Qty", "Product"]),
    "all quoted": text([[f'"{cell}"' for cell in row] for row in CLEAN]),
    "kept as text": text().replace("007", '="007"'),
    "decomposed accent": text().replace("ü", "u\u0308"),
    "json": json.dumps(RECORDS),
    "json wrapped": json.dumps({"count": 4, "data": RECORDS}),
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "json by column": json.dumps({key: {str(n): each[key] for n, each in enumerate(RECORDS)} for key in HEADER}),
    "xlsx": xlsx([["Forecast"], [], [None, *HEADER], *([None, *row] for row in DATED)], Notes=[["Read me"]]),
    "xls": xls([HEADER, *DATED]),
    "ods": ods([HEADER, *DATED]),
    "periods across": "Item,Name,2027-01-04,15/01/2027,Total\nPUMP,a,1380,0,9\n007,b,25,,9\nMüller,c,n/a,7,9\nSum,,1",
    "items across": "Date,PUMP,007,Müller,Sum\n2027-01-04,1380,25,*,1405\n2027-01-15,0,,7,7\nTotal,1380,25,7,1412",
    "blank corner": xlsx(
        [[None, date(2027, 1, 4), date(2027, 1, 15)], ["PUMP", 1380, 0], ["007", 25], ["Müller", None, 7]]
    ),
}


@pytest.mark.parametrize("name", ORDINARY)
def test_an_ordinary_file_gives_the_clean_rows(name):
    assert sorted(read(ORDINARY[name]).rows) == sorted(CLEAN)


def test_missing_cells_of_a_wide_table_are_reported_and_never_zero():
    missing = read(ORDINARY["items across"]).missing
    assert [(each.row, each.column, each.value) for each in missing] == [(2, "Müller", "*"), (3, "007", "")]


@pytest.mark.parametrize(
    ("period", "cells", "labels"),
    [
        ("day", ["04/01/2027", "13/01/2027"], ["2027-01-04", "2027-01-13"]),
        ("day", ["1/4/2027 12:00:00 AM", "1/13/2027 12:00:00 AM"], ["2027-01-04", "2027-01-13"]),
        ("day", ["04.01.2027", "05.01.2027"], ["2027-01-04", "2027-01-05"]),
        ("day", ["04-Jan-27", "05-Jan-27"], ["2027-01-04", "2027-01-05"]),
        ("day", ["13-Mar-30", "13-Mar-31"], ["2013-03-30", "2013-03-31"]),
        ("day", ["04-Jan-27"], ["2027-01-04"]),
        ("day", ["Monday, January 4th, 2027", "5. März 2027"], ["2027-01-04", "2027-03-05"]),
        ("day", ["2027-01-04T00:00:00Z", "2027-01-05 08:30:00.000"], ["2027-01-04", "2027-01-05"]),
        (
            "day",
            ["46391", "20270105", "2027/1/6", "1799280000000"],
            ["2027-01-04", "2027-01-05", "2027-01-06", "2027-01-07"],
        ),
        ("week", ["2027-W05", "KW 6/2027", "202707"], ["2027-02-01", "2027-02-08", "2027-02-15"]),
        (
            "month",
            ["Jan-80", "2027-01", "February 2027", "03/2027"],
            ["1980-01-01", "2027-01-01", "2027-02-01", "2027-03-01"],
        ),
        ("month", ["01/02/2027", "01/03/2027"], ["2027-02-01", "2027-03-01"]),
        ("month", ["2027-01-31", "2027-02-28"], ["2027-01-01", "2027-02-01"]),
        ("8h", ["2027-01-04 08:00", "2027-01-04T17:00:00+01:00"], ["2027-01-04T08:00:00Z", "2027-01-04T16:00:00Z"]),
    ],
)
def test_dates(period, cells, labels):
    assert [row[1] for row in read(column(cells), period=period).rows] == labels


def test_dates_in_other_shapes():
    assert read(column(["2027-01-03T23:00:00Z"]), zone="Europe/Berlin").rows[0][1] == "2027-01-04"
    assert read("item,year,month,qty\nPUMP,2027,3,5", period="month").rows == [("PUMP", "2027-03-01", 5)]
    assert (
        read(xlsx([HEADER, ["PUMP", datetime.fromisoformat("2027-01-04T08:00"), 5]]), period="8h").rows[0][1][11:13]
        == "08"
    )


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1.200", "3,0"], [1200, 3]),
        (["1,200", "3.0"], [1200, 3]),
        (["1.200", "1.200.000"], [1200, 1_200_000]),
        (["1 200", "1\u202f300", "1'400", "12,00,000", "1.5E3", "+7"], [1200, 1300, 1400, 1_200_000, 1500, 7]),
        (["1.200E+03", "１２"], [1200, 12]),
        (["0.3"] * 10, [0, 1, 0, 0, 1, 0, 0, 0, 1, 0]),
    ],
)
def test_numbers(cells, numbers):
    assert [row[2] for row in read(column(numbers=cells)).rows] == numbers


@pytest.mark.parametrize(
    ("content", "options", "words", "cure", "first_row"),
    [
        (column(["04/01/2027", "04/02/2027"]), {}, "--date-order", {"stated": Conventions("mdy")}, ("2027-04-01", 1)),
        (column(["04/01/2027"]), {}, "2027-01-04 or 2027-04-01", {"usual": Conventions("dmy")}, ("2027-01-04", 1)),
        (column(["13-Mar-31", "13-Jun-29"]), {}, "--date-order", {"stated": Conventions("ymd")}, ("2013-03-31", 1)),
        (column(numbers=["1.200", "9"]), {}, "--decimal-mark", {"usual": Conventions(None, ",")}, ("2027-01-04", 1200)),
        (column(numbers=["1,200"]), {}, "1200 or 1.200", {"stated": Conventions(None, ",")}, ("2027-01-04", 1)),
        (column(["2027-01-04"] * 2), {}, "Row 2 already", {"sum": True}, ("2027-01-04", 2)),
        (column(["2027-01-05", "2027-01-06"]), {"period": "week"}, "--sum", {"sum": True}, ("2027-01-04", 2)),
        (column(["2027-02"], [56]), {}, "by the month", {"spread": True}, ("2027-02-01", 2)),
        (column(["2027-01-01", "2027-02-01"], [31, 9]), {}, "--as-dated", {"as_dated": True}, ("2027-01-01", 31)),
        (
            column(["2027-01-04", "2027-01-11", "2027-01-18"], [70] * 3),
            {},
            "week",
            {"spread": True},
            ("2027-01-04", 10),
        ),
        (column(["2027-01-04"], [9]), {"period": "8h"}, "by the day", {"spread": True}, ("2027-01-04T00:00:00Z", 3)),
        (text([("PUMPP", "2027-01-04", 1), CLEAN[0]]), {}, "mean 'PUMP'", {"skip_unknown": True}, ("2027-01-04", 1380)),
        ("item,date,Plan\nPUMP,2027-01-04,3", {}, "--column", {"columns": {"quantity": "plan"}}, ("2027-01-04", 3)),
        (
            "item,date,qty,demand\nPUMP,2027-01-04,3,4",
            {},
            "Each of",
            {"columns": {"quantity": "qty"}},
            ("2027-01-04", 3),
        ),
        ("ds,yhat\n2027-01-04,3", {}, "--item", {"item": "PUMP"}, ("2027-01-04", 3)),
        (xlsx([HEADER, CLEAN[1]], B=[HEADER, CLEAN[0]]), {}, "--sheet", {"sheet": "b"}, ("2027-01-04", 1380)),
    ],
    ids=count(),
)
def test_an_ambiguous_file_is_refused_with_the_flag_that_settles_it(content, options, words, cure, first_row):
    assert words in refusal(content, **options)
    assert read(content, **options | cure).rows[0] == ("PUMP", *first_row)


@pytest.mark.parametrize(
    ("content", "kind", "words"),
    [
        (text([(7, "2027-01-04", 1)]), "forecasts", "Did you mean '007'? Leading zeros count"),
        (text([("PUMP", "2027-01-04", "1,200")]), "forecasts", "more cells than the header"),
        ("item,period,quantity,note\nPUMP,2027-01-04,1,\nPUMP,2027-01-05,1,200,", "forecasts", "more cells"),
        (text([("PUMP", "2027-01-04", "")]), "forecasts", "no quantity"),
        (text([("", "2027-01-04", 1)]), "forecasts", "item is blank"),
        (column(numbers=["12-"]), "inventory", "negative stock count"),
        (column(numbers=["-0.4"]), "forecasts", "negative"),
        (column(numbers=["1.5"]), "inventory", "not a whole number"),
        (column(numbers=["$5"]), "forecasts", "not a number"),
        (column(numbers=["1e40"]), "forecasts", "above the limit"),
        (column(numbers=["1,5", "2.5", "3.5"]), "forecasts", "Write all the numbers alike"),
        (column(["13/01/2027", "14/01/2027", "01/15/2027"]), "forecasts", "Write all the dates alike"),
        ("Item,2027-01-04,2027-13-05\nPUMP,1,2", "forecasts", "'2027-13-05': This is not a date"),
        ("Item,2027-01-04,,2027-01-06\nPUMP,1,2,3", "forecasts", "no header"),
        ("item,date,actual\nPUMP,2027-01-04,3", "forecasts", "no column for quantity"),
        ("SKU;On hand\nPUMP;5", "inventory", "--period"),
        (text() + 'PUMP,"2027-01-06,4\n', "forecasts", "Close each opening quote"),
        ('[{"item": "PUMP", "item": "007"}]', "forecasts", "twice"),
        ("[" * 100_000, "forecasts", "too deeply"),
        (text(CLEAN[3:] * 3).encode() + b"\xff", "forecasts", "Line 5 is not utf-8"),
        ("<html><table>", "forecasts", "web page"),
        ("", "forecasts", "nothing in it"),
        (xlsx([HEADER, [date(2027, 3, 1), "2027-01-04", 1]]), "forecasts", "turned this item into a date"),
        (xlsx([HEADER, *DATED])[:-40], "forecasts", "damaged"),
        (xls([HEADER, *DATED])[:900], "forecasts", "cannot be read"),
        (xlsx([COSTS[:-1].split(","), ["A", "production", "a", "#REF!", 1]]), "costs", "value '#REF!'"),
        (xlsx([COSTS[:-1].split(","), ["A", "production", "a", "=1+1", 1]]), "costs", "#UNCALCULATED!"),
        (COSTS + "A,production,a,5,$1\nA,production,b,,€2", "costs", "several currencies"),
        (COSTS + "A,production,a,1.500,1", "costs", "--decimal-mark"),
        (COSTS[:-1] + ",slop\nA,production,a,5,1,2", "costs", "Is this the column slope?"),
        (COSTS[:-1] + ",Setup cost\nA,production,a,5,1,2", "costs", "not convex"),
        ((COSTS + "Клапан,production,a,,1").encode("cp1251"), "costs", "--encoding"),
        ((COSTS + "Łożysko,production,a,,1").encode("cp1250"), "costs", "--encoding"),
        ("item,Lead time (months)\nPUMP,2", "items", "counted in the plant's days"),
    ],
    ids=count(),
)
def test_a_faulty_file_is_refused_with_its_cause(content, kind, words):
    assert words in refusal(content, kind)


def test_an_error_in_an_opendocument_cell_is_not_a_blank():
    error = (
        b'<table:table-cell office:value-type="string" office:string-value="" calcext:value-type="error"><text:p>#REF!'
    )
    content = ods([COSTS[:-1].split(","), ["A", "production", "a", "here", 1]])
    content = rezipped(
        content, lambda xml: xml.replace(b'<table:table-cell office:value-type="string"><text:p>here', error)
    )
    assert "#REF!" in refusal(content, "costs")


def test_all_faults_come_at_once_with_their_places():
    with pytest.raises(InputError) as caught:
        read(xlsx([["Title"], HEADER, ["PUMP", "soon", 1], ["PUMQ", "2027-01-04", "many"], ["PUMP", "2027-01-05", -1]]))
    places = [(each.sheet, each.row, each.column, each.value) for each in caught.value.faults]
    assert places == [
        ("Sheet", *each)
        for each in [(3, "period", "soon"), (4, "item", "PUMQ"), (4, "quantity", "many"), (5, "quantity", "-1")]
    ]


@pytest.mark.parametrize(("name", "page"), [("Łódź", "cp1250"), ("Насос", "cp1251"), ("Müller", "cp1252")])
def test_known_items_settle_the_code_page(name, page):
    assert read(text([(name, "2027-01-04", 1)]).encode(page)).rows[0][0] == name


def test_names_match_loosely_only_when_that_is_safe():
    assert read(text([("Sweet White", "2027-01-04", 1), ("Total", "2027-01-04", 2)])).rows == [
        ("sweet-white", "2027-01-04", 1),
        ("Total", "2027-01-04", 2),
    ]
    assert "unknown" in refusal(text([("pump", "2027-01-04", 1), ("PUMP", "2027-01-05", 1)]))


def test_costs_as_a_german_spreadsheet_saves_them():
    content = "Item;Kind;Tier;Capacity;Unit Cost (€);From;To;Days\r\n"
    content += "Öl;Production;früh;1.200;1.010,50 €;01.03.2027;2027-03;Fri-Sun\r\n"
    rule = CostRule("production", "früh", 1200, "1010.50", None, "2027-03-01", "2027-03-31", ("fri", "sat", "sun"))
    assert read(content.encode("cp1252"), "costs").rows == [("Öl", rule)]


def test_a_plain_price_stays_plain_whatever_the_plants_convention():
    assert read(COSTS + "A,production,a,,1.125", "costs", usual=Conventions(None, ",")).rows[0][1].unit_cost == "1.125"


def test_a_workbook_that_would_fill_the_memory_is_refused(monkeypatch):
    plain = xlsx([HEADER, CLEAN[0]])
    far = rezipped(
        plain,
        lambda xml: xml.replace(b"</sheetData>", b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>'),
    )
    assert "stray cells" in refusal(far)
    monkeypatch.setattr("planner.files.formats.workbooks.MAX_UNPACKED_BYTES", 2**20)
    assert "unpacks to" in refusal(rezipped(plain, lambda xml: xml + b" " * 2**20))
    monkeypatch.setattr("planner.files.limits.MAX_FILE_BYTES", 10)
    assert "over the limit" in refusal(text())


@pytest.mark.parametrize("prices", [("€5", "6 EUR"), ("5 kr", "6 kr.")])
def test_two_spellings_of_one_currency_are_one_currency(prices):
    costs = COSTS + "A,production,a,5,{}\nA,production,b,,{}"
    assert read(costs.format(*prices), "costs") == read(costs.format(5, 6), "costs")
