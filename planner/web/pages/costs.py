"""An item's cost curves and calendar, and a calculator for the window."""

from collections.abc import Sequence
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from planner.model.costs import Step
from planner.services.runtime.open_plant import Plant
from planner.services.views import history
from planner.services.views.item_costs import ItemCosts, curve_points, horizon_for, item_costs
from planner.web.auth import ThePlant
from planner.web.pages.paging import PageNumber, Pager, matching
from planner.web.pages.parameters import ShownPeriod
from planner.web.rendering import page

router = APIRouter()
Rate = Annotated[float | None, Query(ge=0, le=10**12, allow_inf_nan=False)]
_TYPICAL_PERCENTAGES = {"holding": 15.0, "premium": 50.0, "interest": 10.0}
_FACTORS = (0.25, 0.5, 1, 2, 4)


@router.get("/costs")
def show(
    request: Request,
    plant: ThePlant,
    period: ShownPeriod,
    item: str = "",
    q: str = "",
    number: PageNumber = 1,
    holding: Rate = None,
    premium: Rate = None,
    interest: Rate = None,
) -> Response:
    costs = item_costs(plant, item, period, plant.settings.look_ahead) if item else None
    given = {"holding": holding, "premium": premium, "interest": interest}
    usual = costs.rates if costs else _TYPICAL_PERCENTAGES
    rates = {name: min(usual[name], 1e12) if value is None else value for name, value in given.items()}
    variations = {name: _horizons_as_one_rate_varies(plant, rates, name) for name in rates}
    curves = _curves(costs) if costs else {}
    descriptions = {} if item else history.catalogue(plant)
    codes = matching(descriptions, q)
    pager = Pager.over(len(codes), number, 24)
    return page(
        request,
        "costs.html",
        costs=costs,
        period=plant.calendar.label(period),
        charts={name: curve_points(steps) for name, steps in curves.items() if steps},
        rates=rates,
        horizon=horizon_for(plant, **rates),
        variations=variations,
        items={code: descriptions[code] for code in codes[pager.slice]},
        pager=pager,
    )


def _horizons_as_one_rate_varies(plant: Plant, rates: dict[str, float], name: str) -> list[tuple[float, object]]:
    varied = [rates[name] * factor for factor in _FACTORS]
    return [(rate, horizon_for(plant, **rates | {name: rate})) for rate in varied]


def _curves(costs: ItemCosts) -> dict[str, Sequence[Step]]:
    """On a line, the hours decide between making and buying, so each has a curve of its own."""
    supply = costs.outlook.production[0]
    held = costs.outlook.holding[0].steps
    if costs.item.is_only_supplied:
        return {"Units bought": supply.real, "Units held": held}
    if costs.group:
        return {"Units made": supply.own, "Units bought": supply.bought, "Units held": held}
    return {"Units made or bought" if supply.bought else "Units made": supply.steps, "Units held": held}
