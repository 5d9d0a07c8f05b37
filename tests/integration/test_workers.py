"""Solving in other processes: the same answers, and nothing left behind."""

import os
import subprocess
import sys
import time
from contextlib import closing
from datetime import timedelta
from functools import partial
from math import inf

import psutil
import pytest

from planner import Gamma, HoldingCost, Problem, ProductionCost, Tier, solve_all
from planner.services.runtime import workers as module
from planner.services.runtime.workers import workers
from planner.services.solving import alone as solving_alone
from tests.integration.test_groups import press
from tests.support.site import ROOT, Site, events, made_or_bought, wait_for


@pytest.fixture
def at_once(monkeypatch):
    monkeypatch.setattr(module, "cores", lambda: 2)
    monkeypatch.setattr(module, "WORTH_A_PROCESS", 0)


def test_a_process_is_started_only_after_enough_work_and_ends_with_it(monkeypatch):
    monkeypatch.setattr(module, "cores", lambda: 2)
    with workers() as submit:
        assert submit(os.getpid).result() == os.getpid()
        for each in [submit(partial(time.sleep, module.WORTH_A_PROCESS)) for _ in range(2)]:
            each.result()
        others = {each.result() for each in [submit(os.getpid) for _ in range(20)]} - {os.getpid()}
    assert others and not any(map(psutil.pid_exists, others))


def test_the_work_of_a_killed_process_is_done_all_the_same(at_once):
    with workers() as submit:
        psutil.Process(killed := submit(os.getpid).result()).kill()
        assert killed != os.getpid()
        assert [each.result() for each in [submit(partial(pow, 2, n)) for n in range(9)]] == [2**n for n in range(9)]


def test_a_fault_is_raised_as_itself_and_printing_does_no_harm(at_once):
    with workers() as submit:
        assert submit(partial(os.write, 1, b"noise")).result() == 5
        with pytest.raises(ZeroDivisionError):
            submit(partial(divmod, 1, 0)).result()


def test_they_end_when_the_planner_is_killed():
    script = """
import os, time
from functools import partial
from planner.services.runtime import workers
workers.cores, workers.WORTH_A_PROCESS = lambda: 2, 0
with workers.workers() as submit:
    worker = submit(os.getpid).result()
    busy = [submit(partial(time.sleep, 600)) for _ in range(2)]
    time.sleep(0.2)
    print(worker, flush=True)
    time.sleep(600)
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, cwd=ROOT) as planner:
        worker = psutil.Process(int(planner.stdout.readline()))
        assert worker.ppid() == planner.pid
        planner.kill()

    def has_ended():
        try:
            return worker.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(has_ended)


def two_groups(folder):
    """One shares a line. The other has a part, and a setup."""
    site = press(Site(folder))
    site.costs("BIKE,production,own,,10", "BIKE,setup,,,40", "BIKE,holding,store,,1")
    site.costs("WHEEL,production,own,,2", "WHEEL,holding,store,,0.2")
    site.series("forecasts", "BIKE", [10, 20, 5, 30, 10, 10, 25, 5])
    for item in ("BIKE", "WHEEL"):
        site.series("inventory", item, [0])
    site.components("BIKE,WHEEL,2")
    return site.configure(group_window=6)


@pytest.mark.slow
def test_a_daemon_that_is_told_to_stop_does_not_wait_for_its_solves(tmp_path):
    script = """
import time
from functools import partial
from planner.cli.app import main
from planner.daemon import runner
from planner.services.solving import groups as solving
from planner.services.runtime.logs import log
runner._SHUTDOWN_SECONDS = 0.1
solving._solver_call = lambda *_, **__: log.info("solving") or partial(time.sleep, 600)
main()
"""
    site = Site(tmp_path)
    site.now = None
    site.costs(*made_or_bought("CAN"))
    site.lines("filler,regular,100,0")
    site.routes("CAN,filler,1")
    for kind in ("forecasts", "inventory"):
        site.load(kind, "item,period,quantity", *(f"CAN,{site.clock().date() + timedelta(n)},5" for n in (-1, 0, 1)))
    with closing(site):
        daemon = site.start("run", program=("-c", script))
        wait_for(lambda: events(daemon, "solving"), 120)
        daemon.terminate()
        assert daemon.wait(60) == 0 and events(daemon, "stopped")
    assert not site.sql("SELECT 1 FROM decisions")


@pytest.mark.slow
def test_decisions_are_the_same_from_a_process_as_from_a_thread(tmp_path, at_once, monkeypatch):
    found = []
    for name, patience in (("apart", 0), ("here", inf)):
        monkeypatch.setattr(module, "WORTH_A_PROCESS", patience)
        site = two_groups(tmp_path / name)
        results = [site.go_to(offset) or site.run("plan", "--json") for offset in (0, 1)]
        assert not any(each.status or "worker_lost" in each.err for each in results)
        assert site.verified() == 8
        found.append([each.json for each in results])
    assert found[0] == found[1] and len({each["group"] for each in found[0][0]}) == 2


def test_slow_items_come_back_in_order_with_all_that_they_claim(at_once, monkeypatch, capsys):
    monkeypatch.setattr(solving_alone, "FEWEST_TO_SHARE", 2)
    made, held = ProductionCost([Tier(10, 60), Tier(14, 20)], shortage=40), HoldingCost([Tier(2)])
    problems = [
        problem
        for n in range(1, 21)
        for problem in (
            Problem([n] * 30, made, held),
            Problem([Gamma(3 * n, n)] * 30, made, held, lead_time=n % 2),
            Problem([2 * n] * 12, made, held, setup=90, min_lot=5),
        )
    ]

    def claims(solutions):
        return [(each, each.status, each.gap, getattr(each, "__dict__", None)) for each in solutions]

    assert sum(map(solving_alone.is_slow, problems)) == 40
    assert claims(solving_alone.solve_on_every_core(problems)) == claims(solve_all(problems))
    assert "worker_lost" not in "".join(capsys.readouterr())
