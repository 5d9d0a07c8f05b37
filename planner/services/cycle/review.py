"""Reviewing a period's items a batch at a time: what stands, what their figures give, and what is to be revised."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from planner.model.search import FEWEST_FOR_ARRAYS
from planner.plant.deciding.decide import decide, pose_all
from planner.plant.deciding.fencing.alone import around_override
from planner.plant.deciding.fingerprint import fingerprint
from planner.plant.deciding.results import ItemResult
from planner.plant.deciding.verdicts import Verdict
from planner.plant.decision_columns import DecisionList
from planner.plant.decisions import Decision
from planner.plant.groups.with_suppliers import with_suppliers
from planner.plant.inputs import ItemInputs, StockPoint
from planner.plant.items import Item
from planner.services.cycle.group_review import Standing, review_groups
from planner.services.cycle.revising import Policy
from planner.services.runtime.compiling import read_outlooks
from planner.services.runtime.open_plant import Plant
from planner.services.snapshot.batches import Batch, batches
from planner.services.snapshot.earlier import earlier_plan
from planner.services.snapshot.reading import BatchReader, has_groups, read_groups
from planner.services.snapshot.usage import with_parents
from planner.services.solving.alone import solve_on_every_core
from planner.services.solving.groups import Turn
from planner.services.solving.isolating import in_isolation
from planner.store import decisions, imports, item_state, notices, sequences, series
from planner.store import items as item_store
from planner.store.imports import Pending
from planner.store.item_state import ItemState

if TYPE_CHECKING:  # They load numpy, which a small plant does without.
    from planner.plant.costs.columns import Outlooks
    from planner.plant.deciding.routine import Routine

# The kinds of notice that can be given again without a plan of the item's group.
ITEM_NOTICES = ("lost", "estimate_queried", "advance")
_Result = TypeVar("_Result")


class ReviewedBatch(NamedTuple):
    """What the review of a batch has found, and what it read that the commit needs as well."""

    results: list[ItemResult]
    routine: "Routine | None"
    """The items that were decided on arrays. They have no results, and each gets its first decision."""
    decisions: DecisionList
    """The decisions that stand once the results are committed."""
    final: set[str]
    """The items that were not reviewed, since they or their group have been decided for a later period."""
    stock_points: dict[str, list[StockPoint]]
    states: dict[str, ItemState]
    changes: dict[str, Pending]
    """The queued changes that the results take into account."""

    def release(self) -> None:
        """Let the memory of its groups be freed. The results' verdicts no longer have a group afterwards."""
        _unlink_groups(result.verdict for result in self.results)


class Review:
    """The review of some items for one period. It writes nothing but compiled costs."""

    def __init__(self, plant: Plant, turn: Turn, period: int, items: list[Item], policy: Policy) -> None:
        self._tx = turn.tx
        self._solver = turn.solver
        self._solve_alone = partial(solve_on_every_core, workers=plant.settings.workers)
        self._period = period
        self._policy = policy
        self._label = plant.calendar.label(period)
        self._last_begun_label = policy.begun_through or plant.calendar.label(plant.period())
        self._is_present = period == plant.period()
        self._look_ahead = plant.settings.look_ahead
        self._items = items
        self.assumptions = plant.assumptions(period, turn.tx)

        # A firm order leaves the rest of its group undecided until the period comes.
        self.groups = {} if policy.leaves_unplanned else read_groups(self._tx, items)
        if not policy.leaves_unplanned and (former_members := self._former_group_members()):
            self._items = [*items, *former_members]
            self.groups = read_groups(self._tx, self._items)
        self._items, groups = with_suppliers(self._items, self.groups, period, plant.calendar)
        self.groups = {} if policy.leaves_unplanned else groups
        for group in set(self.groups.values()):
            # They are slow to work out, so they are kept from one attempt at the cycle to the next.
            group.windows = self._solver.windows.setdefault(group.key, {})

        changes = imports.pending_changes(self._tx, [*(item.code for item in self._items), *self.groups])
        self.changes = with_parents(changes, self.groups) if self.groups else changes

    def batches(self) -> Iterator[Batch]:
        return batches(self._tx, self._items, self.groups, self._period, self.assumptions.calendar)

    def review(self, batch: Batch) -> ReviewedBatch | None:
        """Decide a batch afresh, and choose what to revise. None while the solver has work to do first."""
        codes = [item.code for item in batch.items]
        states = item_state.states(self._tx, codes)
        standing = {decision.item: decision for decision in decisions.in_period(self._tx, self._label, codes)}
        final = self._final_items(batch, codes)
        changes = {code: self.changes[code] for code in codes if code in self.changes and code not in final}
        # A retired item is reviewed only to cancel what it was to make.
        items = [item for item in batch.items if not item.retired or _has_order(standing.get(item.code))]
        open_batch = batch._replace(items=[item for item in items if item.code not in final])
        outlooks = self._outlooks_of_undecided(open_batch, standing)
        reader = BatchReader(self._tx, open_batch, self._period, self.assumptions, states, changes, outlooks=outlooks)
        routine = self._review_routine(reader, outlooks) if outlooks else None
        routine_codes = set(routine.decisions.own["item"] if routine else ())
        inputs = reader.inputs([item for item in open_batch.items if item.code not in routine_codes])
        for each in inputs if self._policy.accepted else ():
            self._policy.mark_accepted(each)

        if batch.groups:
            results = self._review_groups(inputs, standing, codes)
            if results is None:
                return None
        else:
            results = self._review_single_items(inputs, standing)

        standing |= {result.standing.item: result.standing for result in results if result.revised}
        decided = DecisionList.of((item.code for item in items), standing, routine.decisions if routine else None)
        return ReviewedBatch(results, routine, decided, final, reader.stock_points, states, changes)

    def _outlooks_of_undecided(self, batch: Batch, standing: dict[str, Decision]) -> "Outlooks | None":
        """Read the compiled costs of the items that may be routine, if there are enough for arrays to pay."""
        if batch.groups or batch.failure or self._policy.override or self._policy.retracts or not self._is_present:
            return None
        undecided = [item for item in batch.items if item.code not in standing]
        if len(undecided) < FEWEST_FOR_ARRAYS:
            return None
        return read_outlooks(self._tx, undecided, self._period, self.assumptions)

    def _review_routine(self, reader: BatchReader, outlooks: "Outlooks") -> "Routine | None":
        from planner.plant.deciding.routine import decide_routine

        codes = [item.code for item in outlooks.items]
        exceptions = reader.beyond_columns(outlooks)
        # What has already happened in the period calls for notices, which compare it with the item's whole plan.
        exceptions |= series.with_rows(self._tx, "inventory", codes, self.assumptions.calendar.label(self._period + 1))
        exceptions |= series.with_rows(self._tx, "actuals", codes, self._label)
        exceptions |= series.with_rows(self._tx, "produced", codes, self._label)
        if exceptions.issuperset(codes):
            return None
        return decide_routine(reader.columns, outlooks.without(exceptions), self.assumptions, self._look_ahead)

    def _final_items(self, batch: Batch, codes: list[str]) -> set[str]:
        """Find the items that have a decision for a later period which has begun, with the rest of their groups."""
        final = decisions.decided_later(self._tx, codes, self._label, self._last_begun_label)
        for group in {batch.groups[code] for code in final if code in batch.groups}:
            final.update(group.items)
        return final

    def _review_groups(
        self, batch: list[ItemInputs], standing: dict[str, Decision], codes: list[str]
    ) -> list[ItemResult] | None:
        verdicts = pose_all(batch, self.assumptions)
        standing_notices = notices.in_period(self._tx, self._label, codes)
        with_notices = {notice.item for notice in standing_notices if notice.kind not in ITEM_NOTICES}
        plan_before = partial(earlier_plan, self._tx, self.assumptions.calendar)
        lines = {line for group in {inputs.group for inputs in batch} if group for line in group.changeovers}
        standing_sequences = sequences.in_period(self._tx, self._label, list(lines))
        results = review_groups(
            verdicts,
            Standing(standing, standing_sequences),
            with_notices,
            self._policy,
            self._solver,
            self.assumptions,
            plan_before,
        )
        if results is None:
            _unlink_groups(verdicts)
        return results

    def _review_single_items(self, batch: list[ItemInputs], standing: dict[str, Decision]) -> list[ItemResult]:
        policy = self._policy
        calendar = self.assumptions.calendar
        if policy.leaves_unplanned:
            for inputs in batch:
                policy.mark_unplanned(inputs)
        results = []
        for verdict in decide(batch, self.assumptions, solve_alone=self._solve_alone):
            verdict.decision.fingerprint = fingerprint(verdict)
            standing_decision = standing.get(verdict.decision.item)
            revision = policy.choose_revision(verdict, standing_decision, calendar)
            if revision:
                around_override(verdict, revision, calendar)
            results.append(policy.result(verdict, standing_decision, revision))
        return results

    def _former_group_members(self) -> list[Item]:
        """Find the other members of groups that the items have left or changed, since hours have come free for them."""
        if not has_groups(self._tx):
            return []
        codes = {item.code for item in self._items}
        group_when_decided = decisions.groups_of(self._tx, self._label, list(codes))
        former_groups = {
            name
            for code, name in group_when_decided.items()
            if code not in self.groups or self.groups[code].name != name
        }
        other_members = set(decisions.decided_with(self._tx, self._label, list(former_groups))) - codes
        return item_store.current_items(self._tx, list(other_members)) if other_members else []


def isolating_failures(batch: Batch, work: Callable[[Batch], list[_Result]]) -> list[_Result]:
    """Do some work on a batch. For a group or an item on which it fails, do it again with that one blocked."""

    def attempt(items: list[Item]) -> list[_Result]:
        groups = {item.code: batch.groups[item.code] for item in items if item.code in batch.groups}
        return work(Batch(items, groups))

    return in_isolation(
        batch.items,
        place_of=lambda item: (item.code, batch.groups.get(item.code)),
        attempt=attempt,
        give_up=lambda items, failure: work(Batch(items, {}, failure)),
    )


def _has_order(decision: Decision | None) -> bool:
    return bool(decision and decision.ordered)


def _unlink_groups(verdicts: Iterable[Verdict]) -> None:
    """A group and its verdicts refer to each other, so with the garbage collector paused they would never be freed."""
    for verdict in verdicts:
        verdict.group = None
