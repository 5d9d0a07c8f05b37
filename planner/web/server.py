"""Running the web application in a thread of its own."""

import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

import uvicorn
from starlette.types import ASGIApp

from planner.plant.errors import DatabaseUnavailableError, InputError
from planner.services.admin.access import unrevoked_tokens
from planner.services.runtime.listening import cannot_listen
from planner.services.runtime.logs import log
from planner.services.runtime.open_plant import Plant
from planner.web.app import create_app
from planner.web.guard import is_loopback
from planner.web.setup import Setup


@contextmanager
def serving(plant: Plant, host: str, port: int, outlast_outage: bool = False) -> Iterator[str]:
    """Yields the address. Raises TryAgainError for a port in use, and InputError for an open address without tokens."""
    local = is_loopback(host)
    if not local:
        # Starting unchecked opens nothing: on such an address each request needs a token, even if none exists.
        with suppress(DatabaseUnavailableError) if outlast_outage else nullcontext():
            _require_a_token(plant, host)
    with listening(create_app(plant, local), host, port) as address:
        yield address


@contextmanager
def serving_setup(
    folder: Path, host: str, port: int, open_plant: Callable[[Path], Plant]
) -> Iterator[tuple[Setup, str, str]]:
    """Yields the set-up, the address, and the link to open. Once there is a plant, its pages take over."""
    setup = Setup(folder, is_loopback(host), open_plant)
    try:
        with listening(setup, host, port) as address:
            named = address.replace("0.0.0.0", socket.gethostname()).replace("[::]", socket.gethostname())
            yield setup, address, f"{named}/setup?key={setup.key}" if setup.key else address
    finally:
        if setup.plant:
            setup.plant.database.close()


@contextmanager
def listening(app: ASGIApp, host: str, port: int) -> Iterator[str]:
    """Serve an application for as long as the context lasts, and yield its address."""
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, UnicodeError, TypeError) as error:
        raise cannot_listen(host, port, error, "--host or --port") from None
    # Without this, each reply on a kept-alive connection waits 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    options = uvicorn.Config(
        app,
        lifespan="off",
        interface="asgi3",
        log_config=None,
        log_level="critical",
        server_header=False,
        timeout_graceful_shutdown=5,
    )
    server = uvicorn.Server(options)
    thread = threading.Thread(target=server.run, args=([listener],), name="web", daemon=True)
    thread.start()
    while thread.is_alive() and not server.started:
        time.sleep(0.01)
    host_in_url = f"[{host}]" if ":" in host else host
    address = f"http://{host_in_url}:{listener.getsockname()[1]}"
    log.info("serving", url=address)
    try:
        yield address
    finally:
        server.should_exit = True
        thread.join(6)
        listener.close()


def _require_a_token(plant: Plant, host: str) -> None:
    if not unrevoked_tokens(plant):
        raise InputError(
            f"Serving on {host} would let anyone on the network change the plan. Create a token first, with "
            "`planner token create NAME --role planner`."
        )
