"""Random plants with every feature, lived for some days, against a ledger of the tests' own."""

import os
import random
from collections import Counter
from fractions import Fraction
from math import floor

import pytest

from tests.support.site import day

DAYS, CODES = 5, "ABCDE"


def random_plant(site, rng):
    """Returns the bill of materials."""
    bill = {
        (code, part): rng.choice(["1", "2", "0.3"])
        for n, code in enumerate(CODES[:3])
        for part in CODES[n + 1 : 4]
        if rng.random() < 0.4
    }
    parts, costs, items, routes = {part for _, part in bill}, [], [], []
    site.configure(group_window=10, look_ahead=8, group_seconds=0.5, discount=rng.choice([1, 0.99]))
    site.configure(lead_times=rng.choice(["periods", "working_days"]))
    for code in CODES:
        own = rng.choice([["own,,10"], ["own,30,10", "extra,,13"], ["own,40,10,0.05"], []])
        rows = [f"production,{tier}" for tier in own] + [f"holding,store,{rng.choice(['', '', 150])},0.5"]
        rows += [f"setup,,,{rng.choice([20, 90])}"] * bool(own and rng.random() < 0.5)
        penalty = "backlog,,,6" if code not in parts and rng.random() < 0.3 else "shortage,,,200"
        rows += [rng.choice(["purchase,shop,,40", penalty]) if own else "purchase,shop,,4"]
        costs += [f"{code},{row}" for row in rows]
        rules = ((0, 0, 1, 2), (0, 0, 10), (0, 0, 0.5), (0, 0, 35), (1, 1, 12))
        lead, *others = map(rng.choice, rules)
        items.append(",".join(map(str, (code, lead * ("backlog" not in rows[-1]), *others))))
        routes += [f"{code},{line},0.5,{rng.choice([0, 4])}" for line in ("L1", "L2") if own and rng.random() < 0.3]
    site.costs(*costs)
    site.load("items", "item,lead_time,safety_stock,safety_cover,min_lot,multiple", *items)
    site.lines("L1,regular,30,0", "L1,overtime,10,5", "L2,regular,25,1")
    for kind, header, rows in (
        ("components", "item,component,quantity", [f"{code},{part},{rate}" for (code, part), rate in bill.items()]),
        ("routes", "item,line,hours_per_unit,setup_hours", routes),
        ("calendar", "from,to,days,open", rng.choice([[], [",,wed,"], [f"{day(2)},{day(3)},,0.5"]])),
    ):
        site.load(kind, header, *rows)
    for code in CODES:
        site.series("inventory", code, [rng.choice([0, 60, 140])])
        if code not in parts or rng.random() < 0.2:
            site.series("forecasts", code, [rng.choice([0, 10, 25]) for _ in range(rng.choice([9, 25]))])
    return bill


def check_load(site, decided, firm_day):
    """Today's hours are those of the decisions, and only a firm order takes more hours than there are."""
    setup_hours = {
        (item, line): Fraction(hours or 0)
        for item, line, hours in site.sql("SELECT item, line, setup_hours FROM current_routes")
    }
    for row in site.json("load"):
        assert row["hours"] <= row["available"] or row["period"] == firm_day
        if row["period"] == decided["A"]["period"]:
            line = row["line"]
            on_it = {code: each["lines"][line] for code, each in decided.items() if line in each["lines"]}
            assert row["items"] == {code: units / 2 + setup_hours[code, line] for code, units in on_it.items()}


def check_history(site, history):
    """The views of the days that have been lived, and of the last one's decisions."""
    prices = dict.fromkeys(CODES, 4)
    prices |= {item: 40 for (item,) in site.sql("SELECT item FROM costs WHERE rules LIKE '%production%'")}
    bought = [
        (each["period"], code, each["tiers"]["shop"], each["tiers"]["shop"] * prices[code], True)
        for decided in history
        for code, each in sorted(decided.items())
        if "shop" in each["tiers"]
    ]
    keys = ("period", "item", "quantity", "cost", "committed")
    purchases = site.json("purchases", "--period", day(0), "--periods", DAYS)
    assert [tuple(row[key] for key in keys) for row in purchases] == bought

    last = history[-1]
    steadiness = site.json("steadiness")
    assert [(row["item"], row["period"]) for row in steadiness["periods"]] == [(code, day(DAYS - 1)) for code in CODES]
    for row in steadiness["periods"]:
        before = history[-2][row["item"]]
        if before["through"] > before["arrives"]:
            assert max(row["changed"], last[row["item"]]["quantity"]) <= row["planned"]
        else:
            assert row["planned"] == 0, "the earlier plan had no start for the last day"
    assert {each["item"]: each["before"]["quantity"] for each in site.json("whatif")} == {
        code: each["quantity"] for code, each in last.items()
    }
    for window in site.json("window"):
        assert all(window[key] == last[window["item"]][key] for key in ("window", "through", "missing", "group"))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(int(os.environ.get("PLANT_CASES", "6"))))
def test_stock_follows_the_ledger_and_every_view_and_proof_holds(sqlite_site, seed):
    site = sqlite_site
    rng = random.Random(seed)
    bill = random_plant(site, rng)
    stock = dict(site.sql("SELECT item, quantity FROM current_inventory"))
    demand = Counter(
        {(item, when): units for item, when, units in site.sql("SELECT item, period, quantity FROM forecasts")}
    )
    owing = {item for (item,) in site.sql("SELECT item FROM costs WHERE rules LIKE '%backlog%'")}
    arriving = Counter()
    history = []
    firm_day = day(2) if rng.random() < 0.4 else None
    if firm_day:
        site.json("override", "E", 48, "--period", firm_day, "--reason", "a long run")
    for today in range(DAYS):
        decided = site.plan(today)
        history.append(decided)
        assert {code: each["opening_stock"] for code, each in decided.items()} == {
            code: floor(units) for code, units in stock.items()
        }
        check_load(site, decided, firm_day)
        shown = rng.choice(CODES)
        first_row = site.json("ahead", shown)["periods"][0]
        explanation = site.json("explain", shown)
        assert first_row["quantity"] == explanation["quantity"] == decided[shown]["quantity"]
        assert (first_row["arrives"], first_row["unmet"]) == (decided[shown]["arrives"], decided[shown]["unmet"])
        assert site.plan() == decided

        for code, each in decided.items():
            arriving[code, each["arrives"]] += each["quantity"]
        for code in CODES:
            made = {p: decided[p]["quantity"] - decided[p]["tiers"].get("shop", 0) for p, part in bill if part == code}
            used = sum(Fraction(bill[parent, code]) * units for parent, units in made.items())
            stock[code] += arriving[code, day(today)] - used
            assert stock[code] >= 0 or code in owing, "a parent was started without its parts"
            stock[code] -= demand[code, day(today)]
            if stock[code] < 0 and code not in owing:
                stock[code] %= 1  # Customers cannot take a unit that has been opened.
        assert first_row["stock"] == floor(stock[shown])

    check_history(site, history)
    assert site.verified() >= DAYS * len(CODES)
    if seed % 3 == 0:
        backtest = site.json("backtest", "--perfect-foresight", "--from", day(0), "--to", day(1), "--windows", 2)
        assert (backtest["items"], backtest["skipped"], backtest["periods"]) == (len(CODES), [], [day(0), day(1)])
