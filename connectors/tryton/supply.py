"""What is on its way, as supply orders and `produced`. Each unit is in the count or on one order line, just once."""

from datetime import date
from fractions import Fraction
from math import floor

from .deliveries import Delivery
from .figures import Figures
from .ledger import Ledger
from .periods import Periods
from .planner_api import Row
from .products import Product
from .references import key_of


class Supply:
    """The planner awaits a past decision unless a line has its key, or `produced` says what became of it.

    So each past decision gets a figure. It holds only units that have arrived, or that a line with the key stands for.
    Without `reads_purchases` it also holds what the decision bought, which is then taken to arrive on time.
    """

    def __init__(
        self, items: dict[int, Product], periods: Periods, past: list[date], ledger: Ledger, reads_purchases: bool
    ) -> None:
        self.items = items
        self.periods = periods
        self.past = past
        self.lines: list[Row] = []
        self.produced = Figures(items, floor)
        self._reads_purchases = reads_purchases
        self._decisions = {(decision.item, decision.period): decision for decision in ledger.since(past[0])}
        self._started_now: set[int] = set()
        for product in items.values():
            if product.is_made or reads_purchases:
                self._stand_in_for_decisions(product)

    def add_line(
        self, order: str, product: Product, delivery: Delivery, decided_for: date | None, supplier: str | None = None
    ) -> None:
        has_key = self._has_key(product, decided_for)
        is_in_the_count = delivery.done_on is not None and delivery.done_on < self.periods.now
        if is_in_the_count and not has_key:
            return
        quantity = floor(delivery.quantity)
        row = {
            "order": order,
            "item": product.code,
            "position": delivery.position,
            "due": delivery.planned or delivery.done_on or self.periods.now,
            "quantity": quantity,
            "received": quantity if delivery.done_on else 0,
            "received_on": delivery.done_on,
            "supplier": supplier,
            "key": key_of(decided_for, product.code) if decided_for and has_key else None,
        }
        self.lines.append(row)

    def add_start(self, product: Product, quantity: Fraction, started: date, decided_for: date | None) -> None:
        now = self.periods.now
        if decided_for == now:
            self.produced.add(product.id, now, quantity + self._bought_once(product))
        elif self.past[0] <= started < now and (decided_for is None or decided_for < now):
            has_its_line = started == decided_for and self._has_key(product, decided_for)
            if has_its_line or self._arrival(product, started) < now:
                self.produced.add(product.id, started, quantity)

    def add_purchase(self, product: Product, quantity: Fraction, decided_for: date | None) -> None:
        if decided_for and self.past[0] <= decided_for < self.periods.now:
            self.produced.add(product.id, decided_for, quantity)

    def _has_key(self, product: Product, decided_for: date | None) -> bool:
        """A key would also take the place of what a past decision bought, which may have no line of its own."""
        if decided_for is None:
            return False
        return decided_for >= self.periods.now or not self._taken_as_bought(product, decided_for)

    def _stand_in_for_decisions(self, product: Product) -> None:
        for period in self.past:
            if (product.code, period) in self._decisions or self._arrival(product, period) >= self.periods.now:
                self.produced.add(product.id, period, self._taken_as_bought(product, period))

    def _taken_as_bought(self, product: Product, period: date) -> int:
        decision = self._decisions.get((product.code, period))
        return decision.bought if decision and not self._reads_purchases else 0

    def _bought_once(self, product: Product) -> int:
        """The bought part of the present decision, for only the first of the product's productions."""
        decision = self._decisions.get((product.code, self.periods.now))
        is_first = product.id not in self._started_now
        self._started_now.add(product.id)
        return decision.bought if decision and is_first else 0

    def _arrival(self, product: Product, started: date) -> date:
        decision = self._decisions.get((product.code, started))
        if decision:
            return decision.arrives
        return self.periods.after(started, self.periods.covering(product.longest_lead_time))
