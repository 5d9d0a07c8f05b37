"""The sequences of a group's lines with changeovers: keeping those that stand, and reading those that are decided."""

from collections.abc import Mapping

from planner.model.network.group import Group
from planner.plant.deciding.verdicts import PosedGroup
from planner.plant.groups.sequences import LineSequence, SetUp


def in_standing_order(model: Group, standing: Mapping[str, LineSequence]) -> Group:
    """Return the group with today's order fixed on the given lines. Their starts must be fixed, and placed on lines."""
    first_runs = {}
    for line in sorted(standing.keys() & model.changeovers.keys()):
        members = model.items_on(line)
        units = {code: (start.lines or {}).get(line, 0) for code, start in model.fixed.items()}
        first_runs[line] = [code for code in standing[line].as_made(units) if code in members]
    return model.replace(first_runs=first_runs) if first_runs else model


def decided_sequences(posed: PosedGroup) -> dict[str, LineSequence]:
    """Return today's sequence of each line with changeovers. One that cannot be planned keeps the runs that it had."""
    inputs = posed.any_inputs
    sequences = {}
    for line in posed.membership.changeovers:
        set_up_for = inputs.set_ups.get(line, SetUp()).item
        if posed.solution and line in posed.solution.runs:
            sequences[line] = LineSequence(set_up_for, posed.solution.runs[line][0])
        else:
            standing = inputs.standing_sequences.get(line)
            sequences[line] = LineSequence(set_up_for, standing.runs if standing else [])
    return sequences
