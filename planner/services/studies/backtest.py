"""Rolling the planner and its rivals over the past. docs/studies.md gives the method."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from functools import partial
from typing import NamedTuple

from planner.model.costs import SCALE, CostError, scaled
from planner.model.group.problem import Earlier, GroupSolution
from planner.model.network.group import Group
from planner.model.rivals.rules import LOT_RULES, LotRule
from planner.plant.assumptions import Assumptions
from planner.plant.costs.terms import has_lots
from planner.plant.deciding.groups import Solve
from planner.plant.errors import Fault, InputError
from planner.plant.groups.membership import Membership
from planner.plant.groups.with_suppliers import with_suppliers
from planner.plant.items import Item
from planner.plant.settings import Settings
from planner.services.runtime.jobs import Job
from planner.services.runtime.open_plant import Plant, active_items
from planner.services.runtime.workers import Workers
from planner.services.snapshot.reading import read_groups
from planner.services.solving.groups import solving
from planner.services.studies.backtesting import policies
from planner.services.studies.backtesting.accounts import Account, Outcome, cost_from_empty, outcome_of
from planner.services.studies.backtesting.effort import rolling
from planner.services.studies.backtesting.forecaster import Forecaster
from planner.services.studies.backtesting.knowledge import Knowledge, add_history, at_the_time, in_hindsight
from planner.services.studies.backtesting.policies import Policy
from planner.services.studies.backtesting.ranges import MOST_PERIODS, range_to_test
from planner.services.studies.backtesting.reality import Reality
from planner.services.studies.backtesting.report import (
    BacktestReport,
    GroupTested,
    about_cut_short,
    about_enough,
    about_opening_stock,
    enough_among,
    policy_report,
)
from planner.services.studies.backtesting.trials import Skipped, Trial, TrialReader
from planner.store.transaction import chunks

DEFAULT_WINDOWS = (2, 3, 6, 12)
LOT_FOR_LOT = "lot for lot"
WITH_SAFETY = "MRP with safety stock"
# Each is a multiple of the forecasts' error.
_SAFETY_FACTORS = (0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 1.75, 2.0, 2.25, 2.5)
# What each decision knows takes memory for items × periods × periods.
_CELLS_AT_ONCE = 3_000_000
_ITEMS_AT_ONCE = 500
# Bounds on the time for all the policies' decisions for one item and period. They tell whether processes are worth
# starting, and when a worker is hung.
_LEAST_SECONDS_A_DECISION = 0.0002
_MOST_SECONDS_A_DECISION = 1
_MOST_SEARCHES_A_PERIOD = 30


class _Study(NamedTuple):
    """What a worker needs to know of a backtest, beside the items that it is to test."""

    settings: Settings
    periods: range
    assumptions: Assumptions
    perfect_foresight: bool
    windows: Sequence[int]
    lot_rules: Sequence[LotRule]
    least_unmet_price: float
    forecaster: Forecaster


def backtest(
    plant: Plant,
    first: str | None,
    last: str | None,
    codes: Sequence[str] | None = None,
    perfect_foresight: bool = False,
    windows: Sequence[int] = DEFAULT_WINDOWS,
    unmet_price: str = "0",
    progress: Callable[[int, int], None] = lambda done, total: None,
    latest: int = MOST_PERIODS,
) -> BacktestReport:
    """Compare the policies on the items, each with its whole group.

    Args:
        unmet_price: The least that a lost unit costs.
        latest: The most periods to test, from the end of the range.
    """
    try:
        least_unmet_price = scaled(unmet_price) / SCALE
    except CostError as error:
        raise InputError(f"--unmet-price: {error}") from None
    with plant.read() as tx:
        items = active_items(tx, codes)
        groups = read_groups(tx, items)
        all_codes = list(dict.fromkeys([*(item.code for item in items), *groups]))
        periods = range_to_test(plant, tx, all_codes, first, last, perfect_foresight)[-latest:]
        assumptions = plant.assumptions(periods.start, tx)
        items, groups = with_suppliers(items, groups, periods.start, plant.calendar)
        reader = TrialReader(tx, periods, assumptions)
        lot_rules = LOT_RULES if _has_lots_or_parts(items, groups) else ()
        forecaster = Forecaster.read(tx, periods, plant.calendar, plant.settings.ceiling_risk, len(all_codes))
        study = _Study(
            plant.settings.for_workers(),
            periods,
            assumptions,
            perfect_foresight,
            windows,
            lot_rules,
            least_unmet_price,
            forecaster,
        )
        comparison = _Comparison(study)
        running: deque[tuple[int, Future[_Comparison] | None]] = deque()

        def collect_until(most_running: int) -> None:
            """Batches are added in order, so that the sums do not depend on the workers."""
            while len(running) > most_running:
                done, future = running.popleft()
                if future:
                    comparison.include(future.result())
                progress(done, len(all_codes))

        expected_seconds = len(all_codes) * len(periods) * _LEAST_SECONDS_A_DECISION
        if groups and lot_rules:
            expected_seconds += plant.settings.group_seconds
        with Workers(plant.settings.workers, expected_seconds) as workers:
            items_read = 0
            for batch, membership in _batches(items, groups, len(periods)):
                trials = reader.read(batch, membership)
                items_read += len(batch)
                running.append((items_read, workers.submit(_job(study, trials, membership)) if trials else None))
                # Reading no further ahead than this bounds the memory.
                collect_until(2 * workers.size())
            collect_until(0)
    return comparison.report(reader.skipped, today=plant.period())


def _job(study: _Study, trials: list[Trial], membership: Membership | None) -> "Job[_Comparison]":
    seconds_a_period: float = len(trials) * _MOST_SECONDS_A_DECISION
    if membership:
        membership.worked_out.clear()  # Its outlooks are quicker to work out again than to send.
        seconds_a_period += _MOST_SEARCHES_A_PERIOD * study.settings.group_seconds
    # What follows the range is planned too, as one more period.
    return Job(partial(_compare, study, trials, membership), seconds_a_period * (len(study.periods) + 1))


def _compare(study: _Study, trials: list[Trial], membership: Membership | None) -> "_Comparison":
    comparison = _Comparison(study)
    comparison.add(Reality(trials, membership, study.periods, study.assumptions, study.least_unmet_price))
    return comparison


def _has_lots_or_parts(items: list[Item], groups: dict[str, Membership]) -> bool:
    for group in set(groups.values()):
        has_setup_hours = any(rule.setup_hours for route in group.routes.values() for rule in route)
        if group.components or group.changeovers or has_setup_hours or any(map(has_lots, group.items.values())):
            return True
    return any(map(has_lots, items))


def _batches(
    items: list[Item], groups: dict[str, Membership], periods: int
) -> Iterator[tuple[list[Item], Membership | None]]:
    """Each group, and then the items on their own, as many at a time as memory allows."""
    for group in dict.fromkeys(groups.values()):
        yield list(group.items.values()), group
    alone = (item for item in items if item.code not in groups)
    for batch in chunks(alone, max(1, min(_ITEMS_AT_ONCE, _CELLS_AT_ONCE // periods**2))):
        yield batch, None


class _Comparison:
    """The policies' accounts, to which the items are added a batch at a time."""

    def __init__(self, study: _Study) -> None:
        periods = study.periods
        self.settings = study.settings
        self.periods = periods
        self.forecaster = study.forecaster
        self.perfect_foresight = study.perfect_foresight
        self.windows = {f"window {window}": window for window in sorted(set(study.windows))}
        self.lot_rules = study.lot_rules

        self.accounts = defaultdict[str, Account](partial(Account, len(periods)))
        self.by_safety_factor = {factor: Account(len(periods)) for factor in _SAFETY_FACTORS}
        self.has_spread = False
        self.has_forecasts = False
        self.cost_from_empty = 0.0
        self.demand = [0] * len(periods)
        self.groups: list[GroupTested] = []
        self.items = 0
        self.stand_ins = 0
        self.estimated = 0
        self.started_empty: list[str] = []
        self.cut_short = 0

    def add(self, reality: Reality) -> None:
        """Roll every policy over the range for some items, and add what comes of each to its account."""
        solve = self._noting_the_clock(solving(self.settings))
        solve_rolling = self._noting_the_clock(rolling(self.settings))
        knowledge = self._knowledge(reality)
        named = self._policies(reality, knowledge, solve_rolling)
        # Without a measure of the forecasts' error, every safety factor gives plain lot for lot.
        with_safety = {}
        if any(known.has_spread for by_period in knowledge.values() for known in by_period):
            self.has_spread = True
            with_safety = {
                factor: policies.lot_for_lot(reality, knowledge, solve_rolling, factor) for factor in _SAFETY_FACTORS
            }
        _roll(reality, [*named.values(), *with_safety.values()])

        outcomes: dict[Policy, Outcome] = {}
        for name, policy in named.items():
            outcomes[policy] = outcome_of(reality, policy.starts, solve)
            self.accounts[name].add(outcomes[policy], policy.blocked)
        for factor, account in self.by_safety_factor.items():
            policy = with_safety.get(factor, named[LOT_FOR_LOT])
            account.add(outcomes.get(policy) or outcome_of(reality, policy.starts, solve), policy.blocked)
        self.cost_from_empty += cost_from_empty(outcomes[named[LOT_FOR_LOT]], solve)

        hindsight = reality.network.no_starts()
        policies.enter_best_plan(reality, hindsight, reality.group.items, range(len(self.periods)), solve)
        self.accounts["hindsight"].add(outcome_of(reality, hindsight, solve))
        self._count(reality, knowledge)

    def include(self, other: "_Comparison") -> None:
        """Add the comparison of other items."""
        for name, account in other.accounts.items():
            self.accounts[name].include(account)
        for factor, account in other.by_safety_factor.items():
            self.by_safety_factor[factor].include(account)
        self.has_spread |= other.has_spread
        self.has_forecasts |= other.has_forecasts
        self.cost_from_empty += other.cost_from_empty
        self.demand = [own + theirs for own, theirs in zip(self.demand, other.demand, strict=True)]
        self.groups += other.groups
        self.items += other.items
        self.stand_ins += other.stand_ins
        self.estimated += other.estimated
        self.started_empty += other.started_empty
        self.cut_short += other.cut_short

    def report(self, skipped: list[Skipped], today: int) -> BacktestReport:
        if not self.items:
            faults = [Fault(f"{left_out['item']}: {left_out['reason']}") for left_out in skipped[:20]]
            raise InputError("No item can be tested over that range:", faults)
        if self.accounts["planner"].blocked == self.items * len(self.periods):
            raise InputError("No forecast had been recorded by the time of these decisions. Use --perfect-foresight.")

        accounts = dict(self.accounts)
        safety_factor = None
        if self.has_spread:
            safety_factor = min(_SAFETY_FACTORS, key=lambda factor: self.by_safety_factor[factor].cost_with_afterwards)
            accounts[WITH_SAFETY] = self.by_safety_factor[safety_factor]
        baseline = accounts[LOT_FOR_LOT]
        labels = self.settings.calendar.labels(self.periods.start, len(self.periods))
        windows = {LOT_FOR_LOT: 1} | self.windows
        reports = {
            name: policy_report(name, windows.get(name), account, baseline, self.cost_from_empty, sum(self.demand))
            for name, account in accounts.items()
        }
        # Where nobody forecast anything, every window is the planner itself.
        with_windows = [reports[name] for name in self.windows if self.has_forecasts]
        return {
            "from": labels[0],
            "to": labels[-1],
            "items": self.items,
            "perfect_foresight": self.perfect_foresight,
            "forecasts_as_actuals": self.stand_ins,
            "skipped": skipped,
            "policies": list(reports.values()),
            "periods": labels,
            "demand": self.demand,
            "not_ended": sum(period >= today for period in self.periods),
            "groups": self.groups,
            "estimated": self.estimated,
            "started_empty": len(self.started_empty),
            "cut_short": self.cut_short,
            "about_cut_short": about_cut_short(self.cut_short),
            "about_opening_stock": about_opening_stock(self.started_empty),
            "safety_factor": safety_factor,
            "enough": enough_among(with_windows, reports["planner"]),
            "about_enough": about_enough(with_windows, reports["planner"], self.settings.calendar),
        }

    def _noting_the_clock(self, solve: Solve) -> Solve:
        def solve_and_note(group: Group, periods: int, earlier: Earlier | None = None) -> GroupSolution:
            solution = solve(group, periods, earlier)
            self.cut_short += solution.plan.cut_short
            return solution

        return solve_and_note

    def _knowledge(self, reality: Reality) -> Knowledge:
        trials = list(reality.trials.values())
        settings = self.settings
        if self.perfect_foresight:
            knowledge = in_hindsight(trials, self.periods)
        else:
            knowledge = at_the_time(trials, self.forecaster, reality.assumptions, settings)
        if self.windows or settings.forecast_periods:
            add_history(knowledge, trials, self.forecaster)
        return knowledge

    def _policies(self, reality: Reality, knowledge: Knowledge, solve_rolling: Solve) -> dict[str, Policy]:
        """By name, in the report's order."""
        named: dict[str, Policy] = {
            "planner": policies.Planner(reality, knowledge, solve_rolling),
            LOT_FOR_LOT: policies.lot_for_lot(reality, knowledge, solve_rolling),
        }
        for name, window in self.windows.items():
            named[name] = policies.FixedWindow(reality, knowledge, solve_rolling, window)
        for rule in self.lot_rules:
            named[rule] = policies.ByLotRule(reality, knowledge, rule)
        named["level"] = policies.LevelRate(reality, knowledge, self.settings.look_ahead)
        return named

    def _count(self, reality: Reality, knowledge: Knowledge) -> None:
        """Note what was tested, and how much of it rests on stand-ins."""
        if reality.membership and not reality.membership.is_solitary:
            self.groups.append(GroupTested(name=reality.membership.name, items=list(reality.trials)))
        for code, trial in reality.trials.items():
            self.items += 1
            self.has_forecasts |= not trial.is_part and any(known.forecasts.offsets for known in knowledge[code])
            self.stand_ins += trial.stand_ins
            if trial.starts_empty:
                self.started_empty.append(code)
            self.estimated += sum(1 for known in knowledge[code] if known.estimate and not known.has_forecast_today)
            for offset, units in enumerate(trial.reality.least_demand(len(self.periods))):
                self.demand[offset] += units


def _roll(reality: Reality, rivals: list[Policy]) -> None:
    """All the policies move on together, so that a group's outlook is worked out once a period and is not kept."""
    for offset in range(len(reality.periods)):
        for policy in rivals:
            policy.step(offset)
        if reality.membership:
            reality.membership.worked_out.clear()
