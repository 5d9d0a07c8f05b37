"""One cycle: work out the windows, read only those, solve, commit."""

import time
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

from planner.plant.deciding.results import ItemResult
from planner.plant.decisions import Decision
from planner.plant.errors import InputError
from planner.plant.groups.outlooks import group_outlook
from planner.plant.items import Item
from planner.plant.notices import Notice
from planner.services.cycle import revising
from planner.services.cycle.committing import Committer
from planner.services.cycle.revising import Policy, clock_behind, clock_warning
from planner.services.cycle.sweeping import Sweep, each_in_isolation
from planner.services.monitoring.freshness import source_ages
from planner.services.runtime.garbage import collector_paused
from planner.services.runtime.logs import log
from planner.services.runtime.open_plant import Plant, active_items, named_items
from planner.services.snapshot.reading import Part, has_groups
from planner.services.solving.groups import Solver, Turn, UnsolvedError, in_turn
from planner.store import decisions as decision_store
from planner.store import items as item_store
from planner.store.transaction import Transaction


@dataclass
class Cycle:
    period: str
    decisions: list[Decision] = field(default_factory=list)
    """Those that stand afterwards."""
    written: int = 0
    final: list[str] = field(default_factory=list)
    """Items that already have a decision for a later period that has begun."""
    notices: list[Notice] = field(default_factory=list)
    not_revised: dict[str, str] = field(default_factory=dict)
    """For each item whose new figures led to no revision, the reason in a sentence."""
    sources: list[dict[str, Any]] = field(default_factory=list)
    """How old each one's data are."""
    head: str = ""
    seconds: float = 0

    @property
    def stale(self) -> list[str]:
        return [each["problem"] for each in self.sources if each["problem"]]

    def include(self, part: "Cycle") -> None:
        self.decisions += part.decisions
        self.written += part.written
        self.final += part.final
        self.notices += part.notices
        self.not_revised |= part.not_revised

    def log(self) -> None:
        statuses = Counter[str](decision.status for decision in self.decisions)
        log.info("cycle", period=self.period, written=self.written, **statuses, seconds=self.seconds, head=self.head)
        for each in (each for each in self.sources if each["problem"]):
            log.warning("stale_source", period=self.period, **each)
        if self.not_revised:
            log.info("not_revised", items=len(self.not_revised), reasons=list(self.not_revised.values())[:5])


def plan_period(
    plant: Plant,
    period: int,
    codes: Sequence[str] | None,
    author: str,
    unattended: bool = False,
    with_retired: bool = False,
) -> Cycle:
    """A cycle that a person asked for. Raises InputError for an unknown item or a period left behind.

    It revises even a frozen period, unless `unattended` asks for the daemon's rules. With `with_retired`, a retired
    item may be named, and what it was to make is cancelled.
    """

    def brief(tx: Transaction) -> tuple[list[Item], Policy]:
        items = active_items(tx, codes) if codes and not with_retired else named_items(tx, codes)
        if unattended:
            return items, revising.unattended(plant, tx, period)
        # A decision made now is what tells the daemon that the clock is to be believed.
        return items, Policy(always=period == plant.period() and bool(clock_warning(plant, clock_behind(plant, tx))))

    solver = Solver(plant.settings)
    _solve_ahead(plant, period, brief, solver)
    cycle = in_turn(plant, lambda turn: run_cycle(plant, turn, period, *brief(turn.tx), author), solver)
    if cycle.final and not cycle.decisions:
        raise InputError(
            f"{cycle.period} cannot be planned: {cycle.final[0]!r} has a decision for a later period, which "
            "makes earlier ones final. Use `planner backtest` to study the past."
        )
    return cycle


def plan_unattended(
    plant: Plant, period: int, codes: list[str] | None, author: str, on_progress: Callable[[], None] = lambda: None
) -> Cycle | None:
    """The daemon's cycle, for the named items or all. None if the period ended before it could be committed."""

    def seconds_left() -> float:
        return (plant.calendar.start(period + 1) - plant.clock()).total_seconds()

    def brief(tx: Transaction) -> tuple[list[Item], Policy]:
        return item_store.current_items(tx, codes), revising.unattended(plant, tx, period)

    def work(turn: Turn) -> Cycle | None:
        return run_cycle(plant, turn, period, *brief(turn.tx), author) if plant.period() == period else None

    solver = Solver(plant.settings, seconds_left, on_progress)
    _solve_ahead(plant, period, brief, solver)
    return in_turn(plant, work, solver)


def run_cycle(plant: Plant, turn: Turn, period: int, items: list[Item], policy: Policy, author: str) -> Cycle:
    """An item of a group brings its fellows. Raises UnsolvedError, for `in_turn` to catch."""
    cycle, started = Cycle(plant.calendar.label(period), sources=source_ages(plant, turn.tx)), time.monotonic()
    committer = Committer(plant, turn.tx, period, plant.assumptions(period, turn.tx), author)

    def commit(part: Part) -> list[Cycle]:
        if (found := sweep.over(part)) is None:
            return []
        with committer.all_or_nothing():
            notices = committer.commit(found)
            kept = _not_revised(found.results, notices, found.changes, found.final & sweep.queue.keys(), cycle.period)
        if part.groups:
            found.release()
        written = sum(look.revised for look in found.results)
        return [Cycle(cycle.period, found.decisions, written, sorted(found.final), notices, kept)]

    with collector_paused():
        sweep = Sweep(plant, turn, period, items, policy)
        for part in sweep.parts():
            if not part.groups and turn.solver.waiting:
                break
            for committed in each_in_isolation(part, commit):
                cycle.include(committed)
    if turn.solver.waiting:
        raise UnsolvedError
    if sweep.groups:
        cycle.decisions.sort(key=lambda decision: decision.item)
    cycle.head, cycle.seconds = committer.close(), round(time.monotonic() - started + turn.solver.seconds, 3)
    if period == plant.period():
        # What was decided in advance for a retired item goes with it.
        retired = {item.code: item for item in items if item.retired}
        for label, codes in decision_store.still_to_make(turn.tx, cycle.period, list(retired)).items():
            later = run_cycle(plant, turn, plant.calendar.index(label), [retired[c] for c in codes], Policy(), author)
            cycle.head = later.head
            cycle.notices += [
                Notice(
                    code, label, "advance", None, f"{code} is retired, so what it was to make in {label} is cancelled."
                )
                for code in codes
            ]
    return cycle


def _solve_ahead(
    plant: Plant, period: int, brief: Callable[[Transaction], tuple[list[Item], Policy]], solver: Solver
) -> None:
    """Read and solve the groups while others may still write. The cycle then only checks that nothing has moved."""

    def queue_searches(part: Part) -> list[None]:
        if part.groups and (found := sweep.over(part)):
            found.release()
        return []

    def prepare_next_windows(part: Part) -> list[None]:
        """The commit needs them, to ask for the next period's forecasts."""
        for group in set(part.groups.values()):
            group_outlook(group, period + 1, sweep.assumptions)
        return []

    solver.may_solve = False
    with plant.read() as tx:
        if not has_groups(tx):
            return
        sweep = Sweep(plant, Turn(tx, solver), period, *brief(tx))
        with solver.in_background(len(set(sweep.groups.values()))) as hand_over:
            for part in takewhile(lambda part: part.groups, sweep.parts()):
                with collector_paused():
                    each_in_isolation(part, queue_searches)
                    hand_over()
                    each_in_isolation(part, prepare_next_windows)


def _not_revised(
    looks: list[ItemResult], notices: list[Notice], changed: Collection[str], final: set[str], period: str
) -> dict[str, str]:
    def why(look: ItemResult) -> str:
        if look.is_off_plan:
            return f"later periods count on the {look.verdict.inputs.started:,} that are reported as produced."
        return f"nothing has changed that can matter in {period}, within its window."

    kept = {look.standing.item: look for look in looks if not look.revised}
    return (
        {code: f"{code} is not revised: {why(look)}" for code, look in kept.items() if code in changed}
        | {each.item: each.message for each in notices if each.kind == "not_revised"}
        | {code: f"{code} is not revised: {period} is final, since a later period has been decided." for code in final}
    )
