"""Posted JSON, read only once the caller may post, and only as far as its first faults.

FastAPI reads and parses a body that a route declares before it checks access, and then collects every fault in it.
So a route takes `Annotated[Iterator[Model], Depends(Rows(Model))]` or `Annotated[Model, Depends(Record(Model))]`.
"""

import json
import re
from collections.abc import Iterator
from typing import Any, Generic, TypeVar

from fastapi import APIRouter, Request
from fastapi.routing import APIRoute
from pydantic import BaseModel, ValidationError
from pydantic.json_schema import JsonSchemaValue

from planner.plant.errors import Fault, InputError
from planner.web.auth import Planner
from planner.web.errors import MOST_FAULTS, UNUSABLE

Model = TypeVar("Model", bound=BaseModel)
# Parsed JSON can take thirty times the room of its text, so no more than this is parsed at once.
MAX_ENTRY_CHARACTERS = 2**16
_SCHEMAS = "#/components/schemas/{model}"
_SPACE = re.compile(r"[ \t\r\n]*")
_decode = json.JSONDecoder().raw_decode


class _Body(Generic[Model]):
    def __init__(self, model: type[Model]) -> None:
        self.model = model

    def schema(self) -> JsonSchemaValue:
        return {"$ref": _SCHEMAS.format(model=self.model.__name__)}


class Record(_Body[Model]):
    """A body of one object."""

    async def __call__(self, request: Request, user: Planner) -> Model:
        text = await _read(request)
        value = text.value()
        text.finish()
        try:
            return self.model.model_validate(value)
        except ValidationError as error:
            raise InputError(UNUSABLE, _faults(error)) from None


class Rows(_Body[Model]):
    """A list of objects, checked as they are taken. That raises InputError, so take them all before writing any."""

    async def __call__(self, request: Request, user: Planner) -> Iterator[Model]:
        return self._checked(await _read(request))

    def schema(self) -> JsonSchemaValue:
        return {"type": "array", "items": super().schema()}

    def _checked(self, text: "_JsonText") -> Iterator[Model]:
        faults: list[Fault] = []
        for number, value in text.entries():
            try:
                row = self.model.model_validate(value)
            except ValidationError as error:
                faults += _faults(error, number)
                if len(faults) >= MOST_FAULTS:
                    break
            else:
                if not faults:
                    yield row
        if faults:
            raise InputError(UNUSABLE, faults[:MOST_FAULTS])


def describe_bodies(description: JsonSchemaValue, router: APIRouter) -> None:
    """Add to an OpenAPI description the bodies that the router's routes take."""
    for route in router.routes:
        if isinstance(route, APIRoute):
            for dependency in route.dependant.dependencies:
                if isinstance(dependency.call, _Body):
                    _describe_body(description, route, dependency.call)


def _describe_body(description: JsonSchemaValue, route: APIRoute, body: _Body[Any]) -> None:
    schemas = description["components"]["schemas"]
    schema = body.model.model_json_schema(ref_template=_SCHEMAS)
    schemas.update(schema.pop("$defs", {}))
    schemas[body.model.__name__] = schema
    for method in route.methods or ():
        operation = description["paths"][route.path_format][method.lower()]
        operation["requestBody"] = {"required": True, "content": {"application/json": {"schema": body.schema()}}}


def _faults(error: ValidationError, row: int | None = None) -> list[Fault]:
    """One fault for each field, although a field that takes several types fails once for each of them."""
    messages: dict[str, list[str]] = {}
    for detail in error.errors(include_url=False, include_input=False)[:MOST_FAULTS]:
        field = str(detail["loc"][0]) if detail["loc"] else "body"
        messages.setdefault(field, []).append(detail["msg"])
    return [Fault(", or: ".join(of_field), row=row, column=field) for field, of_field in messages.items()]


def _unreadable(message: str, row: int | None = None) -> InputError:
    return InputError(UNUSABLE, [Fault(message, row=row, column="body")])


async def _read(request: Request) -> "_JsonText":
    # Another site's page can send any other type without the browser asking us first.
    if not re.match(r"application/([^;]*\+)?json\s*(;|$)", request.headers.get("content-type", ""), re.IGNORECASE):
        raise _unreadable("Send JSON, with the header `Content-Type: application/json`.")
    content = bytearray()
    async for part in request.stream():
        content += part
    try:
        return _JsonText(content.decode(json.detect_encoding(content), "surrogatepass"))
    except UnicodeError:
        raise _unreadable("This is not UTF-8. Encode the JSON as UTF-8.") from None


class _JsonText:
    """JSON that is parsed one small value at a time."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._at = 0
        self._window = text[: 2 * MAX_ENTRY_CHARACTERS]
        """The stretch of the text that the parser is shown, which bounds what one value can take."""
        self._window_at = 0

    def entries(self) -> Iterator[tuple[int, Any]]:
        """The values of the list that the whole text is, numbered from 1."""
        if not self._take("["):
            raise _unreadable("Input should be a valid list")
        number = 0
        while not self._take("]"):
            if number and not self._take(","):
                raise _unreadable("This is not valid JSON. Follow the entry with a comma or a closing bracket.", number)
            number += 1
            yield number, self.value(number)
        self.finish()

    def value(self, row: int | None = None) -> Any:
        self._skip_space()
        if self._at - self._window_at > MAX_ENTRY_CHARACTERS:
            self._window = self._text[self._at : self._at + 2 * MAX_ENTRY_CHARACTERS]
            self._window_at = self._at
        try:
            value, end = _decode(self._window, self._at - self._window_at)
        except (ValueError, RecursionError):
            cure = f"Send a valid JSON object of at most {MAX_ENTRY_CHARACTERS:,} characters."
            raise _unreadable(f"What starts at character {self._at + 1:,} cannot be read. {cure}", row) from None
        self._at = self._window_at + end
        return value

    def finish(self) -> None:
        self._skip_space()
        if self._at < len(self._text):
            raise _unreadable(f"More follows the JSON, at character {self._at + 1:,}. Send one value.")

    def _take(self, mark: str) -> bool:
        """Step over the mark if it comes next, and return whether it did."""
        self._skip_space()
        if not self._text.startswith(mark, self._at):
            return False
        self._at += len(mark)
        return True

    def _skip_space(self) -> None:
        if space := _SPACE.match(self._text, self._at):
            self._at = space.end()
