"""A round of improving a group's plan: choosing the group, posing the search, and keeping what it found.

The search is for the very problem that the group was decided on, as its audit record has it, with the first period's
starts held. So the result takes the decided plan's place wherever that is read: see `snapshot/earlier.py`.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from planner.model.group.problem import GroupPlan
from planner.model.quality import least_gap
from planner.plant.deciding.results import ItemResult
from planner.plant.deciding.verdicts import PosedGroup
from planner.plant.decisions import Decision
from planner.plant.editions import RULES, edition_of
from planner.plant.settings import Settings
from planner.services.alerts.shortages import Announcements, about_shortages
from planner.services.audit.restoring import derive_group, group_entries
from planner.services.runtime.jobs import Job
from planner.services.runtime.logs import log
from planner.services.runtime.open_plant import Plant
from planner.services.snapshot.earlier import improved_plan, plan_as_text
from planner.services.snapshot.records import UNREADABLE, Entry, References
from planner.services.solving.order_dates import read_lines
from planner.store import audit, decisions, improved_plans, notices, outbox
from planner.store.improved_plans import Improvement
from planner.store.transaction import Transaction

# Each round that gains nothing doubles the work of the next. After this many in a row, the plan is left as it is.
MOST_FRUITLESS_ROUNDS = 4
# A saving of less than this share of the distance to the bound is not worth changing the plan that people see.
_LEAST_GAIN = 0.002
_LEAST_SECONDS = 0.5
# A round yields to every other process, so it may take much longer than its work without being hung.
_SLOWDOWN_ALLOWED = 10


class Round(NamedTuple):
    """One more search for a group."""

    newest: Decision
    """The group's newest decision."""
    so_far: Improvement
    group: PosedGroup
    """As it was decided, with the best plan so far as its solution."""
    search: Job[GroupPlan]


def state_of_plans(plant: Plant) -> tuple[int, int]:
    """A cheap look at all that could give `next_round` more to do: the period, and the last audit record."""
    with plant.read() as tx:
        return plant.period(), audit.head(tx).seq


def next_round(plant: Plant) -> Round | None:
    """Pose a round for the group that has had the fewest. None if every plan is finished with."""
    with plant.read() as tx:
        unfinished = sorted(_unfinished(plant, tx), key=lambda each: each[1].rounds)
    for newest, so_far in unfinished:
        with plant.read() as tx:
            group = _restored(tx, newest, improved_plan(tx, newest))
        if group and _can_gain(group, plant.settings.group_gap):
            return Round(newest, so_far, group, _search(group, so_far, plant.settings))
        _save(plant, newest, so_far, so_far._replace(finished=1))
    return None


def finish_round(plant: Plant, this_round: Round, found: GroupPlan | None) -> None:
    """Keep a round's plan if it is worth it. `found` is None if the search was lost."""
    newest, so_far, group, _ = this_round
    standing = group.solution
    assert standing
    improved = None
    if found and found != standing.plan:
        # A plan that is marked as made by rule would be searched for again by every look-ahead.
        found = replace(found, trouble=None)
        with plant.read() as tx:
            improved = _restored(tx, newest, found)
    saving = standing.cost - improved.solution.cost if improved and improved.solution else 0

    after = so_far._replace(rounds=so_far.rounds + 1)
    if not (found and improved and saving > _LEAST_GAIN * max(0, standing.cost - standing.bound)):
        fruitless = so_far.fruitless_rounds + 1
        after = after._replace(fruitless_rounds=fruitless, finished=int(fruitless >= MOST_FRUITLESS_ROUNDS))
        _save(plant, newest, so_far, after)
        return

    saved = so_far.saved + saving
    after = after._replace(fruitless_rounds=0, saved=saved, share=saved / (standing.cost + so_far.saved))
    gain = _Gain(found, _announcements(plant, group), _announcements(plant, improved))
    if _save(plant, newest, so_far, after, gain):
        log.info("plan_improved", group=after.name, period=after.period, saved=round(saved, 2), rounds=after.rounds)


class _Gain(NamedTuple):
    """A cheaper plan, and what is to be said of shortages without it and with it."""

    plan: GroupPlan
    before: Announcements
    after: Announcements


def _unfinished(plant: Plant, tx: Transaction) -> Iterator[tuple[Decision, Improvement]]:
    """The groups of the period in force whose decisions leave room for a cheaper plan, the widest gap first."""
    cycle = decisions.last_cycle(tx, plant.calendar.label(plant.period()))
    if cycle is None:
        return
    newest: dict[str, Decision] = {}
    gaps: dict[str, float] = {}
    for decision in decisions.of_groups(tx, cycle.period):
        assert decision.group
        newest[decision.group] = decision
        if decision.gap is not None:
            gaps[decision.group] = least_gap(decision.gap, decision.solver_gap)
    stored = improved_plans.every(tx)
    for name in sorted(gaps, key=lambda name: -gaps[name]):
        so_far = _progress_of(newest[name], stored.get(name))
        if gaps[name] > plant.settings.group_gap and not so_far.finished:
            yield newest[name], so_far


def _progress_of(newest: Decision, stored: Improvement | None) -> Improvement:
    return stored if stored and stored.audit_seq == newest.audit_seq else Improvement.starting_from(newest)


def _restored(tx: Transaction, newest: Decision, plan: GroupPlan | None) -> PosedGroup | None:
    """The group as it was decided, with the given plan or else its own. None if its records cannot be used."""
    try:
        entries = group_entries(tx, Entry.read(tx, newest.audit_seq))
        return derive_group(entries, References.read(tx, entries), plan)[0].verdict.group
    except UNREADABLE:
        return None  # That is for replay to report.


def _can_gain(group: PosedGroup, enough: float) -> bool:
    """Without lots or parts, a plan is a rounding of the best one, and no later search starts from it."""
    solution = group.solution
    if not (group.model and solution):
        return False
    has_later_choices = group.model.is_network and solution.plan.periods > 1
    is_near_enough = least_gap(solution.gap, solution.solver_gap) <= enough
    return has_later_choices and not is_near_enough and group.edition == edition_of(RULES)


def _search(group: PosedGroup, so_far: Improvement, settings: Settings) -> Job[GroupPlan]:
    from planner.model.group.solver import improve_plan  # A plant without groups never loads the solver.

    assert group.model and group.solution
    seconds = max(_LEAST_SECONDS, settings.group_seconds) * 2**so_far.fruitless_rounds
    search = partial(improve_plan, group.model, group.solution.plan, seconds=seconds, seed=so_far.rounds + 1)
    return Job(search, _SLOWDOWN_ALLOWED * seconds)


def _announcements(plant: Plant, group: PosedGroup) -> Announcements:
    results = [ItemResult(verdict, None, False, verdict.decision) for verdict in group.verdicts.values()]
    return about_shortages(results, {}, group.assumptions, plant.settings.look_ahead, partial(read_lines, plant))


def _save(plant: Plant, newest: Decision, before: Improvement, after: Improvement, gain: _Gain | None = None) -> bool:
    """Store a round's outcome, unless the group has been revised or another daemon has got further meanwhile."""
    with plant.write() as tx:
        is_still_newest = decisions.newest_of_group(tx, after.period, after.name) == newest.audit_seq
        stored = improved_plans.every(tx).get(after.name)
        is_overtaken = stored is not None and stored.period > after.period
        if not is_still_newest or is_overtaken or _progress_of(newest, stored) != before:
            return False
        improved_plans.save(tx, after, plan_as_text(gain.plan) if gain else improved_plans.plan_text(tx, newest))
        if gain and gain.before != gain.after:
            _announce(plant, tx, after, gain)
    return True


def _announce(plant: Plant, tx: Transaction, improvement: Improvement, gain: _Gain) -> None:
    """Bring the notices of shortages up to date, unless they rest on newer figures than the decision does."""
    members = decisions.decided_with(tx, improvement.period, [improvement.name])
    standing = [notice for notice in notices.in_period(tx, improvement.period, members) if notice.kind != "lost"]
    outdated = set(gain.before.notices)
    if not outdated.issubset(standing) or any(notice.kind == "not_revised" for notice in standing):
        return
    others = [notice for notice in standing if notice not in outdated]
    taken = {(notice.item, notice.kind) for notice in others}
    fresh = [notice for notice in gain.after.notices if (notice.item, notice.kind) not in taken]
    notices.replace(tx, improvement.period, members, others + fresh, plant.calendar.label(plant.period()))
    outbox.add(tx, gain.after.alerts, plant.now())
