"""An item's costs in the few figures that a planner has, and the tiers that they stand for."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from planner.plant.costs.default_shortage import PREMIUM
from planner.plant.costs.rules import DEFAULT_SHORTAGE
from planner.plant.periods import Calendar
from planner.plant.tables import CostRule

HOLDING = Decimal("0.2")
OVERTIME_PREMIUM, OVERTIME_SHARE = Decimal("1.25"), Decimal("0.25")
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
        """With a default for each blank that matters."""
        own = self._replace(holding=HOLDING if self.holding is None else self.holding)
        if (
            own.unit_cost
            and own.capacity is not None
            and (own.overtime or (own.overtime is None and own.overtime_cost))
        ):
            own = own._replace(
                overtime=own.overtime or int(own.capacity * OVERTIME_SHARE),
                overtime_cost=own.overtime_cost or own.unit_cost * OVERTIME_PREMIUM,
            )
        return own

    @property
    def has_default_shortage(self) -> bool:
        return bool(self.unit_cost) and not (self.buy_price or self.shortage_cost)

    @property
    def dearest(self) -> Decimal:
        """Of the ways to make a unit."""
        return max(self.unit_cost or Decimal(0), self.completed().overtime_cost or Decimal(0))

    def rules(self, calendar: Calendar) -> list[CostRule]:
        own, rules = self.completed(), []
        if own.unit_cost:
            rules.append(CostRule("production", "regular", own.capacity, _text(own.unit_cost)))
            if own.overtime and own.overtime_cost:
                rules.append(CostRule("production", "overtime", own.overtime, _text(own.overtime_cost)))
        if own.buy_price:
            rules.append(CostRule("purchase", "bought", None, _text(own.buy_price)))
        elif own.shortage_cost:
            rules.append(CostRule("shortage", "shortage", None, _text(own.shortage_cost)))
        elif own.has_default_shortage:
            rules.append(DEFAULT_SHORTAGE)
        if own.setup_cost:
            rules.append(CostRule("setup", "setup", None, _text(own.setup_cost)))
        a_year, periods = (own.unit_cost or own.buy_price or 0) * (own.holding or Decimal(0)), calendar.per_year
        return [*rules, CostRule("holding", "store", None, _text(a_year * periods.denominator / periods.numerator))]


def plain_form(rules: Sequence[CostRule], calendar: Calendar) -> PlainCosts | None:
    """The figures that give these rules, if there are any."""
    price = {rule.tier: Decimal(rule.unit_cost or 0) for rule in rules}
    width = {rule.tier: rule.width for rule in rules}
    if not (worth := price.get("regular") or price.get("bought")):
        return None
    a_year = price.get("store", Decimal(0)) * calendar.per_year.numerator / calendar.per_year.denominator
    own = PlainCosts(
        price.get("regular"),
        width.get("regular"),
        width.get("overtime"),
        price.get("overtime"),
        price.get("bought"),
        Decimal(f"{a_year / worth:.6g}").normalize(),
        price.get("setup"),
        price.get("shortage"),
    )
    return own if set(own.rules(calendar)) == set(rules) else None


def amended(rules: Sequence[CostRule], figures: Mapping[str, Any], calendar: Calendar) -> list[CostRule] | None:
    """With some figures changed, and all else kept. None if the item's tiers are not those of a list of items."""
    ours = [rule for rule in rules if rule.tier in _TIERS and not rule.dated]
    if (old := plain_form(ours, calendar)) is None:
        return None
    if not old.unit_cost and "buy_price" not in figures and figures.get("capacity") is None:
        # The one cost of an item that is only bought is its price.
        figures = {"buy_price" if name == "unit_cost" else name: figure for name, figure in figures.items()}
    # A price that was a default follows the new cost.
    blank = old._replace(overtime_cost=None)
    new = (blank if blank.completed() == old.completed() else old)._replace(**figures)
    # Release 2.0 stored the default as a figure. Left as it is, it could fall under the new cost.
    if "shortage_cost" not in figures and old.shortage_cost == PREMIUM * old.dearest != PREMIUM * new.dearest:
        new = new._replace(shortage_cost=None)
    return [*new.rules(calendar), *(rule for rule in rules if rule not in ours)]


def _text(price: Decimal) -> str:
    return f"{Decimal(f'{price:.12g}').normalize():f}"
