"""Sales orders, supply orders and suppliers as tables: storing, taking back, plain SQL, the API and the pages."""

import json
import sqlite3
from contextlib import closing

import psycopg
import pytest

from tests.support.reading import xlsx
from tests.support.site import day, three_tiers
from tests.support.web import bearer, client_of, submit, token

SALES = "order,item,position,due,quantity,shipped"
SUPPLY = "order,item,due,quantity,received,key"
PRICES = "item,supplier,unit_cost,lead_time,from_quantity"
KEY = f"{day(0)}/PUMP"


def sales(site):
    return sorted(site.sql('SELECT "order", "position", quantity, shipped FROM current_sales_orders'))


def supply(site):
    return sorted(site.sql('SELECT "order", "position", "open", "key" FROM latest_supply_orders'))


def prices(site):
    return sorted(site.sql("SELECT item, supplier, unit_cost FROM current_suppliers"))


def replacing(site, kind, *rows):
    return site.json("import", kind, site.file("list.csv", "\n".join(rows)), "--replace")


def refused(site, kind, *rows):
    return site.refused("import", kind, site.file("bad.csv", "\n".join(rows)))


def decided(site):
    site.stock_item().stock_item("VALVE").plan()
    return site


def test_an_import_sets_the_lines_that_it_names_and_replace_withdraws_the_rest(site):
    site.stock_item()
    rows = [f"S1,PUMP,,{day(1)},30,", f"S1,PUMP,2,{day(2)},20,5", f"S2,PUMP,,{day(2)},10,12"]
    assert site.load("sales_orders", SALES, *rows)["new"] == 3
    again = site.load("sales_orders", SALES, *reversed(rows))
    assert (again["same"], again["seq"]) == (3, None)
    assert site.sql('SELECT "open" FROM latest_sales_orders ORDER BY id') == [(30,), (15,), (0,)]

    site.load("sales_orders", "order,item,position,due,quantity", f"S1,PUMP,2,{day(3)},25")
    assert sales(site) == [("S1", "", 30, None), ("S1", "2", 25, 5), ("S2", "", 10, 12)]
    assert replacing(site, "sales_orders", SALES, rows[0])["withdrawn"] == 2
    assert sales(site) == [("S1", "", 30, None)]
    site.json("undo")
    site.json("undo")
    assert sales(site) == [("S1", "", 30, None), ("S1", "2", 20, 5), ("S2", "", 10, 12)]
    site.plan()
    site.verified()


def test_a_list_of_open_quantities_leaves_what_was_shipped(sqlite_site):
    site = sqlite_site.stock_item()
    site.load("sales_orders", f"{SALES},shipped_on", f"S1,PUMP,,{day(1)},30,10,{day(0)}", f"S2,PUMP,,{day(1)},9,4,")
    assert site.load("sales_orders", "order,item,due,open", f"S1,PUMP,{day(1)},20")["same"] == 1
    site.load("sales_orders", "order,item,due,open,status", f"S1,PUMP,{day(1)},15,open", "S2,PUMP,,,cancelled")
    assert sales(site) == [("S1", "", 25, 10), ("S2", "", 4, 4)]
    assert site.load("sales_orders", "order,item,due,open,status", "S3,PUMP,,,cancelled")["skipped"] == 1

    dated = "SELECT shipped_on FROM current_sales_orders WHERE \"order\" = 'S1'"
    assert site.sql(dated) == [(day(0),)]
    site.load("sales_orders", SALES, f"S1,PUMP,,{day(1)},25,20")
    assert site.sql(dated) == [(None,)]


def test_a_line_is_found_again_without_its_leading_zeros(sqlite_site):
    site = sqlite_site.stock_item()
    site.load("sales_orders", SALES, f"0000005001,PUMP,000010,{day(1)},30,")
    workbook = xlsx([SALES.split(","), [5001, "PUMP", 10, day(1), 35, 0]])
    site.json("import", "sales_orders", site.file("list.xlsx", workbook))
    assert sales(site) == [("0000005001", "000010", 35, 0)]
    assert site.load("sales_orders", SALES, f'"5,001",PUMP,10.0,{day(1)},35,0')["same"] == 1
    assert "Both count" in site.load("sales_orders", SALES, f"0000005001,PUMP,,{day(1)},35,")["warnings"][0]


@pytest.mark.no_schema
def test_a_plant_of_shifts_keeps_the_moment_at_which_a_line_is_due(site):
    site.configure(period="8h", timezone="Europe/Berlin").costs(*three_tiers("PUMP"))
    site.load("sales_orders", SALES, "S1,PUMP,,2027-01-05 14:30,3,", "S2,PUMP,,2027-01-06,3,")
    site.sql(
        """INSERT INTO sales_orders ("order", item, due, quantity) VALUES ('S3', 'PUMP', '2027-01-07T01:02:03Z', 1)"""
    )
    dues = site.sql("SELECT due FROM current_sales_orders ORDER BY due")
    assert dues == [("2027-01-05T13:30:00Z",), ("2027-01-06",), ("2027-01-07T01:02:03Z",)]


def test_a_key_outlasts_exports_without_it_and_only_an_undo_frees_the_decision(site):
    decided(site).load("supply_orders", SUPPLY, f"P1,PUMP,{day(1)},70,,{KEY}")
    first = site.json("imports")[0]["seq"]
    export = "order,item,position,due,quantity,received"
    site.load("supply_orders", export, f"P1,PUMP,10,{day(2)},70,30")
    assert supply(site) == [("P1", "", 40, KEY)]

    replacing(site, "supply_orders", export, f"P2,VALVE,10,{day(2)},5,0")
    assert supply(site) == [("P1", "", 0, KEY), ("P2", "10", 5, None)]
    site.load("supply_orders", "order,item,due,quantity", f"P1,PUMP,{day(3)},40")
    assert supply(site)[0] == ("P1", "", 40, KEY)
    site.json("undo")
    assert supply(site)[0] == ("P1", "", 0, KEY)
    site.verified()

    site.json("undo")
    site.json("undo")
    assert site.json("undo")["import"] == first
    assert supply(site) == [("P1", "", 0, None), ("P2", "10", 0, None)]
    site.verified()


def test_bad_lines_are_refused_by_name_with_nothing_stored(site):
    decided(site)
    good = f"P1,PUMP,{day(1)},70,,{KEY}"
    error = refused(
        site,
        "supply_orders",
        SUPPLY,
        good,
        f"P1,PUMP,{day(2)},5,,",
        f"P2,PUMP,{day(1)},5,,{day(1)}/PUMP",
        f"P3,VALVE,{day(1)},5,,{KEY}",
        f"P4,PUMP,{day(1)},5,,{day(0)}",
    )
    assert "Row 2 has the same order, item and position" in error
    assert error.count("This names no decision") == 2
    assert "This is a key of 'PUMP', but the line is for 'VALVE'" in error
    assert supply(site) == []


@pytest.mark.parametrize(
    ("table", "values", "said"),
    [
        ("supply_orders", "'P1', 'NONE', '2027-01-05', 5, NULL", "unknown item"),
        ("supply_orders", "'P1', 'PUMP', '2027-01-05', 5, '2027-01-05/PUMP'", "unknown key"),
        ("supply_orders", "'P1', 'VALVE', '2027-01-05', 5, '2027-01-04/PUMP'", "unknown key"),
        ("supply_orders", "'P1', 'PUMP', '5.1.2027', 5, NULL", "due must be a date"),
        ("supply_orders", "'P1', 'PUMP', '2027-02-30', 5, NULL", "due must be a date|out of range"),
        ("supply_orders", "'P1', 'PUMP', NULL, 5, NULL", "a_line_has_a_due_date"),
        ("supply_orders", "'P1', 'PUMP', '2027-01-05', 5.5, NULL", "quantity_is_a_whole_number"),
        ("supply_orders", "'', 'PUMP', '2027-01-05', 5, NULL", "order_is_a_plain_name"),
        ("suppliers", "'PUMP', 'far', '0', NULL, NULL", "unit_cost_is_a_positive_number"),
        ("suppliers", "'PUMP', 'far', '8', '2027-02-01', '2027-01-31'", "to_is_not_before_from"),
    ],
)
def test_plain_sql_is_refused_too(site, table, values, said):
    site.costs(*three_tiers("VALVE"))
    site.stock_item().plan(status=1)
    columns = (
        'item, supplier, unit_cost, "from", "to"' if table == "suppliers" else '"order", item, due, quantity, "key"'
    )
    with pytest.raises((sqlite3.Error, psycopg.Error), match=said):
        site.sql(f"INSERT INTO {table} ({columns}) VALUES ({values})")
    assert site.sql(f"SELECT count(*) FROM {table}") == [(0,)] and supply(site) == []


def test_plain_sql_reaches_the_plan_and_replay_checks_the_latest_rows(site):
    before = decided(site).plan()["PUMP"]["quantity"]
    site.sql(f"""INSERT INTO sales_orders ("order", item, due, quantity) VALUES ('S1', 'PUMP', '{day(0)}', 5)""")
    columns = '"order", item, "position", due, quantity'
    site.sql(f"INSERT INTO sales_orders ({columns}) VALUES ('S1', 'PUMP', NULL, '{day(0)}', 95)")
    assert sales(site) == [("S1", "", 95, None)]
    assert site.sql("SELECT DISTINCT item, kind FROM changes") == [("PUMP", "sales_orders")]
    assert site.plan()["PUMP"]["quantity"] > before
    with pytest.raises((sqlite3.Error, psycopg.Error), match="append-only"):
        site.sql("UPDATE sales_orders SET quantity = 1")
    site.load("supply_orders", SUPPLY, f"P1,PUMP,{day(1)},70,,{KEY}")
    site.verified()

    site.tamper('UPDATE latest_sales_orders SET "open" = 1', 'UPDATE latest_supply_orders SET "key" = NULL')
    said = str(site.json("replay", status=1)["mismatches"])
    assert "1 line(s) in latest_sales_orders" in said and "1 line(s) in latest_supply_orders" in said
    site.tamper("DELETE FROM latest_sales_orders")
    assert "1 line(s) in latest_sales_orders" in str(site.json("replay", status=1)["mismatches"])


def test_withdraw_takes_back_the_open_lines_of_an_order_or_an_item(sqlite_site):
    site = decided(sqlite_site)
    rows = [f"S1,PUMP,,{day(1)},3,", f"S1,VALVE,,{day(1)},3,", f"S2,PUMP,,{day(-3)},3,", f"S3,PUMP,,{day(5)},3,"]
    site.load("sales_orders", SALES, *rows, f"S4,PUMP,,{day(-3)},3,3")
    assert site.json("withdraw", "sales_orders", "--order", "S1")["rows"] == 2
    assert site.json("withdraw", "sales_orders", "--item", "PUMP", "--to", day(4))["rows"] == 1
    assert [row[0] for row in sales(site)] == ["S3", "S4"]
    assert "There is no order 'S9'" in site.refused("withdraw", "sales_orders", "--order", "S9")
    assert "with --item" in site.refused("withdraw", "sales_orders")


def test_a_price_list_replaces_only_the_suppliers_that_it_names(site):
    site.stock_item()
    site.load("suppliers", PRICES, "PUMP,far,8,3,", "PUMP,far,7,,100", "PUMP,near,11,0,")
    assert site.load("suppliers", PRICES, "PUMP,far,7.0,,100", "PUMP,far,8,3,0")["seq"] is None
    report = site.load("suppliers", PRICES, "PUMP,far,9,3,")
    assert any(
        "keep the suppliers that it does not name: 'PUMP from near'" in note for note in report["tables"][0]["notes"]
    )
    assert prices(site) == [("PUMP", "far", "9"), ("PUMP", "near", "11")]
    site.load("suppliers", PRICES, "PUMP,,,,", "PUMP,far,9,3,")
    assert prices(site) == [("PUMP", "far", "9")]
    assert site.json("withdraw", "suppliers", "--item", "PUMP")["rows"] == 1
    for _ in range(3):
        site.json("undo")
    assert prices(site) == [("PUMP", "far", "7"), ("PUMP", "far", "8"), ("PUMP", "near", "11")]
    site.verified()


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        (["far,8,-1,,,"], "lead_time"),
        (["far,8,1001,,,"], "lead_time"),
        (["far,0,1,,,"], "unit_cost"),
        (["far,-8,1,,,"], "unit_cost"),
        (["far,,1,,,"], "unit_cost"),
        (["far,8,1,,,", "far,9,1,0,,"], "Make them one row"),
        (["far,8,1,,,", "FAR,9,1,5,,"], "Spell the two alike"),
        (["far,8,1,,2027-02-01,2027-01-01"], "row 2"),
        (["far,8,1,,,", "far,7,2,100,,"], "row 3"),
    ],
)
def test_bad_suppliers_are_refused_by_name(sqlite_site, rows, said):
    sqlite_site.costs(*three_tiers("PUMP"))
    assert said in refused(sqlite_site, "suppliers", f"{PRICES},from,to", *(f"PUMP,{row}" for row in rows))
    assert prices(sqlite_site) == []


def test_a_break_with_no_base_price_is_said_to_be_a_minimum(sqlite_site):
    site = sqlite_site.stock_item()
    (warning,) = site.load("suppliers", PRICES, "PUMP,far,7,3,100", "PUMP,near,11,0,1")["warnings"]
    assert "no order of 'PUMP' from 'far' will be for less than 100" in warning


@pytest.mark.slow
def test_a_restored_backup_goes_on_keeping_the_latest_rows(sqlite_site):
    site = decided(sqlite_site)
    site.load("supply_orders", SUPPLY, f"P1,PUMP,{day(1)},70,,{KEY}")
    assert site.run("backup", site.folder / "copy.db").status == 0
    site.configure(database="sqlite:///copy.db").load("supply_orders", SUPPLY, f"P1,PUMP,{day(1)},70,30,{KEY}")
    site.configure(database="sqlite:///planner.db")
    assert supply(site) == [("P1", "", 70, KEY)]
    site.configure(database="sqlite:///copy.db").verified()


@pytest.mark.slow
def test_an_export_of_the_plant_imports_again_unchanged(sqlite_site):
    site = decided(sqlite_site)
    site.load("items", "item,fence", "PUMP,0", "VALVE,2")
    site.load("suppliers", PRICES, "PUMP,far,8.25,3,", "PUMP,far,7,,100")
    site.load(
        "sales_orders",
        f"{SALES},customer,priority",
        f"007,PUMP,010,{day(1)},30,0,=Mill,2",
        f"Total,PUMP,,{day(1)},0,,,",
    )
    site.load("supply_orders", SUPPLY, f"P1,PUMP,{day(1)},70,80,{KEY}")
    file = site.folder / "plant.xlsx"
    assert site.run("export", "all", file).status == 0
    report = site.json("import", "all", file)
    same = {table["kind"]: table["same"] for table in report["tables"]}
    assert report["seq"] is None
    assert [same[kind] for kind in ("items", "suppliers", "sales_orders", "supply_orders")] == [2, 2, 2, 1]
    assert site.sql("SELECT item, fence FROM current_items ORDER BY item") == [("PUMP", 0), ("VALVE", 2)]


def test_a_sheet_of_suppliers_addresses_is_still_passed_over(sqlite_site):
    sqlite_site.stock_item()
    sheets = {
        "Suppliers": [["Supplier", "Price", "Town"], ["Far", 3, "Leeds"]],
        "Items": [["item", "fence"], ["PUMP", 1]],
    }
    report = sqlite_site.json("import", "all", sqlite_site.file("plant.xlsx", xlsx([], **sheets)))
    assert [table["kind"] for table in report["tables"]] == ["items"]


def test_a_pull_that_loses_most_open_lines_is_held(sqlite_site):
    site = sqlite_site.stock_item()

    def erp(statement):
        with closing(sqlite3.connect(site.folder / "erp.db", isolation_level=None)) as connection:
            connection.execute(statement)

    erp("CREATE TABLE open_lines (order_no INTEGER, item TEXT, due_date TEXT, open_qty REAL)")
    erp("INSERT INTO open_lines VALUES " + ", ".join(f"({n}, 'PUMP', '{day(n)}', 5)" for n in range(1, 11)))
    source = {"kind": "sales_orders", "url": "sqlite:///erp.db", "query": "SELECT * FROM open_lines", "replace": True}
    site.configure(sources=[source]).json("pull")
    erp("DELETE FROM open_lines WHERE order_no > 6")
    site.json("pull")
    assert len(sales(site)) == 6
    erp("DELETE FROM open_lines WHERE order_no > 1")
    assert site.json("pull", status=1)[0]["held"] and len(sales(site)) == 6
    site.json("pull", "--accept")
    assert sales(site) == [("1", "", 5, None)]


@pytest.mark.slow
def test_the_api_keeps_what_a_line_leaves_out_and_clears_what_is_null(site):
    headers = bearer(token(decided(site), "erp", "planner"))
    line = {"order": "P1", "item": "PUMP", "due": day(1), "quantity": 70}
    with client_of(site) as client:

        def post(path, body):
            return client.post(f"/api/v1/{path}", json=body, headers=headers)

        (fault,) = post("supply_orders", [line | {"key": "x"}]).json()["faults"]
        assert (fault["row"], fault["field"]) == (1, "key")
        assert post("supply_orders", [line | {"key": KEY}]).status_code == 200
        post("supply_orders", [line | {"received": 30}])
        assert supply(site) == [("P1", "", 40, KEY)]
        post("supply_orders", [line | {"key": None}, line | {"order": 7, "quantity": 0}])
        assert supply(site) == [("7", "", 0, None), ("P1", "", 40, None)]
        assert post("withdraw", {"kind": "supply_orders", "item": "PUMP", "order": "P1"}).json()["rows"] == 1

        revised = post("sales_orders", [line | {"due": day(0), "quantity": 95}]).json()["decisions"]
        assert [decision["item"] for decision in revised] == ["PUMP"]
        post("suppliers", [{"item": "PUMP", "supplier": name, "unit_cost": 30} for name in ("far", "near")])
        post("suppliers", [{"item": "PUMP", "supplier": "far"}])
        assert prices(site) == [("PUMP", "near", "30")]


@pytest.mark.slow
def test_forms_edit_an_items_open_lines_and_its_suppliers(sqlite_site):
    site = decided(sqlite_site)
    site.load("sales_orders", SALES, f"S1,PUMP,,{day(1)},30,", f"<b>,PUMP,,{day(2)},5,", f"S3,PUMP,,{day(2)},5,5")
    site.load("suppliers", PRICES, "PUMP,far,30,3,", "PUMP,near,40,0,")
    with client_of(site) as client:

        def save(table, names, was, rows):
            cells = {
                f"cell.{name}": list(column)
                for name, column in zip(names.split(), zip(*rows, strict=True), strict=True)
            }
            return submit(client, f"/edit/rows?table={table}&item=PUMP", {"was": json.dumps(was), **cells})

        page = client.get("/edit/rows?table=sales_orders&item=PUMP").text
        assert 'value="&lt;b&gt;"' in page and "S3" not in page
        was = [["S1", "", day(1), "30", "", "", ""], ["<b>", "", day(2), "5", "", "", ""]]
        typed = [["S1", "", day(1), "30", "10", "Mill", "1"], ["S4", "", day(3), "8", "", "", ""]]
        assert (
            save("sales_orders", "order position due quantity shipped customer priority", was, typed).status_code == 200
        )
        assert sales(site) == [("S1", "", 30, 10), ("S3", "", 5, 5), ("S4", "", 8, None)]

        names = "supplier unit_cost lead_time min_lot multiple order_cost capacity from_quantity from to"
        was = [["far", "30", "3", *[""] * 7], ["near", "40", "0", *[""] * 7]]
        assert "The price is blank" in save("suppliers", names, was, [was[0], ["near", *[""] * 9]]).text
        assert save("suppliers", names, was, was[1:]).status_code == 200
        assert prices(site) == [("PUMP", "near", "40")]

        for table in ("sales_orders", "supply_orders", "suppliers"):
            assert f"table={table}" in client.get("/plant").text
            assert client.get(f"/template?table={table}&format=csv").status_code == 200
        upload = {"file": ("supply_orders.csv", f"PO,Item,ETA,Open qty\nP9,PUMP,{day(2)},12\n")}
        assert "P9" in submit(client, "/upload", {"kind": "guess"}, files=upload).text
