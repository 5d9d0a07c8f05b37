"""What a cycle found for an item, and the decision that stands after it."""

from typing import NamedTuple

from planner.plant.deciding.verdicts import Verdict
from planner.plant.decisions import Decision


class ItemResult(NamedTuple):
    """What a cycle found for one item."""

    verdict: Verdict
    before: Decision | None
    """The decision that stood before the cycle."""
    revised: bool
    standing: Decision
    """The decision that stands after it."""

    @property
    def is_off_plan(self) -> bool:
        """Whether the shop floor has reported another quantity than the one that stands."""
        return self.verdict.inputs.started not in (None, self.standing.ordered)

    @property
    def started(self) -> int:
        """Today's start: what the shop floor has reported, or else the quantity that stands."""
        reported = self.verdict.inputs.started
        return (self.standing.quantity or 0) if reported is None else reported
