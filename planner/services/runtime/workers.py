"""Calls on the machine's other cores. Most of a solve is Python, which runs one thread of a process at a time.

The standard process pool would outlive a killed planner, import its caller's script again, and write to its log.
"""

import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from typing import Protocol, TypeVar

from planner.services.runtime.logs import log

# About what a process takes to start, so a small plant never waits for one.
WORTH_A_PROCESS = 0.3
# A worker process. It ends when its input does, however the planner went.
# What a library prints must not mix with the answers.
_PROGRAM = """
import os, pickle, sys, threading
from queue import SimpleQueue
answers, calls = os.fdopen(os.dup(1), "wb"), SimpleQueue()
os.dup2(2, 1)
sys.path[:] = pickle.load(sys.stdin.buffer)
def answer():
    try:
        while True:
            pickle.dump(calls.get()(), answers)
            answers.flush()
    finally:
        os._exit(1)
threading.Thread(target=answer).start()
try:
    while True:
        calls.put(pickle.load(sys.stdin.buffer))
finally:
    os._exit(0)
"""
# What a call raises if its process has gone.
LOST = (OSError, EOFError, pickle.UnpicklingError)
_LOWEST_PRIORITY = 19
_THREADS = "solving"
_Result = TypeVar("_Result")


class Submit(Protocol):
    def __call__(self, call: Callable[[], _Result]) -> Future[_Result]:
        """The call and its result must pickle. It may be run twice, so it must change nothing."""


def cores() -> int:
    """How many cores this process may use. A container may be given fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class WorkerProcess:
    """A process that runs one call at a time. It is told nothing of the plant but what those calls hold."""

    def __init__(self, is_idle_work: bool = False) -> None:
        self.was_killed = False
        # A process group of its own spares it the Ctrl-C that asks the daemon to finish its cycle. A session of its
        # own would too, but Linux then gives it a fair share of the cores, whatever its priority.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={name: value for name, value in os.environ.items() if not name.upper().startswith("PLANNER_")},
            process_group=0,
        )
        self._has_path = False
        if is_idle_work:
            with suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, self._process.pid, _LOWEST_PRIORITY)

    def run(self, call: Callable[[], _Result]) -> _Result:
        """Raises one of LOST, also if the call itself fails."""
        if not self._has_path:
            self._send(sys.path)
            self._has_path = True
        self._send(call)
        assert self._process.stdout
        result: _Result = pickle.load(self._process.stdout)
        return result

    def kill(self) -> None:
        """Interrupt `run`, from any thread."""
        self.was_killed = True
        self._process.kill()

    def end(self) -> None:
        end(self._process)

    def _send(self, value: object) -> None:
        assert self._process.stdin
        self._process.stdin.write(pickle.dumps(value))
        self._process.stdin.flush()


class _Worker(threading.local):
    """One thread's state. It runs calls itself until they have taken long enough to be worth a process."""

    def __init__(self) -> None:
        self.process: WorkerProcess | None = None
        self.seconds = 0.0
        self.failed = False

    def run(self, call: Callable[[], _Result], cleanup: ExitStack) -> _Result:
        if self.seconds >= WORTH_A_PROCESS and not self.failed and cores() > 1:
            try:
                return self._run_in_process(call, cleanup)
            except LOST as error:
                # If the call itself is at fault, it now raises here, with its traceback.
                self.failed = True
                log.warning("worker_lost", error=str(error))
        started = time.monotonic()
        result = call()
        self.seconds += time.monotonic() - started
        return result

    def _run_in_process(self, call: Callable[[], _Result], cleanup: ExitStack) -> _Result:
        if self.process is None:
            self.process = WorkerProcess()
            cleanup.callback(self.process.end)
        return self.process.run(call)


def end(process: subprocess.Popen[bytes]) -> None:
    with suppress(BrokenPipeError), process:
        process.kill()


def are_at_work() -> bool:
    return any(thread.name.startswith(_THREADS) for thread in threading.enumerate())


@contextmanager
def workers() -> Iterator[Submit]:
    """A worker for each core. Each starts as a thread, and moves to a process once there has been enough to do."""
    worker = _Worker()
    with ExitStack() as cleanup:
        pool = ThreadPoolExecutor(cores(), _THREADS)

        def submit(call: Callable[[], _Result]) -> Future[_Result]:
            return pool.submit(worker.run, call, cleanup)

        try:
            yield submit
        finally:
            pool.shutdown(cancel_futures=True)
