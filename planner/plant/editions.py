"""The editions of the rules that decide. A record names its own, so that it replays as it was made.

Every branch that exists only for older records reads a field of `Edition`.
"""

from typing import NamedTuple

RULES = 3


class Edition(NamedTuple):
    """What an edition does. The current one does all of it."""

    # Since the second edition.
    reports_outcome: bool = True
    """A decision gives `unmet` and `backlog`, and that of an item on its own gives `gap` and `horizon`."""
    overrides_can_fall_short: bool = True
    """An override of less than its period needs has a shortfall, even where the computed decision had none."""
    ceilings_bound_past_demand: bool = True
    """Ceilings limit the demand of past periods that have neither an actual nor a forecast."""

    # Since the third.
    customers_first: bool = True
    """A group's safety stock never competes with its customers."""
    limits_group_quantities: bool = True
    """A group is blocked if its quantities are too large to be planned exactly."""
    fingerprints_every_shortage_price: bool = True
    """A fingerprint covers a shortage price that stands behind an unlimited tier."""


_CURRENT = Edition()
_SECOND = Edition(customers_first=False, limits_group_quantities=False, fingerprints_every_shortage_price=False)
_FIRST = _SECOND._replace(reports_outcome=False, overrides_can_fall_short=False, ceilings_bound_past_demand=False)
_EARLIER = {1: _FIRST, 2: _SECOND}


def edition_of(rules: int) -> Edition:
    return _EARLIER.get(rules, _CURRENT)
