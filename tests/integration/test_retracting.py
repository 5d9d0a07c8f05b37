"""A period that is planned in advance by mistake: asking first, holding its orders back, and retracting them."""

import json
import os
import pty
import subprocess
import sys

import pytest
from playwright.sync_api import expect

from tests.support.browser import browsing
from tests.support.http_peer import http_peer
from tests.support.outbox import in_outbox, on_order
from tests.support.site import day, made_or_bought
from tests.support.web import client_of

SLIP = day(3)


@pytest.fixture
def plant(site):
    site.configure(outbox="out")
    for item in ("PUMP", "VALVE"):
        site.stock_item(item, demand=[80] * 20, stock=0)
    site.plan()
    return site


def test_status_lists_it_and_retract_cancels_its_orders(plant):
    plant.json("plan", "--period", SLIP)
    assert on_order(plant, SLIP) == {"PUMP": (80, 0), "VALVE": (80, 0)}
    assert plant.json("status")["in_advance"] == [{"period": SLIP, "items": 2, "orders": 2}]
    assert f"{SLIP} (2 orders)" in plant.run("status").out

    retracted = plant.json("retract", "--period", SLIP)
    assert [(each["item"], each["quantity"]) for each in retracted] == [("PUMP", 0), ("VALVE", 0)]
    assert on_order(plant, SLIP) == {"PUMP": (0, 0), "VALVE": (0, 0)}
    assert plant.json("status")["in_advance"] == [] == plant.json("retract", "--period", SLIP)
    assert "retracted" in plant.json("explain", "PUMP", "--period", SLIP)["text"]
    assert plant.verified() == 6


def test_a_retracted_period_is_no_firm_zero_and_is_decided_when_it_comes(plant):
    plant.json("plan", "--period", SLIP)
    plant.json("retract", "--period", SLIP)
    assert [plant.plan(offset)["PUMP"]["quantity"] for offset in (1, 2)] == [80, 80]
    plant.go_to(3)
    assert plant.json("status", status=1)["overdue"]
    assert plant.plan()["PUMP"]["status"] == "optimal" and on_order(plant, SLIP)["PUMP"] == (80, 0)
    plant.verified()


def test_a_firm_order_goes_only_if_its_item_is_named(plant):
    plant.json("override", "VALVE", 200, "--reason", "A campaign", "--period", SLIP)
    plant.json("plan", "--period", SLIP)
    assert "Firm orders stay, for VALVE" in plant.run("retract", "--period", SLIP).out
    assert on_order(plant, SLIP) == {"PUMP": (0, 0), "VALVE": (200, 0)}
    plant.json("retract", "--period", SLIP, "--item", "VALVE")
    assert on_order(plant, SLIP)["VALVE"] == (0, 0)
    plant.verified()


def test_an_item_is_retracted_with_its_parts(plant):
    plant.configure(group_window=5).costs(*made_or_bought("SEAL"))
    plant.components("PUMP,SEAL,2")
    plant.series("inventory", "SEAL", [0])
    plant.json("plan", "--period", SLIP)
    plant.json("retract", "--period", SLIP, "--item", "PUMP")
    assert on_order(plant, SLIP) == {"PUMP": (0, 0), "SEAL": (0, 0), "VALVE": (80, 0)}
    assert plant.plan(3)["SEAL"]["quantity"] == 160
    plant.verified()


def test_what_has_begun_or_is_unknown_is_refused(plant):
    assert "has begun" in plant.refused("retract", "--period", day(0))
    assert "There is no item 'PUMPS'" in plant.refused("retract", "--period", SLIP, "--item", "PUMPS")
    assert on_order(plant, day(0))["PUMP"] == (80, 0)


def test_the_api_retracts(plant):
    plant.json("plan", "--period", SLIP)
    with client_of(plant) as client:
        assert client.post("/api/v1/retract", json={"period": day(0)}).status_code == 422
        reply = client.post("/api/v1/retract", json={"period": SLIP, "item": "PUMP"})
        assert [(each["item"], each["quantity"]) for each in reply.json()] == [("PUMP", 0)]
        assert client.get("/api/v1/status").json()["in_advance"] == [{"period": SLIP, "items": 1, "orders": 1}]


@pytest.mark.slow
def test_today_offers_to_retract(sqlite_site):
    site = sqlite_site.stock_item(demand=[80] * 20)
    site.plan()
    site.json("plan", "--period", SLIP)
    with browsing(site) as page:
        page.goto("/")
        page.get_by_role("button", name=f"Retract {SLIP}").click()
        expect(page.locator("main")).not_to_contain_text("planned in advance")
    assert site.json("decisions", "--from", SLIP)[0]["quantity"] == 0


def test_send_ahead_holds_a_far_period_and_then_sends_only_what_stands(plant):
    plant.configure(send_ahead=1).json("plan", "--period", SLIP)
    plant.json("override", "PUMP", 5, "--reason", "A trial", "--period", SLIP)
    plant.plan(1)
    assert on_order(plant, SLIP) == {} and on_order(plant, day(1))
    assert plant.json("status")["deliveries"] == [
        {"channel": "outbox", "unsent": 0, "held": 2, "held_periods": [SLIP], "problem": None}
    ]

    plant.plan(2)
    plant.plan(2)
    sent = [(row["item"], row["revision"], row["made"]) for row in in_outbox(plant) if row["period"] == SLIP]
    assert sorted(sent) == [("PUMP", "2", "5"), ("VALVE", "1", "80")]
    assert plant.json("status")["deliveries"][0]["held"] == 0


def test_what_is_retracted_while_it_is_held_never_goes_out(plant):
    plant.configure(send_ahead=1).json("plan", "--period", SLIP)
    assert f"Held back:     2 for outbox ({SLIP}), by send_ahead" in plant.run("status").out
    plant.json("retract", "--period", SLIP)
    assert "Held back" not in plant.run("status").out

    plant.json("plan", "--period", SLIP, "--item", "PUMP")
    assert on_order(plant, SLIP) == {}
    assert f"Held back:     1 for outbox ({SLIP})" in plant.run("status").out
    plant.plan(2)
    assert [(row["item"], row["made"]) for row in in_outbox(plant) if row["period"] == SLIP] == [("PUMP", "80")]
    assert plant.sql("SELECT count(*) FROM held_decisions") == [(0,)]


def test_send_ahead_never_holds_the_cancellation_of_an_order_that_went_out(plant):
    plant.json("plan", "--period", SLIP)
    plant.configure(send_ahead=0).json("retract", "--period", SLIP)
    assert on_order(plant, SLIP) == {"PUMP": (0, 0), "VALVE": (0, 0)}


def test_a_held_decision_outlasts_an_outage_of_its_receiver(site):
    statuses = [200]
    with http_peer(lambda _: (statuses[-1], b"")) as erp:
        site.configure(decisions_url=erp.url, send_ahead=0).stock_item(demand=[80] * 20)
        site.json("override", "PUMP", 5, "--reason", "A trial", "--period", day(1))
        assert not erp.calls
        statuses.append(503)
        site.plan(1)
        statuses.append(200)
        site.plan(1)
        assert erp.calls[-1][0]["decisions"][-1]["made"] == 5
    (channel,) = site.json("status")["deliveries"]
    assert (channel["unsent"], channel["held"]) == (0, 0)


@pytest.mark.parametrize(
    ("flags", "typed", "status", "decided"),
    [((), b"\n", 2, 0), ((), b"\x04", 2, 0), ((), b"y\n", 1, 1), (("--yes",), b"", 1, 1)],
)
def test_a_terminal_is_asked_first(sqlite_site, flags, typed, status, decided):
    site = sqlite_site.stock_item()
    keyboard, terminal = pty.openpty()
    os.write(keyboard, typed)
    command = [sys.executable, "-m", "planner", "plan", "--period", "2400-01-03", *flags, "--config", site.config]
    done = subprocess.run(command, stdin=terminal, stdout=terminal, stderr=terminal, timeout=120)
    shown = os.read(keyboard, 10_000).decode()
    os.close(keyboard)
    os.close(terminal)
    assert (done.returncode, site.sql("SELECT count(*) FROM decisions")) == (status, [(decided,)])
    assert ("Plan it?" in shown) == (not flags)


def test_a_script_that_was_started_from_a_terminal_is_not_asked(sqlite_site):
    site = sqlite_site.stock_item()
    keyboard, terminal = pty.openpty()
    command = [sys.executable, "-m", "planner", "plan", "--period", "2400-01-03", "--json", "--config", site.config]
    done = subprocess.run(command, stdin=terminal, capture_output=True, timeout=120)
    os.close(keyboard)
    os.close(terminal)
    assert json.loads(done.stdout)[0]["period"] == "2400-01-03"
