"""Answering a form so that a reload never sends it again.

A browser that has saved something is sent on to the page's own address, where the reply waits to be shown once.
"""

import threading
import time
from typing import Any

from fastapi import Request, Response
from fastapi.responses import RedirectResponse

from planner.web.rendering import FORM_COOKIE, page

# A browser follows at once. One that has gone elsewhere must not come back to a page that is out of date.
_SECONDS_KEPT = 60


class WaitingReplies:
    """The replies that their browsers have yet to fetch, by browser and address."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._replies: dict[tuple[str, str], tuple[float, Response]] = {}

    def keep(self, browser: str, address: str, reply: Response) -> None:
        with self._lock:
            self._drop_expired()
            self._replies[browser, address] = (time.monotonic() + _SECONDS_KEPT, reply)

    def take(self, browser: str, address: str) -> Response | None:
        with self._lock:
            self._drop_expired()
            waiting = self._replies.pop((browser, address), None)
        return waiting[1] if waiting else None

    def _drop_expired(self) -> None:
        now = time.monotonic()
        self._replies = {key: (until, reply) for key, (until, reply) in self._replies.items() if until > now}


class ReplyIsWaiting(Exception):
    """Ends a request early, with the reply that it came for."""

    def __init__(self, reply: Response) -> None:
        self.reply = reply


def after_saving(request: Request, reply: Response, address: str) -> Response:
    """Send a browser on to the address, to fetch the reply there. A program gets the reply itself."""
    if "text/html" not in request.headers.get("accept", ""):
        return reply
    waiting: WaitingReplies = request.app.state.replies
    waiting.keep(request.cookies[FORM_COOKIE], address, reply)
    return RedirectResponse(address, 303)


def form_page(request: Request, address: str, template: str, status: int = 200, /, **values: Any) -> Response:
    """A page that takes a form. `address` is where it is shown without one, and so what a reload is to fetch."""
    if request.method == "GET":
        return page(request, template, status, **values)
    if status == 200:
        return after_saving(request, page(request, template, **values), address)
    # A refusal holds what was typed, so it is answered in place, and never depends on being kept.
    return page(request, template, status, **values, reload_from=address)


async def show_waiting_reply(request: Request) -> None:
    """End the request with the reply that waits at its address, if one does. Every page depends on this."""
    if request.method != "GET":
        return
    waiting: WaitingReplies = request.app.state.replies
    address = f"{request.url.path}?{request.url.query}".removesuffix("?")
    if reply := waiting.take(request.cookies.get(FORM_COOKIE, ""), address):
        raise ReplyIsWaiting(reply)


async def waiting_reply(request: Request, signal: Exception) -> Response:
    assert isinstance(signal, ReplyIsWaiting)
    return signal.reply
