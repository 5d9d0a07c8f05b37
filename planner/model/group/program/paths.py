"""The order of a line's runs, as a path through its set-ups in each period."""

from math import inf

import numpy as np

from planner.model.group.instance import Instance
from planner.model.group.program.formulation import Program
from planner.model.group.program.matrix import ABSENT, values_at
from planner.model.network.evaluate import Trajectory
from planner.model.network.tiers import Flags, Indexes, Numbers

# On a line with more set-ups, each keeps only its easiest changeovers, in and out, and those that the plan has.
MOST_SET_UPS = 12
_EASIEST = 4
# A cut spans at most so many periods that have a need.
_NEEDS_A_CUT = 4


class Paths:
    """One line's changeovers in a window of periods. Outside it, the plan's runs and orders stay.

    For set-ups i and j, and each period s, with `change` and `run` 0 or 1, and `into[j, s]` = Σ change[i, j, s] ≤ 1:

        state[j, s] + into[j, s] = Σ change[j, i, s] + state[j, s+1]         the line's set-up flows through the period
        run[j, s] ≤ units[j, s] ≤ M × run[j, s],    run[j, s] ≤ state[j, s] + into[j, s]
        waiting[j, s] + into[j, s] ≤ run[j, s] + waiting[j, s+1],    waiting[j, s] ≤ state[j, s]
        place[j, s] ≥ place[i, s] + 1 − n × (1 − change[i, j, s] + state[j, s])

    The third line lets a changeover be made ahead: the line then waits on that set-up until it runs. The fourth, with
    n set-ups, rules out any circuit that does not pass through the one that the period opens with.
    Each changeover has its cost, and loads the line with its hours.
    """

    def __init__(self, program: Program, instance: Instance, plan: Trajectory, line: int, window: range) -> None:
        self.line = line
        self.window = window
        self._program = program
        self._matrix = program.matrix
        self._instance = instance
        self._table = instance.changeovers[line]
        self._visits = plan.visits[line]
        self._periods = slice(window.start, window.stop)
        self._items = np.array([instance.legs[leg].item for leg in self._table.legs])
        self._before = [visit for visit in self._visits if visit.period < window.start]
        self._opening = self._before[-1].set_up if self._before else self._table.opening
        self._opens_waiting = bool(self._before) and self._before[-1].is_ahead
        self._following = next((visit for visit in self._visits if visit.period >= window.stop), None)
        self._states = self._changes = np.zeros((0, 0), np.intp)
        self.fixed_cost = 0.0
        """Of the changeovers that the program has no columns for."""

        self._hold_the_rest()
        self._add_runs()
        if window:
            self._add_flow()
            if has_one_run_a_period(instance, line):
                self._add_single_runs()
            else:
                self._add_waiting()
                self._add_places()
                self._add_stays()
            self._add_cuts()

    @property
    def whole_columns(self) -> tuple[Indexes, Indexes]:
        """The runs and states, which decide most; and the changeovers."""
        return np.append(self._runs[:, self._periods], self._states), self._changes.ravel()

    def orders_in(self, values: Numbers) -> dict[int, list[int]]:
        """The set-ups that a solution visits in each period of the window."""
        orders = {}
        current = self._opening
        is_waiting = self._opens_waiting
        for offset, period in enumerate(self.window):
            taken = values_at(values, self._changes[:, offset]) > 0.5
            runs = set(np.flatnonzero(values_at(values, self._runs[:, period]) > 0.5).tolist())
            order = _walk(current, list(zip(self._from[taken].tolist(), self._to[taken].tolist(), strict=True)))
            if current in runs and (is_waiting or current not in order):
                order.insert(0, current)
            if order:
                current = order[-1]
                is_waiting = current not in runs or current in order[:-1]
            orders[period] = order
        return orders

    def _hold_the_rest(self) -> None:
        """The changeovers outside the window take their hours as they are, but for the one that leads out of it."""
        instance = self._instance
        hours = np.zeros(instance.periods)
        for visit in self._visits:
            if visit.period not in self.window and not (self.window and visit is self._following):
                hours[visit.period] += visit.hours
                self.fixed_cost += visit.cost * instance.discount[visit.period]
        one = self._matrix.add_columns(0, 1, True, lower=1)
        self._matrix.add_terms(self._program.capacity.rows[self.line], one, hours - instance.excused_hours[self.line])

    def _add_runs(self) -> None:
        instance = self._instance
        matrix = self._matrix
        legs = list(self._table.legs)
        is_fixed = instance.fixed_runs[legs]
        as_planned = np.zeros(is_fixed.shape)
        for visit in self._visits:
            as_planned[visit.set_up, visit.period] += not visit.is_ahead
        _, _, hours, _ = instance.leg_columns
        most = np.minimum(instance.most_hours[self.line] / hours[legs], instance.most_made[self._items])
        most = np.minimum(most, self._most_worth_making())
        is_free = np.isin(np.arange(instance.periods), self.window) & (most >= 1 - 1e-9) & ~is_fixed
        settled = as_planned * ~is_free
        self._runs = matrix.add_columns(0, is_free + settled, True, lower=settled)

        routes = self._program.routes
        has_choice = routes.has_choice[legs, None]
        made = np.where(has_choice, ABSENT, self._program.sources.made.columns[:, self._items])
        units = np.concatenate([made, routes.units[None, legs]])
        for lower, upper, units_a_run in ((-inf, 0, most), (0, inf, 1)):
            rows = matrix.add_rows(lower, upper, ~is_fixed)
            matrix.add_terms(rows, units)
            matrix.add_terms(rows, self._runs, -units_a_run)

    def _most_worth_making(self) -> Numbers:
        """A column with more of each set-up's item than the best plan makes at once."""
        instance = self._instance
        plan = self._program.scope.plan
        most = (instance.floor - instance.idle).max(axis=1).clip(0) + instance.least_lot
        for item in instance.parents_first:
            most[item] += sum(rate * most[parent] for parent, rate in instance.parents[item])
        column: Numbers = np.maximum(most, plan.made.max(axis=1))[self._items, None]
        return column

    def _add_flow(self) -> None:
        instance = self._instance
        matrix = self._matrix
        table = self._table
        count = len(table.legs)
        planned = self._planned_changes()
        self._from, self._to = np.nonzero(self._allowed_changes() | planned.any(axis=2))
        cost = table.cost[self._from, self._to, None] * instance.discount[self._periods]
        self._changes = matrix.add_columns(cost, 1, True)
        """Changeovers × the window's periods."""
        capacity = self._program.capacity.rows[self.line]
        matrix.add_terms(capacity[self._periods], self._changes, table.hours[self._from, self._to, None])

        lower, cost = np.zeros((2, count + 1, len(self.window) + 1))
        lower[self._opening, 0] = 1
        upper = np.ones_like(lower)
        upper[:, 0] = lower[:, 0]
        if following := self._following:
            cost[:, -1] = table.cost[:, following.set_up] * instance.discount[following.period]
        self._states = states = matrix.add_columns(cost, upper, True, lower=lower)
        if following:
            matrix.add_terms(capacity[following.period], states[:, -1], table.hours[:, following.set_up])

        zeros = np.zeros((count + 1, len(self.window)))
        self._into, self._out_of = (matrix.add_columns(zeros, most, True) for most in (1, 2))
        for totals, ends in ((self._into, self._to), (self._out_of, self._from)):
            rows = matrix.add_rows(zeros, zeros)
            matrix.add_terms(rows, totals, -1)
            matrix.add_terms(rows[ends], self._changes)
        self._add_sum(0, 0, (states[:, :-1], 1), (self._into, 1), (self._out_of, -1), (states[:, 1:], -1))
        self._add_sum(-inf, 0, (self._runs[:, self._periods], 1), (states[:-1, :-1], -1), (self._into[:-1], -1))

    def _planned_changes(self) -> Numbers:
        """From × to × the window's periods."""
        planned = np.zeros((*self._table.cost.shape, len(self.window)))
        current = self._opening
        for visit in self._visits:
            if visit.period in self.window and visit.set_up != current:
                planned[current, visit.set_up, visit.period - self.window.start] = 1
                current = visit.set_up
        return planned

    def _allowed_changes(self) -> Flags:
        effort = self._table.effort
        is_allowed: Flags = np.eye(len(effort), len(effort) - 1) == 0
        is_allowed[-1] = self._opening == len(effort) - 1
        if effort.shape[1] > MOST_SET_UPS:
            efforts = np.where(is_allowed, effort, inf)
            ranks = (efforts.argsort(axis=axis, kind="stable").argsort(axis=axis) for axis in (0, 1))
            is_allowed &= np.minimum(*ranks) < _EASIEST
        return is_allowed

    def _add_waiting(self) -> None:
        """A changeover that takes no hours gains nothing by being made ahead."""
        states = self._states[:-1]
        upper = np.ones(states.shape) * (self._table.hours.max(axis=0)[:, None] > 0)
        lower = np.zeros_like(upper)
        if self._opens_waiting:
            lower[self._opening, 0] = upper[self._opening] = 1
        upper[:, 0] = lower[:, 0]
        upper[:, -1] *= np.arange(len(upper)) == (self._following.set_up if self._following else -1)
        waiting = self._matrix.add_columns(0, upper, True, lower=lower)
        runs = self._runs[:, self._periods]
        self._add_sum(-inf, 0, (waiting[:, :-1], 1), (self._into[:-1], 1), (runs, -1), (waiting[:, 1:], -1))
        self._add_sum(-inf, 0, (waiting, 1), (states, -1))

    def _add_single_runs(self) -> None:
        """A period has at most one changeover, which leads to its run. It ends on the set-up that it runs."""
        runs = self._runs[:, self._periods]
        self._add_sum(-inf, 0, (self._out_of, 1), (self._states[:, :-1], -1))
        self._add_sum(-inf, 0, (runs, 1), (self._states[:-1, 1:], -1))
        self._add_sum(-inf, 0, (self._into[:-1], 1), (runs, -1))

    def _add_places(self) -> None:
        states = self._states[:, :-1]
        count = len(states)
        places = self._matrix.add_columns(np.zeros(states.shape), count - 1, True)
        terms = ((places[self._to], 1), (places[self._from], -1), (self._changes, -count), (states[self._to], count))
        self._add_sum(1 - count, inf, *terms)

    def _add_stays(self) -> None:
        """A line that stays on one set-up all period runs no other. In fractions, the flow alone does not say so."""
        matrix = self._matrix
        states = self._states[:, :-1]
        stays = matrix.add_columns(np.zeros(states.shape), 1, True)
        self._add_sum(0, inf, (stays, 1), (states, -1), (self._out_of, 1))
        any_stay = matrix.add_columns(np.zeros(len(self.window)), 1, True)
        matrix.add_terms(self._add_sum(0, 0, (any_stay, -1)), stays)
        self._add_sum(-inf, 1, (self._runs[:, self._periods], 1), (stays[:-1], -1), (any_stay, 1))

    def _add_cuts(self) -> None:
        """Until the line is set up for it, an item lives on stock, purchases, going without or being late.

        For the starts from k to l, with D[s, l] the net requirement of those from s to l:

            held before k + D[k, l] × state[k] + Σ (D[s, l] × into[s] + bought[s] + lost[s] + owed[s]) ≥ D[k, l]
        """
        instance = self._instance
        matrix = self._matrix
        balance = self._program.balance
        periods = np.array(self.window)
        for set_up, leg in enumerate(self._table.legs):
            item = instance.legs[leg].item
            if instance.is_part[item] or instance.offers.of(item) or self._program.routes.has_choice[leg]:
                continue
            first, last, forced = self._spans(item)
            served = instance.last_served[item]
            required = instance.least[item]
            required_before = required - instance.need[item]
            needed = required[last] - required_before[first]
            rows = matrix.add_rows(needed + forced, inf)
            matrix.add_terms(rows, balance.held.columns[:, item][:, served[first - 1]], first > 0)
            matrix.add_terms(rows, self._states[set_up, first - self.window.start], needed)
            in_span = (first[:, None] <= periods) & (periods <= last[:, None])
            still_needed = required[last, None] - required_before[periods]
            matrix.add_terms(rows[:, None], self._into[set_up], in_span * still_needed)
            matrix.add_terms(rows[:, None], self._program.sources.bought.columns[:, item][:, None, periods], in_span)
            has_need = instance.need[item, periods] > 0
            matrix.add_terms(rows[:, None], balance.owed[item, served[periods]], in_span & has_need)
            serving = np.searchsorted(served, np.arange(instance.days))
            is_served = (first[:, None] <= serving) & (serving <= last[:, None])
            matrix.add_terms(rows[:, None], balance.lost[:, item, None], is_served)

    def _spans(self, item: int) -> tuple[Indexes, Indexes, Numbers]:
        """The first and last starts of the spans that get a cut, and the stock that any plan holds before each."""
        instance = self._instance
        served = instance.last_served[item]
        first, last = (ends + self.window.start for ends in np.triu_indices(len(self.window)))
        has_need = instance.need[item] > 0
        needs_before = np.append(0, has_need.cumsum())
        is_kept = has_need[last] & (needs_before[last + 1] - needs_before[first] <= _NEEDS_A_CUT)
        is_kept &= (first == 0) | (served[first - 1] >= instance.arrival[item, 0])
        forced = (instance.idle - instance.floor)[item, served] + instance.least[item]
        if instance.has_backlog[item]:
            # Where a start's requirement is not that of the last period it serves, being late is not counted in full.
            is_loose = forced > 0
            is_kept &= ~np.logical_or.accumulate(is_loose & (instance.least[item] > 0))[last]
        first, last = first[is_kept], last[is_kept]
        return first, last, np.where(first > 0, forced[first - 1], 0)

    def _add_sum(self, lower: float, upper: float, *terms: tuple[Indexes, float]) -> Indexes:
        """Add rows, in the shape of the first term's columns."""
        rows = self._matrix.add_rows(np.full(terms[0][0].shape, lower), upper)
        for columns, coefficient in terms:
            self._matrix.add_terms(rows, columns, coefficient)
        return rows


def has_one_run_a_period(instance: Instance, line: int) -> bool:
    """Whether no period has the hours for two runs, and changeovers take none."""
    table = instance.changeovers[line]
    legs = [instance.legs[leg] for leg in table.legs]
    shortest = sorted(leg.hours for leg in legs)[:2]
    is_too_short = sum(shortest) > instance.most_hours[line].max() + 1e-6
    return bool(is_too_short and not table.hours.any() and instance.fixed_runs[table.legs].sum(axis=0).max() <= 1)


def _walk(start: int, changes: list[tuple[int, int]]) -> list[int]:
    """The set-ups that the changeovers lead to, in order. A circuit back to the start comes before the way out."""
    onwards = dict(change for change in changes if change[0] != start)
    walks = []
    for walk in ([after] for before, after in changes if before == start):
        while walk[-1] in onwards:
            walk.append(onwards.pop(walk[-1]))
        walks.append(walk)
    return [set_up for walk in sorted(walks, key=lambda walk: walk[-1] != start) for set_up in walk]
