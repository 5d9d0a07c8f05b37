"""Whether a group is revised, and which of its members keep the quantities that they have."""

from collections.abc import Callable, Collection, Hashable, Sequence

from planner.model.group.problem import Earlier, GroupSolution
from planner.model.network.group import Start
from planner.plant.assumptions import Assumptions
from planner.plant.deciding.fingerprint import OWN, fingerprint, group_fingerprint
from planner.plant.deciding.groups import answer_group, as_reported, block_parents, by_group, pose_group
from planner.plant.deciding.results import ItemResult
from planner.plant.deciding.verdicts import Verdict
from planner.plant.decisions import Decision
from planner.plant.errors import InputError
from planner.plant.groups.outlooks import GroupOutlook, group_outlook
from planner.services.cycle.holding import GroupHolds
from planner.services.cycle.revising import Policy, is_override
from planner.services.solving.groups import Solver, Task


def look_at_groups(
    verdicts: Sequence[Verdict],
    standing: dict[str, Decision],
    noticed: Collection[str],
    policy: Policy,
    solver: Solver,
    assumptions: Assumptions,
    earlier: Callable[[Sequence[str], int], Earlier | None],
) -> list[ItemResult] | None:
    """Group by group. `noticed` are the items with notices. None while the solver has work to do first."""
    unsettled = reviews = [_Review(members, standing, noticed, policy, assumptions) for members in by_group(verdicts)]
    while unsettled:
        tasks = {}
        for review in unsettled:
            if (task := review.task) and review.key not in solver.solved:
                plan = earlier(list(task.group.items), review.posed.period) if task.group.is_network else None
                tasks[review.key] = task._replace(earlier=plan)
        if not solver.has(tasks):
            return None
        unsettled = [each for each in unsettled if each.task and each.is_posed_again(solver.solution(each.key))]
    for review in reviews:
        if review.task:
            answer_group(review.posed, solver.solution(review.key))
    return [look for review in reviews for look in review.looks()]


def _refuse_to_unmake(code: str, quantity: int, started: int) -> None:
    if quantity < started:
        raise InputError(
            f"{started:,} of {code} are reported as produced, and have used their hours and parts. "
            f"Give at least {started:,}, or correct that report first."
        )


class _Review:
    def __init__(
        self,
        members: list[Verdict],
        standing: dict[str, Decision],
        noticed: Collection[str],
        policy: Policy,
        assumptions: Assumptions,
    ) -> None:
        self.members, self.assumptions = members, assumptions
        self.policy = policy
        self.verdicts = {each.decision.item: each for each in members}
        own, first = {each.decision.item: fingerprint(each) for each in members}, members[0]
        assert first.inputs.group
        self.before = before = {code: standing[code] for code in own if code in standing}
        found = {
            each.decision.item: policy.order_for(each.decision, before.get(each.decision.item)) for each in members
        }
        self.orders = orders = {code: order for code, order in found.items() if order}
        fixed = {code: each.start for code, each in before.items() if is_override(each) and code not in orders}
        free = own.keys() - fixed.keys()
        fixed |= {code: Start(order.quantity) for code, order in orders.items() if order.quantity is not None}
        shared = group_fingerprint(
            first.inputs.group, list(own.values()), {c: each.quantity for c, each in fixed.items()}, assumptions
        )
        for verdict in members:
            code = verdict.decision.item
            # An override is out of date only when its own figures are.
            verdict.decision.fingerprint = own[code] + (
                shared if code in free else before[code].fingerprint[OWN.stop :]
            )
        self.starts = {code: each.start for code, each in before.items() if each.ordered is not None}
        kept = self._kept_orders()
        fixed = {code: order.start for code, order in kept.items()} | fixed
        self.reported = {e.decision.item: e.inputs.started for e in members if e.inputs.started is not None}
        self.off_plan = {c: n for c, n in self.reported.items() if c in self.starts and n != before[c].ordered}
        self.is_forced = bool(orders) or policy.always
        self.stale = {code for code in free if code not in before or before[code].fingerprint != own[code] + shared}
        self.stale |= free & self._crowded_out()
        changed = self.is_forced or bool(self.stale)
        self.written = free if changed else set()
        if frozen := {code for code in free if policy.freezes(before.get(code)) and code not in orders}:
            # Only a member that has had no quantity may still get one, from the hours that are left.
            fresh = (
                code not in before
                or code in policy.early
                or code in orders
                or before[code].fingerprint[OWN] != own[code]
                for code in free - frozen
            )
            self.written = self.written - frozen if any(fresh) else set()
            fixed |= {code: before[code].start for code in frozen if self.written}
        self.about = (first.decision.period, tuple(own), shared, repr(self.starts))
        # Who goes without, and for how long, only the whole group's plan can say.
        self.wants_a_plan = changed or bool(self.off_plan) or any(code in noticed for code in own)
        if (order := policy.order) and order.item in orders and order.quantity is not None:
            _refuse_to_unmake(order.item, order.quantity, self.reported.get(order.item, 0))
        fixed |= {code: self._held(code) for code in (fixed.keys() & self.off_plan.keys()) - orders.keys()}
        self.holds = GroupHolds(self.verdicts, before, kept, self._outlook())
        self._pose(fixed if changed or not self.wants_a_plan else self._as_started())
        if order and order.item in orders and order.quantity is not None and self.posed.fixed_too_large:
            raise InputError(self.posed.fixed_too_large)

    def _kept_orders(self) -> dict[str, Decision]:
        """Those of the blocked members. They go on taking their hours and parts."""
        if all(verdict.problem for verdict in self.members):
            return {}
        block_parents(self.verdicts, self._outlook().components)
        blocked = [code for code, verdict in self.verdicts.items() if not verdict.problem]
        orders = {code: self.policy.order_to_keep(self.before.get(code)) for code in blocked}
        return {code: order for code, order in orders.items() if order}

    def _pose(self, fixed: dict[str, Start]) -> None:
        for verdict in self.members:
            verdict.inputs.fixed = fixed.get(verdict.decision.item)
        self.fixed, self.posed = fixed, pose_group(self.members, self.assumptions)
        self.task = Task(self.posed.model, self.starts) if self.wants_a_plan and self.posed.model else None
        self.key: Hashable = (*self.about, repr(fixed))

    def _as_started(self) -> dict[str, Start]:
        """Where nothing is revised, this is what the shop floor works to."""
        return self.starts | {code: self._as_reported(code) for code in self.off_plan}

    def _as_reported(self, code: str) -> Start:
        return as_reported(self.reported[code], self.starts[code], self._outlook().routes.get(code, ()))

    def _outlook(self) -> GroupOutlook:
        first = self.members[0].inputs
        assert first.group
        return group_outlook(first.group, first.period, self.assumptions)

    def _crowded_out(self) -> set[str]:
        """Members that have yet to report, on a line whose hours have gone to those that made more than was decided."""
        if not (more := [code for code, units in self.off_plan.items() if units > self.starts[code].quantity]):
            return set()
        starts = self._as_started()
        over = self._outlook().overloads(starts).keys() & {line for code in more for line in starts[code].lines or ()}
        return {code for code in starts.keys() - self.reported.keys() if over & set(starts[code].lines or ())}

    def _held(self, code: str) -> Start:
        """Its standing start; or what it has used, if that is more."""
        start = self.starts[code]
        return self._as_reported(code) if self.off_plan.get(code, 0) > start.quantity else start

    def _to_be_held(self, solution: GroupSolution) -> set[str]:
        """Members that it would give less than they have made, or would change only for want of figures."""
        held = set()
        for code in (self.starts.keys() & solution.items.keys()) - self.fixed.keys() - self.orders.keys():
            reason = self.holds.reason_to_hold(code, solution)
            if reason or solution.items[code].quantity < self.reported.get(code, 0):
                self.verdicts[code].held_because = reason
                held.add(code)
        return held

    def is_posed_again(self, solution: GroupSolution) -> bool:
        """It is if the solution cuts a start that has to stand, or is not what the shop floor does."""
        if cut := self._to_be_held(solution):
            rest = self.written - cut
            self.written = rest if self.is_forced or rest & self.stale else set()
            self._pose(self.fixed | {code: self._held(code) for code in cut})
            return True
        if self.written or self.fixed == self._as_started():
            return False
        unheld = self.starts.keys() - self.fixed.keys()
        self._pose(self._as_started())
        self.posed.if_revised = {code: own.quantity if (own := solution.items.get(code)) else None for code in unheld}
        return True

    def looks(self) -> list[ItemResult]:
        return [
            self.policy.look(verdict, self.before.get(code), self._chosen(verdict) if code in self.written else None)
            for code, verdict in self.posed.verdicts.items()
        ]

    def _chosen(self, verdict: Verdict) -> Decision:
        return order.carried_out(verdict) if (order := self.orders.get(verdict.decision.item)) else verdict.decision
