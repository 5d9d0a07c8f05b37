"""The planner's HTTP API."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from typing import Any

import httpx

from .certificates import raise_if_a_certificate_failed, trusted
from .periods import Periods
from .problems import ConnectorError, RefusedError, Report, UnreachableError
from .settings import Settings, read_secret

Row = dict[str, Any]
# Well under the API's 32 MB.
_BATCH = 50_000


class Planner:
    def __init__(self, client: httpx.Client, settings: Settings, report: Report) -> None:
        self._client = client
        self._settings = settings
        self._report = report
        self._place = f"The planner at {settings.planner_url}"

    def periods(self) -> Periods:
        """The periods by the planner's clock, so that both agree on when a period opens."""
        label = self._json(self._request("GET", "status"))["period"]
        length = self._settings.period
        if len(label) == len("2027-01-04"):
            periods = Periods(length, date.fromisoformat(label))
            if self._has_these_periods(periods):
                return periods
        raise ConnectorError(
            f"{self._place} does not plan by the {length}. Set period as in planner.toml: day, week or month."
        )

    def _has_these_periods(self, periods: Periods) -> bool:
        """The API does not tell the length of a period, but it does refuse a date that starts none."""

        def starts_a_period(day: date) -> bool:
            # No item is called *, so nothing is worked out.
            return self._request("GET", "window", params={"period": str(day), "item": "*"}).status_code != 422

        days = (periods.now + timedelta(days=offset) for offset in (0, 1, 7))
        return all(starts_a_period(day) == (periods.of(day) == day) for day in days)

    def known(self, codes: Iterable[str], since: date) -> set[str]:
        """The codes that the planner knows, even as retired items.

        No route lists items, so those without a recent decision are asked for one by one.
        """
        decided = {
            decision["item"] for decision in self._json(self._request("GET", "decisions", params={"from": str(since)}))
        }

        def exists(code: str) -> bool:
            response = self._request("GET", "decisions", params={"item": code, "from": str(since)})
            return response.status_code != 404 and self._json(response) is not None

        return {code for code in codes if code in decided or exists(code)}

    def post(self, kind: str, rows: list[Row]) -> None:
        self._store(kind, rows, {})

    def post_figures(self, kind: str, rows: list[Row]) -> None:
        for first in range(0, len(rows), _BATCH):
            self.post(kind, rows[first : first + _BATCH])

    def replace(self, kind: str, rows: list[Row]) -> None:
        self._store(kind, rows, {"replace": "true", "may_be_empty": "true"})

    def post_supply_orders(self, lines: list[Row], replace: bool) -> None:
        """A line loses a key that the planner does not know: a new or restored one has no decision to count twice."""
        send = self.replace if replace else self.post_figures
        while True:
            try:
                return send("supply_orders", lines)
            except RefusedError as error:
                unknown = {fault.get("value") for fault in error.faults if fault.get("field") == "key"}
                if not any(line["key"] and line["key"] in unknown for line in lines):
                    raise
                lines = [line | {"key": None} if line["key"] in unknown else line for line in lines]

    def _store(self, kind: str, rows: list[Row], flags: dict[str, str]) -> None:
        if not rows and not flags:
            return
        body = json.dumps(rows, default=str)
        headers = {"Content-Type": "application/json"}
        reply = self._json(self._request("POST", kind, content=body, headers=headers, params=flags), rows)
        if reply["new"] or reply["changed"] or reply["withdrawn"]:
            self._report.did(f"{kind}: {reply['new']} new, {reply['changed']} changed, {reply['withdrawn']} withdrawn")
            for text in [*reply["warnings"], *(entry["message"] for entry in reply["not_revised"])]:
                self._report.did(f"{kind}: {text}")

    def _request(self, method: str, route: str, **options: Any) -> httpx.Response:
        try:
            response = self._client.request(method, f"{self._settings.planner_url}/api/v1/{route}", **options)
        except httpx.HTTPError as error:
            raise_if_a_certificate_failed(error, self._place)
            raise UnreachableError(
                f"{self._place} does not answer: {error}. Check planner_url, and that `planner serve` runs."
            ) from None
        if response.status_code in (401, 403):
            raise ConnectorError(f"{self._place} refuses the token. Put one with the role planner in token_file.")
        if response.is_server_error:
            raise UnreachableError(f"{self._place} failed with status {response.status_code}. See its log.")
        return response

    def _json(self, response: httpx.Response, rows: list[Row] | None = None) -> Any:
        route = response.url.path
        try:
            reply = response.json()
        except ValueError:
            reply = None
        if response.is_success and reply is not None:
            return reply
        if rows is None or not isinstance(reply, dict) or "error" not in reply:
            raise ConnectorError(
                f"{self._place} gave status {response.status_code} and no result for {route}. Check planner_url, "
                "and allowed_hosts in planner.toml."
            )
        faults = [_fault(fault, rows) for fault in reply.get("faults", [])[:5]]
        raise RefusedError(
            " ".join([f"{self._place} refused {route}: {reply['error']}", *faults])
            + " Correct that in Tryton, or add the product to ignore.",
            reply.get("faults", []),
        )


def _fault(fault: Row, rows: list[Row]) -> str:
    number = fault.get("row")
    if number and number <= len(rows):
        return f"{rows[number - 1]['item']}: {fault['message']}"
    return str(fault["message"])


@contextmanager
def open_planner(settings: Settings, report: Report) -> Iterator[Planner]:
    headers = {b"Authorization": f"Bearer {read_secret(settings.token_file, 'token_file').strip()}".encode()}
    with httpx.Client(timeout=settings.timeout, headers=headers, verify=trusted()) as client:
        yield Planner(client, settings, report)
