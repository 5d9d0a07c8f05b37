"""Hearing that inputs have changed."""

import threading
from collections.abc import Iterator

from planner.services.cycle.revising import clock_behind
from planner.services.runtime.open_plant import Plant
from planner.store import imports, postgres


def outstanding(plant: Plant) -> tuple[dict[str, int], str | None]:
    """Count the queued changes of each item, and return the period that the clock has gone back from, if it has.

    While the clock is behind nothing is decided, so no changes are given.
    """
    with plant.read() as tx:
        if clock_had_reached := clock_behind(plant, tx):
            return {}, clock_had_reached
        return imports.changed_items(tx), None


def notifications(plant: Plant, stop: threading.Event) -> Iterator[None]:
    """Yield whenever PostgreSQL says that inputs were committed. SQLite has no such signal."""
    with plant.database.connect() as connection:
        yield from postgres.notifications(connection, stop)
