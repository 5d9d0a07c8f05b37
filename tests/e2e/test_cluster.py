"""Planning on a real Dask cluster, and without it when it fails."""

import os
import shutil
import signal
import socket
from contextlib import closing

import dask
import pytest

from planner.services.runtime import cluster as module
from planner.services.runtime import jobs
from planner.services.runtime.cluster import Cluster, cluster_at
from planner.services.runtime.workers import Workers
from planner.services.solving import alone
from tests.integration.test_workers import job, two_groups
from tests.support import odd_jobs
from tests.support.dask_cluster import DaskCluster
from tests.support.site import ROOT, day, events, wait_for

_PATIENCE = 120


@pytest.fixture
def cluster(tmp_path):
    with DaskCluster(tmp_path) as started:
        yield started


@pytest.fixture
def answered(monkeypatch):
    """The names of the functions that the cluster has run."""
    names = []
    run = Cluster.run

    def run_and_note(self, job, stop):
        result = run(self, job, stop)
        assert b"planner.db" not in jobs.request_for(job)
        names.append(job.call.func.__name__)
        return result

    monkeypatch.setattr(Cluster, "run", run_and_note)
    return names


def mixed_plant(folder):
    """Two groups, and an item whose demand is uncertain. No search is cut short."""
    site = two_groups(folder).configure(group_seconds=600)
    site.costs("SEAL,production,own,,10", "SEAL,holding,store,,1", "SEAL,shortage,,,29")
    site.load("forecasts", "item,period,quantity,sd", *(f"SEAL,{day(n)},100,20" for n in range(40)))
    site.series("inventory", "SEAL", [0])
    return site


def test_plans_and_backtests_are_those_made_locally_though_a_worker_is_killed(cluster, tmp_path, answered, monkeypatch):
    monkeypatch.setattr(alone, "FEWEST_TO_SHARE", 1)
    first = cluster.add_worker()
    cluster.add_worker()
    here = mixed_plant(tmp_path / "here").configure(workers=1)
    there = mixed_plant(tmp_path / "there").configure(workers=cluster.address)

    assert there.plan() == here.plan()
    assert sorted(answered) == ["solve_all", "solve_group", "solve_group"]
    first.kill()
    assert there.plan(1) == here.plan(1)
    assert len(answered) == 6 and there.verified() == here.verified()
    assert there.json("backtest", "--perfect-foresight") == here.json("backtest", "--perfect-foresight")
    assert answered[6:] == ["_compare"] * 3
    assert not there.alerts("cluster") and not there.json("status")["warnings"]


def test_a_killed_worker_s_job_goes_to_another_and_the_time_is_shared_among_those_left(cluster, tmp_path):
    pids = {cluster.add_worker().pid for _ in range(2)}
    with Workers(cluster.address) as workers:
        assert workers.submit_late(lambda count: job(int, count)).result() == 2
        doing = workers.submit(job(odd_jobs.stall_the_first_time, tmp_path))
        first = odd_jobs.stalled_process(tmp_path)
        first.kill()
        assert {first.pid, doing.result()} == pids
        wait_for(lambda: workers.submit_late(lambda count: job(int, count)).result() == 1, _PATIENCE)


@pytest.mark.parametrize(
    ("fault", "problem"), [("scheduler", "does not answer"), ("workers", "has no workers"), ("hang", "unanswered")]
)
def test_a_job_is_done_here_if_the_cluster_fails_meanwhile(cluster, tmp_path, monkeypatch, fault, problem):
    worker = cluster.add_worker()
    seconds = iter([1 if fault == "hang" else 600, 600])
    monkeypatch.setattr(jobs, "MARGIN_SECONDS", 5)
    with Workers(cluster.address) as workers:
        doing = workers.submit_late(lambda _: job(odd_jobs.stall_the_first_time, tmp_path, seconds=next(seconds)))
        assert odd_jobs.stalled_process(tmp_path).pid == worker.pid
        if fault == "scheduler":
            cluster.kill_scheduler()
        elif fault == "workers":
            worker.kill()
        assert doing.result() == os.getpid()
    assert problem in cluster_at(cluster.address).problem


def test_a_job_s_own_fault_is_not_held_against_the_cluster(cluster):
    cluster.add_worker()
    with Workers(cluster.address) as workers, pytest.raises(ZeroDivisionError):
        workers.submit(job(divmod, 1, 0)).result()
    assert cluster_at(cluster.address).problem is None


def test_a_cluster_that_is_down_is_alerted_once_and_the_plant_is_planned(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "CONNECT_SECONDS", 0.2)
    monkeypatch.setattr(module, "RETRY_SECONDS", 0)
    with socket.socket() as nobody_listens:
        nobody_listens.bind(("127.0.0.1", 0))
        site = two_groups(tmp_path).configure(workers=f"tcp://127.0.0.1:{nobody_listens.getsockname()[1]}")
        for offset in (0, 1):
            assert {decision["status"] for decision in site.plan(offset).values()} <= {"near_optimal", "provisional"}
    cluster_at.cache_clear()
    [(_, _, message)] = site.alerts("cluster")
    assert "does not answer" in message and site.json("status")["warnings"] == [message]
    assert site.configure(workers=2).json("status")["warnings"] == []


def test_a_worker_with_other_code_gets_no_job(cluster, tmp_path, answered):
    other = tmp_path / "other"
    shutil.copytree(ROOT / "planner", other / "planner")
    with (other / "planner" / "model" / "solver.py").open("a") as source:
        source.write("# Another build.\n")
    cluster.add_worker(other)
    site = two_groups(tmp_path / "plant").configure(workers=cluster.address)
    assert site.plan() and not answered
    assert "is of another version: a worker has planner" in site.json("status")["warnings"][0]


def test_a_worker_that_joins_between_two_checks_refuses_a_job_of_another_version():
    request = jobs.request_for(job(int, 7))
    assert jobs.result_in(jobs.answer(request, jobs.installed_version()), None) == 7
    assert "another version" in jobs.answer(request, jobs.installed_version() | {"highspy": "0.1"})


def test_a_daemon_alerts_and_takes_the_cluster_up_again_when_it_has_workers(cluster, tmp_path):
    script = """
import planner.daemon.runner, planner.services.runtime.cluster
planner.services.runtime.cluster.RETRY_SECONDS = planner.daemon.runner._CLUSTER_CHECK_SECONDS = 0.5
from planner.cli.app import main; main()
"""
    with closing(two_groups(tmp_path / "plant").configure(workers=cluster.address)) as site:
        site.now = None
        daemon = site.start("run", program=("-c", script))
        wait_for(lambda: site.alerts("cluster"), _PATIENCE)
        assert "has no workers" in site.run("status", "--json").json["warnings"][0]
        cluster.add_worker()
        wait_for(lambda: site.alerts("cluster_back"), _PATIENCE)
        assert site.run("status", "--json").json["warnings"] == [] and len(site.alerts("cluster")) == 1
        cluster.kill_scheduler()
        wait_for(lambda: len(site.alerts("cluster")) == 2, _PATIENCE)
        daemon.send_signal(signal.SIGTERM)
        assert daemon.wait(60) == 0
    # This also holds every line of the log to be JSON.
    assert not events(daemon, "chore_failed")


@pytest.mark.parametrize(
    ("files", "problem"),
    [({}, "needs certificates."), ({"ca-file": "ca.pem", "client.cert": "a.pem"}, "ca.pem cannot")],
)
def test_a_tls_address_without_certificates_names_the_settings(tmp_path, files, problem):
    settings = {f"distributed.comm.tls.{name}": file for name, file in files.items()}
    with socket.socket() as nobody_listens, dask.config.set(settings):
        nobody_listens.bind(("127.0.0.1", 0))
        site = two_groups(tmp_path).configure(workers=f"tls://127.0.0.1:{nobody_listens.getsockname()[1]}")
        site.plan()
    cluster_at.cache_clear()
    [(_, _, message)] = site.alerts("cluster")
    assert problem in message and "DASK_DISTRIBUTED__COMM__TLS__CA_FILE" in message
