"""The program's columns summed over echelons, which are the terms that cuts are written in.

An item's echelon is its own stock and what its parents hold of it. To the end of the periods that start s serves,
`due[s]` is the echelon's net requirement, `ahead[s]` its stock beyond what it would have had anyway, and `behind[s]`
its backlog. Purchases and lost sales only lower what is made, so for any starts k < l

    made[k+1] + … + made[l] ≤ due[l] − due[k] + behind[k] + ahead[l].
"""

from enum import IntEnum
from math import inf
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array, vstack

from planner.model.group.program.formulation import Program
from planner.model.group.program.matrix import ABSENT, Rows
from planner.model.network.tiers import Flags, Indexes, Numbers


class Term(IntEnum):
    """For an item with a minimum lot and no setup, `MADE` is all that is started, and `SETUP` whether any is."""

    MADE = 0
    SETUP = 1
    AHEAD = 2
    BEHIND = 3


class Entries(NamedTuple):
    """Coefficients of one kind of term in some rows. A start of −1 stands for the beginning, where each term is 0."""

    rows: Indexes
    term: Term
    places: Indexes
    """The items, by their places in `Echelons.items`."""
    starts: Indexes
    coefficients: Numbers


class _Echelon(NamedTuple):
    """By start: two sums of columns, and the net requirement, which is below zero while stock lasts."""

    held: csr_array
    owed: csr_array
    due: Numbers
    is_exact: Flags
    is_relieved: bool


class Echelons:
    """The terms of a program's planned items with lots. Arrays are those items × periods."""

    def __init__(self, program: Program) -> None:
        instance = program.scope.instance
        by_item = _echelons_of(program)
        self.items = [item for item in by_item if instance.has_lots[item]]
        echelons = [by_item[item] for item in self.items]

        has_setup = instance.has_setup[:, None]
        bought = np.where(has_setup, ABSENT, program.sources.bought.columns)
        made = np.concatenate([program.sources.made.columns, bought])[:, self.items]
        setups = np.where(has_setup, program.lots.setups, program.lots.starts)[self.items]
        sums = [_sums(program, made), _sums(program, setups[None])]
        sums += [echelon.held for echelon in echelons] + [echelon.owed for echelon in echelons]
        self._sums = vstack(sums, format="csr")

        due = np.array([echelon.due for echelon in echelons]).reshape(setups.shape)
        self.due = due.clip(0)
        self.held_anyway = self.due - due
        self.has_switch = setups != ABSENT
        self.is_exact = np.array([echelon.is_exact for echelon in echelons], np.bool_).reshape(setups.shape)
        """Where the terms describe just the starts so far. They do not if a later start arrives with one of those."""
        self.is_relieved = np.array([echelon.is_relieved for echelon in echelons], np.bool_)
        """For each item, whether less than is due may be started, because sales are lost or parents are bought."""

    def terms_in(self, values: Numbers) -> Numbers:
        """Terms × items × periods: their values in a solution."""
        terms: Numbers = (self._sums @ values).reshape(len(Term), *self.due.shape)
        terms[Term.AHEAD] -= self.held_anyway
        return terms

    def rows(self, upper: Numbers, *all_entries: Entries) -> Rows:
        """Rows with the given upper bounds, written out in the program's columns."""
        rows = []
        terms = []
        coefficients = []
        for entries in all_entries:
            exists = entries.starts >= 0
            rows.append(entries.rows[exists])
            terms.append((entries.term * self.due.size + entries.places * self.due.shape[1] + entries.starts)[exists])
            coefficients.append(entries.coefficients[exists])
        cells = (np.concatenate(rows), np.concatenate(terms))
        in_terms = coo_array((np.concatenate(coefficients), cells), (len(upper), self._sums.shape[0])).tocsr()
        constants = np.zeros((len(Term), *self.due.shape))
        constants[Term.AHEAD] = self.held_anyway
        return Rows(in_terms @ self._sums, np.full(len(upper), -inf), upper + in_terms @ constants.ravel())


def _echelons_of(program: Program) -> dict[int, _Echelon]:
    """Those of the planned items. What the others use is part of the requirement."""
    scope = program.scope
    instance = scope.instance
    balance = program.balance
    echelons: dict[int, _Echelon] = {}
    for item in instance.parents_first:
        if not scope.is_planned[item, 0]:
            continue
        days = instance.last_served[item].clip(0)
        held = _sums(program, balance.held.columns[:, item, days])
        owed = _sums(program, balance.owed[None, item, days])
        due = (instance.floor[item] - scope.others.position[item])[days]
        is_exact = instance.last_served[item] >= instance.arrival[item]
        is_relieved = bool((balance.lost[:, item] != ABSENT).any())
        starts = days.clip(max=instance.periods - 1)
        for parent, rate in instance.parents[item]:
            if above := echelons.get(parent):
                held = held + rate * above.held[starts]
                owed = owed + rate * above.owed[starts]
                due = due + rate * above.due[starts]
                is_exact = is_exact & above.is_exact[starts]
                is_relieved |= above.is_relieved or bool(instance.most_bought[parent].any())
        echelons[item] = _Echelon(held, owed, due, is_exact, is_relieved)
    return echelons


def _sums(program: Program, columns: Indexes) -> csr_array:
    """A row for each cell, with its columns along the first axis."""
    columns = columns.reshape(len(columns), -1)
    exists = columns != ABSENT
    cells = (np.nonzero(exists)[1], columns[exists])
    return csr_array((np.ones(exists.sum()), cells), (columns.shape[1], program.matrix.column_count))
