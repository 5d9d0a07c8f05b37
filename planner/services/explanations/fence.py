"""What an explanation says about the fence."""

from planner.plant.deciding.verdicts import Verdict
from planner.plant.decisions import Decision

_PERIODS_NAMED = 4


def with_fence(decision: Decision, text: str, verdict: Verdict) -> str:
    """Add to a decision's explanation what its fence keeps, and which later starts it fixes."""
    if decision.is_held_by_fence:
        kept = f"The fence keeps this at {decision.quantity:,}, as it was planned."
        # A group is explained as it was solved, around the fence. An item on its own is explained without it.
        without = f"Without the fence it would be {decision.suggested:,}." if verdict.group else "Without the fence:"
        text = f"{kept} {without} {text}"
    elif verdict.inputs.fence.is_accepted:
        text = f"{text} The change inside its fence was accepted."
    later = [
        f"{start['quantity']:,} for {period}" for period, start in decision.planned.items() if period > decision.period
    ]
    if not later:
        return text
    more = f", and {len(later) - _PERIODS_NAMED:,} more" if len(later) > _PERIODS_NAMED else ""
    return f"{text} Its fence fixes {'; '.join(later[:_PERIODS_NAMED])}{more}."
