"""A real daemon improves plans while it is idle. Every wait is for something to happen, however long that takes."""

import signal
from contextlib import suppress

import psutil
import pytest

from planner.daemon.runner import Daemon
from tests.support.lot_plant import LotPlant
from tests.support.site import day, events, wait_for

pytestmark = pytest.mark.usefixtures("no_clock")
_PATIENCE = 300
# The daemon, with its clock stopped on the site's first day, and no wait for quiet.
_DAEMON = """
import datetime, planner.daemon.improver, planner.services.runtime.open_plant as opening
opening.system_clock = lambda: datetime.datetime(2027, 1, 4, 6, tzinfo=datetime.UTC)
planner.daemon.improver.QUIET_SECONDS = 0
{}
from planner.cli.app import main; main()
"""
_ENDLESS_SEARCH = """
import functools, time, planner.services.improving.rounds as rounds
rounds._search = lambda *given: rounds.Job(functools.partial(time.sleep, 3600), 3600)
"""


def start(site, change=""):
    return site.start("run", program=("-c", _DAEMON.format(change)))


def improver_of(daemon, other_than=None):
    def find():
        for child in psutil.Process(daemon.pid).children():
            with suppress(psutil.NoSuchProcess):
                if child != other_than and child.nice() == 19 and child.num_threads() > 1:
                    return child
        return None

    return wait_for(find, _PATIENCE)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_the_gain_outlives_a_kill_and_nothing_is_revised(sqlite_site):
    site = sqlite_site
    works = LotPlant(site)
    decided = works.decide_poorly()
    before = works.starts_ahead()
    daemon = start(site)
    wait_for(lambda: events(daemon, "plan_improved"), _PATIENCE)
    daemon.kill()
    daemon.wait()

    after = works.starts_ahead()
    assert works.cost_of(after) < works.cost_of(before) and site.json("status")["improved"][0]["saved"] > 0
    assert site.json("decisions", "--all-revisions") == list(decided.values()) and site.verified()
    assert not events(daemon, "chore_failed")


def test_the_search_gives_way_to_a_cycle_a_stop_and_a_kill(sqlite_site, monkeypatch):
    site = sqlite_site.stock_item()
    LotPlant(site).decide_poorly()
    monkeypatch.setenv("PLANNER_DATABASE", f"sqlite:///{site.folder}/planner.db")
    daemon = start(site, _ENDLESS_SEARCH)
    first = improver_of(daemon)
    assert not first.environ().get("PLANNER_DATABASE")
    assert not [file for file in first.open_files() if "planner.db" in file.path]

    site.sql(f"INSERT INTO forecasts (item, period, quantity) VALUES ('PUMP', '{day(0)}', 70)")
    wait_for(lambda: site.sql("SELECT 1 FROM decisions WHERE item = 'PUMP' AND revision = 2"), _PATIENCE)
    wait_for(lambda: has_ended(first))

    second = improver_of(daemon, other_than=first)
    second.kill()
    third = improver_of(daemon, other_than=second)
    assert len(events(daemon, "improver_lost")) == 1
    daemon.send_signal(signal.SIGTERM)
    assert daemon.wait(60) == 0
    wait_for(lambda: has_ended(third))

    daemon = start(site, _ENDLESS_SEARCH)
    orphan = improver_of(daemon)
    daemon.kill()
    wait_for(lambda: has_ended(orphan))
    assert site.verified()


def test_a_setting_turns_it_off(sqlite_site):
    for is_on in (True, False):
        with sqlite_site.configure(improve_when_idle=is_on).plant() as plant:
            assert ("improving" in Daemon(plant).chores) == is_on
