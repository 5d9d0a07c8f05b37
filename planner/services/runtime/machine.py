"""Running jobs on this machine, and doing them again if their worker is lost or hangs."""

import ctypes
import threading
import time
from concurrent.futures import CancelledError, Future
from typing import TYPE_CHECKING, Any, Generic

from planner.services.runtime.jobs import Job, JobFailedError, MakeJob, Result, WorkerHungError, WorkerLostError
from planner.services.runtime.logs import log

if TYPE_CHECKING:
    from planner.services.runtime.processes import WorkerProcess


class Machine:
    """This machine's cores. Jobs run in the planner's own process until there has been enough to do."""

    def __init__(self, size: int, expected_seconds: float, worth_a_process: float) -> None:
        self.size = size
        self._worth_a_process = worth_a_process
        self._seconds_of_work = expected_seconds
        self._free_cores = threading.Semaphore(size)
        self._turn_in_place = threading.Lock()
        self._processes: list[WorkerProcess] = []
        self._idle_processes: list[WorkerProcess] = []
        self._threads: set[_JobThread[Any]] = set()
        self._lock = threading.Lock()
        """Guards the processes and the threads."""
        self._is_interrupted = False

    def needs_processes(self) -> bool:
        return self.size > 1 and self._seconds_of_work >= self._worth_a_process

    def run(self, make_job: MakeJob[Result]) -> Result:
        """Raises what the job raises, or WorkerHungError if its second attempt hangs."""
        with self._free_cores:
            try:
                return self._first_attempt(make_job)
            except (WorkerHungError, WorkerLostError) as error:
                self._note_loss(error)
            try:
                return self._run_in_process(make_job)
            except WorkerLostError as error:
                # The machine may allow no more processes, and the plant must be planned all the same.
                self._note_loss(error)
            return self._run_in_place(make_job)

    def interrupt(self) -> None:
        """End the jobs that are running, and refuse all others."""
        with self._lock:
            self._is_interrupted = True
            for process in self._processes:
                process.kill()
            for thread in self._threads:
                thread.interrupt()

    def end(self) -> None:
        for process in self._processes:
            process.end()

    def _first_attempt(self, make_job: MakeJob[Result]) -> Result:
        if self._wait_for_turn_in_place():
            try:
                if not self.needs_processes():
                    return self._run_in_place(make_job)
            finally:
                self._turn_in_place.release()
        self._seconds_of_work = max(self._seconds_of_work, self._worth_a_process)
        return self._run_in_process(make_job)

    def _wait_for_turn_in_place(self) -> bool:
        """Wait for as long as a process would take to start, and longer behind a job that is bound to end soon.

        Such a job is slow only on a busy machine, which more processes would slow further.
        """
        while not self.needs_processes():
            patience = min(max(0, self._worth_a_process - self._seconds_of_work), threading.TIMEOUT_MAX)
            if self._turn_in_place.acquire(timeout=patience):
                return True
            with self._lock:
                if any(thread.job.seconds >= self._worth_a_process for thread in self._threads):
                    break
        return False

    def _run_in_place(self, make_job: MakeJob[Result]) -> Result:
        with self._lock:
            if self._is_interrupted:
                raise CancelledError
            job = make_job(self.size)
            thread = _JobThread(job)
            self._threads.add(thread)
            thread.start()
        started = time.monotonic()
        thread.join(job.timeout)
        self._seconds_of_work += min(time.monotonic() - started, job.seconds)
        with self._lock:
            self._threads.remove(thread)
        if not thread.outcome.done():
            thread.interrupt()
            raise WorkerHungError(f"a job gave no answer in {job.timeout:.0f} s")
        return thread.outcome.result()

    def _run_in_process(self, make_job: MakeJob[Result]) -> Result:
        process = self._idle_process()
        try:
            return process.run(make_job(self.size))
        except JobFailedError as error:
            log.warning("job_failed_in_worker", error=str(error))
        finally:
            self._idle_processes.append(process)
        # If the job itself is at fault, it now raises here, with its traceback.
        return self._run_in_place(make_job)

    def _idle_process(self) -> "WorkerProcess":
        from planner.services.runtime.processes import WorkerProcess  # A small plant never loads loky.

        with self._lock:
            if self._is_interrupted:
                raise CancelledError
            if self._idle_processes:
                return self._idle_processes.pop()
            self._processes.append(WorkerProcess())
            return self._processes[-1]

    def _note_loss(self, error: WorkerHungError | WorkerLostError) -> None:
        if not self._is_interrupted:
            log.warning("worker_hung" if isinstance(error, WorkerHungError) else "worker_lost", error=str(error))


class _JobThread(threading.Thread, Generic[Result]):
    """Runs a job in the planner's own process. Unlike an executor's thread, it can be left behind if it hangs."""

    def __init__(self, job: Job[Result]) -> None:
        super().__init__(daemon=True)
        self.job = job
        self.outcome: Future[Result] = Future()

    def run(self) -> None:
        try:
            self.outcome.set_result(self.job.call())
        except BaseException as error:
            self.outcome.set_exception(error)

    def interrupt(self) -> None:
        """End it at its next line of Python, as Ctrl-C would if it were the main thread."""
        if self.ident and self.is_alive():
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(self.ident), ctypes.py_object(SystemExit))
