"""The whole plant's plan: kept up to date, ranked, edited and exported, on both databases."""

import csv
import html
import json
import re

import pytest

from planner.services.board.book import PlanBook
from planner.web.wording import plain
from tests.support.site import day, three_tiers
from tests.support.web import client_of, submit
from tests.support.works import ODD, works


def table(client, path, **query):
    return list(
        csv.DictReader(client.get(path, params=query | {"format": "csv"}).content.decode("utf-8-sig").splitlines())
    )


def as_shown(text):
    return html.unescape(re.search(r"name=\"was\" value='([^']*)'", text)[1])


def test_attention_ranks_what_is_coming_and_names_the_cause(site):
    with client_of(works(site)) as client:
        by_money, by_units = (table(client, "/attention/export", rank=rank) for rank in ("money", "units"))
        site.series("forecasts", "BIKE", [30], first=2)
        changed = table(client, "/attention/export")
    assert [(row["Kind"], row["Item or line"], row["Period"], row["Units"], row["Value"]) for row in by_money] == [
        ("Overloaded line", "press", day(0), "60", "600.0"),
        ("Shortage", "A", day(2), "60", "600.0"),
        ("Late part", "BIKE", day(2), "5", "500.0"),
    ]
    assert "press is full" in by_money[1]["What"] and "BELL runs out, and takes 3 days to arrive" in by_money[2]["What"]
    assert by_units == by_money and (changed[0]["Item or line"], changed[0]["Units"]) == ("BIKE", "25")


@pytest.mark.slow
def test_the_kept_plan_follows_every_kind_of_change(site):
    changes = [
        lambda: site.sql(f"INSERT INTO forecasts (item, period, quantity) VALUES ('B', '{day(5)}', 90)"),
        lambda: site.lines("press,day,120,1"),
        lambda: site.json("override", "PUMP", "7", "--reason", "test"),
        lambda: site.load("calendar", "from,to", f"{day(4)},{day(4)}"),
        lambda: site.load("items", "item,retired", "B,yes"),
        lambda: site.stock_item("NEW"),
        lambda: site.json("withdraw", "forecasts", "--item", "NEW"),
        lambda: site.json("undo"),
        lambda: site.go_to(1),
    ]
    with client_of(works(site)) as client:
        earlier = table(client, "/export", what="plan")
        for change in changes:
            change()
            site.run("export", "plan", site.folder / "plan.csv")
            fresh = csv.DictReader((site.folder / "plan.csv").read_text("utf-8-sig").splitlines())
            kept = table(client, "/export", what="plan", period=site.now.date())
            assert kept == sorted(fresh, key=lambda row: row["item"]) != earlier
            earlier = kept


def test_the_grid_s_cost_is_the_plan_s(sqlite_site):
    site = sqlite_site.configure(look_ahead=3)
    site.stock_item(demand=[80, 90, 150, *[100] * 9])
    site.costs("A,production,own,,1", "A,shortage,lost,,50", "A,holding,store,,1")
    site.lines("press,day,10,2")
    site.routes("A,press,0.5")
    site.series("forecasts", "A", [10] * 60)
    site.series("inventory", "A", [0])
    with client_of(site) as client:
        rows = {(row["Item"], row["Figure"]): row for row in table(client, "/plan/export")}
    # PUMP makes 90, 100 and 120, 20 of them in overtime, and holds 20 and 30. A takes 5 hours a day.
    assert [float(rows["PUMP", "Cost"][day(n)]) for n in range(3)] == [900 + 40, 1000 + 60, 1000 + 280]
    assert (float(rows["A", "Cost"]["Total"]), float(rows["Total", "Cost"]["Total"])) == (60, 3340)


@pytest.mark.slow
def test_a_page_does_not_wait_for_many_items(sqlite_site, monkeypatch):
    monkeypatch.setattr("planner.services.board.book._FEW", 0)
    monkeypatch.setattr("planner.services.board.book._SECONDS_FOR_MANY", 0)
    with works(sqlite_site).plant() as plant:
        book = PlanBook(plant)
        assert (book.plans().pending, book.plans(whole=True).pending) == (6, 0)
    for path in ("/plan", "/attention", "/load", "/purchases"):
        with client_of(sqlite_site) as client:
            assert "still being worked out" in client.get(path).text


@pytest.mark.slow
def test_cells_never_overwrite_another_s_change_and_save_all_or_none(site):
    with client_of(works(site)) as client:
        site.series("forecasts", "PUMP", [91], first=1)
        cells = {f"forecasts|{day(1)}|90|PUMP": "95", f"orders|{day(1)}||{ODD}": "8"}
        refused = submit(client, "/plan/cells", cells)
        assert refused.status_code == 422 and "changed to 91" in refused.text and 'value="95"' in refused.text
        assert submit(client, "/plan/cells", {f"forecasts|{day(-1)}|160|PUMP": "1"}).status_code == 422
        assert site.sql("SELECT count(*) FROM orders") == [(0,)]
        cells = {name.replace("|90|", "|91|"): value for name, value in cells.items()}
        assert "Saved 2 cells" in submit(client, "/plan/cells", cells).text
        assert "Saved 0 cells" in submit(client, "/plan/cells", cells).text
        assert "make 33" in submit(client, "/plan/cells", {f"planned|{day(0)}|60|B": "33"}).text
    site.verified()


@pytest.mark.slow
def test_a_frozen_decision_is_revised_only_when_a_planner_says_so(site):
    with client_of(works(site).configure(freeze_after="1h")) as client:
        assert "Revise anyway" in submit(client, "/plan/cells", {f"forecasts|{day(0)}|80|PUMP": "85"}).text
        assert [row["Make"] for row in table(client, "/today/export", q="pump")] == ["90"]
        submit(client, "/revise", {"item": "PUMP"})
        assert [row["Make"] for row in table(client, "/today/export", q="pump")] == ["95"]


@pytest.mark.slow
def test_forms_store_only_what_was_changed_and_notice_newer_rows(site):
    with client_of(works(site)) as client:
        path = "/edit/rows?table=lines&line=press"
        row = {f"cell.{name}": "" for name in ("from", "to", "days")} | {"cell.tier": "day", "cell.hourly_cost": "0"}
        fields = row | {"cell.hours": "80", "was": as_shown(client.get(path).text)}
        site.lines("press,day,90,0")
        refused = submit(client, path, fields)
        assert refused.status_code == 422 and site.sql("SELECT hours FROM current_lines") == [("90",)]
        submit(client, path, fields | {"was": as_shown(refused.text)})
        assert site.sql("SELECT hours FROM current_lines") == [("80",)]

        was = as_shown(client.get("/edit/item?item=PUMP").text)
        site.load("items", "item,safety_stock", "PUMP,9")
        kept = {"safety_stock": "0", "lead_time": "0", "safety_cover": "0", "min_lot": "0", "multiple": "1"}
        assert submit(client, "/edit/item?item=PUMP", kept | {"was": was, "description": "Big"}).status_code == 200
        assert site.sql("SELECT description, safety_stock FROM current_items WHERE item = 'PUMP'") == [("Big", 9)]
        assert "already an item" in submit(client, "/edit/item", {"code": "PUMP", "unit_cost": "1"}).text


def test_the_floor_reports_what_it_made_and_the_purchase_is_kept(sqlite_site):
    site = sqlite_site
    site.costs("X,production,own,60,10", "X,purchase,outside,,20", "X,holding,store,,9")
    site.series("forecasts", "X", [100] * 5)
    site.series("inventory", "X", [0])
    site.plan()
    with client_of(site) as client:
        submit(client, "/floor", {"made||X": "55"})
        assert [(row["To make"], row["Produced"]) for row in table(client, "/floor/export")] == [("60", "55")]
    assert site.sql("SELECT quantity FROM current_produced") == [(95,)]


@pytest.mark.slow
def test_a_shift_on_days_that_are_closed_is_refused_and_an_item_gets_a_tier_in_its_place(sqlite_site):
    site = works(sqlite_site)
    site.load("calendar", "days", "sat sun")
    with client_of(site) as client:
        idea = {"compare": 1, "where": "costs:PUMP", "amount": 30, "price": 11}
        assert "closes all of those days" in client.get("/what-if", params=idea | {"days": "sat"}).text
        assert "less</b>" in client.get("/what-if", params=idea | {"days": "fri"}).text


def test_every_template_imports_once_it_is_filled_in(sqlite_site):
    with client_of(sqlite_site) as client:
        names = re.findall(r"table=([a-z-]+)&amp;format=csv", client.get("/plant").text)
        empty = {name: client.get("/template", params={"table": name, "format": "csv"}).content for name in names}
        assert client.get("/template").content[:2] == b"PK" and client.get("/template?table=x").status_code == 404
    assert len(names) == 17
    for name, row in (("plain-costs", "X,10,50,,,,20,,"), ("inventory", f"X,{day(0)},4"), ("lines", "L,day,8,0,,,")):
        file = sqlite_site.file("filled.csv", empty[name] + row.encode())
        assert sqlite_site.json("import", name.removeprefix("plain-"), file)["new"] > 0


@pytest.mark.parametrize(
    ("header", "row", "rules"),
    [
        ("SKU,Unit cost", "X,7.3", "production regular - 7.3|shortage default - -|holding store - 0.004"),
        (
            "SKU,Cost,Capacity,Overtime,Buy-in price,Holding % per year",
            "X,73,100,20,120,25",
            "production regular 100 73|production overtime 20 91.25|purchase bought - 120|holding store - 0.05",
        ),
        ("SKU,Purchase price,Holding cost", "X,36.5,10%", "purchase bought - 36.5|holding store - 0.01"),
    ],
)
def test_costs_with_one_row_for_each_item(site, header, row, rules):
    site.load("costs", header, row)
    site.run("export", "costs", site.folder / "out.csv")
    stored = list(csv.reader((site.folder / "out.csv").read_text("utf-8-sig").splitlines()))[1:]
    assert sorted(" ".join(cell or "-" for cell in each[1:5]) for each in stored) == sorted(rules.split("|"))


def test_a_holding_cost_that_could_be_money_is_asked_about(sqlite_site):
    file = sqlite_site.file("costs.csv", "SKU,Unit cost,Holding cost\nX,10,0.5\n")
    assert "money or a percentage" in sqlite_site.refused("import", "costs", file)


def test_a_list_of_holidays_leaves_the_weekends_closed(sqlite_site):
    sqlite_site.load("calendar", "days", "sat sun")
    files = {"file": ("holidays.csv", f"From,To\n{day(1)},{day(2)}\n")}
    with client_of(sqlite_site) as client:
        submit(client, "/upload", {"kind": "guess", "assume": 1, "confirm": 1}, files=files)
    assert len(sqlite_site.sql("SELECT * FROM current_calendar")) == 2


def test_a_dry_run_through_the_api_stores_nothing(sqlite_site):
    with client_of(sqlite_site.stock_item()) as client:
        reply = client.post("/api/v1/orders?dry_run=true", json=[{"item": "PUMP", "period": day(0), "quantity": 1}])
    assert (reply.json()["new"], sqlite_site.sql("SELECT count(*) FROM orders")) == (1, [(0,)])


@pytest.mark.parametrize(
    ("rows", "demand", "reason"),
    [
        ([], [80, 90, 150], "Demand peaks at 150 for 6 January, above the 100 that regular can make."),
        (
            [f"PUMP,production,{t},0,,,{day(1)},{day(1)}" for t in ("regular", "overtime")],
            [50, 50],
            "closed for 5 January.",
        ),
        ([f"PUMP,production,regular,,13,,{day(1)},{day(1)}"], [50, 40], "regular price is higher for 5 January."),
    ],
)
def test_an_explanation_names_the_reason_before_any_cost(sqlite_site, rows, demand, reason):
    site = sqlite_site.stock_item(demand=[*demand, *[50] * 9])
    site.costs(*three_tiers("PUMP"), *rows)
    site.plan()
    assert reason in site.json("explain", "PUMP")["text"].partition(" costs ")[0]


@pytest.mark.parametrize(
    ("message", "said"),
    [
        ("1 item(s) are blocked, and 1,200 later period(s).", "1 item is blocked, and 1,200 later periods."),
        ("If 'Qty' holds it, use --column 'quantity=Qty'.", "If 'Qty' holds it, use “Columns” (quantity: Qty)."),
        (
            "Say which with --weeks start or --weeks end.",
            "Say which with “A week's date” (start) or “A week's date” (end).",
        ),
        ("Pump(s) A--sum is short.", "Pump(s) A--sum is short."),
    ],
)
def test_messages_are_put_in_a_planner_s_words(message, said):
    assert plain(message) == said


def test_sales_of_part_of_a_week_are_left_out_on_the_page_and_warned_of_elsewhere(sqlite_site):
    site = sqlite_site.configure(period="week")
    site.load("costs", "SKU,Std cost", "X,4")
    lines = "SKU,Date,Qty\n" + "".join(f"X,{day(n)},1\n" for n in range(-31, 1))
    warnings = site.json("import", "actuals", site.file("sales.csv", lines), "--sum", "--dry-run")["warnings"]
    assert f"only part of {day(-35)} and of {day(0)}" in warnings[0]
    with client_of(site) as client:
        submit(client, "/upload", {"kind": "guess", "assume": 1, "confirm": 1}, files={"file": ("sales.csv", lines)})
    assert site.sql("SELECT period, quantity FROM current_actuals ORDER BY 1") == [
        (day(n), 7) for n in (-28, -21, -14, -7)
    ]


@pytest.mark.slow
def test_a_what_if_is_credited_only_with_what_it_changes(sqlite_site):
    site = works(sqlite_site.configure(freeze_after="1h"))
    site.series("forecasts", "PUMP", [300], first=1)
    with client_of(site) as client:
        idea = {"compare": 1, "where": "costs:PUMP", "amount": 1, "price": 19, "extra_from": day(12)}
        assert "would stay as it is" in client.get("/what-if", params=idea).text
        assert "cost of a lost sale" in client.get("/what-if", params=idea | {"where": "costs:A", "price": 31}).text


def test_a_firm_quantity_that_looks_like_a_slip_is_queried_as_it_is_saved(sqlite_site):
    with client_of(works(sqlite_site)) as client:
        assert "far above its" in submit(client, "/plan/cells", {f"planned|{day(3)}|100|PUMP": "500,100"}).text


def test_a_workbook_in_a_planner_s_own_words_is_read_whole(sqlite_site):
    site = sqlite_site.configure(period="week")
    sheets = {
        "Invoice lines": [
            {"Invoice Date": day(n), "Stock Code": "007", "Product": "Jam", "Qty": 2} for n in range(-11, 0)
        ],
        "Stores": [{"Stock Code": "007", "Best before": day(200 + n), "Free stock": 4, "WIP": 9} for n in range(2)],
        "Range": [{"Stock Code": "007", "Product": "Jam", "Cost": 2, "Subcon price each": 3, "Box qty": 6, "Ovens": 2}],
    }
    files, fields = {"file": ("jam.json", json.dumps(sheets))}, {"kind": "guess", "assume": 1}
    with client_of(site) as client:
        preview = html.unescape(submit(client, "/upload", fields, files=files).text)
        assert "not used: 'Ovens'" in preview and f"cover the whole week of {day(-14)}" in preview
        assert submit(client, "/upload", fields | {"confirm": 1}, files=files).status_code == 200
    assert site.sql("SELECT item, description, multiple FROM current_items") == [("007", "Jam", 6)]
    assert '"purchase"' in site.sql("SELECT rules FROM costs")[0][0]
    assert site.sql("SELECT period, quantity FROM current_inventory") == [(day(0), 8)]
    assert site.sql("SELECT period, quantity FROM current_actuals") == [(day(-7), 14)]


@pytest.mark.slow
def test_an_extra_shift_may_be_cheaper_than_the_overtime(sqlite_site):
    site = works(sqlite_site)
    site.lines("press,day,100,1", "press,overtime,10,9")
    with client_of(site) as client:
        idea = {"compare": 1, "where": "lines:press", "amount": 30, "price": 2}
        assert "less</b>" in client.get("/what-if", params=idea).text


def test_attention_revises_all_that_is_frozen_at_once(sqlite_site):
    site = sqlite_site.configure(freeze_after="1h").stock_item("P").stock_item("Q")
    site.plan()
    for item in "PQ":
        site.series("inventory", item, [60])
    with client_of(site) as client:
        submit(client, "/plan")
        form = re.search(
            r'<form method="post" action="/revise">(.*?)Revise all 2 anyway', client.get("/attention").text
        )
        submit(client, "/revise", {"item": re.findall(r'name="item" value="(\w+)"', form[1])})
    assert [each["revision"] for each in site.json("decisions")] == [2, 2]


def test_a_sale_that_is_given_up_to_save_a_pack_is_not_blamed_on_capacity(sqlite_site):
    site = sqlite_site.configure(group_window=2, look_ahead=2)
    site.costs("JAM,production,own,,10", "JAM,shortage,,,15", "JAM,holding,store,,1")
    site.load("items", "item,multiple", "JAM,25")
    site.series("forecasts", "JAM", [26, *[25] * 50])
    site.series("inventory", "JAM", [0])
    assert site.plan()["JAM"]["unmet"] == 1
    assert "its shortage price is 15.00 a unit, against about" in site.json("explain", "JAM")["text"]
    with client_of(site) as client:
        (row,) = table(client, "/attention/export")
    assert "its shortage price is 15.00 a unit" in row["What"] and "costs" in row["Next step"]


def test_a_holiday_with_one_date_does_not_close_the_plant_for_ever(sqlite_site):
    def holiday(last):
        cells = {"from": day(3), "to": last, "days": "", "item": "", "line": "", "open": "", "note": "a fair"}
        return {"was": "[]"} | {f"cell.{name}": text for name, text in cells.items()}

    with client_of(sqlite_site.stock_item()) as client:
        assert "would stay closed for ever" in submit(client, "/edit/rows?table=calendar", holiday("")).text
        assert sqlite_site.sql("SELECT count(*) FROM calendar") == [(0,)]
        assert submit(client, "/edit/rows?table=calendar", holiday(day(3))).status_code == 200


def test_what_was_assumed_stays_marked_in_the_next_preview(sqlite_site):
    files = {"file": ("stock.csv", "Item,On hand\nPUMP,5\nPUMP,6\n")}
    with client_of(sqlite_site.stock_item()) as client:
        first = submit(client, "/upload", {"kind": "guess", "assume": 1}, files=files).text
        marked = re.findall(r'name="0.assumed" value="(\w+)"', first)
        fields = {"kind": "guess", "0.position": 0, "0.kind": "inventory", "0.was": "inventory", "0.assumed": marked}
        again = submit(client, "/upload", fields | {"0.period": day(0), "0.sum": "on"}, files=files).text
    assert sorted(marked) == ["period", "sum"] and "<b>Assumed:</b>" in again and "It has no dates" in again


@pytest.mark.parametrize("on_a_line", [False, True])
def test_attention_names_a_closure_and_tells_the_first_day_from_the_total(sqlite_site, on_a_line):
    site = sqlite_site.configure(group_window=8, look_ahead=6).stock_item(demand=[50] * 40, stock=0)
    site.costs("PUMP,production,own,60,10", "PUMP,shortage,,,30", "PUMP,holding,store,,1")
    if on_a_line:
        site.lines("press,regular,100,0")
        site.routes("PUMP,press,1")
    site.load("calendar", "from,to,line", f"{day(2)},{day(3)},{'press' * on_a_line}")
    site.plan()
    with client_of(site) as client:
        page = client.get("/attention").text
    assert "80 will be short" in page and "The first 30 are for 6 January: production is closed" in page
    assert "Check the calendar" in page


def test_a_typed_forecast_that_reads_two_ways_is_to_be_typed_again(sqlite_site):
    with client_of(sqlite_site.stock_item()) as client:
        page = submit(client, "/forecasts", {f"{day(40)} PUMP": "1,200"}).text
    assert "This could be" in page and "Type it without the separator." in page
    assert "Say which" not in page
