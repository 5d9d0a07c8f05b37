"""The answer for an item whose demand is uncertain."""

from typing import Literal

from planner.model.problem import Solution


class UncertainSolution(Solution):
    """The start of least expected cost. `shortfall` and `unmet_before_arrival` are for the expected demand."""

    step = 1
    """The units between the levels of stock that were valued."""
    loses_on_the_way = False
    """Whether it has a lead time in which sales can be lost."""
    errors_persist = False
    """Whether it has a lead time over which errors persist."""
    has_limit = False
    """Whether a storage limit is low enough to matter."""

    @property
    def approximations(self) -> list[str]:
        """Why it is not proven to be the very best, each as a clause."""
        reasons = {
            f"stock is valued in steps of {self.step:,}": self.step > 1,
            "sales that are lost during a lead time are approximated": self.loses_on_the_way,
            "errors that persist over a lead time are approximated": self.errors_persist,
            "the storage limit is applied to expected stock": self.has_limit,
        }
        return [reason for reason, holds in reasons.items() if holds]

    @property
    def status(self) -> Literal["optimal", "near_optimal", "provisional"]:
        if self.quantity != self.quantity_max:
            return "provisional"
        return "near_optimal" if self.approximations else "optimal"

    @property
    def gap(self) -> float | None:
        return None if self.approximations else 0.0

    @property
    def horizon(self) -> Literal["infinite", "window"] | None:
        return None if self.status == "provisional" else "infinite"

    def summary(self) -> str:
        if self.status != "near_optimal":
            return super().summary()
        return f"Make {self.quantity}: not proven to be the best, since {' and '.join(self.approximations)}."
