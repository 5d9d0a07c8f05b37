"""An item's and a family's history and forecast: the view, edits in place, and sharing out."""

import random
import re
from fractions import Fraction

import pytest

from planner.services.board.sharing import in_proportion
from tests.support.families import month, monthly, selling, steady
from tests.support.site import three_tiers
from tests.support.web import bearer, client_of, submit, token


def pumps(site):
    return selling(site, {"A": [100] * 24, "B": [50] * 24, "C": [50] * 24}, family="Pumps")


def forecasts(site):
    return site.sql("SELECT item, period, quantity FROM current_forecasts ORDER BY period, item")


def test_the_view_says_what_became_of_each_figure(site):
    sales = [0] * 6 + steady(60, 24, changes={-15: 0, -12: 400, -9: 120, -5: 900})
    selling(site, {"PUMP": sales})
    events = (f"PUMP,{month(offset)},{kind}" for offset, kind in ((-15, "stock_out"), (-12, "one_off"), (-9, "promo")))
    site.load("events", "item,from,kind", *events)
    monthly(site, "forecasts", {"PUMP": [75]}, 1)
    view = site.json("history", "PUMP")
    reasons = {-15: "stock_out", -12: "one_off", -9: "promotion", -5: "damped"}
    reasons |= dict.fromkeys(range(-30, -24), "before_launch")
    assert {row["period"]: row["reasons"]["PUMP"] for row in view["history"] if row["reasons"]} == {
        month(offset): reason for offset, reason in reasons.items()
    }
    assert [row["sold"] for row in view["history"]] == sales
    assert all(row["counted"] == row["sold"] for row in view["history"] if not row["reasons"])
    planned = site.json("ahead", "PUMP")["periods"]
    assert [row["forecast"] for row in view["ahead"]] == [row["demand"] for row in planned]
    assert view["ahead"][1]["people"] == 75 and all(row["low"] < row["estimate"] < row["high"] for row in view["ahead"])
    with client_of(site) as client:
        assert client.get("/api/v1/history?item=PUMP").json() == view
        assert "stock-out" in client.get("/history?item=PUMP").text


def test_a_daily_plants_monthly_totals_are_shown_by_month(sqlite_site):
    site = sqlite_site.configure(forecast="history")
    site.costs(*three_tiers("PUMP"))
    sales = steady(600, 20, changes={-4: 9000})
    rows = "".join(f"PUMP,{month(n - 20)},{units}\n" for n, units in enumerate(sales))
    site.json("import", "actuals", site.file("sales.csv", f"item,period,quantity\n{rows}"), "--spread")
    past = site.json("history", "PUMP")["history"]
    assert [row["sold"] for row in past[:20]] == sales and past[0]["counted"] == pytest.approx(sales[0])
    assert [row["period"] for row in past if row["reasons"]] == [month(-4)]


def test_an_item_without_history_has_a_page_and_an_unknown_name_has_none(sqlite_site):
    site = pumps(sqlite_site)
    site.costs(*three_tiers("NEW"))
    assert "Pumps" in site.refused("history", "--family", "Pump") and "either" in site.refused("history")
    with client_of(site) as client:
        assert "no recent actuals" in client.get("/history?item=NEW").text
        assert client.get("/history?family=Valves").status_code == 404
        assert "/history?family=Pumps" in client.get("/forecasts").text


def test_shares_add_up_and_are_within_a_unit_of_their_proportions():
    rng = random.Random(0)
    for _ in range(300):
        weights = {str(n): rng.choice([0, 1, rng.randrange(10**6)]) for n in range(rng.randrange(9))} | {"last": 1}
        total = rng.choice([1, 7, rng.randrange(10**12)])
        shares = in_proportion(total, weights)
        assert sum(shares.values()) == total
        assert all(
            abs(shares[code] - Fraction(total * own, sum(weights.values()))) < 1 for code, own in weights.items()
        )


def test_a_familys_figure_is_shared_as_the_present_forecasts_are(site):
    monthly(pumps(site), "forecasts", {"C": [150]}, 1)
    site.plan()
    totals = [{"family": "Pumps", "period": month(n), "quantity": units} for n, units in enumerate([101, 60])]
    with client_of(site) as client:
        for bad in ({"family": "Valves"}, {"period": month(-1)}, {"period": month(0)}, {"quantity": -1}):
            assert client.post("/api/v1/share", json=[totals[0], totals[1] | bad]).status_code in (404, 422)
        assert len(forecasts(site)) == 1
        shared = client.post("/api/v1/share", json=totals).json()
    assert [units for _, _, units in forecasts(site)] == [51, 25, 25, 20, 10, 30]
    assert [decision["quantity"] for decision in shared["decisions"]] == [51, 25, 25]
    assert [row["forecast"] for row in site.json("history", "--family", "Pumps")["ahead"][:3]] == [101, 60, 200]
    site.json("undo", shared["seq"])
    assert forecasts(site) == [("C", month(1), 150)]
    assert "A 4, B 2, C 2" in site.run("share", "Pumps", 8).out


def test_a_family_with_nothing_to_share_by_is_refused(sqlite_site):
    site = selling(sqlite_site, {"A": [0] * 12, "B": [0] * 12}, family="Pumps")
    assert "Enter the items' own forecasts" in site.refused("share", "Pumps", 8)


@pytest.mark.parametrize(("subject", "count"), [("item=A", 1), ("family=Pumps", 3)])
def test_a_cell_does_not_replace_a_figure_that_its_editor_has_not_seen(sqlite_site, subject, count):
    site = pumps(sqlite_site)
    path = f"/history/cells?{subject}"
    with client_of(site) as client:
        monthly(site, "forecasts", {"A": [70]}, 1)
        stale = submit(client, path, {f"shown|{month(1)}|": "40"})
        assert stale.status_code == 422 and "changed to 70" in stale.text and len(forecasts(site)) == 1
        assert submit(client, path, {f"shown|{month(1)}|70": "4o"}).status_code == 422
        assert submit(client, path, {f"shown|{month(1)}|70": "40"}).status_code == 200
        assert (len(forecasts(site)), sum(units for _, _, units in forecasts(site))) == (count, 40)
        submit(client, path, {f"shown|{month(1)}|40": ""})
        assert forecasts(site) == []


@pytest.mark.slow
def test_a_family_form_sent_whole_keeps_an_items_own_forecast(sqlite_site):
    site = pumps(sqlite_site)
    monthly(site, "forecasts", {"A": [70]}, 1)
    with client_of(site) as client:
        cells = dict(re.findall(r'name="(\w+\|[^"]*)" value="(\d*)"', client.get("/history?family=Pumps").text))
        submit(client, "/history/cells?family=Pumps", cells | {f"shown|{month(2)}|": "4"})
    assert [units for _, _, units in forecasts(site)] == [70, 2, 1, 1]


def test_a_reader_sees_the_page_and_changes_nothing(sqlite_site):
    site = selling(sqlite_site, {"PUMP": steady(60, changes={-1: 900})}, family="Pumps")
    site.json("event", "Pumps", "promotion", "--from", month(2), "--uplift", "50%")
    site.plan()
    reader = bearer(token(site, "rita", "reader"))
    with client_of(site) as client:
        for path in ("/history?item=PUMP", "/history?family=Pumps", "/attention"):
            shown = client.get(path, headers=reader).text.partition("<main")[2]
            assert "PUMP sold 900" in shown and "data-key" not in shown
            assert set(re.findall("<button[^>]*>([^<]*)", shown)) <= {"Search"}
        for path in ("/history/cells", "/history/event", "/history/undo", "/attention/answer", "/api/v1/share"):
            assert submit(client, f"{path}?item=PUMP", headers=reader).status_code == 403
