"""From the ledger to Tryton: one draft purchase for each period and supplier, with a line for each decision."""

from collections import Counter, defaultdict
from datetime import date
from math import floor
from typing import Any

from .ledger import Decision, Ledger
from .problems import RefusedError, Report
from .products import Offer, Product
from .purchase_forms import new_line, new_purchase
from .purchases import LINE_FIELDS, decided_for, expected_of
from .references import PREFIX, key_of
from .rpc import Record, Tryton
from .units import Units

_HEADER = ("state", "party", "number", "_timestamp")


class PurchaseDrafts:
    """The draft purchases in Tryton that carry out what the planner's decisions buy."""

    def __init__(self, tryton: Tryton, products: dict[int, Product], units: Units, report: Report) -> None:
        self._tryton = tryton
        self._units = units
        self._report = report
        self._products = products
        self._by_code = {product.code: product for product in products.values()}

    def follow(self, ledger: Ledger, now: date, ignore: frozenset[str]) -> None:
        """Carry out each decision whose purchases have changed, so that a buyer's edits stand until then."""
        carried_out = ledger.sent("purchases")
        ledger.forget_sent("purchases", [key for key in carried_out if key < str(now)])
        for decision in ledger.since(now):
            if decision.item in ignore or not (decision.bought or decision.key in carried_out):
                continue
            try:
                wanted = self._wanted(decision)
                summary = [[party, units, str(arrives)] for party, (units, arrives) in wanted.items()]
                if carried_out.get(decision.key) != summary:
                    # A run that is killed after this leaves the decision to be looked at, even if it then buys nothing.
                    ledger.note_sent("purchases", {decision.key: "begun"})
                    self._carry_out(decision, wanted)
                    ledger.note_sent("purchases", {decision.key: summary})
            except RefusedError as error:
                self._report.problem(f"{decision.key}: revision {decision.revision} buys {decision.bought}. {error}")

    def tidy(self, now: date) -> None:
        """Take back the drafts of periods that are over, and any second line for a decision and a supplier."""
        lines_by_purchase = defaultdict(list)
        for line in self._lines(("purchase.state", "in", ["draft", "quotation"])):
            lines_by_purchase[line["purchase."]["id"]].append(line)
        seen: set[tuple[str, int]] = set()
        for lines in lines_by_purchase.values():
            purchase = lines[0]["purchase."]
            try:
                if lines[0]["period"] < now:
                    self._lapse(purchase, lines)
                elif purchase["state"] == "draft":
                    self._remove_doubles(purchase, lines, seen)
            except RefusedError as error:
                self._report.problem(f"{purchase['reference']}: {error}")

    def _wanted(self, decision: Decision) -> dict[int, tuple[int, date]]:
        """The units and the date of delivery, by party. What names no supplier goes to the product's first."""
        if not decision.bought:
            return {}
        product = self._by_code.get(decision.item)
        if not product or not product.offers:
            raise RefusedError(
                "Tryton has no purchasable product with that code and a supplier. Add it there, or add it to ignore."
            )
        units = Counter({offer.party: decision.tiers.get(offer.supplier, 0) for offer in product.offers})
        if units.total() > decision.bought:
            raise RefusedError("A supplier has the name of one of its production tiers. Rename the tier.")
        units[product.offers[0].party] += decision.bought - units.total()
        return {
            offer.party: (units[offer.party], (decision.deliveries or {}).get(offer.supplier, decision.arrives))
            for offer in product.offers
            if units[offer.party]
        }

    def _carry_out(self, decision: Decision, wanted: dict[int, tuple[int, date]]) -> None:
        lines = self._lines(("note", "like", f"{PREFIX}{decision.period}/%"), ("product.code", "=", decision.item))
        lacking = self._still_to_order(decision, wanted, lines)
        drafted = {line["purchase."]["party"]: line for line in reversed(lines) if _state(line) == "draft"}
        # What is no longer wanted goes first, so that too much is never on draft.
        for line in lines:
            party = line["purchase."]["party"]
            if _state(line) == "draft" and (party not in lacking or line is not drafted[party]):
                self._remove(line["purchase."], [line])
                self._report.did(f"{decision.key}: took {self._quantity(line)} off a draft purchase")
        for party, units in lacking.items():
            product = self._by_code[decision.item]
            offer = next(offer for offer in product.offers if offer.party == party)
            self._draft(decision, offer, units, wanted[party][1], drafted.get(party))

    def _still_to_order(
        self, decision: Decision, wanted: dict[int, tuple[int, date]], lines: list[Record]
    ) -> dict[int, int]:
        """What the decision buys beyond the purchases that people have taken up, by party."""
        placed: Counter[int] = Counter()
        declined = set()
        for line in lines:
            if _state(line) == "cancelled":
                declined.add(line["purchase."]["party"])
            elif _state(line) != "draft":
                placed[line["purchase."]["party"]] += self._quantity(line)
        rest = decision.bought - placed.total()
        if rest < 0:
            self._report.problem(
                f"{decision.key}: revision {decision.revision} buys {decision.bought}, but {placed.total()} have been "
                "ordered, and are left as they are. Cut the purchase in Tryton if it is not too late."
            )
        lacking = {}
        for party, (units, _) in wanted.items():
            more = min(rest, units - placed[party])
            if more > 0 and party in declined:
                self._report.problem(
                    f"{decision.key}: revision {decision.revision} buys {more} from a supplier whose draft was "
                    "cancelled. Reset that to draft in Tryton, or it is planned again in the next period."
                )
            elif more > 0:
                lacking[party] = more
                rest -= more
        return lacking

    def _draft(self, decision: Decision, offer: Offer, units: int, arrives: date, standing: Record | None) -> None:
        product = self._by_code[decision.item]
        if standing and (self._quantity(standing), standing["delivery_date"]) == (units, arrives):
            return
        reference = f"{PREFIX}{decision.period}"
        purchase = standing["purchase."] if standing else self._open_draft(reference, offer.party)
        header = {"id": purchase["id"]} if purchase else new_purchase(self._tryton, offer.party, reference)
        line = new_line(self._tryton, self._units, header, product, offer, units)
        line |= {"note": PREFIX + decision.key, "delivery_date_edit": True, "delivery_date": arrives}
        if not purchase:
            self._tryton.call("purchase.purchase", "create", [header | {"lines": [("create", [line])]}])
        elif standing:
            del line["taxes"]
            self._change(purchase, "write", {"lines": [("write", [standing["id"]], line)]})
        else:
            self._change(purchase, "write", {"lines": [("create", [line])]})
        verb = "changed the draft purchase to" if standing else "drafted a purchase of"
        self._report.did(f"{decision.key}: {verb} {units} from {offer.supplier}")

    def _open_draft(self, reference: str, party: int) -> Record | None:
        domain = [
            ("company", "=", self._tryton.company),
            ("warehouse", "=", self._tryton.warehouse),
            ("reference", "=", reference),
            ("party", "=", party),
            ("state", "=", "draft"),
        ]
        return next(iter(self._tryton.find("purchase.purchase", domain, list(_HEADER))), None)

    def _lapse(self, purchase: Record, lines: list[Record]) -> None:
        keys = ", ".join(key_of(line["period"], self._products[line["product"]].code) for line in lines)
        # It got its number when somebody asked for a quotation.
        if purchase["number"]:
            self._report.problem(
                f"{keys}: purchase {purchase['number']} is not confirmed, so it is not counted and its quantity "
                "is planned again. Confirm or cancel it in Tryton."
            )
            return
        if len(lines) == len(purchase["lines"]):
            self._change(purchase, "cancel")
        else:
            self._remove(purchase, lines)
        self._report.did(f"{keys}: cancelled the draft purchase, which nobody took up in its period")

    def _remove_doubles(self, purchase: Record, lines: list[Record], seen: set[tuple[str, int]]) -> None:
        """Tryton may still have been creating a purchase for a run that was killed, when the next one looked."""
        doubles = [line for line in lines if (line["note"], purchase["party"]) in seen]
        seen.update((line["note"], purchase["party"]) for line in lines)
        if doubles:
            self._remove(purchase, doubles)
            self._report.did(f"{purchase['reference']}: deleted a second draft")

    def _remove(self, purchase: Record, lines: list[Record]) -> None:
        if len(lines) == len(purchase["lines"]):
            self._change(purchase, "delete")
        else:
            self._change(purchase, "write", {"lines": [("delete", [line["id"] for line in lines])]})

    def _change(self, purchase: Record, method: str, *arguments: Any) -> None:
        self._tryton.change("purchase.purchase", purchase, method, *arguments)

    def _quantity(self, line: Record) -> int:
        deliveries = expected_of(line, self._products[line["product"]], self._units)
        return sum(floor(delivery.quantity) for delivery in deliveries)

    def _lines(self, *domain: Any) -> list[Record]:
        """The lines that the connector wrote, each with the `period` of its decision."""
        here = [
            ("purchase.company", "=", self._tryton.company),
            ("purchase.warehouse", "=", self._tryton.warehouse),
            ("purchase.reference", "like", f"{PREFIX}%"),
        ]
        fields = [*LINE_FIELDS, "delivery_date", *(f"purchase.{name}" for name in _HEADER)]
        lines = []
        for line in self._tryton.find("purchase.line", [*here, *domain], fields):
            product = self._products.get(line["product"])
            period = decided_for(line, product) if product else None
            if period:
                lines.append(line | {"period": period})
        return lines


def _state(line: Record) -> str:
    return str(line["purchase."]["state"])
