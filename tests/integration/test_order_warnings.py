"""Imports that would count an order twice, or lose it. The plants are invented."""

import pytest

from tests.support.site import day

pytestmark = pytest.mark.slow

LINES = "order,item,due,quantity"


def imported(site, kind, *rows, flags=()):
    report = site.json("import", kind, site.file("list.csv", "\n".join(rows)), *flags)
    return " ".join(report["warnings"])


@pytest.fixture
def flange(sqlite_site):
    """A daily plant that has ordered 70 today, to arrive in two days."""
    site = sqlite_site
    site.costs("FLANGE,purchase,vendor,,3", "FLANGE,holding,store,,0.05")
    site.load("items", "item,lead_time", "FLANGE,2")
    site.series("forecasts", "FLANGE", [70] * 20)
    site.series("inventory", "FLANGE", [140])
    assert site.plan()["FLANGE"]["quantity"] == 70
    return site


@pytest.mark.parametrize("due", [2, 4])
def test_a_receipt_like_an_own_order_points_to_supply_orders(flange, due):
    said = imported(flange, "receipts", "PO,Item,Due date,Open qty", f"P-77,FLANGE,{day(due)},70")
    assert "supply_orders" in said and f"{day(0)}/FLANGE" in said
    assert not imported(flange, "receipts", "item,period,quantity", f"FLANGE,{day(3)},55")


def test_an_unkeyed_supply_order_like_an_own_order_points_to_key_and_pipeline(flange):
    row = f"P-77,FLANGE,{day(2)},70"
    said = imported(flange, "supply_orders", LINES, row, flags=["--dry-run"])
    assert "key" in said and 'pipeline = "orders"' in said
    assert not imported(flange.configure(pipeline="orders"), "supply_orders", LINES, row, flags=["--dry-run"])
    flange.configure(pipeline=None)
    assert not imported(flange, "supply_orders", f"{LINES},key", f"{row},{day(0)}/FLANGE")
    assert not imported(flange, "supply_orders", LINES, f"P-78,FLANGE,{day(2)},70")


def test_an_overdue_receipt_points_to_supply_orders(flange):
    rows = ["PO,Item,Delivery date,Qty", f"P-1,FLANGE,{day(-7)},200", f"P-2,FLANGE,{day(9)},40"]
    assert "as supply_orders" in imported(flange, "receipts", *rows)
    plain = ["item,period,quantity", f"FLANGE,{day(-7)},200"]
    assert "as supply_orders" in imported(flange, "receipts", *plain, flags=["--replace"])
    assert not imported(flange, "receipts", *plain)


def test_due_supply_that_leaves_the_list_asks_for_a_count(flange):
    rows = [f"P-1,FLANGE,{day(-1)},200", f"P-2,FLANGE,{day(9)},40", f"P-3,FLANGE,{day(9)},41"]
    imported(flange, "supply_orders", LINES, *rows)
    assert not imported(flange, "supply_orders", LINES, *rows[:2], flags=["--replace"])
    assert not imported(flange, "supply_orders", f"{LINES},received", f"{rows[0]},20")
    said = imported(flange, "supply_orders", "order,item,due,open", f"P-1,FLANGE,{day(-1)},150")
    assert "30 of 'FLANGE' on P-1" in said
    said = imported(flange, "supply_orders", LINES, rows[1], flags=["--replace"])
    assert "150 of 'FLANGE' on P-1. If they were delivered, count the stock" in said


def test_totals_and_lines_for_one_period_are_said_to_add_up(flange):
    flange.series("orders", "FLANGE", [30], first=3)
    assert not imported(flange, "sales_orders", LINES, f"S1,FLANGE,{day(4)},30")
    assert "add up" in imported(flange, "sales_orders", LINES, f"S2,FLANGE,{day(3)},30")
    assert "add up" in imported(flange, "orders", "item,period,quantity", f"FLANGE,{day(4)},30")


@pytest.mark.parametrize("forecast_is_last", [False, True])
@pytest.mark.parametrize(
    "orders",
    [("orders", "item,period,quantity", "STOOL,2027-04-09,250"), ("sales_orders", LINES, "S1,STOOL,2027-04-09,250")],
)
@pytest.mark.parametrize("setting", [None, "month"])
def test_orders_on_a_spread_forecast_point_to_consume_within(sqlite_site, orders, forecast_is_last, setting):
    site = sqlite_site.configure(consume_within=setting)
    site.costs("STOOL,production,own,,8", "STOOL,holding,store,,0.2")
    steps = [
        lambda: imported(site, "forecasts", "item,2027-04", "STOOL,600", flags=["--spread"]),
        lambda: imported(site, *orders),
    ]
    first, last = (step() for step in (reversed(steps) if forecast_is_last else steps))
    assert "consume_within" not in first
    assert ("consume_within" in last) == (setting is None)


def test_a_due_sale_that_leaves_the_list_or_is_far_overshipped_is_queried(sqlite_site):
    site = sqlite_site
    site.costs("HOSE,purchase,vendor,,5", "HOSE,holding,store,,1")

    def warnings(*rows):
        listed = site.file("sales.csv", "\n".join(["order,item,due,quantity,shipped", *rows]))
        return site.run("import", "sales_orders", listed, "--replace").err

    later = f"B,HOSE,{day(9)},20,0"
    assert "WARNING" not in warnings(f"A,HOSE,{day(0)},250,0", later, f"C,HOSE,{day(9)},5,0")
    assert "WARNING" not in warnings(f"A,HOSE,{day(0)},250,0", later)
    assert "nothing shown as shipped, such as 250 of 'HOSE'" in warnings(later)
    assert "WARNING" not in warnings(f"B,HOSE,{day(9)},20,22")
    assert "far more shipped than was ordered, such as 200 of 20" in warnings(f"B,HOSE,{day(9)},20,200")
