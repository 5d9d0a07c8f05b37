"""Sentences that every method's explanation has."""

from collections.abc import Sequence

from planner.model.cases import required_today
from planner.model.costs import in_period
from planner.model.orders_alone import set_aside
from planner.model.problem import Problem
from planner.model.quality import nearness
from planner.plant.assumptions import Assumptions
from planner.plant.costs.closures import shares
from planner.plant.deciding.verdicts import Verdict
from planner.plant.decisions import Decision
from planner.plant.periods import Calendar
from planner.plant.spoken import spoken
from planner.services.explanations.reasons import Reasons

_MOST_REPORTS = 3
_MOST_FIRM_ORDERS = 3
# Customers' orders are named only until the circumstances have this many sentences.
_MOST_WITH_ORDERS = 6


class Phrases:
    """Words one decision. Offsets count periods from the one that was decided."""

    def __init__(self, verdict: Verdict, assumptions: Assumptions) -> None:
        assert verdict.problem
        self.verdict = verdict
        self.assumptions = assumptions
        self.calendar = assumptions.calendar
        self.problem = verdict.problem if verdict.group else set_aside(verdict.problem)
        self.decision = verdict.decision
        self.quantity = verdict.decision.quantity or 0
        in_time = self.quantity
        if verdict.sellers and verdict.inputs.item.offers_to_weigh:
            arrival = self.calendar.label(verdict.inputs.period + self.problem.lead_time)
            purchases = verdict.sellers.purchases(self.decision.tiers)
            in_time -= sum(purchase.quantity for purchase in purchases if purchase.arrives > arrival)
        self.for_today = min(in_time, required_today(self.problem.plain()))
        """The part of the quantity that its own period of arrival needs."""
        self.ahead = self.quantity - self.for_today

    def when(self, offset: int) -> str:
        period = self.verdict.inputs.period
        return spoken(self.calendar, period + offset, period)

    def span(self, offsets: Sequence[int]) -> str:
        first = self.when(offsets[0])
        if len(offsets) == 1:
            return first
        return f"{len(offsets)} {self.calendar.noun}s from {first} to {self.when(offsets[-1])}"

    @property
    def arrival(self) -> str:
        """The period in which today's start arrives."""
        return self.when(self.problem.lead_time) if self.problem.lead_time else present(self.calendar)

    def opening(self, built_for: int | None, preposition: str = "for") -> Reasons:
        """Begin an explanation with the quantity, split into today's need and what is made ahead.

        `built_for` is the start period whose need takes the last unit that is made ahead.
        """
        problem = self.problem
        purposes = []
        if self.for_today:
            netted = "stock and safety stock" if problem.floor(problem.lead_time) else "stock"
            purposes.append(f"{self.for_today:,} for {self.arrival} after {netted}")
        if self.ahead:
            until = "" if built_for is None else f" {preposition} {self.when(built_for + problem.lead_time)}"
            purposes.append(f"{self.ahead:,} ahead{until}")
        verb = "Order" if self.verdict.inputs.item.is_only_supplied else "Make"
        sentence = f"{verb} {self.quantity:,}: {', '.join(purposes) or self._why_nothing()}."
        return Reasons([sentence], for_today=self.for_today, ahead=self.ahead)

    def _why_nothing(self) -> str:
        if not self.decision.shortfall:
            return f"stock covers {self.arrival}"
        may_be_a_choice = self.problem.backlog or self.problem.has_lots or self.verdict.group
        verb = "ordered" if self.verdict.inputs.item.is_only_supplied else "made"
        return f"nothing {'is' if may_be_a_choice else 'can be'} {verb} for {self.arrival}"

    def circumstances(self, built_for: int | None = None) -> list[str]:
        """What lies behind the need, and what is closed or fixed in the periods up to the one that is built for."""
        problem = self.problem
        until = built_for or 0
        sentences = []
        if problem.stock < 0:
            sentences.append(f"It opens with {-problem.stock:,} owed.")
        sentences += self._about_reports()
        sentences += self._about_orders(until)[: _MOST_WITH_ORDERS - len(sentences)]

        floor = problem.floor(problem.lead_time)
        if floor > max(problem.safety_stock, in_period(problem.buffers or [0], problem.lead_time)):
            sentences.append(f"Its safety cover comes to {floor:,}.")
        if cut := self.cut_by_calendar(until):
            sentences.append(f"The calendar cuts production for {self.span(cut)}.")
        for offset, units in sorted(problem.firm.items())[:_MOST_FIRM_ORDERS]:
            sentences.append(f"A firm order fixes {self.when(offset)} at {units:,}.")
        return sentences

    def cut_by_calendar(self, until: int) -> list[int]:
        """The periods, up to and including the given one, in which the calendar closes some of the item's capacity."""
        inputs = self.verdict.inputs
        closures = self.assumptions.closures_of(inputs.item.code)
        if not closures or inputs.item.is_only_supplied:
            return []
        open_shares = shares(self.assumptions, closures, inputs.period, until + 1)
        return [offset for offset, share in enumerate(open_shares) if share < 1]

    def _about_reports(self) -> list[str]:
        """Where the shop floor has lately started other than what was planned."""
        inputs = self.verdict.inputs
        decided = [sum(replaced[1::2]) for replaced in inputs.replaced]
        reports = list(zip(inputs.produced.offsets, inputs.produced.quantities, decided, strict=True))
        sentences = [
            f"For {self.when(start)}, {started:,} were started against {planned:,} planned."
            for start, started, planned in reports[-_MOST_REPORTS:]
            if start < 0 and started != planned
        ]
        if inputs.started is not None:
            sentences.append(f"{inputs.started:,} had already been reported as started.")
        return sentences

    def _about_orders(self, until: int) -> list[str]:
        inputs = self.verdict.inputs
        forecasts = inputs.forecasts.by_offset()
        return [
            f"Orders of {ordered:,} are due for {self.when(offset)}, more than was forecast."
            for offset, ordered in inputs.orders.by_offset().items()
            if 0 <= offset <= until + self.problem.lead_time and ordered > forecasts.get(offset, 0)
        ]


def present(calendar: Calendar) -> str:
    return "today" if calendar.kind == "day" else f"this {calendar.noun}"


def counted(number: int | None, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def about_shortfall(decision: Decision, problem: Problem) -> list[str]:
    """What the quantity leaves unsupplied, for customers and for the safety stock."""
    floor = problem.floor(problem.lead_time)
    unserved = decision.shortfall - floor
    if problem.backlog:
        if unserved <= 0:
            return []
        return [f"That leaves {unserved:,} owed, at {float(problem.backlog):,.6g} each a period."]
    sentences = []
    if unserved > 0:
        no_floor = ", and no safety stock" if floor else ""
        sentences.append(f"That leaves a shortfall of {unserved:,}{no_floor}.")
    elif decision.shortfall:
        sentences.append(f"That serves the customers, but leaves stock {decision.shortfall:,} under its safety stock.")
    if decision.unmet_before_arrival:
        arrival = "it arrives" if decision.quantity else "a start could arrive"
        sentences.append(f"{decision.unmet_before_arrival:,} fall short before {arrival}.")
    return sentences


def quoted_reason(decision: Decision) -> list[str]:
    return [decision.reason] if decision.reason else []


def claim_alone(decision: Decision, calendar: Calendar) -> list[str]:
    """What is proven of the quantity of an item on its own."""
    if decision.status == "provisional":
        return ["This is provisional.", *quoted_reason(decision)]
    periods = counted(decision.needed, calendar.noun)
    if decision.status == "near_optimal":
        if decision.horizon == "infinite":
            return [f"It is the cheapest for its safety stock, and {periods} of forecast settle it."]
        link = "and" if decision.quality == "unproven" else "but"
        claim = f"The plan for {periods} is {nearness(decision)}, {link} later demand could call for another lot."
        return [claim, *quoted_reason(decision)]
    later = "No later demand under the ceilings" if decision.ceilings else "No later demand"
    settle = "settles" if decision.needed == 1 else "settle"
    return [f"{later} can change this: {periods} of forecast {settle} it."]
