import random

import pytest
from sqlalchemy import event

from planner.services.cycle.planning import plan_period
from tests.support.site import day, three_tiers


def test_a_decision_has_the_contracts_fields(site):
    decision = site.stock_item().plan()["PUMP"]
    assert decision.items() >= {
        "item": "PUMP", "period": "2027-01-04", "revision": 1, "status": "optimal", "quantity": 90,
        "quantity_max": 90, "shortfall": 0, "tiers": {"regular": 90}, "opening_stock": 10,
        "stock_source": "counted", "window": 5, "needed": 5, "closed_form": 6, "missing": [], "reason": None,
    }.items()  # fmt: skip
    assert site.sql("SELECT item, period, quantity, status FROM current_decisions") == [("PUMP", day(0), 90, "optimal")]


def test_only_a_change_inside_the_window_gives_a_revision(site):
    first = site.stock_item().plan()
    site.series("forecasts", "PUMP", [9999], first=5)
    site.costs(*three_tiers("PUMP"), f"PUMP,production,contract,,90,,{day(30)},{day(40)},")
    site.load("items", "item,description,max_demand", "PUMP,A pump,20000")
    site.sql(f"INSERT INTO forecasts (item, period, quantity) VALUES ('PUMP', '{day(1)}', 90)")
    assert site.plan() == first
    site.series("forecasts", "PUMP", [60], first=2)
    assert site.plan()["PUMP"].items() >= {"revision": 2, "quantity": 70}.items()
    assert [each["quantity"] for each in site.json("decisions", "--all-revisions")] == [90, 70]
    assert site.verified() == 2


def test_forecasts_beyond_the_window_are_never_read(sqlite_site):
    site = sqlite_site.stock_item()
    poison = "INSERT INTO forecasts (item, period, quantity) VALUES ('PUMP', '{}', 'poison')"
    site.tamper("PRAGMA ignore_check_constraints = ON", poison.format(day(5)))
    assert site.plan()["PUMP"]["status"] == "optimal"
    assert "unusable row" in site.plan(1, status=1)["PUMP"]["reason"]
    site.series("forecasts", "PUMP", [101], first=5)
    assert site.plan()["PUMP"]["status"] == "optimal"


def test_each_kind_of_bad_data_blocks_its_own_item_alone(site):
    site.stock_item("GOOD").stock_item("GARBLED").stock_item("CONCAVE").stock_item("LATE", [None, 5])
    site.costs(*three_tiers("UNCOUNTED"))
    site.series("forecasts", "UNCOUNTED", [1])
    falling = """[{"kind":"production","tier":"a","capacity":5,"unit_cost":9},
                  {"kind":"production","tier":"b","unit_cost":8},{"kind":"holding","unit_cost":1}]"""
    site.sql(f"INSERT INTO costs (item, rules) VALUES ('GARBLED', '{{oops'), ('CONCAVE', '{falling}')")
    decisions = site.plan(status=1)
    assert decisions.pop("GOOD")["status"] == "optimal"
    causes = {
        "GARBLED": "not a JSON list",
        "CONCAVE": "falls from 9",
        "LATE": "no forecast",
        "UNCOUNTED": "no stock count",
    }
    for item, cause in causes.items():
        assert cause in decisions[item]["reason"] and decisions[item]["quantity"] is None
    assert len(site.alerts("blocked")) == 4 and site.verified() == 5


def test_missing_forecasts_give_bounds(site):
    decision = site.stock_item(demand=[80, 90, None, 100]).plan()["PUMP"]
    expected = {"status": "provisional", "quantity": 70, "quantity_max": 120, "at_stake": 50, "needed": None}
    assert decision.items() >= (expected | {"missing": [day(2), day(4)]}).items()
    (window,) = site.json("window")
    assert window["could_change"] == [{"period": day(2), "units": 50}, {"period": day(4), "units": 30}]
    assert (window["through"], window["cannot_change"]) == (day(4), [])


def test_window_says_which_missing_forecasts_cannot_matter_and_commits_nothing(site):
    (window,) = site.stock_item(demand=[80, 90, 400]).json("window")
    assert (window["status"], window["could_change"], window["cannot_change"]) == ("optimal", [], [day(3), day(4)])
    assert site.json("decisions") == []


def test_a_cut_window_counts_the_rest_as_missing(site):
    decision = site.configure(max_window=2).stock_item().plan()["PUMP"]
    assert (decision["status"], decision["window"], decision["quantity"]) == ("provisional", 2, 70)
    site.load("items", "item,max_demand", "PUMP,100")
    assert site.plan()["PUMP"].items() >= {"status": "optimal", "quantity": 70}.items()
    assert site.verified() == 2


def test_free_storage_without_interest_has_no_horizon(site):
    site.stock_item().costs("PUMP,production,regular,100,10", "PUMP,production,contract,,20", "PUMP,holding,yard,,0")
    site.series("forecasts", "PUMP", [100], first=2)
    assert site.plan()["PUMP"].items() >= {"closed_form": None, "window": 1000, "status": "provisional"}.items()
    assert site.verified() == 1


@pytest.mark.slow
def test_projected_stock_follows_late_corrections_however_old(site):
    """Against a plain fold over the whole history, with frozen periods that are never revised."""
    rng, days = random.Random(1), 45
    demand, made, received = [rng.randint(60, 140) for _ in range(days + 5)], [], [0] * days
    site.stock_item(demand=demand)
    for today in range(days):
        if today and rng.random() < 0.6:
            past = rng.choice([today - 1, rng.randrange(today)])
            kind, values = rng.choice([("actuals", demand), ("receipts", received)])
            values[past] = rng.randint(0, 200)
            if rng.random() < 0.5:
                site.series(kind, "PUMP", [values[past]], first=past)
            else:
                site.sql(f"INSERT INTO {kind} (item, period, quantity) VALUES ('PUMP', '{day(past)}', {values[past]})")
        stock = 10
        for n in range(today):
            stock = max(0, stock + made[n] + received[n] - demand[n])
        decision = site.plan(today)["PUMP"]
        assert decision["opening_stock"] == stock
        made.append(decision["quantity"])
    assert decision["stock_source"] == "projected" and site.verified() == days
    assert [item for item, _, _ in site.alerts("stale_count")] == ["PUMP"]


def test_a_past_period_without_any_demand_figure_is_not_taken_as_zero(site):
    site.stock_item(demand=[None, 50, 50, 50, 50, 50], stock=40)
    decision = site.plan(1)["PUMP"]
    assert (decision["status"], decision["quantity"], decision["quantity_max"]) == ("provisional", 10, 50)
    assert f"{day(0)} has no actual and no forecast" in decision["reason"]
    site.series("actuals", "PUMP", [25])
    assert site.plan()["PUMP"].items() >= {"status": "optimal", "quantity": 35, "opening_stock": 15}.items()
    assert site.verified() == 2


def test_a_later_decision_makes_earlier_ones_final(site):
    first = site.stock_item().plan(1)
    site.plan(2)
    site.series("forecasts", "PUMP", [0, 0, 0])
    assert site.json("plan", "--period", day(1)) == list(first.values())
    assert "final" in site.refused("plan", "--period", day(0))
    assert "final" in site.refused("override", "PUMP", 5, "--reason", "too late", "--period", day(1))


def test_a_cycle_that_fails_at_its_last_step_leaves_nothing(site, monkeypatch):
    site.stock_item(demand=[80])
    tables = ("decisions", "audit_log", "item_state", "alerts", "cycles", "changes")
    before = [site.sql(f"SELECT count(*) FROM {table}") for table in tables]
    monkeypatch.setattr("planner.store.item_state.name_periods", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        site.plan()
    assert [site.sql(f"SELECT count(*) FROM {table}") for table in tables] == before


def test_statements_do_not_grow_with_the_items(site):
    def statements(items):
        site.costs(*(row for item in items for row in three_tiers(item)))
        site.load("inventory", "item,period,quantity", *(f"{item},{day(0)},5" for item in items))
        site.load("forecasts", "item,period,quantity", *(f"{item},{day(n)},99" for item in items for n in range(5)))
        seen = []
        with site.plant() as plant:
            event.listen(plant.database.engine, "before_cursor_execute", lambda *call: seen.append(call[2]))
            assert plan_period(plant, plant.period(), items, "test").written == len(items)
        return len(seen)

    statements(["FIRST"])
    assert statements(["A", "B"]) == statements([f"I{n}" for n in range(40)])
    # So many are decided on arrays.
    assert statements([f"J{n}" for n in range(200)]) == statements([f"K{n}" for n in range(450)])


def test_open_requests_follow_a_changed_decision_time(site):
    site.configure(decide_at="05:00").stock_item(demand=[80, 90]).plan()
    site.configure(decide_at="04:00").plan(1)
    assert {each["needed_by"] for each in site.json("requests")} == {f"{day(n)}T04:00:00.000Z" for n in (1, 2)}


def test_open_requests_cover_the_next_period_and_close_as_data_arrive(site):
    site.configure(decide_at="05:00").stock_item(demand=[80, 90, 100, 100]).plan()
    view = "SELECT item, period, needed_by FROM open_forecast_requests ORDER BY period"
    assert site.sql(view) == [
        ("PUMP", day(4), "2027-01-04T05:00:00.000Z"),
        ("PUMP", day(5), "2027-01-05T05:00:00.000Z"),
    ]
    site.series("forecasts", "PUMP", [100], first=4)
    assert [each["periods"] for each in site.json("requests")] == [[day(5)]]


@pytest.mark.parametrize(
    ("period", "labels", "inside"),
    [
        ("week", ["2027-01-04", "2027-01-11"], "2027-01-05"),
        ("month", ["2027-01-01", "2027-02-01"], "2027-01-04"),
        ("8h", ["2027-01-04T00:00:00Z", "2027-01-04T08:00:00Z"], "2027-01-04T01:00:00Z"),
    ],
)
def test_every_kind_of_period(site, period, labels, inside):
    site.configure(period=period).costs(*three_tiers("PUMP"))
    site.sql(f"INSERT INTO inventory (item, period, quantity) VALUES ('PUMP', '{labels[0]}', 0)")
    site.load("forecasts", "item,period,quantity", f"PUMP,{labels[0]},50", f"PUMP,{labels[1]},500")
    assert site.plan()["PUMP"].items() >= {"period": labels[0], "quantity": 120}.items()
    assert labels[0] in site.refused("plan", "--period", inside)
    with pytest.raises(Exception, match="start of a period"):
        site.sql(f"INSERT INTO forecasts (item, period, quantity) VALUES ('PUMP', '{inside}', 1)")
    assert "has history" in site.configure(period="day").refused("decisions")
