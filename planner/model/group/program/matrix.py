"""A sparse program that is built from whole arrays of columns, rows and coefficients at a time."""

from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array, csr_array, vstack

from planner.model.group.effort import Budget
from planner.model.network.tiers import Flags, Indexes, Numbers

# In an array of columns or rows, the mark of one that does not exist. Terms in it are skipped.
ABSENT = -1
# A value that is this near to a whole number is whole.
WHOLE = 1e-5
OUT_OF_TIME = "the solver ran out of time"

# highspy is only partly typed.
Highs = Any


class SolverError(Exception):
    """There is no answer; the message says why."""


class Matrix:
    """Minimise costs · x, with each column of x and each row of A x between its bounds.

    The arguments of each method are broadcast against each other, and `where` says which columns or rows exist.
    """

    def __init__(self) -> None:
        self.column_count = 0
        self.row_count = 0
        self._columns: list[Numbers] = []
        self._rows: list[Numbers] = []
        self._terms: list[tuple[Indexes, Indexes, Numbers]] = []

    def add_columns(self, cost: ArrayLike, upper: ArrayLike, where: ArrayLike, lower: ArrayLike = 0) -> Indexes:
        """Add variables, and return their numbers."""
        numbers, figures = _numbered(self.column_count, where, cost, lower, upper)
        self._columns.append(figures)
        self.column_count += figures.shape[1]
        return numbers

    def add_rows(self, lower: ArrayLike, upper: ArrayLike, where: ArrayLike = True) -> Indexes:
        """Add constraints that have no terms yet, and return their numbers."""
        numbers, figures = _numbered(self.row_count, where, lower, upper)
        self._rows.append(figures)
        self.row_count += figures.shape[1]
        return numbers

    def add_terms(self, rows: ArrayLike, columns: ArrayLike, coefficients: ArrayLike = 1) -> None:
        """Add coefficient × column to each row."""
        rows, columns, coefficients = np.broadcast_arrays(rows, columns, coefficients)
        exists = (rows != ABSENT) & (columns != ABSENT) & (coefficients != 0)
        self._terms.append((rows[exists], columns[exists], coefficients[exists]))

    def column_bounds(self) -> tuple[Numbers, Numbers]:
        """The lower and the upper bound of every column."""
        _, lower, upper = np.hstack(self._columns)
        return lower, upper

    def to_model(self, cost_unit: float) -> "Model":
        """The program as it now stands."""
        costs, lower, upper = np.hstack(self._columns)
        row_lower, row_upper = np.hstack(self._rows)
        rows, columns, coefficients = map(np.concatenate, zip(*self._terms, strict=True))
        terms = coo_array((coefficients, (rows, columns)), (self.row_count, self.column_count), np.float64).tocsr()
        return Model(costs, lower, upper, Rows(terms, row_lower, row_upper), cost_unit)


class Rows(NamedTuple):
    """The constraints lower ≤ terms · x ≤ upper."""

    terms: csr_array
    lower: Numbers
    upper: Numbers

    def take(self, which: Flags | Indexes) -> "Rows":
        return Rows(self.terms[which], self.lower[which], self.upper[which])

    def joined(self, others: "Rows") -> "Rows":
        terms = vstack([self.terms, others.terms], format="csr")
        return Rows(terms, np.append(self.lower, others.lower), np.append(self.upper, others.upper))

    def restricted(self, is_free: Flags, values: Numbers) -> "Rows":
        """The same rows for the free columns alone, with the others fixed at their values."""
        fixed = self.terms @ np.where(is_free, 0, values)
        return Rows(self.terms[:, np.flatnonzero(is_free)], self.lower - fixed, self.upper - fixed)


class Model(NamedTuple):
    """A finished linear program."""

    costs: Numbers
    lower: Numbers
    upper: Numbers
    rows: Rows
    cost_unit: float
    """The money that HiGHS counts as 1."""

    def restricted(self, is_free: Flags, values: Numbers) -> "Model":
        """The program in the free columns, with the others fixed at their values. A row of one term becomes a bound."""
        rows = self.rows.restricted(is_free, values)
        lengths = np.diff(rows.terms.indptr)
        single = rows.take(lengths == 1)
        ends = np.sort(np.array([single.lower, single.upper]) / single.terms.data, axis=0)
        lower = self.lower[is_free]
        upper = self.upper[is_free]
        np.maximum.at(lower, single.terms.indices, ends[0])
        np.minimum.at(upper, single.terms.indices, ends[1])
        return Model(self.costs[is_free], np.minimum(lower, upper), upper, rows.take(lengths > 1), self.cost_unit)

    def to_highs(self) -> Highs:
        """Every column is continuous. Raises SolverError for figures that HiGHS refuses."""
        terms = self.rows.terms.tocsc()
        highs: Highs = highspy.Highs()  # type: ignore[no-untyped-call]
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("dual_feasibility_tolerance", 1e-9)
        sizes = (len(self.costs), len(self.rows.lower), terms.nnz)
        form = (int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0)
        bounds = (self.lower, self.upper, self.rows.lower, self.rows.upper)
        entries = (terms.indptr[:-1], terms.indices, terms.data)
        is_integer = np.zeros(len(self.costs), np.int32)
        status = highs.passModel(*sizes, *form, self.costs / self.cost_unit, *bounds, *entries, is_integer)
        if status == highspy.HighsStatus.kError:
            raise SolverError("the solver refused figures of this size")
        return highs


def _numbered(first: int, where: ArrayLike, *figures: ArrayLike) -> tuple[Indexes, Numbers]:
    """Consecutive numbers for the places that exist, and a row of each kind of figure for those places."""
    exists, *arrays = np.broadcast_arrays(where, *figures)
    numbers = np.full(exists.shape, ABSENT)
    numbers[exists] = np.arange(first, first + np.count_nonzero(exists))
    return numbers, np.array([array[exists] for array in arrays], np.float64)


def values_at(values: Numbers, numbers: Indexes) -> Numbers:
    """A solution's values for an array of columns or rows, with 0 for those that are absent."""
    return np.append(values, 0)[numbers]


def run(highs: Highs, budget: Budget, work_an_iteration: float | None = None) -> None:
    """Solve a linear program within the budget, and charge it. Raises SolverError if that is spent first."""
    if budget.is_spent():
        raise SolverError(OUT_OF_TIME)
    size = highs.getNumRow() + highs.getNumCol()
    work_an_iteration = work_an_iteration or 1e-5 + 4e-9 * min(size, 30_000)
    highs.setOptionValue("simplex_iteration_limit", int(min(budget.left / work_an_iteration + 1, 2**31 - 1)))
    highs.setOptionValue("time_limit", highs.getRunTime() + budget.clock.seconds_left)
    highs.run()
    budget.spend(2e-4 + 3e-7 * size + work_an_iteration * max(0, highs.getInfo().simplex_iteration_count))
    status = highs.getModelStatus()
    if status == highspy.HighsModelStatus.kTimeLimit:
        budget.clock.has_cut_in = True
    if status in (highspy.HighsModelStatus.kTimeLimit, highspy.HighsModelStatus.kIterationLimit):
        raise SolverError(OUT_OF_TIME)
