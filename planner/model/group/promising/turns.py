"""The promise's program, for a turn in the ranking of orders.

With lots, a turn's short search can miss a plan that this program finds. A date that was promised on the strength of
such a plan would then not be kept.
"""

from dataclasses import replace

import numpy as np

from planner.model.group.effort import Clock
from planner.model.group.instance import Instance
from planner.model.group.program.matrix import WHOLE
from planner.model.group.promising.program import earliest_supply
from planner.model.group.promising.request import Request
from planner.model.network.evaluate import Trajectory, evaluate
from planner.model.network.network import SLIVER, Starts
from planner.model.network.offers import Offers
from planner.model.network.tiers import Numbers


def hasten(stage: Instance, due: Numbers, found: Starts, clock: Clock) -> Starts | None:
    """Return a plan for the stage in which the turn's orders wait less than in the one that was found, if there is one.

    Args:
        due: Items × calendar periods: the turn's orders. The rest of the stage's demand is settled.
    """
    if not (stage.has_lots.any() or stage.offers.has_lots.any()) or clock.cuts_in():
        return None
    searched = evaluate(stage, found)
    # A stage's fixed starts are receipts already, and it has no forecasts.
    fixed = np.zeros(found.made.shape, np.bool_)
    request = Request(searched, fixed, stage.demand - due, np.zeros_like(due), due, stage.within, moves_lots=True)
    supply = earliest_supply(request, _wait(searched) - 1, clock.seconds_left)
    if clock.cuts_in() or supply is None:
        return None
    starts = supply.starts
    if stage.offers:
        starts = replace(starts, ordered=_in_whole_lots(stage.offers, starts.ordered))
    sooner = evaluate(stage, starts)
    is_allowed = sooner.is_feasible and stage.delivers(sooner)
    return starts if is_allowed and sooner.cost() < searched.cost() else None


def _wait(trajectory: Trajectory) -> float:
    """The units that are owed, added up over the periods."""
    owed = np.ceil(-trajectory.position - SLIVER).clip(0)
    return float(owed[trajectory.network.within].sum())


def _in_whole_lots(offers: Offers, ordered: Numbers) -> Numbers:
    """The program orders from suppliers just what is needed, whatever their lot rules."""
    packed = np.ceil((ordered - WHOLE) / offers.multiple) * offers.multiple
    return np.where(packed > 0, np.maximum(packed, offers.least[0]), 0)
