"""One planning cycle: work out the windows, read only those, solve, and commit."""

import time
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import takewhile

from planner.plant.deciding.results import ItemResult
from planner.plant.decision_columns import DecisionList
from planner.plant.errors import InputError
from planner.plant.groups.outlooks import group_outlook
from planner.plant.items import Item
from planner.plant.notices import Notice
from planner.services.alerts.overtaken import announce_from_look_ahead
from planner.services.cycle import revising
from planner.services.cycle.committing import Committer
from planner.services.cycle.review import Review, ReviewedBatch, isolating_failures
from planner.services.cycle.revising import Policy, clock_behind, clock_warning
from planner.services.monitoring.freshness import SourceAge, source_ages
from planner.services.runtime.garbage import collector_paused
from planner.services.runtime.logs import log
from planner.services.runtime.open_plant import Plant, active_items, named_items
from planner.services.snapshot.batches import Batch
from planner.services.snapshot.reading import has_groups
from planner.services.solving.groups import Solver, Turn, UnsolvedError, in_turn
from planner.store import decisions as decision_store
from planner.store import items as item_store
from planner.store.transaction import Transaction

_REASONS_LOGGED = 5
# Reads which items a cycle is for, and under which policy. Each transaction asks again, since both may have changed.
_ReadScope = Callable[[Transaction], tuple[list[Item], Policy]]


@dataclass
class Cycle:
    """The outcome of a cycle."""

    period: str
    decisions: DecisionList = field(default_factory=DecisionList)
    """The decisions that stand afterwards, whether or not they are new."""
    written: int = 0
    """How many of them are new."""
    final: list[str] = field(default_factory=list)
    """The items that already have a decision for a later period that has begun."""
    notices: list[Notice] = field(default_factory=list)
    not_revised: dict[str, str] = field(default_factory=dict)
    """For each item whose new figures led to no revision, the reason in a sentence."""
    sources: list[SourceAge] = field(default_factory=list)
    head: str = ""
    """The hash of the audit chain's last record."""
    seconds: float = 0

    @property
    def stale(self) -> list[str]:
        """A sentence for each source that is failing or held."""
        return [source["problem"] for source in self.sources if source["problem"]]

    def include(self, batch: "Cycle") -> None:
        """Add the outcome of one batch."""
        self.decisions.extend(batch.decisions)
        self.written += batch.written
        self.final += batch.final
        self.notices += batch.notices
        self.not_revised |= batch.not_revised

    def log(self) -> None:
        statuses = Counter[str](self.decisions.column("status"))
        log.info("cycle", period=self.period, written=self.written, **statuses, seconds=self.seconds, head=self.head)
        for source in self.sources:
            if source["problem"]:
                log.warning("stale_source", period=self.period, **source)
        if self.not_revised:
            reasons = list(self.not_revised.values())
            log.info("not_revised", items=len(reasons), reasons=reasons[:_REASONS_LOGGED])


def plan_period(
    plant: Plant,
    period: int,
    codes: Sequence[str] | None,
    author: str,
    unattended: bool = False,
    with_retired: bool = False,
) -> Cycle:
    """Run a cycle that a person asked for. Raises InputError for an unknown item or a period left behind.

    It revises even a frozen period, unless `unattended` asks for the daemon's rules. With `with_retired`, a retired
    item may be named, and what it was to make is cancelled.
    """

    def read_scope(tx: Transaction) -> tuple[list[Item], Policy]:
        items = active_items(tx, codes) if codes and not with_retired else named_items(tx, codes)
        if unattended:
            return items, revising.unattended(plant, tx, period)
        # After the clock has gone back, a decision made now is what tells the daemon that it is to be believed.
        confirms_clock = period == plant.period() and bool(clock_warning(plant, clock_behind(plant, tx)))
        return items, Policy(always=confirms_clock)

    def run(turn: Turn) -> Cycle:
        items, policy = read_scope(turn.tx)
        return run_cycle(plant, turn, period, items, policy, author)

    solver = Solver(plant.settings)
    _solve_ahead(plant, period, read_scope, solver)
    cycle = in_turn(plant, run, solver)
    if cycle.final and not cycle.decisions:
        raise InputError(
            f"{cycle.period} cannot be planned: {cycle.final[0]!r} has a decision for a later period, which "
            "makes earlier ones final. Use `planner backtest` to study the past."
        )
    return cycle


def plan_unattended(
    plant: Plant, period: int, codes: list[str] | None, author: str, on_progress: Callable[[], None] = lambda: None
) -> Cycle | None:
    """Run the daemon's cycle, for the named items or all. None if the period ended before it could be committed."""

    def seconds_left() -> float:
        return (plant.calendar.start(period + 1) - plant.clock()).total_seconds()

    def read_scope(tx: Transaction) -> tuple[list[Item], Policy]:
        return item_store.current_items(tx, codes), revising.unattended(plant, tx, period)

    def run(turn: Turn) -> Cycle | None:
        if plant.period() != period:
            return None
        items, policy = read_scope(turn.tx)
        return run_cycle(plant, turn, period, items, policy, author)

    solver = Solver(plant.settings, seconds_left, on_progress)
    _solve_ahead(plant, period, read_scope, solver)
    return in_turn(plant, run, solver)


def run_cycle(plant: Plant, turn: Turn, period: int, items: list[Item], policy: Policy, author: str) -> Cycle:
    """Review and commit some items, each with its whole group. Raises UnsolvedError, for `in_turn` to catch."""
    cycle = Cycle(plant.calendar.label(period), sources=source_ages(plant, turn.tx))
    started = time.monotonic()
    can_defer = turn.afterwards is not None
    committer = Committer(plant, turn.tx, period, plant.assumptions(period, turn.tx), author, can_defer)

    with collector_paused():
        review = Review(plant, turn, period, items, policy)
        for batch in review.batches():
            if not batch.groups and turn.solver.waiting:
                break  # Every group has now asked for its solution, and this attempt is going to be rolled back.
            for outcome in isolating_failures(batch, lambda batch: _review_and_commit(batch, review, committer)):
                cycle.include(outcome)
    if turn.solver.waiting:
        raise UnsolvedError

    if review.groups:
        cycle.decisions.sort_by_item()
    cycle.head = committer.close()
    if turn.afterwards is not None and committer.overtaken:
        turn.afterwards.append(partial(_announce_overtaken, plant, period, sorted(committer.overtaken), cycle))
    cycle.seconds = round(time.monotonic() - started + turn.solver.seconds, 3)
    if period == plant.period():
        _cancel_advance_orders(plant, turn, [item for item in items if item.retired], author, cycle)
    return cycle


def _review_and_commit(batch: Batch, review: Review, committer: Committer) -> list[Cycle]:
    """Return the batch's outcome, or nothing while the solver has work to do first."""
    reviewed = review.review(batch)
    if reviewed is None:
        return []
    with committer.all_or_nothing():
        notices = committer.commit(reviewed)
        not_revised = _reasons_not_revised(reviewed, notices, review.changes, committer.label)
    if batch.groups:
        reviewed.release()
    written = sum(result.revised for result in reviewed.results)
    if reviewed.routine:
        written += len(reviewed.routine.items)
    return [Cycle(committer.label, reviewed.decisions, written, sorted(reviewed.final), notices, not_revised)]


def _announce_overtaken(plant: Plant, period: int, codes: list[str], cycle: Cycle) -> None:
    """The cycle has been committed, so a failure here must not be taken for its own."""
    try:
        cycle.notices += announce_from_look_ahead(plant, period, codes)
    except Exception:
        log.exception("notices_not_updated", period=cycle.period, items=len(codes))


def _cancel_advance_orders(plant: Plant, turn: Turn, retired: list[Item], author: str, cycle: Cycle) -> None:
    """Cancel what was decided in advance for retired items, and say so in the present period's outcome."""
    by_code = {item.code: item for item in retired}
    for label, codes in decision_store.still_to_make(turn.tx, cycle.period, list(by_code)).items():
        items = [by_code[code] for code in codes]
        cycle.head = run_cycle(plant, turn, plant.calendar.index(label), items, Policy(), author).head
        for code in codes:
            message = f"{code} is retired, so what it was to make in {label} is cancelled."
            cycle.notices.append(Notice(code, label, "advance", None, message))


def _solve_ahead(plant: Plant, period: int, read_scope: _ReadScope, solver: Solver) -> None:
    """Read and solve the groups while others may still write. The cycle then only checks that nothing has moved."""

    def request_solutions(batch: Batch) -> list[None]:
        if batch.groups and (reviewed := review.review(batch)):
            reviewed.release()
        return []

    def prepare_next_windows(batch: Batch) -> list[None]:
        """The commit needs them, to ask for the next period's forecasts."""
        for group in set(batch.groups.values()):
            group_outlook(group, period + 1, review.assumptions)
        return []

    solver.may_solve = False
    with plant.read() as tx:
        if not has_groups(tx):
            return
        items, policy = read_scope(tx)
        review = Review(plant, Turn(tx, solver), period, items, policy)
        group_count = len(set(review.groups.values()))
        with solver.in_background(group_count) as start_solving:
            for batch in takewhile(lambda batch: batch.groups, review.batches()):
                with collector_paused():
                    isolating_failures(batch, request_solutions)
                    start_solving()
                    isolating_failures(batch, prepare_next_windows)


def _reasons_not_revised(
    batch: ReviewedBatch, notices: list[Notice], changed_items: Collection[str], period: str
) -> dict[str, str]:
    """Say, for each item that has new figures but no new revision, why that is."""
    reasons = {}
    for result in batch.results:
        code = result.standing.item
        if not result.revised and code in batch.changes:
            reasons[code] = f"{code} is not revised: {_why_not_revised(result, period)}"
    for notice in notices:
        if notice.kind == "not_revised":
            reasons[notice.item] = notice.message
    for code in batch.final:
        if code in changed_items:
            reasons[code] = f"{code} is not revised: {period} is final, since a later period has been decided."
    return reasons


def _why_not_revised(result: ItemResult, period: str) -> str:
    if result.is_off_plan:
        return f"later periods count on the {result.verdict.inputs.started:,} that are reported as produced."
    return f"nothing has changed that can matter in {period}, within its window."
