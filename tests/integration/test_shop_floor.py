"""What was made, what is ordered and what is closed, for an item on its own and for one on a line."""

import pytest

from tests.support.site import day, made_or_bought

OWN_ONLY = ("PUMP,production,regular,100,10", "PUMP,production,overtime,,14", "PUMP,holding,store,,1")
LATE = ("PUMP,production,regular,100,10", "PUMP,backlog,,,3", "PUMP,holding,store,,1")


@pytest.fixture(params=["alone", "on a line"])
def either(request, site):
    """100 a day at 10, then any number at 20; and a day in store costs 2."""
    site.stock_item(demand=[100] * 40, stock=0)
    if request.param == "alone":
        site.costs("PUMP,production,own,100,10", *made_or_bought("PUMP")[1:])
    else:
        site.costs(*made_or_bought("PUMP"))
        site.lines("press,regular,100,0")
        site.routes("PUMP,press,1")
    return site.configure(group_window=20)


def ahead(site, key, periods=5):
    return [row[key] for row in site.json("ahead", "PUMP", "--periods", periods)["periods"]]


def calendar(site, *rows):
    return site.load("calendar", "from,to,days,item,line,open", *rows)


def test_short_production_is_replanned(either):
    site = either
    site.load("items", "item,lead_time", "PUMP,3")
    site.series("inventory", "PUMP", [400])
    site.series("forecasts", "PUMP", [200], first=4)
    assert site.plan()["PUMP"]["quantity"] == 100
    site.go_to(1)
    site.series("produced", "PUMP", [40])
    assert site.plan()["PUMP"]["quantity"] == 160 and ahead(site, "arriving") == [0, 0, 40, 160, 100]
    assert "40 were started against 100 planned" in site.json("explain", "PUMP")["text"] and site.verified() == 2


def test_production_in_missed_periods_counts_and_keeps_the_lead_time_of_its_decision(site):
    site.stock_item(demand=[0] * 20, stock=0).load("items", "item,lead_time", "PUMP,4")
    site.json("override", "PUMP", 50, "--reason", "a trial")
    site.load("items", "item,lead_time", "PUMP,0")
    site.go_to(3)
    site.series("produced", "PUMP", [30, 7, 8])
    assert site.plan()["PUMP"]["opening_stock"] == 15 and ahead(site, "stock", 2) == [15, 45]
    site.series("produced", "PUMP", [0], first=1)
    assert site.plan(5)["PUMP"]["opening_stock"] == 38 and site.verified() == 3


def test_orders_consume_the_forecast(either):
    either.series("orders", "PUMP", [60])
    assert either.plan()["PUMP"]["quantity"] == 100
    either.series("orders", "PUMP", [260])
    assert either.plan()["PUMP"]["quantity"] == 260 and "Orders of 260" in either.json("explain", "PUMP")["text"]
    assert either.plan(1)["PUMP"]["opening_stock"] == 0 and either.verified() == 3


def test_orders_are_the_least_that_a_missing_forecast_can_be(site):
    site.stock_item(demand=[None, 50], stock=0).series("orders", "PUMP", [70, None, 180])
    assert site.plan()["PUMP"].items() >= {"status": "provisional", "quantity": 80, "quantity_max": None}.items()
    assert site.plan(1)["PUMP"]["opening_stock"] == 10 and site.verified() == 2


def test_earlier_periods_plan_around_a_firm_order(either):
    site = either
    site.series("forecasts", "PUMP", [50] * 40)
    site.plan()
    order = site.json("override", "PUMP", 0, "--period", day(1), "--reason", "a repair", "--by", "night shift")
    assert order["unmet"] is None and site.json("decisions", "--to", day(0))[0]["quantity"] == 100
    assert ahead(site, "quantity", 3) == [100, 0, 50] and ahead(site, "firm", 3) == [False, True, False]
    assert not site.alerts("shortfall") and "A firm order fixes 5 January at 0" in site.json("explain", "PUMP")["text"]
    site.json("override", "PUMP", 90, "--period", day(3), "--reason", "a long run")
    assert ahead(site, "quantity") == [100, 0, 50, 90, 10]
    site.json("override", "PUMP", "--release", "--period", day(3))
    kept = {"status": "overridden", "quantity": 0, "opening_stock": 50, "unmet": 0, "decided_by": "night shift"}
    assert site.plan(1)["PUMP"].items() >= kept.items() and site.plan() == site.plan()
    assert [site.plan(n)["PUMP"]["quantity"] for n in (2, 3)] == [50, 50] and not site.alerts("not_revised")
    assert site.verified()


def test_a_shutdown_closes_every_tier_outlasts_a_price_change_and_covers_new_items(site):
    calendar(site.stock_item(demand=[50] * 30, stock=0), f"{day(1)},{day(3)}")
    site.costs(*OWN_ONLY)
    assert site.plan()["PUMP"].items() >= {"status": "optimal", "quantity": 200}.items()
    assert "The calendar cuts production for 3 days" in site.json("explain", "PUMP")["text"]
    site.costs(*(row.replace("PUMP", "NEW") for row in OWN_ONLY))
    site.series("forecasts", "NEW", [50] * 30)
    site.series("inventory", "NEW", [20], first=1)
    assert site.plan(1)["NEW"].items() >= {"status": "optimal", "quantity": 0, "shortfall": 30, "unmet": 30}.items()
    assert site.verified() == 3


def test_the_calendar_never_closes_a_purchase_and_takes_a_share(either):
    calendar(either, f"{day(0)},{day(0)},,,,25%")
    assert either.plan()["PUMP"]["tiers"] == {"own": 25, "contract": 75} and either.verified() == 1


def test_a_closed_line_with_no_other_source_is_built_ahead_of(site):
    site.stock_item(demand=[50] * 30, stock=0).costs("PUMP,production,own,,10", "PUMP,holding,store,,1")
    site.lines("press,regular,100,0", "press,overtime,,500")
    site.routes("PUMP,press,1")
    calendar(site.configure(group_window=20), f"{day(1)},{day(2)},,,press")
    assert site.plan()["PUMP"]["quantity"] == 150 and site.verified() == 1


@pytest.mark.parametrize("weekends", [[], [",,sat sun"], [",,sun", ",,sat,,,0.5"]])
def test_a_week_takes_its_share_of_a_month(sqlite_site, weekends):
    site = sqlite_site.configure(period="month")
    site.costs("PUMP,production,own,400,10", *made_or_bought("PUMP", 50)[1:])
    calendar(site, *weekends, "2027-02-01,2027-02-07")
    site.load("forecasts", "item,period,quantity", *(f"PUMP,2027-0{n}-01,1000" for n in (1, 2, 3)))
    site.load("inventory", "item,period,quantity", "PUMP,2027-01-01,0")
    assert [tiers["own"] for tiers in ahead(site, "tiers", 3)] == [400, 300, 400]


@pytest.mark.slow
def test_lead_times_in_working_days(either):
    site = either.configure(lead_times="working_days")
    calendar(site, ",,sat sun")
    site.load("items", "item,lead_time", "PUMP,2")
    site.series("forecasts", "PUMP", [20] * 40)
    site.series("inventory", "PUMP", [40])
    assert ahead(site, "quantity", 8) == [20, 20, 60, 20, 20, 0, 0, 20]
    week = [site.plan(n)["PUMP"] for n in range(8)]
    assert [each["quantity"] for each in week] == [20, 20, 60, 20, 20, 0, 0, 20]
    assert [each["arrives"] for each in week[2:5]] == [day(4), day(7), day(8)]
    assert not any(each["unmet"] or each["shortfall"] for each in week) and site.verified() == 8


def test_safety_cover_follows_demand_and_runs_out(either):
    either.series("forecasts", "PUMP", [20, 20, 40, 10, *[0] * 36])
    either.load("items", "item,safety_cover", "PUMP,1.5")
    assert either.plan()["PUMP"]["quantity"] == 60 and ahead(either, "stock") == [40, 45, 10, 0, 0]
    assert "safety cover comes to 40" in either.json("explain", "PUMP")["text"] and either.verified() == 1


@pytest.mark.parametrize("on_a_line", [False, True])
def test_a_backlog_waits_and_is_reported_until_it_is_cleared(site, on_a_line):
    site.configure(group_window=20).stock_item(demand=[60] * 40).costs(*LATE)
    if on_a_line:
        site.costs("PUMP,production,regular,,10", *LATE[1:])
        site.lines("press,regular,100,0")
        site.routes("PUMP,press,1")
    site.series("inventory", "PUMP", [-130])
    assert site.plan()["PUMP"].items() >= {"quantity": 100, "opening_stock": -130, "backlog": 90, "unmet": 60}.items()
    assert site.alerts("backlog")[0][2] == f"PUMP owes 90 at the end of {day(0)}. It is cleared in {day(3)}."
    assert site.json("status")["late"] == ["PUMP"] and ahead(site, "backlog") == [90, 50, 10, 0, 0]
    assert "opens with 130 owed" in site.json("explain", "PUMP")["text"]
    site.series("actuals", "PUMP", [100])
    assert site.plan(1)["PUMP"]["opening_stock"] == -130 and not site.alerts("lost_demand") and site.verified() == 2


def test_being_late_can_be_cheaper_than_overtime(either):
    site = either
    rules = "own,,10" if site.json("load") else "own,100,10"
    site.costs(f"PUMP,production,{rules}", *made_or_bought("PUMP")[1:], "PUMP,backlog,,,3")
    site.series("forecasts", "PUMP", [150, *[70] * 39])
    assert site.plan()["PUMP"].items() >= {"quantity": 100, "backlog": 50}.items() and site.verified() == 1


def test_backlog_prices_that_cannot_work_are_refused(sqlite_site):
    site = sqlite_site.configure(discount=0.5)
    for rows, cause in ((LATE, "never delivering"), ((*LATE, "PUMP,shortage,,,99"), "either lost or waits")):
        assert cause in site.refused(
            "import", "costs", site.file("costs.csv", "\n".join(["item,kind,tier,capacity,unit_cost", *rows]))
        )


def test_retiring_takes_back_what_was_decided_in_advance(site):
    site.stock_item().plan()
    site.json("override", "PUMP", 90, "--period", day(3), "--reason", "a long run")
    site.load("items", "item,retired", "PUMP,yes")
    site.plan()
    assert [each["quantity"] for each in site.json("decisions")] == [0, 0] and site.verified()


@pytest.mark.slow
def test_the_look_ahead_uses_what_is_already_known(either):
    either.plan()
    either.series("actuals", "PUMP", [130])
    either.series("inventory", "PUMP", [150], first=2)
    assert ahead(either, "unmet", 1) == [30] and ahead(either, "quantity", 4) == [100, 100, 0, 50]


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE produced SET quantity = 41",
        "UPDATE orders SET quantity = 1",
        "DELETE FROM calendar",
        "UPDATE items SET safety_cover = '2'",
    ],
)
def test_tampering_with_the_new_inputs_is_caught(sqlite_site, statement):
    site = sqlite_site.stock_item()
    site.load("items", "item,safety_cover", "PUMP,1")
    site.series("produced", "PUMP", [40])
    site.series("orders", "PUMP", [200], first=2)
    calendar(site, ",,sun")
    site.plan(1)
    site.tamper(statement)
    assert site.json("replay", "--item", "PUMP", status=1)["mismatches"][0]["check"] == "inputs"


def test_a_backtest_sees_orders_as_they_stood_and_no_firm_orders(either):
    site = either
    site.series("orders", "PUMP", [140], first=1)
    site.json("override", "PUMP", 0, "--period", day(2), "--reason", "a repair")
    site.go_to(9)
    site.series("orders", "PUMP", [900], first=3)
    site.series("actuals", "PUMP", [100, 140, 100, 100])
    policies = {each["policy"]: each for each in site.json("backtest", "--from", day(1), "--to", day(3))["policies"]}
    assert policies["planner"]["production"] == [140, 100, 100] and policies["planner"]["unmet"] == 0
