"""Timing and reporting."""

import gc
import json
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any
from unittest import mock

from planner.services.runtime import workers
from planner.services.runtime.processes import WorkerProcess

ROUNDS = 9


def seconds(work: Callable[[], object]) -> float:
    gc.collect()
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def medians(*trials: Callable[[], float], rounds: int = ROUNDS) -> list[float]:
    """Each trial returns its own time. They take turns, so that a slow spell hits them all."""
    times = [[trial() for trial in trials] for _ in range(rounds)]
    return [median(column) for column in zip(*times, strict=True)]


def timed(work: Callable[[], object]) -> Callable[[], float]:
    return lambda: seconds(work)


def in_own_process(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """A function's result, and the peak memory in MB of the fresh process that ran it, with its workers."""
    script = (
        f"import json, sys; from {function.__module__} import {function.__name__} as f; "
        "from benchmarks.measure import with_peak; "
        "print(json.dumps(with_peak(f, json.loads(sys.argv[1]))))"
    )
    command = [sys.executable, "-c", script, json.dumps(arguments, default=str)]
    result, peak = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.splitlines()[-1])
    return result, peak


def with_peak(function: Callable[..., Any], arguments: list[Any]) -> tuple[Any, float]:
    peaks = [0.0]
    kill = WorkerProcess.kill

    def measure_and_kill(worker: WorkerProcess) -> None:
        if worker.process:
            peaks.append(peak_megabytes(worker.process.pid))
        kill(worker)

    with mock.patch.object(WorkerProcess, "kill", measure_and_kill):
        result = function(*arguments)
    return result, peak_megabytes() + workers.cores() * max(peaks)


def peak_megabytes(process: int | None = None) -> float:
    # Linux lets a child inherit its parent's peak in getrusage, but not here.
    if (status := Path(f"/proc/{process or 'self'}/status")).exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    import resource

    return resource.getrusage(resource.RUSAGE_CHILDREN if process else resource.RUSAGE_SELF).ru_maxrss / 2**20


def report(work: str, figure: float, detail: str = "", unit: str = "×", most: float = 0, least: float = 0) -> None:
    target = f"at most {most:g}" if most else f"at least {least:g}" if least else ""
    verdict = "" if not target else "met" if (figure <= most if most else figure >= least) else "MISSED"
    print(f"{work:<58}{figure:>10,.2f}{unit:<4}{target:<14}{verdict:<8}{detail}", flush=True)
