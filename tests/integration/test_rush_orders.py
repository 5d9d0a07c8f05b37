"""A small plant with a bought part, in which orders must take turns. All figures and names are invented."""

from math import inf

import pytest

from planner.model.group import effort
from planner.model.group.program import mip
from planner.model.orders import Order
from planner.plant.planning.shipping import Shipping
from planner.services.solving.plans import plans_ahead
from tests.support.site import day
from tests.support.web import client_of, submit

pytestmark = pytest.mark.slow
SALES = "order,item,due,quantity,priority"
CUT_SHORT = "rest on a search that was cut short"


def pumps(site, **settings):
    """Two pumps and a valve share 16 hours a day. The pumps' motor takes 4 days to come, and one day in 7 is closed."""
    site.configure(**settings)
    for code, price, holding, shortage in (("SMALL", 40, 0.2, 200), ("LARGE", 70, 0.3, 400), ("VALVE", 10, 0.1, 60)):
        site.costs(
            f"{code},production,own,,{price}", f"{code},holding,store,,{holding}", f"{code},shortage,,,{shortage}"
        )
    site.costs("MOTOR,purchase,vendor,,30", "MOTOR,holding,store,,0.1")
    site.load("items", "item,lead_time", "MOTOR,4")
    site.lines("assy,regular,16,0")
    site.routes("SMALL,assy,1", "LARGE,assy,2", "VALVE,assy,0.5")
    site.components("SMALL,MOTOR,1", "LARGE,MOTOR,1")
    site.load("calendar", "from,to", *(f"{day(n)},{day(n)}" for n in range(1, 420, 7)))
    for code, stock in (("SMALL", 5), ("LARGE", 0), ("VALVE", 10), ("MOTOR", 20)):
        site.series("inventory", code, [stock])
    for code, units in (("SMALL", 2), ("LARGE", 1), ("VALVE", 4)):
        site.series("forecasts", code, [0 if n % 7 == 1 else units for n in range(420)])
    site.load(
        "sales_orders",
        SALES,
        f"overdue,SMALL,{day(-4)},12,",
        f"valves,VALVE,{day(3)},20,",
        f"second,LARGE,{day(2)},10,2",
        f"first,SMALL,{day(3)},15,1",
        f"farm,VALVE,{day(5)},40,",
        f"quarry,LARGE,{day(11)},12,",
    )
    return site


def rush(site):
    site.load("sales_orders", SALES, f"rush,LARGE,{day(2)},8,1")


def lines(site):
    return {row["order"]: row for row in site.json("orders")}


def with_clock(monkeypatch, seconds):
    """Every search has so long, however busy the machine is."""
    monkeypatch.setattr(effort.Clock, "seconds_left", seconds)


def test_a_rush_order_is_ranked_without_searching_the_idle_rest_of_the_year(sqlite_site, monkeypatch):
    with_clock(monkeypatch, inf)
    whole_numbers = []
    branch_and_cut = mip._branch_and_cut

    def counting(highs, budget):
        whole_numbers.append(sum(map(int, highs.getLp().integrality_)))
        branch_and_cut(highs, budget)

    monkeypatch.setattr(mip, "_branch_and_cut", counting)
    site = pumps(sqlite_site)
    rush(site)
    assert site.plan()["MOTOR"]["quantity"] == 8
    found = lines(site)
    ships = {"rush": 2, "first": 3, "second": 4, "overdue": 5, "valves": 3, "farm": 6, "quarry": 11}
    assert {name: row["ships"] for name, row in found.items()} == {name: day(n) for name, n in ships.items()}
    assert (found["second"]["cause"], found["second"]["cause_of"]) == ("part", "MOTOR")
    assert not any(row["cut_short"] for row in found.values())
    # The first search is a turn of the orders alone. The whole window has over 1,300.
    assert whole_numbers[0] < 200 and site.verified()


def test_with_no_time_priorities_are_kept_by_rule_and_every_date_says_so(sqlite_site, monkeypatch):
    with_clock(monkeypatch, 0.0)
    site = pumps(sqlite_site, group_window=30)
    rush(site)
    site.plan()
    found = lines(site)
    assert [found[name]["ships"] for name in ("rush", "first", "second", "quarry")] == [day(n) for n in (2, 3, 4, 11)]
    assert all(row["cut_short"] for row in found.values())
    assert site.json("promise", "VALVE", "5")["cut_short"]
    for command in (["orders"], ["promise", "VALVE", "5"]):
        assert CUT_SHORT in " ".join(site.run(*command).out.split())
    with client_of(site) as client:
        assert CUT_SHORT in client.get("/orders").text
    assert site.verified()


def test_a_wait_that_no_limit_explains_is_not_put_down_to_cost(sqlite_site):
    plant = pumps(sqlite_site, group_window=30, look_ahead=25).plant()
    (plan,) = plans_ahead(plant, plant.period(), None)
    # The plan was not made for this order, though it has the hours.
    (shipment,) = Shipping(plan).of("VALVE", [Order(20, 500)])
    assert shipment.cause == "search"


def test_an_order_that_a_parts_fence_holds_up_names_it_and_any_member_can_accept(sqlite_site):
    site = pumps(sqlite_site, group_window=30, fence=3)
    site.plan()
    site.load("sales_orders", SALES, f"new,SMALL,{day(6)},20,")
    site.plan()
    new = lines(site)["new"]
    assert (new["ships"], new["cause"], new["cause_of"]) == (day(9), "fence", "MOTOR")
    assert [each["item"] for each in site.json("attention") if each["kind"] == "fence"] == ["MOTOR"]
    assert "Accepted for MOTOR" in site.run("accept", "SMALL").out
    assert lines(site)["new"]["ships"] < day(9) and site.verified()


def test_a_parts_fence_is_the_cause_even_if_a_full_line_draws_the_wait_out(sqlite_site):
    site = sqlite_site.configure(group_window=30)
    site.costs(
        "A,production,own,,40", "A,holding,store,,0.2", "A,shortage,,,200", "M,purchase,buy,,30", "M,holding,store,,0.1"
    )
    site.load("items", "item,lead_time,fence", "M,2,5")
    site.lines("assy,regular,10,0")
    site.routes("A,assy,1")
    site.components("A,M,1")
    site.load("inventory", "item,period,quantity", f"A,{day(0)},0", f"M,{day(0)},18")
    site.series("forecasts", "A", [2] * 60)
    site.plan()
    site.load("sales_orders", SALES, f"new,A,{day(5)},45,")
    site.plan()
    new = lines(site)["new"]
    assert new["late"] and (new["cause"], new["cause_of"]) == ("fence", "M")
    site.run("accept", "M")
    assert lines(site)["new"]["late"] == 0


def test_the_page_says_that_a_bought_part_is_bought(sqlite_site):
    site = pumps(sqlite_site, group_window=30)
    site.plan()
    line = {"order": "new", "item": "LARGE", "quantity": "8", "due": day(2), "priority": "1"}
    with client_of(site) as client:
        page = submit(client, "/orders", line).text
    assert "MOTOR</a>: buy " in page and "LARGE</a>: make " in page


def test_attention_looks_from_another_period(sqlite_site):
    site = pumps(sqlite_site, group_window=30)
    site.plan()
    assert site.json("attention", "--period", day(0)) == site.json("attention")
    later = [each["period"] for each in site.json("attention", "--period", day(2)) if each["kind"] == "shortage"]
    assert min(later) == day(2)


def test_a_single_unit_that_is_short_first_is_spoken_of_as_one(sqlite_site):
    site = sqlite_site
    site.costs("HOSE,production,own,5,1", "HOSE,holding,store,,1", "HOSE,shortage,,,20")
    site.series("inventory", "HOSE", [0])
    site.series("forecasts", "HOSE", [6, 8] + [0] * 40)
    site.plan()
    assert "The first is for" in site.json("attention")[0]["message"]
