"""One item: its decision, the reason for it, the schedule, an override and a count."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse
from starlette.datastructures import FormData

from planner.plant.decisions import Decision
from planner.plant.errors import InputError
from planner.plant.exceptions.entries import PlanException
from planner.plant.planning.item_plans import item_plans
from planner.services.audit.explaining import explain
from planner.services.board.item_entries import figures_of, save_entry
from planner.services.buying.desk import progress_of
from planner.services.cycle import accepting
from planner.services.inputs.edits import FIRM, Edit, OvertakenError, Place
from planner.services.runtime.open_plant import Plant
from planner.services.solving.groups import in_turn
from planner.services.solving.order_dates import dated_lines
from planner.services.solving.plans import plans_ahead
from planner.services.views import history
from planner.store.backlogs import prices_backlog
from planner.web.auth import Form, Planner, ThePlant
from planner.web.pages.form_fields import as_shown, units_in
from planner.web.pages.parameters import ShownPeriod
from planner.web.rendering import link
from planner.web.replies import form_page

if TYPE_CHECKING:  # It loads numpy, which the server starts without.
    from planner.plant.planning.plan import Plan, PlannedItem

router = APIRouter()
_TITLES = {FIRM: "The override", "inventory": "The count", "receipts": "The delivery"}


class Heading(NamedTuple):
    """The figures at the top of the page."""

    quantity: int | None
    opening_stock: int | None
    stock_source: str | None
    is_reported: bool = False
    """Whether the quantity is the shop floor's, and not the one that was decided."""


@dataclass
class Refused:
    """One of the page's forms, on its way back."""

    error: str
    kind: str
    typed: dict[str, str]
    seen: dict[str, int | None]
    """By period, the figures that sending it again may replace."""


@router.get("/item")
def show(request: Request, plant: ThePlant, item: str, period: ShownPeriod) -> Response:
    return _item_page(request, plant, item, period)


@router.post("/item")
def change(request: Request, plant: ThePlant, user: Planner, form: Form, item: str, period: ShownPeriod) -> Response:
    history.find_item(plant, item)
    # Only the page says what it showed. A program that posts the form is not queried.
    seen = as_shown(form, dict) if "was" in form else {}
    typed = {name: str(value) for name, value in form.items()}
    try:
        place, value = _entry(plant, form, item, period)
        edit = Edit(*place, seen.get(place.period), value)
        remarks = save_entry(plant, edit, typed.get("reason", ""), period, user.name, is_checked="was" in form)
    except OvertakenError as error:
        question = f"{_TITLES[place.kind]} for {place.period}: {error.question(place)}"
        refused = Refused(question, place.kind, typed, seen | {place.period: error.newer[place]})
        return _item_page(request, plant, item, period, refused)
    except InputError as error:
        return _item_page(request, plant, item, period, Refused(str(error), _kind(form), typed, seen))
    if remarks:
        return _item_page(request, plant, item, period, remarks=remarks)
    return RedirectResponse(link("/item", item=item, period=plant.calendar.label(period)), 303)


@router.post("/accept")
def accept_change(request: Request, plant: ThePlant, user: Planner, form: Form) -> Response:
    """Accept the change that an item needs inside its fence, and go back to the page that showed it."""
    code = history.find_item(plant, str(form.get("item", ""))).code
    period = plant.period()
    try:
        shown = _units("units", str(form["units"])) if form.get("units") else None
        change = accepting.change_for(plant, code, period, shown)
        in_turn(plant, lambda turn: accepting.accept(plant, turn, change, user.name))
    except InputError as error:
        return _item_page(request, plant, code, period, Refused(str(error), "fence", {}, {}))
    return RedirectResponse("/attention" if "in_attention" in form else link("/item", item=code), 303)


def _kind(form: FormData) -> str:
    """Which of the page's forms was sent."""
    if "count" in form:
        return "inventory"
    return "receipts" if "delivery" in form else FIRM


def _entry(plant: Plant, form: FormData, item: str, period: int) -> tuple[Place, int | None]:
    """The figure that the form sets, and its new value. Raises InputError."""
    value: int | None
    if "count" in form:
        value = _units("count", str(form["count"]), signed=True)
    elif "delivery" in form:
        period = plant.period(str(form.get("due", "")))
        value = _units("delivery", str(form["delivery"]))
    elif "release" in form:
        value = None
    else:
        period = plant.period(str(form["for"])) if form.get("for") else period
        value = _units("quantity", str(form.get("quantity", "")))
    return Place(_kind(form), plant.calendar.label(period), item), value


def _units(field: str, text: str, signed: bool = False) -> int:
    try:
        return units_in(text, signed)
    except InputError as error:
        raise InputError(f"{field.capitalize()}: {error.message[0].lower()}{error.message[1:]}") from None


def _item_page(
    request: Request,
    plant: Plant,
    code: str,
    period: int,
    refused: Refused | None = None,
    remarks: Sequence[str] = (),
) -> Response:
    item = history.find_item(plant, code)
    label = plant.calendar.label(period)
    revisions, _ = history.committed(plant, label, label, [code], all_revisions=True, newest_first=True)
    decision = revisions[0] if revisions else None
    plan = None if item.retired else _plan_holding(plant, code, period)
    view = item_plans(plan)[code] if plan else None
    periods = view.periods if view else []
    # Past the last forecast, a plan of zeros would only mislead.
    while len(periods) > 1 and periods[-1]["demand"] is None:
        periods.pop()
    coming = plant.calendar.labels(period, plant.settings.look_ahead)
    return form_page(
        request,
        link("/item", item=code, period=label),
        "item.html",
        422 if refused else 200,
        item=item,
        period=label,
        decision=decision,
        heading=decision and _heading(decision, plan.items[code] if plan else None),
        placed=progress_of(plant, revisions[:1]).get(code),
        revisions=revisions,
        explanation=decision and explain(plant, code, period),
        fence_change=_fence_change(plan, code) if plan and period == plant.period() else None,
        obstacle=view and view.reason,
        periods=periods,
        group=plan and plan.group and plan.group.membership,
        tiers=list(dict.fromkeys(tier for row in periods for tier in row["tiers"])),
        lines=list(dict.fromkeys(line for row in periods for line in row["lines"])),
        coming=coming,
        stored={kind: figures_of(plant, kind, code, coming) for kind in _TITLES},
        refused=refused,
        remarks=remarks,
        sales=history.latest_sales(plant, code, period),
        may_owe=prices_backlog(item.costs),
        order_lines=dated_lines(plant, plan, [code]).get(code, []) if plan else [],
        notices=history.notices_about(plant, code, period),
    )


def _plan_holding(plant: Plant, code: str, period: int) -> "Plan":
    # A group whose planning fails comes as a plan of items on their own, so there is one either way.
    (plan,) = plans_ahead(plant, period, [code])
    return plan


def _fence_change(plan: "Plan", code: str) -> PlanException | None:
    from planner.plant.exceptions.of_fence import changes_inside_fence  # It loads numpy.

    return next((exception for exception in changes_inside_fence(plan) if exception.item == code), None)


def _heading(decision: Decision, planned: "PlannedItem | None") -> Heading:
    """The schedule's figures, which follow a later count or report. Without a schedule, they are the decision's."""
    if not (planned and planned.problem):
        return Heading(decision.ordered, decision.opening_stock, decision.stock_source)
    quantity = planned.quantities[0]
    is_reported = planned.verdict.inputs.started == quantity != decision.ordered
    return Heading(quantity, planned.problem.stock, planned.verdict.decision.stock_source, is_reported)
