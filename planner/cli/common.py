"""Options and steps that commands share."""

import getpass
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from planner.plant.errors import InputError

if TYPE_CHECKING:
    from planner.services.runtime.open_plant import Plant

DEMO_FOLDER = "planner-demo"
Config = Annotated[
    Path | None, typer.Option(metavar="PATH", help="The settings file. Default: PLANNER_CONFIG, then ./planner.toml.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON value.")]
Periods = Annotated[int | None, typer.Option(min=1, max=1000, help="How many. Default: look_ahead.")]
Period = Annotated[str | None, typer.Option(metavar="DATE", help="A period, by its start: 2027-01-04. Default: now.")]
Items = Annotated[list[str] | None, typer.Option("--item", metavar="ITEM", help="Only this item. May be repeated.")]
From = Annotated[str | None, typer.Option("--from", metavar="DATE", help="The first period.")]
To = Annotated[str | None, typer.Option("--to", metavar="DATE", help="The last period, inclusive.")]
AllRevisions = Annotated[bool, typer.Option("--all-revisions", help="Include revisions that were replaced.")]

# What the error handler must keep out of its messages, known once the settings are read.
session = SimpleNamespace(secrets=[])


def has_no_plant(config: Path | None) -> bool:
    from planner.plant.config import environment_keys, find_config

    return find_config(config) is None and not environment_keys() and not Path("planner.db").exists()


def open_plant(config: Path | None, may_start_one: bool = False) -> "Plant":
    from planner.plant.config import environment_keys, find_config, load_settings
    from planner.services.runtime.logs import configure_logging
    from planner.services.runtime.open_plant import Plant, system_clock

    path = find_config(config)
    if path is None and "database" not in environment_keys() and not Path("planner.db").exists():
        if not (may_start_one or environment_keys()):
            raise InputError(
                "There is no planner.toml here. Change to your plant's folder, give --config PATH, or "
                "start a plant with `planner init`." + f" For the demo: cd {DEMO_FOLDER}" * Path(DEMO_FOLDER).is_dir()
            )
        print("There is no planner.toml here, so this starts planner.db with the default settings.", file=sys.stderr)
    settings = load_settings(path)
    session.secrets = settings.secrets
    configure_logging(settings.secrets)
    return Plant(settings, system_clock, warns=True)


def user_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "unknown user"


def is_at_a_terminal() -> bool:
    """A script that was started from a terminal keeps its input, but reads the output itself. It is asked nothing."""
    return all(stream and stream.isatty() for stream in (sys.stdin, sys.stdout, sys.stderr))


def print_json(value: Any) -> None:
    import orjson

    try:
        text = orjson.dumps(value, default=repr, option=orjson.OPT_APPEND_NEWLINE)
    except TypeError:  # Half a character from a file's name, or a sum beyond 64 bits.
        import json

        text = f"{json.dumps(value, default=repr)}\n".encode()
    sys.stdout.flush()
    sys.stdout.buffer.write(text)
    sys.stdout.buffer.flush()


def show_result(value: Any, text: str, json: bool) -> None:
    if json:
        print_json(value)
    else:
        from planner.cli.display import say

        say(text)


def finish(needs_a_person: bool) -> None:
    if needs_a_person:
        raise typer.Exit(1)


@contextmanager
def progress(activity: str) -> Iterator[Callable[..., None]]:
    """A function of work done, and the total if known: a bar on a terminal, else a log line now and then."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

        columns = (activity, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
        with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(activity, total=None)
            yield lambda done, total=None: bar.update(task, completed=done, total=total)
        return
    import time

    from planner.services.runtime.logs import configure_logging, log

    configure_logging(session.secrets)
    logged_at = time.monotonic()

    def report(done: int, total: int | None = None) -> None:
        nonlocal logged_at
        if time.monotonic() - logged_at > 1:
            log.info("progress", activity=activity, done=done, total=total)
            logged_at = time.monotonic()

    yield report
