"""Calls to other systems, limited in time and size. Errors never quote the address or the token."""

import asyncio
import ssl
from contextlib import closing, suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import NamedTuple

import httpx
import orjson
from pydantic import SecretStr

from planner.plant.errors import InputError, PlannerError
from planner.services.runtime.certificates import certificate_trouble, trusted

LONGEST_RETRY_AFTER_SECONDS = 3600


class CallError(PlannerError):
    """A call to another system failed. The message completes a sentence about that system."""

    def __init__(
        self, message: str, worth_retrying: bool = True, status: int | None = None, retry_after: float = 0
    ) -> None:
        super().__init__(message)
        self.worth_retrying = worth_retrying
        self.status = status
        self.retry_after = retry_after
        """The seconds for which the other system asked to be left alone."""


class Reply(NamedTuple):
    status: int
    content: bytes
    whole: bool
    """False if only the closing of the connection marked its end, which is also how a crash looks."""


def post_json(url: SecretStr, token: SecretStr | None, body: object, seconds: float, most_bytes: int | None) -> Reply:
    """Post the body, and return the reply. Its content is not read when `most_bytes` is None. Raises CallError."""
    # A compressed reply could unpack to far more than the limit before it is counted.
    headers = {"Content-Type": "application/json", "Accept-Encoding": "identity"}
    if token:
        headers["Authorization"] = f"Bearer {token.get_secret_value()}"

    # httpx limits each read, not their sum, so only cancelling can end a reply that trickles.
    async def call() -> Reply:
        async with (
            httpx.AsyncClient(timeout=None, verify=_authorities_for(url)) as client,
            asyncio.timeout(seconds),
            client.stream("POST", url.get_secret_value(), content=orjson.dumps(body), headers=headers) as response,
        ):
            return await _read(response, most_bytes)

    # Unlike asyncio.run, this does not wait for a name lookup that hangs.
    with closing(asyncio.new_event_loop()) as loop:
        try:
            return loop.run_until_complete(call())
        except TimeoutError:
            raise CallError(f"it did not answer within {seconds:g} s") from None
        except (httpx.HTTPError, httpx.InvalidURL, OSError, UnicodeError) as error:
            if trouble := certificate_trouble(error):
                raise CallError(trouble, worth_retrying=False) from None
            raise CallError(f"it could not be reached ({type(error).__name__})") from None
        finally:
            loop.run_until_complete(loop.shutdown_asyncgens())


def _authorities_for(url: SecretStr) -> ssl.SSLContext:
    if not url.get_secret_value().startswith("https:"):
        # It trusts nobody, and plain HTTP never uses it.
        return ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        return trusted()
    except InputError as error:
        raise CallError(error.message, worth_retrying=False) from None


async def _read(response: httpx.Response, most_bytes: int | None) -> Reply:
    status = response.status_code
    if not response.is_success:
        may_pass = status >= 500 or status in (httpx.codes.REQUEST_TIMEOUT, httpx.codes.TOO_MANY_REQUESTS)
        raise CallError(f"it answered with status {status}", may_pass, status, _retry_after(response.headers))
    content = bytearray()
    if most_bytes:
        async for part in response.aiter_raw():
            content += part
            if len(content) > most_bytes:
                raise CallError(f"its reply is over the limit of {most_bytes:,} bytes", worth_retrying=False)
    marks_its_end = "content-length" in response.headers or "transfer-encoding" in response.headers
    return Reply(status, bytes(content), marks_its_end)


def _retry_after(headers: httpx.Headers) -> float:
    asked = headers.get("retry-after", "")
    seconds = 0.0
    if moment := _http_date(asked):
        # The other system's clock may differ from ours.
        their_now = _http_date(headers.get("date", "")) or datetime.now(UTC)
        seconds = (moment - their_now).total_seconds()
    else:
        with suppress(ValueError):
            seconds = float(asked)
    return min(seconds, LONGEST_RETRY_AFTER_SECONDS) if seconds > 0 else 0


def _http_date(text: str) -> datetime | None:
    try:
        moment = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
