"""The standing decisions that a group must plan around."""

from collections.abc import Mapping, Sequence

from planner.plant.decisions import Decision
from planner.plant.inputs import ItemInputs


def fix_overrides(batch: Sequence[ItemInputs], standing: Mapping[str, Decision]) -> None:
    """Fix the starts that the solver may not choose: an override, and the order that a blocked item keeps."""
    for inputs in batch:
        decision = standing.get(inputs.item.code)
        if inputs.group and decision and (decision.status == "overridden" or decision.kept is not None):
            inputs.fixed = decision.start
