"""How near the best a plan is proven to be, as one word and as a phrase."""

from math import ceil
from typing import Literal, Protocol

Quality = Literal["exact", "close", "unproven"]
# A plan that is proven to be this near the best is close, whatever gap its search was asked for.
CLOSE = 0.05


class Claim(Protocol):
    """A solution or a decision."""

    @property
    def gap(self) -> float | None: ...

    @property
    def solver_gap(self) -> float | None: ...

    @property
    def quality(self) -> Quality: ...


def least_gap(gap: float | None, solver_gap: float | None) -> float:
    """The smaller of the two gaps. A gap is capped at 1, which also stands for none: it proves nothing."""
    return min((each for each in (gap, solver_gap) if each is not None), default=1.0)


def grade(status: str, gap: float | None, solver_gap: float | None = None, accepted_gap: float = CLOSE) -> Quality:
    """The quality of a decision. `accepted_gap` is the gap at which its search was allowed to stop.

    A provisional decision is unproven whatever its gap, since that is measured with the missing forecasts at zero.
    """
    if status == "optimal":
        return "exact"
    least = least_gap(gap, solver_gap)
    if status != "near_optimal" or least >= 1:
        return "unproven"
    if not least:
        return "exact"
    return "close" if least <= max(CLOSE, accepted_gap) else "unproven"


def rests_on_solver(claim: Claim) -> bool:
    """Whether the solver's own bound says something that the checked gap does not."""
    checked = least_gap(claim.gap, None)
    least = least_gap(claim.gap, claim.solver_gap)
    return least < checked and (checked > CLOSE or not least)


def most_excess(claim: Claim, places: int = 3) -> str | None:
    """The gap as it is quoted, which is the checked one wherever that is enough. None if it proves nothing."""
    gap = _quoted_gap(claim)
    if gap >= 1:
        return None
    return f"{ceil(round(100 * gap, 6))}%" if _is_far(claim) or not gap else f"{gap:.{places}%}"


def nearness(claim: Claim, places: int = 3) -> str:
    """The words that follow "the plan is"."""
    on_solvers_word = rests_on_solver(claim)
    excess = most_excess(claim, places)
    source = "by the solver's own bound, which replay cannot check"
    if excess is None:
        return "not proven to be near the best"
    if _is_far(claim):
        bound = f"it may cost up to {excess} more"
        return f"not proven to be near the best ({bound}{', ' + source if on_solvers_word else ''})"
    near = f"within {excess} of the best" if _quoted_gap(claim) else "the cheapest"
    return f"{near} ({source})" if on_solvers_word else near


def _quoted_gap(claim: Claim) -> float:
    return least_gap(claim.gap, claim.solver_gap if rests_on_solver(claim) else None)


def _is_far(claim: Claim) -> bool:
    return _quoted_gap(claim) > CLOSE and claim.quality == "unproven"
