"""An item's costs in the few figures that a planner has, and the tiers that they stand for."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from planner.plant.costs.default_shortage import PREMIUM
from planner.plant.costs.rules import DEFAULT_SHORTAGE, holding_at, yearly_share
from planner.plant.periods import Calendar
from planner.plant.tables import CostRule

HOLDING = Decimal("0.2")
OVERTIME_PREMIUM = Decimal("1.25")
OVERTIME_SHARE = Decimal("0.25")
_TIERS = ("regular", "overtime", "bought", "shortage", DEFAULT_SHORTAGE.tier, "setup", "store")
DEFAULTS = {
    "capacity": "With no capacity, any quantity can be made.",
    "holding": f"Holding is {HOLDING:.0%} of the cost a year, on top of interest.",
    "overtime_cost": f"Overtime costs {OVERTIME_PREMIUM - 1:.0%} more.",
    "overtime": f"Overtime adds {OVERTIME_SHARE:.0%} to the capacity.",
    "shortage_cost": (
        f"A unit that cannot be supplied costs at least {PREMIUM} times the dearest way to make it, with its parts, "
        "hours and setups, so whatever can be made is made."
    ),
}


class PlainCosts(NamedTuple):
    """One row of a list of items' costs. None is a blank cell."""

    unit_cost: Decimal | None = None
    capacity: int | None = None
    overtime: int | None = None
    overtime_cost: Decimal | None = None
    buy_price: Decimal | None = None
    holding: Decimal | None = None
    """A share of the cost, a year."""
    setup_cost: Decimal | None = None
    shortage_cost: Decimal | None = None

    def completed(self) -> "PlainCosts":
        """Return the figures with a default for each blank that matters."""
        filled = self._replace(holding=HOLDING if self.holding is None else self.holding)
        has_overtime = self.overtime or (self.overtime is None and self.overtime_cost)
        if not (has_overtime and self.unit_cost and self.capacity is not None):
            return filled
        return filled._replace(
            overtime=self.overtime or int(self.capacity * OVERTIME_SHARE),
            overtime_cost=self.overtime_cost or self.unit_cost * OVERTIME_PREMIUM,
        )

    @property
    def has_default_shortage(self) -> bool:
        return bool(self.unit_cost) and not (self.buy_price or self.shortage_cost)

    @property
    def is_for_suppliers(self) -> bool:
        """Whether it says what holding costs, and nothing about a source."""
        return self.holding is not None and self._replace(holding=None, shortage_cost=None) == PlainCosts()

    @property
    def dearest(self) -> Decimal:
        """The price of the dearest way to make a unit."""
        return max(self.unit_cost or Decimal(0), self.completed().overtime_cost or Decimal(0))

    def rules(self, calendar: Calendar) -> list[CostRule]:
        """Return the rows of the costs table that these figures stand for."""
        costs = self.completed()
        rules = []
        if costs.unit_cost:
            rules.append(CostRule("production", "regular", costs.capacity, _text(costs.unit_cost)))
            if costs.overtime and costs.overtime_cost:
                rules.append(CostRule("production", "overtime", costs.overtime, _text(costs.overtime_cost)))
        if costs.buy_price:
            rules.append(CostRule("purchase", "bought", None, _text(costs.buy_price)))
        elif costs.shortage_cost:
            rules.append(CostRule("shortage", "shortage", None, _text(costs.shortage_cost)))
        elif costs.has_default_shortage:
            rules.append(DEFAULT_SHORTAGE)
        if costs.setup_cost:
            rules.append(CostRule("setup", "setup", None, _text(costs.setup_cost)))
        share = costs.holding or Decimal(0)
        unit_value = costs.unit_cost or costs.buy_price
        if not unit_value:
            return [*rules, holding_at(share)]
        return [*rules, CostRule("holding", "store", None, holding_price(unit_value, share, calendar))]


def holding_price(unit_value: Decimal, yearly: Decimal, calendar: Calendar) -> str:
    """Return what it costs to hold a unit for a period, at a share of its value a year."""
    return _text(unit_value * yearly * calendar.per_year.denominator / calendar.per_year.numerator)


def plain_form(rules: Sequence[CostRule], calendar: Calendar) -> PlainCosts | None:
    """Return the figures that give these rules, if there are any."""
    price = {rule.tier: Decimal(rule.unit_cost or 0) for rule in rules}
    width = {rule.tier: rule.width for rule in rules}
    unit_value = price.get("regular") or price.get("bought")
    if unit_value:
        holding_a_year = price.get("store", Decimal(0)) * calendar.per_year.numerator / calendar.per_year.denominator
        holding = Decimal(f"{holding_a_year / unit_value:.6g}").normalize()
    elif shares := [share for share in map(yearly_share, rules) if share is not None]:
        holding = shares[0]
    else:
        return None
    costs = PlainCosts(
        unit_cost=price.get("regular"),
        capacity=width.get("regular"),
        overtime=width.get("overtime"),
        overtime_cost=price.get("overtime"),
        buy_price=price.get("bought"),
        holding=holding,
        setup_cost=price.get("setup"),
        shortage_cost=price.get("shortage"),
    )
    return costs if set(costs.rules(calendar)) == set(rules) else None


def listable(rules: Sequence[CostRule], calendar: Calendar) -> list[CostRule]:
    """Return the rules that a row of a list stands for. There are none if no row could give them."""
    plain_rules = [rule for rule in rules if (rule.tier in _TIERS and not rule.dated) or yearly_share(rule) is not None]
    return plain_rules if plain_form(plain_rules, calendar) else []


def amended(rules: Sequence[CostRule], figures: Mapping[str, Any], calendar: Calendar) -> list[CostRule] | None:
    """Return the rules with some figures changed and all else kept; None if they have no plain form."""
    plain_rules = listable(rules, calendar)
    if (old := plain_form(plain_rules, calendar)) is None:
        return None
    if not old.unit_cost and "buy_price" not in figures and figures.get("capacity") is None:
        # The one cost of an item that is only bought is its price.
        figures = {"buy_price" if name == "unit_cost" else name: figure for name, figure in figures.items()}
    # A price that was a default follows the new cost.
    with_default_overtime = old._replace(overtime_cost=None)
    new = (with_default_overtime if with_default_overtime.completed() == old.completed() else old)._replace(**figures)
    # Release 2.0 stored the default as a figure. Left as it is, it could fall under the new cost.
    if "shortage_cost" not in figures and old.shortage_cost == PREMIUM * old.dearest != PREMIUM * new.dearest:
        new = new._replace(shortage_cost=None)
    return [*new.rules(calendar), *(rule for rule in rules if rule not in plain_rules)]


def _text(price: Decimal) -> str:
    return f"{Decimal(f'{price:.12g}').normalize():f}"
