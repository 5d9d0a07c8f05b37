"""Named orders wait and are never lost, in decisions, in the look-ahead and in replay. All figures are invented."""

import pytest

from planner.plant.planning.shipping import shipments
from planner.services.solving.plans import plans_ahead
from tests.support.site import day

pytestmark = pytest.mark.slow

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
    assert "orders for 50 are due before it can arrive" in " ".join(site.run("explain", "A").out.split())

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


def test_what_has_been_shipped_today_is_not_there_for_an_open_line(site):
    item(site, "purchase,vendor,,10", stock=30, lead_time=3)
    header = "order,item,due,quantity,shipped,shipped_on"
    site.load("sales_orders", header, f"S1,A,{day(0)},20,20,{day(0)}", f"S2,A,{day(1)},20,0,")
    assert site.plan()["A"]["quantity"] == 10
    assert shipped(site) == {"A": [(3, "lead_time", None)]}
    site.verified()


def on_one_line(site):
    """B earns far more in an hour than A does."""
    item(site, "production,own,,10", "shortage,,,30", code="A")
    item(site, "production,own,,10", "shortage,,,900", code="B", forecast=5)
    site.lines("press,regular,10,0")
    site.routes("A,press,1", "B,press,0.1")


@pytest.mark.parametrize(
    ("priorities", "ships"),
    [((1, 2), {"A": 1, "B": 2}), ((2, 1), {"A": 2, "B": 1}), ((), {"A": 1, "B": 2})],
    ids=["A first", "B first", "by date"],
)
def test_priority_and_then_date_decide_who_waits_on_a_line(site, priorities, ships):
    on_one_line(site)
    order(site, ("A", 0, 20, *priorities[:1]), ("B", 1, 100, *priorities[1:]))
    site.plan()
    lines = shipped(site)
    assert {code: line[0][0] for code, line in lines.items()} == ships
    assert lines["A"][0][1:] == ("line", "press")
    assert sum(column(site, "quantity", 8)) == 20
    assert column(site, "unmet", 5, "B")[3:] == [0, 0]
    for command in (["attention"], ["explain", "A"], ["load"]):
        assert site.run(*command).status == 0
    site.verified()


def test_a_new_priority_revises_a_group(site):
    on_one_line(site)
    order(site, ("A", 0, 20, 1), ("B", 0, 100, 2))
    assert site.plan()["A"]["quantity"] == 10
    order(site, ("A", 0, 20, 2), ("B", 0, 100, 1))
    assert site.plan()["A"]["quantity"] == 0
    site.verified()


def test_a_short_look_ahead_keeps_the_stock_that_a_line_builds_for_a_later_order(site):
    on_one_line(site)
    site.series("forecasts", "A", [4] * 8)
    order(site, ("A", 7, 80))
    site.plan()
    assert column(site, "stock", 3) == [10, 20, 30]
    assert column(site, "unmet", 3) == [4, 4, 4]


def test_a_later_count_leaves_waiting_what_was_waiting(site):
    on_one_line(site)
    order(site, ("A", 0, 45))
    site.plan()
    site.series("inventory", "A", [7], first=2)
    assert column(site, "quantity", 6) == [10, 10, 10, 8, 0, 0]
    assert shipped(site) == {"A": [(3, "line", "press")]}


def test_an_order_waits_for_its_part_and_takes_it_before_a_spare_that_is_only_forecast(site):
    site.configure(group_window=20)
    item(site, "production,own,,10", "shortage,,,30")
    item(site, "purchase,vendor,,2", "shortage,,,500", code="P", forecast=3, stock=20, lead_time=3)
    site.components("A,P,2")
    order(site, ("A", 1, 25))
    decisions = site.plan()
    assert decisions["P"]["quantity"] == 33
    assert shipped(site) == {"A": [(3, "part", "P")]}
    assert column(site, "unmet", 4, "P") == [3, 3, 3, 0]
    site.verified()


def test_priority_decides_on_a_line_with_changeovers(site):
    site.configure(group_window=8, group_seconds=60)
    on_one_line(site)
    site.load("changeovers", "line,from_item,to_item,hours,cost", "press,*,*,2,5")
    order(site, ("A", 0, 20, 1), ("B", 0, 80, 2))
    site.plan()
    assert shipped(site, 6) == {"A": [(1, "line", "press")], "B": [(2, "line", "press")]}
    site.verified()


def test_an_order_is_bought_from_the_near_supplier_though_it_pays_less(site):
    site.configure(group_window=20)
    item(site, "purchase,vendor,,8", forecast=2)
    site.load("suppliers", "item,supplier,unit_cost,lead_time", "A,far,8,4", "A,near,11,1")
    site.costs("A,holding,store,,1", "A,shortage,,,9")
    order(site, ("A", 0, 7), ("A", 2, 5), ("A", 6, 9))
    assert site.plan()["A"]["tiers"] == {"near": 7, "far": 2}
    assert shipped(site) == {"A": [(1, "lead_time", None), (2, None, None), (6, None, None)]}
    assert column(site, "unmet", 8)[4:] == [0] * 4
    site.verified()


def bought_and_placed(site, grouped, *lines):
    item(site, "purchase,vendor,,10", forecast=70, stock=140, lead_time=2)
    if grouped:
        site.configure(group_window=12)
        item(site, "production,own,,10", code="B")
        site.components("B,A,1")
    assert site.plan()["A"]["quantity"] == 70
    rows = [f"P{number},A,{day(due)},{units},{day(0)}/A" for number, (due, units) in enumerate(lines)]
    site.load("supply_orders", SUPPLY, *rows)
    assert site.plan()["A"]["quantity"] == 70


@pytest.mark.parametrize("grouped", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("lines", "arriving", "unmet"),
    [
        ([(2, 70)], [70, 70, 70, 70], 0),
        ([(4, 70)], [0, 70, 70, 70], 70),
        ([(2, 100)], [100, 40, 70, 70], 0),
        ([(5, 30)], [40, 70, 70, 70], 30),
    ],
    ids=["as decided", "moved", "more", "part moved"],
)
def test_what_is_placed_for_today_arrives_on_its_own_dates(site, grouped, lines, arriving, unmet):
    bought_and_placed(site, grouped, *lines)
    assert column(site, "arriving", 6)[2:] == arriving
    assert column(site, "unmet", 6) == [0, 0, unmet, 0, 0, 0]
    shortages = [each for each in site.json("attention") if each["kind"] == "shortage"]
    assert [each["quantity"] for each in shortages] == [unmet] * bool(unmet)
    assert all("placed for other dates" in each["message"] for each in shortages)


@pytest.mark.parametrize("periods", [3, 14])
def test_a_line_builds_ahead_for_an_order_past_its_window(site, periods):
    item(site, "production,own,,10", "shortage,,,13", forecast=4)
    item(site, "production,own,,10", "shortage,,,13", code="B", forecast=2)
    site.lines("press,regular,10,0")
    site.routes("A,press,1", "B,press,1")
    order(site, ("A", 11, 120))
    decision = site.plan()["A"]
    assert (decision["quantity"], decision["status"]) == (10, "near_optimal")
    assert decision["needed"] <= decision["window"] < 11
    assert column(site, "stock", periods)[:3] == [10, 20, 30]
    assert shipped(site) == {"A": [(11, None, None)]}
    assert site.run("explain", "A").status == site.run("window").status == 0
    site.verified()


def test_an_order_that_is_set_to_be_late_raises_an_alert(site):
    item(site, "production,own,10,10", "shortage,,,40")
    order(site, ("A", 3, 55))
    assert "S0 will be 2 days late: 55 of A" in site.run("plan").out
