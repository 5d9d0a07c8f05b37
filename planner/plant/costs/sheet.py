"""An item's cost rules, turned into a cost curve for each period."""

from collections.abc import Hashable, Sequence
from fractions import Fraction
from functools import lru_cache
from math import ceil, floor
from typing import NamedTuple

from planner.model.costs import SETUP, SHORTAGE, CostError, HoldingCost, ProductionCost, Tier, exact, price_text, scaled
from planner.model.horizons import SIGHT, bound_horizon, cost_window
from planner.model.patterns import Pattern, as_pattern, leading, paired
from planner.model.problem import check_backlog
from planner.model.suppliers import Supplier
from planner.plant.assumptions import Assumptions
from planner.plant.costs.closures import Share
from planner.plant.costs.default_shortage import ordinary_price, outlay_of
from planner.plant.costs.regimes import Regime, Span, edges_of, every_regime, in_force, regimes_from, spans_of
from planner.plant.costs.rules import (
    BACKLOG,
    COST_KINDS,
    RuleError,
    has_source,
    is_default,
    overlaid,
    parse_rules,
    yearly_share,
)
from planner.plant.tables import UNLIMITED, CostRule

Schedule = tuple[list[ProductionCost], list[HoldingCost]]
NO_SOURCE = "There is no production cost, and no supplier. Import its suppliers, or add a row of kind production."
_NO_REGIMES = as_pattern([0])


class Outlook(NamedTuple):
    """What the costs alone say about one decision."""

    production: list[ProductionCost]
    holding: list[HoldingCost]
    reach: int
    """The periods whose demand can matter, before `max_window` cuts them."""
    window: int
    """The periods of demand that are read."""
    cut: bool
    """Whether demand after the window can matter."""
    closed_form: int | None
    asked: int | None = None
    """For a group, a backlog or uncertain demand, how much of the window is asked for. The rest is only read."""
    leads: Sequence[int] = ()
    """Each start's lead time, where they are counted in working days."""
    suppliers: Sequence[Supplier] = ()
    """Those that the group's solver weighs beside the curves."""


class SupplierTiers(NamedTuple):
    """What a sheet must know of the suppliers among its tiers."""

    names: frozenset[str]
    last_resort: Fraction | None = None
    """For an item whose curves leave its suppliers out: the price of going without, if it has no other."""


class CostSheet:
    """An item's rules, checked: one standing row for each tier, and the dated rows that change them.

    `default_shortage` is the scaled default shortage price, where that is more than the ordinary one.
    Raises CostError, or RuleError where one rule is at fault.
    """

    __slots__ = ("_curves", "_outlooks", "backlog", "dated", "ordinary_default", "standing", "suppliers")

    def __init__(
        self, rules: Sequence[CostRule], default_shortage: int | None = None, suppliers: SupplierTiers | None = None
    ) -> None:
        self.suppliers = suppliers
        self.standing: dict[tuple[str, str], CostRule] = {}
        self.dated: list[CostRule] = []
        self._curves: dict[Hashable, tuple[ProductionCost, HoldingCost]] = {}
        self._outlooks: dict[Hashable, Outlook] = {}
        if not has_source(rules):
            raise CostError(NO_SOURCE)
        self._sort_rules(rules)
        self._check_kinds()
        backlog_rule = self.standing.get((BACKLOG, BACKLOG))
        self.backlog = exact(backlog_rule.unit_cost or 0) if backlog_rule else None
        self.ordinary_default: int | None = None
        """Scaled. None unless its shortage price is the default."""
        if any(map(is_default, rules)):
            self.ordinary_default = ordinary_price(outlay_of(rules))
            price = price_text(default_shortage or self.ordinary_default)
            self.standing[SHORTAGE, SHORTAGE] = CostRule(SHORTAGE, SHORTAGE, None, price)

    def _sort_rules(self, rules: Sequence[CostRule]) -> None:
        """Divide the rules into standing and dated ones, and check that they fit together."""
        for rule in rules:
            if rule.dated:
                self.dated.append(rule)
            elif self.standing.setdefault(tier_of(rule), rule) is not rule:
                cure = "Remove one, or give the later one from, to or days."
                raise RuleError(rule, "tier", f"Tier {rule.tier!r} has two rows without dates. {cure}")
            elif rule.unit_cost is None and yearly_share(rule) is not None:
                cure = "Import its suppliers first, or give the unit_cost of holding a unit for a period."
                raise RuleError(rule, "unit_cost", f"Tier {rule.tier!r} takes its price from a supplier. {cure}")
            elif rule.unit_cost is None and not is_default(rule):
                raise RuleError(rule, "unit_cost", f"Tier {rule.tier!r} has no price. Give its unit_cost.")
        for rule in self.dated:
            if rule.kind == SETUP:
                self.standing.setdefault(tier_of(rule), CostRule(SETUP, SETUP, None, "0"))
            if tier_of(rule) not in self.standing:
                cure = "Check its name, or add one, with capacity 0 if the tier is normally closed."
                raise RuleError(rule, "tier", f"Tier {rule.tier!r} has no row without dates. {cure}")

    def _check_kinds(self) -> None:
        kinds = {kind for kind, _ in self.standing}
        if "holding" not in kinds:
            raise CostError("There is no holding cost. Add a row of kind holding, at 0 if it is free.")
        setup_rule = self.standing.get((SETUP, SETUP))
        if setup_rule and "production" not in kinds:
            cure = "For a cost on each order, give its source the kind production."
            raise RuleError(setup_rule, "kind", f"A purchase pays no setup, and nothing of it is made. {cure}")
        backlog_rule = self.standing.get((BACKLOG, BACKLOG))
        if backlog_rule and SHORTAGE in kinds:
            cure = "Keep the shortage row or the backlog row."
            raise RuleError(backlog_rule, "kind", f"Unmet demand is either lost or waits. {cure}")

    def check(self, assumptions: Assumptions, today: int) -> None:
        """Raises CostError, naming the first period at fault, unless every period's costs are convex."""
        self.check_from(assumptions, today)
        edges = edges_of(self._spans(assumptions))
        if edges and min(edges) < today:
            self._every_curve(assumptions, min(edges))

    def check_from(self, assumptions: Assumptions, period: int, lead_time: int = 0) -> None:
        """Raise CostError unless the costs are usable in every period that a decision can meet."""
        production, _ = self._every_curve(assumptions, period)
        if self.backlog is not None:
            check_backlog(self.backlog, production, assumptions.discount, lead_time)

    def regimes(self, assumptions: Assumptions, period: int, count: int) -> list[Regime]:
        return regimes_from(assumptions, self._spans(assumptions), period, count)

    def schedule(
        self,
        assumptions: Assumptions,
        period: int,
        count: int,
        shares: Sequence[Share] = (),
        hours_cost: Fraction | int = 0,
    ) -> Schedule:
        """The curves of `count` periods; just one of each where they never change.

        `shares` is what the calendar leaves of each. `hours_cost` is the most that a unit's hours can cost.
        """
        regimes = as_pattern(self.regimes(assumptions, period, count)) if self.dated else _NO_REGIMES
        if not shares:
            order = regimes.order
            curves = [self._in_regime(regime) for regime in regimes.entries]
        elif self.dated:
            cases, order = paired(regimes, as_pattern(shares))
            curves = [self._in_regime(regime, share, hours_cost) for regime, share in cases]
        else:
            share_pattern = as_pattern(shares)
            order = share_pattern.order
            curves = [self._in_regime(0, share, hours_cost) for share in share_pattern.entries]
        production, holding = zip(*curves, strict=True)
        if len({curve.steps for curve in holding}) == 1:
            return Pattern(production, order), [holding[0]]
        return Pattern(production, order), Pattern(holding, order)

    def outlook(self, assumptions: Assumptions, period: int, safety_stock: int, lead_time: int) -> Outlook:
        """Return the outlook of an item that has nothing but costs, a safety stock and a lead time."""
        key = (assumptions.digest, period if self.dated else 0, safety_stock, lead_time)
        return self._outlooks.get(key) or self.cache_outlook(
            key, self._new_outlook(assumptions, period, safety_stock, lead_time)
        )

    def cached_outlook(self, key: Hashable) -> Outlook | None:
        """Return the outlook that was cached under a key, if it still is."""
        return self._outlooks.get(key)

    def cache_outlook(self, key: Hashable, outlook: Outlook) -> Outlook:
        # A cycle asks about this period and the next; older answers would only pile up.
        if len(self._outlooks) > 1:
            self._outlooks = dict(list(self._outlooks.items())[-1:])
        self._outlooks[key] = outlook
        return outlook

    def closed_form(self, assumptions: Assumptions, period: int, lead_time: int) -> int | None:
        production, holding = self._every_curve(assumptions, period)
        return bound_horizon(production[0], production, holding, assumptions.discount, lead_time)

    def _new_outlook(self, assumptions: Assumptions, period: int, safety_stock: int, lead_time: int) -> Outlook:
        production, holding = self._every_curve(assumptions, period)
        closed_form = bound_horizon(production[0], production, holding, assumptions.discount, lead_time)
        longest = min(closed_form or SIGHT, SIGHT)
        if self.dated:
            production, holding = self.schedule(assumptions, period, longest + 1)
        safe_window = cost_window(production, holding, assumptions.discount, safety_stock, lead_time, longest)
        reach = safe_window or SIGHT
        window = min(reach, assumptions.max_window)
        production = leading(production, reach + 1 - lead_time)
        return Outlook(production, holding[:reach], reach, window, window != safe_window, closed_form)

    def _spans(self, assumptions: Assumptions) -> tuple[Span, ...]:
        return spans_of(assumptions, self.dated)

    def curves_by_regime(
        self, assumptions: Assumptions, period: int
    ) -> dict[Regime, tuple[ProductionCost, HoldingCost]]:
        """Return the curves of every regime that occurs from a period on, with that period's first."""
        regimes = every_regime(assumptions, self._spans(assumptions), period) if self.dated else {0: period}
        curves = {}
        for regime, first_period in regimes.items():
            try:
                curves[regime] = self._in_regime(regime)
            except CostError as error:
                when = assumptions.calendar.label(first_period) + ("" if self.dated else " and every period")
                raise CostError(f"In {when}: {error}") from None
        return curves

    def _every_curve(self, assumptions: Assumptions, period: int) -> Schedule:
        """Return every curve that applies from a period on, with that period's first."""
        curves = self.curves_by_regime(assumptions, period).values()
        return [production for production, _ in curves], [holding for _, holding in curves]

    def _in_regime(
        self, regime: Regime, share: Share | None = None, hours_cost: Fraction | int = 0
    ) -> tuple[ProductionCost, HoldingCost]:
        """Return a regime's two curves. `share` is what a calendar leaves of the capacity, if there is a calendar."""
        key = regime if share is None else (regime, share, hours_cost)
        if key not in self._curves:
            tiers = self._tiers_in(regime)
            self._curves[key] = self._production_curve(tiers, share, hours_cost), HoldingCost(tiers["holding"])
        return self._curves[key]

    def _tiers_in(self, regime: Regime) -> dict[str, list[Tier]]:
        """Return the tiers of each kind, once a regime's dated rows have changed the standing ones."""
        rules = self.standing
        if regime:
            rules = dict(rules)
            for change in in_force(self.dated, regime):
                rules[tier_of(change)] = overlaid(rules[tier_of(change)], change)
        tiers: dict[str, list[Tier]] = {kind: [] for kind in COST_KINDS}
        for kind, name, capacity, unit_cost, slope, _, _, _ in rules.values():
            tiers[kind].append(Tier(unit_cost or 0, None if capacity == UNLIMITED else capacity, slope or 0, name))
        return tiers

    def _production_curve(
        self, tiers: dict[str, list[Tier]], share: Share | None, hours_cost: Fraction | int
    ) -> ProductionCost:
        made = tiers["production"]
        bought = tiers["purchase"]
        shortage = tiers[SHORTAGE][0].unit_cost if tiers[SHORTAGE] else None
        # Under a calendar or with a backlog, there need be no unlimited source.
        last_resort: Fraction | int | None = self.suppliers.last_resort if self.suppliers else None
        if share is not None or tiers[BACKLOG]:
            holding_cost = 0 if tiers[BACKLOG] else _dearest(tiers["holding"])
            last_resort = max(last_resort or 0, _dearest([*made, *bought])) + ceil(hours_cost) + holding_cost
        if self.suppliers:
            # Their prices may cross from one date to the next, and the plant's closures are not theirs.
            bought.sort(key=lambda tier: exact(tier.unit_cost))
            share = 1 if all(tier.name in self.suppliers.names for tier in made) else share
        if share == 0:
            made = [tier._replace(capacity=0) for tier in made]
        elif share is not None and share != 1:
            made = [tier._replace(capacity=tier.capacity and floor(tier.capacity * share)) for tier in made]
        curve = ProductionCost(made, shortage, bought, last_resort)
        curve.setup = scaled(tiers[SETUP][0].unit_cost) if tiers[SETUP] else None
        curve.service_price = self.ordinary_default
        return curve


def _dearest(tiers: Sequence[Tier]) -> Fraction:
    return max(exact(tier.unit_cost) + exact(tier.slope) * (tier.capacity or 0) for tier in tiers)


def tier_of(rule: CostRule) -> tuple[str, str]:
    """Return the kind and the name of the tier that a rule belongs to."""
    return (SHORTAGE, SHORTAGE) if is_default(rule) else rule[:2]


@lru_cache(maxsize=20_000)
def cost_sheet(
    rules_text: str, default_shortage: int | None = None, suppliers: SupplierTiers | None = None
) -> CostSheet:
    """The sheet for stored rules. Raises CostError."""
    return CostSheet(parse_rules(rules_text), default_shortage, suppliers)
