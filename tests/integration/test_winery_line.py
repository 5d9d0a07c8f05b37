"""The winery on one line, rolled for twelve years and costed from what was committed."""

import csv
import tomllib
from collections import Counter, defaultdict
from fractions import Fraction

import pytest

from planner.services.cycle.planning import plan_period
from tests.support.site import ROOT

SAMPLE = ROOT / "config" / "winery-line"
MONTHS = [f"{year}-{month:02}-01" for year in range(1980, 1992) for month in range(1, 13)]
EACH_MONTH_BY_ITSELF, BEST_IN_HINDSIGHT = 4_287_570_364.40, 4_207_881_597.72


def rows(kind):
    return list(csv.DictReader((SAMPLE / f"{kind}.csv").read_text().splitlines()))


def discounted_cost(decisions):
    """It also checks that all demand is met, within the line's hours."""
    price = {(row["item"], row["tier"]): int(row["unit_cost"]) for row in rows("costs")}
    demand = {(row["item"], row["period"]): int(row["quantity"]) for row in rows("forecasts")}
    rate = {row["item"]: Fraction(row["hours_per_unit"]) for row in rows("routes")}
    stock, total = Counter(), 0
    for offset, month in enumerate(MONTHS):
        cost = hours = 0
        for item in rate:
            decision = decisions[month][item]
            assert sum(decision["tiers"].values()) == decision["quantity"]
            stock[item] += decision["quantity"] - demand[item, month]
            assert stock[item] >= 0
            cost += sum(units * price[item, tier] for tier, units in decision["tiers"].items())
            cost += stock[item] * price[item, "cellar"]
            hours += rate[item] * decision["tiers"].get("own", 0)
        for tier in rows("lines"):
            used = min(hours, int(tier["hours"]))
            cost, hours = cost + used * int(tier["hourly_cost"]), hours - used
        assert hours == 0, f"the line is over its hours in {month}"
        total += cost / (1 + 0.08 / 12) ** offset
    return total


@pytest.mark.slow
def test_month_by_month_it_saves_what_hindsight_would(sqlite_site):
    site = sqlite_site.configure(discount=None, **tomllib.loads((SAMPLE / "planner.toml").read_text()))
    for kind in ("costs", "lines", "routes", "forecasts", "inventory"):
        site.json("import", kind, SAMPLE / f"{kind}.csv")
    with site.plant() as plant:
        for month in MONTHS:
            plan_period(plant, plant.period(month), None, "test")
    decisions = defaultdict(dict)
    for each in site.json("decisions"):
        decisions[each["period"]][each["item"]] = each
    share = (EACH_MONTH_BY_ITSELF - discounted_cost(decisions)) / (EACH_MONTH_BY_ITSELF - BEST_IN_HINDSIGHT)
    assert 0.99 <= share <= 1
    assert site.verified() == 864
