"""From the members' verdicts to one problem, and from its solution back to their decisions."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import Protocol

from planner.model.cases import unmet_before_arrival
from planner.model.group.problem import Earlier, GroupSolution
from planner.model.network.bill import levels_of
from planner.model.network.group import Group, Start
from planner.model.network.lines import Step
from planner.model.problem import Problem
from planner.model.quality import nearness
from planner.plant.assumptions import Assumptions
from planner.plant.costs.terms import has_lots
from planner.plant.deciding.claims import ceilings_leaned_on, qualify_claim, why_stock_is_uncertain
from planner.plant.deciding.deliveries import at_quickest, enter_deliveries
from planner.plant.deciding.far_orders import reaching_far_orders
from planner.plant.deciding.sequencing import in_standing_order
from planner.plant.deciding.verdicts import Obstacle, Verdict, block, outcome_of
from planner.plant.deciding.verdicts import PosedGroup as PosedGroup
from planner.plant.decisions import CUT_SHORT, runs_of, runs_text
from planner.plant.groups.membership import Membership
from planner.plant.groups.outlooks import group_outlook
from planner.plant.offers import scaled_to
from planner.plant.spoken import first_few

_NAMES_IN_A_REASON = 3


class Solve(Protocol):
    def __call__(self, group: Group, periods: int, earlier: Earlier | None = None) -> GroupSolution:
        """Solve a group, given the least number of periods to plan and the plan to keep close to."""


def solve_at_once(group: Group, periods: int, earlier: Earlier | None = None) -> GroupSolution:
    """Solve a group in this process."""
    from planner.model.group.solver import solve_group  # A plant without lines never loads the solver.

    return solve_group(group, periods=periods, earlier=earlier)


def by_group(verdicts: Iterable[Verdict]) -> list[list[Verdict]]:
    """Return the verdicts of each group. Those of items on their own are left out."""
    groups: dict[Membership, list[Verdict]] = {}
    for verdict in verdicts:
        if verdict.inputs.group:
            groups.setdefault(verdict.inputs.group, []).append(verdict)
    return list(groups.values())


def pose_group(members: Sequence[Verdict], assumptions: Assumptions) -> PosedGroup:
    """Join the problems of all a group's members into one, and block those that cannot be planned."""
    inputs = members[0].inputs
    membership = inputs.group
    assert membership
    by_code = {verdict.decision.item: verdict for verdict in members}
    posed = PosedGroup(
        membership,
        inputs.period,
        assumptions,
        inputs.edition,
        outlook=group_outlook(membership, inputs.period, assumptions),
        verdicts={code: by_code[code] for code in membership.items},
        has_reports=any(verdict.inputs.started is not None for verdict in members),
    )
    block_parents(posed.verdicts, posed.outlook.components)
    for verdict in posed.verdicts.values():
        verdict.group = posed
        verdict.decision.group = None if membership.is_solitary else membership.name
        if verdict.problem:
            verdict.decision.unmet_before_arrival = unmet_before_arrival(
                at_quickest(verdict.problem, verdict.inputs.item)
            )

    posed.model = _model_of(posed)
    if reason := posed.why_too_large(posed.model):
        for verdict in posed.verdicts.values():
            if verdict.problem:
                block(verdict, Obstacle("size", reason))
        only_fixed_starts = _model_of(posed)
        posed.model = None if posed.why_too_large(only_fixed_starts) else only_fixed_starts
    return posed


def block_parents(verdicts: Mapping[str, Verdict], components: Mapping[str, Iterable[str]]) -> None:
    """Block every item that has a blocked component, since a parent is never planned without its parts."""
    parts_first = chain.from_iterable(reversed(levels_of(verdicts, components)))
    for code in parts_first:
        blocked = [part for part in components.get(code, ()) if not verdicts[part].problem]
        if blocked and verdicts[code].problem:
            reason = f"Its component {blocked[0]} is blocked, so it is not known what can be made."
            block(verdicts[code], Obstacle("part", reason, part=blocked[0]))


def _model_of(posed: PosedGroup) -> Group | None:
    """Return the group as the solver takes it; None if no member has anything to plan."""
    from planner.model.group.starts import placed

    problems = {}
    fixed = {}
    opened_units = {}
    for code, verdict in posed.verdicts.items():
        if verdict.problem:
            problems[code] = verdict.problem
        elif verdict.inputs.fixed and verdict.outlook:
            # It is blocked, but the quantity that a person has set still takes hours and parts.
            curves = verdict.outlook
            problems[code] = Problem((), curves.production, curves.holding, discount=posed.assumptions.discount)
        else:
            continue
        if verdict.inputs.fixed:
            fixed[code] = verdict.inputs.fixed
        if code in posed.membership.parts:
            opened_units[code] = verdict.trail[-1].opened if verdict.trail else 0
    if not problems:
        return None

    outlook = posed.outlook
    components = {
        code: {part: rate for part, rate in rates.items() if part in problems}
        for code, rates in outlook.components.items()
        if code in problems
    }
    group = Group(
        problems,
        outlook.lines.values(),
        {code: outlook.routes[code] for code in problems},
        window=outlook.window,
        fixed=fixed,
        for_ever=outlook.for_ever,
        setup_hours={code: outlook.setup_hours[code] for code in problems},
        components=components,
        fractions=opened_units,
        customers_first=posed.edition.customers_first,
        suppliers=outlook.suppliers(problems),
        **outlook.sequenced(problems, posed.any_inputs.set_ups),
    )
    group = reaching_far_orders(posed, group)
    if any(verdict.inputs.fence.periods for verdict in posed.verdicts.values()):
        from planner.plant.deciding.fencing.in_group import fenced_model

        group = fenced_model(posed, group)
    return in_standing_order(placed(group), posed.any_inputs.standing_sequences)


def answer_group(posed: PosedGroup, solution: GroupSolution) -> None:
    """Enter a solution in the members' decisions, with what can be claimed for it and why no more can."""
    posed.solution = solution
    missing_data = _MissingData(posed, solution)
    for code, start in solution.items.items():
        verdict = posed.verdicts[code]
        decision = verdict.decision
        decision.tiers = start.tiers
        decision.lines = start.lines
        enter_deliveries(decision, verdict.sellers)
        rates = posed.outlook.components.get(code, {}) if start.made else {}
        decision.components = {part: float(rate * start.made) for part, rate in rates.items()}
        if not verdict.problem:
            continue
        if code in solution.used:
            verdict.problem = posed.as_used(code, verdict.problem, solution)
            decision.unmet_before_arrival = unmet_before_arrival(at_quickest(verdict.problem, verdict.inputs.item))
        decision.quantity = start.quantity
        decision.shortfall = start.shortfall
        decision.gap = solution.gap
        decision.solver_gap = solution.solver_gap
        decision.cut_short = solution.plan.cut_short
        decision.unmet, decision.backlog = outcome_of(verdict, start.quantity, decision)

        sentences = []
        if start.quantity and (verdict.problem.has_lots or has_lots(verdict.inputs.item)):
            sentences += _why_lot_may_be_too_small(posed, solution, code)
        if solution.needed and not missing_data.blocked:
            decision.status = "near_optimal"
            decision.horizon = solution.horizon
            decision.quantity_max = start.quantity
            # A member's window is longer than the group's by its lead time and cover.
            decision.needed = min(solution.needed, posed.outlook.window) + (decision.window or 0) - posed.outlook.window
            decision.ceilings = ceilings_leaned_on(verdict, start.ceilings_used, posed.calendar)
        else:
            decision.status = "provisional"
            sentences += missing_data.why_provisional(code)
        if trouble := solution.plan.trouble:
            sentences.append(f"This plan was made by rule, since {trouble}. It is {nearness(solution)}.")
        elif decision.cut_short:
            sentences.append(f"The search {CUT_SHORT}")
        decision.reason = " ".join(sentences) or None
        qualify_claim(verdict, posed.assumptions)


def _why_lot_may_be_too_small(posed: PosedGroup, solution: GroupSolution, code: str) -> list[str]:
    """Return a sentence if today's lot is the member's last only because the plan ends."""
    schedule = solution.plan.items[code]
    if any(chain(map(schedule.quantity, range(1, solution.plan.periods)), solution.firm.get(code, ()))):
        return []
    if not solution.horizon:
        return ["This lot ends where the forecasts do, so it may be too small."]
    last_start = posed.outlook.window - 1
    problems = (verdict.problem for verdict in posed.verdicts.values() if verdict.problem)
    if any(problem.forecast(last_start + problem.lead_time) for problem in problems):
        return ["This lot ends where the window does, so it may be too small. Raise group_window."]
    return []


class _MissingData:
    """What keeps a group provisional: members that are blocked, and members that are short of figures."""

    def __init__(self, posed: PosedGroup, solution: GroupSolution) -> None:
        self._posed = posed
        self._solution = solution
        self.blocked = [code for code, verdict in posed.verdicts.items() if not verdict.problem]
        self._requests: dict[str, list[str]] = {}
        """For each member that is short of figures, the sentences that ask for them."""
        if not solution.horizon:
            for code, verdict in posed.verdicts.items():
                if verdict.problem and (sentences := self._ask_for_figures(verdict)):
                    self._requests[code] = sentences
        # Those with no ceilings are the ones to start with.
        without_ceilings = [code for code in self._requests if not self._has_ceilings(posed.verdicts[code])]
        self._short_of_figures = without_ceilings or list(self._requests)

    def why_provisional(self, code: str) -> list[str]:
        others = [other for other in self._short_of_figures if other != code]
        return [
            *self._requests.get(code, ()),
            *self._name_members(self.blocked, "blocked"),
            *self._name_members(others, "short of figures"),
        ]

    def _ask_for_figures(self, verdict: Verdict) -> list[str]:
        posed = self._posed
        about_stock = why_stock_is_uncertain(verdict, posed.calendar)
        wanted = posed.wanted(verdict)
        if not wanted:
            return about_stock
        periods = runs_text(runs_of(wanted, posed.period, posed.calendar))
        if self._plans_whole_window():
            asks_for_fewer = posed.assumptions.forecast_periods and verdict.inputs.estimate
            setting = "forecast_periods" if asks_for_fewer else "group_window"
            request = f"Supply forecasts for {periods}, or shorten {setting}."
        elif not self._has_ceilings(verdict):
            request = f"Supply forecasts or ceilings for {periods}."
        elif verdict.inputs.ceilings.offsets or verdict.inputs.item.max_demand is not None:
            request = f"The group's ceilings do not settle it: supply forecasts for {periods}, or lower ceilings."
        else:
            request = f"The ceilings that its history gives do not settle it: supply forecasts for {periods}."
        return [request, *about_stock]

    def _plans_whole_window(self) -> bool:
        """Whether the group is of a kind that no horizon test covers, so that ceilings cannot help."""
        model = self._posed.model
        if not model:
            return False
        has_backlog = any(problem.backlog for problem in model.items.values())
        return bool(model.is_network or self._solution.plan.is_second_stage or has_backlog)

    def _has_ceilings(self, verdict: Verdict) -> bool:
        problem = verdict.problem
        return bool(problem and all(problem.ceiling(offset) is not None for offset in self._posed.wanted(verdict)))

    def _name_members(self, codes: Sequence[str], state: str) -> list[str]:
        if not codes:
            return []
        names = first_few(codes, _NAMES_IN_A_REASON)
        relation = "is planned" if self._posed.membership.components else "shares hours"
        verb = "is" if len(codes) == 1 else "are"
        return [f"It {relation} with {names}, which {verb} {state}."]


def as_reported(quantity: int, decided: Start, route: Sequence[Step], has_suppliers: bool = False) -> Start:
    """Return the start that a reported quantity stands for, given the one that was decided.

    No more was bought than was decided, so any excess was made, on each step's busiest line.
    An order with several suppliers has risen or fallen with all alike.
    """
    if has_suppliers and decided.tiers and not route:
        return Start(quantity, {}, scaled_to(decided.tiers, quantity))
    if quantity < decided.quantity:
        return _scaled_down(quantity, decided, route)
    if not route or decided.lines is None:
        return Start(quantity)
    lines = dict(decided.lines)
    for step in route:
        busiest = max(step, key=lambda line: lines.get(line, 0))
        lines[busiest] = lines.get(busiest, 0) + quantity - decided.quantity
    return Start(quantity, lines)


def _scaled_down(quantity: int, decided: Start, route: Sequence[Step]) -> Start:
    """What was made and what was bought fall short alike, as they do where the stock of parts is projected."""
    from planner.model.group.starts import made_in

    if not route and decided.tiers:
        tiers = {tier: units * quantity // decided.quantity for tier, units in decided.tiers.items()}
        return Start(quantity, {}, tiers)
    decided_made = made_in(decided, route)
    if decided_made is None or decided.lines is None:
        return Start(quantity)
    bought = (decided.quantity - decided_made) * quantity // decided.quantity
    lines = {}
    for step in route:
        unplaced = quantity - bought
        for line in step:
            lines[line] = min(unplaced, decided.lines.get(line, 0))
            unplaced -= lines[line]
    return Start(quantity, {line: units for line, units in lines.items() if units})
