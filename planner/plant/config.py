"""Finding and reading planner.toml."""

import os
import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from difflib import get_close_matches
from itertools import combinations
from pathlib import Path
from typing import Any

from pydantic import SecretStr, ValidationError
from pydantic_settings import SettingsError

from planner.plant.errors import Fault, InputError, did_you_mean
from planner.plant.settings import SQLITE_PREFIX, Settings
from planner.plant.sources import SourceSetting

FILE_NAME = "planner.toml"
_PREFIX = "PLANNER_"
_SECRET_KEY = re.compile(r"database|sources|\w+_(url|token)")


def find_config(given: Path | None) -> Path | None:
    """The settings file: the one given, then PLANNER_CONFIG, then the one in the current folder."""
    named = given or os.environ.get(f"{_PREFIX}CONFIG")
    path = Path(named or ".").expanduser()
    if path.is_dir():
        path /= FILE_NAME
    if named and not path.is_file():
        raise InputError(f"There is no settings file at {path}. Check the path, or run `planner init`.")
    return path if path.is_file() else None


def environment_keys() -> set[str]:
    """The keys that the environment overrides. Raises InputError for a variable that looks like a slip."""
    variables = (name for name, value in os.environ.items() if name.upper().startswith(_PREFIX) and value)
    keys = {name[len(_PREFIX) :].lower() for name in variables} - {"config"}
    # Container platforms set variables of their own under a service's name, such as PLANNER_PORT.
    for key in keys - Settings.model_fields.keys():
        if nearest := get_close_matches(key, Settings.model_fields, n=1, cutoff=0.8):
            meant = f"{_PREFIX}{nearest[0]}".upper()
            raise InputError(f"{_PREFIX}{key.upper()} is not a setting. Did you mean {meant}?")
    return keys & Settings.model_fields.keys()


def load_settings(path: Path | None) -> Settings:
    """Settings from a file, under those from the environment. Raises InputError."""
    values = _read(path) if path else {}
    overridden = environment_keys()
    faults = [
        Fault(f"{key!r} is not a setting.{did_you_mean(key, Settings.model_fields) or ' Remove it.'}")
        for key in values
        if key not in Settings.model_fields
    ]
    # These two say the same thing, so either one in the environment replaces both in the file.
    discounting = {"interest_rate", "discount"}
    replaced = overridden | discounting if overridden & discounting else overridden
    kept = {key: value for key, value in values.items() if key in Settings.model_fields.keys() - replaced}
    try:
        settings = Settings(**kept)
    except ValidationError as error:
        faults += [_fault(details, overridden) for details in error.errors()]
    except SettingsError:
        faults.append(Fault(f"{_PREFIX}SOURCES is not JSON. Give a list of objects, or use the settings file."))
    if faults:
        raise InputError(f"The settings in {path or 'the environment'} cannot be used:", faults)
    folder = (path.parent if path else Path()).resolve()
    return _anchored(settings, folder).read_from(path and path.absolute())


def key_named_since(settings: Settings) -> Path | None:
    """Return the signing key that the settings file names now, if it is still for the same database."""
    with suppress(InputError):
        if settings.file and (fresh := load_settings(settings.file)).database == settings.database:
            return fresh.signing_key
    return None


def _read(path: Path) -> dict[str, Any]:
    try:
        content = path.read_bytes()
        if content[:2] in (b"\xff\xfe", b"\xfe\xff"):
            text = content.decode("utf-16")
        else:
            text = content.decode("utf-8-sig", errors="replace")
        # Text pasted from a web page has no-break spaces round its equals signs.
        values = tomllib.loads("\n".join(re.sub(r"^\s*(\w+)\s*=\s*", r"\1 = ", line) for line in text.splitlines()))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except ValueError as error:
        raise InputError(
            f'{path} is not valid TOML: {error}. Write each setting as key = "text" or key = 0.1, with '
            "straight quotes, a decimal point, and forward slashes in paths, and save it as UTF-8."
        ) from None
    # A comment in a Windows code page does no harm, but a value would be a guess.
    if unreadable := [key for key, value in values.items() if "\ufffd" in str(value)]:
        raise InputError(f"{path}: the value of {unreadable[0]} is not UTF-8. Save the file as UTF-8.")
    return values


def _fault(details: Mapping[str, Any], overridden: set[str]) -> Fault:
    """Put one of pydantic's errors in the user's words, and never show the value of a secret."""
    message = details["msg"].removeprefix("Value error, ")
    if not details["loc"]:
        return Fault(message)
    key = str(details["loc"][0])
    if key == "interest_rate":
        message += " (10% a year is written 0.10)"
    name = f"{_PREFIX}{key}".upper() if key in overridden else key
    if key == "sources" and len(details["loc"]) > 1:
        _, position, *inner = details["loc"]
        name = ", ".join([f"source number {int(position) + 1}", *map(str, inner)])
        if details["type"] == "extra_forbidden":
            message = f"a source has no such key.{did_you_mean(str(inner[0]), SourceSetting.model_fields)}"
            if inner[0] in Settings.model_fields:
                message = "this setting must stand above the first [[sources]]. Move it up."
    elif key == "sources" and details["type"] == "tuple_type":
        message = "start each source with the line [[sources]], in double brackets"
    return Fault(f"{name}: {message}" if _SECRET_KEY.fullmatch(key) else f"{name} = {details['input']!r}: {message}")


def _anchored(settings: Settings, folder: Path) -> Settings:
    """Relative paths start from the settings file, wherever the command is run."""
    update: dict[str, object] = {}
    if (url := settings.database.get_secret_value()).startswith(SQLITE_PREFIX):
        file = folder / Path(url.removeprefix(SQLITE_PREFIX)).expanduser()
        update["database"] = SecretStr(f"{SQLITE_PREFIX}{file}")
    for key in ("inbox", "outbox", "archive_folder", "signing_key"):
        if path := getattr(settings, key):
            update[key] = folder / path.expanduser()
    folders = ["inbox", "outbox", "archive_folder"] if settings.keep_online else ["inbox", "outbox"]
    for one, other in combinations(folders, 2):
        if one in update and update[one] == update.get(other):
            raise InputError(f"{one} and {other} are the same folder. Give each its own.")
    update["sources"] = tuple(
        source.model_copy(update={"folder": folder / source.folder}) for source in settings.sources
    )
    return settings.model_copy(update=update)
