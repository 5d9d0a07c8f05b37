"""What `run` and `serve` share: bringing the pages up, and stopping cleanly."""

import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from planner.cli.display import show_result
from planner.cli.session import DEMO_FOLDER, open_plant

if TYPE_CHECKING:
    from planner.services.runtime.open_plant import Plant


def watch_for_stop_signal() -> Callable[[], bool]:
    """Returns a function that tells whether SIGTERM or Ctrl-C has come.

    A handler may interrupt a thread that holds a lock, so it only notes the signal.
    """
    received: list[int] = []
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda number, _: received.append(number))
    return lambda: bool(received)


def abandon_running_solves() -> None:
    """End the process at once if it is still solving. Python would finish every solve of a cycle that was given up."""
    from planner.services.runtime.workers import are_at_work

    if are_at_work():
        sys.stdout.flush()
        os._exit(0)


@contextmanager
def set_up_in_browser(host: str, port: int, should_stop: Callable[[], bool], json: bool) -> Iterator["Plant | None"]:
    """Serve the set-up page until it has made a plant, and then that plant's pages. Yields None if stopped first."""
    from planner.services.runtime.logs import configure_logging
    from planner.web.server import serving_setup

    configure_logging([])
    with serving_setup(Path.cwd(), host, port, open_plant) as (setup, address, link):
        how = "open" if link == address else "open this link, which works once:"
        invitation = f"There is no plant in this folder yet. To set one up, {how} {link}\nStop with Ctrl-C."
        if Path(DEMO_FOLDER).is_dir():
            invitation += f" For the demo instead: cd {DEMO_FOLDER}"
        show_result({"url": address, "setup": link}, invitation, json)
        while not (setup.plant or should_stop()):
            time.sleep(0.05)
        yield setup.plant
