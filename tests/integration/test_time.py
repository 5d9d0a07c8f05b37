"""The daemon's own loop and trigger, under a simulated clock."""

from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pytest

from planner.daemon.ticker import Ticker
from planner.daemon.trigger import DecisionTrigger
from planner.plant.periods import Calendar
from tests.support.site import day

ZONES = ["Europe/Berlin", "America/Los_Angeles", "America/Santiago", "Australia/Lord_Howe"]


def fire_times(calendar, moment, count):
    trigger, previous = DecisionTrigger(calendar), None
    for _ in range(count):
        previous = moment = trigger.get_next_fire_time(previous, moment)
        yield moment


@pytest.mark.slow
@pytest.mark.parametrize("zone", ZONES)
@pytest.mark.parametrize("decide_at", ["00:00", "02:30"])
def test_a_year_has_exactly_one_cycle_a_day(sqlite_site, zone, decide_at):
    site = sqlite_site.configure(timezone=zone, decide_at=decide_at).stock_item()
    local, cycles = ZoneInfo(zone), []
    with site.plant() as plant:
        ticker = Ticker(plant)
        for fire in fire_times(plant.calendar, datetime(2026, 12, 31, 23, tzinfo=local), 365):
            # Polls come too, among them in the hour that a clock change repeats.
            for minutes in (0, 30, 60, 12 * 60):
                site.now = fire + timedelta(minutes=minutes)
                if cycle := ticker.tick():
                    cycles.append((cycle.period, site.now.astimezone(local)))
    days = [str(date(2027, 1, 1) + timedelta(days=n)) for n in range(365)]
    assert [period for period, _ in cycles] == [str(moment.date()) for _, moment in cycles] == days
    assert sum(f"{moment:%H:%M}" != decide_at for _, moment in cycles) <= 1
    assert site.sql("SELECT count(*), max(revision) FROM decisions") == [(365, 1)] and not site.alerts("missed")


def test_other_periods_and_a_late_evening_clock_change():
    start, berlin = datetime(2027, 12, 15, tzinfo=UTC), ZoneInfo("Europe/Berlin")
    months = fire_times(Calendar("month", berlin.key, time(5)), start, 4)
    assert [f"{each.astimezone(berlin):%m-%d %H}" for each in months] == [
        "01-01 05",
        "02-01 05",
        "03-01 05",
        "04-01 05",
    ]
    assert {each.astimezone(berlin).weekday() for each in fire_times(Calendar("week", berlin.key), start, 60)} == {0}
    assert [each.hour for each in fire_times(Calendar("8h", berlin.key), start, 3)] == [8, 16, 0]
    nuuk = Calendar("day", "America/Nuuk", time(23, 30))
    periods = [nuuk.at(each) for each in fire_times(nuuk, start, 366)]
    assert periods == list(range(periods[0], periods[0] + 366))


@pytest.fixture
def ticking(site):
    site.configure(decide_at="05:00", freeze_after="2h").stock_item(demand=[80] * 20).stock_item(
        "LATE", [None] + [80] * 20
    )
    with site.plant() as plant:
        ticker = Ticker(plant)

        def tick(offset, hour):
            site.go_to(offset, hour)
            cycle = ticker.tick()
            return cycle and cycle.written

        yield tick


def test_revisions_stop_at_the_freeze_but_a_blocked_item_is_still_decided(site, ticking):
    assert [ticking(0, 4), ticking(0, 5), ticking(0, 6)] == [None, 2, None]
    site.series("forecasts", "PUMP", [90])
    assert ticking(0, 6) == 1
    site.series("forecasts", "PUMP", [95])
    site.series("forecasts", "LATE", [50])
    assert [ticking(0, 7), ticking(0, 8)] == [1, None]
    assert site.sql("SELECT item, quantity FROM current_decisions ORDER BY item") == [("LATE", 40), ("PUMP", 80)]


def test_after_a_suspension_the_present_is_decided_and_the_past_recorded_as_missed(site, ticking):
    assert [ticking(0, 5), ticking(4, 23), ticking(4, 23)] == [2, 2, None]
    assert site.sql("SELECT DISTINCT period FROM decisions ORDER BY 1") == [(day(0),), (day(4),)]
    assert site.json("status")["missed"] == [{"from": day(1), "to": day(3), "periods": 3}]
    assert len(site.alerts("missed")) == 1 and site.plan()["PUMP"]["opening_stock"] == 0 and site.verified() == 4


def test_a_period_that_ends_while_the_daemon_waits_is_not_decided_late(site):
    with site.stock_item().plant() as plant:
        assert Ticker(plant, before_period=lambda _: site.go_to(1)).tick() is None
    assert site.json("decisions") == []


def test_a_clock_stepped_back_decides_nothing_twice(site, ticking):
    assert [ticking(0, 5), ticking(3, 5)] == [2, 2]
    site.series("forecasts", "PUMP", [1, 1])
    assert [ticking(0, 6), ticking(1, 6), ticking(1, 7)] == [0, 0, None]
    assert len(site.alerts("clock_behind")) == 1
    assert [ticking(3, 23), ticking(4, 5)] == [0, 2] and site.verified() == 6


def test_an_event_plans_only_its_own_item(site, ticking):
    ticking(0, 5)
    site.sql(f"INSERT INTO forecasts (item, period, quantity) VALUES ('PUMP', '{day(15)}', 1)")
    before = site.sql("SELECT * FROM decisions")
    assert ticking(0, 5) == 0 and site.sql("SELECT * FROM decisions") == before
    for quantity in (81, 82, 83):
        site.sql(f"INSERT INTO forecasts (item, period, quantity) VALUES ('PUMP', '{day(0)}', {quantity})")
    with site.plant() as plant:
        (ticker := Ticker(plant)).covered = plant.period()
        assert [(each.item, each.revision, each.quantity) for each in ticker.tick().decisions] == [("PUMP", 2, 73)]


def test_a_row_that_commits_late_is_not_missed(postgres_site):
    site, insert = (
        postgres_site.stock_item(),
        "INSERT INTO forecasts (item, period, quantity) VALUES ('PUMP', '{}', {})",
    )
    with site.plant() as plant, site.connection() as slow:
        (ticker := Ticker(plant)).tick()
        slow.execute("BEGIN")
        slow.execute(insert.format(day(0), 10))
        site.sql(insert.format(day(1), 80))
        assert ticker.tick().decisions[0].quantity == 80
        slow.execute("COMMIT")
        assert ticker.tick().decisions[0].quantity == 10
    assert site.verified() == 3


def test_status_tells_a_health_check_what_is_wrong(site):
    assert site.json("status")["problems"] == []
    assert site.stock_item().json("status", status=1)["overdue"]
    site.plan()
    site.sql("INSERT INTO daemons (name, seen_at, running) VALUES ('host:1', '2027-01-04T06:00:01.000Z', 1)")
    assert site.json("status")["daemon"] == "alive" and site.run("status", "--daemon").status == 0
    site.go_to(0, hour=7)
    assert "silent" in site.run("status").out and site.run("status", "--daemon").status == 1
