"""The mappings that are remembered for files' headers."""

from planner.files.headers.remembered import as_flags
from planner.plant.errors import InputError
from planner.services.runtime.open_plant import Plant
from planner.store import mappings


class RememberedMapping(mappings.ConfirmedHeader):
    """A confirmed header, as `planner mappings` lists it."""

    flags: str


def remembered(plant: Plant) -> list[RememberedMapping]:
    """List the remembered mappings, each with the flags that would say the same."""
    with plant.read() as tx:
        return [RememberedMapping(**mapping, flags=as_flags(mapping["choices"])) for mapping in mappings.every(tx)]


def forget(plant: Plant, signature: str) -> None:
    with plant.write() as tx:
        if not signature.isalnum() or not mappings.forget(tx, signature):
            raise InputError(f"No mapping is called {signature!r}. `planner mappings` lists them.")
