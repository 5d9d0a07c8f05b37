"""Checking that the starts which a decision kept are those that the decision before it fixed."""

from collections.abc import Iterator, Sequence

from planner.plant.assumptions import Assumptions
from planner.plant.decisions import RETIRED
from planner.plant.fences import fence_of
from planner.services.audit.mismatches import Finding
from planner.services.audit.restoring import Derived
from planner.services.snapshot import fences
from planner.store.transaction import Transaction


def disagreements(tx: Transaction, batch: Sequence[Derived], assumptions: Assumptions) -> Iterator[Finding]:
    """Find the decisions that saw another fence than the table held. All were made under the given assumptions."""
    fenced = [
        (entry, verdict.inputs)
        for entry, verdict, _ in batch
        if verdict.inputs.fence.periods or verdict.inputs.fence.starts or fence_of(verdict.inputs.item, assumptions)
        if not verdict.inputs.unplanned and entry.decision.fingerprint != RETIRED
    ]
    as_stored = fences.read(tx, [(inputs, entry.group_seq or entry.seq) for entry, inputs in fenced], assumptions)
    for (entry, inputs), stored in zip(fenced, as_stored, strict=True):
        seen = inputs.fence
        if seen.is_accepted:
            # The starts are a person's, as an override is, and take the place of some that were fixed.
            agrees = seen.periods == stored.periods and seen.starts.keys() <= stored.starts.keys()
        else:
            agrees = seen._replace(moved=(), released=()) == stored
        if not agrees:
            yield entry, "the starts that its fence kept are not those that the earlier decision fixed"
