"""Tryton's JSON-RPC."""

import base64
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date, timedelta
from decimal import Decimal
from typing import Any

import httpx

from .certificates import raise_if_a_certificate_failed, trusted
from .problems import ConnectorError, RefusedError, UnreachableError
from .settings import Settings, read_secret

Record = dict[str, Any]
_PAGE = 1000


def _encode(value: date | Decimal) -> Record:
    if isinstance(value, Decimal):
        return {"__class__": "Decimal", "decimal": str(value)}
    return {"__class__": "date", "year": value.year, "month": value.month, "day": value.day}


def _decode(value: Record) -> Any:
    match value.get("__class__"):
        case "date" | "datetime":
            return date(value["year"], value["month"], value["day"])
        case "timedelta":
            return timedelta(seconds=value["seconds"])
        case "Decimal":
            return Decimal(value["decimal"])
    return value


class Tryton:
    """One user's view of one company and one warehouse."""

    def __init__(self, client: httpx.Client, settings: Settings) -> None:
        self._client = client
        self._settings = settings
        self._url = f"{settings.tryton_url}/{settings.database}/rpc/"
        self._context: Record = {}
        self.user = self.company = self.warehouse = self.production_location = 0

    def call(self, model: str, method: str, *arguments: Any, **context: Any) -> Any:
        return self._send(f"model.{model}.{method}", *arguments, self._context | context)

    def change(self, model: str, record: Record, method: str, *arguments: Any) -> None:
        """Call a method on a record. Tryton refuses if someone has touched the record since it was read."""
        as_read = {f"{model},{record['id']}": record["_timestamp"]}
        self.call(model, method, [record["id"]], *arguments, _timestamp=as_read)

    def find(self, model: str, domain: list[Any], fields: list[str], **context: Any) -> list[Record]:
        records: list[Record] = []
        while True:
            # By id, so that records which change meanwhile cannot shift a page.
            rest = [domain, ("id", ">", records[-1]["id"] if records else 0)]
            page = self.call(model, "search_read", rest, 0, _PAGE, [("id", "ASC")], fields, **context)
            records += page
            if len(page) < _PAGE:
                return records

    def sign_in(self) -> None:
        login = self._settings.user
        password = read_secret(self._settings.password_file, "password_file")
        self.user, key, *_ = self._send("common.db.login", login, {"password": password})
        session = base64.b64encode(f"{login}:{self.user}:{key}".encode()).decode()
        self._client.headers["Authorization"] = f"Session {session}"

    def sign_out(self) -> None:
        with suppress(ConnectorError):
            self._send("common.db.logout")

    def choose_warehouse(self) -> None:
        self.company = self.call("res.user", "get_preferences", True).get("company")
        if not self.company:
            raise ConnectorError(f"The Tryton user {self._settings.user} has no current company. Give it one.")
        self._context = {"company": self.company}
        wanted = self._settings.warehouse
        warehouses = self.find("stock.location", [("type", "=", "warehouse")], ["code", "production_location"])
        chosen = [warehouse for warehouse in warehouses if wanted in (None, warehouse["code"])]
        if len(chosen) != 1:
            codes = ", ".join(warehouse["code"] or "one without a code" for warehouse in warehouses)
            raise ConnectorError(f"Set warehouse to the code of one warehouse. Tryton has: {codes}.")
        self.warehouse = chosen[0]["id"]
        self.production_location = chosen[0]["production_location"]
        if not self.production_location:
            raise ConnectorError("The warehouse has no production location. Give it one in Tryton.")

    def _send(self, method: str, *parameters: Any) -> Any:
        body = json.dumps({"id": 1, "method": method, "params": parameters}, default=_encode)
        place = f"Tryton at {self._url}"
        try:
            response = self._client.post(self._url, content=body, headers={"Content-Type": "application/json"})
        except httpx.HTTPError as error:
            raise_if_a_certificate_failed(error, place)
            raise UnreachableError(f"{place} does not answer: {error}. Check tryton_url, or try again.") from None
        if response.status_code == 401:
            raise ConnectorError(f"{place} does not let {self._settings.user} in. Check user and password_file.")
        if response.status_code == 429:
            raise UnreachableError(f"{place} has had too many failed sign-ins. Check password_file, and try later.")
        if response.is_server_error:
            raise UnreachableError(f"{place} failed with status {response.status_code}. Check database, and its log.")
        with suppress(ValueError):
            match json.loads(response.content, object_hook=_decode):
                case {"result": result}:
                    return result
                case {"error": error_parts}:
                    raise RefusedError(f"Tryton refused {method.removeprefix('model.')}: {_reason(error_parts)}")
        raise ConnectorError(
            f"{place} gave status {response.status_code} and no result for {method}. Check tryton_url and database."
        )


def _reason(error: Any) -> str:
    match error:
        case ["ConcurrencyException", *_]:
            return "someone changed the record just now."
        case ["UserError", [message, *_]] | ["UserWarning", [_, message, *_]]:
            return f"{' '.join(message.split()).rstrip('.')}. Correct that in Tryton, or check the user's groups."
    # The second part would be the server's traceback.
    return f"{str(error[0])[:200]}. See its log, and check that the modules in docs/tryton.md are activated."


@contextmanager
def open_tryton(settings: Settings) -> Iterator[Tryton]:
    with httpx.Client(timeout=settings.timeout, verify=trusted()) as client:
        tryton = Tryton(client, settings)
        tryton.sign_in()
        try:
            tryton.choose_warehouse()
            yield tryton
        finally:
            tryton.sign_out()
