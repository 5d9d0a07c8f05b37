"""Bills that are deep, or whose parts are shared on every level. Walking each path of these could never finish."""

from fractions import Fraction
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest

from connectors.tryton.products import _Bills
from planner import Group, HoldingCost, Problem, ProductionCost, Tier
from planner.model.group.effort import Budget
from planner.model.group.instance import build_instance
from planner.model.group.program.formulation import Program
from planner.model.group.program.mip import Limits, solve_mip
from planner.model.group.program.scope import Scope
from tests.support.site import day
from tests.support.web import client_of


def stack(site, levels, width):
    """TOP takes all of the first level, and each part all of the next. Only the last level is bought."""
    rows = [["TOP"], *([f"P{level:04}-{n}" for n in range(width)] for level in range(levels))]
    costs = ["TOP,shortage,,,100000"]
    costs += [f"{code},production,own,,1" for row in rows[:-1] for code in row]
    costs += [f"{code},purchase,shop,,1" for code in rows[-1]]
    costs += [f"{code},holding,store,,0.1" for row in rows for code in row]
    site.configure(group_window=3, look_ahead=3).costs(*costs)
    pairs = pairwise(rows)
    site.components(*(f"{a},{b},{1 / len(above)}" for above, below in pairs for a in above for b in below))
    site.load("inventory", "item,period,quantity", *(f"{code},{day(0)},0" for row in rows for code in row))
    site.series("forecasts", "TOP", [8] * 6)
    return rows


def pages(site, *codes):
    with client_of(site) as client:
        answers = [client.get("/attention/export", params={"format": "csv"})]
        answers += [client.get(path) for path in ("/attention", "/", *(f"/item?item={code}" for code in codes))]
    assert {each.status_code for each in answers} == {200}
    return [each.text for each in answers]


@pytest.mark.slow
def test_a_shortage_above_shared_parts_visits_each_part_once(sqlite_site):
    site = sqlite_site
    rows = stack(site, levels=30, width=4)
    site.costs("TOP,production,own,4,1", "TOP,shortage,,,100000", "TOP,holding,store,,0.1")
    assert site.plan()["TOP"]["unmet"] == 4
    assert "Add capacity" in site.alerts("shortfall_ahead")[0][2]
    assert site.json("explain", "TOP")["lacking"] is None
    (served,) = site.json("explain", rows[-1][0])["serves"]
    assert (served["item"], served["period"], served["quantity"], len(served["through"])) == ("TOP", day(0), 4, 29)
    assert "demand is 8, and 4 are made for it" in pages(site, "TOP", rows[-1][0])[0]
    assert site.verified() == 121


@pytest.mark.slow
def test_a_bill_of_1200_levels_is_planned_explained_shown_and_replayed(sqlite_site):
    site = sqlite_site
    lowest = stack(site, levels=1200, width=1)[-1][0]
    site.costs(f"{lowest},purchase,shop,5,1", f"{lowest},shortage,,,2", f"{lowest},holding,store,,0.1")
    assert site.plan()["TOP"]["quantity"] == 5
    assert f"It lacks {lowest}" in site.alerts("shortfall_ahead")[0][2]
    why = site.json("explain", "TOP")
    assert (why["lacking"]["item"], len(why["lacking"]["through"])) == (lowest, 1199)
    assert "and 1,195 more" in why["text"]
    assert site.json("explain", lowest)["serves"][0]["item"] == "TOP"
    assert f"its part {lowest} runs out" in pages(site, lowest)[0]
    assert site.verified() == 1201


def test_a_lot_that_reaches_one_parent_by_two_ways_is_traced_to_each_period_exactly(sqlite_site):
    site = sqlite_site.configure(group_window=4)
    made = [f"{code},{row}" for code in ("TOP", "A", "B") for row in ("production,own,,1", "holding,store,,1")]
    site.costs(*made, "BOLT,purchase,shop,,1", "BOLT,holding,store,,0.01")
    site.components("TOP,A,1", "TOP,B,1", "A,BOLT,1", "B,BOLT,2")
    site.load("items", "item,min_lot", "TOP,20")
    site.load("inventory", "item,period,quantity", *(f"{c},{day(0)},0" for c in ("TOP", "A", "B", "BOLT")))
    site.series("forecasts", "TOP", [12, 8, 0, 0])
    site.plan()
    assert site.json("explain", "BOLT")["serves"] == [
        {"item": "TOP", "period": day(0), "quantity": 36, "through": ["B"]},
        {"item": "TOP", "period": day(1), "quantity": 24, "through": ["B"]},
    ]


def test_a_cycle_of_1200_items_is_refused(sqlite_site):
    lowest = stack(sqlite_site, levels=1200, width=1)[-1][0]
    file = sqlite_site.file("loop.csv", f"item,component,quantity\n{lowest},TOP,1\n")
    assert "would be a part of itself" in sqlite_site.refused("import", "components", file)


def test_tryton_s_phantom_bills_are_each_opened_once():
    """Each of 1,200 bills calls for half a batch of the next on each of two lines."""

    def bill(number):
        line = {"product": None, "quantity": 0.5, "unit": 1, "phantom_bom": number + 1}
        inputs = [line, line] if number < 1200 else [line | {"product": 2, "quantity": 3, "phantom_bom": None}]
        own = {"id": number, "active": True, "phantom_quantity": 1, "phantom_unit": 1}
        return own | {"inputs.": inputs, "outputs.": [{"product": 1, "quantity": 1, "unit": 1}]}

    tryton = SimpleNamespace(find=lambda *_, **__: map(bill, range(1201)))
    units = SimpleNamespace(convert=lambda quantity, given, wanted: Fraction(quantity))
    products = {number: {"id": number, "default_uom": 1} for number in (1, 2)}
    assert _Bills(tryton, units, products).parts(0, products[1]) == {2: 3}


def test_a_lot_at_the_bottom_of_1200_levels_can_be_searched_for():
    codes = [f"P{level}" for level in range(1200)]
    made, held = ProductionCost([Tier(1)], shortage=10_000), HoldingCost([Tier(1)])
    items = {code: Problem([5 * (code == "P0")] * 2, made, held) for code in codes}
    items[codes[-1]] = Problem([0, 0], made, held, min_lot=8)
    instance = build_instance(Group(items, [], {}, window=2, components={a: {b: 1} for a, b in pairwise(codes)}), 2)
    program = Program(Scope(instance, free=np.ones((1200, 2), np.bool_)))
    assert solve_mip(program, Limits(Budget())).starts.made[-1].round().tolist() == [10, 0]


@pytest.mark.slow
@pytest.mark.parametrize(("levels", "width"), [(30, 4), (1200, 1)])
def test_a_default_price_and_a_low_one_are_worked_out_through_any_bill(sqlite_site, levels, width):
    site = sqlite_site
    stack(site, levels, width)
    site.costs("TOP,production,own,,1", "TOP,shortage,default", "TOP,holding,store,,0.1")
    assert site.plan()["TOP"]["quantity"] == 8
    site.costs("TOP,production,own,,1", "TOP,shortage,,,2", "TOP,holding,store,,0.1")
    site.plan()
    assert f"at least {1 + levels * width:,}.00" in site.alerts("underpriced")[0][2]
