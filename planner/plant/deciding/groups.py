"""From the members' verdicts to one problem, and from its solution back to their decisions."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import chain
from typing import Protocol

from planner.model.cases import least_demand, stock_at_arrival
from planner.model.group.problem import Earlier, GroupSolution
from planner.model.group.sizes import first_too_large
from planner.model.group.usage import with_usage
from planner.model.network.bill import levels_of
from planner.model.network.group import Group, Start
from planner.model.network.lines import Step
from planner.model.problem import Problem
from planner.plant.assumptions import Assumptions
from planner.plant.deciding.verdicts import Verdict, ceilings_leaned_on, finish, outcome_of
from planner.plant.decisions import nearness, runs_of, runs_text
from planner.plant.groups.membership import Membership
from planner.plant.groups.outlooks import group_outlook

_NAMES_IN_A_REASON = 3


class Solve(Protocol):
    def __call__(self, group: Group, periods: int, earlier: Earlier | None = None) -> GroupSolution:
        """Given the least number of periods to plan, and the plan to keep close to."""


def solve_at_once(group: Group, periods: int, earlier: Earlier | None = None) -> GroupSolution:
    from planner.model.group.solver import solve_group  # A plant without lines never loads the solver.

    return solve_group(group, periods=periods, earlier=earlier)


def by_group(verdicts: Iterable[Verdict]) -> list[list[Verdict]]:
    groups: dict[Membership, list[Verdict]] = {}
    for verdict in verdicts:
        if verdict.inputs.group:
            groups.setdefault(verdict.inputs.group, []).append(verdict)
    return list(groups.values())


def as_reported(quantity: int, decided: Start, route: Sequence[Step]) -> Start:
    """No more was bought than was decided, so any excess was made, on each step's busiest line."""
    if quantity < decided.quantity:
        return _scaled_down(quantity, decided, route)
    if not route or decided.lines is None:
        return Start(quantity)
    lines = dict(decided.lines)
    for busiest in (max(step, key=lambda line: lines.get(line, 0)) for step in route):
        lines[busiest] = lines.get(busiest, 0) + quantity - decided.quantity
    return Start(quantity, lines)


def _scaled_down(quantity: int, decided: Start, route: Sequence[Step]) -> Start:
    """What was made and what was bought fall short alike, as they do where the stock of parts is projected."""
    from planner.model.group.starts import made_in

    if not route and decided.tiers:
        return Start(quantity, {}, {tier: n * quantity // decided.quantity for tier, n in decided.tiers.items()})
    if (made := made_in(decided, route)) is None or decided.lines is None:
        return Start(quantity)
    lines = {}
    for step in route:
        left = quantity - (decided.quantity - made) * quantity // decided.quantity
        for line in step:
            lines[line] = min(left, decided.lines.get(line, 0))
            left -= lines[line]
    return Start(quantity, {line: units for line, units in lines.items() if units})


def block_parents(verdicts: Mapping[str, Verdict], components: Mapping[str, Iterable[str]]) -> None:
    """A parent is never planned without its parts."""
    for code in chain.from_iterable(reversed(levels_of(verdicts, components))):
        verdict = verdicts[code]
        lacking = [part for part in components.get(code, ()) if not verdicts[part].problem]
        if verdict.problem and lacking:
            _block(verdict, f"Its component {lacking[0]} is blocked, so it is not known what can be made.")


def _block(verdict: Verdict, reason: str) -> None:
    verdict.problem = None
    decision = verdict.decision
    decision.reason = reason
    decision.unmet_before_arrival = 0
    decision.unmet, decision.backlog = outcome_of(verdict, 0)


class PosedGroup:
    """A group's problem. Blocked members are left out of it, but for the hours of a quantity that a person has set."""

    def __init__(self, members: Sequence[Verdict], assumptions: Assumptions) -> None:
        first = members[0].inputs
        assert first.group
        self.membership, self.period, self.calendar = first.group, first.period, assumptions.calendar
        self.outlook, self.assumptions = group_outlook(first.group, first.period, assumptions), assumptions
        by_code = {verdict.decision.item: verdict for verdict in members}
        self.verdicts = {code: by_code[code] for code in first.group.items}
        self.rules = first.rules
        self.has_reports = any(each.inputs.started is not None for each in members)
        self._overloads: dict[int, dict[str, tuple[Fraction, Fraction]]] = {}
        self.solution: GroupSolution | None = None
        self.if_revised: dict[str, int | None] = {}
        """What a revision would give to members that are held only to show what comes of the standing starts."""
        block_parents(self.verdicts, self.outlook.components)
        self.model = self._pose()
        self.fixed_too_large: str | None = None
        """Why even the starts that people have fixed cannot be planned around."""
        if reason := self.why_too_large(self.model):
            for verdict in self.verdicts.values():
                if verdict.problem:
                    _block(verdict, reason)
            only_fixed = self._pose()
            self.fixed_too_large = self.why_too_large(only_fixed)
            self.model = None if self.fixed_too_large else only_fixed

    def why_too_large(self, model: Group | None, periods: int = 1) -> str | None:
        """Why the decisions of so many periods cannot be planned exactly. Earlier editions had no such limit."""
        found = first_too_large(model, model.window + periods - 1) if model and self.rules > 2 else None
        return found.reason(self.calendar.label(self.period + found.cause.offset)) if found else None

    def _pose(self) -> Group | None:
        problems = {}
        for code, verdict in self.verdicts.items():
            verdict.group, verdict.decision.group = self, self.membership.name
            if problem := verdict.problem:
                problems[code] = problem
                verdict.decision.unmet_before_arrival = stock_at_arrival(problem, least_demand(problem), problem.stock)[
                    1
                ]
            elif verdict.inputs.fixed and (outlook := verdict.outlook):
                problems[code] = Problem((), outlook.production, outlook.holding, discount=self.assumptions.discount)
        return self.model_of(problems) if problems else None

    def model_of(self, problems: dict[str, Problem]) -> Group:
        from planner.model.group.starts import placed

        outlook, parts = self.outlook, self.membership.parts & problems.keys()
        group = Group(
            problems,
            outlook.lines.values(),
            {code: outlook.routes[code] for code in problems},
            window=outlook.window,
            fixed={code: start for code in problems if (start := self.verdicts[code].inputs.fixed)},
            for_ever=outlook.for_ever,
            setup_hours={code: outlook.setup_hours[code] for code in problems},
            components={
                code: {part: rate for part, rate in own.items() if part in problems}
                for code, own in outlook.components.items()
                if code in problems
            },
            fractions={code: trail[-1].opened if (trail := self.verdicts[code].trail) else 0 for code in parts},
            customers_first=self.rules > 2,
        )
        return placed(group)

    def answer(self, solution: GroupSolution) -> None:
        self.solution = solution
        blocked = [code for code, verdict in self.verdicts.items() if not verdict.problem]
        lacking = {
            code: why for code, each in self.verdicts.items() if not solution.horizon and (why := self._lacks(each))
        }
        # Those with no ceilings are the ones to start with.
        culprits = [code for code in lacking if not self._has_ceilings(self.verdicts[code])] or list(lacking)
        for code, own in solution.items.items():
            verdict = self.verdicts[code]
            decision = verdict.decision
            decision.tiers, decision.lines = own.tiers, own.lines
            uses = self.outlook.components.get(code, {}) if own.made else {}
            decision.components = {part: float(rate * own.made) for part, rate in uses.items()}
            if not verdict.problem:
                continue
            if code in solution.used:
                verdict.problem = problem = self.as_used(code, verdict.problem, solution)
                decision.unmet_before_arrival = stock_at_arrival(problem, least_demand(problem), problem.stock)[1]
            decision.quantity, decision.shortfall, decision.gap = own.quantity, own.shortfall, solution.gap
            (decision.unmet, decision.backlog), reasons = outcome_of(verdict, own.quantity), []
            if solution.needed and not blocked:
                decision.status, decision.horizon, decision.quantity_max = (
                    "near_optimal",
                    solution.horizon,
                    own.quantity,
                )
                decision.needed = solution.needed + (decision.window or 0) - self.outlook.window
                decision.ceilings = ceilings_leaned_on(verdict, own.ceilings_used, self.calendar)
            else:
                decision.status = "provisional"
                reasons += [lacking.get(code), self._waiting_for(blocked, "blocked")]
                reasons.append(self._waiting_for([other for other in culprits if other != code], "short of figures"))
            if own.quantity and verdict.problem.has_lots and not any(self._later_starts(code)):
                reasons.insert(0, self._about_last_lot(solution))
            if trouble := solution.plan.trouble:
                reasons.append(f"This plan was made by rule, since {trouble}. It is {nearness(solution.gap)}.")
            decision.reason = " ".join(filter(None, reasons)) or None
            finish(verdict, self.assumptions)

    def as_used(self, code: str, problem: Problem, solution: GroupSolution) -> Problem:
        """A component with what the plan uses of it as demand."""
        assert self.model
        if code not in solution.used:
            return problem
        return with_usage(problem, solution.used[code], self.model.fractions.get(code, 0), solution.floors.get(code))

    def _later_starts(self, code: str) -> Iterator[int]:
        assert self.solution
        own = self.solution.plan.items[code]
        return chain(own.made[1:], own.bought[1:], self.solution.firm.get(code, ()))

    def _about_last_lot(self, solution: GroupSolution) -> str | None:
        if not solution.horizon:
            return "This lot ends where the forecasts do, so it may be too small."
        problems = (each.problem for each in self.verdicts.values() if each.problem)
        goes_on = any(problem.forecast(self.outlook.window - 1 + problem.lead_time) for problem in problems)
        return "This lot ends where the window does, so it may be too small. Raise group_window." if goes_on else None

    def wanted(self, verdict: Verdict) -> list[int]:
        """The offsets whose missing forecasts keep the group provisional."""
        if verdict.inputs.is_part:
            return []
        solution, asked = self.solution, verdict.decision.window or self.outlook.window
        count = asked - (self.outlook.window - solution.wanted if solution else 0)
        demand = verdict.inputs.expected(count)
        return [*(offset for offset, given in enumerate(demand) if given is None), *range(len(demand), count)]

    def hours(self, code: str, units: dict[str, int]) -> dict[str, Fraction]:
        """By line, for an item's units by line."""
        return self.outlook.hours(code, units)

    def overloads(self, code: str, offset: int = 0) -> dict[str, tuple[Fraction, Fraction]]:
        """The lines of the item's fixed start that the period's fixed starts take past their limits."""
        assert self.model
        firm = self.solution.firm if self.solution else {}
        if not (start := firm.get(code, {}).get(offset) if offset else self.model.fixed.get(code)) or not start.lines:
            return {}
        # Every member asks, so it is worked out once.
        if offset not in self._overloads:
            starts = (
                {other: own[offset] for other, own in firm.items() if offset in own} if offset else self.model.fixed
            )
            self._overloads[offset] = self.outlook.overloads(starts, offset)
        return {line: hours for line, hours in self._overloads[offset].items() if line in start.lines}

    def _lacks(self, verdict: Verdict) -> str:
        if not verdict.problem:
            return ""
        sentences = []
        if wanted := self.wanted(verdict):
            periods, model = runs_text(runs_of(wanted, self.period, self.calendar)), self.model
            in_two_stages = self.solution and self.solution.plan.is_second_stage
            if model and (model.is_network or in_two_stages or any(each.backlog for each in model.items.values())):
                sentences.append(f"Supply forecasts for {periods}, or shorten group_window.")
            elif self._has_ceilings(verdict):
                sentences.append(
                    f"The group's ceilings do not settle it: supply forecasts for {periods}, or lower ones."
                )
            else:
                sentences.append(f"Supply forecasts or ceilings for {periods}.")
        if (gap := verdict.trail[-1].gap) is not None:
            sentences.append(
                f"{self.calendar.label(gap)} has no actual and no forecast: supply one, or count the stock."
            )
        return " ".join(sentences)

    def _has_ceilings(self, verdict: Verdict) -> bool:
        problem = verdict.problem
        return bool(problem and all(problem.ceiling(offset) is not None for offset in self.wanted(verdict)))

    def _waiting_for(self, codes: Sequence[str], state: str) -> str | None:
        more, tie = len(codes) - _NAMES_IN_A_REASON, "is planned" if self.membership.components else "shares hours"
        names = ", ".join(codes[:_NAMES_IN_A_REASON]) + f" and {more:,} more" * (more > 0)
        return f"It {tie} with {names}, which {'is' if len(codes) == 1 else 'are'} {state}." if codes else None
