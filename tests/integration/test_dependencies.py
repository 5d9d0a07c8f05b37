"""One real use of each dependency. tests/e2e/test_minimums.py runs this again with their oldest versions."""

import json
import os
import signal
import subprocess
import sys

import httpx
import pytest

from planner import Gamma, Group, HoldingCost, Line, Problem, ProductionCost, Tier, solve, solve_group
from planner.services.runtime.jobs import Job
from planner.services.runtime.workers import Workers
from tests.support.dask_cluster import DaskCluster
from tests.support.faults import ticking_plant
from tests.support.http_peer import http_peer
from tests.support.reading import ods, xls, xlsx
from tests.support.site import day, events, run_command, three_tiers, wait_for
from tests.support.web import bearer, client_of, submit, token
from tests.support.works import works

PAGES = ("", "plan", "attention", "floor", "load", "purchases", "forecasts", "item?item=A", "upload", "plant", "audit")


def test_commands_show_help_tables_and_refusals(sqlite_site):
    assert "--counted" in run_command("import", "--help").out
    assert "noon" in sqlite_site.refused("import", "inventory", "stock.csv", "--counted", "noon")
    assert "PUMP" in sqlite_site.stock_item().run("plan").out
    assert "look_ahead" in sqlite_site.configure(look_ahead="far").refused("plan")


@pytest.mark.no_schema
def test_a_new_database_is_planned_signed_and_archived(site):
    site.json("key", "create", site.folder / "key.pem")
    site.configure(signing_key="key.pem").stock_item()
    assert site.plan()["PUMP"]["quantity"] == 90
    site.plan(1)
    site.plan(2)
    site.json("archive", "--before", day(1), site.folder / "old.jsonl.gz")
    report = site.json("replay", "--prove", "--public-key", site.folder / "key.pem.pub")
    assert report["ok"] and report["signed_through"] and report["archived"] == 1


def test_groups_and_uncertain_demand_are_solved():
    made_or_bought = ProductionCost([Tier(10)], purchase=[Tier(20)])
    items = {
        "bracket": Problem([40, 40, 90, 40], made_or_bought, HoldingCost([Tier(1)])),
        "housing": Problem([40, 40, 40, 40], made_or_bought, HoldingCost([Tier(2)])),
    }
    lines = [Line("press", [(0, 100)])]
    routes = {name: {"press": 1} for name in items}
    # The third period lacks 30 hours, or 32 with a setup, so brackets are made ahead.
    for setup_hours, brackets in ((None, 50), ({"housing": {"press": 2}}, 54)):
        group = Group(items, lines, routes, window=4, setup_hours=setup_hours)
        assert solve_group(group, gap=1e-6, seconds=600).items["bracket"].quantity == brackets
    uncertain = Problem([Gamma(100, 20)] * 6, ProductionCost([Tier(10)], shortage=29), HoldingCost([Tier(1)]))
    assert solve(uncertain).quantity == 135


@pytest.mark.slow
def test_the_solver_prints_nothing_among_the_json(sqlite_site):
    works(sqlite_site)
    command = [sys.executable, "-m", "planner", "load", "--period", day(0), "--json", "--config", sqlite_site.config]
    assert json.loads(subprocess.check_output(command))[0]["line"] == "press"


def test_a_sunday_is_no_public_holiday_in_sweden(sqlite_site):
    site = sqlite_site.configure(holiday_country="SE")
    site.costs(*three_tiers("PUMP"), "PUMP,production,regular,0,,,,,holiday")
    site.series("forecasts", "PUMP", [10] * 20)
    site.series("inventory", "PUMP", [0])
    periods = site.json("ahead", "PUMP", "--periods", 14)["periods"]
    assert [each["period"] for each in periods if each["capacity"] < 100] == ["2027-01-06"]


@pytest.mark.slow
def test_pages_and_the_api_answer(site):
    works(site)
    with client_of(site) as client:
        for page in PAGES:
            assert client.get(f"/{page}").status_code == 200, page
        files = {"file": ("receipts.csv", f"item,period,quantity\nA,{day(1)},7\n".encode())}
        assert submit(client, "/upload", {"kind": "receipts", "confirm": 1}, files=files).status_code == 200
        assert submit(client, "/revise", {"item": "A" * 5_000_000}).status_code == 400
        client.headers.update(bearer(token(site, "erp", "planner")))
        assert "/api/v1/orders" in client.get("/api/v1/openapi.json").json()["paths"]
        assert len(client.get("/api/v1/decisions", params={"item": ["A", "B"]}).json()) == 2
        for quantity, status in ((8, 200), (-8, 422)):
            rows = [{"item": "B", "period": day(1), "quantity": quantity}]
            assert client.post("/api/v1/receipts", json=rows).status_code == status
    assert site.sql("SELECT item, quantity FROM current_receipts ORDER BY item") == [("A", 7), ("B", 8)]


def test_workbooks_old_encodings_and_charts(sqlite_site):
    site = sqlite_site.stock_item("Düse für Öl")
    for quantity, write in enumerate((xlsx, xls, ods), start=1):
        rows = [["item", "period", "quantity"], ["Düse für Öl", day(1), quantity]]
        site.json("import", "receipts", site.file(f"receipts.{write.__name__}", write(rows)))
        assert site.sql("SELECT quantity FROM current_receipts") == [(quantity,)]
    text = f"item,period,quantity\nDüse für Öl,{day(1)},9\n"
    assert site.json("import", "receipts", site.file("receipts.csv", text.encode("cp1252")))["changed"] == 1
    site.json("export", "all", site.folder / "all.xlsx")
    again = site.json("import", "all", site.folder / "all.xlsx")
    assert again["same"] == again["rows"] > 0
    site.go_to(8)
    site.json("backtest", "--perfect-foresight", "--html", site.folder / "report.html")
    assert "svg" in (site.folder / "report.html").read_text()


@pytest.mark.slow
def test_jobs_run_in_a_process_and_on_a_cluster(tmp_path):
    with Workers(2, expected_seconds=60) as workers:
        assert workers.submit(Job(os.getppid, 600)).result() == os.getpid()
    with DaskCluster(tmp_path) as cluster:
        worker = cluster.add_worker()
        with Workers(cluster.address) as workers:
            assert workers.submit(Job(os.getpid, 600)).result() == worker.pid


@pytest.mark.slow
def test_the_daemon_decides_reports_and_sends(site):
    with http_peer(lambda body: (200, {})) as receiver:
        daemon = ticking_plant(site, ["PUMP"], 300).configure(health_port=0, decisions_url=receiver.url).start("run")
        wait_for(lambda: len(receiver.calls) >= 2, 120)
        (listening,) = events(daemon, "health_listening")
        assert "planner_cycle_seconds" in httpx.get(f"http://127.0.0.1:{listening['port']}/metrics").text
        daemon.send_signal(signal.SIGTERM)
        assert daemon.wait(60) == 0
    assert not events(daemon, "chore_failed")
