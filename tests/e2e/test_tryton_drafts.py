"""What the Tryton connector drafts and reads back, with awkward bills, locations and messages."""

import json
from datetime import UTC, datetime, time, timedelta

import pytest

from tests.e2e.test_tryton import moves
from tests.support.tryton import running_tryton
from tests.support.tryton_link import linked


@pytest.fixture
def erp(tmp_path):
    with running_tryton(tmp_path / "tryton") as erp:
        erp.product("BOLT", 1)
        yield erp


@pytest.fixture
def link(erp, sqlite_site):
    sqlite_site.now = datetime.combine(erp.today, time(6), UTC)
    with linked(sqlite_site.configure(group_window=6), erp.url) as link:
        yield link


def decide(link, day, **quantities):
    """The planner decides these quantities for the day, and the connector drafts them."""
    rows = [
        f"{code},{day + timedelta(days=offset)},{0 if offset else quantity}"
        for code, quantity in quantities.items()
        for offset in range(12)
    ]
    link.site.load("forecasts", "item,period,quantity", *rows)
    link.site.plan()
    link.run()


def made_from_bolts(erp, code):
    erp.product(code, 10, salable=True, producible=True)
    erp.bom(erp.line(code, 1), erp.line("BOLT", 2))


def test_a_draft_gives_exactly_what_was_decided(erp, link):
    line = erp.line
    erp.product("CHIP", 1)
    for code in ("EGG", "CAP", "LID", "TWIN"):
        erp.product(code, 10, salable=True, producible=True)
    erp.bom(line("EGG", 1, "Dozen"), line("BOLT", 24))
    erp.bom(line("CAP", 100), line("BOLT", 100), by_products=[line("CHIP", 100)])
    erp.bom(line("LID", 100), line("BOLT", 100), by_products=[line("CHIP", 10)])
    erp.bom(line("TWIN", 1), line("BOLT", 2), by_products=[line("TWIN", 1)])
    link.run()

    def drafted(code):
        (order,) = erp.orders(code, erp.today)
        return moves(order, "inputs"), moves(order, "outputs")

    # In floats, 29 / 100 * 100 is a little under 29, and 7 / 100 * 100 is a little over 7.
    decide(link, erp.today, EGG=7, CAP=29, LID=7, TWIN=5)
    assert {code: drafted(code) for code in ("EGG", "CAP", "LID", "TWIN")} == {
        "EGG": ([("BOLT", 14)], [("EGG", 7)]),
        "CAP": ([("BOLT", 29)], [("CAP", 29), ("CHIP", 29)]),
        "LID": ([("BOLT", 7)], [("CHIP", 0), ("LID", 7)]),
        "TWIN": ([("BOLT", 5)], [("TWIN", 5)]),
    }

    decide(link, erp.today, EGG=19)
    assert drafted("EGG") == ([("BOLT", 38)], [("EGG", 19)])
    (eggs,) = erp.orders("EGG", erp.today)
    erp.receive(line("BOLT", 38), erp.today)
    erp.start(eggs, erp.today)
    link.run()
    assert link.site.sql("SELECT quantity FROM current_produced WHERE item = 'EGG'") == [(19,)]


def test_production_is_seen_when_the_storage_zone_is_a_view(erp, link):
    zone = erp.places["STO"]
    erp.call("stock.location", "write", [zone], {"type": "view"})
    erp.places["STO"] = erp.create("stock.location", name="Shelf", type="storage", parent=zone)
    made_from_bolts(erp, "PUMP")
    erp.receive(erp.line("BOLT", 500), erp.today - timedelta(days=1))
    link.run()
    decide(link, erp.today, PUMP=40)
    (order,) = erp.orders("PUMP", erp.today)
    erp.start(order, erp.today)
    link.run()
    assert link.site.sql("SELECT item, quantity FROM current_produced") == [("PUMP", 40)]

    # It is still running on the next day, so it is awaited and is not made again.
    link.site.now += timedelta(days=1)
    tomorrow = erp.today + timedelta(days=1)
    link.run()
    decide(link, tomorrow, PUMP=40)
    assert link.site.sql('SELECT "key", "open" FROM latest_supply_orders') == [(f"{erp.today}/PUMP", 40)]
    assert not erp.orders("PUMP", tomorrow)


def test_a_draft_goes_by_what_is_made_and_never_by_status_or_quantity(erp, link):
    made_from_bolts(erp, "PUMP")
    later = erp.today + timedelta(days=2)
    revisions = [
        # status, quantity, made, bought, and the order that follows.
        ("blocked", None, 30, 0, ("draft", 30)),
        ("optimal", 50, 40, 10, ("draft", 40)),
        ("blocked", None, 40, 10, ("draft", 40)),
        ("blocked", None, 0, 0, ("cancelled", 40)),
        ("optimal", 25, 25, 0, ("draft", 25)),
        ("optimal", 25, 0, 25, ("cancelled", 25)),
    ]
    for revision, (status, quantity, made, bought, expected) in enumerate(revisions, start=1):
        message = {
            "item": "PUMP",
            "period": str(later),
            "arrives": str(later),
            "revision": revision,
            "decided_at": link.site.now.isoformat(),
            "status": status,
            "quantity": quantity,
            "made": made,
            "bought": bought,
        }
        (link.outbox / f"decisions-{revision}.json").write_text(json.dumps({"decisions": [message]}))
        link.run()
        (order,) = erp.orders("PUMP", later)
        assert (order["state"], order["quantity"]) == expected, message
