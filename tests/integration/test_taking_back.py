"""Withdrawing, undoing and replacing: figures go missing again, and history still verifies."""

import json
import sqlite3
from pathlib import Path

import pytest

from planner.plant.kinds import SERIES_KINDS
from planner.services.inputs.ways_in.from_inbox import _kind_of
from planner.store import series
from tests.integration.test_releases import RELEASES, migrated
from tests.support.site import day, made_or_bought, three_tiers
from tests.support.web import bearer, client_of, submit, token

HEADER = "item,period,quantity"


def figures(site, kind):
    return {(item, period): n for item, period, n in site.sql(f"SELECT item, period, quantity FROM current_{kind}")}


def table(site, *rows, header=HEADER):
    return site.file("table.csv", "\n".join([header, *rows]) + "\n")


def by_sql(site, kind, offset):
    site.sql(f"INSERT INTO {kind} (item, period, quantity, withdrawn) VALUES ('PUMP', '{day(offset)}', 0, 1)")


def by_command(site, kind, offset):
    assert site.json("withdraw", kind, "--item", "PUMP", "--from", day(offset), "--to", day(offset))["rows"] == 1


each_way = pytest.mark.parametrize("withdraw", [by_command, by_sql])


@each_way
def test_a_withdrawn_forecast_is_missing_not_zero(site, withdraw):
    first = site.stock_item().plan()["PUMP"]
    withdraw(site, "forecasts", 1)
    decision = site.plan()["PUMP"]
    assert (decision["status"], decision["missing"]) == ("provisional", [day(1)])
    assert {period for (period,) in site.sql("SELECT period FROM open_forecast_requests")} == {day(1)}
    [change] = site.json("explain", "PUMP")["changes"]
    assert [change[key] for key in ("what", "period", "before", "after")] == ["forecast", day(1), 90, None]
    assert change["source"] == ("plain SQL" if withdraw is by_sql else "a withdrawal")
    assert site.series("forecasts", "PUMP", [90], first=1)["new"] == 1
    again = site.plan()["PUMP"]
    assert (again["status"], again["quantity"], site.verified()) == ("optimal", first["quantity"], 3)


@each_way
def test_the_count_before_a_withdrawn_one_is_the_last(site, withdraw):
    made = site.stock_item().plan()["PUMP"]["quantity"]
    site.go_to(1)
    site.series("inventory", "PUMP", [999], first=1)
    assert site.plan()["PUMP"]["opening_stock"] == 999
    withdraw(site, "inventory", 1)
    decision = site.plan()["PUMP"]
    assert (decision["opening_stock"], decision["counted_in"]) == (10 + made - 80, day(0))
    assert [(each["before"], each["after"]) for each in site.json("explain", "PUMP")["changes"]] == [(999, None)]
    assert site.verified() == 3


@each_way
def test_a_withdrawn_actual_moves_the_projected_stock(site, withdraw):
    site.stock_item().plan()
    site.series("actuals", "PUMP", [30])
    site.plan(1)
    before = site.plan(2)["PUMP"]["opening_stock"]
    withdraw(site, "actuals", 0)
    assert site.plan()["PUMP"]["opening_stock"] < before and site.verified() == 4


@pytest.mark.parametrize("flip", ["withdrawn = 0 WHERE withdrawn = 1", f"withdrawn = 1 WHERE period = '{day(7)}'"])
def test_replay_finds_a_changed_withdrawal(site, flip):
    by_command(site.stock_item(), "forecasts", 6)
    site.tamper(f"UPDATE forecasts SET {flip}")
    assert not site.json("replay", status=1)["ok"]


def test_a_backtest_knows_a_forecast_only_until_it_is_withdrawn(sqlite_site):
    site = sqlite_site
    site.go_to(-2)
    site.stock_item(demand=(80, 90, 150, 100, 100, 100, 100, 100)).series("actuals", "PUMP", [80, 90, 150, 100])
    known = site.json("backtest")
    site.go_to(-1)
    by_command(site, "forecasts", 2)
    withdrawn = site.json("backtest")
    site.series("forecasts", "PUMP", [150], first=2)
    assert site.json("backtest") == known != withdrawn


def test_withdraw_spares_history_unless_asked_and_names_the_cure(sqlite_site):
    site = sqlite_site.stock_item()
    site.go_to(3)
    report = site.json("withdraw", "forecasts", "--item", "PUMP")
    assert report["rows"] == 5 and "give --from" in report["message"] and len(figures(site, "forecasts")) == 3
    with site.plant() as plant, plant.read() as tx:
        assert series.extent(tx, "forecasts", ["PUMP"]) == {"PUMP": (day(0), day(2))}
    assert site.json("withdraw", "forecasts", "--item", "PUMP")["rows"] == 0
    assert "Give --from" in site.refused("withdraw", "forecasts", "--item", "PUMP", "--to", day(1))
    assert "retired = yes" in site.refused("withdraw", "costs", "--item", "PUMP")
    assert "'forecasts'" in site.refused("withdraw", "forcasts", "--item", "PUMP")
    assert "'PUMP'" in site.refused("withdraw", "forecasts", "--item", "PUMPS")


def test_undo_steps_back_and_never_redoes_unasked(site):
    site.costs(*three_tiers("PUMP"))
    first = site.series("forecasts", "PUMP", [1, 2])["seq"]
    second = site.series("forecasts", "PUMP", [5, 6, 7])["seq"]
    undone = site.json("undo")
    assert (undone["import"], undone["rows"], sorted(figures(site, "forecasts").values())) == (second, 3, [1, 2])
    assert "undone already" in site.refused("undo", second)
    assert site.json("undo", undone["seq"])["rows"] == 3 and sorted(figures(site, "forecasts").values()) == [5, 6, 7]
    assert [site.json("undo")["import"] for _ in range(2)] == [second, first] and not figures(site, "forecasts")
    assert site.json("undo")["retired"] == ["PUMP"]
    assert "no import left" in site.refused("undo") and "no import 999" in site.refused("undo", 999)
    assert site.json("imports")[-1]["undone_by"] and site.verified() == 0


def test_undo_leaves_what_has_been_changed_again(site):
    site.costs(*three_tiers("PUMP"))
    forecasts = site.series("forecasts", "PUMP", [1, 2, 3])["seq"]
    site.series("forecasts", "PUMP", [9])
    site.series("forecasts", "PUMP", [1])
    site.sql(f"INSERT INTO forecasts (item, period, quantity) VALUES ('PUMP', '{day(1)}', 8)")
    report = site.json("undo", forecasts)
    assert (report["rows"], report["left"], sorted(figures(site, "forecasts").values())) == (1, 2, [1, 8])
    items = site.load("items", "item,lead_time,safety_stock", "PUMP,2,5")["seq"]
    site.load("items", "item,safety_stock", "PUMP,7")
    assert "safety_stock of PUMP" in site.json("undo", items)["message"]
    assert site.sql("SELECT lead_time, safety_stock FROM current_items") == [(0, 7)] and site.verified() == 0


def test_undo_takes_a_whole_file_and_its_items_return_with_their_costs(site):
    site.stock_item()
    before = site.sql("SELECT item, costs FROM current_items WHERE retired = 0")
    tiers = [("production", "own", 9), ("holding", "store", 1)]
    costs = [
        {"item": i, "kind": k, "tier": t, "capacity": "", "unit_cost": c} for i in ("PUMP", "NEW") for k, t, c in tiers
    ]
    file = site.file(
        "all.json", json.dumps({"costs": costs, "orders": [{"item": "NEW", "period": day(0), "quantity": 4}]})
    )
    site.json("import", "all", file)
    for _ in range(2):
        site.json("undo")
        assert site.sql("SELECT item, costs FROM current_items WHERE retired = 0") == before
        assert not figures(site, "orders")
        site.json("import", "all", file)
        assert site.sql("SELECT retired FROM current_items") == [(0,), (0,)]
    assert site.verified() == 0


def test_lines_and_routes_go_back_only_to_what_can_be_planned(site):
    site.costs(*made_or_bought("A"), *made_or_bought("B"))
    created = site.lines("mill,day,8,0", "saw,day,8,0")["seq"]
    site.routes("A,mill,1", "B,saw,1")
    site.lines("mill,early,4,0", "mill,late,4,5")
    site.json("undo")
    assert site.sql("SELECT tier, hours FROM current_lines WHERE line = 'mill'") == [("day", "8")]
    assert "was not undone" in site.refused("undo", created) and len(site.sql("SELECT 1 FROM current_lines")) == 2
    mill = table(site, "mill,day,8,0", header="line,tier,hours,hourly_cost")
    assert "'saw', on which 'B'" in site.refused("import", "lines", mill, "--replace")
    assert site.json("withdraw", "routes", "--item", "B")["rows"] == 1
    assert site.json("import", "lines", mill, "--replace")["withdrawn"] == 1
    routes = table(site, "B,mill,2", header="item,line,hours_per_unit")
    assert site.json("import", "routes", routes, "--replace")["withdrawn"] == 1
    for _ in range(3):
        site.json("undo")
    assert sorted(site.sql("SELECT item, line FROM current_routes")) == [("A", "mill"), ("B", "saw")]
    assert site.verified() == 0


@pytest.mark.no_schema
def test_an_import_of_the_first_release_can_be_undone(site, postgres):
    migrated(RELEASES[0], site, postgres)
    checked, last = site.verified(), site.json("imports")[0]
    assert site.json("undo")["import"] == last["seq"] and site.verified() == checked


def test_the_migration_keeps_guards_and_covering_indexes(sqlite_site, postgres):
    migrated(RELEASES[0], site := sqlite_site, postgres)
    with pytest.raises(sqlite3.IntegrityError, match="append-only"):
        site.sql("DELETE FROM inventory")
    with site.plant() as plant, plant.read() as tx:
        for kind in SERIES_KINDS:
            read = f"SELECT {series.packing(tx)} FROM {kind} WHERE item = 'A' AND period > '2' AND import_seq < 5"
            assert "COVERING INDEX" in tx.rows(f"EXPLAIN QUERY PLAN {read}")[0][3]


def test_a_receipt_that_moves_counts_once(site):
    site.stock_item().costs(*three_tiers("FAN"))
    site.load("receipts", HEADER, f"PUMP,{day(-1)},5", f"PUMP,{day(1)},50", f"FAN,{day(1)},7")
    before, moved = figures(site, "receipts"), table(site, f"PUMP,{day(2)},50")
    assert site.json("import", "receipts", moved, "--replace", "--dry-run")["withdrawn"] == 2
    assert figures(site, "receipts") == before
    assert [site.json("import", "receipts", moved, "--replace")["withdrawn"] for _ in range(2)] == [2, 0]
    assert figures(site, "receipts") == {("PUMP", day(-1)): 5, ("PUMP", day(2)): 50}
    site.json("undo")
    assert figures(site, "receipts") == before
    own = table(site, f"{day(3)},50", header="period,quantity")
    assert site.json("import", "receipts", own, "--replace", "--item", "PUMP")["withdrawn"] == 1
    assert figures(site, "receipts")["FAN", day(1)] == 7


def test_replace_refuses_what_cannot_be_the_whole_truth(sqlite_site):
    site = sqlite_site.stock_item()
    site.refused("import", "forecasts", table(site), "--replace")
    unknown = table(site, f"OTHER,{day(0)},1")
    assert "no rows for known" in site.refused("import", "forecasts", unknown, "--replace", "--skip-unknown")
    template = table(site, f"PUMP,{day(0)},1,5", header=f"{HEADER},units_at_stake")
    assert "without --replace" in site.refused("import", "forecasts", template, "--replace")
    assert "retired = yes" in site.refused("import", "costs", site.folder / "costs.csv", "--replace")
    site.json("export", "all", book := site.folder / "all.xlsx")
    site.series("receipts", "PUMP", [5])
    site.series("forecasts", "PUMP", [5], first=20)
    assert site.json("import", "all", book, "--replace")["withdrawn"] == 1
    assert (len(figures(site, "forecasts")), len(figures(site, "receipts"))) == (8, 1)


@pytest.mark.parametrize("kind", ["receipts", "orders"])
def test_a_second_figure_for_a_period_is_not_swallowed(sqlite_site, kind):
    site = sqlite_site.stock_item()
    assert not site.series(kind, "PUMP", [50])["warnings"]
    [warning] = site.series(kind, "PUMP", [20])["warnings"]
    assert "in place of 50" in warning and "--replace" in warning
    assert "--sum" in site.refused("import", kind, table(site, f"PUMP,{day(0)},1", f"PUMP,{day(0)},2"))
    assert not site.json("import", kind, site.folder / "table.csv", "--sum", "--replace")["warnings"]


def test_an_order_above_its_ceiling_raises_an_alert(sqlite_site):
    sqlite_site.stock_item().series("ceilings", "PUMP", [200])
    sqlite_site.series("orders", "PUMP", [201])
    assert "order of 201" in sqlite_site.alerts("ceiling_broken")[0][2]


def test_only_an_item_with_a_backlog_price_is_counted_below_zero(site):
    site.stock_item().sql(
        """INSERT INTO costs (item, rules) VALUES ('OWED', '[{"kind": "backlog", "unit_cost": "1"}]')"""
    )
    assert "negative stock count" in site.refused("import", "inventory", table(site, f"PUMP,{day(0)},-5"))
    assert [site.series("inventory", "OWED", [-5])["new"] for _ in range(2)] == [1, 0]
    site.sql(f"INSERT INTO inventory (item, period, quantity) VALUES ('OWED', '{day(0)}', -5)")
    with site.plant() as plant, plant.read() as tx:
        assert series.last_counts(tx, ["OWED"], plant.calendar, plant.period())["OWED"].quantity == -5
    with client_of(site) as client:
        for item, status in (("PUMP", 422), ("OWED", 200)):
            count = {"item": item, "period": day(0), "quantity": -6}
            assert client.post("/api/v1/inventory", json=[count]).status_code == status
        assert "negative stock count" in submit(client, "/item?item=PUMP", {"count": "-7"}).text
        submit(client, "/item?item=OWED", {"count": "-7"})
    assert figures(site, "inventory") == {("PUMP", day(0)): 10, ("OWED", day(0)): -7}


@pytest.mark.slow
def test_the_api_takes_back_once_and_revises(site):
    site.stock_item().plan()
    reader, planner = (bearer(token(site, role, role)) for role in ("reader", "planner"))
    withdrawal = {"kind": "forecasts", "item": "PUMP", "from": day(1)}
    with client_of(site) as client:

        def post(route, body, key):
            return client.post(f"/api/v1/{route}", json=body, headers=planner | {"Idempotency-Key": key}).json()

        assert client.post("/api/v1/withdraw", json=withdrawal, headers=reader).status_code == 403
        assert client.post("/api/v1/undo", json={}, headers=reader).status_code == 403
        reply = post("withdraw", withdrawal, "a")
        assert (reply["rows"], reply["decisions"][0]["status"]) == (7, "provisional")
        reply = post("undo", {}, "b")
        assert reply == post("undo", {}, "b") and reply["decisions"][0]["status"] == "optimal"
        only = [{"item": "PUMP", "period": day(0), "quantity": 80}]
        reply = post("forecasts?replace=true", only, "c")
        assert (reply["withdrawn"], reply["decisions"][0]["status"]) == (7, "provisional")
        assert "different request" in json.dumps(post("forecasts", only, "c"))
        assert "no rows" in post("forecasts?replace=true", [], "d")["error"]
        assert client.get("/api/v1/imports", headers=reader).json()[0]["seq"] == reply["seq"]
    assert site.verified() == 4


def test_the_upload_page_replaces_undoes_and_withdraws(sqlite_site):
    site = sqlite_site.stock_item()
    site.plan()
    files, fields = {"file": ("<b>.csv", f"{HEADER}\nPUMP,{day(0)},80\n")}, {"kind": "forecasts", "replace": "on"}
    with client_of(site) as client:
        assert "and withdraw 7" in submit(client, "/upload", fields, files=files).text
        done = submit(client, "/upload", fields | {"confirm": "1"}, files=files).text
        seq = site.json("imports")[0]["seq"]
        assert "7 withdrawn" in done and f'name="seq" value="{seq}"' in done and "<b>" not in done
        assert [submit(client, "/undo", {"seq": seq}).status_code for _ in range(2)] == [200, 422]
        assert "Withdrew 8" in submit(client, "/withdraw", {"kind": "forecasts", "item": "PUMP"}).text
    statuses = [each["status"] for each in site.json("decisions", "--all-revisions")]
    assert statuses[:3] == ["optimal", "provisional", "optimal"] and len(statuses) == 4


def test_adherence_counts_only_what_was_reported(site):
    site.stock_item(demand=[100] * 12, stock=0)
    for offset in (0, 1, 2, 4):
        site.series("inventory", "PUMP", [0], first=offset)
        assert site.plan(offset)["PUMP"]["quantity"] == 100
    site.series("produced", "PUMP", [80, 120, None, 30])
    report = site.json("adherence")
    assert [(row["status"], row["planned"], row["produced"]) for row in report["periods"]] == [
        ("optimal", 100, 80),
        ("optimal", 100, 120),
        ("optimal", 100, None),
        ("missed", None, 30),
        ("optimal", 100, None),
    ]
    assert [report[key] for key in ("planned", "produced", "unreported", "unplanned")] == [200, 200, 2, 30]
    assert report["share"] == 180 / 220 and "81.8%" in site.run("adherence").out
    assert site.json("export", "adherence", site.folder / "a.csv", "--from", day(3))["rows"] == 2
    with client_of(site) as client:
        assert client.get("/api/v1/adherence").json() == report


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("open-orders.csv", "orders"),
        ("produced-week-2.csv", "produced"),
        ("purchase-orders-receipts.csv", "receipts"),
        ("order-forecasts.csv", "forecasts"),
        ("purchase-orders.csv", None),
        ("sales-orders.csv", "sales_orders"),
    ],
)
def test_the_inbox_takes_only_customers_orders_for_orders(name, kind):
    assert _kind_of(Path(name)) == kind
