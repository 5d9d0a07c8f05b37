"""Whether a fresh verdict replaces the decision that stands."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import NamedTuple

from planner.plant.deciding.results import ItemResult
from planner.plant.deciding.verdicts import Verdict, keeping_order, overridden
from planner.plant.decisions import CANCELLATIONS, FIRM, RETIRED, RETRACTED, Decision
from planner.plant.errors import InputError
from planner.plant.inputs import ItemInputs
from planner.plant.periods import timestamp
from planner.services.cycle import holding
from planner.services.runtime.open_plant import Plant
from planner.store import decisions, notices
from planner.store.transaction import Transaction


class Override(NamedTuple):
    """A person's override; or, with no quantity, the release of one."""

    item: str
    author: str
    quantity: int | None = None
    reason: str = ""
    firm: bool = False
    """Whether it is for a later period, which has not been planned."""
    restores: Decision | None = None
    """For a release: the decision that the override replaced. Its order counts again if the item is blocked."""

    def changes(self, standing: Decision | None, period: str) -> bool:
        if self.quantity is not None:
            said = standing and (standing.status, standing.quantity, standing.reason, standing.decided_by)
            return (not self.firm and bool(standing and standing.fingerprint == FIRM)) or said != (
                "overridden",
                self.quantity,
                self.reason,
                self.author,
            )
        if standing is None:
            raise InputError(f"{self.item!r} has no decision for {period}, so nothing to release.")
        return standing.status == "overridden"

    def carried_out(self, verdict: Verdict) -> Decision:
        decision = verdict.decision if self.quantity is None else overridden(verdict, self.quantity, self.reason)
        return replace(decision, decided_by=self.author, fingerprint=FIRM if self.firm else decision.fingerprint)


@dataclass(frozen=True)
class Policy:
    """By default, that of a person who plans: whatever has changed is revised."""

    order: Override | None = None
    always: bool = False
    """Revise even what has not changed."""
    frozen: bool = False
    early: Collection[str] = ()
    """Items that have not been looked at since before the period began."""
    begun_through: str | None = None
    """A period that counts as begun, though the clock says otherwise."""
    retracts: bool = False
    """Cancel the items' decisions, which were made in advance."""

    @property
    def leaves_unplanned(self) -> bool:
        """Whether it only places or cancels orders, in a period that is to be planned when it comes."""
        return self.retracts or bool(self.order and self.order.firm)

    def prepare(self, inputs: ItemInputs) -> None:
        inputs.unplanned = self.leaves_unplanned
        if self.order and self.order.firm and self.order.quantity is None:
            inputs.fault = "Its firm order was released, and it is decided when its period comes."

    def freezes(self, standing: Decision | None) -> bool:
        if not self.frozen or standing is None or standing.item in self.early:
            return False
        return standing.status != "blocked" and standing.fingerprint != RETRACTED

    def order_for(self, fresh: Decision, standing: Decision | None) -> Override | None:
        """The person's, if it changes anything; or the firm order whose period is now being planned."""
        if self.order and self.order.item == fresh.item:
            return self.order if self.order.changes(standing, fresh.period) else None
        if standing and standing.fingerprint == FIRM and standing.quantity is not None:
            return Override(fresh.item, standing.decided_by, standing.quantity, standing.reason or "")
        return None

    def order_to_keep(self, standing: Decision | None) -> Decision | None:
        """The decision whose order a blocked revision repeats, if there is one."""
        if standing and self.order and self.order.item == standing.item:
            standing = self.order.restores
        if standing is None or standing.ordered is None or standing.fingerprint in CANCELLATIONS:
            return None
        return standing

    def look(self, verdict: Verdict, standing: Decision | None, chosen: Decision | None) -> ItemResult:
        """With the chosen decision, if there is one, as the next revision."""
        if chosen is None:
            return ItemResult(verdict, standing, False, standing or verdict.decision)
        verdict.decision = chosen
        if chosen.quantity is None and (earlier := self.order_to_keep(standing)):
            verdict.decision = keeping_order(verdict, earlier)
        verdict.decision.revision = standing.revision + 1 if standing else 1
        return ItemResult(verdict, standing, True, verdict.decision)

    def choose(self, verdict: Verdict, standing: Decision | None) -> Decision | None:
        """The decision to commit for an item on its own, if any."""
        fresh = verdict.decision
        if self.retracts:
            reason = "What was decided in advance is retracted. It is decided when its period comes."
            return replace(overridden(verdict, 0, reason), fingerprint=RETRACTED)
        if not verdict.inputs.item.retired and (order := self.order_for(fresh, standing)):
            return order.carried_out(verdict)
        if (self.order and self.order.item == fresh.item) or self.freezes(standing):
            return None
        if verdict.inputs.item.retired:
            return replace(overridden(verdict, 0, "The item has been retired."), fingerprint=RETIRED)
        if standing is None:
            return fresh
        if is_override(standing) or (standing.fingerprint == fresh.fingerprint and not self.always):
            return None
        verdict.held_because = holding.reason_to_hold_alone(verdict, standing)
        return None if verdict.held_because else fresh


def is_override(decision: Decision) -> bool:
    return decision.status == "overridden" and decision.fingerprint not in CANCELLATIONS


def is_frozen(plant: Plant, period: int) -> bool:
    seconds = plant.settings.freeze_after
    return seconds is not None and plant.clock() >= plant.calendar.due(period) + timedelta(seconds=seconds)


def unattended(plant: Plant, tx: Transaction, period: int) -> Policy:
    """The daemon's. Once a period is frozen, an item is decided only if it has had no quantity since it began."""
    frozen = is_frozen(plant, period)
    said = notices.in_period(tx, plant.calendar.label(period)) if frozen else []
    early = {each.item for each in said if each.kind == "advance"}
    return Policy(frozen=frozen, early=early, begun_through=clock_behind(plant, tx))


def clock_behind(plant: Plant, tx: Transaction) -> str | None:
    """The period of the last decision, if it had begun when that was made, but by the clock has not now."""
    calendar = plant.calendar
    if (newest := decisions.newest(tx)) and newest[0] > calendar.label(plant.period()):
        period, decided_at = newest
        return period if decided_at >= timestamp(calendar.start(calendar.index(period))) else None
    return None


def clock_warning(plant: Plant, behind: str | None) -> str | None:
    # Another daemon may be one period ahead just as the period turns.
    if not behind or behind <= plant.calendar.label(plant.period() + 1):
        return None
    return (
        f"The clock has gone back from {behind} to {plant.calendar.label(plant.period())}, so nothing is decided "
        "unattended. Correct it; or, if it is right now, run `planner plan` to carry on from here."
    )
