"""Decisions with their working: one item's `Verdict`, and the `PosedGroup` that joins those of a group."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Literal, NamedTuple

from planner.model.cases import required_today
from planner.model.group.problem import GroupSolution
from planner.model.group.sizes import first_too_large
from planner.model.group.usage import with_usage
from planner.model.network.group import Group, Start
from planner.model.plans import first_period_outcome
from planner.model.problem import Problem, Solution
from planner.model.stock import step_stock
from planner.plant.assumptions import Assumptions
from planner.plant.costs.sheet import Outlook
from planner.plant.deciding.deliveries import enter_deliveries, split_outside_group
from planner.plant.decisions import Decision, arrivals_of, kept_order_text
from planner.plant.editions import Edition
from planner.plant.groups.membership import Membership
from planner.plant.groups.outlooks import GroupOutlook
from planner.plant.inputs import ItemInputs, StockPoint
from planner.plant.periods import Calendar
from planner.plant.suppliers.purchases import Sellers

# For each overloaded line: the hours that are taken, and its limit.
Overloads = dict[str, tuple[Fraction, Fraction]]


class Obstacle(NamedTuple):
    """One cause of a blocked decision."""

    kind: Literal["rows", "count", "costs", "forecast", "part", "size"]
    reason: str
    """What is wrong and how to cure it, in sentences."""
    part: str | None = None
    """The component that is blocked, for the kind "part"."""


@dataclass(slots=True)
class Verdict:
    """A decision with its working. A blocked one has no problem and no solution."""

    inputs: ItemInputs
    decision: Decision
    trail: list[StockPoint]
    """The opening stock, projected from the last count to the period being decided."""
    outlook: Outlook | None = None
    problem: Problem | None = None
    solution: Solution | None = None
    """An item in a group has none of its own."""
    group: "PosedGroup | None" = None
    on_ceilings: bool = False
    """Whether people's forecasts settle it under an estimate's ceilings, so that its figures were not needed."""
    unused_uncertainty: str | None = None
    """Why an sd or a service level that it was given has no effect."""
    held_because: str | None = None
    """Why the decision that stands is not replaced by this one, where that is for want of figures."""
    obstacles: Sequence[Obstacle] = ()
    """Why it is blocked."""
    sellers: Sellers | None = None
    """For an item with suppliers, what it can be bought from today."""
    fenced: Mapping[int, Start] = field(default_factory=dict)
    """By offset, the starts that its fence keeps. `problem` is without them."""
    fixes: Mapping[int, Start] = field(default_factory=dict)
    """Those, and the starts that this decision is the first to fix."""
    suggested: Mapping[int, Start] | None = None
    """What the fenced starts would be without the fence, once that has been worked out."""
    unfenced: Decision | None = None
    """Of an item on its own that has a fence: the decision without it, which is the one that is proven."""

    @property
    def is_given(self) -> bool:
        """Whether today's quantity was set for its group's solver, and is not one that the solver would choose."""
        return bool(self.inputs.fixed) or self.decision.is_held_by_fence


@dataclass(eq=False, repr=False)
class PosedGroup:
    """A group's problem for one period. `pose_group` makes it, and `answer_group` gives it its solution."""

    membership: Membership
    period: int
    assumptions: Assumptions
    edition: Edition
    outlook: GroupOutlook
    verdicts: dict[str, Verdict]
    """Of all the members, in order of name."""
    has_reports: bool
    """Whether the shop floor has reported any member's start for this period."""
    model: Group | None = None
    """Blocked members are left out of it, but for the hours of a quantity that a person has set."""
    solution: GroupSolution | None = None
    if_revised: dict[str, int | None] = field(default_factory=dict)
    """What a revision would give to members that are held only to show what comes of the standing starts."""
    unfenced: Group | None = None
    """The model without the starts that fences keep, if there are any."""
    unfenced_solution: GroupSolution | None = None
    _overloads: dict[int, Overloads] = field(default_factory=dict)

    @property
    def calendar(self) -> Calendar:
        return self.assumptions.calendar

    @property
    def any_inputs(self) -> ItemInputs:
        """One member's inputs, for what all of them have alike."""
        return next(iter(self.verdicts.values())).inputs

    def why_too_large(self, model: Group | None, periods: int = 1) -> str | None:
        """Say why the decisions of so many periods cannot be planned exactly, if they cannot."""
        if not (model and self.edition.limits_group_quantities):
            return None
        excess = first_too_large(model, model.window + periods - 1)
        return excess.reason(self.calendar.label(self.period + excess.cause.offset)) if excess else None

    def as_used(self, code: str, problem: Problem, solution: GroupSolution) -> Problem:
        """Return a member's problem with what the plan's parents use of it added to its demand."""
        assert self.model
        if code not in solution.used:
            return problem
        return with_usage(problem, solution.used[code], self.model.fractions.get(code, 0), solution.floors.get(code))

    def wanted(self, verdict: Verdict) -> list[int]:
        """Return the offsets of a member's missing forecasts that keep the group provisional."""
        if verdict.inputs.is_part:
            return []
        periods = verdict.decision.window or self.outlook.window
        if self.solution:
            periods -= self.outlook.window - self.solution.wanted
        return missing_offsets(verdict.inputs.expected(periods), periods)

    def hours(self, code: str, units: dict[str, int]) -> dict[str, Fraction]:
        """Return the hours that a member's units take, with both by line."""
        return self.outlook.hours(code, units)

    def overloads(self, code: str, offset: int = 0) -> Overloads:
        """Return the lines of a member's fixed start that the period's fixed starts take past their limits."""
        assert self.model
        firm = self.solution.firm if self.solution else {}
        start = firm.get(code, {}).get(offset) if offset else self.model.fixed.get(code)
        if not (start and start.lines):
            return {}
        # Every member asks, so it is worked out once.
        if offset not in self._overloads:
            starts: Mapping[str, Start] = self.model.fixed
            if offset:
                starts = {member: orders[offset] for member, orders in firm.items() if offset in orders}
            by_line = self.solution.runs.items() if self.solution else ()
            runs = {line: by_period[offset] for line, by_period in by_line if offset < len(by_period)}
            self._overloads[offset] = self.outlook.overloads(starts, offset, runs)
        return {line: hours for line, hours in self._overloads[offset].items() if line in start.lines}


def missing_offsets(forecasts: list[int | None], periods: int) -> list[int]:
    """Return which of the first periods have no forecast."""
    gaps = [offset for offset, forecast in enumerate(forecasts) if forecast is None]
    return [*gaps, *range(len(forecasts), periods)]


def outcome_of(verdict: Verdict, quantity: int, order: Decision | None = None) -> tuple[int | None, int | None]:
    """Return the period's unmet demand and closing backlog, once a quantity has been started.

    Both are None where the stock or the demand is not known. `order` has the quantity's tiers and their dates.
    """
    inputs = verdict.inputs
    if inputs.unplanned or not verdict.trail or not inputs.edition.reports_outcome:
        return None, None
    problem = verdict.problem
    lead_time = inputs.item.lead_time
    if order and inputs.item.offers_to_weigh:
        # Only what arrives at once counts, whichever source is the quickest.
        parts = arrivals_of(quantity, order.arrives or order.period, order.tiers, order.deliveries)
        quantity = sum(units for period, units in parts if period == order.period)
        problem = problem and problem.replace(lead_time=0, leads=())
        lead_time = 0
    if problem:
        closing, unmet = first_period_outcome(problem, quantity)
    else:
        demand = next(iter(inputs.demand(1)), None)
        if demand is None:
            return None, None
        supply = inputs.supply().get(0, 0) + (0 if lead_time else quantity)
        closing, unmet = step_stock(verdict.trail[-1].most, supply, demand, inputs.backlog)
    return unmet, max(0, -closing)


def block(verdict: Verdict, *obstacles: Obstacle) -> None:
    """Leave a verdict with no problem to solve, and say what comes of starting nothing."""
    verdict.problem = None
    verdict.obstacles = obstacles
    decision = verdict.decision
    decision.reason = " ".join(obstacle.reason for obstacle in obstacles)
    decision.unmet_before_arrival = 0
    decision.unmet, decision.backlog = outcome_of(verdict, 0)


def overridden(verdict: Verdict, quantity: int, reason: str) -> Decision:
    """Return the decision with a person's quantity in place of the computed one."""
    decision = verdict.decision
    if not verdict.group:
        item = verdict.inputs.item
        tiers = split_outside_group(quantity, item, verdict.outlook, verdict.sellers) if verdict.outlook else {}
        decision = replace(decision, tiers=tiers)
        enter_deliveries(decision, verdict.sellers)
    unmet, backlog = outcome_of(verdict, quantity, decision)
    return replace(
        decision,
        status="overridden",
        quantity=quantity,
        quantity_max=quantity,
        shortfall=max(0, _required_of_override(verdict) - quantity),
        quality="unproven",
        gap=None,
        solver_gap=None,
        cut_short=False,
        horizon=None,
        unmet=unmet,
        backlog=backlog,
        unmet_before_arrival=0 if verdict.inputs.unplanned else decision.unmet_before_arrival,
        needed=None,
        ceilings=[],
        estimated=0,
        suggested=None,
        reason=reason,
    )


def _required_of_override(verdict: Verdict) -> int:
    """Return the quantity under which an override has a shortfall."""
    if verdict.problem and verdict.inputs.edition.overrides_can_fall_short:
        return 0 if verdict.inputs.unplanned else required_today(verdict.problem)
    decision = verdict.decision
    return (decision.quantity or 0) + decision.shortfall if decision.shortfall else 0


def keeping_order(verdict: Verdict, earlier: Decision) -> Decision:
    """Return the blocked decision with an earlier revision's order, since not knowing is no reason to cancel one."""
    kept = earlier.ordered
    unmet, backlog = outcome_of(verdict, kept or 0, earlier)
    reason = f"{verdict.decision.reason} {kept_order_text(kept)}".strip()
    return replace(verdict.decision, kept=kept, unmet=unmet, backlog=backlog, reason=reason, **earlier.order_details)
