"""Units of measure. The planner counts each product in its default unit."""

from fractions import Fraction

from .rpc import Tryton


def exact(quantity: float | None) -> Fraction:
    """Tryton's quantities are floats, whose noise must not decide a rounding."""
    return Fraction(f"{quantity or 0:.9f}")


class Units:
    def __init__(self, tryton: Tryton) -> None:
        units = tryton.find("product.uom", [], ["factor", "rate", "rounding"], active_test=False)
        self._rounding = {unit["id"]: exact(unit["rounding"]) for unit in units}
        # Rate and factor are inverses, each rounded. The one that is at least 1 has lost least.
        self._size = {
            unit["id"]: exact(unit["factor"]) if unit["factor"] >= 1 else 1 / exact(unit["rate"]) for unit in units
        }

    def least(self, unit: int) -> Fraction:
        """The step in which quantities of a unit go: 1 for dozens that cannot be broken."""
        return self._rounding[unit]

    def convert(self, quantity: float | None, unit: int, to: int) -> Fraction:
        return exact(quantity) * self._size[unit] / self._size[to]
