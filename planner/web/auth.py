"""Who is asking, and whether they may."""

from collections.abc import AsyncIterator
from hmac import compare_digest
from typing import Annotated

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from starlette.datastructures import FormData

from planner.services.admin.access import User, identify
from planner.services.runtime.open_plant import Plant
from planner.web.guard import MAX_BODY_BYTES
from planner.web.rendering import FORM_COOKIE

SESSION_COOKIE = "planner_session"
LOCAL_USER = User("local user", "planner")
# Decoding a URL-encoded field can take thirty times its size. The forms that carry a file are multipart.
_MAX_FIELD_BYTES = 4 * 2**20
_bearer = HTTPBearer(auto_error=False, description="A token from `planner token create`.")


async def _plant(request: Request) -> Plant:
    plant: Plant = request.app.state.plant
    return plant


ThePlant = Annotated[Plant, Depends(_plant)]


def reader(
    request: Request, plant: ThePlant, bearer: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]
) -> User:
    """Whoever is asking. Without tokens, that is the local user, who must be on this machine."""
    # A cookie is sent by the browser unasked, so it never lets a call to the API change anything.
    use_cookie = request.method == "GET" or not request.scope["path"].startswith("/api/")
    token = bearer.credentials if bearer else None
    session = request.cookies.get(SESSION_COOKIE) if use_cookie else None
    user, tokens_exist = identify(plant, token, session)
    if user is None and (tokens_exist or not request.state.private):
        cure = "Send `Authorization: Bearer TOKEN`, with a token from `planner token create`."
        raise HTTPException(401, f"This needs a valid token. {cure}", {"WWW-Authenticate": "Bearer"})
    request.state.user = user or LOCAL_USER
    request.state.signed_in = user is not None
    return user or LOCAL_USER


Reader = Annotated[User, Depends(reader)]


async def _planner(request: Request, user: Reader) -> User:
    if user.role != "planner":
        raise HTTPException(403, f"The token {user.name!r} may only read. Ask for one with the planner role.")
    request.state.may_send_data = True
    return user


Planner = Annotated[User, Depends(_planner)]


async def _form(request: Request) -> AsyncIterator[FormData]:
    """A form that one of our own pages sent: another site cannot read the cookie to copy it."""
    carries_file = request.headers.get("content-type", "").lower().startswith("multipart/form-data")
    largest_part = MAX_BODY_BYTES if carries_file else _MAX_FIELD_BYTES
    async with request.form(max_files=1, max_fields=20_000, max_part_size=largest_part) as form:
        expected = request.cookies.get(FORM_COOKIE, "").encode(errors="replace")
        given = str(form.get("form_key", "")).encode(errors="replace")
        if not expected or not compare_digest(given, expected):
            raise HTTPException(403, "This form has expired. Go back, load the page again, and resend it.")
        yield form


Form = Annotated[FormData, Depends(_form)]
