"""`planner run`: the daemon."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from planner.cli.display import print_json
from planner.cli.options import Config, Host, Json, Port
from planner.cli.serving import abandon_running_solves, set_up_in_browser, watch_for_stop_signal
from planner.cli.session import has_no_plant, open_plant

if TYPE_CHECKING:
    from planner.services.runtime.open_plant import Plant


def run(
    serve: Annotated[bool, typer.Option("--serve", help="Also serve the pages and the API.")] = False,
    host: Host = "127.0.0.1",
    port: Port = 8000,
    config: Config = None,
    json: Json = False,
) -> None:
    """Run the daemon until SIGTERM or Ctrl-C."""
    should_stop = watch_for_stop_signal()
    from planner.daemon.runner import Daemon

    opening = _with_pages(config, host, port, should_stop) if serve else open_plant(config)
    with opening as plant:
        if plant:
            Daemon(plant).run(should_stop)
    if json:
        print_json({"stopped": True})
    abandon_running_solves()


@contextmanager
def _with_pages(config: Path | None, host: str, port: int, should_stop: Callable[[], bool]) -> Iterator["Plant | None"]:
    from planner.web.server import serving

    # Nobody watches a service, so one that is started in the wrong folder must fail, and not offer the set-up.
    if has_no_plant(config) and sys.stdin.isatty():
        with set_up_in_browser(host, port, should_stop, json=False) as new_plant:
            yield new_plant
    else:
        with open_plant(config) as plant, serving(plant, host, port, outlast_outage=True):
            yield plant
