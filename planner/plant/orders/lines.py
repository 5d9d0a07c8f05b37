"""The lines of the tables `sales_orders` and `supply_orders`, as they stand."""

from typing import NamedTuple

from planner.model.orders import UNRANKED as UNRANKED


class SalesLine(NamedTuple):
    """One line of a customer's order."""

    order: str
    item: str
    position: str | None
    due: str
    quantity: int
    shipped: int
    customer: str | None
    priority: int | None
    row: int

    @property
    def open(self) -> int:
        return max(0, self.quantity - self.shipped)


class SupplyLine(NamedTuple):
    """One line of a purchase, production or transfer order that has been placed."""

    order: str
    item: str
    position: str | None
    due: str
    quantity: int
    received: int
    supplier: str | None
    key: str | None
    """Of the decision that it stands in for."""
    row: int

    @property
    def open(self) -> int:
        return max(0, self.quantity - self.received)


def decision_key(period: str, item: str) -> str:
    """Return the name by which other systems, and supply orders, know all the revisions of one decision."""
    return f"{period}/{item}"


def period_in_key(key: str) -> str:
    return key.partition("/")[0]
