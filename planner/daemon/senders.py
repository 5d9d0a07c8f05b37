"""The chores that send decisions on, for the daemon and for a server that runs without one."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from planner.daemon.chores import Chore
from planner.services.links.sending import channels, send
from planner.services.runtime.open_plant import Plant


def senders(plant: Plant, stop: threading.Event) -> list[Chore]:
    return [Chore(name, partial(send, plant, name), 0.5, stop, longest_wait=30) for name in channels(plant.settings)]


@contextmanager
def sending(plant: Plant) -> Iterator[None]:
    """Keep sending decisions on for as long as the context lasts."""
    stop = threading.Event()
    chores = senders(plant, stop)
    for chore in chores:
        chore.start()
    try:
        yield
    finally:
        stop.set()
        for chore in chores:
            chore.join(2)
