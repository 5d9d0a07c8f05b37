"""A quantity that is too large to plan exactly blocks its own group, by name, and nothing else."""

import pytest

from planner import Group, HoldingCost, Problem, ProductionCost, Tier, solve_group
from tests.support.site import day
from tests.support.web import client_of

BARCODE = 400638133393
BILL = ("BIKE", "WHEEL", "SPOKE")
PAGES = ("/", "/plan", "/attention", "/floor", "/load", "/purchases", "/forecasts", "/audit", "/item?item=SPOKE")


@pytest.fixture
def works(site):
    """A bike takes 100 million spokes. PUMP has nothing to do with it."""
    site.configure(group_window=4, look_ahead=8).stock_item(demand=[80] * 20)
    site.costs(*(f"{code},holding,store,,0.001" for code in BILL), "SPOKE,purchase,mill,,0.01", *(
        f"{code},production,own,,1" for code in BILL[:2]
    ))  # fmt: skip
    site.lines("bench,regular,,0")
    site.routes("BIKE,bench,1")
    site.components("BIKE,WHEEL,10000", "WHEEL,SPOKE,10000")
    site.series("forecasts", "BIKE", [2] * 20)
    site.load("inventory", "item,period,quantity", *(f"{code},{day(0)},0" for code in BILL))
    return site


def assert_all_else_works(site):
    idea = site.file("idea.csv", f"item,period,quantity\nPUMP,{day(0)},95\n")
    commands = ["ahead PUMP", "load", "purchases", "window", "status", "explain PUMP", "explain SPOKE", "explain BIKE"]
    for command in [*map(str.split, commands), ["whatif", "--forecasts", idea]]:
        for form in ([], ["--json"]):
            result = site.run(*command, *form)
            assert result.status in (0, 1) and "Error" not in result.err, (command, result)
    assert len(site.json("ahead", "PUMP")["periods"]) == 8
    with client_of(site) as client:
        assert {path: client.get(path).status_code for path in PAGES} == dict.fromkeys(PAGES, 200)
    assert site.verified()


@pytest.mark.slow
def test_a_barcode_for_a_forecast_blocks_its_group_by_name(works):
    works.series("forecasts", "BIKE", [BARCODE], first=1)
    decided = works.plan(status=1)
    assert decided["PUMP"]["quantity"] == 70
    for code in BILL:
        assert (decided[code]["status"], decided[code]["quantity"]) == ("blocked", None)
        assert f"demand of 400,638,133,393 for BIKE in {day(1)} takes WHEEL to" in decided[code]["reason"]
        assert "Check that figure" in decided[code]["reason"]
    assert_all_else_works(works)

    works.series("forecasts", "BIKE", [2], first=1)
    assert works.plan()["SPOKE"]["quantity"] == 200_000_000
    assert works.verified()


@pytest.mark.slow
def test_past_the_window_it_stops_only_the_look_ahead(works):
    works.series("forecasts", "BIKE", [BARCODE], first=6)
    assert works.plan()["SPOKE"]["quantity"] == 200_000_000
    ahead = works.run("ahead", "SPOKE")
    assert f"400,638,133,393 for BIKE in {day(6)}" in " ".join((ahead.out + ahead.err).split())
    assert_all_else_works(works)


@pytest.mark.parametrize(("column", "named"), [("safety_stock", "safety stock"), ("min_lot", "smallest lot")])
def test_so_does_any_other_figure(works, column, named):
    works.load("items", f"item,{column}", f"BIKE,{BARCODE}")
    assert f"{named} of 400,638,133,393 for BIKE" in works.plan(status=1)["SPOKE"]["reason"]
    assert works.verified()


@pytest.mark.slow
def test_a_firm_order_that_is_too_large_stops_nothing_else(works):
    works.plan()
    works.run("override", "BIKE", 9_000_000, "--period", day(2), "--reason", "a rush")
    works.components("WHEEL,SPOKE,20000")
    assert f"firm order of 9,000,000 for BIKE in {day(2)} takes SPOKE" in works.plan(status=1)["SPOKE"]["reason"]
    assert_all_else_works(works)


@pytest.mark.slow
def test_nor_does_a_report_from_the_shop_floor(works):
    works.components("BIKE,WHEEL,1000000", "WHEEL,SPOKE,100")
    works.plan()
    works.series("produced", "BIKE", [BARCODE])
    assert works.run("plan").status in (0, 1)
    assert_all_else_works(works)
    works.go_to(1)
    assert works.run("plan").status in (0, 1)
    assert_all_else_works(works)


def test_up_to_the_limit_every_unit_is_right(works):
    works.series("forecasts", "BIKE", [9_999_991, 0, 0, 0])
    works.series("inventory", "SPOKE", [1])
    assert works.plan()["SPOKE"]["quantity"] == 9_999_991 * 10**8 - 1
    assert works.verified()


def test_the_library_refuses_what_floats_cannot_hold():
    costs = ProductionCost([Tier(1)]), HoldingCost([Tier(1)])
    group = Group({"A": Problem([0, 10**9 + 1], *costs), "B": Problem([], *costs)}, components={"A": {"B": 10**7 + 1}})
    with pytest.raises(ValueError, match="1,000,000,001 for A in period 2 takes B to"):
        solve_group(group)


@pytest.mark.parametrize("offset", [0, 2])
def test_an_override_that_is_too_large_is_refused(works, offset):
    works.plan()
    assert "takes WHEEL to" in works.refused("override", "BIKE", BARCODE, "--period", day(offset), "--reason", "a slip")
    assert works.plan()["BIKE"]["quantity"] == 2
