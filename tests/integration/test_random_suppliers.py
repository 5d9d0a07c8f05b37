"""Random tables of suppliers, planned as a plant would, against a MIP that reads the same rows for itself."""

import random

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from tests.support.site import day
from tests.support.suppliers import row, supply

PERIODS = 7
HOLDING = 1
SHORTAGE = 25
MOST = 200


def random_suppliers(rng):
    usual_lead_time = rng.randint(0, 2)
    suppliers = {}
    for name in "abc"[: rng.randint(1, 3)]:
        price = rng.randint(6, 12)
        first = rng.choice([0, 0, 0, 2])
        suppliers[name] = {
            "prices": [(1, price), *([(rng.randint(10, 25), price - 1)] if rng.random() < 0.2 else [])],
            "lead_time": rng.choice([usual_lead_time, usual_lead_time, rng.randint(0, 3)]),
            "order_cost": rng.choice([0, 0, 0, 15]),
            "capacity": rng.choice([None, None, 12]),
            "days": range(first, rng.choice([99, 99, 99, first + 2])),
        }
    return suppliers


def rows_of(item, suppliers):
    for name, terms in suppliers.items():
        dates = {"first": day(terms["days"][0]), "last": day(terms["days"][-1]) if len(terms["days"]) < 50 else ""}
        shared = {term: "" if terms[term] is None else terms[term] for term in ("lead_time", "order_cost", "capacity")}
        for quantity, price in terms["prices"]:
            yield row(name, price, item, from_quantity=quantity, **dates, **(shared if quantity == 1 else {}))


def least_cost(suppliers, demand):
    """The variables are the stock and the lost sales of each period, and then each order's units and its switch."""
    orders = [
        (name, period, least, price)
        for name, terms in suppliers.items()
        for period in terms["days"]
        for least, price in terms["prices"]
        if period + terms["lead_time"] < PERIODS
    ]
    costs = [HOLDING] * PERIODS + [SHORTAGE] * PERIODS
    for name, _, _, price in orders:
        costs += [price, suppliers[name]["order_cost"]]
    balance = np.zeros((PERIODS, len(costs)))
    balance[:, :PERIODS] = np.eye(PERIODS, k=-1) - np.eye(PERIODS)
    balance[:, PERIODS : 2 * PERIODS] = np.eye(PERIODS)
    sizes = np.zeros((2 * len(orders) + 1, len(costs)))
    one_price = {}
    for number, (name, period, least, _) in enumerate(orders):
        units = 2 * (PERIODS + number)
        balance[period + suppliers[name]["lead_time"], units] = 1
        sizes[2 * number, units : units + 2] = -1, least
        sizes[2 * number + 1, units : units + 2] = 1, -(suppliers[name]["capacity"] or MOST)
        one_price.setdefault((name, period), np.zeros(len(costs)))[units + 1] = 1
    constraints = [LinearConstraint(balance, demand, demand), LinearConstraint(sizes, ub=0)]
    constraints += [LinearConstraint(switches, ub=1) for switches in one_price.values()]
    return milp(costs, constraints=constraints, integrality=1, bounds=Bounds(0, MOST), options={"mip_rel_gap": 0}).fun


def cost_of(periods, suppliers, demand):
    """What a plan's orders come to, by the test's own ledger."""
    due = [0] * (len(periods) + 4)
    stock = cost = 0
    for today, period in enumerate(periods):
        for name, units in period["tiers"].items():
            terms = suppliers[name]
            assert today in terms["days"] and units <= (terms["capacity"] or MOST)
            cost += terms["order_cost"] + units * min(price for least, price in terms["prices"] if units >= least)
            due[today + terms["lead_time"]] += units
        stock += due[today] - (demand[today] if today < PERIODS else 0)
        cost += HOLDING * stock if stock > 0 else SHORTAGE * -stock
        stock = max(0, stock)
        assert period["stock"] == stock
    return cost


@pytest.mark.slow
@pytest.mark.usefixtures("no_clock")
def test_every_way_of_posing_suppliers_gives_the_least_cost(sqlite_site):
    site = sqlite_site.configure(group_window=14, group_gap=0, look_ahead=12)
    rng = random.Random(25)
    cases = {f"I{n:02}": (random_suppliers(rng), [rng.randint(0, 15) for _ in range(PERIODS)]) for n in range(40)}
    site.costs(
        *(f"{item},{cost}" for item in cases for cost in (f"holding,store,,{HOLDING}", f"shortage,,,{SHORTAGE}"))
    )
    supply(site, *(each for item, (suppliers, _) in cases.items() for each in rows_of(item, suppliers)))
    forecasts = [f"{item},{day(n)},{(demand + [0] * 60)[n]}" for item, (_, demand) in cases.items() for n in range(60)]
    site.load("forecasts", "item,period,quantity", *forecasts)
    site.load("inventory", "item,period,quantity", *(f"{item},{day(0)},0" for item in cases))

    statuses = [decision["status"] for decision in site.plan().values()]
    assert statuses.count("optimal") >= 8 and statuses.count("near_optimal") >= 8
    for item, (suppliers, demand) in cases.items():
        periods = site.json("ahead", item)["periods"]
        assert cost_of(periods, suppliers, demand) == round(least_cost(suppliers, demand)), (item, suppliers, demand)
    assert site.verified() == len(cases)
