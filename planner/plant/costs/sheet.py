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
from planner.plant.assumptions import Assumptions
from planner.plant.costs.closures import Share
from planner.plant.costs.default_shortage import ordinary_price, outlay_of
from planner.plant.costs.regimes import Regime, Span, every_regime, regimes_from, spans_of
from planner.plant.costs.rules import BACKLOG, COST_KINDS, RuleError, is_default, overlaid, parse_rules
from planner.plant.tables import UNLIMITED, CostRule

Schedule = tuple[list[ProductionCost], list[HoldingCost]]
_NO_REGIMES = as_pattern([0])


class Outlook(NamedTuple):
    """What the costs alone say about one decision."""

    production: list[ProductionCost]
    holding: list[HoldingCost]
    reach: int
    """The periods whose demand can matter, before `max_window` cuts them."""
    window: int
    cut: bool
    closed_form: int | None
    asked: int | None = None
    """For a group, a backlog or uncertain demand, how much of the window is asked for. The rest is only read."""
    leads: Sequence[int] = ()
    """Each start's lead time, where they are counted in working days."""


class CostSheet:
    """Raises CostError, or RuleError where one rule is at fault.

    `default_shortage` is the scaled default shortage price, where that is more than the ordinary one.
    """

    __slots__ = ("_curves", "_outlooks", "backlog", "dated", "ordinary_default", "standing")

    def __init__(self, rules: Sequence[CostRule], default_shortage: int | None = None) -> None:
        self.standing: dict[tuple[str, str], CostRule] = {}
        self.dated: list[CostRule] = []
        self._curves: dict[Hashable, tuple[ProductionCost, HoldingCost]] = {}
        self._outlooks: dict[Hashable, Outlook] = {}
        for rule in rules:
            if rule.dated:
                self.dated.append(rule)
            elif self.standing.setdefault(tier_of(rule), rule) is not rule:
                cure = "Remove one, or give the later one from, to or days."
                raise RuleError(rule, "tier", f"Tier {rule.tier!r} has two rows without dates. {cure}")
            elif rule.unit_cost is None and not is_default(rule):
                raise RuleError(rule, "unit_cost", f"Tier {rule.tier!r} has no price. Give its unit_cost.")
        for rule in self.dated:
            if rule.kind == SETUP:
                self.standing.setdefault(tier_of(rule), CostRule(SETUP, SETUP, None, "0"))
            if tier_of(rule) not in self.standing:
                cure = "Check its name, or add one, with capacity 0 if the tier is normally closed."
                raise RuleError(rule, "tier", f"Tier {rule.tier!r} has no row without dates. {cure}")
        kinds = {"production" if kind == "purchase" else kind for kind, _ in self.standing}
        for kind in ("production", "holding"):
            if kind not in kinds:
                free = ", at 0 if it is free" if kind == "holding" else ""
                raise CostError(f"There is no {kind} cost. Add a row of kind {kind}{free}.")
        if (setup := self.standing.get((SETUP, SETUP))) and all(kind != "production" for kind, _ in self.standing):
            cure = "For a cost on each order, give its source the kind production."
            raise RuleError(setup, "kind", f"A purchase pays no setup, and nothing of it is made. {cure}")
        late = self.standing.get((BACKLOG, BACKLOG))
        self.backlog = late and exact(late.unit_cost or 0)
        if late and SHORTAGE in kinds:
            raise RuleError(
                late, "kind", "Unmet demand is either lost or waits. Keep the shortage row or the backlog row."
            )
        self.ordinary_default: int | None = None
        """Scaled. None unless its shortage price is the default."""
        if any(map(is_default, rules)):
            self.ordinary_default = ordinary_price(outlay_of(rules))
            price = price_text(default_shortage or self.ordinary_default)
            self.standing[SHORTAGE, SHORTAGE] = CostRule(SHORTAGE, SHORTAGE, None, price)

    def check(self, assumptions: Assumptions, today: int) -> None:
        """Raises CostError, naming the first period at fault, unless every period's costs are convex."""
        self.check_from(assumptions, today)
        edges = [edge for span in self._spans(assumptions) for edge in span[:2] if edge is not None]
        if edges and min(edges) < today:
            self._every_curve(assumptions, min(edges))

    def check_from(self, assumptions: Assumptions, period: int, lead_time: int = 0) -> None:
        """As `check`, for the periods that a decision can meet."""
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
            curves, order = [self._in_regime(regime) for regime in regimes.entries], regimes.order
        elif self.dated:
            cases, order = paired(regimes, as_pattern(shares))
            curves = [self._in_regime(regime, share, hours_cost) for regime, share in cases]
        else:
            left = as_pattern(shares)
            curves, order = [self._in_regime(0, share, hours_cost) for share in left.entries], left.order
        made, held = zip(*curves, strict=True)
        return Pattern(made, order), [held[0]] if len({each.steps for each in held}) == 1 else Pattern(held, order)

    def outlook(self, assumptions: Assumptions, period: int, safety_stock: int, lead_time: int) -> Outlook:
        question = (assumptions.digest, period if self.dated else 0, safety_stock, lead_time)
        return self._outlooks.get(question) or self.keep(
            question, self._work_out(assumptions, period, safety_stock, lead_time)
        )

    def kept(self, question: Hashable) -> Outlook | None:
        return self._outlooks.get(question)

    def keep(self, question: Hashable, outlook: Outlook) -> Outlook:
        # A cycle asks about this period and the next; older answers would only pile up.
        if len(self._outlooks) > 1:
            self._outlooks = dict(list(self._outlooks.items())[-1:])
        self._outlooks[question] = outlook
        return outlook

    def closed_form(self, assumptions: Assumptions, period: int, lead_time: int) -> int | None:
        every = self._every_curve(assumptions, period)
        return bound_horizon(every[0][0], *every, assumptions.discount, lead_time)

    def _work_out(self, assumptions: Assumptions, period: int, safety_stock: int, lead_time: int) -> Outlook:
        discount, every = assumptions.discount, self._every_curve(assumptions, period)
        closed_form = bound_horizon(every[0][0], *every, discount, lead_time)
        longest = min(closed_form or SIGHT, SIGHT)
        production, holding = self.schedule(assumptions, period, longest + 1) if self.dated else every
        found = cost_window(production, holding, discount, safety_stock, lead_time, longest)
        reach = found or SIGHT
        production, holding = leading(production, reach + 1 - lead_time), holding[:reach]
        window = min(reach, assumptions.max_window)
        return Outlook(production, holding, reach, window, window != found, closed_form)

    def _spans(self, assumptions: Assumptions) -> tuple[Span, ...]:
        return spans_of(assumptions, self.dated)

    def _every_curve(self, assumptions: Assumptions, period: int) -> Schedule:
        """Every curve from a period on, that period's first."""
        regimes = every_regime(assumptions, self._spans(assumptions), period) if self.dated else {0: period}
        production, holding = [], []
        for regime, first in regimes.items():
            try:
                made, held = self._in_regime(regime)
            except CostError as error:
                when = f"In {assumptions.calendar.label(first)}" + ("" if self.dated else " and every period")
                raise CostError(f"{when}: {error}") from None
            production.append(made)
            holding.append(held)
        return production, holding

    def _in_regime(
        self, regime: Regime, share: Share | None = None, hours_cost: Fraction | int = 0
    ) -> tuple[ProductionCost, HoldingCost]:
        """Under a calendar or with a backlog, there need be no unlimited source."""
        key = regime if share is None else (regime, share, hours_cost)
        if key not in self._curves:
            rules = dict(self.standing) if regime else self.standing
            for position, change in enumerate(self.dated):
                if regime >> position & 1:
                    rules[tier_of(change)] = overlaid(rules[tier_of(change)], change)
            tiers: dict[str, list[Tier]] = {kind: [] for kind in COST_KINDS}
            for kind, name, capacity, unit_cost, slope, _, _, _ in rules.values():
                tiers[kind].append(Tier(unit_cost or 0, None if capacity == UNLIMITED else capacity, slope or 0, name))
            made, bought, held = tiers["production"], tiers["purchase"], tiers["holding"]
            shortage, last_resort = tiers[SHORTAGE][0].unit_cost if tiers[SHORTAGE] else None, None
            if share is not None or tiers[BACKLOG]:
                last_resort = _dearest([*made, *bought]) + ceil(hours_cost) + (0 if tiers[BACKLOG] else _dearest(held))
            if share is not None and share != 1:
                made = [
                    tier._replace(capacity=0 if not share else tier.capacity and floor(tier.capacity * share))
                    for tier in made
                ]
            production = ProductionCost(made, shortage, bought, last_resort)
            production.setup = scaled(tiers[SETUP][0].unit_cost) if tiers[SETUP] else None
            production.service_price = self.ordinary_default
            self._curves[key] = production, HoldingCost(held)
        return self._curves[key]


def _dearest(tiers: Sequence[Tier]) -> Fraction:
    return max(exact(tier.unit_cost) + exact(tier.slope) * (tier.capacity or 0) for tier in tiers)


def tier_of(rule: CostRule) -> tuple[str, str]:
    return (SHORTAGE, SHORTAGE) if is_default(rule) else rule[:2]


@lru_cache(maxsize=20_000)
def cost_sheet(rules_text: str, default_shortage: int | None = None) -> CostSheet:
    """The sheet for stored rules. Raises CostError."""
    return CostSheet(parse_rules(rules_text), default_shortage)
