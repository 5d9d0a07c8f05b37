"""Named orders wait and are never lost, in decisions, in the look-ahead and in replay. All figures are invented."""

import pytest

from planner.plant.planning.shipping import shipments
from planner.services.solving.plans import plans_ahead
from tests.support.site import day

SUPPLY = "order,item,due,quantity,key"


def item(site, *costs, code="A", forecast=0, stock=0, **columns):
    site.costs(*(f"{code},{row}" for row in (*costs, "holding,store,,1")))
    if columns:
        site.load("items", ",".join(["item", *columns]), ",".join([code, *map(str, columns.values())]))
    site.series("forecasts", code, [forecast] * 60)
    site.series("inventory", code, [stock])


def order(site, *lines):
    """Each line is an item, a due offset, a quantity and perhaps a priority."""
    rows = [
        f"S{number},{code},{day(due)},{units},{''.join(map(str, priority))}"
        for number, (code, due, units, *priority) in enumerate(lines)
    ]
    site.load("sales_orders", "order,item,due,quantity,priority", *rows)


def shipped(site, periods=14):
    """By item: when each line ships, in order of due date, with the cause and what that is of."""
    plant = site.plant()
    found = {}
    for plan in plans_ahead(plant, plant.period(), None, periods):
        for code, lines in shipments(plan).items():
            found[code] = [(line.ships, line.cause, line.cause_of) for line in lines.values()]
    return found


def column(site, name, periods=5, code="A"):
    return [row[name] for row in site.json("ahead", code, "--periods", str(periods))["periods"]]


def test_an_order_inside_the_lead_time_is_started_today_and_ships_late(site):
    item(site, "purchase,vendor,,10", lead_time=2)
    order(site, ("A", 0, 50))
    decision = site.plan()["A"]
    assert (decision["quantity"], decision["status"]) == (50, "optimal")
    assert (decision["unmet"], decision["backlog"], decision["unmet_before_arrival"]) == (50, 50, 50)
    assert shipped(site) == {"A": [(2, "lead_time", None)]}
    assert column(site, "quantity") == [50, 0, 0, 0, 0]
    assert column(site, "backlog") == [50, 50, 0, 0, 0]
    assert column(site, "unmet") == [50, 0, 0, 0, 0]
    (shortage,) = [each for each in site.json("attention") if each["kind"] == "shortage"]
    assert (shortage["quantity"], shortage["cause"]) == (50, "lead_time")
    assert site.run("explain", "A").status == 0

    assert site.plan(1)["A"]["quantity"] == 0
    assert shipped(site) == {"A": [(1, "lead_time", None)]}
    site.verified()


def test_an_order_waits_for_capacity_and_goes_before_forecasts(site):
    item(site, "production,own,10,10", "shortage,,,15", forecast=4)
    order(site, ("A", -3, 25))
    assert site.plan()["A"]["quantity"] == 10
    assert shipped(site) == {"A": [(2, "capacity", None)]}
    assert column(site, "quantity") == [10, 10, 9, 4, 4]
    assert column(site, "backlog") == [15, 5, 0, 0, 0]
    site.verified()


@pytest.mark.parametrize("periods", [5, 14])
def test_an_order_is_built_ahead_further_than_its_shortage_price_would_pay_for(site, periods):
    item(site, "production,own,10,10", "shortage,,,13", forecast=4)
    order(site, ("A", 9, 100))
    assert site.plan()["A"]["quantity"] == 10
    assert shipped(site) == {"A": [(9, None, None)]}
    assert column(site, "stock", periods)[:5] == [10, 20, 30, 40, 50]
    assert column(site, "unmet", periods)[:5] == [4] * 5
    site.verified()


def test_stock_that_an_order_needs_is_kept_from_an_earlier_forecast(site):
    item(site, "purchase,vendor,,10", forecast=10, stock=30, lead_time=4)
    order(site, ("A", 2, 25))
    assert site.plan()["A"]["unmet"] == 5
    assert shipped(site) == {"A": [(2, None, None)]}
    assert column(site, "unmet") == [5, 10, 0, 10, 0]
    assert column(site, "stock") == [25, 25, 0, 0, 0]
    site.verified()


def test_stock_is_kept_for_a_later_order_of_higher_priority(site):
    item(site, "purchase,vendor,,10", stock=30, lead_time=4)
    order(site, ("A", 0, 30), ("A", 2, 30, 1))
    assert site.plan()["A"]["quantity"] == 30
    assert shipped(site) == {"A": [(4, "lead_time", None), (2, None, None)]}


def test_an_order_waits_for_the_end_of_a_closure(site):
    item(site, "production,own,,10")
    site.load("calendar", "from,to", f"{day(0)},{day(2)}")
    order(site, ("A", 1, 50))
    site.plan()
    assert shipped(site) == {"A": [(3, "closure", None)]}
    assert column(site, "quantity") == [0, 0, 0, 50, 0]
    site.verified()


def test_a_small_order_gets_a_lot_that_it_does_not_pay_for(site):
    item(site, "production,own,,10", "setup,,,500", "shortage,,,15", min_lot=20)
    order(site, ("A", 0, 2), ("A", 3, 19))
    assert site.plan()["A"]["quantity"] == 21
    assert shipped(site) == {"A": [(0, None, None), (3, None, None)]}
    site.verified()


def test_an_item_with_a_backlog_ships_its_orders_before_what_it_owes_to_forecasts(site):
    item(site, "production,own,10,10", "backlog,,,3", forecast=8, stock=-20)
    order(site, ("A", -1, 15), ("A", 2, 15))
    site.plan()
    assert shipped(site) == {"A": [(1, "capacity", None), (2, None, None)]}
    site.verified()


@pytest.mark.slow
def test_an_order_of_an_item_with_uncertain_demand_waits_too(site):
    item(site, "purchase,vendor,,10", "shortage,,,30", lead_time=2)
    site.load("forecasts", "item,period,quantity,sd", *(f"A,{day(offset)},10,3" for offset in range(60)))
    without = site.plan()["A"]["quantity"]
    order(site, ("A", 0, 50))
    assert site.plan()["A"]["quantity"] == without + 50
    assert shipped(site) == {"A": [(2, "lead_time", None)]}
    site.verified()


def test_doubt_about_the_stock_is_doubt_about_what_an_order_waits_for(site):
    site.costs("A,purchase,vendor,,10", "A,holding,store,,1")
    site.load("items", "item,lead_time", "A,2")
    site.series("inventory", "A", [50], first=-1)
    site.series("forecasts", "A", [0] * 20)
    order(site, ("A", 0, 50))
    decision = site.plan()["A"]
    assert (decision["quantity"], decision["quantity_max"], decision["status"]) == (0, 50, "provisional")
    site.verified()
