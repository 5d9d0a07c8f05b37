import csv
import json
from hashlib import sha256

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from planner.plant.errors import InputError
from planner.plant.kinds import KINDS, SERIES_KINDS
from planner.services.inputs.from_file import import_file
from planner.services.inputs.ways_in.from_inbox import Inbox
from tests.support.site import COST_HEADER, Site, day, run_command, three_tiers

AWKWARD = [
    "=1+1",
    "@SUM(A1)",
    "-x",
    "a;=1+1",
    "b;'=1",
    "'=y",
    "007",
    "Total",
    'a "b", c; d',
    "<r>x</r>",
    "Ünï/cödé",
    "1.200",
    "x'); DROP TABLE costs;--",
]


def test_the_report_and_the_audit_record(site):
    site.stock_item()
    content = f"item,period,quantity\nPUMP,{day(0)},80\nPUMP,{day(1)},91\nPUMP,{day(20)},5\n".encode()
    counts = {"rows": 3, "new": 1, "changed": 1, "same": 1}
    assert site.json("import", "forecasts", site.file("week 1.csv", content), "--dry-run").items() >= counts.items()
    assert site.run("import", "forecasts", "-", "--json", stdin=content).json.items() >= counts.items()
    assert site.json("import", "forecasts", site.folder / "week 1.csv")["same"] == 3
    records = [json.loads(body) for (body,) in site.sql("SELECT body FROM audit_log ORDER BY seq")]
    assert len(records) == 4 and records[1]["file"] == "forecasts.csv"
    assert (records[3]["file"], records[3]["sha256"]) == ("standard input", sha256(content).hexdigest())
    assert site.sql(f"SELECT quantity FROM forecasts WHERE period = '{day(1)}' ORDER BY id") == [(90,), (91,)]


def test_the_template_workbook_loads_a_whole_plant_or_nothing(site, tmp_path):
    assert run_command("init", tmp_path / "new", clock=site.clock).status == 0
    assert "exists already" in run_command("init", tmp_path / "new").err
    book = openpyxl.load_workbook(workbook := tmp_path / "new" / "plant.xlsx")
    book["inventory"]["C3"] = -4
    book.save(broken := tmp_path / "broken.xlsx")
    assert "sheet 'inventory', row 3, column 'quantity', value '-4'" in site.refused("import", "all", broken)
    assert site.sql("SELECT count(*) FROM costs") == [(0,)]
    assert [each["kind"] for each in site.json("import", "all", workbook)["tables"]] == list(KINDS)
    for kind in ("costs", "items", "forecasts", "inventory"):
        report = site.json("import", kind, tmp_path / "new" / f"{kind}.csv")
        assert report["same"] == report["rows"] > 0
    assert {each["status"] for each in site.plan().values()} == {"optimal"}


def awkward_plant(site, routed=False):
    rules = [
        {"kind": "production", "tier": "=tier", "capacity": 1200, "unit_cost": "1.125", "slope": "0.0000001"},
        {"kind": "production", "tier": "=tier", "capacity": "unlimited", "slope": 0, "from": day(3), "days": "sat sun"},
        {"kind": "shortage", "unit_cost": 99},
        {"kind": "holding", "tier": "store", "unit_cost": "0.12345678901234567890123"},
    ]
    tables = {"costs": [{"item": item} | rule for item in AWKWARD for rule in rules]}
    tables["items"] = [
        {"item": item, "description": f"+{item}", "max_demand": 5000, "lead_time": 1} for item in AWKWARD
    ]
    for kind in SERIES_KINDS:
        tables[kind] = [{"item": item, "period": day(n), "quantity": 1234 + n} for item in AWKWARD for n in range(3)]
    tables["lines"] = [{"line": name, "tier": name, "hours": 1.125, "hourly_cost": 0} for name in AWKWARD] * routed
    tables["routes"] = [{"item": name, "line": name, "hours_per_unit": 1e-6, "step": name} for name in AWKWARD] * routed
    tables["changeovers"] = [
        {"line": name, "from_item": "*", "to_item": name, "hours": 0.125} for name in AWKWARD
    ] * routed
    tables["components"] = [{"item": AWKWARD[0], "component": AWKWARD[1], "quantity": 1.125}] * routed
    lines = [{"order": name, "item": name, "position": name, "due": day(1), "quantity": 7} for name in AWKWARD] * routed
    tables["sales_orders"] = [line | {"customer": line["order"], "shipped": 2, "priority": 1} for line in lines]
    tables["supply_orders"] = [line | {"supplier": line["order"], "received": 2} for line in lines]
    tables["suppliers"] = [{"item": AWKWARD[1], "supplier": name, "unit_cost": 200.125} for name in AWKWARD] * routed
    tables["events"] = [{"item": name, "from": day(-9), "kind": "one_off", "note": name} for name in AWKWARD] * routed
    tables["calendar"] = [{"from": day(9), "to": day(9), "item": name, "note": name} for name in AWKWARD]
    site.json(
        "import", "all", site.file("plant.json", json.dumps({kind: rows for kind, rows in tables.items() if rows}))
    )
    return site


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_exported_inputs_import_again_unchanged(site, tmp_path, suffix):
    awkward_plant(site, routed=True)
    copy = Site(tmp_path / "copy")
    for kind in KINDS if suffix == "csv" else ["all"]:
        rows = site.json("export", kind, file := tmp_path / f"{kind}.{suffix}")["rows"]
        assert site.json("import", kind, file)["same"] == copy.json("import", kind, file)["new"] == rows > 0
    keys = ("item", "quantity", "tiers", "window")
    assert [[each[key] for key in keys] for each in copy.json("plan")] == [
        [e[key] for key in keys] for e in site.json("plan")
    ]
    assert sorted(site.plan()) == sorted(AWKWARD)


def test_text_never_becomes_a_formula(sqlite_site, tmp_path):
    site = awkward_plant(sqlite_site)
    site.plan()
    site.json("override", "007", 5, "--reason", "=HYPERLINK(1)")
    for what in ("decisions", "plan", "items"):
        site.json("export", what, workbook := tmp_path / "out.xlsx")
        cells = [cell for row in openpyxl.load_workbook(workbook).active.iter_rows() for cell in row]
        assert all(cell.data_type != "f" for cell in cells) and set(AWKWARD) <= {cell.value for cell in cells}
        site.json("export", what, text := tmp_path / "out.csv")
        rows = list(csv.reader(text.read_text("utf-8-sig").splitlines()))
        assert len(rows) > len(AWKWARD) and not any(cell.startswith(tuple("=+-@")) for row in rows for cell in row)


def test_the_forecast_template_holds_just_what_is_needed_and_may_come_back_half_filled(site):
    site.stock_item("PUMP", [80, 90]).stock_item("SETTLED", [80, 90, 400])
    site.json("window", "--template", file := site.folder / "needed.xlsx")
    book = openpyxl.load_workbook(file)
    assert [(row[0], str(row[1].date())) for row in list(book.active.values)[1:]] == [
        ("PUMP", day(n)) for n in (2, 3, 4)
    ]
    book.active["C2"] = 400
    book.save(file)
    assert site.json("import", "forecasts", file).items() >= {"new": 1, "missing": 2}.items()
    assert site.plan()["PUMP"]["status"] == "optimal"


def test_a_count_without_dates_takes_its_period_from_the_flag(sqlite_site):
    site = sqlite_site.stock_item()
    site.json("import", "inventory", site.file("stock.csv", "SKU;On hand\nPUMP;5\nPUMP;6"), "--period", day(0), "--sum")
    assert site.plan()["PUMP"]["opening_stock"] == 11


def test_the_inbox_waits_for_whole_files_and_sorts_them(site):
    folder = site.folder / "inbox"
    with site.plant() as plant:
        inbox = Inbox(plant, folder)
        inbox.sweep(0)
        (folder / "Forecast week 1.csv").write_text(f"item,period,quantity\nPUMP,{day(0)},380\n")
        (folder / "costs.csv").write_text("\n".join([COST_HEADER, *three_tiers("PUMP"), ""]))
        (folder / "inventory.csv").write_text(f"item,period,quantity\nPUMP,{day(0)},-1\n")
        (folder / "misc.csv").write_text("a,b\n")
        (folder / "actuals.csv.part").write_text("item")
        (folder / "receipts.csv").write_text(f"item,period,quantity\nPUMP,{day(0)},3")
        with (folder / "ceilings.csv").open("w") as unfinished:
            print(f"item,period,quantity\nPUMP,{day(1)},500", file=unfinished, flush=True)
            for now in (1, 4):
                inbox.sweep(now)
            assert sorted(path.name for path in folder.glob("*.*")) == [
                "actuals.csv.part",
                "ceilings.csv",
                "receipts.csv",
            ]
        with (folder / "receipts.csv").open("a") as rest:
            rest.write("80\n")
        (folder / "costs.csv").write_text("\n".join([COST_HEADER, *three_tiers("PUMP"), ""]))
        for now in (5, 8):
            inbox.sweep(now)
    done = ["Forecast week 1.csv", "ceilings.csv", "costs.2.csv", "costs.csv", "receipts.csv"]
    assert sorted(path.name for path in (folder / "done").iterdir()) == done
    assert site.sql("SELECT quantity FROM receipts") == [(380,)] and len(site.alerts("inbox")) == 2
    assert "negative stock count" in (folder / "failed" / "inventory.csv.errors.txt").read_text()
    assert "Start it with" in (folder / "failed" / "misc.csv.errors.txt").read_text()


WORDS = """item period quantity kind tier capacity unit_cost slope from to days lead_time max_demand description PUMP *
    production holding shortage regular unlimited sat 2027-01-04 2027-01-05 04/01/27 Jan-80 2027-W05 9999-12-31 46391
    0001-01-01T00:00+14:00 0 1 20 -1 1.5 1,200 1e400 1e12 99999999999999999999 n/a Total $ ² ٣ year"""
CELLS = st.sampled_from([*WORDS.split(), "", '"', "\0"]) | st.text(max_size=4)
SAMPLES = {
    "costs": [COST_HEADER, *three_tiers("PUMP"), f"*,production,regular,0,,,{day(1)},{day(9)},sat"],
    "items": ["item,description,lead_time,max_demand", "PUMP,a pump,1,500"],
    "forecasts": [f"item,{day(0)},{day(1)}", "PUMP,1.5,2"],
    "inventory": ["item,period,quantity", f"PUMP,{day(0)},1", f"PUMP,{day(1)},2"],
    "actuals": ["date,PUMP", f"{day(0)},1", f"{day(1)},2"],
}


@st.composite
def files(draw):
    kind = draw(st.sampled_from(list(SAMPLES)))
    rows = [line.split(",") for line in SAMPLES[kind]]
    for _ in range(draw(st.integers(0, 4))):
        row = draw(st.sampled_from(rows))
        position = draw(st.integers(0, len(row)))
        row[position : position + draw(st.integers(0, 1))] = draw(st.lists(CELLS, max_size=1))
    if draw(st.integers(0, 4)) == 0:
        odd = st.none() | st.floats() | st.integers() | st.lists(st.booleans(), max_size=1)
        text = json.dumps([dict(zip(rows[0], [*row[:-1], draw(odd | CELLS)], strict=False)) for row in rows[1:]])
    else:
        text = "\n".join(map(draw(st.sampled_from(",;\t")).join, rows))
    content = text.encode(draw(st.sampled_from(["utf-8", "utf-8", "utf-16", "cp1252"])), "replace")
    cut = draw(st.none() | st.none() | st.integers(0, len(content)))
    return kind, content if cut is None else content[:cut] + draw(st.binary(max_size=6))


@pytest.mark.slow
def test_no_file_ends_in_a_traceback_or_a_partial_import(site):
    outcomes = []
    with site.stock_item().plant() as plant, site.connection() as connection:

        def stored():
            tables = " + ".join(f"(SELECT count(*) FROM {table})" for table in (*KINDS, "audit_log"))
            return connection.execute(f"SELECT {tables}").fetchone()

        @settings(max_examples=300 if site.postgres_url else 900)
        @given(files())
        def check(file):
            before = stored()
            try:
                report = import_file(plant, file[0], "generated", file[1], "test")
            except InputError:
                outcomes.append("refused")
                assert stored() == before
            else:
                outcomes.append("imported")
                assert import_file(plant, file[0], "again", file[1], "test")["same"] == report["rows"]

        check()
    assert min(outcomes.count("refused"), outcomes.count("imported")) > 30
    assert site.run("plan").status in (0, 1) and site.verified() > 0
