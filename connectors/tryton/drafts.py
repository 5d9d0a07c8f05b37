"""From the ledger to Tryton: one production for each decision."""

from collections import defaultdict
from datetime import date
from typing import Any

from .ledger import Decision, Ledger
from .moves import input_moves, output_moves
from .problems import RefusedError, Report
from .products import Product
from .references import PREFIX, period_in, reference_of
from .rpc import Record, Tryton
from .units import Units

_FIELDS = [
    "reference",
    "number",
    "state",
    "quantity",
    "unit",
    "product",
    "inputs",
    "outputs",
    "write_uid",
    "_timestamp",
]


class Drafts:
    """The draft productions in Tryton that carry out the planner's decisions."""

    def __init__(self, tryton: Tryton, products: dict[int, Product], units: Units, report: Report) -> None:
        self._tryton = tryton
        self._units = units
        self._report = report
        self._products = {product.code: product for product in products.values()}

    def follow(self, ledger: Ledger, now: date, ignore: frozenset[str]) -> None:
        """Carry out the new decisions. One that fails holds up no other, and is tried until its period is over."""
        for decision in ledger.unsettled():
            try:
                if decision.period >= now and decision.item not in ignore:
                    self._carry_out(decision)
            except RefusedError as error:
                self._report.problem(f"{decision.key}: revision {decision.revision} asks for {decision.made}. {error}")
            else:
                ledger.settle(decision)

    def tidy(self, now: date) -> None:
        """Cancels the drafts of periods that are over, and deletes any second draft for a key."""
        drafts = self._find(("reference", "like", f"{PREFIX}%"), ("state", "=", "draft"))
        by_reference = defaultdict(list)
        for order in self._find(("reference", "in", [draft["reference"] for draft in drafts])):
            by_reference[order["reference"]].append(order)
        for reference, orders in by_reference.items():
            if (period := period_in(reference)) is None:
                continue
            key = reference.removeprefix(PREFIX)
            try:
                order = self._without_duplicates(key, orders)
                if period < now and order["state"] == "draft":
                    self._change(order, "cancel")
                    self._report.did(f"{key}: cancelled the draft, which nobody took up in its period")
            except RefusedError as error:
                self._report.problem(f"{key}: {error}")

    def _carry_out(self, decision: Decision) -> None:
        by_key = ("reference", "=", reference_of(decision.period, decision.item))
        if not (orders := self._find(by_key)):
            if decision.made:
                self._tryton.call("production", "create", [self._values(decision)])
                self._report.did(f"{decision.key}: drafted {decision.made}")
            return
        order = self._without_duplicates(decision.key, orders)
        if self._already_says(order, decision):
            return
        self._check_is_ours_to_change(order)
        if not decision.made:
            self._change(order, "cancel")
            self._report.did(f"{decision.key}: cancelled the draft")
            return
        values = self._values(decision)
        if order["state"] == "cancelled":
            self._change(order, "draft")
            order = self._without_duplicates(decision.key, self._find(by_key) or [order])
            self._check_is_ours_to_change(order)
        for side in ("inputs", "outputs"):
            values[side] = [("delete", order[side]), *values[side]]
        self._change(order, "write", values)
        self._report.did(f"{decision.key}: changed the draft to {decision.made}")

    def _already_says(self, order: Record, decision: Decision) -> bool:
        if order["state"] == "cancelled":
            return not decision.made
        product = self._products.get(decision.item)
        # A draft that was just brought back from being cancelled has no moves yet.
        if not product or order["product"] != product.id or not order["outputs"] or not order["unit"]:
            return False
        return self._units.convert(order["quantity"], order["unit"], product.unit) == decision.made

    def _check_is_ours_to_change(self, order: Record) -> None:
        state = order["state"]
        if state != "draft" and (state != "cancelled" or order["write_uid"] != self._tryton.user):
            raise RefusedError(
                f"Production {order['number'] or order['id']} is {state}, with {order['quantity'] or 0:g}, and is left "
                "as it is. Reset it to draft in Tryton, or override the decision in the planner to match."
            )

    def _without_duplicates(self, key: str, orders: list[Record]) -> Record:
        """Keep the order that has come furthest, and delete other drafts for its key.

        Tryton cannot keep references unique, and may still be creating an order for a run that was killed.
        """
        kept, *others = sorted(orders, key=lambda order: {"cancelled": 2, "draft": 1}.get(order["state"], 0))
        for order in others:
            if order["state"] == "draft":
                self._change(order, "delete")
                self._report.did(f"{key}: deleted a second draft")
        return kept

    def _values(self, decision: Decision) -> Record:
        """A production's fields, with its moves, so that one transaction stores the whole order."""
        product = self._products.get(decision.item)
        tryton = self._tryton
        if not product or not product.bom:
            raise RefusedError(
                "Tryton has no producible product with that code and an active BOM. Add it there, or add it to ignore."
            )
        values: Record = {
            "type": "assembly",
            "company": tryton.company,
            "warehouse": tryton.warehouse,
            "location": tryton.production_location,
            "product": product.id,
            "bom": product.bom,
            "unit": product.unit,
            "quantity": decision.made,
        }
        reference = reference_of(decision.period, decision.item)
        return values | {
            "inputs": [("create", input_moves(tryton, values))],
            "outputs": [("create", output_moves(tryton, values))],
            "reference": reference,
            "planned_start_date": decision.period,
            "planned_date": decision.arrives,
        }

    def _change(self, order: Record, method: str, *arguments: Any) -> None:
        self._tryton.change("production", order, method, *arguments)

    def _find(self, *domain: Any) -> list[Record]:
        here = [("company", "=", self._tryton.company), ("warehouse", "=", self._tryton.warehouse)]
        return self._tryton.find("production", [*here, *domain], _FIELDS)
