"""A plan's later periods as an instance of their own, so that any search leaves the first period as it is."""

from dataclasses import replace

import numpy as np

from planner.model.group.instance import Instance
from planner.model.network.evaluate import evaluate
from planner.model.network.network import Starts


def after_first_period(instance: Instance, plan: Starts) -> Instance:
    """The instance whose first period is closed. What the plan starts in it is supply, and lines open as it ends."""
    is_first = np.arange(instance.periods) == 0
    made, bought, units, ordered = (quantities * is_first for quantities in (*plan, instance.ordered_in(plan)))
    first = evaluate(instance, Starts(made, bought, units, ordered=ordered))
    sequences = evaluate(instance, plan).sequenced.sequences
    tables = {
        line: replace(table, opening=[table.opening, *sequences[line, 0]][-1])
        for line, table in instance.changeovers.items()
    }
    return replace(
        instance,
        own=instance.own.closed(is_first),
        bought=instance.bought.closed(is_first),
        hours=instance.hours.closed(is_first),
        offers=instance.offers.closed(is_first),
        receipts=instance.receipts + first.arriving - first.used,
        reserved=instance.reserved + first.used,
        changeovers=tables,
        fixed_runs=instance.fixed_runs & ~is_first,
        excused_hours=instance.excused_hours * ~is_first,
    )


def joined(first: Starts, later: Starts) -> Starts:
    """One plan's first period and another's later ones. Both must have their sequences."""
    made, bought, units = (np.hstack([one[:, :1], other[:, 1:]]) for one, other in zip(first, later, strict=True))
    sequences = {
        (line, period): order if period else first.sequences.get((line, 0), [])
        for (line, period), order in later.sequences.items()
    }
    ordered = np.hstack([first.ordered[:, :1], later.ordered[:, 1:]]) if later.ordered.size else later.ordered
    return Starts(made, bought, units, sequences, ordered)
