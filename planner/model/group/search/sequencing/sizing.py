"""The best sizes for a pattern's lots, by a linear program that is kept warm while the pattern changes."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf

import highspy
import numpy as np
from scipy.sparse import csc_array

from planner.model.group.effort import Budget
from planner.model.group.program.formulation import Answer, Program
from planner.model.group.program.matrix import ABSENT, Matrix, SolverError, values_at
from planner.model.group.program.scope import Scope
from planner.model.group.program.variables import Amount
from planner.model.group.search.sequencing.pattern import Cell, Change, Lot, Pattern
from planner.model.network.lines import HOURS_TOLERANCE
from planner.model.network.network import Sequences
from planner.model.network.tiers import Flags, Indexes, Numbers

# Once the clock has cut in, the last solves must still be made, or all the work would be lost.
_SECONDS_TO_FINISH = 1.0

# A column's number, with its lower and upper bound.
_Bounds = tuple[int, float, float]


class Sizing:
    """The group's linear program, in which a source is shut unless the pattern has a lot for it. Packs are ignored.

    The hours of setups and changeovers are taken off each line's own. Two more kinds of column enter them:

    - `ahead[l, s]` moves hours of a period's first changeover to the last open period before. While `may_split` is
      set, that can be any part of them, which makes the search smoother. Afterwards it is all or none.
    - `over[l, s]` is hours that the line does not have, at a price that nothing is worth.

    Only a window of periods is solved at a time. All the other columns keep their values.
    """

    def __init__(self, pattern: Pattern, budget: Budget) -> None:
        self.pattern = pattern
        self.budget = budget
        self.instance = instance = pattern.instance
        self.program = program = Program(Scope(replace(instance, changeovers={})))
        self.may_split = True
        self.objective = inf
        """In money, for the window."""
        self._hours = pattern.hours()
        self._period_before = self._last_open_periods()
        self._ahead = self._add_ahead_and_over()

        model = program.to_highs().getLp()
        entries = (model.a_matrix_.value_, model.a_matrix_.index_, model.a_matrix_.start_)
        self._terms = csc_array(entries, (model.num_row_, model.num_col_))
        self._costs = np.array(model.col_cost_)
        self._lower = np.array(model.col_lower_)
        self._upper = np.array(model.col_upper_)
        self._row_lower = np.array(model.row_lower_)
        self._row_upper = np.array(model.row_upper_)
        self._row_upper[program.capacity.rows] = instance.excused_hours - self._hours
        self._values = np.zeros(model.num_col_)
        self._duals = np.zeros(model.num_row_)
        for column, lower, upper in self._all_bounds():
            self._lower[column] = lower
            self._upper[column] = upper
        budget.spend(3e-3 + 2e-5 * instance.size)

    @property
    def row_count(self) -> int:
        return len(self._duals)

    def focus(self, periods: range) -> bool:
        """Solve for the window from now on. Returns whether that could be done."""
        is_outside = self._rows_outside(periods)
        is_free = abs(self._terms).T @ is_outside == 0
        self._columns = np.flatnonzero(is_free)
        self._rows = np.flatnonzero(~is_outside)
        self._taken = self._terms @ (self._values * ~is_free)

        matrix = Matrix()
        self._column_in_window = matrix.add_columns(self._costs, self._upper, is_free, self._lower).tolist()
        rows = matrix.add_rows(self._row_lower - self._taken, self._row_upper - self._taken, ~is_outside)
        self._row_in_window = rows.tolist()
        terms = self._terms[self._rows][:, self._columns].tocoo()
        matrix.add_terms(terms.row, terms.col, terms.data)
        self._highs = matrix.to_model(1).to_highs()
        self._highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)
        self._highs.setOptionValue("time_limit", self.budget.clock.seconds_left + _SECONDS_TO_FINISH)
        self.budget.spend(1.5e-3 + 1e-6 * self.row_count + 4e-6 * len(self._rows))
        if (objective := self._solve(inf)) < inf:
            self._take_solution(objective)
        return objective < inf

    def attempt(self, change: Change, allowance: float) -> bool:
        """Make the change, here and in the pattern, if it raises the whole cost by less than the allowance."""
        bounds = list(self._bounds_after(change))
        if any(self._column_in_window[column] == ABSENT for column, _, _ in bounds):
            return False
        hours = {cell: self._hours[cell[0]][cell[1]] + more for cell, more in change.more_hours.items() if more}
        if any(self._row_in_window[self.program.capacity.rows[cell]] == ABSENT for cell in hours):
            return False
        self._pose(bounds, hours)
        cutoff = self.objective + allowance - change.more_cost
        objective = self._solve(cutoff)
        if objective < cutoff and not self.may_split:
            objective = self._unsplit(change, bounds, cutoff, objective)
        if objective >= cutoff:
            former = [(column, self._lower[column], self._upper[column]) for column, _, _ in bounds]
            self._pose(former, {cell: self._hours[cell[0]][cell[1]] for cell in hours})
            return False

        for column, lower, upper in bounds:
            self._lower[column] = lower
            self._upper[column] = upper
        for (line, period), taken in hours.items():
            self._hours[line][period] = taken
            self._row_upper[self.program.capacity.rows[line, period]] = self._spare(line, period, taken)
        self._take_solution(objective)
        self.pattern.apply(change)
        return True

    def stop_splitting(self) -> None:
        """Settle each changeover in one period or the other, from the first on. The window must be all the periods."""
        self.may_split = False
        for column in self._ahead[self._ahead != ABSENT].tolist():
            whole = self._upper[column]
            hours = whole if self._values[column] > whole / 2 else 0
            if abs(self._values[column] - hours) > HOURS_TOLERANCE:
                hours = min(hours, whole - hours, key=lambda tried: self._solve_with_ahead(column, tried))
                self._take_solution(self._solve_with_ahead(column, hours))
            self._lower[column] = self._upper[column] = hours
            self._pose([(column, hours, hours)], {})

    def prices(self) -> tuple[Numbers, Numbers]:
        """The discounted shadow prices of hours and of units."""
        duals = self._duals * self.program.cost_unit
        return -duals[self.program.capacity.rows], values_at(duals, self.program.balance.rows)

    def period_before(self, line: int, period: int) -> int:
        """Where a changeover for the period can be made ahead; the period itself, if nowhere."""
        return int(self._period_before[line, period])

    def answer(self) -> Answer:
        """The plan in fractions, with its sequences."""
        is_ahead = values_at(self._values, self._ahead) > HOURS_TOLERANCE
        sequences: Sequences = {}
        for number, line in self.pattern.lines.items():
            for period, slot in enumerate(line.slots):
                sequences[number, period] = list(slot.order)
                if is_ahead[number, period]:
                    sequences[number, self.period_before(number, period)].append(slot.order[0])
        answer = self.program.answer(self._values)
        return answer._replace(starts=replace(answer.starts, sequences=sequences))

    # The program.

    def _last_open_periods(self) -> Indexes:
        instance = self.instance
        before = np.tile(np.arange(instance.periods), (len(instance.lines), 1))
        for line, table in instance.changeovers.items():
            last_open = None
            for period in range(instance.periods):
                before[line, period] = period if last_open is None else last_open
                if instance.most_hours[line, period] or instance.fixed_runs[table.legs, period].any():
                    last_open = period
        return before

    def _add_ahead_and_over(self) -> Indexes:
        instance = self.instance
        matrix = self.program.matrix
        rows = self.program.capacity.rows
        # The slight price keeps a changeover in its own period, unless that matters.
        ahead = matrix.add_columns(
            1e-5 * self.program.cost_unit, inf, self._period_before < np.arange(instance.periods)
        )
        matrix.add_terms(rows, ahead, -1)
        matrix.add_terms(np.take_along_axis(rows, self._period_before, axis=1), ahead)

        items, _, hours, _ = instance.leg_columns
        waiting = instance.discounted_lateness.sum(axis=1)
        going_without = np.where(instance.has_backlog, waiting, instance.discounted_shortage.max(axis=1))
        longest = max(table.hours.max() for table in instance.changeovers.values())
        dearest_hour = max((going_without[items] / hours[:, 0]).max(), instance.setup.max() / (longest or 1))
        matrix.add_terms(rows, matrix.add_columns(np.full(rows.shape, 10 * dearest_hour), inf, True), -1)
        return ahead

    def _rows_outside(self, periods: range) -> Flags:
        instance = self.instance
        program = self.program
        is_other_start = ~np.isin(np.arange(instance.periods), periods)
        days = np.arange(instance.days)
        is_other_day = (days < periods.start) | (days > instance.last_served[:, periods.stop - 1, None])
        is_outside = np.zeros(self.row_count + 1, np.bool_)
        is_outside[program.capacity.rows[:, is_other_start]] = True
        is_outside[program.routes.rows[:, is_other_start]] = True
        is_outside[program.balance.rows[is_other_day]] = True
        return is_outside[:-1]

    def _spare(self, line: int, period: int, taken: float) -> float:
        return float(self.instance.excused_hours[line, period]) - taken

    # Bounds.

    def _all_bounds(self) -> Iterator[_Bounds]:
        for item in np.flatnonzero(self.instance.has_lots).tolist():
            for period, lot in enumerate(self.pattern.lots[item]):
                yield from self._bounds_of_lot((item, period), lot)
        for number, line in self.pattern.lines.items():
            for period, slot in enumerate(line.slots):
                if (column := self._ahead.item(number, period)) != ABSENT:
                    yield column, 0, slot.first_hours

    def _bounds_after(self, change: Change) -> Iterator[_Bounds]:
        for cell, lot in change.lots.items():
            yield from self._bounds_of_lot(cell, lot)
        for cell, slot in change.slots.items():
            if (column := self._ahead.item(cell)) != ABSENT:
                yield column, 0, slot.first_hours

    def _bounds_of_lot(self, cell: Cell, lot: Lot) -> Iterator[_Bounds]:
        instance = self.instance
        item, period = cell
        sources = self.program.sources
        least_lot = instance.least_lot.item(item)
        least = 1 if lot.is_made and lot.is_bought else least_lot
        yield from _bounds_of_amount(sources.made, cell, least if lot.is_made else None)
        if least_lot > 1:
            yield from _bounds_of_amount(sources.bought, cell, least if lot.is_bought else None)
        for leg in instance.legs_of(item):
            if (column := self.program.routes.units.item(leg, period)) != ABSENT:
                yield (column, 1, inf) if leg in lot.legs else (column, 0, 0)

    # Solving.

    def _pose(self, bounds: list[_Bounds], hours: dict[Cell, float]) -> None:
        for column, lower, upper in bounds:
            self._highs.changeColBounds(self._column_in_window[column], lower, upper)
        for (line, period), taken in hours.items():
            row = self.program.capacity.rows.item(line, period)
            spare = self._spare(line, period, taken) - self._taken[row]
            self._highs.changeRowBounds(self._row_in_window[row], -inf, spare)

    def _solve(self, cutoff: float) -> float:
        """The window's cost; infinite if it is not feasible, or is seen to pass the cutoff."""
        highs = self._highs
        highs.setOptionValue("objective_bound", cutoff / self.program.cost_unit)
        highs.run()
        size = len(self._rows)
        iterations = max(0, highs.getInfo().simplex_iteration_count)
        self.budget.spend(1.2e-4 + 1e-6 * size + iterations * (6e-6 + 2e-8 * size))
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return inf
        return float(highs.getObjectiveValue()) * self.program.cost_unit

    def _solve_with_ahead(self, column: int, hours: float) -> float:
        self._pose([(column, hours, hours)], {})
        return self._solve(inf)

    def _unsplit(self, change: Change, bounds: list[_Bounds], cutoff: float, objective: float) -> float:
        """Round the change's own changeovers ahead, in `bounds` too, and return the cost then."""
        ahead = {self._ahead.item(cell) for cell in change.slots}
        values = self._highs.getSolution().col_value
        is_split = False
        for place, (column, _, whole) in enumerate(bounds):
            if column in ahead:
                value = values[self._column_in_window[column]]
                hours = whole if value > whole / 2 else 0
                is_split |= abs(value - hours) > HOURS_TOLERANCE
                bounds[place] = (column, hours, hours)
        self._pose(bounds, {})
        return self._solve(cutoff)

    def _take_solution(self, objective: float) -> None:
        if objective == inf:
            raise SolverError("the solver found no plan")
        solution = self._highs.getSolution()
        self.objective = objective
        self._values[self._columns] = solution.col_value
        self._duals[self._rows] = solution.row_dual
        self.budget.spend(3e-5 + 4e-7 * len(self._rows))


def _bounds_of_amount(amount: Amount, cell: Cell, least: float | None) -> Iterator[_Bounds]:
    """Each piece's bounds, if the amount is at least so much; or if it is shut, for None."""
    for piece in range(len(amount.columns)):
        column = amount.columns.item(piece, *cell)
        if column != ABSENT and least is None:
            yield column, 0, 0
        elif column != ABSENT and least is not None:
            width = amount.width.item(piece, *cell)
            yield column, min(max(least - amount.start.item(piece, *cell), 0), width), width
