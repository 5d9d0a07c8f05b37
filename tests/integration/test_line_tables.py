import json
import os
import re

import pytest

from planner.plant.groups.versions import merged
from planner.plant.tables import OwnedTable
from planner.services.audit.provenance.master_data import check_lines_and_routes
from planner.services.inputs.storage.owned_rows import current_setup
from planner.services.inputs.ways_in.from_inbox import Inbox
from planner.store import lines
from tests.support.site import COST_HEADER, day
from tests.support.web import bearer, client_of, submit, token

LINES = "line,tier,hours,hourly_cost,from,to,days"
ROUTES = "item,line,hours_per_unit,units_per_hour,setup_hours,step"


def costs_of(item, bought=True):
    return [f"{item},production,own,,10", f"{item},holding,store,,1"] + [f"{item},purchase,contract,,20"] * bought


def routed(site):
    site.costs(*costs_of("PUMP"), *costs_of("VALVE"), *costs_of("GEAR", bought=False))
    site.load("lines", LINES, "press,regular,8,0", "press,overtime,2.125,30", "lathe,regular,,5")
    site.load("routes", ROUTES, "PUMP,press,0.03", "VALVE,press,,40", "GEAR,lathe,1.125")
    return site


def stored(site):
    return [site.sql(f"SELECT count(*) FROM {table}") for table in ("lines", "routes", "costs", "audit_log")]


def hours(site):
    return site.sql("SELECT line, tier, hours, hourly_cost FROM current_lines ORDER BY line, id")


def routes(site):
    return site.sql("SELECT item, line, hours_per_unit FROM current_routes ORDER BY item, line")


def test_an_import_replaces_the_owners_that_it_names_and_queues_their_items(site):
    routed(site).sql("DELETE FROM changes")
    report = site.load("lines", LINES, "Press,regular,7.50,0", "lathe,regular,unlimited,5.0", "Total,regular,1,0")
    assert (report["new"], report["changed"], report["same"]) == (1, 1, 1)
    assert hours(site) == [
        ("Total", "regular", "1", "0"),
        ("lathe", "regular", None, "5"),
        ("press", "regular", "7.5", "0"),
    ]
    assert site.sql("SELECT item, kind FROM changes ORDER BY item") == [("PUMP", "lines"), ("VALVE", "lines")]
    site.load("routes", ROUTES, "PUMP,lathe,2,,0", "valve")
    assert routes(site) == [("GEAR", "lathe", "1.125"), ("PUMP", "lathe", "2")]
    before = stored(site)
    assert site.load("routes", ROUTES, "VALVE", "PUMP,lathe,2.0")["same"] == 2 and stored(site) == before
    assert site.json("replay")["ok"]
    site.tamper("UPDATE routes SET withdrawn = 0, hours_per_unit = '1' WHERE withdrawn = 1")
    assert "rows of routes from 'routes.csv'" in site.run("replay", "--json").out


@pytest.mark.parametrize(
    ("kind", "rows", "said"),
    [
        ("routes", [ROUTES, "PUMP,pres,1"], "row 2, column 'line', value 'pres'.*Did you mean 'press'"),
        ("routes", [ROUTES, "PUMP,press,1", "VALV"], "row 3, column 'item'.*Did you mean 'VALVE'"),
        ("routes", [ROUTES, "PUMP,press,0"], "row 2, column 'hours_per_unit'.*positive"),
        ("routes", ["sku,machine,Units/hour", "PUMP,press,-4"], "row 2, column 'Units/hour', value '-4'.*positive"),
        ("routes", [ROUTES, "PUMP,press,1,1"], "row 2.*one, not both"),
        ("routes", [ROUTES, "PUMP,,1"], "row 2, column 'line'.*blank"),
        ("routes", [ROUTES, "PUMP,press,1", "PUMP,press,2"], "row 3.*Row 2 has the same item, line and step"),
        ("routes", [ROUTES, "PUMP,press,1,,,a", "PUMP,press,2,,,b"], "row 3, column 'line'.*twice"),
        ("routes", [ROUTES, "PUMP", "PUMP,press,2"], "row 3.*nothing but the item"),
        ("routes", [ROUTES, "PUMP,press,1,,-0.5"], "row 2, column 'setup_hours'.*Give 0 or more"),
        ("routes", ["item,line,hours per unit,setup minutes", "PUMP,press,1,2"], "row 1.*minutes"),
        ("routes", ["item,line,minutes per unit", "PUMP,press,2"], "convert minutes"),
        ("routes", ["item,line,hours per unit (min)", "PUMP,press,2"], "row 1.*says 'min'"),
        ("routes", ["item,line,hours/unit [per 1000]", "PUMP,press,2"], "row 1.*says '1000'"),
        ("routes", ["item,line,hours per unit (s)", "PUMP,press,2"], "row 1.*says 's'"),
        ("routes", [ROUTES, "PUMP,press,1,,,fill", "PUMP,lathe,2,,,Fill"], "row 3, column 'step'.*has 'fill'"),
        ("lines", [LINES, "mill,regular,8,0", "Mill,overtime,2,5"], "row 3, column 'line'.*has 'mill'"),
        ("routes", [ROUTES, "GEAR,press,1"], "row 2, column 'line'.*GEAR: It has no other source"),
        ("lines", ["line,tier,hours per week,hourly cost", "press,regular,40,0"], "says 'week'.*a day"),
        ("lines", [LINES, "press,regular,-1,0"], "row 2, column 'hours', value '-1'"),
        ("lines", [LINES, "press,regular,8,-1"], "row 2, column 'hourly_cost', value '-1'"),
        ("lines", [LINES, "press,regular,8,"], "row 2, column 'hourly_cost'"),
        ("lines", [LINES, "*,regular,8,0"], "row 2, column 'line'"),
        ("lines", [LINES, "press,regular,0,0", "press,regular,0,,,,sun"], "row 2, column 'hours'.*never open"),
        ("lines", [LINES, "press,a,8,9", "press,b,8,5"], "row 3, column 'hourly_cost'.*falls from 9"),
        ("lines", [LINES, "press,a,8,1", "press,b,8,5", "press,a,,9,2031-05-01"], "row 4.*In 2031-05-01.*falls"),
        ("lines", [LINES, "lathe,regular,8,0"], "row 2, column 'hours'.*GEAR: It has no other source"),
        ("lines", [LINES, "lathe,regular,,0", "lathe,regular,0,,2035-01-01"], "row 3.*GEAR: In 2035-01-01: It has no"),
        ("costs", [COST_HEADER, *costs_of("PUMP", bought=False)], "row 2.*PUMP: It has no other source"),
    ],
)
def test_bad_input_is_refused_by_name_and_place(sqlite_site, kind, rows, said):
    site = routed(sqlite_site)
    before, file = stored(site), site.file("bad.csv", "\n".join(rows) + "\n")
    for flags in ([], ["--dry-run"]):
        assert re.search(said, " ".join(site.refused("import", kind, file, *flags).split()))
    assert stored(site) == before


def test_sources_are_judged_after_all_the_tables_of_an_import(sqlite_site):
    site = routed(sqlite_site)
    tables = {
        "routes": [{"item": "PUMP", "line": "mill", "hours_per_unit": 0.1}],
        "lines": [{"line": "mill", "tier": "regular", "hours": None, "hourly_cost": 0}],
        "costs": [dict(zip(COST_HEADER.split(","), row.split(","), strict=False)) for row in costs_of("PUMP", False)],
    }
    for flags in (["--dry-run"], []):
        assert site.json("import", "all", site.file("plant.json", json.dumps(tables)), *flags)["same"] == 0
    assert ("PUMP", "mill", "0.1") in routes(site)


def test_a_sheet_of_that_name_which_holds_something_else_is_passed_over(sqlite_site):
    site = routed(sqlite_site)
    tables = {"actuals": [{"item": "PUMP", "period": day(0), "quantity": 1}], "Lines": [{"line": 1, "invoice": 7}]}
    [table] = site.json("import", "all", site.file("plant.json", json.dumps(tables)))["tables"]
    assert "Sheets not read: 'Lines'." in table["notes"]


def test_peoples_headers_numbers_and_dates(sqlite_site):
    site = routed(sqlite_site)
    header = "Work Centre;Shift;Hours (per day);Cost per hour;Valid from;Valid to;Weekdays"
    site.load("lines", header, "press;early;7,5;1.200,50 €;;;", "press;early;0;;01.02.2027;14.02.2027;Sunday, Sat")
    assert site.sql("""SELECT hours, hourly_cost, "from", "to", days FROM current_lines WHERE tier = 'early'""") == [
        ("7.5", "1200.5", None, None, None),
        ("0", None, "2027-02-01", "2027-02-14", "sat sun"),
    ]


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_rows_from_plain_sql_export_and_import_again_unchanged(site, tmp_path, suffix):
    routed(site).sql("INSERT INTO lines (line, tier, hours, days) VALUES ('press', 'regular', 0.0, 'sun sat')")
    site.sql("INSERT INTO lines (line, tier, hours, hourly_cost) VALUES ('press', 'regular', 9.0, 0)")
    site.sql("INSERT INTO routes (item, line, hours_per_unit, step) VALUES ('PUMP', 'lathe', 1e-5, '010')")
    for kind in ("lines", "routes"):
        assert site.json("export", kind, file := tmp_path / f"{kind}.{suffix}")["rows"] == 4
        assert site.json("import", kind, file)["same"] == 4


def test_the_inbox_takes_what_creates_names_first(sqlite_site):
    site, folder = sqlite_site, sqlite_site.folder / "inbox"
    folder.mkdir()
    files = {
        "line-2-forecasts.csv": ["item,period,quantity", f"PUMP,{day(0)},5"],
        "routes-by-item.csv": [ROUTES, "PUMP,press,1"],
        "lines.csv": [LINES, "press,regular,8,0"],
        "line-costs.csv": [COST_HEADER, *costs_of("PUMP")],
    }
    for age, (name, rows) in enumerate(files.items(), 1):
        os.utime(site.file(f"inbox/{name}", "\n".join(rows) + "\n"), (age, age))
    with site.plant() as plant:
        inbox = Inbox(plant, folder)
        inbox.sweep(0)
        inbox.sweep(60)
    records = [json.loads(body) for (body,) in site.sql("SELECT body FROM audit_log ORDER BY seq")]
    assert [record["table"] for record in records] == ["costs", "lines", "routes", "forecasts"]


@pytest.mark.slow
def test_an_upload_is_previewed(sqlite_site):
    with client_of(site := routed(sqlite_site)) as client:
        files = {"file": ("routes.csv", b"item;line;hours per unit\nPUMP;lathe;0,25\n")}
        assert "<td>lathe</td><td>0.25</td>" in submit(client, "/upload", {"kind": "routes"}, files=files).text
        assert ("PUMP", "press", "0.03") in routes(site)
        submit(client, "/upload", {"kind": "routes", "confirm": 1}, files=files)
    assert ("PUMP", "lathe", "0.25") in routes(site)


def test_every_table_of_figures_lines_and_routes_can_be_posted(site):
    headers = bearer(token(routed(site), "erp", "planner"))
    with client_of(site) as client:

        def post(kind, *rows, key=None):
            return client.post(
                f"/api/v1/{kind}", json=rows, headers=headers | ({"Idempotency-Key": key} if key else {})
            )

        mill = {"line": "mill", "tier": "regular", "hours": 1.125, "hourly_cost": "0.1234567890123456789"}
        closed = {"line": "mill", "tier": "regular", "hours": 0, "from": "2027-02", "to": "2027-02"}
        assert (
            post("lines", mill, closed, key="a").json()["new"]
            == post("lines", mill, closed, key="a").json()["new"]
            == 2
        )
        assert ("mill", "regular", "1.125", "0.1234567890123456789") in hours(site)
        assert post("lines", mill, key="a").status_code == 422
        good, before = {"item": "PUMP", "line": "mill", "hours_per_unit": 0.03, "step": 10}, stored(site)
        for field, bad in [
            ("line", "mil"),
            ("item", "Total"),
            ("hours_per_unit", True),
            ("hours_per_unit", "1,5"),
            ("x", 1),
        ]:
            [fault] = post("routes", good, good | {"item": "VALVE", field: bad}).json()["faults"]
            assert (fault["row"], fault["field"]) == (2, field)
        assert stored(site) == before
        assert post("routes", good, {"item": "VALVE"}).json()["changed"] == 2
        assert routes(site) == [("GEAR", "lathe", "1.125"), ("PUMP", "mill", "0.03")]
        for kind in ("actuals", "receipts", "ceilings"):
            assert post(kind, {"item": "PUMP", "period": day(0), "quantity": 7}).json()["new"] == 1
            assert site.sql(f"SELECT quantity FROM current_{kind}") == [(7,)]


def test_rows_on_top_keep_the_others(sqlite_site):
    tables = [
        OwnedTable("lines", [("press", "overtime", "4", None, None, None, None)]),
        OwnedTable("routes", [("PUMP", "lathe", "1", None, None, None)]),
    ]
    with routed(sqlite_site).plant() as plant, plant.read() as tx:
        after = merged(current_setup(tx), tables, plant.assumptions(plant.period()), plant.period(), on_top=True)
    assert [rule[:3] for rule in after.lines["press"]] == [("regular", "8", "0"), ("overtime", "4", "30")]
    assert [rule.line for rule in after.routes["PUMP"]] == ["press", "lathe"]


def test_the_rules_that_a_decision_used_are_held_against_the_tables(site):
    def now():
        with site.plant() as plant, plant.read() as tx:
            on_press = {code: own for code, own in lines.current_routes(tx).items() if own[0].line == "press"}
            return tx.value("SELECT max(seq) + 1 FROM audit_log"), lines.current_lines(tx, ["press"]), on_press

    def said(*used):
        with site.plant() as plant, plant.read() as tx:
            return " / ".join(check_lines_and_routes(tx, *used))

    routed(site)
    first = seq, press, both = now()
    assert said(*first) == ""
    assert "left out 'VALVE'" in said(seq, press, {"PUMP": both["PUMP"]})
    assert "did not use row" in said(seq, {}, {"PUMP": ()})
    site.load("lines", LINES, "press,regular,8,0")
    assert said(*now()) == said(*first) == ""
    assert said(now()[0], press, both).count("did not use row") == 2
    site.load("items", "item,retired", "VALVE,yes")
    assert said(*now()[:2], {"PUMP": both["PUMP"]}) == ""
    site.sql("INSERT INTO routes (item, line, withdrawn) VALUES ('PUMP', 'press', 1)")
    assert said(*now()) == said(*first) == ""
    site.tamper("UPDATE lines SET hours = '9' WHERE tier = 'overtime'", "DELETE FROM routes WHERE item = 'VALVE'")
    assert said(*first).count("has been changed or deleted") == 2


def test_steps_under_another_name_are_not_taken_for_alternatives(sqlite_site):
    site = sqlite_site.stock_item()
    site.lines("saw,regular,,0", "bench,regular,,0")
    file = site.file("routes.csv", "Item,Activity,Work Center,Hours per Unit\nPUMP,10,saw,1\nPUMP,20,bench,2\n")
    assert "--column 'step=Activity'" in site.refused("import", "routes", file)
    site.json("import", "routes", file, "--column", "step=Activity")
    decision = site.plan()["PUMP"]
    assert decision["lines"] == dict.fromkeys(("saw", "bench"), decision["quantity"])
    lines = site.file("lines.csv", "Line,Shift,Hours,No. of machines,Cost per hour\nsaw,day,40,2,0\n")
    assert "all its machines" in site.refused("import", "lines", lines)
