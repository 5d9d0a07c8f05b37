"""Inside a fence the plan stands, for items on their own."""

import pytest

from tests.support.fences import changes, fixed
from tests.support.site import day, three_tiers
from tests.support.web import client_of


def pumps(site, fence=2, demand=(50,) * 20):
    """Up to 100 a day cost 10 each, and more cannot be had."""
    site.configure(fence=fence, look_ahead=6)
    site.costs("PUMP,production,regular,100,10", "PUMP,holding,store,,2", "PUMP,shortage,,,20")
    site.series("forecasts", "PUMP", demand)
    site.series("inventory", "PUMP", [0])
    return site


def ahead(site, item="PUMP"):
    return [row["quantity"] for row in site.json("ahead", item)["periods"]]


def test_fenced_periods_keep_their_starts_and_the_next_makes_up_for_them(site):
    first = pumps(site).plan()["PUMP"]
    assert (first["status"], first["suggested"], fixed(first)) == ("optimal", None, {0: 50, 1: 50, 2: 50})
    assert site.plan()["PUMP"] == first and not changes(site)

    site.series("forecasts", "PUMP", [40, 30, 50, 50])
    today = site.plan()["PUMP"]
    assert (today["quantity"], today["suggested"], today["tiers"]) == (50, 40, {"regular": 50})
    assert (today["status"], today["quality"], today["gap"], today["horizon"]) == (
        "near_optimal",
        "unproven",
        None,
        None,
    )
    assert ahead(site) == [50, 50, 50, 20, 50, 50]
    rows = site.json("ahead", "PUMP")["periods"][:4]
    assert [(row["fenced"], row["firm"], row["proven"]) for row in rows] == [(True, False, False)] * 3 + [(False,) * 3]
    assert " fenced " in site.run("decisions").out and " fenced " in site.run("ahead", "PUMP").out
    assert (
        "The fence keeps this at 50, as it was planned. Without the fence: Make 40"
        in site.json("explain", "PUMP")["text"]
    )

    with client_of(site) as client:
        proof = client.get("/audit/decision", params={"item": "PUMP", "period": day(0)}).text
    assert "The 40 that it would be without the fence has been checked" in proof

    tomorrow = site.plan(1)["PUMP"]
    assert (tomorrow["quantity"], tomorrow["suggested"], fixed(tomorrow)) == (50, 20, {1: 50, 2: 50, 3: 20})
    assert [site.plan(n)["PUMP"]["quantity"] for n in (2, 3)] == [50, 20]
    last = site.plan(4)["PUMP"]
    assert (last["quantity"], last["suggested"], last["status"]) == (50, 50, "optimal")
    assert site.verified() == 6


def test_a_change_is_an_exception_until_it_is_accepted(site):
    pumps(site).plan()
    site.series("forecasts", "PUMP", [50, 80, 130])
    assert site.plan()["PUMP"]["suggested"] == 60
    (change,) = changes(site)
    assert (change["period"], change["quantity"], change["value"]) == (day(0), 110, 1100)
    shortages = [each for each in site.json("attention") if each["kind"] == "shortage"]
    assert [(each["quantity"], each["cause"]) for each in shortages] == [(110, "fence")]

    (accepted,) = site.json("accept", "PUMP", "--by", "the scheduler")
    assert (fixed(accepted), accepted["decided_by"]) == ({0: 60, 1: 100, 2: 100}, "the scheduler")
    assert site.json("attention") == [] and site.json("accept", "PUMP") == []
    assert f"Fenced start for {day(1)}: 50 → 100, by the scheduler" in site.run("explain", "PUMP").out

    site.series("forecasts", "PUMP", [50, 50, 50])
    assert site.plan(1)["PUMP"]["quantity"] == 100
    assert site.verified() == 4


def test_a_shortage_that_no_change_would_cure_is_not_blamed_on_the_fence(sqlite_site):
    site = pumps(sqlite_site, demand=[100] * 20)
    site.plan()
    site.series("forecasts", "PUMP", [100, 130])
    site.plan()
    assert [(each["kind"], each["cause"]) for each in site.json("attention")] == [("shortage", "capacity")]


def test_the_api_accepts_only_the_change_that_was_seen(site):
    pumps(site).plan()
    site.series("forecasts", "PUMP", [70])
    with client_of(site) as client:
        stale = client.post("/api/v1/accept", json={"item": "PUMP", "quantity": 5})
        assert stale.status_code == 422 and "70 in place of 50" in stale.text
        assert client.post("/api/v1/accept", json={"item": "NONE"}).status_code == 404
        (accepted,) = client.post("/api/v1/accept", json={"item": "PUMP", "quantity": 20}).json()
    assert (accepted["quantity"], accepted["suggested"], accepted["status"]) == (70, 70, "optimal")


def test_no_start_is_fixed_for_want_of_figures(sqlite_site):
    site = pumps(sqlite_site, demand=[50, 50])
    first = site.plan()["PUMP"]
    assert (first["status"], fixed(first)) == ("provisional", {0: 50, 1: 50})

    site.series("forecasts", "PUMP", [60] * 20, first=2)
    assert fixed(site.plan()["PUMP"]) == {0: 50, 1: 50, 2: 60}

    site.json("withdraw", "forecasts", "--item", "PUMP", "--from", day(1), "--to", day(1))
    site.run("plan")
    assert not changes(site)
    blocked = site.plan(1, status=1)["PUMP"]
    assert (blocked["status"], fixed(blocked)) == ("blocked", {1: 50, 2: 60})
    site.series("forecasts", "PUMP", [45], first=1)
    assert fixed(site.plan()["PUMP"]) == {1: 50, 2: 60, 3: 55}
    assert site.verified()


def test_a_skipped_period_leaves_the_later_starts_fixed(sqlite_site):
    site = pumps(sqlite_site)
    site.plan()
    site.series("forecasts", "PUMP", [70] * 9, first=2)
    assert fixed(site.plan(2)["PUMP"]) == {2: 50, 3: 70, 4: 70}
    site.series("forecasts", "PUMP", [20], first=7)
    late = site.plan(7)["PUMP"]
    assert (late["quantity"], late["suggested"]) == (20, None)
    assert site.verified()


def test_a_fence_that_is_shortened_or_removed_lets_go(sqlite_site):
    site = pumps(sqlite_site)
    site.plan()
    site.series("forecasts", "PUMP", [70] * 9)
    site.load("items", "item,fence", "PUMP,1")
    assert fixed(site.plan()["PUMP"]) == {0: 50, 1: 50} and ahead(site)[:3] == [50, 50, 70]
    site.load("items", "item,fence", "PUMP,0")
    free = site.plan()["PUMP"]
    assert (free["quantity"], free["suggested"], free["planned"]) == (70, None, {})
    site.load("items", "item,fence", "PUMP,2")
    assert fixed(site.plan()["PUMP"]) == {0: 70, 1: 70, 2: 70}
    assert site.verified()


def test_a_person_outranks_the_fence(site):
    pumps(site).plan()
    site.json("override", "PUMP", 90, "--period", day(1), "--reason", "A trial run")
    assert fixed(site.plan()["PUMP"]) == {0: 50, 2: 50} and ahead(site)[:4] == [50, 90, 50, 10]

    firm = site.plan(1)["PUMP"]
    assert (firm["status"], firm["suggested"], fixed(firm)) == ("overridden", None, {2: 50, 3: 10})
    (accepted,) = site.json("accept", "PUMP")
    assert (accepted["quantity"], accepted["reason"], fixed(accepted)) == (90, "A trial run", {2: 10, 3: 50})
    assert site.plan(2)["PUMP"]["quantity"] == 10
    assert site.verified()


def test_a_start_that_cannot_be_made_is_planned_again(sqlite_site):
    site = pumps(sqlite_site)
    site.plan()
    site.load("calendar", "from,to", f"{day(1)},{day(1)}")
    closed = site.plan()["PUMP"]
    assert fixed(closed) == {0: 50, 1: 0, 2: 50}
    assert f"The 50 that were fixed for {day(1)} can no longer be made" in closed["reason"]
    assert "100 in place of 50" in changes(site)[0]["message"]

    site.load("items", "item,retired", "PUMP,yes")
    retired = site.plan()["PUMP"]
    assert (retired["quantity"], retired["planned"]) == (0, {})
    assert site.verified()


def test_decisions_in_advance_follow_the_present_and_can_be_retracted(site):
    pumps(site).plan()
    site.series("forecasts", "PUMP", [50, 70, 70, 70])
    (advance,) = site.json("plan", "--period", day(1))
    assert fixed(advance) == {1: 50, 2: 50, 3: 70}
    site.json("accept", "PUMP")
    assert fixed(site.plan(1)["PUMP"]) == {1: 70, 2: 70, 3: 70}

    assert fixed(site.json("plan", "--period", day(2))[0]) == {2: 70, 3: 70, 4: 50}
    site.json("retract", "--period", day(2))
    site.series("forecasts", "PUMP", [90, 90, 90], first=2)
    assert fixed(site.plan(2)["PUMP"]) == {2: 70, 3: 70, 4: 90}
    assert site.verified()


def test_a_change_is_shown_and_accepted_in_a_frozen_period(sqlite_site):
    site = pumps(sqlite_site).configure(freeze_after="1h")
    site.plan()
    with client_of(site) as client:
        client.post("/api/v1/forecasts", json=[{"item": "PUMP", "period": day(1), "quantity": 80}]).raise_for_status()
    assert [each["revision"] for each in site.json("decisions")] == [1]
    assert changes(site)[0]["quantity"] == 30
    assert fixed(site.json("accept", "PUMP")[0]) == {0: 50, 1: 80, 2: 50}


def test_a_lot_stays_in_its_period(sqlite_site):
    site = pumps(sqlite_site, fence=3, demand=[20] * 40).configure(group_window=12)
    site.costs("PUMP,production,regular,100,10", "PUMP,holding,store,,1", "PUMP,shortage,,,90", "PUMP,setup,,,100")
    assert fixed(site.plan()["PUMP"]) == {0: 60, 1: 0, 2: 0, 3: 60}
    site.series("forecasts", "PUMP", [10, 10, 10, 10])
    assert [site.plan(n)["PUMP"]["quantity"] for n in (1, 2, 3, 4)] == [0, 0, 60, 0]
    assert site.verified()


@pytest.mark.slow
def test_a_start_that_is_fixed_early_covers_the_risk_until_then(sqlite_site):
    site = sqlite_site.configure(fence=2, look_ahead=4)
    site.costs("PUMP,production,regular,,10", "PUMP,holding,store,,0.1", "PUMP,backlog,,,1.9")
    site.load("forecasts", "item,period,quantity,sd", *(f"PUMP,{day(n)},100,10" for n in range(40)))
    site.series("inventory", "PUMP", [0])
    starts = fixed(site.plan()["PUMP"])
    # The newsvendor's ratio is 95%, which is 1.645 standard deviations of all the demand so far.
    for periods in (1, 2, 3):
        supply = sum(starts[offset] for offset in range(periods))
        assert supply == pytest.approx(100 * periods + 16.45 * periods**0.5, abs=2)

    site.series("actuals", "PUMP", [104])
    assert site.plan(1)["PUMP"]["quantity"] == starts[1] and not changes(site)
    site.load("forecasts", "item,period,quantity,sd", f"PUMP,{day(2)},200,10")
    assert changes(site) and site.verified()


def test_replay_notices_a_fence_that_the_earlier_decision_did_not_fix(site):
    pumps(site).plan()
    site.plan(1)
    site.tamper(f"UPDATE decisions SET planned = replace(planned, '50', '51') WHERE period = '{day(0)}'")
    messages = [each["message"] for each in site.json("replay", status=1)["mismatches"]]
    assert "the starts that its fence kept are not those that the earlier decision fixed" in messages


def test_only_the_items_with_a_fence_leave_the_arrays(sqlite_site):
    site = sqlite_site
    codes = [f"P{n}" for n in range(150)]
    site.costs(*(row for code in codes for row in three_tiers(code)))
    site.load("inventory", "item,period,quantity", *(f"{code},{day(0)},0" for code in codes))
    site.load("forecasts", "item,period,quantity", *(f"{code},{day(n)},50" for code in codes for n in range(9)))
    site.load("items", "item,fence", "P7,1")
    assert {code: fixed(each) for code, each in site.plan().items() if each["planned"]} == {"P7": {0: 50, 1: 50}}
    assert site.verified() == 150


def test_studies_honour_the_fence(sqlite_site):
    site = pumps(sqlite_site)
    site.plan()
    higher = site.file("higher.csv", f"item,period,quantity\nPUMP,{day(0)},90\n")
    (comparison,) = site.json("whatif", "--forecasts", higher)
    assert comparison["after"]["quantity"] == 50


@pytest.mark.slow
@pytest.mark.parametrize(("fence", "made", "changed"), [(0, [50, 80, 20, 50], 60), (2, [50, 50, 50, 20], 30)])
def test_a_fence_steadies_the_plan_and_the_backtest_does_the_same(sqlite_site, fence, made, changed):
    sqlite_site.go_to(-1)
    site = pumps(sqlite_site, fence)
    decided = [site.plan(0)["PUMP"]["quantity"]]
    site.series("forecasts", "PUMP", [80, 20], first=1)
    decided += [site.plan(n)["PUMP"]["quantity"] for n in (1, 2, 3)]
    assert decided == made
    assert site.json("steadiness", "--from", day(1), "--to", day(1))["changed"] == changed

    site.go_to(4)
    site.series("actuals", "PUMP", [50, 80, 20, 50])
    policy = site.json("backtest", "--from", day(0), "--to", day(3))["policies"][0]
    assert policy["unmet"] == (30 if fence else 0)
