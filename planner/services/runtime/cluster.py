"""A Dask cluster as a place to run jobs: reaching it, checking its workers, and giving it up for a while."""

import logging
import os
import threading
import time
import warnings
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import cache
from math import inf
from typing import Any

from planner.services.runtime.jobs import (
    Job,
    Result,
    WorkerLostError,
    answer,
    installed_version,
    request_for,
    result_in,
)
from planner.services.runtime.logs import log

RETRY_SECONDS = 60.0
CONNECT_SECONDS = 5.0
_REPLY_SECONDS = 15
# How often the workers are counted again while there are jobs.
RECOUNT_SECONDS = 1.0
_NOISY_PACKAGES = ("distributed", "tornado")
_SET_UP_TLS = (
    "Name their files in planner's environment: DASK_DISTRIBUTED__COMM__TLS__CA_FILE, "
    "DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT and DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY."
)
_SAME_INSTALLATION = "Install the same planner[cluster] on the scheduler and every worker, and restart them."


class _UnusableError(Exception):
    """The message completes "The cluster ...", and gives the cure."""


class Cluster:
    """A scheduler and its workers. Any thread may use it."""

    def __init__(self, address: str) -> None:
        self.address = address
        self.was_tried = False
        self.problem: str | None = None
        """Why it was given up, in sentences, until it has been found to work again."""
        self._lock = threading.RLock()
        self._client: Any = None
        self._workers: set[str] = set()
        """The addresses of those that were there at the last count. All have been checked."""
        self._next_look = -inf

    def size(self) -> int:
        """How many jobs it can run at once, or 0 if it cannot be used. It connects if it is time to try.

        That is one job for each process, since the threads of one would only take turns.
        """
        with self._lock:
            if time.monotonic() >= self._next_look:
                self._look()
            return len(self._workers)

    def run(self, job: Job[Result], stop: threading.Event) -> Result:
        """Raises JobFailedError or WorkerLostError. The scheduler itself gives a lost worker's job to another."""
        request = request_for(job)
        client = self._client
        try:
            future = client.get_executor(pure=False).submit(answer, request, installed_version())
            reply = self._await(future, client, job.timeout, stop)
        except Exception as error:
            if not stop.is_set():
                with self._lock:
                    if client and client is self._client:
                        self._give_up(error)
            raise WorkerLostError(repr(error)) from None
        return result_in(reply, job)

    def close(self) -> None:
        with self._lock:
            client = self._client
            self._client = None
            self._workers = set()
            if client:
                with suppress(Exception):
                    client.close(timeout=2)

    def _await(self, future: Future[bytes | str], client: Any, timeout: float, stop: threading.Event) -> bytes | str:
        """Dask would wait for ever for workers to come back, so they are counted meanwhile."""
        deadline = time.monotonic() + timeout
        while not wait([future], RECOUNT_SECONDS).done:
            if stop.is_set() or not self.size() or client is not self._client:
                future.cancel()
                raise WorkerLostError
            if time.monotonic() > deadline:
                raise _UnusableError("left a job unanswered for too long. Restart its workers, or free them.")
        if future.cancelled():
            raise ConnectionError  # The client cancels its jobs when it loses the scheduler.
        return future.result()

    def _look(self) -> None:
        try:
            self._client = self._client or _connect(self.address)
            workers = set(self._client.nthreads(callback_timeout=_REPLY_SECONDS))
            if newcomers := sorted(workers - self._workers):
                workers -= _check_versions(self._client, newcomers)
            if not workers:
                raise _UnusableError("has no workers. Start some with `dask worker`.")
        except Exception as error:  # Dask raises errors of many kinds, and none may stop the planning.
            self._give_up(error)
            return
        if not self._workers:
            log.info("cluster_connected", address=self.address, workers=len(workers))
        self._workers = workers
        self.problem = None
        self.was_tried = True
        self._next_look = time.monotonic() + RECOUNT_SECONDS

    def _give_up(self, error: Exception) -> None:
        if isinstance(error, _UnusableError):
            trouble = str(error)
        elif self.address.startswith("tls://") and isinstance(error, OSError):
            trouble = (
                "cannot be reached over TLS. Check that its scheduler is running, that planner has its certificate's "
                "key, and that the authority in the CA file has signed the certificates of both."
            )
        elif isinstance(error, OSError):
            trouble = "does not answer. Check the setting workers, and that its scheduler is running."
        else:
            trouble = f"fails with {type(error).__name__}. The log has the details, under cluster_unusable."
        problem = f"Planning uses this machine's cores, since the cluster at {self.address} {trouble}"
        if problem != self.problem:
            log.warning("cluster_unusable", message=problem, error=repr(error))
        self.problem = problem
        self.was_tried = True
        self.close()
        self._next_look = time.monotonic() + RETRY_SECONDS


@cache
def cluster_at(address: str) -> Cluster:
    """A process keeps its connection, and what it has learnt of a cluster, from one piece of work to the next."""
    return Cluster(address)


def _connect(address: str) -> Any:
    from distributed import Client, Security  # It is an extra, and slow to load.

    if address.startswith("tls://"):
        _check_certificates(Security())  # type: ignore[no-untyped-call]

    # Dask would write plain lines among the log's JSON. What matters in them reaches us as errors.
    for name in {*_NOISY_PACKAGES, *logging.root.manager.loggerDict}:
        if name.partition(".")[0] in _NOISY_PACKAGES:
            logger = logging.getLogger(name)
            logger.handlers = [logging.NullHandler()]
            logger.propagate = False
    warnings.filterwarnings("ignore", module=r"distributed\.")
    return Client(address, timeout=CONNECT_SECONDS, set_as_default=False, name="planner")  # type: ignore[no-untyped-call]


def _check_certificates(security: Any) -> None:
    """Dask's own errors name neither the setting nor the file."""
    if not (security.tls_ca_file and security.tls_client_cert):
        raise _UnusableError(f"needs certificates. {_SET_UP_TLS}")
    for file in filter(None, (security.tls_ca_file, security.tls_client_cert, security.tls_client_key)):
        is_contents = "\n" in file  # Dask takes these in place of a name.
        if not (is_contents or os.access(file, os.R_OK)):
            raise _UnusableError(f"needs certificates, and {file} cannot be read. {_SET_UP_TLS}")


def _check_versions(client: Any, workers: list[str]) -> set[str]:
    """Raise _UnusableError unless the workers would plan as this machine does. Returns those that have just gone."""
    ours = installed_version()
    replies = client.run(installed_version, workers=workers, on_error="return", callback_timeout=_REPLY_SECONDS)
    gone = {worker for worker, reply in replies.items() if isinstance(reply, OSError)}
    for worker in sorted(replies.keys() - gone):
        theirs = replies[worker]
        if not isinstance(theirs, dict):
            raise _UnusableError(f"is of another version: a worker cannot load this planner. {_SAME_INSTALLATION}")
        for name, version in ours.items():
            if theirs.get(name) != version:
                difference = f"a worker has {name} {theirs.get(name)}, and this machine has {version}"
                raise _UnusableError(f"is of another version: {difference}. {_SAME_INSTALLATION}")
    return gone
