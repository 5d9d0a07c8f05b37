import json
import shutil
import threading
from datetime import UTC, datetime

import pytest

from tests.support.http_peer import http_peer
from tests.support.outbox import in_outbox
from tests.support.site import day, three_tiers, wait_for
from tests.support.web import client_of


def received(peer):
    return [(each["key"], each["revision"]) for body, _ in peer.calls for each in body["decisions"]]


def test_the_outbox_gets_each_revision_once_and_none_of_the_past(site):
    site.stock_item().plan(0)
    site.plan(1)
    site.configure(outbox="out").plan(1)
    site.plan(1)
    site.json("override", "PUMP", "7", "--reason", "=1+1")
    first, second = in_outbox(site)
    assert (first["key"], first["revision"]) == (f"{day(1)}/PUMP", "1")
    assert (second["key"], second["revision"], second["made"]) == (first["key"], "2", "7")
    assert second["reason"] == "'=1+1" and len(list((site.folder / "out").iterdir())) == 2


def test_a_restored_plant_overwrites_no_unread_file(sqlite_site):
    site = sqlite_site.configure(outbox="out").stock_item()
    site.sql(f"VACUUM INTO '{site.folder / 'backup.db'}'")
    for count in (20, 50):
        shutil.copy(site.folder / "backup.db", site.folder / "planner.db")
        site.series("inventory", "PUMP", [count])
        site.plan()
    assert len({row["quantity"] for row in in_outbox(site)}) == 2


def test_what_is_bought_is_told_from_what_is_made(site):
    site.costs("GEAR,production,own,30,1", "GEAR,purchase,vendor,,5", "GEAR,holding,store,,9")
    site.series("forecasts", "GEAR", [50, 0])
    site.series("inventory", "GEAR", [0])
    site.plan()
    site.costs("GEAR,production,vendor,,1", "GEAR,holding,store,,9")
    site.configure(outbox="out", outbox_format="json").plan()
    (file,) = (site.folder / "out").iterdir()
    assert [(each["made"], each["bought"]) for each in json.loads(file.read_text())["decisions"]] == [(30, 20), (50, 0)]


def test_an_outbox_that_cannot_be_written_loses_nothing(site):
    blocker = site.file("out", "")
    site.stock_item().configure(outbox="out").plan(0)
    site.plan(1)
    assert site.json("status", status=1)["deliveries"][0]["unsent"] == 2
    assert len(site.alerts("decisions_unsent")) == 2
    blocker.unlink()
    site.plan(2)
    assert [row["period"] for row in in_outbox(site)] == [day(0), day(1), day(2)]
    all_sent = {"channel": "outbox", "unsent": 0, "held": 0, "held_periods": [], "problem": None}
    assert site.json("status")["deliveries"] == [all_sent]


def test_a_webhook_that_is_down_gets_everything_later_in_order(site):
    statuses = [503, 200]
    with http_peer(lambda body: (statuses.pop(0), {})) as peer:
        site.stock_item().configure(decisions_url=peer.url, decisions_token="t0ken")
        failed = site.run("plan")
        site.json("override", "PUMP", "7", "--reason", "test")
    assert "waiting to go" in failed.out + failed.err and "s3cret" not in repr(
        [failed, site.alerts("decisions_unsent")]
    )
    assert received(peer) == [(f"{day(0)}/PUMP", revision) for revision in (1, 1, 2)]
    assert peer.calls[0][1] == "Bearer t0ken"


def test_a_refused_decision_holds_up_no_other_and_is_offered_again(site):
    taken, refusing = [], {"BAD", "WORSE"}

    def answer(body):
        items = [each["item"] for each in body["decisions"]]
        taken.extend(items if (fine := refusing.isdisjoint(items)) else ())
        return (200 if fine else 422), {}

    for item in ("A", "BAD", "C", "WORSE"):
        site.stock_item(item)
    with http_peer(answer) as peer:
        site.configure(decisions_url=peer.url).plan()
        assert taken == ["A", "C"] and site.json("status", status=1)["deliveries"][0]["unsent"] == 2
        refusing.clear()
        site.json("override", "WORSE", "1", "--reason", "test")
        site.go_to(0, hour=7)
        site.plan()
    assert taken == ["A", "C", "WORSE", "BAD"] and site.json("status")["ok"]


@pytest.mark.slow
def test_a_daemon_that_is_killed_while_sending_sends_again(site):
    site.now, released = None, threading.Event()
    site.costs(*three_tiers("PUMP"))
    with http_peer(lambda body: (released.wait(60) and 200, {})) as peer:
        daemon = site.configure(decisions_url=peer.url, outbox="out").start("run")
        wait_for(lambda: peer.calls)
        daemon.kill()
        released.set()
        site.start("run")
        wait_for(lambda: len(peer.calls) > 1 and in_outbox(site))
    assert received(peer)[:2] == [(f"{datetime.now(UTC).date()}/PUMP", 1)] * 2


@pytest.mark.slow
def test_a_server_without_a_daemon_sends_too(sqlite_site):
    site = sqlite_site
    site.now = None
    site.costs(*three_tiers("PUMP"))
    site.plan(status=1)
    site.configure(outbox="out").start("serve", "--port", "0")
    assert wait_for(lambda: in_outbox(site))[0]["status"] == "blocked"


def test_the_api_takes_costs_and_items_and_serves_the_look_ahead(site):
    site.stock_item()
    costs = [
        {"item": "GEAR", "kind": "production", "tier": "own", "capacity": None, "unit_cost": 2.5},
        {"item": "GEAR", "kind": "holding", "tier": "store", "unit_cost": "0.5"},
    ]
    with client_of(site) as client:

        def post(path, body):
            return client.post(f"/api/v1/{path}", json=body)

        assert post("costs", costs).json()["new"] == 2
        assert post("costs", [costs[0] | {"kind": "prodution"}]).json()["faults"][0]["field"] == "kind"
        assert post("items", [{"item": "GEAR", "lead_time": 2, "retired": False}]).json()["new"] == 1
        assert post("items", [{"item": "GEAR", "safety_stock": 4}, {"item": "PUMP", "multiple": 5}]).status_code == 200
        assert post("orders", [{"item": "PUMP", "period": day(1), "quantity": 5}]).status_code == 200
        assert post("orders?replace=true", []).status_code == 422
        assert post("orders?replace=true&may_be_empty=true", []).json()["withdrawn"] == 1
        reply = client.get("/api/v1/ahead", params={"periods": 3, "offset": 1})
    assert site.sql("SELECT lead_time, safety_stock FROM current_items WHERE item = 'GEAR'") == [(2, 4)]
    assert reply.headers["X-Total-Count"] == "2" and reply.json() == [site.json("ahead", "PUMP", "--periods", "3")]
