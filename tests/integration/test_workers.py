"""Solving in other processes: the same answers, and nothing left behind."""

import os
import pickle
import subprocess
import sys
import time
from contextlib import closing
from datetime import timedelta
from functools import partial
from math import inf

import psutil
import pytest
from structlog.testing import capture_logs

from planner import Gamma, HoldingCost, Problem, ProductionCost, Tier, solve_all
from planner.plant.config import load_settings
from planner.services.runtime import jobs
from planner.services.runtime import workers as module
from planner.services.runtime.jobs import Job, WorkerHungError
from planner.services.runtime.workers import Workers
from planner.services.solving import alone as solving_alone
from tests.integration.test_groups import press
from tests.support import odd_jobs
from tests.support.site import ROOT, Site, events, made_or_bought, wait_for


@pytest.fixture
def at_once(monkeypatch):
    monkeypatch.setattr(module, "cores", lambda: 2)
    monkeypatch.setattr(module, "WORTH_A_PROCESS", 0)


def job(function, *arguments, seconds=600):
    return Job(partial(function, *arguments), seconds)


def logged(logs):
    return [entry["event"] for entry in logs]


def test_a_small_plant_starts_no_process_and_nor_does_one_worker(monkeypatch):
    for setting, worth_a_process in ((2, 600), (1, 0)):
        monkeypatch.setattr(module, "WORTH_A_PROCESS", worth_a_process)
        with Workers(setting) as workers:
            assert {each.result() for each in [workers.submit(job(os.getpid)) for _ in range(20)]} == {os.getpid()}


@pytest.mark.slow
def test_processes_are_started_only_after_enough_work_and_end_with_it():
    with Workers(3) as workers:
        assert workers.submit(job(os.getpid)).result() == os.getpid()
        workers.submit(job(time.sleep, module.WORTH_A_PROCESS)).result()
        others = {each.result() for each in [workers.submit(job(os.getpid)) for _ in range(20)]}
    assert 1 <= len(others) <= 3 and not any(map(psutil.pid_exists, others))


def test_brief_jobs_that_a_busy_machine_slows_start_no_process(monkeypatch):
    monkeypatch.setattr("planner.services.runtime.workers.WORTH_A_PROCESS", 0.05)

    def held_up():
        time.sleep(0.1)
        return os.getpid()

    with Workers(2) as workers:
        running = [workers.submit(Job(held_up, seconds=0.01)) for _ in range(3)]
        assert [each.result() for each in running] == [os.getpid()] * 3
        assert not workers._machine.needs_processes()


@pytest.mark.slow
def test_the_job_of_a_killed_process_is_done_again_in_another(at_once, tmp_path):
    with capture_logs() as logs, Workers(2) as workers:
        doing = workers.submit(job(odd_jobs.stall_the_first_time, tmp_path))
        first = odd_jobs.stalled_process(tmp_path)
        first.kill()
        assert doing.result() not in (first.pid, os.getpid())
    assert logged(logs) == ["worker_lost"]


@pytest.mark.slow
def test_a_job_whose_processes_all_die_is_done_in_place(at_once):
    with capture_logs() as logs, Workers(2) as workers:
        assert workers.submit(job(odd_jobs.die_unless_in, os.getpid())).result() == os.getpid()
    assert logged(logs) == ["worker_lost"] * 2


@pytest.mark.slow
def test_a_process_that_dies_halfway_through_its_answer_is_noticed(at_once):
    with capture_logs() as logs, Workers(2) as workers:
        assert workers.submit(job(odd_jobs.die_answering_unless_in, os.getpid())).result(120) == os.getpid()
    assert logged(logs) == ["worker_lost"] * 2


def test_a_machine_that_allows_no_processes_still_does_the_work(at_once, monkeypatch):
    def refuse(**_):
        raise OSError("no semaphores")

    monkeypatch.setattr("planner.services.runtime.processes._start_trackers", refuse)
    with Workers(2) as workers:
        assert workers.submit(job(os.getpid)).result() == os.getpid()


@pytest.mark.slow
@pytest.mark.parametrize("setting", [1, 2])
def test_a_hung_job_is_done_again_and_fails_if_it_hangs_again(at_once, monkeypatch, tmp_path, setting):
    monkeypatch.setattr(jobs, "MARGIN_SECONDS", 0)
    seconds = iter([1, 600])
    with capture_logs() as logs, Workers(setting) as workers:
        doing = workers.submit_late(lambda _: job(odd_jobs.stall_the_first_time, tmp_path, seconds=next(seconds)))
        first = odd_jobs.stalled_process(tmp_path)
        assert doing.result() not in (first.pid, os.getpid())
        assert first.pid == os.getpid() if setting == 1 else odd_jobs.has_ended(first)
        with pytest.raises(WorkerHungError, match="no answer"):
            workers.submit(job(odd_jobs.stall, seconds=0.1)).result()
    assert logged(logs) == ["worker_hung"] * 2


@pytest.mark.slow
@pytest.mark.parametrize("setting", [1, 2])
def test_leaving_the_block_ends_the_jobs(at_once, tmp_path, setting):
    with pytest.raises(KeyboardInterrupt), Workers(setting) as workers:
        futures = [workers.submit(job(odd_jobs.stall_the_first_time, tmp_path))]
        odd_jobs.stalled_process(tmp_path)
        futures += [workers.submit(job(odd_jobs.stall)) for _ in range(5)]
        raise KeyboardInterrupt
    assert all(each.cancelled() or each.exception(0) for each in futures) and not module.are_at_work()


@pytest.mark.slow
def test_a_fault_is_raised_as_itself_and_printing_does_no_harm(at_once, capfd):
    with Workers(2) as workers:
        for stream in (1, 2):
            assert workers.submit(job(os.write, stream, b"noise")).result() == 5
        with pytest.raises(ZeroDivisionError):
            workers.submit(job(divmod, 1, 0)).result()
        assert workers.submit(Job(lambda: os.getpid(), 600)).result() == os.getpid()
    assert "noise" not in "".join(capfd.readouterr())


@pytest.mark.slow
def test_they_outlive_ctrl_c_but_not_the_planner_and_leave_its_script_and_log_alone(tmp_path):
    script = tmp_path / "script" / "unguarded.py"
    script.parent.mkdir()
    script.write_text("""
import os, signal, time
from functools import partial
from planner.services.runtime.workers import Job, Workers
signal.signal(signal.SIGINT, lambda *_: None)
with Workers(2, expected_seconds=60) as workers:
    before = workers.submit(Job(os.getpid, 600)).result()
    secret = workers.submit(Job(partial(os.getenv, "PLANNER_WEBHOOK_TOKEN"), 600)).result()
    os.killpg(0, signal.SIGINT)
    after = workers.submit(Job(os.getpid, 600)).result()
    workers.submit(Job(partial(time.sleep, 600), 600))
    print(before, after, secret or "none", flush=True)
    time.sleep(600)
""")
    (tmp_path / "pickle.py").write_text("raise SystemExit('a file in the folder was loaded')")
    environment = os.environ | {"PLANNER_WEBHOOK_TOKEN": "secret", "PYTHONPATH": str(ROOT)}
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [sys.executable, script]
    with subprocess.Popen(command, cwd=tmp_path, env=environment, process_group=0, **streams) as planner:
        try:
            before, after, secret = planner.stdout.readline().split()
            children = psutil.Process(planner.pid).children()
        finally:
            planner.kill()
        wait_for(lambda: all(map(odd_jobs.has_ended, children)))
        assert planner.communicate() == ("", "")
    assert before == after and int(after) in [child.pid for child in children] and secret == "none"


@pytest.mark.parametrize("value", [0, -1, 1001, 2.5, True, "many", "tcp://host", "http://host:8786", "host:0", [2]])
def test_a_bad_setting_is_refused_with_the_cure(sqlite_site, value):
    refusal = " ".join(sqlite_site.configure(workers=value).refused("plan").split())
    assert "workers = " in refusal and "from 1 to 1,000" in refusal and "tcp://HOST:8786" in refusal


def test_the_setting_is_a_number_or_an_address_which_needs_the_extra(sqlite_site, monkeypatch):
    for text, value in (("3", 3), ("tls://[::1]:8786", "tls://[::1]:8786"), ("localhost:8786", "localhost:8786")):
        monkeypatch.setenv("PLANNER_WORKERS", text)
        assert load_settings(sqlite_site.config).workers == value
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "planner[cluster]" in sqlite_site.refused("plan")


def test_the_settings_that_go_to_workers_hold_no_secret_or_path(sqlite_site):
    source = {"kind": "forecasts", "url": "sqlite:///hidden.db", "query": "SELECT 1"}
    site = sqlite_site.configure(webhook_token="hidden", signing_key="hidden.pem", sources=[source], look_ahead=9)
    settings = load_settings(site.config).for_workers()
    assert settings.look_ahead == 9 and settings.calendar.kind == "day"
    assert b"hidden" not in pickle.dumps(settings) and bytes(site.folder) not in pickle.dumps(settings)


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
solving._search_job = lambda *_, **__: log.info("solving") or solving.Job(partial(time.sleep, 600), 600)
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
        assert not any(each.status or "worker" in each.err for each in results)
        assert site.verified() == 8
        found.append([each.json for each in results])
    assert found[0] == found[1] and len({each["group"] for each in found[0][0]}) == 2


@pytest.mark.slow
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
    assert "worker" not in "".join(capsys.readouterr())


@pytest.mark.slow
def test_a_backtest_is_the_same_from_processes(tmp_path, at_once):
    site = two_groups(tmp_path).stock_item().configure(group_seconds=600)
    site.go_to(4)
    results = [site.configure(workers=count).run("backtest", "--perfect-foresight", "--json") for count in (1, 2)]
    assert results[0].json == results[1].json and len(results[0].json["groups"]) == 2
    assert "worker" not in results[1].err
