"""Events, families, likes and stock-outs, from the tables through whole cycles to replay."""

import random
from datetime import UTC, datetime

import pytest

from planner.services.forecasting import pooling
from planner.services.forecasting.backgrounds import read_backgrounds
from tests.support.site import DATA, day

pytestmark = [pytest.mark.slow, pytest.mark.no_schema]

EVENTS = "item,from,kind,to,uplift"


def _week(offset):
    return day(7 * offset)


def _load(site, kind, by_item, first=None):
    """Each item's figures end with last week's, unless they begin in the week `first`."""
    rows = (
        f"{item},{_week(week)},{units}"
        for item, figures in by_item.items()
        for week, units in enumerate(figures, -len(figures) if first is None else first)
        if units is not None
    )
    site.load(kind, "item,period,quantity", *rows)


def _shop(site, *items):
    site.configure(period="week", forecast="history")
    site.costs(*(row for item in items for row in (f"{item},purchase,vendor,,3", f"{item},holding,store,,0.05")))
    return site


def _noisy(level, weeks, seed=0):
    rng = random.Random(seed)
    return [round(rng.gauss(level, level / 20)) for _ in range(weeks)]


def _family(site, *others):
    """Three teas that sell about 100 a week, and other items that have no actuals."""
    teas = ("A", "B", "C")
    _shop(site, *teas, *others)
    site.load("items", "item,family", *(f"{item},tea" for item in teas))
    _load(site, "actuals", {item: _noisy(100, 60, item) for item in teas})
    _load(site, "inventory", {item: [20] for item in (*teas, *others)}, first=0)
    return site


def _forecasts(site, *arguments):
    by_item = {}
    for row in site.json("forecast", "--dry-run", *arguments):
        by_item.setdefault(row["item"], []).append(row["quantity"])
    return by_item


def _revisions(site):
    return {item: decision["revision"] for item, decision in site.plan().items()}


def _causes(site, item):
    return {change["what"]: change for change in site.json("explain", item)["changes"]}


@pytest.mark.parametrize(
    ("case", "least", "most"),
    [
        ("stockout-zeroes-forecast", 225, 255),
        ("spike-becomes-level", 50, 70),
        ("one-off-lifts-forecast", 70, 90),
        ("prelaunch-zeros-become-trend", 280, 320),
        ("dip-becomes-zero", 400, 2000),
    ],
)
def test_histories_that_once_misled(site, case, least, most):
    is_weekly = case.startswith("dip")
    site.configure(period="week" if is_weekly else "month", forecast="history")
    site.now = datetime(2026, 12, 21, 6, tzinfo=UTC)
    files = sorted((DATA / "histories" / case).iterdir(), key=lambda path: path.stem != "costs")
    for path in files:
        site.json("import", path.stem, path)
    (forecasts,) = _forecasts(site, "--periods", 4 if is_weekly else 12).values()
    assert all(least <= units <= most for units in forecasts), forecasts
    if len(files) == 3:
        (decision,) = site.plan().values()
        assert least <= decision["quantity"] <= most and site.verified() == 1


def test_an_event_revises_only_those_it_is_for_and_is_named_as_the_cause(site):
    _family(site)
    first = site.plan()
    site.load("events", EVENTS, f"A,{_week(0)},promotion,,50%", name="promo.csv")
    assert _revisions(site) == {"A": 2, "B": 1, "C": 1}
    assert site.plan()["A"]["quantity"] + 20 == pytest.approx(1.5 * (first["A"]["quantity"] + 20), abs=2)
    assert _causes(site, "A")[f"event of A from {_week(0)}, promotion"]["source"] == "promo.csv"

    site.json("withdraw", "events", "--item", "A")
    assert site.plan()["A"]["quantity"] == first["A"]["quantity"]
    assert _causes(site, "A")[f"event of A from {_week(0)}, promotion"]["source"] == "a withdrawal"

    site.sql(f"""INSERT INTO events (item, "from", kind, uplift) VALUES ('tea', '{_week(0)}', 'promotion', '1')""")
    assert _revisions(site) == {"A": 4, "B": 2, "C": 2} and site.verified() == 8
    site.tamper("DELETE FROM events WHERE item = 'tea'")
    assert "heeded row 3 of events" in str(site.json("replay", status=1)["mismatches"])


def test_one_new_actual_or_one_answer_leaves_the_pool_and_the_family_alone(site, monkeypatch):
    _family(site)
    site.plan()
    made = []
    make_pool = pooling.make_pool
    monkeypatch.setattr(pooling, "make_pool", lambda *arguments: made.append(1) or make_pool(*arguments))
    _load(site, "actuals", {"A": [130]})
    site.load("events", EVENTS, f"A,{_week(-9)},one_off,,")
    assert _revisions(site) == {"A": 2, "B": 1, "C": 1}
    site.plan(21)
    assert not made

    def is_made_again():
        made.clear()
        site.plan()
        site.plan()
        return made == [1]

    site.go_to(28)
    assert is_made_again()
    _load(site, "actuals", {"B": [70] * 10})
    assert is_made_again()
    site.load("items", "item,family", "C,coffee")
    assert is_made_again()
    site.load("events", EVENTS, f"tea,{_week(-5)},stock_out,,")
    assert is_made_again()
    site.sql("UPDATE pools SET pool = '[]'")
    assert is_made_again() and site.verified()


def test_a_pool_never_holds_later_actuals(sqlite_site):
    site = _family(sqlite_site)
    site.load("events", EVENTS, f"tea,{_week(-1)},promotion,,")
    _load(site, "actuals", {item: [200] for item in "ABC"})
    site.plan()
    with site.plant() as plant, plant.read() as tx:
        now, earlier = (pooling.pool_for(tx, plant.period() - back, plant.calendar) for back in (0, 1))
    assert now.families["tea"].uplift == pytest.approx(1, abs=0.1) and earlier.families["tea"].uplift is None


def test_a_new_item_starts_from_its_like_or_its_family(site):
    _family(site, "BIG", "TWIN", "THIRD", "KIN", "PART", "GONE")
    _load(site, "actuals", {"BIG": _noisy(900, 30)})
    rows = "TWIN,tea,BIG,", "THIRD,,TWIN,", "KIN,tea,,", "PART,tea,A,", "GONE,tea,A,yes"
    site.load("items", "item,family,like,retired", *rows)
    site.components("B,PART,1")
    levels = {item: units for item, (units,) in _forecasts(site, "--periods", 1).items()}
    assert levels == pytest.approx(
        {"A": 100, "B": 100, "C": 100, "KIN": 100, "BIG": 900, "TWIN": 900, "THIRD": 900}, rel=0.08
    )
    decisions = site.plan()
    assert decisions["PART"]["quantity"] == 0
    assert decisions["TWIN"]["quantity"] == pytest.approx(880, rel=0.08)

    site.load("items", "item,like", "TWIN,A")
    assert site.plan()["THIRD"]["quantity"] == pytest.approx(80, rel=0.1)
    assert _causes(site, "TWIN")["like"]["after"] == "A" and site.verified()


def test_unusable_rows_from_plain_sql_stop_nothing(sqlite_site):
    site = _family(sqlite_site, "X", "Y")
    site.tamper(
        "PRAGMA ignore_check_constraints = ON",
        """INSERT INTO events (item, "from", kind, "to", uplift) VALUES ('A', 'soon', 'one_off', NULL, NULL),
           ('A', '2027-01-04', 'flood', NULL, NULL), ('tea', '2027-01-04', 'promotion', NULL, 'lots'),
           ('B', '2027-01-04', 'promotion', 'x', '1'), ('C', '1000-01-01', 'new_level', '8999-12-31', NULL)""",
        """INSERT INTO items (item, "like") VALUES ('X', 'Y'), ('Y', 'X')""",
    )
    quantities = {decision["item"]: decision["quantity"] for decision in site.run("plan", "--json").json}
    assert [quantities[item] for item in "ABC"] == pytest.approx([80] * 3, rel=0.1) and quantities["X"] is None


def test_stock_outs_are_read_from_counts_supply_and_sales(site):
    counts = {
        "EMPTY": [90, 40, 0, 0, 30],
        "SUPPLIED": [0, 0, 0, 0, 0],
        "UNLISTED": [50, 0, 0, 70, 20],
        "STOCKED": [60, 70, 0, 80, 50],
        "ONCE": [None, None, None, None, 0],
        "OWING": [90, 40, 0, 0, 30],
        "ORDERED": [0, 0, 0, 0, 0],
        "SLOW": [0, 0, 0, 0, 0],
        "MADE": [10, None, None, None, None],
    }
    _shop(site, *counts)
    site.costs("OWING,purchase,vendor,,3", "OWING,holding,store,,0.05", "OWING,backlog,late,,1")
    _load(site, "inventory", counts, first=-4)
    sales = {
        "EMPTY": [50, 40, 0, 20],
        "SUPPLIED": [50, 60, 50, 45],
        "UNLISTED": [50, None, 30, 50],
        "STOCKED": [90, 95, 20, 90],
        "ONCE": [50, 50, 50, 50],
        "OWING": [50, 40, 0, 20],
        "ORDERED": [50, 0, 50, 50],
        "SLOW": [1, 0, 2, 0],
        "MADE": [30, 40, 45, 20],
    }
    _load(site, "actuals", sales)
    _load(site, "receipts", {"SUPPLIED": [50] * 4, "ORDERED": [50, 0, 50, 50]})
    _load(site, "orders", {"ORDERED": [50, 0, 50, 50]})
    _load(site, "produced", {"MADE": [30] * 4})
    with site.plant() as plant, plant.read() as tx:
        today = plant.period()
        backgrounds = read_backgrounds(tx, list(counts), today, plant.calendar)
    found = {item: [week - today for week in each.sold_out] for item, each in backgrounds.items() if each.sold_out}
    assert found == {"EMPTY": [-3, -2], "SUPPLIED": [-4, -2, -1], "UNLISTED": [-4, -3], "STOCKED": [-3], "MADE": [-3]}


@pytest.mark.parametrize("is_counted", [True, False])
def test_a_plant_that_sells_only_what_it_has_recovers_and_follows_a_rise(sqlite_site, is_counted):
    """Its supplier fails for four weeks, and later its demand rises by half. It never hears of what it cannot sell."""
    site = _shop(sqlite_site, "A")
    _load(site, "actuals", {"A": _noisy(100, 30)})
    _load(site, "inventory", {"A": [0]}, first=0)
    demand = _noisy(100, 7, seed=1) + _noisy(150, 18, seed=2)
    stock = 0
    sold = []
    for week, wanted in enumerate(demand):
        stock += site.plan(7 * week)["A"]["quantity"] * (week >= 4)
        sold.append(min(stock, wanted))
        stock -= sold[-1]
        site.go_to(7 * week + 7)
        _load(site, "actuals", {"A": sold[-1:]}, first=week)
        if is_counted or week < 4:
            _load(site, "inventory", {"A": [stock]}, first=week + 1)
    assert sum(sold[4:7]) > 0.93 * sum(demand[4:7]), sold
    assert sum(sold[-4:]) > 0.93 * sum(demand[-4:]) and stock < 75, sold
    assert site.verified() == len(demand)


def test_a_backtest_heeds_a_planned_promotion(sqlite_site):
    site = _shop(sqlite_site, "A")
    _load(site, "actuals", {"A": [*[100] * 30, 300, 100, 100]})
    _load(site, "inventory", {"A": [0]}, first=-5)

    def unmet():
        report = site.json("backtest", "--from", _week(-5), "--to", _week(-1))
        return next(policy["unmet"] for policy in report["policies"] if policy["policy"] == "planner")

    assert unmet() >= 190
    site.load("events", EVENTS, f"A,{_week(-3)},promotion,,200%")
    assert unmet() <= 10
