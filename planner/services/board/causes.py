"""Why an item's plan first goes short."""

from collections.abc import Generator, Mapping
from typing import TYPE_CHECKING, Literal, NamedTuple

from planner.model.costs import SCALE, in_period
from planner.model.network.bill import Walk
from planner.plant.costs.terms import has_default_shortage, left_over_periods
from planner.plant.planning.item_plans import ItemPlan
from planner.services.explanations.going_without import Course, PriceCheck, Underpricing

if TYPE_CHECKING:
    from planner.plant.planning.plan import Plan

Cause = Literal["closed", "reported", "set"]


class LatePart(NamedTuple):
    part: str
    lead_time: int
    """0 if it is the part's capacity that holds it up."""


class Causes(NamedTuple):
    price: float = 0
    """The least that a unit costs."""
    lead_time: int = 0
    late_part: LatePart | None = None
    cause: Cause | None = None
    underpricing: Underpricing | None = None


class CauseFinder:
    def __init__(self, plan: "Plan", views: Mapping[str, ItemPlan]) -> None:
        self._plan = plan
        self._views = views
        self._walk = Walk[tuple[str, int], LatePart | None]()
        left_over_for = 0 if plan.group else left_over_periods(plan.assumptions.discount)
        self._prices = PriceCheck(self._course, plan.outlook, self._lines, left_over_for)

    def of(self, code: str) -> Causes:
        item = self._plan.items[code]
        view = self._views[code]
        if not item.problem:
            return Causes()
        price = min(curve.steps[0].price for curve in view.sources) / SCALE
        causes = Causes(price, item.verdict.inputs.item.lead_time)
        short = next((n for n, unmet in enumerate(view.unmet) if unmet or view.stock[n] < 0), None)
        if short is None:
            return causes
        too_low = self._prices.of(code, len(view.quantity), has_default_shortage(item.verdict.inputs.item))
        start = short - item.problem.lead_time
        cause = self._cause(code, start) if start >= 0 else None
        is_traced = start >= 0 and self._plan.group and not cause
        late_part = self._walk.answer((code, start), self._search) if is_traced else None
        return causes._replace(late_part=late_part, cause=cause, underpricing=too_low)

    def _cause(self, code: str, offset: int) -> Cause | None:
        view = self._views[code]
        decided = None if offset else self._plan.items[code].standing
        if decided and view.quantity[offset] < (decided.quantity or 0):
            return "reported"
        if offset in view.firm or (decided and decided.status == "overridden"):
            return "set"
        is_shut = self._plan.outlook and self._plan.outlook.is_closed(code, offset)
        return "closed" if is_shut or in_period(view.sources, offset).capacity == 0 else None

    def _course(self, code: str) -> Course | None:
        item = self._plan.items[code]
        view = self._views[code]
        if not item.problem:
            return None
        decided = item.standing
        is_set = decided and (self._cause(code, 0) in ("reported", "set") or view.shortfall[0] != decided.shortfall)
        return Course(self._plan.model.items[code], view.quantity, view.stock, view.unmet, bool(is_set))

    def _lines(self, code: str, offset: int) -> Mapping[str, int]:
        lines = self._plan.items[code].lines
        return lines[offset] if offset < len(lines) else {}

    def _search(self, lot: tuple[str, int]) -> Generator[tuple[str, int], LatePart | None, LatePart | None]:
        parent = self._plan.items[lot[0]].problem
        start = lot[1]
        assert self._plan.outlook and parent
        for code, rate in self._plan.outlook.components.get(lot[0], {}).items():
            part = self._plan.items[code].problem
            view = self._views[code]
            if not part:
                continue
            # What is in stock may be spoken for, until more can come.
            if all(stock >= rate * parent.lot_for(1) for stock in view.stock[start : max(start + 1, part.lead_time)]):
                continue
            if (ordered := start - part.lead_time) < 0:
                return LatePart(code, part.lead_time)
            capacity = in_period(part.production, ordered).capacity
            if capacity and view.quantity[ordered] + part.multiple > capacity:
                return LatePart(code, 0)
            if deeper := (yield code, ordered):
                return deeper
        return None
