"""Lists of open orders, laid out as ERPs export them. The figures are invented."""
# ruff: noqa: E501

from datetime import date
from pathlib import Path

import pytest

from planner.files.guessing import kinds_in
from planner.files.options import ReadContext
from planner.plant.periods import Calendar
from planner.services.inputs.ways_in.from_inbox import _kind_of
from tests.support.reading import read, refusal, xlsx

KNOWN = frozenset({"PUMP", "VALVE", "1000", "10"})


def lines(content, kind="sales_orders", **options):
    """Each line up to its customer or supplier, as text."""
    table = read(content, kind, known=KNOWN, **options)
    return [" ".join(cell or "-" for cell in row[:7]) for row in table.rows]


EXPORTS = {
    "SAP VA05": (
        "sales_orders",
        """List of Sales Orders

Document Date\tSales Document Type\tSales Document\tItem\tSold-To Party\tMaterial\tOrder Quantity\tConfirmed Quantity\tSales Unit\tDelivery Date\tNet Value\tOverall Status\tReason for Rejection
01.12.2026\tOR\t5001\t10\tC-7\tPUMP\t40,000\t30,000\tPC\t05.01.2027\t1.400,50\tOpen\t
01.12.2026\tOR\t5001\t20\tC-7\tVALVE\t1.200,000\t0,000\tPC\t15.01.2027\t900,00\tBeing processed\t
02.12.2026\tOR\t5002\t10\tC-8\tPUMP\t5,000\t0,000\tPC\t15.01.2027\t90,00\tCompleted\tToo expensive
\t\t\t\t\t\t1.245,000\t30,000\tPC\t\t2.390,50\t\t
""",
        ["5001 PUMP 10 2027-01-05 40 - C-7", "5001 VALVE 20 2027-01-15 1200 - C-7", "5002 PUMP 10 2027-01-15 0 - C-8"],
    ),
    "SAP ME2M": (
        "supply_orders",
        """Purchasing Document;Item;Document Date;Supplier/Supplying Plant;Material;Short Text;Deletion Indicator;Order Quantity;Order Unit;Net Price;Price Unit;Delivery Date;Still to be delivered (qty);Still to be delivered (value);Still to be invoiced (qty)
4500000017;10;01.12.2026;Far;1000;Tube;;100;PC;2,50;1;20.01.2027;60;150,00;100
4500000017;20;01.12.2026;Far;PUMP;Pump;L;50;PC;9,00;100;20.01.2027;0;0,00;0
""",
        ["4500000017 1000 10 2027-01-20 100 40 Far", "4500000017 PUMP 20 2027-01-20 0 - Far"],
    ),
    "SAP schedule lines": (
        "supply_orders",
        """Purchasing Document,Item,Schedule Line,Material,Order Quantity,Scheduled Quantity,Qty Delivered,Delivery Date
45,10,1,PUMP,100,30,30,2027-01-05
45,10,2,PUMP,100,70,0,2027-01-19
""",
        ["45 PUMP 10/1 2027-01-05 30 30 -", "45 PUMP 10/2 2027-01-19 70 0 -"],
    ),
    "Business Central sales": (
        "sales_orders",
        """Document Type,Document No.,Sell-to Customer No.,Line No.,Type,No.,Description,Quantity,Reserved Qty. (Base),Qty. to Ship,Unit of Measure Code,Line Amount Excl. VAT,Shipment Date,Planned Delivery Date,Outstanding Quantity
Order,S-1001,C10,10000,Item,1000,Tube,12,0,8,PCS,"1,200.00",1/25/2027,1/27/2027,8
Order,S-1001,C10,20000,G/L Account,6810,Freight,1,0,1,,50.00,1/25/2027,1/27/2027,1
Return Order,R-7,C10,10000,Item,PUMP,Pump,3,0,0,PCS,90.00,1/25/2027,1/27/2027,3
""",
        ["S-1001 1000 10000 2027-01-25 12 4 C10"],
    ),
    "Business Central purchases": (
        "supply_orders",
        """Document No.,Buy-from Vendor No.,Type,No.,Quantity,Qty. to Receive,Quantity Received,Quantity Invoiced,Direct Unit Cost,Expected Receipt Date,Order Date
106001,V30,Item,PUMP,20,15,5,0,9.5,25/01/2027,14/12/2026
""",
        ["106001 PUMP - 2027-01-25 20 5 V30"],
    ),
    "Odoo": (
        "sales_orders",
        """Order Reference,Customer,Order Date,Delivery Date,Status,Invoice Status,Order Lines/Product,Order Lines/Quantity,Order Lines/Delivery Quantity
S00021,Mill,2026-12-01 09:00:00,2027-01-08 10:00:00,Sales Order,Fully Invoiced,[PUMP] Pump big,10.0,4.0
,,,,,,,0.0,0.0
,,,,,,[VALVE] Valve,6.0,0.0
S00022,Farm,2026-12-02 09:00:00,,Cancelled,Nothing to Invoice,[GONE] Old pump,3.0,0.0
,,,,,,[VALVE] Valve,2.0,0.0
""",
        ["S00021 PUMP - 2027-01-08 10 4 Mill", "S00021 VALVE - 2027-01-08 6 0 Mill", "S00022 VALVE - - 0 0 Farm"],
    ),
    "NetSuite": (
        "sales_orders",
        """Internal ID,Date,Document Number,Name,Line ID,Item,Quantity,Quantity Committed,Quantity Fulfilled/Received,Quantity Billed,Ship Date,Status,Closed,Amount
71,12/14/2026,SO31,Mill,1,PUMP,10,2,8,8,1/15/2027,Partially Fulfilled,No,100.00
71,12/14/2026,SO31,Mill,2,VALVE,10,0,3,3,1/15/2027,Partially Fulfilled,Yes,100.00
Total,,,,,,20,2,11,11,,,,200.00
""",
        ["SO31 PUMP 1 2027-01-15 10 8 Mill", "SO31 VALVE 2 2027-01-15 3 3 Mill"],
    ),
    "Tryton": (
        "supply_orders",
        """Purchase,Supplier,Product,Quantity,Unit,Unit Price,Delivery Date,Purchase State
P7,Far,[PUMP] Pump big,25,Unit,8.00,2027-01-12,Processing
""",
        ["P7 PUMP - 2027-01-12 25 - Far"],
    ),
    "German": (
        "sales_orders",
        """Auftragsnr.;Pos.;Kunde;Artikelnummer;Auftragsdatum;Liefertermin;Menge;Gelieferte Menge;Offene Menge;Status
A-1;1;Mühle;PUMP;01.12.2026;4. Januar 2027;100;30;70;teilweise geliefert
A-1;2;Mühle;VALVE;01.12.2026;KW 2/2027;100;30;50;offen
Summe A-1;;;;;;200;60;120;
A-2;1;Hof;PUMP;01.12.2026;18.01.2027;9;0;0;storniert
""",
        ["A-1 PUMP 1 2027-01-04 100 30 Mühle", "A-1 VALVE 2 2027-01-11 80 30 Mühle", "A-2 PUMP 1 2027-01-18 0 0 Hof"],
    ),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_reads_as_it_is(name):
    kind, content, expected = EXPORTS[name]
    assert lines(content, kind) == expected


def test_a_workbook_has_numbers_for_orders_and_positions():
    rows = [["Sales Document", "Item", "Material", "Order Quantity", "Delivery Date"]]
    rows.append([4500000017.0, 10.0, 1000, 40.0, date(2027, 1, 6)])
    assert lines(xlsx(rows)) == ["4500000017 1000 10 2027-01-06 40 - -"]


def test_an_item_with_a_numeric_code_is_not_taken_for_the_position():
    content = "Order,Item,Product,Due,Qty\nS1,1000,Steel tube,2027-01-05,4\n"
    assert lines(content) == ["S1 1000 - 2027-01-05 4 - -"]


@pytest.mark.parametrize(
    ("header", "cells", "quantities"),
    [
        ("Open qty", "7", "7 -"),
        ("Ordered,Open", "10,7", "10 3"),
        ("Ordered,Open", "10,-2", "10 10"),
        ("Shipped,Open", "3,7", "10 3"),
        ("Ordered,Shipped", "10,12", "10 12"),
        ("Ordered,Shipped,Open", "10,12,0", "10 12"),
        ("Ordered,Status", "10,Shipped", "10 10"),
        ("Ordered,Status", "10,Closed", "0 -"),
        ("Ordered,Status", "10,Not shipped", "10 -"),
        ("Ordered,Payment status", "10,Complete", "10 -"),
        ("Ordered,Open,Status", "10,7,Cancelled", "3 3"),
    ],
)
def test_quantities_come_in_any_combination(header, cells, quantities):
    assert lines(f"Order,Item,Due,{header}\nS1,PUMP,2027-01-05,{cells}\n") == [f"S1 PUMP - 2027-01-05 {quantities} -"]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("Order,Item,Due,Qty\nS1,PUMB,2027-01-05,4", "Did you mean 'PUMP'?"),
        ("Order,Item,Due,Qty\nS1,PUMP,2027-01-05,4\nS2,PUMP,,4", "The due date is blank"),
        ("Order,Item,Due,Qty\nS1,PUMP,2027-01-05,", "The quantity is blank"),
        ("Order,Item,Due,Qty\nS1,,2027-01-05,4", "The item is blank"),
        ("Order,Item,Due,Qty\n,PUMP,2027-01-05,4", "The order is blank"),
        ("Order,Item,Due,Qty,Customer\nS1,PUMP,2027-01-05,4,Mill\n,VALVE,2027-01-05,4,Farm", "The order is blank"),
        ("Order,Item,Due,Qty\nNaN,PUMP,2027-01-05,4", "The order is blank"),
        ("Order,Item,Due,Qty\nS1,PUMP,2027-01-05,-4", "negative"),
        ("Order,Item,Due,Qty\nS1,PUMP,2027-01-05,4.5", "not a whole number"),
        ("Order,Item,Due,Qty\nS1,PUMP,01/02/2027,4", "--date-order"),
        ("Order,Item,Due,Qty\n4.5E+11,PUMP,2027-01-05,4", "rounded this order"),
        ("Order,Item,Due,Qty,Open\nS1,PUMP,2027-01-05,4,5", "More is open"),
        ("Order,Item,Due,Qty,Shiped\nS1,PUMP,2027-01-05,4,1", "Is this the column shipped?"),
        ("Order,Item,Due,Qty,Total units shipped so far\nS1,PUMP,2027-01-05,4,1", "--column 'shipped="),
        ("Order,Item,Due,Qty,Cancelled qty\nS1,PUMP,2027-01-05,4,1", "Cancelled units"),
        ("Order,Item,Date,Wanted,Qty\nS1,PUMP,2026-12-05,2027-01-05,4", "could be the due"),
        ("Order,Item,Due,Qty,Priority\nS1,PUMP,2027-01-05,4,high", "not a number"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(content, said):
    assert said in refusal(content, "sales_orders", known=KNOWN)


def test_rows_of_one_line_are_added_only_if_asked_and_due_together():
    content = "Order,Item,Due,Qty\nS1,PUMP,2027-01-05,4\nS1,PUMP,2027-01-05,3\nS1,PUMP,2027-01-06,2\n"
    assert lines(content, sum=True) == ["S1 PUMP - 2027-01-05 7 - -", "S1 PUMP - 2027-01-06 2 - -"]


def test_a_cancelled_row_gives_way_to_the_one_entered_in_its_place():
    content = "Order,Item,Due,Qty,Status\nS1,PUMP,2027-01-05,4,Open\nS1,PUMP,2027-01-05,9,Cancelled\n"
    assert lines(content) == ["S1 PUMP - 2027-01-05 4 - -"]


def test_a_price_list_is_converted_to_the_plants_periods_and_single_units():
    content = "Material,Vendor,Net Price,Price Unit,Lead time (days),MOQ,Valid to\nPUMP,Far,850,100,10,50,31.12.9999\n"
    (row,) = read(content, "suppliers", period="week", known=KNOWN).rows
    assert row == ("PUMP", "Far", "8.5", "2", "50", *[None] * 6)


def test_a_gap_in_a_price_list_does_not_take_the_supplier_away():
    assert "The price is blank" in refusal("item,supplier,unit_cost\nPUMP,Far,\n", "suppliers", known=KNOWN)


def test_received_is_not_read_for_ordered_because_a_long_history_agrees():
    history = [f"PUMP,{date.fromordinal(739_300 + n)},300,300" for n in range(400)]
    content = "\n".join(["Item,Due date,Order Qty,Received Qty", *history])
    assert len(read(content, "receipts").rows) == 400
    assert "could be the quantity" in refusal(f"{content}\nPUMP,2027-02-17,300,0", "receipts")


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("sales_orders.csv", "sales_orders"),
        ("Open Sales Order Lines 2027-01-04.xlsx", "sales_orders"),
        ("supply-orders_0104.csv", "supply_orders"),
        ("suppliers.xlsx", "suppliers"),
        ("orders.csv", "orders"),
        ("supplier-2.xlsx", "all"),
        ("routes-suppliers.csv", "routes"),
        ("suppliers-receipts.csv", "receipts"),
    ],
)
def test_the_inbox_knows_the_kinds_by_name(name, kind):
    assert _kind_of(Path(name)) == kind


@pytest.mark.parametrize(
    ("name", "header", "in_use", "kind"),
    [
        ("export", "order,item,due,quantity,customer", "", "sales_orders"),
        ("supply_orders", "order,item,due,quantity", "receipts", "supply_orders"),
        ("Purchase orders", "PO,Item,Due date,Open qty", "", "receipts"),
        ("Purchase orders", "PO,Item,Due date,Open qty", "supply_orders", "supply_orders"),
        ("Open orders", "Order no,Item,Due date,Qty,Line no,Qty shipped", "", "sales_orders"),
        ("Open orders", "Order no,Item,Due date,Qty,Line no,Qty shipped", "orders", "orders"),
        ("Suppliers", "Vendor,Item,Valid from,Price", "", "suppliers"),
    ],
)
def test_an_upload_is_guessed_to_be_lines_only_where_it_was_not_taken_as_totals(name, header, in_use, kind):
    context = ReadContext(Calendar(), date(2027, 1, 4), KNOWN, tables_in_use=frozenset([in_use]))
    head = [header.split(","), ["A1", "PUMP", "2027-01-05", "4", "1", "0"]]
    assert kinds_in(name, head, context) == [kind]
