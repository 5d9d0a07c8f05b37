"""Taking a held pull on a person's word. It stores the rows that were held, and asks the source nothing."""

from collections.abc import Sequence

from planner.plant.errors import InputError, NotFoundError
from planner.plant.sources import SourceSetting
from planner.services.links.losses import loss_of
from planner.services.links.pulling import PullReport, store
from planner.services.links.readings import reading_of
from planner.services.runtime.open_plant import Plant
from planner.store import held_pulls, source_state
from planner.store.held_pulls import HeldPull
from planner.store.source_state import SourceState
from planner.store.transaction import Transaction

_NOTHING_HELD = "No pull is held, so nothing was accepted. It may have been taken, or its source may have recovered."


def accept_held(
    plant: Plant, sources: Sequence[SourceSetting], hold_id: str | None, author: str, dry_run: bool = False
) -> list[PullReport]:
    """Accept the pull with that id, or else every pull that is held among the sources. Raises InputError."""
    with plant.read() if dry_run else plant.write() as tx:
        chosen = _pulls_to_accept(tx, sources, hold_id)
        return [_accept(plant, tx, source, held, author, dry_run) for source, held in chosen]


def accept_one(plant: Plant, tx: Transaction, hold_id: str, author: str) -> dict[str, object]:
    """Accept the pull with that id within a transaction, and return its report as JSON. Raises InputError."""
    ((source, held),) = _pulls_to_accept(tx, plant.settings.sources, hold_id)
    return _accept(plant, tx, source, held, author, dry_run=False).as_json()


def _pulls_to_accept(
    tx: Transaction, sources: Sequence[SourceSetting], hold_id: str | None
) -> list[tuple[SourceSetting, HeldPull]]:
    holds = held_pulls.every(tx)
    waiting = [(source, holds[source.name]) for source in sources if source.name in holds]
    if not waiting:
        raise NotFoundError(_NOTHING_HELD)
    if hold_id is None:
        if all(held.announced for _, held in waiting):
            return waiting
        trouble = "A source has said something else since it was first held. Name the pull to take, with --hold ID."
    else:
        if named := [(source, held) for source, held in waiting if held.id == hold_id]:
            return named
        trouble = "That pull is not held any more. Look at what is held now."
    held_now = [f"The source {held.source} is held as {held.id}. {held.loss}" for _, held in waiting]
    raise InputError(" ".join(["Nothing was accepted.", trouble, *held_now]))


def _accept(
    plant: Plant, tx: Transaction, source: SourceSetting, held: HeldPull, author: str, dry_run: bool
) -> PullReport:
    reading = reading_of(plant, source, held_pulls.rows_of(tx, source.name), held.read_at)
    if loss_of(plant, tx, reading) != held.loss:
        raise InputError(
            f"Nothing was accepted. The stored {source.kind}, or the settings of the source {source.name}, have "
            "changed since its pull was held. Read the source again, and look at what it lacks then."
        )
    state = source_state.states(tx).get(source.name, SourceState(source.name))
    return store(plant, tx, reading, state, author, dry_run)
