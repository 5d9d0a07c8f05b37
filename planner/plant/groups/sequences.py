"""The order of a line's runs in one period, and what they leave the line set up for."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from planner.model.network.lines import Run
from planner.plant.groups.changeovers import Product


class SetUp(NamedTuple):
    """What a line with changeovers is set up for as a period opens, and the rows that this rests on."""

    item: str | None = None
    """None until the line has run anything. The item may have left the line since."""
    family: str | None = None
    item_row: int | None = None
    """The row of items that gave the family."""
    sql_reports: tuple[int, ...] = ()
    """The rows of `produced` from plain SQL that were seen. Imported ones have their place in the audit chain."""

    @property
    def product(self) -> Product | None:
        return Product(self.item, self.family) if self.item else None


class LineSequence(NamedTuple):
    """One line's runs in one period, as they were decided."""

    set_up_for: str | None
    runs: Sequence[Run]

    @classmethod
    def of(cls, set_up_for: str | None, runs: Sequence[Sequence[Any]]) -> "LineSequence":
        """Rebuild one from its stored form."""
        return cls(set_up_for, [Run(*run) for run in runs])

    @property
    def stored_runs(self) -> list[list[str | float]]:
        return [[run.item, run.quantity, float(run.changeover_hours), float(run.changeover_cost)] for run in self.runs]

    def as_made(self, units: Mapping[str, int]) -> list[str]:
        """Return the order of the line's items, given the units that each really has on it.

        What was not made drops out. What was made unplanned comes last, unless the line was already set up for it.
        A changeover that was to be made ahead stands only if the line got to the end of its list, and no further.
        """
        planned = [run.item for run in self.runs if run.quantity]
        ahead = [run.item for run in self.runs[-1:] if not run.quantity]
        unplanned = sorted(code for code, made in units.items() if made and code not in planned)
        first = [code for code in unplanned if code == self.set_up_for]
        last = [code for code in unplanned if code != self.set_up_for]
        order = [*first, *(code for code in planned if units.get(code)), *last]
        reached_the_end = not planned or units.get(planned[-1])
        return order + ahead if reached_the_end and not last else order
