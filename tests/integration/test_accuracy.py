"""Whether people's forecasts helped, against a history that has seen nothing later."""

import pytest

from tests.support.families import month, monthly, selling, steady
from tests.support.web import client_of


@pytest.mark.slow
def test_peoples_forecasts_are_held_against_historys_where_they_stood(site):
    selling(site, {"GOOD": [100] * 23 + [130], "BAD": [50] * 24, "NONE": [70] * 24})
    monthly(site, "forecasts", {"GOOD": [100, 125], "BAD": [55, 45]}, -2)
    bad, good, none = site.json("accuracy")
    assert (good["compared"], good["demand"], good["missed"], good["history_missed"]) == (2, 230, 5, 30)
    assert (good["helped"], bad["helped"], none["helped"]) == (round(25 / 230, 4), -0.1, None)
    total = site.json("accuracy", "--total")
    assert (total["items"], total["better"], total["worse"]) == (2, 1, 1)
    assert (total["error"], total["history_error"]) == (round(15 / 330, 4), round(30 / 330, 4))
    with client_of(site) as client:
        assert client.get("/api/v1/accuracy/total").json() == total
        for text in (client.get("/accuracy").text, site.run("accuracy").out):
            assert "Your forecasts helped" in text and "stock-out" in text


def test_history_is_judged_on_what_it_forecast_at_the_time(sqlite_site):
    sales = steady(60, 20) + steady(200, 4, seed=1)
    site = selling(sqlite_site, {"PUMP": sales})
    then = [site.json("forecast", "--period", month(n), "--periods", 1)[0]["quantity"] for n in range(-5, 0)]
    site.json("event", "PUMP", "new_level", "--from", month(-4))
    monthly(site, "forecasts", {"PUMP": sales[-5:]}, -5)
    (row,) = site.json("accuracy", "--periods", 5)
    missed = sum(abs(forecast - actual) for forecast, actual in zip(then, sales[-5:], strict=True))
    assert row["history_missed"] == pytest.approx(missed, abs=5) and missed > 140


def test_stock_outs_count_against_nobody(sqlite_site):
    site = selling(sqlite_site, {"PUMP": [100] * 20 + [0] * 9 + [100]})
    monthly(site, "forecasts", {"PUMP": [100] * 12}, -12)
    assert site.json("accuracy")[0]["steadily_off"]
    site.load("events", "item,from,kind,to", f"PUMP,{month(-10)},stock_out,{month(-2)}")
    (row,) = site.json("accuracy")
    assert (row["stock_outs"], row["periods"], row["error"], row["history_error"]) == (9, 3, 0, 0)
    site.plan()
    assert not row["steadily_off"] and site.alerts("forecast_bias") == []
