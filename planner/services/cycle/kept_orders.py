"""Orders that stand although a new plan would cut them, because that plan lacks figures on which they rested."""

from collections.abc import Collection, Mapping

from planner.model.group.problem import GroupSolution
from planner.plant.deciding.verdicts import Verdict
from planner.plant.decisions import Decision
from planner.plant.groups.membership import Membership

_CURE = "Supply what is missing, or override it."


def reason_to_hold_alone(verdict: Verdict, standing: Decision) -> str | None:
    """Say why the order of an item on its own must not be cancelled, if it must not.

    A provisional quantity is the least that could be right, so a zero is no proof that an order is not needed.
    """
    computed = verdict.decision
    if computed.status != "provisional" or computed.quantity or not standing.ordered:
        return None
    may_be_needed = computed.quantity_max is None or computed.quantity_max >= standing.ordered
    if may_be_needed and _has_lost_figures(verdict, standing):
        return f"figures that it rested on are missing, which is no reason to cancel it. {_CURE}"
    return None


class GroupHolds:
    """Says which members of a group must keep their decisions."""

    def __init__(
        self,
        verdicts: Mapping[str, Verdict],
        standing: Mapping[str, Decision],
        blocked_orders: Mapping[str, Decision],
        group: Membership,
    ) -> None:
        """`blocked_orders` are the decisions whose orders the blocked members keep."""
        self._standing = standing
        self._blocked_parent_of = _with_their_parts(blocked_orders, group)
        lacking_figures = [
            code
            for code, decision in standing.items()
            if verdicts[code].problem and _has_lost_figures(verdicts[code], decision)
        ]
        self._parent_lacking_figures = _with_their_parts(lacking_figures, group)
        # An item whose costs or route cannot be used is not in the group's program, and nor are its order's hours.
        self._unbooked_order_on = {
            line: code for code, order in blocked_orders.items() if not verdicts[code].outlook for line in order.lines
        }

    def reason_to_hold(self, code: str, solution: GroupSolution) -> str | None:
        """Say why a member's order must not be replaced by its quantity in a solution, if it must not."""
        standing = self._standing[code]
        ordered = standing.ordered or 0
        planned = solution.items[code]
        # A blocked parent asks for no parts. They may still rise, for the sake of other parents.
        if code in self._blocked_parent_of and planned.quantity <= ordered:
            return f"{self._blocked_parent_of[code]} is blocked, so it is not known what that needs. {_CURE}"
        is_cancelled_unproven = ordered and not planned.quantity and not solution.needed
        if code in self._parent_lacking_figures and is_cancelled_unproven:
            parent = self._parent_lacking_figures[code]
            return f"figures for {parent} are missing, which is no reason to cancel it. {_CURE}"
        for line, units in planned.lines.items():
            if line in self._unbooked_order_on and units > standing.lines.get(line, 0):
                blocked = self._unbooked_order_on[line]
                return f"{blocked} is blocked, and its order still takes hours of {line}. {_CURE}"
        return None


def _with_their_parts(codes: Collection[str], group: Membership) -> dict[str, str]:
    """Map some items, and all that goes into them at any level, to one of those items that each is for.

    It follows the stored rows, and not the bill that the plan uses. That leaves out a parent whose rows cannot be
    used, such as one with a retired part, and the other parts of just such a parent must keep their orders.
    """
    needed_for: dict[str, str] = {}
    # End items go first, so that a part is named after its end item where it can be.
    for parent in sorted(codes, key=lambda code: code in group.parts):
        to_visit = [parent]
        while to_visit:
            code = to_visit.pop()
            if code not in needed_for:
                needed_for[code] = parent
                to_visit += (rule.component for rule in group.components.get(code, ()))
    return needed_for


def _has_lost_figures(verdict: Verdict, standing: Decision) -> bool:
    """Say whether a forecast that the standing decision had is gone, or its stock has become uncertain."""
    if verdict.trail[-1].gap is not None and standing.status != "provisional":
        return True
    return not all(_was_missing(first, last, standing) for first, last in verdict.decision.missing)


def _was_missing(first: str, last: str, standing: Decision) -> bool:
    return any(run_first <= first and last <= run_last for run_first, run_last in standing.missing)
