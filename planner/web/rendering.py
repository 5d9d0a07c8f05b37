"""Turning values into replies."""

import io
import json
import secrets
from collections.abc import Callable, Iterable, Mapping
from datetime import date, datetime
from functools import partial
from typing import Any
from urllib.parse import urlencode

from fastapi import Request, Response
from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader, StrictUndefined

from planner.files.output.spreadsheets import OutputTable, write_tables
from planner.files.output.titles import TABLES, title_of
from planner.model.quality import most_excess, nearness, rests_on_solver
from planner.plant.decisions import CUT_SHORT, Decision, runs_text, shown_status, tiers_text
from planner.plant.errors import PlannerError
from planner.plant.periods import Calendar
from planner.plant.spoken import counted
from planner.plant.tables import WEEKDAYS
from planner.services.audit.spot_checks import Doubt, doubts_about
from planner.services.board.frozen import held_by_the_freeze
from planner.services.monitoring.heartbeat import daemon_is_alive
from planner.services.runtime.open_plant import Plant
from planner.services.views.load import line_names
from planner.services.views.purchases import buys_anything, only_bought
from planner.web.wording import CONTROLS, plain

FORM_COOKIE = "planner_form"


def link(path: str, /, **query: Any) -> str:
    """An address with the parameters that have a value. Items travel there, where slashes and dots mean nothing."""
    given = urlencode({key: value for key, value in query.items() if value not in (None, "")}, errors="replace")
    return f"{path}?{given}" if given else path


def _number(value: float | None) -> str:
    if value is None:
        return "–"
    return f"{value:,}" if isinstance(value, int) else f"{value:,.10g}"


def _money(value: float | None) -> str:
    if value is None:
        return "–"
    shows_cents = 0 < abs(value) < 100
    return f"{value:,.2f}" if shows_cents else f"{value:,.0f}"


def _amount(value: float | None) -> str:
    """Money that is to be paid, and so always has its cents."""
    return "–" if value is None else f"{value:,.2f}"


def _short_period(label: str, kind: str) -> str:
    """A period's label for a narrow column: Mon 4 Jan, Jan 2027, or 01-04 08:00."""
    if "T" in label:
        month_and_day = label[5:10]
        time = label[11:19].removesuffix(":00")
        return f"{month_and_day} {time}"
    day = date.fromisoformat(label)
    return f"{day:%b %Y}" if kind == "month" else f"{day:%a} {day.day} {day:%b}"


_templates = Environment(
    loader=PackageLoader("planner.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.globals.update(link=link, controls=CONTROLS, tables=TABLES, weekdays=WEEKDAYS)
_templates.globals.update(shown_status=shown_status, rests_on_solver=rests_on_solver, CUT_SHORT=CUT_SHORT)
_templates.globals.update(most_excess=most_excess)
_templates.filters.update(number=_number, money=_money, tiers=tiers_text, runs=runs_text, nearness=nearness)
_templates.filters.update(amount=_amount, plain=plain, counted=counted, title_of=title_of)


def page(request: Request, template: str, status: int = 200, /, **values: Any) -> Response:
    """Render a template with its own values, and with those that every page has."""
    plant: Plant | None = request.app.state.plant
    calendar = plant.calendar if plant else Calendar()
    form_key = request.cookies.get(FORM_COOKIE) or secrets.token_urlsafe(24)
    user = getattr(request.state, "user", None)
    may_read_plant = bool(user) and status < 500
    shared = {
        "path": request.scope["path"],
        "query": dict(request.query_params),
        "user": user,
        "signed_in": getattr(request.state, "signed_in", False),
        "may_plan": bool(user and user.role == "planner"),
        "has_lines": may_read_plant and _has(request, line_names),
        "buys": may_read_plant and _has(request, buys_anything),
        "is_planning": may_read_plant and _has(request, daemon_is_alive),
        "form_key": form_key,
        "doubts_about": partial(_doubts_about, request),
        "only_bought": partial(_only_bought, request),
        "frozen_items": lambda: set(held_by_the_freeze(request.app.state.plant).items),
        "calendar": calendar,
        "short": lambda label, span=calendar.kind: _short_period(label, span),
        "local": lambda at: f"{datetime.fromisoformat(at).astimezone(calendar.zone):%Y-%m-%d %H:%M %Z}",
    }
    html = _templates.get_template(template).render(shared | values)
    response = HTMLResponse(html.encode(errors="replace"), status)
    if FORM_COOKIE not in request.cookies:
        set_cookie(request, response, FORM_COOKIE, form_key)
    return response


def _doubts_about(
    request: Request, decisions: Iterable[Decision | Mapping[str, Any]], thorough: bool = False
) -> dict[int, Doubt]:
    """Why any of the decisions may not be what it claims, by audit record. A template asks before it shows a status."""
    seqs = [decision.audit_seq if isinstance(decision, Decision) else decision["audit_seq"] for decision in decisions]
    return doubts_about(request.app.state.plant, seqs, thorough)


def _only_bought(request: Request, decisions: Iterable[Decision | Mapping[str, Any]]) -> set[str]:
    """The items of which a page should say "buy", and not "make"."""
    pairs = [
        (each.item, each.tiers) if isinstance(each, Decision) else (each["item"], each["tiers"]) for each in decisions
    ]
    return only_bought(request.app.state.plant, dict(pairs))


def _has(request: Request, ask: Callable[[Plant], object]) -> bool:
    try:
        return bool(ask(request.app.state.plant))
    except PlannerError:  # A link in the navigation is not worth losing the page for.
        return False


def set_cookie(request: Request, response: Response, name: str, value: str) -> None:
    response.set_cookie(name, value, httponly=True, samesite="lax", secure=request.scope["scheme"] == "https")


def json_response(value: object, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(json.dumps(value, separators=(",", ":")), status, headers, "application/json")


def table_download(table: OutputTable, name: str, file_format: str) -> Response:
    file = io.BytesIO()
    write_tables(file, file_format, [table])
    return download(file.getvalue(), f"{name.replace(':', '')}.{file_format}")


def download(content: bytes, name: str) -> Response:
    """A file for the browser to save. `name` must be the product's own text, never a user's."""
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    spreadsheet = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
    return Response(content, headers=headers, media_type=spreadsheet if name.endswith("xlsx") else "text/csv")
