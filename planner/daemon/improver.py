"""When to go on improving plans: only while no cycle runs, and in a process that yields to every other.

That process is on this machine even if the plant has a cluster, where a job can be neither stopped nor made to yield.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from planner.services.improving.rounds import Round, finish_round, next_round, state_of_plans
from planner.services.runtime.jobs import JobFailedError, WorkerHungError, WorkerLostError
from planner.services.runtime.logs import log
from planner.services.runtime.open_plant import Plant
from planner.services.runtime.processes import WorkerProcess

# A plant whose cycles follow one another more closely than this is never idle.
QUIET_SECONDS = 2.0


class Improver:
    """Runs one round after another. `work` is for its own thread, and the other methods for any."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self._lock = threading.Lock()
        """Guards the process and the times of quiet."""
        self._process: WorkerProcess | None = None
        self._is_held = False
        self._quiet_from = time.monotonic() + QUIET_SECONDS
        self._finished_with: object = None
        """The state of the plans when there was last nothing to do."""

    def work(self) -> None:
        """Run rounds until no plan can gain, or the daemon needs the machine."""
        try:
            while self._is_idle() and (state := state_of_plans(self.plant)) != self._finished_with:
                if this_round := next_round(self.plant):
                    self._run(this_round)
                else:
                    self._finished_with = state
        finally:
            with self._lock:
                process = self._process
                self._process = None
            if process:
                process.end()

    @contextmanager
    def giving_way(self) -> Iterator[None]:
        """End the search at once, and start no other until the block has ended. Only that round's work is lost."""
        self.hold()
        try:
            yield
        finally:
            with self._lock:
                self._is_held = False
                self._quiet_from = time.monotonic() + QUIET_SECONDS

    def hold(self) -> None:
        with self._lock:
            self._is_held = True
            if self._process:
                self._process.kill()

    def _is_idle(self) -> bool:
        is_stopping = self.plant.database.closing.is_set()
        return not (self._is_held or is_stopping) and time.monotonic() >= self._quiet_from

    def _run(self, this_round: Round) -> None:
        with self._lock:
            if not self._is_idle():
                return
            if self._process is None or self._process.was_killed:
                if self._process:
                    self._process.end()
                self._process = WorkerProcess(is_idle_work=True)
            process = self._process
        try:
            found = process.run(this_round.search)
        except (JobFailedError, WorkerHungError, WorkerLostError) as error:
            if process.was_killed:
                return
            # It counts as a round in vain, so that a search that always fails is given up.
            log.warning("improver_lost", group=this_round.so_far.name, error=str(error))
            found = None
        finish_round(self.plant, this_round, found)
