"""The demo's pump works: what it makes, on which lines, and at what cost. Every figure in it is invented."""

from typing import NamedTuple

from planner.plant.periods import Calendar
from planner.plant.tables import CostRule, CostTable, ItemChanges, ItemTable, OwnedTable, Table


class Product(NamedTuple):
    code: str
    description: str
    demand: int
    """What customers buy on an ordinary weekday."""
    unit_cost: float
    """What a unit costs to make, without its parts."""
    lead_time: int = 0
    pack: int = 1


PRODUCTS = (
    Product("BEARING", "Ball bearing 6204-2RS", 900, 2.4, pack=50),
    Product("BRACKET", "Mounting bracket, galvanised steel", 600, 1.8),
    Product("CASTING", "Pump housing DN32, cast iron", 150, 32, lead_time=3),
    Product("COUPLING", "Jaw coupling, 24 mm bore", 220, 12),
    Product("FILTER", "Suction filter, 100 micron", 400, 5),
    Product("GASKET", "Flange gasket DN32, EPDM", 1500, 0.6),
    Product("GEARBOX", "Helical gearbox, 10:1", 40, 240),
    Product("IMPELLER", "Stainless impeller 140 mm, new model", 180, 18),
    Product("MOTOR", "Induction motor 1.5 kW, IE3", 90, 120),
    Product("PUMP", "Circulation pump CP 32", 380, 10),
    Product("ROTOR", "Canned rotor unit, 180 W", 0, 21, lead_time=2),
    Product("SEAL", "Shaft seal 20 x 35 x 7, NBR", 1100, 1.2, pack=100),
    Product("VALVE", "Gate valve DN32, PN16", 300, 14, lead_time=1),
)
NEW_PRODUCT = "IMPELLER"
"""It has no sales to go by and no ceiling, so nothing says what follows its launch forecast."""
FORECAST_FROM_HISTORY = ("COUPLING", "FILTER")

# Parent, part and quantity.
_BILL = (("PUMP", "CASTING", 1), ("PUMP", "ROTOR", 1))
_BOUGHT = ("ROTOR",)
# Item, line, units an hour and step.
# On each line the rates are equal, so the best plan is whole and needs no slow search among roundings.
_ROUTES = (
    ("CASTING", "machining", "100", ""),
    ("PUMP", "assembly", "50", ""),
    ("VALVE", "machining", "100", "turn"),
    ("VALVE", "assembly", "50", "fit"),
)
# Line, tier, hours and hourly cost.
_LINES = (
    ("assembly", "regular", "16", "0"),
    ("assembly", "overtime", "4", "90"),
    ("machining", "regular", "24", "0"),
)
_WEEKDAYS_ONLY = ("BRACKET", "GASKET")
_STORAGE_LIMITS = {"GEARBOX": 160, "PUMP": 1200, "VALVE": 900}
_SHUTDOWN_DAYS = (8, 12)
_YEARLY_HOLDING = 0.18
# Above any ordinary day's sales, and below what regular time can make in the long run.
_CEILING = 1.25
_WITH_CEILING = ("BEARING", "BRACKET", "GASKET", "GEARBOX", "MOTOR", "SEAL")


def master_data(calendar: Calendar, day_one: int) -> list[Table]:
    """The plant's tables. What lies ahead is timed from `day_one`, the day on which the demo was first run."""
    first, last = (calendar.label(day_one + days) for days in _SHUTDOWN_DAYS)
    closures = [(None, None, "sat sun", code, None, None, "no weekend shift") for code in _WEEKDAYS_ONLY]
    return [
        CostTable([(product.code, rule) for product in PRODUCTS for rule in (*_supply(product), _holding(product))]),
        ItemTable([(product.code, _properties(product)) for product in PRODUCTS]),
        OwnedTable("lines", [(*row, None, None, None) for row in _LINES]),
        OwnedTable("components", [(item, part, str(quantity)) for item, part, quantity in _BILL]),
        OwnedTable("routes", [(item, line, None, rate, None, step or None) for item, line, rate, step in _ROUTES]),
        OwnedTable("calendar", [*closures, (first, last, None, "MOTOR", None, None, "winding machine overhaul")]),
    ]


def opening_stock(product: Product) -> int:
    """Its safety stock, and enough to last until the first order arrives."""
    return _safety_stock(product) + _daily_use(product) * product.lead_time


def _daily_use(product: Product) -> int:
    parents = {item: quantity for item, part, quantity in _BILL if part == product.code}
    return product.demand + sum(parent.demand * parents.get(parent.code, 0) for parent in PRODUCTS)


def _cost_with_parts(product: Product) -> float:
    parts = {part: quantity for item, part, quantity in _BILL if item == product.code}
    return product.unit_cost + sum(part.unit_cost * parts.get(part.code, 0) for part in PRODUCTS)


def _safety_stock(product: Product) -> int:
    return 0 if product.code == NEW_PRODUCT else _daily_use(product)


def _properties(product: Product) -> ItemChanges:
    has_ceiling = product.code in _WITH_CEILING
    return ItemChanges(
        description=product.description,
        safety_stock=_safety_stock(product),
        lead_time=product.lead_time,
        multiple=product.pack,
        max_demand=round(product.demand * _CEILING) if has_ceiling else None,
    )


def _supply(product: Product) -> list[CostRule]:
    def price(factor: float) -> str:
        return f"{product.unit_cost * factor:.2f}"

    if product.code in _BOUGHT:
        return [CostRule("purchase", "supplier", None, price(1))]
    if any(item == product.code for item, *_ in _ROUTES):
        # The lines' hours are its capacity. Only a very long run needs the test bench after hours.
        contract = CostRule("purchase", "contract", None, f"{_cost_with_parts(product) * 1.15:.2f}")
        usual = CostRule("production", "regular", 4 * _daily_use(product), price(1))
        return [usual, CostRule("production", "overtime", product.demand, price(1.08)), contract]
    headroom = 1.9 if product.code in _WEEKDAYS_ONLY else 1.4
    regular = round(product.demand * headroom / product.pack) * product.pack
    overtime = regular // 4 // product.pack * product.pack
    in_house = [
        CostRule("production", "regular", regular, price(1)),
        CostRule("production", "overtime", overtime, price(1.08)),
    ]
    if product.code == "GEARBOX":
        return [*in_house, CostRule("shortage", "shortage", None, price(1.4))]
    return [*in_house, CostRule("production" if product.pack > 1 else "purchase", "contract", None, price(1.15))]


def _holding(product: Product) -> CostRule:
    daily = _cost_with_parts(product) * _YEARLY_HOLDING / 365
    tier = "store" if product.code == "GEARBOX" else "warehouse"
    return CostRule("holding", tier, _STORAGE_LIMITS.get(product.code), f"{daily:.6f}")
