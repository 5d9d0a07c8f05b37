"""Tryton's products and their bills of materials."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction
from graphlib import TopologicalSorter

from .rpc import Record, Tryton
from .units import Units, exact


@dataclass(frozen=True)
class Offer:
    """One supplier's terms for a product. Quantities are in its default unit, and prices in the company's currency."""

    id: int
    party: int
    supplier: str
    unit: int
    """In which it is ordered."""
    pack: int
    lead_time: timedelta | None
    prices: dict[int, Fraction]
    """For one unit, by the least quantity that has that price. They are in order of quantity."""


@dataclass(frozen=True)
class Product:
    id: int
    template: int
    code: str
    name: str
    unit: int
    cost_price: Decimal
    created: date
    is_sold: bool
    is_made: bool
    bom: int | None
    lead_time: timedelta
    parts: dict[int, Fraction]
    """What one unit uses, by product id."""
    offers: tuple[Offer, ...] = ()

    @property
    def longest_lead_time(self) -> timedelta:
        return max([self.lead_time, *(offer.lead_time for offer in self.offers if offer.lead_time)])


def read_products(tryton: Tryton, units: Units, ignore: frozenset[str]) -> dict[int, Product]:
    """The stocked goods that are sold or made, and their parts."""
    fields = ["code", "name", "default_uom", "cost_price", "create_date", "salable", "producible", "active", "boms.bom"]
    fields += ["template", "production_lead_times.bom", "production_lead_times.lead_time"]
    # An inactive product may still be on a bill.
    stocked = tryton.find(
        "product.product", [("type", "=", "goods"), ("consumable", "=", False)], fields, active_test=False
    )
    records = {record["id"]: record for record in stocked if record["code"] not in ignore}
    bills = _Bills(tryton, units, records)
    products = {}
    wanted = [record for record in records.values() if record["active"] and (record["salable"] or record["producible"])]
    while wanted:
        record = wanted.pop()
        if record["id"] not in products:
            product = products[record["id"]] = _product(record, bills)
            wanted += [records[part] for part in product.parts]
    return dict(sorted(products.items()))


def _product(record: Record, bills: "_Bills") -> Product:
    usable = (link["bom"] for link in record["boms."] if record["producible"] and bills.output(link["bom"], record))
    bom = next(usable, None)
    lead_times = (link["lead_time"] for link in record["production_lead_times."] if link["bom"] in (None, bom))
    return Product(
        id=record["id"],
        template=record["template"],
        code=record["code"] or "",
        name=record["name"],
        unit=record["default_uom"],
        cost_price=record["cost_price"] or Decimal(0),
        created=record["create_date"],
        is_sold=bool(record["salable"]),
        is_made=bool(record["producible"]),
        bom=bom,
        lead_time=next(lead_times, None) or timedelta(),
        parts=bills.parts(bom, record) if bom else {},
    )


class _Bills:
    def __init__(self, tryton: Tryton, units: Units, products: dict[int, Record]) -> None:
        fields = [f"{side}.{name}" for side in ("inputs", "outputs") for name in ("product", "quantity", "unit")]
        fields += ["inputs.phantom_bom", "phantom_quantity", "phantom_unit", "active"]
        self._boms = {bom["id"]: bom for bom in tryton.find("production.bom", [], fields, active_test=False)}
        self._units = units
        self._products = products

    def output(self, bom: int, product: Record) -> Fraction:
        """How many one batch gives, or 0 if the bill is no longer active."""
        lines = [line for line in self._boms[bom]["outputs."] if line["product"] == product["id"]]
        return sum((self._in_own_unit(line) for line in lines if self._boms[bom]["active"]), Fraction())

    def parts(self, bom: int, product: Record) -> dict[int, Fraction]:
        """What one unit uses. A phantom bill is opened once, when all that call for it have been."""
        parts: dict[int, Fraction] = defaultdict(Fraction)
        batches: dict[int, Fraction] = defaultdict(Fraction, {bom: 1 / self.output(bom, product)})
        for bill in self._from_the_top(bom):
            for line in self._boms[bill]["inputs."]:
                if line["product"] in self._products:
                    parts[line["product"]] += batches[bill] * self._in_own_unit(line)
                elif phantom := self._phantom(line):
                    batch = self._units.convert(phantom["phantom_quantity"], phantom["phantom_unit"], line["unit"])
                    batches[phantom["id"]] += batches[bill] * exact(line["quantity"]) / batch
        return {part: quantity for part, quantity in parts.items() if quantity}

    def _from_the_top(self, bom: int) -> list[int]:
        """The bill and the phantom bills under it, each after all that call for it."""
        below: dict[int, list[int]] = {}
        waiting = [bom]
        while waiting:
            bill = waiting.pop()
            if bill not in below:
                phantoms = map(self._phantom, self._boms[bill]["inputs."])
                below[bill] = [phantom["id"] for phantom in phantoms if phantom]
                waiting += below[bill]
        return list(TopologicalSorter(below).static_order())[::-1]

    def _phantom(self, line: Record) -> Record | None:
        phantom = self._boms.get(line["phantom_bom"])
        return phantom if line["product"] not in self._products and phantom and phantom["phantom_quantity"] else None

    def _in_own_unit(self, line: Record) -> Fraction:
        return self._units.convert(line["quantity"], line["unit"], self._products[line["product"]]["default_uom"])
