"""Orders that stand, though a fresh plan would cut them, because that plan lacks figures which they rested on."""

from collections.abc import Iterable, Mapping
from itertools import chain

from planner.model.group.problem import GroupSolution
from planner.model.network.bill import levels_of
from planner.plant.deciding.verdicts import Verdict
from planner.plant.decisions import Decision
from planner.plant.groups.outlooks import GroupOutlook

_CURE = "Supply what is missing, or override it."


def reason_to_hold_alone(verdict: Verdict, standing: Decision) -> str | None:
    """A provisional quantity is the least that could be right, so a zero is no proof that an order is not needed."""
    fresh = verdict.decision
    if fresh.status != "provisional" or fresh.quantity or not standing.ordered:
        return None
    may_be_needed = fresh.quantity_max is None or fresh.quantity_max >= standing.ordered
    if may_be_needed and _has_lost_figures(verdict, standing):
        return f"figures that it rested on are missing, which is no reason to cancel it. {_CURE}"
    return None


class GroupHolds:
    """Which members of a group keep their decisions. `kept` has the orders of its blocked members."""

    def __init__(
        self,
        verdicts: Mapping[str, Verdict],
        standing: Mapping[str, Decision],
        kept: Mapping[str, Decision],
        outlook: GroupOutlook,
    ) -> None:
        self._standing = standing
        self._under_blocked = _parts_under(kept, verdicts, outlook)
        unsure = [
            code for code in standing if verdicts[code].problem and _has_lost_figures(verdicts[code], standing[code])
        ]
        self._under_unsure = _parts_under(unsure, verdicts, outlook)
        # An item whose costs or route cannot be used is not in the group's program, and nor are its order's hours.
        self._unbooked_lines = {
            line: code for code, order in kept.items() if not verdicts[code].outlook for line in order.lines
        }

    def reason_to_hold(self, code: str, solution: GroupSolution) -> str | None:
        """For a member that has an order, and a quantity in the solution."""
        ordered = self._standing[code].ordered or 0
        quantity = solution.items[code].quantity
        # A blocked parent asks for no parts. They may still rise, for the sake of other parents.
        if code in self._under_blocked and quantity <= ordered:
            return f"{self._under_blocked[code]} is blocked, so it is not known what that needs. {_CURE}"
        if code in self._under_unsure and ordered and not quantity and not solution.needed:
            return f"figures for {self._under_unsure[code]} are missing, which is no reason to cancel it. {_CURE}"
        for line, units in solution.items[code].lines.items():
            if line in self._unbooked_lines and units > self._standing[code].lines.get(line, 0):
                return f"{self._unbooked_lines[line]} is blocked, and its order still takes hours of {line}. {_CURE}"
        return None


def _parts_under(tops: Iterable[str], verdicts: Mapping[str, Verdict], outlook: GroupOutlook) -> dict[str, str]:
    """The given items and all that goes into them, each with one of those items that it is for."""
    found = {code: code for code in tops}
    if found:
        for code in chain.from_iterable(levels_of(verdicts, outlook.components)):
            if code in found:
                found.update(dict.fromkeys(outlook.components.get(code, ()), found[code]))
    return found


def _has_lost_figures(verdict: Verdict, standing: Decision) -> bool:
    """Whether a forecast that the standing decision had is gone, or its stock has become uncertain."""
    if verdict.trail[-1].gap is not None and standing.status != "provisional":
        return True
    return any(
        not any(start <= first and last <= end for start, end in standing.missing)
        for first, last in verdict.decision.missing
    )
