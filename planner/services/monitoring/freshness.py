"""How old the sources' data are, and why."""

from datetime import datetime

from typing_extensions import TypedDict

from planner.services.runtime.open_plant import Plant
from planner.store import held_pulls, source_state
from planner.store.held_pulls import HeldPull
from planner.store.source_state import SourceState
from planner.store.transaction import Transaction

_MOST_NAMES = 100
_SECONDS_IN = {"day": 86_400, "hour": 3600, "minute": 60}


class HeldSummary(TypedDict):
    """A pull that waits for a person, and what it would lose."""

    id: str
    read_at: str
    lost: int
    expected: int
    lacking: dict[str, int]
    withdraws: bool


class SourceAge(TypedDict):
    """How old a source's data are, and what keeps them from being newer."""

    source: str
    kind: str
    pulled_at: str | None
    age_seconds: int | None
    problem: str | None
    failure: str | None
    held: HeldSummary | None


def source_ages(plant: Plant, tx: Transaction) -> list[SourceAge]:
    if not plant.settings.sources:
        return []
    states = source_state.states(tx)
    holds = held_pulls.every(tx)
    now = plant.clock()
    ages = []
    for source in plant.settings.sources:
        state = states.get(source.name, SourceState(source.name))
        held = holds.get(source.name)
        problems = []
        if state.error:
            problems.append(failure_text(state, now))
        if held:
            problems.append(held_text(held, state, now))
        ages.append(
            SourceAge(
                source=source.name,
                kind=source.kind,
                pulled_at=state.pulled_at,
                age_seconds=_age(state, now),
                problem=" ".join(problems) or None,
                failure=state.error,
                held=held_json(held) if held else None,
            )
        )
    return ages


def stale_sources(plant: Plant) -> list[str]:
    """Return a sentence for each source that is failing or held."""
    if not plant.settings.sources:
        return []
    with plant.read() as tx:
        return [source["problem"] for source in source_ages(plant, tx) if source["problem"]]


def failure_text(state: SourceState, now: datetime) -> str:
    age = _about_age(state, now) or "It has never been read."
    return f"The source {state.name} failed, and changed nothing. {age} {state.error}"


def held_text(held: HeldPull, state: SourceState, now: datetime) -> str:
    sentences = [
        f"The source {held.source} is held, and changed nothing.",
        _about_age(state, now),
        str(held.loss),
        f"Check the source. If it is right, run `planner pull --accept --hold {held.id}`.",
        "It is also taken once it has said the same for an hour. If such losses are usual, raise its max_drop.",
    ]
    return " ".join(filter(None, sentences))


def held_json(held: HeldPull) -> HeldSummary:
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
    """Put an age into words, in the largest unit of which it has at least two."""
    for unit, length in _SECONDS_IN.items():
        if seconds >= 2 * length:
            return f"{seconds // length} {unit}s"
    return "1 second" if seconds == 1 else f"{seconds} seconds"


def _age(state: SourceState, now: datetime) -> int | None:
    """Return the seconds since a source was last read, or None if it never was."""
    if not state.pulled_at:
        return None
    age = now - datetime.fromisoformat(state.pulled_at)
    return max(0, int(age.total_seconds()))
