"""Setting a plant up in the browser. It stands in for the pages until there is one."""

import secrets
import threading
from collections.abc import Callable
from hmac import compare_digest
from pathlib import Path
from typing import Any
from zoneinfo import available_timezones

from fastapi import Depends, FastAPI, HTTPException, Request, Response
from fastapi.responses import RedirectResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from planner.plant.errors import InputError
from planner.plant.tables import WEEKDAYS
from planner.services.admin.access import create_token, start_session
from planner.services.runtime import open_plant as runtime
from planner.services.samples.choices import Choices
from planner.services.samples.scaffold import start_plant
from planner.web.app import bare_app, create_app
from planner.web.auth import LOCAL_USER, SESSION_COOKIE, Form
from planner.web.rendering import page, set_cookie

_COOKIE = "planner_setup"
_FIRST_TOKEN = "first planner"
_PROPOSED: dict[str, Any] = {"period": "week", "timezone": "", "pipeline": "decisions", "fence": "0"}


class Setup:
    """An application that shows the set-up form, and turns into the plant's own once that has been sent."""

    def __init__(self, folder: Path, local: bool, open_plant: Callable[[Path], runtime.Plant]) -> None:
        self.key = None if local else secrets.token_urlsafe(24)
        """The secret in the link, on an open address. Its first use exchanges it for a cookie."""
        self.plant: runtime.Plant | None = None
        self._folder = folder
        self._local = local
        self._open_plant = open_plant
        self._cookie = secrets.token_urlsafe(24)
        self._lock = threading.Lock()
        self._app: ASGIApp = self._routes()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self._app(scope, receive, send)

    def _routes(self) -> FastAPI:
        app = bare_app(None, self._local)

        @app.get("/setup")
        def show(request: Request, key: str = "") -> Response:
            with self._lock:
                if self.key and _is_secret(key, self.key):
                    self.key = None
                    response = RedirectResponse("/setup", 303)
                    set_cookie(request, response, _COOKIE, self._cookie)
                    return response
            self._require_access(request)
            return self._form(request, **_PROPOSED, days=WEEKDAYS[:5], error=None)

        @app.post("/setup", dependencies=[Depends(self._require_access)])
        def start(request: Request, form: Form) -> Response:
            answers = {name: str(form.get(name, "")) for name in _PROPOSED}
            answers |= {name: _PROPOSED[name] for name in ("pipeline", "fence") if not answers[name]}
            days = list(map(str, form.getlist("days")))
            try:
                return self._start(request, Choices.of(**answers, working_days=" ".join(days)))
            except InputError as error:
                return self._form(request, 422, **answers, days=days, error=error)

        @app.get("/{path:path}")
        def elsewhere(path: str) -> Response:
            if path.startswith("api/"):
                raise HTTPException(503, "This plant has not been set up yet. Open its address in a browser.")
            return RedirectResponse("/setup", 303)

        return app

    def _require_access(self, request: Request) -> None:
        if not (request.state.private or _is_secret(request.cookies.get(_COOKIE, ""), self._cookie)):
            raise HTTPException(
                403,
                "This plant has not been set up yet. Use the link that the server printed as it started. It works "
                "once: for another, start the server again.",
            )

    def _form(self, request: Request, status: int = 200, **values: Any) -> Response:
        zones = sorted(name for name in available_timezones() if "/" in name and not name.startswith("Etc/"))
        return page(request, "setup.html", status, **values, zones=["UTC", *zones], folder=self._folder, token=None)

    def _start(self, request: Request, choices: Choices) -> Response:
        with self._lock:
            if self.plant:
                return RedirectResponse("/upload", 303)
            author = LOCAL_USER.name if self._local else _FIRST_TOKEN
            plant = self._open_plant(start_plant(self._folder, choices, runtime.system_clock, author))
            token = None if self._local else create_token(plant, _FIRST_TOKEN, "planner", "the set-up link")
            self._app = create_app(plant, self._local)
            self.plant = plant
        if not token:
            return RedirectResponse("/upload", 303)
        response = page(request, "setup.html", token=token)
        if session := start_session(plant, token):
            set_cookie(request, response, SESSION_COOKIE, session)
        return response


def _is_secret(given: str, secret: str) -> bool:
    return compare_digest(given.encode(errors="replace"), secret.encode())
