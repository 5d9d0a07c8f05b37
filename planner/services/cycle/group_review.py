"""Whether a group is revised, and which of its members keep the quantities that they have.

A group is solved with some starts fixed: overrides, the orders of blocked members, and frozen decisions. If the
solution cuts a start that has to stand, that start is fixed too and the group is solved again.
"""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from typing import NamedTuple

from planner.model.group.problem import Earlier, GroupSolution
from planner.model.network.group import Start
from planner.plant.assumptions import Assumptions
from planner.plant.deciding.fencing.starts import carry_through_block, starts_in_force
from planner.plant.deciding.fingerprint import OWN, fingerprint, group_fingerprint
from planner.plant.deciding.groups import answer_group, as_reported, block_parents, by_group, pose_group
from planner.plant.deciding.results import ItemResult
from planner.plant.deciding.verdicts import Verdict
from planner.plant.decisions import Decision
from planner.plant.errors import InputError
from planner.plant.groups.outlooks import group_outlook
from planner.plant.groups.sequences import LineSequence
from planner.services.cycle.kept_orders import GroupHolds
from planner.services.cycle.revising import Override, Policy, is_out_of_date, is_override
from planner.services.solving.groups import Solver, Task


class Standing(NamedTuple):
    """What has been committed for the period."""

    decisions: Mapping[str, Decision]
    """By item."""
    sequences: Mapping[str, LineSequence]
    """By line."""


def review_groups(
    verdicts: Sequence[Verdict],
    standing: Standing,
    items_with_notices: Collection[str],
    policy: Policy,
    solver: Solver,
    assumptions: Assumptions,
    earlier_plan: Callable[[Sequence[str], int], Earlier | None],
) -> list[ItemResult] | None:
    """Review whole groups, and return their members' results. None while the solver has work to do first."""
    reviews = [
        _GroupReview(members, standing, items_with_notices, policy, assumptions) for members in by_group(verdicts)
    ]
    unsettled = reviews
    while unsettled:
        tasks = {}
        for review in unsettled:
            task = review.task
            if task and review.task_key not in solver.solved:
                plan = earlier_plan(list(task.group.items), review.posed.period) if task.group.is_network else None
                tasks[review.task_key] = task._replace(earlier=plan)
        if not solver.request(tasks):
            return None
        unsettled = [
            review for review in unsettled if review.task and review.pose_again(solver.solution(review.task_key))
        ]

    # Once a group's own plan is settled, it is solved without its fences, for what they suggest.
    unfenced_tasks = {
        review.unfenced_key: task
        for review in reviews
        if review.task and (task := review.unfenced_task(solver.solution(review.task_key)))
    }
    if unfenced_tasks and not solver.request(unfenced_tasks):
        return None
    for review in reviews:
        if review.task:
            unfenced = solver.solution(review.unfenced_key) if review.unfenced_key in unfenced_tasks else None
            review.answer(solver.solution(review.task_key), unfenced)
    carry_through_block(verdicts, assumptions.calendar)
    return [result for review in reviews for result in review.results()]


class _GroupReview:
    """The review of one group. Every mapping is by item code."""

    def __init__(
        self,
        members: list[Verdict],
        standing: Standing,
        items_with_notices: Collection[str],
        policy: Policy,
        assumptions: Assumptions,
    ) -> None:
        first = members[0]
        assert first.inputs.group
        self._membership = first.inputs.group
        self._outlook = group_outlook(self._membership, first.inputs.period, assumptions)
        self._set_ups = first.inputs.set_ups
        self._policy = policy
        self._assumptions = assumptions
        self._verdicts = {verdict.decision.item: verdict for verdict in members}

        # What stands, and what the shop floor has made of it.
        self._standing = {code: standing.decisions[code] for code in self._verdicts if code in standing.decisions}
        self._sequences = {
            line: each for line, each in standing.sequences.items() if line in self._membership.changeovers
        }
        self._standing_starts = {
            code: decision.start for code, decision in self._standing.items() if decision.ordered is not None
        }
        self._reported = {
            code: verdict.inputs.started
            for code, verdict in self._verdicts.items()
            if verdict.inputs.started is not None
        }
        self._off_plan = {
            code: units
            for code, units in self._reported.items()
            if code in self._standing_starts and units != self._standing[code].ordered
        }

        # What people have set. A member that keeps its override is not revised.
        self._new_overrides = self._find_new_overrides()
        kept_overrides = self._find_kept_overrides()
        revisable = self._verdicts.keys() - kept_overrides.keys()
        overridden_starts = kept_overrides | self._starts_of_new_overrides()

        # What is out of date, and so what is to be revised.
        shared_fingerprint = self._set_fingerprints(overridden_starts, revisable)
        blocked_orders = self._orders_of_blocked_members()
        self._is_forced = bool(self._new_overrides) or policy.always
        self._stale = {code for code in revisable if self._is_out_of_date(code)} | (revisable & self._crowded_out())
        has_changed = self._is_forced or bool(self._stale)
        self._to_revise = revisable if has_changed else set()
        frozen_starts = self._apply_freeze(revisable)

        # What the solver may not change.
        fixed = {code: order.start for code, order in blocked_orders.items()} | overridden_starts | frozen_starts
        for code in (fixed.keys() & self._off_plan.keys()) - self._new_overrides.keys():
            fixed[code] = self._held_start(code)
        self._holds = GroupHolds(self._verdicts, self._standing, blocked_orders, self._membership)

        # Even with nothing to revise, only the whole group's plan can say who goes without, and for how long.
        has_notices = any(code in items_with_notices for code in self._verdicts)
        self._needs_plan = has_changed or bool(self._off_plan) or has_notices
        self._situation = (
            first.decision.period,
            tuple(self._verdicts),
            shared_fingerprint,
            repr(self._standing_starts),
            repr(self._sequences),
        )
        self._if_revised: dict[str, int | None] = {}
        self._pose(self._actual_starts() if self._needs_plan and not has_changed else fixed)
        self._refuse_impossible_override()

        # To say what a revision would give the frozen members, the group is first solved with them set free.
        self._after_preview: dict[str, Start] | None = None
        thawed = {code for code in frozen_starts if code not in self._reported and self._verdicts[code].problem}
        if thawed:
            self._after_preview = self._fixed
            self._pose({code: start for code, start in fixed.items() if code not in thawed})

    def pose_again(self, solution: GroupSolution) -> bool:
        """Fix more starts if the solution cannot be taken as it is. Returns whether the group must be solved again."""
        if self._after_preview is not None:
            self._pose_held(self._after_preview, solution)
            self._after_preview = None
            return True
        if self.posed.unfenced:
            from planner.plant.deciding.fencing.in_group import release_impossible  # It loads numpy.

            if release_impossible(self.posed, solution):
                self._pose(self._fixed)
                return True
        if to_hold := self._members_to_hold(solution):
            others = self._to_revise - to_hold
            self._to_revise = others if self._is_forced or others & self._stale else set()
            self._pose(self._fixed | {code: self._held_start(code) for code in to_hold})
            return True
        if self._to_revise or self._fixed == self._actual_starts():
            return False
        # Nothing is revised after all, so the plan must show what comes of the standing starts.
        self._pose_held(self._actual_starts(), solution)
        return True

    @property
    def unfenced_key(self) -> Hashable:
        begun = sorted(self._reported)
        return self.task_key, "unfenced", repr(begun)

    def unfenced_task(self, solution: GroupSolution) -> Task | None:
        """The task of solving the group without its fences, if any decision is to say what that gives."""
        if not (self.posed.unfenced and self._to_revise):
            return None
        from planner.plant.deciding.fencing.in_group import unfenced_problem

        unfenced = unfenced_problem(self.posed, solution)
        return unfenced and Task(unfenced.model, {}, unfenced.earlier)

    def answer(self, solution: GroupSolution, unfenced: GroupSolution | None) -> None:
        answer_group(self.posed, solution)
        if any(verdict.inputs.fence.periods for verdict in self._verdicts.values()):
            from planner.plant.deciding.fencing.in_group import answer_fences

            answer_fences(self.posed, unfenced)

    def results(self) -> list[ItemResult]:
        return [
            self._policy.result(verdict, self._standing.get(code), self._revision_of(code, verdict))
            for code, verdict in self.posed.verdicts.items()
        ]

    def _revision_of(self, code: str, verdict: Verdict) -> Decision | None:
        if code not in self._to_revise:
            return None
        override = self._new_overrides.get(code)
        return override.applied_to(verdict) if override else verdict.decision

    def _find_new_overrides(self) -> dict[str, Override]:
        """Find the overrides, and releases of them, that this cycle is to commit."""
        overrides = {}
        for code, verdict in self._verdicts.items():
            if override := self._policy.override_to_commit(verdict.decision, self._standing.get(code)):
                overrides[code] = override
        return overrides

    def _find_kept_overrides(self) -> dict[str, Start]:
        return {
            code: decision.start
            for code, decision in self._standing.items()
            if is_override(decision) and code not in self._new_overrides
        }

    def _starts_of_new_overrides(self) -> dict[str, Start]:
        overrides = self._new_overrides.items()
        return {code: Start(override.quantity) for code, override in overrides if override.quantity is not None}

    def _set_fingerprints(self, overridden_starts: Mapping[str, Start], revisable: Collection[str]) -> str:
        """Give each decision a fingerprint: its item's part, then a part for the whole group. Returns the latter."""
        item_parts = {code: fingerprint(verdict) for code, verdict in self._verdicts.items()}
        overridden = {code: start.quantity for code, start in overridden_starts.items()}
        shared_part = group_fingerprint(
            self._membership, list(item_parts.values()), overridden, self._set_ups, self._assumptions
        )
        for code, verdict in self._verdicts.items():
            # An override is out of date only when its own item's figures are.
            group_part = shared_part if code in revisable else self._standing[code].fingerprint[OWN.stop :]
            verdict.decision.fingerprint = item_parts[code] + group_part
        return shared_part

    def _is_out_of_date(self, code: str) -> bool:
        standing = self._standing.get(code)
        return standing is None or is_out_of_date(standing, self._verdicts[code], self._assumptions.calendar)

    def _orders_of_blocked_members(self) -> dict[str, Decision]:
        """Find the decisions whose orders blocked members keep. They go on taking their hours and parts."""
        if all(verdict.problem for verdict in self._verdicts.values()):
            return {}
        block_parents(self._verdicts, self._outlook.components)
        orders = {}
        for code, verdict in self._verdicts.items():
            if not verdict.problem and (order := self._policy.order_to_keep(self._standing.get(code))):
                orders[code] = order
        return orders

    def _crowded_out(self) -> set[str]:
        """Find the members yet to report on a line that is overloaded because others made more than was decided."""
        overproducers = [code for code, units in self._off_plan.items() if units > self._standing_starts[code].quantity]
        if not overproducers:
            return set()
        starts = self._actual_starts()
        their_lines = {line for code in overproducers for line in starts[code].lines or ()}
        runs = {line: sequence.runs for line, sequence in self._sequences.items()}
        overloaded = their_lines & self._outlook.overloads(starts, runs=runs).keys()
        yet_to_report = starts.keys() - self._reported.keys()
        return {code for code in yet_to_report if overloaded.intersection(starts[code].lines or ())}

    def _apply_freeze(self, revisable: set[str]) -> dict[str, Start]:
        """Take the frozen members out of those to revise. Returns the starts that the others must plan around."""
        frozen = {
            code
            for code in revisable
            if self._policy.is_frozen(self._standing.get(code)) and code not in self._new_overrides
        }
        if not frozen:
            return {}
        if any(self._has_cause_of_its_own(code) for code in revisable - frozen):
            self._to_revise = self._to_revise - frozen
        else:
            self._to_revise = set()
        return {code: self._standing[code].start for code in frozen} if self._to_revise else {}

    def _has_cause_of_its_own(self, code: str) -> bool:
        """In a frozen period, a change elsewhere in the group is no reason to revise a member that is not frozen."""
        standing = self._standing.get(code)
        return (
            standing is None
            or code in self._policy.decided_in_advance
            or code in self._new_overrides
            or standing.fingerprint[OWN] != self._verdicts[code].decision.fingerprint[OWN]
        )

    def _pose(self, fixed: dict[str, Start]) -> None:
        """State the group's problem with the given starts fixed, and the task of solving it if that is needed."""
        settled = dict(fixed)
        for code, verdict in self._verdicts.items():
            verdict.inputs.fixed = fixed.get(code)
            if (fenced := starts_in_force(verdict).get(0)) is not None:
                settled[code] = Start(fenced.quantity, fenced.lines or {}, fenced.tiers or {})
        unchanged = {line: each for line, each in self._sequences.items() if self._stays_as_it_is(line, settled)}
        for verdict in self._verdicts.values():
            verdict.inputs.standing_sequences = unchanged
        self._fixed = fixed
        self.posed = pose_group(list(self._verdicts.values()), self._assumptions)
        self.posed.if_revised = self._if_revised
        self.task = Task(self.posed.model, self._standing_starts) if self._needs_plan and self.posed.model else None
        fences = [verdict.inputs.fence for verdict in self._verdicts.values() if verdict.inputs.fence.periods]
        self.task_key: Hashable = (*self._situation, repr(fixed), repr(fences))

    def _stays_as_it_is(self, line: str, fixed: Mapping[str, Start]) -> bool:
        """Whether no start on a line can change, so that the order of its runs stands too."""
        actual = self._actual_starts()
        return all(
            fixed.get(code) == actual.get(code) and (code in fixed or not self._verdicts[code].problem)
            for code in self._membership.items_on(line)
        )

    def _pose_held(self, fixed: dict[str, Start], solution: GroupSolution) -> None:
        """Pose the group with more starts fixed, and note what the solution would have given those members."""
        for code in fixed.keys() - self._fixed.keys():
            self._if_revised[code] = solution.items[code].quantity if code in solution.items else None
        self._pose(fixed)

    def _refuse_impossible_override(self) -> None:
        """Raise InputError if a person's new quantity is less than has been made."""
        override = self._policy.override
        if not override or override.item not in self._new_overrides or override.quantity is None:
            return
        made = self._reported.get(override.item, 0)
        if override.quantity < made:
            raise InputError(
                f"{made:,} of {override.item} are reported as produced, and have used their hours and parts. "
                f"Give at least {made:,}, or correct that report first."
            )

    def _members_to_hold(self, solution: GroupSolution) -> set[str]:
        """Find the members that a solution gives less than they have made, or changes only for want of figures."""
        free = (self._standing_starts.keys() & solution.items.keys()) - self._fixed.keys() - self._new_overrides.keys()
        to_hold = set()
        for code in free:
            reason = self._holds.reason_to_hold(code, solution)
            if reason or solution.items[code].quantity < self._reported.get(code, 0):
                self._verdicts[code].held_because = reason
                to_hold.add(code)
        return to_hold

    def _actual_starts(self) -> dict[str, Start]:
        """Return the standing starts, corrected by what the shop floor has reported."""
        return self._standing_starts | {code: self._reported_start(code) for code in self._off_plan}

    def _held_start(self, code: str) -> Start:
        """Return a member's standing start, or what it has made if that is more."""
        start = self._standing_starts[code]
        return self._reported_start(code) if self._off_plan.get(code, 0) > start.quantity else start

    def _reported_start(self, code: str) -> Start:
        route = self._outlook.routes.get(code, ())
        has_suppliers = bool(self._verdicts[code].inputs.item.offers_to_weigh)
        return as_reported(self._reported[code], self._standing_starts[code], route, has_suppliers)
