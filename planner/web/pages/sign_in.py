"""Signing a browser in with a token, and out again."""

import re
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import RedirectResponse

from planner.services.admin.access import end_session, start_session
from planner.web.auth import SESSION_COOKIE, Form, ThePlant
from planner.web.rendering import page, set_cookie

router = APIRouter()
Next = Annotated[str, Query(alias="next")]
# A browser that signed in to an earlier release still holds its token in this cookie.
_TOKEN_COOKIE = "planner_token"


@router.get("/sign-in")
def show(request: Request) -> Response:
    response = page(request, "sign_in.html", refused=False)
    if _TOKEN_COOKIE in request.cookies:
        response.delete_cookie(_TOKEN_COOKIE)
    return response


@router.post("/sign-in")
def sign_in(request: Request, plant: ThePlant, form: Form, wanted: Next = "/") -> Response:
    session = start_session(plant, str(form.get("token", "")).strip())
    if session is None:
        return page(request, "sign_in.html", 401, refused=True)
    end_session(plant, request.cookies.get(SESSION_COOKIE, ""))
    # Only a path on this server: a link must not be able to send a planner elsewhere.
    is_our_path = re.fullmatch(r"/([a-z][a-z/]*)?(\?[!-~]*)?", wanted)
    response = RedirectResponse(wanted if is_our_path else "/", 303)
    set_cookie(request, response, SESSION_COOKIE, session)
    return response


@router.post("/sign-out")
def sign_out(request: Request, plant: ThePlant, form: Form) -> Response:
    end_session(plant, request.cookies.get(SESSION_COOKIE, ""))
    response = RedirectResponse("/sign-in", 303)
    response.delete_cookie(SESSION_COOKIE)
    return response
