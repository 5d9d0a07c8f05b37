"""How old the sources' data are, and why."""

from datetime import datetime
from typing import Any

from planner.services.runtime.open_plant import Plant
from planner.store import held_pulls, source_state
from planner.store.held_pulls import HeldPull
from planner.store.source_state import SourceState
from planner.store.transaction import Transaction

_MOST_NAMES = 100


def source_ages(plant: Plant, tx: Transaction) -> list[dict[str, Any]]:
    if not plant.settings.sources:
        return []
    states = source_state.states(tx)
    holds = held_pulls.every(tx)
    now = plant.clock()
    found = []
    for source in plant.settings.sources:
        state = states.get(source.name, SourceState(source.name))
        held = holds.get(source.name)
        problems = []
        if state.error:
            problems.append(failure_text(state, now))
        if held:
            problems.append(held_text(held, state, now))
        found.append(
            {
                "source": source.name,
                "kind": source.kind,
                "pulled_at": state.pulled_at,
                "age_seconds": _age(state, now),
                "problem": " ".join(problems) or None,
                "failure": state.error,
                "held": held_json(held) if held else None,
            }
        )
    return found


def stale_sources(plant: Plant) -> list[str]:
    """A sentence for each source that is failing or held."""
    if not plant.settings.sources:
        return []
    with plant.read() as tx:
        return [each["problem"] for each in source_ages(plant, tx) if each["problem"]]


def failure_text(state: SourceState, now: datetime) -> str:
    data = _about_age(state, now) or "It has never been read."
    return f"The source {state.name} failed, and changed nothing. {data} {state.error}"


def held_text(held: HeldPull, state: SourceState, now: datetime) -> str:
    sentences = [
        f"The source {held.source} is held, and changed nothing.",
        _about_age(state, now),
        str(held.loss),
        f"Check the source. If it is right, run `planner pull --accept --hold {held.id}`.",
        "It is also taken once it has said the same for an hour. If such losses are usual, raise its max_drop.",
    ]
    return " ".join(filter(None, sentences))


def held_json(held: HeldPull) -> dict[str, Any]:
    return {
        "id": held.id,
        "read_at": held.read_at,
        "lost": held.loss.lost,
        "expected": held.loss.expected,
        "lacking": dict(list(held.loss.lacking.items())[:_MOST_NAMES]),
        "withdraws": held.loss.withdraws,
    }


def _about_age(state: SourceState, now: datetime) -> str | None:
    age = _age(state, now)
    return None if age is None else f"Its data are {age_text(age)} old, from {state.pulled_at}."


def age_text(seconds: int) -> str:
    units = (("day", 86_400), ("hour", 3600), ("minute", 60))
    noun, length = next((each for each in units if seconds >= 2 * each[1]), ("second", 1))
    return f"{seconds // length} {noun}{'s' * (seconds // length != 1)}"


def _age(state: SourceState, now: datetime) -> int | None:
    return max(0, int((now - datetime.fromisoformat(state.pulled_at)).total_seconds())) if state.pulled_at else None
