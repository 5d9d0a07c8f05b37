"""An item's costs laid out for a person, and how the window would move with other costs."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import ceil, floor
from typing import NamedTuple

from planner.model.costs import (
    SCALE,
    SHORTAGE,
    CostError,
    HoldingCost,
    ProductionCost,
    Step,
    exact,
    in_period,
    price_text,
    scaled,
)
from planner.model.horizons import closed_form_horizon
from planner.model.suppliers import Supplier, all_terms
from planner.plant.assumptions import Assumptions
from planner.plant.costs.rules import is_default, parse_rules
from planner.plant.costs.sheet import Outlook, tier_of
from planner.plant.costs.terms import costs_alone, has_default_shortage, sheet_of
from planner.plant.deciding.decide import outlook_of
from planner.plant.errors import InputError
from planner.plant.groups.membership import Membership
from planner.plant.groups.with_suppliers import with_suppliers
from planner.plant.items import Item
from planner.plant.suppliers.sourcing import suppliers_of
from planner.plant.tables import CostRule
from planner.services.runtime.open_plant import Plant, named_items
from planner.services.snapshot.reading import read_groups

_FINEST = Fraction(1, 10**28)


class OpenTier(NamedTuple):
    name: str
    capacity: int | None
    price: float
    bought: bool


class PeriodTiers(NamedTuple):
    period: str
    tiers: list[OpenTier]
    changed: bool
    """Whether a dated row or the calendar changes the period."""


@dataclass
class ItemCosts:
    item: Item
    rules: Sequence[CostRule]
    """A default shortage price is shown as the figure that it comes to."""
    outlook: Outlook
    calendar: list[PeriodTiers]
    """The coming periods."""
    rates: dict[str, float]
    """The `holding` cost a year, the `premium` of the dearest source and the `interest`, in per cent."""
    group: Membership | None


def item_costs(plant: Plant, code: str, period: int, count: int) -> ItemCosts:
    """An item's costs for so many periods. Raises InputError if they cannot be used."""
    assumptions = plant.assumptions(period)
    with plant.read() as tx:
        (item,) = named_items(tx, [code])
        (item,), groups = with_suppliers([item], read_groups(tx, [item]), period, plant.calendar)
    group = groups.get(code)
    outlook = outlook_of(item, group, period, assumptions)
    if isinstance(outlook, CostError):
        raise InputError(f"The costs of {code!r} cannot be used. {outlook}")

    default_shortage = outlook.production[0].shortage if has_default_shortage(item) else None
    sheet = sheet_of(item, default_shortage)
    with_closures = costs_alone(item, period, assumptions, count, default_shortage=default_shortage)
    without_closures, _ = sheet.schedule(assumptions, period, count)
    suppliers = suppliers_of(item, period, assumptions, count)
    periods = []
    for offset, regime in enumerate(sheet.regimes(assumptions, period, count)):
        curve = in_period(with_closures.production, offset)
        is_changed = bool(regime) or curve.own != in_period(without_closures, offset).own
        tiers = _open_tiers(curve, group, suppliers, offset)
        periods.append(PeriodTiers(plant.calendar.label(period + offset), tiers, is_changed))

    # Its suppliers are shown as their own rows have them.
    stated = {tier_of(rule) for rule in parse_rules(item.stated.costs)}
    rules = [
        rule._replace(unit_cost=price_text(default_shortage)) if default_shortage and is_default(rule) else rule
        for rule in parse_rules(item.costs)
        if tier_of(rule) in stated or is_default(rule)
    ]
    rates = _rates(without_closures, with_closures.holding[0], group, suppliers, assumptions)
    return ItemCosts(item, rules, outlook, periods, rates, None if group and group.is_solitary else group)


def _open_tiers(
    curve: ProductionCost, group: Membership | None, suppliers: Sequence[Supplier], offset: int
) -> list[OpenTier]:
    offered = {supplier.name: terms for supplier in suppliers if (terms := supplier.at(offset))}
    bought = {step.name for step in curve.bought}
    steps = (step for step in _sources(curve, group) if step.name not in offered)
    return [
        *(OpenTier(name, terms.capacity, float(terms.price(1)), True) for name, terms in offered.items()),
        *(OpenTier(step.name, step.width, step.price / SCALE, step.name in bought) for step in steps),
    ]


def _rates(
    production: Sequence[ProductionCost],
    holding: HoldingCost,
    group: Membership | None,
    suppliers: Sequence[Supplier],
    assumptions: Assumptions,
) -> dict[str, float]:
    per_year = assumptions.calendar.per_year
    offered = [scaled(terms.unit_cost) for terms in all_terms(suppliers)]
    cheapest = min([*offered, *(curve.steps[0].price for curve in production)])
    dearest = max([cheapest, *offered, *(step.price for curve in production for step in _sources(curve, group))])
    shares = {
        "holding": (holding.marginal(1) or 0) * per_year / cheapest,
        "premium": Fraction(dearest, cheapest) - 1,
        "interest": (1 / assumptions.discount - 1) * per_year,
    }
    return {name: round(float(100 * share), 2) for name, share in shares.items()}


def _sources(curve: ProductionCost, group: Membership | None) -> Sequence[Step]:
    """A period's tiers. In a group they are all there, since full lines can call on one behind an unlimited tier."""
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
    holding_cost = floor(exact(holding) / 100 / plant.calendar.per_year / _FINEST) * _FINEST
    top_price = 1 + ceil(exact(premium) / 100 / _FINEST) * _FINEST
    yearly_rate = floor(exact(interest) / 100 / _FINEST) * _FINEST
    return closed_form_horizon(1, top_price, holding_cost, plant.settings.discount_at(yearly_rate))
