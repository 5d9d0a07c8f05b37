"""What is said today of later periods: shortages, later counts, and orders that are taken back."""

import pytest

from tests.support.site import day
from tests.support.web import client_of


def vat(site, lead_time=0, stock=0, unmet="shortage,,,60"):
    """50 a day are sold, and at most 110 can be made."""
    site.costs("VAT,production,regular,80,20", "VAT,production,overtime,30,26", f"VAT,{unmet}", "VAT,holding,store,,2")
    site.load("items", "item,lead_time,max_demand", f"VAT,{lead_time},900")
    site.series("forecasts", "VAT", [50] * 60)
    site.series("inventory", "VAT", [stock])
    return site


def ahead(site, key, periods):
    return [row[key] for row in site.json("ahead", "VAT", "--periods", periods)["periods"]]


def said(site, kind):
    return [message for _, _, message in site.alerts(kind)]


def test_a_coming_shortage_is_given_with_its_total(site):
    vat(site).series("orders", "VAT", [240, 900, 900], first=2)
    site.plan()
    assert ahead(site, "unmet", 6) == [0, 0, 10, 790, 790, 0]
    assert said(site, "shortfall_ahead") == [
        f"VAT is set to fall 10 short in {day(2)}, and 1,590 in all by {day(4)}. Add capacity or a receipt."
    ]


def test_a_coming_backlog_is_given_with_its_peak(sqlite_site):
    site = vat(sqlite_site, unmet="backlog,,,60")
    site.series("orders", "VAT", [240, 900], first=2)
    site.plan()
    assert said(site, "backlog_ahead") == [f"VAT is set to owe 10 at the end of {day(2)}, rising to 800 in {day(3)}."]


def test_a_backlog_today_does_not_hide_a_later_one(sqlite_site):
    site = vat(sqlite_site, unmet="backlog,,,60")
    site.series("orders", "VAT", [111, 0, 0, 900])
    site.plan()
    assert said(site, "backlog") == [f"VAT owes 1 at the end of {day(0)}. It is cleared in {day(1)}."]
    assert said(site, "backlog_ahead") == [f"VAT is set to owe 671 at the end of {day(3)}."]


def test_a_backlog_that_begins_within_the_lead_time_is_announced_once(sqlite_site):
    site = vat(sqlite_site, lead_time=2, stock=50, unmet="backlog,,,60")
    site.series("orders", "VAT", [200], first=2)
    site.plan()
    assert [message for _, _, message in site.alerts("backlog") + site.alerts("backlog_ahead")] == [
        f"VAT is set to owe 50 at the end of {day(1)}, rising to 140 in {day(2)}. It is cleared in {day(5)}."
    ]


def test_a_shortage_on_days_when_nothing_can_arrive_is_foreseen(sqlite_site):
    site = vat(sqlite_site.configure(lead_times="working_days"), lead_time=1, stock=50)
    site.load("calendar", "from,to", f"{day(3)},{day(7)}")
    site.plan()
    # Two starts arrive before the closure, and their 220 last for four days and a bit.
    assert ahead(site, "unmet", 9) == [0, 0, 0, 0, 0, 30, 50, 50, 0]
    assert said(site, "shortfall_ahead") == [
        f"VAT is set to fall 30 short in {day(5)}, and 130 in all by {day(7)}. Add capacity or a receipt."
    ]


def test_a_closing_count_that_would_change_today_is_alerted_and_ends_the_proof(site):
    assert vat(site, lead_time=3, stock=400).plan()["VAT"]["quantity"] == 0 and ahead(site, "proven", 1) == [True]
    site.series("inventory", "VAT", [20], first=1)
    assert site.plan()["VAT"]["quantity"] == 0
    (message,) = said(site, "not_revised")
    assert f"counted at 20 as {day(1)} opens, where 350 were expected. That would give 50" in message
    assert ahead(site, "unmet", 5) == [0, 30, 50, 50, 0] and not any(ahead(site, "proven", 5))
    assert said(site, "shortfall_ahead")[0].startswith(f"VAT is set to fall 30 short in {day(1)}, and 130 in all")
    assert site.json("status")["not_revised"] == ["VAT"] and site.verified() == 1


@pytest.mark.parametrize(("lead_time", "count"), [(3, 340), (0, 20)])
def test_one_that_would_not_is_no_news(sqlite_site, lead_time, count):
    site = vat(sqlite_site, lead_time, stock=400)
    site.series("inventory", "VAT", [count], first=1)
    site.plan()
    assert site.json("status")["notices"] == [] and all(ahead(site, "proven", 3))


def test_a_later_count_also_takes_a_foreseen_shortage_away(sqlite_site):
    site = vat(sqlite_site)
    site.series("orders", "VAT", [300], first=3)
    site.series("inventory", "VAT", [0], first=2)
    site.plan()
    assert said(site, "shortfall_ahead")[0].startswith(f"VAT is set to fall 130 short in {day(3)}.")
    site.series("inventory", "VAT", [900], first=2)
    site.plan()
    assert site.json("status")["short_ahead"] == []


def test_in_a_group_a_closing_count_shows_the_shortage_that_is_past_mending(sqlite_site):
    site = vat(sqlite_site.configure(group_window=20), lead_time=3, stock=400)
    site.lines("kettle,regular,100,0")
    site.routes("VAT,kettle,1")
    site.series("inventory", "VAT", [20], first=1)
    site.plan()
    assert said(site, "shortfall_ahead")[0].startswith(f"VAT is set to fall 30 short in {day(1)}, and 130 in all")
    assert site.json("status")["not_revised"] == ["VAT"]


def test_an_item_that_comes_back_has_no_firm_zero(site):
    vat(site).plan()
    site.json("override", "VAT", 100, "--period", day(2), "--reason", "a trial", "--by", "sales")
    site.load("items", "item,retired", "VAT,yes")
    assert f"what it was to make in {day(2)} is cancelled" in site.run("plan").out
    assert "cancels sales's order" in said(site, "revised")[-1]
    site.load("items", "item,retired", "VAT,no")
    assert site.plan()["VAT"]["quantity"] == 50 and ahead(site, "quantity", 4) == [50] * 4
    site.json("override", "VAT", 100, "--period", day(2), "--reason", "a trial")
    assert ahead(site, "quantity", 4) == [50, 50, 100, 0] and site.verified()


def test_a_revision_after_a_report_says_how_many_more_to_start(sqlite_site):
    site = vat(sqlite_site, lead_time=2, stock=100)
    site.plan()
    site.series("produced", "VAT", [50])
    site.series("orders", "VAT", [200], first=3)
    assert site.plan()["VAT"]["quantity"] == 110
    assert said(site, "revised")[0].endswith("50 are reported as produced: start 60 more, and report the total.")


def test_a_far_date_is_queried_and_a_release_of_nothing_says_so(sqlite_site):
    site = vat(sqlite_site)
    assert "away" not in site.run("override", "VAT", 30, "--period", day(300), "--reason", "a fair").out
    assert "over 180 years away" in site.run("override", "VAT", 30, "--period", "2207-06-01", "--reason", "a slip").out
    assert "no override" not in site.run("override", "VAT", "--release", "--period", "2207-06-01").out
    site.plan()
    assert "VAT has no override to release" in site.run("override", "VAT", "--release").out


def test_the_api_says_where_a_closing_count_goes(sqlite_site):
    with client_of(vat(sqlite_site)) as client:
        reply = client.post("/api/v1/inventory", json=[{"item": "VAT", "period": f"{day(0)}T14:00", "quantity": 5}])
    assert reply.status_code == 422 and "post a closing count for the next period" in reply.text


@pytest.mark.parametrize(("stock", "alerts"), [(0, 1), (200, 0)])
def test_a_service_level_that_capacity_does_not_allow_is_alerted(sqlite_site, stock, alerts):
    site = vat(sqlite_site, stock=stock)
    site.load("items", "item,service_level", "VAT,99%")
    site.load("forecasts", "item,period,quantity,sd", *(f"VAT,{day(n)},108,20" for n in range(60)))
    site.plan()
    risk = site.json("explain", "VAT")["risk"]
    assert [f"is {risk:.1%}" in each for each in said(site, "below_safety_stock")] == [True] * alerts
    assert (risk > 0.4) == bool(alerts)


def test_every_firm_order_above_capacity_is_queried(sqlite_site):
    vat(site := sqlite_site).plan()
    for offset, units in ((1, 115), (2, 60), (3, 500)):
        site.json("override", "VAT", units, "--period", day(offset), "--reason", "a fair")
    (notice,) = (each for each in site.json("status")["notices"] if each["kind"] == "override_queried")
    assert notice["message"] == (
        f"The override of VAT to 500 for {day(3)} is above its capacity of 110. The override of VAT to 115 for "
        f"{day(1)} is above its capacity of 110. Check them: later periods count on them."
    )
