"""Trouble shows: customers who go without, told apart from a dip into safety stock."""

import csv
import random

import pytest

from tests.integration.test_groups import press
from tests.support.site import day
from tests.support.web import client_of, submit

HARD = ("PUMP,production,regular,100,10", "PUMP,shortage,,,50", "PUMP,holding,store,,2")


def messages(site, kind):
    return [message for _, _, message in site.alerts(kind)]


def test_an_override_below_demand_leaves_customers_short(site):
    assert site.stock_item(demand=[100] * 8, stock=0).plan()["PUMP"]["unmet"] == 0
    decision = site.json("override", "PUMP", 40, "--reason", "no parts")
    assert (decision["unmet"], decision["shortfall"]) == (60, 60)
    assert messages(site, "shortfall") == [f"PUMP falls 60 short in {day(0)}."]
    assert site.sql("SELECT unmet FROM current_decisions") == [(60,)] and site.json("status")["unmet"] == ["PUMP"]
    assert "60 of demand unserved" in site.json("explain", "PUMP")["text"]
    with client_of(site) as client:
        assert all("falls 60 short" in client.get(path).text for path in ("/", "/item?item=PUMP"))
    site.series("forecasts", "PUMP", [130])
    site.plan()
    assert "falls 90 short" in messages(site, "shortfall")[1] and site.verified() == 2


@pytest.mark.parametrize(("hard", "quantity", "queried"), [(0, 300, 0), (0, 10_000, 1), (1, 100, 0), (1, 101, 1)])
def test_an_override_far_above_capacity_is_queried(sqlite_site, hard, quantity, queried):
    site = sqlite_site.stock_item()
    if hard:
        site.costs(*HARD)
    shown = site.run("override", "PUMP", quantity, "--reason", "a rush").out
    assert ("Check it" in shown) == len(site.alerts("override_queried")) == queried


def test_the_look_ahead_shows_a_shortage_when_customers_feel_it(site):
    site.stock_item(demand=[100] * 12, stock=50).load("items", "item,lead_time", "PUMP,3")
    assert site.plan()["PUMP"].items() >= {"unmet": 50, "unmet_before_arrival": 250}.items()
    assert [row["unmet"] for row in site.json("ahead", "PUMP", "--periods", 5)["periods"]] == [50, 100, 100, 0, 0]
    site.json("export", "plan", file := site.folder / "plan.csv")
    assert [row["unmet"] for row in csv.DictReader(file.read_text("utf-8-sig").splitlines())][:4] == [
        "50",
        "100",
        "100",
        "0",
    ]


def test_a_dip_under_safety_stock_is_no_shortage(site):
    site.stock_item(demand=[90, 120, 130, 0], stock=10).costs(*HARD)
    site.load("items", "item,safety_stock", "PUMP,30")
    assert site.plan()["PUMP"].items() >= {"shortfall": 10, "unmet": 0}.items()
    report = site.json("status")
    assert (report["below_safety_stock"], report["unmet"], site.alerts("shortfall")) == (["PUMP"], [], [])
    assert f"ends {day(0)} 10 under its safety stock" in messages(site, "below_safety_stock")[-1]
    assert messages(site, "shortfall_ahead") == [
        f"PUMP is set to fall 30 short in {day(2)}. Add capacity or a receipt."
    ]


@pytest.mark.parametrize("seed", range(3))
def test_lost_demand_matches_a_ledger_whenever_actuals_and_counts_come(site, seed):
    rng, days = random.Random(seed), 12
    site.stock_item(demand=[80] * 20).load("items", "item,lead_time,safety_stock", f"PUMP,{seed % 2},15")
    stock, arriving, lost, unsent = 10, {}, {}, []
    for today in range(days):
        site.go_to(today)
        if today and rng.random() < 0.4:
            site.series("inventory", "PUMP", [stock], first=today)
        arriving[today + seed % 2] = site.plan()["PUMP"]["quantity"]
        sold = rng.randint(40, 150)
        stock += arriving.get(today, 0) - sold
        if stock < 0:
            lost[day(today)], stock = -stock, 0
        unsent.append(f"PUMP,{day(today)},{sold}")
        if rng.random() < 0.5 or today == days - 1:
            site.go_to(today + 1)
            site.load("actuals", "item,period,quantity", *unsent)
            unsent = []
    site.plan()
    found = {period: int(message.split()[2]) for _, period, message in site.alerts("lost_demand")}
    assert found == lost != {}


def test_a_loss_shows_in_the_status_until_it_is_corrected(site):
    site.stock_item(demand=[80] * 9).plan()
    site.series("actuals", "PUMP", [500] * 3, first=-3)
    site.series("actuals", "PUMP", [110])
    site.plan()
    assert site.json("status")["lost"] == ["PUMP"] and "lost 30 of demand" in site.run("status").out
    site.series("actuals", "PUMP", [80])
    site.plan()
    assert site.json("status")["lost"] == [] and len(site.alerts("lost_demand")) == 1


def changes(site):
    return [message.partition(" (")[0] for message in messages(site, "revised")]


def test_a_revision_alerts_whenever_the_quantity_changes_and_only_then(site):
    site.stock_item(demand=[80] * 8).plan()
    site.series("forecasts", "PUMP", [81], first=3)
    assert site.plan()["PUMP"]["revision"] == 2 and not site.alerts("revised")
    for count in (30, 10, 30):
        site.series("inventory", "PUMP", [count])
        site.plan()
    site.json("override", "PUMP", 60, "--reason", "a full pallet")
    site.json("override", "PUMP", 90, "--reason", "a promotion", "--period", day(2))
    site.json("override", "PUMP", 95, "--reason", "a promotion", "--period", day(2))
    site.load("items", "item,retired", "PUMP,yes")
    site.plan()
    moves = [(70, 50), (50, 70), (70, 50), (50, 60), (60, 0)]
    cancelled = f"PUMP changes from 95 to 0 in {day(2)}"
    assert changes(site) == [*(f"PUMP changes from {old} to {new} in {day(0)}" for old, new in moves), cancelled]


def test_a_blocked_item_keeps_its_order_so_only_its_coming_back_is_a_change(sqlite_site):
    site = sqlite_site.stock_item(demand=[80] * 8)
    site.plan()
    site.json("withdraw", "inventory", "--item", "PUMP")
    site.plan(status=1)
    site.series("inventory", "PUMP", [30])
    site.plan()
    assert changes(site) == [f"PUMP changes from 70 to 50 in {day(0)}"]


def test_a_group_alerts_only_for_the_members_whose_quantities_change(sqlite_site):
    before = press(sqlite_site).plan()
    sqlite_site.series("inventory", "A", [1])
    after = sqlite_site.plan()
    moved = [item for item in "AB" if before[item]["quantity"] != after[item]["quantity"]]
    assert len(moved) == 1 and [after[item]["revision"] for item in "AB"] == [2, 2]
    assert [item for item, _, _ in sqlite_site.alerts("revised")] == moved


def test_retiring_an_item_takes_back_its_quantity_and_it_can_return(site):
    site.stock_item(demand=[100] * 8, stock=0).plan()
    site.load("items", "item,retired", "PUMP,yes")
    assert site.plan()["PUMP"]["quantity"] == 0 and site.plan() == {} and not site.alerts("shortfall")
    assert site.sql("SELECT quantity FROM current_decisions") == [(0,)]
    site.load("items", "item,retired", "PUMP,no")
    assert site.plan()["PUMP"].items() >= {"status": "optimal", "quantity": 100}.items() and site.verified() == 3


@pytest.mark.parametrize("ceiling", ["max_demand", "ceilings"])
def test_a_past_period_without_a_figure_is_bounded_by_its_ceiling(site, ceiling):
    site.stock_item(demand=[None, None, *[50] * 9], stock=200)
    assert site.plan(2)["PUMP"]["quantity_max"] == 50

    def cap(level):
        if ceiling == "ceilings":
            site.series("ceilings", "PUMP", [level] * 2)
        else:
            site.load("items", "item,max_demand", f"PUMP,{level}")
        return site.plan()["PUMP"]

    assert cap(80).items() >= {"status": "provisional", "quantity": 0, "quantity_max": 10}.items()
    leaning = {"status": "optimal", "ceilings": [{"from": day(0), "to": day(1), "quantity": 20}]}
    assert cap(20).items() >= leaning.items() and site.plan(3)["PUMP"].items() >= leaning.items()
    assert site.verified() == 4


def test_a_count_on_the_page_says_why_it_revised_nothing(sqlite_site):
    sqlite_site.configure(freeze_after="1h").stock_item().plan()
    with client_of(sqlite_site) as client:
        page = submit(client, "/item?item=PUMP", {"count": "0"}).text
        assert "the period is frozen" in page and "Proven" not in page.split("Revisions")[0]
        assert "Not revised" in client.get("/").text
