"""A worker process on this machine.

It is loky's executor, since the standard library's imports the caller's script again. Each has a single process,
because an executor that loses one process fails every job that it holds.
"""

import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from functools import cache
from multiprocessing import resource_tracker

import psutil
from loky import ProcessPoolExecutor
from loky.backend import resource_tracker as loky_resource_tracker

from planner.services.runtime.jobs import (
    Job,
    Result,
    WorkerHungError,
    WorkerLostError,
    answer,
    become_worker,
    request_for,
    result_in,
)

_START_SECONDS = 120
# Without this, Python would load any module of the right name that lies in the plant's folder.
_SAFE_PATH = {"PYTHONSAFEPATH": "1"}
# loky takes a process that has grown for one that leaks, and replaces it. Ours last for one piece of work.
_NEVER_REPLACED = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}
_starting_trackers = threading.Lock()


class WorkerProcess:
    """Runs one job at a time, in a process that is told nothing of the plant but what those jobs hold.

    The process starts with the first job, and again after it has been lost.
    """

    def __init__(self, is_idle_work: bool = False) -> None:
        self.was_killed = False
        self.process: psutil.Process | None = None
        self._is_idle_work = is_idle_work
        self._executor: ProcessPoolExecutor | None = None

    def run(self, job: Job[Result]) -> Result:
        """Raises JobFailedError, WorkerLostError or WorkerHungError."""
        request = request_for(job)
        try:
            executor = self._executor or self._start()
            if self.was_killed:
                raise BrokenExecutor
            reply = executor.submit(answer, request).result(job.timeout)
        except TimeoutError:
            self.end()
            raise WorkerHungError(f"a worker gave no answer in {job.timeout:.0f} s") from None
        except (BrokenExecutor, OSError, NotImplementedError, psutil.Error) as error:
            self.end()
            raise WorkerLostError("its process ended" if isinstance(error, BrokenExecutor) else repr(error)) from None
        return result_in(reply, job)

    def kill(self) -> None:
        """Interrupt `run` from any thread, and refuse every later job."""
        self.was_killed = True
        self._kill_process()

    def end(self) -> None:
        if self._executor:
            self._kill_process()
            self._executor.shutdown(kill_workers=True)
        self._executor = None
        self.process = None

    def _kill_process(self) -> None:
        if process := self.process:
            with suppress(psutil.NoSuchProcess):
                process.kill()

    def _start(self) -> ProcessPoolExecutor:
        with _starting_trackers:
            _start_trackers()
        # loky can only overwrite a variable, and an empty one is no setting.
        no_secrets = {name: "" for name in os.environ if name.upper().startswith("PLANNER_")}
        executor = self._executor = ProcessPoolExecutor(
            max_workers=1,
            initializer=become_worker,
            initargs=(os.getpid(), self._is_idle_work),
            env=no_secrets | _SAFE_PATH | _NEVER_REPLACED,
        )
        with _ctrl_c_blocked():
            greeting = executor.submit(os.getpid)
        self.process = psutil.Process(greeting.result(_START_SECONDS))
        # While the executor holds the worker's ends of its pipes too, it waits for ever for the rest of a message
        # that the worker's death has cut short.
        executor._result_queue._writer.close()
        executor._call_queue._reader.close()
        return executor


@contextmanager
def _ctrl_c_blocked() -> Iterator[None]:
    """A new process inherits this, which protects it until it has left the planner's process group."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@cache
def _start_trackers() -> None:
    """Start the two small processes that remove a killed planner's semaphores. They must not say so in its log."""
    wanted = _SAFE_PATH | {"PYTHONWARNINGS": "ignore"}
    before = {name: os.environ[name] for name in wanted if name in os.environ}
    os.environ.update(wanted)
    try:
        resource_tracker.ensure_running()
        loky_resource_tracker.ensure_running()
    finally:
        for name in wanted:
            del os.environ[name]
        os.environ.update(before)
