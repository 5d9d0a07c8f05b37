"""Productions as `produced` and `receipts`, so that each unit is in the count, the pipeline or a receipt, just once."""

from datetime import date
from fractions import Fraction
from math import floor

from .figures import Figures
from .ledger import Ledger
from .periods import Periods
from .products import Product
from .references import period_in
from .rpc import Record, Tryton
from .units import exact

_MOVE = ("product", "internal_quantity", "state", "effective_date", "planned_date", "to_location.type")
# A storage zone may be a view. Output is then bound for the view itself until somebody picks a place in it.
_IN_STOCK = ("storage", "view")


class Supply:
    """What Tryton's productions have given, and are still to give."""

    def __init__(self, items: dict[int, Product], periods: Periods, past: list[date], ledger: Ledger) -> None:
        self.produced = Figures(items, floor)
        self.receipts = Figures(items, floor)
        self._items = items
        self._periods = periods
        self._past = past
        self._decisions = {(decision.item, decision.period): decision for decision in ledger.since(past[0])}
        self._reported_now: set[int] = set()

    def read(self, tryton: Tryton, orders: Figures) -> None:
        is_open = ("state", "in", ["waiting", "assigned", "running"])
        is_recent = [("state", "=", "done"), ("effective_date", ">=", self._past[0])]
        domain = [("company", "=", tryton.company), ("warehouse", "=", tryton.warehouse), ["OR", is_open, is_recent]]
        fields = ["reference", "product", "state", "effective_start_date"]
        fields += [f"{side}.{name}" for side in ("inputs", "outputs") for name in _MOVE]
        for production in tryton.find("production", domain, fields):
            self._add(production, orders)
        for product in self._items.values():
            if product.is_made:
                self._stand_in_for_decisions(product)

    def _add(self, production: Record, orders: Figures) -> None:
        decided_for = period_in(production["reference"])
        is_in_the_plan = decided_for is not None and decided_for >= self._periods.now
        started = self._start_of(production)
        for move in production["outputs."]:
            if move["state"] == "cancelled" or move["to_location."]["type"] not in _IN_STOCK:
                continue
            product = move["product"]
            is_main_product = product == production["product"] and product in self._items
            if is_main_product and is_in_the_plan:
                if started and decided_for == self._periods.now:
                    self.produced.add(product, self._periods.now, self._to_come(move) + self._bought_once(product))
            elif is_main_product and started and self._past[0] <= started < self._periods.now:
                self._add_earlier_start(move, started)
            else:
                self._add_receipt(move)
        # The planner takes parts only for the starts that it is deciding.
        if not is_in_the_plan:
            for move in production["inputs."]:
                if move["state"] != "cancelled" and not self._is_counted(move):
                    orders.add(move["product"], self._due(move), exact(move["internal_quantity"]))

    def _add_earlier_start(self, move: Record, started: date) -> None:
        product = move["product"]
        if self._arrival(self._items[product], started) >= self._periods.now:
            # The planner still awaits it, so what came early must not come again.
            self.produced.add(product, started, self._to_come(move))
        else:
            self.produced.add(product, started, exact(move["internal_quantity"]))
            self._add_receipt(move)

    def _add_receipt(self, move: Record) -> None:
        if quantity := self._to_come(move):
            self.receipts.add(move["product"], self._due(move), quantity)

    def _start_of(self, production: Record) -> date | None:
        """The period in which it was started, if it has been."""
        if production["state"] in ("running", "done") and production["effective_start_date"]:
            return self._periods.of(production["effective_start_date"])
        return None

    def _to_come(self, move: Record) -> Fraction:
        """What the move brings that the opening count does not hold yet."""
        return Fraction(0) if self._is_counted(move) else exact(move["internal_quantity"])

    def _stand_in_for_decisions(self, product: Product) -> None:
        """Without a figure, the planner takes a decision to have been carried out. Its bought part still is."""
        for period in self._past:
            decision = self._decisions.get((product.code, period))
            if decision or self._arrival(product, period) >= self._periods.now:
                self.produced.add(product.id, period, decision.bought if decision else 0)

    def _bought_once(self, product: int) -> int:
        """The bought part of the present decision, for only the first of the product's productions."""
        decision = self._decisions.get((self._items[product].code, self._periods.now))
        is_first = product not in self._reported_now
        self._reported_now.add(product)
        return decision.bought if decision and is_first else 0

    def _arrival(self, product: Product, started: date) -> date:
        decision = self._decisions.get((product.code, started))
        return decision.arrives if decision else self._periods.after(started, self._periods.covering(product.lead_time))

    def _is_counted(self, move: Record) -> bool:
        return bool(move["state"] == "done" and move["effective_date"] < self._periods.now)

    def _due(self, move: Record) -> date:
        return self._periods.due(move["effective_date"] or move["planned_date"])
