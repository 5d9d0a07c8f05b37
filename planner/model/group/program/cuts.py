"""Valid inequalities that tighten the linear relaxation of lots. They are found as a solution violates them.

`echelons.py` defines their terms.
"""

from math import inf

import numpy as np

from planner.model.group.effort import Budget
from planner.model.group.program.echelons import Echelons, Entries, Term
from planner.model.group.program.formulation import Program
from planner.model.group.program.matrix import WHOLE, Rows
from planner.model.network.network import SLIVER
from planner.model.network.tiers import Numbers

# Rows are scaled to a usual lot, a pack or a line's hours. A cut must be violated by this share of that.
LEAST_VIOLATION = 0.002
# The distances from a start at which its own end of a run is tried.
_DISTANCES = np.array([0, 1, 2, 3, 5, 8, 13])
_BEFORE_FIRST = ((0, 0), (1, 0))


class Cuts:
    """Finds the inequalities that a solution of a program with lots violates."""

    def __init__(self, program: Program, budget: Budget) -> None:
        self._program = program
        self._budget = budget
        self._instance = instance = program.scope.instance
        self._echelons = echelons = Echelons(program)
        budget.spend(6e-4 * program.scope.is_planned.sum())
        self._usual_lot = np.maximum(echelons.due[:, -1] / instance.periods, instance.least_lot[echelons.items])

    def violated_by(self, values: Numbers, longest_run: int) -> Rows:
        """Cuts over short runs of periods are sparse, so they are best taken first."""
        self._budget.spend(3e-3 + 4e-6 * self._echelons.due.size)
        terms = self._echelons.terms_in(values)
        cuts = self._run_cuts(terms, -1, longest_run).joined(self._run_cuts(terms, 1, longest_run))
        return cuts.joined(self._pack_cuts(terms)).joined(self._line_cuts(terms))

    def _run_cuts(self, terms: Numbers, direction: int, longest_run: int) -> Rows:
        """The (l, S) inequalities, with a backlog. For any set S of starts up to l, each with a k[u] before it:

            Σ made[u] ≤ Σ (due[l] − due[k[u]]) × setup[u] + Σ behind[k] + ahead[l],   over u in S and the distinct k[u].

        The first start that has a setup proves it. That is direction −1. Its mirror image, direction 1, has one k for
        all, and an l[u] for each start. Ends are numbered so that start u lies between the ends u and u + 1.
        """
        echelons = self._echelons
        periods = self._instance.periods
        shared_term, own_term = (Term.AHEAD, Term.BEHIND) if direction < 0 else (Term.BEHIND, Term.AHEAD)
        due = np.pad(echelons.due, _BEFORE_FIRST)
        shared_stock = np.pad(np.where(echelons.is_exact, terms[shared_term], inf), _BEFORE_FIRST)
        own_stock = np.pad(np.where(echelons.is_exact, terms[own_term], inf), _BEFORE_FIRST)

        # Only a start whose setup is a fraction can add to a violation. The axes are starts, shared ends and own ends.
        is_fraction = echelons.has_switch & (terms[Term.MADE] > SLIVER) & (terms[Term.SETUP] < 1 - WHOLE)
        place, start = np.argwhere(is_fraction).T[:, :, None]
        shared = start + (direction < 0) - direction * np.arange(min(longest_run, periods))
        is_within = (shared >= 0) & (shared <= periods)
        shared = shared.clip(0, periods)
        own = (start + (direction > 0) + direction * _DISTANCES).clip(0, periods)
        need = (direction * (due[place, own][:, None, :] - due[place, shared][:, :, None])).clip(0)
        allowed = need * terms[Term.SETUP][place, start][:, :, None] + own_stock[place, own][:, None, :]
        excess = (terms[Term.MADE][place, start] - allowed.min(axis=2)).clip(0) * is_within
        violation = -shared_stock
        np.add.at(violation, (place, shared), excess)

        is_cut = violation > LEAST_VIOLATION * self._usual_lot[:, None]
        cut_places, cut_ends = np.nonzero(is_cut)
        scale = 1 / self._usual_lot[cut_places]
        member, run = np.nonzero(is_cut[place, shared] & (excess > SLIVER))
        places = place[member, 0]
        starts = start[member, 0]
        rows = (is_cut.cumsum() - 1).reshape(is_cut.shape)[places, shared[member, run]]
        chosen = allowed[member, run].argmin(axis=1)
        own_rows, own_ends = np.divmod(np.unique(rows * (periods + 1) + own[member, chosen]), periods + 1)
        return echelons.rows(
            np.zeros(len(scale)),
            Entries(rows, Term.MADE, places, starts, scale[rows]),
            Entries(rows, Term.SETUP, places, starts, -need[member, run, chosen] * scale[rows]),
            Entries(own_rows, own_term, cut_places[own_rows], own_ends - 1, -scale[own_rows]),
            Entries(np.arange(len(scale)), shared_term, cut_places, cut_ends - 1, -scale),
        )

    def _pack_cuts(self, terms: Numbers) -> Rows:
        """In whole packs, supply is at least `over` above what is due, or at least the rest of a pack under it:

        ahead / over + behind / (pack − over) ≥ 1.
        """
        echelons = self._echelons
        pack = self._instance.multiple[echelons.items, None]
        over = -echelons.due % pack
        under = pack - over
        applies = (pack > 1) & echelons.is_exact & ~echelons.is_relieved[:, None]
        places, starts = np.nonzero(applies & (np.minimum(over, under) > LEAST_VIOLATION * pack))
        cells = (places, starts)
        is_cut = terms[Term.AHEAD][cells] / over[cells] + terms[Term.BEHIND][cells] / under[cells] < 1 - LEAST_VIOLATION
        cells = (places[is_cut], starts[is_cut])
        rows = np.arange(is_cut.sum())
        return echelons.rows(
            np.full(len(rows), -1.0),
            Entries(rows, Term.AHEAD, *cells, -1 / over[cells]),
            Entries(rows, Term.BEHIND, *cells, -1 / under[cells]),
        )

    def _line_cuts(self, terms: Numbers) -> Rows:
        """A lot has only the hours that other items leave. For item i and any set of rivals j on its line, in period u:

            hours[i] × made[i] ≤ (room − Σ taken[j]) × setup[i] + Σ taken[j] × excused[j].

        `room` is the line's hours less i's setup, and `taken[j]` the hours of making just j's need, with its setup.
        `excused[j]` is (ahead[j, u−1] + behind[j, u]) / need[j], the share of that need which it may leave unmade.
        """
        instance = self._instance
        echelons = self._echelons
        leg_items, lines, hours, setup_hours = instance.leg_columns
        place_of = np.full(len(instance.codes), -1)
        place_of[echelons.items] = np.arange(len(echelons.items))
        is_limited = instance.most_hours.max(axis=1)[lines] < inf
        has_setup = (place_of[leg_items] >= 0) & instance.has_setup[leg_items]
        legs = np.flatnonzero(is_limited & has_setup & ~self._program.routes.has_choice)
        places = place_of[leg_items[legs]]
        lines = lines[legs]
        hours = hours[legs]
        room = (instance.most_hours - self._program.scope.others.load)[lines] - setup_hours[legs]

        need = np.diff(echelons.due, prepend=0)
        is_never_bought = ~instance.most_bought[echelons.items].any(axis=1)
        must_be_made = (is_never_bought & ~echelons.is_relieved)[:, None] & (need >= 1) & echelons.is_exact
        must_be_made[:, 1:] &= echelons.is_exact[:, :-1]
        need = need[places].clip(1)
        if_made = (hours * need + setup_hours[legs]) * must_be_made[places]
        excused = (np.pad(terms[Term.AHEAD], _BEFORE_FIRST)[:, :-1] + terms[Term.BEHIND])[places] / need

        # The axes are rivals, and the lots whose setups are fractions.
        setups = terms[Term.SETUP][places]
        leg, start = np.nonzero((setups > WHOLE) & (setups < 1 - WHOLE) & (room > 0))
        is_rival = (lines[:, None] == lines[leg]) & (places[:, None] != places[leg])
        taken = if_made[:, start] * (is_rival & (excused[:, start] < setups[leg, start]))
        left = room[leg, start] - taken.sum(axis=0)
        allowed = left * setups[leg, start] + (taken * excused[:, start]).sum(axis=0)
        is_cut = hours[leg, 0] * terms[Term.MADE][places[leg], start] - allowed > LEAST_VIOLATION * room[leg, start]

        leg = leg[is_cut]
        start = start[is_cut]
        scale = 1 / room[leg, start]
        rival, row = np.nonzero(taken[:, is_cut])
        by_unit = -(if_made / need)[rival, start[row]] * scale[row]
        rows = np.arange(len(leg))
        return echelons.rows(
            np.zeros(len(leg)),
            Entries(rows, Term.MADE, places[leg], start, hours[leg, 0] * scale),
            Entries(rows, Term.SETUP, places[leg], start, -left[is_cut] * scale),
            Entries(row, Term.AHEAD, places[rival], start[row] - 1, by_unit),
            Entries(row, Term.BEHIND, places[rival], start[row], by_unit),
        )
