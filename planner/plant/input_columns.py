"""What has been read for a batch of items, before any of it is put together item by item."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from planner.plant.groups.membership import Membership
from planner.plant.inputs import Count, ItemInputs, StockPoint
from planner.plant.items import Item
from planner.plant.orders.book import NO_ORDERS, OrderBook
from planner.plant.orders.consumption import Consumption
from planner.plant.series import Series


@dataclass
class InputColumns:
    """The fields of many `ItemInputs` for one period. Each is by item, and leaves out the items that lack it."""

    period: int
    counts: dict[str, Count]
    starts: dict[str, StockPoint]
    """Where the projection of stock begins, if not at the count."""
    series: dict[str, dict[str, Series]] = field(default_factory=dict)
    """By the name of the field. One that no item has is left out."""
    produced_from: dict[str, int] = field(default_factory=dict)
    replaced: dict[str, Sequence[Sequence[int]]] = field(default_factory=dict)
    books: dict[str, OrderBook] = field(default_factory=dict)
    consumption: dict[str, Consumption] = field(default_factory=dict)

    def inputs_of(self, item: Item, group: Membership | None) -> ItemInputs:
        """Put one item's inputs together."""
        code = item.code
        inputs = ItemInputs(item, self.period, self.counts.get(code), self.starts.get(code), group=group)
        for name, column in self.series.items():
            if code in column:
                setattr(inputs, name, column[code])
        if code in self.produced_from:
            inputs.produced_from = self.produced_from[code]
            inputs.replaced = self.replaced[code]
        inputs.book = self.books.get(code, NO_ORDERS)
        inputs.consumption = self.consumption.get(code)
        return inputs

    def projected_from(self, codes: Sequence[str]) -> list[int]:
        """Return the period in which each item's projection of stock begins. Without a count, it is the present."""
        starts = self.counts | self.starts
        return [starts[code].period if code in starts else self.period for code in codes]
