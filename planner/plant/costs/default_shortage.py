"""What a lost sale is taken to cost where nobody has said: so much that whatever can be made is made.

A default is stored as such, and never as a figure, so it follows every cost that it rests on. Decisions are replayed
through these formulas: to change one, raise `RULES` and keep the old one.
"""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from math import inf
from typing import NamedTuple

from planner.model.costs import MAX_PRICE, PLACES, SETUP
from planner.model.network.bill import levels_of
from planner.plant.tables import CostRule

PREMIUM = Decimal("1.5")
_ABOVE_BREAK_EVEN = Decimal("1.01")
# Under a steep discount, the interest on a whole window would swamp the solver.
_MOST_INTEREST = Decimal(1000)
_ZERO = Decimal(0)
_DEAREST = Decimal(MAX_PRICE)


class Outlay(NamedTuple):
    """The most that an item costs by itself, in any period."""

    made: Decimal
    bought: Decimal
    holding: Decimal
    setup: Decimal
    most_made: float
    """The units that one setup can give."""
    least_lot: int = 1

    def on_lines(self, unit: Fraction, setup: Fraction, most: float) -> "Outlay":
        """Add what the hours of a unit and of a setup cost, and limit a lot to what the lines make in a period."""
        return self._replace(
            made=self.made + _decimal(unit), setup=self.setup + _decimal(setup), most_made=min(self.most_made, most)
        )


class _RolledUp(NamedTuple):
    """The most that an item costs with all that goes into it."""

    unit: Decimal
    holding: Decimal
    lots: Decimal
    """What a first unit can cost on top: the setups, and the rest of each least lot."""


def outlay_of(rules: Sequence[CostRule]) -> Outlay:
    made = [rule for rule in rules if rule.kind == "production" and not rule.dated]
    return Outlay(
        made=_dearest(rules, "production"),
        bought=_dearest(rules, "purchase"),
        holding=_dearest(rules, "holding"),
        setup=_dearest(rules, SETUP),
        most_made=sum(inf if rule.width is None else rule.width for rule in made),
    )


def ordinary_price(outlay: Outlay) -> int:
    """Return the scaled default for an item with no parts, line, setup or lot rule."""
    return _scaled(PREMIUM * max(outlay.made, outlay.bought))


def full_prices(
    outlays: Mapping[str, Outlay],
    components: Mapping[str, Mapping[str, Fraction]],
    discount: Fraction,
    periods: int,
    left_over_for: int = 0,
) -> dict[str, int]:
    """Return the scaled defaults for items with parts, lines, setups or lot rules.

    price = max(1.5 × (u + f), 1.01 × (u + f + h × T) / αᵀ)

    u is the dearest unit and h the dearest holding, each with its parts. f is what a first unit can cost on top, T the
    `periods` that are planned, and α the discount. So even one unit is worth a lot of its own, and of each of its
    parts, made a whole window early. The rest of a lot is held for the window, and `left_over_for` periods more.
    """
    interest = min(_decimal(1 / discount) ** periods, _MOST_INTEREST)
    used_in_fractions = {part for rates in components.values() for part, rate in rates.items() if rate.denominator > 1}
    rolled: dict[str, _RolledUp] = {}
    prices = {}
    all_lots = _ZERO
    parts_first = [code for level in reversed(levels_of(outlays, components)) for code in level if code in outlays]
    for code in parts_first:
        outlay = outlays[code]
        parts = [(_decimal(rate), rolled[part]) for part, rate in components.get(code, {}).items() if part in rolled]
        unit = min(max(outlay.made + _total(rate * part.unit for rate, part in parts), outlay.bought), _DEAREST)
        holding = min(outlay.holding + _total(rate * part.holding for rate, part in parts), _DEAREST)
        left_over = outlay.least_lot if code in used_in_fractions else outlay.least_lot - 1
        own_lot = outlay.setup + left_over * (unit + outlay.holding * (periods + left_over_for))
        all_lots += own_lot
        # The sum counts a shared part once for each path to it, which is never needed.
        lots = min(own_lot + _total(part.lots for _, part in parts), all_lots)
        break_even = (unit + lots + holding * periods) * interest
        prices[code] = _scaled(max(PREMIUM * (unit + lots), _ABOVE_BREAK_EVEN * break_even))
        # A parent's lot may take more than one setup gives.
        further_setups = outlay.setup / Decimal(max(1.0, outlay.most_made))
        rolled[code] = _RolledUp(unit + further_setups, holding, lots)
    return prices


def _dearest(rules: Sequence[CostRule], kind: str) -> Decimal:
    """Dated rows change a tier cell by cell, so each cell is taken at its greatest."""
    tiers: dict[str, list[CostRule]] = {}
    for rule in rules:
        if rule.kind == kind:
            tiers.setdefault(rule.tier, []).append(rule)
    dearest = _ZERO
    for rows in tiers.values():
        price = max(Decimal(row.unit_cost or 0) for row in rows)
        slope = max(Decimal(row.slope or 0) for row in rows)
        width = max(row.width or 0 for row in rows)
        dearest = max(dearest, price + slope * width)
    return dearest


def _total(amounts: Iterable[Decimal]) -> Decimal:
    return sum(amounts, _ZERO)


def _decimal(number: Fraction) -> Decimal:
    return Decimal(number.numerator) / number.denominator


def _scaled(price: Decimal) -> int:
    return int(Decimal(f"{min(price, _DEAREST):.12g}").scaleb(PLACES))
