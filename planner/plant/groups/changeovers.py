"""A line's rows of the changeovers table, turned into the hours and the cost of each change of item."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from itertools import product
from typing import NamedTuple

from planner.model.costs import exact
from planner.model.network.lines import Changeover
from planner.plant.costs.rules import RuleError
from planner.plant.tables import EVERY_ITEM, ChangeoverRule

_MOST_HOURS = 10**6
_MOST_COST = 10**12
# How exactly each way of naming an item does so.
_BY_CODE = 2
_BY_FAMILY = 1
_BY_WILDCARD = 0


class Product(NamedTuple):
    """An item, with all the names that a row of changeovers can have for it."""

    code: str
    family: str | None = None

    @property
    def names(self) -> dict[str, int]:
        """Each name, with its exactness."""
        by_family = {self.family: _BY_FAMILY} if self.family else {}
        return {**by_family, self.code: _BY_CODE, EVERY_ITEM: _BY_WILDCARD}


FREE = Changeover(Fraction(0), Fraction(0))
Matrix = dict[tuple[str, str], Changeover]
"""The changeovers that are not free, by the codes of their two items."""


def changeover_of(rule: ChangeoverRule) -> Changeover:
    """Return the hours and the cost that a row gives. Raises RuleError."""
    hours = _within(rule.hours, _MOST_HOURS)
    if hours is None:
        cure = f"Give the hours that the change {rule.described} takes: 0 if it takes none, and at most a million."
        raise RuleError(rule, "hours", cure)
    cost = _within(rule.cost or "0", _MOST_COST)
    if cost is None:
        cure = f"Give the change {rule.described} a cost of 0 or more, up to a trillion, or leave it blank."
        raise RuleError(rule, "cost", cure)
    return Changeover(hours, cost)


def _within(text: str | None, most: int) -> Fraction | None:
    try:
        figure = exact(text or "")
    except ValueError:
        return None
    return figure if 0 <= figure <= most else None


class ChangeoverSheet:
    """One line's rules, checked, for the items that it makes. Raises RuleError."""

    def __init__(self, rules: Sequence[ChangeoverRule], members: Sequence[Product] = ()) -> None:
        self._members = members
        self._by_names = {(rule.from_item, rule.to_item): changeover_of(rule) for rule in rules}

    def between(self, source: Product, target: Product) -> Changeover:
        """Return what the most exact row gives. Among equally exact rows it is the longest, and then the dearest."""
        if source.code == target.code:
            return FREE
        pairs = product(source.names.items(), target.names.items())
        fitting = [
            (from_exactness + to_exactness, self._by_names[from_name, to_name])
            for (from_name, from_exactness), (to_name, to_exactness) in pairs
            if (from_name, to_name) in self._by_names
        ]
        return max(fitting)[1] if fitting else FREE

    def matrix(self, set_up_for: Product | None) -> Matrix:
        """Return the changeovers among the members, and to them from what the line is set up for."""
        if set_up_for is None or set_up_for in self._members:
            return self.among_members
        return self.among_members | self._to_members([set_up_for])

    @cached_property
    def among_members(self) -> Matrix:
        return self._to_members(self._members)

    def _to_members(self, sources: Sequence[Product]) -> Matrix:
        return {
            (source.code, target.code): changeover
            for source, target in product(sources, self._members)
            if any(changeover := self.between(source, target))
        }
