"""Solving the program without lots, for a plan in fractions and for the prices of hours and units."""

from math import inf

import highspy
import numpy as np

from planner.model.group.effort import Budget
from planner.model.group.instance import Instance
from planner.model.group.program.formulation import Answer, Program
from planner.model.group.program.matrix import ABSENT, SolverError, run, values_at
from planner.model.group.program.scope import Scope
from planner.model.group.program.variables import Decisions
from planner.model.network.network import SLIVER, Starts
from planner.model.network.tiers import Flags, Indexes, Numbers


class LinearProgram:
    """The program for all the items, kept warm between solves.

    Given `lots`, that plan's setups stay where they are. Otherwise lots are ignored.
    Its methods raise SolverError if HiGHS fails, or once the budget is spent.
    """

    def __init__(self, instance: Instance, budget: Budget, lots: Starts | None = None) -> None:
        self.instance = instance
        self.budget = budget
        self.program = Program(Scope(instance, lots, free=np.zeros(lots.made.shape, np.bool_) if lots else None))
        self.highs = self.program.to_highs()
        if not lots:
            self._start_from_lot_for_lot()

    def solve(self) -> Answer:
        self._run()
        return self.program.answer(np.array(self.highs.getSolution().col_value))

    @property
    def objective(self) -> float:
        """The last solution's cost, less that of holding the safety stock."""
        return float(self.highs.getObjectiveValue()) * self.program.cost_unit

    def prices(self) -> tuple[Numbers, Numbers]:
        """The shadow prices of hours, in each period's own money, and of units, discounted.

        Where a line is exactly full, a range of prices fits. A sliver of free time picks what one more hour saves.
        """
        instance = self.instance
        self.give_free_hours(1e-3 * min((leg.hours for leg in instance.legs), default=0))
        self._run()
        duals = np.array(self.highs.getSolution().row_dual) * self.program.cost_unit
        self.give_free_hours(0)
        with np.errstate(over="ignore"):
            hours = -values_at(duals, self.program.capacity.rows) / instance.start_discount
        return hours.clip(0, 1e30), values_at(duals, self.program.balance.rows)

    def fix(self, plan: Starts, where: Flags) -> None:
        """Fix the quantities of the given items and periods at those of a plan."""
        quantities = Decisions(self.program.matrix, self.program.quantities)
        is_fixed = quantities.within(where)
        values = quantities.values_in(plan)[is_fixed]
        self.highs.changeColsBounds(len(values), quantities.columns[is_fixed], values, values)

    def give_free_hours(self, hours: Numbers | float) -> None:
        """Add hours that cost nothing, by line and period, in the place of any that were given before."""
        rows = self.program.capacity.rows
        most = np.full(rows.shape, hours, np.float64)
        self.highs.changeRowsBounds(rows.size, rows.ravel(), np.full(rows.size, -inf), most.ravel())

    def _run(self) -> None:
        run(self.highs, self.budget)
        status = self.highs.getModelStatus()
        if status not in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kModelEmpty):
            raise SolverError(f"the solver failed ({self.highs.modelStatusToString(status).lower()})")

    def _start_from_lot_for_lot(self) -> None:
        """Making each need in its own period is best but for the hours, so only the overloads take any work.

        In that basis each balance has one column, each step its first line, and every other row its slack.
        """
        program = self.program
        routes = program.routes
        is_basic_column = np.zeros(program.matrix.column_count, np.bool_)
        is_basic_row = np.ones(program.matrix.row_count, np.bool_)
        pairs = ((program.balance.rows, self._supplying_columns()), (routes.rows, routes.units[routes.first_legs]))
        for rows, columns in pairs:
            exists = (rows != ABSENT) & (columns != ABSENT)
            is_basic_column[columns[exists]] = True
            is_basic_row[rows[exists]] = False

        statuses = (highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kBasic)
        basis = highspy.HighsBasis()
        basis.col_status = [statuses[is_basic] for is_basic in is_basic_column.tolist()]
        basis.row_status = [statuses[is_basic] for is_basic in is_basic_row.tolist()]
        basis.valid = True
        basis.alien = False
        self.highs.setBasis(basis)
        # Exact edge weights for a starting basis take longer than the whole search.
        self.highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)

    def _supplying_columns(self) -> Indexes:
        """For each balance: the stock, while what is there anyway lasts, and then the start that arrives."""
        instance = self.instance
        sources = self.program.sources
        made = sources.made.first_columns
        by_start = np.where(made != ABSENT, made, sources.bought.first_columns)
        arriving = np.full(instance.demand.shape, ABSENT)
        items, periods = np.nonzero(by_start != ABSENT)
        arriving[items, instance.arrival[items, periods]] = by_start[items, periods]

        over_floor = instance.idle - instance.exploded.cumsum(axis=1) - instance.floor
        surplus = over_floor + np.maximum.accumulate(np.maximum(-over_floor, 0), axis=1)
        return np.where(surplus > SLIVER, self.program.balance.held.first_columns, arriving)
