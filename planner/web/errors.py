"""Errors as JSON for the API, and as a page for everything else."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import RedirectResponse
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from planner.plant.errors import DatabaseUnavailableError, Fault, InputError, NotFoundError, PlannerError, SchemaError
from planner.services.runtime.logs import log
from planner.web.rendering import json_response, link, page

MOST_FAULTS = 100
UNUSABLE = "The request cannot be used."


def error_response(request: Request, status: int, message: str, faults: Sequence[Fault] = ()) -> Response:
    if request.scope["path"].startswith("/api/"):
        listed = [asdict(fault) | {"field": fault.column} for fault in faults]
        return json_response({"error": message, "faults": listed}, status)
    return page(request, "error.html", status, message=message, faults=faults, code=status)


@contextmanager
def naming(field: str) -> Iterator[None]:
    """Put an input error down to a field."""
    try:
        yield
    except InputError as error:
        error.faults = error.faults or [Fault(error.message, column=field)]
        raise


def handle_errors(app: FastAPI) -> None:
    @app.exception_handler(PlannerError)
    def refused(request: Request, error: PlannerError) -> Response:
        if isinstance(error, DatabaseUnavailableError | SchemaError) or not isinstance(error, InputError):
            # The cause can name hosts and files, and the caller may not be signed in.
            log.error("database_unavailable", error=str(error))
            return error_response(request, 503, "The database cannot be used just now. Try again; the log says why.")
        return error_response(request, 404 if isinstance(error, NotFoundError) else 422, error.message, error.faults)

    @app.exception_handler(RequestValidationError)
    def invalid(request: Request, error: RequestValidationError) -> Response:
        faults = []
        for detail in error.errors()[:MOST_FAULTS]:
            # A location ends in a position if the parameter is a list.
            names = [part for part in detail["loc"] if isinstance(part, str)]
            faults.append(Fault(detail["msg"], column=names[-1]))
        return error_response(request, 422, UNUSABLE, faults)

    @app.exception_handler(HTTPException)
    def declined(request: Request, error: HTTPException) -> Response:
        if error.status_code == 401 and not request.scope["path"].startswith("/api/"):
            wanted = f"{request.url.path}?{request.url.query}".rstrip("?") if request.method == "GET" else "/"
            return RedirectResponse(link("/sign-in", next=wanted), 303)
        response = error_response(request, error.status_code, str(error.detail))
        response.headers.update(error.headers or {})
        return response

    @app.exception_handler(ClientDisconnect)
    def abandoned(request: Request, error: ClientDisconnect) -> Response:
        return error_response(request, 400, "The request ended before its body did.")

    @app.exception_handler(Exception)
    def failed(request: Request, error: Exception) -> Response:
        log.error("request_failed", path=request.scope["path"], exc_info=error)
        return error_response(request, 500, "Something went wrong in the planner. The log has the details.")
