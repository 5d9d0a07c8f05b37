"""Going over a period's items a part at a time: what stands, what their figures give, and what is to be revised."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple, TypeVar

from planner.plant.deciding.decide import decide, pose_all
from planner.plant.deciding.fingerprint import fingerprint
from planner.plant.deciding.results import ItemResult
from planner.plant.deciding.verdicts import Verdict
from planner.plant.decisions import Decision
from planner.plant.groups.membership import Membership
from planner.plant.inputs import ItemInputs, StockPoint
from planner.plant.items import Item
from planner.services.cycle.revising import Policy
from planner.services.cycle.revising_groups import look_at_groups
from planner.services.runtime.open_plant import Plant
from planner.services.snapshot.earlier import earlier_plan
from planner.services.snapshot.reading import Part, has_groups, parts, read_groups, survey
from planner.services.snapshot.usage import with_parents
from planner.services.solving.alone import solve_on_every_core
from planner.services.solving.groups import Turn
from planner.services.solving.isolating import in_isolation
from planner.store import decisions, imports, item_state, notices
from planner.store import items as item_store
from planner.store.imports import Pending
from planner.store.item_state import ItemState

# Notices that take no plan of the item's group to say again.
ITEM_NOTICES = ("lost", "estimate_queried", "advance")
_Result = TypeVar("_Result")


class ReviewedBatch(NamedTuple):
    results: list[ItemResult]
    decisions: list[Decision]
    """Those that stand afterwards."""
    final: set[str]
    stock_points: dict[str, list[StockPoint]]
    states: dict[str, ItemState]
    changes: dict[str, Pending]
    """The queued changes that the looks deal with."""

    def release(self) -> None:
        _release(look.verdict for look in self.results)


def _release(verdicts: Iterable[Verdict]) -> None:
    """A group and its verdicts refer to each other, so with the collector paused they would never be freed."""
    for verdict in verdicts:
        verdict.group = None


class Sweep:
    """It writes nothing."""

    def __init__(self, plant: Plant, turn: Turn, period: int, items: list[Item], policy: Policy) -> None:
        self.tx, self.solver, self.period, self.policy = turn.tx, turn.solver, period, policy
        self.assumptions, self.label = plant.assumptions(period, turn.tx), plant.calendar.label(period)
        self.begun_through = policy.begun_through or plant.calendar.label(plant.period())
        # A firm order leaves the rest of its group undecided until the period comes.
        alone = policy.leaves_unplanned
        self.items, self.groups = items, {} if alone else read_groups(self.tx, items)
        if not alone and (left_behind := self._left_behind(self.groups)):
            self.items = [*items, *left_behind]
            self.groups = read_groups(self.tx, self.items)
        for group in set(self.groups.values()):
            group.windows = self.solver.windows.setdefault(group.key, {})
        queue = imports.pending_changes(self.tx, [*(item.code for item in self.items), *self.groups])
        self.queue = with_parents(queue, self.groups) if self.groups else queue

    def parts(self) -> Iterator[Part]:
        return parts(self.tx, self.items, self.groups, self.period, self.assumptions.calendar)

    def over(self, part: Part) -> ReviewedBatch | None:
        """None while the solver has work to do first."""
        tx, codes = self.tx, [item.code for item in part.items]
        states = item_state.states(tx, codes)
        standing = {each.item: each for each in decisions.in_period(tx, self.label, codes)}
        final = decisions.decided_later(tx, codes, self.label, self.begun_through)
        final.update(*{group: group.items for code in final if (group := part.groups.get(code))}.values())
        changes = {code: self.queue[code] for code in codes if code in self.queue and code not in final}
        # A retired item is looked at only to take back what it was to make.
        shown = [
            item for item in part.items if not item.retired or (item.code in standing and standing[item.code].ordered)
        ]
        still_open = part._replace(items=[item for item in shown if item.code not in final])
        found = survey(tx, still_open, self.period, self.assumptions, states, changes)
        if part.groups:
            verdicts, earlier = (
                pose_all(found.inputs, self.assumptions),
                partial(earlier_plan, tx, self.assumptions.calendar),
            )
            noticed = {each.item for each in notices.in_period(tx, self.label, codes) if each.kind not in ITEM_NOTICES}
            looks = look_at_groups(verdicts, standing, noticed, self.policy, self.solver, self.assumptions, earlier)
            if looks is None:
                _release(verdicts)
                return None
        else:
            looks = self._look_at_each(found.inputs, standing)
        standing |= {look.standing.item: look.standing for look in looks if look.revised}
        stand = [standing[item.code] for item in shown if item.code in standing]
        return ReviewedBatch(looks, stand, final, found.points, states, changes)

    def _look_at_each(self, batch: list[ItemInputs], standing: dict[str, Decision]) -> list[ItemResult]:
        looks = []
        if self.policy.leaves_unplanned:
            for inputs in batch:
                self.policy.prepare(inputs)
        for verdict in decide(batch, self.assumptions, solve_alone=solve_on_every_core):
            verdict.decision.fingerprint, before = fingerprint(verdict), standing.get(verdict.decision.item)
            looks.append(self.policy.look(verdict, before, self.policy.choose(verdict, before)))
        return looks

    def _left_behind(self, groups: dict[str, Membership]) -> list[Item]:
        """An item that has left a group frees hours for the others."""
        if not has_groups(self.tx):
            return []
        codes = {item.code for item in self.items}
        were_in = decisions.groups_of(self.tx, self.label, list(codes))
        left = {name for code, name in were_in.items() if code not in groups or groups[code].name != name}
        others = set(decisions.decided_with(self.tx, self.label, list(left))) - codes
        return item_store.current_items(self.tx, list(others)) if others else []


def each_in_isolation(part: Part, work: Callable[[Part], list[_Result]]) -> list[_Result]:
    """Do the work on a part. For a group or an item on which it fails, do it again with that failure."""

    def attempt(items: list[Item]) -> list[_Result]:
        groups = {item.code: part.groups[item.code] for item in items if item.code in part.groups}
        return work(Part(items, groups))

    return in_isolation(
        part.items,
        place_of=lambda item: (item.code, part.groups.get(item.code)),
        attempt=attempt,
        give_up=lambda items, failure: work(Part(items, {}, failure)),
    )
