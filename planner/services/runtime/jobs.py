"""A job, and the functions that run at a worker's end. A worker loads this module, so it imports little."""

import hashlib
import os
import pickle
import platform
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

Result = TypeVar("Result")
# A job counts as hung after this many times its seconds, plus a margin for a slow start or a busy machine.
_TIMES_ITS_SECONDS = 3
MARGIN_SECONDS = 60.0
_LOWEST_PRIORITY = 19
_PARENT_CHECK_SECONDS = 0.2
# Other versions of these may round or search differently, and so give another plan.
_NUMERICAL_LIBRARIES = ("numpy", "scipy", "highspy")


class Job(NamedTuple, Generic[Result]):
    """Work that can be done anywhere."""

    call: Callable[[], Result]
    """It and its result must pickle. It may be run more than once, so it must change nothing."""
    seconds: float
    """The longest that it should take."""

    @property
    def timeout(self) -> float:
        return _TIMES_ITS_SECONDS * self.seconds + MARGIN_SECONDS


# Makes a job at the moment that a worker is free for it, given how many workers share the work.
MakeJob = Callable[[int], Job[Result]]


class JobFailedError(Exception):
    """The call raised in a worker, or could not be sent to one."""


class WorkerLostError(Exception):
    """A worker ended, or could not be started, before it had answered."""


class WorkerHungError(Exception):
    """A worker did not answer within the job's timeout."""


def request_for(job: Job[Result]) -> bytes:
    """Return what `answer` takes. Raises JobFailedError."""
    try:
        return pickle.dumps(job.call)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise JobFailedError(repr(error)) from error


def answer(request: bytes, version: dict[str, str] | None = None) -> bytes | str:
    """Run a pickled call. Returns its pickled result, or else a sentence, since not every error can be pickled."""
    try:
        if version and version != installed_version():
            return "The worker is of another version."
        return pickle.dumps(pickle.loads(request)())
    except Exception as error:
        return repr(error)


def result_in(reply: bytes | str, job: Job[Result]) -> Result:
    """Return the result that `answer` gave for a job. Raises JobFailedError."""
    if isinstance(reply, str):
        raise JobFailedError(reply)
    result: Result = pickle.loads(reply)
    return result


def load(module: str) -> None:
    """A call that makes a worker ready for later ones."""
    import_module(module)


@cache
def installed_version() -> dict[str, str]:
    """What two machines must share to make the same plan. Two builds may bear one number, so the code is compared."""
    from importlib.metadata import version

    code = hashlib.sha256()
    for source in sorted(Path(__file__).parents[2].glob("**/*.py")):
        if "migrations" not in source.parts[-3:]:  # Only a wheel has them inside the package.
            code.update(source.read_bytes())
    return {
        "planner": f"{version('planner')} ({code.hexdigest()[:8]})",
        "Python": ".".join(platform.python_version_tuple()[:2]),
        "processor": platform.machine(),
        **{name: version(name) for name in _NUMERICAL_LIBRARIES},
    }


def become_worker(planner_pid: int, is_idle_work: bool) -> None:
    """Prepare a new process on the planner's own machine."""
    # A process group of its own spares it the signals that ask the daemon to finish its cycle. A session of its own
    # would too, but Linux then gives it a fair share of the cores, whatever its priority.
    os.setpgid(0, 0)
    # What a library prints must mix with neither a command's output nor the log.
    nowhere = os.open(os.devnull, os.O_RDWR)
    for stream in (0, 1, 2):
        os.dup2(nowhere, stream)
    if is_idle_work:
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, 0, _LOWEST_PRIORITY)
    threading.Thread(target=_end_with, args=(planner_pid,), daemon=True).start()


def _end_with(planner_pid: int) -> None:
    """A planner that is killed cannot end its workers, and a pool's processes would wait for ever."""
    while os.getppid() == planner_pid:
        time.sleep(_PARENT_CHECK_SECONDS)
    os._exit(0)
