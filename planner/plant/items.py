"""An item's own details, as they stand."""

from collections.abc import Mapping
from typing import NamedTuple

from planner.plant.offers import Offer, Sourcing, SupplierRule


class Firm(NamedTuple):
    """An override for a later period."""

    period: int
    quantity: int
    record: int


class Item(NamedTuple):
    """An item's row of the items table, with its costs and firm orders."""

    code: str
    costs: str
    """Its cost rules, as stored."""
    costs_row: int = 0
    row: int | None = None
    """Its row in the items table, if it has one."""
    description: str = ""
    safety_stock: int = 0
    lead_time: int = 0
    max_demand: int | None = None
    retired: bool = False
    safety_cover: str = "0"
    """Periods, as decimal text."""
    min_lot: int = 0
    multiple: int = 1
    service_level: str | None = None
    family: str | None = None
    """Of a decision, only changeovers read it, so only the record of a group that has some keeps it."""
    has_sd: bool = False
    """Whether any of its forecasts has a spread."""
    firm: tuple[Firm, ...] = ()
    fence: int | None = None
    """The periods that keep their planned starts. None leaves it to the setting."""
    suppliers: tuple[SupplierRule, ...] = ()
    sourcing: Sourcing | None = None
    """Set once `sourced` has restated its costs, lead time and lots to take in its suppliers."""
    like: str | None = None
    """The item whose history it takes until it has its own. No record keeps it: the estimate is the input."""

    @property
    def stated(self) -> "Item":
        """The item as its rows have it."""
        return self._replace(**self.sourcing.own_terms._asdict(), sourcing=None) if self.sourcing else self

    @property
    def offers_to_weigh(self) -> tuple[Offer, ...]:
        """Those of its suppliers that only the group's solver can choose among."""
        return () if self.sourcing is None or self.sourcing.is_plain else self.sourcing.offers

    @property
    def is_only_supplied(self) -> bool:
        """Whether it has suppliers, and no other source."""
        return self.sourcing is not None and not self.sourcing.has_own_tiers

    @property
    def longest_lead_time(self) -> int:
        return max([self.lead_time, *(terms.lead_time for offer in self.offers_to_weigh for terms in offer.terms)])

    def firm_orders(self, period: int, count: int) -> dict[int, int]:
        """Return the quantities of its firm orders after a period and within `count` of it, by offset."""
        return {order.period - period: order.quantity for order in self.firm if 0 < order.period - period < count}

    @property
    def later_columns(self) -> tuple[str, int, int, str | None]:
        """The values of the columns that came after the first release."""
        return self.safety_cover, self.min_lot, self.multiple, self.service_level

    @property
    def later_columns_set(self) -> dict[str, str | int | None]:
        """Those of the later columns that differ from their defaults."""
        if self.later_columns == _UNSET:
            return {}
        columns = zip(LATER_COLUMNS, self.later_columns, _UNSET, strict=True)
        return {name: value for name, value, default in columns if value != default}


def like_chain(code: str, like_of: Mapping[str, str | None]) -> list[str]:
    """List the item that one is like, the item that that one is like, and so on, until they would go round."""
    chain = [code]
    while (following := like_of.get(chain[-1])) and following not in chain:
        chain.append(following)
    return chain[1:]


# Left out of a record unless they are set.
LATER_COLUMNS = ("safety_cover", "min_lot", "multiple", "service_level")
_UNSET = tuple(map(Item._field_defaults.get, LATER_COLUMNS))
