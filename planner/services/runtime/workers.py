"""Where jobs run: on the plant's cluster, on this machine's cores, or in the planner's own process.

Most of a solve is Python, which runs one thread of a process at a time. So the threads here only hand jobs to an
executor and wait. Each hands over a job once a worker is free, so that its time is counted on this machine's clock.
"""

import os
import threading
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Self

from planner.services.runtime.cluster import RECOUNT_SECONDS, Cluster, cluster_at
from planner.services.runtime.jobs import Job, JobFailedError, MakeJob, Result, WorkerLostError
from planner.services.runtime.logs import log
from planner.services.runtime.machine import Machine

# About what a process takes to start and to load the solvers, so a small plant never waits for one.
WORTH_A_PROCESS = 0.8
_THREADS = "solving"
_MOST_AT_ONCE = 1000


def cores() -> int:
    """How many cores this process may use. A container may be given fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def are_at_work() -> bool:
    return any(thread.name.startswith(_THREADS) for thread in threading.enumerate())


class Workers:
    """The workers for one piece of work. Leaving its `with` block drops the jobs that are left, and ends its processes.

    Args:
        setting: The setting `workers`.
        expected_seconds: The least that all the jobs will take, if that is known.
    """

    def __init__(self, setting: int | str | None, expected_seconds: float = 0) -> None:
        self._cluster = cluster_at(setting) if isinstance(setting, str) else None
        self._machine = Machine(setting if isinstance(setting, int) else cores(), expected_seconds, WORTH_A_PROCESS)
        self._threads: ThreadPoolExecutor | None = None
        self._stop = threading.Event()
        self._jobs_on_cluster = 0
        self._cluster_has_room = threading.Condition()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        if self._threads:
            self._threads.shutdown(wait=False, cancel_futures=True)
            self._machine.interrupt()
            self._threads.shutdown()
            self._machine.end()

    def size(self) -> int:
        """How many jobs can run at once."""
        return (self._cluster and self._cluster.size()) or self._machine.size

    def submit(self, job: Job[Result]) -> Future[Result]:
        return self.submit_late(lambda workers: job)

    def submit_late(self, make_job: MakeJob[Result]) -> Future[Result]:
        """Submit a job that depends on when it starts. It is made again if it has to be done again."""
        if self._threads is None:
            # There are enough for this machine too, in case the cluster is lost.
            count = min(max(self.size(), self._machine.size), _MOST_AT_ONCE)
            self._threads = ThreadPoolExecutor(count, _THREADS)
        return self._threads.submit(self._run, make_job)

    def warm_up(self, job: Job[None]) -> None:
        """If there will be processes, start them now with a job that loads what they need."""
        if not self._cluster and self._machine.needs_processes():
            for _ in range(self._machine.size):
                self.submit(job)

    def _run(self, make_job: MakeJob[Result]) -> Result:
        if self._cluster:
            with self._place_on(self._cluster) as size:
                try:
                    if size:
                        return self._cluster.run(make_job(size), self._stop)
                except JobFailedError as error:
                    log.warning("job_failed_on_cluster", error=str(error))
                except WorkerLostError:
                    pass  # The cluster has been given up, and has said why.
        return self._machine.run(make_job)

    @contextmanager
    def _place_on(self, cluster: Cluster) -> Iterator[int]:
        """Wait until one of the cluster's workers is free. Yields how many there are, which is 0 once it is lost."""
        with self._cluster_has_room:
            while True:
                size = 0 if self._stop.is_set() else cluster.size()
                if not size or self._jobs_on_cluster < size:
                    break
                self._cluster_has_room.wait(RECOUNT_SECONDS)
            self._jobs_on_cluster += 1
        try:
            yield size
        finally:
            with self._cluster_has_room:
                self._jobs_on_cluster -= 1
                self._cluster_has_room.notify()
