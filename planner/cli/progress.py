"""Showing how far a long command has come."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from planner.cli.session import known_secrets

Advance = Callable[..., None]
"""A function that is told how much work is done, and the total if that is known."""


def progress(activity: str) -> AbstractContextManager[Advance]:
    """Show a bar on a terminal, and anywhere else log a line each second."""
    return _as_a_bar(activity) if sys.stderr.isatty() else _in_the_log(activity)


@contextmanager
def _as_a_bar(activity: str) -> Iterator[Advance]:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    columns = (activity, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(activity, total=None)
        yield lambda done, total=None: bar.update(task, completed=done, total=total)


@contextmanager
def _in_the_log(activity: str) -> Iterator[Advance]:
    from planner.services.runtime.logs import configure_logging, log

    configure_logging(list(known_secrets))
    logged_at = time.monotonic()

    def advance(done: int, total: int | None = None) -> None:
        nonlocal logged_at
        if time.monotonic() - logged_at > 1:
            log.info("progress", activity=activity, done=done, total=total)
            logged_at = time.monotonic()

    yield advance
