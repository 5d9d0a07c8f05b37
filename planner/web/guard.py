"""What every request passes first: its host, its origin and its size; and the headers of every reply."""

import re
import socket
from ipaddress import ip_address
from typing import NamedTuple

from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from planner.web.errors import error_response

MAX_BODY_BYTES = 32 * 2**20
# Enough to sign in or press a button. More is read only once the caller is known to be a planner.
_SMALL_FORM_BYTES = 4096
_PROXY_HEADER = re.compile(
    r"via|cdn-loop|(.*-)?(forwarded|proxy|proxied)(-.*)?|.*-(real|client|connecting|remote|originating)-?(ip|addr).*"
    r"|(client|real)-ip|x-(original|envoy|arr|amzn|azure)-.*|(cf|tailscale)-.*"
)
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self' data:; "
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class _Refusal(NamedTuple):
    status: int
    message: str


class Guard:
    """Middleware. It sets `request.state.private` if only someone on this machine can have sent the request."""

    def __init__(self, app: ASGIApp, local: bool, allowed_hosts: str) -> None:
        self.app = app
        self.local = local
        self.names = set(allowed_hosts.lower().replace(",", " ").split())
        if not local:
            self.names.add(socket.gethostname().lower())

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        request = Request(scope)
        request.state.may_send_data = False
        size = 0

        async def receive_within_limit() -> Message:
            nonlocal size
            message = await receive()
            size += len(message.get("body", b""))
            limit = MAX_BODY_BYTES if request.state.may_send_data else _SMALL_FORM_BYTES
            if size > limit:
                raise HTTPException(*_too_large(limit))
            return message

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                for name, value in _HEADERS.items():
                    MutableHeaders(scope=message).setdefault(name, value)
            await send(message)

        if refusal := self._refusal(request):
            return await error_response(request, *refusal)(scope, receive, send_with_headers)
        return await self.app(scope, receive_within_limit, send_with_headers)

    def _refusal(self, request: Request) -> _Refusal | None:
        host = request.headers.get("host", "").lower()
        name, is_address = _name_in(host)
        # Only a name can be rebound to this machine by another site; an address cannot.
        if not (is_loopback(name) or name in self.names or (is_address and not self.local)):
            return _Refusal(400, "This server does not answer to that host name. Add it to the setting allowed_hosts.")
        # Reached through a proxy, a loopback server is as exposed as any other.
        request.state.private = self.local and is_loopback(name) and not _is_proxied(request)
        if request.method not in ("GET", "HEAD") and _is_from_another_site(request, host):
            return _Refusal(403, "This request came from another site, so it was refused.")
        length = request.headers.get("content-length", "0")
        if len(length) > 12 or int(length) > MAX_BODY_BYTES:
            return _too_large(MAX_BODY_BYTES)
        return None


def _name_in(host: str) -> tuple[str, bool]:
    """The Host header without its port, and whether that is an IP address. A malformed one has a blank name."""
    match = re.fullmatch(r"(?:\[(?P<ipv6>[0-9a-f:.]+)\]|(?P<name>[a-z0-9._-]+))(?::\d{1,5})?", host)
    if match is None:
        return "", False
    if match["ipv6"]:
        return match["ipv6"], True
    return match["name"], bool(re.fullmatch(r"(\d{1,3}\.){3}\d{1,3}", match["name"]))


def _is_proxied(request: Request) -> bool:
    return any(_PROXY_HEADER.fullmatch(header[:100].replace("_", "-")) for header in request.headers)


def _is_from_another_site(request: Request, host: str) -> bool:
    if request.headers.get("sec-fetch-site", "none") not in ("same-origin", "none"):
        return True
    origin = request.headers.get("origin", "")
    return bool(origin) and origin.lower().partition("://")[2] != host


def _too_large(limit: int) -> _Refusal:
    return _Refusal(413, f"The request is over the limit of {limit:,} bytes. Split it, or use `planner import`.")
