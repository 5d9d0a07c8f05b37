"""Sales as sales orders, and past shipments as actuals."""

from datetime import date
from math import ceil

from .deliveries import MOVE_FIELDS, deliveries_of
from .figures import Figures
from .periods import Periods
from .planner_api import Row
from .products import Product
from .rpc import Record, Tryton
from .units import Units, exact


class Sales:
    """What customers have ordered, and what they have been sent."""

    def __init__(self, items: dict[int, Product], units: Units, periods: Periods) -> None:
        self.lines: list[Row] = []
        self.actuals = Figures(items, round)
        self._items = items
        self._units = units
        self._periods = periods
        self._moves_of_lines: set[int] = set()

    def read(self, tryton: Tryton, past: list[date], orders: Figures) -> None:
        # In this order, a sale that ships between the two reads is still open, and is neither missed nor doubled.
        self._read_lines(tryton)
        self._read_shipments(tryton, past, orders)

    def _read_lines(self, tryton: Tryton) -> None:
        is_open = ("sale.state", "in", ["confirmed", "processing"])
        domain = [
            ("sale.company", "=", tryton.company),
            ("sale.warehouse", "=", tryton.warehouse),
            ["OR", is_open, ("moves.effective_date", ">=", self._periods.now)],
            ("product", "in", list(self._items)),
            ("quantity", ">", 0),
        ]
        fields = ["product", "quantity", "unit", "shipping_date", "moves_ignored"]
        fields += [f"sale.{name}" for name in ("number", "lines", "party.rec_name", "shipping_date", "sale_date")]
        fields += [f"moves.{name}" for name in MOVE_FIELDS]
        for line in tryton.find("sale.line", domain, fields):
            self._add_line(line)
            self._moves_of_lines.update(move["id"] for move in line["moves."])

    def _add_line(self, line: Record) -> None:
        product = self._items[line["product"]]
        sale = line["sale."]
        ordered = self._units.convert(line["quantity"], line["unit"], product.unit)
        position = sale["lines"].index(line["id"]) + 1
        for delivery in deliveries_of(line["moves."], position, ordered, line["moves_ignored"]):
            if delivery.done_on and delivery.done_on < self._periods.now:
                continue
            planned = delivery.planned or line["shipping_date"] or sale["sale_date"]
            quantity = ceil(delivery.quantity)
            row = {
                "order": sale["number"],
                "item": product.code,
                "position": delivery.position,
                # Tryton plans a product that has no delivery time for today, whatever date the sale gives.
                "due": max(planned, sale["shipping_date"] or planned),
                "quantity": quantity,
                "shipped": quantity if delivery.done_on else 0,
                "shipped_on": delivery.done_on,
                "customer": sale["party."]["rec_name"],
            }
            self.lines.append(row)

    def _read_shipments(self, tryton: Tryton, past: list[date], orders: Figures) -> None:
        domain = [
            ("company", "=", tryton.company),
            ("state", "=", "done"),
            ("from_location", "child_of", [tryton.warehouse], "parent"),
            ("to_location.type", "=", "customer"),
            ("effective_date", ">=", past[0]),
        ]
        sold_since = {item.id: self._periods.of(item.created) for item in self._items.values() if item.is_sold}
        for move in tryton.find("stock.move", domain, ["product", "internal_quantity", "effective_date"]):
            product = move["product"]
            period = self._periods.of(move["effective_date"])
            if period < self._periods.now:
                self.actuals.add(product, period, exact(move["internal_quantity"]))
            elif move["id"] not in self._moves_of_lines:
                # It left without a sale since the period opened. It is still in the count, so it is still demand.
                orders.add(product, period, exact(move["internal_quantity"]))
            sold_since[product] = min(period, sold_since.get(product, period))
        # To the planner a missing figure is unknown, not zero.
        for product, first in sold_since.items():
            for period in past:
                if period >= first:
                    self.actuals.add(product, period, 0)
