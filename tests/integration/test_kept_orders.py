"""Not knowing never cancels an order."""

import pytest

from tests.support.outbox import in_outbox, on_order
from tests.support.site import day, made_or_bought, three_tiers

TODAY = day(0)
BIKE_ORDERS = {"BIKE": (10, 0), "WHEEL": (20, 0), "SPOKE": (0, 600)}


def bikes(site, *other_parents):
    site.configure(outbox="out", group_window=6, look_ahead=6)
    made = ("BIKE", "WHEEL", *other_parents)
    site.costs(
        *(f"{item},{row}" for item in made for row in ("production,own,,10", "holding,store,,1")),
        "SPOKE,purchase,supplier,,1",
        "SPOKE,holding,store,,0.1",
    )
    site.components("BIKE,WHEEL,2", "WHEEL,SPOKE,30", *(f"{item},WHEEL,3" for item in other_parents))
    for item in ("BIKE", *other_parents):
        site.series("forecasts", item, [10] * 12)
    site.load("inventory", "item,period,quantity", *(f"{item},{TODAY},0" for item in (*made, "SPOKE")))
    site.plan()
    return site


def withdraw(site, kind, item, *span):
    site.json("withdraw", kind, "--item", item, *span)


def test_a_blocked_parent_repeats_its_order_and_its_parts_keep_their_decisions(site):
    assert on_order(bikes(site), TODAY) == BIKE_ORDERS
    withdraw(site, "inventory", "BIKE")
    found = site.plan(status=1)

    assert on_order(site, TODAY) == BIKE_ORDERS
    assert [row["item"] for row in in_outbox(site)[3:]] == ["BIKE"]
    bike = found["BIKE"]
    assert (bike["status"], bike["quantity"], bike["kept"], bike["components"]) == ("blocked", None, 10, {"WHEEL": 20})
    assert (found["WHEEL"]["revision"], found["SPOKE"]["revision"]) == (1, 1)
    assert site.sql("SELECT kept FROM current_decisions WHERE item = 'BIKE'") == [(10,)]
    assert "Its order for 10 stays" in site.alerts("blocked")[0][2] and not site.alerts("revised")
    assert "Its order for 10 stays" in site.json("explain", "BIKE")["text"]
    assert "BIKE is blocked, so it is not known what that needs" in site.run("status").out

    assert site.plan(status=1) == found
    site.series("inventory", "BIKE", [4])
    site.plan()
    assert on_order(site, TODAY) == {"BIKE": (6, 0), "WHEEL": (12, 0), "SPOKE": (0, 360)}
    assert site.verified() == 7


@pytest.mark.parametrize(
    "loss",
    [
        lambda site: withdraw(site, "inventory", "SPOKE"),
        lambda site: withdraw(site, "inventory", "WHEEL"),
        lambda site: withdraw(site, "forecasts", "BIKE"),
        lambda site: site.sql("INSERT INTO costs (item, rules) VALUES ('SPOKE', '[]')"),
        lambda site: site.sql("INSERT INTO costs (item, rules) VALUES ('BIKE', '[]')"),
        lambda site: site.sql("INSERT INTO calendar (days) VALUES ('holiday')"),
    ],
    ids=["lowest count", "middle count", "forecasts", "lowest costs", "top costs", "holiday"],
)
def test_whatever_blocks_a_bill_its_orders_stand(site, loss):
    loss(bikes(site))
    assert any(each["status"] == "blocked" for each in site.plan(status=1).values())
    assert on_order(site, TODAY) == BIKE_ORDERS
    assert site.verified() == len(in_outbox(site))


@pytest.mark.parametrize(
    "damage",
    [
        ["INSERT INTO items (item, retired) VALUES ('SEAT', 1)"],
        [
            "INSERT INTO lines (line, tier, hours, hourly_cost) VALUES ('shut', 'regular', 0, 0)",
            "INSERT INTO routes (item, line, hours_per_unit) VALUES ('CHAIR', 'shut', '1')",
        ],
    ],
    ids=["retired part", "line that is never open"],
)
def test_a_parent_whose_bill_or_route_cannot_be_used_keeps_the_orders_for_its_parts(site, damage):
    site.configure(outbox="out", group_window=4)
    site.costs(
        *(f"{item},production,own,,10" for item in ("CHAIR", "SEAT", "LEG")),
        "WOOD,purchase,supplier,,1",
        *(f"{item},holding,store,,1" for item in ("CHAIR", "SEAT", "LEG", "WOOD")),
    )
    site.components("CHAIR,SEAT,1", "CHAIR,LEG,4", "LEG,WOOD,2")
    site.series("forecasts", "CHAIR", [10] * 8)
    site.load("inventory", "item,period,quantity", *(f"{item},{TODAY},0" for item in ("CHAIR", "SEAT", "LEG", "WOOD")))
    site.plan()

    for statement in damage:
        site.sql(statement)
    assert site.plan(status=1)["CHAIR"]["status"] == "blocked"
    orders = on_order(site, TODAY)
    assert (orders["CHAIR"], orders["LEG"], orders["WOOD"]) == ((10, 0), (40, 0), (0, 80))
    site.verified()


def test_the_next_period_counts_on_a_kept_order_and_on_the_parts_that_it_took(site):
    withdraw(bikes(site), "inventory", "BIKE")
    site.plan(status=1)
    site.go_to(1)
    site.series("inventory", "BIKE", [0], first=1)
    assert {item: each["opening_stock"] for item, each in site.plan().items()} == {"BIKE": 0, "WHEEL": 0, "SPOKE": 0}
    assert on_order(site, day(1)) == BIKE_ORDERS
    site.verified()


def test_a_kept_order_that_is_on_its_way_is_not_placed_again(site):
    site.configure(outbox="out").costs("BOLT,purchase,supplier,,1", "BOLT,holding,store,,1")
    site.load("items", "item,lead_time", "BOLT,2")
    site.series("forecasts", "BOLT", [0, 0, 50, 7, 0, 0])
    site.series("inventory", "BOLT", [0])
    assert site.plan()["BOLT"]["quantity"] == 50
    withdraw(site, "inventory", "BOLT")
    site.plan(status=1)
    (bought,) = (row for row in site.json("purchases", status=1) if row["committed"])
    assert (bought["quantity"], bought["arrives"]) == (50, day(2))

    site.go_to(1)
    site.series("inventory", "BOLT", [0], first=1)
    tomorrow = site.plan()["BOLT"]
    assert (tomorrow["quantity"], tomorrow["unmet_before_arrival"]) == (7, 0)
    assert site.verified() == 3


def test_a_shared_part_still_rises_for_another_parent(site):
    assert on_order(bikes(site, "TRIKE"), TODAY)["WHEEL"] == (50, 0)
    withdraw(site, "inventory", "BIKE")
    site.series("forecasts", "TRIKE", [20])
    site.plan(status=1)
    assert on_order(site, TODAY) == {"BIKE": (10, 0), "TRIKE": (20, 0), "WHEEL": (80, 0), "SPOKE": (0, 2400)}
    site.verified()


@pytest.mark.parametrize(
    "loss",
    [
        lambda site: withdraw(site, "inventory", "A"),
        lambda site: site.sql("INSERT INTO costs (item, rules) VALUES ('A', '[]')"),
    ],
    ids=["count", "costs"],
)
def test_a_kept_order_keeps_its_hours(site, loss):
    site.configure(outbox="out", group_window=4).costs(*made_or_bought("A"), *made_or_bought("B"))
    site.lines("press,regular,100,0")
    site.routes("A,press,0.5", "B,press,1")
    for item in "AB":
        site.series("forecasts", item, [80] * 8)
        site.series("inventory", item, [0])
    site.plan()
    loss(site)
    site.plan(status=1)
    assert on_order(site, TODAY) == {"A": (80, 0), "B": (60, 20)}
    assert site.json("load", "--periods", 1, status=1)[0]["hours"] == 100
    site.verified()


def test_a_person_can_cancel_a_kept_order_and_a_release_brings_it_back(site):
    site.configure(outbox="out").stock_item().plan()
    ordered = on_order(site, TODAY)
    withdraw(site, "inventory", "PUMP")
    site.plan(status=1)
    site.json("override", "PUMP", 0, "--reason", "Not today")
    assert on_order(site, TODAY) == {"PUMP": (0, 0)} != ordered
    site.json("override", "PUMP", "--release")
    assert on_order(site, TODAY) == ordered
    site.load("items", "item,retired", "PUMP,yes")
    site.plan()
    assert on_order(site, TODAY) == {"PUMP": (0, 0)}
    assert site.verified() == 5


def test_an_item_that_was_never_decided_has_no_order(site):
    site.configure(outbox="out").costs(*three_tiers("PUMP"))
    assert site.plan(status=1)["PUMP"]["kept"] is None
    site.json("override", "PUMP", 5000, "--reason", "A slip")
    site.json("override", "PUMP", "--release")
    assert on_order(site, TODAY) == {"PUMP": (0, 0)}


def test_a_lost_forecast_for_the_period_of_arrival_cancels_nothing(site):
    site.configure(outbox="out").costs("BOLT,purchase,supplier,,1", "BOLT,holding,store,,1")
    site.load("items", "item,lead_time", "BOLT,2")
    site.series("forecasts", "BOLT", [0, 0, 50, 7])
    site.series("inventory", "BOLT", [0])
    site.plan()
    withdraw(site, "forecasts", "BOLT", "--from", day(1))
    site.plan()
    assert on_order(site, TODAY) == {"BOLT": (0, 50)}
    assert "would give 0, but it stays at 50" in site.alerts("not_revised")[0][2]

    site.series("forecasts", "BOLT", [0, 0], first=1)
    site.plan()
    assert on_order(site, TODAY) == {"BOLT": (0, 0)}


def test_a_parent_s_lost_forecasts_cancel_no_order_for_parts(site):
    bikes(site).load("items", "item,lead_time", "SPOKE,1")
    site.series("inventory", "SPOKE", [600])
    site.plan()
    withdraw(site, "forecasts", "BIKE", "--from", day(1))
    site.plan()
    assert on_order(site, TODAY) == BIKE_ORDERS
    assert "figures for BIKE are missing" in site.run("status").out
    site.verified()


def test_replay_finds_a_kept_order_that_was_changed_even_in_an_archive(site):
    site.stock_item().plan()
    withdraw(site, "inventory", "PUMP")
    site.plan(status=1)
    site.go_to(1)
    site.series("inventory", "PUMP", [0], first=1)
    site.plan()
    site.plan(2)
    site.json("archive", "--before", day(1), site.folder / "archive.jsonl.gz")
    site.verified()
    site.tamper("UPDATE decisions SET kept = 1 WHERE kept IS NOT NULL")
    assert site.json("replay", status=1)["mismatches"][0]["check"] == "archive"
