"""An item's costs laid out for a person, and how the window would move with other costs."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import ceil, floor
from typing import Any

from planner.model.costs import SCALE, SHORTAGE, CostError, ProductionCost, Step, exact, in_period, price_text
from planner.model.horizons import closed_form_horizon
from planner.plant.costs.rules import is_default, parse_rules
from planner.plant.costs.sheet import Outlook, cost_sheet
from planner.plant.costs.terms import costs_alone, has_default_shortage
from planner.plant.deciding.decide import outlook_of
from planner.plant.errors import InputError
from planner.plant.groups.membership import Membership
from planner.plant.items import Item
from planner.plant.tables import CostRule
from planner.services.runtime.open_plant import Plant, named_items
from planner.services.snapshot.reading import read_groups

_FINEST = Fraction(1, 10**28)


@dataclass
class ItemCosts:
    item: Item
    rules: Sequence[CostRule]
    """A default shortage price is shown as the figure that it comes to."""
    outlook: Outlook
    calendar: list[dict[str, Any]]
    """For each coming period: its label, its open tiers, and whether a dated row changes it."""
    rates: dict[str, float]
    """Holding cost a year, premium and interest, in per cent."""
    group: Membership | None


def item_costs(plant: Plant, code: str, period: int, count: int) -> ItemCosts:
    assumptions, calendar = plant.assumptions(period), plant.calendar
    with plant.read() as tx:
        (item,) = named_items(tx, [code])
        group = read_groups(tx, [item]).get(code)
    if isinstance(outlook := outlook_of(item, group, period, assumptions), CostError):
        raise InputError(f"The costs of {code!r} cannot be used. {outlook}")
    default = outlook.production[0].shortage if has_default_shortage(item) else None
    sheet, periods = cost_sheet(item.costs, default), []
    alone = costs_alone(item, period, assumptions, count, default_shortage=default)
    plain, _ = sheet.schedule(assumptions, period, count)
    production, holding = alone.production, alone.holding
    for offset, regime in enumerate(sheet.regimes(assumptions, period, count)):
        curve = in_period(production, offset)
        steps = _sources(curve, group)
        changed = bool(regime) or curve.own != in_period(plain, offset).own
        bought = {step.name for step in curve.bought}
        tiers = [
            {"name": s.name, "capacity": s.width, "price": s.price / SCALE, "bought": s.name in bought} for s in steps
        ]
        periods.append({"period": calendar.label(period + offset), "tiers": tiers, "changed": changed})
    cheapest = min(curve.steps[0].price for curve in plain)
    dearest = max((step.price for curve in plain for step in _sources(curve, group)), default=cheapest)
    rates = {
        "holding": (holding[0].marginal(1) or 0) * calendar.per_year / cheapest,
        "premium": Fraction(dearest, cheapest) - 1,
        "interest": (1 / assumptions.discount - 1) * calendar.per_year,
    }
    rules = [
        rule._replace(unit_cost=price_text(default)) if default and is_default(rule) else rule
        for rule in parse_rules(item.costs)
    ]
    return ItemCosts(item, rules, outlook, periods, {k: round(float(100 * v), 2) for k, v in rates.items()}, group)


def _sources(curve: ProductionCost, group: Membership | None) -> Sequence[Step]:
    """Full lines can call on any source, even one that the item's own unlimited tier would hide."""
    shortage = [] if curve.shortage is None else [Step(0, None, curve.shortage, 0, SHORTAGE)]
    steps = [*curve.own, *curve.bought, *shortage] if group else curve.steps
    return [step for step in steps if not (curve.last_resort and step.name == SHORTAGE)]


def curve_points(steps: Sequence[Step]) -> list[tuple[float, float]]:
    """The corners of a marginal cost curve. An unlimited tier is drawn a little way."""
    points: list[tuple[float, float]] = []
    for start, width, price, slope, _ in steps:
        units = width or max(10, start // 3)
        points += [(start, price / SCALE), (start + units, (price + slope * (units - 1)) / SCALE)]
    return points


def horizon_for(plant: Plant, holding: float, premium: float, interest: float) -> int | None:
    """The closed-form horizon for rates in per cent."""
    # Costs have a last decimal place. Each is rounded the way that lengthens the horizon, so that it stays a bound.
    rent = floor(exact(holding) / 100 / plant.calendar.per_year / _FINEST) * _FINEST
    top = 1 + ceil(exact(premium) / 100 / _FINEST) * _FINEST
    yearly_rate = floor(exact(interest) / 100 / _FINEST) * _FINEST
    return closed_form_horizon(1, top, rent, plant.settings.discount_at(yearly_rate))
