"""An item's rows of the components table, turned into rates."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

from planner.model.costs import CostError, exact
from planner.model.network.bill import cycle_in
from planner.plant.tables import PartRule

# The solver cannot tell smaller quantities from none.
_LEAST_RATE = Fraction(1, 10**6)
_MOST_RATE = 10**6


def rate_of(rule: PartRule) -> Fraction:
    """Return how much of the component one unit of its parent uses. Raises CostError."""
    try:
        rate = exact(rule.quantity or 0)
    except ValueError:
        rate = Fraction(0)
    if not _LEAST_RATE <= rate <= _MOST_RATE:
        raise CostError(f"Give how much of {rule.component!r} one unit uses: a figure from 0.000001 to 1,000,000.")
    return rate


def cycle_among(components: Mapping[str, Sequence[PartRule]]) -> list[str] | None:
    """Return a path of items that leads back to its first, if the rows have one."""
    return cycle_in({code: [rule.component for rule in rules] for code, rules in components.items()})


def about_cycle(path: Sequence[str]) -> str:
    return f"{path[0]} would be a part of itself: {' → '.join(path)}. Remove one of these rows from components."


def about_backlog(part: str) -> str:
    return f"{part} is a component, and its parents cannot wait for it. Remove its backlog price."
