"""What a command runs in: the plant that it opens, the person who runs it, and its exit status."""

import getpass
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from planner.plant.errors import InputError

if TYPE_CHECKING:
    from planner.services.runtime.open_plant import Plant

DEMO_FOLDER = "planner-demo"
_DEFAULT_DATABASE = Path("planner.db")

known_secrets: list[str] = []
"""The passwords and tokens that messages must not quote. They are known once the settings have been read."""


def has_no_plant(config: Path | None) -> bool:
    from planner.plant.config import environment_keys, find_config

    return find_config(config) is None and not environment_keys() and not _DEFAULT_DATABASE.exists()


def open_plant(config: Path | None, may_start_one: bool = False) -> "Plant":
    """Read the settings, start the log, and open the plant. Raises InputError if the folder has none."""
    from planner.plant.config import environment_keys, find_config, load_settings
    from planner.services.runtime.logs import configure_logging
    from planner.services.runtime.open_plant import Plant, system_clock

    path = find_config(config)
    if path is None and "database" not in environment_keys() and not _DEFAULT_DATABASE.exists():
        if not (may_start_one or environment_keys()):
            raise _no_plant_error()
        print("There is no planner.toml here, so this starts planner.db with the default settings.", file=sys.stderr)
    settings = load_settings(path)
    known_secrets[:] = settings.secrets
    configure_logging(settings.secrets)
    return Plant(settings, system_clock, warns=True)


def _no_plant_error() -> InputError:
    message = (
        "There is no planner.toml here. Change to your plant's folder, give --config PATH, or "
        "start a plant with `planner init`."
    )
    if Path(DEMO_FOLDER).is_dir():
        message += f" For the demo: cd {DEMO_FOLDER}"
    return InputError(message)


def folder_for_new_plant(named: Path | None, config: Path | None, default: str) -> Path:
    """The folder that the command names, or else the one that --config points to, or else the default."""
    if named:
        return named
    if config:
        return config.parent if config.suffix == ".toml" else config
    return Path(default)


def user_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "unknown user"


def is_at_a_terminal() -> bool:
    """A script that was started from a terminal keeps its input, but reads the output itself. It is asked nothing."""
    return all(stream and stream.isatty() for stream in (sys.stdin, sys.stdout, sys.stderr))


def finish(needs_a_person: bool) -> None:
    """End with exit status 1 if the work is done, but something needs a person."""
    if needs_a_person:
        raise typer.Exit(1)
