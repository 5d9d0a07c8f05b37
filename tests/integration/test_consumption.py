"""Orders use up the forecasts around them. All figures are invented."""

import random

import pytest

from tests.support.site import day

APRIL = 87
"""1 April 2027, as an offset."""


def stool(site, **settings):
    site.configure(**settings)
    site.costs("STOOL,production,own,,8", "STOOL,holding,store,,0.2")
    return site


def demand(site, periods):
    return [row["demand"] for row in site.json("ahead", "STOOL", "--periods", str(periods))["periods"]]


def made_in_april(site):
    return sum(site.plan(offset)["STOOL"]["quantity"] for offset in range(APRIL, APRIL + 30))


@pytest.mark.slow
@pytest.mark.parametrize(("within", "total"), [(None, 1010), ("month", 600)])
def test_orders_on_a_months_forecast(site, within, total):
    stool(site, consume_within=within).go_to(APRIL)
    site.json("import", "forecasts", site.file("forecasts.csv", "item,2027-04\nSTOOL,600\n"), "--spread")
    site.series("inventory", "STOOL", [0], first=APRIL)
    site.load("orders", "item,period,quantity", "STOOL,2027-04-09,250", "STOOL,2027-04-22,200")
    assert sum(demand(site, 30)) == total
    assert made_in_april(site) == total
    site.verified()


def test_an_order_takes_its_own_period_then_earlier_ones_then_later_ones(site):
    stool(site, consume_within=[2, 1])
    site.series("forecasts", "STOOL", [10] * 8)
    site.series("inventory", "STOOL", [0])
    site.load("sales_orders", "order,item,due,quantity", f"S-1,STOOL,{day(3)},35")
    assert demand(site, 6) == [10, 0, 0, 35, 5, 10]


def test_sales_that_are_already_made_count(site):
    stool(site, consume_within="week")
    site.series("forecasts", "STOOL", [10] * 9)
    site.series("actuals", "STOOL", [4, 41])
    site.series("inventory", "STOOL", [0], first=2)
    assert site.plan(2)["STOOL"]["quantity"] == 0
    assert demand(site, 6) == [0, 0, 5, 10, 10, 10]
    site.verified()


def test_sales_from_before_the_forecasts_begin_use_up_nothing(site):
    stool(site, consume_within="week")
    site.series("actuals", "STOOL", [10, 10])
    site.series("forecasts", "STOOL", [10] * 5, first=2)
    site.series("inventory", "STOOL", [0], first=2)
    assert site.plan(2)["STOOL"]["quantity"] == 10


def unit_by_unit(forecasts, orders, back, forward):
    left = [max(0, forecast - ordered) for forecast, ordered in zip(forecasts, orders, strict=True)]
    for due, (forecast, ordered) in enumerate(zip(forecasts, orders, strict=True)):
        nearest_first = [due - n for n in range(1, back + 1)] + [due + n for n in range(1, forward + 1)]
        for _ in range(ordered - forecast):
            for period in nearest_first:
                if 0 <= period < len(left) and left[period]:
                    left[period] -= 1
                    break
    return [rest + ordered for rest, ordered in zip(left, orders, strict=True)]


@pytest.mark.parametrize("seed", range(4))
def test_a_short_window_gives_the_demand_that_all_the_orders_do(sqlite_site, seed):
    rng = random.Random(seed)
    back, forward = rng.randint(0, 4), rng.randint(0, 3)
    forecasts = [rng.randint(0, 20) for _ in range(16)]
    orders = [rng.choice([0, 0, rng.randint(1, 60)]) for _ in forecasts]
    site = stool(sqlite_site, consume_within=[back, forward])
    site.series("forecasts", "STOOL", forecasts)
    site.series("orders", "STOOL", orders)
    site.series("inventory", "STOOL", [0])
    expected = unit_by_unit(forecasts, orders, back, forward)
    assert demand(site, 16) == expected
    decisions = [site.plan(offset)["STOOL"] for offset in range(5)]
    assert [each["quantity"] for each in decisions] == expected[:5]
    assert {each["window"] for each in decisions} == {1}


@pytest.mark.parametrize("value", ["year", [2], [1, -1], 3, [1.5, 0]])
def test_a_bad_range_is_refused(sqlite_site, value):
    assert 'write "week", "month", or the periods back' in sqlite_site.configure(consume_within=value).refused("plan")
